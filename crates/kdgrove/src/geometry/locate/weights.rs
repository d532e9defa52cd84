//! Barycentric weights, and the values that they blend.

use super::{GRAIN, Locator};
use crate::error::{Error, Result};
use crate::memory::{self, try_zeroed};
use crate::parallel;

/// For each query, the corners of its simplex and their barycentric weights, which are not negative and
/// sum to 1 but for rounding. Outside the hull they are [`Locator::MISSING`] and NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BarycentricWeights {
    /// The ids of the corners, row after row.
    pub vertices: Vec<u64>,
    /// The weight of each.
    pub weights: Vec<f64>,
    /// The corners of a simplex: 3 or 4.
    pub width: usize,
    /// The number of points that were triangulated.
    pub(super) points: usize,
}

impl BarycentricWeights {
    /// What [`Locator::interpolate`] gives for `values` and the queries of these weights.
    ///
    /// # Errors
    /// If the values are not as many for each point, or the result does not fit in memory.
    pub fn interpolate(&self, values: &[f64]) -> Result<Vec<f64>> {
        Self::blend_all((&self.vertices, &self.weights, self.width), values, self.points)
    }

    /// The same for the `values` of so many `points`, and weights that have been taken apart. For the
    /// bindings, and no stable interface.
    #[doc(hidden)]
    pub fn blend_all(
        (vertices, weights, width): (&[u64], &[f64], usize),
        values: &[f64],
        points: usize,
    ) -> Result<Vec<f64>> {
        memory::catch(|| {
            let (columns, rows) =
                (columns(values, points)?, vertices.len().min(weights.len()) / width);
            let mut result = try_zeroed(rows, columns)?;
            let tasks =
                result.chunks_mut(GRAIN * columns.max(1)).zip(parallel::ranges(rows, GRAIN));
            parallel::try_for_each(tasks, |(result, rows)| {
                for (row, result) in rows.zip(result.chunks_mut(columns)) {
                    let (corners, weights) =
                        (&vertices[row * width..][..width], &weights[row * width..]);
                    if corners[0] == Locator::MISSING {
                        result.fill(f64::NAN);
                    } else if let Some(id) = corners.iter().find(|&&id| id >= points as u64) {
                        return Err(Error::argument("values", format!("lack the point {id}")));
                    } else {
                        let of_column =
                            |column| blend(corners, weights, &values[column..], columns);
                        (0..).zip(result).for_each(|(column, value)| *value = of_column(column));
                    }
                }
                Ok(())
            })?;
            Ok(result)
        })
    }
}

/// How many of `values` each of so many `points` has.
pub(super) fn columns(values: &[f64], points: usize) -> Result<usize> {
    if !values.len().is_multiple_of(points) {
        let reason =
            format!("must be as many for each of {points} points, not {} in all", values.len());
        return Err(Error::argument("values", reason));
    }
    Ok(values.len().checked_div(points).unwrap_or(1))
}

/// The weighted sum of the `values` of `corners`, which are a `stride` apart.
#[inline]
pub(super) fn blend(corners: &[u64], weights: &[f64], values: &[f64], stride: usize) -> f64 {
    let terms = corners.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0);
    // A sum starts from -0, which leaves a lone term as it is.
    terms.map(|(&corner, weight)| weight * values[corner as usize * stride]).sum()
}
