//! DBSCAN and HDBSCAN.

use kdgrove::cluster::{Departure, Hdbscan, Options, Selection, SelectionMethod};
use numpy::prelude::*;
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Rows, coordinates, integers, optional};
use crate::graph::{GraphParts, Job, choice, parts};
use crate::pool::Workers;
use crate::run::{Executor, run};

/// Returns the labels and the mask of the core points.
#[pyfunction]
pub(crate) fn dbscan<'py>(
    py: Python<'py>,
    job: Job<'_>,
    eps: f64,
    min_samples: usize,
    weights: Option<Floats<'_>>,
) -> PyResult<(Array<'py, i64>, Array<'py, bool>)> {
    let weights = optional(&weights)?;
    let found = job.run(py, |options, points| match weights {
        Some(weights) => options.weighted_dbscan(points, weights, eps, min_samples),
        None => options.dbscan(points, eps, min_samples),
    })?;
    Ok((found.labels.into_pyarray(py), found.core.into_pyarray(py)))
}

/// The least and the greatest size of a cluster, the method, epsilon, and whether one will do.
type Wishes = (usize, usize, String, f64, bool);

fn selection((least, most, method, epsilon, single): Wishes) -> PyResult<Selection> {
    let methods = [("eom", SelectionMethod::ExcessOfMass), ("leaf", SelectionMethod::Leaf)];
    let method = choice("cluster_selection_method", &method, &methods)?;
    let selection = Selection::new(least).max_cluster_size(most).method(method);
    Ok(selection.epsilon(epsilon).allow_single_cluster(single))
}

/// Labels and probabilities.
type Membership<'py> = (Array<'py, i64>, Array<'py, f64>);

#[pyclass(frozen, module = "kdgrove._native")]
pub(crate) struct Clustering(Hdbscan);

#[pymethods]
impl Clustering {
    #[new]
    fn new(py: Python<'_>, job: Job<'_>, min_samples: usize, wishes: Wishes) -> PyResult<Self> {
        let selection = selection(wishes)?;
        job.run(py, |options, points| options.hdbscan_with(points, min_samples, selection))
            .map(Self)
    }

    fn select(&self, py: Python<'_>, wishes: Wishes, workers: Workers) -> PyResult<Self> {
        let selection = selection(wishes)?;
        run(py, Executor::Pool(workers), |_| self.0.hierarchy().select(selection)).map(Self)
    }

    fn membership<'py>(&self, py: Python<'py>) -> Membership<'py> {
        (self.0.labels().to_pyarray(py), self.0.probabilities().to_pyarray(py))
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        points: Rows<'_>,
        workers: Workers,
    ) -> PyResult<Membership<'py>> {
        let points = points.points()?;
        let found = run(py, Executor::Pool(workers), |interrupt| {
            Options::new().progress(interrupt.hook()).predict(&self.0, points)
        })?;
        Ok((found.labels.into_pyarray(py), found.probabilities.into_pyarray(py)))
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        coordinates(py, run(py, Executor::Pool(None), |_| self.0.hierarchy().points())?)
    }

    fn core_distances<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.0.hierarchy().core_distances().to_pyarray(py)
    }

    fn spanning_tree<'py>(&self, py: Python<'py>) -> PyResult<GraphParts<'py>> {
        parts(py, self.0.hierarchy().spanning_tree().clone())
    }

    /// The parent, the child and the size of each row, end to end, and the distances.
    fn condensed_tree<'py>(&self, py: Python<'py>) -> (Array<'py, i64>, Array<'py, f64>) {
        let rows = py.detach(|| self.0.condensed_tree());
        let counts = |row: &Departure| [row.parent, row.child, row.size];
        let distances: Vec<f64> = rows.iter().map(|row| row.distance).collect();
        (integers(py, rows.iter().flat_map(counts).collect()), distances.into_pyarray(py))
    }
}
