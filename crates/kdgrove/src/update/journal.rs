//! Undoing an update that has run out of memory.
//!
//! An update is a sequence of steps, each of which either completes or changes nothing:
//!
//! - A new canopy and its new cells are built beside the old ones, which the journal then keeps.
//! - Cells are edited in place, under a [`Reserve`] that was set aside first. A removal leaves its
//!   points in the journal. An insertion is always the last step, so it is never undone.

use std::sync::Arc;

use super::editor::Editor;
use super::{Structure, Updater};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::memory::{self, CheckedCollect, Reserve};
use crate::parallel;
use crate::rows::Rows;
use crate::tree::Tree;

/// The steps that an update has completed.
pub(super) struct Journal<T> {
    pub(super) steps: Vec<Step<T>>,
    /// Whether cells are being edited in place, so that a failure now could not be undone.
    pub(super) editing: bool,
}

pub(super) enum Step<T> {
    /// Points have left, cell by cell. Each is its cell, its id and the bits of its values as `f64`.
    Removed(Vec<u64>),
    /// This tree was replaced. It lacks the cells that went on to its successor.
    Replaced(Box<Tree<T>>),
}

impl<T: Scalar> Journal<T> {
    /// Frees the cells that were replaced on all threads, since each takes a system call.
    fn discard(self) {
        for step in self.steps {
            let Step::Replaced(old) = step else { continue };
            let cells = old.cells.into_iter().flatten();
            // Without the memory for tasks, this thread frees them.
            _ = memory::catch(|| {
                let cells = cells.checked_collect();
                Ok(parallel::map_if(cells.len() > 8, cells, drop))
            });
        }
    }
}

impl<T: Scalar, S: Structure> Updater<'_, T, S> {
    /// Makes all of `change`, or else none of it.
    ///
    /// # Errors
    /// [`Error::Poisoned`] if another thread has taken the memory that was set aside. The tree is
    /// then broken. After any error, the maps that were derived from it are out of date.
    pub(crate) fn transact(mut self, change: impl FnOnce(&mut Self)) -> Result<()> {
        let structure = self.structure.clone();
        let outcome = memory::catch(|| {
            change(&mut self);
            Ok(())
        });
        let Err(error) = outcome else {
            self.journal.discard();
            return Ok(());
        };
        *self.structure = structure;
        let undo = || Ok(Reserve::with(0, |reserve| reserve.cover(|| self.undo())));
        Err(if memory::catch(undo).is_ok_and(|undone| undone) { error } else { Error::Poisoned })
    }

    /// Returns whether the tree has its old points again.
    fn undo(&mut self) -> bool {
        if self.journal.editing {
            return false;
        }
        let (tree, arena) = (&mut *self.tree, Arena::new(0));
        let mut editor = Editor::new(&*self.structure, tree.shape, &arena, &[], false);
        while let Some(step) = self.journal.steps.pop() {
            match step {
                Step::Removed(points) => {
                    let (width, mut rest) = (tree.shape.width, &points[..]);
                    while let Some(&number) = rest.first() {
                        let count =
                            rest.iter().step_by(2 + width).take_while(|&&cell| cell == number);
                        let own;
                        (own, rest) = rest.split_at(count.count() * (2 + width));
                        let cell = tree.cells[number as usize].as_mut().expect("it is live again");
                        editor.rebuild_all(Arc::make_mut(cell), &decode(own, width));
                    }
                }
                Step::Replaced(old) => {
                    let mut new = std::mem::replace(tree, *old);
                    tree.take_missing_cells(&mut new);
                }
            }
        }
        refit(tree, 0);
        true
    }
}

fn decode<T: Scalar>(points: &[u64], width: usize) -> Rows<'static, T> {
    let points = || points.chunks_exact(2 + width);
    let values =
        points().flat_map(|point| &point[2..]).map(|&bits| T::narrow(f64::from_bits(bits)));
    Rows::listed(values.checked_collect(), width, points().map(|point| point[1]).checked_collect())
}

/// Makes the canopy under `node` agree with its cells.
fn refit<T: Scalar>(tree: &mut Tree<T>, node: usize) {
    let own = tree.canopy[node];
    if own.is_leaf() {
        let cell = tree.cells[own.link()].as_ref().expect("the canopy links only to live cells");
        return tree.canopy.adopt(node, &cell.nodes, 0);
    }
    own.children().into_iter().for_each(|child| refit(tree, child));
    tree.canopy.refit(node);
}
