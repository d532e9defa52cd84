//! `kdgrove emst`.

use kdgrove::graph::EmstMethod;

use crate::console::Console;
use crate::context::Files;
use crate::failure::Result;
use crate::options::Distance;
use crate::output::Shape;

#[derive(clap::Args)]
#[command(mut_arg("output", crate::output::table_flag))]
#[command(after_help = "Writes source,target,length, shortest first.

Examples:
  kdgrove emst galaxies.npy -o tree.parquet
  kdgrove emst airports.csv --id-column iata --metric earth --plot routes.svg")]
pub(super) struct Args {
    /// The algorithm; all give the same tree
    #[arg(long, value_name = "NAME", default_value = "auto", ignore_case = true)]
    method: Method,

    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    files: Files,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// The fastest
    Auto,
    /// Borůvka's algorithm on the k-d tree
    Boruvka,
    /// Kruskal's algorithm over well-separated pairs
    Wspd,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let method = match self.method {
            Method::Auto => EmstMethod::Auto,
            Method::Boruvka => EmstMethod::Boruvka,
            Method::Wspd => EmstMethod::Wspd,
        };
        let context = self.files.load(Shape::Links, Some(&self.distance), console)?;
        let tree =
            context.run("spanning", |options, points| options.emst_method(method).emst(points))?;
        context.report_graph("Minimum spanning tree", &tree)
    }
}
