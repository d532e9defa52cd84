//! Whether text that a PLY or PCD header declares as `float` fits in single precision.
//!
//! Programs print map coordinates such as 4649776.01 under that type, although the nearest f32 is
//! 4649776. A number fits if the nearest f32, printed to as many places, gives it back. One pass over
//! all rows decides, since a sample may miss the only far point.

use std::io::BufRead;

use rayon::prelude::*;

use super::input::Input;
use super::limits;
use super::text::Role;
use crate::error::Attempt;

/// Bytes that one thread scans at a time.
const PIECE_BYTES: usize = 256 << 10;

/// Bytes to scan at once, which is more than the longest line.
const WINDOW_BYTES: usize = 2 * limits::RECORD_BYTES;

/// Those of the `watched` columns that do not fit in the next `count` rows, which stay unconsumed.
/// A malformed row is left for the parser to report.
pub(super) fn misfits(
    input: &mut Input,
    roles: &[Role],
    watched: &[usize],
    count: u64,
) -> Attempt<Vec<usize>> {
    let mut scan = PrecisionCheck { roles, watched: vec![false; roles.len()], rows_left: count };
    watched.iter().for_each(|&column| scan.watched[column] = true);
    if watched.is_empty() {
        return Ok(Vec::new());
    } else if let text = input.peek(WINDOW_BYTES)?
        && text.len() < WINDOW_BYTES
    {
        scan.add(text);
    } else {
        let start = input.mark()?;
        while scan.rows_left > 0 && scan.watched.contains(&true) {
            let text = input.peek(WINDOW_BYTES)?;
            let whole = memchr::memrchr(b'\n', text).filter(|_| text.len() >= WINDOW_BYTES);
            let length = whole.map_or(text.len(), |end| end + 1);
            if length == 0 {
                break;
            }
            scan.add(&text[..length]);
            input.consume(length);
        }
        input.return_to(start)?;
    }
    Ok(watched.iter().copied().filter(|&column| !scan.watched[column]).collect())
}

struct PrecisionCheck<'a> {
    roles: &'a [Role],
    /// For each column, whether it is watched and has fitted so far.
    watched: Vec<bool>,
    rows_left: u64,
}

impl PrecisionCheck<'_> {
    /// Takes in the next whole lines.
    fn add(&mut self, mut text: &[u8]) {
        let mut pieces = Vec::new();
        while !text.is_empty() {
            let end = text.get(PIECE_BYTES..).and_then(|rest| memchr::memchr(b'\n', rest));
            let (piece, rest) = text.split_at(end.map_or(text.len(), |end| PIECE_BYTES + end + 1));
            pieces.push(piece);
            text = rest;
        }
        let scanned: Vec<_> = pieces.par_iter().map(|piece| self.scan(piece)).collect();
        for (rows, misfits) in scanned {
            // What follows the rows, such as faces, has no say.
            for (_, column) in misfits.into_iter().filter(|&(row, _)| row < self.rows_left) {
                self.watched[column] = false;
            }
            self.rows_left = self.rows_left.saturating_sub(rows);
        }
    }

    /// The number of rows in `text`, and the first misfit of each column as (row, column).
    fn scan(&self, mut text: &[u8]) -> (u64, Vec<(u64, usize)>) {
        let (mut rows, mut misfits, mut watched) = (0, Vec::new(), self.watched.clone());
        let is_needed = |role: &Role| matches!(*role, Role::Column(column) if watched[column]);
        let needed = self.roles.iter().rposition(is_needed).map_or(0, |last| last + 1);
        while !text.is_empty() {
            let end = memchr::memchr(b'\n', text).map_or(text.len(), |end| end + 1);
            let mut line = text[..end].trim_ascii_start();
            text = &text[end..];
            if matches!(line, [] | [b'#' | b'/' | b'%', ..]) {
                continue;
            }
            for role in &self.roles[..needed] {
                match *role {
                    Role::Column(column) if watched[column] => {
                        if !Decimal::take(&mut line).fits() {
                            watched[column] = false;
                            misfits.push((rows, column));
                        }
                    }
                    Role::Column(_) => skip_word(&mut line),
                    Role::List => {
                        let length = Decimal::take(&mut line).value() as usize;
                        (0..length.min(line.len())).for_each(|_| skip_word(&mut line));
                    }
                }
            }
            rows += 1;
        }
        (rows, misfits)
    }
}

fn skip_word(line: &mut &[u8]) {
    let end = line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    *line = line[end..].trim_ascii_start();
}

/// The magnitude `digits * 10^exponent`. Any other word counts as 0.
struct Decimal {
    digits: u64,
    exponent: i32,
}

impl Decimal {
    /// Reads the first word of `line`, with either decimal mark, and steps to the next.
    #[inline]
    fn take(line: &mut &[u8]) -> Self {
        /// Further digits are beyond f64, and would overflow.
        const FULL: u64 = 10_u64.pow(18);
        let (mut digits, mut exponent, mut fraction) = (0, 0_i32, false);
        let mut at = usize::from(matches!(line, [b'-' | b'+', ..]));
        while let Some(&byte) = line.get(at) {
            match byte {
                b'0'..=b'9' if digits < FULL => {
                    digits = 10 * digits + u64::from(byte - b'0');
                    exponent -= i32::from(fraction);
                }
                b'0'..=b'9' => exponent += i32::from(!fraction),
                b'.' | b',' => fraction = true,
                _ => break,
            }
            at += 1;
        }
        *line = &line[at..];
        if let [b'e' | b'E' | b'd' | b'D', rest @ ..] = *line {
            let power = fast_float2::parse_partial::<f64, _>(rest).map_or(0.0, |(power, _)| power);
            exponent = exponent.saturating_add(power as i32).clamp(-9999, 9999);
        }
        skip_word(line);
        // Zeros at the end claim no precision: 0.100000000 is 0.1.
        while digits != 0 && digits.is_multiple_of(10) {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        Self { digits, exponent }
    }

    fn value(&self) -> f64 {
        self.digits as f64 * power_of_ten(self.exponent)
    }

    #[inline]
    fn fits(&self) -> bool {
        let (value, unit) = (self.value(), power_of_ten(self.exponent));
        // The second term allows for the roundings of `value` itself.
        let tolerance = 0.5 * unit + 16.0 * f64::EPSILON * value;
        self.digits == 0
            || value > 0.0 && (f64::from(value as f32) - value).abs() <= tolerance && unit < 1e39
            || self.is_shortest(value as f32)
    }

    /// At a power of two, the shortest text of an f32 need not be the nearest of its length.
    #[cold]
    fn is_shortest(&self, single: f32) -> bool {
        let shortest = Self::take(&mut zmij::Buffer::new().format(single).as_bytes());
        (shortest.digits, shortest.exponent) == (self.digits, self.exponent)
    }
}

#[inline]
fn power_of_ten(exponent: i32) -> f64 {
    const FRACTIONS: [f64; 12] =
        [1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11];
    let usual = usize::try_from(-exponent).ok().and_then(|places| FRACTIONS.get(places));
    usual.copied().unwrap_or_else(|| 10_f64.powi(exponent))
}

#[cfg(test)]
mod tests {
    use super::Decimal;

    fn fits(text: &str) -> bool {
        Decimal::take(&mut text.as_bytes()).fits()
    }

    #[test]
    fn any_print_of_an_f32_fits() {
        let scattered = (0..20_000_u32).map(|index| index.wrapping_mul(0x9e37_79b9));
        let powers_of_two = (0..255).map(|exponent| exponent << 23);
        for single in scattered.chain(powers_of_two).map(f32::from_bits) {
            let double = f64::from(single);
            let fixed = [format!("{single:.6}"), format!("{single:.8e}"), format!("{single:.14e}")];
            for text in fixed.into_iter().chain([format!("{single}"), format!("{double:e}")]) {
                assert!(fits(&text), "{text}");
            }
        }
    }

    #[test]
    fn digits_or_magnitudes_beyond_f32_do_not_fit() {
        let far = ["4649776.01", "-4649776,21", "4.64977601E+06", "16777217", "0.123456789012"];
        for text in far.into_iter().chain(["1e39", "1e-50", "1e999", "1e-999", "1e99999999999"]) {
            assert!(!fits(text), "{text}");
        }
    }
}
