//! Scans the cells of a [`BufferTree`](kdgrove::BufferTree) on GPUs, through Vulkan, Metal or
//! Direct3D 12.
//!
//! ```no_run
//! use kdgrove::prelude::*;
//! use kdgrove::BufferTree;
//! use kdgrove_gpu::GpuChoice;
//!
//! let index = KdTree::build(&[[0.0, 0.0], [3.0, 4.0]])?;
//! let tree = BufferTree::new(&index).devices(GpuChoice::Best.open()?);
//! assert_eq!(tree.knn(&[[3.0, 0.0]], 2)?, index.knn(&[[3.0, 0.0]], 2)?);
//! # Ok::<(), kdgrove::Error>(())
//! ```
//!
//! A GPU works in `f32`, and discards only the points that it can prove to be out. The processor
//! measures the rest again, so results are those of a `KdTree`, bit for bit.

mod adapter;
mod gpu;
mod scan;
#[cfg(test)]
mod tests;

pub use adapter::{Adapter, GpuChoice, adapters};
pub use gpu::Gpu;
