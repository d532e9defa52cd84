//! Rows of a point file on their way to another, with their coordinates as they stand there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array};
use arrow_schema::{DataType, Field, Schema};
use kdgrove_io::{
    CloudWriter, Column, ColumnType, Header, OutputFormat, Points, TableWriter, Values,
};

use super::second_pass::SecondPass;
use super::{Destination, Names, axis_name, integers};
use crate::console::{Stage, warn};
use crate::dataset::{Dataset, Part};
use crate::failure::Result;

pub(crate) struct CopyWriter {
    path: PathBuf,
    file: CopyFile,
}

enum CopyFile {
    Cloud(CloudWriter),
    /// A table that begins with an id column, and whether its coordinates are f32.
    Named(TableWriter, bool),
}

impl CopyWriter {
    /// `id` is the type of the id column, if a table is to have one.
    pub(crate) fn create(
        destination: &Destination,
        (dataset, part): (&Dataset, Part),
        header: &Header,
        id: Option<ColumnType>,
    ) -> Result<Self> {
        let path = destination.path_to_write(dataset, part)?;
        let is_table = !destination.is_cloud() && destination.format()? != OutputFormat::Npy;
        let file = match id.filter(|_| is_table) {
            None => CopyFile::Cloud(cloud_writer(destination, &path, header, &Schema::empty())?),
            Some(id) => {
                // Text is read as f64, which gives an f32 back only from the digits of the equal f64.
                let is_f32 = header.is_f32 && destination.format()? != OutputFormat::Csv;
                let kind = if is_f32 { DataType::Float32 } else { DataType::Float64 };
                let mut columns = vec![Field::new("id", id.into(), false)];
                columns.extend(
                    header
                        .columns
                        .iter()
                        .map(|axis| Field::new(axis_name(axis), kind.clone(), false)),
                );
                append_fields(&mut columns, "", &header.fields);
                CopyFile::Named(table_writer(destination, &path, columns)?, is_f32)
            }
        };
        Ok(Self { path, file })
    }

    /// Appends `rows`, whose `ids` are needed only if there is an id column.
    pub(crate) fn write(&mut self, rows: &Points, names: Names, ids: &[u64]) -> Result {
        let (table, is_f32) = match &mut self.file {
            CopyFile::Cloud(cloud) => return Ok(cloud.write(rows, &[])?),
            CopyFile::Named(table, is_f32) => (table, *is_f32),
        };
        let axis = |axis: usize| -> ArrayRef {
            match rows.values() {
                Values::F32(all) if !is_f32 => Arc::new(Float64Array::from_iter_values(
                    all.chunks(rows.dim()).map(|point| point[axis].into()),
                )),
                Values::F32(all) => Arc::new(Float32Array::from_iter_values(
                    all.chunks(rows.dim()).map(|point| point[axis]),
                )),
                Values::F64(all) => Arc::new(Float64Array::from_iter_values(
                    all.chunks(rows.dim()).map(|point| point[axis]),
                )),
            }
        };
        let mut columns =
            vec![names.keys(ids)?.as_deref().map_or(integers(ids), Column::Text).into()];
        columns.extend((0..rows.dim()).map(axis).chain(rows.fields().iter().cloned()));
        Ok(table.write_arrays(&columns)?)
    }

    /// Writes the rows with these `ids`, by reading `dataset` again. The last file is left to be
    /// finished. The ids ascend, unless the output is one table.
    pub(super) fn of_ids(
        destination: &Destination,
        dataset: &Dataset,
        (names, ids): (Names, &[u64]),
        stage: &Stage,
    ) -> Result<Self> {
        let (mut last, mut done) = (None::<Self>, 0);
        for part in destination.parts(dataset)? {
            last.take().map_or(Ok(()), Self::finish)?;
            let mut source = SecondPass::open(dataset, part, destination)?;
            let writer = Self::create(
                destination,
                (dataset, part),
                source.header(),
                Some(names.column_type()),
            )?;
            let (writer, end) = (last.insert(writer), dataset.ids(part).end);
            let own = &ids[done..ids.partition_point(|&id| id < end)];
            if own.is_sorted() {
                source.visit(own, |span, rows| {
                    stage.reach((done + span.start) as f64 / ids.len() as f64);
                    writer.write(&rows, names, &own[span])
                })?;
            } else {
                writer.write(&source.gather(own)?, names, own)?;
            }
            done += own.len();
        }
        Ok(last.expect("a dataset has a file"))
    }

    pub(crate) fn finish(self) -> Result {
        match self.file {
            CopyFile::Cloud(cloud) => pass_warnings(&self.path, cloud.finish()?),
            CopyFile::Named(table, _) => finish_table(&self.path, table)?,
        }
        Ok(())
    }
}

pub(super) fn cloud_writer(
    destination: &Destination,
    path: &Path,
    header: &Header,
    added: &Schema,
) -> Result<CloudWriter> {
    let writer = CloudWriter::create(path, header, added)?;
    let writer = destination.temp_dir.iter().fold(writer, CloudWriter::temp_dir);
    let writer = destination.memory.into_iter().fold(writer, CloudWriter::memory);
    Ok(if destination.spreadsheet { writer.for_spreadsheet() } else { writer })
}

pub(crate) fn table_writer(
    destination: &Destination,
    path: &Path,
    columns: Vec<Field>,
) -> Result<TableWriter> {
    Ok(configured(destination, TableWriter::create_typed(path, &Schema::new(columns))?))
}

pub(super) fn configured(destination: &Destination, writer: TableWriter) -> TableWriter {
    let writer = destination.temp_dir.iter().fold(writer, TableWriter::temp_dir);
    let writer = destination.memory.into_iter().fold(writer, TableWriter::memory);
    if destination.spreadsheet { writer.for_spreadsheet() } else { writer }
}

pub(crate) fn finish_table(path: &Path, table: TableWriter) -> Result {
    pass_warnings(path, table.warnings());
    Ok(table.finish()?)
}

pub(super) fn pass_warnings(path: &Path, warnings: Vec<String>) {
    warnings.iter().for_each(|warning| warn(format_args!("{}: {warning}", path.display())));
}

/// Adds the input's `fields` to the `columns` of a table. A name that is taken gets `_input` after it.
pub(super) fn append_fields(columns: &mut Vec<Field>, prefix: &str, fields: &Schema) {
    for field in fields.fields() {
        let mut name = format!("{prefix}{}", axis_name(field.name()));
        while columns.iter().any(|column| *column.name() == name) {
            name += "_input";
        }
        columns.push(field.as_ref().clone().with_name(name));
    }
}
