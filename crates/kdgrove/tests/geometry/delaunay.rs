use std::collections::{BTreeSet, HashMap};

use kdgrove::generate::Distribution;
use kdgrove::geometry::{Triangulation, delaunay};

use crate::inputs::{awkward, drawn, grid, on_threads, published_in};
use crate::integers::{ZERO, area, dot, integers, minus, originals};

/// Checks that the triangles tile the hull and use every distinct point, and that each inner edge
/// has an empty circle. By Delaunay's lemma all circumcircles are then empty.
fn validate(name: &str, points: &[[f64; 2]]) -> Triangulation {
    let mesh = delaunay(points).unwrap();
    let exact = integers(points);
    let (at, distinct) = (|id: u64| &exact[id as usize], originals(&exact));
    if mesh.triangles.is_empty() {
        let on_line = |&id| area(at(distinct[0]), at(distinct[1]), at(id)) == ZERO;
        assert!(distinct.iter().skip(2).all(on_line), "{name}: no triangles");
        return mesh;
    }
    let used: BTreeSet<u64> = mesh.triangles.as_flattened().iter().copied().collect();
    assert!(used.iter().eq(&distinct), "{name}: vertices");

    let mut sides = HashMap::new();
    for (number, &[a, b, c]) in (0..).zip(&mesh.triangles) {
        assert!(a < b.min(c) && area(at(a), at(b), at(c)) > ZERO, "{name}: {a} {b} {c}");
        for (corner, (from, to, apex)) in [(b, c, a), (c, a, b), (a, b, c)].into_iter().enumerate()
        {
            assert!(sides.insert((from, to), (number, corner, apex)).is_none(), "{name}: overlap");
        }
    }
    let mut outline = HashMap::new();
    for (&(a, b), &(number, corner, c)) in &sides {
        let neighbor = mesh.neighbors[number as usize][corner];
        let Some(&(across, _, d)) = sides.get(&(b, a)) else {
            assert!(neighbor == Triangulation::MISSING && outline.insert(a, b).is_none(), "{name}");
            continue;
        };
        assert_eq!(neighbor, across, "{name}");
        if a < b {
            let term = |p, q, r| {
                let offset = minus(at(p), at(d));
                dot(&offset, &offset) * area(at(d), at(q), at(r))
            };
            let inside = term(a, b, c) + term(b, c, a) + term(c, a, b);
            assert!(inside < ZERO || inside == ZERO && a < c.min(d), "{name}: edge {a} {b}");
        }
    }
    // An outline that never turns right and has one lowest point is one convex polygon.
    let turns = || outline.iter().map(|(&a, b)| (at(a), at(*b), at(outline[b])));
    assert!(turns().all(|(a, b, c)| area(a, b, c) >= ZERO), "{name}: a dent");
    assert_eq!(turns().filter(|(a, b, c)| b < a && b < c).count(), 1, "{name}");
    assert_eq!(mesh.triangles.len() + outline.len() + 2, 2 * distinct.len(), "{name}");
    mesh
}

fn triangles(points: &[[f64; 2]]) -> Vec<[u64; 3]> {
    let mut triangles = validate("hard case", points).triangles;
    triangles.iter_mut().for_each(|triangle| triangle.sort_unstable());
    triangles.sort_unstable();
    triangles
}

#[test]
fn awkward_and_published_points_have_empty_circumcircles() {
    let sizes = (0..40).chain([100, 1500]);
    for (name, points) in sizes.flat_map(|n| awkward(n, n as u64)).chain(published_in()) {
        validate(&format!("{name}, {} points", points.len()), &points);
    }
}

#[test]
fn large_sets_give_the_same_triangles_on_any_threads() {
    let repeated = [grid(70), grid(70), vec![[5.0, 5.0]; 30_000]].concat();
    let comb = (0..9000).map(|i| [f64::from(i), f64::from(u8::from(i % 4000 == 1))]).collect();
    for points in [grid(110), drawn(Distribution::Varden, 12_000, 1), repeated, comb] {
        let mesh = on_threads(3, || validate("large", &points));
        assert!(mesh == on_threads(1, || delaunay(&points).unwrap()));
    }
}

#[test]
fn hard_cases() {
    assert!(triangles(&[[2.0, 4.0], [0.0, 0.0], [3.0, 6.0], [1.0, 2.0]]).is_empty());
    let far = 2_f64.powi(27);
    assert_eq!(triangles(&[[0.0, 0.0], [far + 1.0, far], [far + 2.0, far + 1.0]]), [[0, 1, 2]]);

    let cells = (0..11).filter(|id| id % 4 < 3);
    let fans: Vec<_> = cells.flat_map(|id| [[id, id + 1, id + 5], [id, id + 4, id + 5]]).collect();
    assert_eq!((triangles(&grid(4)), 18), (fans.clone(), fans.len()));

    let square = |y| triangles(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, y]]);
    assert_eq!(square(1_f64.next_up()), [[0, 1, 2], [0, 2, 3]]);
    assert_eq!(square(1_f64.next_down()), [[0, 1, 3], [1, 2, 3]]);

    let near = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.5, 0.25], [1.0, 0.0]];
    let surveyed = near.map(|[x, y]| [7e5 + x / 8.0, 9e6 + y / 8.0]);
    assert_eq!(triangles(&surveyed), [[0, 1, 4], [0, 3, 4], [1, 2, 4], [2, 3, 4]]);
}
