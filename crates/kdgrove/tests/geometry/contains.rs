//! A hull contains a query exactly if adding that to the points makes no new vertex.

use std::array::from_fn;
use std::f64::consts::TAU;

use fastrand::Rng;
use kdgrove::geometry::convex_hull;

use crate::inputs::{awkward, on_threads};

/// The points, places between them, and the numbers next to both.
fn queries_for<const D: usize>(points: &[[f64; D]], count: usize) -> Vec<[f64; D]> {
    let mut random = Rng::with_seed(1);
    let query = |_| {
        let first = random.usize(..points.len());
        let other =
            [first, (first + 1) % points.len(), random.usize(..points.len())][random.usize(..3)];
        let mut query: [f64; D] = from_fn(|axis| points[first][axis].midpoint(points[other][axis]));
        let value = &mut query[random.usize(..D)];
        *value =
            [*value, value.next_up(), value.next_down()][random.usize(..3)].clamp(-1e150, 1e150);
        query
    };
    (0..count).map(query).collect()
}

fn validate<const D: usize>(n: usize) {
    for (name, points) in awkward::<D>(n, n as u64) {
        let (hull, queries) = (convex_hull(&points).unwrap(), queries_for(&points, 60));
        assert!(hull.contains(&points, &points).unwrap().iter().all(|&found| found), "{name}");
        let found = hull.contains(&points, &queries).unwrap();
        assert_eq!(hull.contains(&points, &queries[..20]).unwrap(), found[..20], "{name}");
        for (&query, found) in queries.iter().zip(found) {
            let grown = convex_hull(&[&points[..], &[query]].concat()).unwrap();
            assert_eq!(found, !grown.vertices.contains(&(n as u64)), "{name}: {query:?}");
        }
        assert_eq!(
            hull.contains(&points, &[[f64::NAN; D], [f64::INFINITY; D]]).unwrap(),
            [false; 2]
        );

        let equations = hull.equations(&points).unwrap();
        assert_eq!(equations.len() / (D + 1), hull.facets.len() / D);
        let tolerance =
            points.as_flattened().iter().fold(1e-300, |most, x| x.abs().max(most)) * 1e-11;
        for (equation, facet) in equations.chunks(D + 1).zip(hull.facets.chunks(D)) {
            let height = |point: &[f64; D]| {
                (0..D).map(|k| point[k] * equation[k]).sum::<f64>() + equation[D]
            };
            assert!(
                (equation[..D].iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-14,
                "{name}"
            );
            assert!(points.iter().all(|point| height(point) <= tolerance), "{name}");
            assert!(facet.iter().all(|&id| height(&points[id as usize]) >= -tolerance), "{name}");
        }
    }
}

#[test]
fn a_hull_contains_what_would_add_no_vertex() {
    for n in [1, 2, 3, 16] {
        validate::<2>(n);
        validate::<3>(n);
    }
}

#[test]
fn many_queries_get_the_answers_of_few() {
    let circle = |k: u32| (TAU * f64::from(k) / 150.0).sin_cos();
    let cone = (0..150).map(circle).map(|(x, y)| [x, y, 0.0]).chain([[0.0, 0.0, 1.0]]);
    let cylinder = (0..300).map(|k| [f64::from(k % 2), circle(k / 2).0, circle(k / 2).1]);
    let round = awkward::<3>(200, 1)
        .into_iter()
        .filter(|(name, _)| name.contains("sphere") || name == "paraboloid");
    for (name, points) in
        round.chain([("cone".into(), cone.collect()), ("cylinder".into(), cylinder.collect())])
    {
        let (hull, queries) = (convex_hull(&points).unwrap(), queries_for(&points, 1500));
        let few: Vec<_> =
            queries.chunks(30).flat_map(|few| hull.contains(&points, few).unwrap()).collect();
        assert!(few.contains(&true) && few.contains(&false), "{name}");
        assert!(on_threads(3, || hull.contains(&points, &queries).unwrap()) == few, "{name}");
    }
}

#[test]
fn other_points_are_refused() {
    let points = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]];
    let hull = convex_hull(&points).unwrap();
    assert!(
        hull.contains(&points[..2], &points).is_err()
            && hull.equations(&[[f64::NAN; 2]; 3]).is_err()
    );
    assert!(hull.contains(&points, &[[0.0; 3]]).is_err());
    assert_eq!(
        convex_hull(&points[..0]).unwrap().contains(&points[..0], &points).unwrap(),
        [false; 3]
    );
}
