//! A JSON array of points: `[[1, 2], ...]` or `[{"x": 1, "y": 2}, ...]`.
//!
//! The array is cut into its elements as it streams by, so it never has to fit in memory. Numbers
//! are parsed as in other text, which also lets in the `NaN` and `Infinity` that Python writes.

use std::borrow::Cow;
use std::io::BufRead;

use rayon::prelude::*;

use super::columns::{self, Choice, Convention, Field, Kind, key_text};
use super::input::Input;
use super::text::number::{self, Style};
use super::{Decoder, Opened, ReadOptions, limits};
use crate::error::{Attempt, Fault, excerpt};
use crate::points::Rows;
use crate::{Place, Points};

/// Bytes of elements that one thread parses at a time.
const PIECE_BYTES: usize = 128 << 10;

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    if next_mark(&mut input)? != Some(b'[') {
        return Err(Fault::data("the JSON must be an array of points, such as [[1, 2], [3, 4]]"));
    }
    input.consume(1);
    if next_mark(&mut input)? == Some(b']') {
        return Err(Fault::data("the array is empty, so its points have no dimension"));
    }
    let first_record = |fault: Fault| fault.at(Place::Record(1));
    let length = element_length(&mut input).map_err(first_record)?;
    let members = members(&input.peek(length)?[..length]).map_err(first_record)?;
    let field = |(name, value): &Member| {
        let bare =
            value.strip_prefix(b"\"").and_then(|text| text.strip_suffix(b"\"")).unwrap_or(value);
        // In an array, dropping a column for one odd value would change the dimension.
        let numeric = number::is_number(bare)
            || number::is_missing(if name.is_some() { value } else { bare });
        Field { name: name.clone(), kind: if numeric { Kind::Double } else { Kind::Text } }
    };
    let fields: Vec<Field> = members.iter().map(field).collect();
    if fields.is_empty() {
        return Err(first_record(Fault::data("the point has no coordinates")));
    }
    let choice = columns::choose(&fields, Convention::Table, options)?;
    let shape = Shape { fields, choice: choice.clone() };
    let decoder = JsonDecoder { input, shape, records: 0, ended: false };
    Ok(Opened::new(choice, None, decoder))
}

struct JsonDecoder {
    input: Input,
    shape: Shape,
    records: u64,
    ended: bool,
}

/// Elements of the array, and the record number of the first.
struct Piece {
    first: u64,
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl Decoder for JsonDecoder {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        let mut pieces = Vec::new();
        while !self.ended && pieces.len() < most {
            let mut piece = Piece { first: self.records + 1, text: Vec::new(), ends: Vec::new() };
            while !self.ended && piece.text.len() < PIECE_BYTES {
                self.records += 1;
                self.take_element(&mut piece)
                    .map_err(|fault| fault.at(Place::Record(self.records)))?;
            }
            pieces.push(piece);
        }
        let shape = &self.shape;
        pieces.par_iter().map(|piece| shape.parse(piece)).collect::<Vec<_>>().into_iter().collect()
    }
}

impl JsonDecoder {
    fn take_element(&mut self, piece: &mut Piece) -> Attempt<()> {
        let length = element_length(&mut self.input)?;
        let text = self.input.peek(length + 1)?;
        if text[..length].trim_ascii().is_empty() || text[length] == b'}' {
            return Err(Fault::data("expected a point"));
        }
        piece.text.extend_from_slice(&text[..length]);
        piece.ends.push(piece.text.len());
        self.ended = text[length] == b']';
        self.input.consume(length + 1);
        if self.ended && next_mark(&mut self.input)?.is_some() {
            return Err(Fault::data("there is more text after the array"));
        }
        Ok(())
    }
}

/// What the first element says about all of them.
struct Shape {
    fields: Vec<Field>,
    choice: Choice,
}

impl Shape {
    fn parse(&self, piece: &Piece) -> Attempt<Points> {
        let mut rows = self.choice.rows(0);
        let mut start = 0;
        for (record, &end) in (piece.first..).zip(&piece.ends) {
            self.parse_element(&piece.text[start..end], &mut rows)
                .map_err(|fault| fault.at(Place::Record(record)))?;
            start = end;
        }
        Ok(self.choice.finish(rows))
    }

    fn parse_element(&self, text: &[u8], rows: &mut Rows) -> Attempt<()> {
        let members = members(text)?;
        let (named, width) = (self.fields[0].name.is_some(), self.fields.len());
        if members.first().is_some_and(|(name, _)| name.is_some() != named) {
            return Err(Fault::data("arrays and objects are mixed"));
        } else if !named && members.len() != width && text.trim_ascii() != b"null" {
            return Err(Fault::data(format!(
                "found {} values where {width} are expected",
                members.len()
            )));
        }
        let value = |column: usize| {
            let name = &self.fields[column].name;
            let in_place = members.get(column).filter(|member| member.0 == *name);
            match in_place.or_else(|| members.iter().find(|member| member.0 == *name)) {
                None | Some((_, b"null")) => Ok(Cow::Borrowed(&b""[..])),
                Some((_, text @ [b'"', ..])) => {
                    string(text).map(|text| Cow::Owned(text.into_bytes()))
                }
                Some((_, text)) => Ok(Cow::Borrowed(*text)),
            }
        };
        for (&axis, name) in self.choice.axes.iter().zip(&self.choice.names) {
            rows.values
                .push(Style::PLAIN.parse(&value(axis)?).map_err(|fault| fault.in_column(name))?);
        }
        if let (Some(keys), Some(key)) = (&mut rows.keys, self.choice.key) {
            keys.push(key_text(&value(key)?)?);
        }
        Ok(())
    }
}

/// The text of a value, and its name if it is in an object.
type Member<'a> = (Option<String>, &'a [u8]);

/// Splits an array or an object into its members.
fn members(text: &[u8]) -> Attempt<Vec<Member<'_>>> {
    let text = text.trim_ascii();
    let malformed = || {
        Fault::data(format!(
            "{} is not a point, such as [1, 2] or {{\"x\": 1, \"y\": 2}}",
            excerpt(text)
        ))
    };
    let (named, mut rest) = match text {
        b"null" => return Ok(Vec::new()),
        [b'[', .., b']'] => (false, &text[1..]),
        [b'{', .., b'}'] => (true, &text[1..]),
        _ => return Err(malformed()),
    };
    let mut members = Vec::new();
    if rest.trim_ascii_start().len() == 1 {
        return Ok(members);
    }
    while !rest.is_empty() {
        let mut next = |ends: &[u8]| {
            let length = value_length(rest)?.ok_or_else(malformed)?;
            let (value, end) = (rest[..length].trim_ascii(), rest[length]);
            rest = &rest[length + 1..];
            let closes = rest.is_empty() && ends == b",";
            if !value.is_empty() && (ends.contains(&end) || closes) {
                Ok(value)
            } else {
                Err(malformed())
            }
        };
        let name = if named { Some(string(next(b":")?)?) } else { None };
        members.push((name, next(b",")?));
    }
    Ok(members)
}

fn string(text: &[u8]) -> Attempt<String> {
    serde_json::from_str(&columns::lenient_text(text))
        .map_err(|_| Fault::data(format!("{} is not a JSON string", excerpt(text))))
}

/// The bytes before the comma, colon or bracket that ends a value, if `text` reaches that far.
fn value_length(text: &[u8]) -> Attempt<Option<usize>> {
    let (mut depth, mut quoted, mut escaped) = (0, false, false);
    for (position, &byte) in text.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'"' => quoted = !quoted,
            _ if quoted => escaped = byte == b'\\',
            b',' | b':' | b']' | b'}' if depth == 0 => return Ok(Some(position)),
            b']' | b'}' => depth -= 1,
            b'[' | b'{' if depth < limits::NESTING => depth += 1,
            b'[' | b'{' => {
                return Err(Fault::data(format!(
                    "the JSON is nested beyond the limit of {}",
                    limits::NESTING
                )));
            }
            _ => {}
        }
    }
    Ok(None)
}

fn element_length(input: &mut Input) -> Attempt<usize> {
    for window in [1, 4 << 10, limits::RECORD_BYTES] {
        let text = input.peek(window)?;
        match value_length(&text[..text.len().min(limits::RECORD_BYTES)])? {
            Some(length) if text[length] == b':' => return Err(Fault::data("expected a comma")),
            Some(length) => return Ok(length),
            None if text.len() < window => {
                return Err(Fault::data("the file ends inside the array"));
            }
            None => {}
        }
    }
    Err(Fault::data("a point is longer than the limit of 1 MiB"))
}

/// Consumes white space, and returns the byte after it.
fn next_mark(input: &mut Input) -> Attempt<Option<u8>> {
    loop {
        match input.fill_buf()?.first().copied() {
            Some(byte) if byte.is_ascii_whitespace() => input.consume(1),
            other => return Ok(other),
        }
    }
}
