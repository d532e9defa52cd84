//! How a table stores one value, and the Arrow array of many.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, BooleanArray, PrimitiveArray, StringArray};
use arrow_schema::DataType;

use super::header::real;
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::lenient_text;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Logical,
    /// A bit of a byte, counted from the highest.
    Bit(u8),
    /// Big-endian, and signed unless it is a single byte.
    Integer,
    Float,
    /// The real or the imaginary part.
    Complex,
    Text,
    WrittenInteger,
    /// Without a decimal point, the last digits are the fraction.
    WrittenFloat {
        decimals: u8,
    },
}

/// What TSCAL and TZERO make of a stored number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scaling {
    None,
    /// Integers stay exact, which is how unsigned ones are stored.
    Shift(i128),
    Affine {
        scale: f64,
        zero: f64,
    },
}

#[derive(Clone)]
pub(super) struct CellFormat {
    pub(super) form: Form,
    pub(super) size: usize,
    pub(super) scaling: Scaling,
    /// What stands for a missing value: a stored integer in a binary table, and text in an ASCII one.
    pub(super) null: Option<i64>,
    pub(super) null_text: Option<Arc<str>>,
}

impl CellFormat {
    pub(super) fn data_type(&self) -> DataType {
        match (self.form, self.size, self.scaling) {
            (Form::Logical | Form::Bit(_), ..) => DataType::Boolean,
            (Form::Text, ..) => DataType::Utf8,
            (_, _, Scaling::Affine { .. }) => DataType::Float64,
            (Form::Integer, 1, Scaling::None) => DataType::UInt8,
            (Form::Integer, 2, Scaling::None) => DataType::Int16,
            (Form::Integer, 4, Scaling::None) => DataType::Int32,
            (Form::Integer, 1, Scaling::Shift(-0x80)) => DataType::Int8,
            (Form::Integer, 2, Scaling::Shift(0x8000)) => DataType::UInt16,
            (Form::Integer, 4, Scaling::Shift(0x8000_0000)) => DataType::UInt32,
            (Form::Integer, 8, Scaling::Shift(0x8000_0000_0000_0000)) => DataType::UInt64,
            (Form::Integer | Form::WrittenInteger, ..) => DataType::Int64,
            (Form::Float | Form::Complex, 4, _) => DataType::Float32,
            _ => DataType::Float64,
        }
    }

    /// The values that `cells` hold. NaN is null, as it is the format's mark for a missing value.
    pub(super) fn array<'a>(&self, cells: impl Iterator<Item = &'a [u8]>) -> Attempt<ArrayRef> {
        Ok(match self.data_type() {
            DataType::Boolean => {
                Arc::new(BooleanArray::from_iter(cells.map(|cell| self.flag(cell[0]))))
            }
            DataType::Utf8 => Arc::new(StringArray::from_iter(cells.map(|cell| {
                let text = cell.split(|&byte| byte == 0).next().unwrap_or(cell).trim_ascii_end();
                (!self.is_null_text(text)).then(|| lenient_text(text))
            }))),
            DataType::Float32 => {
                collect::<Float32Type>(cells.map(|cell| Ok(self.float(cell)?.map(|v| v as f32))))?
            }
            DataType::Float64 => collect::<Float64Type>(cells.map(|cell| self.float(cell)))?,
            DataType::Int8 => self.integers::<Int8Type>(cells)?,
            DataType::Int16 => self.integers::<Int16Type>(cells)?,
            DataType::Int32 => self.integers::<Int32Type>(cells)?,
            DataType::UInt8 => self.integers::<UInt8Type>(cells)?,
            DataType::UInt16 => self.integers::<UInt16Type>(cells)?,
            DataType::UInt32 => self.integers::<UInt32Type>(cells)?,
            DataType::UInt64 => self.integers::<UInt64Type>(cells)?,
            _ => self.integers::<Int64Type>(cells)?,
        })
    }

    fn flag(&self, byte: u8) -> Option<bool> {
        match (self.form, byte) {
            (Form::Bit(bit), _) => Some(byte & (0x80 >> bit) != 0),
            (_, b'T') => Some(true),
            (_, b'F') => Some(false),
            _ => None,
        }
    }

    fn integers<'a, T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
        &self,
        cells: impl Iterator<Item = &'a [u8]>,
    ) -> Attempt<ArrayRef> {
        let shift = if let Scaling::Shift(shift) = self.scaling { shift } else { 0 };
        let shifted = |stored: i64| {
            let value = i128::from(stored) + shift;
            value.try_into().map_err(|_| Fault::data(format!("{value} does not fit in 64 bits")))
        };
        collect::<T>(cells.map(|cell| self.stored_integer(cell)?.map(shifted).transpose()))
    }

    fn stored_integer(&self, cell: &[u8]) -> Attempt<Option<i64>> {
        if self.form == Form::WrittenInteger {
            return self.written(cell, |text| text.parse().ok());
        }
        let sign = if cell.len() > 1 && cell[0] >= 0x80 { -1 } else { 0 };
        let value = cell.iter().fold(sign, |value, &byte| value << 8 | i64::from(byte));
        Ok((Some(value) != self.null).then_some(value))
    }

    fn float(&self, cell: &[u8]) -> Attempt<Option<f64>> {
        let stored = match self.form {
            Form::Integer | Form::WrittenInteger => self.stored_integer(cell)?.map(|v| v as f64),
            Form::WrittenFloat { decimals } => self.written(cell, |text| {
                if text.contains('.') || !text.ends_with(|c: char| c.is_ascii_digit()) {
                    return real(text);
                }
                let (digits, power) = text.split_once(['E', 'e', 'D', 'd']).unwrap_or((text, "0"));
                real(&format!(
                    "{digits}e{}",
                    i32::from(power.parse::<i16>().ok()?) - i32::from(decimals)
                ))
            })?,
            _ => match cell.try_into() {
                Ok(bytes) => Some(f64::from_be_bytes(bytes)),
                Err(_) => cell.try_into().ok().map(|bytes| f32::from_be_bytes(bytes).into()),
            },
        };
        Ok(stored.filter(|value| !value.is_nan()).map(|value| match self.scaling {
            Scaling::Affine { scale, zero } => value * scale + zero,
            _ => value,
        }))
    }

    /// A number in an ASCII table, which is missing if it is blank.
    fn written<T>(&self, cell: &[u8], parse: impl Fn(&str) -> Option<T>) -> Attempt<Option<T>> {
        let text = cell.trim_ascii();
        if text.is_empty() || self.is_null_text(text) {
            return Ok(None);
        }
        let value = str::from_utf8(text).ok().and_then(parse);
        value.map(Some).ok_or_else(|| Fault::data(format!("{} is not a number", excerpt(text))))
    }

    fn is_null_text(&self, text: &[u8]) -> bool {
        self.null_text.as_ref().is_some_and(|null| null.as_bytes() == text.trim_ascii())
    }
}

fn collect<T: ArrowPrimitiveType>(
    values: impl Iterator<Item = Attempt<Option<T::Native>>>,
) -> Attempt<ArrayRef> {
    let mut array = PrimitiveArray::<T>::builder(values.size_hint().0);
    for value in values {
        array.append_option(value?);
    }
    Ok(Arc::new(array.finish()))
}
