//! Ending the command with a message and status 1 when an allocation fails, where Rust would abort.
//!
//! The library checks its own allocations, but file formats and pictures come from crates that do
//! not. A command has nothing to go on with in either case, and its files only change once whole.

#![allow(unsafe_code, reason = "an allocator cannot be written without")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What to do about it.
pub(crate) const ADVICE: &str = "`build`, `knn`, `outliers`, `features`, `distance`, `transfer` and `predict` can work within a budget, such as --memory 1G";

static COMMAND_RUNS: AtomicBool = AtomicBool::new(false);

/// Has a failure of the [`Allocator`] end the process while `command` runs.
pub(crate) fn ends<R>(command: impl FnOnce() -> R) -> R {
    COMMAND_RUNS.store(true, Relaxed);
    let outcome = command();
    COMMAND_RUNS.store(false, Relaxed);
    outcome
}

/// The system's allocator, for a program that calls [`run`](crate::run) to make its global one.
#[derive(Clone, Copy, Debug)]
pub struct Allocator;

// SAFETY: every call goes to the system's allocator unchanged, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for `alloc`.
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() && COMMAND_RUNS.load(Relaxed) {
        end(bytes);
    }
    block
}

/// Nothing here allocates. Other threads that fail meanwhile wait for the lock on the outputs.
#[cold]
fn end(bytes: usize) {
    kdgrove_io::abandon_outputs(|| {
        let size = bytes.div_ceil(1_000_000);
        let _ =
            writeln!(io::stderr(), "error: out of memory: {size} MB cannot be allocated; {ADVICE}");
        std::process::exit(1);
    });
}
