//! Tables whose first columns name points, by id or by the user's keys.

use std::ops::Range;

use kdgrove::AnyIndex;
use kdgrove::Labels;
use kdgrove::prelude::*;
use kdgrove_io::{Column, ColumnType, Keys, TableWriter};

use super::Destination;
use crate::failure::Result;
use crate::options::Budget;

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

pub(crate) struct Table(TableWriter);

impl Table {
    pub(crate) fn create(destination: &Destination, schema: &[(&str, ColumnType)]) -> Result<Self> {
        let writer = TableWriter::create(&destination.output, schema)?;
        let writer = destination.temp_dir.iter().fold(writer, TableWriter::temp_dir);
        Ok(Self(if destination.spreadsheet { writer.for_spreadsheet() } else { writer }))
    }

    pub(crate) fn within(self, budget: &Budget) -> Self {
        Self(self.0.memory(budget.for_files().unwrap_or(usize::MAX)))
    }

    /// Promises the number of rows, so that NPZ is written in place.
    pub(crate) fn rows(self, rows: usize) -> Self {
        Self(self.0.rows(rows))
    }

    /// Appends rows, given as the columns that name points and then the others.
    pub(crate) fn write(&mut self, named: &[(Names, &[u64])], values: &[Column]) -> Result {
        let keys: Vec<_> =
            named.iter().map(|(names, ids)| names.keys(ids)).collect::<Result<_>>()?;
        let named = named.iter().zip(&keys).map(|((_, ids), keys)| match keys {
            Some(keys) => Column::Text(keys),
            None => integers(ids),
        });
        Ok(self.0.write(&named.chain(values.iter().copied()).collect::<Vec<_>>())?)
    }

    pub(crate) fn finish(self) -> Result {
        Ok(self.0.finish()?)
    }
}

/// Ids or counts as a signed column, in which the id that pads a row is -1.
pub(crate) fn integers(values: &[u64]) -> Column<'_> {
    Column::I64(bytemuck::cast_slice(values))
}
