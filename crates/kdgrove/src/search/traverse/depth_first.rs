//! The traversal around a point: depth first, nearer side first, under a bound that only falls.
//!
//! It serves the nearest point, the k nearest and radius reports alike. Each is a [`Collector`].

use fearless_simd::Simd;

use super::bound::{Bound, Collector};
use super::leaf_list::LeafList;
pub(crate) use super::leaf_order::PrefetchHints;
use super::leaf_order::{LeafOrder, Pending, QueryPosition, Remainder};
use crate::kernel::Scalar;
use crate::kernel::leaf::Leaf;
use crate::kernel::memory::prefetch;
use crate::kernel::scan::{GROUPS, Shortlist, ceiling};
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure};
use crate::points::typed;
use crate::search::Engine;
use crate::tree::{Cell, Grove, Tree};

/// Shows `collector` every point within `bound` of the projected `query`, taking the leaves from
/// the `leaves` of its group if that reaches far enough.
pub(crate) fn walk(
    grove: &Grove,
    metric: RuntimeMetric<'_>,
    leaves: Option<&LeafList<'_>>,
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    if let Some(leaves) = leaves.filter(|leaves| bound.key <= leaves.reach) {
        list.truncate(0);
        Engine::LeafList.has_answered();
        return leaves.walk(query, list, bound, collector);
    }
    Engine::DepthFirst.has_answered();
    // A query of a batch finds what it reads in the cache, unless it reads as much as it does in
    // many dimensions.
    let lone = leaves.is_none();
    let cold = (lone || query.len() > 3) && typed!(&grove.tree, tree => tree.is_large());
    let home = leaves.and_then(|leaves| leaves.home).map(|home| (home.cell, [0, home.node]));
    let start = home.as_ref().map(|(cell, nodes)| Start {
        canopy: &[0],
        cell: *cell,
        nodes: &nodes[usize::from(nodes[1] == 0)..],
    });
    let origin = start.map_or(WalkStart::Root(0), WalkStart::Below);
    walk_from(grove, metric, (origin, PrefetchHints { cold, lone }), query, list, bound, collector);
}

/// Where a walk begins.
#[derive(Clone, Copy)]
pub(crate) enum WalkStart<'a> {
    /// At a node of the canopy, below which it stays.
    Root(usize),
    /// Within a single tree, all of which it searches.
    Below(Start<'a>),
}

/// A subtree of a cell to search first, and the ancestors to climb through from there.
#[derive(Clone, Copy)]
pub(crate) struct Start<'a> {
    /// Nodes from the root down towards the cell.
    pub(crate) canopy: &'a [usize],
    pub(crate) cell: usize,
    /// Nodes from the root of the cell down to the subtree.
    pub(crate) nodes: &'a [usize],
}

/// Like [`walk`], from `origin`.
#[inline(never)]
pub(crate) fn walk_from(
    grove: &Grove,
    metric: RuntimeMetric<'_>,
    (origin, hints): (WalkStart<'_>, PrefetchHints),
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    list.truncate(0);
    let mut state = QueryPosition { bound, leaves: 0, hints };
    typed!(&grove.tree, tree => measure!(tree.shape.isa, metric, query.len(), |simd, kernel| {
        walk_tree(QueryKernel { simd, kernel, query }, tree, origin, &mut state, list, collector);
    }));
    collector.absorb(list, state.bound);
}

#[inline(always)]
fn walk_tree<S: Simd, G: DistanceKernel, T: Scalar>(
    from: QueryKernel<'_, S, G>,
    tree: &Tree<T>,
    origin: WalkStart<'_>,
    state: &mut QueryPosition<'_>,
    list: &mut Shortlist,
    collector: &mut dyn Collector,
) {
    let QueryKernel { kernel, query, .. } = from;
    let (start, path) = match &origin {
        WalkStart::Root(root) => (None, std::slice::from_ref(root)),
        WalkStart::Below(start) => (Some(*start), start.canopy),
    };
    // A query climbs from its start only while its ball sticks out of what it has searched.
    if let Some(Start { cell, nodes, .. }) = start {
        let cell = tree.cell(cell);
        for part in Remainder::upward(nodes) {
            walk_cell(from, (cell, part), state, list, collector);
            if state.bound.reach < kernel.clearance(query, cell.nodes.corners(part.root)) {
                return;
            }
        }
    }
    let mut pending = Pending::new();
    for part in Remainder::upward(path) {
        let mut order = LeafOrder::new(kernel, query, (&tree.canopy, part), &mut pending);
        while let Some(leaf) = order.next_leaf(state) {
            if start.is_none_or(|start| start.cell != leaf.link()) {
                let cell = tree.cell(leaf.link());
                if state.hints.cold {
                    prefetch(std::slice::from_ref(cell));
                }
                walk_cell(from, (cell, Remainder::WHOLE), state, list, collector);
            }
        }
        if part.root == path[0]
            || state.bound.reach < kernel.clearance(query, tree.canopy.corners(part.root))
        {
            return;
        }
    }
}

#[inline(always)]
fn walk_cell<S: Simd, G: DistanceKernel, T: Scalar>(
    from: QueryKernel<'_, S, G>,
    (cell, part): (&Cell<T>, Remainder),
    state: &mut QueryPosition<'_>,
    list: &mut Shortlist,
    collector: &mut dyn Collector,
) {
    let (mut pending, mut waiting) = (Pending::new(), None);
    let mut order = LeafOrder::new(from.kernel, from.query, (&cell.nodes, part), &mut pending);
    loop {
        let mut next = order.next_leaf(state);
        if state.hints.cold {
            // The first leaf sets the bound. Each later one loads while the one before is scanned.
            if let (Some(leaf), None) = (next, waiting) {
                cell.leaf(leaf).prefetch();
                if state.leaves > 0 {
                    waiting = next;
                    continue;
                }
            } else {
                std::mem::swap(&mut next, &mut waiting);
            }
        }
        let Some(leaf) = next.map(|leaf| cell.leaf(leaf)) else { return };
        from.seed(leaf, state.bound);
        from.scan(leaf, waiting.map(|leaf| cell.leaf(leaf)), list, state.bound, collector);
        state.leaves += 1;
    }
}

/// A query, with the means to measure from it.
#[derive(Clone, Copy)]
pub(crate) struct QueryKernel<'a, S, G> {
    pub(crate) simd: S,
    pub(crate) kernel: G,
    pub(crate) query: &'a [f64],
}

impl<S: Simd, G: DistanceKernel> QueryKernel<'_, S, G> {
    /// Gives a search for a few points a first bound, so that it need not sort all of `leaf`.
    #[inline(always)]
    pub(super) fn seed<T: Scalar>(self, leaf: Leaf<'_, T>, bound: &mut Bound) {
        let Self { simd, kernel, query } = self;
        if bound.key == f64::INFINITY && (2..=GROUPS).contains(&bound.wanted) {
            bound.key = ceiling(
                simd,
                leaf,
                bound.wanted,
                #[inline(always)]
                |run| kernel.points(simd, query, run, f64::INFINITY),
            );
            bound.reach = bound.key;
        }
    }

    /// Shows `collector` the points of `leaf` that pass `bound`, and meanwhile loads the leaf
    /// `ahead`.
    #[inline(always)]
    pub(crate) fn scan<T: Scalar>(
        self,
        leaf: Leaf<'_, T>,
        ahead: Option<Leaf<'_, T>>,
        list: &mut Shortlist,
        bound: &mut Bound,
        collector: &mut dyn Collector,
    ) {
        let (Self { simd, kernel, query }, key) = (self, bound.key);
        list.scan(
            simd,
            leaf,
            (key, bound.wanted == 1),
            #[inline(always)]
            |run| {
                if let Some(ahead) = ahead {
                    ahead.prefetch_beside(run, G::axes(query).len());
                }
                kernel.points(simd, query, run, key)
            },
        );
        if let Some(ahead) = ahead {
            ahead.prefetch_beyond(leaf, G::axes(query).len());
        }
        if list.len() >= bound.quota {
            collector.absorb(list, bound);
        }
    }
}
