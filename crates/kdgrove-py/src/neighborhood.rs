//! Normals, features, outliers, thinning, distances between clouds, M3C2 and transfer.

use kdgrove::Search;
use kdgrove::learn::Weights;
use kdgrove::neighborhood::{
    self, Blend, Cylinder, Extent, Feature, Job, Orientation, OutlierRule, Thinning,
};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Rows, integers};
use crate::error::Failure;
use crate::pool::Workers;
use crate::run::{Executor, run};
use crate::tree::Tree;

fn on_tree<T: Send>(
    py: Python<'_>,
    tree: &Tree,
    workers: Workers,
    work: impl FnOnce(Search<'_>) -> kdgrove::Result<T> + Send,
) -> PyResult<T> {
    run(py, Executor::Pool(workers), |interrupt| work(tree.search(None, interrupt)))
}

/// Returns the rows one after another. Normals face the `viewpoint`, if there is one.
#[pyfunction]
pub(crate) fn features<'py>(
    py: Python<'py>,
    tree: &Tree,
    extent: (Option<usize>, f64),
    names: Vec<String>,
    orient: (bool, Option<[f64; 3]>),
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let extent = extent.0.map_or(Extent::Within(extent.1), |k| Extent::NearestWithin(k, extent.1));
    let wanted: kdgrove::Result<Vec<Feature>> = names.iter().map(|name| name.parse()).collect();
    let orientation = match orient {
        (true, _) => Orientation::Consistent,
        (false, viewpoint) => viewpoint.map_or(Orientation::Up, Orientation::Toward),
    };
    let job = Job::Features(extent, wanted.map_err(Failure::from)?, orientation);
    Ok(on_tree(py, tree, workers, |search| search.run_job(&job, None))?.into_pyarray(py))
}

/// The names of the features that are given where none are asked for.
#[pyfunction]
pub(crate) fn shape_features() -> Vec<String> {
    Feature::SHAPE.iter().map(Feature::to_string).collect()
}

/// `rule` is k and sigma or, if `by_radius`, the fewest neighbors and the radius.
#[pyfunction]
pub(crate) fn outliers<'py>(
    py: Python<'py>,
    tree: &Tree,
    by_radius: bool,
    rule: (usize, f64),
    workers: Workers,
) -> PyResult<(Array<'py, bool>, Array<'py, f64>, f64)> {
    let rule = match (by_radius, rule) {
        (true, (min_neighbors, radius)) => OutlierRule::Radius { radius, min_neighbors },
        (false, (k, sigma)) => OutlierRule::Statistical { k, sigma },
    };
    let found = on_tree(py, tree, workers, |search| search.outliers(rule))?;
    Ok((found.mask.into_pyarray(py), found.scores.into_pyarray(py), found.threshold))
}

/// Goes by the first of `ways` that is given: a spacing, a voxel, a count.
#[pyfunction]
pub(crate) fn thin<'py>(
    py: Python<'py>,
    tree: &Tree,
    ways: (Option<f64>, Option<f64>, usize),
    workers: Workers,
) -> PyResult<Array<'py, i64>> {
    let thinning = ways
        .0
        .map(Thinning::Spacing)
        .or(ways.1.map(Thinning::Voxel))
        .unwrap_or(Thinning::Count(ways.2));
    Ok(integers(py, on_tree(py, tree, workers, |search| search.thin(thinning))?))
}

/// Voxels need no tree.
#[pyfunction]
pub(crate) fn thin_by_voxel<'py>(
    py: Python<'py>,
    points: Rows<'_>,
    size: f64,
    workers: Workers,
) -> PyResult<Array<'py, i64>> {
    let points = points.points()?;
    let kept =
        run(py, Executor::Pool(workers), |_| neighborhood::thin(points, Thinning::Voxel(size)))?;
    Ok(integers(py, kept))
}

#[pyfunction]
pub(crate) fn cloud_distance<'py>(
    py: Python<'py>,
    reference: &Tree,
    points: Rows<'_>,
    signed: bool,
    max_distance: f64,
    workers: Workers,
) -> PyResult<(Array<'py, f64>, Array<'py, i64>, f64, f64)> {
    let points = points.points()?;
    let found = on_tree(py, reference, workers, |search| {
        search.max_distance(max_distance).cloud_distance(points, signed)
    })?;
    Ok((found.distances.into_pyarray(py), integers(py, found.ids), found.mean, found.max))
}

/// The distances, their uncertainty, whether they are significant, and the normals.
type Changes<'py> = (Array<'py, f64>, Array<'py, f64>, Array<'py, bool>, Array<'py, f64>);

#[pyfunction]
pub(crate) fn m3c2<'py>(
    py: Python<'py>,
    before: &Tree,
    after: &Tree,
    cores: Option<Rows<'_>>,
    sizes: [f64; 3],
    workers: Workers,
) -> PyResult<Changes<'py>> {
    let ([normal_radius, radius, half_length], cores) =
        (sizes, cores.as_ref().map(Rows::points).transpose()?);
    let cylinder = Cylinder { normal_radius, radius, half_length };
    let found = on_tree(py, before, workers, |search| search.m3c2(after.index(), cores, cylinder))?;
    let (distances, uncertainty) =
        (found.distances.into_pyarray(py), found.uncertainty.into_pyarray(py));
    Ok((
        distances,
        uncertainty,
        found.significant.into_pyarray(py),
        found.normals.into_flattened().into_pyarray(py),
    ))
}

/// `values` has a row for each point, with a column for each of `votes`. `rule` is k, the greatest
/// distance, and whether to weigh by distance.
#[pyfunction]
pub(crate) fn transfer<'py>(
    py: Python<'py>,
    tree: &Tree,
    values: (Floats<'_>, Vec<bool>),
    queries: Rows<'_>,
    rule: (usize, f64, bool),
    workers: Workers,
) -> PyResult<Array<'py, f64>> {
    let ((k, max_distance, by_distance), queries, table) =
        (rule, queries.points()?, values.0.as_slice()?);
    let weights = if by_distance { Weights::Distance } else { Weights::Uniform };
    let blend = |&votes: &bool| if votes { Blend::Vote(weights) } else { Blend::Mean(weights) };
    let blends = Vec::from_iter(values.1.iter().map(blend));
    let found = on_tree(py, tree, workers, |search| {
        search.max_distance(max_distance).transfer(table, queries, k, &blends)
    })?;
    Ok(found.into_pyarray(py))
}

/// Whether a field of this name, and of whole numbers or not, is voted on.
#[pyfunction]
pub(crate) fn holds_classes(name: &str, is_whole: bool) -> bool {
    matches!(Blend::for_field(name, is_whole, Weights::Uniform), Blend::Vote(_))
}
