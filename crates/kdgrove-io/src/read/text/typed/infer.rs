//! The narrowest type that holds every value of a column without loss.

use std::ops::BitOrAssign;

use arrow_schema::DataType;

use super::Value;
use crate::read::limits;
use crate::read::text::number::{self, Style};

/// What a piece of untyped text can be taken for.
pub(super) enum Token {
    Missing,
    Boolean(bool),
    /// The value, and what its spelling shows.
    Whole(i128, Evidence),
    Real(f64),
    /// A number, but only with another decimal mark or once the mark is known.
    Doubtful,
    Text,
}

impl Token {
    pub(super) fn of(text: &[u8], style: Style) -> Self {
        if let Some(whole) = Self::whole(text) {
            return whole;
        }
        if let Some(value) = style.parse_quickly(text) {
            return Self::Real(value);
        }
        if number::is_missing(text) {
            Self::Missing
        } else if text.eq_ignore_ascii_case(b"true") || text.eq_ignore_ascii_case(b"false") {
            Self::Boolean(text.len() == 4)
        } else if !number::is_number(text) {
            Self::Text
        } else {
            style.spell(text).map_or(Self::Doubtful, |(value, plain)| {
                Self::whole(plain.as_bytes()).unwrap_or(Self::Real(value))
            })
        }
    }

    fn whole(text: &[u8]) -> Option<Self> {
        let digits = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let text = str::from_utf8(text).ok()?;
        // Some programs print a large float in full, and reading that as a float loses nothing.
        let as_float = || {
            let value: f64 = text.parse().ok()?;
            (value.to_string() == text || format!("{value:.0}") == text).then_some(value)
        };
        let Ok(value) = text.parse::<i128>() else {
            return Some(as_float().map_or(Self::Text, Self::Real));
        };
        let inexact = value.unsigned_abs() > limits::EXACT_INTEGER.into() && as_float().is_none();
        let flags = [
            (true, WHOLE),
            (value < 0, NEGATIVE),
            (text.starts_with('+'), PLUS),
            (digits.len() > 1 && digits[0] == b'0', TEXT),
            (i64::try_from(value).is_err(), BEYOND_I64),
            (u64::try_from(value).is_err() && i64::try_from(value).is_err(), BEYOND_U64),
            (inexact, INEXACT),
        ];
        let flags = flags.iter().map(|&(set, flag)| if set { flag } else { 0 }).sum();
        Some(Self::Whole(value, Evidence(flags)))
    }
}

const WHOLE: u16 = 1;
const NEGATIVE: u16 = 1 << 1;
/// A whole number with a plus sign, such as the dialling code +49.
const PLUS: u16 = 1 << 2;
const BEYOND_I64: u16 = 1 << 3;
const BEYOND_U64: u16 = 1 << 4;
/// A whole number that would lose digits as a float.
const INEXACT: u16 = 1 << 5;
const REAL: u16 = 1 << 6;
const BOOLEAN: u16 = 1 << 7;
/// A word such as `NA`, which means "missing" only beside numbers or truth values.
const MISSING_WORD: u16 = 1 << 8;
const DOUBTFUL: u16 = 1 << 9;
const TEXT: u16 = 1 << 10;

/// The kinds of values seen in a column. Pieces of a file combine with `|=`, in any order.
#[derive(Clone, Copy, Default)]
pub(in crate::read) struct Evidence(u16);

impl Evidence {
    pub(in crate::read) fn add(&mut self, value: Value, style: Style) {
        self.0 |= match value {
            _ if self.has(TEXT) => 0,
            Value::Missing | Value::Untyped(b"") => 0,
            Value::Text(_) => TEXT,
            Value::Number(_) => REAL,
            Value::Untyped(text) => match Token::of(text, style) {
                Token::Missing => MISSING_WORD,
                Token::Boolean(_) => BOOLEAN,
                Token::Whole(_, evidence) => evidence.0,
                Token::Real(value) if value.is_nan() => 0,
                Token::Real(_) => REAL,
                Token::Doubtful => DOUBTFUL,
                Token::Text => TEXT,
            },
        };
    }

    fn has(self, flags: u16) -> bool {
        self.0 & flags != 0
    }

    /// Whether only the decimal mark keeps the column from being numbers.
    pub(super) fn is_text_by_its_marks(self) -> bool {
        self.has(DOUBTFUL) && !self.has(TEXT | BOOLEAN)
    }

    /// Whether every value is missing, so that any type would do.
    pub(in crate::read) fn is_blank(self) -> bool {
        !self.has(TEXT | DOUBTFUL | BOOLEAN | WHOLE | REAL)
    }

    pub(super) fn data_type(self) -> DataType {
        let numbers = self.has(WHOLE | REAL);
        let fits_no_integer = self.has(BEYOND_U64) || self.has(BEYOND_I64) && self.has(NEGATIVE);
        if self.has(TEXT | DOUBTFUL) || numbers && self.has(BOOLEAN) {
            DataType::Utf8
        } else if self.has(BOOLEAN) {
            DataType::Boolean
        } else if !numbers {
            if self.has(MISSING_WORD) { DataType::Utf8 } else { DataType::Float64 }
        } else if self.has(REAL) {
            if self.has(INEXACT) { DataType::Utf8 } else { DataType::Float64 }
        } else if fits_no_integer || self.has(PLUS) && !self.has(NEGATIVE) {
            DataType::Utf8
        } else if self.has(BEYOND_I64) {
            DataType::UInt64
        } else {
            DataType::Int64
        }
    }
}

impl BitOrAssign for Evidence {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
