//! The options of a search in a [`BufferTree`].

use std::ops::ControlFlow;

use super::BufferTree;
use super::out_of_core_search::{self, Answers, QueryStream};
use crate::error::Result;
use crate::memory;
use crate::neighborhood::Job;
use crate::search::buffered::devices_for;
use crate::search::{Engine, EngineChoice};
use crate::{Metric, Neighbor, Neighbors, Points, Progress, Search};

/// How neighbors are found. The results are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KnnMethod {
    /// Buffering, or for points and queries in memory whatever a [`KdTree`](crate::KdTree) chooses.
    #[default]
    Auto,
    /// Queries wait in the buffers of the cells that they need.
    Buffer,
    /// Every query meets every point.
    Brute,
}

/// Queries with options, from [`BufferTree::search`]. They run on the current `rayon` pool.
#[derive(Debug)]
#[must_use]
pub struct BufferSearch<'a> {
    pub(super) tree: &'a BufferTree,
    /// Holds the options that every search has.
    pub(crate) common: Search<'a>,
    pub(super) job: Option<Job>,
}

impl<'a> BufferSearch<'a> {
    pub(super) fn new(tree: &'a BufferTree) -> Self {
        Self { tree, common: tree.plain_search(), job: None }
    }

    /// Finds neighbors by `method`.
    pub fn method(mut self, method: KnnMethod) -> Self {
        self.common.choice = match method {
            KnnMethod::Auto => EngineChoice::Fastest,
            KnnMethod::Buffer => EngineChoice::Only(Engine::Buffered),
            KnnMethod::Brute => EngineChoice::Only(Engine::Brute),
        };
        self
    }

    /// Leaves out neighbors that are farther than `distance`.
    pub fn max_distance(self, distance: f64) -> Self {
        Self { common: self.common.max_distance(distance), ..self }
    }

    /// Measures by another norm than the index's own; see [`Search::metric`].
    pub fn metric(self, metric: Metric) -> Self {
        Self { common: self.common.metric(metric), ..self }
    }

    /// Skips a query that has an invalid coordinate, instead of refusing it. In a table its row is
    /// empty, and in a stream it has none.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { common: self.common.skip_invalid(skip), ..self }
    }

    /// Reports the [`Progress`] of the search to `hook`, which may cancel it.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { common: self.common.progress(hook), ..self }
    }

    /// Has a stream give the [values](super::Block::values) of `job` in place of neighbors, whatever
    /// its k. This is for the command, and no stable interface.
    #[doc(hidden)]
    pub fn job(self, job: Job) -> Self {
        Self { job: Some(job), ..self }
    }

    /// Whether the tree's devices serve a search for `k` neighbors, of which the graph needs one
    /// more.
    #[doc(hidden)]
    pub fn uses_devices(&self, k: usize) -> bool {
        let serve =
            |(metric, _)| devices_for(&self.common.resources, metric, k.min(self.tree.len()));
        self.common.reach().is_ok_and(|reach| !serve(reach).is_empty())
    }

    /// The same search with the calls of a [`Search`], unless the tree is in a file. Only its
    /// batches for nearest neighbors may be used. This is for the command, and no stable interface.
    #[doc(hidden)]
    pub fn in_memory(self) -> Option<Search<'a>> {
        self.tree.memory().is_none().then_some(self.common)
    }

    /// The `k` points nearest to each of `queries`.
    ///
    /// # Errors
    /// If a query or an option is invalid, the budget is too small, the file or a device fails, the
    /// result does not fit in memory, or the hook cancels.
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        self.common.knn(queries, k)
    }

    /// Calls `visit` with the row of each of `queries` and its `k` nearest points; see
    /// [`Search::for_each_knn`].
    ///
    /// # Errors
    /// As for [`knn`](Self::knn).
    pub fn for_each_knn<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        k: usize,
        visit: impl Fn(usize, &[Neighbor]) + Sync,
    ) -> Result<()> {
        self.common.for_each_knn(queries, k, visit)
    }

    /// Starts a search for the `k` points nearest to queries that come in pieces.
    ///
    /// # Errors
    /// If an option is invalid, or the budget is too small.
    pub fn stream(self, k: usize) -> Result<QueryStream<'a>> {
        memory::catch(|| QueryStream::new(self, k))
    }

    /// The `k` other points nearest to each point, which is left out by its id.
    ///
    /// # Errors
    /// As for [`stream`](Self::stream) and [`QueryStream::finish`].
    pub fn knn_graph(self, k: usize) -> Result<Answers<'a>> {
        memory::catch(|| out_of_core_search::graph(self, k))
    }

    /// The `k` points nearest to each point of `other`. Besides this tree's budget, that takes the
    /// canopy and one cell of `other`.
    ///
    /// # Errors
    /// As for [`stream`](Self::stream) and [`QueryStream::finish`].
    pub fn knn_join(self, other: &'a BufferTree, k: usize) -> Result<Answers<'a>> {
        memory::catch(|| self.stream(k)?.finish_with(other))
    }
}
