//! Parquet: several row groups are encoded in parallel while those before them are written.
//!
//! Whole groups are encoded from the caller's values, a piece at a time. Only the rows of a group
//! that spans calls are held. The file is the same for any number of threads.

mod column;

use std::io::{BufWriter, Write};
use std::mem::take;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, Fields, IntervalUnit, Schema};
use parquet::arrow::arrow_writer::ArrowColumnChunk;
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::Type as Physical;
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnDescPtr;
use rayon::prelude::*;

use super::cells::Cells;
use super::column::ranges;
use super::output::Output;
use super::text;
use crate::error::Attempt;
use column::ParquetColumnEncoder;

/// Rows in a row group, as pyarrow writes them, unless that would be more than `GROUP_VALUES`.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_VALUES: usize = 16 << 20;

/// Values of a column that pass through the encoder at a time, and stay in cache meanwhile. Pages
/// end with pieces, so pieces must not depend on how the rows were divided among calls.
const PIECE_ROWS: usize = 8 << 10;

/// The most groups to encode at once. With more, writing them is the limit.
const MAX_GROUPS: usize = 16;

/// Joins the headers of pages, and small pages, into fewer system calls.
const WRITE_BYTES: usize = 64 << 10;

pub(super) struct ParquetWriter {
    file: SerializedFileWriter<BufWriter<Output>>,
    encoders: Vec<ParquetColumnEncoder>,
    /// The columns of an incomplete group, and the number of its rows.
    held: Vec<Held>,
    rows: usize,
    group_rows: usize,
    /// The bytes that are held of text and other values of varying size, and how many end a group early.
    text: usize,
    group_text: usize,
    /// The groups to encode at once.
    groups: usize,
    /// The leaf columns of the groups that have been encoded but not written. The lock is never
    /// taken, and only keeps the writer `Sync`.
    pending: Mutex<Vec<ArrowColumnChunk>>,
}

/// The whole pieces of a column, and the parts of the next one.
#[derive(Default)]
struct Held {
    pieces: Vec<Cells<'static>>,
    parts: Vec<ArrayRef>,
}

/// Whether Parquet has a form for this type.
pub(super) fn holds(kind: &DataType) -> bool {
    match kind {
        DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano) => false,
        DataType::Struct(fields) if fields.is_empty() => false,
        _ => text::members(kind).into_iter().all(holds),
    }
}

impl ParquetWriter {
    pub(super) fn new(output: Output, schema: &Schema) -> Attempt<Self> {
        let fields: Fields = schema.fields().iter().map(|field| column::stored(field)).collect();
        let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
        let converter = ArrowSchemaConverter::new().schema_root("schema");
        let root = converter.convert(&schema)?.root_schema_ptr();
        let mut properties =
            WriterProperties::builder().set_statistics_enabled(EnabledStatistics::Chunk).build();
        if !schema.metadata().is_empty() || !schema.fields().iter().all(|field| is_native(field)) {
            add_encoded_arrow_schema_to_metadata(&schema, &mut properties);
        }
        let encoders = (schema.fields().iter().zip(root.get_fields()))
            .map(|(field, column)| ParquetColumnEncoder::new(field, column))
            .collect::<Result<Vec<_>>>()?;
        let output = BufWriter::with_capacity(WRITE_BYTES, output);
        Ok(Self {
            file: SerializedFileWriter::new(output, root, Arc::new(properties))?,
            held: encoders.iter().map(|_| Held::default()).collect(),
            rows: 0,
            group_rows: GROUP_ROWS.min(GROUP_VALUES.div_ceil(encoders.len())),
            encoders,
            text: 0,
            group_text: usize::MAX,
            groups: MAX_GROUPS.min(2 * rayon::current_num_threads()),
            pending: Mutex::default(),
        })
    }

    /// Makes row groups small enough for about `bytes`.
    pub(super) fn limit(&mut self, bytes: usize) {
        // A value is held as it came, as it is encoded, and in the group before. Text is given
        // room for a long key.
        let cost = |column: &ColumnDescPtr| {
            if column.physical_type() == Physical::BYTE_ARRAY { 192 } else { 32 }
        };
        let row: usize = self.file.schema_descr().columns().iter().map(cost).sum();
        self.group_rows = (bytes / row).clamp(self.rows + 1, self.group_rows);
        self.group_text = bytes / 8;
        self.groups = (bytes / row / self.group_rows).clamp(1, self.groups);
    }

    pub(super) fn write(&mut self, columns: &[Cells], rows: usize) -> Attempt<()> {
        let size = self.group_rows;
        let head = if self.rows > 0 { rows.min(size - self.rows) } else { 0 };
        let whole = (rows - head) / size;
        self.hold(columns, 0..head)?;
        for groups in ranges(whole, self.groups) {
            let mut chunks = Vec::new();
            for start in groups.map(|group| head + group * size) {
                for column in columns {
                    let group = column.slice(start..start + size);
                    chunks.push(ranges(size, PIECE_ROWS).map(|rows| group.slice(rows)).collect());
                }
            }
            self.encode(chunks)?;
        }
        Ok(self.hold(columns, head + whole * size..rows)?)
    }

    /// Adds `rows` to the incomplete group, and encodes it if that completes it.
    fn hold(&mut self, columns: &[Cells], mut rows: Range<usize>) -> Result<()> {
        while !rows.is_empty() {
            let count = rows.len().min(PIECE_ROWS - self.rows % PIECE_ROWS);
            self.rows += count;
            for (held, column) in self.held.iter_mut().zip(columns) {
                let part = column.slice(rows.start..rows.start + count).to_array();
                if !part.data_type().is_primitive() {
                    self.text += part.to_data().get_slice_memory_size()?;
                }
                held.parts.push(part);
                if self.rows.is_multiple_of(PIECE_ROWS) {
                    held.end_piece();
                }
            }
            rows.start += count;
        }
        if self.rows == self.group_rows || self.text > self.group_text {
            self.encode_held()?;
        }
        Ok(())
    }

    fn encode_held(&mut self) -> Result<()> {
        self.held.iter_mut().for_each(Held::end_piece);
        let chunks = self.held.iter_mut().map(|held| take(&mut held.pieces)).collect();
        (self.rows, self.text) = (0, 0);
        self.encode(chunks)
    }

    /// Encodes the pieces of each column of some groups, and writes the pending groups.
    fn encode(&mut self, chunks: Vec<Vec<Cells>>) -> Result<()> {
        let Self { file, encoders, pending, .. } = self;
        let pending = pending.get_mut().unwrap_or_else(PoisonError::into_inner);
        let tasks = chunks.par_iter().enumerate().with_max_len(1);
        let tasks = tasks.map(|(at, pieces)| encoders[at % encoders.len()].encode(pieces));
        let (written, encoded) =
            rayon::join(|| write_groups(file, take(pending)), || tasks.collect::<Vec<_>>());
        for leaves in encoded {
            pending.extend(leaves?);
        }
        written
    }

    pub(super) fn finish(mut self) -> Attempt<()> {
        if self.rows > 0 {
            self.encode_held()?;
        }
        // With nothing more to encode, this only writes.
        self.encode(Vec::new())?;
        self.file.finish()?;
        self.file.inner_mut().flush()?;
        std::mem::replace(self.file.inner_mut().get_mut(), Output::Stdout).commit()
    }
}

fn write_groups(
    file: &mut SerializedFileWriter<BufWriter<Output>>,
    leaves: Vec<ArrowColumnChunk>,
) -> Result<()> {
    let (width, mut leaves) = (file.schema_descr().num_columns(), leaves.into_iter());
    while leaves.len() > 0 {
        let mut group = file.next_row_group()?;
        leaves.by_ref().take(width).try_for_each(|leaf| leaf.append_to_row_group(&mut group))?;
        group.close()?;
    }
    Ok(())
}

/// Whether Parquet's own schema says all about a field, so that Arrow's need not be stored too.
fn is_native(field: &Field) -> bool {
    let kind = field.data_type();
    field.metadata().is_empty()
        && (kind.is_integer() || kind.is_floating() || *kind == DataType::Utf8)
}

impl Held {
    fn end_piece(&mut self) {
        let parts = take(&mut self.parts);
        let joined = (parts.len() > 1).then(|| {
            arrow_select::concat::concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))
        });
        // Parts that do not fit in one array, such as dictionaries with narrow keys, stay apart.
        let pieces = joined.and_then(Result::ok).map_or(parts, |piece| vec![piece]);
        self.pieces.extend(pieces.into_iter().map(Cells::Array));
    }
}
