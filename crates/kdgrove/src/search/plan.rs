//! Which engine answers a batch, with every threshold of that choice.
//!
//! All engines give the same answers. The thresholds are where one overtakes another in the
//! benchmarks. The *spacing* of queries is the number of points that the tree has for each of them.

use super::Search;
use super::batch::QueryGroup;
use super::knn::buffered;
use crate::metric::{Norm, RuntimeMetric};

/// Buffering needs this many axes. With fewer, a query reads so few leaves that waiting for others
/// costs more than it saves.
const BUFFERED_MIN_AXES: usize = 5;
/// With fewer queries, or beyond this spacing, buffers are too short.
const BUFFERED_MIN_QUERIES: usize = 256;
const BUFFERED_MAX_SPACING: usize = 500;
/// Buffers pass an `f32` prefilter from this many axes on. With fewer, too many of the leaves that
/// a query enters hold a neighbor.
pub(super) const PREFILTER_MIN_AXES: usize = 6;

/// With more axes, the queries of a packet want too few of the same points.
pub(super) const PACKET_MAX_AXES: usize = 5;
/// Ranking a point in a packet costs time in proportion to k, so beyond this a walk is faster.
pub(super) const PACKET_MAX_K: usize = 48;
/// A packet costs about as much as walks for this many queries.
const PACKET_MIN_QUERIES: usize = 4;
/// Beyond this spacing, the queries of a packet share too few leaves.
fn packet_max_spacing(k: usize) -> usize {
    24 + 16 * k.min(10)
}
/// A task has at least three packets' worth of queries, so that few packets are cut short.
const PACKET_MIN_TASK: usize = 192;

/// Listing the leaves near a group costs about as much as descents for this many queries.
const LEAF_LIST_MIN_QUERIES: usize = 8;
/// Beyond this spacing, queries that each find `k` points read few of the listed leaves.
fn leaf_list_max_spacing(k: usize) -> usize {
    2 * k.min(16) + 2
}
/// A longer list loses to walks, which pass about twice as many leaves with every further axis. Its
/// boxes must also stay in the second-level cache.
pub(super) fn leaf_list_max_leaves(queries: usize, axes: usize) -> usize {
    (queries << axes.clamp(3, 12)).min((1 << 15) / axes)
}

/// Under a filter, a walk for `k` neighbors may meet so many candidates before they count as waste.
pub(super) fn filter_allowance(k: usize) -> usize {
    256 + 16 * k
}
/// Wasting so many candidates takes as long as indexing the eligible ones among all `points`.
pub(super) fn filter_budget(points: usize, eligible: usize) -> usize {
    points / 16 + 2 * eligible
}

/// Beyond this k, the quadratic sort of a shortlist loses to a heap.
pub(super) const SORTED_MAX_K: usize = 128;

/// A way to find nearest neighbors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Engine {
    /// Each query walks the tree depth first, from the subtree of its group.
    DepthFirst,
    /// The same from the root, nearer center first, as in the zd-tree's paper.
    FromRoot,
    /// The same from the query's leaf upward, as in that paper too.
    FromLeaf,
    /// A group of queries lists the leaves near it once, and each tests their boxes in vectors.
    LeafList,
    /// Up to 64 queries take one way through the tree, a vector lane each.
    Packet,
    /// Queries wait at the cells that they need, as in the buffer k-d tree.
    Buffered,
    /// The same, but every query goes to every leaf.
    Brute,
    /// A tree of the queries is traversed together with the index, as in the BDL-tree's paper.
    DualTree,
    /// All queries walk one tree of a forest before the next, as in that paper too.
    TreeByTree,
}

/// What a caller, an experiment or a test asks of the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EngineChoice {
    Fastest,
    #[cfg(feature = "experiments")]
    FastestUnbuffered,
    /// This engine, whether or not it pays. What it cannot answer is left to
    /// [`Engine::DepthFirst`].
    Only(Engine),
}

/// How one batch is answered.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// With packets or leaf lists, a group of queries that lie too far apart still gets a later
    /// engine.
    pub(super) engine: Engine,
    /// Whether the engine is kept where it does not pay.
    pub(super) forced: bool,
    k: usize,
    /// The fewest queries that are worth a task.
    pub(super) min_task: usize,
}

impl Plan {
    /// For the `k` nearest of so many `queries`.
    pub(super) fn new(
        search: &Search<'_>,
        metric: RuntimeMetric<'_>,
        queries: usize,
        k: usize,
    ) -> Self {
        let (grove, resources) = (search.grove, &search.resources);
        let (shape, is_exact) = (grove.shape(), search.approx == 0.0);
        let can_answer = |engine: &Engine| match engine {
            Engine::Buffered | Engine::Brute => is_exact && search.filter.is_none(),
            Engine::Packet => {
                let is_low = (2..=PACKET_MAX_AXES).contains(&shape.axes);
                let is_plain = is_exact && !matches!(metric.norm, Norm::Power(_));
                is_plain && is_low && shape.isa.has_vectors() && (1..=PACKET_MAX_K).contains(&k)
            }
            Engine::LeafList => is_exact,
            Engine::DepthFirst
            | Engine::FromRoot
            | Engine::FromLeaf
            | Engine::DualTree
            | Engine::TreeByTree => true,
        };
        // No other engine reads a file within a budget, or uses a device.
        let must_buffer =
            resources.file.is_some() || !buffered::devices_for(resources, metric, k).is_empty();
        let is_dense = grove.len() / queries.max(1) <= packet_max_spacing(k);
        let packets_pay = is_dense && can_answer(&Engine::Packet);
        let buffering_pays = !grove.is_forest()
            && !packets_pay
            && shape.axes >= BUFFERED_MIN_AXES
            && k > 0
            && queries >= (grove.len() / BUFFERED_MAX_SPACING).max(BUFFERED_MIN_QUERIES);
        let preferred: &[Engine] = match &search.choice {
            EngineChoice::Only(engine) => std::slice::from_ref(engine),
            EngineChoice::Fastest if must_buffer || buffering_pays => {
                &[Engine::Buffered, Engine::LeafList]
            }
            _ => &[Engine::Packet, Engine::LeafList],
        };
        let engine = preferred.iter().copied().find(can_answer).unwrap_or(Engine::DepthFirst);
        let min_task = if engine == Engine::Packet && is_dense { PACKET_MIN_TASK } else { 1 };
        Self { engine, forced: matches!(search.choice, EngineChoice::Only(_)), k, min_task }
    }

    /// Whether `group` goes in packets. Copies of one query need only one walk.
    #[inline]
    pub(super) fn uses_packets(&self, group: &QueryGroup<'_>) -> bool {
        let is_dense =
            group.len() >= PACKET_MIN_QUERIES && group.spacing <= packet_max_spacing(self.k);
        self.engine == Engine::Packet && (self.forced || is_dense && !group.is_one_point())
    }

    /// Whether `group`, if it does not go in packets, lists its leaves.
    #[inline]
    pub(super) fn lists_leaves(&self, group: &QueryGroup<'_>) -> bool {
        matches!(self.engine, Engine::Packet | Engine::LeafList)
            && (self.forced || leaf_list_pays(group, self.k))
    }
}

/// Whether the queries of `group`, each of which finds up to `k` points, read the same leaves.
#[inline]
pub(super) fn leaf_list_pays(group: &QueryGroup<'_>, k: usize) -> bool {
    group.len() >= LEAF_LIST_MIN_QUERIES && group.spacing <= leaf_list_max_spacing(k)
}

impl Engine {
    /// Lets tests see which engines have run on their thread.
    #[inline(always)]
    pub(crate) fn has_answered(self) {
        #[cfg(test)]
        crate::tests::work::record(|work| work.engines |= 1 << self as u8);
    }
}
