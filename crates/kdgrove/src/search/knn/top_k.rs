//! Keeping the k nearest of the candidates so far: sorted where k is small, and else in a heap.

use crate::kernel::scan::Shortlist;
use crate::kernel::sort::SortScratch;
use crate::search::results::Neighbor;
use crate::search::traverse::bound::{Bound, Collector, Rules};

/// Keeps the k nearest in the shortlist itself, in order.
pub(super) struct SortedTopK<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) k: usize,
    pub(super) sorter: &'a mut SortScratch,
    /// How many candidates the last call left, which need no second look.
    pub(super) kept: usize,
}

impl SortedTopK<'_> {
    /// Sorting costs about as much as a leaf, so it waits until it can tighten the bound by much.
    pub(super) fn quota(k: usize) -> usize {
        if k == 1 { 2 } else { (2 * k + 12).min(Shortlist::BACKLOG) }
    }
}

impl Collector for SortedTopK<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.apply_filter(list, self.kept);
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
pub(super) struct HeapTopK<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) best: &'a mut [Neighbor],
    pub(super) len: usize,
}

impl Collector for HeapTopK<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.apply_filter(list, 0);
        let (k, heap) = (self.best.len(), &mut *self.best);
        for entry in Neighbor::listed(list) {
            if self.len < k {
                heap[self.len] = entry;
                self.len += 1;
                if self.len == k {
                    (0..k / 2).rev().for_each(|at| sift_down(heap, at, heap[at], Neighbor::order));
                }
            } else if entry.order() < heap[0].order() {
                sift_down(heap, 0, entry, Neighbor::order);
            }
        }
        list.truncate(0);
        if self.len == k {
            self.rules.tighten(bound, heap[0].distance, heap[0].id);
        }
    }
}

/// Puts `entry` in place of the one `at` a position of a max-heap, and lets it sink to its own.
#[inline(always)]
pub(super) fn sift_down<E: Copy>(
    heap: &mut [E],
    mut at: usize,
    entry: E,
    order: impl Fn(&E) -> u128,
) {
    while let Some(left) = heap.get(2 * at + 1) {
        let right = (2 * at + 2).min(heap.len() - 1);
        let child =
            std::hint::select_unpredictable(order(&heap[right]) > order(left), right, 2 * at + 1);
        if order(&heap[child]) <= order(&entry) {
            break;
        }
        (heap[at], at) = (heap[child], child);
    }
    heap[at] = entry;
}
