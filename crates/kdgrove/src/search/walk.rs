//! The traversal around a point: depth first, nearer side first, under a bound that only falls.
//!
//! It serves the nearest point, the k nearest and radius reports alike. Each is a [`Collector`].

use arrayvec::ArrayVec;

use crate::kernel::scan::Shortlist;
use crate::kernel::{Kernels, Scalar, vectorized};
use crate::metric::Ruler;
use crate::metric::gauge::{Gauge, gauged};
use crate::points::typed;
use crate::tree::{Grove, MAX_DEPTH, Node, Nodes, Tree, VACANT};

/// Split planes are a cheap guide, but mislead a query that is far from the data. After this many
/// leaves the traversal pays for both children's boxes at every step.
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
}

impl Bound {
    pub(super) fn within(key: f64, quota: usize) -> Self {
        Self {
            key,
            reach: key,
            id: VACANT,
            quota,
        }
    }

    #[inline(always)]
    fn excludes(&self, key: f64, node: &Node) -> bool {
        key >= self.reach && (key > self.reach || node.min_id() > self.id)
    }
}

/// What a search keeps of the points that pass its bound.
pub(super) trait Collector {
    /// Judges the candidates in `list`, leaving fewer than the quota, and may tighten `bound`.
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound);
}

/// Shows `collector` every point within `bound` of the projected `query`.
pub(super) fn walk(
    grove: &Grove,
    ruler: Ruler<'_>,
    query: &[f64],
    list: &mut Shortlist,
    bound: Bound,
    collector: &mut dyn Collector,
) {
    list.truncate(0);
    let mut state = State { bound, leaves: 0 };
    typed!(&grove.tree, tree => gauged!(ruler, query.len(), gauge => {
        vectorized!(tree.shape.isa, simd => walk_tree(simd, gauge, tree, query, &mut state, list, collector));
    }));
    collector.absorb(list, &mut state.bound);
}

struct State {
    bound: Bound,
    leaves: usize,
}

#[inline(always)]
fn walk_tree<S: Kernels, G: Gauge, T: Scalar>(
    simd: S,
    gauge: G,
    tree: &Tree<T>,
    query: &[f64],
    state: &mut State,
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
            walk_nodes(
                gauge,
                &cell.nodes,
                query,
                state,
                #[inline(always)]
                |state, leaf| {
                    let bound = state.bound.key;
                    list.scan(
                        simd,
                        cell.leaf(leaf),
                        bound,
                        #[inline(always)]
                        |run| gauge.points(simd, query, run, bound),
                    );
                    state.leaves += 1;
                    if list.len() >= state.bound.quota {
                        collector.absorb(list, &mut state.bound);
                    }
                },
            );
        },
    );
}

/// Visits the leaves of `nodes` that the bound does not exclude when their turn comes.
#[inline(always)]
fn walk_nodes<G: Gauge, T: Scalar>(
    gauge: G,
    nodes: &Nodes<T>,
    query: &[f64],
    state: &mut State,
    mut visit: impl FnMut(&mut State, &Node),
) {
    let mut pending = ArrayVec::<(usize, f64), MAX_DEPTH>::new();
    let mut at = 0;
    loop {
        let mut node = &nodes[at];
        if state.leaves < TRUSTED_LEAVES {
            while node.is_plain_split() {
                let split = node.split();
                let value = query[split.axis];
                let (right, key) = (
                    usize::from(value > split.value),
                    gauge.plane(split.axis, value, split.value),
                );
                pending.push((node.link() + 1 - right, key));
                pending.truncate(pending.len() - usize::from(key > state.bound.reach));
                at = node.link() + right;
                node = &nodes[at];
            }
        }
        if !node.is_leaf() {
            let [left, right] = node.children();
            let sides = [
                (left, to_box(gauge, nodes, left, query)),
                (right, to_box(gauge, nodes, right, query)),
            ];
            let order = |(child, key): (usize, f64)| (key, nodes[child].min_id());
            let right = usize::from(order(sides[1]) < order(sides[0]));
            pending.push(sides[1 - right]);
            at = sides[right].0;
            if !state.bound.excludes(sides[right].1, &nodes[at]) {
                continue;
            }
        } else if state.leaves == 0 && state.bound.reach == f64::INFINITY
            || !state.bound.excludes(to_box(gauge, nodes, at, query), node)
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
                        .excludes(to_box(gauge, nodes, next, query), &nodes[next]))
            {
                break next;
            }
        };
    }
}

#[inline(always)]
fn to_box<G: Gauge, T: Scalar>(gauge: G, nodes: &Nodes<T>, node: usize, query: &[f64]) -> f64 {
    let (lo, hi) = nodes.corners(node);
    gauge.nearest(query, lo, hi)
}
