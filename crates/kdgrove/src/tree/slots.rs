//! The storage of a cell: one array of ids, then one array for each column.

use std::marker::PhantomData;
use std::ops::Range;

use crate::kernel::block::{Arena, WordBlock};
use crate::kernel::leaf::Leaf;
use crate::kernel::memory::prefetch_line;
use crate::kernel::{PADDING, Scalar};

/// The id in a slot that holds no point. It is above every real id.
pub(crate) const VACANT: u64 = u64::MAX;

/// A fixed number of slots for points, in one block of memory.
#[derive(Clone)]
pub(crate) struct Slots<T> {
    block: WordBlock,
    len: usize,
    width: usize,
    values: PhantomData<T>,
}

impl<T: Scalar> Slots<T> {
    /// `len` slots of zeros.
    pub(crate) fn new(len: usize, width: usize, arena: &Arena) -> Self {
        let block = arena.block(Self::words_for(len, width));
        Self { block, len, width, values: PhantomData }
    }

    /// `len` slots in `block`, if it is the size for that.
    pub(crate) fn from_block(block: WordBlock, len: usize, width: usize) -> Option<Self> {
        let fits = len <= block.len() && block.len() == Self::words_for(len, width);
        fits.then_some(Self { block, len, width, values: PhantomData })
    }

    fn words_for(len: usize, width: usize) -> usize {
        len + (len * width * size_of::<T>()).div_ceil(size_of::<u64>()) + PADDING
    }

    pub(crate) fn words(&self) -> &[u64] {
        &self.block
    }

    /// A copy with zeros in the vacant slots, where removed points would otherwise still be read.
    pub(crate) fn scrubbed(&self) -> Self {
        let mut copy = self.clone();
        for column in 0..self.width {
            for (value, &id) in copy.column_mut(column).iter_mut().zip(self.ids()) {
                *value = if id == VACANT { T::zeroed() } else { *value };
            }
        }
        copy
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub(crate) fn ids(&self) -> &[u64] {
        &self.block[..self.len]
    }

    #[inline(always)]
    pub(crate) fn ids_mut(&mut self) -> &mut [u64] {
        &mut self.block[..self.len]
    }

    /// All columns end to end, and the padding.
    #[inline(always)]
    pub(crate) fn values(&self) -> &[T] {
        bytemuck::cast_slice(&self.block[self.len..])
    }

    #[inline(always)]
    pub(crate) fn parts_mut(&mut self) -> (&mut [T], &mut [u64]) {
        let (ids, values) = self.block.split_at_mut(self.len);
        (bytemuck::cast_slice_mut(values), ids)
    }

    #[inline(always)]
    pub(crate) fn column(&self, column: usize) -> &[T] {
        &self.values()[column * self.len..][..self.len]
    }

    #[inline(always)]
    pub(crate) fn column_mut(&mut self, column: usize) -> &mut [T] {
        let len = self.len;
        &mut self.parts_mut().0[column * len..][..len]
    }

    /// The values in `columns` of the point in `slot`.
    #[inline(always)]
    pub(crate) fn point(&self, slot: usize, columns: Range<usize>) -> impl Iterator<Item = T> {
        let values = self.values();
        columns.map(move |column| values[column * self.len + slot])
    }

    #[inline(always)]
    pub(crate) fn leaf(&self, start: usize, len: usize) -> Leaf<'_, T> {
        Leaf::new(&self.values()[start..], &self.block[start..], self.len, self.width, len)
    }

    /// Starts loading the point in `slot`.
    #[inline]
    pub(crate) fn prefetch_point(&self, slot: usize) {
        (0..self.width.min(8))
            .for_each(|column| prefetch_line(self.values(), column * self.len + slot));
        prefetch_line(self.ids(), slot);
    }

    /// Copies the slots `from` of `source` to those from `start` on.
    #[inline]
    pub(crate) fn copy(&mut self, start: usize, source: &Self, from: Range<usize>) {
        let to = start..start + from.len();
        self.ids_mut()[to.clone()].copy_from_slice(&source.ids()[from.clone()]);
        for column in 0..self.width {
            self.column_mut(column)[to.clone()]
                .copy_from_slice(&source.column(column)[from.clone()]);
        }
    }

    /// A copy of the slots `range`.
    pub(crate) fn excerpt(&self, range: Range<usize>) -> Self {
        let mut copy = Self::new(range.len(), self.width, &Arena::new(0));
        copy.copy(0, self, range);
        copy
    }

    /// Whether the first write will copy them from a file.
    pub(crate) fn is_mapped(&self) -> bool {
        self.block.is_mapped()
    }

    pub(crate) fn memory(&self) -> usize {
        size_of_val(&*self.block)
    }
}
