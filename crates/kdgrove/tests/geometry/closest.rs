use kdgrove::Pair;
use kdgrove::generate::Distribution;
use kdgrove::geometry::{closest_pair, closest_pair_between};
use kdgrove::prelude::*;

use crate::inputs::{awkward, drawn, grid, on_threads, published_in};

fn brute_force<const D: usize>(
    points: &[[f64; D]],
    other: Option<&[[f64; D]]>,
) -> Option<([u64; 2], f64)> {
    let mut best = None;
    for (i, a) in points.iter().enumerate() {
        for (j, b) in other.unwrap_or(points).iter().enumerate().skip(other.map_or(i + 1, |_| 0)) {
            let key: f64 = (0..D).map(|k| (a[k] - b[k]) * (a[k] - b[k])).sum();
            if best.is_none_or(|(_, least)| key < least) {
                best = Some(([i as u64, j as u64], key));
            }
        }
    }
    best.map(|(ids, key)| (ids, key.sqrt()))
}

fn plain(pair: kdgrove::Result<Option<Pair>>) -> Option<([u64; 2], f64)> {
    pair.unwrap().map(|pair| (pair.ids, pair.distance))
}

fn validate<const D: usize>(name: &str, points: &[[f64; D]]) {
    assert_eq!(plain(closest_pair(points)), brute_force(points, None), "{name}");
    let (red, blue) = points.split_at(points.len() / 3);
    assert_eq!(plain(closest_pair_between(red, blue)), brute_force(red, Some(blue)), "{name}");
}

fn validate_awkward<const D: usize>() {
    let sets = [0, 1, 2, 3, 600].into_iter().flat_map(|n| awkward::<D>(n, n as u64));
    let published = published_in().into_iter().filter(|(_, points)| points.len() < 3000);
    sets.chain(published).for_each(|(name, points)| validate(&name, &points));
}

#[test]
fn the_closest_pair_is_that_of_brute_force() {
    validate_awkward::<2>();
    validate_awkward::<3>();
    validate_awkward::<10>();
}

#[test]
fn ties_across_threads_go_to_the_least_ids() {
    let mut shuffled = grid::<2>(80);
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    on_threads(3, || validate("grid", &shuffled));
    // The sums of squares differ, and the rounded distances do not.
    let close = [[1.0, 2_f64.powi(-26)], [1.0, 0.0]];
    assert_eq!(plain(closest_pair_between(&[0.0_f32, 0.0], &close)), Some(([0, 1], 1.0)));
    let copies = vec![[1.0, 2.0]; 300_000];
    assert_eq!(plain(closest_pair(&copies)), Some(([0, 1], 0.0)));
    assert_eq!(plain(closest_pair_between(&copies, &copies)), Some(([0, 0], 0.0)));
}

#[test]
fn an_index_gives_its_closest_pair_by_any_metric_and_filter() {
    let points = drawn::<2>(Distribution::Uniform, 6000, 4);
    let periodic = KdTree::builder().period(&[0.5, 0.0]);
    let metrics = [Metric::Manhattan, Metric::Minkowski(3.0), Metric::Earth];
    for builder in
        metrics.map(|metric| KdTree::builder().metric(metric)).into_iter().chain([periodic])
    {
        let mut tree = builder.build(&points).unwrap();
        let first = tree.search().pairs().closest().unwrap().unwrap();
        tree.remove(&first.ids).unwrap();
        let pairs = tree.search().filter(|id| id % 3 > 0).pairs();
        let pair = pairs.closest().unwrap().unwrap();
        assert_eq!(pairs.within(pair.distance).unwrap(), [pair.ids]);
        assert!(pairs.within(pair.distance.next_down()).unwrap().is_empty());
    }
}
