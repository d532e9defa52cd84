//! Values as little-endian numbers of a fixed size, which is all that NPY, PLY and PCD store.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_schema::DataType;

use super::cells::{Cells, Numbers, plain_type};
use super::text;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Signed,
    Unsigned,
    Float,
    /// A signed count of days or fractions of a second, whose least value means "not a time".
    Ticks,
}

/// How a file stores a number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NumberType {
    pub(super) class: Class,
    pub(super) size: usize,
}

impl NumberType {
    pub(super) const U8: Self = Self { class: Class::Unsigned, size: 1 };
    pub(super) const F64: Self = Self { class: Class::Float, size: 8 };
    pub(super) const TICKS: Self = Self { class: Class::Ticks, size: 8 };

    /// The type for values that are numbers or truth values.
    pub(super) fn of(kind: &DataType) -> Option<Self> {
        let kind = plain_type(kind);
        let class = match &kind {
            DataType::Boolean => return Some(Self::U8),
            DataType::Null => return Some(Self::F64),
            kind if kind.is_signed_integer() => Class::Signed,
            kind if kind.is_unsigned_integer() => Class::Unsigned,
            kind if kind.is_floating() => Class::Float,
            kind => return kind.is_numeric().then_some(Self::F64),
        };
        Some(Self { class, size: kind.primitive_width()? })
    }

    /// The number that is written for a missing value, unless the type has a mark for one.
    pub(super) fn stand_in(self) -> Option<i8> {
        match self.class {
            Class::Signed => Some(-1),
            Class::Unsigned => Some(0),
            Class::Float | Class::Ticks => None,
        }
    }

    /// The bytes of [plain](Cells::plain) values. This is their own type, or else `F64` for 64-bit
    /// integers or `TICKS` for times.
    pub(super) fn encode<'a>(self, cells: &'a Cells) -> Cow<'a, [u8]> {
        fn doubles(values: impl Iterator<Item = f64>) -> Cow<'static, [u8]> {
            values.flat_map(f64::to_ne_bytes).collect()
        }
        let rows = 0..cells.len();
        let mut bytes = match (cells.numbers(), self.class) {
            (Some(Numbers::I64(values)), Class::Float) => doubles(values.iter().map(|&v| v as f64)),
            (Some(Numbers::U64(values)), Class::Float) => doubles(values.iter().map(|&v| v as f64)),
            (Some(numbers), _) => Cow::Borrowed(numbers.bytes()),
            // Parsing a decimal's digits rounds once, where dividing by its scale would round twice.
            (None, Class::Float) => {
                let mut buffer = String::new();
                doubles(rows.map(|row| cells.text(row, &mut buffer).parse().unwrap_or(f64::NAN)))
            }
            (None, Class::Ticks) => {
                let array = cells.to_array();
                rows.flat_map(|row| text::ticks(&array, row).unwrap_or(0).to_ne_bytes()).collect()
            }
            (None, _) => cells.to_array().as_boolean().values().iter().map(u8::from).collect(),
        };
        if cfg!(target_endian = "big") {
            bytes.to_mut().chunks_mut(self.size).for_each(<[u8]>::reverse);
        }
        if let Some(nulls) = cells.nulls() {
            let missing = &self.missing().to_le_bytes()[..self.size];
            let values = bytes.to_mut().chunks_exact_mut(self.size).zip(&nulls);
            values
                .filter(|&(_, valid)| !valid)
                .for_each(|(value, _)| value.copy_from_slice(missing));
        }
        bytes
    }

    /// The bits of a missing value.
    fn missing(self) -> u64 {
        match (self.stand_in(), self.class, self.size) {
            (Some(number), ..) => i64::from(number).cast_unsigned(),
            (_, Class::Ticks, _) => i64::MIN.cast_unsigned(),
            (.., 4) => f32::NAN.to_bits().into(),
            _ => f64::NAN.to_bits(),
        }
    }
}

/// Whether this is a decimal type with more digits than f64 always keeps.
pub(super) fn is_long_decimal(kind: &DataType) -> bool {
    use DataType::{Decimal64, Decimal128, Decimal256};
    matches!(plain_type(kind), Decimal64(digits, _) | Decimal128(digits, _) | Decimal256(digits, _)
        if u32::from(digits) > f64::DIGITS)
}
