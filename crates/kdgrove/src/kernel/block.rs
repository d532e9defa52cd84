//! The memory of a cell: on the heap, in a slab, or in a mapped file.
//!
//! A cell is smaller than a huge page, so the cells of a large operation are carved from shared
//! slabs.

use std::fs::File;
use std::io;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, Once};

use memmap2::{Mmap, MmapMut, MmapRaw};

use super::memory::{CACHE_LINE, HUGE_PAGE};
use crate::memory::{self, copied, zeroed};
use crate::parallel::lock;
use crate::system::{Advice, advise};

/// Large enough that few huge pages are lost at the ends, small enough to be given up early.
const SLAB: usize = 16 * HUGE_PAGE;

/// Below this many bytes, the huge page that is left half empty would be a waste.
const WORTH_HUGE_PAGES: usize = 16 * HUGE_PAGE;

/// Maps a file for reading.
pub(crate) fn map_file(file: &File) -> io::Result<Mmap> {
    // SAFETY: this crate replaces files and never writes into one. That other programs do not
    // either is the documented condition of opening an index.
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
type OpenSlab = (Arc<Slab>, usize);

struct Slab {
    pages: MmapRaw,
    /// The switch to small pages, which locks the process's whole memory map.
    holed: Once,
}

impl Arena {
    /// An arena for an operation that is likely to need about `bytes`.
    pub(crate) fn new(bytes: usize) -> Self {
        let current = (bytes >= WORTH_HUGE_PAGES).then(Mutex::default);
        Self { current }
    }

    /// The most bytes that it takes from the system ahead of its blocks.
    pub(crate) fn most_unused(&self) -> usize {
        if self.current.is_some() { SLAB } else { 0 }
    }

    /// A block of `len` zeros.
    pub(crate) fn block(&self, len: usize) -> WordBlock {
        self.carve(len).unwrap_or_else(|| zeroed(len).into())
    }

    fn carve(&self, len: usize) -> Option<WordBlock> {
        let bytes = (len * size_of::<u64>()).next_multiple_of(CACHE_LINE);
        let mut current = lock(self.current.as_ref()?);
        if current.as_ref().is_none_or(|(slab, taken)| taken + bytes > slab.pages.len()) {
            let slab = MmapRaw::from(MmapMut::map_anon(SLAB.max(bytes)).ok()?);
            memory::count_unchecked(slab.len());
            // SAFETY: the slab is new.
            unsafe { advise(slab.as_mut_ptr(), slab.len(), Advice::HugePages) };
            *current = Some((Arc::new(Slab { pages: slab, holed: Once::new() }), 0));
        }
        let (slab, taken) = current.as_mut()?;
        let start = NonNull::new(slab.pages.as_mut_ptr().wrapping_add(*taken))?;
        *taken += bytes;
        Some(WordBlock {
            words: NonNull::slice_from_raw_parts(start.cast(), len),
            owner: Owner::Slab(Arc::clone(slab)),
        })
    }
}

/// A fixed number of words: on the heap, in a slab, or in a mapped file until they are written to.
pub(crate) struct WordBlock {
    words: NonNull<[u64]>,
    owner: Owner,
}

enum Owner {
    Heap,
    Slab(Arc<Slab>),
    File { _mapping: Arc<Mmap> },
}

impl WordBlock {
    /// The `len` words of `file` from the byte `offset` on.
    pub(crate) fn mapped(file: &Arc<Mmap>, offset: usize, len: usize) -> Self {
        let words: &[u64] = bytemuck::cast_slice(&file[offset..][..len * size_of::<u64>()]);
        Self { words: words.into(), owner: Owner::File { _mapping: Arc::clone(file) } }
    }

    /// Whether the first write will copy the words.
    pub(crate) fn is_mapped(&self) -> bool {
        matches!(self.owner, Owner::File { .. })
    }

    #[cold]
    fn leave_file(&mut self) {
        *self = self.clone();
    }
}

// SAFETY: a block is the only way to its words, like a `Box`, or else they are never written.
unsafe impl Send for WordBlock {}
// SAFETY: as for `Send`.
unsafe impl Sync for WordBlock {}

impl From<Vec<u64>> for WordBlock {
    fn from(words: Vec<u64>) -> Self {
        let words = NonNull::from(Box::leak(words.into_boxed_slice()));
        Self { words, owner: Owner::Heap }
    }
}

impl Clone for WordBlock {
    fn clone(&self) -> Self {
        copied(self).into()
    }
}

impl Deref for WordBlock {
    type Target = [u64];

    #[inline(always)]
    fn deref(&self) -> &[u64] {
        // SAFETY: the words are initialized and aligned, and `owner` keeps them alive.
        unsafe { self.words.as_ref() }
    }
}

impl DerefMut for WordBlock {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u64] {
        if self.is_mapped() {
            self.leave_file();
        }
        // SAFETY: as for `deref`; and no two blocks outside a file overlap.
        unsafe { self.words.as_mut() }
    }
}

impl Drop for WordBlock {
    fn drop(&mut self) {
        match &self.owner {
            Owner::File { .. } => {}
            // SAFETY: the words came from `Box::leak`.
            Owner::Heap => drop(unsafe { Box::from_raw(self.words.as_ptr()) }),
            // The slab lives on with its other blocks, so this one returns its pages by itself.
            // Without the first advice the system would fill the hole to make a huge page again.
            // SAFETY: only the block's own words are discarded, and they are never carved again.
            Owner::Slab(slab) => unsafe {
                let Slab { pages, holed } = &**slab;
                holed.call_once(|| advise(pages.as_mut_ptr(), pages.len(), Advice::SmallPages));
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
}
