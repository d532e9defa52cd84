//! Building one static tree: exact splits from the top down, both sides in parallel.
//!
//! The levels above the cells are built first, in place, and the subtrees below them are then
//! independent. Each lies in van Emde Boas order, with no room to spare.

use super::halve::{Table, halve};
use crate::build::{CellBuilder, Cut, DetachedSubtree};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::parallel;
use crate::progress::Meter;
use crate::tree::{Cell, Shape, Slots};

pub(super) fn grow<T: Scalar>(
    table: Table<'_, T>,
    cut: Cut,
    shape: Shape,
    arena: &Arena,
    meter: &Meter<'_>,
) -> Result<DetachedSubtree<T>> {
    // Each job needs a cell builder of its own, so there are only enough of them to share out
    // evenly.
    let job = if table.len() > shape.cell { table.len() / (8 * parallel::threads()) } else { 0 };
    SubtreeBuilder { shape, arena, meter, job }.grow(table, cut, &mut CellBuilder::new(shape))
}

struct SubtreeBuilder<'a> {
    shape: Shape,
    arena: &'a Arena,
    meter: &'a Meter<'a>,
    /// The most points that are left to one thread.
    job: usize,
}

impl SubtreeBuilder<'_> {
    fn grow<T: Scalar>(
        &self,
        mut table: Table<'_, T>,
        cut: Cut,
        builder: &mut CellBuilder<T>,
    ) -> Result<DetachedSubtree<T>> {
        let count = table.len();
        if count <= self.shape.cell {
            let mut cell = Cell::new(Slots::new(count, self.shape.width, self.arena));
            cell.nodes.reserve(4 * count / self.shape.leaf);
            builder.clear(count);
            builder.add_rows(&table.rows());
            builder.build_by(cut, &mut cell, 0, 0..count);
            cell.nodes = cell.nodes.in_van_emde_boas_order();
            return self.meter.advance(count).map(|()| DetachedSubtree::Cell(cell));
        }
        self.meter.advance(0)?;
        let (split, lefts) = halve(&mut table, self.shape.axes, cut);
        let ((left, right), cut) = (table.split_at(lefts), cut.below());
        let (left, right) = if count > self.job {
            let own_builder = || self.grow(right, cut, &mut CellBuilder::new(self.shape));
            parallel::join(|| self.grow(left, cut, builder), own_builder)
        } else {
            (self.grow(left, cut, builder), self.grow(right, cut, builder))
        };
        Ok(DetachedSubtree::Fork(split, Box::new([left?, right?])))
    }
}
