//! Text with one point to a line. A format supplies a [`Grammar`], and the lines are cut into
//! pieces that are parsed in parallel.

mod angle;
mod fields;
mod grammar;
pub(super) mod mesh;
pub(super) mod number;
mod preamble;
mod sample;
pub(super) mod table;

use std::io::BufRead;

use rayon::prelude::*;

pub(super) use grammar::{Grammar, Role};

use super::columns::Choice;
use super::input::{Input, overlong};
use super::{Decoder, Opened, limits};
use crate::error::{Attempt, Fault};
use crate::{Place, Points};
use grammar::Parsed;

/// Bytes that one thread parses at a time: small enough to stay in cache from reading to parsing.
const PIECE_BYTES: usize = 256 << 10;

/// What a file says about the number of its points.
#[derive(Clone, Copy)]
pub(super) enum Count {
    Unknown,
    /// There are this many, and then something else, such as faces.
    Leading(u64),
    /// There are this many and no more, according to this line.
    Exactly(u64, Place),
}

/// Reads the rest of the input by a grammar.
pub(super) fn open(input: Input, grammar: Grammar, count: Count) -> Opened {
    let declared_rows = if let Count::Leading(count) = count { Some(count) } else { None };
    let choice = Choice { style: grammar.style, ..grammar.choice.clone() };
    let decoder =
        TextDecoder { input, grammar, count, rows: 0, sum: 0.0, total: None, ahead: None };
    Opened::new(choice, declared_rows, decoder)
}

/// Whole records, and the line on which they begin.
struct Piece {
    text: Vec<u8>,
    first_line: u64,
}

struct TextDecoder {
    input: Input,
    grammar: Grammar,
    count: Count,
    rows: u64,
    /// As in [`Parsed`], for all rows so far.
    sum: f64,
    total: Option<(f64, Place)>,
    /// The next batch, read while the last was being parsed.
    ahead: Option<Attempt<Vec<Piece>>>,
}

impl Decoder for TextDecoder {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        if matches!(self.count, Count::Leading(count) if count == self.rows) {
            self.ahead.take().transpose()?;
            self.input.drain()?;
            return Ok(Vec::new());
        }
        let (input, grammar) = (&mut self.input, &self.grammar);
        let pieces = self.ahead.take().unwrap_or_else(|| read_batch(input, grammar, most))?;
        if pieces.is_empty() {
            self.check_total()?;
            return self.check_count().map(|()| Vec::new());
        }
        let parse = |piece: &Piece| grammar.parse(&piece.text, piece.first_line, usize::MAX);
        let (ahead, parsed): (_, Vec<Parsed>) = rayon::join(
            || read_batch(input, grammar, most),
            || pieces.par_iter().with_max_len(1).map(parse).collect(),
        );
        self.ahead = Some(ahead);

        let mut chunks = Vec::new();
        for (piece, mut parsed) in pieces.iter().zip(parsed) {
            match &mut self.count {
                Count::Leading(count) if self.rows + parsed.points.len() as u64 >= *count => {
                    // What follows the points was parsed as points too, and must be dropped.
                    let last =
                        grammar.parse(&piece.text, piece.first_line, (*count - self.rows) as usize);
                    self.rows = *count;
                    chunks.push(last.points);
                    break;
                }
                Count::Exactly(count, _) => *count = count.saturating_add(parsed.announced),
                _ => {}
            }
            if let Some(fault) = parsed.fault.take() {
                return Err(fault);
            }
            if !parsed.points.is_empty() {
                (self.sum, self.total) = (self.sum + parsed.sum, parsed.total);
            }
            self.rows += parsed.points.len() as u64;
            chunks.push(parsed.points);
        }
        Ok(chunks)
    }
}

impl TextDecoder {
    /// A place may well be called Total, so the row must also add up.
    fn check_total(&self) -> Attempt<()> {
        match self.total {
            Some((total, place)) if (self.sum - 2.0 * total).abs() < 1e-4 * total.abs() => {
                Err(Fault::data("this row is the total of the others and not a point; delete it")
                    .at(place))
            }
            _ => Ok(()),
        }
    }

    fn check_count(&self) -> Attempt<()> {
        match self.count {
            Count::Leading(count) | Count::Exactly(count, _) if self.rows < count => {
                Err(Fault::truncated(self.rows, count))
            }
            Count::Exactly(count, place) if self.rows > count => {
                Err(Fault::data(format!("{count} points are declared, but {} follow", self.rows))
                    .at(place))
            }
            _ => Ok(()),
        }
    }
}

fn read_batch(input: &mut Input, grammar: &Grammar, most: usize) -> Attempt<Vec<Piece>> {
    (0..2 * most).map_while(|_| read_piece(input, grammar).transpose()).collect()
}

fn read_piece(input: &mut Input, grammar: &Grammar) -> Attempt<Option<Piece>> {
    let first_line = input.lines + 1;
    for window in [PIECE_BYTES, limits::RECORD_BYTES + 1] {
        let ahead = input.peek(window)?;
        let length = match ahead.get(..window) {
            Some(text) => grammar.syntax.whole_records(text),
            None if ahead.is_empty() => return Ok(None),
            None => ahead.len(),
        };
        if length > 0 {
            let text = ahead[..length].to_vec();
            input.consume(length);
            input.lines += fields::count_lines(&text);
            return Ok(Some(Piece { text, first_line }));
        }
    }
    Err(overlong().at(Place::Line(first_line)))
}
