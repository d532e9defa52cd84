//! The queries of a packet and the points of one leaf, in `f32`.
//!
//! Both are rounded as offsets from one of the queries, so map coordinates lose nothing. Boxes and
//! planes are rounded the same way, and so are never farther than a point beyond them. A rounded key
//! is the square of a distance under every norm.

use fearless_simd::prelude::*;

use super::cell_leaves::TILE;
use super::lanes::{LANES, LaneGroup, Lanes, first_bits};
use crate::kernel::leaf::Leaf;
use crate::kernel::{PADDING, Scalar, ones};
use crate::metric::Norm;
use crate::search::plan::PACKET_MAX_AXES;
use crate::search::traverse::leaf_boxes::Ends;
use crate::tree::Split;

/// The largest square of a query's offset. Within it, no difference is one of two infinities.
const MAX_SQUARE: f32 = 1e36;

/// The vectors of points that are measured together, so that their sums overlap.
const ABREAST: usize = 4;

/// The low and the high end of a box on each axis.
type AxisRanges<const D: usize> = [[f32; 2]; D];

pub(super) struct F32Frame {
    axes: [Axis; PACKET_MAX_AXES],
    norm: Norm,
}

/// The norms that packets serve, as constants for the inner loops.
const SQUARES: u8 = 0;
const SUM: u8 = 1;
const MAX: u8 = 2;

/// Evaluates `$body` with the constant `$name` for `$norm`.
macro_rules! with_norm {
    ($norm:expr, $name:ident => $body:expr) => {
        match $norm {
            Norm::Squares => {
                const $name: u8 = SQUARES;
                $body
            }
            Norm::Sum => {
                const $name: u8 = SUM;
                $body
            }
            Norm::Max | Norm::Power(_) => {
                const $name: u8 = MAX;
                $body
            }
        }
    };
}

/// `total` with the `differences` on one more axis.
#[inline(always)]
fn add_axis<S: Simd, const NORM: u8>(total: S::f32s, differences: S::f32s) -> S::f32s {
    match NORM {
        SQUARES => differences.mul_add(differences, total),
        SUM => total + differences.abs(),
        _ => total.max(differences.abs()),
    }
}

/// The keys that belong to a `total` over all axes.
#[inline(always)]
fn to_keys<S: Simd, const NORM: u8>(total: S::f32s) -> S::f32s {
    if NORM == SQUARES { total } else { total * total }
}

#[derive(Clone, Copy)]
struct Axis {
    queries: Lanes<f32>,
    points: FramePoints,
    origin: f64,
}

/// After the points comes one at infinity, which is where an empty mask leads.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct FramePoints([f32; LANES + 1]);

impl Axis {
    /// The offsets of the first of `values`, as many as a vector holds.
    #[inline(always)]
    fn round<S: Simd, T: Scalar>(&self, simd: S, values: &[T]) -> S::f32s {
        S::f32s::from_fn(
            simd,
            #[inline(always)]
            |lane| (values[lane].wide() - self.origin) as f32,
        )
    }
}

impl F32Frame {
    pub(super) fn new(norm: Norm) -> Self {
        let (queries, points) = (Lanes([0.0; _]), FramePoints([f32::INFINITY; _]));
        Self { axes: [Axis { queries, points, origin: 0.0 }; _], norm }
    }

    /// Rounds `queries`, and returns a bound on the key of each one's offset, unless they lie too far
    /// apart. Lanes without a query lie at the origin.
    #[inline(always)]
    pub(super) fn aim<const D: usize>(&mut self, queries: &[[f64; D]]) -> Option<Lanes<f32>> {
        let (mut squares, stretch) =
            (Lanes([0.0; LANES]), if self.norm == Norm::Sum { D as f32 } else { 1.0 });
        for (column, axis) in self.axes[..D].iter_mut().enumerate() {
            (axis.origin, axis.queries) = (queries[queries.len() / 2][column], Lanes([0.0; _]));
            for (offset, query) in axis.queries.0.iter_mut().zip(queries) {
                *offset = (query[column] - axis.origin) as f32;
            }
            for (square, offset) in squares.0.iter_mut().zip(&axis.queries.0) {
                *square += stretch * offset * offset;
            }
        }
        squares
            .0
            .iter()
            .fold(true, |fine, &square| fine & (square <= MAX_SQUARE))
            .then_some(squares)
    }

    /// Rounds the points of `leaf` from the `first` on, and returns a bit for each.
    #[inline(always)]
    pub(super) fn draw<S: Simd, T: Scalar, const D: usize>(
        &mut self,
        simd: S,
        leaf: Leaf<'_, T>,
        first: usize,
    ) -> u64 {
        let lanes = S::f32s::LEN;
        for start in (0..(leaf.len() - first).min(LANES)).step_by(PADDING) {
            for (column, axis) in self.axes[..D].iter_mut().enumerate() {
                let values = leaf.padded(column, first + start);
                for at in (0..PADDING).step_by(lanes) {
                    let points = axis.round(simd, &values[at..]);
                    points.store_slice(&mut axis.points.0[start % LANES + at..][..lanes]);
                }
            }
        }
        first_bits((leaf.len() - first).min(LANES))
    }

    #[inline(always)]
    pub(super) fn plane(&self, split: Split) -> f32 {
        (split.value - self.axes[split.axis].origin) as f32
    }

    #[inline(always)]
    pub(super) fn corners<T: Scalar, const D: usize>(
        &self,
        (lo, hi): (&[T], &[T]),
    ) -> AxisRanges<D> {
        std::array::from_fn(|axis| {
            [lo[axis], hi[axis]].map(|end| (end.wide() - self.axes[axis].origin) as f32)
        })
    }

    /// Rounds a tile of boxes, and returns with them a bit for each that touches `expanded`.
    #[inline(always)]
    pub(super) fn tile<S: Simd, const D: usize>(
        &self,
        simd: S,
        tile: &[Ends<TILE>; D],
        expanded: AxisRanges<D>,
    ) -> ([[[f32; TILE]; 2]; D], u64) {
        let (lanes, mut rounded, mut touching) = (S::f32s::LEN, [[[0.0; TILE]; 2]; D], 0);
        for start in (0..TILE).step_by(lanes) {
            let mut overlaps = S::mask32s::splat(simd, true);
            for (column, axis) in self.axes[..D].iter().enumerate() {
                let lo = axis.round(simd, &tile[column].lo[start..]);
                let hi = axis.round(simd, &tile[column].hi[start..]);
                overlaps &= lo.simd_le(expanded[column][1]) & hi.simd_ge(expanded[column][0]);
                lo.store_slice(&mut rounded[column][0][start..start + lanes]);
                hi.store_slice(&mut rounded[column][1][start..start + lanes]);
            }
            touching |= overlaps.to_bitmask() << start;
        }
        (rounded, touching)
    }

    /// A box around the balls that `bounds` give the lanes.
    #[inline(always)]
    pub(super) fn expanded<S: Simd, const D: usize>(
        &self,
        simd: S,
        bounds: &Lanes<f32>,
    ) -> AxisRanges<D> {
        let mut ends = [[S::f32s::splat(simd, 0.0); 2]; D];
        for lane_group in LaneGroup::every::<S>() {
            let radii = lane_group.load::<S, S::f32s>(simd, bounds).max(0.0).sqrt();
            for ([lo, hi], axis) in ends.iter_mut().zip(&self.axes) {
                let queries: S::f32s = lane_group.load(simd, &axis.queries);
                (*lo, *hi) = (lo.min(queries - radii), hi.max(queries + radii));
            }
        }
        let mut expanded = [[0.0; 2]; D];
        for axis in 0..D {
            expanded[axis] = [ends[axis][0].reduce_min(), ends[axis][1].reduce_max()];
        }
        expanded
    }

    /// The lanes whose `bounds` reach a box.
    #[inline(always)]
    pub(super) fn reaching<S: Simd, const D: usize>(
        &self,
        simd: S,
        corners: AxisRanges<D>,
        bounds: &Lanes<f32>,
    ) -> u64 {
        let mut near = 0;
        with_norm!(self.norm, NORM => for lane_group in LaneGroup::every::<S>() {
            let mut keys = S::f32s::splat(simd, 0.0);
            for (&[lo, hi], axis) in corners.iter().zip(&self.axes) {
                let queries: S::f32s = lane_group.load(simd, &axis.queries);
                keys = add_axis::<S, NORM>(keys, queries.max(lo).min(hi) - queries);
            }
            let bounds: S::f32s = lane_group.load(simd, bounds);
            near |= to_keys::<S, NORM>(keys).simd_le(bounds).to_bitmask() << lane_group.first;
        });
        near
    }

    /// The lanes that lie right of `split`.
    #[inline(always)]
    pub(super) fn right_of<S: Simd>(&self, simd: S, split: Split) -> u64 {
        let (queries, plane, mut right) = (&self.axes[split.axis].queries, self.plane(split), 0);
        for lane_group in LaneGroup::every::<S>() {
            right |= lane_group.load::<S, S::f32s>(simd, queries).simd_gt(plane).to_bitmask()
                << lane_group.first;
        }
        right
    }

    /// The points that are within the bound of any of `lanes`.
    #[inline(always)]
    pub(super) fn wanted<S: Simd, const D: usize>(
        &self,
        simd: S,
        lanes: u64,
        bounds: &Lanes<f32>,
    ) -> u64 {
        with_norm!(self.norm, NORM => self.wanted_under::<S, D, NORM>(simd, lanes, bounds))
    }

    #[inline(always)]
    fn wanted_under<S: Simd, const D: usize, const NORM: u8>(
        &self,
        simd: S,
        lanes: u64,
        bounds: &Lanes<f32>,
    ) -> u64 {
        let (width, mut wanted) = (S::f32s::LEN, 0);
        for block in 0..LANES / width / ABREAST {
            let start = |at: usize| (block * ABREAST + at) * width;
            let mut least = [S::f32s::splat(simd, 1.0); ABREAST];
            for lane in ones(lanes) {
                // A sum of squares can start from the bound, which saves a subtraction.
                let (before, zero) =
                    (S::f32s::splat(simd, -bounds.0[lane]), S::f32s::splat(simd, 0.0));
                let mut excess = [if NORM == SQUARES { before } else { zero }; ABREAST];
                for axis in &self.axes[..D] {
                    for (at, excess) in excess.iter_mut().enumerate() {
                        let points =
                            S::f32s::from_slice(simd, &axis.points.0[start(at)..][..width]);
                        *excess = add_axis::<S, NORM>(*excess, points - axis.queries.0[lane]);
                    }
                }
                for at in 0..ABREAST {
                    let total = excess[at];
                    let excess = if NORM == SQUARES { total } else { total.mul_add(total, before) };
                    least[at] = least[at].min(excess);
                }
            }
            for (at, least) in least.into_iter().enumerate() {
                wanted |= least.simd_le(0.0).to_bitmask() << start(at);
            }
        }
        wanted
    }

    /// The keys from `lane_group` to each of `points`, of which [`LANES`] is the one at infinity.
    #[inline(always)]
    pub(super) fn keys<S: Simd, const D: usize, const N: usize>(
        &self,
        simd: S,
        lane_group: LaneGroup,
        points: [usize; N],
    ) -> [S::f32s; N] {
        let mut keys = [S::f32s::splat(simd, 0.0); N];
        with_norm!(self.norm, NORM => {
            for axis in &self.axes[..D] {
                let queries: S::f32s = lane_group.load(simd, &axis.queries);
                for at in 0..N {
                    keys[at] = add_axis::<S, NORM>(keys[at], queries - axis.points.0[points[at]]);
                }
            }
            for keys in &mut keys {
                *keys = to_keys::<S, NORM>(*keys);
            }
        });
        keys
    }
}
