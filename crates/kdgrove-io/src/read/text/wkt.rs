//! Points in a cell of a table: well-known text, PostGIS's extended form, and WKB in hexadecimal.

use super::number::{self, Style};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::ordinates::NOWHERE;
use crate::read::wkb::{self, GEOMETRIES, WkbPoint};

/// The parts of `SRID=4326;POINT Z (1 2 3)`.
struct Text<'a> {
    srid: Option<u32>,
    geometry: &'static str,
    /// `Z`, `M`, `ZM` or nothing.
    extras: &'a [u8],
    /// All from the first bracket on, unless the geometry is empty.
    body: Option<&'a [u8]>,
}

impl<'a> Text<'a> {
    fn split(cell: &'a [u8]) -> Option<Self> {
        let (mut rest, mut srid) = (cell.trim_ascii(), None);
        if let Some(code) = strip_word(rest, "SRID=") {
            let end = code.iter().position(|&byte| byte == b';')?;
            srid = Some(number::whole_number(&code[..end])?.try_into().ok()?);
            rest = code[end + 1..].trim_ascii_start();
        }
        GEOMETRIES.iter().find_map(|&geometry| {
            let rest = strip_word(rest, geometry)?.trim_ascii_start();
            let (extras, rest) = rest
                .split_at(rest.iter().take(2).take_while(|byte| b"ZMzm".contains(byte)).count());
            let body = match rest.trim_ascii_start() {
                body @ [b'(', ..] => Some(body),
                word if word.eq_ignore_ascii_case(b"EMPTY") => None,
                _ => return None,
            };
            Some(Self { srid, geometry, extras, body })
        })
    }
}

fn strip_word<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word.as_bytes()).then_some(rest)
}

/// The bytes of WKB, which psql writes after `\x`.
fn from_hex(cell: &[u8]) -> Option<Vec<u8>> {
    let digits = cell.strip_prefix(b"\\x").or(cell.strip_prefix(b"0x")).unwrap_or(cell);
    if !matches!(digits, [b'0', b'0' | b'1', ..]) || !digits.len().is_multiple_of(2) {
        return None;
    }
    let digit = |byte: u8| char::from(byte).to_digit(16);
    digits.chunks(2).map(|pair| Some((digit(pair[0])? << 4 | digit(pair[1])?) as u8)).collect()
}

/// Whether a cell is a geometry of any kind. One that a wrong separator has cut short counts too.
pub(in crate::read) fn is_geometry(cell: &[u8]) -> bool {
    /// Hexadecimal digits of a point in the plane. Shorter text may well be a code or a hash.
    const POINT_DIGITS: usize = 42;
    if let Some(Text { body, .. }) = Text::split(cell) {
        return body.is_none_or(|body| {
            let mut depth = 0;
            let end = body.iter().position(|&byte| {
                depth += i32::from(byte == b'(') - i32::from(byte == b')');
                depth == 0
            });
            // `Point (1)` and `Point (north end)` are names.
            end.is_none_or(|end| end + 1 == body.len())
                && body.trim_ascii().contains(&b' ')
                && (body.iter().any(u8::is_ascii_digit) || body.starts_with(b"(nan"))
        });
    }
    cell.len() >= POINT_DIGITS
        && from_hex(cell).is_some_and(|bytes| {
            let code = [bytes[1], bytes[2], bytes[3], bytes[4]];
            let code =
                if bytes[0] == 0 { u32::from_be_bytes(code) } else { u32::from_le_bytes(code) };
            // The top three bits are the flags of the extended form.
            let code = (code << 3 >> 3) as usize;
            code < 4000 && (1..=GEOMETRIES.len()).contains(&(code % 1000))
        })
}

/// Parses a point. Any other geometry is refused by its name.
pub(in crate::read) fn point(cell: &[u8]) -> Attempt<WkbPoint> {
    let malformed =
        || Fault::data(format!("{} is not a point, such as POINT (1 2)", excerpt(cell)));
    let Some(Text { srid, geometry, extras, body }) = Text::split(cell) else {
        return match from_hex(cell) {
            Some(bytes) => wkb::point(&bytes),
            None if number::is_missing(cell) => Ok(NOWHERE),
            None => Err(malformed()),
        };
    };
    let inner = match body {
        // PostGIS and GEOS write an empty result of any kind as an empty collection.
        None if matches!(geometry, "Point" | "GeometryCollection") => {
            return Ok(WkbPoint { srid, ..NOWHERE });
        }
        _ if geometry != "Point" => return Err(wkb::not_a_point(geometry)),
        Some([b'(', inner @ .., b')']) => inner,
        _ => return Err(malformed()),
    };
    let (mut values, mut count) = ([0.0; 4], 0);
    for word in inner.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
        let slot = values.get_mut(count).filter(|_| !word.contains(&b','));
        *slot.ok_or_else(malformed)? = Style::PLAIN.parse(word)?;
        count += 1;
    }
    let [x, y, third, fourth] = values;
    let (z, m) = match (count, extras) {
        (2, []) => (None, None),
        (3, [] | [b'Z' | b'z']) => (Some(third), None),
        (3, [_]) => (None, Some(third)),
        (4, [] | [_, _]) => (Some(third), Some(fourth)),
        _ => return Err(malformed()),
    };
    Ok(WkbPoint { x, y, z, m, srid })
}
