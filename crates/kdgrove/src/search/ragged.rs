//! Putting rows of any length, found in any order, into flat arrays with offsets.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use super::results::Neighbor;
use super::sink::{Neighborhood, Receiver, Sink};
use super::size_guard::SizeGuard;
use crate::error::Result;
use crate::kernel::memory::{prefetch, shared};
use crate::memory::{CheckedVec, try_reserve, try_zeroed};
use crate::parallel::{self, into_inner, lock};
use crate::progress::{Hook, Meter};

/// A task tells the guard of its entries when it has this many more.
const UNREPORTED: usize = 1 << 12;

/// The rows that the tasks of a batch have found so far.
pub(super) struct Ragged<'a, E> {
    parts: Mutex<Vec<Part<E>>>,
    guard: SizeGuard<'a>,
}

/// The rows of one task.
struct Part<E> {
    entries: Vec<E>,
    /// Each row's number, and where it ends in `entries`.
    ends: Vec<(usize, usize)>,
}

impl<E> Part<E> {
    const EMPTY: Self = Self { entries: Vec::new(), ends: Vec::new() };

    fn rows(&self) -> impl Iterator<Item = (usize, &[E])> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|&(_, end)| end));
        self.ends.iter().zip(starts).map(|(&(row, end), start)| (row, &self.entries[start..end]))
    }
}

/// Takes the rows of one task.
pub(super) struct RowWriter<'a, E> {
    ragged: &'a Ragged<'a, E>,
    part: Part<E>,
    reported: usize,
}

impl<E> RowWriter<'_, E> {
    #[inline]
    pub(super) fn push(
        &mut self,
        row: usize,
        entries: impl ExactSizeIterator<Item = E>,
    ) -> Result<()> {
        try_reserve(&mut self.part.entries, entries.len())?;
        self.part.entries.extend(entries);
        let len = self.part.entries.len();
        self.part.ends.checked_push((row, len));
        if len - self.reported < UNREPORTED {
            return Ok(());
        }
        self.ragged.guard.add(len - std::mem::replace(&mut self.reported, len))
    }

    pub(super) fn finish(&mut self) {
        lock(&self.ragged.parts).checked_push(std::mem::replace(&mut self.part, Part::EMPTY));
    }
}

impl Sink for Ragged<'_, Neighbor> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new(self.writer())
    }
}

impl Receiver for RowWriter<'_, Neighbor> {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()> {
        self.push(found.tag as usize, found.neighbors.iter().copied())
    }

    fn close(&mut self) {
        self.finish();
    }
}

impl<'a, E> Ragged<'a, E> {
    /// For so many `queries`, of which `count` can tell the entries of any by its position.
    pub(super) fn new(queries: usize, count: &'a (dyn Fn(usize) -> f64 + Sync)) -> Self {
        Self { parts: Mutex::default(), guard: SizeGuard::new(queries, size_of::<E>(), count) }
    }

    pub(super) fn writer(&self) -> RowWriter<'_, E> {
        RowWriter { ragged: self, part: Part::EMPTY, reported: 0 }
    }

    /// Gives each of `rows` its place in the output.
    pub(super) fn arrange<'h>(
        self,
        rows: usize,
        hook: Option<&'h Hook<'h>>,
    ) -> Result<Arranged<'h, E>> {
        let (parts, mut offsets) = (into_inner(self.parts), try_zeroed::<usize>(rows + 1, 1)?);
        for (row, entries) in parts.iter().flat_map(Part::rows) {
            offsets[row + 1] = entries.len();
        }
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        Ok(Arranged { parts, meter: Meter::finished(hook, rows), offsets })
    }
}

/// All the rows of a batch, with their places in the output.
pub(super) struct Arranged<'a, E> {
    parts: Vec<Part<E>>,
    meter: Meter<'a>,
    pub(super) offsets: Vec<usize>,
}

impl<E: Sync> Arranged<'_, E> {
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
        parallel::try_for_each(&self.parts, |part| {
            for (at, (row, entries)) in part.rows().enumerate() {
                if let Some(&[(soon, _), .., (later, _)]) = part.ends.get(at + LEAD..=at + 2 * LEAD)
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
            self.meter.advance(0)
        })?;
        Ok(column)
    }
}
