//! Union-find for many threads at once (Anderson and Woll, "Wait-free Parallel Algorithms for the
//! Union-Find Problem", 1991).
//!
//! A parent is always smaller than its child, so no order of writes can make a cycle, and the root
//! of a set is its smallest member whoever joined it.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::kernel::memory::{into_atomic, prefetch_line};
use crate::parallel;

/// The members in one task of a plain pass.
const GRAIN: usize = 1 << 13;

pub(crate) struct UnionFind {
    parents: Vec<AtomicU32>,
}

impl UnionFind {
    /// A set for each number below `len`.
    pub(crate) fn new(len: usize) -> Self {
        Self { parents: into_atomic(parallel::tabulate(len, GRAIN, |member| member as u32)) }
    }

    pub(crate) fn len(&self) -> usize {
        self.parents.len()
    }

    /// The root of the set of `member`.
    #[inline]
    pub(crate) fn find(&self, mut member: u32) -> u32 {
        loop {
            let parent = self.parents[member as usize].load(Relaxed);
            let grandparent = self.parents[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            // Any ancestor will do for a parent, so a lost write loses nothing.
            self.parents[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    /// Whether two members are in one set. A join that is under way may be missed.
    #[inline]
    pub(crate) fn are_joined(&self, a: u32, b: u32) -> bool {
        self.find(a) == self.find(b)
    }

    /// Joins the sets of two members, and returns whether they were apart.
    #[inline]
    pub(crate) fn join(&self, a: u32, b: u32) -> bool {
        self.absorb(a, b).is_some()
    }

    /// Like [`join`](Self::join), but returns the root that became a child.
    #[inline]
    pub(crate) fn absorb(&self, mut a: u32, mut b: u32) -> Option<u32> {
        loop {
            (a, b) = (self.find(a), self.find(b));
            let (root, other) = (a.min(b), a.max(b));
            if root == other {
                return None;
            }
            if self.parents[other as usize].compare_exchange(other, root, Relaxed, Relaxed).is_ok()
            {
                return Some(other);
            }
        }
    }

    /// Starts loading what [`find`](Self::find) reads first.
    #[inline]
    pub(crate) fn prefetch(&self, member: u32) {
        prefetch_line(&self.parents, member as usize);
    }
}
