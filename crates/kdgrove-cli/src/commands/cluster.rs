//! `kdgrove cluster`.

use kdgrove::cluster::{Selection, SelectionMethod};
use kdgrove_io::{Column, ColumnType};

use crate::console::Console;
use crate::context::Files;
use crate::failure::Result;
use crate::options::{Distance, Length, value};
use crate::output::Shape;

#[derive(clap::Subcommand)]
#[command(after_help = "Clusters are numbered from 0 by their first point, and noise is -1.

Examples:
  kdgrove cluster dbscan stops.csv --metric earth --eps 150 --plot stops.png
  kdgrove cluster hdbscan stars.parquet --min-cluster-size 50 -o labels.parquet")]
pub(super) enum Method {
    /// Clusters of one density, which --eps and --min-samples set
    Dbscan(Dbscan),
    /// The most stable clusters, of any density
    Hdbscan(Hdbscan),
}

#[derive(clap::Args)]
#[command(after_help = "Writes id,label,core. Noise has the label -1, and core is 1 or 0.

Examples:
  kdgrove cluster dbscan scan.laz --eps 0.5 --min-samples 10 -o labels.npz
  kdgrove cluster dbscan scan.laz --where 'classification != 2' --eps 2 -o objects.laz
  kdgrove cluster dbscan stops.csv --metric earth --eps 150 --plot stops.png")]
pub(super) struct Dbscan {
    /// The radius of a neighborhood, in the unit of the metric or such as 150m
    #[arg(long, value_name = "R", value_parser = value::distance, allow_negative_numbers = true)]
    eps: Length,

    /// The points that a core point has within --eps, itself included
    #[arg(long, value_name = "N", default_value = "5", value_parser = value::neighbors, allow_negative_numbers = true)]
    min_samples: usize,

    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    files: Files,
}

#[derive(clap::Args)]
#[command(after_help = "Writes id,label,probability. Noise has the label -1.

Examples:
  kdgrove cluster hdbscan stars.parquet --min-cluster-size 50 -o labels.parquet
  kdgrove cluster hdbscan stops.csv --metric earth --cluster-selection-epsilon 200 --plot stops.png")]
pub(super) struct Hdbscan {
    /// The fewest points in a cluster
    #[arg(long, value_name = "N", default_value = "5", value_parser = value::cluster_size, allow_negative_numbers = true)]
    min_cluster_size: usize,

    /// The points that set the density around each, itself included [default: --min-cluster-size]
    #[arg(long, value_name = "N", value_parser = value::neighbors, allow_negative_numbers = true)]
    min_samples: Option<usize>,

    /// Which clusters are selected
    #[arg(long, value_name = "NAME", default_value = "eom", ignore_case = true)]
    cluster_selection_method: Choice,

    /// Undo the splits at distances below this
    #[arg(long, value_name = "D", default_value = "0", value_parser = value::distance, allow_negative_numbers = true)]
    cluster_selection_epsilon: Length,

    /// The most points in a cluster that eom selects
    #[arg(long, value_name = "N", value_parser = value::neighbors, allow_negative_numbers = true)]
    max_cluster_size: Option<usize>,

    /// Let the result be one cluster
    #[arg(long)]
    allow_single_cluster: bool,

    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    files: Files,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    /// The most stable, by excess of mass
    Eom,
    /// Those that do not split again
    Leaf,
}

impl Method {
    pub(super) fn run(self, console: &Console) -> Result {
        match self {
            Self::Dbscan(args) => args.run(console),
            Self::Hdbscan(args) => args.run(console),
        }
    }
}

impl Dbscan {
    fn run(self, console: &Console) -> Result {
        let context = self.files.load(Shape::Values, Some(&self.distance), console)?;
        let eps = self.eps.under(context.metric(), "--eps")?;
        let found = context
            .run("grouping", |options, points| options.dbscan(points, eps, self.min_samples))?;
        let core: Vec<i64> = found.core.iter().map(|&core| core.into()).collect();
        let column = (("core", ColumnType::I64), Column::I64(&core));
        context.report_clusters("DBSCAN", (&found.labels, found.cluster_count), column)
    }
}

impl Hdbscan {
    fn run(self, console: &Console) -> Result {
        let context = self.files.load(Shape::Values, Some(&self.distance), console)?;
        let epsilon = self
            .cluster_selection_epsilon
            .under(context.metric(), "--cluster-selection-epsilon")?;
        let selection = Selection::new(self.min_cluster_size)
            .max_cluster_size(self.max_cluster_size.unwrap_or(usize::MAX))
            .epsilon(epsilon)
            .allow_single_cluster(self.allow_single_cluster)
            .method(match self.cluster_selection_method {
                Choice::Eom => SelectionMethod::ExcessOfMass,
                Choice::Leaf => SelectionMethod::Leaf,
            });
        let min_samples = self.min_samples.unwrap_or(self.min_cluster_size);
        let found = context.run("grouping", |options, points| {
            options.hdbscan_with(points, min_samples, selection)
        })?;
        let column = (("probability", ColumnType::F64), Column::F64(found.probabilities()));
        context.report_clusters("HDBSCAN", (found.labels(), found.cluster_count()), column)
    }
}
