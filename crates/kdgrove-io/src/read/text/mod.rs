//! Text with one point to a line. A format supplies a [`Grammar`], and the lines are cut into
//! pieces that are parsed in parallel.

mod angle;
mod chemistry;
mod comments;
mod fields;
mod geometry;
mod grammar;
mod lines;
pub(super) mod mesh;
pub(super) mod number;
mod preamble;
mod sample;
pub(super) mod table;
pub(super) mod typed;
pub(super) mod wkt;

use std::io::BufRead;

use rayon::prelude::*;

pub(super) use grammar::{Grammar, Role};

use super::columns::Choice;
use super::input::{Input, overlong};
use super::{Decoder, Opened, limits};
use crate::error::{Attempt, Fault};
use crate::{Place, Points};
use lines::ParsedLines;
use typed::Evidence;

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

/// Reads the rest of the input by a grammar whose fields, if any, have their types.
pub(super) fn open(input: Input, grammar: Grammar, count: Count) -> Opened {
    let declared_rows = if let Count::Leading(count) = count { Some(count) } else { None };
    let choice = Choice { style: grammar.style, ..grammar.choice.clone() };
    let schema = grammar.fields.schema();
    Opened { schema, ..Opened::new(choice, declared_rows, TextDecoder::new(input, grammar, count)) }
}

/// As [`open`], after a first pass over all rows if some fields have no type.
fn open_inferring(mut input: Input, mut grammar: Grammar, count: Count) -> Attempt<Opened> {
    if grammar.fields.need_types() {
        let start = input.mark()?;
        let mut pass = TextDecoder::new(input, grammar, count);
        // The points are dropped at once, so the pass holds only a few pieces for each thread.
        while !pass.next_chunks(rayon::current_num_threads())?.is_empty() {}
        (input, grammar) = (pass.input, pass.grammar);
        let mut spare = std::mem::take(&mut grammar.spare_slots);
        spare.retain(|&slot| pass.evidence[slot].is_blank());
        grammar.fields.settle(pass.evidence);
        spare.into_iter().for_each(|slot| grammar.drop_field(slot));
        input.return_to(start)?;
    }
    Ok(open(input, grammar, count))
}

/// Whole records, and the line on which they begin.
struct TextBlock {
    text: Vec<u8>,
    first_line: u64,
}

struct TextDecoder {
    input: Input,
    grammar: Grammar,
    count: Count,
    rows: u64,
    /// As in [`ParsedLines`], for all rows so far.
    sum: f64,
    total: Option<(f64, Place)>,
    evidence: Vec<Evidence>,
    /// The line of the first row of separators alone.
    empty_row: Option<u64>,
    /// The next batch, read while the last was being parsed.
    ahead: Option<Attempt<Vec<TextBlock>>>,
}

impl Decoder for TextDecoder {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        if matches!(self.count, Count::Leading(count) if count == self.rows) {
            self.check_sequel()?;
            self.input.drain()?;
            return Ok(Vec::new());
        }
        let (input, grammar) = (&mut self.input, &self.grammar);
        let pieces = self.ahead.take().unwrap_or_else(|| read_batch(input, grammar, most))?;
        if pieces.is_empty() {
            self.check_total()?;
            return self.check_count().map(|()| Vec::new());
        }
        let parse = |piece: &TextBlock| grammar.parse(&piece.text, piece.first_line, usize::MAX);
        let (ahead, parsed): (_, Vec<ParsedLines>) = rayon::join(
            || read_batch(input, grammar, most),
            || pieces.par_iter().with_max_len(1).map(parse).collect(),
        );
        self.ahead = Some(ahead);

        let mut chunks = Vec::new();
        let mut pieces = pieces.into_iter();
        for mut parsed in parsed {
            let Some(mut piece) = pieces.next() else { break };
            match &mut self.count {
                Count::Leading(count) if self.rows + parsed.points.len() as u64 >= *count => {
                    // What follows the points was parsed as points too, and must be dropped.
                    let limit = (*count - self.rows) as usize;
                    let last = self.grammar.parse(&piece.text, piece.first_line, limit);
                    piece.text.drain(..last.used.0);
                    piece.first_line += last.used.1;
                    let ahead = self.ahead.take().transpose()?.into_iter().flatten();
                    self.ahead = Some(Ok([piece].into_iter().chain(pieces).chain(ahead).collect()));
                    chunks.push(self.accept(last));
                    break;
                }
                Count::Exactly(count, _) => *count = count.saturating_add(parsed.announced),
                _ => {}
            }
            if let Some(fault) = parsed.fault.take() {
                return Err(fault);
            }
            chunks.push(self.accept(parsed));
        }
        Ok(chunks)
    }
}

impl TextDecoder {
    fn new(input: Input, grammar: Grammar, count: Count) -> Self {
        let evidence = vec![Evidence::default(); grammar.fields.list.len()];
        let (total, empty_row, ahead) = (None, None, None);
        Self { input, grammar, count, rows: 0, sum: 0.0, total, evidence, empty_row, ahead }
    }

    /// Adds the next piece to what is known of the whole file.
    fn accept(&mut self, parsed: ParsedLines) -> Points {
        let rows = parsed.points.len();
        if rows > 0 {
            (self.sum, self.total) = (self.sum + parsed.sum, parsed.total);
        }
        self.rows += rows as u64;
        self.evidence.iter_mut().zip(parsed.evidence).for_each(|(all, more)| *all |= more);
        if let Some((line, before)) = self.empty_row.map(|line| (line, 0)).or(parsed.empty_row) {
            self.empty_row = Some(line);
            if rows > before {
                self.grammar.choice.warnings.add(format!(
                    "skipped line {line}, and any other row of separators alone, so the rows after it \
                     have lower ids; settle it with --empty-rows keep or --empty-rows skip"
                ));
            }
        }
        parsed.points
    }

    /// Shows the grammar's [`Sequel`](grammar::Sequel) the next line that is not blank.
    fn check_sequel(&mut self) -> Attempt<()> {
        let mut ahead = self.ahead.take().transpose()?.unwrap_or_default().into_iter();
        let Some(sequel) = &self.grammar.sequel else {
            return Ok(());
        };
        let mut next = || {
            ahead.next().map(Ok).or_else(|| read_piece(&mut self.input, &self.grammar).transpose())
        };
        while let Some(piece) = next().transpose()? {
            let lines = piece.text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
            if let Some((number, line)) =
                (piece.first_line..).zip(lines).find(|(_, line)| !line.is_empty())
            {
                return sequel(line, number).map_err(|fault| fault.at(Place::Line(number)));
            }
        }
        Ok(())
    }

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

fn read_batch(input: &mut Input, grammar: &Grammar, most: usize) -> Attempt<Vec<TextBlock>> {
    (0..2 * most).map_while(|_| read_piece(input, grammar).transpose()).collect()
}

/// The length of the first records, if all of `text` would make a chunk with too many values.
fn shorten(text: &[u8], grammar: &Grammar) -> usize {
    let mut lines = grammar.fields.chunk_rows();
    while lines < text.len()
        && let Some(end) = memchr::memchr_iter(b'\n', text).nth(lines - 1)
    {
        match grammar.syntax.whole_records(&text[..=end]) {
            0 => lines *= 2,
            length => return length,
        }
    }
    text.len()
}

fn read_piece(input: &mut Input, grammar: &Grammar) -> Attempt<Option<TextBlock>> {
    let first_line = input.lines + 1;
    for window in [PIECE_BYTES, limits::RECORD_BYTES + 1] {
        let ahead = input.peek(window)?;
        let length = match ahead.get(..window) {
            Some(text) => grammar.syntax.whole_records(text),
            None if ahead.is_empty() => return Ok(None),
            None => ahead.len(),
        };
        if length > 0 {
            let length = shorten(&ahead[..length], grammar);
            let text = ahead[..length].to_vec();
            input.consume(length);
            input.lines += fields::count_lines(&text);
            return Ok(Some(TextBlock { text, first_line }));
        }
    }
    Err(overlong().at(Place::Line(first_line)))
}
