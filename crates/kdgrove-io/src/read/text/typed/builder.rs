//! Parsing the values of one field into an Arrow array.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type,
    UInt32Type, UInt64Type,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray};
use arrow_buffer::NullBufferBuilder;
use arrow_schema::DataType;

use super::infer::Token;
use super::{Column, Columns, Value};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::lenient_text;
use crate::read::text::number;

pub(in crate::read) struct Builder<'a> {
    column: &'a Column,
    columns: &'a Columns,
    data_type: &'a DataType,
    /// Integers and truth values as they are, and floats as the bits of an f64.
    words: Vec<u64>,
    nulls: NullBufferBuilder,
    text: Option<StringBuilder>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(column: &'a Column, columns: &'a Columns) -> Self {
        let data_type = column.data_type.as_ref().unwrap_or(&DataType::Utf8);
        let text = (*data_type == DataType::Utf8).then(|| StringBuilder::with_capacity(0, 0));
        Self {
            column,
            columns,
            data_type,
            words: Vec::new(),
            nulls: NullBufferBuilder::new(0),
            text,
        }
    }

    pub(in crate::read) fn push(&mut self, value: Value) -> Attempt<()> {
        if let Some(mut all) = self.text.take() {
            all.append_option(self.as_text(value));
            self.text = Some(all);
            return Ok(());
        }
        let word = match value {
            Value::Missing => None,
            Value::Number(value) => (!value.is_nan()).then_some(value.to_bits()),
            Value::Untyped(text) | Value::Text(text) => self.as_word(text)?,
        };
        self.words.push(word.unwrap_or(0));
        self.nulls.append(word.is_some());
        Ok(())
    }

    fn as_text<'v>(&self, value: Value<'v>) -> Option<Cow<'v, str>> {
        let (name, warnings) = (&self.column.name, &self.columns.warnings);
        let bytes = match value {
            Value::Missing => return None,
            Value::Number(value) => return Some(value.to_string().into()),
            Value::Untyped(bytes) | Value::Text(bytes) => bytes,
        };
        Some(match (lenient_text(bytes), &self.column.unguard) {
            (Cow::Borrowed(text), Some(unguard)) => unguard.key(text),
            (Cow::Borrowed(text), None) => text.into(),
            (Cow::Owned(text), unguard) => {
                warnings.add(format!(
                    "column {name} is not UTF-8, and was read as windows-1252; settle it with --encoding"
                ));
                unguard.as_ref().map_or(Cow::from(&text), |it| it.key(&text)).into_owned().into()
            }
        })
    }

    fn as_word(&self, text: &[u8]) -> Attempt<Option<u64>> {
        let (style, declared) = (self.columns.style, self.column.declared);
        // Rounding to f64 first and to f32 afterwards can differ from rounding once.
        if *self.data_type == DataType::Float32
            && style.mark != Some(',')
            && let Ok(value) = fast_float2::parse::<f32, _>(text)
        {
            return Ok(Some(f64::from(value).to_bits()));
        }
        let float = self.data_type.is_floating();
        let boolean = *self.data_type == DataType::Boolean;
        let whole = match Token::of(text, style) {
            Token::Missing => return Ok(None),
            Token::Real(value) if value.is_nan() && !(float && declared) => return Ok(None),
            Token::Real(value) if float => return Ok(Some(value.to_bits())),
            Token::Whole(0, _) if float && text.starts_with(b"-") => {
                return Ok(Some((-0.0_f64).to_bits()));
            }
            Token::Whole(value, _) if float => return Ok(Some((value as f64).to_bits())),
            Token::Whole(value, _) => Some(value),
            Token::Real(value) => {
                (value.fract() == 0.0 && number::is_small(value)).then_some(value as i128)
            }
            Token::Boolean(value) if !float => Some(value.into()),
            Token::Text if boolean && matches!(text, b"T" | b"F") => Some((text == b"T").into()),
            Token::Doubtful => {
                style.spell(text).map_err(|fault| fault.in_column(&self.column.name))?;
                None
            }
            Token::Boolean(_) | Token::Text => None,
        };
        let bits = self.data_type.primitive_width().map_or(1, |bytes| 8 * bytes);
        let least = if self.data_type.is_signed_integer() { -1 << (bits - 1) } else { 0 };
        match whole.filter(|value| (least..least + (1 << bits)).contains(value)) {
            Some(value) => Ok(Some(value as u64)),
            None => {
                let kind = self.data_type.to_string().to_lowercase();
                let cause = format!("{} is not a value of the type {kind}", excerpt(text));
                Err(Fault::data(cause).in_column(&self.column.name))
            }
        }
    }

    pub(in crate::read) fn finish(mut self) -> ArrayRef {
        if let Some(text) = &mut self.text {
            if self.column.unguard.as_ref().is_some_and(|unguard| unguard.is_doubtful()) {
                self.columns.warnings.add(format!(
                    "in column {}, some values that look like formulas have a leading ' and others do \
                     not; it was taken off as a spreadsheet's guard, so write '' where it is part of the value",
                    self.column.name
                ));
            }
            return Arc::new(text.finish());
        }
        match self.data_type {
            DataType::Boolean => {
                let values = self.words.iter().map(|&word| word != 0).collect();
                Arc::new(BooleanArray::new(values, self.nulls.finish()))
            }
            DataType::Int8 => self.array::<Int8Type>(|word| word as _),
            DataType::Int16 => self.array::<Int16Type>(|word| word as _),
            DataType::Int32 => self.array::<Int32Type>(|word| word as _),
            DataType::Int64 => self.array::<Int64Type>(|word| word as _),
            DataType::UInt8 => self.array::<UInt8Type>(|word| word as _),
            DataType::UInt16 => self.array::<UInt16Type>(|word| word as _),
            DataType::UInt32 => self.array::<UInt32Type>(|word| word as _),
            DataType::UInt64 => self.array::<UInt64Type>(|word| word),
            DataType::Float32 => self.array::<Float32Type>(|word| f64::from_bits(word) as _),
            DataType::Float64 => self.array::<Float64Type>(f64::from_bits),
            other => unreachable!("no text format declares the type {other}"),
        }
    }

    fn array<T: ArrowPrimitiveType>(mut self, convert: impl Fn(u64) -> T::Native) -> ArrayRef {
        let values: Vec<_> = self.words.into_iter().map(convert).collect();
        Arc::new(PrimitiveArray::<T>::new(values.into(), self.nulls.finish()))
    }
}
