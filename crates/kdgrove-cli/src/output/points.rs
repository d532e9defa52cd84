//! Points on their way out, with a column of their ids or without.

use std::path::Path;

use kdgrove::Precision;
use kdgrove::prelude::*;
use kdgrove_io::{Column, ColumnType, OutputFormat, PointWriter};

use super::copy::pass_warnings;
use super::ranges;
use super::{BATCH, CopyWriter, Destination, Names, Table};
use crate::console::{Console, Stage};
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::{Source, is_position};

pub(crate) enum PointTable<'a> {
    Bare(PointWriter, &'a Path),
    Named(Table<'a>),
    /// Rows of the input's files, all of which have been written.
    Copied(CopyWriter),
}

impl<'a> PointTable<'a> {
    /// `id` is the type of the id column, if there is to be one. Only a table has a place for it.
    pub(crate) fn create(
        destination: &'a Destination,
        columns: &[String],
        precision: Precision,
        id: Option<ColumnType>,
    ) -> Result<Self> {
        let kind = if precision == Precision::F32 { ColumnType::F32 } else { ColumnType::F64 };
        let axes: Vec<String> = columns.iter().map(|column| axis_name(column)).collect();
        match id {
            Some(id) if destination.format()? != OutputFormat::Npy && !destination.is_cloud() => {
                let mut schema = vec![("id", id)];
                schema.extend(axes.iter().map(|axis| (axis.as_str(), kind)));
                Table::create(destination, &[], &schema).map(Self::Named)
            }
            _ => Ok(Self::Bare(
                PointWriter::create(destination.path(), &axes, kind)?,
                destination.path(),
            )),
        }
    }

    /// Writes the points `ids` from the files of `source`, unless the coordinates that were searched
    /// are all that the output needs. The table is left to be finished.
    pub(crate) fn from_files(
        destination: &Destination,
        source: &Source,
        named: (Names, &[u64]),
        console: &Console,
    ) -> Result<Option<Self>> {
        if destination.is_plain() && !source.reading.is_scaled()
            || index::open(&source.points)?.is_some()
        {
            return Ok(None);
        }
        let stage = destination.stage("writing", console);
        Ok(Some(Self::Copied(CopyWriter::of_ids(destination, &source.points, named, &stage)?)))
    }

    /// Writes `points` of `index` with their `ids`, and leaves the table to be finished.
    pub(crate) fn from_index(
        destination: &'a Destination,
        index: &Index,
        ids: &[u64],
        points: &Points,
        console: &Console,
    ) -> Result<Self> {
        let (names, stage) = (index.names(), destination.stage("writing", console));
        let mut table = Self::create(
            destination,
            &index.columns(),
            points.precision(),
            Some(names.column_type()),
        )?;
        table.write(points, names, ids, &stage)?;
        Ok(table)
    }

    /// Appends `points`, whose `ids` are needed only if there is an id column.
    pub(crate) fn write(
        &mut self,
        points: &Points,
        names: Names,
        ids: &[u64],
        stage: &Stage,
    ) -> Result {
        let dim = points.dim();
        for rows in ranges(0..points.len(), BATCH / dim) {
            stage.reach(rows.start as f64 / points.len() as f64);
            let span = rows.start * dim..rows.end * dim;
            let named = (names, ids.get(rows).unwrap_or_default());
            match points.as_f32() {
                Some(values) => {
                    self.write_values(&values[span], dim, |values| Column::F32(values), named)
                }
                None => self.write_values(
                    &points.to_f64()[span],
                    dim,
                    |values| Column::F64(values),
                    named,
                ),
            }?;
        }
        Ok(())
    }

    fn write_values<T: Copy>(
        &mut self,
        values: &[T],
        dim: usize,
        column: fn(&[T]) -> Column,
        named: (Names, &[u64]),
    ) -> Result {
        match self {
            Self::Bare(writer, _) => Ok(writer.write(column(values))?),
            Self::Copied(_) => unreachable!("all rows have been written"),
            Self::Named(table) => {
                let axis = |axis| values.chunks(dim).map(|point| point[axis]).collect();
                let axes: Vec<Vec<T>> = (0..dim).map(axis).collect();
                table.write(&[named], &axes.iter().map(|axis| column(axis)).collect::<Vec<_>>())
            }
        }
    }

    pub(crate) fn finish(self) -> Result {
        match self {
            Self::Bare(writer, path) => {
                Ok(writer.finish_with_warnings().map(|all| pass_warnings(path, all))?)
            }
            Self::Named(table) => table.finish(),
            Self::Copied(writer) => writer.finish(),
        }
    }
}

/// The heading of a coordinate. A bare position would pass for a point when the file is read again.
pub(crate) fn axis_name(column: &str) -> String {
    if is_position(column) { format!("x{column}") } else { column.to_owned() }
}
