//! Advice on memory, which only Linux is given.

#[derive(Clone, Copy)]
pub(crate) enum Advice {
    HugePages,
    SmallPages,
    Discard,
}

/// Advises the system on the whole pages inside a range. Failure only costs speed or memory.
///
/// # Safety
/// The range is the caller's, and with `Discard` is never read again.
#[cfg(target_os = "linux")]
pub(crate) unsafe fn advise(start: *mut u8, bytes: usize, advice: Advice) {
    // SAFETY: `sysconf` has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let skip = start.align_offset(page);
    let bytes = bytes.saturating_sub(skip) / page * page;
    let advice = match advice {
        Advice::HugePages => libc::MADV_HUGEPAGE,
        Advice::SmallPages => libc::MADV_NOHUGEPAGE,
        Advice::Discard => libc::MADV_DONTNEED,
    };
    // SAFETY: the pages lie inside the caller's range, and only `Discard` changes their contents.
    unsafe { libc::madvise(start.wrapping_add(skip).cast(), bytes, advice) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) unsafe fn advise(_: *mut u8, _: usize, _: Advice) {}

/// Makes the process's allocator hand freed memory back to the system at once. That of glibc
/// otherwise keeps megabytes for each thread, which a command's budget cannot spare.
pub fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these settings may change at any time, and only affect when memory is returned.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 18);
    }
}

/// Asks for huge pages for a whole mapping.
pub(crate) fn prefer_huge_pages(map: &memmap2::MmapMut) {
    // SAFETY: the range is the mapping's own, and this advice changes no contents.
    unsafe { advise(map.as_ptr().cast_mut(), map.len(), Advice::HugePages) };
}
