//! Scanning a leaf without branches: test every point, and append those that pass to a shortlist.

use fearless_simd::prelude::*;

use super::{Kernels, PADDING, Scalar};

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
        Self {
            values,
            ids,
            stride,
            width,
            len,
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
        Self {
            ids: &POSITIONS,
            ..self
        }
    }

    #[inline(always)]
    pub(crate) fn value(&self, column: usize, point: usize) -> f64 {
        self.values[column * self.stride + point].wide()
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

/// The candidates of a search that its collector has not yet judged, or has chosen to keep here.
pub(crate) struct Shortlist {
    pub(super) keys: [f64; Self::CAPACITY],
    pub(super) ids: [u64; Self::CAPACITY],
    pub(super) len: usize,
}

impl Shortlist {
    /// The most candidates that may wait here when a scan starts.
    pub(crate) const BACKLOG: usize = 96;
    pub(super) const CAPACITY: usize = Self::BACKLOG + MAX_LEAF + PADDING;

    pub(crate) fn new() -> Self {
        Self {
            keys: [0.0; _],
            ids: [0; _],
            len: 0,
        }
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

    /// Appends the points of `leaf` whose key is at most `bound`.
    #[inline(always)]
    pub(crate) fn scan<S: Kernels, T: Scalar>(
        &mut self,
        simd: S,
        leaf: Leaf<'_, T>,
        bound: f64,
        keys: impl Fn(Run<'_, T>) -> S::f64s,
    ) {
        let lanes = S::f64s::LEN;
        let mut len = self.len;
        assert!(len <= Self::BACKLOG);
        let mut position = S::i64s::from_fn(
            simd,
            #[inline(always)]
            |lane| lane as i64,
        );
        let mut start = 0;
        while start < leaf.len {
            let keys = keys(Run { leaf, start });
            let hits = keys.simd_le(bound) & position.simd_lt(leaf.len as i64);
            // SAFETY: `Leaf::new` checked that a vector of ids fits at `start`; and `len` is below
            // `BACKLOG + MAX_LEAF`, which leaves room for a vector.
            unsafe {
                let ids = S::u64s::from_slice(simd, leaf.ids.get_unchecked(start..start + lanes));
                S::store_selected(keys, hits, self.keys.get_unchecked_mut(len..len + lanes));
                S::store_selected(ids, hits, self.ids.get_unchecked_mut(len..len + lanes));
            }
            len += hits.to_bitmask().count_ones() as usize;
            position += lanes as i64;
            start += lanes;
        }
        self.len = len;
    }
}
