//! Hulls, enclosing balls, triangulations and closest pairs.

use kdgrove::geometry::Options;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Array, Rows, integers};
use crate::pool::Workers;
use crate::run::{Executor, run};

/// Whether to skip invalid points, and the threads.
type Settings = (bool, Workers);

type Ids<'py> = Array<'py, i64>;

fn find<T: Send>(
    py: Python<'_>,
    (skip_invalid, workers): Settings,
    work: impl FnOnce(Options<'_>) -> kdgrove::Result<T> + Send,
) -> PyResult<T> {
    run(py, Executor::Pool(workers), |interrupt| {
        work(Options::new().skip_invalid(skip_invalid).progress(interrupt.hook()))
    })
}

#[pyfunction]
pub(crate) fn convex_hull<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    method: &str,
    options: Settings,
) -> PyResult<(Ids<'py>, Ids<'py>, f64, f64, usize)> {
    let points = points.points()?;
    let hull = find(py, options, |with| with.hull_method(method.parse()?).convex_hull(points))?;
    Ok((integers(py, hull.vertices), integers(py, hull.facets), hull.volume, hull.area, hull.rank))
}

#[pyfunction]
pub(crate) fn enclosing_ball<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    method: &str,
    options: Settings,
) -> PyResult<(Array<'py, f64>, f64, Ids<'py>)> {
    let points = points.points()?;
    let ball = find(py, options, |with| with.ball_method(method.parse()?).enclosing_ball(points))?;
    Ok((ball.center.into_pyarray(py), ball.radius, integers(py, ball.support)))
}

#[pyfunction]
pub(crate) fn delaunay<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    options: Settings,
) -> PyResult<(Ids<'py>, Ids<'py>)> {
    let points = points.points()?;
    let mesh = find(py, options, |with| with.delaunay(points))?;
    Ok((
        integers(py, mesh.triangles.into_flattened()),
        integers(py, mesh.neighbors.into_flattened()),
    ))
}

#[pyfunction]
pub(crate) fn closest_pair<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    other: Option<Rows<'py>>,
    options: Settings,
) -> PyResult<Option<(u64, u64, f64)>> {
    let (points, other) = (points.points()?, other.as_ref().map(Rows::points).transpose()?);
    let pair = find(py, options, |with| match other {
        Some(other) => with.closest_pair_between(points, other),
        None => with.closest_pair(points),
    })?;
    Ok(pair.map(|pair| (pair.ids[0], pair.ids[1], pair.distance)))
}
