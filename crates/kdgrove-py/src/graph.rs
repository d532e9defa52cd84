//! Spanning trees, proximity graphs, spanners and pair decompositions.

use kdgrove::Points;
use kdgrove::graph::{EmstMethod, Graph, KnnMode, Options};
use numpy::prelude::*;
use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Rows, integers, matrix, optional};
use crate::metric::metric_named;
use crate::pool::Workers;
use crate::run::{Executor, run};

/// Points, the name of their metric, its `p`, their period, and the workers to use on them.
#[derive(FromPyObject)]
pub(crate) struct Job<'py>(
    pub(crate) Rows<'py>,
    pub(crate) String,
    pub(crate) Option<f64>,
    pub(crate) Option<Floats<'py>>,
    pub(crate) Workers,
);

impl Job<'_> {
    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Options<'_>, Points<'_>) -> kdgrove::Result<T> + Send,
    ) -> PyResult<T> {
        let Self(rows, metric, p, period, workers) = self;
        let (points, metric, period) =
            (rows.points()?, metric_named(metric, *p)?, optional(period)?);
        run(py, Executor::Pool(*workers), |interrupt| {
            let options = Options::new().metric(metric).progress(interrupt.hook());
            work(period.into_iter().fold(options, Options::period), points)
        })
    }
}

/// The edges, their lengths, the number of vertices, and whether the edges are directed.
pub(crate) type GraphParts<'py> = (Bound<'py, PyAny>, Array<'py, f64>, usize, bool);

pub(crate) fn parts(py: Python<'_>, graph: Graph) -> PyResult<GraphParts<'_>> {
    let shape = [graph.edges.len(), 2];
    let edges = matrix::<i64>(py, bytemuck::cast_vec(graph.edges.into_flattened()), shape)?;
    Ok((edges, graph.lengths.into_pyarray(py), graph.vertex_count, graph.directed))
}

/// The one of `choices` that is called `name`.
pub(crate) fn choice<T: Copy>(argument: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
        PyValueError::new_err(format!(
            "{argument}: must be one of {}, not '{name}'",
            names.join(", ")
        ))
    })
}

#[pyfunction]
pub(crate) fn emst<'py>(py: Python<'py>, job: Job<'_>, method: &str) -> PyResult<GraphParts<'py>> {
    use EmstMethod::{Auto, Boruvka, Wspd};
    let method = choice("method", method, &[("auto", Auto), ("boruvka", Boruvka), ("wspd", Wspd)])?;
    parts(py, job.run(py, |options, points| options.emst_method(method).emst(points))?)
}

#[pyfunction]
pub(crate) fn knn_graph<'py>(
    py: Python<'py>,
    job: Job<'_>,
    k: usize,
    mode: &str,
) -> PyResult<GraphParts<'py>> {
    use KnnMode::{Directed, Mutual, Symmetric};
    let modes = [("directed", Directed), ("symmetric", Symmetric), ("mutual", Mutual)];
    let mode = choice("mode", mode, &modes)?;
    parts(py, job.run(py, |options, points| options.knn_graph(points, k, mode))?)
}

#[pyfunction]
pub(crate) fn delaunay_graph<'py>(py: Python<'py>, job: Job<'_>) -> PyResult<GraphParts<'py>> {
    parts(py, job.run(py, |options, points| options.delaunay_graph(points))?)
}

#[pyfunction]
pub(crate) fn beta_skeleton<'py>(
    py: Python<'py>,
    job: Job<'_>,
    beta: f64,
) -> PyResult<GraphParts<'py>> {
    parts(py, job.run(py, |options, points| options.beta_skeleton(points, beta))?)
}

#[pyfunction]
pub(crate) fn spanner<'py>(
    py: Python<'py>,
    job: Job<'_>,
    stretch: f64,
) -> PyResult<GraphParts<'py>> {
    parts(py, job.run(py, |options, points| options.spanner(points, stretch))?)
}

#[pyclass(frozen, module = "kdgrove._native")]
pub(crate) struct Decomposition(kdgrove::graph::Wspd);

#[pymethods]
impl Decomposition {
    #[new]
    fn new(py: Python<'_>, job: Job<'_>, separation: f64) -> PyResult<Self> {
        job.run(py, |options, points| options.wspd(points, separation)).map(Self)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn pair<'py>(
        &self,
        py: Python<'py>,
        pair: usize,
    ) -> PyResult<(Array<'py, i64>, Array<'py, i64>)> {
        let sets = self.0.get(pair).ok_or_else(|| PyIndexError::new_err(pair))?;
        Ok(sets.map(|ids| integers(py, ids.to_vec())).into())
    }
}
