//! Brute force over a map of points, and the checks that an index answers as it does.

use std::collections::BTreeMap;

use kdgrove::prelude::*;
use kdgrove::{AnyIndex, Row};

/// What an index should hold.
#[derive(Clone)]
pub struct Model {
    pub points: BTreeMap<u64, Vec<f64>>,
    /// Euclidean, Manhattan or Chebyshev.
    pub metric: Metric,
    /// A length for each axis, with 0 for an open one.
    pub period: Vec<f64>,
}

impl Model {
    /// What neighbors are ordered by, from the documented formulas.
    fn key(&self, a: &[f64], b: &[f64]) -> f64 {
        let gaps = a.iter().zip(b).zip(&self.period).map(|((a, b), &length)| {
            if length == 0.0 {
                return (a - b).abs();
            }
            let direct = (a.rem_euclid(length) % length - b.rem_euclid(length) % length).abs();
            direct.min(length - direct)
        });
        match self.metric {
            Metric::Euclidean => gaps.map(|gap| gap * gap).sum(),
            Metric::Manhattan => gaps.sum(),
            Metric::Chebyshev => gaps.fold(0.0, f64::max),
            metric => unreachable!("{metric:?} has no formula here"),
        }
    }

    /// The id and the distance of every point, nearest first.
    fn ranking(&self, query: &[f64]) -> Vec<(u64, f64)> {
        let mut all: Vec<_> =
            self.points.iter().map(|(&id, point)| (self.key(query, point).to_bits(), id)).collect();
        all.sort_unstable();
        let distance = |key: f64| if self.metric == Metric::Euclidean { key.sqrt() } else { key };
        all.into_iter().map(|(key, id)| (id, distance(f64::from_bits(key)))).collect()
    }

    /// The ids of the points in a closed box.
    pub fn in_box(&self, lo: &[f64], hi: &[f64]) -> Vec<u64> {
        let inside = |point: &[f64]| (0..lo.len()).all(|at| (lo[at]..=hi[at]).contains(&point[at]));
        self.points.iter().filter(|(_, point)| inside(point)).map(|(&id, _)| id).collect()
    }

    /// Checks that `index` has exactly these points.
    pub fn check_points(&self, index: &AnyIndex) {
        let ids = index.ids().unwrap();
        assert!(index.len() == ids.len() && ids.iter().eq(self.points.keys()));
        assert!(index.points(&ids).unwrap().into_f64().iter().eq(self.points.values().flatten()));
    }

    /// Checks searches for a batch of `queries`, of which brute force answers up to four.
    pub fn check_queries(&self, index: &AnyIndex, queries: &[f64], k: usize) {
        let listed = |row: Row<'_>| Vec::from_iter(row.iter().map(|one| (one.id, one.distance)));
        let batch = Points::from_flat(queries, index.dim()).unwrap();
        let nearest = index.knn(&batch, k).unwrap();
        let odd = index.search().filter(|id| id % 2 == 1).knn(&batch, k).unwrap();
        let rows = queries.chunks(index.dim()).enumerate();
        for (row, query) in rows.step_by(batch.len() / 4 + 1) {
            let all = self.ranking(query);
            let best = &all[..k.min(all.len())];
            assert_eq!(listed(nearest.row(row)), best);
            assert!(
                listed(odd.row(row)).iter().eq(all.iter().filter(|one| one.0 % 2 == 1).take(k))
            );
            let first = index.nearest(query).unwrap();
            assert_eq!(first.map(|one| (one.id, one.distance)), all.first().copied());

            let Some(&(last, radius)) = best.last() else { continue };
            let close = &all[..all.partition_point(|one| one.1 <= radius)];
            let point = |values| Points::from_flat(values, query.len()).unwrap();
            assert_eq!(listed(index.within(point(query), radius).unwrap().row(0)), close);
            assert_eq!(index.count_within(point(query), radius).unwrap(), [close.len() as u64]);

            let (lo, hi) = corners(query, &self.points[&last]);
            let inside = self.in_box(&lo, &hi);
            assert_eq!(index.in_box(point(&lo), point(&hi)).unwrap().row(0), inside);
            assert_eq!(index.count_in_box(point(&lo), point(&hi)).unwrap(), [inside.len() as u64]);
        }
    }
}

/// The low and the high corner of the box of two points.
pub fn corners(a: &[f64], b: &[f64]) -> (Vec<f64>, Vec<f64>) {
    a.iter().zip(b).map(|(a, b)| (a.min(*b), a.max(*b))).unzip()
}
