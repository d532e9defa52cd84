//! `kdgrove voronoi`.

use std::ops::Range;

use arrow_schema::{DataType, Field};
use kdgrove::geometry::Voronoi;
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted, warn};
use crate::failure::Result;
use crate::input::Input;
use crate::options::{Source, value};
use crate::output::{
    BATCH, Destination, PolygonTable, Shape, Table, integers, output_flag, ranges,
};
use crate::plane::Plane;
use crate::plot::{Color, Paint, Place, Plot, ring_edges};
use crate::shape::ShapeContext;

/// The edges of more cells than this would hide their colors.
const MAX_OUTLINED: usize = 10_000;

#[derive(clap::Args)]
#[command(mut_arg(
    "output",
    output_flag(
        "A table (.csv, .parquet, .npz), a cloud (.las, .laz, .ply, .pcd) or the cells (.geojson, .json) [default: CSV on standard output]"
    )
))]
#[command(
    after_help = "Writes id,area: the area that is nearer to each point than to any other, by x and y.

Examples:
  kdgrove voronoi stations.csv --id-column name --with all -o cells.geojson --plot cells.png
  kdgrove voronoi trees.laz --bounds 0,0,100,60 -o spaced.laz"
)]
pub(super) struct Args {
    /// The box that the cells are clipped to, with the longitude as x [default: the points' own]
    #[arg(long, value_name = "XMIN,YMIN,XMAX,YMAX", value_parser = value::rectangle, allow_hyphen_values = true)]
    bounds: Option<[Place; 2]>,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.source.reading = self.source.reading.in_any_units();
        let Self { destination, source, .. } = &self;
        let shape = if destination.is_geojson() { Shape::Cells } else { Shape::Values };
        let context = ShapeContext::load(source, None, (destination, shape), console)?;
        context.check_dim("a Voronoi diagram", 2..=3)?;
        let (input, plane) = (&context.input, Plane::new(&context.input, source)?);
        let holds = |[lo, hi]: [Place; 2]| {
            plane.places.iter().any(|place| (0..2).all(|k| (lo[k]..=hi[k]).contains(&place[k])))
        };
        if self.bounds.is_some_and(|bounds| !holds(bounds) && holds(bounds.map(|[x, y]| [y, x]))) {
            let [x, y] = plane.projection.names();
            warn(format_args!(
                "no point lies within --bounds, but some would with x and y swapped; x is {x}, and y is {y}"
            ));
        }
        let cells = context.find(|options, _| options.voronoi(&plane.places[..], self.bounds))?;
        let empty = cells.offsets.windows(2).filter(|ends| ends[0] == ends[1]).count();
        if empty > 0 {
            console.note(format_args!(
                "there is no cell for {}: an earlier point has the same x and y, or the bounds leave no room",
                counted(empty, "point")
            ));
        }
        let size = counted(cells.areas.len() - empty, "cell");
        destination.plot.draw(console, || Ok(plot(&cells, &plane, format!("Voronoi: {size}"))))?;
        if shape == Shape::Cells {
            self.write_cells(&cells, input, &plane, console)?;
        } else {
            let named = [("id", input.names().column_type(), &source.points)];
            let mut table = Table::create(destination, &named, &[("area", ColumnType::F64)])?;
            table.write(
                &[(input.names(), &ids(input, 0..cells.areas.len()))],
                &[Column::F64(&cells.areas)],
            )?;
            table.finish()?;
        }
        // A sum of nothing is -0.
        let total = cells.areas.iter().sum::<f64>() + 0.0;
        console.summary(format_args!("found {size}, of total area {total:?},"));
        Ok(())
    }

    fn write_cells(
        &self,
        cells: &Voronoi,
        input: &Input,
        plane: &Plane,
        console: &Console,
    ) -> Result {
        let (names, count) = (input.names(), cells.areas.len());
        let columns = vec![
            Field::new("id", names.column_type().into(), false),
            Field::new("area", DataType::Float64, false),
        ];
        let mut table = PolygonTable::create(
            &self.destination,
            (&self.source.points, plane),
            columns,
            console,
        )?;
        let stage = self.destination.stage("writing", console);
        for span in ranges(0..count, BATCH / 16) {
            stage.reach(span.start as f64 / count as f64);
            let polygons = Vec::from_iter(span.clone().map(|at| vec![ring(cells, at).to_vec()]));
            let ids = ids(input, span.clone());
            let keys = names.keys(&ids)?;
            let named = keys.as_deref().map_or(integers(&ids), Column::Text);
            table.write(
                &polygons,
                &ids,
                vec![named.into(), Column::F64(&cells.areas[span]).into()],
            )?;
        }
        table.finish()
    }
}

fn ids(input: &Input, positions: Range<usize>) -> Vec<u64> {
    positions.map(|position| input.id(position as u64)).collect()
}

fn ring(cells: &Voronoi, at: usize) -> &[Place] {
    &cells.vertices[cells.offsets[at]..cells.offsets[at + 1]]
}

fn plot(cells: &Voronoi, plane: &Plane, title: String) -> Plot {
    let outlined = if cells.areas.len() <= MAX_OUTLINED { cells.areas.len() } else { 0 };
    let edges = (0..outlined).flat_map(|at| ring_edges(ring(cells, at))).collect();
    let dots = plane.places.iter().copied().zip(cells.areas.iter().copied());
    let (places, areas) = dots.filter(|&(_, area)| area > 0.0).unzip();
    Plot::new(title, plane.projection.clone())
        .outline(edges, Color::Link)
        .dots(places, Paint::Values("area".into(), areas))
}
