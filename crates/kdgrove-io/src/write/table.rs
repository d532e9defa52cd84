//! Result tables, in whichever format the file's name asks for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use arrow_array::ArrayRef;
use arrow_schema::{Field, Fields, Schema};

use super::cells::Cells;
use super::csv::CsvWriter;
use super::npz::Archive;
use super::output::{self, Output};
use super::parquet::{self, ParquetWriter};
use super::{Column, ColumnType, OutputFormat, Writing, text};
use crate::Result;
use crate::error::{Attempt, Fault};

/// Writes a table, a chunk of rows at a time, to CSV, to Parquet, or to NPZ with an array a column.
///
/// Dropping the writer before [`finish`](Self::finish) leaves no file, and any old file as it was.
/// Chunks of 100,000 rows or more keep all threads busy with CSV. Parquet does best with a multiple
/// of 2^20 rows, which it encodes without a copy, several row groups at a time.
#[derive(Debug)]
pub struct TableWriter(Writing<Table>);

impl TableWriter {
    /// Starts a table with these columns. The path's extension picks the format, and `-` is CSV on
    /// standard output.
    pub fn create(path: impl AsRef<Path>, schema: &[(&str, ColumnType)]) -> Result<Self> {
        let field = |&(name, kind): &(&str, ColumnType)| Field::new(name, kind.into(), false);
        let fields: Fields = schema.iter().map(field).collect();
        Self::start(path.as_ref(), &Schema::new(fields), schema.len())
    }

    /// Starts a table whose columns have any of Arrow's types, and may hold nulls if they are nullable.
    ///
    /// Parquet keeps the types. CSV has ISO 8601 for times, hexadecimal for bytes, JSON for nested
    /// values and nothing for a null. An f32 gets the fewest digits that identify it as an f32,
    /// whereas [`create`](Self::create) writes those of the equal f64. NPZ has NumPy's type where
    /// there is one, and else text and a [warning](Self::warnings).
    pub fn create_typed(path: impl AsRef<Path>, schema: &Schema) -> Result<Self> {
        Self::start(path.as_ref(), schema, 0)
    }

    fn start(path: &Path, schema: &Schema, widened: usize) -> Result<Self> {
        let format = OutputFormat::of(path)?;
        Writing::start(output::name(path), || Table::new(path, format, schema, widened)).map(Self)
    }

    /// Writes CSV text as `="007"`, which a spreadsheet shows as it is, with its leading zeros and
    /// all its digits. Programs other than spreadsheets will see the equals sign.
    ///
    /// Without this, text is quoted, and gets a leading `'` only if it would run as a formula, or
    /// looks like a formula that has got one.
    #[must_use]
    pub fn for_spreadsheet(mut self) -> Self {
        self.0.adjust(Table::for_spreadsheet);
        self
    }

    /// Holds only about `bytes` besides the rows of one call, by making Parquet's row groups smaller.
    #[must_use]
    pub fn memory(mut self, bytes: usize) -> Self {
        self.0.adjust(|table| table.memory(bytes));
        self
    }

    /// As [`NpzWriter::temp_dir`](crate::NpzWriter::temp_dir). The other formats need no such folder.
    #[must_use]
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.0.adjust(|table| table.temp_dir(folder.into()));
        self
    }

    /// As [`NpzWriter::rows`](crate::NpzWriter::rows). The other formats ignore it.
    #[must_use]
    pub fn rows(mut self, rows: usize) -> Self {
        if let Some(Table { sink: AnyTableWriter::Npz(archive), .. }) = &mut self.0.state {
            archive.rows = Some(rows);
        }
        self
    }

    /// Appends rows, given as equally long columns in the order of the schema.
    pub fn write(&mut self, columns: &[Column]) -> Result<()> {
        self.0.run(|table| table.write(columns.iter().copied().map(Cells::Slice).collect()))
    }

    /// Appends rows, given as equally long arrays in the order of the schema.
    pub fn write_arrays(&mut self, columns: &[ArrayRef]) -> Result<()> {
        self.0.run(|table| table.write(columns.iter().cloned().map(Cells::Array).collect()))
    }

    /// What the file cannot hold of the rows so far, a sentence each.
    pub fn warnings(&self) -> Vec<String> {
        self.0.state.as_ref().map_or_else(Vec::new, Table::warnings)
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(Table::finish)
    }
}

pub(super) struct Table {
    fields: Fields,
    /// Whether the format has a form for each of the fields.
    kept: Vec<bool>,
    sink: AnyTableWriter,
}

enum AnyTableWriter {
    Csv(CsvWriter),
    Parquet(Box<ParquetWriter>),
    Npz(Archive),
}

impl Table {
    /// In the first `widened` columns, CSV has an f32 with the digits of the equal f64.
    pub(super) fn new(
        path: &Path,
        format: OutputFormat,
        schema: &Schema,
        widened: usize,
    ) -> Attempt<Self> {
        let fields = schema.fields().clone();
        let holds = if format == OutputFormat::Parquet { parquet::holds } else { text::holds };
        let kept: Vec<bool> = fields.iter().map(|field| holds(field.data_type())).collect();
        let written: Fields = only(&kept, fields.iter().cloned()).collect();
        let names = || written.iter().map(|field| field.name().as_str());
        check_names(names())?;
        let sink = match format {
            OutputFormat::Csv => {
                AnyTableWriter::Csv(CsvWriter::new(Output::create(path)?, names(), widened))
            }
            OutputFormat::Parquet => {
                let schema = Schema::new_with_metadata(written, schema.metadata().clone());
                AnyTableWriter::Parquet(Box::new(ParquetWriter::new(
                    Output::create(path)?,
                    &schema,
                )?))
            }
            OutputFormat::Npz => {
                let types = written.iter().map(|field| field.data_type().clone());
                let arrays = names().zip(types).map(|(name, kind)| (name, kind, &[][..]));
                AnyTableWriter::Npz(Archive::new(Output::create(path)?, arrays.collect())?)
            }
            _ => {
                return Err(Fault::call(
                    "a table does not fit in this format; use .csv, .parquet or .npz",
                ));
            }
        };
        Ok(Self { fields, kept, sink })
    }

    pub(super) fn for_spreadsheet(&mut self) {
        if let AnyTableWriter::Csv(csv) = &mut self.sink {
            csv.for_spreadsheet();
        }
    }

    pub(super) fn memory(&mut self, bytes: usize) {
        if let AnyTableWriter::Parquet(parquet) = &mut self.sink {
            parquet.limit(bytes);
        }
    }

    pub(super) fn temp_dir(&mut self, folder: PathBuf) {
        if let AnyTableWriter::Npz(archive) = &mut self.sink {
            archive.temp_dir = folder;
        }
    }

    pub(super) fn write(&mut self, columns: Vec<Cells>) -> Attempt<()> {
        let rows = columns.first().map_or(0, Cells::len);
        check_columns(&self.fields, &columns, rows)?;
        let mut pairs = self.fields.iter().zip(&columns);
        if let Some((field, _)) =
            pairs.find(|(field, cells)| !field.is_nullable() && cells.nulls().is_some())
        {
            return Err(Fault::call(format!("column {} is not nullable", field.name())));
        }
        let columns = only(&self.kept, columns.into_iter());
        match &mut self.sink {
            AnyTableWriter::Csv(csv) => csv.write(&Vec::from_iter(columns.map(Cells::plain)), rows),
            AnyTableWriter::Parquet(parquet) => parquet.write(&Vec::from_iter(columns), rows),
            AnyTableWriter::Npz(archive) => {
                archive.append(0, &Vec::from_iter(columns.map(Cells::plain)))
            }
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let dropped = self.fields.iter().zip(&self.kept).filter(|&(_, &kept)| !kept);
        let warning = |field: &Field| {
            let (name, kind) = (field.name(), field.data_type());
            format!("column {name:?} is left out, since the format has no form for its type {kind}")
        };
        let mut warnings: Vec<_> = dropped.map(|(field, _)| warning(field)).collect();
        if let AnyTableWriter::Npz(archive) = &self.sink {
            warnings.extend(archive.warnings());
        }
        warnings
    }

    pub(super) fn finish(self) -> Attempt<()> {
        match self.sink {
            AnyTableWriter::Csv(csv) => csv.finish(),
            AnyTableWriter::Parquet(parquet) => parquet.finish(),
            AnyTableWriter::Npz(archive) => archive.finish(),
        }
    }
}

fn only<T>(kept: &[bool], items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    items.zip(kept).filter_map(|(item, kept)| kept.then_some(item))
}

/// Checks that `columns` have the types of `fields`, and `rows` values each.
pub(super) fn check_columns(fields: &Fields, columns: &[Cells], rows: usize) -> Attempt<()> {
    let types = || fields.iter().map(|field| field.data_type().clone());
    if !columns.iter().map(Cells::data_type).eq(types()) {
        let types: Vec<_> = types().map(|kind| kind.to_string()).collect();
        Err(Fault::call(format!("the columns must have the types [{}]", types.join(", "))))
    } else if columns.iter().any(|column| column.len() != rows) {
        Err(Fault::call("the columns differ in length"))
    } else {
        Ok(())
    }
}

pub(super) fn check_names<'a>(mut names: impl Iterator<Item = &'a str>) -> Attempt<()> {
    let mut seen = HashSet::new();
    match names.find(|&name| !seen.insert(name)) {
        Some(name) => Err(Fault::call(format!("two columns are named {name}"))),
        None if seen.is_empty() => Err(Fault::call("there are no columns to write")),
        None => Ok(()),
    }
}
