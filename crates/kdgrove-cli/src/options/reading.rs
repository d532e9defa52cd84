//! Which file to read, and how.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kdgrove::Metric;
use kdgrove_io::{AngleUnit, Frame, ReadOptions, Reader};

use super::Budget;
use super::value::{self, Numbers};
use crate::console::Console;
use crate::dataset::Dataset;
use crate::failure::Result;

/// The points that a command works on.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Source {
    #[command(flatten)]
    pub(crate) points: Dataset,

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
    /// Opens the points to be measured by `metric`.
    pub(crate) fn open(&self, metric: Option<Metric>, console: &Console) -> Result<Reader> {
        self.points.open(&self.reading.for_metric(metric), self.id_column.as_deref(), console)
    }

    /// The files and how they are read.
    pub(crate) fn input(&self) -> (&Dataset, &Reading) {
        (&self.points, &self.reading)
    }
}

/// What a file may leave open. It applies to every point file that the command reads.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Reading {
    /// The coordinates, by name or by position from 0 [default: by their usual names]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub(crate) columns: Option<Vec<String>>,

    /// Take only the rows that meet a condition, such as "classification in (2, 9) and z < 100"
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Option<String>,

    /// Multiply the coordinates for the search, as 1,1,0.3048 does for heights in feet
    #[arg(long, value_name = "X,Y,...", value_parser = value::numbers, allow_hyphen_values = true)]
    pub(crate) scale: Option<Numbers>,

    /// The format, such as csv, xyz, las, ply or f32x4 [default: by content and extension]
    #[arg(long, value_name = "NAME", value_parser = |name: &str| ReadOptions::new().format_named(name))]
    format: Option<ReadOptions>,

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

    /// Whether a row of separators alone is skipped, or is a point without coordinates
    #[arg(long, value_name = "WHAT", value_parser = PossibleValuesParser::new(["skip", "keep"]).map(|what| what == "keep"))]
    empty_rows: Option<bool>,

    /// Whether every column is wanted as a field.
    #[arg(skip)]
    pub(crate) all_columns: bool,

    #[arg(skip)]
    frame: Option<Frame>,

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

    /// These options for points that `metric` measures, which may settle the order of the axes.
    pub(crate) fn for_metric(&self, metric: Option<Metric>) -> Self {
        let frame = match metric {
            Some(Metric::Earth) => Some(Frame::Earth),
            Some(Metric::Sky) => Some(Frame::Sky),
            _ => None,
        };
        Self { frame, ..self.clone() }
    }

    /// These options for work in which the units of the axes play no part.
    pub(crate) fn in_any_units(&self) -> Self {
        Self { scale: self.scale.clone().or(Some(Numbers(vec![1.0]))), ..self.clone() }
    }

    /// Whether the coordinates that are searched differ from those in the files.
    pub(crate) fn is_scaled(&self) -> bool {
        self.scale.as_ref().is_some_and(|scale| scale.0.iter().any(|&factor| factor != 1.0))
    }

    /// The same for the first two coordinates alone.
    pub(crate) fn is_plane_scaled(&self) -> bool {
        self.scale.iter().flat_map(|scale| &scale.0).take(2).any(|&factor| factor != 1.0)
    }

    pub(crate) fn options(&self, id_column: Option<&str>) -> ReadOptions {
        let mut options = self.unselected();
        set(&mut options, id_column, ReadOptions::id_column);
        set(&mut options, self.filter.as_ref(), ReadOptions::filter);
        set(&mut options, self.scale.as_ref().map(|scale| &scale.0[..]), ReadOptions::scale);
        if self.all_columns { options.all_columns() } else { options }
    }

    /// The options for all rows as they stand in the files.
    pub(crate) fn unselected(&self) -> ReadOptions {
        let mut options = self.format.clone().unwrap_or_default();
        let header = (self.header || self.no_header).then_some(self.header);
        set(&mut options, self.columns.as_ref(), ReadOptions::columns);
        set(&mut options, self.frame, ReadOptions::frame);
        set(&mut options, self.empty_rows, ReadOptions::keep_empty_rows);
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
}

fn set<T>(
    options: &mut ReadOptions,
    value: Option<T>,
    with: impl FnOnce(ReadOptions, T) -> ReadOptions,
) {
    if let Some(value) = value {
        *options = with(std::mem::take(options), value);
    }
}

/// Whether a column goes by its position, for want of a name.
pub(crate) fn is_position(column: &str) -> bool {
    column.parse::<usize>().is_ok()
}
