//! Dates and times, which Parquet and Arrow store as integers, as ISO 8601 text.

use arrow_schema::{DataType, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike};

const NANOSECONDS: i64 = 1_000_000_000;

/// What the integers of a column count. `per_second` is the number of them in a second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Time {
    Date,
    OfDay { per_second: i64 },
    Stamp { per_second: i64, utc: bool },
}

impl Time {
    pub(in crate::read) fn of(data_type: &DataType) -> Option<Self> {
        let count = |unit: &TimeUnit| match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => NANOSECONDS,
        };
        Some(match data_type {
            DataType::Date32 => Self::Date,
            DataType::Time32(unit) | DataType::Time64(unit) => {
                Self::OfDay { per_second: count(unit) }
            }
            DataType::Timestamp(unit, zone) => {
                Self::Stamp { per_second: count(unit), utc: zone.is_some() }
            }
            _ => return None,
        })
    }

    /// The text of a stored `value`, unless it is outside the calendar, as a mark for infinity is.
    pub(in crate::read) fn text(self, value: i64) -> Option<String> {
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
