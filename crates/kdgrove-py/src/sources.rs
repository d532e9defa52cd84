//! Points from a generator, and what the names of columns mean.

use kdgrove::generate::Distribution;
use kdgrove_io::Frame;
use pyo3::prelude::*;

use crate::arrays::coordinates;
use crate::error::Failure;
use crate::pool::Workers;
use crate::run::{Executor, run};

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

/// Which columns of the table `table` a file would have its coordinates in, by their `names`.
#[pyfunction]
pub(crate) fn usual_columns(
    table: &str,
    names: Vec<String>,
    metric: &str,
) -> PyResult<Option<Vec<usize>>> {
    Ok(frame_of(metric).find_columns(table, &names).map_err(Failure::from)?)
}

pub(crate) fn frame_of(metric: &str) -> Frame {
    match metric {
        "earth" => Frame::Earth,
        "sky" => Frame::Sky,
        _ => Frame::Cartesian,
    }
}
