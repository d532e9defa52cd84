//! Inputs on which the plain method is far slower than the job needs, with the work counted.

use std::f64::consts::TAU;

use super::work::work_of;
use super::{KINDS, invariants, tuned};
use crate::generate::Distribution;
use crate::graph::{EmstMethod, Options};
use crate::index::Sealed;
use crate::kernel::Isa;
use crate::{AnyIndex, KdTree, Metric, Neighbor, SpatialIndex};

fn uniform(count: usize, seed: u64) -> Vec<[f64; 3]> {
    Distribution::Uniform.generate(count, 3, seed).unwrap().to_f64().as_chunks().0.to_vec()
}

#[test]
fn a_filter_that_rejects_much_costs_about_one_pass_over_the_points() {
    let (points, queries) = (uniform(30_000, 1), uniform(200, 2));
    for (kind, width) in KINDS.into_iter().flat_map(|kind| [0.05, 2e-4, 0.0].map(|w| (kind, w))) {
        let tree = AnyIndex::builder().kind(kind).build(&points).unwrap();
        let search = tree.search().filter(|id| points[id as usize][0] < width);
        let work = work_of(|| drop(search.knn(&queries, 10).unwrap()));
        assert!(work.walked < 4 * points.len(), "{kind}, {width}: {work:?}");

        // A single query has no budget, and passes all points if it must.
        let (found, graph) = (search.knn(&queries, 10).unwrap(), search.knn_graph(3).unwrap());
        let mut buffer = [Neighbor::default(); 10];
        for row in (0..queries.len()).step_by(7) {
            let alone = search.knn_into(&queries[row], &mut buffer).unwrap();
            assert!(found.row(row).into_iter().eq(alone.iter().copied()));
            let others = search.knn_into(&points[row], &mut buffer).unwrap().iter().copied();
            assert!(graph.row(row).into_iter().eq(others.filter(|n| n.id != row as u64).take(3)));
        }
    }
}

#[test]
fn a_snapshot_does_not_cost_an_index_its_id_map() {
    let mut tree = AnyIndex::builder().build(&uniform(70_000, 1)).unwrap();
    tree.remove(&[5]).unwrap();
    let mut copy = tree.snapshot();
    let evens = Vec::from_iter((0..70_000).step_by(2));
    assert_eq!((copy.remove(&[6, 7]).unwrap(), tree.remove(&[7, 8, 9]).unwrap()), (2, 3));
    assert!(tree.snapshot().state().built_id_map().is_some());
    assert_eq!((copy.remove(&evens).unwrap(), tree.remove(&[6, 8]).unwrap()), (34_999, 1));
    [tree, copy].iter().for_each(invariants::check);
}

#[test]
fn a_sliding_window_never_rebuilds_most_of_its_points_at_once() {
    let (window, step, mut random) = (20_000, 400, fastrand::Rng::with_seed(1));
    let mut point = |at: usize| [at as f64 / 2000.0, random.f64(), random.f64()];
    let track = Vec::from_iter((0..4 * window).map(&mut point));
    let mut tree = tuned(16, 200, Isa::selected().unwrap().1).build(&track[..window]).unwrap();
    let mut idle = 0;
    for (new, first) in track[window..].chunks(step).zip((0..).step_by(step)) {
        let old = Vec::from_iter(first..first + step as u64);
        let work =
            work_of(|| assert_eq!(tree.insert(new).and_then(|_| tree.remove(&old)).unwrap(), step));
        assert!(work.rebuilt < window / 2, "at {first}: {work:?}");
        idle += usize::from(work.rebuilt == 0);
        invariants::check(&tree);
    }
    // Which steps keep the balance depends on the tree's shape, and that on the instruction set.
    assert!(idle <= 3, "{idle} of 150 steps rebuilt nothing, so they test nothing");
}

type Shape = fn(bool, [f64; 3]) -> [f64; 3];

/// The distances that the spanning tree of `count` points of a `shape` takes, beyond their neighbors.
fn spanning_work(shape: Shape, metric: Metric, count: usize) -> usize {
    let shaped = (0..).zip(uniform(count, 1)).map(|(row, point)| shape(row % 2 == 1, point));
    let (points, options) = (Vec::from_iter(shaped), || Options::new().metric(metric));
    let (few, by_pairs) = (&points[..3000], options().emst_method(EmstMethod::Wspd));
    assert_eq!(options().emst(few).unwrap(), by_pairs.emst(few).unwrap());
    work_of(|| drop(options().emst(&points).unwrap())).in_graphs
}

#[test]
fn the_work_for_a_ring_around_a_center_or_for_no_data_values_grows_about_linearly() {
    let ring: Shape = |odd, point @ [turn, ..]| {
        if odd { [(TAU * turn).cos(), (TAU * turn).sin(), 0.0] } else { point.map(|v| 1e-4 * v) }
    };
    let sentinel: Shape = |odd, [x, y, z]| [if odd { 3.4e38 } else { x }, y, z];
    let fewer: Shape = |odd, [x, y, z]| [if odd && x < 0.9 { 3.4e38 } else { x }, y, z];
    for shape in [ring, sentinel, fewer] {
        let [few, many] = [25_000, 150_000].map(|n| spanning_work(shape, Metric::Euclidean, n));
        // There are 6 times the points, and 36 times the pairs.
        assert!(many < 14 * few, "{few}, {many}");
    }
}

#[test]
fn pairs_that_only_tie_with_the_best_edge_are_not_measured_one_by_one() {
    // Each point is 0.3 from nearly a third of the other line, which makes 6 million ties.
    let diagonals: Shape = |odd, [x, ..]| [x, x + f64::from(odd) * 0.3, 0.0];
    let work = spanning_work(diagonals, Metric::Manhattan, 10_000);
    assert!(work < 3_000_000, "{work}");
}

#[test]
fn a_general_norm_takes_powers_of_few_more_points_than_it_finds() {
    let (tree, queries) = (KdTree::build(&uniform(20_000, 1)).unwrap(), uniform(20_000, 2));
    let search = tree.search().metric(Metric::Minkowski(3.0));
    let work = work_of(|| drop(search.knn(&queries, 10).unwrap()));
    assert!((10..22).contains(&(work.powers / queries.len())), "{work:?}");
}

#[test]
fn packets_settle_most_queries_with_a_period_another_norm_a_filter_or_more_axes() {
    for (dim, period, metric, step) in [
        (3, 1.0, Metric::Euclidean, 1),
        (2, 0.0, Metric::Manhattan, 1),
        (3, 1.0, Metric::Chebyshev, 1),
        (3, 0.0, Metric::Euclidean, 2),
        (4, 0.0, Metric::Euclidean, 1),
        (5, 0.0, Metric::Manhattan, 1),
    ] {
        let [points, queries] =
            [1, 2].map(|seed| Distribution::Uniform.generate(20_000, dim, seed).unwrap());
        let tree = KdTree::builder().period(&[period; 5][..dim]).metric(metric).build(points);
        let tree = tree.unwrap();
        let search = || tree.search().filter(move |id| id % step == 0);
        let work = work_of(|| drop(search().knn(&queries, 4).unwrap()));
        let has_packets = Isa::selected().unwrap().1.has_vectors();
        assert_eq!(2 * work.walked < work.in_packets, has_packets, "{dim}, {metric:?}: {work:?}");
        let walked = search().engine(crate::search::Engine::DepthFirst).knn(&queries, 4);
        assert!(search().knn(&queries, 4).unwrap() == walked.unwrap());
    }
}

#[test]
fn the_ids_within_a_radius_are_those_of_its_neighbors() {
    let (tree, queries) = (KdTree::build(&uniform(5000, 1)).unwrap(), uniform(100, 2));
    let radii = Vec::from_iter((0..100).map(|row| f64::from(row) / 70.0));
    for search in [tree.search(), tree.search().metric(Metric::Manhattan).filter(|id| id % 3 > 0)] {
        let ids = search.ids_within(&queries, &radii).unwrap();
        for (ids, row) in ids.iter().zip(search.within(&queries, &radii).unwrap().iter()) {
            let mut expected = row.ids.to_vec();
            expected.sort_unstable();
            assert_eq!(ids, expected);
        }
    }
}
