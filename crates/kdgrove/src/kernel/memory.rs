//! Large buffers on huge pages, writes to scattered rows, and prefetching.
//!
//! Faulting memory in 4 KiB at a time costs as much as building the tree that fills it, so whatever
//! is large asks for huge pages. A cell is smaller than one, so cells are carved from shared slabs.

use std::fs::File;
use std::io;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;
use memmap2::{Mmap, MmapMut, MmapRaw};

use crate::error::{Error, Result};

pub(super) const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// Large enough that few huge pages are lost at the ends, small enough to be given up early.
const SLAB: usize = 16 * HUGE_PAGE;

/// Below this many bytes, the huge page that is left half empty would be a waste.
const WORTH_HUGE_PAGES: usize = 16 * HUGE_PAGE;

#[derive(Clone, Copy)]
enum Advice {
    HugePages,
    SmallPages,
    Discard,
}

/// Advises the system on the whole pages inside a range. Failure only costs speed or memory.
///
/// # Safety
/// The range is the caller's, and with `Discard` is never read again.
#[cfg(target_os = "linux")]
unsafe fn advise(start: *mut u8, bytes: usize, advice: Advice) {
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
unsafe fn advise(_: *mut u8, _: usize, _: Advice) {}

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

/// A vector of `rows * width` zeros, or an error where the usual allocation would abort.
pub(crate) fn try_zeroed<T: Pod>(rows: usize, width: usize) -> Result<Vec<T>> {
    let bytes = (rows as u128 * width as u128).saturating_mul(size_of::<T>() as u128);
    let values = rows.checked_mul(width).and_then(|len| bytemuck::try_zeroed_vec(len).ok());
    values.map(on_huge_pages).ok_or(Error::OutOfMemory { bytes })
}

/// A vector of `len` zeros.
pub(crate) fn zeroed<T: Pod>(len: usize) -> Vec<T> {
    on_huge_pages(bytemuck::zeroed_vec(len))
}

fn on_huge_pages<T>(mut values: Vec<T>) -> Vec<T> {
    let bytes = size_of_val(values.as_slice());
    if bytes >= 2 * HUGE_PAGE {
        // SAFETY: the range is the vector's own.
        unsafe { advise(values.as_mut_ptr().cast(), bytes, Advice::HugePages) };
    }
    values
}

/// Makes room for `more` values, or returns an error where `reserve` would abort.
pub(crate) fn try_reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    values.try_reserve(more).map_err(|_| Error::OutOfMemory {
        bytes: (values.len() as u128 + more as u128) * size_of::<T>() as u128,
    })
}

/// Lets several threads write to rows of `values` that only they can tell are distinct.
pub(crate) fn shared<T: Pod>(values: &mut [T]) -> &[AtomicU64] {
    let words: &mut [u64] = bytemuck::cast_slice_mut(values);
    assert!(words.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: `AtomicU64` has the size and validity of `u64`, the alignment was just checked, and
    // the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

/// Like [`shared`], for words of 32 bits.
pub(crate) fn shared_u32(words: &mut [u32]) -> &[AtomicU32] {
    assert!(words.as_ptr().cast::<AtomicU32>().is_aligned());
    // SAFETY: as in `shared`.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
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
}

/// Maps a file for reading.
pub(crate) fn map_file(file: &File) -> io::Result<Mmap> {
    // SAFETY: this crate replaces files and never writes into one. That other programs do not either
    // is the documented condition of opening an index.
    unsafe { Mmap::map(file) }
}

/// A copy of `bytes` that is aligned and held as a mapped file is.
pub(crate) fn map_copy(bytes: &[u8]) -> io::Result<Mmap> {
    let mut copy = MmapMut::map_anon(bytes.len())?;
    copy.copy_from_slice(bytes);
    copy.make_read_only()
}

/// Hands out the blocks of one operation.
pub(crate) struct Arena {
    /// Absent for small operations, which use the heap.
    current: Option<Mutex<Option<OpenSlab>>>,
}

/// The slab in use, and the bytes taken from it.
type OpenSlab = (Arc<MmapRaw>, usize);

impl Arena {
    /// An arena for an operation that is likely to need about `bytes`.
    pub(crate) fn new(bytes: usize) -> Self {
        let current = (bytes >= WORTH_HUGE_PAGES).then(Mutex::default);
        Self { current }
    }

    /// A block of `len` zeros.
    pub(crate) fn block(&self, len: usize) -> Block {
        self.carve(len).unwrap_or_else(|| zeroed(len).into())
    }

    fn carve(&self, len: usize) -> Option<Block> {
        let bytes = (len * size_of::<u64>()).next_multiple_of(CACHE_LINE);
        let mut current = self.current.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
        if current.as_ref().is_none_or(|(slab, taken)| taken + bytes > slab.len()) {
            let slab = MmapRaw::from(MmapMut::map_anon(SLAB.max(bytes)).ok()?);
            // SAFETY: the slab is new.
            unsafe { advise(slab.as_mut_ptr(), slab.len(), Advice::HugePages) };
            *current = Some((Arc::new(slab), 0));
        }
        let (slab, taken) = current.as_mut()?;
        let start = NonNull::new(slab.as_mut_ptr().wrapping_add(*taken))?;
        *taken += bytes;
        Some(Block {
            words: NonNull::slice_from_raw_parts(start.cast(), len),
            owner: Owner::Slab(Arc::clone(slab)),
        })
    }
}

/// A fixed number of words: on the heap, in a slab, or in a mapped file until they are written to.
pub(crate) struct Block {
    words: NonNull<[u64]>,
    owner: Owner,
}

enum Owner {
    Heap,
    Slab(Arc<MmapRaw>),
    File { _mapping: Arc<Mmap> },
}

impl Block {
    /// The `len` words of `file` from the byte `offset` on.
    pub(crate) fn mapped(file: &Arc<Mmap>, offset: usize, len: usize) -> Self {
        let words: &[u64] = bytemuck::cast_slice(&file[offset..][..len * size_of::<u64>()]);
        Self { words: words.into(), owner: Owner::File { _mapping: Arc::clone(file) } }
    }

    #[cold]
    fn leave_file(&mut self) {
        *self = self.clone();
    }
}

// SAFETY: a block is the only way to its words, like a `Box`, or else they are never written.
unsafe impl Send for Block {}
// SAFETY: as for `Send`.
unsafe impl Sync for Block {}

impl From<Vec<u64>> for Block {
    fn from(words: Vec<u64>) -> Self {
        let words = NonNull::from(Box::leak(words.into_boxed_slice()));
        Self { words, owner: Owner::Heap }
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl Deref for Block {
    type Target = [u64];

    #[inline(always)]
    fn deref(&self) -> &[u64] {
        // SAFETY: the words are initialized and aligned, and `owner` keeps them alive.
        unsafe { self.words.as_ref() }
    }
}

impl DerefMut for Block {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u64] {
        if let Owner::File { .. } = self.owner {
            self.leave_file();
        }
        // SAFETY: as for `deref`; and no two blocks outside a file overlap.
        unsafe { self.words.as_mut() }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        match &self.owner {
            Owner::File { .. } => {}
            // SAFETY: the words came from `Box::leak`.
            Owner::Heap => drop(unsafe { Box::from_raw(self.words.as_ptr()) }),
            // The slab lives on with its other blocks, so this one returns its pages by itself.
            // Without the first advice the system would fill the hole to make a huge page again.
            // SAFETY: only the block's own words are discarded, and they are never carved again.
            Owner::Slab(slab) => unsafe {
                advise(slab.as_mut_ptr(), slab.len(), Advice::SmallPages);
                advise(self.words.as_ptr().cast(), size_of_val(&**self), Advice::Discard);
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carved_blocks_keep_their_words_when_their_neighbors_go() {
        let arena = Arena::new(usize::MAX);
        let mut blocks: Vec<_> =
            (0..40).map(|i| (i as u64 + 1, arena.block(1 + i * 9001))).collect();
        for (mark, block) in &mut blocks {
            assert!(block.iter().all(|&word| word == 0));
            block.fill(*mark);
        }
        drop(arena);
        blocks.retain(|(mark, _)| mark % 2 == 0);
        for (mark, block) in &blocks {
            assert!(block.iter().chain(block.clone().iter()).all(|word| word == mark));
        }
    }

    #[test]
    fn an_impossible_allocation_is_an_error() {
        for (rows, width) in [(usize::MAX, 2), (1 << 40, 1 << 18)] {
            assert!(matches!(try_zeroed::<u64>(rows, width), Err(Error::OutOfMemory { .. })));
        }
    }
}
