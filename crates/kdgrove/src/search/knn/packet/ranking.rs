//! The nearest points that each lane of a packet has seen, as 32-bit entries.
//!
//! An entry is the leading bits of an `f32` key above the number of its point, so entries order as
//! integers. A lane keeps its least in order, a few more than k, and a network of minima and maxima
//! merges new ones in.
//!
//! Allowing twice for the error in [`f32_bounds`](crate::search::traverse::f32_bounds) turns the
//! k-th entry into a bound that the rounded key of every true neighbor is within.

use crate::memory::{CheckedVec, filled};
use crate::search::traverse::f32_bounds::{MAX_KEY, key_slack};
use fearless_simd::prelude::*;

use super::frame::F32Frame;
use super::lanes::{LANES, LaneGroup, Lanes};

/// The entries that are merged at a time.
const BLOCK: usize = 4;

/// Comparators that sort four values.
const SORT: [(usize, usize); 5] = [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)];

/// Batcher's comparators that merge two sorted fours.
const MERGE: [(usize, usize); 9] =
    [(0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6)];

/// The share of a key that is allowed for rounding, which covers a sum of five squares many times
/// over.
const MARGIN: f32 = 1.0 / 16384.0;

/// The bound of a lane that has none yet. It is finite, so that it can be subtracted from any key.
const UNBOUNDED: f32 = MAX_KEY;

/// An entry that is beyond every bound.
const NOTHING: i32 = f32::INFINITY.to_bits() as i32;

pub(super) struct Ranking {
    k: usize,
    /// For each rank, the entry of each lane.
    ranks: Vec<Lanes<i32>>,
    /// Negative for a lane without a query.
    bounds: Lanes<f32>,
    slacks: Lanes<f32>,
    /// The most points that a lane group can number, a power of two.
    capacity: usize,
    /// For each lane group and each of its points, the number of its leaf above its position there.
    places: Vec<u32>,
    /// The number of lanes in a group.
    lane_group: usize,
    /// How many points each lane group has numbered, at its first lane.
    counts: [usize; LANES],
}

impl Ranking {
    pub(super) fn new(k: usize) -> Self {
        // A bit more for numbers is a bit less for keys, and so more entries that rounding cannot
        // tell apart. They get more frequent with k too.
        let capacity = (1024 + 48 * k).next_power_of_two();
        let depth = if k == 1 { 2 } else { (k + 1 + k / 16).next_multiple_of(BLOCK) };
        let ranks = filled(depth, Lanes([NOTHING; _]));
        let (bounds, slacks) = (Lanes([0.0; _]), Lanes([0.0; _]));
        Self {
            k,
            ranks,
            bounds,
            slacks,
            capacity,
            places: Vec::new(),
            lane_group: LANES,
            counts: [0; _],
        }
    }

    pub(super) fn k(&self) -> usize {
        self.k
    }

    /// The entries of a lane.
    pub(super) fn depth(&self) -> usize {
        self.ranks.len()
    }

    /// The rounded key that a point must be within to matter to each lane.
    #[inline(always)]
    pub(super) fn bounds(&self) -> &Lanes<f32> {
        &self.bounds
    }

    /// Starts `count` lanes, with offsets of these `squares`, that want no rounded key beyond `limit`.
    #[inline(always)]
    pub(super) fn start<S: Simd>(&mut self, squares: &Lanes<f32>, count: usize, limit: f64) {
        self.lane_group = S::f32s::LEN;
        self.places.checked_resize(LANES / self.lane_group * self.capacity, 0);
        self.ranks.fill(Lanes([NOTHING; _]));
        self.counts = [0; _];
        for lane in 0..LANES {
            let slack = 3.0 * key_slack(MARGIN, squares.0[lane]);
            let bound = (limit as f32 * (1.0 + 3.0 * MARGIN) + slack).min(UNBOUNDED);
            self.slacks.0[lane] = slack;
            self.bounds.0[lane] = if lane < count { bound } else { -1.0 };
        }
    }

    /// Ranks some `points` of `frame` for `lane_group`. They count from the position `first` of the
    /// leaf with the number `leaf`. Gives up if the lane group has no numbers left.
    #[inline(always)]
    pub(super) fn admit<S: Simd, const D: usize>(
        &mut self,
        simd: S,
        lane_group: LaneGroup,
        frame: &F32Frame,
        mut points: u64,
        (leaf, first): (usize, usize),
    ) -> Option<()> {
        let (numbers, mut count) = (self.capacity as i32 - 1, self.counts[lane_group.first]);

        let places =
            &mut self.places[lane_group.first / S::f32s::LEN * self.capacity..][..self.capacity];
        while points != 0 {
            let mut positions = [0; BLOCK];
            for (position, place) in positions.iter_mut().zip(places.get_mut(count..count + BLOCK)?)
            {
                *position = points.trailing_zeros() as usize;
                *place = (leaf << 8 | (first + *position)) as u32;
                points &= points.wrapping_sub(1);
            }
            let keys = frame.keys::<S, D, BLOCK>(simd, lane_group, positions);
            let mut entries = [S::i32s::splat(simd, 0); BLOCK];
            for at in 0..BLOCK {
                entries[at] = keys[at].to_bits().cast_signed() & !numbers | (count + at) as i32;
            }
            merge(simd, lane_group, &mut self.ranks, entries);
            count += BLOCK;
        }
        self.counts[lane_group.first] = count;

        let last: S::i32s = lane_group.load(simd, &self.ranks[self.k - 1]);
        let last = (last | numbers).min(UNBOUNDED.to_bits() as i32).cast_unsigned();
        let slacks: S::f32s = lane_group.load(simd, &self.slacks);
        let bounds = S::f32s::from_bits(last).mul_add(1.0 + 3.0 * MARGIN, slacks);
        lane_group
            .store(bounds.min(lane_group.load::<S, S::f32s>(simd, &self.bounds)), &mut self.bounds);
        Some(())
    }

    /// The leaf and the position of each point within the bound of `lane`, nearly in order, unless
    /// one may have dropped off the end.
    #[inline(always)]
    pub(super) fn kept(&self, lane: usize) -> Option<impl Iterator<Item = (usize, usize)>> {
        let (numbers, bound) = (self.capacity as i32 - 1, self.bounds.0[lane]);
        let last = bound.to_bits() as i32 | numbers;
        let places =
            &self.places[(lane >> self.lane_group.ilog2()) * self.capacity..][..self.capacity];
        let entries = self.ranks.iter().map(move |rank| rank.0[lane]);
        (bound < UNBOUNDED && self.ranks[self.depth() - 1].0[lane] > last).then(|| {
            let within = entries.take_while(move |&entry| entry <= last);
            let places = within.map(move |entry| places[(entry & numbers) as usize] as usize);
            places.map(|place| (place >> 8, place & 0xff))
        })
    }
}

/// Keeps in the `ranks` of `lane_group` the least of what they hold and of the `new` entries.
#[inline(always)]
fn merge<S: Simd>(simd: S, lane_group: LaneGroup, ranks: &mut [Lanes<i32>], new: [S::i32s; BLOCK]) {
    if let [first, second] = ranks {
        let mut two: [S::i32s; 2] = [lane_group.load(simd, first), lane_group.load(simd, second)];
        for entry in new {
            two = [two[0].min(entry), two[1].min(two[0].max(entry))];
        }
        lane_group.store(two[0], first);
        return lane_group.store(two[1], second);
    }
    let mut entries = [new[0], new[1], new[2], new[3], new[0], new[1], new[2], new[3]];
    compare::<S, _>(&mut entries, SORT);
    for ranks in ranks.as_chunks_mut::<BLOCK>().0 {
        for at in 0..BLOCK {
            entries[BLOCK + at] = lane_group.load(simd, &ranks[at]);
        }
        compare::<S, _>(&mut entries, MERGE);
        for at in 0..BLOCK {
            lane_group.store(entries[at], &mut ranks[at]);
            entries[at] = entries[BLOCK + at];
        }
    }
}

/// Puts the lesser of each pair first.
#[inline(always)]
fn compare<S: Simd, const N: usize>(entries: &mut [S::i32s], pairs: [(usize, usize); N]) {
    for (a, b) in pairs {
        (entries[a], entries[b]) = (entries[a].min(entries[b]), entries[a].max(entries[b]));
    }
}
