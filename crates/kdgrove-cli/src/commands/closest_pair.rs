//! `kdgrove closest-pair`.

use kdgrove::prelude::*;
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::index::Index;
use crate::options::{Distance, Source};
use crate::output::{Destination, Shape, Table};
use crate::plot::{Color, Paint, Plot};
use crate::queries::{Queries, QueryOptions};

#[derive(clap::Args)]
#[command(mut_arg("output", crate::output::table_flag))]
#[command(mut_arg("queries", |queries| {
    queries.visible_alias("other").help("Pair one of POINTS with one of these")
}))]
#[command(after_help = "Writes one row: a,b,distance. With --queries, b is one of those.

Examples:
  kdgrove closest-pair airports.csv --id-column iata --metric earth
  kdgrove closest-pair wires.laz --other trees.laz")]
pub(super) struct Args {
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
        let (index, queries) = self.queries.load(
            &self.source,
            &self.distance,
            (destination, Shape::Links),
            console,
        )?;
        let other = (!queries.are_own()).then(|| build(&queries, &index, console)).transpose()?;
        let pairs = index.search().progress(console.stage("searching").hook()).pairs();
        let mut among = counted(index.tree.len(), "point");
        among.extend(other.as_ref().map(|other| format!(" and {}", counted(other.len(), "other"))));
        let pair = other.iter().fold(pairs, |pairs, other| pairs.with(other)).closest()?;
        let pair = pair.ok_or_else(|| Failure::Data(format!("there is no pair among {among}")))?;
        let [a, b] = pair.ids;

        let names = [index.names(), queries.names()];
        let named = [
            ("a", names[0].column_type(), &self.source.points),
            ("b", names[1].column_type(), self.queries.subject(&self.source)),
        ];
        let mut table = Table::create(destination, &named, &[("distance", ColumnType::F64)])?;
        let id = if other.is_some() { queries.id(b as usize) } else { b };
        table.write(&[(names[0], &[a]), (names[1], &[id])], &[Column::F64(&[pair.distance])])?;
        destination.plot.draw(console, || {
            let place = |point: kdgrove::Result<Points>| {
                point.map(|point| index.projection().apply(&point)[0])
            };
            let second =
                other.as_ref().map_or_else(|| index.tree.points(&[b]), |other| other.points(&[b]));
            let ends = [place(index.tree.points(&[a]))?, place(second)?];
            let plot = Plot::new(format!("closest pair among {among}"), index.projection());
            let mut plot = plot.dots(index.places()?, Paint::Solid(Color::Background));
            if let Some(other) = &other {
                plot = plot.dots(
                    index.projection().apply(&other.points(&other.ids()?)?),
                    Paint::Solid(Color::Link),
                );
            }
            Ok(plot
                .outline(vec![ends], Color::Accent)
                .dots(ends.into(), Paint::Solid(Color::Accent)))
        })?;
        table.finish()?;
        console.summary(format_args!("found a pair at distance {:?} among {among}", pair.distance));
        Ok(())
    }
}

/// A tree in the space of `index` whose ids are the rows of `queries`. Any invalid row that is left
/// is one to skip.
fn build(queries: &Queries, index: &Index, console: &Console) -> Result<KdTree> {
    let (period, points) = (index.tree.period(), queries.points(0..queries.len())?);
    let builder = KdTree::builder().metric(index.metric).skip_invalid(true);
    let builder = period.iter().fold(builder, |builder, period| builder.period(period));
    Ok(builder.progress(console.stage("building").hook()).build(points)?)
}
