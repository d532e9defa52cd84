//! Queries and results that need not fit in memory.
//!
//! Queries are sorted on disk into the order of the tree, so that a batch lies in a small part of it
//! and reads little else. Their results are sorted back the same way. What fits is never written.

use std::fmt;

use super::budget::Shares;
use super::chunk::Stock;
use super::lazy::{Batch, Deliver, Goal, Lazy};
use super::search::BufferSearch;
use super::sorter::{Sorted, Sorter};
use super::{BufferTree, Source};
use crate::error::{Error, Result};
use crate::memory::{self, with_capacity};
use crate::progress::Meter;
use crate::rows::check_dimension;
use crate::store::{KeyTable, KeyWriter};
use crate::{Neighbors, Points};

/// The bytes that a neighbor takes on its way out, besides the text of keys.
const DELIVERED: usize = 96;

/// Takes the queries of a search in pieces, from [`BufferSearch::stream`]. They are numbered from 0.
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
    search: BufferSearch<'a>,
    stock: Stock<'a>,
    plan: (Goal<'a>, Shares),
    width: usize,
    /// The cell, the number and the projected coordinates of each query.
    sorter: Sorter,
    keys: KeyWriter,
    /// The rows so far, and how many of them were valid.
    rows: u64,
    len: usize,
}

impl<'a> QueryStream<'a> {
    pub(super) fn new(search: BufferSearch<'a>, k: usize) -> Result<Self> {
        let (tree, width) = (search.tree, k.min(search.tree.len()));
        let stock = tree.stock();
        let plan = search.plan(&stock, width)?;
        let sorter = Sorter::new(2 + tree.grove.shape().axes, plan.1.sorter, &tree.scratch)?;
        let keys = KeyWriter::new(&tree.scratch, tree.memory().is_some());
        Ok(Self { search, stock, plan, width, sorter, keys, rows: 0, len: 0 })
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
        let rows = self.search.common.admit(self.search.scaled(queries))?;
        for row in 0..rows.len() {
            let record = self.sorter.push(self.stock.place_of(rows.row(row)).into())?;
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
            let Self { search, stock, plan, width, sorter, keys, len, .. } = self;
            let meter = Meter::new(search.common.hook.as_ref(), len);
            let run = Run {
                tree: search.tree,
                stock: &stock,
                plan,
                width,
                own: false,
                len,
                meter: &meter,
            };
            run.answer(Keys::Table(keys.finish()), |lazy, deliver| {
                let mut sorted = sorter.finish(&meter)?;
                while let Some(record) = sorted.next()? {
                    lazy.push(record[1], bytemuck::cast_slice(&record[2..]), deliver)?;
                }
                Ok(())
            })
        })
    }

    /// Searches for the points of `other`, which go by their ids.
    pub(super) fn finish_with(mut self, other: &'a BufferTree) -> Result<Answers<'a>> {
        check_dimension("other", &self.stock.grove.space, other.dim())?;
        if other.scaler.is_some() {
            return Err(Error::argument(
                "other",
                "has been standardized, and lacks its own coordinates",
            ));
        }
        other.stock().for_each_point(other.grove.given_columns(), &mut |id, point| {
            self.add(Points::from_flat(point, point.len())?, &|_| id).map_err(|error| match error {
                Error::Coordinate { argument, axis, value, flaw, .. } => {
                    Error::Coordinate { argument, row: id as usize, axis, value, flaw }
                }
                other => other,
            })
        })?;
        Ok(Answers { keys: Keys::Of(other), ..self.finish()? })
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
pub(super) fn graph<'a>(search: &BufferSearch<'a>, k: usize) -> Result<Answers<'a>> {
    let (tree, len) = (search.tree, search.tree.len());
    let (stock, width) = (tree.stock(), k.min(len.saturating_sub(1)));
    let (plan, meter) =
        (search.plan(&stock, width + 1)?, Meter::new(search.common.hook.as_ref(), len));
    let run = Run { tree, stock: &stock, plan, width, own: true, len, meter: &meter };
    run.answer(Keys::Of(tree), |lazy, deliver| {
        stock.for_each_point(0..tree.grove.shape().axes, &mut |id, point| {
            lazy.push(id, point, deliver)
        })
    })
}

/// A search for `len` queries, each of which gets `width` neighbors.
struct Run<'a> {
    tree: &'a BufferTree,
    stock: &'a Stock<'a>,
    plan: (Goal<'a>, Shares),
    width: usize,
    own: bool,
    len: usize,
    meter: &'a Meter<'a>,
}

impl Run<'_> {
    fn answer<'k>(
        self,
        keys: Keys<'k>,
        feed: impl FnOnce(&mut Lazy<'_>, &mut Deliver<'_>) -> Result<()>,
    ) -> Result<Answers<'k>> {
        let Self { tree, stock, plan: (goal, shares), width, own, len, meter } = self;
        let bytes = len.saturating_mul(Batch::query_bytes(0, width)).min(shares.sorter);
        let mut results = Sorter::new(1 + 2 * width, bytes, &tree.scratch)?;
        let deliver = &mut |batch: &Batch| {
            for query in 0..batch.len() {
                let (ids, distances) = results.push(batch.tag(query))?.split_at_mut(width);
                for ((id, distance), found) in
                    ids.iter_mut().zip(distances).zip(batch.found(query, own))
                {
                    (*distance, *id) = (found.0.to_bits(), found.1);
                }
            }
            Ok(())
        };
        let mut lazy = Lazy::new(stock, goal, shares, len, meter)?;
        feed(&mut lazy, deliver)?;
        lazy.flush(deliver)?;
        drop(lazy);
        let query_key = match &keys {
            Keys::Table(keys) => keys.key_bytes(),
            Keys::Of(tree) => tree.key_bytes(),
        };
        // Whoever writes a neighbor out copies its key and that of its query.
        let neighbor = DELIVERED + 3 * (tree.key_bytes() + query_key);
        let rows = (shares.delivered / neighbor / width.max(1)).max(1);
        Ok(Answers { sorted: results.finish(meter)?, width, rows, left: len, last: None, keys })
    }
}

/// The results of a streamed search, in blocks, by ascending query. After an error there are no more.
pub struct Answers<'a> {
    /// Each query, then the ids of its neighbors, then their distances.
    sorted: Sorted,
    width: usize,
    /// The most queries in a block.
    rows: usize,
    left: usize,
    /// The query that was read last.
    last: Option<u64>,
    keys: Keys<'a>,
}

enum Keys<'a> {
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
            Keys::Table(keys) => keys.get(queries),
            Keys::Of(tree) => tree.keys(queries),
        })
    }

    fn block(&mut self, rows: usize) -> Result<Block> {
        let (width, mut queries) = (self.width, with_capacity(rows));
        let (mut ids, mut distances) = (with_capacity(rows * width), with_capacity(rows * width));
        while queries.len() < rows
            && let Some(record) = self.sorted.next()?
        {
            if self.last.replace(record[0]) == Some(record[0])
                && let Keys::Of(BufferTree { source: Source::File { file, .. }, .. }) = self.keys
            {
                return Err(file.repeated(record[0]));
            }
            queries.push(record[0]);
            ids.extend_from_slice(&record[1..=width]);
            distances.extend_from_slice(bytemuck::cast_slice(&record[1 + width..]));
        }
        Ok(Block { queries, found: Neighbors { ids, distances, width, rows } })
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
