//! Exact spatial search for large, changing point sets.
//!
//! ```
//! use kdgrove::prelude::*;
//!
//! let mut tree = KdTree::build(&[[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]])?;
//!
//! let found = tree.knn(&[[3.0, 0.0]], 2)?;
//! assert_eq!(found.row(0).ids, [0, 1]);
//! assert_eq!(found.row(0).distances, [3.0, 4.0]);
//!
//! let ids = tree.insert(&[[3.0, 1.0]])?;
//! assert_eq!(tree.nearest(&[3.0, 0.0])?.map(|neighbor| neighbor.id), Some(ids.start));
//! # Ok::<(), kdgrove::Error>(())
//! ```
//!
//! # Where to look
//!
//! | To | Use |
//! |---|---|
//! | Build an index, with a metric, a period or your own ids | [`KdTree::build`], [`Builder`] |
//! | Use another structure, or choose one at run time | [`BdlTree`], [`ZdTree`], [`AnyIndex`] |
//! | Pass points whose dimension is only known at run time | [`Points`] |
//! | Find nearest neighbors, or the points in a ball or a box | [`SpatialIndex`] |
//! | Filter, limit, approximate, stream or cancel a query | [`Search`] |
//! | List or count close pairs | [`Pairs`] |
//! | Match the rows of two tables by distance | [`join`] |
//! | List neighbors in a periodic cell, with their shifts | [`neighbor_list`] |
//! | Insert, remove and move points, and take snapshots | [`SpatialIndex`] |
//! | Build once and open at once | [`SpatialIndex::save`], [`KdTree::open`], [`KdTree::edit`] |
//! | Find a convex hull, an enclosing ball, a triangulation or a closest pair | [`geometry`] |
//! | Find spanning trees, spanners and proximity graphs | [`graph`] |
//! | Cluster by density, with DBSCAN or HDBSCAN | [`cluster`] |
//! | Search an index that is larger than memory, or on a GPU | [`BufferTree`] |
//! | Sum up neighbors without storing them | [`Search::for_each_knn`] |
//! | Predict from neighbors, or score outliers | [`learn`] |
//! | Make test data | [`generate`] |
//!
//! # What every answer follows
//!
//! - It equals brute force, unless you ask for an approximation.
//! - Distances are true distances, computed in `f64` by the formula of the [`Metric`]. Radii and
//!   boxes are closed: a neighbor's distance, used as a radius, finds that neighbor.
//! - Neighbors come nearest first and then by id, so results are the same, bit for bit, for any
//!   kind of index, any number of threads, any processor and any history of updates.
//! - Ids count from 0 in input order, go on through inserts and are never reused.
//! - NaN, infinity and magnitudes above 1e150 are refused with their row, or skipped on request.
//!   Distances under 1e-150 may round to zero.
//!
//! Builds and batches run on the current [`rayon`] pool; call them inside `ThreadPool::install` to
//! choose the threads.
//!
//! # When to use something else
//!
//! A k-d tree prunes less with every dimension. Beyond about 20 that the data really fills, a
//! search reads most of the points, and an approximate index for embeddings will serve you better.
//! For shapes with extent, use an R-tree.

mod any;
mod bdl;
pub mod buffer;
mod build;
pub mod cluster;
#[doc(hidden)]
pub mod distributed;
mod error;
#[cfg(feature = "experiments")]
#[doc(hidden)]
pub mod experiments;
pub mod generate;
pub mod geometry;
pub mod graph;
mod index;
pub mod join;
mod kd;
mod kernel;
mod kind;
pub mod learn;
mod memory;
mod metric;
pub mod neighbor_list;
pub mod neighborhood;
mod parallel;
mod points;
mod progress;
mod rows;
mod search;
mod store;
mod system;
#[cfg(test)]
mod tests;
mod tree;
mod update;
mod vector;
mod zd;

pub use any::AnyIndex;
pub use bdl::{BdlTree, Construction, SplitRule};
pub use buffer::BufferTree;
pub use error::{Error, Flaw, Result};
pub use index::{Builder, SpatialIndex};
pub use kd::{KdTree, KdTreeBuilder};
pub use kernel::simd_name;
pub use kind::IndexKind;
pub use metric::{Metric, Unit};
#[doc(hidden)]
pub use parallel::on_this_thread;
pub use points::{Coordinate, MAX_COORDINATE, MAX_DIM, Points, Precision};
pub use progress::Progress;
pub use search::{BoxMatches, Matches, Neighbor, Neighbors, Pair, Pairs, Radius, Row, Search};

pub use store::{Labels, SaveWarning};
pub use zd::{SearchStart, ZdTree, morton_order};

/// The names that most programs need.
pub mod prelude {
    pub use crate::{KdTree, Metric, Neighbor, Points, SpatialIndex};
}

/// Runs the README's example with the doc tests. Packaging moves the file, and Cargo says where to.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;
