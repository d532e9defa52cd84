//! Copying a k-d tree into the arrays of a flat tree, in parts that are tasks.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use super::GRAIN;
use super::flat_nodes::FlatNode;
use super::flat_tree::LEAF;
use crate::kernel::Scalar;
use crate::memory::CheckedVec;
use crate::tree::Branch;

/// A whole subtree of few points, or a single node above those.
pub(super) struct CopyTask<'t, T> {
    pub(super) branch: Branch<'t, T>,
    /// The place of its first point.
    pub(super) start: u32,
    /// The parts that hold its parent and, unless it is whole, its right child.
    pub(super) parent: usize,
    pub(super) right: usize,
}

impl<'t, T: Scalar> CopyTask<'t, T> {
    /// Appends the parts of `branch`, depth first.
    pub(super) fn list(branch: Branch<'t, T>, start: u32, parent: usize, parts: &mut Vec<Self>) {
        let own = parts.len();
        parts.checked_push(Self { branch, start, parent, right: 0 });
        if branch.node().count() > GRAIN {
            let left = branch.child(false);
            Self::list(left, start, own, parts);
            parts[own].right = parts.len();
            Self::list(branch.child(true), start + left.node().count() as u32, own, parts);
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.right == 0
    }
}

/// The number of nodes in `branch`.
pub(super) fn size<T: Scalar>(branch: Branch<'_, T>) -> usize {
    if branch.node().is_leaf() {
        1
    } else {
        1 + size(branch.child(false)) + size(branch.child(true))
    }
}

/// Writes one part.
pub(super) struct Copier<'a> {
    pub(super) axes: usize,
    pub(super) stride: usize,
    /// The numbers of the part's first node, and of the next to be written.
    pub(super) first: usize,
    pub(super) next: usize,
    /// The room for the part's nodes.
    pub(super) nodes: &'a mut [FlatNode],
    pub(super) boxes: &'a mut [f64],
    /// The points of the whole tree.
    pub(super) ids: &'a [AtomicU32],
    pub(super) columns: &'a [AtomicU64],
    pub(super) leaves: Vec<usize>,
}

impl Copier<'_> {
    /// Copies as much of `branch` as there is room for. Its points start at the place `start`.
    pub(super) fn copy<T: Scalar>(&mut self, branch: Branch<'_, T>, start: u32, parent: u32) {
        let (node, at, axes) = (self.next, self.next - self.first, self.axes);
        let (count, min_id) = (branch.node().count() as u32, branch.node().min_id() as u32);
        self.nodes[at] = FlatNode { start, count, right: 0, parent, min_id };
        let (lo, hi) = branch.corners();
        for (to, end) in
            self.boxes[2 * axes * at..].iter_mut().zip(lo[..axes].iter().chain(&hi[..axes]))
        {
            *to = end.wide();
        }
        self.next += 1;
        if branch.node().is_leaf() {
            assert!((1..=LEAF).contains(&branch.node().count()), "a new leaf fits a mask");
            self.leaves.checked_push(node);
            self.copy_points(branch, start as usize);
        } else if self.nodes.len() > 1 {
            self.copy(branch.child(false), start, node as u32);
            self.nodes[at].right = self.next as u32;
            self.copy(branch.child(true), start + self.nodes[at + 1].count, node as u32);
        }
    }

    fn copy_points<T: Scalar>(&self, leaf: Branch<'_, T>, start: usize) {
        let (slots, from) = (&leaf.home().1.slots, leaf.node().slots());
        let places = start..start + leaf.node().count();
        for (to, &id) in self.ids[places.clone()].iter().zip(&slots.ids()[from.clone()]) {
            to.store(id as u32, Relaxed);
        }
        for (axis, column) in self.columns.chunks(self.stride).enumerate() {
            for (to, value) in column[places.clone()].iter().zip(&slots.column(axis)[from.clone()])
            {
                to.store(value.wide().to_bits(), Relaxed);
            }
        }
    }
}
