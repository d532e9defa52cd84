//! Between the keys that a search compares and the distances that callers see.

use std::f64::consts::PI;

use super::{Metric, sphere};
use crate::error::{Error, Result};

/// How the differences on the axes combine into a key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Norm {
    Squares,
    Sum,
    Max,
    Power(f64),
}

/// A checked metric with the period that it applies to.
#[derive(Clone, Copy)]
pub(crate) struct RuntimeMetric<'a> {
    pub(crate) norm: Norm,
    /// As in `Space`.
    pub(crate) period: &'a [f64],
    /// The length of a radian, on a sphere.
    radian: Option<f64>,
}

impl<'a> RuntimeMetric<'a> {
    pub(crate) const EUCLIDEAN: Self = Self { norm: Norm::Squares, period: &[], radian: None };

    #[inline(always)]
    pub(super) fn new(metric: Metric, period: &'a [f64]) -> Result<Self> {
        let (norm, radian) = match metric {
            Metric::Euclidean | Metric::Minkowski(2.0) => (Norm::Squares, None),
            Metric::Manhattan | Metric::Minkowski(1.0) => (Norm::Sum, None),
            Metric::Chebyshev | Metric::Minkowski(f64::INFINITY) => (Norm::Max, None),
            Metric::Minkowski(p) if p > 1.0 => (Norm::Power(p), None),
            Metric::Minkowski(p) => {
                return Err(Error::argument("p", format!("must be at least 1, not {p}")));
            }
            Metric::Earth => (Norm::Squares, Some(sphere::EARTH_RADIUS)),
            Metric::Sky => (Norm::Squares, Some(180.0 / PI)),
        };
        Ok(Self { norm, period, radian })
    }

    /// Whether keys are plain sums of squares, which the fastest kernels serve.
    #[inline(always)]
    pub(crate) fn is_open_euclidean(&self) -> bool {
        self.norm == Norm::Squares && self.period.is_empty()
    }

    /// Whether a distance is the square root of its key.
    #[inline(always)]
    pub(crate) fn takes_roots(&self) -> bool {
        self.norm == Norm::Squares && self.radian.is_none()
    }

    /// The distance that `key` stands for. It never falls as the key grows.
    #[inline(always)]
    pub(crate) fn distance(&self, key: f64) -> f64 {
        match (self.norm, self.radian) {
            (_, Some(radian)) => radian * sphere::angle(key),
            (Norm::Squares, None) => key.sqrt(),
            _ => key,
        }
    }

    /// The largest key whose distance is at most `radius`, which is not negative.
    ///
    /// Squaring the radius is not enough: it can round to just below the key of a point whose
    /// distance is the radius itself.
    #[inline]
    pub(crate) fn key_within(&self, radius: f64) -> f64 {
        if self.norm != Norm::Squares || radius == f64::INFINITY {
            return radius;
        }
        if self.distance(f64::MAX) <= radius {
            return f64::INFINITY;
        }
        let estimate =
            self.radian.map_or(radius * radius, |radian| sphere::squared_chord(radius / radian));
        // Keys are not negative, so they order as their bits do: gallop, then bisect.
        let within = |bits: u64| self.distance(f64::from_bits(bits)) <= radius;
        let (mut low, mut high, mut step) = (estimate.to_bits(), estimate.to_bits(), 1);
        while !within(low) {
            (high, low, step) = (low, low.saturating_sub(step), step * 2);
        }
        while within(high) {
            (low, high, step) = (high, (high + step).min(f64::MAX.to_bits()), step * 2);
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            *(if within(middle) { &mut low } else { &mut high }) = middle;
        }
        f64::from_bits(low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_within_its_own_distance_and_the_next_larger_distance_is_not() {
        let mut random = fastrand::Rng::with_seed(3);
        for name in [Metric::Euclidean, Metric::Earth, Metric::Sky] {
            let metric = RuntimeMetric::new(name, &[]).unwrap();
            for round in 0..100_000 {
                let any = f64::from_bits(random.u64(..1e304f64.to_bits()));
                let key = if round % 2 == 0 { 4.0 * random.f64() } else { any };
                let (distance, bound) =
                    (metric.distance(key), metric.key_within(metric.distance(key)));
                assert!(key <= bound && metric.distance(bound) == distance, "{name:?} {key}");
                assert!(bound.is_infinite() || metric.distance(bound.next_up()) > distance);
            }
        }
    }
}
