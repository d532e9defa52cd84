//! `kdgrove box`.

use kdgrove::prelude::*;
use kdgrove_io::ColumnType;

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::index::Index;
use crate::options::{Corners, Indexing, Source};
use crate::output::{Destination, PointTable, Shape, Table, integers};
use crate::plot::{Color, Paint, Plot};

#[derive(clap::Args)]
#[command(
    after_help = "Writes the id and the coordinates of each point, by ascending id. The box includes its faces.

Examples:
  kdgrove box scan.laz --min 0,0,-inf --max 50,50,inf -o tile.laz
  kdgrove box airports.csv --min 40,-75 --max 42,-72 --count"
)]
pub(super) struct Args {
    #[command(flatten)]
    corners: Corners,

    /// Write only the number of points
    #[arg(long)]
    count: bool,

    #[command(flatten)]
    indexing: Indexing,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.source.reading = self.source.reading.in_any_units();
        let destination = &self.destination;
        let shape = if self.count { Shape::Summary } else { Shape::Points };
        destination.prepare(shape, &[self.source.input()])?;
        let index = Index::load(&self.source, None, self.indexing.kind, console)?;
        self.source.reading.check_columns_of(&index, &self.source.points)?;
        let [lo, hi] = self.corners.points(&index.columns(), console)?;
        let draw = || destination.plot.draw(console, || plot(&index, &lo, &hi));
        let found = if self.count {
            let counts = index.tree.count_in_box(&lo, &hi)?;
            let mut table = Table::create(destination, &[], &[("count", ColumnType::I64)])?;
            table.write(&[], &[integers(&counts)])?;
            draw()?;
            table.finish()?;
            counts[0] as usize
        } else {
            let (ids, points) = inside(&index, &lo, &hi)?;
            let table = match PointTable::from_files(
                destination,
                &self.source,
                (index.names(), &ids),
                console,
            )? {
                Some(table) => table,
                None => PointTable::from_index(destination, &index, &ids, &points, console)?,
            };
            draw()?;
            table.finish()?;
            ids.len()
        };
        console.summary(format_args!(
            "found {} among {}",
            counted(found, "point"),
            counted(index.tree.len(), "point")
        ));
        Ok(())
    }
}

fn inside(index: &Index, lo: &Points, hi: &Points) -> Result<(Vec<u64>, Points<'static>)> {
    Ok(index.search().points_in_box(&lo.to_f64(), &hi.to_f64())?)
}

fn plot(index: &Index, lo: &Points, hi: &Points) -> Result<Plot> {
    let projection = index.projection();
    let inside = projection.apply(&inside(index, lo, hi)?.1);
    let ([left, bottom], [right, top]) = (projection.apply(lo)[0], projection.apply(hi)[0]);
    let corners = [[left, bottom], [right, bottom], [right, top], [left, top]];
    let sides = (0..4).map(|side| [corners[side], corners[(side + 1) % 4]]).collect();
    Ok(Plot::new(format!("{} in the box", counted(inside.len(), "point")), projection)
        .dots(index.places()?, Paint::Solid(Color::Background))
        .dots(inside, Paint::Solid(Color::Subject))
        .lines(sides, Color::Accent))
}
