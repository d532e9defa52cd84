//! XYZ as chemists write it: a count, a title, and then an element and its position on each line.
//!
//! In extended XYZ the title is a list of `key=value`, where `Properties` declares the columns and
//! `Lattice` the periodic cell. A trajectory is several such frames, of which the first is read.

use arrow_schema::DataType;

use super::fields::{BLANKS, Cursor, Syntax};
use super::grammar::Sequel;
use super::number::{is_number, whole_number};
use super::typed::Columns;
use super::{Count, Grammar, Role};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::{self, ColumnKind, Convention, Field, lenient_text};
use crate::read::input::Input;
use crate::read::names::name_axes;
use crate::read::warnings::Warnings;
use crate::read::{Format, Opened, ReadOptions};

const SYNTAX: Syntax = Syntax { separator: BLANKS, quotes: true };

/// Atoms to look at to tell them from other rows.
const SAMPLE_ATOMS: u64 = 400;

/// The highest atomic number.
const ELEMENTS: u64 = 118;

/// What the top of a file looks like.
pub(super) enum Look {
    Table,
    /// A table, though whole numbers for elements and positions would look the same.
    Doubtful,
    Atoms(AtomFrame),
}

pub(super) struct AtomFrame {
    count: u64,
    title: String,
    /// The columns of the first atom.
    width: usize,
    doubtful: bool,
}

pub(super) const DOUBT: &str = "column 0 may hold atomic numbers or the first coordinate; \
                                settle it with --columns 1,2,3 or --columns 0,1,2";

fn words(line: &[u8]) -> Vec<&[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect()
}

/// Whether the three words after the first are numbers.
fn is_atom(words: &[&[u8]]) -> bool {
    words.get(1..4).is_some_and(|position| position.iter().all(|word| is_number(word)))
}

pub(super) fn look(text: &[u8], format: Format, options: &ReadOptions) -> Look {
    let mut lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let laid_out = options.header.is_some() || options.delimiter.is_some_and(|mark| mark != ' ');
    let (Some(count), Some(title), false) =
        (lines.next().and_then(whole_number), lines.next(), laid_out)
    else {
        return Look::Table;
    };
    let atoms: Vec<_> = lines
        .take(count.min(SAMPLE_ATOMS) as usize)
        .map(words)
        .filter(|atom| !atom.is_empty())
        .collect();
    let width = atoms.first().map_or(0, Vec::len);
    let frame =
        AtomFrame { count, title: lenient_text(title).into_owned(), width, doubtful: false };
    if frame.value("Properties").is_some() {
        return Look::Atoms(frame);
    }
    let heading = words(title.trim_ascii_start().strip_prefix(b"#").unwrap_or(title));
    let names: Vec<String> = heading.iter().map(|word| lenient_text(word).into_owned()).collect();
    let is_row_or_header = heading.len() == width
        && (is_atom(&heading) && !title.starts_with(b"#")
            || name_axes(&names)
            || options
                .columns
                .iter()
                .flatten()
                .chain(&options.id_column)
                .any(|name| names.contains(name) && whole_number(name.as_bytes()).is_none())
            || format != Format::Xyz);
    if !atoms.first().is_some_and(|atom| is_atom(atom))
        || is_row_or_header
        || width > 4 && format != Format::Xyz && frame.value("Lattice").is_none()
    {
        return Look::Table;
    }
    let is_symbol = |atom: &Vec<&[u8]>| atom[0][0].is_ascii_alphabetic() && !is_number(atom[0]);
    let is_numbered = |atom: &Vec<&[u8]>| {
        whole_number(atom[0]).is_some_and(|number| (1..=ELEMENTS).contains(&number))
    };
    let has_fractions = |column: usize| {
        atoms.iter().any(|atom| atom.get(column).is_some_and(|word| word.contains(&b'.')))
    };
    if is_symbol(&atoms[0]) {
        Look::Atoms(frame)
    } else if format == Format::Pts
        || !atoms.iter().all(|atom| is_numbered(atom) || is_symbol(atom))
    {
        Look::Table
    } else if has_fractions(3) {
        // Cells of a grid with a value each look much the same.
        Look::Atoms(AtomFrame { doubtful: !has_fractions(1) && !has_fractions(2), ..frame })
    } else {
        Look::Doubtful
    }
}

impl AtomFrame {
    /// The value of `key=value` or `key="several words"` in the title.
    fn value(&self, key: &str) -> Option<&str> {
        let lower = self.title.to_ascii_lowercase();
        lower.match_indices(&key.to_ascii_lowercase()).find_map(|(start, _)| {
            let begins_word = lower[..start].chars().next_back().is_none_or(char::is_whitespace);
            let rest = self.title[start + key.len()..].trim_start().strip_prefix('=')?.trim_start();
            let value = match rest.strip_prefix('"') {
                Some(quoted) => quoted.split('"').next(),
                None => rest.split_whitespace().next(),
            };
            value.filter(|_| begins_word)
        })
    }

    /// Each column with its type, if that is declared.
    fn columns(&self) -> Attempt<Vec<(Field, Option<DataType>)>> {
        let declared = self.value("Properties");
        let properties = declared.unwrap_or("species:S:1:pos:R:3");
        let malformed = || {
            let properties = excerpt(properties.as_bytes());
            Fault::data(format!("Properties must be like species:S:1:pos:R:3, not {properties}"))
        };
        let mut all = Vec::new();
        for property in properties.split(':').collect::<Vec<_>>().chunks(3) {
            let &[name, letter, count] = property else {
                return Err(malformed());
            };
            let count: usize = count.parse().map_err(|_| malformed())?;
            columns::check_name(name)?;
            columns::check_width(all.len().saturating_add(count))?;
            let (kind, data_type) = match letter {
                "S" => (ColumnKind::Text, DataType::Utf8),
                "R" => (ColumnKind::Double, DataType::Float64),
                "I" => (ColumnKind::Integer, DataType::Int64),
                "L" => (ColumnKind::Other, DataType::Boolean),
                _ => return Err(malformed()),
            };
            let name = |index: usize| match (name, count) {
                ("pos" | "positions", 3) => ["x", "y", "z"][index].to_owned(),
                ("species", 1) => "element".to_owned(),
                (_, 1) => name.to_owned(),
                _ => format!("{name}[{index}]"),
            };
            all.extend(
                (0..count).map(|index| (Field::named(name(index), kind), Some(data_type.clone()))),
            );
        }
        if declared.is_none() {
            columns::check_width(self.width)?;
            all.extend(
                (4..self.width).map(|_| (Field { name: None, kind: ColumnKind::Double }, None)),
            );
        }
        Ok(all)
    }

    pub(super) fn open(self, mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
        input.line()?;
        input.line()?;
        let (fields, types): (Vec<_>, Vec<_>) =
            self.columns().map_err(|fault| fault.at(input.place()))?.into_iter().unzip();
        let is_position = |three: &[Field]| {
            three
                .iter()
                .zip(["x", "y", "z"])
                .all(|(field, name)| field.name.as_deref() == Some(name))
        };
        let convention = match fields.windows(3).position(is_position) {
            Some(x) => Convention::Geometry { x, dim: 3 },
            None => Convention::Table,
        };
        let mut choice = columns::choose(&fields, convention, options)?;
        if self.doubtful && options.columns.is_none() {
            choice.warnings.add(DOUBT);
        }
        let mut cell = Vec::new();
        if let Some(lattice) = self.value("Lattice") {
            choice
                .notes
                .push("the file declares a Lattice, but distances do not wrap around it".into());
            cell.push(format!("comment Lattice=\"{lattice}\""));
            cell.extend(self.value("pbc").map(|flags| format!("comment pbc=\"{flags}\"")));
        }
        let mut typed = Columns::untyped(&fields, &choice);
        for (field, &column) in typed.list.iter_mut().zip(&choice.fields) {
            (field.data_type, field.declared) = (types[column].clone(), types[column].is_some());
        }
        let sequel = sequel(self.count, options.skip_lines > 0, choice.warnings.clone());
        let mut grammar = Grammar::new(choice, (0..fields.len()).map(Role::Column));
        (grammar.syntax, grammar.fields, grammar.sequel) = (SYNTAX, typed, Some(sequel));
        grammar.set_decimal(options.decimal);
        if self.value("Properties").is_none() {
            grammar.allow_short_lines();
            grammar.open_ended = true;
        }
        let mut opened = super::open_inferring(input, grammar, Count::Leading(self.count))?;
        opened.metadata.header_lines = cell;
        Ok(opened)
    }
}

/// After the atoms may come another frame, the cell's vectors or remarks, but no further atom.
fn sequel(count: u64, frame_is_chosen: bool, warnings: Warnings) -> Sequel {
    Box::new(move |line, number| {
        if whole_number(line).is_some() && !frame_is_chosen {
            warnings.add(format!(
                "read only the first of several frames; --skip-lines {} reads the second",
                number - 1
            ));
        }
        let is_cell = line.starts_with(b"VEC") || line.starts_with(b"Tv");
        if is_atom(&words(line)) && !is_cell && !Cursor::new(line, SYNTAX).at_comment() {
            return Err(Fault::data(format!("{count} atoms are declared, but more follow")));
        }
        Ok(())
    })
}
