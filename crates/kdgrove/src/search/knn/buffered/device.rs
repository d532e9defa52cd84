//! What the lazy search asks of a device. It is for `kdgrove-gpu` alone, and may change in any
//! release.
//!
//! A device sees each cell's points, and each query that visits it, as `f32` offsets from a point
//! of that cell, padded with zeros to whole vectors of four. Where the distance between a point and
//! a query is `d`, the exact distance between their offsets differs from it by at most
//! `d * OFFSET_ERROR + slack`. The device allows for that and for its own arithmetic, and returns
//! every point that it cannot prove to be farther than the query's bound or than k others.

use std::fmt::Debug;

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
pub use crate::search::traverse::f32_bounds::OFFSET_ERROR;

/// No offset is larger, so no sum of their squares overflows.
pub const MAX_OFFSET: f32 = 1e15;

/// No bound is larger. It is beyond every distance between offsets, and its square is finite.
pub const MAX_BOUND: f32 = 1e19;

/// The most neighbors that a device is asked for. It keeps them in order by insertion.
pub const MAX_K: usize = 256;

/// The count of a query whose candidates did not fit. The host searches its cells again.
pub const OVERFLOW: u32 = u32::MAX;

/// Something that scans cells.
pub trait Device: Debug + Send + Sync {
    /// The most bytes in one of its buffers.
    fn max_bytes(&self) -> usize;

    /// Starts copying the offsets of a chunk's points to the device.
    fn upload(&self, points: &[f32]) -> Result<Box<dyn Resident>>;
}

/// A chunk on a device.
pub trait Resident: Send + Sync {
    /// Returns `1 + capacity` words for each query: its number of candidates or [`OVERFLOW`], and
    /// then their places in the chunk.
    fn scan(&self, scan: &Scan<'_>) -> Result<Vec<u32>>;
}

/// How the differences on the axes make a distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeviceNorm {
    /// The root of the sum of their squares.
    Euclidean,
    /// Their sum.
    Manhattan,
    /// The largest.
    Chebyshev,
}

/// The buffers of some cells.
#[derive(Debug)]
pub struct Scan<'a> {
    /// How to measure.
    pub norm: DeviceNorm,
    /// The vectors of four in a point.
    pub quads: usize,
    /// The neighbors that are wanted.
    pub k: usize,
    /// The most candidates of a query, which is more than `k`.
    pub capacity: usize,
    /// For each query, a distance that no neighbor is beyond.
    pub bounds: &'a [f32],
    /// Round after round. No query has two visits in a round, and those to one cell are together.
    pub visits: &'a [Visit],
    /// The offsets of the query of each visit.
    pub offsets: &'a [f32],
    /// The number of visits in each round.
    pub rounds: &'a [usize],
}

impl Scan<'_> {
    /// The most bytes that a device may keep for a query, in one buffer.
    pub const fn query_bytes(capacity: usize) -> usize {
        (4 + 3 * capacity) * size_of::<u32>()
    }
}

/// A query in the buffer of a cell.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Visit {
    /// The query's place among the bounds.
    pub query: u32,
    /// The place of the cell's first point in the chunk.
    pub start: u32,
    /// Its number of points.
    pub count: u32,
    /// No point of it is nearer than this.
    pub near: f32,
    /// The part of the error that comes from the size of the query's offsets.
    pub slack: f32,
}

/// The error for a device that is missing or has failed.
pub fn failure(reason: String) -> Error {
    Error::Device { reason }
}
