//! Searches beside our own open Euclidean one: with a period, under other norms, and with a mask.

use anyhow::{Result, ensure};
use kdgrove::prelude::*;
use kdgrove::{Metric, Neighbors, Search};

use crate::data::Set;
use crate::timing::Referee;

const K: usize = 10;

/// Checks some rows against single queries, which take another way through the tree.
fn check(search: &Search<'_>, queries: &[[f64; 3]], found: &Neighbors) -> Result<()> {
    for (row, query) in queries.iter().enumerate().step_by(101) {
        let mut buffer = [Neighbor::default(); K];
        let alone = search.knn_into(query, &mut buffer)?.iter().map(|neighbor| &neighbor.id);
        ensure!(alone.eq(found.row(row).ids), "row {row} differs from a single query");
    }
    Ok(())
}

pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let (tree, queries, base) = (KdTree::build(&set.points)?, &set.others, "open Euclidean");
    let torus = KdTree::builder().period(&[1.0; 3]).build(&set.points)?;
    let mut random = fastrand::Rng::with_seed(3);
    let mask: Vec<bool> = set.points.iter().map(|_| random.bool()).collect();
    for (work, search) in [
        ("periodic, k = 10", torus.search()),
        ("Manhattan, k = 10", tree.search().metric(Metric::Manhattan)),
        ("Chebyshev, k = 10", tree.search().metric(Metric::Chebyshev)),
        ("half masked, k = 10", tree.search().filter(|id| mask[id as usize])),
    ] {
        let found =
            referee.contest((work, base), || search.knn(queries, K), || tree.knn(queries, K));
        check(&search, queries, &found.0?)?;
    }
    let graph = |tree: &KdTree| tree.knn_graph(K).map(drop);
    let (periodic, open) =
        referee.contest(("periodic graph", base), || graph(&torus), || graph(&tree));
    Ok(periodic.and(open)?)
}
