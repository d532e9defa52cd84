//! The encoding of one column of a row group.

use std::io;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{ArrayRef, ArrowNativeTypeOp};
use arrow_schema::TimeUnit::{Millisecond, Second};
use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::{Compression, Encoding};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{Type, TypePtr};

use crate::write::cells::{Cells, Numbers, with_numbers};
use crate::write::text::DAY_MILLISECONDS;

/// The widest packed difference that fastparquet reads rightly. Wider ones give it wrong values
/// without an error.
const DELTA_BITS: u32 = 28;

pub(super) struct ParquetColumnEncoder {
    field: FieldRef,
    plain: ArrowRowGroupWriterFactory,
    /// For integers, which shrink by packing their differences.
    delta: Option<ArrowRowGroupWriterFactory>,
}

impl ParquetColumnEncoder {
    /// For a [`stored`] field, which is `column` in the file's schema.
    pub(super) fn new(field: &FieldRef, column: &TypePtr) -> Result<Self> {
        // A factory takes its settings from a file writer, so each gets one that writes nowhere.
        let factory = |properties: WriterPropertiesBuilder| {
            let root = Type::group_type_builder("schema").with_fields(vec![column.clone()]);
            let properties = properties.set_statistics_enabled(EnabledStatistics::Chunk).build();
            let file =
                SerializedFileWriter::new(io::sink(), root.build()?.into(), properties.into())?;
            ArrowRowGroupWriterFactory::try_new(&file, Schema::new([field.clone()]).into())
        };
        let kind = field.data_type();
        let base = || {
            WriterProperties::builder()
                .set_dictionary_enabled(matches!(kind, DataType::Dictionary(..)))
        };
        // Distances, and ids too far apart to pack, are noise to any compressor.
        let is_noise = kind.is_floating() || kind.is_integer();
        let compression = if is_noise { Compression::UNCOMPRESSED } else { Compression::SNAPPY };
        let delta = || factory(base().set_encoding(Encoding::DELTA_BINARY_PACKED));
        Ok(Self {
            field: field.clone(),
            plain: factory(base().set_compression(compression))?,
            delta: kind.is_integer().then(delta).transpose()?,
        })
    }

    /// Encodes `pieces` as one chunk for each leaf of the column.
    pub(super) fn encode(&self, pieces: &[Cells]) -> Result<Vec<ArrowColumnChunk>> {
        let factory = self.delta.as_ref().filter(|_| has_narrow_deltas(pieces));
        let mut writers = factory.unwrap_or(&self.plain).create_column_writers(0)?;
        for piece in pieces {
            let leaves = compute_leaves(&self.field, &to_stored(piece.to_array())?)?;
            writers.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf))?;
        }
        writers.into_iter().map(|writer| writer.close()).collect()
    }
}

/// Whether the differences between successive integers lie within [`DELTA_BITS`] of each other.
fn has_narrow_deltas(pieces: &[Cells]) -> bool {
    let (mut last, mut least, mut most) = (None::<i64>, 0, 0);
    let mut add = |value: i64| {
        let delta = value.wrapping_sub(last.replace(value).unwrap_or(value));
        (least, most) = (delta.min(least), delta.max(most));
    };
    for piece in pieces {
        let Some(numbers) = piece.numbers() else { return false };
        #[allow(clippy::unnecessary_cast, reason = "one expression serves every integer type")]
        match piece.nulls() {
            None => {
                with_numbers!(numbers, _values => _values.iter().for_each(|&v| add(v as i64)), ())
            }
            Some(nulls) => {
                let rows = nulls.valid_indices();
                with_numbers!(numbers, _values => rows.for_each(|row| add(_values[row] as i64)), ())
            }
        }
    }
    most.abs_diff(least) < 1 << DELTA_BITS
}

/// The field as it is stored. Parquet has neither times in seconds nor dates in milliseconds, which
/// other programs would read as bare integers.
pub(super) fn stored(field: &Field) -> Field {
    field.clone().with_data_type(match field.data_type() {
        DataType::Timestamp(Second, zone) => DataType::Timestamp(Millisecond, zone.clone()),
        DataType::Time32(Second) => DataType::Time32(Millisecond),
        DataType::Date64 => DataType::Date32,
        other => other.clone(),
    })
}

/// The values of a field in its [`stored`] type.
fn to_stored(array: ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Timestamp(Second, zone) => Arc::new(
            (array.as_primitive::<TimestampSecondType>())
                .try_unary::<_, TimestampMillisecondType, _>(|time| time.mul_checked(1000))?
                .with_timezone_opt(zone.clone()),
        ),
        DataType::Time32(Second) => Arc::new(
            (array.as_primitive::<Time32SecondType>())
                .try_unary::<_, Time32MillisecondType, _>(|time| time.mul_checked(1000))?,
        ),
        DataType::Date64 => Arc::new(
            (array.as_primitive::<Date64Type>())
                .unary::<_, Date32Type>(|time| time.div_euclid(DAY_MILLISECONDS) as i32),
        ),
        _ => array,
    })
}
