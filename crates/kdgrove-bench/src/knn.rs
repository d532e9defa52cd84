//! Building and nearest neighbors, beside kiddo.

use std::num::NonZero;

use anyhow::Result;
use kdgrove::prelude::*;
use kiddo::batch::Executor;

use crate::data::Set;
use crate::peer::{self, Squared, agree};
use crate::timing::Referee;

const TEN: NonZero<usize> = NonZero::new(10).unwrap();
const HUNDRED: NonZero<usize> = NonZero::new(100).unwrap();

/// The most queries where each takes long.
const FEW: usize = 200_000;

pub(crate) fn run<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let Set { points, others, .. } = set;
    let arena = (referee, points.len());
    let build = |parallel| match parallel {
        true => peer::build(points),
        false => peer::Kiddo::new_from_slice(points).expect("kiddo accepts finite points"),
    };
    let (tree, kiddo) = peer::contest(arena, "build", || KdTree::build(points), build);
    let (tree, executors) =
        (tree?, [Executor::serial(), Executor::parallel().with_default_static_chunking()]);
    let batch = |queries, parallel: bool| {
        kiddo.query_batch(queries).with_executor(&executors[usize::from(parallel)])
    };

    // Real queries often come in order, which helps kiddo much more than us.
    let ordered: Vec<_> =
        kdgrove::morton_order(others)?.iter().map(|&row| others[row as usize]).collect();
    for (work, queries) in [("k = 1", &others[..]), ("ordered, k = 1", &ordered)] {
        let one = |parallel| batch(queries, parallel).nearest_one::<Squared>().execute();
        let (ours, theirs) = peer::contest(arena, work, || tree.knn(queries, 1), one);
        agree(ours?.iter().map(|row| row.distances), theirs.iter().map(|found| [found.distance]))?;
    }

    let some = &others[..others.len().min(FEW)];
    for (order, k, queries) in
        [("", TEN, &others[..]), ("ordered, ", TEN, &ordered), ("", HUNDRED, some)]
    {
        let (ours, theirs) = peer::contest(
            arena,
            &format!("{order}k = {k}"),
            || tree.knn(queries, k.get()),
            |parallel| batch(queries, parallel).nearest_n::<Squared>(k).execute(),
        );
        agree(
            ours?.iter().map(|row| row.distances),
            theirs.iter().map(|row| row.iter().map(|found| found.distance)),
        )?;
    }

    // kiddo has no graph, so it finds each point itself too.
    let graph =
        |parallel| batch(points, parallel).nearest_n::<Squared>(TEN.saturating_add(1)).execute();
    let (ours, theirs) = peer::contest(arena, "graph, k = 10", || tree.knn_graph(10), graph);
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

/// Only k = 10, for the dimensions in which kiddo's other work takes long.
pub(crate) fn ten<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (tree, kiddo, queries) =
        (KdTree::build(&set.points)?, peer::build(&set.points), &set.others);
    let executor = Executor::parallel().with_default_static_chunking();
    let theirs =
        || kiddo.query_batch(queries).with_executor(&executor).nearest_n::<Squared>(TEN).execute();
    let (ours, theirs) = referee.contest(("k = 10", "kiddo"), || tree.knn(queries, 10), theirs);
    agree(
        ours?.iter().map(|row| row.distances),
        theirs.iter().map(|row| row.iter().map(|found| found.distance)),
    )
}

/// A point about a thousand units from `query`, in a direction that varies with `index`.
fn far_from<const D: usize>(query: &[f64; D], index: u32) -> [f64; D] {
    let mut random = fastrand::Rng::with_seed(index.into());
    query.map(|value| value + 2000.0 * (random.f64() - 0.5))
}

/// One call for each query, on one thread.
pub(crate) fn singly<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (tree, kiddo) = (KdTree::build(&set.points)?, peer::build(&set.points));
    let queries = &set.others[..set.others.len().min(FEW)];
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
