//! What a traversal and the collector of its points agree on.

use crate::kernel::scan::Shortlist;
use crate::tree::VACANT;

/// What a point must beat to be of interest.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// Points with a larger key are out.
    pub(super) key: f64,
    /// Subtrees that are farther than this are skipped. It is `key`, unless the search is approximate.
    pub(super) reach: f64,
    /// Subtrees that are exactly at `reach` are skipped if all their ids are above this.
    pub(super) id: u64,
    /// How many candidates may gather before the collector is called; at most `Shortlist::BACKLOG`.
    pub(super) quota: usize,
    /// A point is of no interest once this many others are known to be nearer.
    pub(super) wanted: usize,
}

impl Bound {
    pub(super) fn within(key: f64, quota: usize) -> Self {
        Self { key, reach: key, id: VACANT, quota, wanted: usize::MAX }
    }

    /// Whether a subtree that is no nearer than `key` can be skipped.
    #[inline(always)]
    pub(super) fn excludes(&self, key: f64, min_id: u64) -> bool {
        key >= self.reach && (key > self.reach || min_id > self.id)
    }
}

/// What a search keeps of the points that pass its bound.
pub(super) trait Collector {
    /// Judges the candidates in `list`, leaving fewer than the quota, and may tighten `bound`.
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound);
}
