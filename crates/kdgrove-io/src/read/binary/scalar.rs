//! The types that binary formats store, and their conversion to numbers and keys.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, BinaryArray, PrimitiveArray, StringArray};
use arrow_schema::DataType;

use crate::error::{Attempt, Fault};
use crate::read::columns::{ColumnKind, key_text};
use crate::read::limits;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Class {
    Signed,
    Unsigned,
    Float,
    /// A string padded with zeros.
    Bytes,
    /// A string of 32-bit code points, padded with zeros.
    Unicode,
    /// Something that can only be stepped over.
    Opaque,
}

#[derive(Clone, Copy)]
pub(in crate::read) struct Scalar {
    class: Class,
    pub(in crate::read) size: usize,
    big_endian: bool,
}

impl Scalar {
    /// A number of a size that no machine type has becomes opaque.
    pub(in crate::read) fn new(class: Class, size: usize, big_endian: bool) -> Self {
        let class = match (class, size) {
            (Class::Signed | Class::Unsigned, 1 | 2 | 4 | 8) | (Class::Float, 2 | 4 | 8) => class,
            (Class::Bytes | Class::Unicode, _) => class,
            _ => Class::Opaque,
        };
        Self { class, size, big_endian }
    }

    pub(in crate::read) fn kind(self) -> ColumnKind {
        match self.class {
            Class::Float if self.size == 8 => ColumnKind::Double,
            Class::Float => ColumnKind::Single,
            Class::Signed | Class::Unsigned => ColumnKind::Integer,
            _ => ColumnKind::Other,
        }
    }

    /// The type of a field of these. Half precision is widened.
    pub(in crate::read) fn data_type(self) -> DataType {
        match (self.class, self.size) {
            (Class::Signed, 1) => DataType::Int8,
            (Class::Signed, 2) => DataType::Int16,
            (Class::Signed, 4) => DataType::Int32,
            (Class::Signed, _) => DataType::Int64,
            (Class::Unsigned, 1) => DataType::UInt8,
            (Class::Unsigned, 2) => DataType::UInt16,
            (Class::Unsigned, 4) => DataType::UInt32,
            (Class::Unsigned, _) => DataType::UInt64,
            (Class::Float, 8) => DataType::Float64,
            (Class::Float, _) => DataType::Float32,
            (Class::Bytes | Class::Unicode, _) => DataType::Utf8,
            (Class::Opaque, _) => DataType::Binary,
        }
    }

    /// The values at the start of each of `cells`.
    pub(in crate::read) fn array<'a>(
        self,
        cells: impl Iterator<Item = &'a [u8]>,
    ) -> Attempt<ArrayRef> {
        macro_rules! numbers {
            ($type:ty, $from_bits:expr) => {
                Arc::new(PrimitiveArray::<$type>::from_iter_values(
                    cells.map(|cell| self.bits(cell)).map($from_bits),
                ))
            };
        }
        Ok(match self.data_type() {
            DataType::Int8 => numbers!(Int8Type, |bits| bits as i8),
            DataType::Int16 => numbers!(Int16Type, |bits| bits as i16),
            DataType::Int32 => numbers!(Int32Type, |bits| bits as i32),
            DataType::Int64 => numbers!(Int64Type, |bits| bits as i64),
            DataType::UInt8 => numbers!(UInt8Type, |bits| bits as u8),
            DataType::UInt16 => numbers!(UInt16Type, |bits| bits as u16),
            DataType::UInt32 => numbers!(UInt32Type, |bits| bits as u32),
            DataType::UInt64 => numbers!(UInt64Type, |bits| bits),
            DataType::Float32 if self.size == 2 => {
                numbers!(Float32Type, |bits| half_to_f32(bits as u16))
            }
            DataType::Float32 => numbers!(Float32Type, |bits| f32::from_bits(bits as u32)),
            DataType::Float64 => numbers!(Float64Type, f64::from_bits),
            DataType::Utf8 => Arc::new(StringArray::from(
                cells.map(|cell| self.text(cell)).collect::<Attempt<Vec<_>>>()?,
            )),
            _ => Arc::new(BinaryArray::from_iter_values(cells.map(|cell| &cell[..self.size]))),
        })
    }

    /// The number at the start of `bytes`.
    #[inline]
    pub(in crate::read) fn number(self, bytes: &[u8]) -> Attempt<f64> {
        let bits = self.bits(bytes);
        match (self.class, self.size) {
            (Class::Float, 8) => Ok(f64::from_bits(bits)),
            (Class::Float, 4) => Ok(f32::from_bits(bits as u32).into()),
            (Class::Float, _) => Ok(half_to_f32(bits as u16).into()),
            (Class::Signed, _) => match self.signed(bits) {
                value if value.unsigned_abs() > limits::EXACT_INTEGER => Err(Fault::inexact(value)),
                value => Ok(value as f64),
            },
            _ if bits > limits::EXACT_INTEGER => Err(Fault::inexact(bits)),
            _ => Ok(bits as f64),
        }
    }

    pub(super) fn text(self, bytes: &[u8]) -> Attempt<String> {
        let bytes = &bytes[..self.size];
        Ok(match self.class {
            Class::Signed => self.signed(self.bits(bytes)).to_string(),
            Class::Unsigned => self.bits(bytes).to_string(),
            Class::Float if self.size == 8 => self.number(bytes)?.to_string(),
            Class::Float => (self.number(bytes)? as f32).to_string(),
            Class::Bytes => key_text(bytes)?.trim_end_matches('\0').to_owned(),
            Class::Unicode => {
                let unit = Self { size: 4, ..self };
                let text: Option<String> = bytes
                    .chunks_exact(4)
                    .map(|code| char::from_u32(unit.bits(code) as u32))
                    .collect();
                let text = text.ok_or_else(|| Fault::data("the key is not valid Unicode"))?;
                text.trim_end_matches('\0').to_owned()
            }
            Class::Opaque => {
                return Err(Fault::call("the id column holds neither text nor numbers"));
            }
        })
    }

    #[inline]
    fn bits(self, bytes: &[u8]) -> u64 {
        fn widen<const SIZE: usize>(bytes: &[u8]) -> u64 {
            let mut word = [0; 8];
            word[..SIZE].copy_from_slice(&bytes[..SIZE]);
            u64::from_le_bytes(word)
        }
        let bits = match self.size {
            1 => widen::<1>(bytes),
            2 => widen::<2>(bytes),
            4 => widen::<4>(bytes),
            _ => widen::<8>(bytes),
        };
        if self.big_endian { bits.swap_bytes() >> self.spare_bits() } else { bits }
    }

    fn signed(self, bits: u64) -> i64 {
        ((bits << self.spare_bits()) as i64) >> self.spare_bits()
    }

    fn spare_bits(self) -> usize {
        64 - 8 * self.size
    }
}

/// Widens an IEEE 754 half-precision number, exactly.
fn half_to_f32(bits: u16) -> f32 {
    let magnitude = match bits & 0x7fff {
        0x7c00 => f32::INFINITY,
        0x7c01.. => f32::NAN,
        // The shift lines the fields up, and the factor 2^112 makes up for the exponent's bias.
        rest => f32::from_bits(u32::from(rest) << 13) * f32::from_bits((127 + 112) << 23),
    };
    if bits & 0x8000 == 0 { magnitude } else { -magnitude }
}
