//! The options of a search in a [`BufferTree`].

use std::ops::ControlFlow;

use super::budget::Shares;
use super::chunk::Stock;
use super::lazy::Goal;
use super::stream::{self, Answers, QueryStream};
use super::{BufferTree, offload, table};
use crate::error::Result;
use crate::memory;
use crate::{Metric, Neighbors, Points, Progress, Search};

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
    pub(super) common: Search<'a>,
    method: KnnMethod,
    /// Where tests need others than those of the budget.
    pub(crate) shares: Option<Shares>,
}

impl<'a> BufferSearch<'a> {
    pub(super) fn new(tree: &'a BufferTree) -> Self {
        Self { tree, common: Search::new(&tree.grove), method: KnnMethod::Auto, shares: None }
    }

    /// Finds neighbors by `method`.
    pub fn method(self, method: KnnMethod) -> Self {
        Self { method, ..self }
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

    /// Whether the tree's devices serve a search for `k` neighbors, of which the graph needs one more.
    #[doc(hidden)]
    pub fn uses_devices(&self, k: usize) -> bool {
        self.goal(k.min(self.tree.len())).is_ok_and(|goal| !goal.devices.is_empty())
    }

    /// The `k` points nearest to each of `queries`.
    ///
    /// # Errors
    /// If a query or an option is invalid, the budget is too small, the file or a device fails, the
    /// result does not fit in memory, or the hook cancels.
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        let queries = queries.into();
        memory::catch(|| self.knn_of(self.scaled(queries), k))
    }

    fn knn_of(&self, queries: Points<'_>, k: usize) -> Result<Neighbors> {
        if self.method == KnnMethod::Auto && self.tree.memory().is_none() && !self.uses_devices(k) {
            return self.common.knn(queries, k);
        }
        let stock = self.tree.stock();
        let plan = self.plan(&stock, k.min(self.tree.len()))?;
        let (queries, mut table) = self.common.lay_table(queries, k)?;
        if table.width > 0 {
            table::fill(&stock, plan, self.common.hook.as_ref(), (queries, None), &mut table)?;
        }
        Ok(table)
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
        memory::catch(|| stream::graph(&self, k))
    }

    /// The `k` points nearest to each point of `other`. Besides this tree's budget, that takes the
    /// canopy and one cell of `other`.
    ///
    /// # Errors
    /// As for [`stream`](Self::stream) and [`QueryStream::finish`].
    pub fn knn_join(self, other: &'a BufferTree, k: usize) -> Result<Answers<'a>> {
        memory::catch(|| self.stream(k)?.finish_with(other))
    }

    pub(super) fn scaled<'q>(&self, queries: Points<'q>) -> Points<'q> {
        match &self.tree.scaler {
            Some(scaler) if queries.dim() == self.tree.dim() => scaler.scaled(queries),
            _ => queries,
        }
    }

    fn goal(&self, k: usize) -> Result<Goal<'a>> {
        let (ruler, limit) = self.common.reach()?;
        let devices = if offload::norm(&ruler, k).is_some() { &self.tree.devices[..] } else { &[] };
        Ok(Goal { ruler, limit, k: k.max(1), brute: self.method == KnnMethod::Brute, devices })
    }

    pub(super) fn plan(&self, stock: &Stock<'_>, k: usize) -> Result<(Goal<'a>, Shares)> {
        stock.grove.intact()?;
        let goal = self.goal(k)?;
        let offloaded = !goal.devices.is_empty();
        let shares = match (self.shares, self.tree.memory()) {
            (Some(shares), _) => shares,
            (None, Some(memory)) => Shares::within(memory, stock, goal.k, offloaded)?,
            (None, None) => Shares::unbounded(offloaded),
        };
        Ok((goal, shares))
    }
}
