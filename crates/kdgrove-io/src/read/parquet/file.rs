//! A Parquet file's footer, and Arrow readers for single columns of it.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatchReader};
use arrow_schema::{ArrowError, DataType, Field, Fields};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{
    FieldLevels, ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema,
};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::SchemaDescriptor;

use super::SharedFile;
use crate::error::{Attempt, Fault};

/// Rows to search for a value that is not null, and how many of them to decode at a time.
const PROBE_ROWS: usize = 4096;
const PROBE_BATCH: usize = 16;

/// Levels of a column, where a list takes two. Arrow's reader recurses through them.
const DEPTH: usize = 64;

pub(super) struct File {
    pub(super) bytes: Arc<SharedFile>,
    pub(super) metadata: ParquetMetaData,
    /// The columns as Arrow's writers describe them, unless Arrow has no type for one.
    declared: Option<Fields>,
}

impl File {
    pub(super) fn new(bytes: SharedFile) -> Attempt<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&bytes)?;
        let footer = metadata.file_metadata();
        if footer.schema_descr().columns().iter().any(|leaf| leaf.path().parts().len() > DEPTH) {
            return Err(Fault::data(format!("a column is nested beyond the limit of {DEPTH}")));
        }
        let declared = parquet_to_arrow_schema(footer.schema_descr(), footer.key_value_metadata());
        Ok(Self { bytes: bytes.into(), metadata, declared: declared.ok().map(|all| all.fields) })
    }

    pub(super) fn schema(&self) -> &SchemaDescriptor {
        self.metadata.file_metadata().schema_descr()
    }

    /// The value of a key in the footer.
    pub(super) fn entry(&self, key: &str) -> Option<&str> {
        let entries = self.metadata.file_metadata().key_value_metadata()?;
        entries.iter().find(|entry| entry.key == key)?.value.as_deref()
    }

    /// How Arrow describes the top-level column that `leaf` is in.
    pub(super) fn declared(&self, leaf: usize) -> Option<&Field> {
        let name = self.schema().get_column_root(leaf).name();
        let field = self.declared.as_ref()?.get(self.schema().get_column_root_idx(leaf))?;
        (field.name() == name).then_some(field)
    }

    /// Prepares to read one leaf in its plainest Arrow type.
    pub(super) fn leaf_levels(&self, leaf: usize) -> Attempt<FieldLevels> {
        let mask = ProjectionMask::leaves(self.schema(), [leaf]);
        Ok(parquet_to_arrow_field_levels(self.schema(), mask, None)?)
    }

    /// Prepares to read the top-level column of these `leaves` in the type that it was written from.
    /// Where that is only another layout of the same values, the plain one is taken.
    pub(super) fn root_levels(&self, leaves: Range<usize>) -> Attempt<FieldLevels> {
        use DataType::*;
        let is_layout = |field: &Field| {
            matches!(field.data_type(), Dictionary(..) | Decimal32(..) | Decimal64(..))
                || matches!(field.data_type(), LargeUtf8 | Utf8View | LargeBinary | BinaryView)
        };
        let hint = self.declared(leaves.start).filter(|field| !is_layout(field));
        let mask = ProjectionMask::leaves(self.schema(), leaves);
        Ok(parquet_to_arrow_field_levels(self.schema(), mask, hint.and(self.declared.as_ref()))?)
    }

    /// Reads a row `group`, or no rows at all, in batches of so many `rows`.
    pub(super) fn reader(
        &self,
        levels: &FieldLevels,
        group: Option<usize>,
        rows: usize,
    ) -> Attempt<ColumnReader> {
        let group = Group { file: self, group: group.map(|group| self.metadata.row_group(group)) };
        let batches =
            ParquetRecordBatchReader::try_new_with_row_groups(levels, &group, rows, None)?;
        Ok(ColumnReader { batches, bytes: self.bytes.clone() })
    }

    /// The first thing that `find` finds in the leading rows of a `leaf`.
    pub(super) fn probe<T>(
        &self,
        leaf: usize,
        mut find: impl FnMut(ArrayRef) -> Option<T>,
    ) -> Attempt<Option<T>> {
        let (levels, mut left) = (self.leaf_levels(leaf)?, PROBE_ROWS);
        for group in 0..self.metadata.num_row_groups() {
            let mut reader = self.reader(&levels, Some(group), PROBE_BATCH)?;
            while let Some(array) = reader.next_batch()? {
                left = left.saturating_sub(array.len());
                let found = find(array);
                if found.is_some() || left == 0 {
                    return Ok(found);
                }
            }
        }
        Ok(None)
    }
}

/// One top-level column of one row group.
pub(super) struct ColumnReader {
    batches: ParquetRecordBatchReader,
    bytes: Arc<SharedFile>,
}

impl ColumnReader {
    pub(super) fn field(&self) -> Attempt<Field> {
        let field = self.batches.schema().fields().first().map(|field| Field::clone(field));
        field.ok_or_else(|| Fault::data("the column's type cannot be read"))
    }

    pub(super) fn next_batch(&mut self) -> Attempt<Option<ArrayRef>> {
        let blame = |error| match (self.bytes.failure(), error) {
            (Some(failure), _) => failure.into(),
            (None, ArrowError::ParquetError(cause)) => Fault::data(cause),
            (None, other) => Fault::data(other),
        };
        let batch = self.batches.next().transpose().map_err(blame)?;
        Ok(batch.and_then(|batch| batch.columns().first().cloned()))
    }
}

struct Group<'a> {
    file: &'a File,
    group: Option<&'a RowGroupMetaData>,
}

impl RowGroups for Group<'_> {
    fn num_rows(&self) -> usize {
        self.group.map_or(0, |group| group.num_rows().try_into().unwrap_or(0))
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        let pages = self.group.map(|group| {
            let bytes = self.file.bytes.clone();
            SerializedPageReader::new(bytes, group.column(leaf), self.num_rows(), None)
        });
        Ok(Box::new(ColumnChunk(pages.transpose()?)))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.group.into_iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.file.metadata
    }
}

/// The pages of a leaf in one row group.
struct ColumnChunk(Option<SerializedPageReader<SharedFile>>);

impl Iterator for ColumnChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(|pages| Ok(Box::new(pages) as _))
    }
}

impl PageIterator for ColumnChunk {}
