//! Numbers as people write them: decimal commas, grouped thousands, and words for "missing".

use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::lenient_text;
use crate::read::limits;

const MISSING: [&str; 13] =
    ["", "na", "n/a", "n.a.", "<na>", "null", "none", "missing", "\\n", "-", "--", "?", "."];
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#NUM!", "#DIV/0!", "#VALUE!", "#REF!", "#NULL!", "#NAME?"];

/// Characters that group thousands and can mean nothing else.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// How a file writes its numbers.
#[derive(Clone, Copy)]
pub(in crate::read) struct Style {
    /// The decimal mark, if it is known.
    pub(super) mark: Option<char>,
    /// Whether the other mark is known to group thousands, which decides what `1,234` means.
    pub(super) grouped: bool,
}

impl Style {
    pub(in crate::read) const PLAIN: Self = Self { mark: Some('.'), grouped: false };

    /// Parses a field, to NaN if it says that the value is missing.
    pub(in crate::read) fn parse(self, field: &[u8]) -> Attempt<f64> {
        if let Some(value) = self.parse_quickly(field) {
            return Ok(value);
        }
        if is_missing(field) {
            return Ok(f64::NAN);
        }
        let (value, digits) = self.spell(field)?;
        let magnitude = digits.trim_start_matches(['+', '-']);
        let integer = magnitude.bytes().all(|byte| byte.is_ascii_digit());
        if integer && !magnitude.parse().is_ok_and(|whole: u64| whole <= limits::EXACT_INTEGER) {
            return Err(Fault::inexact(excerpt(field)));
        }
        Ok(value)
    }

    /// Parses a number in any spelling, and also returns it as a program would write it.
    pub(super) fn spell(self, field: &[u8]) -> Attempt<(f64, String)> {
        if let Some(value) = not_finite(field) {
            return Ok((value, value.to_string()));
        }
        let text = tidy(field);
        let mark =
            self.mark.unwrap_or(if text.contains(',') && !text.contains('.') { ',' } else { '.' });
        let other = if mark == '.' { ',' } else { '.' };
        let Some((value, digits)) = with_mark(&text, mark) else {
            return Err(match with_mark(&text, other) {
                Some(_) => {
                    doubt(format!("{} has another decimal mark than {mark:?}", excerpt(field)))
                }
                None => Fault::data(format!("{} is not a number", excerpt(field))),
            });
        };
        let settled =
            if text.contains(other) { self.grouped } else { self.mark.is_some() || mark == '.' };
        if !settled && text.contains(['.', ',']) && with_mark(&text, other).is_some() {
            return Err(two_readings(field));
        }
        Ok((value, digits))
    }

    /// The common case, without allocation: nothing but a number with the file's decimal mark.
    pub(super) fn parse_quickly(self, field: &[u8]) -> Option<f64> {
        let mut buffer = [0; 32];
        let field = if self.mark == Some(',') {
            let swapped = buffer.get_mut(..field.len())?;
            for (to, &from) in swapped.iter_mut().zip(field) {
                *to = match from {
                    b',' => b'.',
                    b'.' => b',',
                    byte => byte,
                };
            }
            swapped
        } else {
            field
        };
        fast_float2::parse(field).ok().filter(|&value| is_small(value))
    }

    /// Works out the style from some fields. `usual` is the mark to assume if they do not show it.
    pub(super) fn infer<'a>(fields: impl Iterator<Item = &'a [u8]>, usual: Option<char>) -> Self {
        let mut style = Self { mark: None, grouped: false };
        let mut seen = [false; 2];
        for text in fields.map(tidy) {
            let marks = [text.contains('.'), text.contains(',')];
            let mark = match (with_mark(&text, '.'), with_mark(&text, ',')) {
                (Some(_), None) => '.',
                (None, Some(_)) => ',',
                (Some(_), Some(_)) => {
                    seen = [seen[0] || marks[0], seen[1] || marks[1]];
                    continue;
                }
                (None, None) => continue,
            };
            if *style.mark.get_or_insert(mark) == mark {
                style.grouped |= marks[usize::from(mark == '.')];
            }
        }
        style.mark = style.mark.or(usual.filter(|_| seen == [false, true]));
        style
    }
}

/// Whether a value cannot be an integer that has lost digits.
#[inline]
pub(super) fn is_small(value: f64) -> bool {
    value.abs() < limits::EXACT_INTEGER as f64
}

pub(in crate::read) fn is_missing(field: &[u8]) -> bool {
    let field = field.trim_ascii();
    MISSING
        .iter()
        .chain(&SPREADSHEET_ERRORS)
        .any(|word| field.eq_ignore_ascii_case(word.as_bytes()))
}

pub(super) fn starts_with_spreadsheet_error(text: &[u8]) -> bool {
    SPREADSHEET_ERRORS.iter().any(|word| text.starts_with(word.as_bytes()))
}

/// Whether a field is a number in any style.
pub(in crate::read) fn is_number(field: &[u8]) -> bool {
    fast_float2::parse::<f64, _>(field).is_ok()
        || not_finite(field).is_some()
        || field.iter().any(u8::is_ascii_digit) && {
            let text = tidy(field);
            with_mark(&text, '.').or_else(|| with_mark(&text, ',')).is_some()
        }
}

/// NaN and infinity as the C libraries of Windows print them: `1.#QNAN`, `-1.#INF00`, `-nan(ind)`.
fn not_finite(field: &[u8]) -> Option<f64> {
    let (sign, magnitude) = match field.trim_ascii() {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] | rest => (1.0, rest),
    };
    match magnitude {
        [b'1', b'.' | b',', b'#', word @ ..] => {
            let letters = word.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
            let padding = word[letters..].iter().all(|byte| b"0e+".contains(byte));
            match &word[..letters] {
                b"INF" if padding => Some(sign * f64::INFINITY),
                b"IND" | b"QNAN" | b"SNAN" if padding => Some(f64::NAN),
                _ => None,
            }
        }
        [b'n', b'a', b'n', b'(', .., b')'] | [b'N', b'A', b'N', b'(', .., b')'] => Some(f64::NAN),
        _ => None,
    }
}

pub(in crate::read) fn whole_number(field: &[u8]) -> Option<u64> {
    std::str::from_utf8(field).ok()?.parse().ok()
}

/// Trims a field and replaces the typographer's minus sign.
pub(super) fn tidy(field: &[u8]) -> String {
    let invisible = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
    lenient_text(field).trim_matches(invisible).replace(['−', '–'], "-")
}

/// Parses with a given decimal mark, and also returns the number as a program would write it.
fn with_mark(text: &str, mark: char) -> Option<(f64, String)> {
    let groups = |c: char| SPACERS.contains(&c) || c != mark && matches!(c, '.' | ',');
    let (whole, fraction) =
        text.split_once(mark).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
    if whole.contains(groups) {
        let mut parts = whole.trim_start_matches(['+', '-']).split(groups);
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let leads =
            |part: &str| (1..=3).contains(&part.len()) && digits(part) && !part.starts_with('0');
        if !parts.next().is_some_and(leads) || !parts.all(|part| part.len() == 3 && digits(part)) {
            return None;
        }
    }
    let mut plain = whole.replace(groups, "");
    if let Some(fraction) = fraction {
        // Fortran marks the exponent of a double with a D.
        plain = format!("{plain}.{}", fraction.replace(['D', 'd'], "e"));
    }
    fast_float2::parse(&plain).ok().map(|value| (value, plain))
}

fn two_readings(field: &[u8]) -> Fault {
    doubt(format!("the mark in {} may be a decimal mark or group thousands", excerpt(field)))
}

fn doubt(cause: String) -> Fault {
    Fault::ambiguous(cause, "--decimal")
}
