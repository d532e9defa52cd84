//! The work and the span of each operation, in the tasks that 64 threads would get.

use std::time::Instant;

use cpu_time::ProcessTime;
use kdgrove::experiments::{SequentialPart, measure};
use kdgrove::generate::Distribution::{InSphere, Uniform};
use kdgrove::geometry::{self, BallMethod, HullMethod};
use kdgrove::graph::{self, EmstMethod};
use kdgrove::neighborhood::{self, Extent, Orientation};
use kdgrove::prelude::*;
use kdgrove::{AnyIndex, IndexKind, Result};

const CORES: usize = 64;

/// How a table measures a job.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    /// On one thread, by the instrument, naming so many of the largest parts of the span.
    Span { parts: usize },
    /// On real threads: as many as the machine has, and [`CORES`].
    Threads,
}

struct Table<'a> {
    method: Method,
    /// Only rows whose name contains this are run.
    only: &'a str,
}

impl Table<'_> {
    fn wants(&self, names: &[&str]) -> bool {
        names.iter().any(|name| name.contains(self.only))
    }

    fn row<R>(&self, name: &str, points: usize, job: impl Fn() -> Result<R> + Sync) -> Result<()>
    where
        R: Send,
    {
        self.row_on(name, points, || Ok(()), |()| job())
    }

    /// Measures `job` on something that `prepare` makes afresh for each run.
    fn row_on<S: Send, R: Send>(
        &self,
        name: &str,
        points: usize,
        prepare: impl Fn() -> Result<S>,
        job: impl Fn(&mut S) -> Result<R> + Sync,
    ) -> Result<()> {
        if !self.wants(&[name]) {
            return Ok(());
        }
        let measured = |threads| {
            let mut subject = prepare()?;
            let (cost, result) = measure(threads, || job(&mut subject));
            result.map(|_| cost)
        };
        let on_threads = |threads| -> Result<_> {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let (pool, mut subject) = (pool.expect("threads can be started"), prepare()?);
            pool.broadcast(|_| ());
            let (clock, processor) = (Instant::now(), ProcessTime::now());
            let _result = pool.install(|| job(&mut subject))?;
            Ok((clock.elapsed().as_secs_f64(), processor.elapsed().as_secs_f64()))
        };
        let cells = match self.method {
            Method::Span { parts } => {
                // A virtual machine stalls now and then, which would pass for a long task.
                let (first, second) = (measured(CORES)?, measured(CORES)?);
                let cost = if first.span < second.span { first } else { second };
                let parts = Vec::from_iter(cost.parts.iter().take(parts).map(describe)).join("; ");
                let (span, speedup) = (1e3 * cost.span, cost.speedup(CORES));
                format!("{:.3} | {span:.1} | {speedup:.0} | {parts}", cost.work)
            }
            Method::Threads => {
                let threads = rayon::current_num_threads();
                // The better of two turns, since the first waits for memory that is new to it.
                let mut best = [f64::INFINITY; 4];
                for _ in 0..2 {
                    let ((_, many), (clock, few)) = (on_threads(CORES)?, on_threads(threads)?);
                    let cost = measured(threads)?;
                    let turn = [cost.work / cost.speedup(threads), clock, few, many];
                    best = std::array::from_fn(|at| best[at].min(turn[at]));
                }
                let [predicted, clock, few, many] = best;
                format!("{predicted:.3} | {clock:.3} | {:.2}", many / few)
            }
        };
        println!("| {name} | {points} | {cells} |");
        Ok(())
    }
}

fn describe(part: &SequentialPart) -> String {
    let [from, to] = [part.from, part.to]
        .map(|site| format!("{}:{}", site.file().rsplit("src/").next().unwrap_or(""), site.line()));
    let place = if from == to { format!("in {from}") } else { format!("from {from} to {to}") };
    format!("{:.1} ms {place}", 1e3 * part.seconds)
}

/// The operations on indexes get ten and three times `n` points.
pub(crate) fn run(n: usize, only: &str, method: Method) -> Result<()> {
    let threads = rayon::current_num_threads();
    let header = match method {
        Method::Span { .. } => format!(
            "work, s | span, ms | speed-up on {CORES} cores | largest parts of the span |\n|---"
        ),
        Method::Threads => format!(
            "predicted for {threads} threads, s | by the clock, s \
             | processor time of {CORES} threads over that of {threads} |\n"
        ),
    };
    println!("| operation | points | {header}|---|---|---|---|---|");
    let table = Table { method, only };
    searches(&table, 10 * n)?;
    for (kind, count) in [(IndexKind::Kd, 10 * n), (IndexKind::Zd, 3 * n), (IndexKind::Bdl, 3 * n)]
    {
        updates(&table, kind, count)?;
    }
    graphs(&table, &uniform(n, 1)?)?;
    shapes(&table, n)
}

fn uniform(n: usize, seed: u64) -> Result<Vec<[f64; 3]>> {
    Ok(bytemuck::cast_vec(Uniform.generate(n, 3, seed)?.into_f64()))
}

fn searches(table: &Table<'_>, n: usize) -> Result<()> {
    let names @ [build, with_ids, knn, radius, graph] =
        ["build", "build with shuffled ids", "k = 10", "radius", "graph, k = 10"];
    if !table.wants(&names) {
        return Ok(());
    }
    let (points, queries) = (uniform(n, 1)?, uniform(n / 10, 2)?);
    table.row(build, n, || KdTree::build(&points))?;
    if table.wants(&[with_ids]) {
        let mut ids = Vec::from_iter(0..n as u64);
        fastrand::Rng::with_seed(2).shuffle(&mut ids);
        table.row(with_ids, n, || KdTree::builder().ids(&ids).build(&points))?;
    }
    if table.wants(&[knn, radius]) {
        let tree = KdTree::build(&points)?;
        table.row(knn, n, || tree.knn(&queries, 10))?;
        // A ball of this radius holds about ten points.
        table.row(radius, n, || tree.within(&queries, (2.4 / n as f64).cbrt()))?;
    }
    let some = &points[..n * 3 / 10];
    table.row_on(graph, some.len(), || KdTree::build(some), |tree| tree.knn_graph(10))
}

fn updates(table: &Table<'_>, kind: IndexKind, n: usize) -> Result<()> {
    let names = ["insert 1%", "remove 1%", "remove 1% by id"].map(|name| format!("{name}, {kind}"));
    let names @ [insert, remove, by_id] = names.each_ref().map(String::as_str);
    if !table.wants(&names) {
        return Ok(());
    }
    let (points, new) = (uniform(n, 1)?, uniform(n / 100, 2)?);
    let build = || AnyIndex::builder().kind(kind).build(&points);
    table.row_on(insert, n, build, |tree| tree.insert(&new))?;
    table.row_on(remove, n, build, |tree| tree.remove_points(&points[..n / 100]))?;
    let ids = Vec::from_iter((1..n as u64).step_by(100));
    // The first removal by id makes the map of ids.
    let with_map = || build().and_then(|mut tree| tree.remove(&[0]).map(|_| tree));
    table.row_on(by_id, n, with_map, |tree| tree.remove(&ids))
}

fn graphs(table: &Table<'_>, points: &[[f64; 3]]) -> Result<()> {
    let (n, options) = (points.len(), graph::Options::new());
    let plane = Vec::from_iter(points.iter().map(|&[x, y, _]| [x, y]));
    table.row("Delaunay", n, || geometry::delaunay(&plane))?;
    table.row("spanning tree", n, || options.emst(points))?;
    table.row("DBSCAN", n, || options.dbscan(points, (2.4 / n as f64).cbrt(), 10))?;
    let normals = || neighborhood::normals(points, Extent::Nearest(20), Orientation::Up);
    table.row("normals", n, normals)?;
    table.row("HDBSCAN", n, || options.hdbscan(points, 10))?;
    table.row("Gabriel graph", n, || options.gabriel_graph(&plane))?;
    let by_wspd = options.emst_method(EmstMethod::Wspd);
    table.row("WSPD spanning tree, 2D", n, || by_wspd.emst(&plane))
}

fn shapes(table: &Table<'_>, n: usize) -> Result<()> {
    let (points, options) = (InSphere.generate(n, 3, 1)?, geometry::Options::new);
    for &method in &HullMethod::ALL[1..] {
        let hull = || options().hull_method(method).convex_hull(&points);
        table.row(&format!("hull, {method}"), n, hull)?;
    }
    for &method in &BallMethod::ALL[1..] {
        let ball = || options().ball_method(method).enclosing_ball(&points);
        table.row(&format!("ball, {method}"), n, ball)?;
    }
    Ok(())
}
