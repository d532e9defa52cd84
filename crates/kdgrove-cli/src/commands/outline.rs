//! `kdgrove outline`.

use kdgrove::geometry::Polygon;

use crate::console::{Console, counted, warn};
use crate::failure::Result;
use crate::options::{Source, value};
use crate::output::{Destination, PolygonTable, Shape, output_flag};
use crate::plane::Plane;
use crate::plot::{Color, Paint, Place, Plot, ring_edges};
use crate::shape::ShapeContext;

#[derive(clap::Args)]
#[command(mut_arg("with", |flag| flag.hide(true)))]
#[command(mut_arg(
    "output",
    output_flag(
        "Polygons (.geojson, .json) or a mesh (.ply, .obj) [default: GeoJSON on standard output]"
    )
))]
#[command(
    after_help = "Writes the alpha shape of x and y as polygons with holes. A mesh gets the boundary of the shape in
3D, or its triangles if the points have two coordinates.

Examples:
  kdgrove outline scan.laz --where \"classification == 6\" -r 1 -o roofs.geojson --plot roofs.png
  kdgrove outline tree.laz -r 0.5 -o crown.ply"
)]
pub(super) struct Args {
    /// Keep the Delaunay triangles or tetrahedra whose circumradius is at most this
    #[arg(short, long, value_name = "R", value_parser = value::flat_distance, allow_negative_numbers = true)]
    radius: f64,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        let shape = if self.destination.is_mesh() { Shape::Mesh } else { Shape::Outline };
        if shape == Shape::Outline {
            self.source.reading = self.source.reading.in_any_units();
        }
        let context = ShapeContext::load(&self.source, None, (&self.destination, shape), console)?;
        context.check_dim("an outline", 2..=3)?;
        if shape == Shape::Mesh && context.input.columns().len() == 3 {
            self.write_solid(&context, console)
        } else {
            self.write_flat(&context, console)
        }
    }

    fn write_flat(&self, context: &ShapeContext, console: &Console) -> Result {
        let plane = Plane::new(&context.input, &self.source)?;
        let shape =
            context.find(|options, _| options.alpha_shape(&plane.places[..], self.radius))?;
        if shape.triangles.is_empty() {
            warn("the outline is empty; try a larger -r, unless the points are all on a line");
        }
        let rings = |polygon: &Polygon| -> Vec<Vec<Place>> {
            let rings = std::iter::once(&polygon.exterior).chain(&polygon.holes);
            rings.map(|ring| ring.iter().map(|&at| plane.places[at as usize]).collect()).collect()
        };
        let polygons = Vec::from_iter(shape.polygons.iter().map(rings));
        let holes = shape.polygons.iter().map(|polygon| polygon.holes.len()).sum();
        let size =
            format!("{} with {}", counted(polygons.len(), "polygon"), counted(holes, "hole"));
        self.destination.plot.draw(console, || {
            let edges = polygons.iter().flatten().flat_map(|ring| ring_edges(ring)).collect();
            let plot = Plot::new(format!("outline: {size}"), plane.projection.clone());
            Ok(plot
                .dots(plane.places.clone(), Paint::Solid(Color::Background))
                .outline(edges, Color::Accent))
        })?;
        if self.destination.is_mesh() {
            context.write_mesh(&plane.lift(&context.unscaled_points()?), &shape.triangles)?;
        } else {
            PolygonTable::write_numbered(
                &self.destination,
                (&self.source.points, &plane),
                &polygons,
                console,
            )?;
        }
        console.summary(format_args!("found {size}, of area {:?},", shape.area));
        Ok(())
    }

    fn write_solid(&self, context: &ShapeContext, console: &Console) -> Result {
        let solid = context.find(|options, points| options.alpha_shape_3d(points, self.radius))?;
        if solid.facets.is_empty() {
            warn("the outline is empty; try a larger -r, unless the points are all in a plane");
        }
        let size = counted(solid.facets.len(), "facet");
        self.destination.plot.draw(console, || {
            let places = context.input.places()?;
            let facets = solid.facets.iter().map(|ids| ids.map(|at| places[at as usize]));
            let is_facing = |[a, b, c]: &[Place; 3]| {
                (b[0] - a[0]) * (c[1] - a[1]) >= (b[1] - a[1]) * (c[0] - a[0])
            };
            let edges =
                facets.filter(is_facing).flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
            let plot = Plot::new(format!("outline: {size}"), context.input.projection());
            Ok(plot.dots(places, Paint::Solid(Color::Background)).outline(edges, Color::Accent))
        })?;
        context.write_mesh(context.unscaled_points()?.to_f64().as_chunks().0, &solid.facets)?;
        console.summary(format_args!("found {size} around a volume of {:?},", solid.volume));
        Ok(())
    }
}
