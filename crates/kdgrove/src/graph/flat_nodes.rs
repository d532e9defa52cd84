//! A tree that no longer changes, laid out for algorithms that keep something for each node.
//!
//! Points have consecutive *places* in the order of the leaves, so every subtree is a range of
//! them. Nodes are numbered depth first: the root is 0, and a left child follows its parent.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::GRAIN;
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, with_kernel};
use crate::parallel;
use crate::tree::MAX_DEPTH;

/// The label of a subtree whose points are not all in one set.
pub(crate) const MIXED: u32 = u32::MAX;

/// The low and the high corner of a box.
pub(crate) type Corners<'a> = (&'a [f64], &'a [f64]);

/// A subtree.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct FlatNode {
    pub(crate) start: u32,
    pub(crate) count: u32,
    /// The right child, or 0 in a leaf.
    pub(super) right: u32,
    pub(super) parent: u32,
    pub(crate) min_id: u32,
}

impl FlatNode {
    #[inline(always)]
    pub(crate) fn is_leaf(&self) -> bool {
        self.right == 0
    }

    #[inline(always)]
    pub(crate) fn places(&self) -> Range<usize> {
        self.start as usize..(self.start + self.count) as usize
    }
}

/// The nodes of a tree in arrays, without the coordinates of its points.
pub(crate) struct FlatNodes<'a> {
    pub(crate) metric: RuntimeMetric<'a>,
    pub(crate) axes: usize,
    /// Empty if there are no points.
    pub(crate) nodes: Vec<FlatNode>,
    /// For each node, the low corner and then the high corner of its box.
    pub(super) boxes: Vec<f64>,
    /// The id of the point in each place.
    pub(crate) ids: Vec<u32>,
}

impl FlatNodes<'_> {
    /// The number of points.
    pub(crate) fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline(always)]
    pub(crate) fn children(&self, node: usize) -> [usize; 2] {
        [node + 1, self.nodes[node].right as usize]
    }

    #[inline(always)]
    pub(crate) fn corners(&self, node: usize) -> Corners<'_> {
        self.boxes[2 * self.axes * node..][..2 * self.axes].split_at(self.axes)
    }

    /// Whether the points under `node` are all equal.
    #[inline]
    pub(super) fn is_point(&self, node: usize) -> bool {
        let (lo, hi) = self.corners(node);
        lo == hi
    }

    /// A lower bound on the key from a box to the points under `node`. Between points it is the
    /// key.
    #[inline(always)]
    pub(crate) fn near(&self, corners: Corners<'_>, node: usize) -> f64 {
        #[cfg(test)]
        crate::tests::work::record(|work| work.in_graphs += 1);
        with_kernel!(self.metric, self.axes, kernel => kernel.apart(corners, self.corners(node)))
    }

    /// An upper bound on the key between the points under two nodes.
    pub(crate) fn far(&self, a: usize, b: usize) -> f64 {
        let ((a_lo, a_hi), (b_lo, b_hi)) = (self.corners(a), self.corners(b));
        let (a, b) = (|axis| (a_lo[axis], a_hi[axis]), |axis| (b_lo[axis], b_hi[axis]));
        self.metric.between(self.axes, a, b).1
    }

    /// The children of `node`, each with its key from a box: first the nearer or, on a tie, the one
    /// with the smaller id.
    #[inline(always)]
    pub(crate) fn nearer_first(&self, corners: Corners<'_>, node: usize) -> [(usize, f64); 2] {
        let [left, right] = self.children(node);
        let sides = [(left, self.near(corners, left)), (right, self.near(corners, right))];
        let order = |(child, key): (usize, f64)| (key, self.nodes[child].min_id);
        let first = usize::from(order(sides[1]) < order(sides[0]));
        [sides[first], sides[1 - first]]
    }

    /// Visits the whole tree, outwards from the leaf `home`. `visit` gets a subtree and its key
    /// from the box `corners`, and returns whether to visit its children too.
    #[inline]
    pub(crate) fn explore(
        &self,
        home: usize,
        corners: Corners<'_>,
        mut visit: impl FnMut(usize, f64) -> bool,
    ) {
        let (mut pending, mut seen) = (ArrayVec::<_, MAX_DEPTH>::new(), home);
        pending.push((home, self.near(corners, home)));
        loop {
            while let Some((node, key)) = pending.pop() {
                if visit(node, key) && !self.nodes[node].is_leaf() {
                    let [first, second] = self.nearer_first(corners, node);
                    pending.push(second);
                    pending.push(first);
                }
            }
            if seen == 0 {
                return;
            }
            let parent = self.nodes[seen].parent as usize;
            let sibling = self.children(parent).iter().sum::<usize>() - seen;
            pending.push((sibling, self.near(corners, sibling)));
            seen = parent;
        }
    }

    /// Works out `values` for all nodes from those of the leaves.
    pub(crate) fn fold_up<T: Copy + Send>(
        &self,
        values: &mut [T],
        combine: impl Fn(T, T) -> T + Sync,
    ) {
        self.fold_subtree(0, values, &combine);
    }

    /// The `values` are those of the subtree of `root`.
    fn fold_subtree<T: Copy + Send>(
        &self,
        root: usize,
        values: &mut [T],
        combine: &(impl Fn(T, T) -> T + Sync),
    ) {
        let mut unfolded = values.len();
        if unfolded > GRAIN {
            let [left, right] = self.children(root);
            let (first, second) = values[1..].split_at_mut(right - left);
            parallel::join(
                || self.fold_subtree(left, first, combine),
                || self.fold_subtree(right, second, combine),
            );
            unfolded = 1;
        }
        for node in (root..root + unfolded).rev().filter(|&node| !self.nodes[node].is_leaf()) {
            let [left, right] = self.children(node);
            values[node - root] = combine(values[left - root], values[right - root]);
        }
    }
}

/// The label of a subtree, from those of its sides.
#[inline(always)]
pub(super) fn common(a: u32, b: u32) -> u32 {
    if a == b { a } else { MIXED }
}
