//! Result tables, in whichever format the file's name asks for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::csv::CsvWriter;
use super::npz::Archive;
use super::output::{self, Output};
use super::parquet::ParquetWriter;
use super::{Column, ColumnType, OutputFormat, Writing};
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
        let path = path.as_ref();
        let format = OutputFormat::of(path)?;
        Writing::start(output::name(path), || Table::new(path, format, schema)).map(Self)
    }

    /// Writes CSV text as `="007"`, which a spreadsheet shows as it is, with its leading zeros and
    /// all its digits. Programs other than spreadsheets will see the equals sign.
    ///
    /// Without this, text is quoted, and gets a leading `'` only if it would run as a formula, or
    /// looks like a formula that has got one.
    #[must_use]
    pub fn for_spreadsheet(mut self) -> Self {
        if let Some(Table { sink: Sink::Csv(csv), .. }) = &mut self.0.state {
            csv.for_spreadsheet();
        }
        self
    }

    /// Holds only about `bytes` besides the rows of one call, by making Parquet's row groups smaller.
    #[must_use]
    pub fn memory(mut self, bytes: usize) -> Self {
        if let Some(Table { sink: Sink::Parquet(parquet), .. }) = &mut self.0.state {
            parquet.limit(bytes);
        }
        self
    }

    /// As [`NpzWriter::temp_dir`](crate::NpzWriter::temp_dir). The other formats need no such folder.
    #[must_use]
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        if let Some(Table { sink: Sink::Npz(archive), .. }) = &mut self.0.state {
            archive.temp_dir = folder.into();
        }
        self
    }

    /// As [`NpzWriter::rows`](crate::NpzWriter::rows). The other formats ignore it.
    #[must_use]
    pub fn rows(mut self, rows: usize) -> Self {
        if let Some(Table { sink: Sink::Npz(archive), .. }) = &mut self.0.state {
            archive.rows = Some(rows);
        }
        self
    }

    /// Starts a table whose columns have any of Arrow's types, and may hold nulls.
    pub fn create_typed(path: impl AsRef<Path>, schema: &arrow_schema::Schema) -> Result<Self> {
        todo!()
    }

    /// Appends rows to a table from [`create_typed`](Self::create_typed).
    pub fn write_arrays(&mut self, columns: &[arrow_array::ArrayRef]) -> Result<()> {
        todo!()
    }

    /// What the file cannot hold of the rows so far, a sentence each.
    pub fn warnings(&self) -> Vec<String> {
        todo!()
    }

    /// Appends rows, given as equally long columns in the order of the schema.
    pub fn write(&mut self, columns: &[Column]) -> Result<()> {
        self.0.run(|table| table.write(columns))
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(Table::finish)
    }
}

pub(super) struct Table {
    types: Vec<ColumnType>,
    sink: Sink,
}

enum Sink {
    Csv(CsvWriter),
    Parquet(Box<ParquetWriter>),
    Npz(Archive),
}

impl Table {
    pub(super) fn new(
        path: &Path,
        format: OutputFormat,
        schema: &[(&str, ColumnType)],
    ) -> Attempt<Self> {
        let names = || schema.iter().map(|&(name, _)| name);
        check_names(names())?;
        let sink = match format {
            OutputFormat::Csv => Sink::Csv(CsvWriter::new(Output::create(path)?, names())),
            OutputFormat::Parquet => {
                Sink::Parquet(Box::new(ParquetWriter::new(Output::create(path)?, schema)?))
            }
            OutputFormat::Npz => {
                let arrays: Vec<_> =
                    schema.iter().map(|&(name, kind)| (name, kind, &[][..])).collect();
                Sink::Npz(Archive::new(Output::create(path)?, &arrays)?)
            }
            _ => {
                return Err(Fault::call(
                    "a table does not fit in this format; use .csv, .parquet or .npz",
                ));
            }
        };
        Ok(Self { types: schema.iter().map(|&(_, kind)| kind).collect(), sink })
    }

    pub(super) fn write(&mut self, columns: &[Column]) -> Attempt<()> {
        let rows = columns.first().map_or(0, |column| column.len());
        if !columns.iter().map(|column| column.kind()).eq(self.types.iter().copied()) {
            return Err(Fault::call(format!("the columns must have the types {:?}", self.types)));
        } else if columns.iter().any(|column| column.len() != rows) {
            return Err(Fault::call("the columns differ in length"));
        }
        match &mut self.sink {
            Sink::Csv(csv) => csv.write(columns, rows),
            Sink::Parquet(parquet) => parquet.write(columns, rows),
            Sink::Npz(archive) => archive.append(0, columns),
        }
    }

    pub(super) fn finish(self) -> Attempt<()> {
        match self.sink {
            Sink::Csv(csv) => csv.finish(),
            Sink::Parquet(parquet) => parquet.finish(),
            Sink::Npz(archive) => archive.finish(),
        }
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
