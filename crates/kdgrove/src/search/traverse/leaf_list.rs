//! The leaves near a group of queries, found once for all of them.
//!
//! Descending the tree is a chain of dependent loads and unpredictable branches, and costs more
//! than the leaves that it leads to. With the nearby leaves listed, a query tests their boxes a
//! vector at a time instead.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::bound::{Bound, Collector};
use super::depth_first::QueryKernel;
use super::leaf_boxes::{LeafBoxes, keys_to_boxes};
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Scalar, greater, lesser, ones};
use crate::memory::CheckedVec;
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure, with_kernel};
use crate::points::{Typed, typed};
use crate::search::backoff::Backoff;
use crate::search::batch::{Home, QueryGroup};
use crate::search::plan::leaf_list_max_leaves;
use crate::tree::{Grove, MAX_DEPTH, Nodes, Tree};

/// The boxes that are stored together: a whole number of vectors.
const TILE: usize = 8;

/// The leaves whose boxes are tested before any is scanned: the bits of a mask.
const ROUND: usize = 64;

pub(crate) struct LeafList<'a> {
    metric: RuntimeMetric<'a>,
    list: Typed<List<'a, f32>, List<'a, f64>>,
    /// Every point within this key of a query of the group is in a listed leaf. Negative if none
    /// are listed.
    pub(crate) reach: f64,
    /// Where a walk for one of its queries should start.
    pub(crate) home: Option<Home>,
    /// The box of the group: its low corner, then its high one.
    corners: Vec<f64>,
    /// Passes over groups if too many leaves were near the last ones.
    backoff: Backoff,
}

struct List<'a, T> {
    tree: &'a Tree<T>,
    /// Each leaf with its smallest id.
    leaves: Vec<(Leaf<'a, T>, u64)>,
    boxes: LeafBoxes<TILE>,
}

impl<'a> LeafList<'a> {
    pub(crate) fn new(grove: &'a Grove, metric: RuntimeMetric<'a>) -> Self {
        let boxes = LeafBoxes::with_capacity(0, grove.shape().axes);
        let list = match &grove.tree {
            Typed::F32(tree) => Typed::F32(List { tree, leaves: Vec::new(), boxes }),
            Typed::F64(tree) => Typed::F64(List { tree, leaves: Vec::new(), boxes }),
        };
        Self {
            metric,
            list,
            reach: -1.0,
            home: None,
            corners: Vec::new(),
            backoff: Backoff::default(),
        }
    }

    /// Gets ready for the walks of `group`. With a `reach`, lists the leaves within it, unless
    /// there are too many for that to pay.
    pub(crate) fn prepare(&mut self, group: &QueryGroup<'_>, reach: Option<f64>) {
        // In a forest, other trees have points inside the box of any subtree.
        let is_forest = typed!(&self.list, list => list.tree.canopy[0].is_join());
        (self.reach, self.home) = (-1.0, group.home.filter(|_| !is_forest));
        let Some(reach) = reach.filter(|reach| reach.is_finite() && self.backoff.is_due()) else {
            return;
        };
        let axes = group.width;
        self.corners.clear();
        self.corners.extend(
            [f64::INFINITY, f64::NEG_INFINITY]
                .iter()
                .flat_map(|&end| std::iter::repeat_n(end, axes)),
        );
        let (lo, hi) = self.corners.split_at_mut(axes);
        for point in group.points.chunks_exact(axes) {
            for axis in 0..axes {
                (lo[axis], hi[axis]) =
                    (lesser(lo[axis], point[axis]), greater(hi[axis], point[axis]));
            }
        }
        let most = leaf_list_max_leaves(group.len(), axes);
        let expanded = ExpandedBox { lo, hi, reach };
        let listed = typed!(&mut self.list, list => {
            with_kernel!(self.metric, axes, kernel => list.fill(kernel, &expanded, most))
        });
        self.backoff.record(listed.is_some());
        self.reach = listed.map_or(-1.0, |()| reach);
    }

    /// Like [`walk`](super::depth_first::walk), for a query of the group and a bound within
    /// `reach`.
    pub(crate) fn walk(
        &self,
        query: &[f64],
        list: &mut Shortlist,
        bound: &mut Bound,
        collector: &mut dyn Collector,
    ) {
        typed!(&self.list, near => measure!(near.tree.shape.isa, self.metric, query.len(), |simd, kernel| {
            near.scan(simd, kernel, query, list, bound, collector);
        }));
        collector.absorb(list, bound);
    }

    /// The number of points within `key`, which is within `reach`, of a query of the group.
    pub(crate) fn count(&self, query: &[f64], key: f64) -> usize {
        typed!(&self.list, near => measure!(near.tree.shape.isa, self.metric, query.len(), |simd, kernel| {
            near.count(simd, kernel, query, key)
        }))
    }
}

/// Everything within a key of a box.
struct ExpandedBox<'a> {
    lo: &'a [f64],
    hi: &'a [f64],
    reach: f64,
}

impl ExpandedBox<'_> {
    /// Visits the leaves of `nodes` that the expanded box touches, until `visit` gives up.
    #[inline(always)]
    fn leaves<G: DistanceKernel, T: Scalar>(
        &self,
        kernel: G,
        nodes: &Nodes<T>,
        mut visit: impl FnMut(usize) -> Option<()>,
    ) -> Option<()> {
        let touches =
            |node: usize| kernel.apart((self.lo, self.hi), nodes.corners(node)) <= self.reach;
        let mut pending = ArrayVec::<usize, MAX_DEPTH>::new();
        pending.push(0);
        while let Some(at) = pending.pop() {
            let node = &nodes[at];
            if node.is_leaf() {
                if touches(at) {
                    visit(at)?;
                }
                continue;
            }
            // In few dimensions the planes alone prune nearly as well as the boxes.
            if (self.lo.len() > 3 || node.is_join()) && !touches(at) {
                continue;
            }
            let split = node.split();
            let (lo, hi) = (self.lo[split.axis], self.hi[split.axis]);
            let near = lesser(
                kernel.plane(split.axis, lo, split.value),
                kernel.plane(split.axis, hi, split.value),
            ) <= self.reach
                || node.is_join();
            for (child, reached) in
                [(node.link() + 1, hi >= split.value), (node.link(), lo <= split.value)]
            {
                pending.push(child);
                pending.truncate(pending.len() - usize::from(!(near | reached)));
            }
        }
        Some(())
    }
}

impl<T: Scalar> List<'_, T> {
    /// Lists the leaves that `expanded` touches, or gives up beyond the `most`.
    fn fill<G: DistanceKernel>(
        &mut self,
        kernel: G,
        expanded: &ExpandedBox<'_>,
        most: usize,
    ) -> Option<()> {
        let tree = self.tree;
        self.leaves.clear();
        self.boxes.clear();
        expanded.leaves(kernel, &tree.canopy, |home| {
            let cell = tree.cell(tree.canopy[home].link());
            expanded.leaves(kernel, &cell.nodes, |leaf| {
                self.boxes.push(cell.nodes.corners(leaf));
                self.leaves.checked_push((cell.leaf(&cell.nodes[leaf]), cell.nodes[leaf].min_id()));
                (self.leaves.len() <= most).then_some(())
            })
        })
    }

    #[inline(always)]
    fn count<S: Simd, G: DistanceKernel>(
        &self,
        simd: S,
        kernel: G,
        query: &[f64],
        key: f64,
    ) -> usize {
        let (lanes, axes, mut count) = (S::f64s::LEN, G::axes(query).len(), 0);
        for (leaves, boxes) in
            self.leaves.chunks(ROUND).zip(self.boxes.ends().chunks(ROUND / TILE * axes))
        {
            let mut near = 0;
            for (tile, first) in boxes.chunks_exact(axes).zip((0..ROUND).step_by(TILE)) {
                for lane in (0..TILE).step_by(lanes) {
                    let found = keys_to_boxes(simd, kernel, query, tile, lane);
                    near |= found.simd_le(key).to_bitmask() << (first + lane);
                }
            }
            for at in ones(near & u64::MAX >> (ROUND - leaves.len())) {
                let (leaf, mut start, mut hits) = (leaves[at].0, 0, 0);
                while start < leaf.len() {
                    count += u64::count_ones(hits);
                    let keys = kernel.points(simd, query, leaf.run(start), key);
                    (hits, start) = (keys.simd_le(key).to_bitmask(), start + lanes);
                }
                count += (hits & ((1 << (leaf.len() + lanes - start)) - 1)).count_ones();
            }
        }
        count as usize
    }

    #[inline(always)]
    fn scan<S: Simd, G: DistanceKernel>(
        &self,
        simd: S,
        kernel: G,
        query: &[f64],
        list: &mut Shortlist,
        bound: &mut Bound,
        collector: &mut dyn Collector,
    ) {
        let (lanes, axes, mut keys) = (S::f64s::LEN, G::axes(query).len(), [0.0; ROUND]);
        let (from, mut waiting) = (QueryKernel { simd, kernel, query }, None);
        for (leaves, boxes) in
            self.leaves.chunks(ROUND).zip(self.boxes.ends().chunks(ROUND / TILE * axes))
        {
            let mut near = 0;
            for (tile, first) in boxes.chunks_exact(axes).zip((0..ROUND).step_by(TILE)) {
                for lane in (0..TILE).step_by(lanes) {
                    let found = keys_to_boxes(simd, kernel, query, tile, lane);
                    found.store_slice(&mut keys[first + lane..][..lanes]);
                    near |= found.simd_le(bound.reach).to_bitmask() << (first + lane);
                }
            }
            near &= u64::MAX >> (ROUND - leaves.len());
            while near != 0 {
                let at = near.trailing_zeros() as usize;
                near &= near - 1;
                let mut next = Some((keys[at], &leaves[at]));
                // In many dimensions the leaves of a group overflow the cache, so each waits for
                // its points while the one before is scanned.
                if axes > 3 {
                    leaves[at].0.prefetch();
                    std::mem::swap(&mut next, &mut waiting);
                }
                if let Some((_, &(leaf, _))) =
                    next.filter(|&(key, &(_, min_id))| !bound.excludes(key, min_id))
                {
                    from.scan(leaf, None, list, bound, collector);
                }
            }
        }
        if let Some((_, &(leaf, _))) = waiting {
            from.scan(leaf, None, list, bound, collector);
        }
    }
}
