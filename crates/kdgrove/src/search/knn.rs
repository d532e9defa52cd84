//! The k nearest neighbors: of one query, of a batch, and of every point.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::Queries;
use super::finder::{Finder, Tracker};
use super::packet::Rosters;
use super::results::{Neighbor, Neighbors};
use super::{Approach, Scratch, Search, dual_knn};
use crate::buffer;
use crate::error::Result;
use crate::kernel::memory::{prefetch, prefetch_line, shared, try_zeroed};
use crate::points::{Coordinate, Points};
use crate::tree::Ranks;

/// Beyond this much of a row, the processor sees the pattern by itself.
const PREFETCHED_COLUMNS: usize = 32;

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
        let finder = Finder::new(self)?;
        let len = self.with_query(query, |query| {
            Scratch::with(|scratch| finder.find(query, None, f64::INFINITY, scratch, neighbors))
        })?;
        let found = &mut neighbors[..len];
        found
            .iter_mut()
            .for_each(|neighbor| neighbor.distance = finder.ruler.distance(neighbor.distance));
        Ok(found)
    }

    /// The `k` points nearest to each of `queries`.
    ///
    /// # Errors
    /// If a query or an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        self.knn_of(queries.into(), k)
    }

    fn knn_of(&self, queries: Points<'_>, k: usize) -> Result<Neighbors> {
        let (queries, table) = self.lay_table(queries, k)?;
        self.tabulate(queries, None, table)
    }

    /// Admits `queries`, and makes their table, in which the rows of skipped ones are padding.
    pub(crate) fn lay_table<'q>(
        &self,
        queries: Points<'q>,
        k: usize,
    ) -> Result<(Queries<'q>, Neighbors)> {
        let (rows, width) = (queries.len(), k.min(self.grove.len()));
        let queries = self.admit(queries)?;
        let mut table = new_table(rows, width)?;
        if queries.len() < rows {
            table.ids.fill(Neighbors::MISSING);
            table.distances.fill(f64::INFINITY);
        }
        Ok((Queries::Given(queries), table))
    }

    /// The `k` other points nearest to each point. Row `i` belongs to the `i`-th smallest id.
    ///
    /// A point is left out of its own row by its id, so its copies are its nearest neighbors.
    ///
    /// # Errors
    /// If an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn_graph(&self, k: usize) -> Result<Neighbors> {
        let rows = self.grove.len();
        let table = new_table(rows, k.min(rows.saturating_sub(1)))?;
        let ranks = Ranks::new(self.grove)?;
        self.tabulate(Queries::Stored(self.grove), Some(&ranks), table)
    }

    /// Fills in `table`. With `ranks`, the queries are the tree's own points.
    fn tabulate(
        &self,
        queries: Queries<'_>,
        ranks: Option<&Ranks>,
        mut table: Neighbors,
    ) -> Result<Neighbors> {
        let (finder, width) = (Finder::new(self)?, table.width);
        let plain =
            self.approach == Approach::Flocks && self.filter.is_none() && self.approx == 0.0;
        if plain && self.may_buffer && !self.keyed && buffer::pays(self.grove, queries.len(), width)
        {
            return buffer::tabulate(self, (queries, ranks), table);
        }
        let (ids, distances) = (shared(&mut table.ids), shared(&mut table.distances));
        let k = width + usize::from(ranks.is_some());
        let row = |tag: u64| ranks.map_or(tag as usize, |ranks| ranks.of(tag));
        let place = |tag: u64| {
            let start = row(tag) * width;
            (&ids[start..][..width], &distances[start..][..width])
        };
        let write = |tag: u64, found: &[Neighbor]| {
            let own = ranks.and_then(|_| found.iter().position(|neighbor| neighbor.id == tag));
            let (before, after) =
                own.map_or((found, &[][..]), |at| (&found[..at], &found[at + 1..]));
            let (ids, distances) = place(tag);
            let mut slots = ids.iter().zip(distances);
            for part in [before, after] {
                for (neighbor, (id, distance)) in part.iter().zip(&mut slots) {
                    let key = neighbor.distance;
                    id.store(neighbor.id, Relaxed);
                    distance.store(
                        if self.keyed { key } else { finder.ruler.distance(key) }.to_bits(),
                        Relaxed,
                    );
                }
            }
            for (id, distance) in slots {
                id.store(Neighbors::MISSING, Relaxed);
                distance.store(f64::INFINITY.to_bits(), Relaxed);
            }
        };
        if self.approach == Approach::DualTree {
            dual_knn::search(&finder, queries, k, self.hook.as_ref(), &write)?;
            return Ok(table);
        }
        // The rows are scattered, and each is a miss of the cache.
        let expect = |tag: u64| {
            let (ids, distances) = place(tag);
            prefetch(&ids[..width.min(PREFETCHED_COLUMNS)]);
            prefetch(&distances[..width.min(PREFETCHED_COLUMNS)]);
        };
        let rosters = Rosters::default();
        queries.run(self.grove, self.hook.as_ref(), |piece| {
            let mut tracker = Tracker::new(&finder, &rosters, k)?;
            piece.for_each_flock(|flock| {
                // Asking for all pages at once lets the walks of their tables overlap.
                for row in flock.tags.iter().map(|&tag| row(tag)) {
                    prefetch_line(ids, row * width);
                    prefetch_line(distances, row * width);
                }
                tracker.answer(flock, expect, write)
            })
        })?;
        Ok(table)
    }
}

fn new_table(rows: usize, width: usize) -> Result<Neighbors> {
    Ok(Neighbors {
        ids: try_zeroed(rows, width)?,
        distances: try_zeroed(rows, width)?,
        width,
        rows,
    })
}
