//! Interpolating to a grid, and writing that.

use std::path::PathBuf;

use kdgrove::geometry::Raster;
use kdgrove_io::{Crs, Grid};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Rows};
use crate::error::Outcome;
use crate::geometry::Settings;
use crate::run::{Executor, run};

/// Returns the cells, the south-west corner, and the number of columns.
#[pyfunction]
pub(crate) fn rasterize<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    values: Floats<'py>,
    cell: f64,
    method: &str,
    max_edge: Option<f64>,
    options: Settings,
) -> PyResult<(Array<'py, f64>, [f64; 2], usize)> {
    let (points, values, (skip_invalid, workers)) = (points.points()?, values.as_slice()?, options);
    // A few points may fill many cells, so this is never left to one thread.
    let (cells, raster) = run(py, Executor::Pool(workers), |interrupt| -> kdgrove::Result<_> {
        let (method, raster) = (method.parse()?, Raster::covering(&points, cell)?);
        let options = kdgrove::geometry::Options::new().skip_invalid(skip_invalid);
        let options = options.progress(interrupt.hook());
        Ok((options.rasterize(&points, values, &raster, method, max_edge)?, raster))
    })?;
    Ok((cells.into_pyarray(py), raster.corner, raster.columns))
}

/// Writes an Esri ASCII grid. Returns warnings.
#[pyfunction]
pub(crate) fn write_raster(
    py: Python<'_>,
    path: PathBuf,
    values: Floats<'_>,
    columns: usize,
    corner: [f64; 2],
    cell: f64,
    crs: Option<&str>,
) -> PyResult<Vec<String>> {
    let (grid, crs) = (Grid::new(values.as_slice()?, columns, corner, cell), crs.map(Crs::parse));
    run(py, Executor::Pool(None), |_| -> Outcome<_> { Ok(grid.write_ascii(path, crs.as_ref())?) })
}
