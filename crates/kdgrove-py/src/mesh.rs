//! Delaunay triangulations, and locating and interpolating in them.

use kdgrove::geometry::{BarycentricWeights, Locator, Simplices};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Ids, Rows, as_ids, integers};
use crate::geometry::{Settings, find};
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run, run_briefly};

/// The corners and the neighbors of the simplices, one after another.
#[derive(FromPyObject)]
pub(crate) enum Mesh<'py> {
    Triangles(Ids<'py>, Ids<'py>),
    Tetrahedra(PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>),
}

impl Mesh<'_> {
    pub(crate) fn simplices(&self) -> PyResult<Simplices<'_>> {
        fn rows<'a>(numbers: &'a PyReadonlyArray1<'_, i32>) -> PyResult<&'a [[u32; 4]]> {
            Ok(bytemuck::cast_slice(numbers.as_slice()?).as_chunks().0)
        }
        Ok(match self {
            Self::Triangles(corners, neighbors) => Simplices::Triangles(
                as_ids(corners)?.as_chunks().0,
                as_ids(neighbors)?.as_chunks().0,
            ),
            Self::Tetrahedra(corners, neighbors) => {
                Simplices::Tetrahedra(rows(corners)?, rows(neighbors)?)
            }
        })
    }
}

#[pyfunction]
pub(crate) fn delaunay<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    options: Settings,
) -> PyResult<(Array<'py, i64>, Array<'py, i64>)> {
    let points = points.points()?;
    let mesh = find(py, &points, options, |with| with.delaunay(&points))?;
    Ok([mesh.triangles, mesh.neighbors].map(|rows| integers(py, rows.into_flattened())).into())
}

#[pyfunction]
pub(crate) fn delaunay_3d<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    options: Settings,
) -> PyResult<(Array<'py, i32>, Array<'py, i32>)> {
    let points = points.points()?;
    let mesh = find(py, &points, options, |with| with.delaunay_3d(&points))?;
    let signed = |rows: Vec<[u32; 4]>| bytemuck::cast_vec(rows.into_flattened()).into_pyarray(py);
    Ok([mesh.tetrahedra, mesh.neighbors].map(signed).into())
}

/// Runs `work` on a locator, for so many `queries`.
fn with_locator<T: Send>(
    py: Python<'_>,
    (points, mesh): &(Rows<'_>, Mesh<'_>),
    (queries, workers): (usize, Workers),
    work: impl Fn(Locator<'_>) -> kdgrove::Result<T> + Sync,
) -> PyResult<T> {
    let (points, simplices) = (points.points()?, mesh.simplices()?);
    let work = |interrupt: &Interrupt| {
        work(Locator::new((&points).into(), simplices)?.progress(interrupt.hook()))
    };
    if queries <= 1 << 12 {
        run_briefly(py, workers, work)
    } else {
        run(py, Executor::Pool(workers), work)
    }
}

#[pyfunction]
pub(crate) fn locate<'py>(
    py: Python<'py>,
    mesh: (Rows<'_>, Mesh<'_>),
    queries: Rows<'_>,
    workers: Workers,
) -> PyResult<Array<'py, i64>> {
    let queries = queries.points()?;
    let found =
        with_locator(py, &mesh, (queries.len(), workers), |locator| locator.locate(&queries))?;
    Ok(integers(py, found))
}

#[pyfunction]
pub(crate) fn barycentric_weights<'py>(
    py: Python<'py>,
    mesh: (Rows<'_>, Mesh<'_>),
    queries: Rows<'_>,
    workers: Workers,
) -> PyResult<(Array<'py, i64>, Array<'py, f64>)> {
    let queries = queries.points()?;
    let found =
        with_locator(py, &mesh, (queries.len(), workers), |locator| locator.weights(&queries))?;
    Ok((integers(py, found.vertices), found.weights.into_pyarray(py)))
}

#[pyfunction]
pub(crate) fn interpolate<'py>(
    py: Python<'py>,
    mesh: (Rows<'_>, Mesh<'_>),
    values: Floats<'_>,
    queries: Rows<'_>,
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let (queries, values) = (queries.points()?, values.as_slice()?);
    let work = |locator: Locator<'_>| locator.interpolate(values, &queries);
    Ok(with_locator(py, &mesh, (queries.len(), workers), work)?.into_pyarray(py))
}

/// `weights` are the vertices, their weights and the width of a row. `values` are those of so many
/// `points`.
#[pyfunction]
pub(crate) fn blend<'py>(
    py: Python<'py>,
    weights: (Ids<'_>, Floats<'_>, std::num::NonZeroUsize),
    values: Floats<'_>,
    points: usize,
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let (weights, values) =
        ((as_ids(&weights.0)?, weights.1.as_slice()?, weights.2.get()), values.as_slice()?);
    let executor = Executor::for_size(weights.0.len(), workers);
    Ok(run(py, executor, |_| BarycentricWeights::blend_all(weights, values, points))?
        .into_pyarray(py))
}
