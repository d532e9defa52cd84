//! Range reports: the ids in each box or ball of a batch, ascending.
//!
//! The ranges of a batch run in parallel. Where they are too few to occupy the threads, a large one
//! is itself reported in parallel, as in the Pkd-tree (Men et al., 2025): each cell that it meets is
//! a task.

use std::mem::take;

use super::Search;
use super::batch::{Queries, Task};
use super::ragged::{Ragged, RowWriter};
use super::results::BoxMatches;
use super::traverse::range::Region;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::radix::sort_ids;
use crate::kernel::scan::Shortlist;
use crate::memory::CheckedVec;
use crate::parallel;
use crate::points::typed;
use crate::rows::Rows;
use crate::tree::{Branch, Tree};

/// A batch of more ranges than this for each thread makes enough tasks by itself.
const FEW_RANGES: usize = 128;

/// A range that meets fewer cells may be a small one at their common corner.
const MANY_CELLS: usize = 16;

/// So many ids are worth several threads, and are sorted in parts of about this length.
const LONG_ROW: usize = 1 << 15;

type WriteRows<'a> = dyn Fn(&Task<'_>, &mut RowWriter<'_, u64>) -> Result<()> + Sync + 'a;

/// Turns the rows of a batch into regions.
pub(super) trait Ranges: Sync {
    fn region<'a>(&'a self, values: &'a [f64], row: u64) -> impl Region + Sync;
}

impl Search<'_> {
    /// The ids in the `ranges` of `queries`, which are some of so many `rows`.
    pub(super) fn report_ids(
        &self,
        ranges: &impl Ranges,
        queries: &Rows<'_, f64>,
        rows: usize,
    ) -> Result<BoxMatches> {
        let count = |at| self.count_in(&ranges.region(queries.row(at), queries.ids.get(at))) as f64;
        self.gather_ids((queries, rows), &count, &|task, writer| {
            self.list_ids(ranges, task, queries.len(), |row, ids| match ids.len() {
                ..LONG_ROW => writer.push(row, ids.iter().copied()),
                len if ids.capacity() > 2 * len => writer.push(row, ids.iter().copied()),
                _ => writer.push_long(row, take(ids)),
            })
        })
    }

    /// The ids that `write` gives for each task of `queries`, which are some of so many `rows`.
    /// `count` tells about how many the query at a position has.
    pub(super) fn gather_ids(
        &self,
        (queries, rows): (&Rows<'_, f64>, usize),
        count: &(dyn Fn(usize) -> f64 + Sync),
        write: &WriteRows<'_>,
    ) -> Result<BoxMatches> {
        let (ragged, hook) = (Ragged::new(queries.len(), count), self.hook.as_ref());
        Queries::Given(queries.slice(0..queries.len())).run(self.grove, 1, hook, &|task| {
            let mut writer = ragged.writer();
            write(task, &mut writer).map(|()| writer.finish())
        })?;
        let (offsets, [ids]) = ragged.arrange(rows, hook, |&id| [[id]])?;
        Ok(BoxMatches { ids: ids.into_flattened(), offsets })
    }

    /// Calls `visit` with the row and the ids of each range of `task`, which is part of a batch of
    /// `total` ranges.
    pub(super) fn list_ids(
        &self,
        ranges: &impl Ranges,
        task: &Task<'_>,
        total: usize,
        mut visit: impl FnMut(usize, &mut Vec<u64>) -> Result<()>,
    ) -> Result<()> {
        let (mut list, mut ids, mut spare) = (Shortlist::new(), Vec::new(), Vec::new());
        let is_large = self.grove.len() >= MANY_CELLS * self.grove.shape().cell / 2;
        let may_split =
            is_large && total < FEW_RANGES * parallel::threads() && parallel::threads() > 1;
        task.for_each(|values, row| {
            let region = ranges.region(values, row);
            typed!(&self.grove.tree, tree => match may_split.then(|| self.list_by_cells(&region, tree)) {
                Some(Some(found)) => ids = found,
                _ => {
                    self.list_under(&region, Branch::root(tree), &mut list, &mut ids);
                    sort_ids(&mut ids, &mut spare);
                }
            });
            self.grove.intact()?;
            visit(row as usize, &mut ids)
        })
    }

    fn list_under<T: Scalar>(
        &self,
        region: &impl Region,
        root: Branch<'_, T>,
        list: &mut Shortlist,
        ids: &mut Vec<u64>,
    ) {
        region.list(root, list, ids);
        if let Some(filter) = &self.filter {
            ids.retain(|&id| filter(id));
        }
    }

    /// The sorted ids in `region`, from all threads, unless it meets few cells.
    fn list_by_cells<T: Scalar>(
        &self,
        region: &(impl Region + Sync),
        tree: &Tree<T>,
    ) -> Option<Vec<u64>> {
        let mut cells = Vec::new();
        region.for_each_cell(Branch::root(tree), &mut |cell| cells.checked_push(cell));
        let of_cell = |cell| {
            let mut ids = Vec::new();
            self.list_under(region, cell, &mut Shortlist::new(), &mut ids);
            ids
        };
        (cells.len() >= MANY_CELLS).then(|| sorted(parallel::concat(parallel::map(cells, of_cell))))
    }
}

/// Groups `ids` by their highest varying bits, and sorts each group in the cache.
fn sorted(mut ids: Vec<u64>) -> Vec<u64> {
    if ids.len() < 2 * LONG_ROW {
        sort_ids(&mut ids, &mut Vec::new());
        return ids;
    }
    let varying =
        |run: std::ops::Range<usize>| ids[run].iter().fold(0, |bits, id| bits | (id ^ ids[0]));
    let varying = parallel::reduce(ids.len(), LONG_ROW, varying, |a, b| a | b).ilog2() + 1;
    let bits = ((ids.len() / LONG_ROW).ilog2() + 1).min(10);
    let group = |&id: &u64| (id >> (varying - bits)) as usize & ((1 << bits) - 1);
    let (mut grouped, ends) = parallel::group_by(&ids, 1 << bits, group);
    let groups = parallel::split(&mut grouped, ends.windows(2).map(|ends| ends[1] - ends[0]));
    parallel::for_each(groups, |group| sort_ids(group, &mut Vec::new()));
    grouped
}
