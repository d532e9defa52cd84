//! Radius queries beside kiddo, and box queries beside rstar.

use anyhow::{Result, ensure};
use kdgrove::prelude::*;
use rayon::prelude::*;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use crate::data::Set;
use crate::peer::{self, Squared, agree};
use crate::timing::Referee;

pub(crate) type Entry = GeomWithData<[f64; 3], u64>;

pub(crate) fn rstar(points: &[[f64; 3]]) -> RTree<Entry> {
    RTree::bulk_load(points.iter().zip(0..).map(|(&point, id)| Entry::new(point, id)).collect())
}

/// For each query, a radius that holds `count` points and touches none.
fn radii(tree: &KdTree, queries: &[[f64; 3]], count: usize) -> Result<Vec<f64>> {
    let found = tree.knn(queries, count + 1)?;
    Ok(found.iter().map(|row| row.distances[count - 1].midpoint(row.distances[count])).collect())
}

pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let (tree, queries) = (KdTree::build(&set.points)?, &set.others);

    // The density varies, so each query has its own radius, which kiddo's batches do not offer.
    let (kiddo, radius) = (peer::build(&set.points), radii(&tree, queries, 30)?);
    let within = |(query, radius): (_, &f64)| {
        kiddo.query(query).within::<Squared>(radius * radius).execute()
    };
    let theirs = || queries.par_iter().zip(&radius).map(within).collect::<Vec<_>>();
    let (ours, theirs) =
        referee.contest(("radius, 30 points", "kiddo"), || tree.within(queries, &radius), theirs);
    agree(
        ours?.iter().map(|row| row.distances),
        theirs.iter().map(|row| row.iter().map(|found| found.distance)),
    )?;
    drop((kiddo, theirs));

    let rstar = rstar(&set.points);
    [30, 1000].into_iter().try_for_each(|count| {
        boxes(&tree, &rstar, &queries[..queries.len() * 30 / count], count, referee)
    })
}

/// Cubes of about `count` points around `centers`.
fn boxes(
    tree: &KdTree,
    rstar: &RTree<Entry>,
    centers: &[[f64; 3]],
    count: usize,
    referee: &Referee,
) -> Result<()> {
    let (radii, same_volume) = (radii(tree, centers, count)?, (std::f64::consts::PI / 6.0).cbrt());
    let corners = |sign: f64| -> Vec<[f64; 3]> {
        centers
            .iter()
            .zip(&radii)
            .map(|(center, radius)| center.map(|value| value + sign * same_volume * radius))
            .collect()
    };
    let (lo, hi) = (corners(-1.0), corners(1.0));
    // Internal iteration is rstar's faster form. It leaves its rows unsorted, and we do not.
    let visit = |row: usize, each: &mut dyn FnMut(u64)| {
        let _ = rstar.locate_in_envelope_int(AABB::from_corners(lo[row], hi[row]), |entry| {
            each(entry.data);
            std::ops::ControlFlow::<()>::Continue(())
        });
    };
    let rows = || (0..centers.len()).into_par_iter();

    let report = |row| {
        let mut ids = Vec::with_capacity(count + count / 2);
        visit(row, &mut |id| ids.push(id));
        ids
    };
    let name = format!("box report, {count} points");
    let (ours, mut theirs) = referee.contest(
        (&name, "rstar"),
        || tree.in_box(&lo, &hi),
        || rows().map(report).collect::<Vec<_>>(),
    );
    theirs.par_iter_mut().for_each(|ids| ids.sort_unstable());
    ensure!(ours?.iter().eq(theirs.iter().map(Vec::as_slice)), "the box reports differ");

    let tally = |row| {
        let mut count = 0;
        visit(row, &mut |_| count += 1);
        count
    };
    let name = format!("box count, {count} points");
    let (ours, theirs) = referee.contest(
        (&name, "rstar"),
        || tree.count_in_box(&lo, &hi),
        || rows().map(tally).collect::<Vec<u64>>(),
    );
    ensure!(ours? == theirs, "the box counts differ");
    Ok(())
}
