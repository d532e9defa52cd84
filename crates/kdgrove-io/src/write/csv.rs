//! CSV: rows are formatted in parallel while the batch before them is being written.

use std::io::Write;
use std::ops::Range;

use rayon::prelude::*;

use super::Column;
use super::column::ranges;
use super::output::Output;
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
    spreadsheet: bool,
    started: bool,
}

impl CsvWriter {
    pub(super) fn new<'a>(output: Output, names: impl Iterator<Item = &'a str>) -> Self {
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

    pub(super) fn write(&mut self, columns: &[Column], rows: usize) -> Attempt<()> {
        self.started = true;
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

fn format_rows(out: &mut Vec<u8>, columns: &[Column], rows: Range<usize>, spreadsheet: bool) {
    let (mut integer, mut float) = (itoa::Buffer::new(), zmij::Buffer::new());
    out.clear();
    for row in rows {
        for column in columns {
            match column {
                Column::U64(values) => {
                    out.extend_from_slice(integer.format(values[row]).as_bytes())
                }
                Column::I64(values) => {
                    out.extend_from_slice(integer.format(values[row]).as_bytes())
                }
                // Readers parse text as f64, so an f32 needs the digits of its widened value.
                Column::F32(values) => {
                    out.extend_from_slice(float.format(f64::from(values[row])).as_bytes())
                }
                Column::F64(values) => out.extend_from_slice(float.format(values[row]).as_bytes()),
                Column::Text(values) => push_text(out, values[row], spreadsheet),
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
