//! Putting rows of any length, found in any order, into flat arrays with offsets.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use rayon::prelude::*;

use super::size_guard::SizeGuard;
use crate::error::Result;
use crate::kernel::memory::{prefetch, shared};
use crate::memory::{CheckedVec, try_zeroed};
use crate::progress::{Hook, Meter};

/// A piece tells the guard of its entries when it has this many more.
const UNREPORTED: usize = 1 << 12;

/// The rows that one piece of a batch found.
pub(super) struct Found<E> {
    pub(super) entries: Vec<E>,
    /// Each row's number, and where it ends in `entries`.
    ends: Vec<(usize, usize)>,
    reported: usize,
}

impl<E> Found<E> {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new(), ends: Vec::new(), reported: 0 }
    }

    /// Makes `row` of the entries that were added since the last row.
    pub(super) fn close(&mut self, row: usize, guard: &SizeGuard<'_>) -> Result<()> {
        let len = self.entries.len();
        self.ends.checked_push((row, len));
        if len - self.reported < UNREPORTED {
            return Ok(());
        }
        guard.add(len - std::mem::replace(&mut self.reported, len))
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &[E])> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|&(_, end)| end));
        self.ends.iter().zip(starts).map(|(&(row, end), start)| (row, &self.entries[start..end]))
    }
}

/// All the rows of a batch, with their places in the output.
pub(super) struct Ragged<'a, E> {
    pieces: Vec<Found<E>>,
    hook: Option<&'a Hook<'a>>,
    pub(super) offsets: Vec<usize>,
}

impl<'a, E: Sync> Ragged<'a, E> {
    pub(super) fn new(
        pieces: Vec<Found<E>>,
        rows: usize,
        hook: Option<&'a Hook<'a>>,
    ) -> Result<Self> {
        let mut offsets: Vec<usize> = try_zeroed(rows + 1, 1)?;
        for (row, entries) in pieces.iter().flat_map(Found::rows) {
            offsets[row + 1] = entries.len();
        }
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        Ok(Self { pieces, hook, offsets })
    }

    /// One field of every entry, row after row. The field is `N` words of 64 bits.
    pub(super) fn column<F: Pod, const N: usize>(
        &self,
        field: impl Fn(&E) -> [u64; N] + Sync,
    ) -> Result<Vec<F>> {
        /// How many rows ahead the output is fetched.
        const LEAD: usize = 8;
        let mut column = try_zeroed(self.offsets[self.offsets.len() - 1], 1)?;
        let words: &[AtomicU64] = shared(&mut column);
        let place = |row: usize| &words[N * self.offsets[row]..N * self.offsets[row + 1]];
        let meter = Meter::finished(self.hook, self.offsets.len() - 1);
        let write = |piece: &Found<E>| {
            for (at, (row, entries)) in piece.rows().enumerate() {
                if let Some(&[(soon, _), .., (later, _)]) =
                    piece.ends.get(at + LEAD..=at + 2 * LEAD)
                {
                    prefetch(&self.offsets[later..later + 2]);
                    prefetch(&place(soon)[..place(soon).len().min(32)]);
                }
                for (words, entry) in place(row).as_chunks::<N>().0.iter().zip(entries) {
                    words
                        .iter()
                        .zip(field(entry))
                        .for_each(|(word, value)| word.store(value, Relaxed));
                }
            }
            meter.advance(0)
        };
        match &self.pieces[..] {
            [] | [_] => self.pieces.iter().try_for_each(write)?,
            pieces => pieces.par_iter().try_for_each(write)?,
        }
        Ok(column)
    }
}
