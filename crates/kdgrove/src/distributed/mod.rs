//! The arithmetic of an index whose partitions are trees on different machines.
//!
//! This serves the Python package's `kdgrove.dask`, which moves the data. It is not part of this
//! crate's interface, and may change in any release.
//!
//! Answers are merged by key and id, and partitions are ruled out by the bounds that a tree uses
//! for its own nodes. So the result is that of one tree over all the points, bit for bit.

mod canopy;
mod merge;

pub use canopy::{Canopy, PartitionExtent, PartitionSplit, Visits};
pub use merge::{keyed_knn, merge};
