//! Quickhull and the randomized incremental hull, in parallel by reservations (Wang et al.,
//! "ParGeo", 2022).
//!
//! Each point outside the hull is kept with one facet that it is above. In a round, many points
//! find the facets that they see and write their tickets on them, the highest ticket staying. Those
//! whose tickets all stayed then replace their facets at once. Unlike the paper's pseudocode, a
//! point also reserves the facets just across its horizon: it rewires them, and its new facets are
//! convex against them only as long as they stay.
//!
//! The facets that wait for their turn are dealt out to lanes in runs. Neighbors in a run are
//! neighbors on the hull, so a lane finds its facets in the cache and seldom meets another.

use std::array::from_fn;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashSet;
use rayon::prelude::*;

use super::outside::{Choice, Cone, Outside, lot};
use super::{Facet, NONE, at, simplex};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::progress::Meter;

/// A point reserves about ten facets, so with this many for each lane most reservations succeed.
const FACETS_PER_LANE: usize = 48;

/// Enough that a round is long beside the wait for its last thread.
const LANES_PER_THREAD: usize = 128;

/// Up to this many facets, searching a list is faster than hashing.
const SHORT_LIST: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    Parallel,
    /// One point at a time.
    Serial,
}

/// Grows the full `simplex` to the hull of `points`.
pub(super) fn grow<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    choice: Choice,
    pace: Pace,
    meter: &Meter<'_>,
) -> Result<Vec<Facet<D>>> {
    let mut hull =
        Growth { points, choice, meter, slots: Vec::new(), used: AtomicU32::new(0), due: 0 };
    hull.start(simplex)?;
    let threads = if pace == Pace::Parallel { rayon::current_num_threads() } else { 1 };
    let most = if threads > 1 { (threads * LANES_PER_THREAD).min(1 << 16) } else { 1 };
    let (mut lanes, mut round) = (Vec::new(), 0);
    // The random order is followed in prefixes of doubling length.
    let prefixes = if choice == Choice::Random { points.len().ilog2() } else { 0 };
    for halvings in (0..=prefixes).rev() {
        hull.due = u32::MAX >> halvings;
        let mut waiting: Vec<_> =
            (0..*hull.used.get_mut()).filter_map(|slot| hull.turn(slot)).collect();
        while !waiting.is_empty() {
            let count = (*hull.used.get_mut() as usize / FACETS_PER_LANE)
                .min(waiting.len() / 4)
                .clamp(1, most);
            lanes.resize_with(lanes.len().max(count), Lane::default);
            for (lane, run) in lanes.iter_mut().zip(waiting.chunks(waiting.len().div_ceil(count))) {
                lane.turns.extend(run.iter().rev());
            }
            while lanes[..count].iter().any(|lane| !lane.turns.is_empty()) {
                round += 1;
                hull.play(&mut lanes[..count], round)?;
            }
            waiting.clear();
            lanes[..count].iter_mut().for_each(|lane| waiting.append(&mut lane.later));
        }
    }
    hull.slots.truncate(*hull.used.get_mut() as usize);
    Ok(hull.slots.par_iter().map(Slot::facet).collect())
}

/// A facet that changes. Rounds end by joining their threads, and within one a slot is written only
/// by the holder of its ticket, so relaxed access is enough.
struct Slot<const D: usize> {
    corners: [AtomicU32; D],
    neighbors: [AtomicU32; D],
    /// The next point to be added above it, or `NONE`, and the other points that it keeps.
    apex: AtomicU32,
    others: Mutex<Box<[u32]>>,
    ticket: AtomicU64,
}

impl<const D: usize> Slot<D> {
    fn vacant() -> Self {
        let none = |_| AtomicU32::new(NONE);
        let (others, ticket) = Default::default();
        Self { corners: from_fn(none), neighbors: from_fn(none), apex: none(0), others, ticket }
    }

    #[inline(always)]
    fn facet(&self) -> Facet<D> {
        let load = |cells: &[AtomicU32; D]| from_fn(|k| cells[k].load(Relaxed));
        Facet { corners: load(&self.corners), neighbors: load(&self.neighbors) }
    }

    #[inline(always)]
    fn fill(&self, facet: Facet<D>, outside: &Outside) {
        for k in 0..D {
            self.corners[k].store(facet.corners[k], Relaxed);
            self.neighbors[k].store(facet.neighbors[k], Relaxed);
        }
        let (apex, others) = outside.split();
        self.apex.store(apex, Relaxed);
        if !others.is_empty() {
            *self.others() = others;
        }
    }

    /// Ends the facet, and appends its points to `orphans`.
    #[inline(always)]
    fn vacate(&self, orphans: &mut Vec<u32>) {
        self.corners[0].store(NONE, Relaxed);
        let apex = self.apex.load(Relaxed);
        if apex != NONE {
            self.apex.store(NONE, Relaxed);
            orphans.push(apex);
            orphans.extend(&std::mem::take(&mut *self.others()));
        }
    }

    fn others(&self) -> MutexGuard<'_, Box<[u32]>> {
        self.others.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A point that waits to be added. It has lapsed if it is no longer the apex of that slot.
#[derive(Clone, Copy)]
struct Turn {
    slot: u32,
    apex: u32,
}

/// A part of a horizon, with the facet that will join it to the new point.
struct Ridge<const D: usize> {
    corners: [u32; D],
    /// Which of the corners is the new point.
    tip: usize,
    /// The facet that stays, and which of its sides the ridge is.
    across: u32,
    across_side: usize,
}

/// A run of turns, of which one is taken in each round.
#[derive(Default)]
struct Lane<const D: usize> {
    turns: Vec<Turn>,
    /// The turns that lost their reservation, and those of new facets.
    later: Vec<Turn>,
    current: Option<Turn>,
    /// The facets that the current point sees. The set holds those beyond `SHORT_LIST`.
    visible: Vec<u32>,
    more_visible: HashSet<u32>,
    /// In order around the visible facets.
    horizon: Vec<Ridge<D>>,
    /// Working memory.
    sides: Vec<(u32, usize)>,
    planes: Vec<Plane<D>>,
    orphans: Vec<u32>,
    sets: Vec<Outside>,
    /// The points that the last round has added or found to be inside.
    settled: usize,
}

impl<const D: usize> Lane<D> {
    fn claims(&self) -> impl Iterator<Item = u32> {
        self.visible.iter().copied().chain(self.horizon.iter().map(|ridge| ridge.across))
    }

    /// Larger changes win, so that small ones cannot starve them.
    fn ticket(&self, round: u64, number: usize) -> u64 {
        round << 24 | (self.visible.len().min(255) << 16 | number) as u64
    }

    #[inline(always)]
    fn sees(&self, slot: u32) -> bool {
        self.visible.iter().take(SHORT_LIST).any(|&seen| seen == slot)
            || self.visible.len() > SHORT_LIST && self.more_visible.contains(&slot)
    }
}

struct Growth<'a, const D: usize> {
    points: &'a [[f64; D]],
    choice: Choice,
    meter: &'a Meter<'a>,
    slots: Vec<Slot<D>>,
    used: AtomicU32,
    /// In random order, the last lot that may be added for now.
    due: u32,
}

impl<const D: usize> Growth<'_, D> {
    fn start(&mut self, simplex: &[u32]) -> Result<()> {
        let (points, facets) = (self.points, simplex::facets(self.points, simplex));
        let planes: Vec<_> =
            facets.iter().map(|facet| Plane::new(at(points, facet.corners))).collect();
        let (all, mut sets) =
            (Vec::from_iter(0..points.len() as u32), vec![Outside::default(); D + 1]);
        let cone =
            Cone { points, planes: &planes, tip: points[simplex[0] as usize], choice: self.choice };
        cone.share_out(&all, &mut sets, self.meter)?;
        self.slots.resize_with(D + 1, Slot::vacant);
        (0..=D).for_each(|k| self.slots[k].fill(facets[k], &sets[k]));
        *self.used.get_mut() = D as u32 + 1;
        self.meter.advance(all.len() - sets.iter().map(|set| set.points.len()).sum::<usize>())
    }

    #[inline(always)]
    fn slot(&self, number: u32) -> &Slot<D> {
        &self.slots[number as usize]
    }

    /// The turn of the apex of `slot`, if it has one that is due.
    #[inline(always)]
    fn turn(&self, slot: u32) -> Option<Turn> {
        let apex = self.slot(slot).apex.load(Relaxed);
        let is_due = || self.due == u32::MAX || lot(self.points[apex as usize]) <= self.due;
        (apex != NONE && is_due()).then_some(Turn { slot, apex })
    }

    /// One round.
    fn play(&mut self, lanes: &mut [Lane<D>], round: u64) -> Result<()> {
        // A new point makes at most `D - 1` more facets than it ends.
        let needed = *self.used.get_mut() as usize + (D - 1) * lanes.len();
        self.slots.resize_with(needed.max(self.slots.len()), Slot::vacant);
        if let [lane] = lanes {
            self.explore(lane);
            lane.current.map_or(Ok(()), |turn| self.add(lane, turn.apex))?;
        } else {
            lanes.par_iter_mut().enumerate().for_each(|(number, lane)| {
                self.explore(lane);
                let ticket = lane.ticket(round, number);
                lane.claims()
                    .for_each(|slot| _ = self.slot(slot).ticket.fetch_max(ticket, Relaxed));
            });
            lanes.par_iter_mut().enumerate().try_for_each(|(number, lane)| {
                let (Some(turn), ticket) = (lane.current, lane.ticket(round, number)) else {
                    return Ok(());
                };
                if lane.claims().all(|slot| self.slot(slot).ticket.load(Relaxed) == ticket) {
                    return self.add(lane, turn.apex);
                }
                lane.later.push(turn);
                Ok(())
            })?;
        }
        self.meter.advance(lanes.iter_mut().map(|lane| std::mem::take(&mut lane.settled)).sum())
    }

    /// Takes the next turn of `lane`, and finds what its point sees. A search that is depth first,
    /// and leaves each facet by its sides in order, meets the horizon in order.
    fn explore(&self, lane: &mut Lane<D>) {
        lane.visible.clear();
        lane.more_visible.clear();
        lane.horizon.clear();
        lane.current = std::iter::from_fn(|| lane.turns.pop())
            .find(|turn| self.slot(turn.slot).apex.load(Relaxed) == turn.apex);
        let Some(Turn { slot, apex }) = lane.current else { return };
        let point = self.points[apex as usize];
        lane.visible.push(slot);
        lane.sides.extend((0..D).rev().map(|side| (slot, side)));
        while let Some((from, side)) = lane.sides.pop() {
            let Facet { mut corners, neighbors } = self.slot(from).facet();
            let across = neighbors[side];
            if lane.sees(across) {
                continue;
            }
            let facet = self.slot(across).facet();
            let across_side = (1..D).map(|k| k * usize::from(facet.neighbors[k] == from)).sum();
            if Plane::new(at(self.points, facet.corners)).side(point).is_gt() {
                if lane.visible.len() >= SHORT_LIST {
                    lane.more_visible.insert(across);
                }
                lane.visible.push(across);
                lane.sides.extend((1..D).rev().map(|step| (across, (across_side + step) % D)));
            } else {
                corners[side] = apex;
                lane.horizon.push(Ridge { corners, tip: side, across, across_side });
            }
        }
    }

    /// Replaces the facets that `apex` sees by a cone from it to their horizon.
    fn add(&self, lane: &mut Lane<D>, apex: u32) -> Result<()> {
        let Lane { visible: slots, horizon, planes, orphans, sets, later, settled, .. } = lane;
        let (points, count) = (self.points, horizon.len());
        orphans.clear();
        slots.iter().for_each(|&slot| self.slot(slot).vacate(orphans));
        planes.clear();
        if orphans.len() > 1 {
            planes.extend(horizon.iter().map(|ridge| Plane::new(at(points, ridge.corners))));
        }
        sets.resize_with(sets.len().max(count), Outside::default);
        let cone = Cone { points, planes, tip: points[apex as usize], choice: self.choice };
        cone.share_out(orphans, &mut sets[..count], self.meter)?;

        let more = count.saturating_sub(slots.len()) as u32;
        let first = self.used.fetch_add(more, Relaxed);
        slots.extend(first..first + more);
        *settled = orphans.len();
        for (k, (ridge, set)) in horizon.iter().zip(sets).enumerate() {
            let mut neighbors = [ridge.across; D];
            neighbors[(ridge.tip + 1) % D] = slots[if k + 1 == count { 0 } else { k + 1 }];
            neighbors[(ridge.tip + D - 1) % D] = slots[k.checked_sub(1).unwrap_or(count - 1)];
            self.slot(slots[k]).fill(Facet { corners: ridge.corners, neighbors }, set);
            self.slot(ridge.across).neighbors[ridge.across_side].store(slots[k], Relaxed);
            later.extend(self.turn(slots[k]));
            *settled -= set.points.len();
        }
        Ok(())
    }
}
