//! Joins, as pairs of row numbers.

use kdgrove::join::{How, Match, Options};
use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, Floats, Rows, integers, optional};
use crate::error::Failure;
use crate::metric::metric_named;
use crate::pool::Workers;
use crate::run::{Executor, run};
use crate::tree::Tree;

/// The left rows, the right rows, the distances and the ranks.
type Joined<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, f64>, Array<'py, i64>);

#[derive(FromPyObject)]
pub(crate) enum Right<'py> {
    Index(PyRef<'py, Tree>),
    Points(Rows<'py>),
}

fn match_named(name: &str, k: usize) -> PyResult<Match> {
    match name {
        "nearest" => Ok(Match::Nearest(k)),
        "all" => Ok(Match::All),
        "mutual" => Ok(Match::Mutual),
        "one-to-one" => Ok(Match::OneToOne),
        _ => Err(PyValueError::new_err(format!(
            "match: must be 'nearest', 'all', 'mutual' or 'one-to-one', not '{name}'"
        ))),
    }
}

fn how_named(name: &str) -> PyResult<How> {
    match name {
        "inner" => Ok(How::Inner),
        "left" => Ok(How::Left),
        "outer" => Ok(How::Outer),
        "anti" => Ok(How::Anti),
        _ => Err(PyValueError::new_err(format!(
            "how: must be 'inner', 'left', 'outer' or 'anti', not '{name}'"
        ))),
    }
}

/// `space` is the metric, its `p` and the period, for which an index has its own. `rule` is the match,
/// k and the kind of join, and `reach` the greatest distance and the unit.
#[pyfunction]
pub(crate) fn join<'py>(
    py: Python<'py>,
    left: Rows<'_>,
    right: Right<'_>,
    space: (String, Option<f64>, Option<Floats<'_>>),
    rule: (String, usize, String),
    reach: (Option<f64>, Option<String>),
    workers: Workers,
) -> PyResult<Joined<'py>> {
    let (left, metric, period) =
        (left.points()?, metric_named(&space.0, space.1)?, optional(&space.2)?);
    let (matching, how) = (match_named(&rule.0, rule.1)?, how_named(&rule.2)?);
    let unit = reach.1.map(|name| name.parse()).transpose().map_err(Failure::from)?;
    let right = match &right {
        Right::Index(tree) => Ok(tree.index()),
        Right::Points(rows) => Err(rows.points()?),
    };
    let joined = run(py, Executor::Pool(workers), |interrupt| {
        let mut options = Options::new().metric(metric).matching(matching).how(how);
        options = period.into_iter().fold(options, Options::period);
        options = reach.0.into_iter().fold(options, Options::within);
        options = unit.into_iter().fold(options, Options::unit).progress(interrupt.hook());
        match right {
            Ok(index) => options.with_index(index)?.join(left),
            Err(points) => options.join(left, points),
        }
    })?;
    let (left, right) = (integers(py, joined.left), integers(py, joined.right));
    Ok((left, right, joined.distances.into_pyarray(py), integers(py, joined.ranks)))
}
