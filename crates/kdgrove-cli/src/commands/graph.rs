//! `kdgrove graph`.

use kdgrove::graph::KnnMode;

use crate::console::Console;
use crate::context::Files;
use crate::failure::Result;
use crate::options::{Distance, value};
use crate::output::{Shape, table_flag};

#[derive(clap::Subcommand)]
#[command(after_help = "Writes source,target,length.

Examples:
  kdgrove graph knn scan.laz -k 8 --mode mutual -o edges.parquet
  kdgrove graph gabriel scan.laz --columns x,y --plot gabriel.png")]
pub(super) enum Kind {
    /// Join each point to its k nearest others
    #[command(
        after_help = "Examples:\n  kdgrove graph knn scan.laz -k 8 --mode mutual -o edges.parquet"
    )]
    #[command(mut_arg("output", table_flag))]
    Knn {
        /// The number of neighbors
        #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
        k: usize,
        /// Which pairs are joined
        #[arg(long, value_name = "NAME", default_value = "directed", ignore_case = true)]
        mode: Mode,
        #[command(flatten)]
        distance: Distance,
        #[command(flatten)]
        files: Files,
    },
    /// The edges of the Delaunay triangulation, in the plane
    #[command(
        after_help = "Examples:\n  kdgrove graph delaunay scan.laz --columns x,y -o edges.npz"
    )]
    #[command(mut_arg("output", table_flag))]
    Delaunay(Files),
    /// The edges that are diameters of empty discs, in the plane
    #[command(after_help = "Examples:\n  kdgrove graph gabriel towns.csv --plot roads.svg")]
    #[command(mut_arg("output", table_flag))]
    Gabriel(Files),
    /// The edges with empty lunes, in the plane
    #[command(after_help = "Examples:\n  kdgrove graph beta towns.csv --beta 1.5 --plot roads.svg")]
    #[command(mut_arg("output", table_flag))]
    Beta {
        /// The diameter of a lune's discs over its edge, 1 or more
        #[arg(long, value_name = "B", default_value = "2", value_parser = value::beta, allow_negative_numbers = true)]
        beta: f64,
        #[command(flatten)]
        files: Files,
    },
    /// A graph whose paths are not much longer than straight lines
    #[command(after_help = "Examples:\n  kdgrove graph spanner towns.csv --stretch 3 -o edges.csv")]
    #[command(mut_arg("output", table_flag))]
    Spanner {
        /// The most that a shortest path may be over the straight line, more than 1
        #[arg(long, value_name = "T", default_value = "2", value_parser = value::stretch, allow_negative_numbers = true)]
        stretch: f64,
        #[command(flatten)]
        files: Files,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Mode {
    /// From each point to each of its neighbors
    Directed,
    /// Those where either is a neighbor of the other
    Symmetric,
    /// Those where each is a neighbor of the other
    Mutual,
}

impl Kind {
    pub(super) fn run(self, console: &Console) -> Result {
        let (name, files, distance) = match &self {
            Self::Knn { k, distance, files, .. } => {
                (format!("{k}-nearest-neighbor graph"), files, Some(distance))
            }
            Self::Delaunay(files) => ("Delaunay graph".into(), files, None),
            Self::Gabriel(files) => ("Gabriel graph".into(), files, None),
            Self::Beta { beta, files } => (format!("{beta}-skeleton"), files, None),
            Self::Spanner { stretch, files } => (format!("{stretch}-spanner"), files, None),
        };
        let context = files.load(Shape::Links, distance, console)?;
        let graph = context.run("joining", |options, points| match self {
            Self::Knn { k, mode, .. } => options.knn_graph(points, k, mode.into()),
            Self::Delaunay(_) => options.delaunay_graph(points),
            Self::Gabriel(_) => options.gabriel_graph(points),
            Self::Beta { beta, .. } => options.beta_skeleton(points, beta),
            Self::Spanner { stretch, .. } => options.spanner(points, stretch),
        })?;
        context.report_graph(&name, &graph)
    }
}

impl From<Mode> for KnnMode {
    fn from(mode: Mode) -> Self {
        match mode {
            Mode::Directed => Self::Directed,
            Mode::Symmetric => Self::Symmetric,
            Mode::Mutual => Self::Mutual,
        }
    }
}
