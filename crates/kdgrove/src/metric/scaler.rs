//! Standardizing columns, by Welford's running mean and variance.

use crate::kernel::Scalar;
use crate::memory::CheckedCollect;
use crate::points::{Points, typed};

/// The mean and the variance of each column. They depend on the order of the rows, but not on the
/// pieces in which those come.
pub(crate) struct Scaler {
    rows: f64,
    columns: Vec<(f64, f64)>,
}

impl Scaler {
    pub(crate) fn new(dim: usize) -> Self {
        Self { rows: 0.0, columns: vec![(0.0, 0.0); dim] }
    }

    pub(crate) fn observe(&mut self, values: &[f64]) {
        for row in values.chunks_exact(self.columns.len()) {
            self.rows += 1.0;
            for ((mean, variance), value) in self.columns.iter_mut().zip(row) {
                let step = value - *mean;
                *mean += step / self.rows;
                *variance += (step * (value - *mean) - *variance) / self.rows;
            }
        }
    }

    pub(crate) fn apply(&self, values: &mut [f64]) {
        for (value, &(mean, variance)) in values.iter_mut().zip(self.columns.iter().cycle()) {
            *value = (*value - mean) / if variance > 0.0 { variance.sqrt() } else { 1.0 };
        }
    }

    pub(crate) fn scaled(&self, points: Points<'_>) -> Points<'static> {
        let mut values =
            typed!(&points.values, values => values.iter().map(|v| v.wide()).checked_collect());
        self.apply(&mut values);
        Points::new(values.into(), self.columns.len())
    }
}
