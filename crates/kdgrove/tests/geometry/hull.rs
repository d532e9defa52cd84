use std::array::from_fn;
use std::collections::{BTreeSet, HashMap};

use kdgrove::generate::Distribution;
use kdgrove::geometry::{Hull, HullMethod, Options, convex_hull};

use crate::inputs::{awkward, drawn, grid, on_threads, published_in};
use crate::integers::{Vector, ZERO, area, dot, integers, minus, originals};

/// The hull on which all methods agree, once it has been checked in exact arithmetic.
fn validate<const D: usize>(name: &str, points: &[[f64; D]]) -> Hull {
    let (hull, name) = (convex_hull(points).unwrap(), &format!("{name}, {} points", points.len()));
    for &method in HullMethod::ALL {
        let other = Options::new().hull_method(method).convex_hull(points).unwrap();
        assert!(other == hull, "{name}: {method} differs");
    }
    let lifted: Vec<[f64; 3]> =
        points.iter().map(|p| from_fn(|k| *p.get(k).unwrap_or(&0.0))).collect();
    let exact = integers(&lifted);
    let (distinct, vertices) =
        (originals(&exact), BTreeSet::from_iter(hull.vertices.iter().copied()));
    assert!(vertices.len() == hull.vertices.len(), "{name}: a vertex is repeated");
    assert!(vertices.iter().all(|id| distinct.binary_search(id).is_ok()), "{name}: a later copy");
    assert!(D == 2 || hull.vertices.is_sorted(), "{name}");
    let others = distinct.iter().filter(|id| !vertices.contains(id)).map(|&id| &exact[id as usize]);
    let case = Case { name, exact: &exact, others: others.collect() };

    match (hull.rank, D) {
        (0, _) => assert!(
            distinct.len() <= 1 && hull.vertices == distinct && hull.facets.is_empty(),
            "{name}"
        ),
        (1, _) => {
            case.segment(hull.vertices[..].try_into().unwrap());
            assert_eq!(hull.facets, hull.vertices[..if D == 2 { 2 } else { 0 }], "{name}");
        }
        (2, 2) => {
            case.polygon(&hull.vertices);
            assert!(sides(&hull.vertices).flatten().eq(hull.facets.iter().copied()), "{name}");
        }
        (2, _) => {
            let fan = hull.facets.as_chunks::<3>().0;
            let next: HashMap<_, _> = fan.iter().map(|&[_, from, to]| (from, to)).collect();
            let second = next.keys().find(|id| !next.values().any(|to| to == *id)).copied();
            let rest = std::iter::successors(second, |id| next.get(id).copied());
            let ring = Vec::from_iter([hull.vertices[0]].into_iter().chain(rest));
            assert!(
                fan.iter().all(|facet| facet[0] == ring[0]) && fan.len() + 2 == ring.len(),
                "{name}"
            );
            assert_eq!(BTreeSet::from_iter(ring.iter().copied()), vertices, "{name}");
            case.polygon(&ring);
        }
        _ => {
            assert_eq!(BTreeSet::from_iter(hull.facets.iter().copied()), vertices, "{name}");
            assert_eq!(hull.facets.len() / 3 + 4, 2 * vertices.len(), "{name}: not a sphere");
            case.solid(hull.facets.as_chunks().0);
        }
    }
    assert!(
        hull.area >= 0.0 && hull.volume >= 0.0 && (hull.rank == D || hull.volume == 0.0),
        "{name}"
    );
    hull
}

fn sides(ring: &[u64]) -> impl Iterator<Item = [u64; 2]> {
    (0..ring.len()).map(|k| [ring[k], ring[(k + 1) % ring.len()]])
}

fn normal(a: &Vector<3>, b: &Vector<3>, c: &Vector<3>) -> Vector<3> {
    let (u, v) = (minus(b, a), minus(c, a));
    from_fn(|k| &u[(k + 1) % 3] * &v[(k + 2) % 3] - &u[(k + 2) % 3] * &v[(k + 1) % 3])
}

struct Case<'a> {
    name: &'a str,
    exact: &'a [Vector<3>],
    /// The distinct points that are not vertices.
    others: Vec<&'a Vector<3>>,
}

impl Case<'_> {
    fn at(&self, id: u64) -> &Vector<3> {
        &self.exact[id as usize]
    }

    fn segment(&self, ends: [u64; 2]) {
        let [a, b] = ends.map(|id| self.at(id));
        let is_between = |p| normal(a, b, p) == [ZERO; 3] && dot(&minus(a, p), &minus(b, p)) < ZERO;
        assert!(ends[0] < ends[1] && self.others.iter().all(|p| is_between(p)), "{}", self.name);
    }

    /// Checks a ring, which is counter-clockwise in the first view that shows its plane.
    fn polygon(&self, ring: &[u64]) {
        let (name, first) = (self.name, self.at(ring[0]));
        let up = normal(first, self.at(ring[1]), self.at(ring[2]));
        assert!(self.exact.iter().all(|p| dot(&up, &minus(p, first)) == ZERO), "{name}: not flat");
        let across = (0..3).find(|k| up[(k + 2) % 3] != ZERO).unwrap();
        let view = |p: &Vector<3>| [p[across].clone(), p[(across + 1) % 3].clone()];
        let corners: Vec<_> = ring.iter().chain(&ring[..2]).map(|&id| view(self.at(id))).collect();
        let turns = || corners.array_windows::<3>();
        assert!(turns().all(|[a, b, c]| area(a, b, c) > ZERO), "{name}: not strictly convex");
        assert_eq!(turns().filter(|[a, b, c]| b < a && b < c).count(), 1, "{name}: winds twice");
        let is_inside = |p: Vector<2>| turns().all(|[a, b, _]| area(a, b, &p) >= ZERO);
        assert!(self.others.iter().all(|p| is_inside(view(p))), "{name}: a point is outside");
        assert_eq!(ring.iter().min(), ring.first(), "{name}");
    }

    /// A closed surface is convex if it is so at each edge, and wraps once around a point that is
    /// below every facet (Mehlhorn et al., 1999).
    fn solid(&self, facets: &[[u64; 3]]) {
        let name = self.name;
        assert!(
            facets.is_sorted() && facets.iter().all(|&[a, b, c]| a < b.min(c)),
            "{name}: order"
        );
        let mut apexes = HashMap::new();
        for &[a, b, c] in facets {
            for (side, apex) in [([a, b], c), ([b, c], a), ([c, a], b)] {
                assert!(apexes.insert(side, apex).is_none(), "{name}: an edge is repeated");
            }
        }
        let sum = |ids: &[u64]| from_fn(|k| ids.iter().map(|&id| &self.at(id)[k]).sum());
        let (all, mut creases, mut pierced) = (facets.as_flattened(), HashMap::new(), 0);
        let middle: Vector<3> = sum(all);
        let from_middle =
            |p: &Vector<3>, times: usize| from_fn(|k| &p[k] * all.len() - &middle[k] * times);
        let ray: Vector<3> = from_middle(&sum(&facets[0]), 3);
        for facet in facets {
            let [a, b, c] = facet.map(|id| self.at(id));
            let up = normal(a, b, c);
            let level = dot(&up, a);
            assert!(dot(&up, &middle) < &level * all.len(), "{name}: {facet:?} faces in");
            assert!(self.others.iter().all(|p| dot(&up, p) <= level), "{name}: a point is outside");
            for [from, to] in sides(facet) {
                let far = *apexes.get(&[to, from]).unwrap_or_else(|| panic!("{name}: not closed"));
                let height = dot(&up, self.at(far));
                let is_of_fan = from.min(to) < far.min(apexes[&[from, to]]);
                assert!(height < level || height == level && is_of_fan, "{name}: edge {from} {to}");
                *creases.entry(from).or_insert(0) += usize::from(height < level);
            }
            let wall = |ends: [u64; 2]| {
                let [from, to] = ends.map(|id| from_middle(self.at(id), 1));
                normal(&[ZERO; 3], &from, &to)
            };
            pierced += usize::from(sides(facet).all(|ends| dot(&wall(ends), &ray) >= ZERO));
        }
        assert_eq!(pierced, 1, "{name}: wraps twice");
        assert!(creases.values().all(|&count| count >= 3), "{name}: a vertex is not extreme");
    }
}

fn validate_awkward<const D: usize>() {
    let sets = (0..16).chain([40, 200, 2000]).flat_map(|n| awkward::<D>(n, n as u64));
    on_threads(2, || {
        sets.chain(published_in()).for_each(|(name, points)| drop(validate(&name, &points)))
    });
}

#[test]
fn awkward_and_published_points_in_2d_have_one_valid_hull() {
    validate_awkward::<2>();
}

#[test]
fn awkward_and_published_points_in_3d_have_one_valid_hull() {
    validate_awkward::<3>();
}

#[test]
fn many_reservations_at_once_give_the_hull_of_one_thread() {
    let circle = drawn::<2>(Distribution::OnSphere, 3000, 1);
    let rim = |z: f64| circle.iter().map(move |&[x, y]| [x, y, z]);
    let bowl = grid::<2>(70).into_iter().map(|[x, y]| [x, y, x * x + y * y]);
    let sphere = drawn::<3>(Distribution::OnSphere, 10_000, 2);
    for (name, points) in [
        ("sphere, twice", sphere.repeat(2)),
        ("bowl", bowl.collect()),
        ("drum", rim(0.0).chain(rim(1.0)).collect()),
        ("cone", rim(0.0).chain([[0.0, 0.0, 1e-3]]).collect()),
        ("grid", grid(28)),
    ] {
        let hull = on_threads(4, || validate(name, &points));
        assert!(hull == on_threads(1, || convex_hull(&points).unwrap()), "{name}");
    }
    on_threads(4, || {
        validate("circle, twice", &drawn::<2>(Distribution::OnSphere, 10_000, 3).repeat(2))
    });
}

#[test]
fn chains_of_many_runs_are_joined_across_dents_and_copies() {
    // Each run of the sorted points is convex, and a few low points hide long stretches of them.
    let depth = |x: i32| if x % 11_000 == 5000 { 4e7 } else { 0.0 };
    let arc = (0..30_000).map(|x| [f64::from(x), f64::from(x * x) - depth(x)]);
    let points = Vec::from_iter(arc.chain(std::iter::repeat_n([0.0, 0.0], 9000)));
    on_threads(3, || validate("dented parabola", &points));
}

#[test]
fn hard_cases() {
    let summary = |hull: Hull| (hull.vertices, hull.rank, hull.volume);
    let square = [grid::<2>(3), vec![[0.0, 0.0]]].concat();
    assert_eq!(summary(validate("G1", &square)), (vec![0, 6, 8, 2], 2, 4.0));
    let line = validate("G2", &[[2.0, 4.0], [0.0, 0.0], [3.0, 6.0], [1.0, 2.0]]);
    assert_eq!((line.area, summary(line)), (45_f64.sqrt(), (vec![1, 2], 1, 0.0)));
    assert_eq!(summary(validate("G2", &[[1.0, 1.0]; 5])), (vec![0], 0, 0.0));
    let far = 2_f64.powi(27);
    let sliver = [[0.0, 0.0], [far + 1.0, far], [far + 2.0, far + 1.0]];
    assert_eq!(summary(validate("G3", &sliver)), (vec![0, 1, 2], 2, 0.5));

    let cube = validate("G4", &grid::<3>(3));
    assert_eq!((cube.facets.len(), cube.area), (3 * 12, 24.0));
    assert_eq!(summary(cube), (vec![0, 2, 6, 8, 18, 20, 24, 26], 3, 8.0));
    let tilted: Vec<_> = grid(3).into_iter().map(|[x, y]| [x, y, x + y]).collect();
    assert_eq!(summary(validate("G5", &tilted)), (vec![0, 2, 6, 8], 2, 0.0));
    let peak = 2_f64.powi(-80);
    let tent =
        [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.5, 0.5, peak]];
    assert_eq!(summary(validate("G6", &tent)), (vec![0, 1, 2, 3, 4], 3, peak / 3.0));
}

#[test]
fn measures_overflow_and_underflow_only_when_their_values_do() {
    for (side, volume) in [(1e150, f64::INFINITY), (1e100, 1e300), (1e-100, 1e-300), (1e-150, 0.0)]
    {
        let hull =
            convex_hull(&Vec::from_iter(grid::<3>(2).iter().map(|p| p.map(|x| x * side)))).unwrap();
        assert!(hull.volume == volume || (hull.volume / volume - 1.0).abs() < 1e-14, "{hull:?}");
        assert!((hull.area / (6.0 * side * side) - 1.0).abs() < 1e-14, "{hull:?}");
    }
}
