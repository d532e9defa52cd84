//! `kdgrove grid`.

use kdgrove::geometry::{Interpolation, Raster};
use kdgrove_io::value::{Kind, getter};
use kdgrove_io::{Column, ColumnType, Grid};

use crate::console::{Console, counted, listed, warn};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::{Source, is_position, value};
use crate::output::{BATCH, Destination, Shape, Table, axis_name, output_flag, ranges};
use crate::plane::Plane;
use crate::plot::{Paint, Plot, Projection};
use crate::shape::ShapeContext;
use crate::{index, system, target};

/// The samples of the grid along each side of its picture: more than a picture has dots.
const SAMPLES: usize = 640;

#[derive(clap::Args)]
#[command(mut_arg("with", |flag| flag.hide(true)))]
#[command(mut_arg(
    "output",
    output_flag(
        "An Esri ASCII grid (.asc, with a .prj), an array (.npy) or a table (.csv, .parquet, .npz) [default: CSV on standard output]"
    )
))]
#[command(
    after_help = "Gives each cell the value at its center. Rows run from north to south. A table has x, y and the
value, for the cells that have one.

Examples:
  kdgrove grid scan.laz --where \"classification == 2\" --cell 0.5 -o terrain.asc --plot terrain.png
  kdgrove grid gauges.csv --value rain --cell 0.1 --method idw -o rain.npy"
)]
pub(super) struct Args {
    /// The field or coordinate to interpolate [default: z, the third coordinate]
    #[arg(long, value_name = "FIELD")]
    value: Option<String>,

    /// The side of a cell, in the unit of the coordinates
    #[arg(long, value_name = "D", value_parser = value::length, allow_negative_numbers = true)]
    cell: f64,

    /// How a cell gets its value
    #[arg(long, value_name = "NAME", default_value = "linear", ignore_case = true)]
    method: Method,

    /// By any method, fill only the cells in Delaunay triangles with no edge longer than this
    #[arg(long, value_name = "D", value_parser = value::flat_distance, allow_negative_numbers = true)]
    max_edge: Option<f64>,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// From the Delaunay triangle, inside the hull
    Linear,
    /// From the nearest point
    Nearest,
    /// From the 12 nearest points, by the inverse square of their distances
    Idw,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.source.reading = self.source.reading.in_any_units();
        let Self { destination, source, .. } = &self;
        destination.check(Shape::Grid, &[source.input()])?;
        source.points.keep_stream(None)?;
        let context = ShapeContext::load(source, None, (destination, Shape::Grid), console)?;
        context.check_dim("a grid", 2..=3)?;
        let (name, values) = self.values(&context)?;
        let known = values.iter().filter(|value| value.is_finite()).count();
        if known == 0 {
            return Err(Failure::Data(format!(
                "{}: no point has a value of {name}",
                source.points
            )));
        } else if known < values.len() {
            console.note(format_args!(
                "left out {} without a finite {name}",
                counted(values.len() - known, "point")
            ));
        }
        let plane = Plane::new(&context.input, source)?;
        let raster = self.lay_out(&plane)?;
        let method = match self.method {
            Method::Linear => Interpolation::Linear,
            Method::Nearest => Interpolation::Nearest,
            Method::Idw => Interpolation::InverseDistance,
        };
        let cells = context.find(|options, _| {
            options.rasterize(&plane.places[..], &values, &raster, method, self.max_edge)
        })?;
        let filled = cells.iter().filter(|value| !value.is_nan()).count();
        if filled == 0 {
            warn(
                "no cell has a value, since no center lies in a triangle; try a smaller --cell, a larger --max-edge, or --method nearest without it",
            );
        }
        let size = format!("{} by {} cells of {}", raster.columns, raster.rows, raster.cell);
        let title = format!("{name}: {size}");
        destination.plot.draw(console, || {
            Ok(plot(&raster, &cells, (title, &name), plane.projection.clone()))
        })?;
        self.write(&raster, &cells, (&plane, &name), console)?;
        console.summary(format_args!(
            "filled {} of {size} from {}",
            indicatif::HumanCount(filled as u64),
            counted(known, "point")
        ));
        Ok(())
    }

    /// The name of the value, and that of each point as it stands in the file.
    fn values(&self, context: &ShapeContext) -> Result<(String, Vec<f64>)> {
        let columns = context.input.columns();
        let is_meant = |column: &&String| {
            self.value.as_ref().is_none_or(|name| {
                name.eq_ignore_ascii_case(column) || name == "z" && is_position(column)
            })
        };
        if let Some(column) = columns.get(2).filter(is_meant) {
            let heights =
                context.unscaled_points()?.to_f64().chunks(3).map(|point| point[2]).collect();
            return Ok((if is_position(column) { "z".into() } else { column.clone() }, heights));
        }
        if index::open(&self.source.points)?.is_some() {
            return Err(Failure::Call(format!(
                "{}: an index file has no fields for --value, only the coordinates {}",
                self.source.points,
                listed(&columns)
            )));
        }
        let name = self.value.as_deref().unwrap_or("z");
        let values = self.read_field(name, &context.input).map_err(|failure| match failure {
            Failure::Call(cause) => Failure::Call(format!("--value: {cause}")),
            other => other,
        })?;
        if !matches!(self.method, Method::Nearest) && target::holds_codes(name) {
            warn(format_args!(
                "{name} seems to hold codes, but they are blended; --method nearest keeps them"
            ));
        }
        Ok((axis_name(name), values))
    }

    fn read_field(&self, name: &str, input: &Input) -> Result<Vec<f64>> {
        let reader = self.source.points.reopen(None, |options| options.fields([name]))?;
        if !matches!(&reader.header().fields.fields()[..], [field] if Kind::of(field.data_type()) == Some(Kind::Number))
        {
            return Err(Failure::Call(format!("{name} is not one column of numbers")));
        }
        let mut all = Vec::new();
        for chunk in reader {
            let chunk = chunk?;
            let value = getter(&chunk.fields()[0]);
            all.extend((0..chunk.len()).map(|row| value(row).number().unwrap_or(f64::NAN)));
        }
        let value = |position| all.get(input.id(position) as usize).copied().unwrap_or(f64::NAN);
        Ok((0..input.points()?.len() as u64).map(value).collect())
    }

    /// The system may grant more memory than it has, and end the process once that is used.
    fn lay_out(&self, plane: &Plane) -> Result<Raster> {
        let raster = Raster::covering(&plane.places[..], self.cell)?;
        let (Raster { columns, rows, .. }, available) = (raster, system::available_memory() as f64);
        let bytes = columns as f64 * rows as f64 * size_of::<f64>() as f64;
        if bytes > available {
            return Err(Failure::Data(format!(
                "a grid of {columns} by {rows} cells needs {:.1} GB of memory, and {:.1} GB are available; take a larger --cell, or leave out far points with --where",
                bytes / 1e9,
                available / 1e9
            )));
        }
        Ok(raster)
    }

    fn write(
        &self,
        raster: &Raster,
        cells: &[f64],
        (plane, name): (&Plane, &str),
        console: &Console,
    ) -> Result {
        let (destination, path) = (&self.destination, self.destination.path());
        let Raster { corner: [x, y], cell, columns, .. } = *raster;
        let (grid, stage) =
            (Grid::new(cells, columns, [x, y], cell), destination.stage("writing", console));
        if destination.has_extension(&["asc"]) {
            let warnings = grid.write_ascii(path, plane.crs())?;
            warnings.iter().for_each(|text| warn(format_args!("{}: {text}", path.display())));
            return Ok(());
        }
        if let Some(crs) = plane.crs() {
            console.note(format_args!("this output has no place for the CRS, which is {crs}"));
        }
        if destination.has_extension(&["npy"]) {
            console.note(format_args!(
                "the first row is the northernmost, and the south-west corner is at {x}, {y}"
            ));
            return Ok(grid.write_npy(path)?);
        }
        let [across, up] = plane.projection.names();
        let name = if name == across || name == up { "value" } else { name };
        let mut table = Table::create(
            destination,
            &[],
            &[across, up, name].map(|name| (name, ColumnType::F64)),
        )?;
        for span in ranges(0..cells.len(), BATCH) {
            stage.reach(span.start as f64 / cells.len() as f64);
            let filled = span.filter(|&at| !cells[at].is_nan());
            let ((x, y), values): ((Vec<_>, Vec<_>), Vec<_>) =
                filled.map(|at| (<(f64, f64)>::from(raster.center(at)), cells[at])).unzip();
            table.write(&[], &[Column::F64(&x), Column::F64(&y), Column::F64(&values)])?;
        }
        table.finish()
    }
}

/// Dots so dense that they merge, each with the value of the cell that it lies in.
fn plot(
    raster: &Raster,
    cells: &[f64],
    (title, name): (String, &str),
    projection: Projection,
) -> Plot {
    let Raster { corner, cell, columns, rows, .. } = *raster;
    let along = |count: usize| {
        (0..SAMPLES).map(move |step| (step as f64 + 0.5) / SAMPLES as f64 * count as f64)
    };
    let samples = along(rows).flat_map(|up| along(columns).map(move |across| (across, up)));
    let (places, values) = samples
        .map(|(across, up)| {
            let at = (rows - 1 - up as usize) * columns + across as usize;
            ([corner[0] + across * cell, corner[1] + up * cell], cells[at])
        })
        .unzip();
    Plot::new(title, projection).linear().dots(places, Paint::Values(name.into(), values))
}
