//! Brute force over a map of points, with the documented formulas written out again.

use std::collections::BTreeMap;

use crate::Metric;

#[derive(Clone)]
pub(super) struct Oracle {
    pub(super) points: BTreeMap<u64, Vec<f64>>,
    pub(super) metric: Metric,
    /// One length for each axis, 0 for an open one.
    pub(super) period: Vec<f64>,
}

impl Oracle {
    /// The key and the distance between two points.
    pub(super) fn measure(&self, a: &[f64], b: &[f64]) -> (f64, f64) {
        let wrap = |value: f64, length: f64| value.rem_euclid(length) % length;
        let differences = || {
            a.iter().zip(b).zip(&self.period).map(|((&a, &b), &length)| match length {
                0.0 => (a - b).abs(),
                _ => {
                    let direct = (wrap(a, length) - wrap(b, length)).abs();
                    direct.min(length - direct)
                }
            })
        };
        let max = differences().fold(0.0, f64::max);
        let key = match self.metric {
            Metric::Euclidean => differences().map(|d| d * d).sum(),
            Metric::Manhattan => differences().sum(),
            Metric::Minkowski(p) if max > 0.0 => {
                max * libm::pow(differences().map(|d| libm::pow(d / max, p)).sum(), 1.0 / p)
            }
            Metric::Chebyshev | Metric::Minkowski(_) => max,
            Metric::Earth | Metric::Sky => panic!("the sphere is tested against other formulas"),
        };
        (key, if self.metric == Metric::Euclidean { key.sqrt() } else { key })
    }

    /// The id and distance of every point that `keep` accepts, in the one order.
    pub(super) fn ranking(&self, query: &[f64], keep: impl Fn(u64) -> bool) -> Vec<(u64, f64)> {
        let kept = self.points.iter().filter(|(id, _)| keep(**id));
        let mut all: Vec<_> = kept.map(|(&id, point)| (self.measure(query, point), id)).collect();
        all.sort_by(|a, b| a.0.0.total_cmp(&b.0.0).then(a.1.cmp(&b.1)));
        all.into_iter().map(|((_, distance), id)| (id, distance)).collect()
    }

    pub(super) fn in_box(&self, lo: &[f64], hi: &[f64]) -> Vec<u64> {
        let inside = |point: &[f64]| {
            (0..point.len()).all(|axis| lo[axis] <= point[axis] && point[axis] <= hi[axis])
        };
        self.points.iter().filter(|(_, point)| inside(point)).map(|(&id, _)| id).collect()
    }

    /// Every pair with its distance, ascending by ids.
    pub(super) fn pairs(&self, other: Option<&Self>) -> Vec<([u64; 2], f64)> {
        let partners = |(&a, first): (&u64, &Vec<f64>)| {
            let seconds =
                other.unwrap_or(self).points.iter().filter(|(b, _)| other.is_some() || **b > a);
            seconds.map(|(&b, second)| ([a, b], self.measure(first, second).1)).collect::<Vec<_>>()
        };
        self.points.iter().flat_map(partners).collect()
    }
}
