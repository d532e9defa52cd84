//! Putting rows of any length, found in any order, into flat arrays with offsets.

use std::mem::{replace, take};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::results::Neighbor;
use super::sink::{Neighborhood, Receiver, Sink};
use super::size_guard::SizeGuard;
use crate::error::Result;
use crate::kernel::memory::{on_huge_pages, prefetch, shared};
use crate::memory::{CheckedCollect, CheckedVec, try_reserve, try_zeroed};
use crate::parallel::{self, into_inner, lock, ranges};
use crate::progress::{Hook, Meter};

/// A task tells the guard of its entries when it has this many more.
const UNREPORTED: usize = 1 << 12;

/// Parts double in size up to this many bytes, of which nearly all are on huge pages.
const MAX_PART: usize = 32 << 20;

/// The entries that one thread moves to the output at a time.
const GRAIN: usize = 1 << 15;

/// `N` words for each entry of all rows.
type Column<const N: usize> = Vec<[u64; N]>;

/// The rows that the tasks of a batch have found so far.
pub(super) struct Ragged<'a, E> {
    full: Mutex<Vec<RowBuffer<E>>>,
    /// The parts that tasks have left with room for the next.
    open: Mutex<Vec<RowBuffer<E>>>,
    guard: SizeGuard<'a>,
}

/// Some rows, in a buffer that never grows.
struct RowBuffer<E> {
    entries: Vec<E>,
    /// Each row's number, and where it ends in `entries`.
    ends: Vec<(usize, usize)>,
}

impl<E> RowBuffer<E> {
    const EMPTY: Self = Self { entries: Vec::new(), ends: Vec::new() };

    /// The number and the entries of the row `at` a position.
    #[inline]
    fn row(&self, at: usize) -> (usize, &[E]) {
        let (start, (row, end)) =
            (at.checked_sub(1).map_or(0, |at| self.ends[at].1), self.ends[at]);
        (row, &self.entries[start..end])
    }
}

/// Takes the rows of one task.
pub(super) struct RowWriter<'a, E> {
    ragged: &'a Ragged<'a, E>,
    part: RowBuffer<E>,
    unreported: usize,
}

impl<E> RowWriter<'_, E> {
    #[inline]
    pub(super) fn push(
        &mut self,
        row: usize,
        entries: impl ExactSizeIterator<Item = E>,
    ) -> Result<()> {
        let len = entries.len();
        if len > self.part.entries.capacity() - self.part.entries.len() {
            self.start_part(len)?;
        }
        self.part.entries.extend(entries);
        self.part.ends.checked_push((row, self.part.entries.len()));
        self.unreported += len;
        if self.unreported < UNREPORTED {
            return Ok(());
        }
        self.ragged.guard.add(take(&mut self.unreported))
    }

    /// Like [`push`](Self::push), for a row that is too long to be copied by one thread.
    pub(super) fn push_long(&mut self, row: usize, entries: Vec<E>) -> Result<()> {
        let len = entries.len();
        lock(&self.ragged.full).checked_push(RowBuffer { entries, ends: vec![(row, len)] });
        self.ragged.guard.add(len)
    }

    #[cold]
    fn start_part(&mut self, least: usize) -> Result<()> {
        let (doubled, mut entries) = (2 * self.part.entries.capacity(), Vec::new());
        try_reserve(&mut entries, doubled.clamp(256, MAX_PART / size_of::<E>()).max(least))?;
        let part = RowBuffer { entries: on_huge_pages(entries), ends: Vec::new() };
        lock(&self.ragged.full).checked_push(replace(&mut self.part, part));
        Ok(())
    }

    pub(super) fn finish(&mut self) {
        lock(&self.ragged.open).checked_push(replace(&mut self.part, RowBuffer::EMPTY));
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

impl<'a, E: Send + Sync> Ragged<'a, E> {
    /// For so many `queries`, of which `count` can tell the entries of any by its position.
    pub(super) fn new(queries: usize, count: &'a (dyn Fn(usize) -> f64 + Sync)) -> Self {
        let guard = SizeGuard::new(queries, size_of::<E>(), count);
        Self { full: Mutex::default(), open: Mutex::default(), guard }
    }

    pub(super) fn writer(&self) -> RowWriter<'_, E> {
        let part = lock(&self.open).pop().unwrap_or(RowBuffer::EMPTY);
        RowWriter { ragged: self, part, unreported: 0 }
    }

    /// The offsets of all `rows`, and `C` columns with `N` words of each entry, row after row.
    pub(super) fn arrange<const C: usize, const N: usize>(
        self,
        rows: usize,
        hook: Option<&Hook<'_>>,
        fields: impl Fn(&E) -> [[u64; N]; C] + Sync,
    ) -> Result<(Vec<usize>, [Column<N>; C])>
    where
        [u64; N]: bytemuck::Pod,
    {
        /// How many rows ahead the output is fetched.
        const LEAD: usize = 8;
        let (full, open) = (into_inner(self.full), into_inner(self.open));
        let tasks = full.iter().chain(&open).flat_map(|part| {
            let tasks = (part.entries.len() + part.ends.len()).div_ceil(GRAIN).max(1);
            ranges(part.ends.len(), part.ends.len() / tasks + 1).map(move |rows| (part, rows))
        });
        let (tasks, mut offsets) = (tasks.checked_collect(), try_zeroed::<usize>(rows + 1, 1)?);
        let entries: usize = full.iter().chain(&open).map(|part| part.entries.len()).sum();
        let (lengths, is_large) = (shared(&mut offsets), entries + rows > GRAIN);
        parallel::map_if(is_large, &tasks, |(part, rows)| {
            for (row, entries) in rows.clone().map(|at| part.row(at)) {
                lengths[row].store(entries.len() as u64, Relaxed);
            }
        });
        parallel::scan(&mut offsets);

        let mut columns = [const { Vec::new() }; C];
        for column in &mut columns {
            *column = try_zeroed(entries, 1)?;
        }
        let (words, meter) =
            (columns.each_mut().map(|column| shared(column)), Meter::finished(hook, rows));
        let places = |row: usize| words.map(|words| &words[N * offsets[row]..N * offsets[row + 1]]);
        let moved = parallel::map_if(is_large, &tasks, |(part, rows)| {
            meter.advance(0)?;
            for at in rows.clone() {
                if let Some(&[(soon, _), .., (later, _)]) = part.ends.get(at + LEAD..=at + 2 * LEAD)
                {
                    prefetch(&offsets[later..later + 2]);
                    places(soon).iter().for_each(|place| prefetch(&place[..place.len().min(32)]));
                }
                let (row, entries) = part.row(at);
                if entries.len() <= 4 * GRAIN {
                    store(places(row), entries, &fields);
                    continue;
                }
                parallel::for_each(ranges(entries.len(), GRAIN), |run| {
                    store(places(row).map(|place| &place[N * run.start..]), &entries[run], &fields);
                });
            }
            Ok(())
        });
        // Giving pages back takes time too.
        parallel::map_if(is_large, full.into_iter().chain(open), drop);
        moved.into_iter().collect::<Result<()>>().map(|()| (offsets, columns))
    }
}

/// Writes the `fields` of `entries` to the start of each column's `places`.
#[inline(always)]
fn store<E, const C: usize, const N: usize>(
    places: [&[AtomicU64]; C],
    entries: &[E],
    fields: impl Fn(&E) -> [[u64; N]; C],
) {
    for (column, place) in places.into_iter().enumerate() {
        for (words, entry) in place.as_chunks::<N>().0.iter().zip(entries) {
            let values = fields(entry)[column];
            words.iter().zip(values).for_each(|(to, from)| to.store(from, Relaxed));
        }
    }
}
