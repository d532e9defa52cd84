//! Editing many cells at once, in place, with the memory for it set aside first.

use std::sync::Arc;

use super::editor::{Editor, Effects};
use super::id_map::entries;
use super::journal::Step;
use super::{Place, Structure, Writer};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::memory::{self, CheckedVec, Reserve};
use crate::parallel::{self, ScratchPool};
use crate::tree::{Cell, Shape, Tree};

/// Smaller batches are not worth waking threads for.
pub(crate) const GRAIN: usize = 256;

/// One cell's part of a batch.
pub(crate) struct CellEdit<T, W> {
    pub(super) number: usize,
    /// The points that it gains or, if negative, the most that it loses.
    change: isize,
    pub(super) work: W,
    /// The cell, while it is out of the tree.
    cell: Option<Arc<Cell<T>>>,
    effects: Effects,
}

impl<T, W> CellEdit<T, W> {
    pub(crate) fn inserting(number: usize, count: usize, work: W) -> Self {
        Self { number, change: count as isize, work, cell: None, effects: Effects::default() }
    }

    pub(crate) fn removing(number: usize, most: usize, work: W) -> Self {
        Self { change: -(most as isize), ..Self::inserting(number, 0, work) }
    }
}

impl<T: Scalar, S: Structure> Writer<'_, T, S> {
    /// Applies `change` to distinct cells, or to none if the memory for that cannot be had. It gets
    /// the shared cell, so that it copies it only if it must.
    pub(crate) fn edit<W: Send + Sync>(
        &mut self,
        edits: &mut [CellEdit<T, W>],
        change: impl Fn(&mut Editor<'_, T, S>, &mut Arc<Cell<T>>, &mut W) + Sync,
    ) {
        let (shape, tracking) = (self.tree.shape, self.id_map.get().is_some());
        let size: usize = edits.iter().map(|edit| edit.change.unsigned_abs()).sum();
        let threads = if size < GRAIN { 1 } else { parallel::threads().min(edits.len()) };
        let growth = |edit: &CellEdit<T, W>| {
            let cell = self.tree.cells[edit.number].as_ref().expect("the cell is live");
            Editor::<T, S>::growth(cell, edit.change)
        };
        // A batch resizes cells that hold several times its own points.
        let arena = Arena::new(4 * size * Shape::row_bytes::<T>(shape.width));
        let bytes = edits.iter().map(growth).sum::<usize>()
            + threads * Editor::<T, S>::scratch(&shape)
            + arena.most_unused();
        self.journal.steps.checked_reserve(edits.iter().filter(|edit| edit.change < 0).count());

        Reserve::with(bytes, |reserve| {
            self.journal.editing = true;
            let Tree { canopy, cells, .. } = &mut *self.tree;
            edits.iter_mut().for_each(|edit| edit.cell = cells[edit.number].take());
            let editor = || Editor::new(&*self.structure, shape, &arena, canopy, tracking);
            let run = |editor: &mut Editor<'_, T, S>, edit: &mut CellEdit<T, W>| {
                let cell = edit.cell.as_mut().expect("each cell is edited once");
                change(editor, cell, &mut edit.work);
                edit.effects = std::mem::take(&mut editor.effects);
            };
            reserve.cover(|| {
                if threads <= 1 {
                    let mut editor = editor();
                    return edits.iter_mut().for_each(|edit| run(&mut editor, edit));
                }
                let (editors, grain) = (ScratchPool::new(editor), edits.len() / (32 * threads) + 1);
                parallel::for_each(edits.chunks_mut(grain), |edits| {
                    let run_all =
                        |editor: &mut _| edits.iter_mut().for_each(|edit| run(editor, edit));
                    reserve.cover(|| editors.with(run_all));
                });
            });
        });
        edits.iter_mut().for_each(|edit| self.put_back(edit));
        self.journal.editing = false;
        self.update_id_map(edits);
    }

    fn put_back<W>(&mut self, edit: &mut CellEdit<T, W>) {
        let (leaf, cell) = (self.parents.homes[edit.number], edit.cell.take());
        cell.iter().for_each(|cell| self.tree.canopy.adopt(leaf, &cell.nodes, 0));
        self.tree.cells[edit.number] = cell;
        self.parents.refit_above(self.tree, leaf);
        let points = std::mem::take(&mut edit.effects.removed);
        if !points.is_empty() {
            self.journal.steps.push(Step::Removed { cell: edit.number, points });
        }
    }

    /// Tells the id map of the points that are new or have moved. It can be made again, so it is
    /// dropped if there is no memory for that.
    fn update_id_map<W: Sync>(&mut self, edits: &[CellEdit<T, W>]) {
        let Some(id_map) = self.id_map.get_mut() else { return };
        let tree = &*self.tree;
        let of_edits = |edits: &[CellEdit<T, W>]| {
            let mut changed = Vec::new();
            for CellEdit { number, effects, .. } in edits {
                let cell = tree.cell(*number);
                let place = |slot| Place::new(*number, slot, cell.slots.len());
                changed
                    .checked_extend(effects.appended.iter().map(|&(slot, id)| (id, place(slot))));
                for slots in &effects.rebuilt {
                    changed.checked_extend(entries(*number, cell, slots.clone()));
                }
            }
            changed
        };
        let outcome = memory::catch(|| {
            match edits {
                [_] => id_map.set_all(&of_edits(edits)),
                _ => id_map.set_all(&parallel::concat(parallel::map(edits.chunks(32), of_edits))),
            }
            Ok(())
        });
        if outcome.is_err() || id_map.is_outgrown(tree.len()) {
            self.id_map.take();
        }
    }
}
