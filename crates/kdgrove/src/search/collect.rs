//! Collectors: the few nearest, the many nearest, all, and their number.

use super::Filter;
use super::bound::{Bound, Collector};
use super::results::Neighbor;
use crate::error::Result;
use crate::kernel::Isa;
use crate::kernel::scan::Shortlist;
use crate::kernel::sort::Sorter;
use crate::memory::try_reserve;

/// What the collectors of the k nearest have in common.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub(super) isa: Isa,
    pub(super) filter: Option<&'a Filter<'a>>,
    /// The part of the k-th key that subtrees must be within: 1 for an exact search.
    pub(super) shrink: f64,
}

impl Rules<'_> {
    /// Applies the filter to the candidates from position `from` on.
    fn vet(&self, list: &mut Shortlist, from: usize) {
        if let Some(filter) = self.filter {
            list.retain(from, filter);
        }
    }

    fn tighten(&self, bound: &mut Bound, key: f64, id: u64) {
        (bound.key, bound.reach, bound.id) = (key, key * self.shrink, id);
    }
}

/// Keeps the k nearest in the shortlist itself, in order.
pub(super) struct Few<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) k: usize,
    pub(super) sorter: &'a mut Sorter,
    /// How many candidates the last call left, which need no second look.
    pub(super) kept: usize,
}

impl Few<'_> {
    /// Beyond this, the quadratic sort of a shortlist loses to a heap.
    pub(super) const MAX: usize = 128;

    /// Sorting costs about as much as a leaf, so it waits until it can tighten the bound by much.
    pub(super) fn quota(k: usize) -> usize {
        if k == 1 { 2 } else { (2 * k + 12).min(Shortlist::BACKLOG) }
    }
}

impl Collector for Few<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.vet(list, self.kept);
        if list.len() == self.kept {
            return;
        }
        if self.k == 1 {
            list.keep_best();
        } else {
            list.sort(self.rules.isa, self.sorter);
            list.truncate(self.k);
        }
        self.kept = list.len();
        if self.kept == self.k {
            self.rules.tighten(bound, list.keys()[self.k - 1], list.ids()[self.k - 1]);
            bound.quota = Self::quota(self.k);
        }
    }
}

/// Keeps the k nearest in a slice of that length, as a max-heap once it is full.
///
/// The `distance` of each holds its key.
pub(super) struct Many<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) best: &'a mut [Neighbor],
    pub(super) len: usize,
}

impl Many<'_> {
    fn sift_down(&mut self, mut at: usize, entry: Neighbor) {
        while let Some(left) = self.best.get(2 * at + 1) {
            let right = self.best.get(2 * at + 2).is_some_and(|right| right.order() > left.order());
            let child = 2 * at + 1 + usize::from(right);
            if self.best[child].order() < entry.order() {
                break;
            }
            self.best[at] = self.best[child];
            at = child;
        }
        self.best[at] = entry;
    }
}

impl Collector for Many<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.vet(list, 0);
        let k = self.best.len();
        for entry in Neighbor::listed(list) {
            if self.len < k {
                self.best[self.len] = entry;
                self.len += 1;
                if self.len == k {
                    (0..k / 2).rev().for_each(|at| self.sift_down(at, self.best[at]));
                }
            } else if entry.order() < self.best[0].order() {
                self.sift_down(0, entry);
            }
        }
        list.truncate(0);
        if self.len == k {
            self.rules.tighten(bound, self.best[0].distance, self.best[0].id);
        }
    }
}

/// Appends every candidate to a vector, with its key for a distance.
pub(super) struct All<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) sorter: &'a mut Sorter,
    pub(super) unsorted: bool,
    pub(super) found: &'a mut Vec<Neighbor>,
    pub(super) batches: usize,
    pub(super) outcome: Result<()>,
}

impl Collector for All<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.vet(list, 0);
        // Most reports are one batch, which the vector sort finishes.
        if self.batches == 0 && list.len() < bound.quota {
            list.sort(self.rules.isa, self.sorter);
        } else if list.len() > 0 {
            self.unsorted = true;
        }
        self.batches += 1;
        match try_reserve(self.found, list.len()) {
            Ok(()) => self.found.extend(Neighbor::listed(list)),
            Err(error) => (self.outcome, *bound) = (Err(error), Bound::within(-1.0, 1)),
        }
        list.truncate(0);
    }
}

/// Counts the candidates.
pub(super) struct Count<'a> {
    pub(super) filter: Option<&'a Filter<'a>>,
    pub(super) total: usize,
}

impl Collector for Count<'_> {
    fn absorb(&mut self, list: &mut Shortlist, _: &mut Bound) {
        self.total += self
            .filter
            .map_or(list.len(), |filter| list.ids().iter().filter(|&&id| filter(id)).count());
        list.truncate(0);
    }
}
