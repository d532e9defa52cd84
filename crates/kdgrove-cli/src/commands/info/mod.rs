//! `kdgrove info`.

mod contents;

use kdgrove::Precision;
use kdgrove::prelude::*;
use serde_json::{Value, json};

use crate::cloud::{self, Chunks};
use crate::console::{Console, print};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index::{self, Index};
use crate::options::{Reading, metric_name};
use crate::plot::{Plot, PlotOption, Projection};
use contents::{Classes, class_field, describe_fields, describe_metadata};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE")))]
#[command(
    after_help = "`points` counts every row that --where selects, and `min` and `max` cover the finite ones.

Examples:
  kdgrove info scan.laz --plot scan.png
  kdgrove info catalog.csv --columns ra,dec --json"
)]
pub(super) struct Args {
    #[command(flatten)]
    files: Dataset,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    plot: PlotOption,
    #[command(flatten)]
    reading: Reading,
}

type Facts = Vec<(&'static str, Value)>;

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        self.plot.check(self.files.paths()?)?;
        let (facts, survey) = match index::open(&self.files)? {
            Some(tree) => self.of_index(&tree.into(), console)?,
            None => self.of_files(console)?,
        };
        self.plot.draw(console, || {
            Ok(Plot::of_points(&self.files, survey.shown.unwrap_or_default(), survey.projection))
        })?;
        if self.json {
            let members: Vec<_> =
                facts.iter().map(|(key, value)| format!("\"{key}\":{value}")).collect();
            print(format!("{{{}}}\n", members.join(",")))
        } else {
            let lines: Vec<_> =
                facts.iter().map(|(key, value)| format!("{key:<10} {}\n", plain(value))).collect();
            print(lines.concat())
        }
    }

    fn of_files(&self, console: &Console) -> Result<(Facts, Survey)> {
        let (files, options) = (&self.files, self.reading.options(None));
        files.keep_stream(None)?;
        // Only the header is read with all fields. One that cannot be read does not hide the rest.
        let described = files.inspect(None, &options.clone().all_fields());
        let fields = described.map(|reader| reader.header().fields.clone());
        let reader =
            files.inspect(None, &options.fields(fields.iter().flat_map(|all| class_field(all))))?;
        files.pass_notes(&reader, console);
        let (format, header) = (reader.format().to_string(), reader.header().clone());
        let precision = if header.is_f32 { Precision::F32 } else { Precision::F64 };
        let mut survey =
            Survey::new(Projection::new(&header.columns, reader.frame()), self.plot.is_wanted());
        let mut classes = Classes::default();
        let mut chunks = Chunks::new(files, reader, console.stage("reading"));
        while let Some(chunk) = chunks.next()? {
            let rows = || (0..chunk.len()).filter(|&row| chunk.is_selected(row));
            match chunk.unselected() {
                0 => survey.add(&chunk.points()?),
                _ => survey.add(&cloud::select(&chunk.points()?, rows())?),
            }
            chunk.rows().fields().iter().take(1).for_each(|field| classes.add(field, rows()));
        }
        chunks.finish();
        let mut facts = survey.facts(&format, &header.columns, precision);
        facts.extend(
            Some(files.paths()?.len())
                .filter(|&count| count > 1)
                .map(|count| ("files", json!(count))),
        );
        match fields {
            Ok(fields) => facts.extend(describe_fields(&fields)),
            Err(Failure::Data(cause) | Failure::Call(cause)) => {
                console.note(format_args!("the other fields cannot be read: {cause}"));
            }
            Err(other) => return Err(other),
        }
        facts.extend(describe_metadata(&header.metadata).into_iter().chain(classes.fact()));
        Ok((facts, survey))
    }

    /// Reads every point, which also verifies the whole file.
    fn of_index(&self, index: &Index, console: &Console) -> Result<(Facts, Survey)> {
        self.reading.check_columns_of(index, &self.files)?;
        let (tree, _stage) = (&index.tree, console.stage("reading"));
        let mut survey = Survey::new(index.projection(), self.plot.is_wanted());
        survey.add(&index.all_points()?.1);
        // Asking for any key reads them all.
        tree.labels().key(0)?;
        let mut facts = survey.facts("kdg", &index.columns(), tree.precision());
        facts.push(("index", json!(tree.kind().to_string())));
        facts.push(("metric", json!(metric_name(tree.metric()))));
        if let Metric::Minkowski(p) = tree.metric() {
            // JSON has no infinity.
            facts.push(("p", if p.is_finite() { json!(p) } else { json!("inf") }));
        }
        facts.extend([
            ("period", json!(tree.period())),
            ("id_column", json!(tree.labels().key_column)),
            ("next_id", json!(tree.next_id())),
        ]);
        Ok((facts, survey))
    }
}

/// What is known of the rows so far.
struct Survey {
    rows: usize,
    invalid: usize,
    /// The least and the greatest of each coordinate, once a row has been finite.
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    projection: Projection,
    shown: Option<Vec<[f64; 2]>>,
}

impl Survey {
    fn new(projection: Projection, plotted: bool) -> Self {
        Self { rows: 0, invalid: 0, bounds: None, projection, shown: plotted.then(Vec::new) }
    }

    fn add(&mut self, points: &Points) {
        self.rows += points.len();
        self.invalid += cloud::invalid_rows(points, Metric::Euclidean).len();
        let is_finite = |point: &&[f64]| point.iter().all(|value| value.is_finite());
        for point in points.to_f64().chunks(points.dim()).filter(is_finite) {
            let (min, max) = self.bounds.get_or_insert_with(|| (point.to_vec(), point.to_vec()));
            for ((min, max), &value) in min.iter_mut().zip(max).zip(point) {
                (*min, *max) = (min.min(value), max.max(value));
            }
        }
        if let Some(shown) = &mut self.shown {
            shown.extend(self.projection.apply(points));
        }
    }

    fn facts(&self, format: &str, columns: &[String], precision: Precision) -> Facts {
        let (min, max) = self.bounds.clone().unzip();
        vec![
            ("format", json!(format)),
            ("points", json!(self.rows)),
            ("invalid", json!(self.invalid)),
            ("dim", json!(columns.len())),
            ("columns", json!(columns)),
            ("precision", json!(format!("{precision:?}").to_lowercase())),
            ("min", json!(min)),
            ("max", json!(max)),
        ]
    }
}

/// A value as flags take it, so that `min` and `max` can be pasted into `box`.
fn plain(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => text.replace(char::is_control, " "),
        // A name and its type, or a class and its count.
        Value::Object(pair) => pair.values().map(plain).collect::<Vec<_>>().join(":"),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
