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
use crate::tree::{Cell, Grove, MAX_DEPTH, Node, Nodes, Tree, VACANT};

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
    if let Some(vicinity) = vicinity.filter(|vicinity| bound.key <= vicinity.reach) {
        list.truncate(0);
        return vicinity.walk(query, list, bound, collector);
    }
    // A query of a batch finds what it reads in the cache, unless it reads as much as it does in
    // many dimensions.
    let cold =
        (vicinity.is_none() || query.len() > 3) && typed!(&grove.tree, tree => tree.is_large());
    let home = vicinity.and_then(|vicinity| vicinity.home).map(|home| (home.cell, [0, home.node]));
    let start = home.as_ref().map(|(cell, nodes)| Start {
        canopy: &[0],
        cell: *cell,
        nodes: &nodes[usize::from(nodes[1] == 0)..],
    });
    walk_from(grove, ruler, (start, cold), query, list, bound, collector);
}

/// A subtree of a cell to search first, and the ancestors to climb through from there.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    /// Nodes from the root down towards the cell.
    pub(super) canopy: &'a [usize],
    pub(super) cell: usize,
    /// Nodes from the root of the cell down to the subtree.
    pub(super) nodes: &'a [usize],
}

/// Like [`walk`], from a `start` in a single tree or else from the root. A `cold` walk asks for
/// memory ahead of its use.
#[inline(never)]
pub(super) fn walk_from(
    grove: &Grove,
    ruler: Ruler<'_>,
    (start, cold): (Option<Start<'_>>, bool),
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    list.truncate(0);
    let mut state = State { bound, leaves: 0, cold, start };
    typed!(&grove.tree, tree => gauged!(ruler, query.len(), gauge => {
        vectorized!(tree.shape.isa, simd => walk_tree(simd, gauge, tree, query, &mut state, list, collector));
    }));
    collector.absorb(list, state.bound);
}

struct State<'a> {
    bound: &'a mut Bound,
    leaves: usize,
    cold: bool,
    start: Option<Start<'a>>,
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
    // A query climbs from its start only while its ball sticks out of what it has searched.
    let start = state.start;
    if let Some(Start { cell, nodes, .. }) = start {
        let cell = tree.cell(cell);
        for part in Part::upward(nodes) {
            walk_cell(
                simd,
                Walker { gauge, nodes: &cell.nodes, query, part },
                cell,
                state,
                list,
                collector,
            );
            if state.bound.reach < gauge.clearance(query, cell.nodes.corners(part.root)) {
                return;
            }
        }
    }
    for part in Part::upward(start.map_or(&[0], |start| start.canopy)) {
        Walker { gauge, nodes: &tree.canopy, query, part }.run(
            state,
            #[inline(always)]
            |state, leaf| {
                if start.is_none_or(|start| start.cell != leaf.link()) {
                    let cell = tree.cell(leaf.link());
                    if state.cold {
                        prefetch(std::slice::from_ref(cell));
                    }
                    let walker = Walker { gauge, nodes: &cell.nodes, query, part: Part::WHOLE };
                    walk_cell(simd, walker, cell, state, list, collector);
                }
            },
        );
        if part.root == 0
            || state.bound.reach < gauge.clearance(query, tree.canopy.corners(part.root))
        {
            return;
        }
    }
}

#[inline(always)]
fn walk_cell<S: Simd, G: Gauge, T: Scalar>(
    simd: S,
    walker: Walker<'_, G, T>,
    cell: &Cell<T>,
    state: &mut State<'_>,
    list: &mut Shortlist,
    collector: &mut dyn Collector,
) {
    walker.run(
        state,
        #[inline(always)]
        |state, leaf| {
            let leaf = cell.leaf(leaf);
            if state.cold {
                leaf.prefetch();
            }
            scan_leaf(simd, walker.gauge, leaf, walker.query, list, state.bound, collector);
            state.leaves += 1;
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

/// Subtrees that were passed by, each with a lower bound on its key.
type Pending = ArrayVec<(usize, f64), MAX_DEPTH>;

/// No node.
const NONE: usize = usize::MAX;

/// The subtree `root` without the subtree `done`.
#[derive(Clone, Copy)]
struct Part {
    root: usize,
    done: usize,
}

impl Part {
    const WHOLE: Self = Self { root: 0, done: NONE };

    /// The last node of `path`, and then what each before it adds.
    #[inline(always)]
    fn upward(path: &[usize]) -> impl Iterator<Item = Self> {
        path.iter()
            .rev()
            .scan(NONE, |done, &root| Some(Self { root, done: std::mem::replace(done, root) }))
    }
}

/// The way of one query through a part of the canopy or of a cell.
#[derive(Clone, Copy)]
struct Walker<'a, G, T> {
    gauge: G,
    nodes: &'a Nodes<T>,
    query: &'a [f64],
    part: Part,
}

impl<G: Gauge, T: Scalar> Walker<'_, G, T> {
    /// Visits the leaves that the bound does not exclude when their turn comes.
    #[inline(always)]
    fn run(&self, state: &mut State<'_>, mut visit: impl FnMut(&mut State<'_>, &Node)) {
        let trusted = TRUSTED_LEAVES << G::axes(self.query).len().saturating_sub(3).min(4);
        let (nodes, mut pending, mut at) = (self.nodes, Pending::new(), self.part.root);
        loop {
            if state.leaves < trusted {
                at = self.descend_by_planes(at, state, &mut pending);
            }
            if at == self.part.done {
                // Its points have been seen.
            } else if !nodes[at].is_leaf() {
                let (near, key) = self.step_by_boxes(at, state, &mut pending);
                if !state.bound.excludes(key, nodes[near].min_id()) {
                    at = near;
                    continue;
                }
            } else if state.bound.reach == f64::INFINITY || !self.is_excluded(at, state.bound) {
                visit(state, &nodes[at]);
            }
            at = loop {
                let Some((next, key)) = pending.pop() else { return };
                // A leaf has its box tested above.
                if key <= state.bound.reach
                    && (nodes[next].is_leaf() || !self.is_excluded(next, state.bound))
                {
                    break next;
                }
            };
        }
    }

    /// Follows the query from `at` down to a leaf, a tied split or what is done.
    #[inline(always)]
    fn descend_by_planes(&self, mut at: usize, state: &State<'_>, pending: &mut Pending) -> usize {
        let (fetching, mut depth) = (state.cold && state.leaves == 0 && at == 0, 0);
        loop {
            if fetching {
                self.nodes.fetch_below(at, depth);
            }
            let node = &self.nodes[at];
            if !node.is_plain_split() || at == self.part.done {
                return at;
            }
            let split = node.split();
            let value = self.query[split.axis];
            let key = self.gauge.plane(split.axis, value, split.value);
            let (near, far) = sides(node, value > split.value);
            pending.push((far, key));
            pending.truncate(pending.len() - usize::from(key > state.bound.reach));
            (at, depth) = (near, depth + 1);
        }
    }

    /// The child of `at` with the nearer box, and its key. On a tie it is the one with the smaller
    /// id, or the larger tree of a forest.
    #[inline(always)]
    fn step_by_boxes(&self, at: usize, state: &State<'_>, pending: &mut Pending) -> (usize, f64) {
        let (nodes, [left, right]) = (self.nodes, self.nodes[at].children());
        if state.cold {
            for grandchild in nodes[left].children().into_iter().chain(nodes[right].children()) {
                prefetch_line(nodes, grandchild);
                nodes.prefetch_box(grandchild);
            }
        }
        let sides = [(left, self.key_of_box(left)), (right, self.key_of_box(right))];
        let order = |(child, key): (usize, f64)| (key, nodes[child].min_id());
        let is_nearer = if nodes[at].is_join() {
            sides[1].1 < sides[0].1
        } else {
            order(sides[1]) < order(sides[0])
        };
        let near = usize::from(is_nearer);
        pending.push(sides[1 - near]);
        sides[near]
    }

    #[inline(always)]
    fn is_excluded(&self, node: usize, bound: &Bound) -> bool {
        bound.excludes(self.key_of_box(node), self.nodes[node].min_id())
    }

    #[inline(always)]
    fn key_of_box(&self, node: usize) -> f64 {
        let (lo, hi) = self.nodes.corners(node);
        self.gauge.nearest(self.query, lo, hi)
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
