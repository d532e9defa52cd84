//! Ctrl-C: end at once, wherever the work stands, and leave no unfinished file.
//!
//! A thread of its own does this, since the working threads may be blocked on a pipe or a lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::system::Interrupts;

static COMMITTING: AtomicBool = AtomicBool::new(false);

/// Lets the command outlive one signal from here on. For saving an index, where the exit status
/// must say whether the update was made.
pub(crate) fn commit() {
    COMMITTING.store(true, Relaxed);
}

/// Has Ctrl-C end the process until the result is dropped.
pub(crate) fn watch() -> Option<Interrupts> {
    COMMITTING.store(false, Relaxed);
    Interrupts::catch(|die| {
        if !COMMITTING.swap(false, Relaxed) {
            kdgrove_io::abandon_outputs(die);
        }
    })
}
