//! Alpha shapes against circumradii in big integers, and their rings against their triangles.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use kdgrove::geometry::{alpha_shape, alpha_shape_3d, convex_hull, delaunay, delaunay_3d};
use num_bigint::BigInt;

use crate::inputs::{awkward, grid, on_threads};
use crate::integers::{Vector, ZERO, area, dot, integers, minus, volume};

fn determinant(rows: &[Vec<BigInt>]) -> BigInt {
    let [first, rest @ ..] = rows else { return 1.into() };
    let minor =
        |k: usize| rest.iter().map(|row| [&row[..k], &row[k + 1..]].concat()).collect::<Vec<_>>();
    (0..rows.len()).map(|k| &first[k] * determinant(&minor(k)) * [1, -1][k % 2]).sum()
}

/// With the Gram matrix G of the edges from a corner, and its diagonal g, 4 R² is g G⁻¹ g.
fn fits<const D: usize>(corners: &[&Vector<D>], radius: &BigInt) -> bool {
    let edges: Vec<_> = corners[1..].iter().map(|corner| minus(corner, corners[0])).collect();
    let row = |a| edges.iter().map(|b| dot(a, b)).chain([dot(a, a)]).collect();
    let last = edges.iter().map(|a| dot(a, a)).chain([radius * radius * 4]).collect();
    determinant(&edges.iter().map(row).chain([last]).collect::<Vec<_>>()) >= ZERO
}

/// The points, and then the radius, as integers.
fn with_radius<const D: usize>(points: &[[f64; D]], radius: f64) -> (Vec<Vector<D>>, BigInt) {
    let mut exact = integers(&[points, &[[radius; D]]].concat());
    let radius = exact.pop().unwrap()[0].clone();
    (exact, radius)
}

fn radii<const D: usize>(points: &[[f64; D]]) -> [f64; 2] {
    let extent = points.iter().map(|point| (point[1] - points[0][1]).abs()).fold(0.0, f64::max);
    [extent / 8.0, extent / 2.0]
}

fn validate(name: &str, points: &[[f64; 2]], radius: f64) -> usize {
    let (shape, (exact, radius)) =
        (alpha_shape(points, radius).unwrap(), with_radius(points, radius));
    let mut expected = delaunay(points).unwrap().triangles;
    expected.retain(|triangle| fits(&triangle.map(|id| &exact[id as usize]), &radius));
    assert_eq!(shape.triangles, expected, "{name}");
    let edges: HashSet<_> =
        expected.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).collect();
    let mut boundary: HashSet<_> =
        edges.iter().filter(|&&(a, b)| !edges.contains(&(b, a))).collect();
    for polygon in &shape.polygons {
        for (k, ring) in [&polygon.exterior].into_iter().chain(&polygon.holes).enumerate() {
            let distinct = BTreeSet::from_iter(ring);
            assert_eq!((distinct.len(), distinct.first()), (ring.len(), Some(&&ring[0])), "{name}");
            let sides = || ring.iter().copied().zip(ring.iter().copied().cycle().skip(1));
            assert!(sides().all(|side| boundary.remove(&side)), "{name}");
            let size: BigInt =
                sides().map(|(a, b)| area(&exact[0], &exact[a as usize], &exact[b as usize])).sum();
            assert_eq!(size > ZERO, k == 0, "{name}");
        }
    }
    assert!(boundary.is_empty() && shape.polygons.is_sorted(), "{name}");
    shape.polygons.iter().map(|polygon| polygon.holes.len()).sum()
}

#[test]
fn rings_are_simple_and_bound_the_small_triangles() {
    for (name, points) in awkward::<2>(80, 1) {
        radii(&points).into_iter().for_each(|radius| _ = validate(&name, &points, radius));
    }
    let (mut random, mut points) = (Rng::with_seed(2), grid::<2>(40));
    points.retain(|_| random.f64() < 0.75);
    assert!(validate("grid with gaps", &points, 0.75) > 20);
    assert_eq!(
        on_threads(1, || alpha_shape(&points, 0.75).unwrap()),
        on_threads(3, || alpha_shape(&points, 0.75).unwrap())
    );
}

#[test]
fn an_island_in_a_hole_is_a_polygon_of_its_own() {
    let mut points = grid::<2>(15);
    points.retain(|&[x, y]| ![3.0, 4.0].contains(&(x - 7.0).abs().max((y - 7.0).abs())));
    let shape = alpha_shape(&points, 0.75).unwrap();
    let sizes = shape.polygons.iter().map(|polygon| (polygon.exterior.len(), polygon.holes.len()));
    // The hole is a square of side 10, less a triangle in each corner.
    assert_eq!((sizes.collect(), shape.area), (vec![(56, 1), (16, 0)], 196.0 - 98.0 + 16.0));
}

#[test]
fn facets_bound_the_small_tetrahedra() {
    for (name, points) in awkward::<3>(24, 3) {
        let radius = radii(&points)[1];
        let (solid, (exact, radius)) =
            (alpha_shape_3d(&points, radius).unwrap(), with_radius(&points, radius));
        let mut expected = BTreeSet::new();
        for mut ids in delaunay_3d(&points).unwrap().tetrahedra {
            for _ in 0..if fits(&ids.map(|id| &exact[id as usize]), &radius) { 4 } else { 0 } {
                ids.rotate_left(1);
                let mut facet = [ids[0], ids[1], ids[2]].map(u64::from);
                facet.sort_unstable();
                let [a, b, c] = facet;
                let is_inward =
                    volume([a, b, c, ids[3].into()].map(|id| &exact[id as usize])) > ZERO;
                let [own, other] = if is_inward { [[a, c, b], facet] } else { [facet, [a, c, b]] };
                _ = expected.remove(&other) || expected.insert(own);
            }
        }
        assert_eq!(solid.facets, Vec::from_iter(expected), "{name}");
        let (all, hull) = (
            alpha_shape_3d(&points, f64::INFINITY).unwrap().volume,
            convex_hull(&points).unwrap().volume,
        );
        assert!(all == hull || (all - hull).abs() <= 1e-11 * hull, "{name}: {all} for {hull}");
    }
}

#[test]
fn the_radius_is_closed() {
    let cells: Vec<_> = grid::<2>(3).iter().map(|&[x, y]| [9e6 + 3.0 * x, 4.0 * y]).collect();
    assert_eq!(
        [2.5_f64.next_down(), 2.5].map(|r| alpha_shape(&cells, r).unwrap().area),
        [0.0, 48.0]
    );
    let cells: Vec<_> = grid::<3>(3).iter().map(|&[x, y, z]| [9e6 + x, 2.0 * y, 2.0 * z]).collect();
    assert_eq!(
        [1.5_f64.next_down(), 1.5].map(|r| alpha_shape_3d(&cells, r).unwrap().volume),
        [0.0, 32.0]
    );
    for radius in [-1.0, f64::NAN] {
        assert!(alpha_shape_3d(&cells, radius).unwrap_err().to_string().contains("radius"));
    }
}
