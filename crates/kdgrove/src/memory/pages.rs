//! Working memory that comes straight from the system and goes straight back.
//!
//! An allocator keeps much of what is freed, for each thread apart, which would count against a
//! budget long after its use.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use crate::error::{Error, Result};
use crate::memory;

/// A fixed number of values, which are zero and take no memory until they are written.
pub(crate) struct Pages<T> {
    bytes: MmapMut,
    values: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub(crate) fn new(rows: usize, width: usize) -> Result<Self> {
        let bytes = map_pages(rows as u128 * width as u128 * size_of::<T>() as u128)?;
        Ok(Self { bytes, values: PhantomData })
    }

    /// Keeps the values, and has `rows` of `width` from now on.
    pub(crate) fn grow(&mut self, rows: usize, width: usize) -> Result<()> {
        let old = std::mem::replace(self, Self::new(rows, width)?);
        self[..old.len()].copy_from_slice(&old);
        Ok(())
    }
}

pub(crate) fn map_pages(bytes: u128) -> Result<MmapMut> {
    let mapped = |len| MmapOptions::new().len(len).no_reserve_swap().map_anon().ok();
    let map = usize::try_from(bytes).ok().and_then(mapped).ok_or(Error::OutOfMemory { bytes })?;
    memory::count_unchecked(map.len());
    crate::system::prefer_huge_pages(&map);
    Ok(map)
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.bytes)
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.bytes)
    }
}
