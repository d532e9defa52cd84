//! The traversal around a point: depth first, nearer side first, under a bound that only falls.
//!
//! It serves the nearest point, the k nearest and radius reports alike. Each is a [`Collector`].

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::vicinity::Vicinity;
use crate::kernel::memory::{prefetch, prefetch_line};
use crate::kernel::scan::{Leaf, Shortlist};
use crate::kernel::{Scalar, keep_branch, vectorized};
use crate::metric::Ruler;
use crate::metric::gauge::{Gauge, gauged};
use crate::points::typed;
use crate::tree::{Grove, MAX_DEPTH, Node, Nodes, Tree, VACANT};

/// Split planes are a cheap guide, but mislead a query that is far from the data. After this many
/// leaves the traversal pays for both children's boxes at every step. An ordinary query reads about
/// twice as many with each axis beyond three, and so gets that many more.
const TRUSTED_LEAVES: usize = 16;

/// What a point must beat to be of interest.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// Points with a larger key are out.
    pub(super) key: f64,
    /// Subtrees that are farther than this are skipped. It is `key`, unless the search is approximate.
    pub(super) reach: f64,
    /// Subtrees that are exactly at `reach` are skipped if all their ids are above this.
    pub(super) id: u64,
    /// How many candidates may gather before the collector is called; at most `Shortlist::BACKLOG`.
    pub(super) quota: usize,
    /// Whether a point is of no interest once another is known to be nearer.
    pub(super) least_only: bool,
}

impl Bound {
    pub(super) fn within(key: f64, quota: usize) -> Self {
        Self { key, reach: key, id: VACANT, quota, least_only: false }
    }

    /// Whether a subtree that is no nearer than `key` can be skipped.
    #[inline(always)]
    pub(super) fn excludes(&self, key: f64, min_id: u64) -> bool {
        key >= self.reach && (key > self.reach || min_id > self.id)
    }
}

/// What a search keeps of the points that pass its bound.
pub(super) trait Collector {
    /// Judges the candidates in `list`, leaving fewer than the quota, and may tighten `bound`.
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound);
}

/// Shows `collector` every point within `bound` of the projected `query`, taking the leaves from
/// the `vicinity` of its flock if that reaches far enough.
pub(super) fn walk(
    grove: &Grove,
    ruler: Ruler<'_>,
    vicinity: Option<&Vicinity<'_>>,
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    list.truncate(0);
    if let Some(vicinity) = vicinity.filter(|vicinity| bound.key <= vicinity.reach) {
        return vicinity.walk(query, list, bound, collector);
    }
    // A query of a batch finds what it reads in the cache, unless it reads as much as it does in
    // many dimensions.
    let cold =
        (vicinity.is_none() || query.len() > 3) && typed!(&grove.tree, tree => tree.is_large());
    let mut state = State { bound, leaves: 0, cold };
    typed!(&grove.tree, tree => gauged!(ruler, query.len(), gauge => {
        vectorized!(tree.shape.isa, simd => walk_tree(simd, gauge, tree, query, &mut state, list, collector));
    }));
    collector.absorb(list, state.bound);
}

struct State<'a> {
    bound: &'a mut Bound,
    leaves: usize,
    /// Whether to ask for memory ahead of its use.
    cold: bool,
}

#[inline(always)]
fn walk_tree<S: Simd, G: Gauge, T: Scalar>(
    simd: S,
    gauge: G,
    tree: &Tree<T>,
    query: &[f64],
    state: &mut State<'_>,
    list: &mut Shortlist,
    collector: &mut dyn Collector,
) {
    walk_nodes(
        gauge,
        &tree.canopy,
        query,
        state,
        #[inline(always)]
        |state, link| {
            let cell = tree.cell(link.link());
            if state.cold {
                prefetch(std::slice::from_ref(cell));
            }
            walk_nodes(
                gauge,
                &cell.nodes,
                query,
                state,
                #[inline(always)]
                |state, leaf| {
                    let leaf = cell.leaf(leaf);
                    if state.cold {
                        leaf.prefetch();
                    }
                    scan_leaf(simd, gauge, leaf, query, list, state.bound, collector);
                    state.leaves += 1;
                },
            );
        },
    );
}

#[inline(always)]
pub(super) fn scan_leaf<S: Simd, G: Gauge, T: Scalar>(
    simd: S,
    gauge: G,
    leaf: Leaf<'_, T>,
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    let key = bound.key;
    list.scan(
        simd,
        leaf,
        (key, bound.least_only),
        #[inline(always)]
        |run| gauge.points(simd, query, run, key),
    );
    if list.len() >= bound.quota {
        collector.absorb(list, bound);
    }
}

/// Visits the leaves of `nodes` that the bound does not exclude when their turn comes.
#[inline(always)]
fn walk_nodes<G: Gauge, T: Scalar>(
    gauge: G,
    nodes: &Nodes<T>,
    query: &[f64],
    state: &mut State<'_>,
    mut visit: impl FnMut(&mut State<'_>, &Node),
) {
    let mut pending = ArrayVec::<(usize, f64), MAX_DEPTH>::new();
    let (mut at, trusted) = (0, TRUSTED_LEAVES << G::axes(query).len().saturating_sub(3).min(4));
    loop {
        let (first, mut depth) = (state.cold && state.leaves == 0 && at == 0, 0);
        if first {
            nodes.fetch_below(0, 0);
        }
        let mut node = &nodes[at];
        if state.leaves < trusted {
            while node.is_plain_split() {
                let split = node.split();
                let value = query[split.axis];
                let key = gauge.plane(split.axis, value, split.value);
                let (near, far) = sides(node, value > split.value);
                pending.push((far, key));
                pending.truncate(pending.len() - usize::from(key > state.bound.reach));
                (at, depth) = (near, depth + 1);
                node = &nodes[at];
                if first {
                    nodes.fetch_below(at, depth);
                }
            }
        }
        if !node.is_leaf() {
            let [left, right] = node.children();
            if state.cold {
                for grandchildren in [nodes[left].link(), nodes[right].link()] {
                    prefetch_line(nodes, grandchildren + 1);
                    prefetch_line(nodes, grandchildren);
                    nodes.prefetch_box(grandchildren);
                    nodes.prefetch_box(grandchildren + 1);
                }
            }
            let sides = [
                (left, to_box(gauge, nodes, left, query)),
                (right, to_box(gauge, nodes, right, query)),
            ];
            let order = |(child, key): (usize, f64)| (key, nodes[child].min_id());
            let right = usize::from(order(sides[1]) < order(sides[0]));
            pending.push(sides[1 - right]);
            at = sides[right].0;
            if !state.bound.excludes(sides[right].1, nodes[at].min_id()) {
                continue;
            }
        } else if state.leaves == 0 && state.bound.reach == f64::INFINITY
            || !state.bound.excludes(to_box(gauge, nodes, at, query), node.min_id())
        {
            visit(state, node);
        }
        at = loop {
            let Some((next, key)) = pending.pop() else {
                return;
            };
            // A leaf has its box tested above.
            if key <= state.bound.reach
                && (nodes[next].is_leaf()
                    || !state
                        .bound
                        .excludes(to_box(gauge, nodes, next, query), nodes[next].min_id()))
            {
                break next;
            }
        };
    }
}

/// The child on the query's side, and the other.
///
/// This must stay a branch: ordered queries make it predictable, and a guess lets the next level
/// start, where a conditional move would have it wait for this one.
#[inline(always)]
fn sides(node: &Node, right: bool) -> (usize, usize) {
    if right {
        keep_branch();
        (node.link() + 1, node.link())
    } else {
        (node.link(), node.link() + 1)
    }
}

#[inline(always)]
fn to_box<G: Gauge, T: Scalar>(gauge: G, nodes: &Nodes<T>, node: usize, query: &[f64]) -> f64 {
    let (lo, hi) = nodes.corners(node);
    gauge.nearest(query, lo, hi)
}
