//! The loop over the lines of a piece of text: which are rows, and what they hold besides coordinates.

use super::fields::{BLANKS, Cursor};
use super::grammar::{Grammar, Labels, Role};
use super::number;
use super::typed::{Builder, Evidence, Value};
use crate::error::{Attempt, Fault};
use crate::points::Rows;
use crate::read::names::is_axis_name;
use crate::{Place, Points};

/// The points of a piece of text, up to the first fault.
pub(super) struct ParsedLines {
    pub(super) points: Points,
    /// What each field holds, while their types are unknown.
    pub(super) evidence: Vec<Evidence>,
    /// The bytes and the lines that were parsed.
    pub(super) used: (usize, u64),
    pub(super) announced: u64,
    /// The sum of the first coordinates.
    pub(super) sum: f64,
    /// The last row's first coordinate and place, if that row is labelled as a total.
    pub(super) total: Option<(f64, Place)>,
    /// The line of the first skipped row of separators alone, and the points before it.
    pub(super) empty_row: Option<(u64, usize)>,
    pub(super) fault: Option<Fault>,
}

/// Where the values of fields go: into evidence in a first pass, and into arrays in the second.
enum FieldSink<'a> {
    Nowhere,
    Evidence(Vec<Evidence>),
    Arrays(Vec<Builder<'a>>),
}

impl Grammar {
    /// Parses at most `limit` points.
    pub(super) fn parse(&self, text: &[u8], first_line: u64, limit: usize) -> ParsedLines {
        let dim = self.choice.axes.len();
        let mut rows = self.choice.rows(text.len() / (8 * dim));
        let mut sink = match self.fields.list.len() {
            0 => FieldSink::Nowhere,
            fields if self.fields.need_types() => {
                FieldSink::Evidence(vec![Evidence::default(); fields])
            }
            _ => FieldSink::Arrays(self.fields.builders()),
        };
        let mut cursor = Cursor::new(text, self.syntax);
        let (mut count, mut announced, mut fault) = (0, 0_u64, None);
        let (mut last, mut empty_row) = (None, None);
        let bare = self.is_bare();
        while !cursor.rest.is_empty() && count < limit {
            if bare && let Some(rest) = self.bare_row(cursor.rest, &mut rows.values) {
                rows.lines.mark(count, first_line + cursor.lines);
                (cursor.rest, last) = (rest, None);
                cursor.next_line();
                count += 1;
                continue;
            }
            rows.values.truncate(count * dim);
            let (start, line) = (cursor.clone(), first_line + cursor.lines);
            let mut outcome = Ok(false);
            if self.begins_row(&mut cursor) {
                outcome = self.take_row(&mut cursor, &mut rows, &mut sink);
            } else if cursor.at_separators_alone() {
                match self.keep_empty_rows {
                    Some(true) => outcome = self.take_empty_row(&mut rows, &mut sink),
                    Some(false) => {}
                    None => _ = empty_row.get_or_insert((line, count)),
                }
            }
            match outcome {
                Ok(true) => {
                    rows.lines.mark(count, line);
                    last = Some((start.rest, line));
                    count += 1;
                }
                Ok(false) => {}
                Err(found) => {
                    rows.values.truncate(count * dim);
                    cursor = start;
                    let Some(more) = self.count_line(cursor.clone()) else {
                        fault = Some(self.explain(found, cursor.clone()).at(Place::Line(line)));
                        break;
                    };
                    announced = announced.saturating_add(more);
                }
            }
            cursor.next_line();
        }
        let mut evidence = Vec::new();
        match sink {
            FieldSink::Nowhere => {}
            FieldSink::Evidence(found) => evidence = found,
            FieldSink::Arrays(builders) => {
                rows.fields.extend(builders.into_iter().map(Builder::finish))
            }
        }
        let firsts = || rows.values.iter().step_by(dim).copied();
        let total = last.filter(|(text, _)| is_labelled_total(text));
        ParsedLines {
            sum: firsts().filter(|value| value.is_finite()).sum(),
            total: firsts().next_back().zip(total.map(|(_, line)| Place::Line(line))),
            points: self.choice.finish(rows),
            used: (text.len() - cursor.rest.len(), cursor.lines),
            evidence,
            announced,
            empty_row,
            fault,
        }
    }

    #[inline]
    fn begins_row(&self, cursor: &mut Cursor) -> bool {
        match self.keyword {
            Some(word) => cursor.rest.starts_with(word) && cursor.accept(word.len()),
            None if cursor.at_comment() => {
                self.labels != Labels::None && self.is_row_after_all(cursor.clone())
            }
            None => !cursor.at_empty_row(),
        }
    }

    /// Whether a line that begins like a comment is a row with a label such as `#12` or `% Arabica`.
    fn is_row_after_all(&self, mut cursor: Cursor) -> bool {
        let attached =
            matches!(cursor.rest, [b'#', next, ..] if next.is_ascii_alphanumeric() || *next > 127);
        let mark_alone = |word: &[u8]| word.iter().all(|byte| b"#/%".contains(byte));
        if self.labels == Labels::Attached && !attached
            || self.syntax.separator == BLANKS
                && cursor
                    .clone()
                    .field()
                    .is_ok_and(|word| word.is_some_and(|word| mark_alone(&word)))
        {
            return false;
        }
        // A spreadsheet pads a comment with separators, which look like missing coordinates.
        let mut trial = Rows::default();
        self.parse_row(&mut cursor, &mut trial).is_ok()
            && (attached || trial.values.iter().any(|value| !value.is_nan()))
    }

    #[inline]
    fn take_row(
        &self,
        cursor: &mut Cursor,
        rows: &mut Rows,
        sink: &mut FieldSink,
    ) -> Attempt<bool> {
        let start = cursor.clone();
        self.parse_row(cursor, rows)?;
        if !matches!(sink, FieldSink::Nowhere) {
            self.take_fields(start, sink)?;
        }
        Ok(true)
    }

    fn take_empty_row(&self, rows: &mut Rows, sink: &mut FieldSink) -> Attempt<bool> {
        rows.values.extend(self.choice.axes.iter().map(|_| f64::NAN));
        rows.keys.iter_mut().for_each(|keys| keys.push(""));
        self.take_fields(Cursor::new(b"", self.syntax), sink).map(|()| true)
    }

    /// Splits a sound row again, which keeps fields out of the loop that reads coordinates.
    fn take_fields(&self, mut cursor: Cursor, sink: &mut FieldSink) -> Attempt<()> {
        let mut put = |column: usize, value: Value| match (&mut *sink, self.slots.get(column)) {
            (FieldSink::Evidence(all), Some(&Some(slot))) => {
                all[slot].add(value, self.fields.style);
                Ok(())
            }
            (FieldSink::Arrays(all), Some(&Some(slot))) => all[slot].push(value),
            _ => Ok(()),
        };
        for (index, &role) in self.roles.iter().enumerate() {
            let (start, quoted) = (cursor.rest, cursor.at_quote());
            let mut field = cursor.field()?;
            let column = match (role, &field) {
                (Role::Column(column), _) => column,
                (Role::List, Some(length)) => {
                    cursor.skip_list(length)?;
                    continue;
                }
                (Role::List, None) => continue,
            };
            if self.ends_in_label && index + 1 == self.roles.len() && !cursor.at_record_end() {
                while cursor.field()?.is_some() {}
                field = Some(start[..start.len() - cursor.rest.len()].trim_ascii().into());
            }
            let text = field.as_deref().filter(|text| quoted || !text.is_empty());
            put(column, text.map_or(Value::Missing, Value::Untyped))?;
            if let Some(geometry) = self.geometry.as_ref().filter(|it| it.column == column) {
                let point = geometry.point(text.unwrap_or_default(), &self.choice.warnings)?;
                for column in geometry.ordinates.columns() {
                    let value = geometry.ordinates.value(&point, column);
                    put(column, value.map_or(Value::Missing, Value::Number))?;
                }
            }
        }
        Ok(())
    }

    fn count_line(&self, mut cursor: Cursor) -> Option<u64> {
        let count = number::whole_number(&cursor.field().ok()??)?;
        (self.count_lines && cursor.at_empty_row()).then_some(count)
    }

    /// Names a better cause than a bad number, if the faulty line is the header of another table.
    fn explain(&self, fault: Fault, mut cursor: Cursor) -> Fault {
        let words: Vec<String> = std::iter::from_fn(|| cursor.field().ok().flatten())
            .map(|field| number::tidy(&field))
            .collect();
        let is_name = |word: &&String| is_axis_name(word) || self.choice.names.contains(word);
        if words.iter().filter(is_name).count() < 2
            || words.iter().any(|word| number::is_number(word.as_bytes()))
        {
            return fault;
        }
        Fault::unsupported(
            "this line is the header of another table; save each table as a file of its own",
        )
    }
}

fn is_labelled_total(row: &[u8]) -> bool {
    let words = row.split(|byte| !byte.is_ascii_alphanumeric());
    let totals = ["total", "totals", "grand", "sum", "summe", "gesamt"];
    let first = words.take(4).find(|word| !word.is_empty()).unwrap_or_default();
    totals.iter().any(|total| first.eq_ignore_ascii_case(total.as_bytes()))
}
