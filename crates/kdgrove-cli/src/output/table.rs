//! Tables whose first columns name points, by id or by the user's keys.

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
    Listed(&'a [&'a str]),
}

impl<'a> Names<'a> {
    pub(crate) fn of(tree: &'a AnyIndex) -> Self {
        if tree.labels().key_column.is_some() { Self::Labels(tree.labels()) } else { Self::Ids }
    }

    /// The `keys` of the ids that are being written, if their column holds text.
    pub(super) fn listed(column: ColumnType, keys: &'a [&'a str]) -> Self {
        if column == ColumnType::Text { Self::Listed(keys) } else { Self::Ids }
    }

    /// Ids are signed because NumPy turns a sum of signed and unsigned integers into a float.
    pub(crate) fn column_type(self) -> ColumnType {
        if let Self::Ids = self { ColumnType::I64 } else { ColumnType::Text }
    }

    /// The keys of `ids`, if there are keys. A point without one gets an empty text.
    pub(super) fn keys(self, ids: &[u64]) -> Result<Option<Vec<&'a str>>> {
        let keys: kdgrove::Result<_> = match self {
            Self::Ids => return Ok(None),
            Self::Listed(keys) => Ok(keys.into()),
            Self::Rows(keys) => {
                Ok(ids.iter().map(|&id| keys.get(id as usize).unwrap_or("")).collect())
            }
            Self::Labels(labels) => {
                ids.iter().map(|&id| Ok(labels.key(id)?.unwrap_or(""))).collect()
            }
        };
        Ok(Some(keys?))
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

    /// Appends a value for each of `ids`, which go by `keys` if there are any.
    pub(crate) fn write_listed(
        &mut self,
        ids: &[u64],
        keys: Option<&[String]>,
        values: Column,
    ) -> Result {
        let keys: Option<Vec<&str>> = keys.map(|keys| keys.iter().map(String::as_str).collect());
        self.write(&[(keys.as_deref().map_or(Names::Ids, Names::Listed), ids)], &[values])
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
