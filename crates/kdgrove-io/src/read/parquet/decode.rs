//! Decoding in parallel, and in bounded memory.
//!
//! Each call decodes a span of rows from each of several row groups at once. Within a span, the
//! columns of a batch are decoded at once, while the batch before is interleaved into points. A
//! batch fits in the cache, so the points are the only large thing that is written.

use arrow_array::{Array, ArrayRef};
use arrow_select::concat::concat;
use parquet::arrow::FieldLevels;
use parquet::file::reader::Length;
use rayon::prelude::*;

use super::file::{ColumnReader, File};
use super::source::ColumnSource;
use crate::Points;
use crate::error::{Attempt, Fault, contain};
use crate::points::Rows;
use crate::read::Decoder;
use crate::read::arrays::{self, Coordinate, Strided, record};
use crate::read::columns::Choice;

/// Decoded bytes of a batch, which stays in a core's cache beside the pages that it comes from.
const BATCH_BYTES: usize = 256 << 10;

/// The fewest rows of a batch, so that very wide rows still share the cost of a call for each column.
const BATCH_ROWS: usize = 16;

/// Decoded bytes of a piece. The rest of its allowance is for pages and dictionaries.
const PIECE_BYTES: usize = 2 << 20;

/// The same where all rows are kept anyway, and a call only ends so that progress can be shown.
const KEPT_PIECE_BYTES: usize = 64 << 20;

/// Room for all points is reserved at once only if it is at most so many times the file's size.
const RESERVE_RATIO: u64 = 8;

/// The index of a source, and one of the values in each of its rows.
pub(super) type Pick = (usize, usize);

/// What to decode, and what becomes of it.
pub(super) struct DecodingPlan {
    pub(super) file: File,
    pub(super) choice: Choice,
    pub(super) sources: Vec<(ColumnSource, FieldLevels)>,
    pub(super) axes: Vec<Pick>,
    pub(super) key: Option<Pick>,
    pub(super) fields: Vec<Pick>,
}

pub(super) struct ParquetDecoder<T> {
    plan: DecodingPlan,
    /// The row group that the last call left unfinished, and the index of the one after it.
    unfinished: Option<RowGroupCursor>,
    next_group: usize,
    done: u64,
    kept: Option<Kept<T>>,
}

/// Room for all the coordinates, and the keys and fields of the batches so far.
struct Kept<T> {
    values: Vec<T>,
    rest: Vec<Rows>,
}

/// A position in a row group.
struct RowGroupCursor {
    group: usize,
    /// One for each source, from the first batch to the last.
    readers: Vec<ColumnReader>,
    /// The rows of the file before the position, and the rows of the group after it.
    done: u64,
    left: usize,
    row_bytes: usize,
    batch_rows: usize,
}

/// A cursor, and how many rows to decode from it.
type Span = (RowGroupCursor, usize);

impl<T: Coordinate> ParquetDecoder<T> {
    pub(super) fn new(plan: DecodingPlan) -> Self {
        Self { plan, unfinished: None, next_group: 0, done: 0, kept: None }
    }

    /// The next spans: at most `most`, with about so many `bytes` in all.
    fn spans(&mut self, most: usize, mut bytes: usize) -> Attempt<Vec<Span>> {
        let mut spans = Vec::new();
        while spans.len() < most && bytes > 0 {
            let cursor = match self.unfinished.take() {
                Some(cursor) => cursor,
                None if self.next_group == self.plan.file.metadata.num_row_groups() => break,
                None => {
                    self.next_group += 1;
                    self.plan.cursor(self.next_group - 1, self.done)?
                }
            };
            let rows = bytes.div_ceil(cursor.row_bytes).next_multiple_of(cursor.batch_rows);
            let rows = rows.min(cursor.left);
            bytes = bytes.saturating_sub(rows * cursor.row_bytes);
            self.done += rows as u64;
            spans.extend((rows > 0).then_some((cursor, rows)));
        }
        Ok(spans)
    }

    fn decode(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        let (start, dim) = (self.done as usize, self.plan.axes.len());
        let piece_bytes = if self.kept.is_some() { KEPT_PIECE_BYTES } else { PIECE_BYTES };
        let mut spans = self.spans(pieces, pieces.saturating_mul(piece_bytes))?;
        if spans.is_empty() {
            return self.kept.take().map(|kept| kept.into_points(dim)).into_iter().collect();
        }
        let mut room = self.kept.as_mut().map(|kept| &mut kept.values[start * dim..]);
        let tasks: Vec<_> = spans
            .iter_mut()
            .map(|(cursor, rows)| {
                let out = room.as_mut().and_then(|room| room.split_off_mut(..*rows * dim));
                (cursor, *rows, out)
            })
            .collect();
        let plan = &self.plan;
        let tasks = tasks.into_par_iter().with_max_len(1);
        let decoded: Vec<_> =
            tasks.map(|(cursor, rows, out)| plan.span(cursor, rows, out)).collect();
        self.unfinished = spans.pop().map(|(cursor, _)| cursor).filter(|cursor| cursor.left > 0);
        let batches = decoded.into_iter().collect::<Attempt<Vec<_>>>()?.into_iter().flatten();
        let points = |(values, rest)| Points::with_values(T::values(values), rest, dim);
        let Some(kept) = &mut self.kept else {
            return Ok(batches.map(points).collect());
        };
        kept.rest.extend(batches.map(|(_, rest)| rest));
        let mut none = plan.choice.rows(0);
        none.fields = kept.rest[0].fields.iter().map(|field| field.slice(0, 0)).collect();
        Ok(vec![points((Vec::new(), none))])
    }
}

impl<T: Coordinate> Decoder for ParquetDecoder<T> {
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        let first = record(self.done, 0);
        contain(|| self.decode(pieces)).map_err(|fault| fault.at(first))
    }

    fn expect_all(&mut self) {
        let DecodingPlan { file, axes, .. } = &self.plan;
        let mut groups = file.metadata.row_groups().iter();
        let count = groups
            .try_fold(0_usize, |rows, group| rows.checked_add(group.num_rows().try_into().ok()?))
            .and_then(|rows| rows.checked_mul(axes.len()));
        let most = file.bytes.len().saturating_mul(RESERVE_RATIO) / size_of::<T>() as u64;
        if let Some(count) =
            count.filter(|&count| self.done == 0 && (1..=most).contains(&(count as u64)))
        {
            let mut values = vec![T::default(); count];
            crate::system::prefer_huge_pages(&mut values);
            self.kept = Some(Kept { values, rest: Vec::new() });
        }
    }

    fn held_rows(&self) -> u64 {
        if self.kept.is_some() { self.done } else { 0 }
    }
}

impl<T: Coordinate> Kept<T> {
    fn into_points(self, dim: usize) -> Attempt<Points> {
        let mut all = Rows::default();
        let mut fields = vec![Vec::new(); self.rest[0].fields.len()];
        for batch in self.rest {
            if let Some(more) = batch.keys {
                let keys = all.keys.get_or_insert_default();
                more.iter().for_each(|key| keys.push(key));
            }
            fields.iter_mut().zip(batch.fields).for_each(|(parts, part)| parts.push(part));
        }
        let join = |parts: Vec<ArrayRef>| {
            concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref))).map_err(Fault::data)
        };
        all.fields = fields.into_par_iter().map(join).collect::<Attempt<_>>()?;
        Ok(Points::with_values(T::values(self.values), all, dim))
    }
}

impl DecodingPlan {
    /// The start of a row `group`, which follows `done` rows.
    fn cursor(&self, group: usize, done: u64) -> Attempt<RowGroupCursor> {
        let metadata = self.file.metadata.row_group(group);
        let left = usize::try_from(metadata.num_rows())
            .map_err(|_| Fault::data("a row count is negative"))?;
        let stored = |leaf| usize::try_from(metadata.column(leaf).uncompressed_size()).unwrap_or(0);
        let row_bytes = |(source, _): &(ColumnSource, _)| {
            let stored = source.leaves().map(stored).fold(0, usize::saturating_add);
            (stored / left.max(1)).min(PIECE_BYTES).max(source.width() * size_of::<f64>())
        };
        let row_bytes = self.sources.iter().map(row_bytes).fold(0, usize::saturating_add);
        let batch_rows = (BATCH_BYTES / row_bytes).max(BATCH_ROWS).min(left.max(1));
        Ok(RowGroupCursor { group, readers: Vec::new(), done, left, row_bytes, batch_rows })
    }

    /// Decodes `rows` from a cursor. Each batch has its coordinates, unless they go to `out`.
    fn span<T: Coordinate>(
        &self,
        cursor: &mut RowGroupCursor,
        mut rows: usize,
        mut out: Option<&mut [T]>,
    ) -> Attempt<Vec<(Vec<T>, Rows)>> {
        let mut batches = Vec::new();
        let mut next = Some(self.batch(cursor)?);
        while let Some(batch) = next {
            rows -= batch.rows;
            let length = batch.rows * self.axes.len();
            let place = out.as_mut().and_then(|out| out.split_off_mut(..length));
            let assemble = move || {
                let mut values = vec![T::default(); if place.is_some() { 0 } else { length }];
                let rest = self.assemble(&batch, place.unwrap_or(&mut values))?;
                Attempt::Ok((values, rest))
            };
            let (assembled, following) =
                rayon::join(assemble, || (rows > 0).then(|| self.batch(cursor)));
            batches.push(assembled?);
            next = following.transpose()?;
        }
        Ok(batches)
    }

    fn batch(&self, cursor: &mut RowGroupCursor) -> Attempt<Batch> {
        if cursor.readers.is_empty() {
            let open =
                |(_, levels): &_| self.file.reader(levels, Some(cursor.group), cursor.batch_rows);
            cursor.readers = self.sources.iter().map(open).collect::<Attempt<_>>()?;
        }
        let (done, rows) = (cursor.done, cursor.left.min(cursor.batch_rows));
        let decode = |(reader, (source, _)): (&mut ColumnReader, &(ColumnSource, _))| {
            let values = reader.next_batch().and_then(|decoded| match decoded {
                Some(array) if array.len() >= rows => {
                    source.values(array.slice(0, rows), done, &self.choice.warnings)
                }
                _ => Err(Fault::data("it has fewer rows than its row group declares")),
            });
            let name = self.file.schema().get_column_root(source.leaves().start).name();
            values.map_err(|fault| fault.in_column(name).at(record(done, 0)))
        };
        let sources: Vec<_> =
            cursor.readers.par_iter_mut().zip(&self.sources).map(decode).collect();
        cursor.done += rows as u64;
        cursor.left -= rows;
        if cursor.left == 0 {
            cursor.readers.clear();
        }
        Ok(Batch { done, rows, sources: sources.into_iter().collect::<Attempt<_>>()? })
    }

    /// Writes the coordinates to `out`, and returns the keys and the fields.
    fn assemble<T: Coordinate>(&self, batch: &Batch, out: &mut [T]) -> Attempt<Rows> {
        let column = |&(source, first): &Pick| {
            let step = self.sources[source].0.width();
            Strided { array: batch.sources[source].clone(), first, step }
        };
        let axes: Vec<_> = self.axes.iter().map(column).collect();
        arrays::interleave(&axes, &self.choice, batch.done, out)?;
        let keys = self.key.map(|key| column(&key).keys(batch.done)).transpose()?;
        let fields = self.fields.iter().map(column).map(Strided::into_array);
        Ok(Rows { keys, fields: fields.collect::<Attempt<_>>()?, ..Rows::default() })
    }
}

/// The values of each source in some `rows`, which follow `done` rows of the file.
struct Batch {
    done: u64,
    rows: usize,
    sources: Vec<ArrayRef>,
}
