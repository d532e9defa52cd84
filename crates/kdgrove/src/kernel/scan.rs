//! Scanning a leaf: test every point without branches, then append those that pass to a shortlist.

use fearless_simd::prelude::*;

use super::memory::{CACHE_LINE, prefetch_line};
use super::{Isa, PADDING, Scalar, vectorized};

/// The most points that a leaf can hold.
pub(crate) const MAX_LEAF: usize = 80;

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

    /// Starts loading the points. With many columns, a scan is long enough to wait for the rest.
    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        self.prefetch_columns(self.width.min(16));
        self.prefetch_ids();
    }

    /// Starts loading the first `columns` of the points.
    #[inline(always)]
    pub(crate) fn prefetch_columns(&self, columns: usize) {
        for column in 0..columns {
            prefetch_usual(self.values, column * self.stride, self.len);
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_ids(&self) {
        prefetch_usual(self.ids, 0, self.len);
    }

    /// The values of a column from the point `start` on, which may lie past the leaf.
    #[inline(always)]
    pub(crate) fn padded(&self, column: usize, start: usize) -> &'a [T; PADDING] {
        assert!(column < self.width && start < self.len);
        // SAFETY: `new` checked that the padding fits at any point of any column.
        unsafe { &*self.values.as_ptr().add(column * self.stride + start).cast() }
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
    pub(crate) fn run(self, start: usize) -> Run<'a, T> {
        assert!(start < self.len);
        Run { leaf: self, start }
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
pub(crate) struct Run<'a, T> {
    leaf: Leaf<'a, T>,
    /// Less than the length of the leaf.
    start: usize,
}

impl<T: Scalar> Run<'_, T> {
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

/// A bit for each point of `leaf` whose first column is `value`.
pub(crate) fn positions_of<T: Scalar>(isa: Isa, leaf: Leaf<'_, T>, value: f64) -> u128 {
    vectorized!(isa, simd => mark_equal(simd, leaf, value)) & ((1 << leaf.len) - 1)
}

#[inline(always)]
fn mark_equal<S: Simd, T: Scalar>(simd: S, leaf: Leaf<'_, T>, value: f64) -> u128 {
    let mut marks = 0;
    for start in (0..leaf.len).step_by(S::f64s::LEN).rev() {
        marks = marks << S::f64s::LEN
            | u128::from(Run { leaf, start }.column(simd, 0).simd_eq(value).to_bitmask());
    }
    marks
}

/// The candidates of a search that its collector has not yet judged, or has chosen to keep here.
pub(crate) struct Shortlist {
    pub(super) keys: [f64; Self::CAPACITY],
    pub(super) ids: [u64; Self::CAPACITY],
    pub(super) len: usize,
    round: Round,
}

/// The keys of the points being scanned, on cache lines of their own.
#[repr(align(64))]
struct Round([f64; 64 + PADDING]);

impl Round {
    /// A bit for each of the first `count` keys that is the least of them.
    #[inline(always)]
    fn least<S: Simd>(&self, simd: S, count: usize) -> u64 {
        let (lanes, far) = (S::f64s::LEN, S::f64s::splat(simd, f64::INFINITY));
        let runs = self.0[..count.next_multiple_of(lanes)].chunks_exact(lanes);
        let (mut least, mut position) = (
            far,
            S::f64s::from_fn(
                simd,
                #[inline(always)]
                |lane| lane as f64,
            ),
        );
        for run in runs.clone() {
            least = least
                .min(position.simd_lt(count as f64).select(S::f64s::from_slice(simd, run), far));
            position += lanes as f64;
        }
        let (least, mut marks) = (least.reduce_min(), 0);
        for run in runs.rev() {
            marks = marks << lanes | S::f64s::from_slice(simd, run).simd_eq(least).to_bitmask();
        }
        marks
    }
}

impl Shortlist {
    /// The most candidates that may wait here when a scan starts.
    pub(crate) const BACKLOG: usize = 160;
    pub(super) const CAPACITY: usize = Self::BACKLOG + MAX_LEAF + PADDING;

    pub(crate) const fn new() -> Self {
        Self { keys: [0.0; _], ids: [0; _], len: 0, round: Round([0.0; _]) }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn keys(&self) -> &[f64] {
        &self.keys[..self.len]
    }

    #[inline(always)]
    pub(crate) fn ids(&self) -> &[u64] {
        &self.ids[..self.len]
    }

    #[inline(always)]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Drops the candidates from position `from` on whose id `keep` rejects.
    pub(crate) fn retain(&mut self, from: usize, keep: impl Fn(u64) -> bool) {
        let mut kept = from;
        for at in from..self.len {
            (self.keys[kept], self.ids[kept]) = (self.keys[at], self.ids[at]);
            kept += usize::from(keep(self.ids[at]));
        }
        self.len = kept;
    }

    /// Appends the points of `leaf` whose key is at most `bound`. With `least_only`, it may leave out
    /// those that another of them beats.
    #[inline(always)]
    pub(crate) fn scan<S: Simd, T: Scalar>(
        &mut self,
        simd: S,
        leaf: Leaf<'_, T>,
        (bound, least_only): (f64, bool),
        keys: impl Fn(Run<'_, T>) -> S::f64s,
    ) {
        const ROUND: usize = u64::BITS as usize;
        let (lanes, mut len) = (S::f64s::LEN, self.len);
        assert!(len <= Self::BACKLOG);
        let mut first = 0;
        while first < leaf.len {
            let (count, mut hits, mut at) = ((leaf.len - first).min(ROUND), 0, 0);
            while at < count {
                let keys = keys(Run { leaf, start: first + at });
                keys.store_slice(&mut self.round.0[at..at + lanes]);
                hits |= keys.simd_le(bound).to_bitmask() << at;
                at += lanes;
            }
            hits &= u64::MAX >> (ROUND - count);
            if least_only && hits != 0 {
                hits &= self.round.least(simd, count);
            }
            while hits != 0 {
                let at = hits.trailing_zeros() as usize;
                // SAFETY: `first + at` is a point of the leaf, and at most `MAX_LEAF` of those join
                // the `BACKLOG`.
                unsafe {
                    *self.keys.get_unchecked_mut(len) = self.round.0[at];
                    *self.ids.get_unchecked_mut(len) = *leaf.ids.get_unchecked(first + at);
                }
                (len, hits) = (len + 1, hits & (hits - 1));
            }
            first += ROUND;
        }
        self.len = len;
    }
}
