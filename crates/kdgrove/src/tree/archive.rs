//! Cells that are loaded and verified when they are first touched.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use super::{Cell, Slots};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::memory::{self, CheckedCollect, filled};

/// Where the cells of an archive come from.
pub(crate) trait CellSource<T>: Send + Sync {
    /// Reads a cell, and checks all that can be checked of it alone.
    fn load(&self, number: usize) -> Result<Cell<T>>;

    /// Checks that no id occurs twice in `lists`, which hold those of all cells.
    fn check_ids(&self, lists: &[&[u64]]) -> Result<()>;
}

/// The cells of a stored tree.
///
/// Traversals cannot fail, so a cell that is damaged or unreadable reads as empty and is
/// remembered. Whatever has read cells must call [`intact`](Self::intact) before it lets an answer
/// out.
pub(crate) struct Archive<T> {
    loader: Box<dyn CellSource<T>>,
    cells: Vec<OnceLock<Arc<Cell<T>>>>,
    width: usize,
    /// The number of cells that have yet to be loaded.
    missing: AtomicUsize,
    /// Whether the ids are known to differ between cells.
    ids_checked: AtomicBool,
    failure: OnceLock<Error>,
}

impl<T: Scalar> Archive<T> {
    pub(crate) fn new(cells: usize, width: usize, loader: impl CellSource<T> + 'static) -> Self {
        Self {
            loader: Box::new(loader),
            cells: filled(cells, OnceLock::new()),
            width,
            missing: cells.into(),
            ids_checked: false.into(),
            failure: OnceLock::new(),
        }
    }

    /// One cell, whose loss is already known.
    pub(crate) fn poisoned(width: usize) -> Self {
        struct Lost;
        impl<T> CellSource<T> for Lost {
            fn load(&self, _: usize) -> Result<Cell<T>> {
                Err(Error::Poisoned)
            }

            fn check_ids(&self, _: &[&[u64]]) -> Result<()> {
                Err(Error::Poisoned)
            }
        }
        Self { failure: Error::Poisoned.into(), ..Self::new(1, width, Lost) }
    }

    #[inline(never)]
    pub(crate) fn cell(&self, number: usize) -> &Arc<Cell<T>> {
        if let Some(cell) = self.cells[number].get() {
            return cell;
        }
        // Loaded outside the lock, so that a child forked meanwhile does not wait for it for ever.
        let cell = Arc::new(self.loader.load(number).unwrap_or_else(|error| {
            if let Error::OutOfMemory { .. } = error {
                // That says nothing about the file, so a later call may try again.
                memory::raise(error);
            }
            self.failure.get_or_init(|| error);
            Cell::new(Slots::new(0, self.width, &Arena::new(0)))
        }));
        self.cells[number].get_or_init(|| {
            self.missing.fetch_sub(1, SeqCst);
            cell
        })
    }

    /// The cells that have been loaded.
    pub(crate) fn loaded(&self) -> impl Iterator<Item = &Arc<Cell<T>>> {
        self.cells.iter().filter_map(OnceLock::get)
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.loaded().count() == self.cells.len()
    }

    /// Checks that every cell so far could be loaded and, once all are, that no two share an id.
    #[inline]
    pub(crate) fn intact(&self) -> Result<()> {
        let is_due = !self.ids_checked.load(SeqCst) && self.missing.load(SeqCst) == 0;
        match self.failure.get() {
            Some(error) => Err(copy(error)),
            None if is_due => self.check_ids(),
            None => Ok(()),
        }
    }

    /// A failure is not remembered: the next call checks again, and so fails again if it is damage.
    #[cold]
    fn check_ids(&self) -> Result<()> {
        let lists = (0..self.cells.len()).map(|cell| self.cell(cell).slots.ids());
        memory::catch(|| self.loader.check_ids(&lists.checked_collect()))?;
        self.ids_checked.store(true, SeqCst);
        Ok(())
    }
}

/// `Error` cannot be `Clone`, since `io::Error` is not.
#[cold]
fn copy(error: &Error) -> Error {
    use std::io;
    match error {
        Error::Damaged { path, reason } => {
            Error::Damaged { path: path.clone(), reason: reason.clone() }
        }
        Error::Io { path, cause } => Error::io(path)(match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        }),
        Error::Poisoned => Error::Poisoned,
        other => unreachable!("loading a cell cannot fail with {other}"),
    }
}
