//! Neighbors on their way out: a row for each pair, or in NPZ a row for each query.

use kdgrove::{Neighbors, SpatialIndex};
use kdgrove_io::{Column, ColumnType, NpzWriter, OutputFormat};

use super::{BATCH, Destination, Names, Table, integers};
use crate::answers::Answer;
use crate::failure::{Failure, Result};
use crate::index::Index;
use crate::queries::Queries;

pub(crate) struct NeighborWriter<'a> {
    sink: Sink,
    query_names: Names<'a>,
    point_names: Names<'a>,
    queries: Vec<u64>,
    ids: Vec<u64>,
    distances: Vec<f64>,
    found: usize,
}

enum Sink {
    Pairs(Table),
    /// Arrays with this many columns, padded as the Python package pads them.
    Arrays(NpzWriter, usize),
}

impl<'a> NeighborWriter<'a> {
    /// `k` is the number of neighbors that was asked for, if any was.
    pub(crate) fn create(
        destination: &Destination,
        index: &'a Index,
        queries: &'a Queries,
        k: Option<usize>,
    ) -> Result<Self> {
        let (query_names, point_names) = (queries.names(), index.names());
        let sink = match (k, destination.format()?) {
            // Beyond this the arrays would be padding that fills the disk.
            (Some(k), OutputFormat::Npz) if k > index.tree.len().max(BATCH) => {
                let points = index.tree.len();
                return Err(Failure::Call(format!(
                    "-k {k} is too wide for NPZ arrays, with only {points} points"
                )));
            }
            (Some(k), OutputFormat::Npz) => {
                let row = [k];
                let mut arrays = vec![
                    ("ids", ColumnType::I64, &row[..]),
                    ("distances", ColumnType::F64, &row),
                    ("query_ids", ColumnType::I64, &[]),
                ];
                let keys = [
                    ("keys", point_names.column_type(), &row[..]),
                    ("query_keys", query_names.column_type(), &[]),
                ];
                arrays.extend(keys.into_iter().filter(|&(_, kind, _)| kind == ColumnType::Text));
                Sink::Arrays(NpzWriter::create(&destination.output, &arrays)?, k)
            }
            _ => {
                let schema = [
                    ("query", query_names.column_type()),
                    ("neighbor", point_names.column_type()),
                    ("distance", ColumnType::F64),
                ];
                Sink::Pairs(Table::create(destination, &schema)?)
            }
        };
        let (queries, ids, distances) = Default::default();
        Ok(Self { sink, query_names, point_names, queries, ids, distances, found: 0 })
    }

    pub(crate) fn push(&mut self, answer: &Answer) -> Result {
        let start = self.ids.len();
        for neighbor in answer.neighbors() {
            self.ids.push(neighbor.id);
            self.distances.push(neighbor.distance);
        }
        self.found += self.ids.len() - start;
        match self.sink {
            Sink::Pairs(_) => self.queries.resize(self.ids.len(), answer.query),
            Sink::Arrays(_, k) => {
                self.queries.push(answer.query);
                self.ids.resize(start + k, Neighbors::MISSING);
                self.distances.resize(start + k, f64::INFINITY);
            }
        }
        if self.ids.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result {
        let (queries, ids) =
            ((self.query_names, &self.queries[..]), (self.point_names, &self.ids[..]));
        let distances = Column::F64(&self.distances);
        match &mut self.sink {
            Sink::Pairs(table) => table.write(&[queries, ids], &[distances])?,
            Sink::Arrays(arrays, _) => {
                arrays.write("distances", distances)?;
                for (prefix, (names, ids)) in [("", ids), ("query_", queries)] {
                    arrays.write(&format!("{prefix}ids"), integers(ids))?;
                    if let Some(keys) = names.keys(ids)? {
                        arrays.write(&format!("{prefix}keys"), Column::Text(&keys))?;
                    }
                }
            }
        }
        self.queries.clear();
        self.ids.clear();
        self.distances.clear();
        Ok(())
    }

    /// Completes the output, and returns the number of neighbors in it.
    pub(crate) fn finish(mut self) -> Result<usize> {
        self.flush()?;
        match self.sink {
            Sink::Pairs(table) => table.finish()?,
            Sink::Arrays(arrays, _) => arrays.finish()?,
        }
        Ok(self.found)
    }
}
