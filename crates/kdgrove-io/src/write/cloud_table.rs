//! A cloud as a table with a column for each coordinate and field, or as one NumPy array.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use arrow_array::ArrayRef;
use arrow_schema::Schema;

use super::cells::Cells;
use super::cloud::ColumnEncoder;
use super::cloud_columns::CloudColumns;
use super::column::ranges;
use super::npy::{self, Dtype};
use super::number::{Class, NumberType};
use super::output::Output;
use super::table::Table;
use super::{Column, OutputFormat};
use crate::error::Attempt;

/// Coordinates to turn from rows into columns at a time.
const PIECE_VALUES: usize = 1 << 20;

pub(super) struct CloudTable {
    columns: CloudColumns,
    table: Table,
}

impl CloudTable {
    pub(super) fn new(path: &Path, format: OutputFormat, columns: CloudColumns) -> Attempt<Self> {
        let table = Table::new(path, format, &Schema::new(columns.fields.clone()), columns.dim)?;
        Ok(Self { columns, table })
    }
}

impl ColumnEncoder for CloudTable {
    fn write(&mut self, coordinates: Column, fields: &[ArrayRef]) -> Attempt<()> {
        let dim = self.columns.dim;
        ranges(coordinates.len() / dim, PIECE_VALUES.div_ceil(dim))
            .try_for_each(|rows| self.table.write(self.columns.cells(coordinates, fields, rows)))
    }

    fn table(&mut self) -> Option<&mut Table> {
        Some(&mut self.table)
    }

    fn temp_dir(&mut self, folder: PathBuf) {
        self.table.temp_dir(folder);
    }

    fn finish(self: Box<Self>) -> Attempt<Vec<String>> {
        let warnings = [self.columns.warnings, self.table.warnings()].concat();
        self.table.finish().map(|()| warnings)
    }
}

/// The coordinates alone, as an array of shape (n, d).
pub(super) struct CloudArray {
    output: Output,
    temp_dir: PathBuf,
    number: NumberType,
    shape: [usize; 2],
    started: bool,
    warnings: Vec<String>,
}

impl CloudArray {
    pub(super) fn new(output: Output, columns: &CloudColumns, is_f32: bool) -> Self {
        let dropped: Vec<_> = columns.fields[columns.dim..]
            .iter()
            .map(|field| format!("{:?}", field.name()))
            .collect();
        let warning = (!dropped.is_empty()).then(|| {
            let names = dropped.join(", ");
            format!(
                "NPY holds only the coordinates, and not {names}; .npz and .parquet hold fields"
            )
        });
        Self {
            temp_dir: output.scratch_folder(),
            output,
            number: NumberType { class: Class::Float, size: if is_f32 { 4 } else { 8 } },
            shape: [0, columns.dim],
            started: false,
            warnings: Vec::from_iter(warning),
        }
    }

    fn write_header(&mut self) -> Attempt<()> {
        let mut file = self.output.file(&self.temp_dir)?;
        file.rewind()?;
        Ok(file.write_all(&npy::header(Dtype::Number(self.number), 0, &self.shape))?)
    }
}

impl ColumnEncoder for CloudArray {
    fn write(&mut self, coordinates: Column, _: &[ArrayRef]) -> Attempt<()> {
        if !std::mem::replace(&mut self.started, true) {
            self.write_header()?;
        }
        self.shape[0] += coordinates.len() / self.shape[1];
        Ok(npy::write_numbers(&mut self.output, &Cells::Slice(coordinates), self.number)?)
    }

    fn temp_dir(&mut self, folder: PathBuf) {
        self.temp_dir = folder;
    }

    fn finish(mut self: Box<Self>) -> Attempt<Vec<String>> {
        self.write_header()?;
        self.output.commit()?;
        Ok(self.warnings)
    }
}
