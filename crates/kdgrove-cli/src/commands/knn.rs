//! `kdgrove knn`.

use kdgrove_io::OutputFormat;

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::knn::{KnnArgs, Loading, Question};
use crate::options::{Length, value};
use crate::output::{NeighborWriter, Shape};
use crate::plot::{Paint, SearchPlot};

const LEGEND: &str = "distance to the last neighbor";

#[derive(clap::Args)]
#[command(mut_arg("output", crate::output::neighbors_flag))]
#[command(
    after_help = "Writes query,neighbor,distance, nearest first. In NPZ: ids and distances of shape (m, k).

Examples:
  kdgrove knn scan.laz -k 10 -o neighbors.parquet
  kdgrove knn airports.csv --id-column iata --queries towns.csv -k 1 --metric earth
  kdgrove knn big.kdg --queries more.parquet --memory 256M -o out.parquet"
)]
pub(super) struct Args {
    /// The number of neighbors
    #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// Leave out neighbors that are farther than this, such as 0.5 or 5km
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    #[arg(alias = "within")]
    max_distance: Option<Length>,

    #[command(flatten)]
    search: KnnArgs,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        let KnnArgs { resources, destination, queries, source, .. } = &self.search;
        if !destination.is_plain() && destination.format()? == OutputFormat::Npz {
            let cause = "--with and {name} need a row for each neighbor; use .parquet or .csv";
            return Err(Failure::Call(cause.into()));
        } else if destination.carries_fields() && resources.budget.is_given() {
            let cause =
                "--with holds the fields of every neighbor, and so does not go with --memory";
            return Err(Failure::Call(cause.into()));
        }
        let any_kind = resources.are_default();
        let searcher = self.search.load(
            Shape::Neighbors,
            Loading { any_kind, ..Loading::default() },
            console,
        )?;
        let (reach, mut other) = (searcher.reach(self.max_distance)?, None);
        let mut results = searcher.search(Question::Nearest(self.k), reach, &mut other, console)?;
        let (index, points) = (&searcher.index, searcher.len());
        let types = [
            (results.query_type(), queries.subject(source)),
            (index.names().column_type(), &source.points),
        ];
        let shape = Some([results.rows, self.k, points]);
        let mut writer = NeighborWriter::create(destination, types, shape)?;
        let mut plot = SearchPlot::new();
        results.for_each_block(writer.has_all_rows(), |block| {
            if destination.plot.is_wanted() {
                plot.add(block, |neighbors| {
                    neighbors.last().map_or(f64::NAN, |&at| block.distances[at])
                });
            }
            writer.write(block)
        })?;
        let title =
            format!("{} among {}", counted(self.k, "nearest neighbor"), counted(points, "point"));
        match results.queries() {
            Some(queries) if any_kind => {
                destination.plot.draw(console, || plot.plot(index, queries, title, LEGEND))?;
            }
            // With --method or --device, the picture has no links.
            Some(queries) => {
                let values = queries.valid_rows(0..plot.values.len()).map(|row| plot.values[row]);
                results.draw(title, Paint::Values(LEGEND.into(), values.collect()))?;
            }
            None => {}
        }
        let found = counted(writer.finish()?, "neighbor");
        console.summary(format_args!("found {found} of {}", results.describe()));
        Ok(())
    }
}
