//! The minimum spanning tree by Kruskal's algorithm over well-separated pairs (Wang, Yu, Gu and
//! Shun, "Fast Parallel Algorithms for Euclidean Minimum Spanning Tree and Hierarchical Spatial
//! Clustering", 2021).
//!
//! If two sets are farther apart than either is wide, only their closest points can be joined. The
//! pairs are never stored. Each round finds them anew, up to a limit on the length, and passes by
//! those that earlier rounds have connected.
//!
//! Under mutual reachability, "apart" and "wide" are meant in that distance, which takes in the
//! paper's mutually unreachable pairs. The comparison is strict, so that ties go by ids here too.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::decomposition::{CancelCheck, Decomposition, SeparationRule, Verdict};
use super::edge::{Edge, sorted};
use super::fair_split::{copies, fair_split};
use super::flat_nodes::{FlatNodes, MIXED, common};
use super::forest::forest;
use super::{GRAIN, Options};
use crate::error::Result;
use crate::kernel::{greater, lesser};
use crate::memory::{CheckedCollect, CheckedVec};
use crate::metric::Space;
use crate::parallel;
use crate::parallel::UnionFind;
use crate::points::Points;
use crate::progress::{Hook, Meter};

/// The fewest edges that a task gathers before it drops those that close cycles.
const BATCH: usize = 1 << 15;

/// The limit of a round is the median of about this many gaps.
const SAMPLE: usize = 1 << 12;

/// The edges of the tree in order, as this `percent` of the work. With `cores`, an edge weighs no
/// less than the entry of either id.
///
/// Gives none if distinct points are so close that their key rounds to zero. No pair of their
/// subtrees is then separated, and Borůvka's algorithm must sort out the ties.
pub(super) fn span(
    options: &Options<'_>,
    (points, space): (&Points<'_>, &Space),
    cores: Option<&[f64]>,
    percent: Range<u64>,
) -> Result<Option<Vec<Edge>>> {
    let mut done = percent.start + (percent.end - percent.start) / 10;
    let (len, hook) = (points.len(), options.stage(percent.start..done));
    let tree = fair_split(Options::rows(points, space)?, space, &Meter::new(Some(&hook), len))?.0;
    let (weights, sets) = (WeightBounds::new(&tree, cores), UnionFind::new(len));
    let copies = copies(&tree);
    let zeros = sorted(parallel::filter_map(copies.len(), GRAIN, |at| {
        let [a, b] = copies[at].ids();
        let is_zero = cores.is_none_or(|cores| cores[a as usize] == 0.0);
        (is_zero && sets.join(a, b)).then(|| Edge::new(0.0, a, b))
    }));

    let (mut gaps, mut components, mut rounds) = (weights.path(), len - zeros.len(), vec![zeros]);
    while components > 1 {
        let is_open = |gap: &Edge| !sets.are_joined(gap.pair.ids()[0], gap.pair.ids()[1]);
        gaps = parallel::filter_map(gaps.len(), GRAIN, |at| Some(gaps[at]).filter(is_open));
        // The round closes every gap up to its limit, so with the median the rounds are few.
        let mut sample = gaps.iter().step_by((gaps.len() / SAMPLE) | 1).checked_collect();
        let half = (sample.len() - 1) / 2;
        let limit = sample.select_nth_unstable(half).1.key();
        let mut labels = parallel::tabulate(tree.nodes.len(), GRAIN, |node| {
            let subtree = &tree.nodes[node];
            if subtree.is_leaf() { sets.find(subtree.min_id) } else { MIXED }
        });
        tree.fold_up(&mut labels, common);

        let round = KruskalRound { tree: &tree, weights: &weights, labels, limit };
        let next = done + (percent.end - done) / 3;
        let edges = forest(&round.candidates(&sets, &options.stage(done..next))?, &sets, |id| id);
        if edges.first().is_some_and(|edge| edge.key() == 0.0) {
            return Ok(None);
        }
        (components, done) = (components - edges.len(), next);
        rounds.checked_push(edges);
    }
    Ok(Some(parallel::concat(rounds)))
}

/// Bounds on the weights of edges, by node.
struct WeightBounds<'a> {
    tree: &'a FlatNodes<'a>,
    /// No edge inside a node weighs more.
    widths: Vec<f64>,
    /// The least core key under each node, unless there are none.
    least_cores: Option<Vec<f64>>,
}

impl<'a> WeightBounds<'a> {
    fn new(tree: &'a FlatNodes<'a>, cores: Option<&[f64]>) -> Self {
        let fold = |combine: fn(f64, f64) -> f64| {
            let cores = cores?;
            let mut values = parallel::tabulate(tree.nodes.len(), GRAIN, |node| {
                let subtree = &tree.nodes[node];
                if subtree.is_leaf() { cores[subtree.min_id as usize] } else { 0.0 }
            });
            tree.fold_up(&mut values, combine);
            Some(values)
        };
        let most_cores = fold(greater);
        let widths = parallel::tabulate(tree.nodes.len(), GRAIN, |node| match &most_cores {
            _ if tree.nodes[node].is_leaf() => 0.0,
            Some(cores) => greater(tree.far(node, node), cores[node]),
            None => tree.far(node, node),
        });
        drop(most_cores);
        Self { tree, widths, least_cores: fold(lesser) }
    }

    /// A lower bound on the edges between two subtrees whose key is at least `near`. If neither has
    /// a width, it is the least.
    #[inline(always)]
    fn least_edge(&self, [a, b]: [usize; 2], near: f64) -> Edge {
        let [first, second] = [a, b].map(|node| self.tree.nodes[node].min_id);
        Edge::new(self.least([a, b], near), first, second)
    }

    /// The weight of [`least_edge`](Self::least_edge).
    #[inline(always)]
    fn least(&self, [a, b]: [usize; 2], near: f64) -> f64 {
        self.least_cores.as_ref().map_or(near, |cores| greater(near, greater(cores[a], cores[b])))
    }

    #[inline(always)]
    fn between(&self, a: usize, b: usize) -> Edge {
        self.least_edge([a, b], self.tree.near(self.tree.corners(a), b))
    }

    /// The wider of two nodes, and its width.
    #[inline(always)]
    fn wider(&self, a: usize, b: usize) -> (usize, f64) {
        let wider = if self.widths[a] < self.widths[b] { b } else { a };
        (wider, self.widths[wider])
    }

    /// The edges between points in consecutive places.
    fn path(&self) -> Vec<Edge> {
        let nodes = &self.tree.nodes;
        let leaf = |node: usize| nodes[node].is_leaf().then_some(node as u32);
        let leaves = parallel::filter_map(nodes.len(), GRAIN, leaf);
        parallel::tabulate(leaves.len().saturating_sub(1), GRAIN, |at| {
            self.between(leaves[at] as usize, leaves[at + 1] as usize)
        })
    }
}

/// Keeps the separated pairs that may join two components by a weight of at most `limit`.
struct KruskalRound<'a> {
    tree: &'a FlatNodes<'a>,
    weights: &'a WeightBounds<'a>,
    /// The component of each node, or [`MIXED`].
    labels: Vec<u32>,
    limit: f64,
}

impl SeparationRule for KruskalRound<'_> {
    fn skips(&self, node: usize) -> bool {
        self.labels[node] != MIXED
    }

    #[inline]
    fn judge(&self, a: usize, b: usize) -> Verdict {
        if common(self.labels[a], self.labels[b]) != MIXED {
            return Verdict::Drop;
        }
        let least = self.weights.least([a, b], self.tree.near(self.tree.corners(a), b));
        let (wider, width) = self.weights.wider(a, b);
        if least > self.limit {
            Verdict::Drop
        } else if width < least || width == 0.0 {
            Verdict::Keep
        } else {
            Verdict::Open(wider)
        }
    }
}

impl KruskalRound<'_> {
    /// A sorted superset of the tree's edges up to the limit, in memory linear in the points.
    ///
    /// When the edges get too many, only their own spanning forest is kept: what closes a cycle
    /// among some edges would close it among more.
    fn candidates(&self, sets: &UnionFind, hook: &Hook<'_>) -> Result<Vec<Edge>> {
        let (pairs, len) = (Decomposition::new(self.tree, self), self.tree.len());
        let meter = Meter::new(Some(hook), pairs.tasks.len());
        let (mut tasks, mut kept) = (pairs.tasks.iter().checked_collect(), Vec::new());
        loop {
            let count = AtomicUsize::new(kept.len());
            let found = parallel::try_map(&tasks, |&&task| {
                if count.load(Relaxed) > 4 * len {
                    return Ok(None);
                }
                let (mut edges, mut most) = (Vec::new(), BATCH.max(len / 16));
                pairs.run(task, &meter, |a, b, check| {
                    let mut best = Edge::after(self.limit);
                    self.closest([a, b], self.weights.between(a, b), &mut best, check)?;
                    edges.checked_extend((best < Edge::after(self.limit)).then_some(best));
                    if edges.len() == most {
                        edges = forest_of_few(std::mem::take(&mut edges), sets);
                        most = most.max(2 * edges.len());
                    }
                    Ok(())
                })?;
                count.fetch_add(edges.len(), Relaxed);
                Ok(Some(edges))
            })?;
            let mut outcomes = found.iter();
            tasks.retain(|_| outcomes.next().is_some_and(Option::is_none));
            let parts = found.into_iter().flatten().chain([kept]).checked_collect();
            let edges = sorted(parallel::concat(parts));
            if tasks.is_empty() {
                return Ok(edges);
            }
            kept = forest(&edges, &UnionFind::new(len), |id| sets.find(id));
        }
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
        let (wider, width) = self.weights.wider(a, b);
        if least >= *best || width == 0.0 {
            *best = least.min(*best);
            return Ok(());
        }
        check.step()?;
        let (tree, other) = (self.tree, a + b - wider);
        for (side, near) in tree.nearer_first(tree.corners(other), wider) {
            let least = self.weights.least_edge([side, other], near);
            self.closest([side, other], least, best, check)?;
        }
        Ok(())
    }
}

/// The spanning forest of `edges` between `sets`, in memory that does not grow with all the points.
#[cold]
fn forest_of_few(mut edges: Vec<Edge>, sets: &UnionFind) -> Vec<Edge> {
    let ids = edges.iter().flat_map(|edge| edge.pair.ids());
    let mut roots = ids.map(|id| sets.find(id)).checked_collect();
    roots.sort_unstable();
    roots.dedup();
    edges.sort_unstable();
    let member = |id| {
        let root = sets.find(id);
        roots.partition_point(|&other| other < root) as u32
    };
    forest(&edges, &UnionFind::new(roots.len()), member)
}
