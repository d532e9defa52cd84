//! Points from a file or from a generator.

use std::ffi::CString;
use std::path::PathBuf;

use kdgrove::generate::Distribution;
use kdgrove_io::{Frame, ReadOptions, Reader, Values};
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

use crate::arrays::{coordinates, matrix};
use crate::error::{Failure, Outcome};
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run};

#[pyfunction]
pub(crate) fn generate<'py>(
    py: Python<'py>,
    distribution: &str,
    n: usize,
    dim: usize,
    seed: u64,
    workers: Workers,
) -> PyResult<Bound<'py, PyAny>> {
    let distribution: Distribution = distribution.parse().map_err(Failure::from)?;
    let executor = Executor::Pool(workers);
    coordinates(py, run(py, executor, |_| distribution.generate(n, dim, seed))?)
}

#[pyfunction]
pub(crate) fn read(
    py: Python<'_>,
    path: PathBuf,
    columns: Option<Vec<String>>,
    workers: Workers,
) -> PyResult<Bound<'_, PyAny>> {
    let options = columns.into_iter().fold(ReadOptions::new(), ReadOptions::columns);
    let (dim, doubt, values) = run(py, Executor::Pool(workers), |interrupt| -> Outcome<_> {
        let reader = options.open(path)?;
        let doubt = reader.doubt().map(|doubt| format!("{}: {doubt}", reader.name()));
        Ok((reader.dim(), doubt, gather(reader, interrupt)?))
    })?;
    if let Some(doubt) = doubt {
        let message = CString::new(doubt.replace("--columns", "columns="))?;
        // The second frame is the caller of `kdgrove.read`.
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, 2)?;
    }
    let shape = |len: usize| [len / dim, dim];
    match values {
        Values::F32(values) => {
            let shape = shape(values.len());
            matrix(py, values, shape)
        }
        Values::F64(values) => {
            let shape = shape(values.len());
            matrix(py, values, shape)
        }
    }
}

/// Which of two columns is named as the latitude or declination, if the other is named as its
/// longitude or right ascension. The names are those that files are read by.
#[pyfunction]
pub(crate) fn latitude_column(first: String, second: String) -> Option<usize> {
    let mut names = [first, second];
    let as_given = Frame::of(&names);
    names.reverse();
    match (as_given, Frame::of(&names)) {
        (Frame::Earth, _) | (_, Frame::Sky) => Some(0),
        (Frame::Sky, _) | (_, Frame::Earth) => Some(1),
        _ => None,
    }
}

/// Unlike `Reader::read_all`, this can be interrupted, and survives a file larger than memory.
fn gather(reader: Reader, interrupt: &Interrupt) -> Outcome<Values> {
    let (is_f32, mut singles, mut doubles) = (reader.is_f32(), Vec::new(), Vec::new());
    for chunk in reader.take_while(|_| !interrupt.is_raised()) {
        match chunk?.values() {
            Values::F32(values) => append(&mut singles, values)?,
            Values::F64(values) => append(&mut doubles, values)?,
        }
    }
    Ok(match is_f32 {
        true => Values::F32(singles),
        false => Values::F64(doubles),
    })
}

fn append<T: Copy>(all: &mut Vec<T>, more: &[T]) -> Outcome<()> {
    all.try_reserve(more.len())?;
    all.extend_from_slice(more);
    Ok(())
}
