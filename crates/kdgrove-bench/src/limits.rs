//! kdgrove beside itself and the machine: a copy of the input, one thread, `f32`, and sheer size.

use anyhow::{Result, ensure};
use kdgrove::prelude::*;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use crate::data::Set;
use crate::memory;
use crate::timing::{Referee, seconds};

pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let Set { points, others, .. } = set;
    let copy = || points.par_iter().copied().collect::<Vec<_>>();
    let tree = referee.contest(("build", "a parallel copy"), || KdTree::build(points), copy).0?;

    let (one, peer) = (ThreadPoolBuilder::new().num_threads(1).build()?, "one thread");
    let build = || KdTree::build(points);
    referee.contest(("build", peer), build, || one.install(build)).1?;
    let knn = || tree.knn(others, 10);
    let (all, alone) = referee.contest(("k = 10", peer), knn, || one.install(knn));
    ensure!(all? == alone?, "one thread finds other neighbors");
    let graph = || tree.knn_graph(10);
    let (all, alone) = referee.contest(("graph, k = 10", peer), graph, || one.install(graph));
    ensure!(all? == alone?, "one thread finds another graph");

    // Both trees hold the same values, so their answers are the same.
    let singles: Vec<_> = points.iter().map(|point| point.map(|value| value as f32)).collect();
    let doubles: Vec<_> = singles.iter().map(|point| point.map(f64::from)).collect();
    let (single, double) = referee.contest(
        ("build, f32", "f64"),
        || KdTree::build(&singles),
        || KdTree::build(&doubles),
    );
    let (single, double) = (single?, double?);
    for k in [1, 10] {
        let name = (&format!("k = {k}, f32")[..], "f64");
        let found = referee.contest(name, || single.knn(others, k), || double.knn(others, k));
        ensure!(found.0? == found.1?, "f32 finds other neighbors");
    }
    let found =
        referee.contest(("graph, f32", "f64"), || single.knn_graph(10), || double.knn_graph(10));
    ensure!(found.0? == found.1?, "f32 finds another graph");
    Ok(())
}

/// Each operation once and without a peer, for a set that leaves no room for one.
pub(crate) fn alone(set: &Set<3>, referee: &Referee) -> Result<()> {
    let Set { points, others, .. } = set;
    let report = |work: &str, seconds: f64| -> Result<()> {
        referee.figure((work, "seconds"), seconds);
        referee.figure((work, "GB resident at the peak, input included"), memory::peak()? / 1e9);
        Ok(())
    };
    memory::reset_peak()?;
    let (time, mut tree) = seconds(|| KdTree::build(points))?;
    report("build", time)?;
    for k in [1, 10] {
        let (time, found) = seconds(|| tree.knn(others, k))?;
        report(&format!("k = {k}"), time)?;
        for (row, query) in others.iter().enumerate().step_by(others.len().div_ceil(10)) {
            let distance = |point: &[f64; 3]| {
                point.iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
            };
            let last = found.row(row).distances[k - 1];
            let within =
                points.par_iter().zip(0..points.len()).filter(|(point, _)| distance(point) <= last);
            let mut expected: Vec<_> =
                within.map(|(point, id)| (distance(point), id as u64)).collect();
            expected.sort_by(|a, b| a.partial_cmp(b).expect("distances are not NaN"));
            let ids = expected.iter().take(k).map(|(_, id)| id);
            ensure!(ids.eq(found.row(row).ids), "row {row} differs from brute force");
        }
    }
    let size = points.len() / 100;
    report("insert 1%", seconds(|| tree.insert(&others[..size]))?.0)?;
    let (time, removed) = seconds(|| tree.remove_points(&points[..size]))?;
    ensure!(removed == size, "{removed} points were removed, not {size}");
    report("remove 1%", time)
}
