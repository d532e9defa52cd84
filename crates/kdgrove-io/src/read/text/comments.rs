//! Column names in the comments above a table, where NumPy, CloudCompare and astronomers put them.

use super::fields::{BLANKS, Cursor, Syntax};
use super::number::tidy;
use super::sample::{self, Sample, SampledField};
use crate::read::ReadOptions;
use crate::read::columns::{ColumnKind, Field};
use crate::read::names::{is_axis_name, name_axes};

/// How many comments above the first row may be its header.
const NEAREST: usize = 8;

/// Whether a column of this name is among those `wanted`.
pub(super) fn is_among<'a>(name: &str, mut wanted: impl Iterator<Item = &'a String>) -> bool {
    let field = Field::named(name, ColumnKind::Text);
    wanted.any(|wanted| {
        (wanted.eq_ignore_ascii_case(name) || wanted.eq_ignore_ascii_case(field.stem()))
            && wanted.parse::<usize>().is_err()
    })
}

pub(super) struct Comments<'a> {
    /// The comments above the first row, without their marks.
    lines: Vec<&'a [u8]>,
    separator: u8,
    width: usize,
}

impl<'a> Comments<'a> {
    /// The comments above the record `start`.
    pub(super) fn above(sample: &Sample<'a>, start: usize) -> Self {
        let first_row = sample.records.get(start).map_or(u64::MAX, |record| record.lines);
        let above = sample.comments.iter().take_while(|(lines, _)| *lines < first_row);
        let unmarked = |&(_, line): &(u64, &'a [u8])| {
            &line[line.iter().take_while(|byte| b"#/%".contains(byte)).count()..]
        };
        Self {
            lines: above.map(unmarked).collect(),
            separator: sample.syntax.separator,
            width: sample.width,
        }
    }

    /// The names of the columns, if they include usual ones or those that the options ask for.
    pub(super) fn names(
        &self,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Option<Vec<String>> {
        let wanted = |names: &[String]| {
            names.iter().any(|name| {
                is_among(name, options.columns.iter().flatten().chain(&options.id_column))
            })
        };
        let known = |names: &[String]| {
            wanted(names)
                || name_axes(names)
                || names.iter().filter(|name| is_axis_name(name)).count() > 1
        };
        if let Some(names) = self.in_full().find(|names| known(names)) {
            return Some(names);
        }
        let mut names = self.splits(self.lines.last()?).find(|names| {
            let begins_xyz = names.len() > 3
                && names
                    .iter()
                    .zip(["x", "y", "z"])
                    .all(|(name, axis)| name.eq_ignore_ascii_case(axis));
            if names.len() < self.width { wanted(names) } else { begins_xyz && self.width > 3 }
        })?;
        if names.len() > self.width {
            names.truncate(3);
        }
        let (named, width) = (names.len(), self.width);
        notes.push(format!("the header names {named} of {width} columns; counted from the left"));
        Some(names)
    }

    /// Names for every column that include some field that is asked for.
    pub(super) fn field_names(&self, options: &ReadOptions) -> Option<Vec<String>> {
        self.in_full().find(|names| names.iter().any(|name| is_among(name, options.fields.iter())))
    }

    /// The nearest comment that speaks of coordinates such as x and y.
    pub(super) fn hint(&self) -> Option<&'a [u8]> {
        let speaks = |line: &&[u8]| {
            let text = tidy(line);
            let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
            name_axes(&words.take(256).map(String::from).collect::<Vec<_>>())
        };
        self.lines.iter().rev().take(NEAREST).copied().find(speaks).map(<[u8]>::trim_ascii)
    }

    /// Every reading of the comments that gives each column a name, the likeliest first.
    fn in_full(&self) -> impl Iterator<Item = Vec<String>> {
        let in_one_line = self.lines.iter().rev().take(NEAREST).flat_map(|line| self.splits(line));
        let all = in_one_line.chain(self.numbered()).chain(self.one_to_a_line());
        all.filter(|names| names.len() == self.width)
    }

    /// The ways to split a comment into names.
    fn splits(&self, line: &'a [u8]) -> impl Iterator<Item = Vec<String>> {
        // As in `columns: x y z`.
        let after_label =
            line.iter().position(|byte| b":=".contains(byte)).map(|end| &line[end + 1..]);
        let separators = [self.separator, b',', BLANKS];
        let ways = after_label
            .into_iter()
            .chain([line])
            .flat_map(move |text| separators.map(|it| (text, it)));
        ways.flat_map(|(text, separator)| {
            let cells = sample::cells(&mut Cursor::new(text, Syntax { separator, quotes: true }));
            if cells.iter().any(SampledField::is_value) {
                return Vec::new();
            }
            let words: Vec<String> = cells.iter().map(|cell| tidy(&cell.text)).collect();
            if separator != BLANKS {
                return vec![words];
            }
            let with_units = join(&words, |_, word| sample::is_bracketed(word.as_bytes()));
            // CloudCompare writes `Scalar field` between blanks.
            let phrases = join(&with_units, |name, word| {
                name.starts_with(char::is_uppercase)
                    && !is_axis_name(name)
                    && word.starts_with(char::is_lowercase)
            });
            vec![with_units, words, phrases]
        })
    }

    /// Lines such as `3 ALPHA_J2000 Right ascension` or `Column 3: z`. Source Extractor skips the
    /// numbers of a vector's further elements.
    fn numbered(&self) -> Option<Vec<String>> {
        let entry = |line: &&[u8]| {
            let text = tidy(line);
            let is_mark = |c: char| c.is_whitespace() || ":=.)-,".contains(c);
            let mut words = text.split(is_mark).filter(|word| !word.is_empty());
            let is_label =
                |word: &str| ["", "col", "column", "field"].contains(&&*word.to_lowercase());
            let first = words.next()?;
            let (label, digits) =
                first.split_at(first.find(|c: char| c.is_ascii_digit()).unwrap_or(first.len()));
            let number: usize =
                if digits.is_empty() { words.next()? } else { digits }.parse().ok()?;
            is_label(label).then_some((number, words.next()?.to_owned()))
        };
        let entries: Vec<(usize, String)> = self.lines.iter().filter_map(entry).collect();
        let first = entries
            .first()
            .map(|entry| entry.0)
            .filter(|&first| first <= 1 && entries.len() > 1)?;
        let ends = entries[1..].iter().map(|entry| entry.0).chain([first + self.width]);
        let mut names = Vec::new();
        for ((start, name), end) in entries.iter().zip(ends) {
            if end <= *start || end > first + self.width {
                return None;
            }
            crate::read::columns::check_name(name).ok()?;
            names.push(name.clone());
            names.extend((1..end - start).map(|index| format!("{name}_{index}")));
        }
        Some(names)
    }

    /// The first word of each of the last comments.
    fn one_to_a_line(&self) -> Option<Vec<String>> {
        let first_word = |line: &&[u8]| {
            tidy(line)
                .split([' ', '\t', ':', ','])
                .next()
                .filter(|word| !word.is_empty())
                .map(String::from)
        };
        let words: Vec<String> = self.lines.iter().filter_map(first_word).collect();
        let names = &words[words.len().checked_sub(self.width)?..];
        // Remarks on the axes, such as `x in metres`, need not stand in the order of the columns.
        (self.width > 3
            && (words.len() == self.width
                || words[words.len() - self.width - 1].eq_ignore_ascii_case("columns")))
        .then(|| names.to_vec())
    }
}

/// Joins each word to the name before it if it `continues` that name.
fn join(words: &[String], continues: impl Fn(&str, &str) -> bool) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for word in words {
        match names.last_mut() {
            Some(name) if name.len() < 100 && continues(name, word) => {
                *name = format!("{name} {word}")
            }
            _ => names.push(word.clone()),
        }
    }
    names
}
