//! Parquet: several row groups are encoded in parallel while those before them are written.
//!
//! Whole groups are encoded from the caller's slices. Only the rows of a group that spans calls are
//! copied. The file is the same for any number of threads.

use std::io::{BufWriter, Write};
use std::mem::take;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer};
use parquet::data_type::ByteArray;
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnPath, Type};
use rayon::prelude::*;

use super::column::ranges;
use super::output::Output;
use super::{Column, ColumnType};
use crate::Keys;
use crate::error::Attempt;

/// Rows in a row group, as pyarrow writes them, unless that would be more than `GROUP_VALUES`.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_VALUES: usize = 16 << 20;

/// The most groups to encode at once. With more, writing them is the limit.
const MAX_GROUPS: usize = 16;

/// The `parquet` crate passes a column on in pieces of 8 KiB, which is too little for a system call.
const WRITE_BYTES: usize = 256 << 10;

type File = SerializedFileWriter<BufWriter<Output>>;

pub(super) struct ParquetWriter {
    file: File,
    /// The rows of an incomplete group, and their number.
    buffers: Vec<Buffer>,
    rows: usize,
    group_rows: usize,
    /// The bytes of text in the buffers, and how many of them end a group early.
    text: usize,
    group_text: usize,
    /// The groups to encode at once.
    groups: usize,
    /// The columns of the groups that have been encoded but not written.
    pending: Vec<Encoded>,
    /// Buffers to encode into again, because fresh memory costs as much as encoding does.
    spare: Vec<Vec<u8>>,
}

type Encoded = (Bytes, ColumnCloseResult);

/// The values of one column, of which only the member of its type is used.
#[derive(Default)]
struct Buffer {
    integers: Vec<i64>,
    singles: Vec<f32>,
    doubles: Vec<f64>,
    texts: Keys,
}

impl ParquetWriter {
    pub(super) fn new(output: Output, schema: &[(&str, ColumnType)]) -> Attempt<Self> {
        let mut properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk);
        let mut fields = Vec::new();
        for &(name, kind) in schema {
            let (physical, logical) = match kind {
                ColumnType::U64 => (Physical::INT64, Some(LogicalType::integer(64, false))),
                ColumnType::I64 => (Physical::INT64, None),
                ColumnType::F32 => (Physical::FLOAT, None),
                ColumnType::F64 => (Physical::DOUBLE, None),
                ColumnType::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            // Ids shrink by packing their differences. Distances are noise to any compressor.
            let path = ColumnPath::from(name);
            properties = match physical {
                Physical::INT64 => {
                    properties.set_column_encoding(path, Encoding::DELTA_BINARY_PACKED)
                }
                Physical::BYTE_ARRAY => {
                    properties.set_column_compression(path, Compression::SNAPPY)
                }
                _ => properties,
            };
            let field =
                Type::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED);
            fields.push(Arc::new(field.with_logical_type(logical).build()?));
        }
        let root = Type::group_type_builder("schema").with_fields(fields).build()?;
        let output = BufWriter::with_capacity(WRITE_BYTES, output);
        let file = SerializedFileWriter::new(output, Arc::new(root), Arc::new(properties.build()))?;
        Ok(Self {
            file,
            buffers: schema.iter().map(|_| Buffer::default()).collect(),
            rows: 0,
            group_rows: GROUP_ROWS.min(GROUP_VALUES.div_ceil(schema.len())),
            text: 0,
            group_text: usize::MAX,
            groups: MAX_GROUPS.min(2 * rayon::current_num_threads()),
            pending: Vec::new(),
            spare: Vec::new(),
        })
    }

    /// Makes row groups small enough for about `bytes`.
    pub(super) fn limit(&mut self, bytes: usize) {
        // A value is held as it came, as it is encoded, and in the group before. A key is also
        // copied for the encoder, into an allocation of its own.
        let cost = |column: &ColumnDescPtr| {
            if column.physical_type() == Physical::BYTE_ARRAY { 192 } else { 32 }
        };
        let row: usize = self.file.schema_descr().columns().iter().map(cost).sum();
        self.group_rows = (bytes / row).clamp(self.rows + 1, self.group_rows);
        self.group_text = bytes / 8;
        self.groups = (bytes / row / self.group_rows).clamp(1, self.groups);
    }

    pub(super) fn write(&mut self, columns: &[Column], rows: usize) -> Attempt<()> {
        let size = self.group_rows;
        let slice = |start, end| columns.iter().map(move |column| column.slice(start..end));
        let head = if self.rows > 0 { rows.min(size - self.rows) } else { 0 };
        let whole = (rows - head) / size;
        self.buffer(slice(0, head).collect())?;
        for groups in ranges(whole, self.groups) {
            let starts = groups.map(|group| head + group * size);
            self.encode(&starts.flat_map(|start| slice(start, start + size)).collect::<Vec<_>>())?;
        }
        Ok(self.buffer(slice(head + whole * size, rows).collect())?)
    }

    /// Adds rows to the incomplete group, and encodes it if that completes it.
    fn buffer(&mut self, columns: Vec<Column>) -> Result<()> {
        if columns[0].len() == 0 {
            return Ok(());
        }
        self.rows += columns[0].len();
        for (buffer, column) in self.buffers.iter_mut().zip(columns) {
            buffer.append(column);
            if let Column::Text(texts) = column {
                self.text += texts.iter().map(|text| text.len()).sum::<usize>();
            }
        }
        if self.rows == self.group_rows || self.text > self.group_text {
            self.encode_buffers()?;
        }
        Ok(())
    }

    fn encode_buffers(&mut self) -> Result<()> {
        let mut buffers = take(&mut self.buffers);
        let texts: Vec<Vec<_>> =
            buffers.iter().map(|buffer| buffer.texts.iter().collect()).collect();
        let columns = buffers.iter().zip(&texts).map(|(buffer, texts)| buffer.column(texts));
        self.encode(&columns.collect::<Vec<_>>())?;
        buffers.iter_mut().for_each(Buffer::clear);
        (self.buffers, self.rows, self.text) = (buffers, 0, 0);
        Ok(())
    }

    /// Encodes the columns of some groups, one group after another, and writes the pending ones.
    fn encode(&mut self, columns: &[Column]) -> Result<()> {
        let (schema, properties) =
            (self.file.schema_descr().columns().to_vec(), self.file.properties().clone());
        let mut spare = take(&mut self.spare);
        spare.resize_with(columns.len(), Vec::new);
        let tasks = columns.par_iter().zip(spare).enumerate().with_max_len(1);
        let tasks = tasks.map(|(at, (&values, bytes))| {
            encode_column(values, schema[at % schema.len()].clone(), properties.clone(), bytes)
        });
        let (written, encoded) =
            rayon::join(|| self.write_pending(), || tasks.collect::<Result<_>>());
        self.pending = encoded?;
        written
    }

    fn write_pending(&mut self) -> Result<()> {
        let width = self.file.schema_descr().num_columns();
        let mut pending = take(&mut self.pending).into_iter();
        while pending.len() > 0 {
            let mut group = self.file.next_row_group()?;
            for (bytes, summary) in pending.by_ref().take(width) {
                group.append_column(&bytes, summary)?;
                self.spare.push(bytes.into());
            }
            group.close()?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Attempt<()> {
        if self.rows > 0 {
            self.encode_buffers()?;
        }
        self.write_pending()?;
        self.file.finish()?;
        self.file.inner_mut().flush()?;
        std::mem::replace(self.file.inner_mut().get_mut(), Output::Stdout).commit()
    }
}

/// Encodes `values` as a column chunk, in the memory of `bytes`.
fn encode_column(
    values: Column,
    column: ColumnDescPtr,
    properties: WriterPropertiesPtr,
    mut bytes: Vec<u8>,
) -> Result<Encoded> {
    use ColumnWriter::{
        ByteArrayColumnWriter, DoubleColumnWriter, FloatColumnWriter, Int64ColumnWriter,
    };
    bytes.clear();
    let mut sink = TrackedWrite::new(bytes);
    let mut writer =
        get_column_writer(column, properties, Box::new(SerializedPageWriter::new(&mut sink)));
    match (&mut writer, values) {
        (Int64ColumnWriter(writer), Column::U64(values)) => {
            writer.write_batch(bytemuck::cast_slice(values), None, None)
        }
        (Int64ColumnWriter(writer), Column::I64(values)) => writer.write_batch(values, None, None),
        (FloatColumnWriter(writer), Column::F32(values)) => writer.write_batch(values, None, None),
        (DoubleColumnWriter(writer), Column::F64(values)) => writer.write_batch(values, None, None),
        (ByteArrayColumnWriter(writer), Column::Text(texts)) => {
            let texts: Vec<_> = texts.iter().copied().map(ByteArray::from).collect();
            writer.write_batch(&texts, None, None)
        }
        _ => unreachable!("the columns were checked against the schema"),
    }?;
    let summary = writer.close()?;
    Ok((sink.into_inner()?.into(), summary))
}

impl Buffer {
    fn append(&mut self, column: Column) {
        match column {
            Column::U64(values) => {
                self.integers.extend(values.iter().map(|value| value.cast_signed()))
            }
            Column::I64(values) => self.integers.extend_from_slice(values),
            Column::F32(values) => self.singles.extend_from_slice(values),
            Column::F64(values) => self.doubles.extend_from_slice(values),
            Column::Text(values) => values.iter().for_each(|text| self.texts.push(text)),
        }
    }

    /// The values, of which there are some. `texts` lists those of `self.texts`.
    fn column<'a>(&'a self, texts: &'a [&'a str]) -> Column<'a> {
        let members =
            [Column::I64(&self.integers), Column::F32(&self.singles), Column::F64(&self.doubles)];
        members.into_iter().find(|member| member.len() > 0).unwrap_or(Column::Text(texts))
    }

    fn clear(&mut self) {
        self.integers.clear();
        self.singles.clear();
        self.doubles.clear();
        self.texts = Keys::default();
    }
}
