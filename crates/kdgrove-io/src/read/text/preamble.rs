//! What stands above the rows of a table: titles, column names, units and a count.

use super::comments::{Comments, is_among};
use super::fields::BLANKS;
use super::number::{tidy, whole_number};
use super::sample::{Content, Sample, SampledField, SampledRecord, is_bracketed};
use crate::Place;
use crate::error::{Attempt, Fault};
use crate::read::ReadOptions;
use crate::read::columns::ColumnKind;
use crate::read::names::{is_axis_name, name_axes};

/// Common entries of a row of units.
const UNITS: [&str; 20] = [
    "deg", "degree", "degrees", "rad", "arcsec", "arcmin", "mas", "mas/yr", "mag", "h:m:s",
    "d:m:s", "m", "km", "cm", "mm", "nm", "ft", "s", "m/s", "km/s",
];

pub(super) struct Preamble {
    /// The first record of the sample that is a row of the table.
    pub(super) start: usize,
    pub(super) names: Option<Vec<String>>,
    /// The declared number of rows, and its line.
    pub(super) count: Option<(u64, u64)>,
    pub(super) notes: Vec<String>,
    pub(super) doubt: Option<String>,
    /// Whether the names are in a row of their own, and not in comments.
    pub(super) has_header: bool,
}

/// Reads the top of a table whose sample begins on line `first_line`.
pub(super) fn survey(sample: &Sample, first_line: u64, options: &ReadOptions) -> Attempt<Preamble> {
    let survey = Survey::new(sample, options);
    let records = &sample.records;
    let first_row =
        records.iter().position(|record| survey.is_row(record)).unwrap_or(records.len());
    let header = match options.header {
        Some(false) => None,
        Some(true) => survey
            .header(&records[..first_row])
            .or(records.iter().position(|record| survey.count(record).is_none())),
        None => match survey.header(&records[..first_row]) {
            None => survey
                .numbered_header(first_row)
                .map_err(|fault| fault.at(Place::Line(first_line + records[first_row].lines)))?,
            header => header,
        },
    };
    let mut preamble = Preamble {
        start: 0,
        names: None,
        count: None,
        notes: Vec::new(),
        doubt: None,
        has_header: header.is_some(),
    };
    if let Some(header) = header {
        let mut names = names(&records[header].cells);
        if survey.lacks_first_name(&records[header]) {
            names.insert(0, String::new());
            if !survey.has_row_names(&records[header], first_row) && options.columns.is_none() {
                preamble.doubt = Some(format!(
                    "line {} names all columns but one, which was taken to be the first; settle it with --columns and positions",
                    first_line + records[header].lines
                ));
            }
        }
        preamble.names = Some(names);
    }
    let mut skipped = Vec::new();
    for (index, record) in records.iter().enumerate() {
        let line = first_line + record.lines;
        if Some(index) == header {
        } else if let Some(count) = survey.count(record).filter(|_| index < first_row) {
            preamble.count = Some((count, line));
        } else if header.is_some_and(|header| index < header)
            || index < first_row
                && first_row < records.len()
                && survey.is_prose(record, header.is_some())
        {
            if header.is_none() && options.columns.is_none() {
                survey.check_is_no_header(record).map_err(|fault| fault.at(Place::Line(line)))?;
            }
            skipped.push(line);
        } else {
            break;
        }
        preamble.start = index + 1;
    }
    match skipped[..] {
        [] => {}
        [line] => {
            preamble.notes.push(format!("skipped line {line}, which is not a row of the table"))
        }
        [first, .., last] => {
            preamble.notes.push(format!("skipped the text on lines {first} to {last}"))
        }
    }
    if preamble.names.is_none() && options.header != Some(false) {
        preamble.names =
            Comments::above(sample, preamble.start).names(options, &mut preamble.notes);
    }
    Ok(preamble)
}

struct Survey<'a> {
    sample: &'a Sample<'a>,
    options: &'a ReadOptions,
    /// The columns that mostly hold numbers or angles.
    numeric: Vec<usize>,
}

impl<'a> Survey<'a> {
    fn new(sample: &'a Sample<'a>, options: &'a ReadOptions) -> Self {
        let is_numeric = |&column: &usize| {
            let count =
                |test: fn(&&SampledField) -> bool| sample.column(0, column).filter(test).count();
            count(|cell| cell.is_value()) >= count(|cell| cell.content == Content::Text).max(1)
        };
        Self { sample, options, numeric: (0..sample.width).filter(is_numeric).collect() }
    }

    /// How many values and how many words a record has in the numeric columns.
    fn tally(&self, record: &SampledRecord) -> (usize, usize) {
        let cells = || self.numeric.iter().filter_map(|&column| record.cells.get(column));
        (
            cells().filter(|cell| cell.is_value()).count(),
            cells().filter(|cell| cell.content == Content::Text).count(),
        )
    }

    fn is_row(&self, record: &SampledRecord) -> bool {
        let (values, words) = self.tally(record);
        record.cells.len() == self.sample.width
            && values > 0
            && words == 0
            && self.count(record).is_none()
    }

    /// Whether a record above the first sound row is a title or units, and not a faulty row.
    fn is_prose(&self, record: &SampledRecord, below_header: bool) -> bool {
        let (values, words) = self.tally(record);
        let is_text = |cell: &SampledField| cell.content == Content::Text;
        let full = record.filled().len() == self.sample.width;
        if below_header || full {
            let words = words + record.cells.iter().filter(|cell| is_bracketed(&cell.text)).count();
            return values == 0
                && (words > 0 || record.is_rule() && below_header)
                && self.options.header != Some(false);
        }
        let numbers = record.cells.iter().filter(|cell| cell.is_value()).count();
        let lone_row = record.cells.len() == 1
            && Sample::guess(&record.cells[0].text)
                .records
                .iter()
                .any(|split| split.cells.iter().all(SampledField::is_value));
        record.cells.first().is_some_and(is_text)
            && numbers < self.numeric.len().max(2)
            && !lone_row
    }

    /// `ra dec` above `12 30 00 -05 20 11` is no title, and the rows are not six coordinates.
    fn check_is_no_header(&self, record: &SampledRecord) -> Attempt<()> {
        let names = names(record.filled());
        if names.len() < 2 || !names.iter().all(|name| is_axis_name(name)) {
            return Ok(());
        }
        let (named, width) = (names.len(), self.sample.width);
        let cause = format!("this line names {named} columns, but the rows have {width} fields");
        Err(Fault::ambiguous(cause, "--columns, or write angles as 12:30:45"))
    }

    /// The count in a line `n` or `n dimensions`.
    fn count(&self, record: &SampledRecord) -> Option<u64> {
        let width = self.sample.width;
        match record.filled() {
            [count] if width > 1 && (record.cells.len() == 1 || width > 2 && record.lines == 0) => {
                whole_number(&count.text)
            }
            [count, dim]
                if record.cells.len() == 2
                    && width > 2
                    && whole_number(&dim.text) == Some(width as u64) =>
            {
                whole_number(&count.text)
            }
            _ => None,
        }
    }

    fn is_wanted(&self, name: &str) -> bool {
        is_among(name, self.options.columns.iter().flatten().chain(&self.options.id_column))
    }

    /// Of the records that could name the columns, the one with most known names, or else the last
    /// that is not a row of units.
    fn header(&self, above: &[SampledRecord]) -> Option<usize> {
        let width = self.sample.width;
        let known = |record: &SampledRecord| {
            names(&record.cells)
                .iter()
                .filter(|name| is_axis_name(name) || self.is_wanted(name))
                .count()
        };
        let could_be = |record: &SampledRecord| {
            let (values, words) = self.tally(record);
            let length = record.cells.len();
            let fits = length == width
                || record.filled().len() == width
                || length + 1 == width
                    && length > 1
                    && (!self.lacks_first_name(record)
                        || self.has_row_names(record, above.len())
                        || self.options.header.is_some()
                        || name_axes(&names(&record.cells))
                        || known(record) > 0 && self.options.columns.is_some());
            let filled = words > values
                && 2 * words >= self.numeric.len()
                && record.filled().len() >= width.min(2);
            let starts_as_row = values > 0
                && self
                    .numeric
                    .first()
                    .and_then(|&first| record.cells.get(first))
                    .is_some_and(SampledField::is_value);
            let longer = length > width && self.sample.syntax.separator != BLANKS;
            fits && (filled && !starts_as_row || self.numeric.is_empty())
                || (fits || longer) && known(record) > 1
        };
        let candidates =
            above.iter().enumerate().filter(|(_, record)| !record.is_rule() && could_be(record));
        let is_units = |record: &SampledRecord| {
            let is_unit = |cell: &&SampledField| {
                is_bracketed(&cell.text) || UNITS.contains(&&*tidy(&cell.text))
            };
            let filled = || record.cells.iter().filter(|cell| cell.content != Content::Missing);
            2 * filled().filter(is_unit).count() >= filled().count()
        };
        // Without any numbers, nothing sets the header apart but its place.
        let place = |index: usize| {
            if self.numeric.is_empty() { above.len() - index } else { index }
        };
        candidates
            .max_by_key(|&(index, record)| {
                (known(record), name_axes(&names(&record.cells)), !is_units(record), place(index))
            })
            .map(|(index, _)| index)
    }

    /// pandas names the columns of a bare array 0, 1, 2, and leaves its index column unnamed.
    fn numbered_header(&self, first_row: usize) -> Attempt<Option<usize>> {
        let Some(record) = self.sample.records.get(first_row) else {
            return Ok(None);
        };
        let counts_up = |cells: &[SampledField]| {
            cells.len() > 1
                && cells
                    .iter()
                    .zip(0..)
                    .all(|(cell, position)| whole_number(&cell.text) == Some(position))
        };
        if record.cells[0].text.is_empty() && counts_up(&record.cells[1..]) {
            return Ok(Some(first_row));
        }
        let below = || self.sample.body(first_row + 1);
        // pandas writes a float as 1.0 or 1e-05 and a missing one as nothing, but never as 1.
        let fractional =
            |row: &SampledRecord| row.cells.iter().all(|cell| whole_number(&cell.text).is_none());
        if counts_up(&record.cells) && below().count() > 3 && below().all(fractional) {
            return Err(Fault::ambiguous(
                "this line may be a point or number the columns",
                "--header or --no-header",
            ));
        }
        Ok(None)
    }

    /// Whether a header has one name too few, and not because the rows end in a separator.
    fn lacks_first_name(&self, header: &SampledRecord) -> bool {
        let width = self.sample.width;
        header.cells.len() + 1 == width
            && self.sample.body(0).any(|record| record.filled().len() == width)
    }

    /// Whether the words are capitalised as a sentence is, and a row of names seldom.
    fn is_title(&self, record: &SampledRecord) -> bool {
        let names = names(&record.cells);
        names[0].starts_with(char::is_uppercase)
            && names[1..].iter().any(|name| name.starts_with(char::is_lowercase))
    }

    /// Whether the first column holds the names of the rows, to which R gives no name of its own.
    /// Otherwise a line with one word too few is a title.
    fn has_row_names(&self, header: &SampledRecord, start: usize) -> bool {
        let sample = self.sample;
        let numbers: Option<Vec<u64>> =
            sample.column(start, 0).map(|cell| whole_number(&cell.text)).collect();
        let are_row_numbers = |mut numbers: Vec<u64>| {
            let count = numbers.len();
            let counts_up = numbers.iter().copied().eq(1..=count as u64);
            numbers.sort_unstable();
            numbers.dedup();
            let others_differ =
                (1..sample.width).any(|column| sample.kind(start, column) != ColumnKind::Integer);
            counts_up
                || numbers.len() == count
                    && numbers.first() != Some(&0)
                    && others_differ
                    && (header.quoted || !self.is_title(header))
        };
        sample.kind(start, 0) == ColumnKind::Text
            || sample.body(start).all(|record| record.quoted)
            || numbers.is_some_and(are_row_numbers)
    }
}

fn names(cells: &[SampledField]) -> Vec<String> {
    cells.iter().map(|cell| tidy(&cell.text)).collect()
}
