//! Values and masks with a place for each query of a packet.

use fearless_simd::prelude::*;

/// The queries of a packet, and the points of a leaf that it sees at a time: the bits of a mask.
pub(in crate::search) const LANES: usize = 64;

/// A value for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes<T>(pub(super) [T; LANES]);

/// The lanes that one vector holds: a squad.
#[derive(Clone, Copy)]
pub(super) struct Squad {
    pub(super) first: usize,
}

impl Squad {
    /// The squads that have a lane in `mask`.
    #[inline(always)]
    pub(super) fn all_in<S: Simd>(mut mask: u64) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
            let squad = Self { first: lane / S::f32s::LEN * S::f32s::LEN };
            mask &= !squad.mask::<S>();
            Some(squad)
        })
    }

    #[inline(always)]
    pub(super) fn every<S: Simd>() -> impl Iterator<Item = Self> {
        (0..LANES / S::f32s::LEN).map(|number| Self { first: number * S::f32s::LEN })
    }

    /// All lanes of the squads that have one in `mask`.
    #[inline(always)]
    pub(super) fn widen<S: Simd>(mask: u64) -> u64 {
        let squads = Self::every::<S>().map(Self::mask::<S>);
        squads.fold(0, |all, squad| all | if squad & mask == 0 { 0 } else { squad })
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
