//! The order in which one query meets the leaves of a tree: depth first, and nearer side first.

use arrayvec::ArrayVec;

use super::bound::Bound;
use crate::kernel::memory::prefetch_line;
use crate::kernel::{Scalar, keep_branch};
use crate::metric::kernels::DistanceKernel;
use crate::tree::{MAX_DEPTH, Node, Nodes};

/// Split planes are a cheap guide, but mislead a query that is far from the data. After this many
/// leaves the traversal pays for both children's boxes at every step. An ordinary query reads about
/// twice as many with each axis beyond three, and so gets that many more.
const TRUSTED_LEAVES: usize = 16;

/// No node.
const NONE: usize = usize::MAX;

/// Hints for prefetching and branching. They affect only speed.
#[derive(Clone, Copy, Default)]
pub(crate) struct PrefetchHints {
    /// The way is not in the cache, so memory is asked for ahead of its use.
    pub(crate) cold: bool,
    /// No query has just gone the same way, so its turns cannot be predicted.
    pub(crate) lone: bool,
}

/// How far one query has come, in the canopy and all cells together.
pub(super) struct QueryPosition<'a> {
    pub(super) bound: &'a mut Bound,
    /// How many leaves it has scanned.
    pub(super) leaves: usize,
    pub(super) hints: PrefetchHints,
}

/// Subtrees that were passed by, each with a lower bound on its key.
pub(super) type Pending = ArrayVec<(usize, f64), MAX_DEPTH>;

/// The subtree `root` without the subtree `done`.
#[derive(Clone, Copy)]
pub(super) struct Remainder {
    pub(super) root: usize,
    done: usize,
}

impl Remainder {
    pub(super) const WHOLE: Self = Self { root: 0, done: NONE };

    /// The last node of `path`, and then what each before it adds.
    #[inline(always)]
    pub(super) fn upward(path: &[usize]) -> impl Iterator<Item = Self> {
        path.iter()
            .rev()
            .scan(NONE, |done, &root| Some(Self { root, done: std::mem::replace(done, root) }))
    }
}

/// The way of one query through a part of the canopy or of a cell.
pub(super) struct LeafOrder<'a, G, T> {
    kernel: G,
    nodes: &'a Nodes<T>,
    query: &'a [f64],
    done: usize,
    /// The subtree to enter before any that is pending.
    next: Option<usize>,
    /// Borrowed, so that the other fields can stay in registers.
    pending: &'a mut Pending,
}

impl<'a, G: DistanceKernel, T: Scalar> LeafOrder<'a, G, T> {
    #[inline(always)]
    pub(super) fn new(
        kernel: G,
        query: &'a [f64],
        (nodes, part): (&'a Nodes<T>, Remainder),
        pending: &'a mut Pending,
    ) -> Self {
        Self { kernel, nodes, query, done: part.done, next: Some(part.root), pending }
    }

    /// The next leaf that the bound does not exclude.
    #[inline(always)]
    pub(super) fn next_leaf(&mut self, state: &QueryPosition<'_>) -> Option<&'a Node> {
        let trusted = TRUSTED_LEAVES << G::axes(self.query).len().saturating_sub(3).min(4);
        let (nodes, bound) = (self.nodes, &*state.bound);
        loop {
            let mut at = match self.next.take() {
                Some(at) => at,
                None => self.backtrack(bound)?,
            };
            if state.leaves < trusted {
                at = self.descend_by_planes(at, state);
            }
            if at == self.done {
                // Its points have been seen.
            } else if !nodes[at].is_leaf() {
                let (near, key) = self.step_by_boxes(at, state.hints);
                self.next = (!bound.excludes(key, nodes[near].min_id())).then_some(near);
            } else if bound.reach == f64::INFINITY || !self.is_excluded(at, bound) {
                return Some(&nodes[at]);
            }
        }
    }

    /// The last subtree that was passed by and may still matter. A leaf has its box tested later.
    #[inline(always)]
    fn backtrack(&mut self, bound: &Bound) -> Option<usize> {
        loop {
            let (at, key) = self.pending.pop()?;
            if key <= bound.reach && (self.nodes[at].is_leaf() || !self.is_excluded(at, bound)) {
                return Some(at);
            }
        }
    }

    /// Follows the query from `at` down to a leaf, a tied split or what is done.
    #[inline(always)]
    fn descend_by_planes(&mut self, mut at: usize, state: &QueryPosition<'_>) -> usize {
        let PrefetchHints { cold, lone } = state.hints;
        let (fetches_blocks, fetches_boxes) = (cold && at == 0, cold && state.leaves > 0);
        let mut depth = 0;
        loop {
            if fetches_blocks {
                self.nodes.fetch_below(at, depth);
            }
            let node = &self.nodes[at];
            if !node.is_plain_split() || at == self.done {
                return at;
            }
            if fetches_boxes {
                node.children().into_iter().for_each(|child| self.nodes.prefetch_box(child));
            }
            let split = node.split();
            let value = self.query[split.axis];
            let key = self.kernel.plane(split.axis, value, split.value);
            let (near, far) = sides(node, value > split.value, lone);
            self.pending.push((far, key));
            self.pending.truncate(self.pending.len() - usize::from(key > state.bound.reach));
            (at, depth) = (near, depth + 1);
        }
    }

    /// The child of `at` with the nearer box, and its key. On a tie it is the one with the smaller
    /// id, or the larger tree of a forest.
    #[inline(always)]
    fn step_by_boxes(&mut self, at: usize, hints: PrefetchHints) -> (usize, f64) {
        let (nodes, [left, right]) = (self.nodes, self.nodes[at].children());
        if hints.cold {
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
        self.pending.push(sides[1 - near]);
        sides[near]
    }

    #[inline(always)]
    fn is_excluded(&self, node: usize, bound: &Bound) -> bool {
        bound.excludes(self.key_of_box(node), self.nodes[node].min_id())
    }

    #[inline(always)]
    fn key_of_box(&self, node: usize) -> f64 {
        let (lo, hi) = self.nodes.corners(node);
        self.kernel.nearest(self.query, lo, hi)
    }
}

/// The child on the query's side, and the other.
///
/// Unless the query is `lone`, this must stay a branch: ordered queries make it predictable, and a
/// guess lets the next level start, where arithmetic has it wait for this one.
#[inline(always)]
fn sides(node: &Node, right: bool, lone: bool) -> (usize, usize) {
    if lone {
        (node.link() + usize::from(right), node.link() + usize::from(!right))
    } else if right {
        keep_branch();
        (node.link() + 1, node.link())
    } else {
        (node.link(), node.link() + 1)
    }
}
