//! Coordinates and keys out of Arrow arrays, for the formats that decode column by column.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, UInt64Array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Schema};
use arrow_select::take::take;

use super::columns::{self, Choice, ColumnKind, Field};
use super::limits;
use super::parquet::Time;
use crate::error::{Attempt, Fault};
use crate::points::Rows;
use crate::{Keys, Place, Values};

/// `f32` or `f64`.
pub(super) trait Coordinate: ArrowNativeType {
    type Arrow: ArrowPrimitiveType<Native = Self>;

    fn narrow(value: f64) -> Self;
    fn values(values: Vec<Self>) -> Values;
}

impl Coordinate for f32 {
    type Arrow = Float32Type;

    fn narrow(value: f64) -> Self {
        value as Self
    }

    fn values(values: Vec<Self>) -> Values {
        Values::F32(values)
    }
}

impl Coordinate for f64 {
    type Arrow = Float64Type;

    fn narrow(value: f64) -> Self {
        value
    }

    fn values(values: Vec<Self>) -> Values {
        Values::F64(values)
    }
}

pub(super) fn kind(data_type: &DataType) -> ColumnKind {
    match data_type {
        DataType::Float16 | DataType::Float32 => ColumnKind::Single,
        DataType::Float64 | DataType::Decimal128(..) | DataType::Decimal256(..) => {
            ColumnKind::Double
        }
        other if other.is_integer() => ColumnKind::Integer,
        _ => ColumnKind::Other,
    }
}

/// Columns of these names and types, to choose from.
pub(super) fn describe(columns: &[arrow_schema::Field]) -> Vec<Field> {
    columns.iter().map(|column| Field::named(column.name(), kind(column.data_type()))).collect()
}

/// The schema of the fields that were chosen among `columns`.
pub(super) fn schema(columns: &[arrow_schema::Field], choice: &Choice) -> Schema {
    Schema::new(Vec::from_iter(choice.fields.iter().map(|&field| columns[field].clone())))
}

/// The chosen parts of `count` rows, after `done` rows of the file. `decode` gives any column.
pub(super) fn rows(
    choice: &Choice,
    done: u64,
    count: usize,
    decode: &dyn Fn(usize) -> Attempt<ArrayRef>,
) -> Attempt<Rows> {
    let whole = |column| decode(column).map(|array| Strided { array, first: 0, step: 1 });
    let axes = choice.axes.iter().copied().map(whole).collect::<Attempt<Vec<_>>>()?;
    let mut rows = choice.rows(count);
    rows.values.resize(count * axes.len(), 0.0);
    interleave(&axes, choice, done, &mut rows.values)?;
    rows.keys = choice.key.map(|key| whole(key)?.keys(done)).transpose()?;
    rows.fields = choice.fields.iter().copied().map(decode).collect::<Attempt<_>>()?;
    Ok(rows)
}

/// Writes the `axes` to `out`, one point after another, with NaN for null.
pub(super) fn interleave<T: Coordinate>(
    axes: &[Strided],
    choice: &Choice,
    done: u64,
    out: &mut [T],
) -> Attempt<()> {
    if choice.keys_only || out.is_empty() || copy_plain(axes, out).is_some() {
        return Ok(());
    }
    for (axis, (column, name)) in axes.iter().zip(&choice.names).enumerate() {
        column
            .write(&mut out[axis..], axes.len())
            .map_err(|(row, fault)| fault.in_column(name).at(record(done, row)))?;
    }
    Ok(())
}

/// The usual cases in one pass: two or three columns, or all of one list, that need no conversion.
fn copy_plain<T: Coordinate>(axes: &[Strided], out: &mut [T]) -> Option<()> {
    let plain = |axis: usize| {
        let array = axes[axis].array.as_primitive_opt::<T::Arrow>()?;
        (array.null_count() == 0).then(|| &array.values()[..])
    };
    let is_element = |(element, axis): (usize, &Strided)| {
        (axis.first, axis.step) == (element, axes.len()) && Arc::ptr_eq(&axis.array, &axes[0].array)
    };
    if axes.iter().enumerate().all(is_element) {
        out.copy_from_slice(plain(0)?);
        return Some(());
    }
    match axes {
        [Strided { step: 1, .. }, Strided { step: 1, .. }] => {
            let points = plain(0)?.iter().zip(plain(1)?);
            out.as_chunks_mut().0.iter_mut().zip(points).for_each(|(to, (&x, &y))| *to = [x, y]);
        }
        [Strided { step: 1, .. }, Strided { step: 1, .. }, Strided { step: 1, .. }] => {
            let points = plain(0)?.iter().zip(plain(1)?).zip(plain(2)?);
            let places = out.as_chunks_mut().0.iter_mut();
            places.zip(points).for_each(|(to, ((&x, &y), &z))| *to = [x, y, z]);
        }
        _ => return None,
    }
    Some(())
}

/// The place of `row` in a chunk that follows `done` rows.
pub(super) fn record(done: u64, row: usize) -> Place {
    Place::Record(done + row as u64 + 1)
}

/// A column whose value for a row is at `first + row * step`, as an element of a list is.
pub(super) struct Strided {
    pub(super) array: ArrayRef,
    pub(super) first: usize,
    pub(super) step: usize,
}

impl Strided {
    fn positions(&self) -> impl Iterator<Item = usize> {
        (self.first..self.array.len()).step_by(self.step)
    }

    pub(super) fn into_array(self) -> Attempt<ArrayRef> {
        if self.step == 1 {
            return Ok(self.array);
        }
        let positions = UInt64Array::from_iter_values(self.positions().map(|at| at as u64));
        take(&self.array, &positions, None).map_err(Fault::data)
    }

    /// Writes the numbers to every `dim`-th place of `out`. A fault comes with its row.
    fn write<T: Coordinate>(&self, out: &mut [T], dim: usize) -> Result<(), (usize, Fault)> {
        macro_rules! copy {
            ($type:ty, $widen:expr) => {{
                let values = &self.array.as_primitive::<$type>().values()[self.first..];
                for (slot, value) in out.chunks_mut(dim).zip(values.chunks(self.step)) {
                    slot[0] = T::narrow($widen(value[0]));
                }
            }};
        }
        match *self.array.data_type() {
            DataType::Float16 => copy!(Float16Type, f64::from),
            DataType::Float32 => copy!(Float32Type, f64::from),
            DataType::Float64 => copy!(Float64Type, f64::from),
            DataType::Int32 => copy!(Int32Type, f64::from),
            _ => {
                for (row, at) in self.positions().enumerate() {
                    if self.array.is_valid(at) {
                        let value = number(&self.array, at).map_err(|fault| (row, fault))?;
                        out[row * dim] = T::narrow(value);
                    }
                }
            }
        }
        if let Some(nulls) = self.array.nulls().filter(|nulls| nulls.null_count() > 0) {
            for (row, _) in self.positions().enumerate().filter(|&(_, at)| nulls.is_null(at)) {
                out[row * dim] = T::narrow(f64::NAN);
            }
        }
        Ok(())
    }

    /// The values as text, which is empty for null.
    pub(super) fn keys(&self, done: u64) -> Attempt<Keys> {
        let (mut keys, nulls) = (Keys::default(), self.array.logical_nulls());
        for (row, at) in self.positions().enumerate() {
            match &nulls {
                Some(nulls) if nulls.is_null(at) => keys.push(""),
                _ => keys.push(&text(&self.array, at).map_err(|f| f.at(record(done, row)))?),
            }
        }
        Ok(keys)
    }
}

/// The integer that stands at `at`, or that a date or a time is stored as.
fn integer(array: &dyn Array, at: usize) -> Option<i128> {
    use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond};
    macro_rules! value {
        ($type:ty) => {
            array.as_primitive::<$type>().value(at).into()
        };
    }
    Some(match array.data_type() {
        DataType::Int8 => value!(Int8Type),
        DataType::Int16 => value!(Int16Type),
        DataType::Int32 => value!(Int32Type),
        DataType::Int64 => value!(Int64Type),
        DataType::UInt8 => value!(UInt8Type),
        DataType::UInt16 => value!(UInt16Type),
        DataType::UInt32 => value!(UInt32Type),
        DataType::UInt64 => value!(UInt64Type),
        DataType::Date32 => value!(Date32Type),
        DataType::Time32(Millisecond) => value!(Time32MillisecondType),
        DataType::Time64(Microsecond) => value!(Time64MicrosecondType),
        DataType::Time64(Nanosecond) => value!(Time64NanosecondType),
        DataType::Timestamp(Millisecond, _) => value!(TimestampMillisecondType),
        DataType::Timestamp(Microsecond, _) => value!(TimestampMicrosecondType),
        DataType::Timestamp(Nanosecond, _) => value!(TimestampNanosecondType),
        _ => return None,
    })
}

/// The number that an integer or a decimal stands for.
fn number(array: &dyn Array, at: usize) -> Attempt<f64> {
    match integer(array, at) {
        Some(value) if value.unsigned_abs() > limits::EXACT_INTEGER.into() => {
            Err(Fault::inexact(value))
        }
        Some(value) => Ok(value as i64 as f64),
        // Going through text rounds a decimal once, where dividing would round twice.
        None => text(array, at)?.parse().map_err(Fault::data),
    }
}

fn text(array: &dyn Array, at: usize) -> Attempt<Cow<'_, str>> {
    Ok(match array.data_type() {
        DataType::Utf8 => array.as_string::<i32>().value(at).into(),
        DataType::Binary => columns::key_text(array.as_binary::<i32>().value(at))?.into(),
        DataType::FixedSizeBinary(_) => {
            columns::key_text(array.as_fixed_size_binary().value(at))?.into()
        }
        DataType::Boolean => array.as_boolean().value(at).to_string().into(),
        DataType::Float16 => {
            f64::from(array.as_primitive::<Float16Type>().value(at)).to_string().into()
        }
        DataType::Float32 => array.as_primitive::<Float32Type>().value(at).to_string().into(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(at).to_string().into(),
        &DataType::Decimal128(_, scale) => {
            decimal(&array.as_primitive::<Decimal128Type>().value(at).to_string(), scale).into()
        }
        &DataType::Decimal256(_, scale) => {
            decimal(&array.as_primitive::<Decimal256Type>().value(at).to_string(), scale).into()
        }
        other => {
            let value = integer(array, at)
                .ok_or_else(|| Fault::call("the id column holds neither text nor numbers"))?;
            let time = Time::of(other).and_then(|time| time.text(value as i64));
            time.unwrap_or_else(|| value.to_string()).into()
        }
    })
}

/// All the digits of `integer` / 10^`scale`, without zeros at the end of the fraction.
fn decimal(integer: &str, scale: i8) -> String {
    let (sign, digits) = integer.split_at(integer.starts_with('-').into());
    let scale = usize::try_from(scale).unwrap_or(0);
    let digits = format!("{digits:0>width$}", width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let fraction = fraction.trim_end_matches('0');
    format!("{sign}{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." })
}
