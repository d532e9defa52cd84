//! Values that NumPy has no type for, as Python objects.

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type};
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType as Type;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PySlice, PyString};

use super::Column;

/// Text, bytes, decimals, arrays for lists and dicts for structs, with `None` for a missing value.
/// `to_numpy` converts the [`Column`] of the values within a list or a struct.
pub(super) fn list<'py>(
    array: &dyn Array,
    to_numpy: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyList>> {
    let py = to_numpy.py();
    let children = children(array).into_iter().map(|child| to_numpy.call1((Column::of(child),)));
    let children = children.collect::<PyResult<Vec<_>>>()?;
    let text = |value: &str| Ok(PyString::new(py, value).into_any());
    let bytes = |value: &[u8]| Ok(PyBytes::new(py, value).into_any());
    let class = py.import("decimal")?.getattr("Decimal")?;
    let decimal = |digits: String| class.call1((digits,));
    let part = |start: isize, end: isize| children[0].get_item(PySlice::new(py, start, end, 1));
    let between = |offsets: &[i32], row: usize| part(offsets[row] as _, offsets[row + 1] as _);
    let value = |row: usize| match array.data_type() {
        Type::Utf8 => text(array.as_string::<i32>().value(row)),
        Type::LargeUtf8 => text(array.as_string::<i64>().value(row)),
        Type::Utf8View => text(array.as_string_view().value(row)),
        Type::Binary => bytes(array.as_binary::<i32>().value(row)),
        Type::LargeBinary => bytes(array.as_binary::<i64>().value(row)),
        Type::BinaryView => bytes(array.as_binary_view().value(row)),
        Type::FixedSizeBinary(_) => bytes(array.as_fixed_size_binary().value(row)),
        Type::Decimal32(..) => decimal(array.as_primitive::<Decimal32Type>().value_as_string(row)),
        Type::Decimal64(..) => decimal(array.as_primitive::<Decimal64Type>().value_as_string(row)),
        Type::Decimal128(..) => {
            decimal(array.as_primitive::<Decimal128Type>().value_as_string(row))
        }
        Type::Decimal256(..) => {
            decimal(array.as_primitive::<Decimal256Type>().value_as_string(row))
        }
        Type::List(_) => between(array.as_list::<i32>().value_offsets(), row),
        Type::Map(..) => between(array.as_map().value_offsets(), row),
        Type::LargeList(_) => {
            let offsets = array.as_list::<i64>().value_offsets();
            part(offsets[row] as _, offsets[row + 1] as _)
        }
        &Type::FixedSizeList(_, len) => {
            part(row as isize * len as isize, (row as isize + 1) * len as isize)
        }
        Type::Struct(fields) => {
            let members = PyDict::new(py);
            for (field, child) in fields.iter().zip(&children) {
                members.set_item(field.name(), child.get_item(row)?)?;
            }
            Ok(members.into_any())
        }
        other => Err(PyTypeError::new_err(format!(
            "NumPy has no type for Arrow's {other}; pass the table to PyArrow or Polars"
        ))),
    };
    let (list, nulls) = (PyList::empty(py), array.logical_nulls());
    for row in 0..array.len() {
        match nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            true => list.append(py.None())?,
            false => list.append(value(row)?)?,
        }
        py.check_signals()?;
    }
    Ok(list)
}

fn children(array: &dyn Array) -> Vec<ArrayRef> {
    match array.data_type() {
        Type::List(_) => vec![array.as_list::<i32>().values().clone()],
        Type::LargeList(_) => vec![array.as_list::<i64>().values().clone()],
        Type::FixedSizeList(..) => vec![array.as_fixed_size_list().values().clone()],
        Type::Map(..) => vec![std::sync::Arc::new(array.as_map().entries().clone())],
        Type::Struct(_) => array.as_struct().columns().into(),
        _ => Vec::new(),
    }
}
