//! One Parquet column: its values, its nulls and its lists, as numbers or as keys.

use std::borrow::Cow;

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::Time;
use crate::Place;
use crate::error::{Attempt, Fault};
use crate::read::binary::half_to_f32;
use crate::read::columns::{Kind, key_text};
use crate::read::limits;

/// What a column's annotation makes of its stored values.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Half,
    Uuid,
    Time(Time),
}

fn meaning(column: &ColumnDescriptor) -> Meaning {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Float16), _) => Meaning::Half,
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (_, ConvertedType::DECIMAL) => Meaning::Decimal { scale: column.type_scale() },
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
        _ => Time::of(column).map_or(Meaning::Plain, Meaning::Time),
    }
}

pub(super) fn kind(column: &ColumnDescriptor) -> Kind {
    let is_time = matches!(
        column.logical_type_ref(),
        Some(
            LogicalType::Date
                | LogicalType::Time(_)
                | LogicalType::Timestamp(_)
                | LogicalType::Unknown
        )
    );
    match (meaning(column), column.physical_type()) {
        (Meaning::Half, _) | (_, Type::FLOAT) => Kind::Single,
        (Meaning::Decimal { .. }, _) | (_, Type::DOUBLE) => Kind::Double,
        (_, Type::INT32 | Type::INT64) if !is_time => Kind::Integer,
        _ => Kind::Other,
    }
}

enum Stored {
    F32(Vec<f32>),
    F64(Vec<f64>),
    I32(Vec<i32>),
    I64(Vec<i64>),
    Bool(Vec<bool>),
    Bytes(Vec<ByteArray>),
}

/// For each entry, how much of its path is not null, and whether it continues a list.
#[derive(Default)]
struct Levels {
    rows: usize,
    definition: Vec<i16>,
    repetition: Vec<i16>,
}

impl Levels {
    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
    ) -> Attempt<Vec<T::T>> {
        let mut values = Vec::new();
        (self.rows, ..) = reader.read_records(
            rows,
            Some(&mut self.definition),
            Some(&mut self.repetition),
            &mut values,
        )?;
        Ok(values)
    }
}

pub(super) struct Leaf {
    column: ColumnDescPtr,
    reader: ColumnReader,
}

impl Leaf {
    pub(super) fn open(group: &dyn RowGroupReader, leaf: usize) -> Attempt<Self> {
        let column = group.metadata().schema_descr().column(leaf);
        Ok(Self { column, reader: group.get_column_reader(leaf)? })
    }

    fn decode(&mut self, rows: usize) -> Attempt<(Stored, Levels)> {
        let mut levels = Levels::default();
        let stored = match &mut self.reader {
            ColumnReader::FloatColumnReader(reader) => Stored::F32(levels.read(reader, rows)?),
            ColumnReader::DoubleColumnReader(reader) => Stored::F64(levels.read(reader, rows)?),
            ColumnReader::Int32ColumnReader(reader) => Stored::I32(levels.read(reader, rows)?),
            ColumnReader::Int64ColumnReader(reader) => Stored::I64(levels.read(reader, rows)?),
            ColumnReader::BoolColumnReader(reader) => Stored::Bool(levels.read(reader, rows)?),
            ColumnReader::ByteArrayColumnReader(reader) => {
                Stored::Bytes(levels.read(reader, rows)?)
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Stored::Bytes(levels.read(reader, rows)?.into_iter().map(Into::into).collect())
            }
            ColumnReader::Int96ColumnReader(_) => {
                return Err(Fault::call("an INT96 timestamp cannot be a key"));
            }
        };
        Ok((stored, levels))
    }

    /// The length of the list in the next row, which is 0 for a null.
    pub(super) fn next_length(&mut self) -> Attempt<Option<usize>> {
        let (_, levels) = self.decode(1)?;
        Ok((levels.rows > 0).then(|| self.list_length(&levels.definition)))
    }

    fn list_length(&self, definition: &[i16]) -> usize {
        match definition {
            [level] if *level < self.column.repeated_ancestor_def_level() => 0,
            _ => definition.len(),
        }
    }

    /// Reads `count` rows of `width` values, after `done` rows of the file.
    pub(super) fn read(&mut self, done: u64, count: usize, width: usize) -> Attempt<Batch> {
        let (stored, levels) = self.decode(count)?;
        if levels.rows < count {
            return Err(Fault::data(format!("column {} has too few rows", self.column.path())));
        }
        let (meaning, present) = (meaning(&self.column), self.column.max_def_level());
        if levels.repetition.is_empty() && levels.definition.iter().all(|&level| level == present) {
            return Ok(Batch { stored, meaning, width, slots: None });
        }
        let mut slots = Vec::with_capacity(count * width);
        let (mut start, mut next) = (0, 0..);
        for row in 0..count {
            let continued =
                levels.repetition.iter().skip(start + 1).take_while(|&&level| level > 0).count();
            let entries = &levels.definition[start..=start + continued];
            start += entries.len();
            match self.list_length(entries) {
                0 => slots.resize(slots.len() + width, None),
                length if length == width => {
                    slots.extend(
                        entries
                            .iter()
                            .map(|&level| if level == present { next.next() } else { None }),
                    );
                }
                length => {
                    let cause =
                        format!("found a list of {length} values where {width} are expected");
                    return Err(Fault::data(cause).at(Place::Record(done + row as u64 + 1)));
                }
            }
        }
        Ok(Batch { stored, meaning, width, slots: Some(slots) })
    }
}

/// Some rows of a column.
pub(super) struct Batch {
    stored: Stored,
    meaning: Meaning,
    width: usize,
    /// Where each value is stored, since nulls are not. Absent if there are no nulls or lists.
    slots: Option<Vec<Option<usize>>>,
}

impl Batch {
    #[inline]
    fn slot(&self, row: usize, element: usize) -> Option<usize> {
        let position = row * self.width + element;
        self.slots.as_ref().map_or(Some(position), |slots| slots[position])
    }

    #[inline]
    pub(super) fn number(&self, row: usize, element: usize) -> Attempt<f64> {
        let Some(slot) = self.slot(row, element) else {
            return Ok(f64::NAN);
        };
        match (&self.stored, self.meaning) {
            (Stored::F32(values), _) => Ok(values[slot].into()),
            (Stored::F64(values), _) => Ok(values[slot]),
            (_, Meaning::Half) => Ok(half_to_f32((self.integer(slot)? as u16).swap_bytes()).into()),
            // Going through text rounds once, where dividing would round twice.
            (_, Meaning::Decimal { scale }) => {
                format!("{}e-{scale}", self.integer(slot)?).parse().map_err(Fault::data)
            }
            _ => match self.integer(slot)? {
                value if value.unsigned_abs() > limits::EXACT_INTEGER.into() => {
                    Err(Fault::inexact(value))
                }
                value => Ok(value as i64 as f64),
            },
        }
    }

    pub(super) fn text(&self, row: usize, element: usize) -> Attempt<Cow<'_, str>> {
        let Some(slot) = self.slot(row, element) else {
            return Ok(Cow::Borrowed(""));
        };
        Ok(Cow::Owned(match (&self.stored, self.meaning) {
            (Stored::Bytes(values), Meaning::Plain) => {
                return key_text(values[slot].data()).map(Cow::Borrowed);
            }
            (Stored::F32(values), _) => values[slot].to_string(),
            (Stored::Bool(values), _) => values[slot].to_string(),
            (_, Meaning::Uuid) => {
                let hex = format!("{:032x}", self.integer(slot)?);
                [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
            }
            (Stored::F64(_), _) | (_, Meaning::Half) => self.number(row, element)?.to_string(),
            (_, Meaning::Decimal { scale }) => decimal_text(self.integer(slot)?, scale)?,
            (_, Meaning::Time(time)) => {
                let value = self.integer(slot)?;
                time.text(value as i64).unwrap_or_else(|| value.to_string())
            }
            _ => self.integer(slot)?.to_string(),
        }))
    }

    /// The stored value as an integer, with bytes taken as big-endian two's complement.
    fn integer(&self, slot: usize) -> Attempt<i128> {
        let unsigned = self.meaning == Meaning::Unsigned;
        match &self.stored {
            Stored::I32(values) if unsigned => Ok(values[slot].cast_unsigned().into()),
            Stored::I64(values) if unsigned => Ok(values[slot].cast_unsigned().into()),
            Stored::I32(values) => Ok(values[slot].into()),
            Stored::I64(values) => Ok(values[slot].into()),
            Stored::Bytes(values) if values[slot].len() <= 16 => {
                let bytes = values[slot].data();
                let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
                Ok(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)))
            }
            _ => Err(Fault::data("the number is wider than 128 bits")),
        }
    }
}

/// All the digits of `value` / 10^`scale`, without zeros at the end of the fraction.
fn decimal_text(value: i128, scale: i32) -> Attempt<String> {
    let Ok(scale) = u8::try_from(scale).map(usize::from) else {
        return Err(Fault::data(format!("a decimal key cannot have {scale} places")));
    };
    let digits = format!("{:0width$}", value.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let (sign, fraction) = (if value < 0 { "-" } else { "" }, fraction.trim_end_matches('0'));
    Ok(format!("{sign}{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." }))
}
