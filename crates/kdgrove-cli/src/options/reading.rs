//! Which file to read, and how.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kdgrove::SpatialIndex;
use kdgrove_io::{AngleUnit, Error, Format, ReadOptions, Reader};

use super::value;
use crate::cloud::Cloud;
use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::index::Index;

/// The points that a command works on.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Source {
    /// A point file, an index file, or - for standard input
    #[arg(value_name = "POINTS", help_heading = None::<&str>)]
    pub(crate) path: PathBuf,

    /// The column whose text stands for a point in the output, in place of its row number
    #[arg(long, value_name = "COLUMN")]
    pub(crate) id_column: Option<String>,

    /// Leave out rows with a missing, infinite or out-of-range coordinate
    #[arg(long)]
    pub(crate) skip_invalid: bool,

    #[command(flatten)]
    pub(crate) reading: Reading,
}

impl Source {
    pub(crate) fn open(&self, console: &Console) -> Result<Reader> {
        self.reading
            .open(&self.path, self.id_column.as_deref(), console)
    }
}

/// What a file may leave open. It applies to every point file that the command reads.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// The coordinates, by name or by position from 0 [default: by their usual names]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    columns: Option<Vec<String>>,

    /// The format, such as csv, xyz, las or ply [default: by content and extension]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,

    /// The character between fields, or `tab` or `space`
    #[arg(long, value_name = "CHAR", value_parser = value::delimiter)]
    delimiter: Option<char>,

    /// The decimal mark, . or ,
    #[arg(long, value_name = "CHAR")]
    decimal: Option<char>,

    /// The encoding of the text, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Take the first row as the names of the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// Take the first row as a point
    #[arg(long)]
    no_header: bool,

    /// The number of lines above the table
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,

    /// The unit of a first coordinate that is written as 12:30:45
    #[arg(long, value_name = "UNIT", value_parser = angle_unit())]
    angle_unit: Option<AngleUnit>,
}

fn angle_unit() -> impl TypedValueParser<Value = AngleUnit> {
    let unit = |name: String| {
        if name == "hours" {
            AngleUnit::Hours
        } else {
            AngleUnit::Degrees
        }
    };
    PossibleValuesParser::new(["hours", "degrees"]).map(unit)
}

impl Reading {
    /// These options with other columns, if any are given.
    pub(crate) fn with_columns(&self, columns: Option<&[String]>) -> Self {
        let columns = columns.or(self.columns.as_deref()).map(<[String]>::to_vec);
        Self {
            columns,
            ..self.clone()
        }
    }

    /// Refuses to choose other columns than an index file was built with.
    pub(crate) fn check_columns_of(&self, index: &Index, path: &Path) -> Result {
        let stored = index.columns();
        let same = |given: &Vec<String>| given.join(",").eq_ignore_ascii_case(&stored.join(","));
        if !index.opened || self.columns.as_ref().is_none_or(same) {
            return Ok(());
        }
        let (name, stored) = (path.display(), stored.join(", "));
        Err(Failure::Call(format!(
            "{name}: --columns cannot change the columns of an index, which are {stored}"
        )))
    }

    pub(crate) fn options(&self, id_column: Option<&str>) -> ReadOptions {
        fn set<T>(
            options: &mut ReadOptions,
            value: Option<T>,
            with: impl FnOnce(ReadOptions, T) -> ReadOptions,
        ) {
            if let Some(value) = value {
                *options = with(std::mem::take(options), value);
            }
        }
        let mut options = ReadOptions::new();
        let header = (self.header || self.no_header).then_some(self.header);
        set(&mut options, self.columns.as_ref(), ReadOptions::columns);
        set(&mut options, id_column, ReadOptions::id_column);
        set(&mut options, self.format, ReadOptions::format);
        set(&mut options, self.delimiter, ReadOptions::delimiter);
        set(&mut options, self.decimal, ReadOptions::decimal);
        set(&mut options, self.encoding.as_ref(), ReadOptions::encoding);
        set(&mut options, header, ReadOptions::header);
        set(&mut options, self.skip_lines, ReadOptions::skip_lines);
        set(&mut options, self.angle_unit, ReadOptions::angle_unit);
        options
    }

    /// Opens a file, and passes on what the reader decided about it.
    pub(crate) fn open(
        &self,
        path: &Path,
        id_column: Option<&str>,
        console: &Console,
    ) -> Result<Reader> {
        let reader = self.options(id_column).open(path)?;
        pass_notes(&reader, "--columns", console);
        Ok(reader)
    }

    /// Reads a file whose points are to meet those of `index`, and so should have the same columns
    /// in the same order. `flag` is the option that chooses its columns.
    pub(crate) fn read_like(
        &self,
        index: &Index,
        path: &Path,
        id_column: Option<&str>,
        flag: &str,
        console: &Console,
    ) -> Result<Cloud> {
        let reader = self.open_like(index, path, id_column, flag, console)?;
        pass_notes(&reader, flag, console);
        let dim = index.tree.dim();
        if reader.dim() != dim {
            let (name, found) = (reader.name(), counted(reader.dim(), "coordinate"));
            return Err(Failure::Data(format!(
                "{name}: the points have {found} where the index has {dim}; choose them with {flag}"
            )));
        }
        Cloud::read(reader, console)
    }

    fn open_like(
        &self,
        index: &Index,
        path: &Path,
        id_column: Option<&str>,
        flag: &str,
        console: &Console,
    ) -> Result<Reader> {
        let wanted = index.columns();
        let by_name =
            self.columns.is_none() && wanted.iter().all(|name| name.parse::<usize>().is_err());
        // Only a regular file can be opened again if it lacks those columns.
        if by_name
            && path != "-"
            && path.is_file()
            && let Ok(reader) = self
                .with_columns(Some(&wanted))
                .options(id_column)
                .open(path)
        {
            console.note(format_args!(
                "{}: took columns {} as coordinates",
                reader.name(),
                reader.columns().join(", ")
            ));
            return Ok(reader);
        }
        let reader = self
            .options(id_column)
            .open(path)
            .map_err(|error| match error {
                Error::Call { .. } if self.columns.is_some() && flag != "--columns" => {
                    Failure::Call(format!(
                        "{error}; {flag} chooses the coordinates of this file"
                    ))
                }
                Error::Ambiguous { .. } => {
                    Failure::Data(error.to_string().replace("--columns", flag))
                }
                other => other.into(),
            })?;
        if by_name && let Some(name) = misplaced(reader.columns(), &wanted) {
            let (file, wanted) = (reader.name(), wanted.join(", "));
            return Err(Failure::Data(format!(
                "{file}: column {name} stands elsewhere than in the index, which has {wanted}; settle it with {flag}"
            )));
        }
        Ok(reader)
    }
}

fn pass_notes(reader: &Reader, flag: &str, console: &Console) {
    for note in reader.notes() {
        console.note(format_args!(
            "{}: {}",
            reader.name(),
            note.replace("--columns", flag)
        ));
    }
}

/// A name that both lists have, but at different positions.
fn misplaced<'a>(found: &'a [String], wanted: &[String]) -> Option<&'a String> {
    let position = |name: &String| {
        wanted
            .iter()
            .position(|other| other.eq_ignore_ascii_case(name))
    };
    found
        .iter()
        .enumerate()
        .find_map(|(axis, name)| (position(name)? != axis).then_some(name))
}
