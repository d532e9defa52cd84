//! Graphs, clusters and geometry check whatever grows with the input, and return an error whichever
//! allocation fails.

use super::allocator::{Fault, under};
use crate::cluster::{self, Hdbscan, Selection, SelectionMethod};
use crate::generate::Distribution;
use crate::geometry::{self, BallMethod, HullMethod};
use crate::graph::{self, EmstMethod, KnnMode};
use crate::parallel::on_this_thread;
use crate::{Error, Points, Result};

/// A number of points, and the most bytes that an unchecked allocation may have with so many.
type Scale = (usize, usize);

/// One byte for each point is twice the bound.
const STRICT: Scale = (8192, 4096);

/// For calls that search an index. Four bytes for each point are more than the bound, and the
/// scratch of a batch is less.
const SEARCHING: Scale = (40_000, 150_000);

/// Enough points for several leaves, and few enough to run once for each allocation.
const FEW: usize = 150;

/// Makes so many points.
type Input = fn(usize) -> Points<'static>;

fn uniform<const D: usize>(count: usize) -> Points<'static> {
    Distribution::Uniform.generate(count, D, 1).unwrap()
}

/// Every point is on the hull.
fn on_sphere<const D: usize>(count: usize) -> Points<'static> {
    Distribution::OnSphere.generate(count, D, 1).unwrap()
}

/// Points in one plane of 3 dimensions, or on one line of 2. Each has a copy, and all are `f32`.
fn flat<const D: usize>(count: usize) -> Points<'static> {
    let point = |at: usize| [7.0, (at / 2) as f32, (at / 2).pow(2) as f32].into_iter().take(D);
    Points::from_vec((0..count).flat_map(point).collect(), D).unwrap()
}

/// The base of this cone is one face, with all other points for corners.
fn cone(count: usize) -> Points<'static> {
    let mut values = flat::<3>(count - 1).into_f64();
    values.extend([0.0; 3]);
    Points::from_vec(values, 3).unwrap()
}

fn assert_all_checked<R>(name: &str, bound: usize, call: impl FnOnce() -> Result<R>) {
    let (outcome, usage) = on_this_thread(|| under(Fault::None, call));
    assert!(outcome.is_ok() && usage.largest_unchecked <= bound, "{name}: {usage:?}");
}

fn refuse_each_allocation<R: PartialEq>(name: &str, call: impl Fn() -> Result<R>) {
    let run = |fault| on_this_thread(|| under(fault, &call));
    let (expected, usage) = run(Fault::None);
    let (expected, mut failures) = (expected.unwrap(), 0);
    for nth in 0..usage.checked {
        match run(Fault::Refuse(nth)).0 {
            Ok(found) => assert!(found == expected, "{name}, allocation {nth}"),
            Err(Error::OutOfMemory { .. }) => failures += 1,
            Err(error) => panic!("{name}, allocation {nth}: {error}"),
        }
    }
    assert!(failures > 0, "{name}");
}

fn check<R: PartialEq>(
    name: &str,
    (count, bound): Scale,
    input: Input,
    call: impl Fn(&Points<'_>) -> Result<R>,
) {
    let (many, few) = (input(count), input(FEW));
    assert_all_checked(name, bound, || call(&many));
    refuse_each_allocation(name, || call(&few));
}

#[test]
fn hulls_fail_cleanly() {
    let inputs: [(&str, Input); 5] = [
        ("circle", on_sphere::<2>),
        ("sphere", on_sphere::<3>),
        ("cube", uniform::<3>),
        ("plane", flat::<3>),
        ("cone", cone),
    ];
    for &method in HullMethod::ALL {
        let options = geometry::Options::new().hull_method(method);
        // What is done with a flat face is the same for all methods.
        let shapes = if method == HullMethod::Auto { inputs.len() } else { 3 };
        for &(shape, input) in &inputs[..shapes] {
            check(&format!("{method}, {shape}"), STRICT, input, |points| {
                options.convex_hull(points)
            });
        }
    }
    // Fewer points are not filtered.
    let points = uniform::<3>(1100);
    refuse_each_allocation("filter", || geometry::convex_hull(&points));
}

#[test]
fn balls_fail_cleanly() {
    // Fewer points are not reduced to a shell.
    let count = 33_000;
    for &method in BallMethod::ALL {
        let options = geometry::Options::new().ball_method(method);
        check(method.name(), (count, STRICT.1), uniform::<3>, |points| {
            options.enclosing_ball(points)
        });
    }
    let points = uniform::<2>(count);
    refuse_each_allocation("shell", || geometry::enclosing_ball(&points));
}

#[test]
fn closest_pairs_fail_cleanly() {
    let other = on_sphere::<2>(FEW);
    check("one set", SEARCHING, uniform::<2>, |points| geometry::closest_pair(points));
    check("two sets", SEARCHING, uniform::<2>, |points| {
        geometry::closest_pair_between(points, &other)
    });
}

#[test]
fn triangulations_and_proximity_graphs_fail_cleanly() {
    for input in [uniform::<2> as Input, flat::<2>] {
        check("triangles", STRICT, input, |points| geometry::delaunay(points));
        check("delaunay", STRICT, input, |points| graph::delaunay_graph(points));
        check("gabriel", STRICT, input, |points| graph::gabriel_graph(points));
        check("beta", STRICT, input, |points| graph::beta_skeleton(points, 2.0));
    }
}

#[test]
fn decompositions_fail_cleanly() {
    let by_pairs = graph::Options::new().emst_method(EmstMethod::Wspd);
    for input in [uniform::<2> as Input, flat::<2>] {
        check("wspd", STRICT, input, |points| graph::wspd(points, 0.5));
        check("spanner", STRICT, input, |points| graph::spanner(points, 5.0));
        check("kruskal", STRICT, input, |points| by_pairs.emst(points));
    }
}

#[test]
fn graphs_of_neighbors_fail_cleanly() {
    let boruvka = graph::Options::new().emst_method(EmstMethod::Boruvka);
    check("boruvka", SEARCHING, uniform::<2>, |points| boruvka.emst(points));
    for mode in [KnnMode::Directed, KnnMode::Symmetric, KnnMode::Mutual] {
        check(&format!("{mode:?}"), SEARCHING, uniform::<2>, |points| {
            graph::knn_graph(points, 2, mode)
        });
    }
}

#[test]
fn dbscan_fails_cleanly() {
    // A point has about three others this near.
    let eps = |points: &Points<'_>| (points.len() as f64).sqrt().recip();
    check("borders", SEARCHING, uniform::<2>, |points| cluster::dbscan(points, eps(points), 4));
    // Every point is a core point, so there is no search for borders.
    let (options, weights) = (cluster::Options::new(), vec![4.0; STRICT.0]);
    check("weights", STRICT, uniform::<2>, |points| {
        options.weighted_dbscan(points, &weights[..points.len()], eps(points), 4)
    });
}

/// Compares without copying, which would be an unchecked allocation.
struct Clusters(Hdbscan);

impl PartialEq for Clusters {
    fn eq(&self, other: &Self) -> bool {
        self.0.labels() == other.0.labels() && self.0.probabilities() == other.0.probabilities()
    }
}

#[test]
fn hdbscan_fails_cleanly() {
    check("hdbscan", SEARCHING, uniform::<2>, |points| cluster::hdbscan(points, 5).map(Clusters));
    check("too few", STRICT, uniform::<2>, |points| {
        cluster::hdbscan(points, points.len() + 1).map(Clusters)
    });
    let [many, few] =
        [STRICT.0, FEW].map(|count| cluster::hdbscan(uniform::<2>(count), 2).unwrap());
    check("predict", SEARCHING, uniform::<2>, |points| few.predict(points));
    refuse_each_allocation("points", || few.hierarchy().points());
    for method in [SelectionMethod::ExcessOfMass, SelectionMethod::Leaf] {
        let selection = Selection::new(2).method(method);
        assert_all_checked("select", STRICT.1, || many.hierarchy().select(selection));
        refuse_each_allocation("select", || few.hierarchy().select(selection).map(Clusters));
    }
}
