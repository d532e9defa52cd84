//! What a traversal and the collector of its points agree on.

use crate::kernel::Isa;
use crate::kernel::scan::Shortlist;
use crate::search::Filter;
use crate::tree::VACANT;

/// What a point must beat to be of interest.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    /// Points with a larger key are out.
    pub(crate) key: f64,
    /// Subtrees that are farther than this are skipped. It is `key`, unless the search is
    /// approximate.
    pub(crate) reach: f64,
    /// Subtrees that are exactly at `reach` are skipped if all their ids are above this.
    pub(crate) id: u64,
    /// How many candidates may gather before the collector is called; at most `Shortlist::BACKLOG`.
    pub(crate) quota: usize,
    /// A point is of no interest once this many others are known to be nearer.
    pub(crate) wanted: usize,
}

impl Bound {
    pub(crate) fn within(key: f64, quota: usize) -> Self {
        Self { key, reach: key, id: VACANT, quota, wanted: usize::MAX }
    }

    /// Whether a subtree that is no nearer than `key` can be skipped.
    #[inline(always)]
    pub(crate) fn excludes(&self, key: f64, min_id: u64) -> bool {
        key >= self.reach && (key > self.reach || min_id > self.id)
    }
}

/// What a search keeps of the points that pass its bound.
pub(crate) trait Collector {
    /// Judges the candidates in `list`, leaving fewer than the quota, and may tighten `bound`.
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound);
}

/// The options that collectors go by.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub(crate) isa: Isa,
    pub(crate) filter: Option<&'a Filter<'a>>,
    /// The part of the k-th key that subtrees must be within: 1 for an exact search.
    pub(crate) shrink: f64,
}

impl Rules<'_> {
    /// Applies the filter to the candidates from position `from` on.
    pub(crate) fn apply_filter(&self, list: &mut Shortlist, from: usize) {
        if let Some(filter) = self.filter {
            list.retain(from, filter);
        }
    }

    pub(crate) fn tighten(&self, bound: &mut Bound, key: f64, id: u64) {
        (bound.key, bound.reach, bound.id) = (key, key * self.shrink, id);
    }
}
