//! Columns of values on their way out.

use std::ops::Range;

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

impl ColumnType {
    /// The bytes of a value, unless it is text.
    pub(super) fn size(self) -> Option<usize> {
        match self {
            Self::U64 | Self::I64 | Self::F64 => Some(8),
            Self::F32 => Some(4),
            Self::Text => None,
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

/// Cuts `0..length` into consecutive ranges of at most `step`.
pub(super) fn ranges(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(step).map(move |start| start..length.min(start + step))
}
