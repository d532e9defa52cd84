//! The k nearest neighbors: of one query, of a batch, and of every point.
//!
//! Every batch takes the same way, through [`Search::run_knn`]:
//!
//! ```text
//! queries -> check -> plan -> order -> engine -> sink
//! ```

pub(crate) mod buffered;
mod dual_tree;
mod filter_budget;
mod grouped;
mod packet;
mod radius_estimate;
mod single;
mod top_k;
mod tree_by_tree;

use std::ops::RangeInclusive;

use filter_budget::FilterBudget;
use single::KnnQuery;

use super::batch::Queries;
use super::plan::{Engine, Plan};
use super::results::{Neighbor, Neighbors};
use super::sink::{Callback, Output, Sink, TableSink};
use super::{Scratch, Search};
use crate::error::Result;
use crate::memory::{self, try_zeroed};
use crate::points::{Coordinate, Points};
use crate::tree::Ranks;

impl Search<'_> {
    /// The point nearest to `query`, if any is eligible. Uses no threads and does not allocate.
    ///
    /// # Errors
    /// If the query or an option is invalid.
    pub fn nearest<T: Coordinate>(&self, query: &[T]) -> Result<Option<Neighbor>> {
        Ok(self.knn_into(query, &mut [Neighbor::default()])?.first().copied())
    }

    /// Fills `neighbors` with the points nearest to `query`, and returns the part that was filled.
    /// Uses no threads and does not allocate.
    ///
    /// ```
    /// use kdgrove::prelude::*;
    ///
    /// let tree = KdTree::build(&[[0.0, 0.0], [3.0, 4.0]])?;
    /// let mut buffer = [Neighbor::default(); 10];
    /// let found = tree.search().knn_into(&[3.0, 3.0], &mut buffer)?;
    /// assert_eq!((found.len(), found[0].id, found[0].distance), (2, 1, 1.0));
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the query or an option is invalid.
    pub fn knn_into<'n, T: Coordinate>(
        &self,
        query: &[T],
        neighbors: &'n mut [Neighbor],
    ) -> Result<&'n [Neighbor]> {
        let knn = KnnQuery::new(self)?;
        let len = self.with_query(query, |query| {
            Scratch::with(|scratch| knn.find(query, None, f64::INFINITY, scratch, neighbors))
        })?;
        let found = &mut neighbors[..len];
        found
            .iter_mut()
            .for_each(|neighbor| neighbor.distance = knn.metric.distance(neighbor.distance));
        Ok(found)
    }

    /// The `k` points nearest to each of `queries`.
    ///
    /// # Errors
    /// If a query or an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        Ok(self.tabulate(queries.into(), k, 0)?.0)
    }

    /// Like [`knn`](Self::knn), and also the coordinates of each neighbor as they were given, in
    /// the order of its [`ids`](Neighbors::ids). Where those are padding, the coordinates are NaN.
    ///
    /// ```
    /// use kdgrove::prelude::*;
    ///
    /// let tree = KdTree::build(&[[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]])?;
    /// let (found, points) = tree.search().knn_with_points(&[[5.0, 8.0]], 2)?;
    /// assert_eq!((found.ids, points), (vec![2, 1], Points::from(&[[6.0, 8.0], [3.0, 4.0]])));
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `knn`.
    pub fn knn_with_points<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        k: usize,
    ) -> Result<(Neighbors, Points<'static>)> {
        let (table, points) = self.tabulate(queries.into(), k, self.grove.space.dim)?;
        Ok((table, Points::from_vec(points, self.grove.space.dim)?))
    }

    /// The table of `queries`, and one with `dim` coordinates of each neighbor.
    fn tabulate(&self, queries: Points<'_>, k: usize, dim: usize) -> Result<(Neighbors, Vec<f64>)> {
        memory::catch(|| {
            let (rows, width) = (queries.len(), k.min(self.grove.len()));
            let (queries, mut table) = (self.admit(queries)?, Neighbors::zeroed(rows, width)?);
            let mut points = try_zeroed(table.ids.len(), dim)?;
            points.fill(f64::NAN);
            if queries.len() < rows {
                table.ids.fill(Neighbors::MISSING);
                table.distances.fill(f64::INFINITY);
            }
            let sink = TableSink::new(&mut table, &mut points, None);
            self.run_knn(Queries::Given(queries), self.output(&sink, k, false)?)?;
            Ok((table, points))
        })
    }

    /// Calls `visit` with the row of each query and its `k` nearest points, nearest first.
    ///
    /// No table is made, so this is the way to sum up neighbors in little memory. The calls come
    /// from all threads, in no particular order. A query that is skipped as invalid gets none.
    ///
    /// ```
    /// use std::sync::Mutex;
    ///
    /// use kdgrove::learn::mean_distance;
    /// use kdgrove::prelude::*;
    ///
    /// let (tree, scores) = (KdTree::build(&[[0.0], [2.0], [9.0]])?, Mutex::new([None; 2]));
    /// tree.search().for_each_knn(&[[1.0], [8.0]], 2, |row, neighbors| {
    ///     scores.lock().unwrap()[row] = mean_distance(neighbors);
    /// })?;
    /// assert_eq!(scores.into_inner().unwrap(), [Some(1.0), Some(3.5)]);
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a query or an option is invalid, or the hook cancels.
    pub fn for_each_knn<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        k: usize,
        visit: impl Fn(usize, &[Neighbor]) + Sync,
    ) -> Result<()> {
        self.visit_knn(queries.into(), k, &Callback(&|row, found| visit(row as usize, found)))
    }

    fn visit_knn(&self, queries: Points<'_>, k: usize, sink: &dyn Sink) -> Result<()> {
        memory::catch(|| {
            self.run_knn(Queries::Given(self.admit(queries)?), self.output(sink, k, false)?)
        })
    }

    /// The `k` other points nearest to each point. Row `i` belongs to the `i`-th smallest id.
    ///
    /// A point is left out of its own row by its id, so its copies are its nearest neighbors.
    ///
    /// # Errors
    /// If an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn_graph(&self, k: usize) -> Result<Neighbors> {
        self.knn_graph_of(0..=u64::MAX, k)
    }

    /// The rows of [`knn_graph`](Self::knn_graph) that belong to the points with these `ids`, for a
    /// graph that is too large to hold at once. The fewer the parts, the faster.
    ///
    /// # Errors
    /// As for `knn_graph`.
    pub fn knn_graph_of(&self, ids: RangeInclusive<u64>, k: usize) -> Result<Neighbors> {
        memory::catch(|| {
            let (ranks, len) = (Ranks::new(self.grove)?, self.grove.len());
            let (queries, first) = if ids == (0..=u64::MAX) {
                (Queries::Stored(self.grove), 0)
            } else {
                let rows = self.grove.projected_rows(&ids);
                let least = (0..rows.len()).map(|row| rows.ids.get(row)).min();
                (Queries::Given(rows), least.map_or(0, |id| ranks.of(id)))
            };
            let mut table = Neighbors::zeroed(queries.len(), k.min(len.saturating_sub(1)))?;
            let sink = TableSink::new(&mut table, &mut [], Some((&ranks, first)));
            self.run_knn(queries, self.output(&sink, k, true)?)?;
            Ok(table)
        })
    }

    /// Like [`for_each_knn`](Self::for_each_knn), for the rows of [`knn_graph`](Self::knn_graph):
    /// calls `visit` with the id of each point and the `k` other points nearest to it.
    ///
    /// # Errors
    /// If an option is invalid, or the hook cancels.
    pub fn for_each_in_knn_graph(
        &self,
        k: usize,
        visit: impl Fn(u64, &[Neighbor]) + Sync,
    ) -> Result<()> {
        self.run_knn(Queries::Stored(self.grove), self.output(&Callback(&visit), k, true)?)
    }

    /// Calls `visit`, from any thread, with the id of each point and the `k` points nearest to it.
    /// It is one of them itself, unless it has `k` earlier copies. Their distances hold keys.
    pub(crate) fn for_each_neighborhood(
        &self,
        k: usize,
        visit: &(dyn Fn(u64, &[Neighbor]) + Sync),
    ) -> Result<()> {
        let sink = Callback(visit);
        self.run_knn(
            Queries::Stored(self.grove),
            Output { keyed: true, ..self.output(&sink, k, false)? },
        )
    }

    /// Hands `output` the nearest neighbors of each query.
    pub(crate) fn run_knn(&self, queries: Queries<'_>, output: Output<'_>) -> Result<()> {
        memory::catch(|| {
            let query = KnnQuery::new(self)?;
            let (plan, hook) =
                (Plan::new(self, query.metric, queries.len(), output.k()), self.hook.as_ref());
            match plan.engine {
                Engine::Buffered | Engine::Brute => buffered::search(self, queries, output),
                Engine::TreeByTree => tree_by_tree::search(&query, queries, hook, output),
                Engine::DualTree => dual_tree::search(&query, queries, hook, output),
                _ => {
                    // An approximate answer would depend on which tree gave it.
                    let filter = self.filter.as_deref().filter(|_| queries.len() > 1);
                    let filter = filter.filter(|_| self.approx == 0.0);
                    let budget = filter.map(|filter| FilterBudget::new(self.grove, filter));
                    let (query, total) =
                        (KnnQuery { budget: budget.as_ref(), ..query }, queries.len());
                    grouped::search(&query, plan, queries, hook, output)?;
                    budget.map_or(Ok(()), |budget| budget.finish(self, output, total))
                }
            }
        })
    }

    /// The way to `sink` for up to `k` neighbors of a query, which with `own` is not one of them.
    pub(crate) fn output<'s>(
        &'s self,
        sink: &'s dyn Sink,
        k: usize,
        own: bool,
    ) -> Result<Output<'s>> {
        let width = k.min(self.grove.len().saturating_sub(own.into()));
        let (grove, metric) = (self.grove, self.runtime_metric()?);
        Ok(Output { sink, grove, metric, keyed: self.keyed, own, width })
    }
}
