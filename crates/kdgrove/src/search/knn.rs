//! The k nearest neighbors: of one query, of a batch, and of every point.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::Queries;
use super::finder::Finder;
use super::packet::{Packet, Rosters};
use super::results::{Neighbor, Neighbors};
use super::tracker::Tracker;
use super::{Approach, Scratch, Search, dual_knn};
use crate::buffer;
use crate::error::Result;
use crate::kernel::memory::{prefetch, prefetch_line, shared};
use crate::memory::{self, try_zeroed};
use crate::metric::Ruler;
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
        memory::catch(|| {
            let (queries, table) = self.lay_table(queries, k)?;
            self.tabulate(queries, None, table)
        })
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
        memory::catch(|| {
            let rows = self.grove.len();
            let table = new_table(rows, k.min(rows.saturating_sub(1)))?;
            let ranks = Ranks::new(self.grove)?;
            self.tabulate(Queries::Stored(self.grove), Some(&ranks), table)
        })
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
        let sheet =
            Sheet { ids, distances, width, ranks, ruler: (!self.keyed).then_some(finder.ruler) };
        let k = width + usize::from(ranks.is_some());
        let write = |tag: u64, found: &[Neighbor]| sheet.write(tag, found);
        if self.approach == Approach::DualTree {
            dual_knn::search(&finder, queries, k, self.hook.as_ref(), &write)?;
            return Ok(table);
        }
        let rosters = Rosters::default();
        let least = Packet::least_piece(&finder, k, queries.len());
        queries.run_in_pieces(least, self.grove, self.hook.as_ref(), |piece| {
            let mut tracker = Tracker::new(&finder, &rosters, k)?;
            piece.for_each_flock(|flock| {
                flock.tags.iter().for_each(|&tag| sheet.fetch_pages(tag));
                tracker.answer(flock, |tag| sheet.fetch_row(tag), write)
            })
        })?;
        Ok(table)
    }
}

/// A table that threads fill in together, in no order of its rows.
struct Sheet<'a> {
    ids: &'a [AtomicU64],
    distances: &'a [AtomicU64],
    width: usize,
    /// Present if the queries are the tree's own points, with their ids for tags.
    ranks: Option<&'a Ranks>,
    /// Absent if keys are to stand for distances.
    ruler: Option<Ruler<'a>>,
}

impl Sheet<'_> {
    #[inline(always)]
    fn start(&self, tag: u64) -> usize {
        self.ranks.map_or(tag as usize, |ranks| ranks.of(tag)) * self.width
    }

    /// Starts finding the pages of a row. Asking for a whole flock's lets those lookups overlap.
    #[inline(always)]
    fn fetch_pages(&self, tag: u64) {
        let start = self.start(tag);
        prefetch_line(self.ids, start);
        prefetch_line(self.distances, start);
    }

    #[inline(always)]
    fn fetch_row(&self, tag: u64) {
        let (start, len) = (self.start(tag), self.width.min(PREFETCHED_COLUMNS));
        prefetch(&self.ids[start..][..len]);
        prefetch(&self.distances[start..][..len]);
    }

    /// Fills in a row from what was `found`, which has keys for distances.
    #[inline]
    fn write(&self, tag: u64, found: &[Neighbor]) {
        let own = self.ranks.and_then(|_| found.iter().position(|neighbor| neighbor.id == tag));
        let others = own.map_or([found, &[]], |own| [&found[..own], &found[own + 1..]]);
        let start = self.start(tag);
        let mut slots = self.ids[start..][..self.width].iter().zip(&self.distances[start..]);
        for others in others {
            for (&Neighbor { id, distance: key }, slot) in others.iter().zip(&mut slots) {
                slot.0.store(id, Relaxed);
                slot.1
                    .store(self.ruler.map_or(key, |ruler| ruler.distance(key)).to_bits(), Relaxed);
            }
        }
        for (id, distance) in slots {
            id.store(Neighbors::MISSING, Relaxed);
            distance.store(f64::INFINITY.to_bits(), Relaxed);
        }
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
