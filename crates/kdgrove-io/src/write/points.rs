//! Points, as a table with a column for each axis or as one NumPy array.

use std::io::{Seek, Write};
use std::path::Path;

use super::column::ranges;
use super::output::{self, Output};
use super::table::Table;
use super::{Column, ColumnType, OutputFormat, Writing, npy};
use crate::Result;
use crate::error::{Attempt, Fault};

/// Values to turn from rows into columns at a time.
const PIECE_VALUES: usize = 1 << 20;

/// Writes points, a chunk at a time, to CSV, Parquet, NPZ or NPY.
///
/// Dropping the writer before [`finish`](Self::finish) leaves no file, and any old file as it was.
#[derive(Debug)]
pub struct PointWriter(Writing<State>);

struct State {
    kind: ColumnType,
    dim: usize,
    rows: usize,
    sink: Sink,
}

enum Sink {
    Table(Table),
    Npy(Output),
}

impl PointWriter {
    /// Starts a file of points with these axes, of type [`F32`](ColumnType::F32) or
    /// [`F64`](ColumnType::F64). The path's extension picks the format, and `-` is CSV on standard
    /// output.
    ///
    /// A name that is a bare position, such as `0`, is written as `x0`, so that the header cannot
    /// be taken for a point.
    pub fn create(
        path: impl AsRef<Path>,
        axes: &[impl AsRef<str>],
        kind: ColumnType,
    ) -> Result<Self> {
        let path = path.as_ref();
        let format = OutputFormat::of(path)?;
        let name = |axis: &str| {
            if axis.parse::<usize>().is_ok() { format!("x{axis}") } else { axis.to_owned() }
        };
        let names: Vec<String> = axes.iter().map(|axis| name(axis.as_ref())).collect();
        Writing::start(output::name(path), || State::new(path, format, &names, kind)).map(Self)
    }

    /// Appends whole points, one after another.
    pub fn write(&mut self, values: Column) -> Result<()> {
        self.0.run(|state| state.write(values))
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(State::finish)
    }
}

impl State {
    fn new(path: &Path, format: OutputFormat, names: &[String], kind: ColumnType) -> Attempt<Self> {
        let dim = names.len();
        if dim == 0 || !matches!(kind, ColumnType::F32 | ColumnType::F64) {
            return Err(Fault::call("points need at least one axis, of type F32 or F64"));
        }
        let sink = if format == OutputFormat::Npy {
            let mut output = Output::create(path)?.seekable(&std::env::temp_dir())?;
            output.write_all(&npy::header(kind, 0, &[0, dim]))?;
            Sink::Npy(output)
        } else {
            let schema: Vec<_> = names.iter().map(|name| (name.as_str(), kind)).collect();
            Sink::Table(Table::new(path, format, &schema)?)
        };
        Ok(Self { kind, dim, rows: 0, sink })
    }

    fn write(&mut self, values: Column) -> Attempt<()> {
        let (kind, dim) = (self.kind, self.dim);
        if values.kind() != kind || !values.len().is_multiple_of(dim) {
            return Err(Fault::call(format!("each point must be {dim} {kind:?} values")));
        }
        self.rows += values.len() / dim;
        match (&mut self.sink, values) {
            (Sink::Npy(output), _) => Ok(npy::write_values(output, values, 0)?),
            (Sink::Table(table), Column::F32(values)) => {
                write_by_axis(table, values, dim, |axis| Column::F32(axis))
            }
            (Sink::Table(table), Column::F64(values)) => {
                write_by_axis(table, values, dim, |axis| Column::F64(axis))
            }
            _ => unreachable!("the type was checked when the file was created"),
        }
    }

    fn finish(self) -> Attempt<()> {
        match self.sink {
            Sink::Table(table) => table.finish(),
            Sink::Npy(mut output) => {
                output.rewind()?;
                output.write_all(&npy::header(self.kind, 0, &[self.rows, self.dim]))?;
                output.commit()
            }
        }
    }
}

fn write_by_axis<T: Copy>(
    table: &mut Table,
    values: &[T],
    dim: usize,
    column: fn(&[T]) -> Column,
) -> Attempt<()> {
    for piece in ranges(values.len(), PIECE_VALUES.next_multiple_of(dim)) {
        let axis =
            |axis: usize| values[piece.clone()][axis..].iter().step_by(dim).copied().collect();
        let axes: Vec<Vec<T>> = (0..dim).map(axis).collect();
        table.write(&axes.iter().map(|axis| column(axis)).collect::<Vec<_>>())?;
    }
    Ok(())
}
