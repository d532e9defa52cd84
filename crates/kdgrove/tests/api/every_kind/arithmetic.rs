//! Places where rounding could change membership or order.

use kdgrove::IndexKind;
use kdgrove::prelude::*;

use super::Tree;
use super::support::{in_box, in_every_setting, knn, within};

#[test]
fn a_radius_is_closed_and_has_no_tolerance() {
    in_every_setting(Tree::builder(), &[[3.0, 4.0]], |tree| {
        assert_eq!(within(tree, [0.0, 0.0], 5.0), [0]);
        assert_eq!(within(tree, [0.0, 0.0], 4.999999999999999), []);
    });
}

#[test]
fn a_returned_distance_finds_its_point_though_its_square_is_too_small() {
    in_every_setting(Tree::builder(), &[[2.0, 3.0]], |tree| {
        assert_eq!(knn(tree, [0.0, 0.0], 1), [(0, 3.605551275463989)]);
        assert_eq!(within(tree, [0.0, 0.0], 3.605551275463989), [0]);
    });
}

#[test]
fn large_offsets_cost_no_precision() {
    in_every_setting(Tree::builder(), &[[1e9 + 0.5, 1e9], [1e9 + 0.25, 1e9]], |tree| {
        assert_eq!(knn(tree, [1e9, 1e9], 2), [(1, 0.25), (0, 0.5)]);
    });
}

#[test]
fn coordinates_that_could_overflow_are_refused() {
    let unit = 2f64.powi(598);
    let message =
        Tree::build(&[[16.0 * unit, 0.0], [3.0 * unit, 4.0 * unit]]).unwrap_err().to_string();
    assert!(message.contains("row 0") && message.contains("1e150"), "{message}");
}

#[test]
fn the_largest_coordinates_overflow_no_metric() {
    let dim = if Tree::build(&[0.0]).unwrap().kind() == IndexKind::Zd { 8 } else { 1024 };
    let points = Points::from_vec([vec![1e150; dim], vec![-1e150; dim]].concat(), dim).unwrap();
    for (metric, p) in [(Metric::Euclidean, 2.0), (Metric::Manhattan, 1.0), (Metric::Minkowski(10.0), 10.0)] {
        let expected = 2e150 * (dim as f64).powf(1.0 / p);
        let distance = Tree::builder()
            .metric(metric)
            .build(&points)
            .unwrap()
            .knn_graph(1)
            .unwrap()
            .distances[0];
        assert!((distance / expected - 1.0).abs() < 1e-12, "{metric:?}: {distance}");
    }
}

#[test]
fn tiny_distances_do_not_vanish() {
    in_every_setting(Tree::builder(), &[[2e-140, 0.0], [1e-140, 0.0]], |tree| {
        assert_eq!(knn(tree, [0.0, 0.0], 2), [(1, 1e-140), (0, 2e-140)]);
        assert_eq!(within(tree, [0.0, 0.0], 0.0), []);
    });
}

#[test]
fn a_query_is_not_narrowed_to_f32() {
    in_every_setting(Tree::builder(), &[[0.1f32, 0.0]], |tree| {
        assert_eq!(knn(tree, [0.1, 0.0], 1), [(0, 1.4901161138336505e-09)]);
        assert_eq!(within(tree, [0.1, 0.0], 0.0), []);
    });
}

#[test]
fn a_box_has_no_tolerance() {
    let points: Vec<_> = (0..6).map(|i| [f64::from(i) * 0.1, 0.0]).collect();
    in_every_setting(Tree::builder(), &points, |tree| {
        assert_eq!(in_box(tree, [0.1, 0.0], [0.3, 0.0]), [1, 2])
    });
}

#[test]
fn a_periodic_radius_finds_each_point_once() {
    let points = [[0.5, 4.0, 0.0], [7.5, 4.0, 0.0], [4.0, 4.0, 0.0]];
    in_every_setting(Tree::builder().period(&[8.0, 8.0, 0.0]), &points, |tree| {
        assert_eq!(knn(tree, [0.0, 4.0, 0.0], 3), [(0, 0.5), (1, 0.5), (2, 4.0)]);
        assert_eq!(within(tree, [0.0, 4.0, 0.0], 20.0), [0, 1, 2]);
    });
}

#[test]
fn points_outside_the_period_are_wrapped_and_read_back_as_given() {
    let points = [[8.0, 1.0, 0.0], [-1e-20, 1.0, 0.0], [-15.0, 1.0, 0.0]];
    in_every_setting(Tree::builder().period(&[8.0, 8.0, 0.0]), &points, |tree| {
        assert_eq!(within(tree, [0.0, 1.0, 0.0], 1e-9), [0, 1]);
        assert_eq!(knn(tree, [0.0, 1.0, 0.0], 3)[2], (2, 1.0));
        assert_eq!(tree.points(&[0, 1, 2]).unwrap(), Points::from(&points));
    });
}

#[test]
fn order_is_by_the_sum_of_squares_not_the_rounded_distance() {
    in_every_setting(Tree::builder(), &[[1.0, 0.5f64.powi(26)], [1.0, 0.0]], |tree| {
        assert_eq!(knn(tree, [0.0, 0.0], 2), [(1, 1.0), (0, 1.0)]);
    });
}

#[test]
fn an_open_axis_does_not_wrap() {
    in_every_setting(Tree::builder().period(&[8.0, 0.0]), &[[7.0, 0.0], [0.0, 7.0]], |tree| {
        assert_eq!(knn(tree, [0.0, 0.0], 2), [(0, 1.0), (1, 7.0)]);
    });
}
