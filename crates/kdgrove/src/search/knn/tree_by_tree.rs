//! The k nearest in a forest, as the BDL-tree's thesis finds them (Yesantharao, 2022, section 5.2).
//!
//! All queries go through one tree in parallel before any enters the next, largest tree first, so
//! that one tree at a time is in the cache. Each query keeps its neighbors in between, and the
//! farthest of them bounds its search of the next tree.

use super::single::KnnQuery;
use crate::error::Result;
use crate::memory::{CheckedCollect, CheckedVec, filled, try_reserve};
use crate::parallel;
use crate::points::typed;
use crate::progress::{Hook, Meter};
use crate::search::batch::Queries;
use crate::search::sink::Output;
use crate::search::{Neighbor, Scratch};
use crate::tree::Cell;

/// The most neighbors that are held at once, which is 256 MiB. A larger batch goes in rounds.
const MAX_HELD: usize = 1 << 24;

/// The most queries in a task, and the most neighbors, unless k is in the thousands.
const TASK_QUERIES: usize = 2048;
const TASK_NEIGHBORS: usize = 1 << 16;

pub(super) fn search(
    knn: &KnnQuery<'_>,
    queries: Queries<'_>,
    hook: Option<&Hook<'_>>,
    output: Output<'_>,
) -> Result<()> {
    let k = output.k();
    let queries =
        queries.into_tree(knn.grove, TASK_QUERIES.min(TASK_NEIGHBORS / k.max(1)), hook)?;
    let meter = Meter::new(hook, queries.len());
    let roots = typed!(&knn.grove.tree, tree => tree.canopy.roots().checked_collect());
    let cells = queries.cells_under(0).map(|cell| queries.cell(cell)).checked_collect();
    for round in cells.chunks((MAX_HELD / queries.shape.cell / k.max(1)).max(1)) {
        let mut tasks = parallel::try_map(round, |cell| ForestTask::new(cell, k))?;
        for &root in &roots {
            let knn = KnnQuery { root, ..*knn };
            parallel::try_for_each(&mut tasks, |task| task.search(&knn, &meter))?;
        }
        parallel::try_for_each(tasks, |task| {
            task.deliver(output)?;
            meter.advance(task.tags.len())
        })?;
    }
    knn.grove.intact()
}

/// Close queries, and what each has found so far.
struct ForestTask {
    points: Vec<f64>,
    width: usize,
    tags: Vec<u64>,
    k: usize,
    /// For each query, room for k neighbors, and how many of them it has. They are in order.
    best: Vec<Neighbor>,
    lens: Vec<usize>,
}

impl ForestTask {
    fn new(cell: &Cell<f64>, k: usize) -> Result<Self> {
        let (slots, width) = (|| cell.runs(0).flatten(), cell.slots.width());
        let points = slots().flat_map(|slot| cell.slots.point(slot, 0..width)).checked_collect();
        let tags = slots().map(|slot| cell.slots.ids()[slot]).checked_collect();
        let mut best = Vec::new();
        try_reserve(&mut best, cell.len().saturating_mul(k))?;
        best.resize(cell.len() * k, Neighbor::default());
        Ok(Self { points, width, tags, k, best, lens: filled(cell.len(), 0) })
    }

    /// Takes every query through the tree that `knn` names.
    fn search(&mut self, knn: &KnnQuery<'_>, meter: &Meter<'_>) -> Result<()> {
        let (k, mut scratch) = (self.k, Scratch::new());
        let (mut found, mut earlier) = (filled(k, Neighbor::default()), Vec::new());
        let rows = self.best.chunks_exact_mut(k.max(1)).zip(&mut self.lens);
        for (query, (best, len)) in self.points.chunks_exact(self.width).zip(rows) {
            let bound = if *len == k { best[k - 1].distance } else { f64::INFINITY };
            let count = knn.find(query, None, bound, &mut scratch, &mut found);
            if count > 0 {
                earlier.clear();
                earlier.checked_extend_from_slice(&best[..*len]);
                *len = k.min(*len + count);
                merge(&earlier, &found[..count], &mut best[..*len]);
            }
        }
        meter.advance(0)
    }

    fn deliver(&self, output: Output<'_>) -> Result<()> {
        output.task(|outlet| {
            self.points.chunks_exact(self.width).enumerate().try_for_each(|(row, query)| {
                let found = &self.best[row * self.k..][..self.lens[row]];
                outlet.deliver_row(self.tags[row], query, found)
            })
        })
    }
}

/// Fills `nearest` with the nearest of two lists that are in order.
fn merge<'a>(mut a: &'a [Neighbor], mut b: &'a [Neighbor], nearest: &mut [Neighbor]) {
    for neighbor in nearest {
        let takes_a = b.is_empty() || a.first().is_some_and(|a| a.order() < b[0].order());
        let list = if takes_a { &mut a } else { &mut b };
        (*neighbor, *list) = (list[0], &list[1..]);
    }
}
