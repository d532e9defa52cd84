//! `kdgrove within`.

use kdgrove::SpatialIndex;
use kdgrove_io::ColumnType;

use crate::answers::Answers;
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::index::Index;
use crate::options::{Distance, Source, value};
use crate::output::{BATCH, Destination, NeighborWriter, Table, integers, ranges};
use crate::plot::Sketch;
use crate::queries::{Queries, QueryOptions};

#[derive(clap::Args)]
#[command(
    after_help = "Writes query,neighbor,distance, nearest first, or with --count query,count.

Examples:
  kdgrove within scan.laz -r 0.5 --count -o density.parquet
  kdgrove within stars.csv --queries sources.csv -r 0.001 --metric sky"
)]
pub(super) struct Args {
    /// The radius; a point at exactly this distance is within it
    #[arg(short, long, value_name = "R", value_parser = value::distance, allow_negative_numbers = true)]
    radius: f64,

    /// Write only the number of points for each query
    #[arg(long)]
    count: bool,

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
        let (index, queries) =
            self.queries.load(&self.source, &self.distance, &self.destination, console)?;
        let found = if self.count {
            self.count(&index, &queries, console)?
        } else {
            self.report(&index, &queries, console)?
        };
        console.summary(queries.summary(found, &index));
        Ok(())
    }

    fn report(&self, index: &Index, queries: &Queries, console: &Console) -> Result<usize> {
        let mut writer = NeighborWriter::create(&self.destination, index, queries, None)?;
        let mut sketch = self.destination.plot.is_wanted().then(|| Sketch::new(queries));
        let answers = Answers::new(index, queries, self.destination.stage("searching", console));
        answers.within(self.radius, |answer| {
            if let Some(sketch) = &mut sketch {
                sketch.add(answer, answer.neighbors().count() as f64);
            }
            writer.push(answer)
        })?;
        if let Some(sketch) = sketch {
            self.draw(|| sketch, index, console)?;
        }
        writer.finish()
    }

    fn count(&self, index: &Index, queries: &Queries, console: &Console) -> Result<usize> {
        let schema = [("query", queries.names().column_type()), ("count", ColumnType::I64)];
        let mut table = Table::create(&self.destination, &schema)?;
        let counts = Answers::new(index, queries, console.stage("counting")).count(self.radius)?;
        for rows in ranges(0..counts.len(), BATCH) {
            let kept = rows.filter(|row| queries.skipped().binary_search(row).is_err());
            let (ids, counts): (Vec<_>, Vec<_>) =
                kept.map(|row| (queries.id(row), counts[row])).unzip();
            table.write(&[(queries.names(), &ids)], &[integers(&counts)])?;
        }
        self.draw(|| Sketch::of_counts(queries, &counts), index, console)?;
        table.finish()?;
        Ok(counts.iter().sum::<u64>() as usize)
    }

    fn draw<'q>(
        &self,
        sketch: impl FnOnce() -> Sketch<'q>,
        index: &Index,
        console: &Console,
    ) -> Result {
        let title = format!(
            "Neighbors within {:?} among {}",
            self.radius,
            counted(index.tree.len(), "point")
        );
        self.destination.plot.draw(console, || sketch().plot(index, title, "number of neighbors"))
    }
}
