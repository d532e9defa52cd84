//! Adding one point to a hull: finding the facets that it sees, and replacing them by a cone.
//!
//! Each point outside the hull is kept with one facet that it is above.

use std::ops::Range;

use foldhash::HashSet;

use super::outside::{Cone, Orphans, Outside, PointChoice, priority};
use super::slots::FacetSlots;
use super::{Facet, NONE, at, simplex};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::memory::{self, CheckedVec};
use crate::progress::Meter;

/// The new slots that a worker takes at a time.
pub(super) const SLOT_BATCH: u32 = 64;

/// Up to this many facets, searching a list is faster than hashing.
const SHORT_LIST: usize = 24;

/// A point that waits to be added. It is stale if it is no longer the apex of that slot.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(super) struct Insertion {
    pub(super) slot: u32,
    pub(super) apex: u32,
}

/// A part of a horizon, with the facet that will join it to the new point.
#[derive(Clone, Copy)]
pub(super) struct Ridge<const D: usize> {
    corners: [u32; D],
    /// Which of the corners is the new point.
    tip: usize,
    /// The facet that stays, and which of its sides the ridge is.
    pub(super) across: u32,
    across_side: usize,
}

/// The working memory of one task.
#[derive(Default)]
pub(super) struct InsertionScratch<const D: usize> {
    /// The insertions of new facets.
    pub(super) spawned: Vec<Insertion>,
    free_slots: Range<u32>,
    /// The points that were added or found to be inside, and not reported yet.
    pub(super) settled: usize,
    /// The facets that the current point sees. The set holds those beyond `SHORT_LIST`.
    pub(super) visible: Vec<u32>,
    more_visible: HashSet<u32>,
    /// In order around the visible facets.
    pub(super) horizon: Vec<Ridge<D>>,
    sides: Vec<(u32, usize)>,
    planes: Vec<Plane<D>>,
    orphans: Orphans,
    sets: Vec<Outside>,
}

impl<const D: usize> InsertionScratch<D> {
    /// Adds `slot` to the visible facets.
    #[inline(always)]
    fn see(&mut self, slot: u32) {
        if self.visible.len() >= SHORT_LIST {
            let set = &mut self.more_visible;
            if set.len() == set.capacity() {
                memory::allocate(2 * set.len() * size_of::<u32>(), || set.try_reserve(1).is_ok());
            }
            set.insert(slot);
        }
        self.visible.checked_push(slot);
    }

    #[inline(always)]
    fn sees(&self, slot: u32) -> bool {
        self.visible.iter().take(SHORT_LIST).any(|&seen| seen == slot)
            || self.visible.len() > SHORT_LIST && self.more_visible.contains(&slot)
    }
}

pub(super) struct Growth<'a, const D: usize> {
    pub(super) points: &'a [[f64; D]],
    pub(super) choice: PointChoice,
    pub(super) meter: &'a Meter<'a>,
    pub(super) slots: FacetSlots<D>,
    /// In random order, the last priority that may be added for now.
    pub(super) due: u32,
}

impl<const D: usize> Growth<'_, D> {
    pub(super) fn start(&mut self, simplex: &[u32]) -> Result<()> {
        let (points, facets) = (self.points, simplex::facets(self.points, simplex));
        let planes: Vec<_> =
            facets.iter().map(|facet| Plane::new(at(points, facet.corners))).collect();
        let mut sets = vec![Outside::default(); D + 1];
        let cone =
            Cone { points, planes: &planes, tip: points[simplex[0] as usize], choice: self.choice };
        let inside = cone.distribute(&mut Orphans::all(points.len()), &mut sets, self.meter)?;
        self.slots.make_room(D + 1);
        for ((slot, facet), set) in
            self.slots.take(D as u32 + 1).into_iter().flatten().zip(facets).zip(&mut sets)
        {
            self.slots.fill(slot, facet, set, 0);
        }
        self.meter.advance(inside)
    }

    /// The insertion of the apex of `slot`, if it has one that is due.
    #[inline(always)]
    pub(super) fn insertion(&self, slot: u32) -> Option<Insertion> {
        let apex = self.slots.apex(slot);
        let is_due = || self.due == u32::MAX || priority(self.points[apex as usize]) <= self.due;
        (apex != NONE && is_due()).then_some(Insertion { slot, apex })
    }

    /// Whether `scratch` has, or could get, the slots for one more point. That makes at most
    /// `D - 1` more facets than it ends.
    #[inline(always)]
    pub(super) fn find_room(&self, scratch: &mut InsertionScratch<D>) -> bool {
        if scratch.free_slots.len() < D - 1 {
            scratch.free_slots = self.slots.take(SLOT_BATCH).unwrap_or_default();
        }
        !scratch.free_slots.is_empty()
    }

    /// Finds and reserves what the point of an insertion sees, and returns whether it got all. A
    /// search that is depth first, and leaves each facet by its sides in order, meets the horizon
    /// in order.
    pub(super) fn explore(
        &self,
        scratch: &mut InsertionScratch<D>,
        Insertion { slot, apex }: Insertion,
        reserve: impl Fn(u32) -> bool,
    ) -> bool {
        if !reserve(slot) {
            return false;
        }
        let point = self.points[apex as usize];
        scratch.more_visible.clear();
        scratch.horizon.clear();
        scratch.visible.clear();
        scratch.see(slot);
        scratch.sides.clear();
        scratch.sides.checked_extend((0..D).rev().map(|side| (slot, side)));
        while let Some((from, side)) = scratch.sides.pop() {
            let Facet { mut corners, neighbors } = self.slots.facet(from);
            let across = neighbors[side];
            if scratch.sees(across) {
                continue;
            } else if !reserve(across) {
                return false;
            }
            let facet = self.slots.facet(across);
            let across_side = (1..D).map(|k| k * usize::from(facet.neighbors[k] == from)).sum();
            if Plane::new(at(self.points, facet.corners)).side(point).is_gt() {
                self.slots.prefetch_around(across);
                scratch.see(across);
                scratch
                    .sides
                    .checked_extend((1..D).rev().map(|step| (across, (across_side + step) % D)));
            } else {
                corners[side] = apex;
                scratch.horizon.checked_push(Ridge { corners, tip: side, across, across_side });
            }
        }
        true
    }

    /// Replaces the facets that `apex` sees by a cone from it to their horizon.
    pub(super) fn add(
        &self,
        scratch: &mut InsertionScratch<D>,
        apex: u32,
        ticket: u32,
    ) -> Result<()> {
        let InsertionScratch {
            visible: slots,
            horizon,
            planes,
            orphans,
            sets,
            spawned,
            free_slots,
            settled,
            ..
        } = scratch;
        let (points, count) = (self.points, horizon.len());
        slots.iter().for_each(|&slot| self.slots.vacate(slot, orphans));
        planes.clear();
        if orphans.len() > 1 {
            planes
                .checked_extend(horizon.iter().map(|ridge| Plane::new(at(points, ridge.corners))));
        }
        sets.checked_extend((sets.len()..count).map(|_| Outside::default()));
        let cone = Cone { points, planes, tip: points[apex as usize], choice: self.choice };
        *settled += cone.distribute(orphans, &mut sets[..count], self.meter)?;

        slots.checked_extend(free_slots.take(count.saturating_sub(slots.len())));
        for (k, (ridge, set)) in horizon.iter().zip(sets).enumerate() {
            let mut neighbors = [ridge.across; D];
            neighbors[(ridge.tip + 1) % D] = slots[if k + 1 == count { 0 } else { k + 1 }];
            neighbors[(ridge.tip + D - 1) % D] = slots[k.checked_sub(1).unwrap_or(count - 1)];
            self.slots.fill(slots[k], Facet { corners: ridge.corners, neighbors }, set, ticket);
            self.slots.link(ridge.across, ridge.across_side, slots[k]);
            spawned.checked_extend(self.insertion(slots[k]));
        }
        Ok(())
    }
}
