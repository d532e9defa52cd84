//! `kdgrove hull`.

use kdgrove::geometry::{Hull, HullMethod};
use kdgrove_io::{Column, ColumnType, Frame};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::{Source, value};
use crate::output::{Destination, PolygonTable, Shape, output_flag};
use crate::plane::Plane;
use crate::plot::{Color, Paint, Plot};
use crate::shape::ShapeContext;

#[derive(clap::Args)]
#[command(mut_arg(
    "output",
    output_flag(
        "A table (.csv, .parquet, .npz), .npy for the vertices, a mesh (.ply, .obj), or in 2D a polygon (.geojson, .json) [default: CSV on standard output]"
    )
))]
#[command(
    after_help = "Writes the id and the coordinates of each vertex: in 2D counter-clockwise, in 3D by id.
A mesh gets the facets, or in 2D the filled polygon.

Examples:
  kdgrove hull scan.laz --columns x,y --plot footprint.png
  kdgrove hull statue.ply -o hull.obj
  kdgrove hull statue.ply --facets -o triangles.parquet"
)]
pub(super) struct Args {
    /// Write the corners of each edge in 2D or triangle in 3D: a,b or a,b,c
    #[arg(long)]
    facets: bool,

    /// Write one row: rank,volume,area. In 2D these are the area and the perimeter
    #[arg(long, conflicts_with = "facets")]
    measure: bool,

    /// The algorithm; all give the same hull
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true)]
    #[arg(value_parser = value::one_of(HullMethod::ALL, HullMethod::name))]
    method: HullMethod,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let shape = match (self.facets, self.measure) {
            (_, true) if self.destination.is_mesh() => {
                return Err(Failure::Call(
                    "--measure gives a table and not a mesh; use .csv, .parquet or .npz".into(),
                ));
            }
            (false, false) if self.destination.is_geojson() => Shape::Outline,
            _ if self.destination.is_mesh() => Shape::Mesh,
            (true, _) => Shape::Links,
            (_, true) => Shape::Summary,
            _ => Shape::Vertices,
        };
        let context = ShapeContext::load(&self.source, None, (&self.destination, shape), console)?;
        context.check_dim("a hull", 2..=3)?;
        if shape == Shape::Outline {
            context.check_dim("a hull in GeoJSON", 2..=2)?;
        }
        let hull =
            context.find(|options, points| options.hull_method(self.method).convex_hull(points))?;
        let Hull { dim, rank, volume, area, .. } = hull;
        if rank < dim && !hull.vertices.is_empty() {
            let place = ["at one place", "on a line", "in a plane"][rank];
            console.note(format_args!("the points are all {place}, so the hull has rank {rank}"));
        }
        let written = if matches!(shape, Shape::Mesh | Shape::Outline) {
            None
        } else if self.facets {
            Some(context.write_facets(&hull.facets, dim, None::<&[i64]>)?)
        } else if self.measure {
            Some(context.write_row(
                &[
                    ("rank", ColumnType::I64),
                    ("volume", ColumnType::F64),
                    ("area", ColumnType::F64),
                ],
                &[Column::I64(&[rank as i64]), Column::F64(&[volume]), Column::F64(&[area])],
            )?)
        } else {
            Some(context.write_points(&hull.vertices)?)
        };
        let points = counted(context.input.points()?.len(), "point");
        let size = format!("{} of {points}", counted(hull.vertices.len(), "corner"));
        self.destination
            .plot
            .draw(console, || plot(&hull, &context.input, format!("convex hull: {size}")))?;
        match written {
            Some(table) => table.finish()?,
            None if shape == Shape::Mesh => self.write_mesh(&hull, &context)?,
            None => self.write_polygon(&hull, &context, console)?,
        }
        let [content, boundary] = if dim == 2 { ["area", "perimeter"] } else { ["volume", "area"] };
        console.summary(format_args!(
            "found a hull with {size}, {content} {volume:?} and {boundary} {area:?},"
        ));
        Ok(())
    }

    fn write_mesh(&self, hull: &Hull, context: &ShapeContext) -> Result {
        let points = context.unscaled_points()?;
        if hull.dim == 3 {
            return context.write_mesh(points.to_f64().as_chunks().0, hull.facets.as_chunks().0);
        }
        let (plane, ring) = (Plane::new(&context.input, &self.source)?, ring(hull, &context.input));
        let fan = ring.windows(2).skip(1).map(|edge| [ring[0], edge[0], edge[1]]);
        context.write_mesh(&plane.lift(&points), &Vec::from_iter(fan))
    }

    /// A hull without an area is no polygon, and leaves the file empty.
    fn write_polygon(&self, hull: &Hull, context: &ShapeContext, console: &Console) -> Result {
        let plane = Plane::new(&context.input, &self.source)?;
        let corners = ring(hull, &context.input).into_iter().map(|at| plane.places[at as usize]);
        let polygons = Vec::from_iter((hull.rank == 2).then(|| vec![corners.collect()]));
        PolygonTable::write_numbered(
            &self.destination,
            (&self.source.points, &plane),
            &polygons,
            console,
        )
    }
}

/// The vertices of a hull in 2D, counter-clockwise on a map.
fn ring(hull: &Hull, input: &Input) -> Vec<u64> {
    let mut ring = hull.vertices.clone();
    // Putting the longitude first mirrors the polygon.
    if Frame::of(&input.columns()) == Frame::Earth {
        ring.reverse();
    }
    ring
}

/// A polygon, or the edges of a polyhedron that face the viewer over those that do not.
fn plot(hull: &Hull, input: &Input, title: String) -> Result<Plot> {
    let places = input.places()?;
    let place = |&position: &u64| places[position as usize];
    let (mut front, mut back) = (Vec::new(), Vec::new());
    for facet in hull.facets.chunks(hull.dim) {
        match Vec::from_iter(facet.iter().map(place))[..] {
            [a, b, c] => {
                let clockwise = (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]);
                let side = if clockwise && hull.rank == 3 { &mut back } else { &mut front };
                side.extend([[a, b], [b, c], [c, a]]);
            }
            ref ends => front.push([ends[0], ends[1]]),
        }
    }
    let vertices: Vec<_> = hull.vertices.iter().map(place).collect();
    if let ([a, b], []) = (&vertices[..], &front[..]) {
        front.push([*a, *b]);
    }
    let plot = Plot::new(title, input.projection()).dots(places, Paint::Solid(Color::Background));
    Ok(plot
        .lines(back, Color::Link)
        .outline(front, Color::Accent)
        .dots(vertices, Paint::Solid(Color::Subject)))
}
