//! `kdgrove delaunay`.

use kdgrove::geometry::Triangulation;

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::input::Input;
use crate::options::Source;
use crate::output::{Destination, Shape};
use crate::plot::Plot;
use crate::shape::ShapeContext;

#[derive(clap::Args)]
#[command(after_help = "Writes a,b,c: the corners of each triangle, counter-clockwise.

Examples:
  kdgrove delaunay terrain.laz --columns x,y -o triangles.parquet
  kdgrove delaunay towns.csv --id-column name --plot mesh.svg")]
pub(super) struct Args {
    /// Also write the row of the triangle opposite to each corner, or -1 on the hull
    #[arg(long)]
    neighbors: bool,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let context =
            ShapeContext::load(&self.source, None, (&self.destination, Shape::Links), console)?;
        context.check_dim("a triangulation", 2..=2)?;
        let mesh = context.find(|options, points| options.delaunay(points))?;
        let count = context.input.points()?.len();
        if mesh.triangles.is_empty() && count > 0 {
            console.note("the points are all on a line, so there are no triangles");
        }
        let neighbors = self.neighbors.then(|| mesh.neighbors.as_flattened());
        let written = context.write_facets(mesh.triangles.as_flattened(), 3, neighbors)?;
        let size = format!(
            "{} among {}",
            counted(mesh.triangles.len(), "triangle"),
            counted(count, "point")
        );
        self.destination
            .plot
            .draw(console, || plot(&mesh, &context.input, format!("Delaunay: {size}")))?;
        written.finish()?;
        console.summary(format_args!("found {size}"));
        Ok(())
    }
}

fn plot(mesh: &Triangulation, input: &Input, title: String) -> Result<Plot> {
    let (places, mut edges) = (input.places()?, Vec::new());
    for ((number, corners), neighbors) in (0..).zip(&mesh.triangles).zip(&mesh.neighbors) {
        // Each edge comes from the first of its triangles. `MISSING` is after all of them.
        let own = (0..3).filter(|&k| neighbors[k] > number);
        edges.extend(own.map(|k| [1, 2].map(|step| places[corners[(k + step) % 3] as usize])));
    }
    Ok(Plot::new(title, input.projection()).graph(places, edges))
}
