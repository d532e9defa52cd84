//! Neighbor lists in periodic cells.

use kdgrove::neighbor_list::{Options, ShiftedPairs};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Array, Ids, Rows, as_ids, integers};
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run, run_briefly};

type Cell = [[f64; 3]; 3];

/// The list of fewer points is most likely done before a thread would wake.
const FEW_POINTS: usize = 400;

/// Returns i, j, and the shifts one after another.
#[pyfunction]
pub(crate) fn neighbor_list<'py>(
    py: Python<'py>,
    points: Rows<'_>,
    cutoff: f64,
    cell: Cell,
    periodic: [bool; 3],
    half: bool,
    workers: Workers,
) -> PyResult<(Array<'py, i64>, Array<'py, i64>, Array<'py, i32>)> {
    let points = points.points()?;
    let work = |interrupt: &Interrupt| {
        let options = Options::new().cell(cell).periodic(periodic).half(half);
        options.progress(interrupt.hook()).neighbor_list(&points, cutoff)
    };
    let list = match points.len() {
        ..FEW_POINTS => run_briefly(py, workers, work)?,
        _ => run(py, Executor::Pool(workers), work)?,
    };
    Ok((integers(py, list.i), integers(py, list.j), list.shifts.into_flattened().into_pyarray(py)))
}

/// The vectors of the pairs one after another, or their `lengths`.
#[pyfunction]
pub(crate) fn separations<'py>(
    py: Python<'py>,
    points: Rows<'_>,
    list: (Ids<'_>, Ids<'_>, PyReadonlyArray1<'_, i32>),
    cell: Cell,
    lengths: bool,
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let (points, shifts) = (points.points()?, list.2.as_slice()?.as_chunks().0);
    let pairs = ShiftedPairs { i: as_ids(&list.0)?, j: as_ids(&list.1)?, shifts, cell };
    let values = run(py, Executor::for_size(shifts.len(), workers), |_| match lengths {
        true => pairs.distances(points),
        false => pairs.vectors(points).map(Vec::into_flattened),
    })?;
    Ok(values.into_pyarray(py))
}
