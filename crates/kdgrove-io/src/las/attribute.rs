//! One field of a point record: where it lies, and how its bytes stand for a number.

use super::{bytes_at, put};

/// A stored number, in the order in which descriptions of extra bytes count them from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// A number of any [`Type`], held exactly.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Number {
    Whole(i128),
    Float(f64),
}

impl Number {
    #[inline]
    pub(crate) fn is_nan(self) -> bool {
        matches!(self, Self::Float(float) if float.is_nan())
    }

    #[inline]
    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Float(float) => float,
        }
    }
}

impl PartialEq for Number {
    /// NaN equals itself, since it serves as a mark of no data.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Whole(a), Self::Whole(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a == b || a.is_nan() && b.is_nan(),
            (Self::Whole(whole), Self::Float(float)) | (Self::Float(float), Self::Whole(whole)) => {
                whole as f64 == float && float as i128 == whole
            }
        }
    }
}

impl Type {
    pub(crate) const ALL: [Self; 10] = {
        use Type::*;
        [U8, I8, U16, I16, U32, I32, U64, I64, F32, F64]
    };

    #[inline]
    pub(crate) fn size(self) -> usize {
        [1, 1, 2, 2, 4, 4, 8, 8, 4, 8][self as usize]
    }

    #[inline]
    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    #[inline]
    pub(crate) fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    /// The least and the greatest value of an integer type.
    #[inline]
    pub(crate) fn range(self) -> (i128, i128) {
        let values = 1 << (8 * self.size());
        if self.is_signed() { (-values / 2, values / 2 - 1) } else { (0, values - 1) }
    }

    #[inline]
    pub(crate) fn read(self, bytes: &[u8], at: usize) -> Number {
        match self {
            Self::U8 => Number::Whole(bytes[at].into()),
            Self::I8 => Number::Whole((bytes[at] as i8).into()),
            Self::U16 => Number::Whole(u16::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::I16 => Number::Whole(i16::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::U32 => Number::Whole(u32::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::I32 => Number::Whole(i32::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::U64 => Number::Whole(u64::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::I64 => Number::Whole(i64::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::F32 => Number::Float(f32::from_le_bytes(bytes_at(bytes, at)).into()),
            Self::F64 => Number::Float(f64::from_le_bytes(bytes_at(bytes, at))),
        }
    }

    /// Writes a number that this type holds.
    #[inline]
    pub(crate) fn write(self, bytes: &mut [u8], at: usize, number: Number) {
        let bits = match (self, number) {
            (Self::F32, _) => (number.to_f64() as f32).to_bits().into(),
            (Self::F64, _) => number.to_f64().to_bits(),
            (_, Number::Whole(whole)) => whole as u64,
            (_, Number::Float(float)) => float as i128 as u64,
        };
        match self.size() {
            1 => bytes[at] = bits as u8,
            2 => put(bytes, at, (bits as u16).to_le_bytes()),
            4 => put(bytes, at, (bits as u32).to_le_bytes()),
            _ => put(bytes, at, bits.to_le_bytes()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(crate) at: usize,
    pub(crate) stored: Type,
    /// The lowest bit and the number of bits, of a field that shares its byte.
    pub(crate) bits: Option<(u8, u8)>,
    /// The scale and the offset.
    pub(crate) scaling: Option<(f64, f64)>,
    /// The stored number that marks a missing value.
    pub(crate) no_data: Option<Number>,
}

impl Attribute {
    pub(crate) fn new(name: &str, at: usize, stored: Type) -> Self {
        Self { name: name.into(), at, stored, bits: None, scaling: None, no_data: None }
    }

    /// The type of the values, once they are scaled.
    pub(crate) fn value_type(&self) -> Type {
        if self.scaling.is_some() { Type::F64 } else { self.stored }
    }

    #[inline]
    pub(crate) fn stored_number(&self, record: &[u8]) -> Number {
        match self.bits {
            Some((shift, width)) => Number::Whole((record[self.at] >> shift & mask(width)).into()),
            None => self.stored.read(record, self.at),
        }
    }

    /// The value in a record, unless it is missing.
    #[inline]
    pub(crate) fn get(&self, record: &[u8]) -> Option<Number> {
        let stored = self.stored_number(record);
        (Some(stored) != self.no_data).then(|| self.scale(stored))
    }

    #[inline]
    pub(crate) fn scale(&self, stored: Number) -> Number {
        self.scaling
            .map_or(stored, |(scale, offset)| Number::Float(stored.to_f64() * scale + offset))
    }

    /// The stored number nearest to `value`, unless that is out of range.
    #[inline]
    pub(crate) fn nearest(&self, value: Number) -> Option<Number> {
        let unscaled = match self.scaling {
            None => value,
            Some((0.0, _)) => Number::Whole(0),
            Some((scale, offset)) => Number::Float((value.to_f64() - offset) / scale),
        };
        let whole = match (self.stored, unscaled) {
            (Type::F32, _) => return Some(Number::Float((unscaled.to_f64() as f32).into())),
            (Type::F64, _) => return Some(Number::Float(unscaled.to_f64())),
            (_, Number::Whole(whole)) => whole,
            (_, Number::Float(float)) if float.is_nan() => return None,
            (_, Number::Float(float)) => float.round() as i128,
        };
        let (least, most) = self.bits.map_or(self.stored.range(), |bits| (0, mask(bits.1).into()));
        (least..=most).contains(&whole).then_some(Number::Whole(whole))
    }

    /// The stored number that gives `value` back, if there is one.
    #[inline]
    pub(crate) fn exactly(&self, value: Number) -> Option<Number> {
        let stored = self.nearest(value)?;
        let back = self.scale(stored);
        let close = |(_, offset): (f64, f64)| {
            let value = value.to_f64();
            (back.to_f64() - value).abs() <= arithmetic_error(value.abs().max(offset.abs()))
        };
        (back == value || self.scaling.is_some_and(close)).then_some(stored)
    }

    /// Puts a stored number in a record.
    #[inline]
    pub(crate) fn set(&self, record: &mut [u8], stored: Number) {
        match (self.bits, stored) {
            (Some((shift, width)), Number::Whole(whole)) => {
                record[self.at] =
                    record[self.at] & !(mask(width) << shift) | (whole as u8) << shift;
            }
            _ => self.stored.write(record, self.at, stored),
        }
    }
}

#[inline]
fn mask(width: u8) -> u8 {
    (1 << width) - 1
}

/// How far `stored * scale + offset` may be from the decimal number that it stands for, among
/// numbers of this magnitude. A change within this is not a rounding to the scale.
#[inline]
pub(crate) fn arithmetic_error(magnitude: f64) -> f64 {
    4.0 * f64::EPSILON * magnitude
}
