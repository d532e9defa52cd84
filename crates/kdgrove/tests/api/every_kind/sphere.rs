//! Great-circle distance, against Vincenty's formula for the sphere and against exact values.

use kdgrove::prelude::*;

use super::Tree;
use super::support::{in_box, knn, within};

const RADIUS: f64 = 6_371_008.8;
const DEGREE: f64 = RADIUS * std::f64::consts::PI / 180.0;

fn earth(points: &[[f64; 2]]) -> Tree {
    Tree::builder().metric(Metric::Earth).build(points).unwrap()
}

fn vincenty(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [(sin_a, cos_a), (sin_b, cos_b), (sin, cos)] =
        [a[0], b[0], b[1] - a[1]].map(|angle| angle.to_radians().sin_cos());
    RADIUS
        * (cos_b * sin)
            .hypot(cos_a * sin_b - sin_a * cos_b * cos)
            .atan2(sin_a * sin_b + cos_a * cos_b * cos)
}

#[test]
fn neighbors_agree_with_another_formula_through_updates() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut point = |_| [180.0 * random.f64() - 90.0, 720.0 * random.f64() - 360.0];
    let (points, queries): (Vec<_>, Vec<_>) =
        ((0..30_000).map(&mut point).collect(), (0..30).map(point).collect());
    let mut tree = earth(&[]);
    tree.insert(&points).unwrap();
    assert_eq!(tree.remove_points(&points[20_000..]).unwrap(), 10_000);
    for query in queries.into_iter().chain([[90.0, 0.0], [0.0, 180.0]]) {
        let mut expected: Vec<(u64, f64)> =
            (0..20_000).zip(&points).map(|(id, &point)| (id, vincenty(query, point))).collect();
        expected.sort_by(|a, b| a.1.total_cmp(&b.1));
        let found = knn(&tree, query, 20);
        assert!(
            found.iter().zip(&expected).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() < 1e-7),
            "{query:?}"
        );
        assert!(within(&tree, query, found[19].1).iter().eq(found.iter().map(|(id, _)| id)));
    }
    assert_eq!(within(&tree, [1.0, 2.0], 180.0 * DEGREE + 1.0).len(), 20_000);
    let inside = |&id: &u64| {
        (0.0..=10.0).contains(&points[id as usize][0]) && points[id as usize][1] >= 170.0
    };
    assert_eq!(
        in_box(&tree, [0.0, 170.0], [10.0, f64::INFINITY]),
        (0..20_000).filter(inside).collect::<Vec<_>>()
    );
}

#[test]
fn a_pole_is_one_point_and_the_date_line_one_meridian() {
    let tree = earth(&[
        [90.0, 12.3],
        [90.0, -170.0],
        [10.0, 180.0],
        [10.0, -180.0],
        [10.0, 540.0],
        [0.0, 179.5],
    ]);
    assert_eq!(within(&tree, [90.0, 77.0], 0.0), [0, 1]);
    assert_eq!(within(&tree, [10.0, -180.0], 0.0), [2, 3, 4]);
    assert!((knn(&tree, [0.0, -179.5], 1)[0].1 - DEGREE).abs() < 1e-7);
    assert_eq!(tree.points(&[1, 4]).unwrap(), Points::from(&[[90.0, -170.0], [10.0, 540.0]]));
}

#[test]
fn millimetres_are_resolved_anywhere() {
    let step = 0.5f64.powi(27);
    for [lat, lon] in [[0.0, 0.0], [48.75, 2.25], [-33.0, 180.0], [90.0 - step, 45.0]] {
        let distance = knn(&earth(&[[lat, lon]]), [lat + step, lon], 1)[0].1;
        assert!((distance - step * DEGREE).abs() < 1e-8, "{distance} at {lat}, {lon}");
    }
}

#[test]
fn the_sky_takes_right_ascension_first_and_answers_in_degrees() {
    let tree = Tree::builder().metric(Metric::Sky).build(&[[359.0, 0.0], [200.0, 89.0]]).unwrap();
    let found = [knn(&tree, [1.0, 0.0], 1)[0], knn(&tree, [20.0, 88.0], 1)[0]];
    assert!(
        found[0].0 == 0
            && (found[0].1 - 2.0).abs() < 1e-12
            && found[1].0 == 1
            && (found[1].1 - 3.0).abs() < 1e-12
    );
    assert!(tree.knn(&[0.0, 200.0], 1).unwrap_err().to_string().contains("from -90 to 90"));
    assert!(tree.search().metric(Metric::Euclidean).knn(&[0.0, 0.0], 1).is_err());
}
