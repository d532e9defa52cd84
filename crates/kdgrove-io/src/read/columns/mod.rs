//! Which columns are the coordinates: the caller's choice, or else the usual names.

mod axis_order;
mod doubts;
mod lookup;

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

pub(super) use lookup::{distinct_labels, find, label, listing, positions};

use super::names::{
    ASCENSION, DECLINATION, LATITUDE, LONGITUDE, by_elimination, by_usual_names, fits, says_hours,
};
use super::parquet::Time;
use super::text::number::Style;
use super::warnings::Warnings;
use super::{ReadOptions, limits};
use crate::error::{Attempt, Fault};
use crate::guard::Unguard;
use crate::points::Rows;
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

impl Frame {
    /// The frame of coordinates with these names.
    pub fn of(columns: &[String]) -> Self {
        let [a, b] = columns else {
            return Self::Cartesian;
        };
        let [a, b] = [a, b].map(|name| Field::named(name, ColumnKind::Double));
        if fits(&a, LATITUDE) && fits(&b, LONGITUDE) {
            Self::Earth
        } else if fits(&a, ASCENSION) && fits(&b, DECLINATION) {
            Self::Sky
        } else {
            Self::Cartesian
        }
    }

    /// The positions of the coordinates among the `columns` of a table, if they have usual names.
    /// The names of this frame come before all others.
    ///
    /// # Errors
    /// If two sets of columns fit equally well. The error calls the table `name`.
    pub fn find_columns(self, name: &str, columns: &[String]) -> crate::Result<Option<Vec<usize>>> {
        let fields: Vec<_> =
            columns.iter().map(|name| Field::named(name, ColumnKind::Double)).collect();
        by_usual_names(&fields, None, self).map_err(|fault| fault.in_file(name))
    }
}

/// What a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ColumnKind {
    Single,
    Double,
    Integer,
    /// Text in a file without declared types, which may yet parse as numbers.
    Text,
    /// A declared type that is not a number, such as a date.
    Other,
}

/// A column of a file. An element of a list column is named like `xyz[0]`.
pub(super) struct Field {
    pub(super) name: Option<String>,
    pub(super) kind: ColumnKind,
}

impl Field {
    pub(super) fn named(name: impl Into<String>, kind: ColumnKind) -> Self {
        Self { name: Some(name.into()), kind }
    }

    pub(super) fn is_numeric(&self) -> bool {
        !matches!(self.kind, ColumnKind::Text | ColumnKind::Other)
    }

    pub(super) fn list(&self) -> Option<&str> {
        let (list, index) = self.name.as_ref()?.strip_suffix(']')?.rsplit_once('[')?;
        index.parse::<usize>().is_ok().then_some(list)
    }

    /// The name in lower case, without a unit in brackets.
    pub(super) fn plain_name(&self) -> String {
        self.stem().to_lowercase()
    }

    /// The name as it is written, without a unit in brackets.
    pub(super) fn stem(&self) -> &str {
        let name = self.name.as_deref().filter(|_| self.list().is_none()).unwrap_or("");
        name.split(['(', '[']).next().unwrap_or(name).trim()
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
    pub(super) doubt: Option<String>,
    pub(super) warnings: Warnings,
    /// The fields of text that have turned out to hold no value, and so have no type of their own.
    pub(super) blank: Arc<OnceLock<Vec<String>>>,
    /// Whether the axes were taken only because they are numeric.
    pub(super) guessed: bool,
    /// The columns to decode as fields.
    pub(super) fields: Vec<usize>,
    /// Whether the one axis only stands in for coordinates, which nobody wants.
    pub(super) keys_only: bool,
    /// How a key writes a number.
    pub(super) style: Style,
    /// What the keys count, if they are dates or times.
    pub(super) time: Option<Time>,
    pub(super) unguard: Unguard,
}

impl Choice {
    pub(super) fn rows(&self, capacity: usize) -> Rows {
        let values = Vec::with_capacity(capacity * self.axes.len());
        Rows { values, keys: self.key.map(|_| Keys::default()), ..Rows::default() }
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
    /// The format defines `dim` coordinates from column `x` on, whatever other columns are called.
    /// As angles, the first is the longitude and the second the latitude.
    Geometry { x: usize, dim: usize },
}

pub(super) fn choose(
    fields: &[Field],
    convention: Convention,
    options: &ReadOptions,
) -> Attempt<Choice> {
    check_width(fields.len())?;
    if !options.key_names.is_empty() {
        if let Some(column) = &options.id_column {
            find(fields, column)?;
        }
        return choose_keys(fields, &options.key_names);
    }
    let key =
        match options.id_column.as_deref().map(|name| find(fields, name)).transpose()?.as_deref() {
            None => None,
            Some(&[column]) => Some(column),
            Some(_) => return Err(Fault::call("a list column cannot be the id column")),
        };
    let wanted = options.frame.unwrap_or(Frame::Cartesian);
    let (mut axes, named) = match (&options.columns, convention) {
        (Some(names), _) => (lookup::requested(fields, names)?, true),
        (None, Convention::Geometry { x, dim }) => {
            ((x..x + if wanted == Frame::Cartesian { dim } else { 2 }).collect(), true)
        }
        (None, _) => match by_usual_names(fields, key, wanted)? {
            Some(axes) => (axes, true),
            None => (by_elimination(fields, key, convention)?, false),
        },
    };
    let settled = axis_order::arrange(fields, &mut axes, convention, wanted);
    let (mut notes, mut doubts) = (Vec::new(), Vec::new());
    let guessed = !named && convention == Convention::Table;
    if options.columns.is_none() {
        let is_table = matches!(convention, Convention::Table | Convention::FirstThree);
        let all = axes.len() + usize::from(key.is_some()) == fields.len();
        let bare_array = all && axes.len() <= 3 && fields.iter().all(|field| field.name.is_none());
        if (is_table || !named) && !bare_array {
            let others = if all { "" } else { "; --columns chooses others" };
            notes.push(format!("took columns {} as coordinates{others}", listing(fields, &axes)));
        }
        if guessed {
            doubts = doubts::of_elimination(fields, &axes, key);
        } else if is_table && named && !settled {
            doubts.extend(doubts::of_names(fields, &axes));
        }
        doubts.extend(axis_order::doubt(fields, &axes, wanted).filter(|_| !settled));
    }
    if axes.len() > limits::DIMENSIONS {
        let cause =
            format!("{} coordinates are beyond the limit of {}", axes.len(), limits::DIMENSIONS);
        return Err(if options.columns.is_some() {
            Fault::call(cause)
        } else {
            Fault::data(cause)
        });
    }
    if let Some(&axis) = axes.iter().find(|&&axis| fields[axis].kind == ColumnKind::Other) {
        return Err(Fault::call(format!("column {} does not hold numbers", label(fields, axis))));
    }
    let names: Vec<_> = axes.iter().map(|&axis| label(fields, axis)).collect();
    let frame = if settled { wanted } else { Frame::of(&names) };
    if let [a, b] = axes[..] {
        if !settled && fits(&fields[a], LONGITUDE) && fits(&fields[b], LATITUDE) {
            notes.push(
                "longitude comes first here, but the earth metric takes latitude first".into(),
            );
        } else if frame == Frame::Sky && fields[a].is_numeric() && says_hours(&fields[a]) {
            doubts.insert(0, format!(
                "column {} seems to be in hours, but plain numbers are read as they stand, and the sky metric takes degrees",
                names[0]
            ));
        }
    }
    let (doubt, warnings) = (doubts.first().cloned(), Warnings::default());
    notes.extend(doubt.clone());
    doubts.into_iter().for_each(|doubt| warnings.add(doubt));
    let single = axes.iter().all(|&axis| fields[axis].kind == ColumnKind::Single);
    Ok(Choice {
        fields: wanted_fields(fields, &axes, options)?,
        warnings,
        blank: Arc::default(),
        guessed,
        axes,
        names,
        key,
        single,
        frame,
        notes,
        doubt,
        keys_only: false,
        style: Style::PLAIN,
        time: None,
        unguard: Unguard::default(),
    })
}

/// The columns to decode as fields: perhaps all but the `axes`, and then those asked for by name,
/// which may be axes too.
pub(super) fn wanted_fields(
    fields: &[Field],
    axes: &[usize],
    options: &ReadOptions,
) -> Attempt<Vec<usize>> {
    let axes = if options.with_axes { &[] } else { axes };
    let others = (0..fields.len()).filter(|column| options.all_fields && !axes.contains(column));
    let mut wanted: Vec<usize> = others.collect();
    for name in &options.fields {
        for column in find(fields, name)? {
            if !wanted.contains(&column) {
                wanted.push(column);
            }
        }
    }
    Ok(wanted)
}

/// Takes the first of the columns `names`, or a lone column without a name.
fn choose_keys(fields: &[Field], names: &[String]) -> Attempt<Choice> {
    let named = names.iter().find_map(|name| find(fields, name).ok());
    let key = match (named.as_deref(), fields) {
        (Some(&[column]), _) => column,
        (None, [only]) if only.name.is_none() => 0,
        _ => {
            let all = listing(fields, &positions(fields, |_| true));
            let cause =
                format!("this is a table with the columns {all}, and not {}", names.join(" or "));
            return Err(Fault::ambiguous(
                cause,
                "--id-column, or list one on each line, quoted if it has a comma",
            ));
        }
    };
    // Decoders count rows by their coordinates. Integers may be too large to serve as such.
    let axis = (0..fields.len())
        .filter(|&column| fields[column].is_numeric())
        .min_by_key(|&column| fields[column].kind == ColumnKind::Integer)
        .unwrap_or(key);
    if fields[axis].kind == ColumnKind::Other {
        return Err(Fault::data(
            "keys are read from this format only beside a column of numbers; list them as text",
        ));
    }
    Ok(Choice {
        fields: Vec::new(),
        warnings: Warnings::default(),
        blank: Arc::default(),
        guessed: false,
        axes: vec![axis],
        names: vec![label(fields, axis)],
        key: Some(key),
        single: fields[axis].kind == ColumnKind::Single,
        frame: Frame::Cartesian,
        notes: Vec::new(),
        doubt: None,
        keys_only: true,
        style: Style::PLAIN,
        time: None,
        unguard: Unguard::default(),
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
        |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}
