//! `kdgrove knn`.

use kdgrove::SpatialIndex;

use crate::answers::Answers;
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::options::{Distance, Source, value};
use crate::output::{Destination, NeighborWriter};
use crate::plot::Sketch;
use crate::queries::QueryOptions;

#[derive(clap::Args)]
#[command(
    after_help = "Writes query,neighbor,distance, nearest first. In NPZ: ids and distances of shape (m, k).

Examples:
  kdgrove knn scan.laz -k 10 -o neighbors.parquet
  kdgrove knn airports.csv --id-column iata --queries towns.csv -k 1 --metric earth"
)]
pub(super) struct Args {
    /// The number of neighbors
    #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// Leave out neighbors that are farther than this
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    max_distance: Option<f64>,

    #[command(flatten)]
    queries: QueryOptions,
    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let destination = &self.destination;
        let (index, queries) =
            self.queries.load(&self.source, &self.distance, destination, console)?;
        let mut writer = NeighborWriter::create(destination, &index, &queries, Some(self.k))?;
        let mut sketch = destination.plot.is_wanted().then(|| Sketch::new(&queries));
        let answers = Answers::new(&index, &queries, destination.stage("searching", console));
        answers.nearest(self.k, self.max_distance.unwrap_or(f64::INFINITY), |answer| {
            if let Some(sketch) = &mut sketch {
                sketch
                    .add(answer, answer.neighbors().last().map_or(f64::NAN, |last| last.distance));
            }
            writer.push(answer)
        })?;
        if let Some(sketch) = sketch {
            let title = format!(
                "{} among {}",
                counted(self.k, "nearest neighbor"),
                counted(index.tree.len(), "point")
            );
            destination
                .plot
                .draw(console, || sketch.plot(&index, title, "distance to the last neighbor"))?;
        }
        console.summary(queries.summary(writer.finish()?, &index));
        Ok(())
    }
}
