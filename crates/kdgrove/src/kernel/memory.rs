//! Large buffers on huge pages, writes to scattered rows, and prefetching.
//!
//! Faulting memory in 4 KiB at a time costs as much as building the tree that fills it, so whatever
//! is large asks for huge pages.

use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use crate::parallel;
use crate::system::{Advice, advise};

pub(super) const CACHE_LINE: usize = 64;
pub(super) const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages for a large vector that has yet to be written to.
pub(crate) fn on_huge_pages<T>(mut values: Vec<T>) -> Vec<T> {
    let bytes = values.capacity() * size_of::<T>();
    if bytes >= 2 * HUGE_PAGE {
        // SAFETY: the range is the vector's own.
        unsafe { advise(values.as_mut_ptr().cast(), bytes, Advice::HugePages) };
    }
    values
}

/// Whether so many `bytes`, which all threads will write all over, are to be [faulted in](fault_in)
/// first. Each thread would otherwise wait for every page in turn, while one of them clears it.
pub(crate) fn pays_to_fault_in(bytes: usize) -> bool {
    bytes >= 2 * HUGE_PAGE && parallel::threads() > 4
}

/// Has the system provide the pages of `values`, on all threads. No value changes.
pub(crate) fn fault_in<T: Pod>(values: &mut [T]) {
    const SMALLEST_PAGE: usize = 4096;
    parallel::fill_chunks(bytemuck::cast_slice_mut::<T, u8>(values), HUGE_PAGE, |_, bytes| {
        for byte in bytes.iter_mut().step_by(SMALLEST_PAGE) {
            // A write that no compiler removes. A read would only map the shared page of zeros.
            // SAFETY: the byte is borrowed exclusively.
            _ = unsafe { AtomicU8::from_ptr(byte) }.compare_exchange(0, 0, Relaxed, Relaxed);
        }
    });
}

/// Readies `values` for all threads to write all over.
pub(crate) fn fault_in_if_it_pays<T: Pod>(values: &mut [T]) {
    if pays_to_fault_in(size_of_val(values)) {
        fault_in(values);
    }
}

/// Lets several threads write to rows of `values` that only they can tell are distinct.
pub(crate) fn shared<T: Pod>(values: &mut [T]) -> &[AtomicU64] {
    let words: &mut [u64] = bytemuck::cast_slice_mut(values);
    fault_in_if_it_pays(words);
    assert!(words.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: `AtomicU64` has the size and validity of `u64`, the alignment was just checked, and
    // the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

/// Like [`shared`], for words of 32 bits.
pub(crate) fn shared_u32(words: &mut [u32]) -> &[AtomicU32] {
    fault_in_if_it_pays(words);
    assert!(words.as_ptr().cast::<AtomicU32>().is_aligned());
    // SAFETY: as in `shared`.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

/// Like [`shared_u32`], for good. The standard library reuses the allocation.
pub(crate) fn into_atomic(mut words: Vec<u32>) -> Vec<AtomicU32> {
    fault_in_if_it_pays(&mut words);
    words.into_iter().map(AtomicU32::new).collect()
}

/// Starts loading `values` into the cache.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    let start = values.as_ptr().cast::<i8>();
    let skew = start.addr() % CACHE_LINE;
    for offset in (0..skew + size_of_val(values)).step_by(CACHE_LINE) {
        touch(start.wrapping_sub(skew).wrapping_add(offset));
    }
}

/// Loads all of `values` into the cache. A processor drops prefetches when many are under way, so
/// this really reads a byte of each line.
pub(crate) fn stream_in<T: Pod>(values: &[T]) {
    let lines = bytemuck::cast_slice::<T, u8>(values).as_chunks::<CACHE_LINE>().0;
    std::hint::black_box(lines.iter().fold(0, |seen, line| seen ^ line[0]));
}

/// Starts loading the cache line of `values[index]`, which may be out of range.
#[inline(always)]
pub(crate) fn prefetch_line<T>(values: &[T], index: usize) {
    touch(values.as_ptr().wrapping_add(index).cast());
}

#[inline(always)]
fn touch(_address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch(_address, std::arch::x86_64::_MM_HINT_T0);
    }
    // The intrinsic for this instruction is not stable.
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) _address,
            options(readonly, nostack, preserves_flags)
        );
    }
}
