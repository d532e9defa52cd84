//! Values and masks with a place for each query of a packet.

use fearless_simd::prelude::*;

/// The queries of a packet, and the points of a leaf that it sees at a time: the bits of a mask.
pub(in crate::search) const LANES: usize = 64;

/// A value for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes<T>(pub(super) [T; LANES]);

/// The lanes that one vector holds.
#[derive(Clone, Copy)]
pub(super) struct LaneGroup {
    pub(super) first: usize,
}

impl LaneGroup {
    /// The lane groups that have a lane in `mask`.
    #[inline(always)]
    pub(super) fn all_in<S: Simd>(mut mask: u64) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
            let lane_group = Self { first: lane / S::f32s::LEN * S::f32s::LEN };
            mask &= !lane_group.mask::<S>();
            Some(lane_group)
        })
    }

    #[inline(always)]
    pub(super) fn every<S: Simd>() -> impl Iterator<Item = Self> {
        (0..LANES / S::f32s::LEN).map(|number| Self { first: number * S::f32s::LEN })
    }

    /// All lanes of the lane groups that have one in `mask`.
    #[inline(always)]
    pub(super) fn widen<S: Simd>(mask: u64) -> u64 {
        let lane_groups = Self::every::<S>().map(Self::mask::<S>);
        lane_groups
            .fold(0, |all, lane_group| all | if lane_group & mask == 0 { 0 } else { lane_group })
    }

    #[inline(always)]
    pub(super) fn mask<S: Simd>(self) -> u64 {
        first_bits(S::f32s::LEN) << self.first
    }

    #[inline(always)]
    pub(super) fn load<S: Simd, V: SimdBase<S>>(self, simd: S, lanes: &Lanes<V::Element>) -> V {
        V::from_slice(simd, &lanes.0[self.first..][..V::LEN])
    }

    #[inline(always)]
    pub(super) fn store<S: Simd, V: SimdBase<S>>(self, values: V, lanes: &mut Lanes<V::Element>) {
        values.store_slice(&mut lanes.0[self.first..][..V::LEN]);
    }
}

/// A mask of the first `count` lanes, from 1 to 64.
#[inline(always)]
pub(super) fn first_bits(count: usize) -> u64 {
    u64::MAX >> (LANES - count)
}
