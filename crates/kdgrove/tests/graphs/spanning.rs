//! Minimum spanning trees.

use kdgrove::Metric;
use kdgrove::generate::Distribution;
use kdgrove::graph::{EmstMethod, Options, emst};

use crate::samples::{in_every_space, on_threads, prim};

const METHODS: [EmstMethod; 2] = [EmstMethod::Boruvka, EmstMethod::Wspd];

#[test]
fn every_method_gives_the_tree_of_prims_algorithm() {
    for sample in in_every_space(700) {
        let tree = prim(sample.len(), |a, b| sample.key(a, b));
        let edges: Vec<_> = tree.into_iter().map(|(_, ends)| ends).collect();
        for method in METHODS {
            sample.assert_edges(
                &sample.options().emst_method(method).emst(sample.points()).unwrap(),
                &edges,
            );
        }
    }
}

#[test]
fn the_methods_agree_on_many_points_for_any_number_of_threads() {
    let globe = Distribution::Uniform.generate(20_000, 2, 1).unwrap().into_f64();
    let globe = globe.into_iter().map(|value| (value * 180.0).round() - 90.0).collect();
    for (points, metric) in [
        (Distribution::Varden.generate(20_000, 3, 1).unwrap(), Metric::Euclidean),
        (Distribution::Uniform.generate(40_000, 2, 1).unwrap(), Metric::Euclidean),
        (kdgrove::Points::from_vec(globe, 2).unwrap(), Metric::Earth),
    ] {
        let span =
            |method| Options::new().metric(metric).emst_method(method).emst(&points).unwrap();
        let expected = on_threads(1, || span(EmstMethod::Auto));
        assert_eq!(expected.edges.len(), points.len() - 1);
        assert!(METHODS.iter().all(|&method| on_threads(4, || span(method)) == expected));
    }
}

#[test]
fn ties_go_to_the_smaller_ids_and_copies_have_length_zero() {
    let tree = emst(&[[0.0_f32, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [0.0, 0.0]]).unwrap();
    assert_eq!(tree.edges, [[0, 4], [0, 1], [0, 2], [1, 3]]);
    assert_eq!(tree.lengths, [0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn edges_are_ordered_by_the_sum_of_squares_and_not_by_its_root() {
    let points = [[0.0, 0.0], [-1.0, 0.5_f64.powi(26)], [1.0, 0.0]];
    for method in METHODS {
        let tree = Options::new().emst_method(method).emst(&points).unwrap();
        assert_eq!((tree.edges, tree.lengths), (vec![[0, 2], [0, 1]], vec![1.0, 1.0]));
    }
}
