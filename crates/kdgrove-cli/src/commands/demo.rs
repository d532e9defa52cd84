//! `kdgrove demo`: a tour of the library that checks itself.

use std::time::Instant;

use kdgrove::generate::Distribution;
use kdgrove::prelude::*;
use rayon::prelude::*;

use crate::console::{Console, counted, print};
use crate::failure::{Failure, Result};
use crate::options::value;

const K: usize = 10;

/// The number of points that the radius and the boxes are sized to hold.
const CROWD: f64 = 30.0;

/// The queries that brute force answers too, each at the cost of a pass over all points.
const CHECKED: usize = 50;

type Point = [f64; 3];

#[derive(clap::Args)]
#[command(after_help = "Examples:
  kdgrove demo
  kdgrove demo -n 1e7 --threads 4")]
pub(super) struct Args {
    /// The number of points
    #[arg(short, default_value = "1000000", value_parser = value::count, allow_negative_numbers = true)]
    n: usize,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let (n, batch) = (self.n, self.n.div_ceil(10));
        let (all, some) = (counted(n, "point"), counted(batch, "point"));
        let (threads, kernels) =
            (counted(rayon::current_num_threads(), "thread"), kdgrove::simd_name()?);
        print(format!(
            "kdgrove {} on {threads} with {kernels} kernels\n\n",
            env!("CARGO_PKG_VERSION")
        ))?;

        let points =
            step(console, "generate", &format!("{all}, uniform in a cube"), || draw(n, 0))?;
        let mut tree = step(console, "build", &all, || Ok(KdTree::build(&points)?))?;
        let mut plain: Vec<Option<Point>> = points.into_iter().map(Some).collect();
        let queries = draw(batch.max(1), 1)?;
        step(console, "graph", &format!("the {K} nearest of every point"), || {
            Ok(tree.knn_graph(K)?)
        })?;
        query_and_check(&tree, &plain, &queries, console)?;

        let more = draw(batch, 2)?;
        step(console, "insert", &some, || Ok(tree.insert(&more)?))?;
        plain.extend(more.into_iter().map(Some));

        let doomed: Vec<u64> = (0..n as u64).step_by(10).collect();
        step(console, "remove", &some, || Ok(tree.remove(&doomed)?))?;
        doomed.iter().for_each(|&id| plain[id as usize] = None);

        let moved: Vec<u64> = (1..n as u64).step_by(10).collect();
        let places = draw(moved.len(), 3)?;
        step(console, "move", &counted(moved.len(), "point"), || {
            Ok(tree.move_points(&moved, &places)?)
        })?;
        moved.iter().zip(places).for_each(|(&id, place)| plain[id as usize] = Some(place));

        query_and_check(&tree, &plain, &queries, console)?;
        print("\nEvery checked answer equals brute force. Next: kdgrove knn YOUR-FILE\n")
    }
}

fn draw(n: usize, seed: u64) -> Result<Vec<Point>> {
    Ok(Distribution::Uniform.generate(n, 3, seed)?.to_f64().as_chunks().0.to_vec())
}

/// Does `work`, and prints a line with its time.
fn step<T>(
    console: &Console,
    name: &'static str,
    detail: &str,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let (stage, start) = (console.stage(name), Instant::now());
    let outcome = work()?;
    let milliseconds = start.elapsed().as_secs_f64() * 1e3;
    drop(stage);
    print(format!("{name:<9} {milliseconds:>9.1} ms   {detail}\n"))?;
    Ok(outcome)
}

/// `plain` has the point of each id, if it is still there.
fn query_and_check(
    tree: &KdTree,
    plain: &[Option<Point>],
    queries: &Vec<Point>,
    console: &Console,
) -> Result {
    let volume = CROWD / tree.len().max(1) as f64;
    let (radius, side) = ((volume * 0.75 / std::f64::consts::PI).cbrt(), volume.cbrt());
    let corners: Vec<Point> = queries.iter().map(|query| query.map(|value| value + side)).collect();
    let many = counted(queries.len(), "query");
    let nearest =
        step(console, "knn", &format!("{many}, the {K} nearest"), || Ok(tree.knn(queries, K)?))?;
    let near = step(console, "within", &format!("{many}, radius {radius:.3}"), || {
        Ok(tree.within(queries, radius)?)
    })?;
    let boxed = step(console, "box", &format!("{many}, side {side:.3}"), || {
        Ok(tree.in_box(queries, &corners)?)
    })?;

    let agrees = |row: usize| {
        let (query, corner) = (queries[row], corners[row]);
        let live = || (0..).zip(plain).filter_map(|(id, point)| Some((id, (*point)?)));
        let inside =
            |point: Point| (0..3).all(|axis| (query[axis]..=corner[axis]).contains(&point[axis]));
        // Sorting only what could belong to either answer keeps this to one pass.
        let found = nearest.row(row);
        let reach = found.distances.get(K - 1).map_or(f64::INFINITY, |last| last.max(radius));
        let ranked = ranked(live(), query, reach);
        let pair = |neighbor: Neighbor| (neighbor.id, neighbor.distance);
        let in_ball = ranked.iter().copied().filter(|&(_, distance)| distance <= radius);
        let in_box = live().filter(|&(_, point)| inside(point)).map(|(id, _)| id);
        found.iter().map(pair).eq(ranked.iter().copied().take(K))
            && near.row(row).iter().map(pair).eq(in_ball)
            && in_box.eq(boxed.row(row).iter().copied())
    };
    let checked = CHECKED.min(queries.len());
    step(
        console,
        "check",
        &format!("{} of each kind by brute force", counted(checked, "query")),
        || match (0..checked).into_par_iter().find_first(|&row| !agrees(row)) {
            Some(row) => Err(Failure::Data(format!(
                "query {row} differs from brute force, which is a fault in kdgrove"
            ))),
            None => Ok(()),
        },
    )
}

/// The ids and distances of the points within `reach` of `query`, in the order of every answer.
fn ranked(points: impl Iterator<Item = (u64, Point)>, query: Point, reach: f64) -> Vec<(u64, f64)> {
    let squares =
        |point: Point| (0..3).map(|axis| point[axis] - query[axis]).map(|gap| gap * gap).sum();
    let keyed = points.map(|(id, point)| (squares(point), id));
    let mut near: Vec<(f64, u64)> =
        keyed.filter(|(key, _): &(f64, u64)| key.sqrt() <= reach).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    near.into_iter().map(|(key, id)| (id, key.sqrt())).collect()
}
