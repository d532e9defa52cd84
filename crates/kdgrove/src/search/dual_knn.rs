//! The k nearest by dual-tree traversal, as in the BDL-tree, in parallel over the cells of a tree
//! of the queries.
//!
//! Every subtree of the queries keeps the loosest bound of its points, and so skips a subtree of
//! the index for all of them at once. The trees of a forest are taken one by one, largest first.

use rayon::prelude::*;

use super::batch::Queries;
use super::bound::{Bound, Collector};
use super::collect::Many;
use super::cover::{Ball, Region};
use super::finder::Finder;
use super::results::Neighbor;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::scan::Shortlist;
use crate::memory::try_reserve;
use crate::metric::gauge::Gauge;
use crate::points::typed;
use crate::progress::{Hook, Meter};
use crate::tree::{Branch, Cell};

/// The most neighbors that a thread holds for its cell of queries, unless k is in the thousands.
const MAX_HELD: usize = 1 << 19;

/// Calls `answer` with the tag of each query and its `k` nearest points, with keys for distances.
pub(super) fn search(
    finder: &Finder<'_>,
    queries: Queries<'_>,
    k: usize,
    hook: Option<&Hook<'_>>,
    answer: &(dyn Fn(u64, &[Neighbor]) + Sync),
) -> Result<()> {
    let queries = queries.into_tree(finder.grove, MAX_HELD / k.max(1), hook)?;
    let meter = Meter::new(hook, queries.len());
    let cells: Vec<_> = queries.cells_under(0).map(|cell| queries.cell(cell)).collect();
    cells.into_par_iter().try_for_each(|cell| {
        let mut dual = Dual::new(finder, cell, k)?;
        if k > 0 && cell.len() > 0 {
            typed!(&finder.grove.tree, tree => dual.search_trees(Branch::root(tree)));
        }
        for slot in cell.runs(0).flatten() {
            let found = &mut dual.best[slot * k..][..dual.found[slot].0];
            found.sort_unstable_by_key(Neighbor::order);
            answer(cell.slots.ids()[slot], found);
        }
        meter.advance(cell.len())
    })?;
    finder.grove.intact()
}

/// The search for one cell of queries.
struct Dual<'a> {
    finder: &'a Finder<'a>,
    queries: &'a Cell<f64>,
    k: usize,
    /// For each slot, room for k neighbors.
    best: Vec<Neighbor>,
    /// For each slot, how many neighbors it has, and its bound.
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
    fn new(finder: &'a Finder<'a>, queries: &'a Cell<f64>, k: usize) -> Result<Self> {
        let (open, slots, mut best) =
            (Bound::within(finder.limit, 1), queries.slots.len(), Vec::new());
        try_reserve(&mut best, slots.saturating_mul(k))?;
        best.resize(slots * k, Neighbor::default());
        let (found, bounds) = (vec![(0, open); slots], vec![open; queries.nodes.len()]);
        Ok(Self {
            finder,
            queries,
            k,
            best,
            found,
            bounds,
            list: Shortlist::new(),
            point: Vec::new(),
        })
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
            .excludes(self.finder.ruler.apart(corners, branch.corners()), branch.node().min_id())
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
        let (Finder { ruler, rules, .. }, (lo, hi)) = (self.finder, branch.corners());
        let (leaf, mut loosest) = (branch.home().1.leaf(branch.node()), Bound::within(-1.0, 1));
        for slot in self.queries.nodes[node].slots() {
            self.point.clear();
            self.point.extend(self.queries.slots.point(slot, 0..self.queries.slots.width()));
            let (len, bound) = &mut self.found[slot];
            if !bound.excludes(ruler.nearest(&self.point, lo, hi), branch.node().min_id()) {
                Ball { ruler: *ruler, center: &self.point, key: bound.key }.scan(
                    rules.isa,
                    leaf,
                    &mut self.list,
                );
                let mut many =
                    Many { rules, best: &mut self.best[slot * self.k..][..self.k], len: *len };
                many.absorb(&mut self.list, bound);
                *len = many.len;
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
