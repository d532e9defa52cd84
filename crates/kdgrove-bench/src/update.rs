//! Updates beside kiddo's rebuild and rstar, and what they leave behind.

use anyhow::{Context, Result, ensure};
use kdgrove::prelude::*;

use crate::data::{Set, draw, shuffled};
use crate::peer;
use crate::range::{Entry, rstar};
use crate::timing::{Referee, Times, seconds, timed};

/// Batches of each size. Inserts and removals alternate on one tree, so later ones meet a used tree.
const BATCHES: usize = 5;

/// Checks that `tree` answers as a fresh build of `points` does.
fn check<const D: usize>(tree: &KdTree, points: &[[f64; D]], queries: &[[f64; D]]) -> Result<()> {
    let (queries, fresh) = (&queries[..queries.len() / 10], KdTree::build(points)?);
    ensure!(tree.len() == points.len(), "{} points are left, not {}", tree.len(), points.len());
    ensure!(
        tree.knn(queries, 10)?.distances == fresh.knn(queries, 10)?.distances,
        "the updated tree is wrong"
    );
    Ok(())
}

/// Twice the points of `set`, from the same distribution, in the generator's order.
fn stream<const D: usize>(set: &Set<D>) -> Result<Vec<[f64; D]>> {
    draw(set.distribution.context("updates need a generated set")?, 2 * set.points.len())
}

pub(crate) fn run<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (n, stream) = match set.distribution {
        Some(_) => (set.points.len(), shuffled(stream(set)?)),
        // A file has no more points to draw, so a third of it is held back for the inserts.
        None => (set.points.len() * 2 / 3, shuffled(set.points.clone())),
    };
    let (mut rebuild, mut own_rebuild) = (Times::default(), Times::default());
    for percent in [1, 10] {
        let size = n * percent / 100;
        let [mut inserts, mut removals, mut by_id, mut id_map] =
            std::array::from_fn(|_| Times::default());
        for with_ids in [false, true] {
            rebuild.turn(|| peer::build(&stream[..n]));
            own_rebuild.turn(|| KdTree::build(&stream[..n]))?;
            // Ids in random order, so that the id map is not read in sequence.
            let ids = shuffled((0..n as u64).collect());
            let mut tree = KdTree::builder().ids(&ids).build(&stream[..n])?;
            if with_ids {
                id_map.0.push(elapsed(|| tree.remove(&[]))?);
            }
            for old in (0..BATCHES).map(|batch| batch * size..(batch + 1) * size) {
                let inserting = elapsed(|| tree.insert(&stream[n..][old.clone()]))?;
                if with_ids {
                    by_id.0.push(elapsed(|| tree.remove(&ids[old]))?);
                } else {
                    inserts.0.push(inserting);
                    removals.0.push(elapsed(|| tree.remove_points(&stream[old]))?);
                }
            }
            check(&tree, &stream[BATCHES * size..][..n], &set.others)?;
        }
        referee.report((&format!("insert {percent}%"), "kiddo's rebuild"), &inserts, &rebuild);
        referee.report((&format!("remove {percent}%"), "kiddo's rebuild"), &removals, &rebuild);
        referee.report((&format!("inserting {percent}%"), "our rebuild"), &inserts, &own_rebuild);
        referee.report((&format!("removing {percent}%"), "our rebuild"), &removals, &own_rebuild);
        referee.report((&format!("remove {percent}% by id"), "by coordinates"), &by_id, &removals);
        referee.report(("first removal by id", "kiddo's rebuild"), &id_map, &rebuild);
    }
    Ok(())
}

fn elapsed<R>(work: impl FnOnce() -> kdgrove::Result<R>) -> Result<f64> {
    Ok(seconds(work)?.0)
}

/// One call for each point.
pub(crate) fn singly(set: &Set<3>, referee: &Referee) -> Result<()> {
    let (mut tree, mut rstar) = (KdTree::build(&set.points)?, rstar(&set.points));
    let [mut inserts, mut their_inserts, mut removals, mut their_removals] =
        std::array::from_fn(|_| Times::default());
    let size = set.others.len() / 10;
    for range in (0..BATCHES).map(|batch| batch * size..(batch + 1) * size) {
        let (new, old) = (&set.others[range.clone()], &set.points[range]);
        inserts.0.push(elapsed(|| new.iter().try_for_each(|point| tree.insert(point).map(drop)))?);
        their_inserts
            .0
            .push(timed(|| new.iter().for_each(|&point| rstar.insert(Entry::new(point, 0)))).0);
        removals.0.push(elapsed(|| {
            old.iter().try_for_each(|point| tree.remove_points(point).map(drop))
        })?);
        their_removals
            .0
            .push(timed(|| old.iter().for_each(|&point| _ = rstar.remove_at_point(point))).0);
    }
    check(&tree, &rstar.iter().map(|entry| *entry.geom()).collect::<Vec<_>>(), &set.others)?;
    referee.report(("single inserts", "rstar"), &inserts, &their_inserts);
    referee.report(("single removals", "rstar"), &removals, &their_removals);
    Ok(())
}

/// Slides a window of a million points along copies of a scan that lie end to end.
pub(crate) fn slide(set: &Set<3>, referee: &Referee) -> Result<()> {
    const WINDOW: usize = 1_000_000;
    const STEP: usize = 20_000;
    let mut scan = set.points.clone();
    scan.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let length = scan[scan.len() - 1][0] - scan[0][0];
    let copy = |at: i32| scan.iter().map(move |&[x, y, z]| [x + f64::from(at) * length, y, z]);
    let track: Vec<_> = (0..).flat_map(copy).take(WINDOW + 300 * STEP).collect();
    let (mut tree, ids) = (KdTree::build(&track[..WINDOW])?, Vec::from_iter(0..track.len() as u64));
    let mut steps = Times::default();
    tree.remove(&[])?;
    for (new, old) in track[WINDOW..].chunks(STEP).zip(ids.chunks(STEP)) {
        steps.0.push(elapsed(|| tree.insert(new).and_then(|_| tree.remove(old)))?);
    }
    let last = &track[track.len() - WINDOW..];
    check(&tree, last, last)?;
    steps.0.sort_by(f64::total_cmp);
    let slow = Times(vec![steps.0[steps.0.len() * 99 / 100]]);
    referee.report(("median step of a sliding window", "99th percentile"), &steps, &slow);
    Ok(())
}

/// Replaces every point through batches of 1%, and compares the tree with a fresh one.
pub(crate) fn churn(set: &Set<3>, referee: &Referee) -> Result<()> {
    let (n, mut sliding) = (set.points.len(), stream(set)?);
    let random = shuffled(sliding.clone());
    // The window slides along the first axis, so it always leaves at one end and grows at the other.
    sliding.sort_by(|a, b| a[0].total_cmp(&b[0]));
    for (order, stream) in [("random", random), ("sliding", sliding)] {
        let (mut tree, mut steps) = (KdTree::build(&stream[..n])?, 0.0);
        let ids: Vec<u64> = (0..n as u64).collect();
        for (old, new) in ids.chunks(n / 100).zip(stream[n..].chunks(n / 100)) {
            steps += elapsed(|| tree.insert(new).and_then(|_| tree.remove(old)))?;
        }
        let (building, fresh) = timed(|| KdTree::build(&stream[n..]));
        // The queries lie among the points that are there now, and on none of them.
        let near = |pair: &[[f64; 3]]| pair[0].map(|value| value + 1e-5);
        let (fresh, queries) = (fresh?, shuffled(stream[n..].chunks(10).map(near).collect()));
        let name = format!("k = 10 after {order} churn");
        let (used, new) = referee.contest(
            (&name, "a fresh build"),
            || tree.knn(&queries, 10),
            || fresh.knn(&queries, 10),
        );
        ensure!(used?.distances == new?.distances, "the updated tree is wrong");
        let memory = tree.memory() as f64 / fresh.memory() as f64;
        referee.figure(
            (&format!("memory after {order} churn, with the id map"), "a fresh build"),
            memory,
        );
        referee.figure(
            (&format!("mean step of {order} churn"), "our build"),
            steps / 100.0 / building,
        );
    }
    Ok(())
}
