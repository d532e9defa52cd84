//! The tree behind both `Index` and the scipy classes.
//!
//! A query's `p`, if given, picks a Minkowski norm in place of the tree's own metric.

#![allow(clippy::too_many_arguments, reason = "they mirror Python's keywords")]

use std::path::PathBuf;
use std::sync::Arc;

use kdgrove::{AnyIndex, Metric, Pairs, Points, Precision, Search, SpatialIndex};
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Array, Floats, Ids, Radii, Rows, Table};
use crate::arrays::{as_ids, coordinates, integers, matrix, offsets, optional, table};
use crate::by_id::{ById, Lookup, Restrictions, Rules};
use crate::error::Failure;
use crate::keys;
use crate::metric::{metric_named, name_of};
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run, run_briefly};

/// A handle on a tree. Only one thread may update through it; readers take a `share` of their own.
#[pyclass(module = "kdgrove._native")]
pub(crate) struct Tree(Arc<AnyIndex>);

#[pymethods]
impl Tree {
    #[new]
    #[pyo3(signature = (points, metric, p, period, ids, skip_invalid, workers, kind = "kd", columns = None))]
    fn new(
        py: Python<'_>,
        points: Rows<'_>,
        metric: &str,
        p: Option<f64>,
        period: Option<Floats<'_>>,
        ids: Option<Ids<'_>>,
        skip_invalid: bool,
        workers: Workers,
        kind: &str,
        columns: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let kind = kind.parse().map_err(Failure::from)?;
        let (points, metric) = (points.points()?, metric_named(metric, p)?);
        let (period, ids) = (optional(&period)?, ids.as_ref().map(as_ids).transpose()?);
        let executor = Executor::for_size(points.len() * points.dim(), workers);
        let mut tree = run(py, executor, |interrupt| {
            let mut builder =
                AnyIndex::builder().kind(kind).metric(metric).skip_invalid(skip_invalid);
            if let Some(period) = period {
                builder = builder.period(period);
            }
            if let Some(ids) = ids {
                builder = builder.ids(ids);
            }
            builder.progress(interrupt.hook()).build(points)
        })?;
        if let Some(columns) = columns {
            tree.labels_mut().columns = columns;
        }
        Ok(tree.into())
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, Executor::Pool(None), |_| AnyIndex::open(path)).map(Self::from)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        run(py, Executor::Pool(None), |_| AnyIndex::from_bytes(bytes)).map(Self::from)
    }

    /// Returns warnings, since only the caller's own thread can point them at the right line.
    fn save(&self, py: Python<'_>, path: PathBuf, workers: Workers) -> PyResult<Vec<String>> {
        let warnings = run(py, Executor::Pool(workers), |_| self.0.save_with_warnings(path))?;
        Ok(warnings.iter().map(ToString::to_string).collect())
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, u8>> {
        Ok(run(py, Executor::Pool(None), |_| self.0.to_bytes())?.into_pyarray(py))
    }

    /// For one query: it costs less than a snapshot, and an id map that it builds serves the original too.
    fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    fn snapshot(&self) -> Self {
        self.0.snapshot().into()
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn dim(&self) -> usize {
        self.0.dim()
    }

    #[getter]
    fn kind(&self) -> String {
        self.0.kind().to_string()
    }

    /// The name of the metric, and its `p`.
    #[getter]
    fn metric(&self) -> (String, Option<f64>) {
        name_of(self.0.metric())
    }

    #[getter]
    fn period<'py>(&self, py: Python<'py>) -> Option<Array<'py, f64>> {
        self.0.period().map(|lengths| lengths.into_pyarray(py))
    }

    /// The names of the coordinates, or none.
    #[getter]
    fn columns(&self) -> Vec<String> {
        self.0.labels().columns.clone()
    }

    /// The name of the column that the keys came from, if there are keys.
    #[getter]
    fn key_column(&self) -> Option<&str> {
        self.0.labels().key_column.as_deref()
    }

    fn keys(&self, py: Python<'_>, ids: Ids<'_>) -> PyResult<Vec<Option<&str>>> {
        let ids = as_ids(&ids)?;
        run(py, Executor::for_size(ids.len(), None), |_| keys::get(&self.0, ids))
    }

    fn set_keys(
        &mut self,
        py: Python<'_>,
        ids: Ids<'_>,
        keys: Vec<PyBackedStr>,
        column: String,
        check: bool,
    ) -> PyResult<()> {
        let ids = as_ids(&ids)?;
        self.update(py, None, |tree| keys::set(tree, ids, &keys, column, check))
    }

    #[getter]
    fn is_f32(&self) -> bool {
        self.0.precision() == Precision::F32
    }

    #[getter]
    fn next_id(&self) -> u64 {
        self.0.next_id()
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i64>> {
        let ids = run(py, Executor::Pool(None), |_| self.0.ids())?;
        Ok(integers(py, ids))
    }

    fn points<'py>(
        &self,
        py: Python<'py>,
        ids: Ids<'_>,
        workers: Workers,
    ) -> PyResult<Bound<'py, PyAny>> {
        let ids = as_ids(&ids)?;
        coordinates(py, run(py, Executor::Pool(workers), |_| self.0.points(ids))?)
    }

    /// With `points`, the neighbors' coordinates follow their distances and ids, row after row.
    #[pyo3(signature = (queries, k, p, max_distance, approx, workers, rules = None, points = false))]
    fn knn<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        k: usize,
        p: Option<f64>,
        max_distance: f64,
        approx: f64,
        workers: Workers,
        rules: Option<Rules<'_>>,
        points: bool,
    ) -> PyResult<(Table<'py>, Option<Array<'py, f64>>)> {
        let (queries, restrict) = (queries.points()?, Restrictions::new(&rules)?);
        let (found, points) = self.answer(py, &queries, workers, |interrupt| {
            let search =
                restrict.apply(self.search(p, interrupt)).max_distance(max_distance).approx(approx);
            if points {
                search
                    .knn_with_points(&queries, k)
                    .map(|(found, points)| (found, Some(points.into_f64())))
            } else {
                search.knn(&queries, k).map(|found| (found, None))
            }
        })?;
        Ok((table(py, found)?, points.map(|points| points.into_pyarray(py))))
    }

    fn knn_graph<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        max_distance: f64,
        workers: Workers,
    ) -> PyResult<Table<'py>> {
        let found = self.ask(py, Executor::Pool(workers), None, |search| {
            search.max_distance(max_distance).knn_graph(k)
        })?;
        table(py, found)
    }

    #[pyo3(signature = (queries, radius, p, workers, rules = None))]
    fn within<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        radius: Radii<'_>,
        p: Option<f64>,
        workers: Workers,
        rules: Option<Rules<'_>>,
    ) -> PyResult<(Array<'py, isize>, Array<'py, f64>, Array<'py, i64>)> {
        let (queries, radius, restrict) =
            (queries.points()?, radius.radius()?, Restrictions::new(&rules)?);
        let found = self.answer(py, &queries, workers, |interrupt| {
            restrict.apply(self.search(p, interrupt)).within(&queries, radius)
        })?;
        let (distances, ids) = (found.distances.into_pyarray(py), integers(py, found.ids));
        Ok((offsets(py, found.offsets), distances, ids))
    }

    fn ids_within<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        radius: Radii<'_>,
        p: Option<f64>,
        workers: Workers,
    ) -> PyResult<(Array<'py, isize>, Array<'py, i64>)> {
        let (queries, radius) = (queries.points()?, radius.radius()?);
        let found = self.answer(py, &queries, workers, |interrupt| {
            self.search(p, interrupt).ids_within(&queries, radius)
        })?;
        Ok((offsets(py, found.offsets), integers(py, found.ids)))
    }

    #[pyo3(signature = (queries, radius, p, workers, rules = None))]
    fn count_within<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        radius: Radii<'_>,
        p: Option<f64>,
        workers: Workers,
        rules: Option<Rules<'_>>,
    ) -> PyResult<Array<'py, i64>> {
        let (queries, radius, restrict) =
            (queries.points()?, radius.radius()?, Restrictions::new(&rules)?);
        let counts = self.answer(py, &queries, workers, |interrupt| {
            restrict.apply(self.search(p, interrupt)).count_within(&queries, radius)
        })?;
        Ok(integers(py, counts))
    }

    fn in_box<'py>(
        &self,
        py: Python<'py>,
        lo: Rows<'_>,
        hi: Rows<'_>,
        workers: Workers,
    ) -> PyResult<(Array<'py, isize>, Array<'py, i64>)> {
        let (lo, hi, executor) = (lo.points()?, hi.points()?, Executor::Pool(workers));
        let found = self.ask(py, executor, None, |search| search.in_box(lo, hi))?;
        Ok((offsets(py, found.offsets), integers(py, found.ids)))
    }

    fn count_in_box<'py>(
        &self,
        py: Python<'py>,
        lo: Rows<'_>,
        hi: Rows<'_>,
        workers: Workers,
    ) -> PyResult<Array<'py, i64>> {
        let (lo, hi, executor) = (lo.points()?, hi.points()?, Executor::Pool(workers));
        let counts = self.ask(py, executor, None, |search| search.count_in_box(lo, hi))?;
        Ok(integers(py, counts))
    }

    fn pairs_within<'py>(
        &self,
        py: Python<'py>,
        radius: f64,
        other: Option<&Self>,
        p: Option<f64>,
        workers: Workers,
    ) -> PyResult<Bound<'py, PyAny>> {
        let found =
            self.ask(py, Executor::Pool(workers), p, |search| pairs(search, other).within(radius))?;
        let shape = [found.len(), 2];
        matrix::<i64>(py, bytemuck::cast_vec(found.into_flattened()), shape)
    }

    fn closest_pair(
        &self,
        py: Python<'_>,
        other: Option<&Self>,
        workers: Workers,
    ) -> PyResult<Option<(u64, u64, f64)>> {
        let pair =
            self.ask(py, Executor::Pool(workers), None, |search| pairs(search, other).closest())?;
        Ok(pair.map(|pair| (pair.ids[0], pair.ids[1], pair.distance)))
    }

    fn count_pairs<'py>(
        &self,
        py: Python<'py>,
        radii: Floats<'_>,
        other: Option<&Self>,
        p: Option<f64>,
        workers: Workers,
    ) -> PyResult<Array<'py, i64>> {
        let radii = radii.as_slice()?;
        let counts =
            self.ask(py, Executor::Pool(workers), p, |search| pairs(search, other).count(radii))?;
        Ok(integers(py, counts))
    }

    /// A side without weights has 1 for each point.
    #[pyo3(signature = (radii, other, weights, p, workers, cumulative = true))]
    fn weigh_pairs<'py>(
        &self,
        py: Python<'py>,
        radii: Floats<'_>,
        other: Option<&Self>,
        weights: (Option<ById<'_, f64>>, Option<ById<'_, f64>>),
        p: Option<f64>,
        workers: Workers,
        cumulative: bool,
    ) -> PyResult<Array<'py, f64>> {
        let radii = radii.as_slice()?;
        let (own, others) = (by_id(Lookup::new(&weights.0)?), by_id(Lookup::new(&weights.1)?));
        let sums = self.ask(py, Executor::Pool(workers), p, |search| {
            pairs(search, other).cumulative(cumulative).count_weighted(radii, own, others)
        })?;
        Ok(sums.into_pyarray(py))
    }

    /// Returns the first of the new ids, which are consecutive.
    fn insert(&mut self, py: Python<'_>, points: Rows<'_>, workers: Workers) -> PyResult<u64> {
        let points = points.points()?;
        Ok(self.update(py, workers, |tree| tree.insert(points))?.start)
    }

    /// Returns -1 for each point that is left out.
    fn insert_spaced<'py>(
        &mut self,
        py: Python<'py>,
        points: Rows<'_>,
        spacing: f64,
        skip_invalid: bool,
        workers: Workers,
    ) -> PyResult<Array<'py, i64>> {
        let points = points.points()?;
        Ok(integers(
            py,
            self.update(py, workers, |tree| tree.insert_spaced(points, spacing, skip_invalid))?,
        ))
    }

    fn insert_with_ids(
        &mut self,
        py: Python<'_>,
        points: Rows<'_>,
        ids: Ids<'_>,
        workers: Workers,
    ) -> PyResult<()> {
        let (points, ids) = (points.points()?, as_ids(&ids)?);
        self.update(py, workers, |tree| tree.insert_with_ids(points, ids))
    }

    fn remove(&mut self, py: Python<'_>, ids: Ids<'_>, workers: Workers) -> PyResult<usize> {
        let ids = as_ids(&ids)?;
        self.update(py, workers, |tree| tree.remove(ids))
    }

    fn remove_points(
        &mut self,
        py: Python<'_>,
        points: Rows<'_>,
        workers: Workers,
    ) -> PyResult<usize> {
        let points = points.points()?;
        self.update(py, workers, |tree| tree.remove_points(points))
    }

    fn remove_in_box(
        &mut self,
        py: Python<'_>,
        lo: Rows<'_>,
        hi: Rows<'_>,
        workers: Workers,
    ) -> PyResult<usize> {
        let (lo, hi) = (lo.points()?, hi.points()?);
        self.update(py, workers, |tree| tree.remove_in_box(lo, hi))
    }

    fn remove_outside<'py>(
        &mut self,
        py: Python<'py>,
        center: Vec<f64>,
        radius: f64,
        workers: Workers,
    ) -> PyResult<Array<'py, i64>> {
        Ok(integers(py, self.update(py, workers, |tree| tree.remove_outside(&center, radius))?))
    }

    fn move_points(
        &mut self,
        py: Python<'_>,
        ids: Ids<'_>,
        points: Rows<'_>,
        workers: Workers,
    ) -> PyResult<()> {
        let (ids, points) = (as_ids(&ids)?, points.points()?);
        self.update(py, workers, |tree| tree.move_points(ids, points))
    }
}

impl From<AnyIndex> for Tree {
    fn from(tree: AnyIndex) -> Self {
        Self(Arc::new(tree))
    }
}

impl Tree {
    /// Runs `work` for `queries` where it is done soonest. Other threads cannot help with one query.
    fn answer<T: Send>(
        &self,
        py: Python<'_>,
        queries: &Points<'_>,
        workers: Workers,
        work: impl Fn(&Interrupt) -> kdgrove::Result<T> + Sync,
    ) -> PyResult<T> {
        /// So many queries take about as long as waking a pool, in a tree that fits in the cache and in
        /// one that does not.
        const FEW: [usize; 2] = [160, 40];
        let is_large = self.0.len() * self.0.dim() > 1 << 20;
        match queries.len() {
            0 | 1 => run(py, Executor::Here, &work),
            count if count <= FEW[usize::from(is_large)] => run_briefly(py, workers, work),
            _ => run(py, Executor::Pool(workers), &work),
        }
    }

    pub(crate) fn index(&self) -> &AnyIndex {
        &self.0
    }

    pub(crate) fn search<'a>(&'a self, p: Option<f64>, interrupt: &'a Interrupt) -> Search<'a> {
        let metric = p.map_or(self.0.metric(), Metric::Minkowski);
        self.0.search().metric(metric).progress(interrupt.hook())
    }

    fn ask<T: Send>(
        &self,
        py: Python<'_>,
        executor: Executor,
        p: Option<f64>,
        query: impl FnOnce(Search<'_>) -> kdgrove::Result<T> + Send,
    ) -> PyResult<T> {
        run(py, executor, |interrupt| query(self.search(p, interrupt)))
    }

    fn update<T: Send>(
        &mut self,
        py: Python<'_>,
        workers: Workers,
        change: impl FnOnce(&mut AnyIndex) -> kdgrove::Result<T> + Send,
    ) -> PyResult<T> {
        let tree = Arc::make_mut(&mut self.0);
        run(py, Executor::Pool(workers), |_| change(tree))
    }
}

#[pyfunction]
pub(crate) fn morton_order<'py>(
    py: Python<'py>,
    points: Rows<'_>,
    workers: Workers,
) -> PyResult<Array<'py, i64>> {
    let points = points.points()?;
    Ok(integers(py, run(py, Executor::Pool(workers), |_| kdgrove::morton_order(points))?))
}

fn pairs<'a>(search: Search<'a>, other: Option<&'a Tree>) -> Pairs<'a> {
    match other {
        Some(other) => search.pairs().with(&*other.0),
        None => search.pairs(),
    }
}

/// An id without a weight gets NaN, which the library refuses.
fn by_id(weights: Option<Lookup<'_, f64>>) -> impl Fn(u64) -> f64 + Send + Sync {
    move |id| weights.map_or(1.0, |all| all.get(id).unwrap_or(f64::NAN))
}
