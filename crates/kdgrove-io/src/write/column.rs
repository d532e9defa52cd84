//! Columns of values on their way out.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, StringArray, UInt64Array};
use arrow_schema::DataType;

/// The type of a column or an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Unsigned 64-bit integers.
    U64,
    /// Signed 64-bit integers.
    I64,
    /// Single-precision numbers.
    F32,
    /// Double-precision numbers.
    F64,
    /// Text.
    Text,
}

impl From<ColumnType> for DataType {
    fn from(kind: ColumnType) -> Self {
        match kind {
            ColumnType::U64 => Self::UInt64,
            ColumnType::I64 => Self::Int64,
            ColumnType::F32 => Self::Float32,
            ColumnType::F64 => Self::Float64,
            ColumnType::Text => Self::Utf8,
        }
    }
}

/// Consecutive values of a column or an array.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Column<'a> {
    /// Unsigned 64-bit integers.
    U64(&'a [u64]),
    /// Signed 64-bit integers.
    I64(&'a [i64]),
    /// Single-precision numbers.
    F32(&'a [f32]),
    /// Double-precision numbers.
    F64(&'a [f64]),
    /// Text.
    Text(&'a [&'a str]),
}

impl Column<'_> {
    pub(super) fn kind(self) -> ColumnType {
        match self {
            Self::U64(_) => ColumnType::U64,
            Self::I64(_) => ColumnType::I64,
            Self::F32(_) => ColumnType::F32,
            Self::F64(_) => ColumnType::F64,
            Self::Text(_) => ColumnType::Text,
        }
    }

    pub(super) fn len(self) -> usize {
        match self {
            Self::U64(values) => values.len(),
            Self::I64(values) => values.len(),
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
            Self::Text(values) => values.len(),
        }
    }

    pub(super) fn slice(self, rows: Range<usize>) -> Self {
        match self {
            Self::U64(values) => Self::U64(&values[rows]),
            Self::I64(values) => Self::I64(&values[rows]),
            Self::F32(values) => Self::F32(&values[rows]),
            Self::F64(values) => Self::F64(&values[rows]),
            Self::Text(values) => Self::Text(&values[rows]),
        }
    }
}

impl<'a> From<&'a crate::Values> for Column<'a> {
    fn from(values: &'a crate::Values) -> Self {
        match values {
            crate::Values::F32(values) => Self::F32(values),
            crate::Values::F64(values) => Self::F64(values),
        }
    }
}

/// Copies the values. Panics on 2 GiB of text or more, which Arrow's `Utf8` cannot hold.
impl From<Column<'_>> for ArrayRef {
    fn from(column: Column) -> Self {
        match column {
            Column::U64(values) => Arc::new(UInt64Array::from(values.to_vec())),
            Column::I64(values) => Arc::new(Int64Array::from(values.to_vec())),
            Column::F32(values) => Arc::new(Float32Array::from(values.to_vec())),
            Column::F64(values) => Arc::new(Float64Array::from(values.to_vec())),
            Column::Text(values) => Arc::new(StringArray::from_iter_values(values)),
        }
    }
}

/// Cuts `0..length` into consecutive ranges of at most `step`.
pub(super) fn ranges(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(step).map(move |start| start..length.min(start + step))
}
