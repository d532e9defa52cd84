//! Small cases, asked in every way and in every setting.

use kdgrove::prelude::*;
use kdgrove::{Builder, Coordinate};

use super::Tree;

/// The integer points of a square, the last coordinate running fastest.
pub(crate) fn grid(n: u32) -> Vec<[f64; 2]> {
    (0..n * n).map(|i| [f64::from(i / n), f64::from(i % n)]).collect()
}

pub(crate) fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Runs `check` on trees of `points`: alone, and buried among far points, built and grown, on one
/// thread and several. The far points have the larger ids and lie on both sides on the last axis.
pub(crate) fn in_every_setting<T: Coordinate + From<f32>, const D: usize>(
    builder: Builder<'_, Tree>,
    points: &[[T; D]],
    check: impl Fn(&Tree) + Sync,
) {
    let far = |i: u16| {
        let mut point = points[usize::from(i) % points.len()];
        point[D - 1] = T::from((f32::from(i) + 1e3) * if i.is_multiple_of(2) { 1e9 } else { -1e9 });
        point
    };
    let buried: Vec<[T; D]> = points.iter().copied().chain((0..20_000).map(far)).collect();
    for threads in [1, 3] {
        on_threads(threads, || {
            check(&builder.build(points).unwrap());
            check(&builder.build(&buried).unwrap());
            let mut grown = builder.build(&buried[..0]).unwrap();
            buried.chunks(7001).for_each(|batch| _ = grown.insert(batch).unwrap());
            check(&grown);
        });
    }
}

/// The k nearest as (id, distance), on which a batch and a single query must agree.
#[track_caller]
pub(crate) fn knn<const D: usize>(tree: &Tree, query: [f64; D], k: usize) -> Vec<(u64, f64)> {
    let batch: Vec<Neighbor> = tree.knn(&query, k).unwrap().row(0).iter().collect();
    assert_eq!(tree.search().knn_into(&query, &mut vec![Neighbor::default(); k]).unwrap(), batch);
    assert_eq!(tree.nearest(&query).unwrap(), batch.first().copied());
    batch.iter().map(|neighbor| (neighbor.id, neighbor.distance)).collect()
}

/// The ids within `radius`, on which a report, a count and a limited kNN must agree.
#[track_caller]
pub(crate) fn within<const D: usize>(tree: &Tree, query: [f64; D], radius: f64) -> Vec<u64> {
    let found = tree.within(&query, radius).unwrap();
    assert_eq!(tree.count_within(&query, radius).unwrap(), [found.ids.len() as u64]);
    let limited = tree.search().max_distance(radius).knn(&query, found.ids.len() + 1).unwrap();
    assert_eq!(limited.row(0), found.row(0));
    found.ids
}

/// The ids in a box, on which a report and a count must agree.
#[track_caller]
pub(crate) fn in_box<const D: usize>(tree: &Tree, lo: [f64; D], hi: [f64; D]) -> Vec<u64> {
    let ids = tree.in_box(&lo, &hi).unwrap().ids;
    assert_eq!(tree.count_in_box(&lo, &hi).unwrap(), [ids.len() as u64]);
    ids
}
