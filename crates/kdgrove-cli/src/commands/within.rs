//! `kdgrove within`.

use kdgrove::SpatialIndex;
use kdgrove_io::ColumnType;

use crate::blocks;
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::index::Index;
use crate::options::{Distance, Length, Source, value};
use crate::output::{BATCH, Destination, NeighborWriter, Shape, Table, integers, ranges};
use crate::plot::SearchPlot;
use crate::queries::{Queries, QueryOptions, describe};

#[derive(clap::Args)]
#[command(mut_arg("output", crate::output::neighbors_flag))]
#[command(
    after_help = "Writes query,neighbor,distance, nearest first, or with --count query,count.

Examples:
  kdgrove within scan.laz -r 0.5 --count -o density.parquet
  kdgrove within stars.csv --queries sources.csv -r 3arcsec --metric sky"
)]
pub(super) struct Args {
    /// The radius, such as 0.5 or 5km; a point at exactly this distance is within it
    #[arg(short, long, value_name = "R", value_parser = value::distance, allow_negative_numbers = true)]
    radius: Length,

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
        let output = (&self.destination, if self.count { Shape::Values } else { Shape::Neighbors });
        let (index, queries) = self.queries.load(&self.source, &self.distance, output, console)?;
        let radius = self.radius.under(index.metric, "--radius")?;
        let found = if self.count {
            self.count(&index, &queries, radius, console)?
        } else {
            self.report(&index, &queries, radius, console)?
        };
        let search = describe((!queries.are_own()).then(|| queries.valid()), index.tree.len());
        console.summary(format_args!("found {} of {search}", counted(found, "neighbor")));
        Ok(())
    }

    fn report(
        &self,
        index: &Index,
        queries: &Queries,
        radius: f64,
        console: &Console,
    ) -> Result<usize> {
        let types = [
            (queries.names().column_type(), self.queries.subject(&self.source)),
            (index.names().column_type(), &self.source.points),
        ];
        let mut writer = NeighborWriter::create(&self.destination, types, None)?;
        let (mut plot, stage) = (SearchPlot::new(), self.destination.stage("searching", console));
        blocks::within(index, queries, (radius, blocks::HELD), stage, |block| {
            if self.destination.plot.is_wanted() {
                plot.add(block, |neighbors| neighbors.len() as f64);
            }
            writer.write(block)
        })?;
        self.draw(|| plot, index, queries, console)?;
        writer.finish()
    }

    fn count(
        &self,
        index: &Index,
        queries: &Queries,
        radius: f64,
        console: &Console,
    ) -> Result<usize> {
        let named = [("query", queries.names().column_type(), self.queries.subject(&self.source))];
        let mut table = Table::create(&self.destination, &named, &[("count", ColumnType::I64)])?
            .rows(queries.valid());
        let mut counts = blocks::count(index, queries, radius, &console.stage("counting"))?;
        if queries.are_own() {
            counts.iter_mut().for_each(|count| *count = count.saturating_sub(1));
        }
        for rows in ranges(0..counts.len(), BATCH) {
            let (ids, counts) = queries.without_skipped(rows, &counts, 1);
            table.write(&[(queries.names(), &ids)], &[integers(&counts)])?;
        }
        self.draw(|| SearchPlot::of_counts(&counts), index, queries, console)?;
        table.finish()?;
        Ok(counts.iter().sum::<u64>() as usize)
    }

    fn draw(
        &self,
        plot: impl FnOnce() -> SearchPlot,
        index: &Index,
        queries: &Queries,
        console: &Console,
    ) -> Result {
        let title = format!(
            "Neighbors within {} among {}",
            self.radius,
            counted(index.tree.len(), "point")
        );
        self.destination
            .plot
            .draw(console, || plot().plot(index, queries, title, "number of neighbors"))
    }
}
