//! `kdgrove generate`.

use kdgrove::generate::Distribution;
use kdgrove_io::Frame;

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::options::value;
use crate::output::{Destination, Names, PointTable, Shape};
use crate::plot::{Plot, Projection};

#[derive(clap::Args)]
#[command(mut_arg("output", |flag| flag.help("A table (.csv, .parquet, .npz), a cloud (.las, .laz, .ply, .pcd) or .npy [default: CSV on standard output]")))]
#[command(mut_arg("with", |flag| flag.hide(true)))]
#[command(mut_arg("spreadsheet", |flag| flag.hide(true)))]
#[command(after_help = "A seed gives the same points on any machine and number of threads.

Examples:
  kdgrove generate uniform -n 1e6 --dim 3 -o cube.npy
  kdgrove generate varden -n 1e6 --dim 2 --seed 7 -o clusters.parquet --plot clusters.png")]
pub(super) struct Args {
    /// How the points are spread
    #[arg(value_parser = value::one_of(Distribution::ALL, Distribution::name), ignore_case = true)]
    distribution: Distribution,

    /// The number of points
    #[arg(short, value_parser = value::count, allow_negative_numbers = true)]
    n: usize,

    /// The number of coordinates of a point
    #[arg(long, value_name = "D", default_value = "3", value_parser = value::dim)]
    dim: usize,

    /// Which random points to draw
    #[arg(long, value_name = "S", default_value = "0")]
    seed: u64,

    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let (destination, dim) = (&self.destination, self.dim);
        destination.check(Shape::Points, &[])?;
        let columns: Vec<String> = match ["x", "y", "z"].get(..dim) {
            Some(names) => names.iter().map(|&name| name.into()).collect(),
            None => (0..dim).map(|axis| axis.to_string()).collect(),
        };
        let stage = destination.stage("writing", console);
        let points = self.distribution.generate(self.n, dim, self.seed)?;
        let mut table = PointTable::create(destination, &columns, points.precision(), None)?;
        table.write(&points, Names::Ids, &[], &stage)?;
        drop(stage);
        destination.plot.draw(console, || {
            let projection = Projection::new(&columns, Frame::Cartesian);
            Ok(Plot::of_points(self.distribution, projection.apply(&points), projection))
        })?;
        table.finish()?;
        console.summary(format_args!("generated {}", counted(self.n, "point")));
        Ok(())
    }
}
