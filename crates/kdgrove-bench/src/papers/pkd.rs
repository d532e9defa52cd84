//! The Pkd-tree: its build by sieve depth and sample size, and its updates by batch size and balance.

use anyhow::{Result, ensure};
use kdgrove::experiments::Knobs;
use kdgrove::generate::Distribution::{Uniform, Varden};
use kdgrove::prelude::*;

use super::{Scale, by_batch_size};
use crate::data::{Set, draw};
use crate::timing::seconds;

pub(super) const PAPER: &str = "pkd-tree";

pub(super) fn run(scale: Scale) -> Result<()> {
    let by_depth =
        scale.panel(PAPER, "Build by sieve depth, 3D", ["levels in one sieve", "seconds"]);
    let by_sample =
        scale.panel(PAPER, "Build by sample size, 3D", ["sampled points a bucket", "seconds"]);
    for (name, distribution) in [("uniform", Uniform), ("clustered", Varden)] {
        let Set::<3> { points, .. } = Set::generated(distribution, scale.n)?;
        for sieve_depth in [1, 2, 3, 5, 11] {
            by_depth.time(name, sieve_depth, || {
                Knobs { sieve_depth, ..Knobs::default() }.build(&points)
            })?;
        }
        for oversampling in [2, 8, 32, 128, 512, 2048] {
            by_sample.time(name, oversampling, || {
                Knobs { oversampling, ..Knobs::default() }.build(&points)
            })?;
        }
    }
    let points = draw::<3>(Uniform, scale.n + scale.n / 4)?;
    by_batch_size(scale, PAPER, KdTree::build(&points[..scale.n])?, &points[scale.n..])?;
    by_balance(scale)
}

/// Inserts one cluster after another in 200 batches, and asks after every twentieth.
fn by_balance(scale: Scale) -> Result<()> {
    let panel = scale.panel(
        PAPER,
        "Skewed inserts by balance, 3D",
        ["larger side / smaller, at most", "seconds"],
    );
    let (points, mut expected) = (draw::<3>(Varden, scale.n)?, None);
    let queries: Vec<_> =
        points.iter().step_by(40).map(|point| point.map(|value| value + 1e-4)).collect();
    for skew in [4, 6, 9, 19] {
        let mut tree = Knobs { skew, ..Knobs::default() }.build(&points[..0])?;
        let (mut inserting, mut asking, mut answers) = (0.0, 0.0, Vec::new());
        for (batch, step) in points.chunks(scale.n.div_ceil(200)).zip(1..) {
            inserting += seconds(|| tree.insert(batch))?.0;
            if step % 20 == 0 {
                let (seconds, found) = seconds(|| tree.knn(&queries[..tree.len() / 40], 1))?;
                asking += seconds;
                answers.push(found);
            }
        }
        ensure!(*expected.get_or_insert_with(|| answers.clone()) == answers, "skew {skew} differs");
        panel.plot("inserts", skew, inserting);
        panel.plot("queries, k = 1", skew, asking);
    }
    Ok(())
}
