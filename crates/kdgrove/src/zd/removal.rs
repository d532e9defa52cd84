//! Taking a removal to its cells: the batch is sorted by code, and goes down by the same bits as an
//! insertion.

use std::ops::Range;

use super::builder::{lacking, lefts_of_plane};
use super::morton::{Grid, parting};
use crate::kernel::Scalar;
use crate::kernel::radix::{Keyed, sort_keyed};
use crate::memory::CheckedVec;
use crate::parallel;
use crate::rows::Rows;
use crate::tree::Nodes;
use crate::tree::sieve::Grouped;

/// The rows that one thread gives codes, or takes down the canopy, at a time.
const GRAIN: usize = 1 << 12;

/// The code of a row that is outside the tree's box, and so perhaps outside the grid. It sorts last.
const OUTSIDE: u64 = 1 << 60;

/// Groups `rows` by the leaves of `canopy`, and drops those outside its box.
pub(super) fn group<T: Scalar>(
    grid: &Grid,
    canopy: &Nodes<T>,
    rows: &Rows<'_, f64>,
) -> Grouped<'static, f64> {
    let (lo, hi) = canopy.corners(0);
    let mut sorted = parallel::tabulate(rows.len(), GRAIN, |row| {
        let point = rows.row(row);
        let is_inside = (point.iter().zip(lo.iter().zip(hi)))
            .fold(true, |inside, (&v, (lo, hi))| inside & (lo.wide() <= v) & (v <= hi.wide()));
        Keyed { key: if is_inside { grid.code(point) } else { OUTSIDE }, place: row as u64 }
    });
    sort_keyed(&mut sorted);
    sorted.truncate(sorted.partition_point(|coded| coded.key < OUTSIDE));
    let mut groups = Vec::new();
    RemovalDescent { grid, canopy, rows }.divide(0, 0, &mut sorted, &mut groups);
    Grouped { rows: rows.select_in_parallel(&sorted, |coded| coded.place as usize), groups }
}

struct RemovalDescent<'a, T> {
    grid: &'a Grid,
    canopy: &'a Nodes<T>,
    rows: &'a Rows<'a, f64>,
}

impl<T: Scalar> RemovalDescent<'_, T> {
    /// Shares `batch`, which is the sorted rows from `start` on, among the leaves under `node`.
    fn divide(
        &self,
        node: usize,
        start: usize,
        batch: &mut [Keyed],
        groups: &mut Vec<(usize, Range<usize>)>,
    ) {
        let own = self.canopy[node];
        if batch.is_empty() {
            return;
        }
        if own.is_leaf() {
            return groups.checked_push((node, start..start + batch.len()));
        }
        // What is left agrees with the points below on all bits above that of the split.
        let (lo, hi) = self.canopy.corners(node);
        let (lo, hi) = (self.grid.code(lo), self.grid.code(hi));
        let first = batch.partition_point(|coded| coded.key < lo);
        let end = batch.partition_point(|coded| coded.key <= hi);
        let (start, batch) = (start + first, &mut batch[first..end]);
        let lefts = match parting(lo, hi) {
            Some(bit) => lacking(bit, batch),
            None => lefts_of_plane(own.split(), self.rows, batch),
        };
        let ([left, right], is_large) = (own.children(), batch.len() > GRAIN);
        let (sides, mut more) = (batch.split_at_mut(lefts), Vec::new());
        if !is_large {
            self.divide(left, start, sides.0, groups);
            return self.divide(right, start + lefts, sides.1, groups);
        }
        parallel::join(
            || self.divide(left, start, sides.0, groups),
            || self.divide(right, start + lefts, sides.1, &mut more),
        );
        groups.checked_extend(more);
    }
}
