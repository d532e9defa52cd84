//! External merge sort of records of a fixed number of words, by their first word.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::memory::Pages;
use crate::parallel::sort;
use crate::progress::Meter;
use crate::store::{BLOCK, SpillFile};

const WORD: usize = size_of::<u64>();

/// The least that a merge reads of a run at a time. With more runs than that allows, it makes
/// further passes.
const MIN_READ: usize = 16 << 10;

/// A sorter asks for its memory in steps of this factor, so that few records take little of it and
/// the last step copies little.
const GROWTH: usize = 16;

pub(super) struct ExternalSorter {
    width: usize,
    /// The most records that it will hold in memory.
    capacity: usize,
    records: Pages<u64>,
    /// For each record in memory, its first word above its place.
    order: Pages<u128>,
    len: usize,
    runs: Runs,
    scratch: PathBuf,
}

/// Sorted runs, one after another.
struct Runs {
    spill: SpillFile,
    ranges: Vec<Range<u64>>,
}

impl Runs {
    fn new(scratch: &Path) -> Self {
        Self { spill: SpillFile::new(scratch, 4 * BLOCK), ranges: Vec::new() }
    }

    fn end_run(&mut self) {
        self.ranges.push(self.ranges.last().map_or(0, |run| run.end)..self.spill.len());
    }
}

impl ExternalSorter {
    /// A sorter that holds about `memory` bytes, and at least two records.
    pub(super) fn new(width: usize, memory: usize, scratch: &Path) -> Result<Self> {
        let capacity = (memory / (width * WORD + size_of::<u128>())).max(2);
        let rows = next_size(1, capacity);
        let (records, order) = (Pages::new(rows, width)?, Pages::new(rows, 1)?);
        Ok(Self {
            width,
            capacity,
            records,
            order,
            len: 0,
            runs: Runs::new(scratch),
            scratch: scratch.into(),
        })
    }

    /// Adds a record that starts with `key`, and returns the rest of it to be filled.
    #[inline]
    pub(super) fn push(&mut self, key: u64) -> Result<&mut [u64]> {
        if self.len == self.capacity {
            self.spill()?;
        } else if self.len == self.order.len() {
            let rows = next_size(self.len, self.capacity);
            self.records.grow(rows, self.width)?;
            self.order.grow(rows, 1)?;
        }
        let record = &mut self.records[self.len * self.width..][..self.width];
        (record[0], self.order[self.len]) = (key, u128::from(key) << 64 | self.len as u128);
        self.len += 1;
        Ok(&mut record[1..])
    }

    fn spill(&mut self) -> Result<()> {
        let order = &mut self.order[..std::mem::take(&mut self.len)];
        sort(order);
        for &entry in &*order {
            let record = &self.records[entry as usize * self.width..][..self.width];
            self.runs.spill.append(bytemuck::cast_slice(record))?;
        }
        self.runs.end_run();
        Ok(())
    }

    /// `meter` only gets the chance to cancel.
    pub(super) fn finish(mut self, meter: &Meter<'_>) -> Result<Sorted> {
        if self.runs.ranges.is_empty() {
            sort(&mut self.order[..self.len]);
            return Ok(Sorted { order_of: Order::Held(0..self.len), sorter: self });
        }
        self.spill()?;
        let (width, records) = (self.width, &mut self.records[..]);
        let ways = (records.len() / width.max(MIN_READ / WORD)).max(2);
        while self.runs.ranges.len() > ways {
            let mut longer = Runs::new(&self.scratch);
            for ranges in self.runs.ranges.chunks(ways) {
                meter.advance(0)?;
                let mut merge = RunMerger::new(&self.runs.spill, ranges, width, records)?;
                while let Some(at) = merge.next(&self.runs.spill, records)? {
                    longer.spill.append(bytemuck::cast_slice(&records[at..at + width]))?;
                }
                longer.end_run();
            }
            self.runs = longer;
        }
        let merge = RunMerger::new(&self.runs.spill, &self.runs.ranges, width, records)?;
        Ok(Sorted { order_of: Order::Merged(merge), sorter: self })
    }
}

/// The first size above `len` on the way to `capacity`.
fn next_size(len: usize, capacity: usize) -> usize {
    let sizes = std::iter::successors(Some(capacity), |size| Some(size / GROWTH));
    sizes.take_while(|&size| size > len).last().unwrap_or(capacity)
}

/// Records in order. Those with the same first word come as they were pushed.
pub(super) struct Sorted {
    sorter: ExternalSorter,
    order_of: Order,
}

enum Order {
    Held(Range<usize>),
    Merged(RunMerger),
}

impl Sorted {
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<&[u64]>> {
        let ExternalSorter { width, records, order, runs, .. } = &mut self.sorter;
        let at = match &mut self.order_of {
            Order::Held(places) => places.next().map(|place| order[place] as usize * *width),
            Order::Merged(merge) => merge.next(&runs.spill, records)?,
        };
        Ok(at.map(|at| &records[at..at + *width]))
    }
}

/// Merges runs through a buffer, of which each has a share.
struct RunMerger {
    width: usize,
    /// The words of a share.
    share: usize,
    /// For each run, the bytes that are still in the spill file, and the words that are in the
    /// buffer.
    runs: Vec<(Range<u64>, Range<usize>)>,
    /// The next key of each run that has one.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
    /// Whether the first of `heads` has been handed out.
    taken: bool,
}

impl RunMerger {
    fn new(
        spill: &SpillFile,
        ranges: &[Range<u64>],
        width: usize,
        buffer: &mut [u64],
    ) -> Result<Self> {
        let share = ((buffer.len() / ranges.len()).min(BLOCK) / width).max(1) * width;
        let runs = ranges.iter().map(|range| (range.clone(), 0..0)).collect();
        let mut merge = Self { width, share, runs, heads: BinaryHeap::new(), taken: false };
        for run in 0..ranges.len() {
            let head = refill(&mut merge.runs[run], run * share..(run + 1) * share, spill, buffer)?;
            merge.heads.extend(head.map(|key| Reverse((key, run))));
        }
        Ok(merge)
    }

    /// Where the next record lies in `buffer`, until the next call.
    #[inline]
    fn next(&mut self, spill: &SpillFile, buffer: &mut [u64]) -> Result<Option<usize>> {
        if std::mem::replace(&mut self.taken, true)
            && let Some(mut head) = self.heads.peek_mut()
        {
            let Reverse((_, run)) = *head;
            self.runs[run].1.start += self.width;
            let share = run * self.share..(run + 1) * self.share;
            match refill(&mut self.runs[run], share, spill, buffer)? {
                Some(key) => *head = Reverse((key, run)),
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(self.heads.peek().map(|&Reverse((_, run))| self.runs[run].1.start))
    }
}

/// The next key of a run, which is read into its `share` of `buffer` if need be.
#[inline]
fn refill(
    (unread, held): &mut (Range<u64>, Range<usize>),
    share: Range<usize>,
    spill: &SpillFile,
    buffer: &mut [u64],
) -> Result<Option<u64>> {
    if held.start == held.end {
        let words = ((unread.end - unread.start) / WORD as u64).min(share.len() as u64);
        *held = share.start..share.start + words as usize;
        spill.read(unread.start, bytemuck::cast_slice_mut(&mut buffer[held.clone()]))?;
        unread.start += words * WORD as u64;
    }
    Ok(buffer[held.clone()].first().copied())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_memory_gives_the_order_of_a_stable_sort() {
        let mut random = fastrand::Rng::with_seed(5);
        for (count, memory) in [(0, 0), (3, 0), (500, 0), (500, 1 << 20), (90_000, 100_000)] {
            let mut expected: Vec<[u64; 3]> =
                (0..count).map(|row| [random.u64(..50) << 58, row, !row]).collect();
            let mut sorter = ExternalSorter::new(3, memory, &std::env::temp_dir()).unwrap();
            for record in &expected {
                sorter.push(record[0]).unwrap().copy_from_slice(&record[1..]);
            }
            expected.sort_by_key(|record| record[0]);
            let mut sorted = sorter.finish(&Meter::silent()).unwrap();
            for record in expected {
                assert_eq!(sorted.next().unwrap(), Some(&record[..]));
            }
            assert_eq!(sorted.next().unwrap(), None);
        }
    }
}
