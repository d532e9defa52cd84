//! Graphs of nearest neighbors, and of empty circles and lunes.

use std::collections::BTreeSet;

use kdgrove::geometry::delaunay;
use kdgrove::graph::{KnnMode, beta_skeleton, delaunay_graph, gabriel_graph};

use crate::samples::{Sample, in_dimension, in_every_space};

#[test]
fn neighbor_graphs_follow_the_sorted_distances() {
    for (sample, k) in in_every_space(150).into_iter().zip([3, 1, 0, 20, 7].repeat(99)) {
        let mut arcs = Vec::new();
        for (a, keys) in sample.table().into_iter().enumerate() {
            let mut others: Vec<_> = (0..sample.len()).filter(|&b| b != a).collect();
            others.sort_by_key(|&b| keys[b].to_bits());
            arcs.extend(others.into_iter().take(k).map(|b| [a, b]));
        }
        let all = BTreeSet::from_iter(arcs.iter().copied());
        let either = BTreeSet::from_iter(arcs.iter().map(|&[a, b]| [a.min(b), a.max(b)]));
        let both = all.iter().copied().filter(|&[a, b]| a < b && all.contains(&[b, a])).collect();
        let either = either.into_iter().collect();
        for (mode, edges) in
            [(KnnMode::Directed, arcs), (KnnMode::Symmetric, either), (KnnMode::Mutual, both)]
        {
            let graph = sample.options().knn_graph(sample.points(), k, mode).unwrap();
            sample.assert_edges(&graph, &edges);
            assert_eq!(graph.directed, mode == KnnMode::Directed);
        }
    }
}

/// Sets of integer points, on which the definition can be worked out exactly.
fn integer_samples() -> Vec<Sample> {
    let mut random = fastrand::Rng::with_seed(8);
    let mut samples = in_dimension(260, 2);
    samples.extend((0..4).flat_map(|n| in_dimension(n, 2)));
    samples.retain(|sample| sample.values.iter().all(|value| value.fract() == 0.0 && *value < 1e9));
    let square = (-65..=65).flat_map(|x| (-65..=65).map(move |y| [x, y]));
    let circles = square.filter(|[x, y]| [0, 625, 4225].contains(&(x * x + y * y)));
    samples.push(Sample::new("circles", 2, circles.flatten().map(f64::from)));
    samples.push(Sample::new(
        "rails",
        2,
        (0..200).flat_map(|at| [at / 2, at % 2 * 500]).map(f64::from),
    ));
    for range in [40, 1 << 30] {
        samples.push(Sample::new("random", 2, (0..800).map(|_| random.i32(0..range).into())));
    }
    // Rounding puts the third point on the circle over the first two, which it misses by 1.
    let far = f64::from(1 << 28);
    samples.push(Sample::new("near miss", 2, [-far, 0.0, far, 0.0, 1.0, far]));
    samples
}

/// The skeleton for a beta of `quarters / 4`, by the distances to the centers of the discs.
fn skeleton(sample: &Sample, quarters: i128) -> Vec<[usize; 2]> {
    let (n, originals) = (sample.len(), sample.originals());
    let points: Vec<_> =
        (0..n).map(|id| [0, 1].map(|axis| sample.point(id)[axis] as i128)).collect();
    let in_disc = |p: [i128; 2], a: [i128; 2], b: [i128; 2]| {
        let radius = [0, 1].map(|axis| quarters * (b[axis] - a[axis]));
        let offset = [0, 1].map(|axis| 8 * (p[axis] - a[axis]) - radius[axis]);
        offset[0].pow(2) + offset[1].pow(2) <= radius[0].pow(2) + radius[1].pow(2)
    };
    let is_edge = |&[a, b]: &[usize; 2]| {
        let (from, to) = (points[a], points[b]);
        let blocks = |&p: &_| p != from && p != to && in_disc(p, from, to) && in_disc(p, to, from);
        originals[b] == a || [originals[a], originals[b]] == [a, b] && !points.iter().any(blocks)
    };
    (0..n).flat_map(|a| (a + 1..n).map(move |b| [a, b])).filter(is_edge).collect()
}

#[test]
fn skeletons_have_the_edges_with_empty_closed_lunes() {
    for sample in integer_samples() {
        sample.assert_edges(&gabriel_graph(sample.points()).unwrap(), &skeleton(&sample, 4));
        for quarters in [5, 8, 14, 4000] {
            let (beta, expected) = (quarters as f64 / 4.0, skeleton(&sample, quarters));
            let graph = beta_skeleton(sample.points(), beta).unwrap();
            sample.assert_edges(&graph, &expected);
            for scale in [0.5_f64.powi(530), 2.0_f64.powi(460)] {
                let scaled =
                    Sample::new("scaled", 2, sample.values.iter().map(|value| value * scale));
                let edges = beta_skeleton(scaled.points(), beta).unwrap().edges;
                assert!(edges == graph.edges, "{} times {scale:e}", sample.name);
            }
        }
    }
}

#[test]
fn the_delaunay_graph_has_the_sides_of_the_triangles_or_a_chain() {
    for sample in integer_samples() {
        let triangles = delaunay(sample.points()).unwrap().triangles;
        let sides = triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let mut edges =
            BTreeSet::from_iter(sides.map(|[a, b]| [a.min(b) as usize, a.max(b) as usize]));
        // That adds the copies and, on a line, the chain. Its other edges are there already.
        edges.extend(skeleton(&sample, 4));
        sample.assert_edges(&delaunay_graph(sample.points()).unwrap(), &Vec::from_iter(edges));
    }
}

#[test]
fn long_edges_beside_many_points_are_checked_in_linear_time() {
    let rails: Vec<_> =
        (0..60_000).map(|id| [f64::from(id / 2), f64::from(id % 2) * 1e6]).collect();
    assert_eq!(beta_skeleton(&rails, 1.5).unwrap().edges.len(), 30_000 + 2 * 29_999);
}
