//! Metrics and units by the names that Python gives them.

use kdgrove::{Metric, Unit};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The inverse of [`metric_named`].
pub(crate) fn name_of(metric: Metric) -> (String, Option<f64>) {
    match metric {
        Metric::Minkowski(p) => ("minkowski".into(), Some(p)),
        plain => (format!("{plain:?}").to_lowercase(), None),
    }
}

pub(crate) fn metric_named(name: &str, p: Option<f64>) -> PyResult<Metric> {
    let refuse = |message: String| Err(PyValueError::new_err(message));
    let metric = match name {
        "euclidean" => Metric::Euclidean,
        "manhattan" => Metric::Manhattan,
        "chebyshev" => Metric::Chebyshev,
        "earth" => Metric::Earth,
        "sky" => Metric::Sky,
        "minkowski" => match p {
            Some(p) => return Ok(Metric::Minkowski(p)),
            None => return refuse("p: the 'minkowski' metric needs one".to_owned()),
        },
        _ => {
            let names = "'euclidean', 'manhattan', 'chebyshev', 'minkowski', 'earth' or 'sky'";
            return refuse(format!("metric: must be {names}, not '{name}'"));
        }
    };
    match p {
        Some(_) => refuse(format!("p: applies to 'minkowski', not to '{name}'")),
        None => Ok(metric),
    }
}

/// The name of each unit of `metric`, and its size in the metric's own.
#[pyfunction]
pub(crate) fn units(metric: &str) -> PyResult<Vec<(&'static str, f64)>> {
    let metric = metric_named(metric, None)?;
    Ok(Unit::ALL.iter().filter_map(|unit| Some((unit.name(), unit.size(metric).ok()?))).collect())
}
