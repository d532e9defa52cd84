//! The first records of a table, split by the separator that makes most sense of them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::angle::Angle;
use super::fields::{BLANKS, Cursor, Syntax};
use super::{number, wkt};
use crate::read::columns::ColumnKind;
use crate::read::limits;

/// Records to look at: enough to get past any title, and few enough to take no time.
const RECORDS: usize = 400;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Number,
    Angle,
    Geometry,
    Missing,
    Text,
}

pub(super) struct SampledField<'a> {
    pub(super) text: Cow<'a, [u8]>,
    pub(super) content: Content,
}

impl<'a> SampledField<'a> {
    fn new(text: Cow<'a, [u8]>) -> Self {
        let content = if wkt::is_geometry(&text) {
            Content::Geometry
        } else if number::is_number(&text) {
            Content::Number
        } else if number::is_missing(&text) {
            Content::Missing
        } else if text.iter().any(u8::is_ascii_digit) && Angle::parse(&text).is_some() {
            Content::Angle
        } else {
            Content::Text
        };
        Self { text, content }
    }

    pub(super) fn is_value(&self) -> bool {
        matches!(self.content, Content::Number | Content::Angle | Content::Geometry)
    }
}

pub(super) struct SampledRecord<'a> {
    /// Lines before the record.
    pub(super) lines: u64,
    /// Bytes and lines before whatever follows it.
    pub(super) end: (usize, u64),
    pub(super) cells: Vec<SampledField<'a>>,
    /// Whether the first cell is in quotes.
    pub(super) quoted: bool,
}

impl<'a> SampledRecord<'a> {
    /// The cells without the empty ones at the end.
    pub(super) fn filled(&self) -> &[SampledField<'a>] {
        let last = self.cells.iter().rposition(|cell| !cell.text.is_empty());
        &self.cells[..last.map_or(0, |last| last + 1)]
    }

    /// Whether the record is a line drawn under the names, such as `--- ---`.
    pub(super) fn is_rule(&self) -> bool {
        self.cells.iter().all(|cell| cell.text.iter().all(|byte| b"-=+:".contains(byte)))
    }

    /// Other cells for a header that does not split as the rows do: one that was saved as a single
    /// quoted field, or `x (m) y (m)` between blanks.
    fn split_again(&self, syntax: Syntax) -> Vec<SampledField<'a>> {
        let owned = |text: Vec<u8>| SampledField::new(text.into());
        if let ([whole], true) = (self.filled(), self.quoted && syntax.separator != BLANKS) {
            let cells = cells(&mut Cursor::new(&whole.text, syntax));
            return cells.into_iter().map(|cell| owned(cell.text.into_owned())).collect();
        }
        let mut names: Vec<Vec<u8>> = Vec::new();
        for cell in self.cells.iter().filter(|_| syntax.separator == BLANKS) {
            match names.last_mut() {
                Some(name) if is_bracketed(&cell.text) => name.extend([b" ", &*cell.text].concat()),
                _ => names.push(cell.text.to_vec()),
            }
        }
        names.into_iter().map(owned).collect()
    }
}

pub(super) struct Sample<'a> {
    pub(super) syntax: Syntax,
    pub(super) records: Vec<SampledRecord<'a>>,
    /// Each comment line with the number of lines before it.
    pub(super) comments: Vec<(u64, &'a [u8])>,
    /// The most common number of fields in a record that has numbers.
    pub(super) width: usize,
}

impl<'a> Sample<'a> {
    /// Tries each common separator, and keeps the one that uncovers most numbers.
    pub(super) fn guess(text: &'a [u8]) -> Self {
        let mut best = Self::split(text, b',');
        for separator in [b';', b'\t', b'|', BLANKS].into_iter().filter(|byte| text.contains(byte))
        {
            let rival = Self::split(text, separator);
            let ((values, words), (best_values, best_words)) = (rival.tally(), best.tally());
            // Blanks also split names and remarks, and may uncover numbers that mean nothing.
            let unsplit = |cell: &SampledField| {
                cell.content == Content::Text && cell.text.contains(&best.syntax.separator)
            };
            let cleaner = separator != BLANKS
                || best_values == 0
                || words <= best_words
                    && !(0..best.width).any(|column| best.holds_geometry(0, column))
                    && !rival.body(0).any(|record| record.cells.iter().any(unsplit));
            let better = match values.cmp(&best_values) {
                std::cmp::Ordering::Equal if values == 0 => {
                    rival.width > best.width && best.width == 1
                }
                std::cmp::Ordering::Equal => words < best_words,
                order => order.is_gt() && cleaner,
            };
            if better {
                best = rival;
            }
        }
        best
    }

    pub(super) fn split(text: &'a [u8], separator: u8) -> Self {
        let syntax = Syntax { separator, quotes: true };
        let mut cursor = Cursor::new(text, syntax);
        let (mut records, mut comments) = (Vec::new(), Vec::new());
        while !cursor.rest.is_empty() && records.len() < RECORDS {
            let lines = cursor.lines;
            if cursor.at_comment() {
                comments.extend(
                    cursor.rest.split(|&byte| byte == b'\n').next().map(|line| (lines, line)),
                );
            } else if !cursor.at_empty_row() {
                let (quoted, cells) = (cursor.at_quote(), cells(&mut cursor));
                cursor.next_line();
                records.push(SampledRecord {
                    lines,
                    end: (text.len() - cursor.rest.len(), cursor.lines),
                    cells,
                    quoted,
                });
                continue;
            }
            cursor.next_line();
        }
        let has_values = |record: &SampledRecord| record.cells.iter().any(SampledField::is_value);
        let any_values = records.iter().any(has_values);
        let mut widths = BTreeMap::new();
        for (index, record) in
            records.iter().enumerate().filter(|(_, record)| has_values(record) == any_values)
        {
            widths.entry(record.cells.len()).or_insert((0, index)).0 += 1;
        }
        // Of equally common widths the first wins, unless it could be that of a count line.
        let rank = |&(width, (count, first)): &(usize, (usize, usize))| {
            let counts =
                records[first].cells.iter().all(|cell| number::whole_number(&cell.text).is_some());
            (count, width > 1, width > 2 || !counts, std::cmp::Reverse(first))
        };
        let width = widths.into_iter().max_by_key(rank).map_or(0, |(width, _)| width);
        for record in records.iter_mut().take_while(|record| any_values && !has_values(record)) {
            let cells = record.split_again(syntax);
            if cells.len() == width && record.filled().len() != width {
                record.cells = cells;
            }
        }
        Self { syntax, records, comments, width }
    }

    /// For a table with a header and no rows: takes as rows the comments below it that look like some.
    pub(super) fn take_comments_as_rows(&mut self) {
        let Some(end) = self.records.last().map(|record| record.end) else {
            return;
        };
        for &(lines, line) in
            self.comments.iter().filter(|(lines, _)| *lines >= end.1).take(RECORDS)
        {
            let cells = cells(&mut Cursor::new(line, self.syntax));
            let label = cells.first().map_or(&[][..], |cell| &cell.text);
            let marks = label.iter().take_while(|byte| b"#/% ".contains(byte)).count();
            if cells.len() == self.width
                && marks < label.len()
                && !number::is_number(&label[marks..])
            {
                self.records.push(SampledRecord { lines, end, cells, quoted: false });
            }
        }
    }

    /// The numbers and the words in the records of the usual width.
    fn tally(&self) -> (usize, usize) {
        let (mut values, mut words) = (0, 0);
        for cell in self.body(0).flat_map(|record| &record.cells) {
            let count = |wanted: u8| cell.text.iter().filter(|&&byte| byte == wanted).count();
            let (blanks, lone) = (count(b' '), self.width == 1);
            match cell.content {
                Content::Missing => {}
                _ if count(b'\t') > 0 => words += 1,
                Content::Geometry => values += 3,
                // Blanks would make three numbers of `12 30 45`, and must not win by that.
                Content::Angle if blanks == 2 && !lone => values += 3,
                Content::Angle if blanks == 0 => values += 1,
                // A comma is a decimal mark only beside another separator.
                Content::Number if lone && blanks + count(b',') > 0 => words += 1,
                Content::Number if blanks == 0 || self.syntax.separator != b',' => {
                    values += 1 + blanks
                }
                _ => words += 1,
            }
        }
        (values, words)
    }

    /// The records of the usual width that have numbers, from the one at `start` on.
    pub(super) fn body(&self, start: usize) -> impl Iterator<Item = &SampledRecord<'a>> {
        let usual = |record: &&SampledRecord| {
            record.cells.len() == self.width && record.cells.iter().any(SampledField::is_value)
        };
        self.records[start..].iter().filter(usual)
    }

    pub(super) fn column(
        &self,
        start: usize,
        column: usize,
    ) -> impl Iterator<Item = &SampledField<'a>> {
        self.body(start).filter_map(move |record| record.cells.get(column))
    }

    pub(super) fn holds_geometry(&self, start: usize, column: usize) -> bool {
        let filled = || self.column(start, column).filter(|cell| cell.content != Content::Missing);
        2 * filled().filter(|cell| cell.content == Content::Geometry).count() > filled().count()
    }

    /// What a column mostly holds, so that one bad value is reported and does not hide the column.
    pub(super) fn kind(&self, start: usize, column: usize) -> ColumnKind {
        let count =
            |content| self.column(start, column).filter(|cell| cell.content == content).count();
        let (numbers, others) = (
            count(Content::Number),
            count(Content::Text) + count(Content::Angle) + count(Content::Geometry),
        );
        let whole = |cell: &SampledField| {
            cell.content != Content::Number || !cell.text.iter().any(|byte| b".,eE".contains(byte))
        };
        let marked_missing = || self.column(start, column).any(|cell| !cell.text.is_empty());
        match numbers {
            0 if others == 0 && marked_missing() => ColumnKind::Double,
            _ if numbers == 0 || numbers < others => ColumnKind::Text,
            _ if self.column(start, column).all(whole) => ColumnKind::Integer,
            _ => ColumnKind::Double,
        }
    }
}

/// Whether a word is a unit such as `(m)` or `[deg]`.
pub(super) fn is_bracketed(word: &[u8]) -> bool {
    matches!(word, [b'(', .., b')'] | [b'[', .., b']'])
}

/// Splits a record. A fault in its quotes is left for the parser to report.
pub(super) fn cells<'a>(cursor: &mut Cursor<'a>) -> Vec<SampledField<'a>> {
    std::iter::from_fn(|| cursor.field().ok().flatten())
        .take(limits::COLUMNS + 1)
        .map(SampledField::new)
        .collect()
}
