//! The work and the span of each operation, in the tasks that 64 threads would get.

use anyhow::Result;
use kdgrove::experiments::measure;
use kdgrove::generate::Distribution::{InSphere, Uniform};
use kdgrove::geometry::{self, BallMethod, HullMethod};
use kdgrove::graph::{self, EmstMethod};
use kdgrove::neighborhood::{self, Extent, Orientation};
use kdgrove::prelude::*;
use kdgrove::{AnyIndex, IndexKind, Points};

use crate::data::shuffled;
use crate::timing::seconds;

const CORES: usize = 64;

/// Measures `job`, prints its row, and returns its result.
fn row<R>(work: &str, points: usize, job: impl FnOnce() -> kdgrove::Result<R>) -> Result<R> {
    let (cost, result) = measure(CORES, job);
    let (speedup, span) = (cost.speedup(CORES), 1e3 * cost.span);
    println!("| {work} | {points} | {:.3} | {span:.1} | {speedup:.0} |", cost.work);
    Ok(result?)
}

/// The operations on indexes get ten and three times `n` points.
pub(crate) fn run(n: usize) -> Result<()> {
    println!(
        "| work | points | work, s | span, ms | speed-up on {CORES} cores |\n|---|---|---|---|---|"
    );
    let values = Uniform.generate(11 * n, 3, 1)?.into_f64();
    let (points, others) = values.as_chunks::<3>().0.split_at(10 * n);
    searches(points, others)?;
    for (kind, count) in [(IndexKind::Kd, 10 * n), (IndexKind::Zd, 3 * n), (IndexKind::Bdl, 3 * n)]
    {
        updates(kind, &points[..count], &others[..count / 50])?;
    }
    graphs(&points[..n])?;
    shapes(&InSphere.generate(n, 3, 1)?)?;
    check_prediction(&points[..n], &others[..n / 10])
}

fn searches(points: &[[f64; 3]], queries: &[[f64; 3]]) -> Result<()> {
    let (n, ids) = (points.len(), shuffled(Vec::from_iter(0..points.len() as u64)));
    row("build with shuffled ids", n, || KdTree::builder().ids(&ids).build(points))?;
    drop(ids);
    let tree = row("build", n, || KdTree::build(points))?;
    row("k = 10", n, || tree.knn(queries, 10))?;
    // A ball of this radius holds about ten points.
    row("radius", n, || tree.within(queries, (2.4 / n as f64).cbrt()))?;
    drop(tree);
    let tree = KdTree::build(&points[..n * 3 / 10])?;
    row("graph, k = 10", tree.len(), || tree.knn_graph(10)).map(drop)
}

/// Each update has half as many points as are `new`.
fn updates(kind: IndexKind, points: &[[f64; 3]], new: &[[f64; 3]]) -> Result<()> {
    let (mut tree, n, size) =
        (AnyIndex::builder().kind(kind).build(points)?, points.len(), new.len() / 2);
    row(&format!("insert 1%, {kind}"), n, || tree.insert(&new[..size]))?;
    row(&format!("remove 1%, {kind}"), n, || tree.remove_points(&points[..size]))?;
    tree.remove(&[])?;
    let ids = Vec::from_iter((size as u64..n as u64).step_by(99));
    row(&format!("remove 1% by id, {kind}"), n, || tree.remove(&ids)).map(drop)
}

fn graphs(points: &[[f64; 3]]) -> Result<()> {
    let (n, options) = (points.len(), graph::Options::new());
    let plane = Vec::from_iter(points.iter().map(|&[x, y, _]| [x, y]));
    row("Delaunay", n, || geometry::delaunay(&plane))?;
    row("spanning tree", n, || options.emst(points))?;
    row("DBSCAN", n, || options.dbscan(points, (2.4 / n as f64).cbrt(), 10))?;
    row("normals", n, || neighborhood::normals(points, Extent::Nearest(20), Orientation::Up))?;
    row("HDBSCAN", n, || options.hdbscan(points, 10))?;
    row("Gabriel graph", n, || options.gabriel_graph(&plane))?;
    row("spanning tree by WSPD, 2D", n, || options.emst_method(EmstMethod::Wspd).emst(&plane))
        .map(drop)
}

fn shapes(points: &Points<'_>) -> Result<()> {
    let options = geometry::Options::new;
    for &method in &HullMethod::ALL[1..] {
        row(&format!("hull, {method}"), points.len(), || {
            options().hull_method(method).convex_hull(points)
        })?;
    }
    for &method in &BallMethod::ALL[1..] {
        row(&format!("ball, {method}"), points.len(), || {
            options().ball_method(method).enclosing_ball(points)
        })?;
    }
    Ok(())
}

/// Prints what the instrument predicts for this machine's threads, beside the clock.
fn check_prediction(points: &[[f64; 3]], queries: &[[f64; 3]]) -> Result<()> {
    let (tree, threads) = (KdTree::build(points)?, rayon::current_num_threads());
    let jobs: [(&str, &dyn Fn() -> kdgrove::Result<()>); 3] = [
        ("build", &|| KdTree::build(points).map(drop)),
        ("k = 10", &|| tree.knn(queries, 10).map(drop)),
        ("spanning tree", &|| graph::Options::new().emst(queries).map(drop)),
    ];
    println!("\n| work | predicted for {threads} threads, s | by the clock, s |\n|---|---|---|");
    for (work, job) in jobs {
        job()?;
        let cost = measure(threads, job).0;
        println!("| {work} | {:.3} | {:.3} |", cost.work / cost.speedup(threads), seconds(job)?.0);
    }
    Ok(())
}
