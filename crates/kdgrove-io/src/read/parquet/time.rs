//! Dates and times, which Parquet stores as integers, as ISO 8601 text.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::schema::types::ColumnDescriptor;

const NANOSECONDS: i64 = 1_000_000_000;

/// What the integers of a column count. `per_second` is the number of them in a second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Time {
    Date,
    OfDay { per_second: i64 },
    Stamp { per_second: i64, utc: bool },
}

impl Time {
    /// Some writers, such as DuckDB, give only the older converted type.
    pub(super) fn of(column: &ColumnDescriptor) -> Option<Self> {
        let count = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOSECONDS,
        };
        let of_day = |unit| Self::OfDay { per_second: count(unit) };
        let stamp = |unit, utc| Self::Stamp { per_second: count(unit), utc };
        Some(match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Date), _) | (_, ConvertedType::DATE) => Self::Date,
            (Some(LogicalType::Time(time)), _) => of_day(&time.unit),
            (Some(LogicalType::Timestamp(time)), _) => stamp(&time.unit, time.is_adjusted_to_u_t_c),
            (_, ConvertedType::TIME_MILLIS) => of_day(&TimeUnit::MILLIS),
            (_, ConvertedType::TIME_MICROS) => of_day(&TimeUnit::MICROS),
            (_, ConvertedType::TIMESTAMP_MILLIS) => stamp(&TimeUnit::MILLIS, true),
            (_, ConvertedType::TIMESTAMP_MICROS) => stamp(&TimeUnit::MICROS, true),
            _ => return None,
        })
    }

    /// The text of a stored `value`, unless it is outside the calendar, as a mark for infinity is.
    pub(super) fn text(self, value: i64) -> Option<String> {
        let split = |per_second: i64| {
            let fraction = value.rem_euclid(per_second) * (NANOSECONDS / per_second);
            (value.div_euclid(per_second), fraction as u32)
        };
        Some(match self {
            Self::Date => NaiveDate::from_epoch_days(value.try_into().ok()?)?.to_string(),
            Self::OfDay { per_second } => {
                let (seconds, fraction) = split(per_second);
                NaiveTime::from_num_seconds_from_midnight_opt(seconds.try_into().ok()?, fraction)?
                    .to_string()
            }
            Self::Stamp { per_second, utc } => {
                let (seconds, fraction) = split(per_second);
                let time = DateTime::from_timestamp(seconds, fraction)?.naive_utc();
                format!("{}T{}{}", time.date(), time.time(), if utc { "Z" } else { "" })
            }
        })
    }

    /// The stored value that [`text`](Self::text) came from.
    pub(in crate::read) fn value(self, text: &str) -> Option<f64> {
        let join = |seconds: i64, fraction: u32, per_second: i64| {
            let fraction = i64::from(fraction) / (NANOSECONDS / per_second);
            (i128::from(seconds) * i128::from(per_second) + i128::from(fraction)) as f64
        };
        Some(match self {
            Self::Date => text.parse::<NaiveDate>().ok()?.to_epoch_days().into(),
            Self::OfDay { per_second } => {
                let time: NaiveTime = text.parse().ok()?;
                join(time.num_seconds_from_midnight().into(), time.nanosecond(), per_second)
            }
            Self::Stamp { per_second, .. } => {
                let time = text.trim_end_matches('Z').parse::<NaiveDateTime>().ok()?.and_utc();
                join(time.timestamp(), time.nanosecond(), per_second)
            }
        })
    }
}
