//! Memory that is set aside for work that must not fail half way.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex, PoisonError};

use super::{CheckedVec, with_capacity};

/// Linux refuses one allocation above the size of its memory, though untouched pages cost nothing.
const MAX_TASK: usize = 1 << 30;

/// A thread keeps a reserve of up to this size for its next use, since a small update takes less
/// time than a new one would.
const MAX_KEPT: usize = 32 << 20;

thread_local! {
    static KEPT: Cell<Option<Reserve>> = const { Cell::new(None) };
    /// The reserve that covers what this thread is doing.
    static COVER: RefCell<Option<Reserve>> = const { RefCell::new(None) };
}

/// Address space that is never touched. The first allocation under its [`cover`](Self::cover) that
/// fails frees it, for itself and all later ones.
#[derive(Clone)]
pub(crate) struct Reserve {
    pieces: Arc<Mutex<Vec<Vec<u8>>>>,
    bytes: usize,
}

impl Reserve {
    /// Sets aside at least `bytes` while `work` runs.
    #[inline]
    pub(crate) fn with<R>(bytes: usize, work: impl FnOnce(&Self) -> R) -> R {
        let kept = KEPT.try_with(Cell::take).ok().flatten();
        let reserve = kept.filter(|kept| kept.bytes >= bytes).unwrap_or_else(|| Self::new(bytes));
        let result = work(&reserve);
        if reserve.bytes <= MAX_KEPT && !reserve.pieces().is_empty() {
            _ = KEPT.try_with(|kept| kept.set(Some(reserve)));
        }
        result
    }

    fn new(bytes: usize) -> Self {
        let mut pieces = Vec::new();
        for start in (0..bytes).step_by(MAX_TASK) {
            pieces.checked_push(with_capacity((bytes - start).min(MAX_TASK)));
        }
        Self { pieces: Arc::new(Mutex::new(pieces)), bytes }
    }

    fn pieces(&self) -> std::sync::MutexGuard<'_, Vec<Vec<u8>>> {
        self.pieces.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets the allocations of `work` on this thread draw on the reserve.
    #[inline]
    pub(crate) fn cover<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Restore(Option<Reserve>);
        impl Drop for Restore {
            fn drop(&mut self) {
                _ = COVER.try_with(|cover| cover.replace(self.0.take()));
            }
        }
        let outer = COVER.try_with(|cover| cover.replace(Some(self.clone())));
        let _restore = Restore(outer.ok().flatten());
        work()
    }
}

/// Frees the reserve that covers this thread, and returns whether there is one.
pub(super) fn release() -> bool {
    let free = |reserve: &Reserve| reserve.pieces().clear();
    COVER.try_with(|cover| cover.borrow().as_ref().map(free).is_some()).unwrap_or(false)
}
