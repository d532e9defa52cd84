//! The leaves near a flock of queries, found once for all of them.
//!
//! Descending the tree is a chain of dependent loads and unpredictable branches, and costs more than
//! the leaves that it leads to. With the nearby leaves listed, a query tests their boxes a vector at
//! a time instead.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::backoff::Backoff;
use super::batch::{Flock, Home};
use super::bound::{Bound, Collector};
use super::walk::Probe;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Scalar, greater, lesser, vectorized};
use crate::metric::Ruler;
use crate::metric::gauge::{Gauge, gauged};
use crate::points::{Typed, typed};
use crate::tree::{Grove, MAX_DEPTH, Nodes, Tree};

/// The boxes that are stored together: a whole number of vectors.
const TILE: usize = 8;

/// The leaves whose boxes are tested before any is scanned: the bits of a mask.
const ROUND: usize = 64;

/// The most values of boxes, so that they stay in the second-level cache.
const MAX_VALUES: usize = 1 << 16;

pub(super) struct Vicinity<'a> {
    ruler: Ruler<'a>,
    list: Typed<List<'a, f32>, List<'a, f64>>,
    /// Every point within this key of a query of the flock is in a listed leaf. Negative if none are listed.
    pub(super) reach: f64,
    /// Where a walk for one of its queries should start.
    pub(super) home: Option<Home>,
    /// The box of the flock: its low corner, then its high one.
    corners: Vec<f64>,
    /// Passes over flocks if too many leaves were near the last ones.
    backoff: Backoff,
}

struct List<'a, T> {
    tree: &'a Tree<T>,
    /// Each leaf with its smallest id.
    leaves: Vec<(Leaf<'a, T>, u64)>,
    /// For each tile of leaves and each axis, the low ends and then the high ends.
    boxes: Vec<[[f64; TILE]; 2]>,
}

impl<'a> Vicinity<'a> {
    pub(super) fn new(grove: &'a Grove, ruler: Ruler<'a>) -> Self {
        let list = match &grove.tree {
            Typed::F32(tree) => Typed::F32(List { tree, leaves: Vec::new(), boxes: Vec::new() }),
            Typed::F64(tree) => Typed::F64(List { tree, leaves: Vec::new(), boxes: Vec::new() }),
        };
        Self {
            ruler,
            list,
            reach: -1.0,
            home: None,
            corners: Vec::new(),
            backoff: Backoff::default(),
        }
    }

    /// Lists the leaves within `reach` of `flock`, unless there are too many for that to pay.
    pub(super) fn survey(&mut self, flock: &Flock<'_>, reach: f64) {
        // In a forest, other trees have points inside the box of any subtree.
        let is_forest = typed!(&self.list, list => list.tree.canopy[0].is_join());
        (self.reach, self.home) = (-1.0, flock.home.filter(|_| !is_forest));
        if !flock.is_crowded(usize::MAX) || reach.is_infinite() || !self.backoff.is_due() {
            return;
        }
        let axes = flock.width;
        self.corners.clear();
        self.corners.extend(
            [f64::INFINITY, f64::NEG_INFINITY]
                .iter()
                .flat_map(|&end| std::iter::repeat_n(end, axes)),
        );
        let (lo, hi) = self.corners.split_at_mut(axes);
        for point in flock.points.chunks_exact(axes) {
            for axis in 0..axes {
                (lo[axis], hi[axis]) =
                    (lesser(lo[axis], point[axis]), greater(hi[axis], point[axis]));
            }
        }
        // A walk passes about twice as many leaves with every further axis.
        let most = (flock.tags.len() << axes.clamp(3, 12)).min(MAX_VALUES / (2 * axes));
        let halo = Halo { lo, hi, reach };
        let listed = typed!(&mut self.list, list => {
            gauged!(self.ruler, axes, gauge => list.fill(gauge, &halo, most))
        });
        self.backoff.record(listed.is_some());
        self.reach = listed.map_or(-1.0, |()| reach);
    }

    /// Like [`walk`](super::walk::walk), for a query of the flock and a bound within `reach`.
    pub(super) fn walk(
        &self,
        query: &[f64],
        list: &mut Shortlist,
        bound: &mut Bound,
        collector: &mut dyn Collector,
    ) {
        typed!(&self.list, near => gauged!(self.ruler, query.len(), gauge => {
            vectorized!(near.tree.shape.isa, simd => near.scan(simd, gauge, query, list, bound, collector));
        }));
        collector.absorb(list, bound);
    }
}

/// Everything within a key of a box.
struct Halo<'a> {
    lo: &'a [f64],
    hi: &'a [f64],
    reach: f64,
}

impl Halo<'_> {
    /// Visits the leaves of `nodes` that the halo touches, until `visit` gives up.
    #[inline(always)]
    fn leaves<G: Gauge, T: Scalar>(
        &self,
        gauge: G,
        nodes: &Nodes<T>,
        mut visit: impl FnMut(usize) -> Option<()>,
    ) -> Option<()> {
        let touches =
            |node: usize| gauge.apart((self.lo, self.hi), nodes.corners(node)) <= self.reach;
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
                gauge.plane(split.axis, lo, split.value),
                gauge.plane(split.axis, hi, split.value),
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
    /// Lists the leaves that `halo` touches, or gives up beyond the `most`.
    fn fill<G: Gauge>(&mut self, gauge: G, halo: &Halo<'_>, most: usize) -> Option<()> {
        let (tree, axes) = (self.tree, halo.lo.len());
        self.leaves.clear();
        self.boxes.clear();
        halo.leaves(gauge, &tree.canopy, |home| {
            let cell = tree.cell(tree.canopy[home].link());
            halo.leaves(gauge, &cell.nodes, |leaf| {
                let (tile, lane) = (self.leaves.len() / TILE, self.leaves.len() % TILE);
                self.boxes.resize((tile + 1) * axes, [[0.0; TILE]; 2]);
                let (lo, hi) = cell.nodes.corners(leaf);
                for (ends, (lo, hi)) in self.boxes[tile * axes..].iter_mut().zip(lo.iter().zip(hi))
                {
                    (ends[0][lane], ends[1][lane]) = (lo.wide(), hi.wide());
                }
                self.leaves.push((cell.leaf(&cell.nodes[leaf]), cell.nodes[leaf].min_id()));
                (self.leaves.len() <= most).then_some(())
            })
        })
    }

    #[inline(always)]
    fn scan<S: Simd, G: Gauge>(
        &self,
        simd: S,
        gauge: G,
        query: &[f64],
        list: &mut Shortlist,
        bound: &mut Bound,
        collector: &mut dyn Collector,
    ) {
        let (lanes, axes, mut keys) = (S::f64s::LEN, G::axes(query).len(), [0.0; ROUND]);
        let (probe, mut waiting) = (Probe { simd, gauge, query }, None);
        for (leaves, boxes) in self.leaves.chunks(ROUND).zip(self.boxes.chunks(ROUND / TILE * axes))
        {
            let mut near = 0;
            for (tile, first) in boxes.chunks_exact(axes).zip((0..ROUND).step_by(TILE)) {
                for lane in (0..TILE).step_by(lanes) {
                    let found = gauge.boxes(
                        simd,
                        query,
                        #[inline(always)]
                        |axis| {
                            let [lo, hi] = &tile[axis];
                            (
                                S::f64s::from_slice(simd, &lo[lane..lane + lanes]),
                                S::f64s::from_slice(simd, &hi[lane..lane + lanes]),
                            )
                        },
                    );
                    found.store_slice(&mut keys[first + lane..][..lanes]);
                    near |= found.simd_le(bound.reach).to_bitmask() << (first + lane);
                }
            }
            near &= u64::MAX >> (ROUND - leaves.len());
            while near != 0 {
                let at = near.trailing_zeros() as usize;
                near &= near - 1;
                let mut next = Some((keys[at], &leaves[at]));
                // In many dimensions the leaves of a flock overflow the cache, so each waits for
                // its points while the one before is scanned.
                if axes > 3 {
                    leaves[at].0.prefetch();
                    std::mem::swap(&mut next, &mut waiting);
                }
                if let Some((_, &(leaf, _))) =
                    next.filter(|&(key, &(_, min_id))| !bound.excludes(key, min_id))
                {
                    probe.scan(leaf, None, list, bound, collector);
                }
            }
        }
        if let Some((_, &(leaf, _))) = waiting {
            probe.scan(leaf, None, list, bound, collector);
        }
    }
}
