//! The pair decomposition, and the spanner on it.

use kdgrove::generate::Distribution;
use kdgrove::graph::{spanner, wspd};

use crate::samples::{Sample, ends, euclidean, on_threads};

/// The center of the box of `ids`, seen from `origin`, and the radius of a ball there that holds them.
fn ball(sample: &Sample, ids: &[u64], origin: &[f64]) -> (Vec<f64>, f64) {
    let on =
        |axis: usize| ids.iter().map(move |&id| sample.point(id as usize)[axis] - origin[axis]);
    let extent = |axis| (on(axis).fold(f64::MAX, f64::min), on(axis).fold(f64::MIN, f64::max));
    let extents: Vec<_> = (0..sample.dim).map(extent).collect();
    let radius = extents.iter().map(|(lo, hi)| (hi - lo).powi(2)).sum::<f64>().sqrt() / 2.0;
    (extents.iter().map(|(lo, hi)| (lo + hi) / 2.0).collect(), radius)
}

#[test]
fn a_decomposition_covers_every_pair_once_with_separated_balls() {
    let large =
        Sample::new("large", 2, Distribution::Varden.generate(2500, 2, 1).unwrap().into_f64());
    for (sample, separation) in
        euclidean(200).into_iter().chain([large]).zip([2.0, 0.1, 7.0].repeat(99))
    {
        let (n, name) = (sample.len(), &sample.name);
        let mut covers = vec![0_u8; n * n];
        for [left, right] in wspd(sample.points(), separation).unwrap().iter() {
            for (&a, &b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
                covers[a.min(b) as usize * n + a.max(b) as usize] += 1;
            }
            let [a, b] =
                [left, right].map(|ids| ball(&sample, ids, sample.point(left[0] as usize)));
            let apart = a.0.iter().zip(&b.0).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
            assert!(apart >= (separation + 2.0) * a.1.max(b.1), "{name}");
        }
        assert!((0..n * n).all(|at| covers[at] == u8::from(at / n < at % n)), "{name}");
    }
}

#[test]
fn a_decomposition_is_linear_in_size_and_the_same_on_any_threads() {
    let copies = vec![[1.0, 2.0]; 50_000];
    assert_eq!(wspd(&copies, 2.0).unwrap().len(), copies.len() - 1);
    let points = Distribution::Kuzmin.generate(20_000, 2, 1).unwrap();
    let [alone, shared] = [1, 3].map(|threads| on_threads(threads, || wspd(&points, 2.0).unwrap()));
    assert!(alone == shared && alone.len() < 25 * points.len(), "{}", alone.len());
}

#[test]
fn points_that_peel_off_one_by_one_do_not_exhaust_the_stack() {
    let (dim, scales) = (16, 480);
    let value =
        |at: usize| f64::from(at / dim % dim == at % dim) * 0.5_f64.powi((at / dim / dim) as i32);
    let sample = Sample::new("axes", dim, (0..dim * dim * scales).map(value));
    let pairs = wspd(sample.points(), 0.1).unwrap();
    let covered: usize = pairs.iter().map(|[left, right]| left.len() * right.len()).sum();
    assert_eq!(covered, sample.len() * (sample.len() - 1) / 2);
}

#[test]
fn no_path_of_a_spanner_exceeds_its_stretch_and_copies_hang_from_their_first() {
    for (sample, stretch) in euclidean(130).into_iter().zip([2.0, 1.1, 5.0, 1e9].repeat(99)) {
        let (n, name, graph) =
            (sample.len(), &sample.name, spanner(sample.points(), stretch).unwrap());
        let (mut edges, originals) = (ends(&graph), sample.originals());
        edges.sort_unstable();
        edges.dedup();
        sample.assert_edges(&graph, &edges);
        let mut paths = vec![f64::INFINITY; n * n];
        for [a, b] in edges {
            assert!(a < b && originals[a] == a && [a, b].contains(&originals[b]), "{name}");
            (paths[a * n + b], paths[b * n + a]) = (sample.distance(a, b), sample.distance(a, b));
        }
        for (via, at) in (0..n).flat_map(|via| (0..n * n).map(move |at| (via, at))) {
            paths[at] = paths[at].min(paths[at / n * n + via] + paths[via * n + at % n]);
        }
        let holds = |a, b| paths[a * n + b] <= stretch * sample.distance(a, b);
        assert!((0..n).all(|a| (0..a).all(|b| holds(a, b))), "{name}");
    }
}

#[test]
fn a_spanner_is_sparse() {
    let points = Distribution::Uniform.generate(10_000, 2, 1).unwrap();
    let edges = spanner(&points, 3.0).unwrap().edges.len();
    assert!(edges < 30 * points.len(), "{edges}");
}
