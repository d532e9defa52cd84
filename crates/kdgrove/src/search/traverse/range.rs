//! Range search: the traversal of a fixed region, which takes whole subtrees at once where they lie
//! inside.

use std::ops::Range;

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::bound::Bound;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Kernels, PADDING, SCATTER, Scalar, ones, vectorized};
use crate::memory::{CheckedVec, zeroed};
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure};
use crate::search::{Filter, Neighbor};
use crate::tree::{Branch, MAX_DEPTH, Split, Tree};

pub(crate) enum Overlap {
    Outside,
    Partly,
    Inside,
}

/// A closed set that points are in or not.
pub(crate) trait Region {
    /// Whether the region may reach the left and the right of `split`.
    fn sides(&self, split: Split) -> (bool, bool);

    fn overlap<T: Scalar>(&self, branch: Branch<'_, T>) -> Overlap;

    /// Replaces `list` with the points of `leaf` that are in the region.
    fn scan<T: Scalar>(&self, isa: Isa, leaf: Leaf<'_, T>, list: &mut Shortlist);

    /// The highest subtree of `branch` whose split the region may cross, or else a leaf.
    #[inline(always)]
    fn descend<'a, T: Scalar>(&self, mut branch: Branch<'a, T>) -> Branch<'a, T> {
        while !branch.node().is_leaf() && !branch.node().is_join() {
            match self.sides(branch.node().split()) {
                (true, true) => break,
                (_, right) => branch = branch.child(right),
            }
        }
        branch
    }

    /// Visits the subtrees that lie inside, with `true`, and the leaves that straddle the boundary.
    #[inline]
    fn traverse<'a, T: Scalar>(
        &self,
        root: Branch<'a, T>,
        mut visit: impl FnMut(Branch<'a, T>, bool),
    ) {
        let mut pending = ArrayVec::<Branch<'a, T>, { 2 * MAX_DEPTH }>::new();
        pending.extend((root.node().count() > 0).then_some(root));
        while let Some(branch) = pending.pop().map(|branch| self.descend(branch)) {
            match self.overlap(branch) {
                Overlap::Outside => {}
                Overlap::Inside => visit(branch, true),
                Overlap::Partly if branch.node().is_leaf() => visit(branch, false),
                Overlap::Partly => pending.extend([branch.child(true), branch.child(false)]),
            }
        }
    }

    /// Visits the highest subtrees of cells that the region meets.
    fn for_each_cell<'a, T: Scalar>(
        &self,
        branch: Branch<'a, T>,
        visit: &mut impl FnMut(Branch<'a, T>),
    ) {
        let branch = self.descend(branch);
        match (self.overlap(branch), branch.cell) {
            (Overlap::Outside, _) => {}
            (_, Some(_)) => visit(branch),
            (_, None) => [false, true]
                .into_iter()
                .for_each(|side| self.for_each_cell(branch.child(side), visit)),
        }
    }

    /// Replaces `ids` with those under `root` that are in the region, in no order.
    fn list<T: Scalar>(&self, root: Branch<'_, T>, list: &mut Shortlist, ids: &mut Vec<u64>) {
        ids.clear();
        self.report(root, list, |found| ids.checked_extend_from_slice(found));
    }

    /// Visits the ids under `root` that are in the region, a run at a time.
    #[inline]
    fn report<T: Scalar>(
        &self,
        root: Branch<'_, T>,
        list: &mut Shortlist,
        mut visit: impl FnMut(&[u64]),
    ) {
        self.traverse(root, |branch, inside| {
            if inside {
                branch.for_each_leaf(|_, cell, leaf| visit(&cell.slots.ids()[leaf.slots()]));
            } else {
                self.scan(root.isa(), branch.home().1.leaf(branch.node()), list);
                visit(list.ids());
            }
        });
    }

    /// Visits the points in the region, each as its cell, its slot and its id.
    fn locate<T: Scalar>(&self, tree: &Tree<T>, mut visit: impl FnMut(usize, usize, u64)) {
        let mut list = Shortlist::new();
        self.traverse(Branch::root(tree), |branch, _| {
            branch.for_each_leaf(|number, cell, leaf| {
                self.scan(tree.shape.isa, cell.leaf(leaf).numbered(), &mut list);
                for slot in list.ids().iter().map(|&position| leaf.start() + position as usize) {
                    visit(number, slot, cell.slots.ids()[slot]);
                }
            });
        });
    }

    /// The number of points in the region that `filter` accepts.
    fn count<T: Scalar>(
        &self,
        tree: &Tree<T>,
        filter: Option<&Filter<'_>>,
        list: &mut Shortlist,
    ) -> usize {
        let mut count = 0;
        if let Some(filter) = filter {
            self.report(Branch::root(tree), list, |ids| {
                count += ids.iter().filter(|&&id| filter(id)).count()
            });
            return count;
        }
        self.traverse(Branch::root(tree), |branch, inside| {
            if !inside {
                self.scan(tree.shape.isa, branch.home().1.leaf(branch.node()).numbered(), list);
            }
            count += if inside { branch.node().count() } else { list.len() };
        });
        count
    }
}

/// The points whose key from a projected `center` is at most `key`.
pub(crate) struct BallRegion<'a> {
    pub(crate) metric: RuntimeMetric<'a>,
    pub(crate) center: &'a [f64],
    pub(crate) key: f64,
}

impl BallRegion<'_> {
    /// Visits the points that are not in the ball, each as its cell, its slot and its id.
    pub(crate) fn locate_outside<T: Scalar>(
        &self,
        branch: Branch<'_, T>,
        visit: &mut impl FnMut(usize, usize, u64),
    ) {
        match self.overlap(branch) {
            Overlap::Inside => {}
            Overlap::Partly if !branch.node().is_leaf() => {
                [false, true]
                    .into_iter()
                    .for_each(|side| self.locate_outside(branch.child(side), visit));
            }
            overlap => branch.for_each_leaf(|number, cell, leaf| {
                for slot in leaf.slots() {
                    let at = |axis: usize| cell.slots.column(axis)[slot].wide();
                    let center = |axis: usize| (self.center[axis], self.center[axis]);
                    let key = || {
                        self.metric
                            .between(self.center.len(), center, |axis| (at(axis), at(axis)))
                            .0
                    };
                    if matches!(overlap, Overlap::Outside) || key() > self.key {
                        visit(number, slot, cell.slots.ids()[slot]);
                    }
                }
            }),
        }
    }
}

impl Region for BallRegion<'_> {
    #[inline]
    fn sides(&self, split: Split) -> (bool, bool) {
        let value = self.center[split.axis];
        let both = self.metric.plane(split.axis, value, split.value) <= self.key;
        (both | (value <= split.value), both | (value > split.value))
    }

    #[inline]
    fn overlap<T: Scalar>(&self, branch: Branch<'_, T>) -> Overlap {
        let bounds = match *self.center {
            // With the norm and the dimension known, this compiles to straight code.
            [x, y, z] if self.metric.is_open_euclidean() => {
                let center = |axis: usize| ([x, y, z][axis], [x, y, z][axis]);
                RuntimeMetric::EUCLIDEAN.between(3, center, branch.intervals())
            }
            _ => {
                let center = |axis: usize| (self.center[axis], self.center[axis]);
                self.metric.between(self.center.len(), center, branch.intervals())
            }
        };
        match bounds {
            (near, _) if near > self.key => Overlap::Outside,
            (_, far) if far <= self.key => Overlap::Inside,
            _ => Overlap::Partly,
        }
    }

    fn scan<T: Scalar>(&self, isa: Isa, leaf: Leaf<'_, T>, list: &mut Shortlist) {
        list.truncate(0);
        measure!(isa, self.metric, self.center.len(), |simd, kernel| {
            list.scan(
                simd,
                leaf,
                (self.key, false),
                #[inline(always)]
                |run| kernel.points(simd, self.center, run, self.key),
            );
        });
    }
}

/// Fills `points` with the values in `columns` of the `neighbors` of `query`, which are in order
/// and have keys for distances. The search for them has just been through the same leaves.
pub(crate) fn coordinates_of<T: Scalar>(
    tree: &Tree<T>,
    metric: RuntimeMetric<'_>,
    query: &[f64],
    neighbors: &[Neighbor],
    columns: Range<usize>,
    points: &mut [f64],
) {
    let Some(last) = neighbors.last() else { return };
    let (ball, mut list) =
        (BallRegion { metric, center: query, key: last.distance }, Shortlist::new());
    let bound = Bound { id: last.id, ..Bound::within(last.distance, 1) };
    // An open hash table from ids to 1 + their positions, which is at most a quarter full.
    let mut table: Vec<usize> = zeroed((4 * neighbors.len()).next_power_of_two());
    let (shift, mask) = (u64::BITS - table.len().ilog2(), table.len() - 1);
    let probes =
        |id: u64| ((id.wrapping_mul(SCATTER) >> shift) as usize..).map(move |at| at & mask);
    for (at, neighbor) in neighbors.iter().enumerate() {
        let vacant = probes(neighbor.id).find(|&entry| table[entry] == 0);
        vacant.into_iter().for_each(|entry| table[entry] = at + 1);
    }
    let mut pending = ArrayVec::<_, { 2 * MAX_DEPTH }>::from_iter([Branch::root(tree)]);
    while let Some(branch) = pending.pop().map(|branch| ball.descend(branch)) {
        let (node, (lo, hi)) = (branch.node(), branch.corners());
        if bound.excludes(metric.nearest(query, lo, hi), node.min_id()) {
            continue;
        } else if !node.is_leaf() {
            pending.extend([branch.child(true), branch.child(false)]);
            continue;
        }
        let slots = &branch.home().1.slots;
        ball.scan(tree.shape.isa, slots.leaf(node.start(), node.count()).numbered(), &mut list);
        for slot in list.ids().iter().map(|&position| node.start() + position as usize) {
            let id = slots.ids()[slot];
            let mut listed = probes(id).map_while(|entry| table[entry].checked_sub(1));
            if let Some(at) = listed.find(|&at| neighbors[at].id == id) {
                let point = points[at * columns.len()..].iter_mut();
                point
                    .zip(slots.point(slot, columns.clone()))
                    .for_each(|(to, from)| *to = from.wide());
            }
        }
    }
}

/// The points from `lo` to `hi` in each of `columns`.
pub(crate) struct Aabb<'a> {
    lo: &'a [f64],
    hi: &'a [f64],
    first: usize,
}

impl<'a> Aabb<'a> {
    /// `corners` is the low corner, then the high one.
    pub(crate) fn new(corners: &'a [f64], columns: Range<usize>) -> Self {
        let (lo, hi) = corners.split_at(columns.len());
        Self { lo, hi, first: columns.start }
    }

    #[inline(always)]
    fn limits(&self) -> impl Iterator<Item = (usize, (&f64, &f64))> {
        (self.first..).zip(self.lo.iter().zip(self.hi))
    }
}

impl Region for Aabb<'_> {
    #[inline]
    fn sides(&self, split: Split) -> (bool, bool) {
        // Where the tree keeps projections first, its planes say nothing of the given coordinates.
        if self.first > 0 {
            return (true, true);
        }
        (self.lo[split.axis] <= split.value, self.hi[split.axis] >= split.value)
    }

    #[inline]
    fn overlap<T: Scalar>(&self, branch: Branch<'_, T>) -> Overlap {
        let (interval, mut meets, mut inside) = (branch.intervals(), true, true);
        for (column, (&lo, &hi)) in self.limits() {
            let (least, most) = interval(column);
            meets &= (lo <= most) & (least <= hi);
            inside &= (lo <= least) & (most <= hi);
        }
        match (meets, inside) {
            (false, _) => Overlap::Outside,
            (true, false) => Overlap::Partly,
            (true, true) => Overlap::Inside,
        }
    }

    fn scan<T: Scalar>(&self, isa: Isa, leaf: Leaf<'_, T>, list: &mut Shortlist) {
        list.truncate(0);
        vectorized!(isa, simd => self.scan_with(simd, leaf, list));
    }

    fn list<T: Scalar>(&self, root: Branch<'_, T>, _: &mut Shortlist, ids: &mut Vec<u64>) {
        /// The leaves that are found before any is read, so that they load side by side.
        const ABREAST: usize = 16;
        let (mut leaves, mut len) = (ArrayVec::<CutLeaf<'_, T>, ABREAST>::new(), 0);
        let mut read = |leaves: &mut ArrayVec<CutLeaf<'_, T>, ABREAST>| {
            let room = len + leaves.iter().map(|(leaf, _)| leaf.len()).sum::<usize>() + PADDING;
            ids.checked_resize(room.max(ids.len()), 0);
            len += vectorized!(root.isa(), simd => self.select(simd, leaves, &mut ids[len..]));
            leaves.clear();
        };
        self.traverse(root, |branch, inside| {
            let (interval, mut cut) = (branch.intervals(), 0);
            for (bit, (column, (&lo, &hi))) in self.limits().enumerate().filter(|_| !inside) {
                let (least, most) = interval(column);
                cut |= u64::from((least < lo) | (hi < most)) << bit.min(63);
            }
            branch.for_each_leaf(|_, cell, node| {
                let leaf = cell.leaf(node);
                ones(cut).take(4).for_each(|bit| leaf.prefetch_column(self.first + bit));
                leaf.prefetch_ids();
                leaves.push((leaf, cut));
                if leaves.is_full() {
                    read(&mut leaves);
                }
            });
        });
        read(&mut leaves);
        ids.truncate(len);
    }
}

/// A leaf that a box meets, and a bit for each of its first 64 columns on which the box cuts it.
type CutLeaf<'a, T> = (Leaf<'a, T>, u64);

impl Aabb<'_> {
    /// Puts the ids of the points of `leaves` that are in the box at the start of `ids`, and returns
    /// their number. Only the columns that are cut are read.
    #[inline(always)]
    fn select<S: Kernels, T: Scalar>(
        &self,
        simd: S,
        leaves: &[CutLeaf<'_, T>],
        ids: &mut [u64],
    ) -> usize {
        let (lanes, mut len) = (S::f64s::LEN, 0);
        let positions = S::f64s::from_fn(
            simd,
            #[inline(always)]
            |lane| lane as f64,
        );
        for &(leaf, cut) in leaves {
            // The last bit stands for all further columns too.
            let further = 64..if cut >> 63 == 1 { self.lo.len() } else { 64 };
            for start in (0..leaf.len()).step_by(lanes) {
                let mut inside = positions.simd_lt((leaf.len() - start) as f64);
                for bit in ones(cut).chain(further.clone()) {
                    let values = leaf.run(start).column(simd, self.first + bit);
                    inside &= values.simd_ge(self.lo[bit]) & values.simd_le(self.hi[bit]);
                }
                let own = S::u64s::from_slice(simd, &leaf.padded_ids(start)[..lanes]);
                S::store_selected(own, inside, &mut ids[len..len + lanes]);
                len += inside.to_bitmask().count_ones() as usize;
            }
        }
        len
    }

    /// The key is how far a point sticks out; a difference never rounds across zero.
    #[inline(always)]
    fn scan_with<S: Simd, T: Scalar>(&self, simd: S, leaf: Leaf<'_, T>, list: &mut Shortlist) {
        list.scan(
            simd,
            leaf,
            (0.0, false),
            #[inline(always)]
            |run| {
                let mut excess = S::f64s::splat(simd, 0.0);
                for (column, (&lo, &hi)) in self.limits() {
                    let values = run.column(simd, column);
                    excess = excess.max((values - hi).max(S::f64s::splat(simd, lo) - values));
                }
                excess
            },
        );
    }
}
