//! Checked allocation: running out of memory is an [`Error::OutOfMemory`], not the end of the
//! process.
//!
//! Whatever grows with the input is allocated through this module. A failure unwinds, as `salsa`
//! does to cancel, so the algorithms need no error paths and free what they hold on the way out.
//! Each public call runs inside [`catch`], which turns it into the error. Results use the `try_`
//! functions instead, which also work where panics abort.
//!
//! Stable Rust cannot check a `Box`, an `Arc` or what other crates allocate. Those are small, and
//! checked allocations fail early enough to leave them [`HEADROOM`].

mod pages;
mod reserve;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bytemuck::Zeroable;
use memmap2::MmapMut;

pub(crate) use pages::{Pages, map_pages};
pub(crate) use reserve::Reserve;

use crate::error::{Error, Result};
use crate::kernel::memory::on_huge_pages;

/// The bytes that must still be free after a checked allocation.
const HEADROOM: usize = 16 << 20;

/// A thread tests the headroom whenever it has allocated this much. Testing takes microseconds,
/// and filling so much memory a millisecond.
const HEADROOM_INTERVAL: usize = 2 << 20;

thread_local! {
    /// The bytes that this thread has allocated since it last found the headroom.
    static UNTESTED: Cell<usize> = const { Cell::new(0) };
}

/// Runs `work`, and returns the error of an allocation that fails in it, on any thread.
#[inline(always)]
pub(crate) fn catch<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| Err(failure_of(payload)))
}

#[cold]
fn failure_of(payload: Box<dyn std::any::Any + Send>) -> Error {
    *payload.downcast().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Unwinds to the nearest [`catch`].
#[cold]
pub(crate) fn raise(error: Error) -> ! {
    if cfg!(panic = "abort") {
        panic!("{error}");
    }
    resume_unwind(Box::new(error))
}

/// Calls `allocate`, which asks the system for `bytes` and says whether it got them. If not, and a
/// [`Reserve`] covers this thread, that is given up for a second try.
#[inline(never)]
fn try_allocate(bytes: u128, allocate: &mut dyn FnMut() -> bool) -> Result<()> {
    #[cfg(test)]
    let allocate = &mut || crate::tests::allocator::as_checked(&mut *allocate);
    let allocated = allocate();
    if allocated && has_headroom(bytes as usize) || reserve::release() && (allocated || allocate())
    {
        return Ok(());
    }
    Err(Error::OutOfMemory { bytes })
}

fn has_headroom(allocated: usize) -> bool {
    let untested = UNTESTED.get().saturating_add(allocated);
    let due = untested >= HEADROOM_INTERVAL;
    let found = !due || is_available(HEADROOM);
    UNTESTED.set(if due && found { 0 } else { untested });
    found
}

/// Checks an allocation of `bytes` by other means, such as a map's `try_reserve`.
pub(crate) fn allocate(bytes: usize, mut allocate: impl FnMut() -> bool) {
    try_allocate(bytes as u128, &mut allocate).unwrap_or_else(|error| raise(error));
}

/// Counts a small allocation that cannot be checked against the headroom. For those that are many.
pub(crate) fn count_unchecked(bytes: usize) {
    allocate(bytes, || true);
}

/// Whether the system would grant `bytes` in one piece.
pub(crate) fn is_available(bytes: usize) -> bool {
    MmapMut::map_anon(bytes).is_ok()
}

/// A vector of `rows * width` zeros. A large one takes no memory until it is written to.
pub(crate) fn try_zeroed<T: Zeroable>(rows: usize, width: usize) -> Result<Vec<T>> {
    let bytes = (rows as u128 * width as u128).saturating_mul(size_of::<T>() as u128);
    let mut values = None;
    try_allocate(bytes, &mut || {
        values = rows.checked_mul(width).and_then(|len| bytemuck::try_zeroed_vec(len).ok());
        values.is_some()
    })?;
    Ok(on_huge_pages(values.unwrap_or_default()))
}

/// Makes room for `more` values, and grows as `Vec::reserve` does.
#[inline]
pub(crate) fn try_reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    if more <= values.capacity() - values.len() {
        return Ok(());
    }
    try_grow(values, more.max(values.len()).max(4))
}

#[inline(never)]
fn try_grow<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    let bytes = (values.len() as u128 + more as u128) * size_of::<T>() as u128;
    try_allocate(bytes, &mut || values.try_reserve_exact(more).is_ok())
}

/// A vector of `len` zeros.
pub(crate) fn zeroed<T: Zeroable>(len: usize) -> Vec<T> {
    try_zeroed(len, 1).unwrap_or_else(|error| raise(error))
}

/// Like `Vec::with_capacity`.
#[inline]
pub(crate) fn with_capacity<T>(len: usize) -> Vec<T> {
    let mut values = Vec::new();
    values.checked_reserve_exact(len);
    values
}

/// Like `vec![value; len]`.
pub(crate) fn filled<T: Clone>(len: usize, value: T) -> Vec<T> {
    let mut values = with_capacity(len);
    values.resize(len, value);
    values
}

/// Like `to_vec`.
pub(crate) fn copied<T: Clone>(values: &[T]) -> Vec<T> {
    let mut copy = with_capacity(values.len());
    copy.extend_from_slice(values);
    copy
}

/// The methods of `Vec` that allocate, checked.
pub(crate) trait CheckedVec<T> {
    fn checked_reserve(&mut self, more: usize);
    fn checked_reserve_exact(&mut self, more: usize);
    fn checked_push(&mut self, value: T);
    fn checked_extend(&mut self, values: impl IntoIterator<Item = T>);
    fn checked_extend_from_slice(&mut self, values: &[T])
    where
        T: Clone;
    fn checked_resize(&mut self, len: usize, value: T)
    where
        T: Clone;
}

impl<T> CheckedVec<T> for Vec<T> {
    #[inline]
    fn checked_reserve(&mut self, more: usize) {
        try_reserve(self, more).unwrap_or_else(|error| raise(error));
    }

    #[inline]
    fn checked_reserve_exact(&mut self, more: usize) {
        if more > self.capacity() - self.len() {
            try_grow(self, more).unwrap_or_else(|error| raise(error));
        }
    }

    #[inline]
    fn checked_push(&mut self, value: T) {
        self.checked_reserve(1);
        self.push(value);
    }

    #[inline]
    fn checked_extend(&mut self, values: impl IntoIterator<Item = T>) {
        let values = values.into_iter();
        let (least, most) = values.size_hint();
        self.checked_reserve(least);
        if most == Some(least) {
            self.extend(values);
        } else {
            values.for_each(|value| self.checked_push(value));
        }
    }

    #[inline]
    fn checked_extend_from_slice(&mut self, values: &[T])
    where
        T: Clone,
    {
        self.checked_reserve(values.len());
        self.extend_from_slice(values);
    }

    #[inline]
    fn checked_resize(&mut self, len: usize, value: T)
    where
        T: Clone,
    {
        self.checked_reserve(len.saturating_sub(self.len()));
        self.resize(len, value);
    }
}

/// `collect` into a vector, checked.
pub(crate) trait CheckedCollect: Iterator + Sized {
    #[inline]
    fn checked_collect(self) -> Vec<Self::Item> {
        let mut values = Vec::new();
        values.checked_extend(self);
        values
    }
}

impl<I: Iterator> CheckedCollect for I {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel;

    #[test]
    fn an_impossible_allocation_is_an_error_on_whichever_thread() {
        for (rows, width) in [(usize::MAX, 2), (1 << 40, 1 << 18)] {
            assert!(matches!(try_zeroed::<u64>(rows, width), Err(Error::OutOfMemory { .. })));
        }
        let outcome = catch(|| Ok(parallel::map([1, 1 << 58, 1], zeroed::<u64>)));
        assert!(matches!(outcome, Err(Error::OutOfMemory { bytes }) if bytes == 1 << 61));
    }

    #[test]
    #[should_panic = "a fault"]
    fn other_panics_pass() {
        _ = catch::<()>(|| panic!("a fault"));
    }
}
