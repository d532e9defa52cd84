//! `kdgrove delaunay`.

use kdgrove::geometry::{Tetrahedralization, Triangulation};
use rayon::slice::ParallelSliceMut;

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::options::Source;
use crate::output::{Destination, Shape, output_flag};
use crate::plane::Plane;
use crate::plot::{Place, Plot, Projection};
use crate::shape::ShapeContext;

#[derive(clap::Args)]
#[command(mut_arg(
    "output",
    output_flag(
        "A table (.csv, .parquet, .npz) or a mesh (.ply, .obj) [default: CSV on standard output]"
    )
))]
#[command(
    after_help = "Writes a,b,c: the corners of each triangle, counter-clockwise. In 3D it writes a,b,c,d, those of
each tetrahedron. A mesh is always the triangles of x and y, with z as their heights.

Examples:
  kdgrove delaunay terrain.laz --columns x,y -o triangles.parquet
  kdgrove delaunay terrain.laz --where \"classification == 2\" -o ground.ply
  kdgrove delaunay towns.csv --id-column name --plot mesh.svg"
)]
pub(super) struct Args {
    /// Also write the row of the triangle or tetrahedron opposite to each corner, or -1 on the hull
    #[arg(long)]
    neighbors: bool,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        let shape = if self.destination.is_mesh() { Shape::Mesh } else { Shape::Links };
        if shape == Shape::Mesh && self.neighbors {
            return Err(Failure::Call("a mesh has no place for --neighbors; write a table".into()));
        }
        if shape == Shape::Mesh {
            self.source.reading = self.source.reading.in_any_units();
        }
        let context = ShapeContext::load(&self.source, None, (&self.destination, shape), console)?;
        context.check_dim("a triangulation", 2..=3)?;
        let size = match (shape, context.input.columns().len()) {
            (Shape::Mesh, _) => self.write_surface(&context, console)?,
            (_, 2) => self.write_triangles(&context, console)?,
            _ => self.write_tetrahedra(&context, console)?,
        };
        console.summary(format_args!("found {size}"));
        Ok(())
    }

    fn write_triangles(&self, context: &ShapeContext, console: &Console) -> Result<String> {
        let (input, mesh) =
            (&context.input, context.find(|options, points| options.delaunay(points))?);
        let size = describe(&mesh, input.points()?.len(), console);
        let neighbors = self.neighbors.then(|| bytemuck::cast_slice::<_, i64>(&mesh.neighbors));
        let written = context.write_facets(mesh.triangles.as_flattened(), 3, neighbors)?;
        self.destination
            .plot
            .draw(console, || Ok(plot(&mesh, input.places()?, input.projection(), &size)))?;
        written.finish().map(|()| size)
    }

    fn write_surface(&self, context: &ShapeContext, console: &Console) -> Result<String> {
        let plane = Plane::new(&context.input, &self.source)?;
        let mesh = context.find(|options, _| options.delaunay(&plane.places[..]))?;
        let size = describe(&mesh, plane.places.len(), console);
        let vertices = plane.lift(&context.unscaled_points()?);
        self.destination
            .plot
            .draw(console, || Ok(plot(&mesh, plane.places, plane.projection, &size)))?;
        context.write_mesh(&vertices, &mesh.triangles).map(|()| size)
    }

    fn write_tetrahedra(&self, context: &ShapeContext, console: &Console) -> Result<String> {
        let (input, mesh) =
            (&context.input, context.find(|options, points| options.delaunay_3d(points))?);
        let (count, points) = (mesh.tetrahedra.len(), input.points()?.len());
        console.note(if count == 0 && points > 0 {
            "the points are all in a plane, so there are no tetrahedra; choose two coordinates with --columns for triangles"
        } else {
            "three coordinates give tetrahedra; for triangles, choose two with --columns or write a .ply or .obj"
        });
        let neighbors = self.neighbors.then(|| bytemuck::cast_slice::<_, i32>(&mesh.neighbors));
        let written = context.write_facets(mesh.tetrahedra.as_flattened(), 4, neighbors)?;
        let noun = if count == 1 { "tetrahedron" } else { "tetrahedra" };
        let size = format!(
            "{} {noun} among {}",
            indicatif::HumanCount(count as u64),
            counted(points, "point")
        );
        self.destination.plot.draw(console, || {
            let places = input.places()?;
            let edges = edges(&mesh).map(|ends| ends.map(|end| places[end as usize])).collect();
            Ok(Plot::new(format!("Delaunay: {size}"), input.projection()).graph(places, edges))
        })?;
        written.finish().map(|()| size)
    }
}

/// The size of a `mesh` of so many `points` in words, with a note if it is empty.
fn describe(mesh: &Triangulation, points: usize, console: &Console) -> String {
    if mesh.triangles.is_empty() && points > 0 {
        console.note("the points are all on a line, so there are no triangles");
    }
    format!("{} among {}", counted(mesh.triangles.len(), "triangle"), counted(points, "point"))
}

fn plot(mesh: &Triangulation, places: Vec<Place>, projection: Projection, size: &str) -> Plot {
    let mut edges = Vec::new();
    for ((number, corners), neighbors) in (0..).zip(&mesh.triangles).zip(&mesh.neighbors) {
        // Each edge comes from the first of its triangles. `MISSING` is after all of them.
        let own = (0..3).filter(|&k| neighbors[k] > number);
        edges.extend(own.map(|k| [1, 2].map(|step| places[corners[(k + step) % 3] as usize])));
    }
    Plot::new(format!("Delaunay: {size}"), projection).graph(places, edges)
}

/// Each edge once.
fn edges(mesh: &Tetrahedralization) -> impl Iterator<Item = [u32; 2]> {
    let all = mesh
        .tetrahedra
        .iter()
        .flat_map(|&[a, b, c, d]| [[a, b], [a, c], [a, d], [b, c], [b, d], [c, d]]);
    let mut edges = Vec::from_iter(all.map(|[a, b]| [a.min(b), a.max(b)]));
    edges.par_sort_unstable();
    edges.dedup();
    edges.into_iter()
}
