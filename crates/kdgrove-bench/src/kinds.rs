//! The three kinds of index on the same work, and the zd-tree beside kiddo.

use std::num::NonZero;

use anyhow::{Context, Result, ensure};
use kdgrove::prelude::*;
use kdgrove::{AnyIndex, IndexKind, ZdTree};
use kiddo::batch::Executor;

use crate::data::{Set, draw, shuffled};
use crate::peer::{self, Squared, agree};
use crate::timing::{Referee, Times, seconds};

const KINDS: [IndexKind; 3] = [IndexKind::Kd, IndexKind::Bdl, IndexKind::Zd];

/// Building and then the graph, which is what the zd-tree's paper measures.
pub(crate) fn zd(set: &Set<3>, referee: &Referee) -> Result<()> {
    let (points, executor) = (&set.points, Executor::parallel());
    let theirs = || {
        let (kiddo, k) = (peer::build(points), NonZero::new(11).expect("it is not zero"));
        kiddo.query_batch(points).with_executor(&executor).nearest_n::<Squared>(k).execute()
    };
    let ours = || ZdTree::build(points)?.knn_graph(10);
    let (ours, theirs) = referee.contest(("zd-tree, build and graph", "kiddo"), ours, theirs);
    agree(
        ours?.iter().map(|row| row.distances),
        theirs.iter().map(|row| row[1..].iter().map(|found| found.distance)),
    )
}

/// Runs `work` for each kind in turn. It returns seconds, and an answer on which they must agree.
fn compare<A: PartialEq>(
    referee: &Referee,
    name: &str,
    work: impl Fn(IndexKind) -> Result<(f64, A)>,
) -> Result<()> {
    let mut times: [Times; 3] = Default::default();
    for _ in 0..referee.rounds {
        let mut expected = None;
        for (kind, times) in KINDS.into_iter().zip(&mut times) {
            let (seconds, answer) = work(kind)?;
            times.0.push(seconds);
            match &expected {
                None => expected = Some(answer),
                Some(expected) => ensure!(*expected == answer, "{name}: {kind} differs from kd"),
            }
        }
    }
    (1..KINDS.len()).for_each(|at| {
        referee.report((&format!("{name}, {}", KINDS[at]), "kd"), &times[at], &times[0])
    });
    Ok(())
}

pub(crate) fn run<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (n, few) = (set.points.len(), &set.others[..set.others.len() / 10]);
    let build = |kind, points: &[[f64; D]]| AnyIndex::builder().kind(kind).build(points);
    compare(referee, "build", |kind| {
        let (seconds, index) = seconds(|| build(kind, &set.points))?;
        Ok((seconds, index.len()))
    })?;
    compare(referee, "k = 10", |kind| {
        let index = build(kind, &set.points)?;
        seconds(|| index.knn(&set.others, 10))
    })?;
    compare(referee, "graph", |kind| {
        let index = build(kind, &set.points)?;
        seconds(|| index.knn_graph(10))
    })?;

    let mut sliding = draw::<D>(set.distribution.context("updates need a generated set")?, 2 * n)?;
    let random = shuffled(sliding.clone());
    sliding.sort_by(|a, b| a[0].total_cmp(&b[0]));
    // Each step inserts a batch and removes the oldest.
    for (name, stream, size, steps) in [
        ("1,000 steps of 100 points", &random, 100.min(n / 1000), 1000),
        ("10 steps of 10%", &random, n / 10, 10),
        ("100 sliding steps of 1%", &sliding, n / 100, 100),
    ] {
        compare(referee, name, |kind| {
            let mut index = build(kind, &stream[..n])?;
            let mut batches = stream.chunks(size).zip(stream[n..].chunks(size)).take(steps);
            let (seconds, ()) = seconds(|| {
                batches.try_for_each(|(old, new)| {
                    index.insert(new).and_then(|_| index.remove_points(old)).map(drop)
                })
            })?;
            Ok((seconds, index.knn(few, 1)?))
        })?;
    }
    Ok(())
}
