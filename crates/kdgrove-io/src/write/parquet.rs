//! Parquet: the columns of a row group are encoded in parallel while the group before is written.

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

use super::output::Output;
use super::{Column, ColumnType};
use crate::Keys;
use crate::error::Attempt;

/// Rows in a row group, as pyarrow writes them, unless that would be more than `GROUP_VALUES`.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_VALUES: usize = 16 << 20;

pub(super) struct ParquetWriter {
    file: SerializedFileWriter<Output>,
    buffers: Vec<Buffer>,
    rows: usize,
    group_rows: usize,
    /// The bytes of text in the buffers, and how many of them end a group early.
    text: usize,
    group_text: usize,
    /// A row group that has been encoded but not written.
    pending: Vec<Encoded>,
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
        let file = SerializedFileWriter::new(output, Arc::new(root), Arc::new(properties.build()))?;
        Ok(Self {
            file,
            buffers: schema.iter().map(|_| Buffer::default()).collect(),
            rows: 0,
            group_rows: GROUP_ROWS.min(GROUP_VALUES.div_ceil(schema.len())),
            text: 0,
            group_text: usize::MAX,
            pending: Vec::new(),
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
    }

    pub(super) fn write(&mut self, columns: &[Column], rows: usize) -> Attempt<()> {
        let group_rows = self.group_rows;
        let mut start = 0;
        while start < rows {
            let end = rows.min(start + group_rows - self.rows);
            for (buffer, column) in self.buffers.iter_mut().zip(columns) {
                buffer.append(column.slice(start..end));
                if let Column::Text(texts) = column {
                    self.text += texts[start..end].iter().map(|text| text.len()).sum::<usize>();
                }
            }
            self.rows += end - start;
            start = end;
            if self.rows == group_rows || self.text > self.group_text {
                self.encode_group()?;
            }
        }
        Ok(())
    }

    fn encode_group(&mut self) -> Result<()> {
        let (columns, properties) =
            (self.file.schema_descr().columns().to_vec(), self.file.properties().clone());
        let encode = |(buffer, column): (&mut Buffer, ColumnDescPtr)| {
            buffer.encode(column, properties.clone())
        };
        let (written, encoded) = rayon::join(
            || write_group(&mut self.file, std::mem::take(&mut self.pending)),
            || self.buffers.par_iter_mut().zip(columns).map(encode).collect::<Result<_>>(),
        );
        (self.pending, self.rows, self.text) = (encoded?, 0, 0);
        written
    }

    pub(super) fn finish(mut self) -> Attempt<()> {
        if self.rows > 0 {
            self.encode_group()?;
        }
        write_group(&mut self.file, self.pending)?;
        self.file.finish()?;
        std::mem::replace(self.file.inner_mut(), Output::Stdout).commit()
    }
}

fn write_group(file: &mut SerializedFileWriter<Output>, columns: Vec<Encoded>) -> Result<()> {
    if columns.is_empty() {
        return Ok(());
    }
    let mut group = file.next_row_group()?;
    for (bytes, summary) in columns {
        group.append_column(&bytes, summary)?;
    }
    group.close().map(drop)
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

    /// Encodes the values as a column chunk, and empties the buffer.
    fn encode(
        &mut self,
        column: ColumnDescPtr,
        properties: WriterPropertiesPtr,
    ) -> Result<Encoded> {
        let mut sink = TrackedWrite::new(Vec::new());
        let mut writer =
            get_column_writer(column, properties, Box::new(SerializedPageWriter::new(&mut sink)));
        match &mut writer {
            ColumnWriter::Int64ColumnWriter(writer) => {
                writer.write_batch(&self.integers, None, None)
            }
            ColumnWriter::FloatColumnWriter(writer) => {
                writer.write_batch(&self.singles, None, None)
            }
            ColumnWriter::DoubleColumnWriter(writer) => {
                writer.write_batch(&self.doubles, None, None)
            }
            ColumnWriter::ByteArrayColumnWriter(writer) => writer.write_batch(
                &self.texts.iter().map(ByteArray::from).collect::<Vec<_>>(),
                None,
                None,
            ),
            _ => unreachable!("the schema has no other types"),
        }?;
        let summary = writer.close()?;
        self.integers.clear();
        self.singles.clear();
        self.doubles.clear();
        self.texts = Keys::default();
        Ok((sink.into_inner()?.into(), summary))
    }
}
