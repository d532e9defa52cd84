//! The tree behind `BufferIndex`.

use std::path::PathBuf;

use kdgrove::buffer::Method;
use kdgrove::{BufferTree, KdTree};
use kdgrove_gpu::{Gpu, Selection};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Rows, Table, table};
use crate::graph::choice;
use crate::pool::Workers;
use crate::run::{Venue, run};

#[pyclass(module = "kdgrove._native", frozen)]
pub(crate) struct Buffered(BufferTree);

#[pymethods]
impl Buffered {
    #[staticmethod]
    fn build(
        py: Python<'_>,
        points: Rows<'_>,
        memory: Option<usize>,
        device: &str,
        workers: Workers,
    ) -> PyResult<Self> {
        let (points, gpus) = (points.points()?, open_gpus(py, device)?);
        run(py, Venue::Pool(workers), |interrupt| {
            let Some(memory) = memory else {
                return Ok(BufferTree::new(
                    &KdTree::builder().progress(interrupt.hook()).build(points)?,
                ));
            };
            let mut stream = BufferTree::builder()
                .memory(memory)
                .progress(interrupt.hook())
                .stream(points.dim())?;
            stream.push(points)?;
            stream.finish()
        })
        .map(|tree| Self(tree.devices(gpus)))
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, memory: Option<usize>, device: &str) -> PyResult<Self> {
        let gpus = open_gpus(py, device)?;
        run(py, Venue::Pool(None), |_| match memory {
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

    fn knn<'py>(
        &self,
        py: Python<'py>,
        queries: Rows<'_>,
        k: usize,
        method: &str,
        workers: Workers,
    ) -> PyResult<Table<'py>> {
        use Method::{Auto, Brute, Buffer};
        let method =
            choice("method", method, &[("auto", Auto), ("buffer", Buffer), ("brute", Brute)])?;
        let queries = queries.points()?;
        let found = run(py, Venue::Pool(workers), |interrupt| {
            self.0.search().method(method).progress(interrupt.hook()).knn(queries, k)
        })?;
        table(py, found)
    }
}

fn open_gpus(py: Python<'_>, device: &str) -> PyResult<Vec<Gpu>> {
    if device == "cpu" {
        return Ok(Vec::new());
    }
    let selection: Selection = device.parse().map_err(|_| {
        PyValueError::new_err(format!(
            "device: must be 'cpu', 'gpu' or such as 'gpu:0,1', not '{device}'"
        ))
    })?;
    run(py, Venue::Here, |_| selection.open())
}
