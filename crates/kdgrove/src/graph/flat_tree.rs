//! A flat copy of a k-d tree, nodes and points, to compare whole leaves at a time.
//!
//! A new leaf has at most 64 points, so a set of them is a *mask* of one word.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;
use fearless_simd::prelude::*;

use super::GRAIN;
use super::flat_copy::{Copier, CopyTask, size};
use super::flat_nodes::{Corners, FlatNode, FlatNodes};
use crate::error::Result;
use crate::kernel::leaf::{Leaf, MAX_LEAF};
use crate::kernel::memory::{shared, shared_u32};
use crate::kernel::{Isa, PADDING, Scalar, ones, vectorized};
use crate::memory::{copied, try_zeroed, zeroed};
use crate::metric::kernels::{DistanceKernel, with_kernel};
use crate::metric::{Norm, Space};
use crate::parallel;
use crate::points::{MAX_DIM, typed};
use crate::tree::{Branch, Tree};
use crate::{KdTree, SpatialIndex};

/// The most points in a leaf.
pub(crate) const LEAF: usize = u64::BITS as usize;

/// The leaves in one task of a pass that reads each point once.
pub(crate) const LEAF_GRAIN: usize = 64;

pub(crate) struct FlatTree<'a> {
    base: FlatNodes<'a>,
    /// The nodes that are leaves, in order.
    pub(crate) leaves: Vec<usize>,
    /// For each axis, the values of all places.
    columns: Vec<f64>,
    stride: usize,
    isa: Isa,
}

/// Which points of one leaf are within a bound of which of another.
pub(crate) struct NearMasks {
    /// For each point of the first leaf, a mask of the second.
    pub(crate) rows: [u64; LEAF],
    point: Vec<f64>,
}

impl NearMasks {
    pub(crate) fn new(flat: &FlatTree<'_>) -> Self {
        Self { rows: [0; LEAF], point: vec![0.0; flat.axes] }
    }
}

/// The mask of the `values` of a leaf that pass `test`.
#[inline(always)]
pub(crate) fn mask_of<T>(values: &[T], test: impl Fn(&T) -> bool) -> u64 {
    values.iter().enumerate().fold(0, |mask, (at, value)| mask | u64::from(test(value)) << at)
}

impl<'a> FlatTree<'a> {
    /// Copies a `tree` that was just built in `space`.
    pub(crate) fn new(tree: &KdTree, space: &'a Space) -> Result<Self> {
        let (grove, axes) = (tree.search().grove, space.axes());
        // An odd number of cache lines keeps the columns out of each other's cache sets.
        let stride = (grove.len() + PADDING).next_multiple_of(16) + 8;
        let (metric, ids) = (space.runtime_metric(space.metric)?, try_zeroed(grove.len(), 1)?);
        let base = FlatNodes { metric, axes, nodes: Vec::new(), boxes: Vec::new(), ids };
        let (columns, isa) = (try_zeroed(axes, stride)?, grove.shape().isa);
        let mut flat = Self { base, leaves: Vec::new(), columns, stride, isa };
        if grove.len() > 0 {
            typed!(&grove.tree, tree => flat.copy(tree));
        }
        Ok(flat)
    }

    fn copy<T: Scalar>(&mut self, tree: &Tree<T>) {
        let mut parts = Vec::new();
        CopyTask::list(Branch::root(tree), 0, 0, &mut parts);
        let sizes =
            parallel::map(&parts, |part| if part.is_whole() { size(part.branch) } else { 1 });
        let mut firsts = copied(&sizes);
        let (count, axes) = (parallel::scan(&mut firsts), self.axes);
        let (mut nodes, mut boxes) = (zeroed(count), zeroed(2 * axes * count));
        let (ids, columns) = (shared_u32(&mut self.base.ids), shared(&mut self.columns));
        let rooms = parallel::split(&mut nodes, sizes.iter().copied())
            .zip(parallel::split(&mut boxes, sizes.iter().map(|size| 2 * axes * size)));
        let stride = self.stride;
        let leaves = parallel::map(
            parts.iter().zip(&firsts).zip(rooms),
            |((part, &first), (nodes, boxes))| {
                let mut copier = Copier {
                    axes,
                    stride,
                    first,
                    next: first,
                    nodes,
                    boxes,
                    ids,
                    columns,
                    leaves: Vec::new(),
                };
                copier.copy(part.branch, part.start, firsts[part.parent] as u32);
                if !part.is_whole() {
                    copier.nodes[0].right = firsts[part.right] as u32;
                }
                copier.leaves
            },
        );
        (self.base.nodes, self.base.boxes, self.leaves) = (nodes, boxes, parallel::concat(leaves));
    }

    /// Cuts `values`, one for each place, into the shares of consecutive groups of `size` leaves.
    pub(super) fn split<'v, T>(
        &self,
        values: &'v mut [T],
        size: usize,
    ) -> impl Iterator<Item = &'v mut [T]> {
        let places = |leaf: usize| self.nodes[leaf].places();
        let len =
            move |leaves: &[usize]| places(leaves[leaves.len() - 1]).end - places(leaves[0]).start;
        parallel::split(values, self.leaves.chunks(size).map(len))
    }

    /// The leaves in one task of a pass that searches from each. Searches differ widely in cost, so
    /// each thread gets many tasks even if the tree is small.
    pub(crate) fn search_grain(&self) -> usize {
        (self.leaves.len() / (16 * parallel::threads())).clamp(1, 32)
    }

    /// The place of each id.
    pub(super) fn places(&self) -> Result<Vec<u32>> {
        let mut places = try_zeroed(self.len(), 1)?;
        let words = shared_u32(&mut places);
        parallel::for_each(parallel::ranges(self.len(), GRAIN), |range| {
            range.for_each(|place| words[self.ids[place] as usize].store(place as u32, Relaxed));
        });
        Ok(places)
    }

    /// A value for each node, from one `of_leaf` for each leaf.
    pub(crate) fn summarize<T: Copy + Zeroable + Send>(
        &self,
        of_leaf: impl Fn(&FlatNode) -> T + Sync,
        combine: impl Fn(T, T) -> T + Sync,
    ) -> Vec<T> {
        let value =
            |subtree: &FlatNode| if subtree.is_leaf() { of_leaf(subtree) } else { T::zeroed() };
        let mut values =
            parallel::tabulate(self.nodes.len(), 2 * LEAF_GRAIN, |node| value(&self.nodes[node]));
        self.fold_up(&mut values, combine);
        values
    }

    /// The mask of all points of `leaf`.
    #[inline(always)]
    pub(crate) fn all(&self, leaf: usize) -> u64 {
        u64::MAX >> (u64::BITS - self.nodes[leaf].count)
    }

    #[inline(always)]
    pub(super) fn value(&self, axis: usize, place: usize) -> f64 {
        self.columns[axis * self.stride + place]
    }

    /// The key between the points in two places.
    #[inline(always)]
    pub(super) fn key(&self, a: usize, b: usize) -> f64 {
        #[cfg(test)]
        crate::tests::work::record(|work| work.in_graphs += 1);
        if self.metric.norm == Norm::Squares && self.metric.period.is_empty() {
            let difference = |axis| self.value(axis, a) - self.value(axis, b);
            return (0..self.axes).map(difference).map(|d| d * d).sum();
        }
        self.ruled_key(a, b)
    }

    #[inline(never)]
    fn ruled_key(&self, a: usize, b: usize) -> f64 {
        let at = |place| move |axis| (self.value(axis, place), self.value(axis, place));
        self.metric.between(self.axes, at(a), at(b)).0
    }

    /// Finds the points of the leaf `other` within `bound` of the `active` points of `leaf`.
    /// Returns those of them that have any, and only their rows of `masks` are meaningful.
    #[inline(never)]
    pub(crate) fn find_near(
        &self,
        (leaf, active): (usize, u64),
        other: usize,
        bound: f64,
        masks: &mut NearMasks,
    ) -> u64 {
        with_kernel!(self.metric, self.axes, kernel => vectorized!(self.isa, simd => {
            let near = self.near_box(simd, kernel, (leaf, active), self.corners(other), bound);
            self.compare(simd, kernel, (leaf, near), other, bound, masks)
        }))
    }

    /// Whether any of the `active` points of `leaf` is within `bound` of a box.
    #[inline(never)]
    pub(super) fn reaches(
        &self,
        (leaf, active): (usize, u64),
        corners: Corners<'_>,
        bound: f64,
    ) -> bool {
        with_kernel!(self.metric, self.axes, kernel => vectorized!(self.isa, simd => {
            self.near_box(simd, kernel, (leaf, active), corners, bound) != 0
        }))
    }

    #[inline(always)]
    fn points(&self, leaf: usize) -> Leaf<'_, f64> {
        let FlatNode { start, count, .. } = self.nodes[leaf];
        let (values, ids) = (&self.columns[start as usize..], &[0; MAX_LEAF + PADDING]);
        Leaf::new(values, ids, self.stride, self.axes, count as usize)
    }

    /// The `active` points of `leaf` that are within `bound` of a box.
    #[inline(always)]
    fn near_box<S: Simd, G: DistanceKernel>(
        &self,
        simd: S,
        kernel: G,
        (leaf, active): (usize, u64),
        (lo, hi): Corners<'_>,
        bound: f64,
    ) -> u64 {
        // From a point to a box is as far as from the origin to the box less the point.
        static ORIGIN: [f64; MAX_DIM] = [0.0; MAX_DIM];
        let (points, lanes) = (self.points(leaf), S::f64s::LEN);
        let (mut near, mut start) = (0, active.trailing_zeros() as usize);
        while start < LEAF - active.leading_zeros() as usize {
            let run = points.run(start);
            let keys = kernel.boxes(
                simd,
                &ORIGIN[..self.axes],
                #[inline(always)]
                |axis| {
                    let values = run.column(simd, axis);
                    (
                        S::f64s::splat(simd, lo[axis]) - values,
                        S::f64s::splat(simd, hi[axis]) - values,
                    )
                },
            );
            near |= keys.simd_le(bound).to_bitmask() << start;
            start += lanes;
        }
        near & active
    }

    #[inline(always)]
    fn compare<S: Simd, G: DistanceKernel>(
        &self,
        simd: S,
        kernel: G,
        (leaf, active): (usize, u64),
        other: usize,
        bound: f64,
        NearMasks { rows, point }: &mut NearMasks,
    ) -> u64 {
        let (own, others, all) = (self.points(leaf), self.points(other), self.all(other));
        let (axes, count) = (G::axes(point).len(), self.nodes[other].count as usize);
        let (point, mut matched) = (&mut point[..axes], 0);
        for at in ones(active) {
            for (axis, value) in point.iter_mut().enumerate() {
                *value = own.value(axis, at);
            }
            let (mut row, mut start) = (0, 0);
            while start < count {
                let keys = kernel.points(simd, point, others.run(start), bound);
                row |= keys.simd_le(bound).to_bitmask() << start;
                start += S::f64s::LEN;
            }
            rows[at] = row & all;
            matched |= u64::from(row & all != 0) << at;
        }
        matched
    }
}

impl<'a> Deref for FlatTree<'a> {
    type Target = FlatNodes<'a>;

    #[inline(always)]
    fn deref(&self) -> &FlatNodes<'a> {
        &self.base
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Distribution;
    use crate::graph::Options;
    use crate::metric::Metric;

    #[test]
    fn every_kernel_finds_the_near_points_that_single_keys_do() {
        let mut random = fastrand::Rng::with_seed(5);
        let period = [1.0, 0.0, 0.7];
        let settings = [
            (2, Options::new()),
            (3, Options::new()),
            (5, Options::new()),
            (2, Options::new().metric(Metric::Sky)),
            (3, Options::new().period(&period)),
            (3, Options::new().metric(Metric::Minkowski(3.0))),
        ];
        for ((dim, options), (_, isa)) in
            settings.iter().flat_map(|s| Isa::available().map(move |isa| (s, isa)))
        {
            let points = Distribution::Uniform.generate(400, *dim, 1).unwrap();
            let (space, tree) =
                (options.space(&points).unwrap(), options.tree(&points, 0..1).unwrap());
            let flat = FlatTree { isa, ..FlatTree::new(&tree, &space).unwrap() };
            let mut masks = NearMasks::new(&flat);
            for _ in 0..30 {
                let [a, b] = [(); 2].map(|()| *random.choice(&flat.leaves).unwrap());
                let (own, others) =
                    (flat.nodes[a].places(), Vec::from_iter(flat.nodes[b].places()));
                let bound = flat.key(random.usize(own.clone()), others[0]);
                let active = random.u64(..) & flat.all(a);
                let matched = flat.find_near((a, active), b, bound, &mut masks);
                for (at, place) in own.enumerate() {
                    let row = mask_of(&others, |&other| flat.key(place, other) <= bound);
                    let found = (matched >> at & 1) * masks.rows[at];
                    assert_eq!(found, (active >> at & 1) * row, "{options:?} {isa:?}");
                }
            }
        }
    }
}
