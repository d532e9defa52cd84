//! CSV: rows are formatted in parallel while the batch before them is being written.

use std::io::Write;
use std::ops::Range;

use arrow_array::Array;
use arrow_buffer::NullBuffer;
use rayon::prelude::*;

use super::cells::{Cells, Numbers, with_numbers};
use super::column::ranges;
use super::output::Output;
use super::{Column, text};
use crate::error::Attempt;
use crate::guard::needs_guard;

/// Values that one thread formats at a time, which come to some 300 KiB.
const PIECE_VALUES: usize = 24 << 10;

pub(super) struct CsvWriter {
    output: Output,
    /// Text that has been formatted but not written. It starts as the header.
    pending: Vec<Vec<u8>>,
    /// Buffers to use again, because fresh memory costs more than formatting does.
    spare: Vec<Vec<u8>>,
    /// The number of leading columns in which an f32 gets the digits of its widened value.
    widened: usize,
    spreadsheet: bool,
    started: bool,
}

impl CsvWriter {
    pub(super) fn new<'a>(
        output: Output,
        names: impl Iterator<Item = &'a str>,
        widened: usize,
    ) -> Self {
        let mut header = Vec::new();
        for name in names {
            if !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.[]".contains(c)) {
                header.extend_from_slice(name.as_bytes());
            } else {
                push_text(&mut header, name, false);
            }
            header.push(b',');
        }
        end_row(&mut header);
        Self {
            output,
            pending: vec![header],
            spare: Vec::new(),
            widened,
            spreadsheet: false,
            started: false,
        }
    }

    pub(super) fn for_spreadsheet(&mut self) {
        if !self.spreadsheet && !self.started {
            // Without a byte-order mark, Excel reads UTF-8 in the local code page.
            self.pending.insert(0, "\u{feff}".into());
        }
        self.spreadsheet = true;
    }

    pub(super) fn write(&mut self, columns: &[Cells], rows: usize) -> Attempt<()> {
        self.started = true;
        let source = |(at, cells)| CsvColumn::new(cells, at < self.widened);
        let columns: &[CsvColumn] = &Vec::from_iter(columns.iter().enumerate().map(source));
        let pieces: Vec<_> = ranges(rows, PIECE_VALUES.div_ceil(columns.len())).collect();
        for batch in pieces.chunks(8 * rayon::current_num_threads()) {
            let mut buffers = std::mem::take(&mut self.spare);
            buffers.resize_with(batch.len(), Vec::new);
            let spreadsheet = self.spreadsheet;
            let format = |(text, rows): (&mut Vec<u8>, &Range<usize>)| {
                // Working on a local keeps threads from sharing the cache line of the lengths.
                let mut local = std::mem::take(text);
                format_rows(&mut local, columns, rows.clone(), spreadsheet);
                *text = local;
            };
            rayon::join(
                || self.flush(),
                || buffers.par_iter_mut().zip(batch).with_max_len(1).for_each(format),
            )
            .0?;
            self.spare = std::mem::replace(&mut self.pending, buffers);
        }
        Ok(())
    }

    fn flush(&mut self) -> Attempt<()> {
        Ok(self.pending.iter().try_for_each(|text| self.output.write_all(text))?)
    }

    pub(super) fn finish(mut self) -> Attempt<()> {
        self.flush()?;
        self.output.commit()
    }
}

/// A column, with its type resolved once for all rows.
struct CsvColumn<'a> {
    values: CsvValues<'a>,
    nulls: Option<NullBuffer>,
}

enum CsvValues<'a> {
    Numbers(Numbers<'a>),
    /// Readers parse text as f64, so they get an f32 back exactly only from these longer digits.
    Widened(&'a [f32]),
    Text(&'a [&'a str]),
    Other {
        array: &'a dyn Array,
        quoted: bool,
    },
}

impl<'a> CsvColumn<'a> {
    fn new(cells: &'a Cells<'a>, widened: bool) -> Self {
        let values = match (cells.numbers(), cells) {
            (Some(Numbers::F32(values)), _) if widened => CsvValues::Widened(values),
            (Some(numbers), _) => CsvValues::Numbers(numbers),
            (None, Cells::Slice(Column::Text(texts))) => CsvValues::Text(texts),
            (None, Cells::Slice(_)) => unreachable!("a slice holds numbers or text"),
            (None, Cells::Array(array)) => {
                CsvValues::Other { array, quoted: !text::is_literal(array.data_type()) }
            }
        };
        Self { values, nulls: cells.nulls() }
    }
}

fn format_rows(out: &mut Vec<u8>, columns: &[CsvColumn], rows: Range<usize>, spreadsheet: bool) {
    let (mut integer, mut float) = (itoa::Buffer::new(), zmij::Buffer::new());
    let mut cell = String::new();
    out.clear();
    for row in rows {
        for column in columns {
            match column.values {
                _ if column.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => {
                    // Readers skip an empty line.
                    if columns.len() == 1 {
                        out.extend_from_slice(b"\"\"");
                    }
                }
                CsvValues::Numbers(numbers) => out.extend_from_slice(
                    with_numbers!(numbers, values => integer.format(values[row]), float.format(values[row]))
                        .as_bytes(),
                ),
                CsvValues::Widened(values) => {
                    out.extend_from_slice(float.format(f64::from(values[row])).as_bytes())
                }
                CsvValues::Text(values) => push_text(out, values[row], spreadsheet),
                CsvValues::Other { array, quoted } => {
                    cell.clear();
                    text::push(&mut cell, array, row);
                    if quoted || needs_guard(&cell) {
                        push_text(out, &cell, spreadsheet);
                    } else {
                        out.extend_from_slice(cell.as_bytes());
                    }
                }
            }
            out.push(b',');
        }
        end_row(out);
    }
}

fn end_row(out: &mut Vec<u8>) {
    out.pop();
    out.push(b'\n');
}

/// Quotes text, and keeps a spreadsheet from running it as a formula.
fn push_text(out: &mut Vec<u8>, text: &str, spreadsheet: bool) {
    /// The longest string that Excel allows in a formula.
    const FORMULA_TEXT: usize = 255;
    if spreadsheet && text.len() <= FORMULA_TEXT && !text.contains(['\n', '\r']) {
        return push_quoted(out, "", &format!("=\"{}\"", text.replace('"', "\"\"")));
    }
    push_quoted(out, if needs_guard(text) { "'" } else { "" }, text);
}

fn push_quoted(out: &mut Vec<u8>, prefix: &str, text: &str) {
    out.push(b'"');
    for byte in prefix.bytes().chain(text.bytes()) {
        if byte == b'"' {
            out.push(b'"');
        }
        out.push(byte);
    }
    out.push(b'"');
}
