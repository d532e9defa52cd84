//! One value of a field, whatever the Arrow type of its array. This is for the command, and no stable
//! interface.

#![allow(missing_docs, reason = "the variants are their types")]

use std::cmp::Ordering;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, Float32Array, Float64Array, PrimitiveArray,
    StringArray, new_null_array,
};
use arrow_schema::{DataType, TimeUnit};

#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Missing,
    /// Also a truth value, as 0 or 1.
    Integer(i128),
    Single(f32),
    Double(f64),
    Text(&'a str),
    /// Nanoseconds since 1970.
    Time(i128),
}

/// The kinds of values that can be compared with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Text,
    Time,
}

impl Kind {
    /// `None` for a type whose values cannot be compared, such as a list.
    pub fn of(data_type: &DataType) -> Option<Self> {
        match data_type {
            DataType::Dictionary(_, values) => Self::of(values),
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Some(Self::Text),
            DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => Some(Self::Time),
            DataType::Decimal256(..) => None,
            DataType::Boolean | DataType::Null => Some(Self::Number),
            other => other.is_numeric().then_some(Self::Number),
        }
    }
}

/// Gives the value of a row.
pub type Getter<'a> = Box<dyn Fn(usize) -> Value<'a> + 'a>;

/// The values of `array`, all of which are missing unless its type has a [`Kind`].
pub fn getter(array: &dyn Array) -> Getter<'_> {
    fn each<'a, T: ArrowPrimitiveType>(
        array: &'a dyn Array,
        value: impl Fn(T::Native) -> Value<'a> + 'a,
    ) -> Getter<'a> {
        let values = array.as_primitive::<T>().values();
        Box::new(move |row| value(values[row]))
    }
    fn scaled<T: ArrowPrimitiveType<Native: Into<i128>>>(
        array: &dyn Array,
        scale: i8,
    ) -> Getter<'_> {
        let divisor = 10_f64.powi(scale.into());
        each::<T>(array, move |digits| match scale {
            0 => Value::Integer(digits.into()),
            _ => Value::Double(digits.into() as f64 / divisor),
        })
    }
    fn time<T: ArrowPrimitiveType<Native: Into<i128>>>(
        array: &dyn Array,
        tick: i128,
    ) -> Getter<'_> {
        each::<T>(array, move |ticks| Value::Time(ticks.into() * tick))
    }
    const SECOND: i128 = 1_000_000_000;
    let present: Getter = match array.data_type() {
        DataType::Boolean => {
            let array = array.as_boolean();
            Box::new(|row| Value::Integer(array.value(row).into()))
        }
        DataType::Int8 => scaled::<Int8Type>(array, 0),
        DataType::Int16 => scaled::<Int16Type>(array, 0),
        DataType::Int32 => scaled::<Int32Type>(array, 0),
        DataType::Int64 => scaled::<Int64Type>(array, 0),
        DataType::UInt8 => scaled::<UInt8Type>(array, 0),
        DataType::UInt16 => scaled::<UInt16Type>(array, 0),
        DataType::UInt32 => scaled::<UInt32Type>(array, 0),
        DataType::UInt64 => scaled::<UInt64Type>(array, 0),
        DataType::Decimal32(_, scale) => scaled::<Decimal32Type>(array, *scale),
        DataType::Decimal64(_, scale) => scaled::<Decimal64Type>(array, *scale),
        DataType::Decimal128(_, scale) => scaled::<Decimal128Type>(array, *scale),
        DataType::Float16 => each::<Float16Type>(array, |half| Value::Single(half.to_f32())),
        DataType::Float32 => each::<Float32Type>(array, Value::Single),
        DataType::Float64 => each::<Float64Type>(array, Value::Double),
        DataType::Date32 => time::<Date32Type>(array, 86_400 * SECOND),
        DataType::Date64 => time::<Date64Type>(array, SECOND / 1000),
        DataType::Timestamp(unit, _) => match unit {
            TimeUnit::Second => time::<TimestampSecondType>(array, SECOND),
            TimeUnit::Millisecond => time::<TimestampMillisecondType>(array, SECOND / 1000),
            TimeUnit::Microsecond => time::<TimestampMicrosecondType>(array, 1000),
            TimeUnit::Nanosecond => time::<TimestampNanosecondType>(array, 1),
        },
        DataType::Utf8 => Box::new(move |row| Value::Text(array.as_string::<i32>().value(row))),
        DataType::LargeUtf8 => {
            Box::new(move |row| Value::Text(array.as_string::<i64>().value(row)))
        }
        DataType::Utf8View => Box::new(move |row| Value::Text(array.as_string_view().value(row))),
        DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let dictionary = array.as_any_dictionary();
            let (keys, values) = (dictionary.normalized_keys(), getter(dictionary.values()));
            Box::new(move |row| values(keys[row]))
        }
        _ => Box::new(|_| Value::Missing),
    };
    match array.nulls() {
        None => present,
        Some(nulls) => {
            Box::new(move |row| if nulls.is_null(row) { Value::Missing } else { present(row) })
        }
    }
}

/// An array of numbers, truth values or text. A value that the type does not hold is missing.
pub fn array(data_type: &DataType, values: &mut dyn Iterator<Item = Value>) -> ArrayRef {
    fn whole<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
        values: &mut dyn Iterator<Item = Value>,
    ) -> ArrayRef {
        Arc::new(PrimitiveArray::<T>::from_iter(
            values.map(|value| value.integer()?.try_into().ok()),
        ))
    }
    match data_type {
        DataType::Int8 => whole::<Int8Type>(values),
        DataType::Int16 => whole::<Int16Type>(values),
        DataType::Int32 => whole::<Int32Type>(values),
        DataType::Int64 => whole::<Int64Type>(values),
        DataType::UInt8 => whole::<UInt8Type>(values),
        DataType::UInt16 => whole::<UInt16Type>(values),
        DataType::UInt32 => whole::<UInt32Type>(values),
        DataType::UInt64 => whole::<UInt64Type>(values),
        DataType::Boolean => {
            Arc::new(BooleanArray::from_iter(values.map(|value| Some(value.integer()? != 0))))
        }
        DataType::Float32 => {
            Arc::new(Float32Array::from_iter(values.map(|value| Some(value.number()? as f32))))
        }
        DataType::Float64 => Arc::new(Float64Array::from_iter(values.map(Value::number))),
        DataType::Utf8 => Arc::new(StringArray::from_iter(values.map(Value::text))),
        other => new_null_array(other, values.count()),
    }
}

impl Value<'_> {
    /// The number, if it is whole.
    fn integer(self) -> Option<i128> {
        let whole =
            || self.number().filter(|value| value.fract() == 0.0).map(|value| value as i128);
        if let Self::Integer(value) = self { Some(value) } else { whole() }
    }

    /// Text, or a number as text.
    pub fn text(self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.to_owned()),
            Self::Integer(value) => Some(value.to_string()),
            Self::Single(value) => Some(value.to_string()),
            other => other.number().map(|value| value.to_string()),
        }
    }

    /// The nearest f64, if this is a number.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(value as f64),
            Self::Single(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            _ => None,
        }
    }

    /// Whether this is missing or NaN.
    pub(crate) fn is_missing(self) -> bool {
        matches!(self, Self::Missing) || self.number().is_some_and(f64::is_nan)
    }

    /// The exact order of two values, unless either is missing.
    pub(crate) fn compare(self, other: Value) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(a), Value::Integer(b)) | (Self::Time(a), Value::Time(b)) => {
                Some(a.cmp(&b))
            }
            (Self::Text(a), Value::Text(b)) => Some(a.cmp(b)),
            (Self::Integer(a), b) => {
                // Rounding `a` keeps the order, unless it makes the two equal.
                let b = b.number()?;
                Some((a as f64).partial_cmp(&b)?.then_with(|| a.cmp(&(b as i128))))
            }
            (a, b @ Value::Integer(_)) => b.compare(a).map(Ordering::reverse),
            (a, b) => a.number()?.partial_cmp(&b.number()?),
        }
    }
}
