//! Building and nearest neighbors, beside kiddo.

use std::num::NonZero;

use anyhow::Result;
use kdgrove::prelude::*;
use kiddo::batch::Executor;

use crate::data::Set;
use crate::peer::{self, Squared, agree};
use crate::timing::Referee;

const TEN: NonZero<usize> = NonZero::new(10).unwrap();

pub(crate) fn run<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let Set { points, others, .. } = set;
    let (tree, kiddo) =
        referee.contest(("build", "kiddo"), || KdTree::build(points), || peer::build(points));
    let (tree, executor) = (tree?, Executor::parallel());
    let nearest = |queries, k| {
        kiddo.query_batch(queries).with_executor(&executor).nearest_n::<Squared>(k).execute()
    };

    let one =
        || kiddo.query_batch(others).with_executor(&executor).nearest_one::<Squared>().execute();
    let (ours, theirs) = referee.contest(("k = 1", "kiddo"), || tree.knn(others, 1), one);
    agree(ours?.iter().map(|row| row.distances), theirs.iter().map(|found| [found.distance]))?;

    let (ours, theirs) =
        referee.contest(("k = 10", "kiddo"), || tree.knn(others, 10), || nearest(others, TEN));
    agree(
        ours?.iter().map(|row| row.distances),
        theirs.iter().map(|row| row.iter().map(|found| found.distance)),
    )?;

    // kiddo has no graph, so it finds each point itself too.
    let graph = || nearest(points, TEN.saturating_add(1));
    let (ours, theirs) = referee.contest(("graph, k = 10", "kiddo"), || tree.knn_graph(10), graph);
    agree(
        ours?.iter().map(|row| row.distances),
        theirs.iter().map(|row| row[1..].iter().map(|found| found.distance)),
    )?;
    drop(theirs);

    let few = &others[..others.len().min(20_000)];

    let far: Vec<_> = few.iter().zip(1u32..).map(|(query, index)| far_from(query, index)).collect();
    let base = ("queries far outside", "as many inside");
    let (outside, inside) = referee.contest(base, || tree.knn(&far, 10), || tree.knn(few, 10));
    Ok(outside.and(inside).map(drop)?)
}

/// A point about a thousand units from `query`, in a direction that varies with `index`.
fn far_from<const D: usize>(query: &[f64; D], index: u32) -> [f64; D] {
    let mut random = fastrand::Rng::with_seed(index.into());
    query.map(|value| value + 2000.0 * (random.f64() - 0.5))
}

/// One call for each query, on one thread.
pub(crate) fn singly<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (tree, kiddo) = (KdTree::build(&set.points)?, peer::build(&set.points));
    let queries = &set.others[..set.others.len().min(200_000)];
    let ours = |k: usize| {
        let mut buffer = [Neighbor::default(); 10];
        let last =
            |query: &[f64; D]| Ok(tree.search().knn_into(query, &mut buffer[..k])?[k - 1].distance);
        queries.iter().map(last).collect::<Result<Vec<f64>>>()
    };
    let one = |query| kiddo.query(query).nearest_one::<Squared>().execute().distance;
    let ten = |query| kiddo.query(query).nearest_n::<Squared>(TEN).execute()[9].distance;
    let theirs = |k: usize| {
        queries.iter().map(|query| if k == 1 { one(query) } else { ten(query) }).collect::<Vec<_>>()
    };
    for k in [1, 10] {
        let (ours, theirs) =
            referee.contest((&format!("single, k = {k}"), "kiddo"), || ours(k), || theirs(k));
        agree(ours?.chunks(1), theirs.into_iter().map(|square| [square]))?;
    }
    Ok(())
}
