//! Hulls, enclosing balls and closest pairs.

use kdgrove::Points;
use kdgrove::geometry::{Hull, Options};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{self, Array, Rows, as_ids, integers};
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run, run_briefly};

/// Whether to skip invalid points, and the threads.
pub(crate) type Settings = (bool, Workers);

type IdArray<'py> = Array<'py, i64>;

/// Runs `work` on `points`. A few are done before a thread would wake.
pub(crate) fn find<T: Send>(
    py: Python<'_>,
    points: &Points<'_>,
    (skip_invalid, workers): Settings,
    work: impl Fn(Options<'_>) -> kdgrove::Result<T> + Sync,
) -> PyResult<T> {
    let work = |interrupt: &Interrupt| {
        work(Options::new().skip_invalid(skip_invalid).progress(interrupt.hook()))
    };
    if points.len() <= 500 {
        run_briefly(py, workers, work)
    } else {
        run(py, Executor::Pool(workers), work)
    }
}

#[pyfunction]
pub(crate) fn convex_hull<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    method: &str,
    options: Settings,
) -> PyResult<(IdArray<'py>, IdArray<'py>, f64, f64, usize)> {
    let points = points.points()?;
    let hull =
        find(py, &points, options, |with| with.hull_method(method.parse()?).convex_hull(&points))?;
    Ok((integers(py, hull.vertices), integers(py, hull.facets), hull.volume, hull.area, hull.rank))
}

/// The coordinates of a hull's vertices in order, its facets as positions among those, and its rank.
type HullParts<'py> = (Rows<'py>, arrays::Ids<'py>, usize);

fn hull_of<'a>((corners, facets, rank): &'a HullParts<'_>) -> PyResult<(Hull, Points<'a>)> {
    let corners = corners.points()?;
    let vertices = (0..corners.len() as u64).collect();
    Ok((Hull::from_parts(vertices, as_ids(facets)?.to_vec(), corners.dim(), *rank), corners))
}

#[pyfunction]
pub(crate) fn hull_contains<'py>(
    py: Python<'py>,
    hull: HullParts<'py>,
    queries: Rows<'py>,
    workers: Workers,
) -> PyResult<Array<'py, bool>> {
    let ((hull, corners), queries) = (hull_of(&hull)?, queries.points()?);
    let larger = if corners.len() > queries.len() { &corners } else { &queries };
    let found =
        find(py, larger, (false, workers), |with| hull.contains_with(&with, &corners, &queries))?;
    Ok(found.into_pyarray(py))
}

#[pyfunction]
pub(crate) fn hull_equations<'py>(
    py: Python<'py>,
    hull: HullParts<'py>,
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let (hull, corners) = hull_of(&hull)?;
    Ok(find(py, &corners, (false, workers), |_| hull.equations(&corners))?.into_pyarray(py))
}

#[pyfunction]
pub(crate) fn enclosing_ball<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    method: &str,
    options: Settings,
) -> PyResult<(Array<'py, f64>, f64, IdArray<'py>)> {
    let points = points.points()?;
    let ball = find(py, &points, options, |with| {
        with.ball_method(method.parse()?).enclosing_ball(&points)
    })?;
    Ok((ball.center.into_pyarray(py), ball.radius, integers(py, ball.support)))
}

#[pyfunction]
pub(crate) fn closest_pair<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    other: Option<Rows<'py>>,
    options: Settings,
) -> PyResult<Option<(u64, u64, f64)>> {
    let (points, other) = (points.points()?, other.as_ref().map(Rows::points).transpose()?);
    let pair = find(py, &points, options, |with| match &other {
        Some(other) => with.closest_pair_between(&points, other),
        None => with.closest_pair(&points),
    })?;
    Ok(pair.map(|pair| (pair.ids[0], pair.ids[1], pair.distance)))
}
