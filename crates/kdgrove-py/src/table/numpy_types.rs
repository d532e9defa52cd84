//! NumPy's names for Arrow's types of fixed width.

use arrow_schema::DataType as Type;
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};

/// Both store these alike, but for `Date32`, which NumPy widens to 64 bits.
const TYPES: [(&str, Type); 20] = [
    ("int8", Type::Int8),
    ("int16", Type::Int16),
    ("int32", Type::Int32),
    ("int64", Type::Int64),
    ("uint8", Type::UInt8),
    ("uint16", Type::UInt16),
    ("uint32", Type::UInt32),
    ("uint64", Type::UInt64),
    ("float16", Type::Float16),
    ("float32", Type::Float32),
    ("float64", Type::Float64),
    ("datetime64[D]", Type::Date32),
    ("datetime64[s]", Type::Timestamp(Second, None)),
    ("datetime64[ms]", Type::Timestamp(Millisecond, None)),
    ("datetime64[us]", Type::Timestamp(Microsecond, None)),
    ("datetime64[ns]", Type::Timestamp(Nanosecond, None)),
    ("timedelta64[s]", Type::Duration(Second)),
    ("timedelta64[ms]", Type::Duration(Millisecond)),
    ("timedelta64[us]", Type::Duration(Microsecond)),
    ("timedelta64[ns]", Type::Duration(Nanosecond)),
];

pub(super) fn from_name(name: &str) -> Option<Type> {
    TYPES.into_iter().find(|(known, _)| *known == name).map(|(_, data_type)| data_type)
}

/// NumPy has neither time zones nor times of day, so it gets UTC, and the time since midnight.
pub(super) fn name_of(data_type: &Type) -> Option<&'static str> {
    let plain = match *data_type {
        Type::Boolean => return Some("bool"),
        Type::Timestamp(unit, _) => Type::Timestamp(unit, None),
        Type::Date64 => Type::Timestamp(Millisecond, None),
        Type::Time32(unit) | Type::Time64(unit) => Type::Duration(unit),
        ref other => other.clone(),
    };
    TYPES.into_iter().find(|(_, known)| *known == plain).map(|(name, _)| name)
}
