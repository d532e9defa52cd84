//! Regression and voting over a table of neighbors, for the scikit-learn estimators.

use kdgrove::learn::{Votes, Weights, weighted_mean};
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray2};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{Ids, matrix};
use crate::error::Outcome;
use crate::graph::choice;
use crate::pool::Workers;
use crate::run::{Executor, run};

/// The rows of each query's neighbors, and their distances with the name of a rule for weights. Without
/// a name, those are the weights themselves.
#[derive(FromPyObject)]
pub(crate) struct Neighbors<'py>(
    PyReadonlyArray2<'py, i64>,
    PyReadonlyArray2<'py, f64>,
    Option<String>,
    Workers,
);

impl<'py> Neighbors<'py> {
    /// A matrix of `width` columns, each row of which `fill` makes of a query's rows and weights.
    fn reduce<T: Element + Default + Copy + Send>(
        &self,
        width: usize,
        fill: impl Fn(&[(usize, f64)], &mut [T]) + Sync,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Self(rows, values, rule, workers) = self;
        let rules = [("uniform", Weights::Uniform), ("distance", Weights::Distance)];
        let rule = rule.as_deref().map(|name| choice("weights", name, &rules)).transpose()?;
        let (py, count, k) = (rows.py(), rows.shape()[0], rows.shape()[1]);
        let queries = rows.as_slice()?.par_chunks(k).zip(values.as_slice()?.par_chunks(k));
        let table = run(py, Executor::Pool(*workers), |_| -> Outcome<_> {
            let mut table = Vec::new();
            table.try_reserve_exact(count.saturating_mul(width))?;
            table.resize(count * width, T::default());
            let queries = queries.zip(table.par_chunks_mut(width));
            queries.for_each_init(Vec::new, |weighted, ((rows, values), result)| {
                let (rows, values) = (rows.iter().map(|&row| row as usize), values.iter().copied());
                weighted.clear();
                match rule {
                    Some(rule) => weighted.extend(rows.zip(rule.of(values))),
                    None => weighted.extend(rows.zip(values)),
                }
                fill(weighted, result);
            });
            Ok(table)
        })?;
        matrix(py, table, [count, width])
    }
}

/// The weighted mean of the neighbors' `targets`, which have a column for each output.
#[pyfunction]
pub(crate) fn regress<'py>(
    neighbors: Neighbors<'py>,
    targets: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let (outputs, targets) = (targets.shape()[1], targets.as_slice()?);
    neighbors.reduce(outputs, |weighted, means| {
        for (output, mean) in means.iter_mut().enumerate() {
            let values =
                weighted.iter().map(|&(row, weight)| (targets[row * outputs + output], weight));
            *mean = weighted_mean(values).unwrap_or(f64::NAN);
        }
    })
}

fn votes(weighted: &[(usize, f64)], classes: &[i64]) -> Votes<i64> {
    Votes::count(weighted.iter().map(|&(row, weight)| (classes[row], weight)))
}

/// A column with the one of the neighbors' `classes` that wins.
#[pyfunction]
pub(crate) fn vote<'py>(
    neighbors: Neighbors<'py>,
    classes: Ids<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    let classes = classes.as_slice()?;
    neighbors
        .reduce(1, |weighted, winner| winner[0] = votes(weighted, classes).winner().unwrap_or(0))
}

/// The share of the votes for each of the `count` classes.
#[pyfunction]
pub(crate) fn vote_shares<'py>(
    neighbors: Neighbors<'py>,
    classes: Ids<'py>,
    count: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let classes = classes.as_slice()?;
    neighbors.reduce(count, |weighted, shares| {
        votes(weighted, classes)
            .shares()
            .for_each(|(&class, share)| shares[class as usize] = share);
    })
}
