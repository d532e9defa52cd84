//! The tree behind `BufferIndex`.

use std::path::PathBuf;

use kdgrove::buffer::KnnMethod;
use kdgrove::{BufferTree, KdTree};
use kdgrove_gpu::{Gpu, GpuChoice};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Rows, Table, optional, table};
use crate::graph::{Job, choice};
use crate::metric::{metric_named, name_of};
use crate::pool::Workers;
use crate::run::{Executor, run};

#[pyclass(module = "kdgrove._native", frozen)]
pub(crate) struct Buffered(BufferTree);

/// The memory budget, the folder for temporary files, and the device.
type Means = (Option<usize>, Option<PathBuf>, String);

#[pymethods]
impl Buffered {
    #[staticmethod]
    fn build(py: Python<'_>, job: Job<'_>, skip_invalid: bool, means: Means) -> PyResult<Self> {
        let (Job(rows, metric, p, period, workers), (memory, temp_dir, device)) = (job, means);
        let (points, gpus) = (rows.points()?, open_gpus(py, &device)?);
        let (metric, open) = (metric_named(&metric, p)?, vec![0.0; points.dim()]);
        let period = optional(&period)?.unwrap_or(&open);
        run(py, Executor::Pool(workers), |interrupt| {
            let Some(memory) = memory else {
                let builder =
                    KdTree::builder().metric(metric).period(period).skip_invalid(skip_invalid);
                return Ok(BufferTree::new(&builder.progress(interrupt.hook()).build(points)?));
            };
            let builder =
                BufferTree::builder().metric(metric).period(period).skip_invalid(skip_invalid);
            let builder =
                builder.memory(memory).temp_dir(temp_dir.unwrap_or_else(std::env::temp_dir));
            let mut stream = builder.progress(interrupt.hook()).stream(points.dim())?;
            stream.push(points)?;
            stream.finish()
        })
        .map(|tree| Self(tree.devices(gpus)))
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, memory: Option<usize>, device: &str) -> PyResult<Self> {
        let gpus = open_gpus(py, device)?;
        run(py, Executor::Pool(None), |_| match memory {
            Some(memory) => BufferTree::open(path, memory),
            None => KdTree::open(path).map(|index| BufferTree::new(&index)),
        })
        .map(|tree| Self(tree.devices(gpus)))
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn dim(&self) -> usize {
        self.0.dim()
    }

    /// The name of the metric, and its `p`.
    #[getter]
    fn metric(&self) -> (String, Option<f64>) {
        name_of(self.0.metric())
    }

    /// The names of the coordinates in an index file, or none.
    #[getter]
    fn columns(&self) -> Vec<String> {
        self.0.columns().into()
    }

    fn knn<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        k: usize,
        max_distance: f64,
        method: &str,
        workers: Workers,
    ) -> PyResult<Table<'py>> {
        use KnnMethod::{Auto, Brute, Buffer};
        let method =
            choice("method", method, &[("auto", Auto), ("buffer", Buffer), ("brute", Brute)])?;
        let queries = queries.points()?;
        let found = run(py, Executor::Pool(workers), |interrupt| {
            self.0
                .search()
                .max_distance(max_distance)
                .method(method)
                .progress(interrupt.hook())
                .knn(queries, k)
        })?;
        table(py, found)
    }
}

fn open_gpus(py: Python<'_>, device: &str) -> PyResult<Vec<Gpu>> {
    if device == "cpu" {
        return Ok(Vec::new());
    }
    let selection: GpuChoice = device.parse().map_err(|_| {
        PyValueError::new_err(format!(
            "device: must be 'cpu', 'gpu' or such as 'gpu:0,1', not '{device}'"
        ))
    })?;
    run(py, Executor::Here, |_| selection.open())
}
