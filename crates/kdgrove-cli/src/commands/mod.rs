//! The commands, one to a file.

mod ball;
mod boxes;
mod build;
mod closest_pair;
mod cluster;
mod completions;
mod convert;
mod delaunay;
mod demo;
mod devices;
mod distance;
mod emst;
mod features;
mod generate;
mod graph;
mod grid;
mod help;
mod hull;
mod info;
mod insert;
mod join;
mod knn;
mod m3c2;
mod outliers;
mod outline;
mod predict;
mod remove;
mod thin;
mod transfer;
mod voronoi;
mod within;

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::value;

/// Exact nearest neighbors, geometry and clustering in point files
#[derive(Parser)]
#[command(name = "kdgrove", bin_name = "kdgrove", version, max_term_width = 110)]
#[command(after_help = "Examples:
  kdgrove demo
  kdgrove knn scan.laz -k 10 -o neighbors.parquet
  kdgrove help knn

Exit status: 0, 1 for bad data, 2 for a bad call.")]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,

    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value::threads, global = true, help_heading = "General")]
    threads: Option<usize>,

    /// Show no progress, notes or summary
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Generate, build, query and update, and check the answers against brute force
    Demo(demo::Args),
    /// Describe a point file or an index file
    Info(info::Args),
    /// Find the k nearest neighbors of each point or query
    Knn(knn::Args),
    /// Find or count the points within a radius of each point or query
    Within(within::Args),
    /// Find or count the points in a box
    Box(boxes::Args),
    /// Join two tables by distance, with all their columns
    Join(join::Args),
    /// Find the convex hull, in 2 or 3 dimensions
    Hull(hull::Args),
    /// Find the smallest ball that contains the points
    Ball(ball::Args),
    /// Find the Delaunay triangulation, in 2 or 3 dimensions
    Delaunay(delaunay::Args),
    /// Find the Voronoi cell of each point, and its area
    Voronoi(voronoi::Args),
    /// Find the outline of the points, with its holes: their alpha shape
    Outline(outline::Args),
    /// Interpolate heights or a field to a grid, such as a terrain model
    Grid(grid::Args),
    /// Find the two closest points, in one file or between two
    ClosestPair(closest_pair::Args),
    /// Predict a column from the nearest neighbors, by regression or classification
    Predict(predict::Args),
    /// Score, mark, reclassify or drop the points that lie apart
    Outliers(outliers::Args),
    /// Find normals, and features of shape such as planarity
    Features(features::Args),
    /// Keep fewer points: by spacing, by voxel, or the farthest
    Thin(thin::Args),
    /// Measure from each point to the nearest of a reference cloud
    Distance(distance::Args),
    /// Measure the change between two scans along the surface's normal
    M3c2(m3c2::Args),
    /// Carry fields from one cloud to the points of another
    Transfer(transfer::Args),
    /// Build an index file, which later commands open at once
    Build(build::Args),
    /// Add points to an index file
    Insert(insert::Args),
    /// Remove points from an index file
    Remove(remove::Args),
    /// Find the minimum spanning tree
    Emst(emst::Args),
    /// Build a graph of nearest neighbors, a proximity graph or a spanner
    #[command(subcommand)]
    Graph(graph::Kind),
    /// Cluster by density, with DBSCAN or HDBSCAN
    #[command(subcommand)]
    Cluster(cluster::Method),
    /// Draw random points
    Generate(generate::Args),
    /// Write the points of a file in another format
    Convert(convert::Args),
    /// List the processor and the GPUs that --device can choose
    Devices(devices::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
}

impl Cli {
    pub(crate) fn of(args: impl IntoIterator<Item = OsString>) -> clap::error::Result<Self> {
        let mut command = help::grouped(Self::command());
        let matches = command.try_get_matches_from_mut(args)?;
        Self::from_arg_matches(&matches).map_err(|error| error.format(&mut command))
    }

    pub(crate) fn run(self) -> Result {
        kdgrove::simd_name().map_err(|error| Failure::Call(error.to_string()))?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool = pool.map_err(|error| {
            Failure::Data(format!("cannot start the threads: {error}; try fewer with --threads"))
        })?;
        let console = &Console::new(self.quiet);
        pool.install(|| match self.command {
            Command::Demo(args) => args.run(console),
            Command::Info(args) => args.run(console),
            Command::Knn(args) => args.run(console),
            Command::Within(args) => args.run(console),
            Command::Box(args) => args.run(console),
            Command::Join(args) => args.run(console),
            Command::Hull(args) => args.run(console),
            Command::Ball(args) => args.run(console),
            Command::Delaunay(args) => args.run(console),
            Command::Voronoi(args) => args.run(console),
            Command::Outline(args) => args.run(console),
            Command::Grid(args) => args.run(console),
            Command::ClosestPair(args) => args.run(console),
            Command::Predict(args) => args.run(console),
            Command::Outliers(args) => args.run(console),
            Command::Features(args) => args.run(console),
            Command::Thin(args) => args.run(console),
            Command::Distance(args) => args.run(console),
            Command::M3c2(args) => args.run(console),
            Command::Transfer(args) => args.run(console),
            Command::Build(args) => args.run(console),
            Command::Insert(args) => args.run(console),
            Command::Remove(args) => args.run(console),
            Command::Emst(args) => args.run(console),
            Command::Graph(kind) => kind.run(console),
            Command::Cluster(method) => method.run(console),
            Command::Generate(args) => args.run(console),
            Command::Convert(args) => args.run(console),
            Command::Devices(args) => args.run(console),
            Command::Completions(args) => args.run(),
        })
    }
}
