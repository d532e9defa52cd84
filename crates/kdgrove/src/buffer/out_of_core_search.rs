//! Queries and results that need not fit in memory.
//!
//! Queries are sorted on disk into the order of the tree, so that a batch lies in a small part of
//! it and reads little else. Their results are sorted back the same way. What fits is never
//! written.

use std::fmt;
use std::sync::Mutex;

use super::external_sort::{ExternalSorter, Sorted};
use super::paged::{PagedSearch, TakeRow};
use super::search::BufferSearch;
use super::{BufferTree, Storage};
use crate::error::{Error, Result};
use crate::memory::{self, CheckedVec, with_capacity};
use crate::neighborhood::Job;
use crate::parallel::{Locked, into_inner, lock};
use crate::progress::Meter;
use crate::rows::check_dimension;
use crate::search::buffered::{BufferedQueries, CellLoader, Goal, LazySearch};
use crate::search::sink::{Neighborhood, Receiver, Sink, write_row};
use crate::store::{KeyTable, KeyWriter};
use crate::{Neighbors, Points};

/// The bytes that a neighbor takes on its way out, besides the text of keys.
const DELIVERED: usize = 96;

/// Takes the queries of a search in pieces, from [`BufferSearch::stream`]. They are numbered from
/// 0.
///
/// ```
/// use kdgrove::BufferTree;
/// use kdgrove::prelude::*;
///
/// let tree = BufferTree::new(&KdTree::build(&[[0.0], [10.0]])?);
/// let mut queries = tree.search().stream(1)?;
/// queries.push(&[[9.0], [2.0]])?;
/// queries.push(&[[7.0]])?;
/// for block in queries.finish()? {
///     assert_eq!(block?.found.ids, [1, 0, 1]);
/// }
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub struct QueryStream<'a> {
    run: StreamedSearch<'a>,
    /// The cell, the number and the projected coordinates of each query.
    sorter: ExternalSorter,
    keys: KeyWriter,
    /// The rows so far, and how many of them were valid.
    rows: u64,
    len: usize,
}

impl<'a> QueryStream<'a> {
    pub(super) fn new(search: BufferSearch<'a>, k: usize) -> Result<Self> {
        let (tree, run) = (search.tree, StreamedSearch::new(search, k, false)?);
        let sorter = ExternalSorter::new(
            2 + tree.grove.shape().axes,
            run.goal.shares.sorter,
            &tree.scratch,
        )?;
        let keys = KeyWriter::new(&tree.scratch, tree.memory().is_some());
        Ok(Self { run, sorter, keys, rows: 0, len: 0 })
    }

    /// Adds queries.
    ///
    /// # Errors
    /// If a query is invalid, which is named by its row in this call and adds none of them; or if a
    /// temporary file cannot be written, after which the stream is of no use.
    pub fn push<'q>(&mut self, queries: impl Into<Points<'q>>) -> Result<()> {
        let (queries, first) = (queries.into(), self.rows);
        let rows = queries.len() as u64;
        memory::catch(|| self.add(queries, &|row| first + row))?;
        self.rows += rows;
        Ok(())
    }

    /// Adds queries with a key for each, which [`Answers::query_keys`] gives back.
    ///
    /// # Errors
    /// As for [`push`](Self::push), or if there are more or fewer keys than queries.
    pub fn push_with_keys<'q>(
        &mut self,
        queries: impl Into<Points<'q>>,
        keys: &[&str],
    ) -> Result<()> {
        let (queries, first) = (queries.into(), self.rows);
        check_keys(keys, &queries)?;
        self.push(queries)?;
        memory::catch(|| (first..).zip(keys).try_for_each(|(id, key)| self.keys.push(id, key)))
    }

    fn add(&mut self, queries: Points<'_>, tag: &dyn Fn(u64) -> u64) -> Result<()> {
        let rows = self.run.search.common.admit(queries)?;
        for row in 0..rows.len() {
            let record = self.sorter.push(self.run.loader.place_of(rows.row(row)).into())?;
            record[0] = tag(rows.ids.get(row));
            record[1..].copy_from_slice(bytemuck::cast_slice(rows.row(row)));
        }
        self.len += rows.len();
        Ok(())
    }

    /// Searches for all the queries.
    ///
    /// # Errors
    /// If the index file, a temporary file or a device fails, or the hook cancels.
    pub fn finish(self) -> Result<Answers<'a>> {
        memory::catch(|| {
            let Self { run, sorter, keys, len, .. } = self;
            run.answer(len, QueryKeys::Table(keys.finish()), |push, _, meter| {
                let mut sorted = sorter.finish(meter)?;
                while let Some(record) = sorted.next()? {
                    push(record[1], bytemuck::cast_slice(&record[2..]))?;
                }
                Ok(())
            })
        })
    }

    /// Searches for the points of `other`, which go by their ids.
    pub(super) fn finish_with(mut self, other: &'a BufferTree) -> Result<Answers<'a>> {
        check_dimension("other", &self.run.search.tree.grove.space, other.dim())?;
        if other.scaler.is_some() {
            return Err(Error::argument(
                "other",
                "has been standardized, and lacks its own coordinates",
            ));
        }
        CellLoader::new(&other.plain_search()).for_each_point(
            other.grove.given_columns(),
            &mut |id, point| {
                self.add(Points::from_flat(point, point.len())?, &|_| id).map_err(|error| {
                    match error {
                        Error::Coordinate { argument, axis, value, flaw, .. } => {
                            Error::Coordinate { argument, row: id as usize, axis, value, flaw }
                        }
                        other => other,
                    }
                })
            },
        )?;
        Ok(Answers { keys: QueryKeys::Of(other), ..self.finish()? })
    }
}

impl fmt::Debug for QueryStream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryStream").field("rows", &self.rows).finish_non_exhaustive()
    }
}

pub(super) fn check_keys(keys: &[&str], points: &Points<'_>) -> Result<()> {
    if keys.len() != points.len() {
        return Err(Error::argument(
            "keys",
            format!("{} keys for {} rows", keys.len(), points.len()),
        ));
    }
    Ok(())
}

/// The graph, whose queries are in the order of the tree already.
pub(super) fn graph(search: BufferSearch<'_>, k: usize) -> Result<Answers<'_>> {
    let tree = search.tree;
    StreamedSearch::new(search, k, true)?.answer(
        tree.len(),
        QueryKeys::Of(tree),
        |push, loader, _| loader.for_each_point(0..tree.grove.shape().axes, push),
    )
}

/// The sink that sorts results back into the order of their queries, as rows of neighbors of
/// this width, or as the values of a job.
struct SorterSink<'a>(Mutex<ExternalSorter>, usize, Option<&'a Job>);

impl Sink for SorterSink<'_> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new((lock(&self.0), self.1, self.2))
    }

    fn is_serial(&self) -> bool {
        true
    }
}

impl Receiver for (Locked<'_, ExternalSorter>, usize, Option<&Job>) {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()> {
        let record = self.0.push(found.tag)?;
        if let Some(job) = self.2 {
            job.summarize(found.neighbors, bytemuck::cast_slice_mut(record));
            return Ok(());
        }
        let (ids, distances) = record.split_at_mut(self.1);
        write_row(found.neighbors, self.1, |at, id, distance| {
            (ids[at], distances[at]) = (id, distance)
        });
        Ok(())
    }
}

/// A search in which each query gets `width` neighbors, and with `own` is not one of them.
struct StreamedSearch<'a> {
    search: BufferSearch<'a>,
    loader: CellLoader<'a>,
    goal: Goal<'a>,
    width: usize,
    own: bool,
}

impl<'a> StreamedSearch<'a> {
    fn new(search: BufferSearch<'a>, k: usize, own: bool) -> Result<Self> {
        let k = search.job.as_ref().map_or(k, |job| job.list_length().unwrap_or(1));
        let (loader, width) =
            (CellLoader::new(&search.common), k.min(search.tree.len().saturating_sub(own.into())));
        let goal = Goal::new(&search.common, &loader, width + usize::from(own))?;
        Ok(Self { search, loader, goal, width, own })
    }

    /// Answers the `len` queries that `feed` pushes.
    fn answer(
        self,
        len: usize,
        keys: QueryKeys<'a>,
        feed: impl FnOnce(&mut TakeRow<'_>, &CellLoader<'_>, &Meter<'_>) -> Result<()>,
    ) -> Result<Answers<'a>> {
        let Self { search: BufferSearch { tree, common, job }, loader, goal, width, own } = self;
        let (shares, meter) = (goal.shares, &Meter::new(common.hook.as_ref(), len));
        let (listed, values) = job.as_ref().map_or((width, 0), |job| (0, job.width()));
        let bytes =
            len.saturating_mul(BufferedQueries::query_bytes(0, listed + values)).min(shares.sorter);
        let mut results = ExternalSorter::new(1 + 2 * listed + values, bytes, &tree.scratch)?;
        if let Some(job) = job.as_ref().filter(|job| job.list_length().is_none()) {
            let file = if let Storage::File { file, .. } = &tree.storage {
                Some((file, shares.batch))
            } else {
                None
            };
            PagedSearch { search: &common, job, file, own, meter }.run(
                |push| feed(push, &loader, meter),
                &mut |tag, row| {
                    results
                        .push(tag)
                        .map(|record| record.copy_from_slice(bytemuck::cast_slice(row)))
                },
            )?;
        } else {
            let sink = SorterSink(Mutex::new(results), width, job.as_ref());
            let mut lazy =
                LazySearch::new(&loader, goal, len, meter, common.output(&sink, width, own)?)?;
            feed(&mut |tag, query| lazy.push(tag, query), &loader, meter)?;
            lazy.finish()?;
            results = into_inner(sink.0);
        }
        let query_key = match &keys {
            QueryKeys::Table(keys) => keys.key_bytes(),
            QueryKeys::Of(tree) => tree.key_bytes(),
        };
        // Whoever writes a neighbor out copies its key and that of its query.
        let neighbor = DELIVERED + 3 * (tree.key_bytes() + query_key);
        let rows = (shares.delivered / neighbor / (listed + values).max(1)).max(1);
        Ok(Answers {
            sorted: results.finish(meter)?,
            width: listed,
            rows,
            left: len,
            last: None,
            keys,
        })
    }
}

/// The results of a streamed search, in blocks, by ascending query. After an error there are no
/// more.
pub struct Answers<'a> {
    /// Each query, then the ids of its neighbors, then their distances, then the values of a job.
    sorted: Sorted,
    width: usize,
    /// The most queries in a block.
    rows: usize,
    left: usize,
    /// The query that was read last.
    last: Option<u64>,
    keys: QueryKeys<'a>,
}

enum QueryKeys<'a> {
    Table(KeyTable),
    Of(&'a BufferTree),
}

/// The results of some queries.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The number of each query, or its id if it is a point of a tree.
    pub queries: Vec<u64>,
    /// A row for each.
    pub found: Neighbors,
    /// A row for each if the search has a job. This is for the command, and no stable interface.
    #[doc(hidden)]
    pub values: Vec<f64>,
}

impl Answers<'_> {
    /// The number of queries whose results are still to come.
    pub fn remaining(&self) -> usize {
        self.left
    }

    /// The key of each of `queries`; see [`BufferTree::keys`].
    ///
    /// # Errors
    /// If a file cannot be read or is damaged.
    pub fn query_keys(&self, queries: &[u64]) -> Result<Vec<String>> {
        memory::catch(|| match &self.keys {
            QueryKeys::Table(keys) => keys.get(queries),
            QueryKeys::Of(tree) => tree.keys(queries),
        })
    }

    fn block(&mut self, rows: usize) -> Result<Block> {
        let (width, mut queries) = (self.width, with_capacity(rows));
        let (mut ids, mut distances) = (with_capacity(rows * width), with_capacity(rows * width));
        let mut values = Vec::new();
        while queries.len() < rows
            && let Some(record) = self.sorted.next()?
        {
            if self.last.replace(record[0]) == Some(record[0])
                && let QueryKeys::Of(BufferTree { storage: Storage::File { file, .. }, .. }) =
                    self.keys
            {
                return Err(file.repeated(record[0]));
            }
            queries.push(record[0]);
            ids.extend_from_slice(&record[1..=width]);
            distances.extend_from_slice(bytemuck::cast_slice(&record[1 + width..=2 * width]));
            values.checked_extend_from_slice(bytemuck::cast_slice(&record[1 + 2 * width..]));
        }
        Ok(Block { queries, found: Neighbors { ids, distances, width, rows }, values })
    }
}

impl Iterator for Answers<'_> {
    type Item = Result<Block>;

    fn next(&mut self) -> Option<Self::Item> {
        let rows = self.rows.min(self.left);
        let block = (rows > 0).then(|| memory::catch(|| self.block(rows)))?;
        self.left = if block.is_ok() { self.left - rows } else { 0 };
        Some(block)
    }
}

impl fmt::Debug for Answers<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answers").field("remaining", &self.left).finish_non_exhaustive()
    }
}
