//! Distance rules.
//!
//! A search never compares distances. It compares *keys*, which are cheaper and order the same way:
//! the sum of squares for the Euclidean metric and, over unit vectors, for the sphere; the distance
//! itself for the others.

pub(crate) mod kernels;
mod runtime;
mod scaler;
mod space;
mod sphere;
mod unit;

pub(crate) use runtime::{Norm, RuntimeMetric};
pub(crate) use scaler::Scaler;
pub(crate) use space::Space;
pub use unit::Unit;

use crate::error::Flaw;
use crate::points::MAX_COORDINATE;

/// How distance is measured.
///
/// All arithmetic is in `f64`, in axis order and without fused multiply-add, whatever the
/// coordinates are stored as. Below, `d` is the absolute difference on one axis or, on an axis with
/// period `L`, the lesser of that and `L - d`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Metric {
    /// `sqrt(Σ d²)`. Neighbors are ordered by the sum, before the root rounds it.
    #[default]
    Euclidean,
    /// `Σ d`.
    Manhattan,
    /// `max d`.
    Chebyshev,
    /// `m · (Σ (d/m)^p)^(1/p)` with `m = max d`, for `p` of at least 1. With `p` of 1, 2 and
    /// infinity it is exactly the three metrics above.
    Minkowski(f64),
    /// The great-circle distance in metres between points (latitude, longitude) in degrees, on a
    /// sphere of the Earth's mean radius, 6,371,008.8 m.
    ///
    /// The angle is `2 asin(c/2)`, where `c` is the Euclidean distance between unit vectors. Its
    /// error is a few nanometres, growing to about 0.2 m between exact antipodes.
    Earth,
    /// The angle in degrees between points (right ascension, declination) in degrees, computed as
    /// for [`Earth`](Self::Earth).
    Sky,
}

impl Metric {
    /// Why an index with this metric would refuse `value` as a coordinate on `axis`, if it would.
    #[inline]
    pub fn flaw(self, axis: usize, value: f64) -> Option<Flaw> {
        if value.abs() <= MAX_COORDINATE {
            let beyond = self.latitude_axis() == Some(axis) && value.abs() > 90.0;
            beyond.then_some(Flaw::BeyondPole)
        } else if value.is_nan() {
            Some(Flaw::NotANumber)
        } else if value.is_infinite() {
            Some(Flaw::Infinite)
        } else {
            Some(Flaw::TooLarge)
        }
    }
    /// The axis that runs from pole to pole, for a metric on the sphere.
    pub(crate) fn latitude_axis(self) -> Option<usize> {
        match self {
            Self::Earth => Some(0),
            Self::Sky => Some(1),
            _ => None,
        }
    }
}
