//! The one order of edges: by key, then by the smaller id, then by the larger.
//!
//! No two edges are equal in it, so a minimum spanning tree is unique, however it is found.

use bytemuck::{Pod, Zeroable};

use super::GRAIN;
use crate::kernel::radix::sort_keyed;
use crate::parallel;

/// Two ids, which order by the smaller and then by the larger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Pair(pub(super) u64);

impl Pair {
    #[inline(always)]
    pub(crate) fn new(a: u32, b: u32) -> Self {
        Self(u64::from(a.min(b)) << 32 | u64::from(a.max(b)))
    }

    #[inline(always)]
    pub(crate) fn ids(self) -> [u32; 2] {
        [(self.0 >> 32) as u32, self.0 as u32]
    }
}

/// A pair with its key.
///
/// Lower bounds on the key and on both ids make an edge that is a lower bound on the real ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Edge {
    /// Keys are not negative, so they order as their bits do.
    bits: u64,
    pub(crate) pair: Pair,
}

impl Edge {
    #[inline(always)]
    pub(crate) fn new(key: f64, a: u32, b: u32) -> Self {
        Self { bits: key.to_bits(), pair: Pair::new(a, b) }
    }

    /// A bound that sorts after every edge of at most `key`, and before all longer ones.
    #[inline(always)]
    pub(super) fn after(key: f64) -> Self {
        Self::new(key, u32::MAX, u32::MAX)
    }

    #[inline(always)]
    pub(crate) fn key(self) -> f64 {
        f64::from_bits(self.bits)
    }
}

/// Puts `edges` in order: by the digits of their keys, and then each run of ties by comparisons.
pub(crate) fn sorted(mut edges: Vec<Edge>) -> Vec<Edge> {
    sort_keyed(bytemuck::cast_slice_mut(&mut edges));
    // A task extends to the end of its last run.
    let mut rest = &mut edges[..];
    let tasks = std::iter::from_fn(|| {
        let last = rest.get(GRAIN).or(rest.last())?.bits;
        rest.split_off_mut(..rest.partition_point(|edge| edge.bits <= last))
    });
    parallel::for_each(tasks, |edges| {
        let runs = edges.chunk_by_mut(|a, b| a.bits == b.bits);
        runs.filter(|run| run.len() > 1).for_each(parallel::sort);
    });
    edges
}
