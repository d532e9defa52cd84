//! `kdgrove info`.

use std::path::PathBuf;

use kdgrove::Precision;
use kdgrove::prelude::*;
use serde_json::{Value, json};

use crate::cloud::{self, Chunks};
use crate::console::{Console, print};
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::{Reading, metric_name};
use crate::plot::{Plot, PlotOption, Projection};

#[derive(clap::Args)]
#[command(after_help = "`points` counts every row, and `min` and `max` cover the finite ones.

Examples:
  kdgrove info scan.laz --plot scan.png
  kdgrove info catalog.csv --columns ra,dec --json")]
pub(super) struct Args {
    /// A point file, an index file, or - for standard input
    file: PathBuf,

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
        self.plot.check([&self.file])?;
        let (facts, survey) = match index::open(&self.file)? {
            Some(tree) => self.of_index(&tree.into(), console)?,
            None => self.of_file(console)?,
        };
        self.plot.draw(console, || {
            Ok(Plot::of_points(
                self.file.display(),
                survey.shown.unwrap_or_default(),
                survey.projection,
            ))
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

    fn of_file(&self, console: &Console) -> Result<(Facts, Survey)> {
        let reader = self.reading.open(&self.file, None, console)?;
        let (format, columns) = (reader.format().to_string(), reader.columns().to_vec());
        let precision = if reader.is_f32() { Precision::F32 } else { Precision::F64 };
        let mut survey =
            Survey::new(Projection::new(&columns, reader.frame()), self.plot.is_wanted());
        let mut chunks = Chunks::new(reader, console.stage("reading"));
        while let Some(chunk) = chunks.next()? {
            survey.add(&chunk.points()?);
        }
        Ok((survey.facts(&format, &columns, precision), survey))
    }

    /// Reads every point, which also verifies the whole file.
    fn of_index(&self, index: &Index, console: &Console) -> Result<(Facts, Survey)> {
        self.reading.check_columns_of(index, &self.file)?;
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
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
