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

pub(super) enum Sink {
    Pairs(Table),
    /// Arrays with this many columns, padded as the Python package pads them.
    Arrays(NpzWriter, usize),
}

impl Sink {
    /// A file whose queries and neighbors are named in columns of these types. `k` is the number of
    /// neighbors that was asked for among so many `points`, if any was.
    pub(super) fn create(
        destination: &Destination,
        [query, neighbor]: [ColumnType; 2],
        points: usize,
        k: Option<usize>,
    ) -> Result<Self> {
        Ok(match (k, destination.format()?) {
            // Beyond this the arrays would be padding that fills the disk.
            (Some(k), OutputFormat::Npz) if k > points.max(BATCH) => {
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
                let keys = [("keys", neighbor, &row[..]), ("query_keys", query, &[])];
                arrays.extend(keys.into_iter().filter(|&(_, kind, _)| kind == ColumnType::Text));
                let writer = NpzWriter::create(&destination.output, &arrays)?;
                Self::Arrays(destination.temp_dir.iter().fold(writer, NpzWriter::temp_dir), k)
            }
            _ => {
                let schema =
                    [("query", query), ("neighbor", neighbor), ("distance", ColumnType::F64)];
                Self::Pairs(Table::create(destination, &schema)?)
            }
        })
    }

    pub(super) fn write(
        &mut self,
        queries: (Names, &[u64]),
        ids: (Names, &[u64]),
        distances: &[f64],
    ) -> Result {
        let distances = Column::F64(distances);
        let arrays = match self {
            Self::Pairs(table) => return table.write(&[queries, ids], &[distances]),
            Self::Arrays(arrays, _) => arrays,
        };
        arrays.write("distances", distances)?;
        for (prefix, (names, ids)) in [("", ids), ("query_", queries)] {
            arrays.write(&format!("{prefix}ids"), integers(ids))?;
            if let Some(keys) = names.keys(ids)? {
                arrays.write(&format!("{prefix}keys"), Column::Text(&keys))?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result {
        match self {
            Self::Pairs(table) => table.finish(),
            Self::Arrays(arrays, _) => Ok(arrays.finish()?),
        }
    }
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
        let types = [query_names, point_names].map(Names::column_type);
        let sink = Sink::create(destination, types, index.tree.len(), k)?;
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
        self.sink.write(
            (self.query_names, &self.queries),
            (self.point_names, &self.ids),
            &self.distances,
        )?;
        self.queries.clear();
        self.ids.clear();
        self.distances.clear();
        Ok(())
    }

    /// Completes the output, and returns the number of neighbors in it.
    pub(crate) fn finish(mut self) -> Result<usize> {
        self.flush()?;
        self.sink.finish().map(|()| self.found)
    }
}
