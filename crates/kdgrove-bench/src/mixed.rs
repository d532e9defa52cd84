//! The mixed workload of the BDL-tree's paper: twenty inserts of 5%, then fifteen removals of 5%,
//! with a batch of queries after every fifth.

use anyhow::{Result, ensure};
use kdgrove::BdlTree;
use kdgrove::prelude::*;

use crate::data::Set;
use crate::never_rebuilt::NeverRebuilt;
use crate::timing::{Referee, Times, seconds, timed};

const K: usize = 10;

pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let mut times: [Times; 7] = Default::default();
    for _ in 0..referee.rounds {
        times.iter_mut().zip(once(set)?).for_each(|(times, seconds)| times.0.push(seconds));
    }
    let [bdl, kd, always, never, bdl_knn, kd_knn, never_knn] = &times;
    for (peer, times) in [("always rebuilding", always), ("never rebuilding", never), ("kd", kd)] {
        referee.report(("mixed updates, bdl", peer), bdl, times);
    }
    referee.report(("mixed queries, bdl", "never rebuilding"), bdl_knn, never_knn);
    referee.report(("mixed queries, bdl", "kd"), bdl_knn, kd_knn);
    Ok(())
}

/// The seconds of all updates and of all queries, for each side, which take turns batch by batch.
fn once(set: &Set<3>) -> Result<[f64; 7]> {
    let (points, queries, size) = (&set.points, &set.others, set.points.len() / 20);
    let (mut bdl, mut kd) = (BdlTree::build(&points[..0])?, KdTree::build(&points[..0])?);
    let (mut never, mut sums) = (NeverRebuilt::default(), [0.0; 7]);
    for step in 0..35 {
        let (inserting, batch) = (step < 20, &points[step % 20 * size..][..size]);
        sums[0] += update(&mut bdl, inserting, batch)?;
        sums[1] += update(&mut kd, inserting, batch)?;
        // A new BDL-tree is static trees and nothing else. This side is told which points are left.
        let live = &points[step.saturating_sub(19) * size..(step + 1).min(20) * size];
        sums[2] += seconds(|| BdlTree::build(live))?.0;
        sums[3] += timed(|| if inserting { never.insert(batch) } else { never.remove(batch) }).0;
        if step % 5 == 4 {
            let (ours, kd) = (seconds(|| bdl.knn(queries, K))?, seconds(|| kd.knn(queries, K))?);
            let never = seconds(|| never.knn::<K>(queries))?;
            ensure!(
                ours.1 == kd.1 && ours.1.distances == never.1.as_flattened(),
                "the answers differ"
            );
            (sums[4], sums[5], sums[6]) = (sums[4] + ours.0, sums[5] + kd.0, sums[6] + never.0);
        }
    }
    Ok(sums)
}

fn update(index: &mut impl SpatialIndex, inserting: bool, batch: &[[f64; 3]]) -> Result<f64> {
    let change = || {
        if inserting { index.insert(batch).map(drop) } else { index.remove_points(batch).map(drop) }
    };
    Ok(seconds(change)?.0)
}
