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
pub(crate) struct IdPair(pub(super) u64);

impl IdPair {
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
    pub(crate) pair: IdPair,
}

impl Edge {
    #[inline(always)]
    pub(crate) fn new(key: f64, a: u32, b: u32) -> Self {
        Self { bits: key.to_bits(), pair: IdPair::new(a, b) }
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
    for_each_run(&mut edges, |a, b| a.bits == b.bits, parallel::sort);
    edges
}

/// Calls `work` on each run of two or more `edges` that are `alike`. No run may be interrupted by
/// other edges.
pub(crate) fn for_each_run(
    mut edges: &mut [Edge],
    alike: impl Fn(&Edge, &Edge) -> bool + Sync,
    work: impl Fn(&mut [Edge]) + Sync,
) {
    // A task extends to the end of its last run.
    let tasks = std::iter::from_fn(|| {
        let last = GRAIN.min(edges.len().checked_sub(1)?);
        let is_in_run = |edge: &Edge| alike(edge, &edges[last]);
        let near = &edges[last..edges.len().min(last + 16)];
        let rest = if near.iter().all(is_in_run) { &edges[last..] } else { near };
        let end = last + rest.partition_point(is_in_run);
        edges.split_off_mut(..end)
    });
    parallel::for_each(tasks, |edges| {
        edges.chunk_by_mut(&alike).filter(|run| run.len() > 1).for_each(&work);
    });
}
