//! Arrow's PyCapsule interface, by which PyArrow, Polars and others share a table's buffers.

use std::sync::Arc;

use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::Schema;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::{Column, Metadata};
use crate::error::Failure;

#[pyfunction]
pub(crate) fn schema_capsule<'py>(
    py: Python<'py>,
    columns: Vec<(String, Column)>,
    metadata: &Metadata,
) -> PyResult<Bound<'py, PyCapsule>> {
    let schema = FFI_ArrowSchema::try_from(schema(&columns, metadata)).map_err(Failure::from)?;
    PyCapsule::new_with_value(py, schema, c"arrow_schema")
}

/// A stream of one batch. If nobody takes it out of the capsule, dropping that releases it.
#[pyfunction]
pub(crate) fn stream_capsule<'py>(
    py: Python<'py>,
    columns: Vec<(String, Column)>,
    metadata: &Metadata,
) -> PyResult<Bound<'py, PyCapsule>> {
    let schema = Arc::new(schema(&columns, metadata));
    let arrays = columns.into_iter().map(|(_, column)| column.array).collect();
    let batch = RecordBatch::try_new(schema.clone(), arrays).map_err(Failure::from)?;
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}

fn schema(columns: &[(String, Column)], metadata: &Metadata) -> Schema {
    let fields: Vec<_> = columns.iter().map(|(name, column)| column.field(name)).collect();
    let crs = metadata.0.crs.iter().map(|crs| ("crs".to_owned(), crs.definition.clone()));
    Schema::new_with_metadata(fields, crs.collect::<std::collections::HashMap<_, _>>())
}
