//! Voronoi cells and alpha shapes.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Array, Rows, integers, offsets};
use crate::geometry::{Settings, find};

/// The ids of all rings, where each ring starts among those, and where each polygon starts among the rings.
type Polygons<'py> = (Array<'py, i64>, Array<'py, isize>, Array<'py, isize>);

#[pyfunction]
pub(crate) fn voronoi<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    bounds: Option<[[f64; 2]; 2]>,
    options: Settings,
) -> PyResult<(Array<'py, f64>, Array<'py, isize>, Array<'py, f64>)> {
    let points = points.points()?;
    let cells = find(py, &points, options, |with| with.voronoi(&points, bounds))?;
    let vertices = cells.vertices.into_flattened().into_pyarray(py);
    Ok((cells.areas.into_pyarray(py), offsets(py, cells.offsets), vertices))
}

#[pyfunction]
pub(crate) fn alpha_shape<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    radius: f64,
    options: Settings,
) -> PyResult<(Array<'py, i64>, Polygons<'py>, f64)> {
    let points = points.points()?;
    let shape = find(py, &points, options, |with| with.alpha_shape(&points, radius))?;
    let (mut ids, mut rings, mut polygons) = (Vec::new(), vec![0], vec![0]);
    for polygon in shape.polygons {
        for ring in std::iter::once(polygon.exterior).chain(polygon.holes) {
            ids.extend(ring);
            rings.push(ids.len());
        }
        polygons.push(rings.len() - 1);
    }
    let polygons = (integers(py, ids), offsets(py, rings), offsets(py, polygons));
    Ok((integers(py, shape.triangles.into_flattened()), polygons, shape.area))
}

#[pyfunction]
pub(crate) fn alpha_shape_3d<'py>(
    py: Python<'py>,
    points: Rows<'py>,
    radius: f64,
    options: Settings,
) -> PyResult<(Array<'py, i64>, f64)> {
    let points = points.points()?;
    let solid = find(py, &points, options, |with| with.alpha_shape_3d(&points, radius))?;
    Ok((integers(py, solid.facets.into_flattened()), solid.volume))
}
