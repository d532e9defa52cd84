//! Large arrays on huge pages. Faulting memory in 4 KiB at a time costs more than decoding into it.

use crate::read::arrays::Coordinate;

/// Zeros whose memory has not been touched yet.
pub(super) fn zeros<T: Coordinate>(count: usize) -> Vec<T> {
    let mut values = vec![T::default(); count];
    advise(&mut values);
    values
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library has no madvise")]
fn advise<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let bytes = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range is inside the slice, and this advice does not change its contents.
        unsafe { libc::madvise(start.wrapping_add(skip).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_: &mut [T]) {}
