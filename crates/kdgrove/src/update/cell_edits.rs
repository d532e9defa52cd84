//! Editing many cells at once, in place, with the memory for it set aside first.

use std::ops::Range;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::editor::{Editor, Effects};
use super::id_map::entries;
use super::journal::Step;
use super::{Structure, Updater};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kernel::memory::{prefetch, prefetch_line};
use crate::memory::{self, CheckedVec, Reserve, copied};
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
}

impl<T, W> CellEdit<T, W> {
    pub(crate) fn inserting(number: usize, count: usize, work: W) -> Self {
        Self { number, change: count as isize, work, cell: None }
    }

    pub(crate) fn removing(number: usize, most: usize, work: W) -> Self {
        Self { change: -(most as isize), ..Self::inserting(number, 0, work) }
    }
}

impl<T: Scalar, S: Structure> Updater<'_, T, S> {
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
        let growth = |range: Range<usize>| edits[range].iter().map(growth).sum::<usize>();
        let bytes = parallel::reduce(edits.len(), GRAIN, growth, |a, b| a + b)
            + threads * Editor::<T, S>::scratch(&shape)
            + arena.most_unused();
        let grain = if threads <= 1 { usize::MAX } else { edits.len() / (8 * threads).max(64) + 1 };
        self.journal.steps.checked_reserve(edits.len().div_ceil(grain));

        let mut effects: SmallVec<[Effects; 1]> = Reserve::with(bytes, |reserve| {
            self.journal.editing = true;
            let Tree { canopy, cells, .. } = &mut *self.tree;
            edits.iter_mut().for_each(|edit| edit.cell = cells[edit.number].take());
            let editor = || Editor::new(&*self.structure, shape, &arena, canopy, tracking);
            let run = |editor: &mut Editor<'_, T, S>, edits: &mut [CellEdit<T, W>]| {
                let leaving = edits.iter().map(|edit| edit.change.min(0).unsigned_abs());
                editor
                    .effects
                    .removed
                    .checked_reserve_exact(leaving.sum::<usize>() * (2 + shape.width));
                for CellEdit { number, cell, work, .. } in edits {
                    editor.number = *number;
                    change(editor, cell.as_mut().expect("each cell is edited once"), work);
                }
                std::mem::take(&mut editor.effects)
            };
            reserve.cover(|| {
                if threads <= 1 {
                    return smallvec![run(&mut editor(), edits)];
                }
                let editors = ScratchPool::new(editor);
                let task = |edits| reserve.cover(|| editors.with(|editor| run(editor, edits)));
                parallel::map(edits.chunks_mut(grain), task).into()
            })
        });
        self.put_back(edits);
        let removed = effects.iter_mut().map(|effects| std::mem::take(&mut effects.removed));
        self.journal.steps.extend(removed.filter(|points| !points.is_empty()).map(Step::Removed));
        self.journal.editing = false;
        self.update_id_map(&effects);
    }

    /// Returns the cells to the tree, and makes the canopy agree with them.
    fn put_back<W>(&mut self, edits: &mut [CellEdit<T, W>]) {
        /// How many cells ahead their roots are fetched.
        const LEAD: usize = 8;
        for at in 0..edits.len() {
            let ahead = |lead: usize| edits.get(at + lead).and_then(|edit| edit.cell.as_deref());
            ahead(2 * LEAD).into_iter().for_each(|cell| prefetch(std::slice::from_ref(cell)));
            if let Some(cell) = ahead(LEAD) {
                prefetch_line(&cell.nodes, 0);
                cell.nodes.prefetch_box(0);
            }
            let (number, cell) = (edits[at].number, edits[at].cell.take());
            cell.iter().for_each(|cell| {
                self.tree.canopy.adopt(self.parents.homes[number], &cell.nodes, 0)
            });
            self.tree.cells[number] = cell;
        }
        let cells = edits.iter().map(|edit| edit.number);
        self.parents.for_each_above_cells(cells, |node| self.tree.canopy.refit(node));
    }

    /// Tells the id map of the points that are new or have moved. It can be made again, so it is
    /// dropped if there is no memory for that.
    fn update_id_map(&mut self, effects: &[Effects]) {
        let Some(id_map) = self.id_map.get_mut() else { return };
        let tree = &*self.tree;
        let changed = |Effects { appended, rebuilt, .. }: &Effects| {
            let mut changed = copied(appended);
            for (number, slots) in rebuilt {
                changed.checked_extend(entries(*number, tree.cell(*number), slots.clone()));
            }
            changed
        };
        let outcome = memory::catch(|| {
            match effects {
                [only] if only.rebuilt.is_empty() => id_map.set_all(&only.appended),
                _ => id_map.set_all(&parallel::concat(parallel::map(effects, changed))),
            }
            Ok(())
        });
        if outcome.is_err() || id_map.is_outgrown(tree.len()) {
            self.id_map.take();
        }
    }
}
