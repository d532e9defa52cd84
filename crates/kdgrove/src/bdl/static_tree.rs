//! Building one static tree: exact splits from the top down, both sides in parallel.
//!
//! The levels above the cells are built first, in place, and the subtrees below them are then
//! independent. The thread that builds a cell puts it in van Emde Boas order, with no room to spare.

use super::Construction;
use super::halve::{Table, halve};
use crate::build::{CellBuilder, Cut, DetachedSubtree};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::parallel::{self, ScratchPool};
use crate::progress::Meter;
use crate::tree::{Cell, Shape, Slots};

/// One thread builds a cell, so a small tree has smaller cells: up to this many, of at least so many
/// points.
const MIN_CELLS: usize = 64;
const SMALL_CELL: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct TreeBuilder<'a> {
    pub(super) shape: Shape,
    pub(super) arena: &'a Arena,
    pub(super) meter: &'a Meter<'a>,
}

impl TreeBuilder<'_> {
    /// A tree of each of `tables`, all side by side.
    pub(super) fn grow_all<T: Scalar>(
        self,
        tables: Vec<Table<'_, T>>,
        cut: Cut,
        construction: Construction,
    ) -> Result<Vec<DetachedSubtree<T>>> {
        let builders = ScratchPool::new(|| CellBuilder::new(self.shape));
        let is_large = tables.iter().map(Table::len).sum::<usize>() > SMALL_CELL;
        let grown = parallel::map_if(is_large, tables, |table| {
            let cell = (table.len() / MIN_CELLS).max(SMALL_CELL).min(self.shape.cell);
            let own = Self { shape: Shape { cell, ..self.shape }, ..self };
            match construction {
                Construction::DepthFirst => own.depth_first(table, cut, &builders),
                Construction::VanEmdeBoas => own.in_van_emde_boas_order(table, cut),
            }
        });
        grown.into_iter().collect()
    }

    fn depth_first<T: Scalar>(
        &self,
        mut table: Table<'_, T>,
        cut: Cut,
        builders: &ScratchPool<CellBuilder<T>, impl Fn() -> CellBuilder<T> + Sync>,
    ) -> Result<DetachedSubtree<T>> {
        let count = table.len();
        if count <= self.shape.cell {
            let mut cell = Cell::new(Slots::new(count, self.shape.width, self.arena));
            cell.nodes.reserve(4 * count / self.shape.leaf);
            builders.with(|builder| {
                builder.clear(count);
                builder.add_rows(&table.rows());
                builder.build_by(cut, &mut cell, 0, 0..count);
            });
            cell.nodes = cell.nodes.in_van_emde_boas_order();
            return self.meter.advance(count).map(|()| DetachedSubtree::Cell(cell));
        }
        self.meter.advance(0)?;
        let (split, lefts) = halve(&mut table, self.shape.axes, cut);
        let ((left, right), cut) = (table.split_at(lefts), cut.below());
        let (left, right) = parallel::join(
            || self.depth_first(left, cut, builders),
            || self.depth_first(right, cut, builders),
        );
        Ok(DetachedSubtree::Fork(split, Box::new([left?, right?])))
    }
}
