//! Enclosing balls, Delaunay triangulations and closest pairs. Hulls are timed beside Qhull, by
//! `benchmarks/geometry.py`.

use anyhow::{Result, ensure};
use kdgrove::generate::Distribution::{self, InSphere, Uniform, Varden};
use kdgrove::geometry::{closest_pair, delaunay, enclosing_ball};
use kdgrove::prelude::*;
use rayon::prelude::*;

use crate::data::{draw, shuffled};
use crate::timing::Referee;

type Contest = fn(Distribution, usize, &Referee) -> Result<()>;

/// Runs the contests whose set has `wanted` in its name. Balls get `n` points, the others a tenth.
pub(crate) fn run(n: usize, rounds: usize, wanted: &str) -> Result<()> {
    let contests: [(_, _, Contest, _); 8] = [
        ("uniform 3D", Uniform, ball, n),
        ("in a ball, 3D", InSphere, ball, n),
        ("uniform 2D", Uniform, triangles, n / 10),
        ("clustered 2D", Varden, triangles, n / 10),
        ("uniform 2D", Uniform, pair::<2>, n / 10),
        ("uniform 3D", Uniform, pair::<3>, n / 10),
        ("clustered 3D", Varden, pair::<3>, n / 10),
        ("uniform 7D", Uniform, pair::<7>, n / 10),
    ];
    let mut chosen = contests.into_iter().filter(|(set, ..)| set.contains(wanted));
    chosen.try_for_each(|(set, shape, contest, n)| contest(shape, n, &Referee { set, rounds }))
}

fn ball(shape: Distribution, n: usize, referee: &Referee) -> Result<()> {
    let points = draw::<3>(shape, n)?;
    // Independent sums, so that only the memory limits the pass.
    let add_up = |values: &[f64]| {
        let add =
            |sums: [f64; 16], values: &[f64; 16]| std::array::from_fn(|k| sums[k] + values[k]);
        values.as_chunks().0.iter().fold([0.0; 16], add).iter().sum::<f64>()
    };
    let pass =
        || std::hint::black_box(points.as_flattened().par_chunks(1 << 16).map(add_up).sum::<f64>());
    let ball = referee
        .contest(("enclosing ball", "one parallel pass"), || enclosing_ball(&points), pass)
        .0?;
    let key = |point: &[f64; 3]| (0..3).map(|k| point[k] - ball.center[k]).map(|x| x * x).sum();
    ensure!(
        points.iter().map(key).fold(0.0, f64::max).sqrt() == ball.radius,
        "the ball is not tight"
    );
    Ok(())
}

fn triangles(shape: Distribution, n: usize, referee: &Referee) -> Result<()> {
    let points = shuffled(draw::<2>(shape, n)?);
    let copies: Vec<_> = points.iter().map(|&[x, y]| delaunator::Point { x, y }).collect();
    let (ours, theirs) = referee.contest(
        ("Delaunay", "delaunator"),
        || delaunay(&points),
        || delaunator::triangulate(&copies),
    );
    let canonical = |mut triangles: Vec<[u64; 3]>| {
        triangles.iter_mut().for_each(|corners| corners.sort_unstable());
        triangles.par_sort_unstable();
        triangles
    };
    let theirs = theirs.triangles.as_chunks().0.iter().map(|corners| corners.map(|id| id as u64));
    ensure!(canonical(ours?.triangles) == canonical(theirs.collect()), "the triangles differ");
    Ok(())
}

fn pair<const D: usize>(shape: Distribution, n: usize, referee: &Referee) -> Result<()> {
    let points = shuffled(draw::<D>(shape, n)?);
    let graph = || KdTree::build(&points)?.knn_graph(1);
    let (pair, graph) =
        referee.contest(("closest pair", "build and graph"), || closest_pair(&points), graph);
    let least = graph?.distances.into_iter().reduce(f64::min);
    ensure!(pair?.map(|pair| pair.distance) == least, "the distances differ");
    Ok(())
}
