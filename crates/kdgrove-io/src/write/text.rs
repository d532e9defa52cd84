//! Any value as text: ISO 8601 for times, hexadecimal for bytes, and JSON for lists and structs.

use std::fmt::{Display, Write};

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::DataType::{self, *};
use arrow_schema::TimeUnit::{self, *};
use chrono::{DateTime, NaiveDate, NaiveTime};

use super::cells::{Numbers, plain, with_numbers};

pub(super) const DAY_MILLISECONDS: i64 = 86_400_000;

/// Whether values of this type have a form as text.
pub(super) fn holds(kind: &DataType) -> bool {
    match kind {
        Interval(_) | Union(..) | RunEndEncoded(..) => false,
        _ => members(kind).into_iter().all(holds),
    }
}

/// The types directly within a nested type or a dictionary.
pub(super) fn members(kind: &DataType) -> Vec<&DataType> {
    match kind {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => {
            vec![item.data_type()]
        }
        FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => vec![item.data_type()],
        Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
        Dictionary(_, values) => vec![values],
        _ => Vec::new(),
    }
}

/// Whether the text of this type is a number, a truth value or a time, which needs no quotes in CSV.
pub(super) fn is_literal(kind: &DataType) -> bool {
    kind.is_numeric() || kind.is_temporal() || *kind == Boolean
}

/// Appends a value that is not null, of a type that text [`holds`].
pub(super) fn push(out: &mut String, array: &dyn Array, row: usize) {
    if let Some(numbers) = Numbers::of(array) {
        let (mut integer, mut float) = (itoa::Buffer::new(), zmij::Buffer::new());
        return out.push_str(
            with_numbers!(numbers, values => integer.format(values[row]), float.format(values[row])),
        );
    }
    match array.data_type() {
        Utf8 => out.push_str(array.as_string::<i32>().value(row)),
        LargeUtf8 => out.push_str(array.as_string::<i64>().value(row)),
        Utf8View => out.push_str(array.as_string_view().value(row)),
        Boolean => show(out, array.as_boolean().value(row)),
        Binary => push_hex(out, array.as_binary::<i32>().value(row)),
        LargeBinary => push_hex(out, array.as_binary::<i64>().value(row)),
        BinaryView => push_hex(out, array.as_binary_view().value(row)),
        FixedSizeBinary(_) => push_hex(out, array.as_fixed_size_binary().value(row)),
        Decimal32(..) => show(out, array.as_primitive::<Decimal32Type>().value_as_string(row)),
        Decimal64(..) => show(out, array.as_primitive::<Decimal64Type>().value_as_string(row)),
        Decimal128(..) => show(out, array.as_primitive::<Decimal128Type>().value_as_string(row)),
        Decimal256(..) => show(out, array.as_primitive::<Decimal256Type>().value_as_string(row)),
        Dictionary(..) | Float16 => push(out, &plain(array.slice(row, 1)), 0),
        List(_) => push_list(out, &array.as_list::<i32>().value(row)),
        LargeList(_) => push_list(out, &array.as_list::<i64>().value(row)),
        ListView(_) => push_list(out, &array.as_list_view::<i32>().value(row)),
        LargeListView(_) => push_list(out, &array.as_list_view::<i64>().value(row)),
        FixedSizeList(..) => push_list(out, &array.as_fixed_size_list().value(row)),
        Map(..) => push_list(out, &array.as_map().value(row)),
        Struct(fields) => {
            out.push('{');
            for (at, (field, member)) in fields.iter().zip(array.as_struct().columns()).enumerate()
            {
                out.push_str(if at > 0 { "," } else { "" });
                show(out, serde_json::Value::from(field.name().as_str()));
                out.push(':');
                push_json(out, member, row);
            }
            out.push('}');
        }
        kind => {
            if let Some(ticks) = ticks(array, row) {
                // A value outside the calendar, such as a mark for infinity, stays a number.
                push_time(out, kind, ticks).unwrap_or_else(|| show(out, ticks));
            }
        }
    }
}

/// The integer that stands for a date, a time or a duration.
pub(super) fn ticks(array: &dyn Array, row: usize) -> Option<i64> {
    fn at<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array, row: usize) -> i64 {
        array.as_primitive::<T>().value(row).into()
    }
    let value = match array.data_type() {
        Date32 => at::<Date32Type>,
        Date64 => at::<Date64Type>,
        Time32(Second) => at::<Time32SecondType>,
        Time32(_) => at::<Time32MillisecondType>,
        Time64(Microsecond) => at::<Time64MicrosecondType>,
        Time64(_) => at::<Time64NanosecondType>,
        Timestamp(Second, _) => at::<TimestampSecondType>,
        Timestamp(Millisecond, _) => at::<TimestampMillisecondType>,
        Timestamp(Microsecond, _) => at::<TimestampMicrosecondType>,
        Timestamp(Nanosecond, _) => at::<TimestampNanosecondType>,
        Duration(Second) => at::<DurationSecondType>,
        Duration(Millisecond) => at::<DurationMillisecondType>,
        Duration(Microsecond) => at::<DurationMicrosecondType>,
        Duration(Nanosecond) => at::<DurationNanosecondType>,
        _ => return None,
    };
    Some(value(array, row))
}

fn push_time(out: &mut String, kind: &DataType, ticks: i64) -> Option<()> {
    // Whole seconds, and nanoseconds.
    let split = |unit: &TimeUnit| {
        let per_second = 10_i64.pow(digits(unit));
        let fraction = ticks.rem_euclid(per_second) * 10_i64.pow(9 - digits(unit));
        (ticks.div_euclid(per_second), fraction as u32)
    };
    let date = |days: i64| NaiveDate::from_epoch_days(days.try_into().ok()?);
    match kind {
        Date32 => show(out, date(ticks)?),
        Date64 => show(out, date(ticks.div_euclid(DAY_MILLISECONDS))?),
        Time32(unit) | Time64(unit) => {
            let (seconds, fraction) = split(unit);
            let seconds = seconds.try_into().ok()?;
            show(out, NaiveTime::from_num_seconds_from_midnight_opt(seconds, fraction)?);
        }
        Timestamp(unit, zone) => {
            let (seconds, fraction) = split(unit);
            let time = DateTime::from_timestamp(seconds, fraction)?.naive_utc();
            let zone = if zone.is_some() { "Z" } else { "" };
            show(out, format_args!("{}T{}{zone}", time.date(), time.time()));
        }
        // A duration is a number of seconds, with which other programs can compute.
        Duration(unit) if *unit != Second => {
            let (per_second, width) = (10_u64.pow(digits(unit)), digits(unit) as usize);
            let (sign, size) = (if ticks < 0 { "-" } else { "" }, ticks.unsigned_abs());
            show(out, format_args!("{sign}{}.{:0width$}", size / per_second, size % per_second));
        }
        _ => return None,
    }
    Some(())
}

/// The decimal places of a second that a unit resolves.
fn digits(unit: &TimeUnit) -> u32 {
    match unit {
        Second => 0,
        Millisecond => 3,
        Microsecond => 6,
        Nanosecond => 9,
    }
}

fn push_list(out: &mut String, items: &dyn Array) {
    out.push('[');
    for row in 0..items.len() {
        out.push_str(if row > 0 { "," } else { "" });
        push_json(out, items, row);
    }
    out.push(']');
}

pub(super) fn push_json(out: &mut String, array: &dyn Array, row: usize) {
    let value = plain(array.slice(row, 1));
    if value.logical_null_count() > 0 {
        return out.push_str("null");
    }
    let (start, kind) = (out.len(), value.data_type());
    push(out, &value, 0);
    // JSON has no numbers for NaN and infinity, so they become strings.
    let is_number = kind.is_numeric() && out.ends_with(|c: char| c.is_ascii_digit());
    if !(is_number || kind.is_nested() || *kind == Boolean) {
        let text = out.split_off(start);
        show(out, serde_json::Value::from(text));
    }
}

fn push_hex(out: &mut String, bytes: &[u8]) {
    bytes.iter().for_each(|byte| show(out, format_args!("{byte:02x}")));
}

fn show(out: &mut String, value: impl Display) {
    write!(out, "{value}").expect("a string takes any text");
}
