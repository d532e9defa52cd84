//! A view of one leaf's points, checked once so that reading and prefetching them needs no checks.

use fearless_simd::prelude::*;

use super::memory::{CACHE_LINE, prefetch_line};
use super::{PADDING, Scalar};

/// The most points that a leaf can hold.
pub(crate) const MAX_LEAF: usize = 80;

/// The most columns that are prefetched. With more, a scan is long enough to wait for the rest.
const PREFETCHED_COLUMNS: usize = 16;

/// The points of one leaf: a run of values for each column, and a run of ids.
#[derive(Clone, Copy)]
pub(crate) struct Leaf<'a, T> {
    values: &'a [T],
    ids: &'a [u64],
    stride: usize,
    width: usize,
    len: usize,
}

impl<'a, T: Scalar> Leaf<'a, T> {
    /// `values` and `ids` start at the leaf's first point and go on for [`PADDING`] past its last.
    #[inline(always)]
    pub(crate) fn new(
        values: &'a [T],
        ids: &'a [u64],
        stride: usize,
        width: usize,
        len: usize,
    ) -> Self {
        assert!(len <= MAX_LEAF && len + PADDING <= ids.len());
        assert!((width - 1) * stride + len + PADDING <= values.len());
        Self { values, ids, stride, width, len }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn ids(&self) -> &'a [u64] {
        &self.ids[..self.len]
    }

    /// Starts loading the points.
    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        self.prefetch_columns(self.width.min(PREFETCHED_COLUMNS));
        self.prefetch_ids();
    }

    /// Starts loading the first `columns` of the points.
    #[inline(always)]
    pub(crate) fn prefetch_columns(&self, columns: usize) {
        for column in 0..columns {
            self.prefetch_column(column);
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_column(&self, column: usize) {
        prefetch_usual(self.values, column * self.stride, self.len);
    }

    #[inline(always)]
    pub(crate) fn prefetch_ids(&self) {
        prefetch_usual(self.ids, 0, self.len);
    }

    /// Starts loading as far as the scan of another leaf has come. A processor drops prefetches when
    /// many are under way, so this pace loads more than asking for all at once.
    #[inline(always)]
    pub(crate) fn prefetch_beside(&self, run: LaneRun<'_, T>, columns: usize) {
        if run.start.is_multiple_of(CACHE_LINE / size_of::<T>()) {
            self.prefetch_point(run.start, columns);
        }
    }

    /// Starts loading what [`prefetch_beside`](Self::prefetch_beside) has left after all of `other`.
    #[inline(always)]
    pub(crate) fn prefetch_beyond(&self, other: Self, columns: usize) {
        let line = CACHE_LINE / size_of::<T>();
        for at in (other.len.next_multiple_of(line)..self.len + line).step_by(line) {
            self.prefetch_point(at, columns);
        }
        self.prefetch_ids();
    }

    #[inline(always)]
    fn prefetch_point(&self, at: usize, columns: usize) {
        for column in 0..columns.min(PREFETCHED_COLUMNS) {
            prefetch_line(self.values, column * self.stride + at.min(self.len));
        }
    }

    /// The values of a column from the point `start` on, which may lie past the leaf.
    #[inline(always)]
    pub(crate) fn padded(&self, column: usize, start: usize) -> &'a [T; PADDING] {
        assert!(column < self.width && start < self.len);
        // SAFETY: `new` checked that the padding fits at any point of any column.
        unsafe { &*self.values.as_ptr().add(column * self.stride + start).cast() }
    }

    /// The ids from the point `start` on, which may lie past the leaf.
    #[inline(always)]
    pub(crate) fn padded_ids(&self, start: usize) -> &'a [u64] {
        &self.ids[start..start + PADDING]
    }

    /// The first `D` values of a point, and its id.
    #[inline(always)]
    pub(crate) fn point<const D: usize>(&self, at: usize) -> ([f64; D], u64) {
        assert!(D <= self.width && at < self.len);
        // SAFETY: `new` checked that every column and the ids hold the leaf.
        unsafe {
            let value = |column: usize| self.values.get_unchecked(column * self.stride + at).wide();
            (std::array::from_fn(value), *self.ids.get_unchecked(at))
        }
    }

    /// The same points with their positions in the leaf for ids.
    #[inline(always)]
    pub(crate) fn numbered(self) -> Self {
        static POSITIONS: [u64; MAX_LEAF + PADDING] = {
            let (mut positions, mut at) = ([0; _], 0);
            while at < positions.len() {
                positions[at] = at as u64;
                at += 1;
            }
            positions
        };
        Self { ids: &POSITIONS, ..self }
    }

    /// `count` values of a column from the point `start` on, of which [`PADDING`] may lie past the leaf.
    #[inline(always)]
    pub(crate) fn values(&self, column: usize, start: usize, count: usize) -> &'a [T] {
        &self.values[column * self.stride + start..][..count]
    }

    #[inline(always)]
    pub(crate) fn value(&self, column: usize, point: usize) -> f64 {
        self.values[column * self.stride + point].wide()
    }

    /// A vector of points, from the one at `start` on.
    #[inline(always)]
    pub(crate) fn run(self, start: usize) -> LaneRun<'a, T> {
        assert!(start < self.len);
        LaneRun { leaf: self, start }
    }
}

/// Starts loading `len` values from `start` on, but no more than a new leaf has, without a branch.
#[inline(always)]
fn prefetch_usual<T>(values: &[T], start: usize, len: usize) {
    for offset in (0..=64).step_by(CACHE_LINE / size_of::<T>()) {
        prefetch_line(values, start + offset.min(len));
    }
}

/// As many consecutive points of a leaf as a vector has lanes. Lanes past the leaf hold anything.
#[derive(Clone, Copy)]
pub(crate) struct LaneRun<'a, T> {
    leaf: Leaf<'a, T>,
    /// Less than the length of the leaf.
    start: usize,
}

impl<T: Scalar> LaneRun<'_, T> {
    #[inline(always)]
    pub(crate) fn column<S: Simd>(&self, simd: S, column: usize) -> S::f64s {
        assert!(column < self.leaf.width);
        let at = column * self.leaf.stride + self.start;
        // SAFETY: `Leaf::new` checked that a vector fits at any point of any column.
        let values = unsafe { self.leaf.values.get_unchecked(at..at + S::f64s::LEN) };
        S::f64s::from_fn(
            simd,
            #[inline(always)]
            |lane| values[lane].wide(),
        )
    }

    #[inline(always)]
    pub(crate) fn value(&self, column: usize, lane: usize) -> f64 {
        self.leaf.value(column, self.start + lane)
    }
}
