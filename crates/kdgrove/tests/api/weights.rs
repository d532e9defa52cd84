//! Weighted pair counts against sums of big integers.

use std::ops::ControlFlow;
use std::sync::Mutex;

use kdgrove::prelude::*;
use kdgrove::{AnyIndex, IndexKind};
use num_bigint::BigInt;

#[test]
fn light_pairs_are_not_lost_beside_heavy_ones() {
    let tree = KdTree::build(&[[0.0], [10.0], [11.0]]).unwrap();
    for heavy in [1e9, 1e30, 1e150] {
        let weight = |id: u64| if id == 0 { heavy } else { 1.0 };
        let bins = tree.search().pairs().with(&tree).cumulative(false);
        assert_eq!(bins.count_weighted(&[0.5, 2.0], weight, weight).unwrap(), [heavy * heavy, 2.0]);
        assert_eq!(tree.search().pairs().count_weighted(&[2.0], weight, weight).unwrap(), [1.0]);
    }
}

#[test]
fn a_histogram_gives_each_pair_to_its_least_radius_in_any_order() {
    let (tree, radii) = (KdTree::build(&[[0.0], [1.0], [3.0]]).unwrap(), [9.0, 1.0, 0.0, 1.0]);
    let count = |keep: fn(u64) -> bool| {
        tree.search().filter(keep).pairs().cumulative(false).count(&radii).unwrap()
    };
    assert_eq!(tree.search().pairs().cumulative(false).count(&radii).unwrap(), [2, 1, 0, 0]);
    assert_eq!(count(|_| true), [2, 1, 0, 0]);
    assert_eq!(count(|id| id < 2), [0, 1, 0, 0]);
    assert_eq!(count(|_| false), [0; 4]);
}

#[test]
fn sums_of_weights_of_any_size_and_sign_are_rounded_once() {
    let mut random = fastrand::Rng::with_seed(8);
    let radii = [0.0, 1.0, 2.0, 7.0, 40.0, 1e3];
    for (&kind, spread) in IndexKind::ALL.iter().cycle().zip([1, 30, 60, 150, 400]) {
        let points: Vec<_> = (0..300).map(|_| [f64::from(random.u16(..700))]).collect();
        let mut weight =
            |_| random.i64(-1 << 53..1 << 53) as f64 * 2_f64.powi(random.i32(0..spread));
        let weights: Vec<f64> = (0..300).map(&mut weight).collect();
        // The weights are whole numbers, and decimal text converts those exactly, in both directions.
        let exact: Vec<BigInt> =
            weights.iter().map(|w| format!("{w:.0}").parse().unwrap()).collect();
        let tree = AnyIndex::builder().kind(kind).build(&points).unwrap();

        for (both_ways, cumulative) in [(false, false), (false, true), (true, false), (true, true)]
        {
            let mut sums = vec![BigInt::ZERO; radii.len()];
            for (a, b) in (0..300).flat_map(|a| (0..300).map(move |b| (a, b))) {
                let bin =
                    radii.partition_point(|&radius| radius < (points[a][0] - points[b][0]).abs());
                let bins = if cumulative { &mut sums[bin..] } else { &mut sums[bin..=bin] };
                if both_ways || a < b {
                    let product = &exact[a] * &exact[b];
                    bins.iter_mut().for_each(|sum| *sum += &product);
                }
            }
            let expected: Vec<f64> =
                sums.iter().map(|sum| sum.to_string().parse().unwrap()).collect();

            let last = Mutex::new((0, 0));
            let search = tree.search().progress(|progress| {
                let mut last = last.lock().unwrap();
                *last = (progress.done, progress.total).max(*last);
                ControlFlow::Continue(())
            });
            let pairs = search.pairs().cumulative(cumulative);
            let pairs = if both_ways { pairs.with(&tree) } else { pairs };
            let weight = |id: u64| weights[id as usize];
            assert_eq!(pairs.count_weighted(&radii, weight, weight).unwrap(), expected, "{spread}");
            let (done, total) = *last.lock().unwrap();
            assert!(done == total && total > 0, "{done} of {total}");
        }
    }
}
