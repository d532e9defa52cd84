//! The k nearest by dual-tree traversal, as in the BDL-tree, in parallel over the cells of a tree
//! of the queries.
//!
//! Every subtree of the queries keeps the loosest bound of its points, and so skips a subtree of
//! the index for all of them at once. The trees of a forest are taken one by one, largest first.

use super::single::KnnQuery;
use super::top_k::HeapTopK;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::scan::Shortlist;
use crate::memory::{filled, try_reserve};
use crate::metric::kernels::DistanceKernel;
use crate::parallel;
use crate::points::typed;
use crate::progress::{Hook, Meter};
use crate::search::batch::Queries;
use crate::search::sink::Output;
use crate::search::traverse::bound::{Bound, Collector};
use crate::search::traverse::range::{BallRegion, Region};
use crate::search::{Engine, Neighbor};
use crate::tree::{Branch, Cell};

/// The most neighbors that a thread holds for its cell of queries, unless k is in the thousands.
const MAX_HELD: usize = 1 << 19;

pub(super) fn search(
    knn: &KnnQuery<'_>,
    queries: Queries<'_>,
    hook: Option<&Hook<'_>>,
    output: Output<'_>,
) -> Result<()> {
    let k = output.k();
    let queries = queries.into_tree(knn.grove, MAX_HELD / k.max(1), hook)?;
    let meter = Meter::new(hook, queries.len());
    parallel::try_for_each(queries.cells_under(0).map(|cell| queries.cell(cell)), |cell| {
        let mut dual = Dual::new(knn, cell, k)?;
        if k > 0 && cell.len() > 0 {
            typed!(&knn.grove.tree, tree => dual.search_trees(Branch::root(tree)));
        }
        Engine::DualTree.has_answered();
        output.task(|outlet| {
            cell.runs(0).flatten().try_for_each(|slot| {
                dual.load_point(slot);
                let found = &mut dual.best[slot * k..][..dual.found[slot].0];
                found.sort_unstable_by_key(Neighbor::order);
                outlet.deliver(cell.slots.ids()[slot], &dual.point, found.iter().copied())
            })
        })?;
        meter.advance(cell.len())
    })?;
    knn.grove.intact()
}

/// The search for one cell of queries.
struct Dual<'a> {
    knn: &'a KnnQuery<'a>,
    queries: &'a Cell<f64>,
    k: usize,
    /// For each slot, room for k neighbors.
    best: Vec<Neighbor>,
    /// For each slot, how heap neighbors it has, and its bound.
    found: Vec<(usize, Bound)>,
    /// For each node, the loosest bound under it.
    bounds: Vec<Bound>,
    list: Shortlist,
    point: Vec<f64>,
}

fn looser(a: Bound, b: Bound) -> Bound {
    if (a.reach, a.id) < (b.reach, b.id) { b } else { a }
}

impl<'a> Dual<'a> {
    fn new(knn: &'a KnnQuery<'a>, queries: &'a Cell<f64>, k: usize) -> Result<Self> {
        let (open, slots, mut best) =
            (Bound::within(knn.limit, 1), queries.slots.len(), Vec::new());
        try_reserve(&mut best, slots.saturating_mul(k))?;
        best.resize(slots * k, Neighbor::default());
        let (found, bounds) = (filled(slots, (0, open)), filled(queries.nodes.len(), open));
        Ok(Self { knn, queries, k, best, found, bounds, list: Shortlist::new(), point: Vec::new() })
    }

    fn load_point(&mut self, slot: usize) {
        self.point.clear();
        self.point.extend(self.queries.slots.point(slot, 0..self.queries.slots.width()));
    }

    fn search_trees<T: Scalar>(&mut self, mut forest: Branch<'_, T>) {
        while forest.node().is_join() {
            self.visit(0, forest.child(false));
            forest = forest.child(true);
        }
        self.visit(0, forest);
    }

    /// Shows the queries under `node` the points of `branch`, unless they are all too far.
    fn visit<T: Scalar>(&mut self, node: usize, branch: Branch<'_, T>) {
        let (own, corners) = (self.queries.nodes[node], self.queries.nodes.corners(node));
        if self.bounds[node]
            .excludes(self.knn.metric.apart(corners, branch.corners()), branch.node().min_id())
        {
            return;
        }
        if own.is_leaf() && branch.node().is_leaf() {
            return self.compare(node, branch);
        }
        let axes = corners.0.len();
        if !own.is_leaf()
            && (branch.node().is_leaf()
                || 2.0 * size(corners, axes) >= size(branch.corners(), axes))
        {
            own.children().into_iter().for_each(|child| self.visit(child, branch));
            self.bounds[node] = looser(self.bounds[own.link()], self.bounds[own.link() + 1]);
            return;
        }
        let order = |side: Branch<'_, T>| (offset(corners, side.corners()), side.node().min_id());
        let right_first = order(branch.child(true)) < order(branch.child(false));
        self.visit(node, branch.child(right_first));
        self.visit(node, branch.child(!right_first));
    }

    fn compare<T: Scalar>(&mut self, node: usize, branch: Branch<'_, T>) {
        let (KnnQuery { metric, rules, .. }, (lo, hi)) = (self.knn, branch.corners());
        let (leaf, mut loosest) = (branch.home().1.leaf(branch.node()), Bound::within(-1.0, 1));
        for slot in self.queries.nodes[node].slots() {
            self.load_point(slot);
            let (len, bound) = &mut self.found[slot];
            if !bound.excludes(metric.nearest(&self.point, lo, hi), branch.node().min_id()) {
                BallRegion { metric: *metric, center: &self.point, key: bound.key }.scan(
                    rules.isa,
                    leaf,
                    &mut self.list,
                );
                let mut heap =
                    HeapTopK { rules, best: &mut self.best[slot * self.k..][..self.k], len: *len };
                heap.absorb(&mut self.list, bound);
                *len = heap.len;
            }
            loosest = looser(loosest, *bound);
        }
        self.bounds[node] = loosest;
    }
}

/// The sum of the sides of a box.
fn size<T: Scalar>((lo, hi): (&[T], &[T]), axes: usize) -> f64 {
    (0..axes).map(|axis| hi[axis].wide() - lo[axis].wide()).sum()
}

/// How far the center of the box `a` is from the box `b`, as a guide to which comes first.
fn offset<T: Scalar>(a: (&[f64], &[f64]), b: (&[T], &[T])) -> f64 {
    let gap = |axis: usize| {
        let center = a.0[axis].midpoint(a.1[axis]);
        (b.0[axis].wide() - center).max(center - b.1[axis].wide()).max(0.0)
    };
    (0..a.0.len()).map(|axis| gap(axis) * gap(axis)).sum()
}
