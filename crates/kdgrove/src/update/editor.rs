//! Inserting into and removing from one cell.
//!
//! A batch goes down the cell, and where it would break a rule of the [`Structure`], the subtree
//! is rebuilt. Room is kept as in a packed-memory array: where a side would get too full, the
//! subtree's spare slots are shared out again. So there is never dead storage to collect.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Place, Structure};
use crate::build::CellBuilder;
use crate::build::balance::share;
use crate::kernel::block::Arena;
use crate::kernel::partition::partition_by;
use crate::kernel::{PADDING, Scalar, greater, lesser};
use crate::memory::{CheckedCollect, CheckedVec};
use crate::rows::Rows;
use crate::tree::{Cell, MAX_DEPTH, Node, Nodes, Shape, Slots, VACANT};

/// A point of a cell: its slot and its id.
pub(crate) type Occupant = (usize, u64);

/// Whether `count` points leave enough of `slots` spare.
///
/// A leaf may fill up, but each doubling of a range keeps 1/256 more in reserve. After a range is
/// shared out, its parts can then take many inserts before that is needed again.
fn fits(count: usize, slots: usize) -> bool {
    count + slots * (slots / 64).max(1).ilog2() as usize / 256 <= slots
}

/// The slots of a cell that is resized for `count` points.
fn resized(count: usize) -> usize {
    count + count / 4 + 8
}

/// Whether `count` points leave so much of `slots` spare that the cell is to shrink.
fn is_sparse(count: usize, slots: usize) -> bool {
    4 * resized(count) < 3 * slots
}

/// What edits have done to the points of their cells.
#[derive(Default)]
pub(super) struct Effects {
    /// The ids that were added to leaves, if there is an id map to tell.
    pub(super) appended: Vec<(u64, Place)>,
    /// Likewise, the cells and the slots of the subtrees that were built anew.
    pub(super) rebuilt: Vec<(usize, Range<usize>)>,
    /// The points that were removed, as the journal keeps them.
    pub(super) removed: Vec<u64>,
}

/// Edits cells one after another.
pub(crate) struct Editor<'a, T, S> {
    structure: &'a S,
    shape: Shape,
    arena: &'a Arena,
    /// The splits above the cells.
    pub(crate) canopy: &'a [Node],
    builder: CellBuilder<T>,
    /// Nodes whose boxes or smallest ids a removal has changed, children first. They are measured
    /// afterwards, by when their points have arrived in the cache.
    stale: SmallVec<[usize; 16]>,
    /// Whether there is an id map to tell.
    tracking: bool,
    /// The number of the cell that is being edited.
    pub(super) number: usize,
    pub(super) effects: Effects,
}

/// The old storage of a subtree that is moving, whose slot 0 was the cell's slot `offset`.
#[derive(Clone, Copy)]
struct OldSlots<'a, T> {
    slots: &'a Slots<T>,
    offset: usize,
}

impl<'a, T: Scalar, S: Structure> Editor<'a, T, S> {
    pub(super) fn new(
        structure: &'a S,
        shape: Shape,
        arena: &'a Arena,
        canopy: &'a [Node],
        tracking: bool,
    ) -> Self {
        Self {
            structure,
            shape,
            arena,
            canopy,
            builder: CellBuilder::new(shape),
            stale: SmallVec::new(),
            tracking,
            number: 0,
            effects: Effects::default(),
        }
    }

    /// The most working memory that an editor holds: its cell builder, which is five times the rows
    /// that it builds and grows by half, and a few copies of a cell.
    pub(super) fn scratch(shape: &Shape) -> usize {
        (shape.width + 4) * size_of::<f64>() * (12 * shape.cell + 2 * MAX_DEPTH * PADDING)
    }

    /// The most memory that stays allocated when the count of `cell` changes by up to `change`, and
    /// that is then undone.
    pub(super) fn growth(cell: &Arc<Cell<T>>, change: isize) -> usize {
        let (count, slots) = (cell.len().saturating_add_signed(change), cell.slots.len());
        let row = Shape::row_bytes::<f64>(cell.slots.width());
        let storage = |slots: usize| (slots + PADDING) * Shape::row_bytes::<T>(cell.slots.width());
        let is_copied = Arc::strong_count(cell) > 1 || cell.slots.is_mapped();
        let copy = if is_copied { storage(slots) + cell.nodes.memory() } else { 0 };
        // Old storage is not counted as freed, since it may be part of a slab that lives on.
        let resize = match change < 0 {
            true if !S::STATIC && is_sparse(count, slots) => 2 * storage(slots),
            false if !fits(count, slots) => storage(resized(count)),
            _ => 0,
        };
        // Nodes may double. A point has its share of new ones, and entries in a few lists.
        copy + resize + cell.nodes.memory() + (change.unsigned_abs() + 8) * (2 * row + 64)
    }

    pub(crate) fn insert(&mut self, cell: &mut Cell<T>, rows: &Rows<'_, T>) {
        let count = cell.len() + rows.len();
        let mut batch: SmallVec<[u32; 8]> = match rows.len() as u32 {
            few @ ..=8 => (0..few).collect(),
            many => (0..many).checked_collect().into(),
        };
        cell.warm(rows.len());
        if fits(count, cell.slots.len()) {
            self.insert_at(cell, 0, 0..cell.slots.len(), rows, &mut batch, None);
        } else {
            self.resize(cell, rows, &mut batch);
        }
        tidy(cell);
    }

    /// Builds the cell anew with `rows`. If it has to grow for them, it gets no room for more.
    pub(crate) fn rebuild_all(&mut self, cell: &mut Cell<T>, rows: &Rows<'_, T>) {
        let count = cell.len() + rows.len();
        self.builder.clear(count);
        self.builder.add_slots(&cell.slots, 0..cell.slots.len());
        self.builder.add_rows(rows);
        if count > cell.slots.len() {
            cell.slots = Slots::new(count, self.shape.width, self.arena);
        }
        cell.nodes = Nodes::new(self.shape.width);
        self.rebuild(cell, 0, 0..cell.slots.len());
    }

    /// Removes the `leaving` points, which are distinct and in the order of their slots.
    pub(crate) fn remove(&mut self, cell: &mut Cell<T>, leaving: &[Occupant]) {
        self.effects.removed.checked_reserve(leaving.len() * (2 + self.shape.width));
        leaving.iter().for_each(|&(slot, _)| cell.slots.ids_mut()[slot] = VACANT);
        self.remove_at(cell, 0, 0..cell.slots.len(), leaving);
        for node in self.stale.drain(..) {
            if cell.nodes[node].is_leaf() {
                cell.measure(self.shape.isa, node);
            } else if S::STATIC {
                cell.nodes.refit_or_contract(node);
            } else {
                cell.nodes.refit(node);
            }
        }
        if S::STATIC {
            return;
        }
        let old = cell.slots.len();
        if is_sparse(cell.len(), old) {
            self.resize(cell, &Rows::listed(&[][..], self.shape.width, &[][..]), &mut []);
            // Sharing out the slots keeps each point about as far along them as it was.
            let rescale = |slot: usize| slot * cell.slots.len() / old;
            let rebuilt = self.effects.rebuilt.iter_mut().rev();
            for (_, range) in rebuilt.take_while(|(number, _)| *number == self.number) {
                *range = rescale(range.start)..rescale(range.end);
            }
        }
        tidy(cell);
    }

    /// Whether the split `node` may stay with `counts` points on its sides.
    #[inline(always)]
    fn keeps(&self, cell: &Cell<T>, node: usize, counts: (usize, usize)) -> bool {
        self.shape.knobs.is_balanced(counts) || self.structure.tolerates(&cell.nodes, node)
    }

    /// Moves the cell to storage of the right size, adding the rows `batch`.
    fn resize(&mut self, cell: &mut Cell<T>, rows: &Rows<'_, T>, batch: &mut [u32]) {
        let slots = Slots::new(resized(cell.len() + batch.len()), self.shape.width, self.arena);
        let old = std::mem::replace(&mut cell.slots, slots);
        self.insert_at(
            cell,
            0,
            0..cell.slots.len(),
            rows,
            batch,
            Some(OldSlots { slots: &old, offset: 0 }),
        );
    }

    /// Adds the rows `batch` to the subtree `node`, which is to have the slots `range`. With a
    /// `source`, its present points are there and not yet in the range.
    fn insert_at(
        &mut self,
        cell: &mut Cell<T>,
        node: usize,
        range: Range<usize>,
        rows: &Rows<'_, T>,
        batch: &mut [u32],
        source: Option<OldSlots<'_, T>>,
    ) {
        let own = cell.nodes[node];
        if own.is_leaf() {
            if own.count() + batch.len() > self.shape.grown_leaf() {
                return self.rebuild_with(cell, node, range, rows, batch, source);
            }
            if let Some(OldSlots { slots, offset }) = source {
                cell.slots.copy(range.start, slots, own.start() - offset..own.slots().end - offset);
                cell.slots.ids_mut()[range.start + own.count()..range.end].fill(VACANT);
                cell.nodes[node].set_start(range.start);
            }
            return self.append(cell, node, rows, batch);
        }

        let (split, children) = (own.split(), own.children());
        let lefts =
            partition_by(batch, |&row| rows.row(row as usize)[split.axis].wide() <= split.value);
        let (left, right) = (cell.nodes[children[0]], cell.nodes[children[1]]);
        let counts = (left.count() + lefts, right.count() + batch.len() - lefts);
        let is_admitted =
            |&row: &u32| self.structure.admits(&cell.nodes, node, rows.row(row as usize));
        if !(self.keeps(cell, node, counts) && batch.iter().all(is_admitted)) {
            return self.rebuild_with(cell, node, range, rows, batch, source);
        }
        let (copy, mut source, mut middle) = (std::cell::OnceCell::new(), source, right.start());
        if source.is_none()
            && !(fits(counts.0, middle - range.start) && fits(counts.1, range.end - middle))
        {
            source = Some(OldSlots {
                slots: copy.get_or_init(|| cell.slots.excerpt(range.clone())),
                offset: range.start,
            });
        }
        if source.is_some() {
            middle = share(&range, counts.0, counts.1);
        }
        let (lefts, rights) = batch.split_at_mut(lefts);
        for (child, range, batch) in
            [(children[0], range.start..middle, lefts), (children[1], middle..range.end, rights)]
        {
            if source.is_some() || !batch.is_empty() {
                self.insert_at(cell, child, range, rows, batch, source);
            }
        }
        cell.nodes[node].set_start(range.start);
        cell.nodes.refit(node);
    }

    fn append(&mut self, cell: &mut Cell<T>, leaf: usize, rows: &Rows<'_, T>, batch: &[u32]) {
        let (own, stride) = (cell.nodes[leaf], cell.slots.len());
        let ((values, ids), (lo, hi)) = (cell.slots.parts_mut(), cell.nodes.corners_mut(leaf));
        let mut min_id = own.min_id();
        for (slot, row) in (own.slots().end..).zip(batch.iter().map(|&row| row as usize)) {
            for (column, &value) in rows.row(row).iter().enumerate() {
                values[column * stride + slot] = value;
                (lo[column], hi[column]) = (lesser(lo[column], value), greater(hi[column], value));
            }
            let id = rows.ids.get(row);
            (ids[slot], min_id) = (id, min_id.min(id));
            if self.tracking {
                self.effects.appended.checked_push((id, Place::new(self.number, slot, stride)));
            }
        }
        cell.nodes[leaf].set_count(own.count() + batch.len());
        cell.nodes[leaf].set_min_id(min_id);
    }

    fn rebuild_with(
        &mut self,
        cell: &mut Cell<T>,
        node: usize,
        range: Range<usize>,
        rows: &Rows<'_, T>,
        batch: &[u32],
        source: Option<OldSlots<'_, T>>,
    ) {
        let OldSlots { slots, offset } =
            source.unwrap_or(OldSlots { slots: &cell.slots, offset: 0 });
        self.builder.clear(cell.nodes[node].count() + batch.len());
        cell.runs(node)
            .for_each(|run| self.builder.add_slots(slots, run.start - offset..run.end - offset));
        batch
            .iter()
            .for_each(|&row| self.builder.add_rows(&rows.slice(row as usize..row as usize + 1)));
        self.rebuild(cell, node, range);
    }

    /// Replaces the subtree `node` with one of the points in the cell builder.
    fn rebuild(&mut self, cell: &mut Cell<T>, node: usize, range: Range<usize>) {
        cell.nodes.prune(node);
        self.structure.rebuild(&mut self.builder, cell, node, range.clone());
        if self.tracking {
            self.effects.rebuilt.checked_push((self.number, range));
        }
    }

    /// Keeps the `leaving` points for the journal, at the moment when they are needed in the cache
    /// anyway.
    #[inline]
    fn record(&mut self, cell: &Cell<T>, leaving: &[Occupant]) {
        for &(slot, id) in leaving {
            let values = cell.slots.point(slot, 0..self.shape.width);
            self.effects.removed.extend([self.number as u64, id]);
            self.effects.removed.extend(values.map(|value| value.wide().to_bits()));
        }
    }

    /// Removes from the subtree `node` the `leaving` points, whose slots are already marked vacant.
    /// Returns whether more than its count may have changed.
    fn remove_at(
        &mut self,
        cell: &mut Cell<T>,
        node: usize,
        range: Range<usize>,
        leaving: &[Occupant],
    ) -> bool {
        let own = cell.nodes[node];
        if own.is_leaf() {
            self.record(cell, leaving);
            return self.close_up(cell, node, leaving);
        }
        let [left, right] = own.children();
        let middle = cell.nodes[right].start();
        let (lefts, rights) = leaving.split_at(leaving.partition_point(|&(slot, _)| slot < middle));
        let counts =
            (cell.nodes[left].count() - lefts.len(), cell.nodes[right].count() - rights.len());
        let fits_a_leaf = 4 * (counts.0 + counts.1) <= 3 * self.shape.leaf;
        let is_split_moot = fits_a_leaf || counts.0.min(counts.1) == 0;
        if !S::STATIC && (is_split_moot || !self.keeps(cell, node, counts)) {
            self.record(cell, leaving);
            self.builder.clear(own.count());
            self.builder.add_slots(&cell.slots, range.clone());
            self.rebuild(cell, node, range);
            return true;
        }
        let left = !lefts.is_empty() && self.remove_at(cell, left, range.start..middle, lefts);
        let right = !rights.is_empty() && self.remove_at(cell, right, middle..range.end, rights);
        cell.nodes[node].set_count(counts.0 + counts.1);
        self.stale.extend((left | right).then_some(node));
        left | right
    }

    /// Fills the holes in a leaf from its end. Returns whether a removed point defined its box or
    /// its smallest id.
    fn close_up(&mut self, cell: &mut Cell<T>, leaf: usize, leaving: &[Occupant]) -> bool {
        let (own, stride) = (cell.nodes[leaf], cell.slots.len());
        let ((values, ids), (lo, hi)) = (cell.slots.parts_mut(), cell.nodes.corners(leaf));
        let mut stale = false;
        for (&(hole, id), last) in leaving.iter().rev().zip(own.slots().rev()) {
            for (column, (&lo, &hi)) in lo.iter().zip(hi).enumerate() {
                let value = values[column * stride + hole];
                stale |= (value == lo) | (value == hi);
                values[column * stride + hole] = values[column * stride + last];
            }
            stale |= id == own.min_id();
            ids.swap(hole, last);
        }
        cell.nodes[leaf].set_count(own.count() - leaving.len());
        if stale {
            cell.leaf(&cell.nodes[leaf]).prefetch();
            self.stale.push(leaf);
        }
        stale
    }
}

fn tidy<T: Scalar>(cell: &mut Cell<T>) {
    if cell.nodes.is_littered() {
        cell.nodes = cell.nodes.compacted();
    }
}
