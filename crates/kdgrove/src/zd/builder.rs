//! Building from rows in Morton order: a split is a binary search for the first bit that differs.
//!
//! Points that share a code have no such bit, and get the balanced subtree of a `KdTree`.

use std::ops::Range;

use super::morton::{Grid, parting};
use crate::build::balance::share;
use crate::build::{CellBuilder, DetachedSubtree};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kernel::radix::Keyed;
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::{Cell, Node, Shape, Slots, Split, VACANT};

/// Builds subtrees of some `rows`, which it is given as their codes and numbers in Morton order.
pub(super) struct MortonBuilder<'a, T: Scalar> {
    pub(super) grid: &'a Grid,
    pub(super) rows: &'a Rows<'a, T>,
    pub(super) shape: Shape,
}

/// How many of `sorted`, which agree on all higher bits, lack `bit`.
pub(super) fn lacking(bit: u32, sorted: &[Keyed]) -> usize {
    sorted.partition_point(|coded| coded.key >> bit & 1 == 0)
}

/// Puts first those of `batch`, which share a code, that `split` sends left, and counts them.
pub(super) fn lefts_of_plane<T: Scalar>(
    split: Split,
    rows: &Rows<'_, T>,
    batch: &mut [Keyed],
) -> usize {
    let goes_right =
        |coded: &Keyed| rows.row(coded.place as usize)[split.axis].wide() > split.value;
    // The sides stay in the order of their codes.
    batch.sort_unstable_by_key(|coded| (goes_right(coded), *coded));
    batch.partition_point(|coded| !goes_right(coded))
}

impl<T: Scalar> MortonBuilder<'_, T> {
    pub(super) fn select(&self, sorted: &[Keyed]) -> Rows<'static, T> {
        self.rows.select(sorted, |coded| coded.place as usize)
    }

    pub(super) fn grow(
        &self,
        sorted: &[Keyed],
        arena: &Arena,
        meter: &Meter<'_>,
    ) -> Result<DetachedSubtree<T>> {
        let (count, shape) = (sorted.len(), self.shape);
        if count <= shape.cell {
            let mut cell = Cell::new(Slots::new(shape.slots::<T>(count), shape.width, arena));
            let slots = 0..cell.slots.len();
            cell.nodes.reserve(4 * count / shape.leaf);
            self.fill(sorted, &mut CellBuilder::new(shape), &mut cell, 0, slots);
            cell.nodes = cell.nodes.compacted();
            return meter.advance(count).map(|()| DetachedSubtree::Cell(cell));
        }
        let Some((split, lefts)) =
            self.divide(sorted, |at| self.rows.row(sorted[at].place as usize))
        else {
            return DetachedSubtree::grow(&self.select(sorted), shape, arena, meter);
        };
        let (left, right) = sorted.split_at(lefts);
        let (left, right) =
            parallel::join(|| self.grow(left, arena, meter), || self.grow(right, arena, meter));
        Ok(DetachedSubtree::Fork(split, Box::new([left?, right?])))
    }

    /// Makes the leaf `node` of `cell` the root of a subtree of `sorted`, in `slots`.
    pub(super) fn fill(
        &self,
        sorted: &[Keyed],
        builder: &mut CellBuilder<T>,
        cell: &mut Cell<T>,
        node: usize,
        slots: Range<usize>,
    ) {
        self.fill_with((sorted, &self.select(sorted)), builder, cell, node, slots);
    }

    /// Like [`fill`](Self::fill), with the rows at hand and in order.
    fn fill_with(
        &self,
        (sorted, rows): (&[Keyed], &Rows<'_, T>),
        builder: &mut CellBuilder<T>,
        cell: &mut Cell<T>,
        node: usize,
        slots: Range<usize>,
    ) {
        let count = sorted.len();
        cell.nodes[node] = Node::leaf(0, slots.start, count);
        if count <= self.shape.leaf {
            for column in 0..rows.width {
                let values = cell.slots.column_mut(column)[slots.start..].iter_mut();
                values
                    .zip(rows.values.chunks_exact(rows.width))
                    .for_each(|(value, row)| *value = row[column]);
            }
            let (ids, vacant) = cell.slots.ids_mut()[slots].split_at_mut(count);
            ids.iter_mut().enumerate().for_each(|(row, id)| *id = rows.ids.get(row));
            vacant.fill(VACANT);
            return cell.measure(self.shape.isa, node);
        }
        let Some((split, lefts)) = self.divide(sorted, |at| rows.row(at)) else {
            builder.clear(count);
            builder.add_rows(rows);
            return builder.build(cell, node, slots);
        };
        let middle = share(&slots, lefts, count - lefts);
        let sides = [(0..lefts, slots.start..middle), (lefts..count, middle..slots.end)];
        for (child, (side, slots)) in cell.nodes.divide(node, split).into_iter().zip(sides) {
            self.fill_with((&sorted[side.clone()], &rows.slice(side)), builder, cell, child, slots);
        }
        cell.nodes.refit(node);
    }

    /// The split by the first bit on which `sorted` disagree, and how many lie left of it.
    fn divide<'p>(
        &self,
        sorted: &[Keyed],
        point: impl Fn(usize) -> &'p [T],
    ) -> Option<(Split, usize)> {
        let bit = parting(sorted[0].key, sorted[sorted.len() - 1].key)?;
        let lefts = lacking(bit, sorted);
        Some((self.grid.split(bit, point(lefts)), lefts))
    }
}
