//! What the fields of a line mean, and the loop that parses them.

use super::angle::Angle;
use super::fields::{BLANKS, Cursor, Syntax};
use super::number::{self, Style};
use crate::error::{Attempt, Fault, excerpt};
use crate::points::Rows;
use crate::read::AngleUnit;
use crate::read::columns::{Choice, key_text};
use crate::{Place, Points};

/// What to do with a field.
#[derive(Clone, Copy)]
pub(in crate::read) enum Role {
    /// The column of this number, which is read if it has been chosen.
    Column(usize),
    /// A length, and then that many fields to step over.
    List,
}

#[derive(Clone, Copy)]
enum Step {
    Skip,
    List,
    Axis(usize),
    Key,
    KeyAndAxis(usize),
}

pub(in crate::read) struct Grammar {
    pub(super) choice: Choice,
    pub(super) syntax: Syntax,
    pub(super) style: Style,
    steps: Vec<Step>,
    /// The fields that a line must have.
    pub(super) least: usize,
    /// Whether a line may go on after its last column.
    pub(super) open_ended: bool,
    /// The word that begins a point's line. Other lines are then ignored.
    pub(super) keyword: Option<&'static [u8]>,
    /// Whether a line with a single integer announces that many more points.
    pub(super) count_lines: bool,
    /// Whether the first column is text, so that `#12,0.5,0.5` is a row and no comment.
    pub(super) hash_rows: bool,
    /// The unit of each coordinate where it is sexagesimal.
    pub(super) units: Vec<Option<AngleUnit>>,
}

/// The points of a piece of text, up to the first fault.
pub(super) struct Parsed {
    pub(super) points: Points,
    pub(super) announced: u64,
    /// The sum of the first coordinates.
    pub(super) sum: f64,
    /// The last row's first coordinate and place, if that row is labelled as a total.
    pub(super) total: Option<(f64, Place)>,
    pub(super) fault: Option<Fault>,
}

impl Grammar {
    /// Lines of exactly these fields, plain numbers between blanks.
    pub(in crate::read) fn new(choice: Choice, roles: impl Iterator<Item = Role>) -> Self {
        let step = |role| match role {
            Role::List => Step::List,
            Role::Column(column) => {
                match (
                    choice.axes.iter().position(|&axis| axis == column && !choice.keys_only),
                    choice.key == Some(column),
                ) {
                    (Some(axis), true) => Step::KeyAndAxis(axis),
                    (Some(axis), false) => Step::Axis(axis),
                    (None, true) => Step::Key,
                    (None, false) => Step::Skip,
                }
            }
        };
        let steps: Vec<Step> = roles.map(step).collect();
        Self {
            syntax: Syntax { separator: BLANKS, quotes: false },
            style: Style::PLAIN,
            least: steps.len(),
            steps,
            open_ended: false,
            keyword: None,
            count_lines: false,
            hash_rows: false,
            units: vec![None; choice.axes.len()],
            choice,
        }
    }

    /// Lets a line end anywhere after the last column that is read.
    pub(super) fn allow_short_lines(&mut self) {
        self.least = self
            .steps
            .iter()
            .rposition(|step| !matches!(step, Step::Skip))
            .map_or(0, |last| last + 1);
    }

    /// Parses at most `limit` points.
    pub(super) fn parse(&self, text: &[u8], first_line: u64, limit: usize) -> Parsed {
        let dim = self.choice.axes.len();
        let mut rows = self.choice.rows(text.len() / (8 * dim));
        let mut cursor = Cursor::new(text, self.syntax);
        let (mut count, mut announced, mut fault) = (0, 0_u64, None);
        let mut last = None;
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
            let start = cursor.clone();
            if self.begins_row(&mut cursor) {
                let line = first_line + cursor.lines;
                match self.parse_row(&mut cursor, &mut rows) {
                    Ok(()) => {
                        rows.lines.mark(count, line);
                        last = Some((start.rest, line));
                        count += 1;
                    }
                    Err(found) => {
                        rows.values.truncate(count * dim);
                        cursor = start;
                        if let Some(more) = self.count_line(cursor.clone()) {
                            announced = announced.saturating_add(more);
                        } else if !cursor.at_comment() {
                            fault = Some(found.at(Place::Line(line)));
                            break;
                        }
                    }
                }
            }
            cursor.next_line();
        }
        let firsts = || rows.values.iter().step_by(dim).copied();
        let total = last.filter(|(text, _)| is_labelled_total(text));
        Parsed {
            sum: firsts().filter(|value| value.is_finite()).sum(),
            total: firsts().next_back().zip(total.map(|(_, line)| Place::Line(line))),
            points: self.choice.finish(rows),
            announced,
            fault,
        }
    }

    /// Whether a line is just the coordinates in order, as in most large files.
    fn is_bare(&self) -> bool {
        let in_order =
            |(column, step): (usize, &Step)| matches!(*step, Step::Axis(axis) if axis == column);
        self.keyword.is_none()
            && self.style.mark != Some(',')
            && !self.choice.single
            && self.steps.iter().enumerate().all(in_order)
    }

    /// Parses a line of unpadded numbers up to its end, or gives up and leaves some values behind.
    #[inline]
    fn bare_row<'a>(&self, mut text: &'a [u8], values: &mut Vec<f64>) -> Option<&'a [u8]> {
        for axis in 0..self.steps.len() {
            if axis > 0 {
                text = text.strip_prefix(&[self.syntax.separator])?;
            }
            let (value, length) = fast_float2::parse_partial(text).ok()?;
            values.push(number::is_small(value).then_some(value)?);
            text = &text[length..];
        }
        matches!(text, [b'\n', ..] | [b'\r', b'\n', ..]).then_some(text)
    }

    #[inline]
    fn begins_row(&self, cursor: &mut Cursor) -> bool {
        match self.keyword {
            Some(word) => cursor.rest.starts_with(word) && cursor.accept(word.len()),
            None if cursor.at_comment() => {
                self.hash_rows
                    && matches!(cursor.rest, [b'#', next, ..] if next.is_ascii_alphanumeric())
            }
            None => !cursor.at_empty_row(),
        }
    }

    fn count_line(&self, mut cursor: Cursor) -> Option<u64> {
        let count = number::whole_number(&cursor.field().ok()??)?;
        (self.count_lines && cursor.at_empty_row()).then_some(count)
    }

    #[inline]
    fn parse_row(&self, cursor: &mut Cursor, rows: &mut Rows) -> Attempt<()> {
        let start = rows.values.len();
        rows.values.resize(start + self.choice.axes.len(), f64::NAN);
        let point = &mut rows.values[start..];
        let mut key = None;
        for (index, &step) in self.steps.iter().enumerate() {
            if let Step::Axis(axis) = step
                && let Some(value) = self.plain_number(cursor)
            {
                point[axis] = value;
                continue;
            }
            let Some(field) = cursor.field()? else {
                if index < self.least {
                    return Err(self.wrong_width(index));
                }
                break;
            };
            match step {
                Step::Skip => {}
                Step::List => skip_list(cursor, &field)?,
                Step::Axis(axis) => point[axis] = self.any_number(&field, axis)?,
                Step::Key => key = Some(field),
                Step::KeyAndAxis(axis) => {
                    point[axis] = self.any_number(&field, axis)?;
                    key = Some(field);
                }
            }
        }
        if !cursor.at_record_end() {
            self.check_surplus(cursor)?;
        }
        if let (Some(keys), Some(key)) = (&mut rows.keys, key) {
            keys.push(&self.choice.unguard.key(key_text(&key)?));
        }
        Ok(())
    }

    /// The fast path: parses a number in place, without first looking for the field's end.
    #[inline]
    fn plain_number(&self, cursor: &mut Cursor) -> Option<f64> {
        if self.style.mark == Some(',') {
            return None;
        }
        // Rounding to f64 first and to f32 afterwards can differ from rounding once.
        let (value, length) = if self.choice.single {
            fast_float2::parse_partial::<f32, _>(cursor.rest)
                .map(|(value, length)| (value.into(), length))
        } else {
            fast_float2::parse_partial::<f64, _>(cursor.rest)
        }
        .ok()?;
        (number::is_small(value) && cursor.accept(length)).then_some(value)
    }

    fn any_number(&self, field: &[u8], axis: usize) -> Attempt<f64> {
        let angle = |fault| {
            Angle::parse(field).map_or(Err(fault), |angle| angle.degrees(self.units[axis], field))
        };
        self.style
            .parse(field)
            .or_else(angle)
            .map_err(|fault| fault.in_column(&self.choice.names[axis]))
    }

    /// A field too many often means a stray separator, which has shifted the coordinates.
    fn check_surplus(&self, cursor: &mut Cursor) -> Attempt<()> {
        let (mut width, mut filled) = (self.steps.len(), false);
        while let Some(field) = cursor.field()? {
            width += 1;
            filled |= !field.is_empty();
        }
        if filled && !self.open_ended { Err(self.wrong_width(width)) } else { Ok(()) }
    }

    fn wrong_width(&self, found: usize) -> Fault {
        let plural = if found == 1 { "" } else { "s" };
        Fault::data(format!("found {found} field{plural} where {} are expected", self.steps.len()))
    }
}

fn skip_list(cursor: &mut Cursor, length: &[u8]) -> Attempt<()> {
    let length = number::whole_number(length)
        .ok_or_else(|| Fault::data(format!("{} is not the length of a list", excerpt(length))))?;
    for _ in 0..length {
        cursor.field()?.ok_or_else(|| Fault::data("the line ends inside a list"))?;
    }
    Ok(())
}

fn is_labelled_total(row: &[u8]) -> bool {
    let words = row.split(|byte| !byte.is_ascii_alphanumeric());
    let totals = ["total", "totals", "grand", "sum", "summe", "gesamt"];
    let first = words.take(4).find(|word| !word.is_empty()).unwrap_or_default();
    totals.iter().any(|total| first.eq_ignore_ascii_case(total.as_bytes()))
}
