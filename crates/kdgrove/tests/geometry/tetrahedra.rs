use std::array::from_fn;
use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use kdgrove::Error;
use kdgrove::generate::Distribution;
use kdgrove::geometry::{Options, Tetrahedralization, convex_hull, delaunay_3d};
use num_bigint::BigInt;

use crate::inputs::{awkward, drawn, grid, on_threads, published_in};
use crate::integers::{ZERO, dot, integers, minus, originals, volume};

/// Checks that the tetrahedra are positive, use every distinct point, agree with their neighbors, and
/// have the volume of the hull; and that each inner facet has an empty sphere. By Delaunay's lemma all
/// circumspheres are then empty.
fn validate(name: &str, points: &[[f64; 3]]) -> Tetrahedralization {
    let (mesh, hull, exact) =
        (delaunay_3d(points).unwrap(), convex_hull(points).unwrap(), integers(points));
    assert_eq!(mesh.tetrahedra.is_empty(), hull.rank < 3, "{name}");
    if mesh.tetrahedra.is_empty() {
        return mesh;
    }
    let at = |id: u32| &exact[id as usize];
    let used: BTreeSet<u64> = mesh.tetrahedra.as_flattened().iter().map(|&id| id.into()).collect();
    assert!(used.iter().eq(&originals(&exact)), "{name}: vertices");

    let (mut total, mut facets) = (ZERO, HashMap::new());
    for (number, &[a, b, c, d]) in (0..).zip(&mesh.tetrahedra) {
        let own = volume([a, b, c, d].map(at));
        assert!(a < b && b < c.min(d) && own > ZERO, "{name}: {a} {b} {c} {d}");
        total += own;
        for (corner, mut facet) in
            [[b, c, d], [a, d, c], [a, b, d], [a, c, b]].into_iter().enumerate()
        {
            let least = (0..3).min_by_key(|&k| facet[k]).unwrap();
            facet.rotate_left(least);
            assert!(facets.insert(facet, (number, corner)).is_none(), "{name}: overlap");
        }
    }
    let of_hull = |facet: &[u64]| {
        volume([hull.vertices[0], facet[0], facet[1], facet[2]].map(|id| at(id as u32)))
    };
    assert_eq!(total, hull.facets.chunks(3).map(of_hull).sum::<BigInt>(), "{name}: volume");

    for (&[a, b, c], &(number, corner)) in &facets {
        let across = facets.get(&[a, c, b]);
        let expected = across.map_or(Tetrahedralization::MISSING, |across| across.0);
        assert_eq!(mesh.neighbors[number as usize][corner], expected, "{name}");
        let Some(&(other, opposite)) = across.filter(|_| b < c) else { continue };
        let (corners, apex) =
            (mesh.tetrahedra[number as usize], mesh.tetrahedra[other as usize][opposite]);
        let weight =
            |k: usize| volume(from_fn(|own| at(if own == k { apex } else { corners[own] })));
        let term = |k: usize| {
            let offset = minus(at(corners[k]), at(apex));
            dot(&offset, &offset) * weight(k)
        };
        assert!((0..4).map(term).sum::<BigInt>() <= ZERO, "{name}: facet {a} {b} {c}");
    }
    mesh
}

/// The integer points at the distance `radius` from the origin.
fn sphere(radius: i32) -> Vec<[f64; 3]> {
    let all = grid::<3>(2 * radius as u32 + 1)
        .into_iter()
        .map(|point| point.map(|x| x - f64::from(radius)));
    all.filter(|point| point.iter().map(|x| x * x).sum::<f64>() == f64::from(radius * radius))
        .collect()
}

fn skew_lines(count: u32) -> Vec<[f64; 3]> {
    (0..count).flat_map(|at| [[f64::from(at), 0.0, 0.0], [0.0, f64::from(at), 1.0]]).collect()
}

#[test]
fn awkward_and_published_points_have_empty_circumspheres() {
    let sets = (0..12).chain([30, 120]).flat_map(|n| awkward(n, n as u64));
    for (name, points) in
        sets.chain(published_in().into_iter().filter(|(_, points)| points.len() < 2000))
    {
        validate(&format!("{name}, {} points", points.len()), &points);
    }
}

#[test]
fn grids_and_cospherical_points_have_no_flat_tetrahedra() {
    assert!(validate("cube", &grid(2)).tetrahedra.len() >= 5);
    let far = Vec::from_iter(grid::<3>(6).iter().map(|point| point.map(|x| 9e6 + x / 8.0)));
    let with_center = [sphere(27), vec![[0.0; 3]]].concat();
    for (name, points) in
        [("grid", grid(7)), ("far", far), ("sphere", sphere(27)), ("center", with_center)]
    {
        validate(name, &points);
    }
}

#[test]
fn large_sets_give_the_same_tetrahedra_on_any_threads() {
    let mut outlier = drawn(Distribution::Uniform, 5000, 2);
    outlier.extend([[1e30; 3]].into_iter().chain([outlier[7]; 9000]));
    for points in [grid(21), drawn(Distribution::Varden, 9000, 1), outlier] {
        let mesh = on_threads(3, || validate("large", &points));
        assert!(mesh == on_threads(1, || delaunay_3d(&points).unwrap()));
    }
    let points = drawn::<3>(Distribution::Uniform, 60_000, 3);
    assert!(
        on_threads(1, || delaunay_3d(&points).unwrap())
            == on_threads(13, || delaunay_3d(&points).unwrap())
    );
}

#[test]
fn skew_lines_have_a_quadratic_result_that_can_be_cancelled() {
    assert_eq!(validate("skew lines", &skew_lines(120)).tetrahedra.len(), 119 * 119);
    let options = Options::new().progress(|at| {
        if at.done > 500 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert!(matches!(options.delaunay_3d(&skew_lines(100_000)), Err(Error::Cancelled)));
}

#[test]
fn skipped_rows_keep_their_numbers() {
    let points = [
        [f64::NAN; 3],
        [0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [0.0; 3],
        [1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0],
    ];
    assert_eq!(
        Options::new().skip_invalid(true).delaunay_3d(&points).unwrap().tetrahedra,
        [[1, 2, 5, 4]]
    );
    assert!(matches!(delaunay_3d(&points), Err(Error::Coordinate { row: 0, .. })));
    assert!(matches!(delaunay_3d(&[[0.0; 2]]), Err(Error::Dimension { expected: 3, .. })));
}
