//! Cutting a stream of JSON into its records: the elements of an array, the features of a
//! collection, or objects that follow each other.

use std::io::BufRead;

use super::syntax::value_length;
use crate::Place;
use crate::error::{Attempt, Fault, excerpt};
use crate::read::input::{HEAD_BYTES, Input};
use crate::read::limits;

/// Bytes of records that one thread parses at a time.
const PIECE_BYTES: usize = 128 << 10;

/// What RFC 8142 puts before each text of a sequence.
const RECORD_SEPARATOR: u8 = 0x1e;

/// Consecutive records, and the number of the first.
pub(super) struct JsonBlock {
    first: u64,
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl JsonBlock {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn first(&self) -> Option<&[u8]> {
        self.ends.first().map(|&end| &self.text[..end])
    }

    /// Calls `visit` with each record, and gives its place to any fault.
    pub(super) fn for_each<'a>(
        &'a self,
        mut visit: impl FnMut(&'a [u8]) -> Attempt<()>,
    ) -> Attempt<()> {
        let mut start = 0;
        for (record, &end) in (self.first..).zip(&self.ends) {
            visit(&self.text[start..end]).map_err(|fault| fault.at(Place::Record(record)))?;
            start = end;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    InArray,
    InFeatures,
    BetweenObjects,
    Ended,
}

pub(super) struct Elements {
    pub(super) input: Input,
    state: State,
    records: u64,
    pub(super) is_array: bool,
    /// Whether a collection of features has been met.
    pub(super) has_features: bool,
    /// The first member `crs` of an outermost object.
    pub(super) crs: Option<Vec<u8>>,
}

impl Elements {
    pub(super) fn new(mut input: Input) -> Attempt<Self> {
        let is_array = next_mark(&mut input)? == Some(b'[');
        if is_array {
            input.consume(1);
            if next_mark(&mut input)? == Some(b']') {
                return Err(Fault::data("the array is empty, so its points have no dimension"));
            }
        }
        let state = if is_array { State::InArray } else { State::BetweenObjects };
        Ok(Self { input, state, records: 0, is_array, has_features: false, crs: None })
    }

    pub(super) fn has_ended(&self) -> bool {
        self.state == State::Ended
    }

    /// Up to `most` pieces of up to `records` each.
    pub(super) fn pieces(&mut self, most: usize, records: usize) -> Attempt<Vec<JsonBlock>> {
        let mut pieces = Vec::new();
        while !self.has_ended() && pieces.len() < most {
            pieces.push(self.piece(records)?);
        }
        Ok(pieces)
    }

    pub(super) fn piece(&mut self, records: usize) -> Attempt<JsonBlock> {
        let mut piece = JsonBlock { first: self.records + 1, text: Vec::new(), ends: Vec::new() };
        // A second record tells JSON Lines from a single object.
        while !self.has_ended()
            && (piece.text.len() < PIECE_BYTES || self.records < 2)
            && piece.len() < records
        {
            let (start, place) = (piece.text.len(), Place::Record(self.records + 1));
            self.advance(&mut piece.text).map_err(|fault| fault.at(place))?;
            if piece.text.len() > start {
                piece.ends.push(piece.text.len());
                self.records += 1;
            }
        }
        Ok(piece)
    }

    /// Appends the next record to `out`, or only steps over what leads to it.
    fn advance(&mut self, out: &mut Vec<u8>) -> Attempt<()> {
        if self.state == State::BetweenObjects {
            return match next_mark(&mut self.input)? {
                Some(b'{') => {
                    self.input.consume(1);
                    self.object(out)
                }
                Some(_) => {
                    let line = self.input.peek(1)?.split(|&byte| byte == b'\n').next();
                    let found = excerpt(line.unwrap_or_default());
                    Err(Fault::data(format!(
                        "expected JSON, such as [[1, 2], [3, 4]], but found {found}"
                    )))
                }
                None => {
                    self.state = State::Ended;
                    Ok(())
                }
            };
        }
        let start = out.len();
        match self.take(out)? {
            _ if out[start..].trim_ascii().is_empty() => {
                Err(Fault::data("expected a point beside the comma"))
            }
            b',' => Ok(()),
            b']' if self.state == State::InFeatures => {
                self.state = State::BetweenObjects;
                let mut between = Vec::new();
                match (self.take(&mut between)?, between.trim_ascii()) {
                    (b'}', []) => Ok(()),
                    (b',', []) => self.object(&mut between),
                    _ => Err(Fault::data("expected a comma")),
                }
            }
            b']' if next_mark(&mut self.input)?.is_none() => {
                self.state = State::Ended;
                Ok(())
            }
            b']' => Err(Fault::data("there is more text after the array")),
            _ => Err(Fault::data("expected a comma")),
        }
    }

    /// Appends the rest of an outermost object, unless it has features: then stops before the first.
    fn object(&mut self, out: &mut Vec<u8>) -> Attempt<()> {
        let start = out.len();
        out.push(b'{');
        loop {
            let name = out.len();
            let mut end = self.take(out)?;
            if end == b':' {
                let (value, is_crs) = (out.len() + 1, out[name..].trim_ascii() == b"\"crs\"");
                if out[name..].trim_ascii() == b"\"features\"" && self.enter_features()? {
                    out.truncate(start);
                    return Ok(());
                }
                out.push(end);
                end = self.take(out)?;
                if is_crs {
                    self.crs.get_or_insert_with(|| out[value..].into());
                }
            }
            out.push(end);
            match end {
                b'}' => return Ok(()),
                b',' if out.len() - start <= limits::JSON_RECORD_BYTES => {}
                b',' => return Err(overlong()),
                _ => return Err(Fault::data("expected a comma")),
            }
        }
    }

    /// Consumes the opening bracket, if an array of objects follows.
    fn enter_features(&mut self) -> Attempt<bool> {
        next_mark(&mut self.input)?;
        let rest = self.input.peek(4 << 10)?.strip_prefix(b"[");
        let follows = rest.is_some_and(|rest| rest.trim_ascii_start().starts_with(b"{"));
        if follows {
            self.input.consume(1);
            (self.state, self.has_features) = (State::InFeatures, true);
        }
        Ok(follows)
    }

    /// Appends a value to `out`, and consumes and returns the mark that ends it.
    fn take(&mut self, out: &mut Vec<u8>) -> Attempt<u8> {
        for window in [1, 4 << 10, HEAD_BYTES, limits::RECORD_BYTES, limits::JSON_RECORD_BYTES] {
            let text = self.input.peek(window)?;
            if let Some(length) = value_length(text)? {
                let end = text[length];
                out.extend_from_slice(&text[..length]);
                self.input.consume(length + 1);
                return Ok(end);
            } else if text.len() < window {
                let open =
                    if self.state == State::BetweenObjects { "an object" } else { "the array" };
                return Err(Fault::data(format!("the file ends inside {open}")));
            }
        }
        Err(overlong())
    }
}

fn overlong() -> Fault {
    Fault::data("a point or feature is longer than the limit of 64 MiB")
}

/// Consumes white space, and returns the byte after it.
fn next_mark(input: &mut Input) -> Attempt<Option<u8>> {
    loop {
        match input.fill_buf()?.first().copied() {
            Some(byte) if byte.is_ascii_whitespace() || byte == RECORD_SEPARATOR => {
                input.consume(1)
            }
            other => return Ok(other),
        }
    }
}
