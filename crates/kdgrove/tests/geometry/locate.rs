use std::array::from_fn;

use kdgrove::generate::Distribution;
use kdgrove::geometry::{Locator, delaunay, delaunay_3d};
use num_bigint::BigInt;

use crate::inputs::{awkward, drawn, on_threads};
use crate::integers::{Vector, ZERO, area, integers, originals, volume};

/// The points, points between them, and some that are likely to be outside.
fn queries_for<const D: usize>(points: &[[f64; D]]) -> Vec<[f64; D]> {
    let pairs = || points.iter().zip(points.iter().cycle().skip(3));
    let between = pairs().map(|(a, b)| from_fn(|axis| a[axis].midpoint(b[axis])));
    let mixed = pairs()
        .map(|(a, b)| from_fn(|axis| if axis == 0 { a[0].next_up().min(1e150) } else { b[axis] }));
    points.iter().copied().chain(between).chain(mixed).collect()
}

/// Checks `locator` against a scan of all `simplices` in exact arithmetic.
fn check<const D: usize, const N: usize>(
    name: &str,
    points: &[[f64; D]],
    (simplices, locator): (Vec<[u64; N]>, Locator<'_>),
    measure: impl Fn([&Vector<D>; N]) -> BigInt,
) {
    let queries = queries_for(points);
    let exact = integers(&queries);
    let (found, weights) = (locator.locate(&queries).unwrap(), locator.weights(&queries).unwrap());
    for (row, query) in exact.iter().enumerate() {
        let part = |corners: &[u64; N], k| {
            measure(from_fn(|own| if own == k { query } else { &exact[corners[own] as usize] }))
        };
        let lowest = simplices.iter().position(|corners| (0..N).all(|k| part(corners, k) >= ZERO));
        assert_eq!(
            found[row],
            lowest.map_or(Locator::MISSING, |at| at as u64),
            "{name}: query {row}"
        );
        let (vertices, weights) =
            (&weights.vertices[row * N..][..N], &weights.weights[row * N..][..N]);
        let Some(corners) = lowest.map(|at| &simplices[at]) else {
            assert!(
                vertices == [Locator::MISSING; N] && weights.iter().all(|weight| weight.is_nan())
            );
            continue;
        };
        assert_eq!(vertices, corners);
        // Volumes below the range of f64 are beyond any weights.
        let whole: BigInt = (0..N).map(|k| part(corners, k)).sum();
        for k in (0..N).filter(|_| !name.starts_with("mixed sizes")) {
            let share =
                u64::try_from((part(corners, k) << 60) / &whole).unwrap() as f64 / 2f64.powi(60);
            assert!(
                (weights[k] - share).abs() < 4e-12,
                "{name}: query {row}, {} for {share}",
                weights[k]
            );
        }
    }
    // A point gets its own value, or that of the first of its copies, whatever its neighbors have.
    let values = Vec::from_iter(
        (0..points.len()).map(|row| if row % 5 == 0 { f64::NAN } else { 0.1 * row as f64 }),
    );
    let back = locator.interpolate(&values, &queries).unwrap();
    let is_own =
        |&row: &u64| back[row as usize].total_cmp(&values[row as usize]).is_eq() || row % 5 == 0;
    assert!(simplices.is_empty() || originals(&exact[..points.len()]).iter().all(is_own), "{name}");
    let again = weights.interpolate(&values).unwrap();
    assert!(again.iter().zip(back).all(|(a, b)| *a == b || a.is_nan() && b.is_nan()), "{name}");
}

#[test]
fn a_query_goes_to_the_lowest_triangle_that_holds_it() {
    for (name, points) in [0, 2, 3, 9, 60].into_iter().flat_map(|n| awkward::<2>(n, n as u64)) {
        let mesh = delaunay(&points).unwrap();
        check(
            &name,
            &points,
            (mesh.triangles.clone(), mesh.locator(&points).unwrap()),
            |[a, b, c]| area(a, b, c),
        );
    }
}

#[test]
fn a_query_goes_to_the_lowest_tetrahedron_that_holds_it() {
    for (name, points) in [0, 3, 5, 24].into_iter().flat_map(|n| awkward::<3>(n, n as u64)) {
        let mesh = delaunay_3d(&points).unwrap();
        let simplices = mesh.tetrahedra.iter().map(|corners| corners.map(u64::from)).collect();
        check(&name, &points, (simplices, mesh.locator(&points).unwrap()), volume);
    }
}

#[test]
fn the_center_of_a_wheel_goes_to_the_first_of_its_triangles() {
    let rim = (0..300)
        .map(|at| f64::from(at) * std::f64::consts::TAU / 300.0)
        .map(|angle| [angle.cos(), angle.sin()]);
    let points = Vec::from_iter(rim.chain([[0.0; 2]]));
    let mesh = delaunay(&points).unwrap();
    assert!(mesh.triangles.iter().all(|corners| corners.contains(&300)));
    assert_eq!(mesh.locator(&points).unwrap().locate(&[[0.0; 2]]).unwrap(), [0]);
}

#[test]
fn linear_functions_are_reproduced_to_rounding_far_from_the_origin() {
    let all: Vec<[f64; 3]> = drawn(Distribution::Uniform, 14_000, 4);
    let side = all.iter().map(|point| point[0]).fold(0.0, f64::max);
    let all = Vec::from_iter(all.iter().map(|point| point.map(|x| 5e6 + x / side)));
    let ((points, queries), linear) =
        (all.split_at(4000), |at: &[f64; 3]| [at[0] - at[1], 3.0 * (at[2] - 5e6) + 1.0]);
    let (mesh, values) =
        (delaunay_3d(points).unwrap(), Vec::from_iter(points.iter().flat_map(linear)));
    let interpolate = || mesh.locator(points).unwrap().interpolate(&values, queries).unwrap();
    let found = on_threads(3, interpolate);
    let errors = found
        .iter()
        .zip(queries.iter().flat_map(linear))
        .map(|(found, true_value)| (found - true_value).abs());
    let errors = Vec::from_iter(errors.filter(|error| !error.is_nan()));
    assert!(errors.len() > 19_000 && errors.iter().all(|&error| error < 1e-14));
    assert!(on_threads(1, interpolate).iter().zip(found).all(|(a, b)| a.to_bits() == b.to_bits()));
}

#[test]
fn bad_queries_lie_outside_and_other_points_are_refused() {
    let points = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]];
    let mesh = delaunay(&points).unwrap();
    let locator = mesh.locator(&points).unwrap();
    let found =
        locator.locate(&[[f64::NAN, 1.0], [1.0, 1.0], [1.0, f64::INFINITY], [1e300, 0.0]]).unwrap();
    assert_eq!(found, [Locator::MISSING, 0, Locator::MISSING, Locator::MISSING]);
    assert!(
        locator.interpolate(&[1.0; 4], &points).unwrap_err().to_string().starts_with("values:")
    );
    assert!(locator.locate(&[[0.0; 3]]).is_err() && mesh.locator(&[[0.0; 3]]).is_err());
    for others in [&points[..2], &[[f64::NAN; 2]; 3]] {
        assert!(
            mesh.locator(others)
                .unwrap()
                .locate(&points)
                .unwrap_err()
                .to_string()
                .starts_with("points:")
        );
    }
}
