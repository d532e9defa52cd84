//! The one form in which the writers take values: a caller's slice or an Arrow array, uncopied.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, LargeStringArray};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

use super::{Column, text};

/// Consecutive values of a column.
#[derive(Clone)]
pub(super) enum Cells<'a> {
    Slice(Column<'a>),
    Array(ArrayRef),
}

/// Values of one of the machine's number types. That of a null is arbitrary.
#[derive(Clone, Copy)]
pub(super) enum Numbers<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// Evaluates one expression if [`Numbers`] are integers and another if they are floats, with their
/// slice under the given name.
macro_rules! with_numbers {
    ($numbers:expr, $values:ident => $integers:expr, $floats:expr) => {
        match $numbers {
            Numbers::I8($values) => $integers,
            Numbers::I16($values) => $integers,
            Numbers::I32($values) => $integers,
            Numbers::I64($values) => $integers,
            Numbers::U8($values) => $integers,
            Numbers::U16($values) => $integers,
            Numbers::U32($values) => $integers,
            Numbers::U64($values) => $integers,
            Numbers::F32($values) => $floats,
            Numbers::F64($values) => $floats,
        }
    };
}
pub(super) use with_numbers;

impl<'a> Numbers<'a> {
    pub(super) fn of(array: &'a dyn Array) -> Option<Self> {
        Some(match array.data_type() {
            DataType::Int8 => Self::I8(array.as_primitive::<Int8Type>().values()),
            DataType::Int16 => Self::I16(array.as_primitive::<Int16Type>().values()),
            DataType::Int32 => Self::I32(array.as_primitive::<Int32Type>().values()),
            DataType::Int64 => Self::I64(array.as_primitive::<Int64Type>().values()),
            DataType::UInt8 => Self::U8(array.as_primitive::<UInt8Type>().values()),
            DataType::UInt16 => Self::U16(array.as_primitive::<UInt16Type>().values()),
            DataType::UInt32 => Self::U32(array.as_primitive::<UInt32Type>().values()),
            DataType::UInt64 => Self::U64(array.as_primitive::<UInt64Type>().values()),
            DataType::Float32 => Self::F32(array.as_primitive::<Float32Type>().values()),
            DataType::Float64 => Self::F64(array.as_primitive::<Float64Type>().values()),
            _ => return None,
        })
    }

    /// The values in the machine's byte order.
    pub(super) fn bytes(self) -> &'a [u8] {
        with_numbers!(self, values => bytemuck::cast_slice(values), bytemuck::cast_slice(values))
    }
}

impl Cells<'_> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Slice(column) => column.len(),
            Self::Array(array) => array.len(),
        }
    }

    pub(super) fn data_type(&self) -> DataType {
        match self {
            Self::Slice(column) => column.kind().into(),
            Self::Array(array) => array.data_type().clone(),
        }
    }

    pub(super) fn slice(&self, rows: Range<usize>) -> Self {
        match self {
            Self::Slice(column) => Self::Slice(column.slice(rows)),
            Self::Array(array) => Self::Array(array.slice(rows.start, rows.len())),
        }
    }

    /// Which values are missing, if any is.
    pub(super) fn nulls(&self) -> Option<NullBuffer> {
        let Self::Array(array) = self else { return None };
        array.logical_nulls().filter(|nulls| nulls.null_count() > 0)
    }

    pub(super) fn numbers(&self) -> Option<Numbers<'_>> {
        match self {
            Self::Slice(Column::U64(values)) => Some(Numbers::U64(values)),
            Self::Slice(Column::I64(values)) => Some(Numbers::I64(values)),
            Self::Slice(Column::F32(values)) => Some(Numbers::F32(values)),
            Self::Slice(Column::F64(values)) => Some(Numbers::F64(values)),
            Self::Slice(Column::Text(_)) => None,
            Self::Array(array) => Numbers::of(array),
        }
    }

    /// A value that is not null as text, which may lie in `buffer`.
    pub(super) fn text<'a>(&'a self, row: usize, buffer: &'a mut String) -> &'a str {
        buffer.clear();
        match self {
            Self::Slice(Column::Text(texts)) => return texts[row],
            Self::Slice(_) => text::push(buffer, &self.slice(row..row + 1).to_array(), 0),
            Self::Array(array) => text::push(buffer, array, row),
        }
        buffer
    }

    /// The values as an array, for which a slice is copied. Its text may be of any length.
    pub(super) fn to_array(&self) -> ArrayRef {
        match self {
            Self::Slice(Column::Text(texts)) => {
                Arc::new(LargeStringArray::from_iter_values(*texts))
            }
            Self::Slice(column) => (*column).into(),
            Self::Array(array) => array.clone(),
        }
    }

    /// The same values in their [`plain_type`].
    pub(super) fn plain(self) -> Self {
        match self {
            Self::Array(array) => Self::Array(plain(array)),
            slice => slice,
        }
    }
}

/// The type without the forms that only Parquet keeps: dictionaries and half precision.
pub(super) fn plain_type(kind: &DataType) -> DataType {
    match kind {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::Float16 => DataType::Float32,
        _ => kind.clone(),
    }
}

/// The values of `array` in their [`plain_type`].
pub(super) fn plain(array: ArrayRef) -> ArrayRef {
    if let Some(dictionary) = array.as_any_dictionary_opt() {
        let values = arrow_select::take::take(dictionary.values(), dictionary.keys(), None);
        // Only text beyond 2 GiB fails. It stays a dictionary, which is then read row by row.
        return values.map_or(array, plain);
    }
    match array.as_primitive_opt::<Float16Type>() {
        Some(halves) => Arc::new(halves.unary::<_, Float32Type>(|half| half.to_f32())),
        None => array,
    }
}
