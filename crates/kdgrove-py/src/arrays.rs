//! NumPy arrays as borrowed slices, and vectors as NumPy arrays. Nothing here copies.

use kdgrove::{Neighbors, Points, Precision, Radius};
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::error::Failure;

/// A flat result.
pub(crate) type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// The distances and the ids of nearest neighbors.
pub(crate) type Table<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

pub(crate) type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// Ids as NumPy holds them.
pub(crate) type Ids<'py> = PyReadonlyArray1<'py, i64>;

/// A matrix of coordinates in either precision.
pub(crate) enum Rows<'py> {
    F32(PyReadonlyArray2<'py, f32>),
    F64(PyReadonlyArray2<'py, f64>),
}

// The derived conversion would build an exception for each variant that it tries in vain.
impl<'py> FromPyObject<'_, 'py> for Rows<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(match object.cast::<PyArray2<f64>>() {
            Ok(array) => Self::F64(array.try_readonly()?),
            Err(_) => Self::F32(object.cast::<PyArray2<f32>>()?.try_readonly()?),
        })
    }
}

impl Rows<'_> {
    pub(crate) fn points(&self) -> PyResult<Points<'_>> {
        match self {
            Self::F32(array) => as_points(array),
            Self::F64(array) => as_points(array),
        }
    }
}

fn as_points<'a, T>(array: &'a PyReadonlyArray2<'_, T>) -> PyResult<Points<'a>>
where
    T: Element + kdgrove::Coordinate,
{
    // `as_slice` would also accept Fortran order.
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("the rows must be contiguous"));
    }
    Ok(Points::from_flat(array.as_slice()?, array.shape()[1]).map_err(Failure::from)?)
}

/// One radius, or one for each query.
pub(crate) enum Radii<'py> {
    Same(f64),
    Each(Floats<'py>),
}

impl<'py> FromPyObject<'_, 'py> for Radii<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(match object.cast::<PyFloat>() {
            Ok(radius) => Self::Same(radius.value()),
            Err(_) => Self::Each(object.extract()?),
        })
    }
}

impl Radii<'_> {
    pub(crate) fn radius(&self) -> PyResult<Radius<'_>> {
        Ok(match self {
            Self::Same(radius) => Radius::Same(*radius),
            Self::Each(radii) => Radius::Each(radii.as_slice()?),
        })
    }
}

pub(crate) fn optional<'a, T: Element>(
    array: &'a Option<PyReadonlyArray1<'_, T>>,
) -> PyResult<Option<&'a [T]>> {
    Ok(array.as_ref().map(|array| array.as_slice()).transpose()?)
}

/// A negative id turns into one that no index holds.
pub(crate) fn as_ids<'a>(ids: &'a Ids<'_>) -> PyResult<&'a [u64]> {
    Ok(bytemuck::cast_slice(ids.as_slice()?))
}

/// Ids or counts as `int64`, in which the id that pads a row reads as -1.
pub(crate) fn integers(py: Python<'_>, values: Vec<u64>) -> Array<'_, i64> {
    bytemuck::cast_vec(values).into_pyarray(py)
}

pub(crate) fn offsets(py: Python<'_>, values: Vec<usize>) -> Array<'_, isize> {
    bytemuck::cast_vec(values).into_pyarray(py)
}

pub(crate) fn matrix<T: Element>(
    py: Python<'_>,
    values: Vec<T>,
    shape: [usize; 2],
) -> PyResult<Bound<'_, PyAny>> {
    let array = numpy::ndarray::Array2::from_shape_vec(shape, values)
        .map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok(array.into_pyarray(py).into_any())
}

pub(crate) fn coordinates<'py>(
    py: Python<'py>,
    points: Points<'static>,
) -> PyResult<Bound<'py, PyAny>> {
    let shape = [points.len(), points.dim()];
    match points.precision() {
        Precision::F32 => matrix(py, points.into_f32().unwrap_or_default(), shape),
        _ => matrix(py, points.into_f64(), shape),
    }
}

pub(crate) fn table(py: Python<'_>, found: Neighbors) -> PyResult<Table<'_>> {
    let shape = [found.len(), found.width];
    let ids = matrix::<i64>(py, bytemuck::cast_vec(found.ids), shape)?;
    Ok((matrix(py, found.distances, shape)?, ids))
}
