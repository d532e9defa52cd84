//! The parallel median partition, in place, of more rows than fit in a cell.

use std::ops::Range;

use crate::build::Cut;
use crate::build::balance::{is_nearly_even, widest};
use crate::build::divider::{Divider, Members, ordinal};
use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, CheckedVec, with_capacity, zeroed};
use crate::parallel::{self, fill_chunks, join_if};
use crate::rows::{Ids, Rows, narrow};
use crate::tree::Split;

/// The fewest and the most rows that one thread takes at a time.
const MIN_GRAIN: usize = 1 << 13;
const GRAIN: usize = 1 << 17;

/// The rows that one thread takes at a time, of `len` in all: a multiple of 64.
fn grain(len: usize) -> usize {
    if len <= MIN_GRAIN {
        return MIN_GRAIN;
    }
    (len / parallel::threads()).clamp(MIN_GRAIN, GRAIN).next_multiple_of(64)
}

/// Rows that may be reordered.
pub(super) struct Table<'a, T> {
    values: &'a mut [T],
    ids: &'a mut [u64],
    width: usize,
}

impl<'a, T: Scalar> Table<'a, T> {
    pub(super) fn new(rows: &'a mut Rows<'_, T>) -> Self {
        let Ids::Listed(ids) = &mut rows.ids else { unreachable!("gathered rows list their ids") };
        Self { values: rows.values.to_mut(), ids: ids.to_mut(), width: rows.width }
    }

    pub(super) fn len(&self) -> usize {
        self.ids.len()
    }

    pub(super) fn rows(&self) -> Rows<'_, T> {
        Rows::listed(&*self.values, self.width, &*self.ids)
    }

    pub(super) fn split_at(self, row: usize) -> (Self, Self) {
        let (values, ids, width) =
            (self.values.split_at_mut(row * self.width), self.ids.split_at_mut(row), self.width);
        (Self { values: values.0, ids: ids.0, width }, Self { values: values.1, ids: ids.1, width })
    }

    fn reborrow(&mut self) -> Table<'_, T> {
        Table { values: self.values, ids: self.ids, width: self.width }
    }
}

/// Splits `table` where `cut` says, moves the left side to the front, and returns its size.
pub(super) fn halve<T: Scalar>(table: &mut Table<'_, T>, axes: usize, cut: Cut) -> (Split, usize) {
    let (rows, len) = (table.rows(), table.len());
    let (axis, value) =
        if let Cut::Middle(_) = cut { middle(&rows, axes) } else { median(&rows, axes) };
    let mut split = Split { axis, value, tied: false };
    let mut sides = Sides::new(len, |row| rows.values[row * rows.width + axis].wide() > value);
    let is_good = match cut {
        Cut::Middle(_) => sides.lefts < len,
        _ => is_nearly_even(sides.lefts, len - sides.lefts),
    };
    if !is_good {
        let set = Members { rows: &rows, axes, len, row: |row| row };
        let divider = Divider::new(&set, axis);
        (split, sides) = (divider.split, Sides::new(len, |row| divider.sends_right(&set, row)));
    }
    let strays = join_if(
        len > grain(len),
        || sides.rows_on(true, 0..sides.lefts),
        || sides.rows_on(false, sides.lefts..len),
    );
    let (left, right) = table.reborrow().split_at(sides.lefts);
    exchange((left, 0, &strays.0), (right, sides.lefts, &strays.1));
    (split, sides.lefts)
}

/// The widest axis of `rows`, and its middle.
fn middle<T: Scalar>(rows: &Rows<'_, T>, axes: usize) -> (usize, f64) {
    let bounds = rows.bounds(axes);
    let axis = widest(axes, |axis| bounds[axis].1 - bounds[axis].0);
    (axis, bounds[axis].0.midpoint(bounds[axis].1))
}

/// The widest axis of a sample of `rows`, and the exact lower median of all of them on it.
///
/// As in Floyd and Rivest's selection, the sample brackets the median, and one pass collects the
/// few values in between.
fn median<T: Scalar>(rows: &Rows<'_, T>, axes: usize) -> (usize, f64) {
    let sample = rows.sample((2 * rows.len().isqrt()).min(rows.len()));
    let bounds = sample.bounds(axes);
    let axis = widest(axes, |axis| bounds[axis].1 - bounds[axis].0);
    let mut values = (0..sample.len()).map(|row| sample.row(row)[axis].wide()).checked_collect();
    // Three standard deviations of the median's rank in the sample.
    let (center, margin) =
        (values.len() / 2, (3 * values.len().isqrt() / 2).min((values.len() - 1) / 2));
    let bracket = (select(&mut values, center - margin), select(&mut values, center + margin));

    let within = |(lo, hi): (f64, f64)| {
        let runs = parallel::ranges(rows.len(), grain(rows.len()));
        let runs = parallel::map(runs, |run| sift(&rows.slice(run), axis, lo, hi));
        let rank = ((rows.len() - 1) / 2).checked_sub(runs.iter().map(|run| run.0).sum())?;
        let mut between = parallel::concat(runs.into_iter().map(|run| run.1).checked_collect());
        (rank < between.len()).then(|| select(&mut between, rank))
    };
    let everything = (f64::NEG_INFINITY, f64::INFINITY);
    (axis, within(bracket).or_else(|| within(everything)).expect("there are rows"))
}

fn select(values: &mut [f64], rank: usize) -> f64 {
    *values.select_nth_unstable_by_key(rank, |&value| ordinal(value)).1
}

/// How many values on `axis` are below `lo`, and those from there to `hi`.
fn sift<T: Scalar>(rows: &Rows<'_, T>, axis: usize, lo: f64, hi: f64) -> (usize, Vec<f64>) {
    const BLOCK: usize = 256;
    let (mut below, mut between, mut block) = (0, Vec::new(), [0.0; BLOCK]);
    for run in rows.values.chunks(BLOCK * rows.width) {
        let mut end = 0;
        for value in run.chunks_exact(rows.width).map(|row| row[axis].wide()) {
            block[end % BLOCK] = value;
            below += usize::from(value < lo);
            end += usize::from((lo <= value) & (value <= hi));
        }
        between.checked_extend_from_slice(&block[..end]);
    }
    (below, between)
}

/// A bit for each row, which is set if it goes right.
struct Sides {
    words: Vec<u64>,
    lefts: usize,
}

impl Sides {
    fn new(len: usize, goes_right: impl Fn(usize) -> bool + Sync) -> Self {
        let mut words = zeroed::<u64>(len.div_ceil(64));
        fill_chunks(&mut words, grain(len) / 64, |first, words| {
            for (start, word) in (64 * first..).step_by(64).zip(words) {
                *word = (start..len.min(start + 64))
                    .fold(0, |word, row| word | u64::from(goes_right(row)) << (row % 64));
            }
        });
        let rights: usize = words.iter().map(|word| word.count_ones() as usize).sum();
        Self { words, lefts: len - rights }
    }

    /// The rows of `range` that go right, or else left.
    fn rows_on(&self, right: bool, range: Range<usize>) -> Vec<usize> {
        if range.len() <= MIN_GRAIN {
            return self.rows_of_run(right, range);
        }
        // The two sides are listed at once, so each has half the threads.
        let size = (2 * range.len()).div_ceil(parallel::threads()).max(MIN_GRAIN);
        let runs = parallel::ranges(range.len(), size);
        let runs = runs.map(|run| range.start + run.start..range.start + run.end);
        parallel::concat(parallel::map(runs, |run| self.rows_of_run(right, run)))
    }

    fn rows_of_run(&self, right: bool, range: Range<usize>) -> Vec<usize> {
        let mut rows = with_capacity(range.len() / 2);
        for start in (range.start / 64 * 64..range.end).step_by(64) {
            let mut word = if right { self.words[start / 64] } else { !self.words[start / 64] };
            word &= u64::MAX << range.start.saturating_sub(start)
                & u64::MAX >> (start + 64).saturating_sub(range.end);
            rows.checked_extend((0..word.count_ones()).map(|_| {
                let row = start + word.trailing_zeros() as usize;
                word &= word - 1;
                row
            }));
        }
        rows
    }
}

/// Part of a table, the number of its first row, and those of its rows that are on the wrong side.
type Strays<'a, T> = (Table<'a, T>, usize, &'a [usize]);

fn exchange<T: Scalar>(left: Strays<'_, T>, right: Strays<'_, T>) {
    let count = left.2.len();
    if count > MIN_GRAIN / 2 {
        let (left, right) = (cut_in_two(left), cut_in_two(right));
        parallel::join(|| exchange(left.0, right.0), || exchange(left.1, right.1));
        return;
    }
    let ((a, a_first, a_rows), (b, b_first, b_rows)) = (left, right);
    narrow!(a.width, width => for (i, j) in a_rows.iter().zip(b_rows) {
        let (i, j) = (i - a_first, j - b_first);
        a.values[i * width..][..width].swap_with_slice(&mut b.values[j * width..][..width]);
        std::mem::swap(&mut a.ids[i], &mut b.ids[j]);
    });
}

fn cut_in_two<T: Scalar>((table, first, rows): Strays<'_, T>) -> (Strays<'_, T>, Strays<'_, T>) {
    let (early, late) = rows.split_at(rows.len() / 2);
    let tables = table.split_at(late[0] - first);
    ((tables.0, first, early), (tables.1, late[0], late))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_halved_exactly_and_stay_whole() {
        let mut random = fastrand::Rng::with_seed(6);
        for len in (17..200).chain([5000, 3 * GRAIN + 1]) {
            let mut ids: Vec<u64> = (0..len as u64).collect();
            random.shuffle(&mut ids);
            let values: Vec<f64> = ids.iter().flat_map(|&id| [0.5, (id * id) as f64]).collect();
            let mut rows = Rows::listed(values, 2, ids);
            let (split, lefts) = halve(&mut Table::new(&mut rows), 2, Cut::Median);
            assert_eq!(
                (split.axis, split.value, lefts),
                (1, ((len - 1) / 2).pow(2) as f64, len.div_ceil(2))
            );
            for (row, id) in (0..len).map(|row| (row, rows.ids.get(row))) {
                assert!(
                    rows.row(row) == [0.5, (id * id) as f64]
                        && (row < lefts) == (id < lefts as u64)
                );
            }
        }
    }
}
