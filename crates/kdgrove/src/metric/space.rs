//! From the caller's coordinates to those that a tree is built on.

use super::{Metric, RuntimeMetric, sphere};
use crate::error::{Error, Flaw, Result};
use crate::points::{MAX_COORDINATE, check_dim};

/// The space that the points of an index live in.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Space {
    pub(crate) dim: usize,
    pub(crate) metric: Metric,
    /// The period of each axis, infinite where it is open; empty if all are open.
    period: Vec<f64>,
}

impl Space {
    /// `period` is as callers give it, with 0 for an open axis.
    pub(crate) fn new(dim: usize, metric: Metric, period: Option<&[f64]>) -> Result<Self> {
        check_dim(dim)?;
        RuntimeMetric::new(metric, &[])?;
        let period = period.map_or(Ok(Vec::new()), |period| checked_period(period, dim))?;
        if metric.latitude_axis().is_some() {
            if dim != 2 {
                let reason = format!("earth and sky need 2 coordinates a point, not {dim}");
                return Err(Error::argument("metric", reason));
            }
            if !period.is_empty() {
                return Err(Error::argument(
                    "period",
                    "does not apply to the earth and sky metrics",
                ));
            }
        }
        Ok(Self { dim, metric, period })
    }

    /// The period as callers give it.
    pub(crate) fn period(&self) -> Option<Vec<f64>> {
        let lengths =
            self.period.iter().map(|&length| if length.is_finite() { length } else { 0.0 });
        (!self.period.is_empty()).then(|| lengths.collect())
    }

    /// Measures in this space by `metric`, which may be another norm than the index's own.
    #[inline(always)]
    pub(crate) fn runtime_metric(&self, metric: Metric) -> Result<RuntimeMetric<'_>> {
        if metric.latitude_axis() != self.metric.latitude_axis() {
            let reason =
                format!("an index built for {:?} cannot search by {metric:?}", self.metric);
            return Err(Error::argument("metric", reason));
        }
        RuntimeMetric::new(metric, &self.period)
    }

    /// The number of coordinates of a projected point.
    pub(crate) fn axes(&self) -> usize {
        if self.metric.latitude_axis().is_some() { 3 } else { self.dim }
    }

    /// Whether every point is its own projection.
    pub(crate) fn is_plain(&self) -> bool {
        self.period.is_empty() && self.metric.latitude_axis().is_none()
    }

    /// Checks that distances to points in `other` are defined.
    pub(crate) fn check_same(&self, other: &Self) -> Result<()> {
        let (expected, found) = (self.dim, other.dim);
        if found != expected {
            return Err(Error::Dimension { argument: "other", expected, found });
        }
        if self.period != other.period
            || self.metric.latitude_axis() != other.metric.latitude_axis()
        {
            return Err(Error::argument("other", "must have the same period and kind of metric"));
        }
        Ok(())
    }

    /// The first unusable coordinate of `point`: its axis, its value and what is wrong with it.
    #[inline]
    pub(crate) fn first_flaw<T: Copy + Into<f64>>(
        &self,
        point: &[T],
    ) -> Option<(usize, f64, Flaw)> {
        let mut values = point.iter().map(|&value| value.into()).enumerate();
        values.find_map(|(axis, value)| Some((axis, value, self.metric.flaw(axis, value)?)))
    }

    /// Whether projected points could fill the box from `lo` to `hi`, which may have more columns.
    pub(crate) fn could_hold<T: Copy + Into<f64>>(&self, lo: &[T], hi: &[T]) -> bool {
        self.metric.latitude_axis().is_some() || self.keeps(lo) && self.keeps(hi)
    }

    /// Whether `point` is its own projection.
    pub(crate) fn keeps<T: Copy + Into<f64>>(&self, point: &[T]) -> bool {
        let inside = |(&value, &length): (&T, &f64)| wrap(value.into(), length) == value.into();
        self.metric.latitude_axis().is_none() && point.iter().zip(&self.period).all(inside)
    }

    /// Gives `emit` the coordinates of `point` wrapped into the period, or as a unit vector.
    #[inline]
    pub(crate) fn project<T: Copy + Into<f64>>(&self, point: &[T], mut emit: impl FnMut(f64)) {
        if let Some(axis) = self.metric.latitude_axis() {
            sphere::unit_vector(point[axis].into(), point[1 - axis].into())
                .into_iter()
                .for_each(emit);
        } else if self.period.is_empty() {
            point.iter().for_each(|&value| emit(value.into()));
        } else {
            point
                .iter()
                .zip(&self.period)
                .for_each(|(&value, &length)| emit(wrap(value.into(), length)));
        }
    }
}

fn checked_period(period: &[f64], dim: usize) -> Result<Vec<f64>> {
    if period.len() != dim {
        let reason = format!("needs one length for each of {dim} axes, not {}", period.len());
        return Err(Error::argument("period", reason));
    }
    if let Some(length) = period.iter().find(|length| !(0.0..=MAX_COORDINATE).contains(*length)) {
        let reason = format!("lengths must be from 0 (an open axis) to 1e150, not {length:?}");
        return Err(Error::argument("period", reason));
    }
    if period.iter().all(|&length| length == 0.0) {
        return Ok(Vec::new());
    }
    Ok(period.iter().map(|&length| if length == 0.0 { f64::INFINITY } else { length }).collect())
}

fn wrap(value: f64, length: f64) -> f64 {
    if length.is_infinite() || (0.0..length).contains(&value) {
        return value;
    }
    // The remainder of a tiny negative value rounds up to the length itself.
    let wrapped = value.rem_euclid(length);
    if wrapped < length { wrapped } else { 0.0 }
}
