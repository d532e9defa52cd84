//! The minimum spanning tree by Kruskal's algorithm over well-separated pairs (Wang, Yu, Gu and
//! Shun, "Fast Parallel Algorithms for Euclidean Minimum Spanning Tree and Hierarchical Spatial
//! Clustering", 2021).
//!
//! If two sets are farther apart than either is wide, only their closest points can be joined. The
//! pairs are never stored. Each round finds them anew, up to a limit on the length, and passes by
//! those that earlier rounds have connected.

use std::sync::Mutex;

use super::decomposition::{CancelCheck, Decomposition, Rule, Verdict};
use super::edge::Edge;
use super::fair_split::{copies, fair_split};
use super::flat_nodes::{FlatNodes, MIXED, common};
use super::union_find::UnionFind;
use super::{GRAIN, Options};
use crate::error::Result;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::metric::Space;
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Meter};

/// The edges that a thread gathers before it adds them to the shared list.
const BATCH: usize = 1 << 14;

/// The edges of the tree in order, unless distinct points are so close that their key rounds to
/// zero. No pair of their subtrees is then separated, and Borůvka's algorithm must sort out the
/// ties.
pub(super) fn span(
    options: &Options<'_>,
    points: &Points<'_>,
    space: &Space,
) -> Result<Option<Vec<Edge>>> {
    let (len, hook) = (points.len(), options.stage(0..10));
    let tree = fair_split(Options::rows(points, space)?, space, &Meter::new(Some(&hook), len))?.0;
    let widths = parallel::tabulate(tree.nodes.len(), GRAIN, |at| tree.far(at, at));
    let sets = UnionFind::new(len);
    let join = |edge: &Edge| sets.join(edge.pair.ids()[0], edge.pair.ids()[1]);
    let zeros = copies(&tree).into_iter().map(|pair| Edge::new(0.0, pair.ids()[0], pair.ids()[1]));
    let mut edges: Vec<Edge> = zeros.filter(join).checked_collect();
    parallel::sort(&mut edges);
    let copies = edges.len();

    let (mut gaps, mut percent) = (path(&tree), 10);
    while edges.len() + 1 < len {
        let is_open = |gap: &Edge| !sets.are_joined(gap.pair.ids()[0], gap.pair.ids()[1]);
        gaps = parallel::filter_map(gaps.len(), GRAIN, |at| Some(gaps[at]).filter(is_open));
        // The round closes every gap up to its limit, so with the median the rounds are few.
        let half = (gaps.len() - 1) / 2;
        let limit = gaps.select_nth_unstable(half).1.key();
        let mut labels = parallel::tabulate(tree.nodes.len(), GRAIN, |node| {
            let subtree = &tree.nodes[node];
            if subtree.is_leaf() { sets.find(subtree.min_id) } else { MIXED }
        });
        tree.fold_up(&mut labels, common);

        let round = Round { tree: &tree, widths: &widths, labels, limit };
        let next = percent + (100 - percent) / 3;
        let mut found = round.candidates(&sets, &options.stage(percent..next))?;
        parallel::sort(&mut found);
        edges.checked_extend(found.into_iter().filter(join));
        if edges.get(copies).is_some_and(|edge| edge.key() == 0.0) {
            return Ok(None);
        }
        percent = next;
    }
    Ok(Some(edges))
}

/// The edges between points in consecutive places.
fn path(tree: &FlatNodes<'_>) -> Vec<Edge> {
    let leaves = (0..tree.nodes.len()).filter(|&at| tree.nodes[at].is_leaf()).checked_collect();
    parallel::tabulate(leaves.len().saturating_sub(1), GRAIN, |at| {
        least_edge(tree, leaves[at], leaves[at + 1])
    })
}

/// A lower bound on the edges between two subtrees. Between copies of two points, it is the least.
#[inline]
fn least_edge(tree: &FlatNodes<'_>, a: usize, b: usize) -> Edge {
    Edge::new(tree.near(tree.corners(a), b), tree.nodes[a].min_id, tree.nodes[b].min_id)
}

/// Keeps the separated pairs that may join two components by a key of at most `limit`.
struct Round<'a> {
    tree: &'a FlatNodes<'a>,
    /// An upper bound on the keys inside each node.
    widths: &'a [f64],
    /// The component of each node, or [`MIXED`].
    labels: Vec<u32>,
    limit: f64,
}

impl Rule for Round<'_> {
    fn skips(&self, node: usize) -> bool {
        self.labels[node] != MIXED
    }

    #[inline]
    fn judge(&self, a: usize, b: usize) -> Verdict {
        if common(self.labels[a], self.labels[b]) != MIXED {
            return Verdict::Drop;
        }
        let (near, wider) = (self.tree.near(self.tree.corners(a), b), self.wider(a, b));
        if near > self.limit {
            Verdict::Drop
        } else if self.widths[wider] < near || self.widths[wider] == 0.0 {
            Verdict::Keep
        } else {
            Verdict::Open(wider)
        }
    }
}

impl Round<'_> {
    #[inline(always)]
    fn wider(&self, a: usize, b: usize) -> usize {
        if self.widths[a] < self.widths[b] { b } else { a }
    }

    /// A superset of the tree's edges up to the limit, in memory linear in the points.
    fn candidates(&self, sets: &UnionFind, hook: &Hook<'_>) -> Result<Vec<Edge>> {
        let (pairs, all) = (Decomposition::new(self.tree, self), Mutex::new(Vec::new()));
        let meter = Meter::new(Some(hook), pairs.tasks.len());
        let flush = |batch: &mut Vec<Edge>| {
            // Nothing under this lock may fork: a waiting thread could take up a task that locks
            // it.
            let mut all = parallel::lock(&all);
            all.checked_extend(batch.drain(..));
            if all.len() > 4 * self.tree.len() {
                // What closes a cycle among these edges would close it among more.
                let trial = UnionFind::new(self.tree.len());
                all.sort_unstable();
                all.retain(|edge| {
                    let [a, b] = edge.pair.ids().map(|id| sets.find(id));
                    trial.join(a, b)
                });
            }
        };
        parallel::try_for_each(&pairs.tasks, |&task| {
            let mut batch = Vec::new();
            pairs.run(task, &meter, |a, b, check| {
                let mut best = Edge::after(self.limit);
                self.closest([a, b], least_edge(self.tree, a, b), &mut best, check)?;
                batch.checked_extend((best < Edge::after(self.limit)).then_some(best));
                if batch.len() == BATCH {
                    flush(&mut batch);
                }
                Ok(())
            })?;
            flush(&mut batch);
            Ok(())
        })?;
        Ok(std::mem::take(&mut parallel::lock(&all)))
    }

    /// Lowers `best` to the bichromatic closest pair of two subtrees, which is no less than
    /// `least`.
    fn closest(
        &self,
        [a, b]: [usize; 2],
        least: Edge,
        best: &mut Edge,
        check: &mut CancelCheck<'_>,
    ) -> Result<()> {
        let wider = self.wider(a, b);
        if least >= *best || self.widths[wider] == 0.0 {
            *best = least.min(*best);
            return Ok(());
        }
        check.step()?;
        let (tree, other) = (self.tree, a + b - wider);
        for (side, near) in tree.nearer_first(tree.corners(other), wider) {
            let least = Edge::new(near, tree.nodes[side].min_id, tree.nodes[other].min_id);
            self.closest([side, other], least, best, check)?;
        }
        Ok(())
    }
}
