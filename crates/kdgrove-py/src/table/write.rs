//! A table to a file, a chunk at a time.

use std::path::PathBuf;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::{ArrowPrimitiveType, Float32Type, Float64Type};
use arrow_schema::{DataType, Schema};
use kdgrove_io::{CloudWriter, Header, Points, Values};
use pyo3::prelude::*;

use super::{Column, Metadata};
use crate::error::Outcome;
use crate::pool::Workers;
use crate::run::{Executor, run};

/// Enough coordinates for every thread to compress some, and few enough to hear Ctrl-C soon.
const CHUNK_VALUES: usize = 1 << 21;

type Named = Vec<(String, Column)>;

/// Returns warnings. All columns are equally long, and the `axes`, at least one, have one type.
#[pyfunction]
pub(crate) fn write_table(
    py: Python<'_>,
    path: PathBuf,
    axes: Named,
    fields: Named,
    added: Named,
    metadata: &Metadata,
    workers: Workers,
) -> PyResult<Vec<String>> {
    run(py, Executor::Pool(workers), |interrupt| -> Outcome<_> {
        let (first, dim) = (&axes[0].1.array, axes.len());
        let is_f32 = first.data_type() == &DataType::Float32;
        let mut header = Header::new(axes.iter().map(|(name, _)| name), is_f32);
        (header.fields, header.metadata) = (schema(&fields).into(), metadata.0.clone());
        let mut writer = CloudWriter::create(path, &header, &schema(&added))?;
        let step = CHUNK_VALUES.div_ceil(dim);
        for start in (0..first.len()).step_by(step) {
            let len = step.min(first.len() - start);
            let chunk = |columns: &Named| -> Vec<_> {
                columns.iter().map(|(_, column)| column.array.slice(start, len)).collect()
            };
            let values = match is_f32 {
                true => Values::F32(interleaved::<Float32Type>(&chunk(&axes), len)?),
                false => Values::F64(interleaved::<Float64Type>(&chunk(&axes), len)?),
            };
            let points = Points::from_parts(values, dim, chunk(&fields));
            writer.write(&points.expect("the slices are equally long"), &chunk(&added))?;
            interrupt.check()?;
        }
        Ok(writer.finish()?)
    })
}

fn schema(columns: &Named) -> Schema {
    Schema::new(columns.iter().map(|(name, column)| column.field(name)).collect::<Vec<_>>())
}

/// One point after another, from one array for each axis.
fn interleaved<T: ArrowPrimitiveType>(axes: &[ArrayRef], len: usize) -> Outcome<Vec<T::Native>> {
    let axes: Vec<&[T::Native]> =
        axes.iter().map(|axis| &**axis.as_primitive::<T>().values()).collect();
    let mut values = Vec::new();
    values.try_reserve_exact(len * axes.len())?;
    (0..len).for_each(|row| values.extend(axes.iter().map(|axis| axis[row])));
    Ok(values)
}
