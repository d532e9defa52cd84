//! Which file to read, and how.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kdgrove_io::{AngleUnit, Format, ReadOptions, Reader};

use super::{Budget, value};
use crate::console::Console;
use crate::failure::Result;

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
        self.reading.open(&self.path, self.id_column.as_deref(), console)
    }
}

/// What a file may leave open. It applies to every point file that the command reads.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// The coordinates, by name or by position from 0 [default: by their usual names]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub(crate) columns: Option<Vec<String>>,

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

    #[arg(skip)]
    memory: Option<usize>,

    #[arg(skip)]
    pub(crate) temp_dir: Option<PathBuf>,
}

fn angle_unit() -> impl TypedValueParser<Value = AngleUnit> {
    let unit = |name: String| {
        if name == "hours" { AngleUnit::Hours } else { AngleUnit::Degrees }
    };
    PossibleValuesParser::new(["hours", "degrees"]).map(unit)
}

impl Reading {
    /// These options with other columns, if any are given.
    pub(crate) fn with_columns(&self, columns: Option<&[String]>) -> Self {
        let columns = columns.or(self.columns.as_deref()).map(<[String]>::to_vec);
        Self { columns, ..self.clone() }
    }

    /// These options with the reader's share of a `budget`.
    pub(crate) fn within(&self, budget: &Budget) -> Self {
        Self { memory: budget.for_files(), ..self.clone() }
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
        set(&mut options, self.memory, ReadOptions::memory);
        set(&mut options, self.temp_dir.as_ref(), ReadOptions::temp_dir);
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
}

/// Passes on what a reader decided, with the `flag` that chooses its columns.
pub(crate) fn pass_notes(reader: &Reader, flag: &str, console: &Console) {
    for note in reader.notes() {
        console.note(format_args!("{}: {}", reader.name(), note.replace("--columns", flag)));
    }
}

/// Whether a column goes by its position, for want of a name.
pub(crate) fn is_position(column: &str) -> bool {
    column.parse::<usize>().is_ok()
}
