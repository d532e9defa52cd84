//! Tables whose first columns name points, by id or by the user's keys.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array};
use arrow_schema::{DataType, Field, Schema};
use kdgrove::AnyIndex;
use kdgrove::Labels;
use kdgrove::prelude::*;
use kdgrove_io::{Column, ColumnType, Keys, TableWriter};

use super::Destination;
use super::annotated::{AnnotatedCloud, Edit};
use super::copy::configured;
use super::joined::JoinedTable;
use crate::dataset::{Dataset, Part};
use crate::failure::{Failure, Result};

/// What stands for a point in the output.
#[derive(Clone, Copy)]
pub(crate) enum Names<'a> {
    Ids,
    /// The keys of a file's rows.
    Rows(&'a Keys),
    /// The keys of an index.
    Labels(&'a Labels),
    /// The keys of just the ids that are being written, in their order.
    Listed(&'a [String]),
}

impl<'a> Names<'a> {
    pub(crate) fn of(tree: &'a AnyIndex) -> Self {
        if tree.labels().key_column.is_some() { Self::Labels(tree.labels()) } else { Self::Ids }
    }

    pub(crate) fn are_keys(self) -> bool {
        !matches!(self, Self::Ids)
    }

    /// The names for a `span` of the ids that are being written.
    pub(crate) fn slice(self, span: Range<usize>) -> Self {
        if let Self::Listed(keys) = self { Self::Listed(&keys[span]) } else { self }
    }

    /// Ids are signed because NumPy turns a sum of signed and unsigned integers into a float.
    pub(crate) fn column_type(self) -> ColumnType {
        if let Self::Ids = self { ColumnType::I64 } else { ColumnType::Text }
    }

    /// The key of `id`, which is number `at` of those being written. A point may have an empty one.
    pub(crate) fn key(self, at: usize, id: u64) -> Result<&'a str> {
        Ok(match self {
            Self::Ids => "",
            Self::Listed(keys) => &keys[at],
            Self::Rows(keys) => keys.get(id as usize).unwrap_or(""),
            Self::Labels(labels) => labels.key(id)?.unwrap_or(""),
        })
    }

    /// The keys of `ids`, if there are keys.
    pub(crate) fn keys(self, ids: &[u64]) -> Result<Option<Vec<&'a str>>> {
        let keys = ids.iter().enumerate().map(|(at, &id)| self.key(at, id));
        self.are_keys().then(|| keys.collect()).transpose()
    }
}

/// A column that names points: its heading, its type, and the files of those points.
pub(crate) type IdColumn<'a> = (&'a str, ColumnType, &'a Dataset);

/// A result on its way to one file or to one for each input, as a table or as fields of a cloud.
pub(crate) struct Table<'a> {
    destination: &'a Destination,
    named: Vec<IdColumn<'a>>,
    /// The columns after those that are `named`.
    values: Vec<Field>,
    /// What happens to the points of a cloud that the table names.
    edit: Edit,
    /// The part that `file` is for, and those that are still to come.
    parts: VecDeque<Part>,
    file: Option<RowWriter<'a>>,
}

enum RowWriter<'a> {
    Plain(TableWriter),
    Joined(JoinedTable<'a>),
    Cloud(Box<AnnotatedCloud<'a>>),
}

impl<'a> Table<'a> {
    pub(crate) fn create(
        destination: &'a Destination,
        named: &[IdColumn<'a>],
        values: &[(&str, ColumnType)],
    ) -> Result<Self> {
        if !destination.is_plain() {
            let field = |&(name, kind): &(&str, ColumnType)| match kind {
                ColumnType::I64 if destination.is_cloud() => {
                    Field::new(name, DataType::Int32, false)
                }
                _ => Field::new(name, kind.into(), false),
            };
            let values = values.iter().map(field);
            return Self::create_typed(destination, named, values.collect());
        }
        let named = named.iter().map(|&(name, kind, _)| (name, kind));
        let writer = TableWriter::create(
            destination.path(),
            &Vec::from_iter(named.chain(values.iter().copied())),
        )?;
        let file = Some(RowWriter::Plain(configured(destination, writer)));
        Ok(Self {
            destination,
            named: Vec::new(),
            values: Vec::new(),
            edit: Edit::Annotate,
            parts: [None].into(),
            file,
        })
    }

    /// Starts a result that is written by [`write_arrays`](Self::write_arrays).
    pub(crate) fn create_typed(
        destination: &'a Destination,
        named: &[IdColumn<'a>],
        values: Vec<Field>,
    ) -> Result<Self> {
        let parts = destination.parts(named[0].2)?.into();
        let mut table = Self {
            destination,
            named: named.into(),
            values,
            edit: Edit::Annotate,
            parts,
            file: None,
        };
        table.start_file().map(|()| table)
    }

    /// Starts a copy of a cloud in which the points that are written, with no columns, get an `edit`.
    pub(crate) fn edit(
        destination: &'a Destination,
        named: IdColumn<'a>,
        edit: Edit,
    ) -> Result<Self> {
        let parts = destination.parts(named.2)?.into();
        let mut table =
            Self { destination, named: vec![named], values: Vec::new(), edit, parts, file: None };
        table.start_file().map(|()| table)
    }

    fn start_file(&mut self) -> Result {
        let Self { destination, named, values, edit, .. } = self;
        let Some(&part) = self.parts.front() else { return Ok(()) };
        self.file = Some(if destination.is_cloud() {
            let added = values.iter().map(|field| field.clone().with_nullable(true));
            let added = Schema::new(Vec::from_iter(added));
            RowWriter::Cloud(
                AnnotatedCloud::create(destination, (named[0].2, part), &added, *edit)?.into(),
            )
        } else {
            let ids = named.iter().map(|&(name, kind, _)| Field::new(name, kind.into(), false));
            let columns = ids.chain(values.iter().cloned()).collect();
            RowWriter::Joined(JoinedTable::create(destination, part, named, columns)?)
        });
        Ok(())
    }

    fn next_file(&mut self) -> Result {
        match self.file.take() {
            Some(RowWriter::Plain(writer)) => writer.finish()?,
            Some(RowWriter::Joined(table)) => table.finish()?,
            Some(RowWriter::Cloud(cloud)) => cloud.finish()?,
            None => {}
        }
        self.parts.pop_front();
        self.start_file()
    }

    /// Promises the number of rows, so that NPZ is written in place.
    pub(crate) fn rows(mut self, rows: usize) -> Self {
        self.file = self.file.map(|file| match file {
            RowWriter::Plain(writer) => RowWriter::Plain(writer.rows(rows)),
            other => other,
        });
        self
    }

    /// Appends rows, given as the columns that name points and then the others.
    pub(crate) fn write(&mut self, named: &[(Names, &[u64])], values: &[Column]) -> Result {
        let keys: Vec<_> =
            named.iter().map(|(names, ids)| names.keys(ids)).collect::<Result<_>>()?;
        let ids: Vec<_> = named.iter().map(|&(_, ids)| ids).collect();
        let named = ids.iter().zip(&keys).map(|(ids, keys)| match keys {
            Some(keys) => Column::Text(keys),
            None => integers(ids),
        });
        self.write_columns(&ids, &named.chain(values.iter().copied()).collect::<Vec<_>>())
    }

    /// Appends rows, given as the `ids` of the columns that name points, and then all `columns`.
    pub(super) fn write_columns(&mut self, ids: &[&[u64]], columns: &[Column]) -> Result {
        let arrays = match &mut self.file {
            Some(RowWriter::Plain(writer)) => return Ok(writer.write(columns)?),
            Some(RowWriter::Cloud(_)) => {
                columns[ids.len()..].iter().map(narrowed).collect::<Result<_>>()?
            }
            _ => Vec::from_iter(columns.iter().map(|&column| column.into())),
        };
        self.write_arrays(ids, &arrays)
    }

    /// As [`write_columns`](Self::write_columns), but a cloud takes only the `columns` of values.
    pub(crate) fn write_arrays(&mut self, ids: &[&[u64]], columns: &[ArrayRef]) -> Result {
        let mut done = 0;
        while done < ids[0].len() {
            let end = match self.parts[0] {
                None => ids[0].len(),
                part => ids[0].partition_point(|&id| id < self.named[0].2.ids(part).end),
            };
            if end == done {
                self.next_file()?;
                continue;
            }
            let ids = Vec::from_iter(ids.iter().map(|ids| &ids[done..end]));
            let columns = Vec::from_iter(columns.iter().map(|all| all.slice(done, end - done)));
            match &mut self.file {
                Some(RowWriter::Cloud(cloud)) => cloud.write(ids[0], &columns)?,
                Some(RowWriter::Joined(table)) => table.write(&ids, columns)?,
                _ => unreachable!("a plain table takes slices"),
            }
            done = end;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result {
        while !self.parts.is_empty() {
            self.next_file()?;
        }
        Ok(())
    }
}

/// A column for a cloud, from which few programs read integers of 64 bits.
fn narrowed(column: &Column) -> Result<ArrayRef> {
    let Column::I64(values) = *column else { return Ok((*column).into()) };
    match values.iter().find(|&&value| i32::try_from(value).is_err()) {
        Some(value) => Err(Failure::Data(format!(
            "the result {value} is too large for a cloud; write a table"
        ))),
        None => {
            Ok(Arc::new(Int32Array::from_iter_values(values.iter().map(|&value| value as i32))))
        }
    }
}

/// Ids or counts as a signed column, in which the id that pads a row is -1.
pub(crate) fn integers(values: &[u64]) -> Column<'_> {
    Column::I64(bytemuck::cast_slice(values))
}
