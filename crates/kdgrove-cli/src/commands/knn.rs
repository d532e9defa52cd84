//! `kdgrove knn`.

use kdgrove::SpatialIndex;

use crate::answers::Answers;
use crate::catalog::Inquiry;
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::options::value;
use crate::output::{BlockWriter, NeighborWriter};
use crate::plot::{Paint, Sketch};

const LEGEND: &str = "distance to the last neighbor";

#[derive(clap::Args)]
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

    /// Leave out neighbors that are farther than this
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    max_distance: Option<f64>,

    #[command(flatten)]
    inquiry: Inquiry,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.inquiry.share_temp_dir();
        let Inquiry { queries, distance, resources, destination, source } = &self.inquiry;
        if !resources.are_default() {
            return self.run_buffered(console);
        }
        let (index, queries) = queries.load(source, distance, destination, console)?;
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
            destination
                .plot
                .draw(console, || sketch.plot(&index, self.title(index.tree.len()), LEGEND))?;
        }
        console.summary(queries.summary(writer.finish()?, &index));
        Ok(())
    }

    fn run_buffered(&self, console: &Console) -> Result {
        let Inquiry { resources, destination, .. } = &self.inquiry;
        let sides = self.inquiry.load(false, None, console)?;
        let mut found =
            sides.search(self.k, self.max_distance.unwrap_or(f64::INFINITY), console)?;
        let (mut writer, mut drawn) =
            (BlockWriter::create(destination, &resources.budget, &found, self.k)?, vec![]);
        while let Some(block) = found.next(console)? {
            writer.write(&found, &block)?;
            if destination.plot.is_wanted() {
                drawn.extend(
                    block.found.iter().map(|row| row.distances.last().unwrap_or(&f64::NAN)),
                );
            }
        }
        found.draw(self.title(found.points()), Paint::Values(LEGEND, drawn), console)?;
        console.summary(format_args!(
            "found {} of {}",
            counted(writer.finish(&found)?, "neighbor"),
            found.subject()
        ));
        Ok(())
    }

    fn title(&self, points: usize) -> String {
        format!("{} among {}", counted(self.k, "nearest neighbor"), counted(points, "point"))
    }
}
