//! `kdgrove features`.

use kdgrove::neighborhood::{Extent, Feature, Job, Orientation};
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted, listed};
use crate::failure::{Failure, Result};
use crate::knn::{KnnArgs, Loading, Question};
use crate::options::value;
use crate::output::{Shape, Table};
use crate::plot::Paint;

#[derive(clap::Args)]
#[command(mut_args(crate::knn::hide_query_flags))]
#[command(
    after_help = "Writes id, then normal_x,normal_y,normal_z and the other features. The picture shows the first
that is not part of the normal, or else normal_z.

Examples:
  kdgrove features scan.laz --add normal,planarity -o features.laz
  kdgrove features statue.ply --add normal --orient consistent -o oriented.ply"
)]
pub(super) struct Args {
    /// The points in a neighborhood, its own included [default: 20, or with --radius all]
    #[arg(short, value_parser = value::neighbors, allow_negative_numbers = true)]
    k: Option<usize>,

    /// Take only the points within this distance
    #[arg(short, long, value_name = "R", value_parser = value::flat_distance, allow_negative_numbers = true)]
    radius: Option<f64>,

    /// Some of normal, linearity, planarity, sphericity, anisotropy, curvature, omnivariance,
    /// verticality and neighbors [default: all]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', value_parser = features)]
    add: Vec<Features>,

    /// Which way normals point: up, consistent, or toward the viewpoint X,Y,Z
    #[arg(long, value_name = "HOW", default_value = "up", value_parser = orientation, allow_hyphen_values = true)]
    orient: Orientation,

    #[command(flatten)]
    search: KnnArgs,
}

/// What one name stands for.
#[derive(Clone)]
struct Features(Vec<Feature>);

fn features(name: &str) -> std::result::Result<Features, String> {
    Ok(Features(match name.trim().to_lowercase().as_str() {
        "normal" | "normals" => Feature::NORMAL.into(),
        "all" => [Feature::NORMAL, Feature::SHAPE].concat(),
        name => vec![name.parse().map_err(|_| {
            format!(
                "must be normal, {}",
                listed(&Vec::from_iter(Feature::SHAPE.iter().map(Feature::to_string)))
            )
        })?],
    }))
}

fn orientation(text: &str) -> std::result::Result<Orientation, &'static str> {
    let viewpoint = || value::numbers(text).ok()?.0.try_into().ok().map(Orientation::Toward);
    match text {
        "up" => Ok(Orientation::Up),
        "consistent" => Ok(Orientation::Consistent),
        _ => viewpoint().ok_or("must be up, consistent, or a viewpoint X,Y,Z"),
    }
}

impl Args {
    fn wanted(&self) -> Vec<Feature> {
        let mut wanted = Vec::new();
        for &feature in self.add.iter().flat_map(|named| &named.0) {
            wanted.extend((!wanted.contains(&feature)).then_some(feature));
        }
        if wanted.is_empty() { [Feature::NORMAL, Feature::SHAPE].concat() } else { wanted }
    }

    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        self.search.queries.check_is_unused()?;
        if self.orient == Orientation::Consistent && self.search.resources.budget.is_given() {
            let cause = "--orient consistent holds every point, and so does not go with --memory";
            return Err(Failure::Call(cause.into()));
        }
        let (wanted, destination) = (self.wanted(), &self.search.destination);
        let extent = match (self.k, self.radius) {
            (None, Some(radius)) => Extent::Within(radius),
            (k, radius) => Extent::NearestWithin(k.unwrap_or(20), radius.unwrap_or(f64::INFINITY)),
        };
        let (searcher, mut other) =
            (self.search.load(Shape::Values, Loading::default(), console)?, None);
        searcher.index.check_is_3d("features need")?;
        let job = Job::Features(extent, wanted.clone(), self.orient);
        let mut results =
            searcher.search(Question::Job(job), f64::INFINITY, &mut other, console)?;

        let names = Vec::from_iter(wanted.iter().map(Feature::to_string));
        let kind = |&feature| {
            if feature == Feature::Neighbors { ColumnType::I64 } else { ColumnType::F64 }
        };
        let schema = Vec::from_iter(names.iter().map(String::as_str).zip(wanted.iter().map(kind)));
        let mut table =
            Table::create(destination, &[results.query_column("id")], &schema)?.rows(results.valid);
        let shown = wanted
            .iter()
            .position(|feature| !Feature::NORMAL.contains(feature))
            .unwrap_or(wanted.len() - 1);
        let (mut drawn, mut undefined) = (Vec::new(), 0);
        results.for_each_batch(|queries, rows| {
            let rows = || rows.chunks_exact(wanted.len());
            undefined += rows().filter(|row| row.iter().any(|value| value.is_nan())).count();
            drawn.extend(rows().take_while(|_| destination.plot.is_wanted()).map(|row| row[shown]));
            let columns = Vec::from_iter(
                (0..wanted.len()).map(|at| Vec::from_iter(rows().map(|row| row[at]))),
            );
            let counted = wanted.iter().position(|&feature| feature == Feature::Neighbors);
            let counts = Vec::from_iter(
                counted.iter().flat_map(|&at| &columns[at]).map(|&count| count as i64),
            );
            let column = |at| {
                if counted == Some(at) { Column::I64(&counts) } else { Column::F64(&columns[at]) }
            };
            table.write(&[queries], &Vec::from_iter((0..wanted.len()).map(column)))
        })?;
        let points = results.describe();
        results.draw(
            format!("The {} of {points}", names[shown]),
            Paint::Values(names[shown].clone(), drawn),
        )?;
        table.finish()?;
        if undefined > 0 {
            let few = counted(undefined, "point");
            console.note(format_args!("the neighbors of {few} span no plane, so values are missing; try a larger -k or --radius"));
        }
        console.summary(format_args!("found {} of {points}", counted(wanted.len(), "feature")));
        Ok(())
    }
}
