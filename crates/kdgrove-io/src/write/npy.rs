//! The type, the header and the values of a NumPy array.

use std::io::{self, Write};

use arrow_schema::{DataType, TimeUnit};

use super::cells::{Cells, plain_type};
use super::column::ranges;
use super::number::{Class, NumberType, is_long_decimal};

/// Values to convert at a time: few enough to stay in cache until they are written.
const PIECE_VALUES: usize = 32 << 10;

/// One of NumPy's types.
#[derive(Clone, Copy)]
pub(super) enum Dtype {
    Number(NumberType),
    Bool,
    /// `datetime64` with this unit.
    Datetime(&'static str),
    /// `timedelta64` with this unit.
    Timedelta(&'static str),
    Text,
}

impl Dtype {
    /// The type for values of `kind`: text if NumPy has no other that holds them.
    pub(super) fn of(kind: &DataType) -> Self {
        let code = |unit| match unit {
            TimeUnit::Second => "s",
            TimeUnit::Millisecond => "ms",
            TimeUnit::Microsecond => "us",
            TimeUnit::Nanosecond => "ns",
        };
        match plain_type(kind) {
            DataType::Boolean => Self::Bool,
            DataType::Date32 => Self::Datetime("D"),
            DataType::Date64 => Self::Datetime("ms"),
            DataType::Timestamp(unit, _) => Self::Datetime(code(unit)),
            DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                Self::Timedelta(code(unit))
            }
            kind if is_long_decimal(&kind) => Self::Text,
            kind => NumberType::of(&kind).map_or(Self::Text, Self::Number),
        }
    }

    /// How a value is stored, unless it is text.
    pub(super) fn number(self) -> Option<NumberType> {
        match self {
            Self::Number(number) => Some(number),
            Self::Bool => Some(NumberType::U8),
            Self::Datetime(_) | Self::Timedelta(_) => Some(NumberType::TICKS),
            Self::Text => None,
        }
    }

    /// What a column of `kind` loses in this type, as the predicate of a sentence.
    pub(super) fn loss(self, kind: &DataType, has_nulls: bool) -> Option<String> {
        let is_text = plain_type(kind).is_string();
        let stand_in = match self {
            Self::Text if !is_text => return Some(format!("is text, since NumPy has no {kind}")),
            Self::Text => "empty text".into(),
            Self::Bool => "False".into(),
            _ => self.number()?.stand_in()?.to_string(),
        };
        has_nulls.then(|| format!("has {stand_in} for its missing values"))
    }
}

/// The header of an array whose text, if any, has `text_width` characters.
///
/// With up to two axes it is always 128 bytes long, so it can be rewritten once the rows are counted.
pub(super) fn header(dtype: Dtype, text_width: usize, shape: &[usize]) -> Vec<u8> {
    let descr = match dtype {
        Dtype::Number(NumberType { class: Class::Float, size }) => format!("<f{size}"),
        Dtype::Number(NumberType { class: Class::Unsigned, size }) => format!("<u{size}"),
        Dtype::Number(NumberType { size, .. }) => format!("<i{size}"),
        Dtype::Bool => "|b1".into(),
        Dtype::Datetime(unit) => format!("<M8[{unit}]"),
        Dtype::Timedelta(unit) => format!("<m8[{unit}]"),
        Dtype::Text => format!("<U{text_width}"),
    };
    let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    let length = (text.len() + 11).next_multiple_of(128) - 10;
    let padded = format!("{text:width$}\n", width = length - 1);
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], padded.as_bytes()].concat()
}

pub(super) fn write_numbers(
    out: &mut impl Write,
    values: &Cells,
    number: NumberType,
) -> io::Result<()> {
    ranges(values.len(), PIECE_VALUES)
        .try_for_each(|rows| out.write_all(&number.encode(&values.slice(rows))))
}

/// Writes `text` as `width` code points.
pub(super) fn write_text(out: &mut impl Write, text: &str, width: usize) -> io::Result<()> {
    let mut padded = text.chars().chain(std::iter::repeat('\0')).take(width);
    padded.try_for_each(|c| out.write_all(&u32::from(c).to_le_bytes()))
}
