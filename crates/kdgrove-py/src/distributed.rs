//! What `kdgrove.dask` needs besides trees. Each call takes one thread, as a Dask task should.

use std::num::NonZero;

use kdgrove::distributed::{self, PartitionExtent, PartitionSplit, Visits};
use numpy::prelude::*;
use numpy::{PyReadonlyArray2, PyReadwriteArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Ids, Radii, Rows, Table};
use crate::arrays::{as_ids, coordinates, integers, table};
use crate::error::Failure;
use crate::metric::metric_named;
use crate::run::{Executor, run};
use crate::tree::Tree;

const ONE_THREAD: Executor = Executor::Pool(NonZero::new(1));

/// The fields of a [`PartitionExtent`], which Python can pickle.
type Fields = (u64, u64, Vec<f64>, Vec<f64>);

/// The rows and the partitions of [`Visits`], and a number for each query.
type Plan<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, i64>);

fn plan(py: Python<'_>, (visits, each): (Visits, Vec<u64>)) -> Plan<'_> {
    (integers(py, visits.rows), integers(py, visits.partitions), integers(py, each))
}

#[pyclass(module = "kdgrove._native", frozen)]
pub(crate) struct Canopy(distributed::Canopy);

#[pymethods]
impl Canopy {
    #[new]
    fn new(
        dim: usize,
        metric: &str,
        p: Option<f64>,
        period: Option<Vec<f64>>,
        extents: Vec<Fields>,
    ) -> PyResult<Self> {
        let extent = |(count, min_id, lo, hi)| PartitionExtent { count, min_id, lo, hi };
        let extents: Vec<_> = extents.into_iter().map(extent).collect();
        let canopy =
            distributed::Canopy::new(dim, metric_named(metric, p)?, period.as_deref(), &extents);
        Ok(Self(canopy.map_err(Failure::from)?))
    }

    fn check(&self, py: Python<'_>, points: Rows<'_>) -> PyResult<()> {
        let points = points.points()?;
        run(py, ONE_THREAD, |_| self.0.check(points))
    }

    fn project<'py>(&self, py: Python<'py>, points: Rows<'_>) -> PyResult<Bound<'py, PyAny>> {
        let points = points.points()?;
        coordinates(py, run(py, ONE_THREAD, |_| self.0.project(points))?)
    }

    fn sieve<'py>(
        &self,
        py: Python<'py>,
        points: Rows<'_>,
        first: u64,
        splits: Vec<PartitionSplit>,
    ) -> PyResult<Array<'py, i64>> {
        let points = points.points()?;
        Ok(integers(py, run(py, ONE_THREAD, |_| self.0.sieve(points, first, &splits))?))
    }

    fn extent(&self, py: Python<'_>, tree: &Tree) -> PyResult<Fields> {
        let PartitionExtent { count, min_id, lo, hi } =
            run(py, Executor::Here, |interrupt| self.0.extent(&tree.search(None, interrupt)))?;
        Ok((count, min_id, lo, hi))
    }

    fn homes<'py>(&self, py: Python<'py>, queries: Rows<'_>) -> PyResult<Array<'py, i64>> {
        let queries = queries.points()?;
        Ok(integers(py, run(py, ONE_THREAD, |_| self.0.homes(queries))?))
    }

    fn beyond<'py>(
        &self,
        py: Python<'py>,
        home: usize,
        queries: Rows<'_>,
        groups: Ids<'_>,
        bounds: (Floats<'_>, Ids<'_>),
        max_distance: f64,
    ) -> PyResult<Plan<'py>> {
        let (queries, groups) = (queries.points()?, as_ids(&groups)?);
        let bounds = (bounds.0.as_slice()?, as_ids(&bounds.1)?);
        let beyond = |_: &_| self.0.beyond(home, queries, groups, bounds, max_distance);
        Ok(plan(py, run(py, ONE_THREAD, beyond)?))
    }

    fn cover<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        radius: Radii<'_>,
    ) -> PyResult<Plan<'py>> {
        let (queries, radius) = (queries.points()?, radius.radius()?);
        Ok(plan(py, run(py, ONE_THREAD, |_| self.0.cover(queries, radius))?))
    }

    fn to_distances(&self, py: Python<'_>, mut keys: PyReadwriteArray2<'_, f64>) -> PyResult<()> {
        let keys = keys.as_slice_mut()?;
        run(py, Executor::Here, |_| self.0.to_distances(keys))
    }
}

#[pyfunction]
pub(crate) fn keyed_knn<'py>(
    py: Python<'py>,
    tree: &Tree,
    queries: Rows<'_>,
    k: usize,
    max_distance: f64,
) -> PyResult<Table<'py>> {
    let queries = queries.points()?;
    let found = run(py, ONE_THREAD, |interrupt| {
        distributed::keyed_knn(tree.search(None, interrupt).max_distance(max_distance), queries, k)
    })?;
    table(py, found)
}

/// Merges each row of the keys and ids `more` into the row of `best` that `rows` names.
#[pyfunction]
pub(crate) fn merge(
    py: Python<'_>,
    mut best: (PyReadwriteArray2<'_, f64>, PyReadwriteArray2<'_, i64>),
    rows: Ids<'_>,
    more: (PyReadonlyArray2<'_, f64>, PyReadonlyArray2<'_, i64>),
) -> PyResult<()> {
    let (width, rows) = (best.0.shape()[1], rows.as_slice()?);
    let keys = best.0.as_slice_mut()?;
    let ids: &mut [u64] = bytemuck::cast_slice_mut(best.1.as_slice_mut()?);
    // These are fields of records, so only each row by itself is contiguous.
    let more = (more.0.as_array(), more.1.as_array());
    let merged = run(py, Executor::Here, |_| -> kdgrove::Result<_> {
        let mut answers = rows.iter().zip(more.0.rows()).zip(more.1.rows());
        Ok(answers.try_for_each(|((&row, more_keys), more_ids)| {
            let place = row as usize * width..(row as usize + 1) * width;
            let more = (more_keys.to_slice()?, bytemuck::cast_slice(more_ids.to_slice()?));
            distributed::merge(&mut keys[place.clone()], &mut ids[place], more);
            Some(())
        }))
    })?;
    merged.ok_or_else(|| PyValueError::new_err("the rows must be contiguous"))
}
