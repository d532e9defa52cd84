//! The writer of neighbors: a row for each pair, or in NPZ a row for each query.

use std::ops::Range;

use kdgrove::Neighbors;
use kdgrove_io::{Column, ColumnType, NpzWriter, OutputFormat};
use rayon::prelude::*;

use super::{BATCH, Destination, Table, integers, ranges};
use crate::blocks::{Block, Layout};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};

/// The neighbors that one thread gathers at a time. Under `--memory`, also those that are written at
/// a time, which as text take a few megabytes.
const PIECE: usize = 1 << 16;

pub(crate) struct NeighborWriter<'a> {
    file: NeighborFile<'a>,
    /// The neighbors to pass on at a time.
    step: usize,
    /// The query column of a table, kept for its memory.
    queries: Vec<u64>,
    found: usize,
}

enum NeighborFile<'a> {
    Pairs(Table<'a>),
    /// Arrays with this many columns, padded as the Python package pads them.
    Arrays(NpzWriter, usize),
}

impl<'a> NeighborWriter<'a> {
    /// A file whose queries and neighbors are named in columns of these types. A kNN search passes
    /// its `shape`: the number of rows, k, and the number of points.
    pub(crate) fn create(
        destination: &'a Destination,
        [(query, queries), (neighbor, points)]: [(ColumnType, &'a Dataset); 2],
        shape: Option<[usize; 3]>,
    ) -> Result<Self> {
        let file = match (shape, destination.format()?) {
            // Beyond this the arrays would be padding that fills the disk.
            (Some([_, k, points]), OutputFormat::Npz) if k > points.max(BATCH) => {
                return Err(Failure::Call(format!(
                    "-k {k} is too wide for NPZ arrays, with only {points} points"
                )));
            }
            (Some([rows, k, _]), OutputFormat::Npz) => {
                let row = [k];
                let mut arrays = vec![
                    ("ids", ColumnType::I64, &row[..]),
                    ("distances", ColumnType::F64, &row),
                    ("query_ids", ColumnType::I64, &[]),
                ];
                let keys = [("keys", neighbor, &row[..]), ("query_keys", query, &[])];
                arrays.extend(keys.into_iter().filter(|&(_, kind, _)| kind == ColumnType::Text));
                let writer = NpzWriter::create(destination.path(), &arrays)?.rows(rows);
                NeighborFile::Arrays(
                    destination.temp_dir.iter().fold(writer, NpzWriter::temp_dir),
                    k,
                )
            }
            _ => {
                let named = [("query", query, queries), ("neighbor", neighbor, points)];
                NeighborFile::Pairs(Table::create(
                    destination,
                    &named,
                    &[("distance", ColumnType::F64)],
                )?)
            }
        };
        // Parquet encodes two row groups a thread at once, and up to 16.
        let groups = (2 * rayon::current_num_threads()).min(16);
        let step = if destination.memory.is_some() { PIECE } else { groups * BATCH };
        Ok(Self { file, step, queries: Vec::new(), found: 0 })
    }

    /// Whether a query without neighbors has a row too.
    pub(crate) fn has_all_rows(&self) -> bool {
        matches!(self.file, NeighborFile::Arrays(..))
    }

    pub(crate) fn write(&mut self, block: &Block) -> Result {
        match &mut self.file {
            NeighborFile::Pairs(table) => {
                ranges(0..block.ids.len(), self.step).try_for_each(|span| {
                    self.found += write_pairs(table, block, span, &mut self.queries)?;
                    Ok(())
                })
            }
            NeighborFile::Arrays(arrays, k) => {
                let is_found = |&&id: &&u64| id != Neighbors::MISSING;
                self.found += if block.is_dense() {
                    block.ids.len()
                } else {
                    block.ids.par_iter().filter(is_found).count()
                };
                let mut pieces = ranges(0..block.queries.len(), self.step / *k);
                pieces.try_for_each(|rows| write_rows(arrays, *k, block, rows))
            }
        }
    }

    /// Completes the output, and returns the number of neighbors in it.
    pub(crate) fn finish(self) -> Result<usize> {
        match self.file {
            NeighborFile::Pairs(table) => table.finish()?,
            NeighborFile::Arrays(arrays, _) => arrays.finish()?,
        }
        Ok(self.found)
    }
}

/// Writes the neighbors in `span` of a block, and returns their number.
fn write_pairs(
    table: &mut Table,
    block: &Block,
    span: Range<usize>,
    queries: &mut Vec<u64>,
) -> Result<usize> {
    let Block { query_names, names, .. } = *block;
    let gathered: (Vec<u64>, Vec<f64>);
    let (ids, distances) = if block.is_dense() {
        queries.resize(span.len(), 0);
        queries.par_chunks_mut(PIECE).enumerate().for_each(|(piece, out)| {
            let start = span.start + piece * PIECE;
            for (row, part) in block.parts(start..start + out.len()) {
                out[part.start - start..part.end - start].fill(block.queries[row]);
            }
        });
        (&block.ids[span.clone()], &block.distances[span.clone()])
    } else {
        *queries = pairs(block, &span).map(|(row, _)| block.queries[row]).collect();
        gathered = pairs(block, &span).map(|(_, at)| (block.ids[at], block.distances[at])).unzip();
        (&gathered.0[..], &gathered.1[..])
    };
    let query_keys = query_names.are_keys().then(|| {
        pairs(block, &span).map(|(row, _)| query_names.key(row, block.queries[row])).collect()
    });
    let keys = (names.are_keys())
        .then(|| pairs(block, &span).map(|(_, at)| names.key(at, block.ids[at])).collect());
    let [query_keys, keys]: [Option<Result<Vec<_>>>; 2] = [query_keys, keys];
    let (query_keys, keys) = (query_keys.transpose()?, keys.transpose()?);
    let columns = [
        query_keys.as_deref().map_or(integers(queries), Column::Text),
        keys.as_deref().map_or(integers(ids), Column::Text),
        Column::F64(distances),
    ];
    table.write_columns(&[queries, ids], &columns).map(|()| ids.len())
}

/// The row and the position of each neighbor in `span`.
fn pairs(block: &Block, span: &Range<usize>) -> impl ParallelIterator<Item = (usize, usize)> {
    Vec::from_iter(ranges(span.clone(), PIECE))
        .into_par_iter()
        .flat_map_iter(|piece| block.pairs(piece))
}

/// Writes some `rows` of a block to arrays of `k` columns.
fn write_rows(arrays: &mut NpzWriter, k: usize, block: &Block, rows: Range<usize>) -> Result {
    /// The same rows with `k` columns, or `None` if they have so many.
    fn widened<T: Copy>(values: &[T], [rows, k]: [usize; 2], padding: T) -> Option<Vec<T>> {
        let width = values.len() / rows;
        let row = |row| {
            values[row * width..][..width].iter().copied().chain(std::iter::repeat(padding)).take(k)
        };
        (width < k).then(|| (0..rows).flat_map(row).collect())
    }
    let Layout::Table { width, .. } = block.layout else { unreachable!("only kNN makes arrays") };
    let (span, shape) = (rows.start * width..rows.end * width, [rows.len(), k]);
    let (ids, distances) = (&block.ids[span.clone()], &block.distances[span.clone()]);
    let queries = &block.queries[rows.clone()];
    arrays.write(
        "ids",
        integers(widened(ids, shape, Neighbors::MISSING).as_deref().unwrap_or(ids)),
    )?;
    let wide = widened(distances, shape, f64::INFINITY);
    arrays.write("distances", Column::F64(wide.as_deref().unwrap_or(distances)))?;
    arrays.write("query_ids", integers(queries))?;
    if let Some(keys) = block.names.slice(span).keys(ids)? {
        arrays.write("keys", Column::Text(&widened(&keys, shape, "").unwrap_or(keys)))?;
    }
    if let Some(keys) = block.query_names.slice(rows).keys(queries)? {
        arrays.write("query_keys", Column::Text(&keys))?;
    }
    Ok(())
}
