//! The mixed workload of the BDL-tree's paper: twenty inserts of 5%, then fifteen removals of 5%,
//! with a batch of queries after every fifth.

use anyhow::{Result, ensure};
use kdgrove::prelude::*;
use kdgrove::{BdlTree, SplitRule};

use crate::data::Set;
use crate::never_rebuilt::NeverRebuilt;
use crate::timing::{Referee, Times, seconds, timed};

const K: usize = 10;

/// The seconds that one side took in all.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    pub(crate) updates: f64,
    pub(crate) queries: f64,
}

#[derive(Default)]
pub(crate) struct Costs {
    pub(crate) bdl: Cost,
    pub(crate) kd: Cost,
    /// It answers no queries.
    pub(crate) always: Cost,
    pub(crate) never: Cost,
}

pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let rounds: Vec<_> =
        (0..referee.rounds).map(|_| once(set, SplitRule::default())).collect::<Result<_>>()?;
    let times = |of: fn(&Costs) -> f64| Times(rounds.iter().map(of).collect());
    let (updates, queries) = (times(|costs| costs.bdl.updates), times(|costs| costs.bdl.queries));
    for (work, ours, peer, theirs) in [
        ("updates", &updates, "always rebuilding", times(|costs| costs.always.updates)),
        ("updates", &updates, "never rebuilding", times(|costs| costs.never.updates)),
        ("updates", &updates, "kd", times(|costs| costs.kd.updates)),
        ("queries", &queries, "never rebuilding", times(|costs| costs.never.queries)),
        ("queries", &queries, "kd", times(|costs| costs.kd.queries)),
    ] {
        referee.report((&format!("mixed {work}, bdl"), peer), ours, &theirs);
    }
    Ok(())
}

/// Runs the workload on all sides, which take turns batch by batch.
pub(crate) fn once(set: &Set<3>, rule: SplitRule) -> Result<Costs> {
    let (points, queries, size) = (&set.points, &set.others, set.points.len() / 20);
    let builder = BdlTree::builder().split_rule(rule);
    let (mut bdl, mut kd) = (builder.build(&points[..0])?, KdTree::build(&points[..0])?);
    let (mut never, mut costs) = (NeverRebuilt::default(), Costs::default());
    for step in 0..35 {
        let (inserting, batch) = (step < 20, &points[step % 20 * size..][..size]);
        costs.bdl.updates += update(&mut bdl, inserting, batch)?;
        costs.kd.updates += update(&mut kd, inserting, batch)?;
        // A new BDL-tree is static trees and nothing else. This side is told which points are left.
        let live = &points[step.saturating_sub(19) * size..(step + 1).min(20) * size];
        costs.always.updates += seconds(|| builder.build(live))?.0;
        costs.never.updates +=
            timed(|| if inserting { never.insert(batch) } else { never.remove(batch) }).0;
        if step % 5 == 4 {
            let (bdl, kd) = (seconds(|| bdl.knn(queries, K))?, seconds(|| kd.knn(queries, K))?);
            let never = seconds(|| never.knn::<K>(queries))?;
            ensure!(
                bdl.1 == kd.1 && bdl.1.distances == never.1.as_flattened(),
                "the answers differ"
            );
            costs.bdl.queries += bdl.0;
            costs.kd.queries += kd.0;
            costs.never.queries += never.0;
        }
    }
    Ok(costs)
}

fn update(index: &mut impl SpatialIndex, inserting: bool, batch: &[[f64; 3]]) -> Result<f64> {
    let change = || {
        if inserting { index.insert(batch).map(drop) } else { index.remove_points(batch).map(drop) }
    };
    Ok(seconds(change)?.0)
}
