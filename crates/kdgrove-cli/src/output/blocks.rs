//! Neighbors that come in blocks, on their way to the same files as those of `NeighborWriter`.

use std::ops::Range;

use kdgrove::Neighbors;
use kdgrove::buffer::Block;

use super::neighbors::Sink;
use super::ranges;
use super::{Destination, Names};
use crate::catalog::Found;
use crate::failure::Result;
use crate::options::Budget;

/// The neighbors that a writer is given at a time, which as text take a few megabytes.
const PIECE: usize = 1 << 16;

pub(crate) struct BlockWriter {
    sink: Sink,
    /// The row after the last that was written.
    next: u64,
    found: usize,
}

impl BlockWriter {
    pub(crate) fn create(
        destination: &Destination,
        budget: &Budget,
        found: &Found,
        k: usize,
    ) -> Result<Self> {
        let sink = Sink::create(
            destination,
            [found.query_type(), found.neighbor_type()],
            found.points(),
            Some(k),
        )?;
        let sink =
            if let Sink::Pairs(table) = sink { Sink::Pairs(table.within(budget)) } else { sink };
        Ok(Self { sink, next: 0, found: 0 })
    }

    pub(crate) fn write(&mut self, found: &Found, block: &Block) -> Result {
        let (query_keys, keys) = (found.query_keys(&block.queries)?, found.keys(&block.found.ids)?);
        let mut piece = Piece::default();
        for (at, (&query, row)) in block.queries.iter().zip(block.found.iter()).enumerate() {
            if found.rows.is_some() && self.next < query && matches!(self.sink, Sink::Arrays(..)) {
                piece.flush(&mut self.sink, found)?;
                self.pad(found, self.next as usize..query as usize)?;
            }
            (self.next, self.found) = (query + 1, self.found + row.len());
            let keys = keys.as_ref().map(|keys| &keys[at * block.found.width..][..row.len()]);
            piece.push(
                &self.sink,
                (query, query_keys.as_ref().map(|keys| &*keys[at])),
                (row.ids, keys),
                row.distances,
            );
            if piece.ids.len() >= PIECE {
                piece.flush(&mut self.sink, found)?;
            }
        }
        piece.flush(&mut self.sink, found)
    }

    /// Gives skipped queries their rows of padding in arrays.
    fn pad(&mut self, found: &Found, rows: Range<usize>) -> Result {
        let Sink::Arrays(_, k) = self.sink else { return Ok(()) };
        ranges(rows, PIECE / k).try_for_each(|rows| {
            let queries: Vec<u64> = rows.map(|row| row as u64).collect();
            let (query_keys, mut piece) = (found.query_keys(&queries)?, Piece::default());
            for (at, &query) in queries.iter().enumerate() {
                let key = query_keys.as_ref().map(|keys| &*keys[at]);
                piece.push(&self.sink, (query, key), (&[], Some(&[])), &[]);
            }
            piece.flush(&mut self.sink, found)
        })
    }

    /// Completes the output, and returns the number of neighbors in it.
    pub(crate) fn finish(mut self, found: &Found) -> Result<usize> {
        self.pad(found, self.next as usize..found.rows.unwrap_or(0))?;
        self.sink.finish().map(|()| self.found)
    }
}

#[derive(Default)]
struct Piece<'a> {
    queries: Vec<u64>,
    query_keys: Vec<&'a str>,
    ids: Vec<u64>,
    keys: Vec<&'a str>,
    distances: Vec<f64>,
}

impl<'a> Piece<'a> {
    fn push(
        &mut self,
        sink: &Sink,
        (query, query_key): (u64, Option<&'a str>),
        (ids, keys): (&[u64], Option<&'a [String]>),
        distances: &[f64],
    ) {
        let (repeats, width) = match *sink {
            Sink::Pairs(_) => (ids.len(), ids.len()),
            Sink::Arrays(_, k) => (1, k),
        };
        let end = self.ids.len() + width;
        self.queries.resize(self.queries.len() + repeats, query);
        self.ids.extend(ids);
        self.ids.resize(end, Neighbors::MISSING);
        self.distances.extend(distances);
        self.distances.resize(end, f64::INFINITY);
        if let Some(key) = query_key {
            self.query_keys.resize(self.queries.len(), key);
        }
        if let Some(keys) = keys {
            self.keys.extend(keys.iter().map(String::as_str));
            self.keys.resize(end, "");
        }
    }

    fn flush(&mut self, sink: &mut Sink, found: &Found) -> Result {
        let queries = (Names::listed(found.query_type(), &self.query_keys), &self.queries[..]);
        sink.write(
            queries,
            (Names::listed(found.neighbor_type(), &self.keys), &self.ids),
            &self.distances,
        )?;
        self.queries.clear();
        self.query_keys.clear();
        self.ids.clear();
        self.keys.clear();
        self.distances.clear();
        Ok(())
    }
}
