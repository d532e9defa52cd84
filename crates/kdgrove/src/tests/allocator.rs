//! The allocator of the unit tests, which can refuse what one thread asks for.
//!
//! Only allocations that [`crate::memory`] checks are ever refused, since any other would abort. Of
//! the others it records the largest, so that a test can show that all the large ones are checked.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// What goes wrong. Allocations count from 0.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    None,
    /// This allocation fails, and no other.
    Refuse(usize),
    /// No more than these bytes may be held beyond those at the start.
    Limit(isize),
    /// This allocation panics, as a mistake in the code around it would.
    Panic(usize),
}

/// What a piece of work has asked for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usage {
    /// The number of checked allocations.
    pub(super) checked: usize,
    /// The bytes that would have been held if the first refused allocation had been granted.
    pub(super) refused_at: Option<isize>,
    pub(super) largest_unchecked: usize,
    held: isize,
}

thread_local! {
    static WATCH: Cell<Option<(Fault, Usage)>> = const { Cell::new(None) };
    static CHECKED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, which must stay on this thread, under a `fault`.
pub(super) fn under<R>(fault: Fault, work: impl FnOnce() -> R) -> (R, Usage) {
    WATCH.set(Some((fault, Usage::default())));
    let result = work();
    (result, WATCH.take().unwrap().1)
}

/// Marks what `allocate` asks for as checked.
pub(crate) fn as_checked(allocate: &mut dyn FnMut() -> bool) -> bool {
    if let Some((Fault::Panic(nth), usage)) = WATCH.get()
        && nth == usage.checked
    {
        WATCH.set(Some((Fault::None, usage)));
        std::panic::resume_unwind(Box::new("a mistake"));
    }
    CHECKED.set(true);
    let allocated = allocate();
    CHECKED.set(false);
    allocated
}

/// Whether a block may go from `old` bytes to `new` ones.
fn grant(old: usize, new: usize) -> bool {
    let Some((fault, mut usage)) = WATCH.get() else { return true };
    let (held, mut granted) = (usage.held + new as isize - old as isize, true);
    if new > old && CHECKED.get() {
        granted = match fault {
            Fault::Refuse(nth) => nth != usage.checked,
            Fault::Limit(limit) => held <= limit,
            Fault::None | Fault::Panic(_) => true,
        };
        usage.checked += 1;
    } else if new > old {
        usage.largest_unchecked = usage.largest_unchecked.max(new);
    }
    if granted {
        usage.held = held;
    } else {
        usage.refused_at.get_or_insert(held);
    }
    WATCH.set(Some((fault, usage)));
    granted
}

struct Faulty;

#[global_allocator]
static ALLOCATOR: Faulty = Faulty;

// SAFETY: every call either goes to the system's allocator unchanged, or reports failure.
unsafe impl GlobalAlloc for Faulty {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        if grant(0, layout.size()) { unsafe { System.alloc(layout) } } else { std::ptr::null_mut() }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if !grant(0, layout.size()) {
            return std::ptr::null_mut();
        }
        // SAFETY: as for `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !grant(layout.size(), size) {
            return std::ptr::null_mut();
        }
        // SAFETY: as for `alloc`.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        grant(layout.size(), 0);
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}
