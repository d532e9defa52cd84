//! Which columns are the coordinates: the caller's choice, or else the usual names.

use std::borrow::Cow;

use super::{ReadOptions, limits};
use crate::error::{Attempt, Fault};
use crate::points::{Lines, Rows};
use crate::{Keys, Points};

/// What the names of the coordinate columns say about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// Nothing to suggest that they are angles.
    Cartesian,
    /// Latitude, then longitude.
    Earth,
    /// Right ascension, then declination.
    Sky,
}

/// What a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Single,
    Double,
    Integer,
    /// Text in a file without declared types, which may yet parse as numbers.
    Text,
    /// A declared type that is not a number.
    Other,
}

/// A column of a file. An element of a list column is named like `xyz[0]`.
pub(super) struct Field {
    pub(super) name: Option<String>,
    pub(super) kind: Kind,
}

impl Field {
    pub(super) fn named(name: impl Into<String>, kind: Kind) -> Self {
        Self {
            name: Some(name.into()),
            kind,
        }
    }

    fn is_numeric(&self) -> bool {
        !matches!(self.kind, Kind::Text | Kind::Other)
    }

    fn list(&self) -> Option<&str> {
        let (list, index) = self.name.as_ref()?.strip_suffix(']')?.rsplit_once('[')?;
        index.parse::<usize>().is_ok().then_some(list)
    }

    /// The name in lower case, without a unit in brackets.
    fn plain_name(&self) -> String {
        let name = self
            .name
            .as_deref()
            .filter(|_| self.list().is_none())
            .unwrap_or("");
        name.split(['(', '['])
            .next()
            .unwrap_or(name)
            .trim()
            .to_lowercase()
    }
}

/// The columns to read.
#[derive(Clone)]
pub(super) struct Choice {
    pub(super) axes: Vec<usize>,
    pub(super) names: Vec<String>,
    pub(super) key: Option<usize>,
    pub(super) single: bool,
    pub(super) frame: Frame,
    pub(super) notes: Vec<String>,
}

impl Choice {
    pub(super) fn rows(&self, capacity: usize) -> Rows {
        let values = Vec::with_capacity(capacity * self.axes.len());
        Rows {
            values,
            keys: self.key.map(|_| Keys::default()),
            lines: Lines::default(),
        }
    }

    pub(super) fn finish(&self, rows: Rows) -> Points {
        Points::new(rows, self.axes.len(), self.single)
    }
}

/// How much a format itself says about its coordinates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Convention {
    /// Any columns may be the coordinates, so the user is told which were taken.
    Table,
    /// As a table, but without usual names the first three are taken.
    FirstThree,
    /// The format defines x, y and z, and taking them needs no remark.
    Xyz,
}

const LATITUDE: &[&str] = &["lat", "latitude", "decimallatitude"];
const LONGITUDE: &[&str] = &["lon", "long", "lng", "longitude", "decimallongitude"];
const ASCENSION: &[&str] = &[
    "ra",
    "raj2000",
    "radeg",
    "right ascension",
    "right_ascension",
];
const DECLINATION: &[&str] = &[
    "dec",
    "de",
    "decl",
    "dej2000",
    "decj2000",
    "dedeg",
    "decdeg",
    "declination",
];

/// Names that go together, the most trusted first. A third axis is optional.
const FAMILIES: [&[&[&str]]; 4] = [
    &[&["x"], &["y"], &["z"]],
    &[LATITUDE, LONGITUDE],
    &[ASCENSION, DECLINATION],
    &[
        &["easting", "east"],
        &["northing", "north"],
        &["elevation", "height", "altitude", "z"],
    ],
];

/// Words that mark a numeric column as something other than a coordinate.
const ATTRIBUTES: &[&str] = &[
    "id",
    "objid",
    "fid",
    "objectid",
    "idx",
    "index",
    "key",
    "row",
    "no",
    "nr",
    "unnamed",
    "name",
    "code",
    "zip",
    "label",
    "labels",
    "class",
    "classification",
    "cluster",
    "category",
    "target",
    "red",
    "green",
    "blue",
    "rgb",
    "rgba",
    "color",
    "colour",
    "intensity",
];

pub(super) fn choose(
    fields: &[Field],
    convention: Convention,
    options: &ReadOptions,
) -> Attempt<Choice> {
    check_width(fields.len())?;
    let key = match options
        .id_column
        .as_deref()
        .map(|name| find(fields, name))
        .transpose()?
        .as_deref()
    {
        None => None,
        Some(&[column]) => Some(column),
        Some(_) => return Err(Fault::call("a list column cannot be the id column")),
    };
    let mut notes = Vec::new();
    let axes = match &options.columns {
        Some(names) => requested(fields, names)?,
        None => {
            let usual = by_usual_names(fields, key)?;
            let obvious = usual.is_some() && convention == Convention::Xyz;
            let axes = usual.map_or_else(|| by_elimination(fields, key, convention), Ok)?;
            let all = axes.len() + usize::from(key.is_some()) == fields.len();
            let bare_array =
                all && axes.len() <= 3 && fields.iter().all(|field| field.name.is_none());
            if !obvious && !bare_array {
                let others = if all {
                    ""
                } else {
                    "; --columns chooses others"
                };
                notes.push(format!(
                    "took columns {} as coordinates{others}",
                    listing(fields, &axes)
                ));
            }
            axes
        }
    };
    if axes.len() > limits::DIMENSIONS {
        let cause = format!(
            "{} coordinates are beyond the limit of {}",
            axes.len(),
            limits::DIMENSIONS
        );
        return Err(if options.columns.is_some() {
            Fault::call(cause)
        } else {
            Fault::data(cause)
        });
    }
    if let Some(&axis) = axes.iter().find(|&&axis| fields[axis].kind == Kind::Other) {
        return Err(Fault::call(format!(
            "column {} does not hold numbers",
            label(fields, axis)
        )));
    }
    let frame = match axes[..] {
        [a, b] if fits(&fields[a], LATITUDE) && fits(&fields[b], LONGITUDE) => Frame::Earth,
        [a, b] if fits(&fields[a], ASCENSION) && fits(&fields[b], DECLINATION) => Frame::Sky,
        [a, b] if fits(&fields[a], LONGITUDE) && fits(&fields[b], LATITUDE) => {
            notes.push(
                "longitude comes first here, but the earth metric takes latitude first".into(),
            );
            Frame::Cartesian
        }
        _ => Frame::Cartesian,
    };
    let names = axes.iter().map(|&axis| label(fields, axis)).collect();
    let single = axes.iter().all(|&axis| fields[axis].kind == Kind::Single);
    Ok(Choice {
        axes,
        names,
        key,
        single,
        frame,
        notes,
    })
}

pub(super) fn check_width(columns: usize) -> Attempt<()> {
    if columns > limits::COLUMNS {
        return Err(Fault::data(format!(
            "the file has more than the limit of {} columns",
            limits::COLUMNS
        )));
    }
    Ok(())
}

pub(super) fn check_name(name: &str) -> Attempt<()> {
    if name.len() > limits::NAME_BYTES {
        return Err(Fault::data(format!(
            "a column's name is longer than the limit of {} bytes",
            limits::NAME_BYTES
        )));
    }
    Ok(())
}

/// The text of a key, which must be UTF-8: a guess at a code page could change it unnoticed.
pub(super) fn key_text(bytes: &[u8]) -> Attempt<&str> {
    std::str::from_utf8(bytes).map_err(|_| {
        let cause = format!("the key {} is not UTF-8", crate::error::excerpt(bytes));
        Fault::ambiguous(cause, "--encoding, such as windows-1252")
    })
}

/// Text that is only matched or shown, where a wrong guess at the code page does no harm.
pub(super) fn lenient_text(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(
        |_| {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
        },
        Cow::Borrowed,
    )
}

pub(super) fn is_axis_name(name: &str) -> bool {
    let field = Field::named(name, Kind::Text);
    FAMILIES
        .iter()
        .flat_map(|family| &family[..2])
        .any(|names| names.contains(&&*field.plain_name()))
}

/// The unit in which a column of this name is written as `12:30:45`.
pub(super) fn angle_unit(field: &Field) -> Option<super::AngleUnit> {
    let degrees = [DECLINATION, LATITUDE, LONGITUDE]
        .iter()
        .any(|names| fits(field, names));
    let hours = fits(field, ASCENSION).then_some(super::AngleUnit::Hours);
    hours.or(degrees.then_some(super::AngleUnit::Degrees))
}

fn requested(fields: &[Field], names: &[String]) -> Attempt<Vec<usize>> {
    let mut axes = Vec::new();
    for name in names {
        let columns = find(fields, name)?;
        if columns.iter().any(|column| axes.contains(column)) {
            return Err(Fault::call(format!("column {name} is chosen twice")));
        }
        axes.extend(columns);
    }
    if axes.is_empty() {
        Err(Fault::call("no columns are chosen"))
    } else {
        Ok(axes)
    }
}

/// The columns that a name or a position stands for: one, or the elements of a list.
fn find(fields: &[Field], wanted: &str) -> Attempt<Vec<usize>> {
    let wanted = wanted.trim();
    let lower = wanted.to_lowercase();
    let exact = positions(fields, |field| field.name.as_deref() == Some(wanted));
    let any_case = || {
        positions(fields, |field| {
            field
                .name
                .as_ref()
                .is_some_and(|name| name.to_lowercase() == lower)
        })
    };
    let no_unit = || {
        positions(fields, |field| {
            !lower.is_empty() && field.plain_name() == lower
        })
    };
    match [exact, any_case(), no_unit()]
        .into_iter()
        .find(|found| !found.is_empty())
    {
        Some(found) if found.len() == 1 => return Ok(found),
        Some(found) => {
            let cause = format!("the columns at {found:?} are all named {wanted}; give a position");
            return Err(Fault::call(cause));
        }
        None => {}
    }
    let list = positions(fields, |field| {
        field
            .list()
            .is_some_and(|list| list.to_lowercase() == lower)
    });
    match wanted.parse::<usize>() {
        _ if !list.is_empty() => Ok(list),
        Ok(position) if position < fields.len() => Ok(vec![position]),
        _ => {
            let all = listing(fields, &positions(fields, |_| true));
            Err(Fault::call(format!(
                "there is no column {wanted:?}; the columns are {all}"
            )))
        }
    }
}

/// Looks for whole names first, and then for names such as `source_ra` that differ in one word.
fn by_usual_names(fields: &[Field], key: Option<usize>) -> Attempt<Option<Vec<usize>>> {
    let names: Vec<String> = fields.iter().map(Field::plain_name).collect();
    for (whole, family) in [true, false]
        .into_iter()
        .flat_map(|whole| FAMILIES.map(|family| (whole, family)))
    {
        let matches = |axis: usize| -> Vec<(usize, String)> {
            let usable =
                |&column: &usize| Some(column) != key && fields[column].kind != Kind::Other;
            (0..fields.len())
                .filter(usable)
                .filter_map(|column| {
                    Some((column, surroundings(&names[column], family.get(axis)?)?))
                })
                .filter(|(_, rest)| rest.is_empty() == whole)
                .take(limits::DIMENSIONS)
                .collect()
        };
        let (first, second) = (matches(0), matches(1));
        let mut pairs = first.iter().flat_map(|(a, rest)| {
            second
                .iter()
                .filter(move |(_, other)| other == rest)
                .map(move |(b, _)| (vec![*a, *b], rest))
        });
        let Some((mut axes, rest)) = pairs.next() else {
            continue;
        };
        let mut third = matches(2).into_iter().filter(|(_, other)| other == rest);
        axes.extend(third.next().map(|(column, _)| column));
        let rival = pairs.next().map(|(pair, _)| pair);
        if let Some(rival) = rival.or(third.next().map(|(column, _)| vec![column])) {
            let (ours, theirs) = (listing(fields, &axes), listing(fields, &rival));
            let cause = format!("the coordinates could be in {ours} or in {theirs}");
            return Err(Fault::ambiguous(cause, "--columns"));
        }
        return Ok(Some(axes));
    }
    Ok(None)
}

/// What is left of a name without the word that names an axis, if it has such a word.
fn surroundings(name: &str, axis: &[&str]) -> Option<String> {
    if axis.contains(&name) {
        return Some(String::new());
    }
    let mut words: Vec<&str> = words(name).collect();
    let position = words.iter().position(|word| axis.contains(word))?;
    words[position] = "*";
    Some(words.join(" "))
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

fn fits(field: &Field, axis: &[&str]) -> bool {
    surroundings(&field.plain_name(), axis).is_some()
}

/// Takes the only list column, or else every numeric column that is not named as something else.
fn by_elimination(
    fields: &[Field],
    key: Option<usize>,
    convention: Convention,
) -> Attempt<Vec<usize>> {
    let in_lists = positions(fields, |field| field.is_numeric() && field.list().is_some());
    if let Some(&first) = in_lists.first() {
        let list = fields[first].list();
        return match in_lists
            .iter()
            .find_map(|&column| fields[column].list().filter(|&other| Some(other) != list))
        {
            None => Ok(in_lists),
            Some(other) => {
                let cause = format!(
                    "the coordinates could be in {} or in {other}",
                    list.unwrap_or("")
                );
                Err(Fault::ambiguous(cause, "--columns"))
            }
        };
    }
    let rgb = ["r", "g", "b"];
    let has_rgb = rgb
        .iter()
        .all(|name| fields.iter().any(|field| field.plain_name() == *name));
    let is_attribute = |field: &Field| {
        let name = field.plain_name();
        field.name.as_deref() == Some("")
            || has_rgb && rgb.contains(&&*name)
            || words(&name).any(|word| ATTRIBUTES.contains(&word))
    };
    let mut axes = positions(fields, |field| field.is_numeric() && !is_attribute(field));
    axes.retain(|&column| Some(column) != key);
    if convention == Convention::FirstThree {
        axes.truncate(3);
    }
    if axes.is_empty() {
        let all = listing(fields, &positions(fields, |_| true));
        return Err(Fault::ambiguous(
            format!("no column among {all} looks like a coordinate"),
            "--columns",
        ));
    }
    Ok(axes)
}

fn positions(fields: &[Field], test: impl Fn(&Field) -> bool) -> Vec<usize> {
    (0..fields.len())
        .filter(|&column| test(&fields[column]))
        .collect()
}

fn label(fields: &[Field], column: usize) -> String {
    let name = fields[column].name.as_ref().filter(|name| !name.is_empty());
    name.map_or_else(
        || column.to_string(),
        |name| name.replace(char::is_control, " "),
    )
}

pub(super) fn listing(fields: &[Field], columns: &[usize]) -> String {
    const SHOWN: usize = 24;
    let short = |&column: &usize| label(fields, column).chars().take(60).collect::<String>();
    let shown = columns
        .iter()
        .take(SHOWN)
        .map(short)
        .collect::<Vec<_>>()
        .join(", ");
    match columns.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
