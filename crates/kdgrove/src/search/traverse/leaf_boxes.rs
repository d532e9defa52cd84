//! Boxes in tiles, so that a query tests a vector of them at a time.

use fearless_simd::prelude::*;

use crate::kernel::Scalar;
use crate::memory::{CheckedVec, with_capacity};
use crate::metric::kernels::DistanceKernel;

/// The ends of the `N` boxes of a tile on one axis. `N` is a whole number of vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Ends<const N: usize> {
    pub(crate) lo: [f64; N],
    pub(crate) hi: [f64; N],
}

/// A list of boxes. Those that fill up the last tile are empty.
pub(crate) struct LeafBoxes<const N: usize> {
    /// For each tile and each axis.
    ends: Vec<Ends<N>>,
    axes: usize,
    len: usize,
}

impl<const N: usize> LeafBoxes<N> {
    pub(crate) fn with_capacity(boxes: usize, axes: usize) -> Self {
        Self { ends: with_capacity(boxes.div_ceil(N) * axes), axes, len: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.ends.clear();
        self.len = 0;
    }

    /// Adds a box, given by its corners, which may have further columns.
    #[inline(always)]
    pub(crate) fn push<T: Scalar>(&mut self, (lo, hi): (&[T], &[T])) {
        let (first, lane) = (self.len / N * self.axes, self.len % N);
        if lane == 0 {
            let empty = Ends { lo: [f64::INFINITY; N], hi: [f64::NEG_INFINITY; N] };
            self.ends.checked_resize(first + self.axes, empty);
        }
        for (ends, (lo, hi)) in self.ends[first..].iter_mut().zip(lo.iter().zip(hi)) {
            (ends.lo[lane], ends.hi[lane]) = (lo.wide(), hi.wide());
        }
        self.len += 1;
    }

    /// All tiles end to end, each with an entry for each axis.
    #[inline(always)]
    pub(crate) fn ends(&self) -> &[Ends<N>] {
        &self.ends
    }
}

/// Lower bounds on the keys from `query` to a vector of the boxes of `tile`, from the one at
/// `first` on.
#[inline(always)]
pub(crate) fn keys_to_boxes<S: Simd, const N: usize>(
    simd: S,
    kernel: impl DistanceKernel,
    query: &[f64],
    tile: &[Ends<N>],
    first: usize,
) -> S::f64s {
    kernel.boxes(
        simd,
        query,
        #[inline(always)]
        |axis| {
            let (Ends { lo, hi }, lanes) = (&tile[axis], first..first + S::f64s::LEN);
            (S::f64s::from_slice(simd, &lo[lanes.clone()]), S::f64s::from_slice(simd, &hi[lanes]))
        },
    )
}
