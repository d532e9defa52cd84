//! A first look at a leaf in `f32`, for a whole buffer of queries.
//!
//! In many dimensions a query enters hundreds of leaves for each that holds a neighbor. The
//! prefilter finds the queries for which no point of a leaf can be within the bound, at a quarter
//! of the cost of the exact scan that the others then get. It serves the Euclidean key without a
//! period.
//!
//! Points and queries are rounded as offsets from one query of the cell's buffer.

use fearless_simd::prelude::*;

use super::group::BufferedGroup;
use crate::kernel::leaf::Leaf;
use crate::kernel::{PADDING, Scalar, vectorized};
use crate::memory::CheckedVec;
use crate::search::plan::PREFILTER_MIN_AXES;
use crate::search::traverse::f32_bounds::{MAX_KEY, key_slack};

/// Queries that are measured together, so that their sums overlap and share each load.
const ABREAST: usize = 8;

/// The share of a key that is allowed for rounding, which covers sums of 1,024 squares.
const MARGIN: f32 = 1.0 / 1024.0;

/// Rounding a leaf costs about as much as an exact scan, so shorter buffers are not filtered.
const MIN_BUFFER: usize = ABREAST / 2;

/// After this many queries, a prefilter that lets most of them pass is given up.
const TRIAL: usize = 1024;

#[derive(Default)]
pub(super) struct F32Prefilter {
    origin: Vec<f64>,
    /// The offsets of each query of the group that is in the cell.
    queries: Vec<f32>,
    /// What is added to the limit of each.
    slacks: Vec<f64>,
    /// The offsets of a leaf: for each vector of points, one for each axis.
    points: Vec<f32>,
    passed: Vec<u32>,
    /// How many queries it has tested, and how many of them it has stopped.
    tested: usize,
    stopped: usize,
}

impl F32Prefilter {
    pub(super) fn new(group: &BufferedGroup<'_>) -> Option<Self> {
        (group.metric.is_open_euclidean() && group.axes >= PREFILTER_MIN_AXES).then(Self::default)
    }

    /// Rounds the `queries` of a cell, unless filtering them would not pay.
    pub(super) fn ready(
        &mut self,
        group: &BufferedGroup<'_>,
        queries: &[u32],
    ) -> Option<&mut Self> {
        if queries.len() < MIN_BUFFER || self.tested > TRIAL + 2 * self.stopped {
            return None;
        }
        group.point(queries[queries.len() / 2] as usize).clone_into(&mut self.origin);
        self.queries.checked_resize(group.points.len(), 0.0);
        self.slacks.resize(group.len(), 0.0);
        for query in queries.iter().map(|&query| query as usize) {
            let (offsets, mut squares) = (&mut self.queries[query * group.axes..], 0.0);
            for ((value, origin), offset) in
                group.point(query).iter().zip(&self.origin).zip(offsets)
            {
                *offset = (value - origin) as f32;
                squares += (value - origin) * (value - origin);
            }
            self.slacks[query] = key_slack(MARGIN, squares as f32).into();
        }
        Some(self)
    }

    /// Those of `buffer` that may find a point of `leaf`, which has `len`, within their bound.
    pub(super) fn sift<'b, T: Scalar>(
        &'b mut self,
        group: &BufferedGroup<'_>,
        (leaf, len): (Leaf<'_, T>, usize),
        buffer: &'b [u32],
    ) -> &'b [u32] {
        if buffer.len() < MIN_BUFFER {
            return buffer;
        }
        vectorized!(group.isa, simd => {
            self.round(simd, leaf, len);
            self.test(simd, group, buffer);
        });
        self.tested += buffer.len();
        self.stopped += buffer.len() - self.passed.len();
        &self.passed
    }

    /// Lanes past the leaf are infinitely far.
    #[inline(always)]
    fn round<S: Simd, T: Scalar>(&mut self, _: S, leaf: Leaf<'_, T>, len: usize) {
        const { assert!(S::f32s::LEN <= PADDING) };
        let (lanes, axes) = (S::f32s::LEN, self.origin.len());
        self.points.resize(len.next_multiple_of(lanes) * axes, 0.0);
        for (run, start) in self.points.chunks_exact_mut(lanes * axes).zip((0..).step_by(lanes)) {
            for (axis, (offsets, origin)) in
                run.chunks_exact_mut(lanes).zip(&self.origin).enumerate()
            {
                for (lane, (offset, value)) in
                    offsets.iter_mut().zip(leaf.values(axis, start, lanes)).enumerate()
                {
                    *offset = if start + lane < len {
                        (value.wide() - origin) as f32
                    } else {
                        f32::INFINITY
                    };
                }
            }
        }
    }

    #[inline(always)]
    fn test<S: Simd>(&mut self, simd: S, group: &BufferedGroup<'_>, buffer: &[u32]) {
        let (lanes, axes) = (S::f32s::LEN, self.origin.len());
        self.passed.clear();
        for queries in buffer.chunks(ABREAST) {
            let (mut offsets, mut limits, mut passing) = ([&[][..]; ABREAST], [0.0; ABREAST], 0);
            for at in 0..ABREAST {
                let query = queries[at.min(queries.len() - 1)] as usize;
                let limit = group.bound(query) * f64::from(1.0 + MARGIN) + self.slacks[query];
                (offsets[at], limits[at]) = (&self.queries[query * axes..][..axes], limit as f32);
                passing |= u32::from(limit > MAX_KEY.into()) << at;
            }
            for run in self.points.chunks_exact(lanes * axes) {
                let mut sums = [S::f32s::splat(simd, 0.0); ABREAST];
                for (axis, points) in (0..axes).zip(run.chunks_exact(lanes)) {
                    let points = S::f32s::from_slice(simd, points);
                    for at in 0..ABREAST {
                        let difference = points - offsets[at][axis];
                        sums[at] = difference.mul_add(difference, sums[at]);
                    }
                }
                for at in 0..ABREAST {
                    passing |= u32::from(sums[at].simd_le(limits[at]).any_true()) << at;
                }
            }
            if passing != 0 {
                self.passed.extend(
                    (0..queries.len()).filter(|at| passing >> at & 1 == 1).map(|at| queries[at]),
                );
            }
        }
    }
}
