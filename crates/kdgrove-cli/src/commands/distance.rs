//! `kdgrove distance`.

use kdgrove::neighborhood::{Job, Moments};
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::knn::{KnnArgs, Loading, Question};
use crate::options::{Length, value};
use crate::output::{Shape, Table};
use crate::plot::Paint;

#[derive(clap::Args)]
#[command(mut_args(crate::knn::hide_query_flags))]
#[command(mut_arg("path", |files| files.value_name("FILE").help("The POINTS, and last the REFERENCE, each as point files or an index file")))]
#[command(override_usage = "kdgrove distance [OPTIONS] <POINTS>... <REFERENCE>")]
#[command(
    after_help = "Writes id,distance,neighbor, where the last is the nearest point of REFERENCE. A cloud gets the
distance.

Examples:
  kdgrove distance after.laz before.laz --signed -o change.laz --plot change.png
  kdgrove distance scan.laz 'model/*.ply' --max-distance 0.5 -o distances.parquet"
)]
pub(super) struct Args {
    /// Make the distance negative below the surface of REFERENCE
    #[arg(long)]
    signed: bool,

    /// Give a point with no reference this near an infinite distance, and the neighbor -1
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    #[arg(alias = "within")]
    max_distance: Option<Length>,

    /// The coordinates of REFERENCE, where they differ from --columns
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    reference_columns: Option<Vec<String>>,

    /// Take only the points of REFERENCE that meet a condition, as --where does for POINTS
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    reference_where: Option<String>,

    #[command(flatten)]
    search: KnnArgs,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        self.search.queries.check_is_unused()?;
        let KnnArgs { queries, source, .. } = &mut self.search;
        queries.search_last_file(source, (self.reference_columns, self.reference_where))?;
        let destination = &self.search.destination;
        let (searcher, mut other) =
            (self.search.load(Shape::Values, Loading::default(), console)?, None);
        if self.signed {
            searcher.index.check_is_3d("--signed needs")?;
        }
        let (job, reach) =
            (Job::Distance { signed: self.signed }, searcher.reach(self.max_distance)?);
        let mut results = searcher.search(Question::Job(job), reach, &mut other, console)?;
        let (schema, is_cloud) = (
            [("distance", ColumnType::F64), ("neighbor", ColumnType::I64)],
            destination.is_cloud(),
        );
        let written = if is_cloud { 1 } else { 2 };
        let mut table =
            Table::create(destination, &[results.query_column("id")], &schema[..written])?
                .rows(results.valid);
        let (mut moments, mut most, mut beyond, mut drawn) =
            (Moments::default(), f64::NAN, 0, Vec::new());
        results.for_each_batch(|queries, rows| {
            let (mut distances, ids): (Vec<f64>, Vec<i64>) =
                rows.chunks_exact(2).map(|row| (row[0], row[1].to_bits() as i64)).unzip();
            moments.add(distances.iter().copied());
            let finite = distances
                .iter()
                .map(|&distance| if distance.is_finite() { distance } else { f64::NAN });
            most = finite.clone().fold(most, |most, distance| most.max(distance.abs()));
            beyond += ids.iter().filter(|&&id| id < 0).count();
            drawn.extend(finite.clone().take_while(|_| destination.plot.is_wanted()));
            if is_cloud {
                distances = finite.collect();
            }
            table.write(&[queries], &[Column::F64(&distances), Column::I64(&ids)][..written])
        })?;
        let (points, reference) =
            (counted(results.valid, "point"), counted(searcher.len(), "reference point"));
        results.draw(
            format!("Distances of {points} from {reference}"),
            Paint::Values("distance".into(), drawn),
        )?;
        table.finish()?;
        if beyond > 0 {
            console.note(format_args!(
                "there is no reference within reach of {}",
                counted(beyond, "point")
            ));
        }
        let mean = moments.mean();
        console.summary(format_args!(
            "measured {points} against {reference}, with a mean of {mean:?} and at most {most:?},"
        ));
        Ok(())
    }
}
