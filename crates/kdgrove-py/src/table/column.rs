//! One Arrow array that never changes, and its ways to and from NumPy.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array as _, ArrayRef, BooleanArray, Int64Array, RecordBatch, make_array};
use arrow_array::{LargeStringArray, StringArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, FieldRef, Schema};
use numpy::PyReadonlyArray1;
use numpy::prelude::*;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBytes, PyDict, PyList};
use rayon::prelude::*;

use super::{numpy_types, objects, room};
use crate::arrays::{Array, Ids, optional};
use crate::error::{Failure, Outcome};
use crate::run::{Executor, run};

/// An array, and the field that describes it but for its name, which Python keeps.
#[pyclass(module = "kdgrove._native", frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Column {
    field: FieldRef,
    pub(super) array: ArrayRef,
}

#[pymethods]
impl Column {
    /// Copies the `bytes` of values of the NumPy type `dtype`. Dates have 32 bits.
    #[staticmethod]
    fn of_numbers(
        py: Python<'_>,
        bytes: PyReadonlyArray1<'_, u8>,
        dtype: &str,
        missing: Option<PyReadonlyArray1<'_, u8>>,
    ) -> PyResult<Self> {
        let (bytes, missing) = (bytes.as_slice()?, optional(&missing)?);
        let data_type = numpy_types::from_name(dtype);
        if data_type.is_none() && dtype != "bool" {
            return Err(PyTypeError::new_err(format!("a field cannot hold {dtype}")));
        }
        run(py, Executor::Here, |_| -> Outcome<_> {
            room(bytes.len())?;
            let nulls = missing.map(|flags| NullBuffer::new(!&packed(flags)));
            let Some(data_type) = data_type else {
                return Ok(Self::of(Arc::new(BooleanArray::new(packed(bytes), nulls))));
            };
            let len = bytes.len() / data_type.primitive_width().unwrap_or(1);
            let data = ArrayData::builder(data_type).len(len).nulls(nulls);
            Ok(Self::of(make_array(data.add_buffer(Buffer::from_slice_ref(bytes)).build()?)))
        })
    }

    #[staticmethod]
    fn of_text(py: Python<'_>, values: Vec<Option<PyBackedStr>>) -> PyResult<Self> {
        run(py, Executor::Here, |_| Self::text(|| values.iter().map(Option::as_deref)))
    }

    /// Reads what `to_bytes` wrote.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        let batch = run(py, Executor::Here, |_| -> Outcome<_> {
            room(bytes.len())?;
            Ok(StreamReader::try_new(bytes, None)?.next().transpose()?)
        })?;
        let batch = batch.filter(|batch| batch.num_columns() == 1);
        let batch = batch.ok_or_else(|| PyValueError::new_err("the bytes hold no column"))?;
        Ok(Self::new(batch.schema().fields()[0].clone(), batch.column(0).clone()))
    }

    /// An Arrow IPC stream, which is a stable format.
    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = run(py, Executor::Here, |_| -> Outcome<_> {
            // The encoder's copy, the stream, and Python's copy.
            room(3 * self.size())?;
            let schema = Arc::new(Schema::new([self.field.clone()]));
            let mut stream = StreamWriter::try_new(Vec::new(), &schema)?;
            stream.write(&RecordBatch::try_new(schema, vec![self.array.clone()])?)?;
            Ok(stream.into_inner()?)
        })?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn __len__(&self) -> usize {
        self.array.len()
    }

    /// NumPy's name for the type, if it has one.
    #[getter]
    fn dtype(&self) -> Option<&'static str> {
        numpy_types::name_of(self.array.data_type())
    }

    #[getter]
    fn arrow_type(&self) -> String {
        self.array.data_type().to_string()
    }

    /// Shares its memory with this column.
    fn slice(&self, start: usize, len: usize) -> PyResult<Self> {
        if start.saturating_add(len) > self.array.len() {
            return Err(PyValueError::new_err("the slice ends beyond the column"));
        }
        Ok(Self::new(self.field.clone(), self.array.slice(start, len)))
    }

    /// The values of a column that has a `dtype`. Only booleans, which Arrow packs, are copied.
    fn memory(&self) -> PyResult<Memory> {
        if let Some(flags) = self.array.as_boolean_opt() {
            return Ok(Memory(Buffer::from_vec(unpacked(flags.values())?)));
        }
        let Some(width) = self.array.data_type().primitive_width() else {
            return Err(PyTypeError::new_err("the values have no fixed width"));
        };
        let data = self.array.to_data();
        Ok(Memory(data.buffers()[0].slice_with_length(data.offset() * width, data.len() * width)))
    }

    /// 1 for each value that is missing, if any is.
    fn missing<'py>(&self, py: Python<'py>) -> PyResult<Option<Array<'py, u8>>> {
        let nulls = self.array.nulls().filter(|nulls| nulls.null_count() > 0);
        let flags = nulls.map(|nulls| unpacked(&!nulls.inner())).transpose()?;
        Ok(flags.map(|flags| flags.into_pyarray(py)))
    }

    /// The values of a column that has no `dtype`.
    fn objects<'py>(&self, to_numpy: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyList>> {
        objects::list(&self.array, to_numpy)
    }
}

impl Column {
    pub(crate) fn new(field: FieldRef, array: ArrayRef) -> Self {
        Self { field, array }
    }

    pub(crate) fn of(array: ArrayRef) -> Self {
        Self::new(Field::new("", array.data_type().clone(), true).into(), array)
    }

    /// Text with offsets as wide as it needs. `values` is called once to measure and once to copy.
    pub(crate) fn text<'a, I>(values: impl Fn() -> I) -> Outcome<Self>
    where
        I: Iterator<Item = Option<&'a str>>,
    {
        let bytes: usize = values().flatten().map(str::len).sum();
        // The builder doubles its buffers as it goes.
        room(2 * (bytes + size_of::<i64>() * values().count()))?;
        Ok(Self::of(match i32::try_from(bytes) {
            Ok(_) => Arc::new(values().collect::<StringArray>()),
            Err(_) => Arc::new(values().collect::<LargeStringArray>()),
        }))
    }

    /// The `parts` of a field, end to end.
    pub(crate) fn joined(field: &FieldRef, parts: &[ArrayRef]) -> Outcome<Self> {
        if parts.is_empty() {
            return Ok(Self::new(field.clone(), arrow_array::new_empty_array(field.data_type())));
        }
        let bytes = parts.iter().map(size).sum();
        if field.data_type() == &DataType::Utf8 && i32::try_from(bytes).is_err() {
            return Self::text(|| parts.iter().flat_map(|part| part.as_string::<i32>()));
        }
        room(bytes)?;
        let parts: Vec<_> = parts.iter().map(AsRef::as_ref).collect();
        Ok(Self::new(field.clone(), arrow_select::concat::concat(&parts)?))
    }

    pub(super) fn field(&self, name: &str) -> Field {
        self.field.as_ref().clone().with_name(name)
    }

    fn size(&self) -> usize {
        size(&self.array)
    }
}

/// Bytes that NumPy can read in place. An array made of them is read-only, and keeps them alive.
#[pyclass(module = "kdgrove._native", frozen)]
pub(crate) struct Memory(Buffer);

#[pymethods]
impl Memory {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), true);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", "|u1")?;
        interface.set_item("shape", (self.0.len(),))?;
        interface.set_item("data", (self.0.as_ptr().expose_provenance(), read_only))?;
        Ok(interface)
    }
}

/// The `rows` of each of `columns`, which are known to have them.
#[pyfunction]
pub(crate) fn take(py: Python<'_>, columns: Vec<Column>, rows: Ids<'_>) -> PyResult<Vec<Column>> {
    let rows = rows.as_slice()?;
    run(py, Executor::for_size(rows.len() * columns.len(), None), |interrupt| {
        let width = |column: &Column| column.size().div_ceil(column.array.len().max(1));
        room(rows.len().saturating_mul(columns.iter().map(width).sum::<usize>() + 8))?;
        // A negative row, which a join gives for no match, makes a missing value.
        let present = NullBuffer::new(BooleanBuffer::collect_bool(rows.len(), |at| rows[at] >= 0));
        let gaps = Some(present).filter(|present| present.null_count() > 0);
        let rows = Int64Array::new(rows.iter().map(|&row| row.max(0)).collect(), gaps);
        let take = |column: &Column| -> Result<_, Failure> {
            interrupt.check()?;
            let array = match rows.null_count() == rows.len() {
                true => arrow_array::new_null_array(column.array.data_type(), rows.len()),
                false => arrow_select::take::take(&column.array, &rows, None)?,
            };
            let nullable = column.field.is_nullable() || rows.null_count() > 0;
            Ok(Column::new(Field::clone(&column.field).with_nullable(nullable).into(), array))
        };
        match rayon::current_thread_index() {
            Some(_) => columns.par_iter().map(take).collect::<Outcome<Vec<_>>>(),
            None => columns.iter().map(take).collect(),
        }
    })
}

/// The bytes that a copy of `array` takes.
fn size(array: &ArrayRef) -> usize {
    array.to_data().get_slice_memory_size().unwrap_or_else(|_| array.get_buffer_memory_size())
}

fn packed(flags: &[u8]) -> BooleanBuffer {
    BooleanBuffer::collect_bool(flags.len(), |row| flags[row] != 0)
}

fn unpacked(flags: &BooleanBuffer) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(flags.len())?;
    bytes.extend(flags.iter().map(u8::from));
    Ok(bytes)
}
