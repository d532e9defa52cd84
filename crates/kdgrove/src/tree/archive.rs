//! Cells that are loaded and verified when they are first touched.

use std::sync::{Arc, OnceLock};

use super::{Cell, Slots};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;

/// The cells of a stored tree.
///
/// Traversals cannot fail, so a damaged cell reads as empty and is remembered. Whatever has read
/// cells must call [`intact`](Self::intact) before it lets an answer out.
pub(crate) struct Archive<T> {
    load: Box<dyn Fn(usize) -> Result<Cell<T>> + Send + Sync>,
    cells: Vec<OnceLock<Arc<Cell<T>>>>,
    width: usize,
    damage: OnceLock<Error>,
}

impl<T: Scalar> Archive<T> {
    pub(crate) fn new(
        cells: usize,
        width: usize,
        load: impl Fn(usize) -> Result<Cell<T>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            load: Box::new(load),
            cells: vec![OnceLock::new(); cells],
            width,
            damage: OnceLock::new(),
        }
    }

    /// One cell, whose loss is already known.
    pub(crate) fn poisoned(width: usize) -> Self {
        Self { damage: Error::Poisoned.into(), ..Self::new(1, width, |_| Err(Error::Poisoned)) }
    }

    #[inline(never)]
    pub(crate) fn cell(&self, number: usize) -> &Arc<Cell<T>> {
        if let Some(cell) = self.cells[number].get() {
            return cell;
        }
        // Loaded outside the lock, so that a child forked meanwhile does not wait for it for ever.
        let cell = Arc::new((self.load)(number).unwrap_or_else(|error| {
            self.damage.get_or_init(|| error);
            Cell::new(Slots::new(0, self.width, &Arena::new(0)))
        }));
        self.cells[number].get_or_init(|| cell)
    }

    /// The cells that have been loaded.
    pub(crate) fn loaded(&self) -> impl Iterator<Item = &Arc<Cell<T>>> {
        self.cells.iter().filter_map(OnceLock::get)
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.loaded().count() == self.cells.len()
    }

    /// Checks that no cell so far was damaged.
    #[inline]
    pub(crate) fn intact(&self) -> Result<()> {
        match self.damage.get() {
            None => Ok(()),
            Some(Error::Damaged { path, reason }) => {
                Err(Error::Damaged { path: path.clone(), reason: reason.clone() })
            }
            Some(Error::Poisoned) => Err(Error::Poisoned),
            Some(other) => unreachable!("loading a mapped cell can only find damage, not {other}"),
        }
    }
}
