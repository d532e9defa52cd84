//! Input that no split can separate, or with several equally good answers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kdgrove::prelude::*;

use super::Tree;
use super::support::{in_box, in_every_setting, knn, within};

#[test]
fn copies_come_by_id() {
    in_every_setting(Tree::builder(), &vec![[1.0, 2.0, 3.0]; 100_000], |tree| {
        assert_eq!(knn(tree, [1.0, 2.0, 3.0], 3), [(0, 0.0), (1, 0.0), (2, 0.0)]);
        assert_eq!(within(tree, [1.0, 2.0, 3.0], 0.0).len(), 100_000);
    });
}

#[test]
fn a_constant_axis_is_no_obstacle() {
    let points: Vec<_> = (0..1000).map(|i| [7.0, f64::from(i)]).collect();
    in_every_setting(Tree::builder(), &points, |tree| {
        assert_eq!(knn(tree, [7.0, 499.5], 3), [(499, 0.5), (500, 0.5), (498, 1.5)]);
    });
}

#[test]
fn neighboring_floats_are_told_apart() {
    let points: Vec<_> = (0..200).map(|i| [1.0 + f64::from(i % 2) * f64::EPSILON, 0.0]).collect();
    in_every_setting(Tree::builder(), &points, |tree| {
        assert_eq!(knn(tree, [1.0 + f64::EPSILON, 0.0], 2), [(1, 0.0), (3, 0.0)]);
        assert_eq!(within(tree, [1.0, 0.0], 0.0).len(), 100);
    });
}

#[test]
fn the_graph_leaves_a_point_out_by_its_id() {
    in_every_setting(
        Tree::builder(),
        &[[0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [0.0, 2.0]],
        |tree| {
            let graph = tree.knn_graph(1).unwrap();
            assert_eq!(
                (&graph.ids[..4], &graph.distances[..4]),
                (&[1, 0, 0, 0][..], &[0.0, 0.0, 0.0, 2.0][..])
            );
        },
    );
}

#[test]
fn points_on_a_circle_tie_by_id() {
    let square = (-5..=5).flat_map(|x| (-5..=5).map(move |y| [f64::from(x), f64::from(y)]));
    let mut points: Vec<_> = square.filter(|[x, y]| x * x + y * y == 25.0).collect();
    for seed in 0..3 {
        fastrand::Rng::with_seed(seed).shuffle(&mut points);
        in_every_setting(Tree::builder(), &points, |tree| {
            assert_eq!(knn(tree, [0.0, 0.0], 4), [(0, 5.0), (1, 5.0), (2, 5.0), (3, 5.0)]);
            assert_eq!(within(tree, [0.0, 0.0], 5.0).len(), 12);
        });
    }
}

#[test]
fn the_two_zeros_are_one_value() {
    in_every_setting(Tree::builder(), &[[0.0, 1.0], [-0.0, 1.0]], |tree| {
        assert_eq!(knn(tree, [-0.0, 1.0], 1), [(0, 0.0)]);
        assert_eq!(in_box(tree, [0.0, 1.0], [0.0, 1.0]), [0, 1]);
        assert_eq!(within(tree, [0.0, 1.0], -0.0), [0, 1]);
    });
}

#[test]
fn the_graph_of_a_million_copies_reads_fewer_points_than_it_has() {
    let (tree, seen) = (Tree::build(&vec![[1.0, 2.0]; 1_000_000]).unwrap(), AtomicUsize::new(0));
    let graph =
        tree.search().filter(|_| seen.fetch_add(1, Relaxed) < usize::MAX).knn_graph(2).unwrap();
    assert_eq!(graph.ids[..4], [1, 2, 0, 2]);
    assert!(graph.iter().skip(2).all(|row| row.ids == [0, 1] && row.distances == [0.0, 0.0]));
    assert!(seen.into_inner() < 1_000_000);
}

#[test]
fn points_that_halve_their_distance_do_not_deepen_the_tree() {
    let points: Vec<_> = (0..500).map(|i| [0.5f64.powi(i), 0.0]).collect();
    in_every_setting(Tree::builder(), &points, |tree| {
        assert_eq!(knn(tree, [0.0, 0.0], 2), [(499, 0.5f64.powi(499)), (498, 0.5f64.powi(498))]);
    });
}
