//! The distinct points, in the order of a space-filling curve.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use super::GRAIN;
use crate::kernel::radix::Keyed;
use crate::memory::{CheckedCollect, CheckedVec, with_capacity};
use crate::parallel;
use crate::rows::Rows;
use crate::zd::morton::Grid;

/// The site at infinity, which is the last corner of a tetrahedron outside each facet of the hull.
pub(super) const INFINITE: u32 = 0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Site3d {
    pub(super) at: [f64; 3],
    pub(super) id: u32,
    /// The part of space that it is in, during one attempt.
    pub(super) part: u32,
}

/// The site [`INFINITE`], and then the first of the copies of each of `rows`, in Morton order.
pub(super) fn in_curve_order(rows: &Rows<'_, f64>) -> Vec<Site3d> {
    let order = distinct(rows);
    parallel::tabulate(order.len() + 1, GRAIN, |at| {
        let row = order[at.saturating_sub(1)] as usize;
        Site3d {
            at: [0, 1, 2].map(|axis| rows.row(row)[axis]),
            id: rows.ids.get(row) as u32,
            part: 0,
        }
    })
}

/// The positions of the distinct `rows`, in Morton order. Those that share a code get a finer grid of
/// their own, so that a far outlier does not spoil the order of all others.
fn distinct(rows: &Rows<'_, f64>) -> Vec<u32> {
    /// The order of so few points costs a walk nothing.
    const FEW: usize = 16;
    let coded = Grid::around(&rows.bounds(3), None).sort(rows);
    let starts_run = |at: usize| at == 0 || at == coded.len() || coded[at - 1].key != coded[at].key;
    let run_from = |at: usize| (at..).find(|&at| starts_run(at)).unwrap_or(at);
    parallel::concat(parallel::map(parallel::ranges(coded.len(), GRAIN), |task| {
        // A task takes the runs that start in it.
        let Some(start) = task.clone().find(|&at| starts_run(at)) else { return Vec::new() };
        let mut kept = with_capacity(task.len());
        for run in coded[start..run_from(task.end)].chunk_by(|a, b| a.key == b.key) {
            let row = |coded: &Keyed| coded.place as usize;
            match run.len() {
                1 => kept.checked_push(run[0].place as u32),
                len if len <= FEW || len == coded.len() => {
                    let mut run = run.iter().map(|coded| coded.place as u32).checked_collect();
                    let point = |row: &u32| rows.row(*row as usize);
                    let compare = |a: &u32, b: &u32| {
                        point(a).partial_cmp(point(b)).unwrap_or(Ordering::Equal)
                    };
                    run.sort_unstable_by(|a, b| compare(a, b).then(a.cmp(b)));
                    run.dedup_by(|a, b| point(a) == point(b));
                    kept.checked_extend(run);
                }
                _ => {
                    let finer = distinct(&rows.select(run, row));
                    kept.checked_extend(finer.into_iter().map(|at| run[at as usize].place as u32));
                }
            }
        }
        kept
    }))
}

/// The site at `point`.
pub(super) fn find(sites: &[Site3d], point: &[f64]) -> u32 {
    let is_there = |&site: &usize| site != INFINITE as usize && sites[site].at == point;
    let found = parallel::reduce(sites.len(), GRAIN, |mut run| run.find(is_there), Option::or);
    found.expect("every point has a site") as u32
}
