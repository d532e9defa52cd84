//! Quickhull and the randomized incremental hull, in parallel by reservations (Wang et al.,
//! "ParGeo", 2022).
//!
//! Each point outside the hull is kept with one facet that it is above. To be added, a point must
//! reserve all the facets that it sees, or else wait for the next round. Unlike the paper's
//! pseudocode, it also reserves those just across its horizon: it rewires them, and its new facets
//! are convex against them only as long as they stay.
//!
//! The paper's rounds add one point for each reservation, which costs more in waiting and in cache
//! misses than the additions do. Here a round deals the waiting points out to workers, in runs that
//! are patches of the hull. A facet goes to the first worker that asks, which keeps it for the
//! round. No worker waits for another, so one that fails only leaves its facets reserved until the
//! round ends.

use std::ops::Range;

use foldhash::HashSet;

use super::outside::{Choice, Cone, Outside, priority};
use super::slots::{Slots, Ticket};
use super::{Facet, NONE, at, simplex};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::memory::{self, CheckedCollect, CheckedVec};
use crate::parallel;
use crate::progress::Meter;

/// A few workers for each thread even out their times.
const WORKERS_PER_THREAD: usize = 4;

/// The patch of a shorter run would be mostly border, where reservations fail.
const MIN_RUN: usize = 64;

/// A worker takes this many insertions at a time, and then those that come of them, for some
/// generations while their facets are in the cache.
const BLOCK: usize = 256;
const GENERATIONS: usize = 4;

/// The new slots that a worker takes at a time.
const SLOT_BATCH: u32 = 256;

/// Up to this many facets, searching a list is faster than hashing.
const SHORT_LIST: usize = 24;

/// Grows the full `simplex` to the hull of `points`, with work for so many `threads`.
pub(super) fn grow<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    choice: Choice,
    threads: usize,
    meter: &Meter<'_>,
) -> Result<Vec<Facet<D>>> {
    let mut hull = Growth { points, choice, meter, slots: Slots::default(), due: 0 };
    hull.start(simplex)?;
    let most = if threads > 1 { threads * WORKERS_PER_THREAD } else { 1 };
    let (mut workers, mut first_of_round, mut jammed) = (Vec::<Worker<D>>::new(), 1, false);
    // The random order is followed in prefixes of doubling length.
    let prefixes = if choice == Choice::Random { points.len().ilog2() } else { 0 };
    for halvings in (0..=prefixes).rev() {
        hull.due = u32::MAX >> halvings;
        let mut waiting =
            (0..hull.slots.used()).filter_map(|slot| hull.insertion(slot)).checked_collect();
        while !waiting.is_empty() {
            let count = if jammed { 1 } else { (waiting.len() / MIN_RUN).clamp(1, most) };
            workers.resize_with(workers.len().max(count), Worker::default);
            // A worker that finds no more room puts off its insertions.
            let possible = ((D - 1) * points.len()).saturating_sub(hull.slots.used() as usize);
            hull.slots.make_room(
                possible.min(waiting.len() << (GENERATIONS + 1)) + count * SLOT_BATCH as usize,
            );
            let runs = waiting.chunks(waiting.len().div_ceil(count)).zip(&mut workers).enumerate();
            parallel::try_for_each(runs, |(number, (run, worker))| {
                hull.run(
                    worker,
                    run,
                    Ticket { number: first_of_round + number as u32, first_of_round },
                )
            })?;
            first_of_round += count as u32;
            // Points that see much of the hull can block each other for good. One worker cannot
            // fail.
            let blocked: usize =
                workers.iter_mut().map(|worker| std::mem::take(&mut worker.blocked)).sum();
            jammed = 2 * blocked > waiting.len();
            waiting.clear();
            workers.iter_mut().for_each(|worker| waiting.checked_extend(worker.later.drain(..)));
        }
    }
    Ok(hull.slots.into_facets())
}

/// A point that waits to be added. It is stale if it is no longer the apex of that slot.
#[derive(Clone, Copy)]
struct Insertion {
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

/// The state of one thread's work. It has its own cache lines, since it changes all the time.
#[derive(Default)]
#[repr(align(128))]
struct Worker<const D: usize> {
    /// The insertions of the next round, and how many of them failed to reserve in this one.
    later: Vec<Insertion>,
    blocked: usize,
    /// The insertions of new facets.
    spawned: Vec<Insertion>,
    free_slots: Range<u32>,
    /// The points that were added or found to be inside, and not reported yet.
    settled: usize,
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
}

impl<const D: usize> Worker<D> {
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

struct Growth<'a, const D: usize> {
    points: &'a [[f64; D]],
    choice: Choice,
    meter: &'a Meter<'a>,
    slots: Slots<D>,
    /// In random order, the last priority that may be added for now.
    due: u32,
}

impl<const D: usize> Growth<'_, D> {
    fn start(&mut self, simplex: &[u32]) -> Result<()> {
        let (points, facets) = (self.points, simplex::facets(self.points, simplex));
        let planes: Vec<_> =
            facets.iter().map(|facet| Plane::new(at(points, facet.corners))).collect();
        let (all, mut sets) =
            ((0..points.len() as u32).checked_collect(), vec![Outside::default(); D + 1]);
        let cone =
            Cone { points, planes: &planes, tip: points[simplex[0] as usize], choice: self.choice };
        cone.distribute(&all, &mut sets, self.meter)?;
        self.slots.make_room(D + 1);
        for ((slot, facet), set) in
            self.slots.take(D as u32 + 1).into_iter().flatten().zip(facets).zip(&sets)
        {
            self.slots.fill(slot, facet, set, 0);
        }
        self.meter.advance(all.len() - sets.iter().map(|set| set.points.len()).sum::<usize>())
    }

    /// The insertion of the apex of `slot`, if it has one that is due.
    #[inline(always)]
    fn insertion(&self, slot: u32) -> Option<Insertion> {
        let apex = self.slots.apex(slot);
        let is_due = || self.due == u32::MAX || priority(self.points[apex as usize]) <= self.due;
        (apex != NONE && is_due()).then_some(Insertion { slot, apex })
    }

    /// The share of `worker` in one round.
    fn run(&self, worker: &mut Worker<D>, run: &[Insertion], ticket: Ticket) -> Result<()> {
        let mut insertions: Vec<Insertion> = Vec::new();
        for block in run.chunks(BLOCK) {
            insertions.checked_extend_from_slice(block);
            // Until there is work for other workers, a round is one generation.
            for _ in 0..if run.len() < 2 * BLOCK { 1 } else { GENERATIONS } {
                for (k, &insertion) in insertions.iter().enumerate() {
                    insertions.get(k + 8).inspect(|insertion| self.slots.prefetch(insertion.slot));
                    insertions
                        .get(k + 4)
                        .inspect(|insertion| self.slots.prefetch_around(insertion.slot));
                    self.take(worker, insertion, ticket)?;
                }
                insertions.clear();
                std::mem::swap(&mut insertions, &mut worker.spawned);
            }
            worker.later.checked_extend(insertions.drain(..));
            self.meter.advance(std::mem::take(&mut worker.settled))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn take(&self, worker: &mut Worker<D>, insertion: Insertion, ticket: Ticket) -> Result<()> {
        // Another worker may be changing the slot. If so, it makes a new insertion for any apex of
        // it.
        if self.slots.apex(insertion.slot) != insertion.apex {
            return Ok(());
        }
        // A new point makes at most `D - 1` more facets than it ends.
        if worker.free_slots.len() < D - 1 {
            worker.free_slots = self.slots.take(SLOT_BATCH).unwrap_or_default();
        }
        if !worker.free_slots.is_empty() && self.explore(worker, insertion, ticket) {
            return self.add(worker, insertion.apex, ticket);
        }
        worker.blocked += usize::from(!worker.free_slots.is_empty());
        worker.later.checked_push(insertion);
        Ok(())
    }

    /// Finds and reserves what the point of an insertion sees, and returns whether it got all. A
    /// search that is depth first, and leaves each facet by its sides in order, meets the horizon
    /// in order.
    fn explore(
        &self,
        worker: &mut Worker<D>,
        Insertion { slot, apex }: Insertion,
        ticket: Ticket,
    ) -> bool {
        if !self.slots.reserve(slot, ticket) {
            return false;
        }
        let point = self.points[apex as usize];
        worker.more_visible.clear();
        worker.horizon.clear();
        worker.visible.clear();
        worker.see(slot);
        worker.sides.clear();
        worker.sides.checked_extend((0..D).rev().map(|side| (slot, side)));
        while let Some((from, side)) = worker.sides.pop() {
            let Facet { mut corners, neighbors } = self.slots.facet(from);
            let across = neighbors[side];
            if worker.sees(across) {
                continue;
            } else if !self.slots.reserve(across, ticket) {
                return false;
            }
            let facet = self.slots.facet(across);
            let across_side = (1..D).map(|k| k * usize::from(facet.neighbors[k] == from)).sum();
            if Plane::new(at(self.points, facet.corners)).side(point).is_gt() {
                self.slots.prefetch_around(across);
                worker.see(across);
                worker
                    .sides
                    .checked_extend((1..D).rev().map(|step| (across, (across_side + step) % D)));
            } else {
                corners[side] = apex;
                worker.horizon.checked_push(Ridge { corners, tip: side, across, across_side });
            }
        }
        true
    }

    /// Replaces the facets that `apex` sees by a cone from it to their horizon.
    fn add(&self, worker: &mut Worker<D>, apex: u32, ticket: Ticket) -> Result<()> {
        let Worker {
            visible: slots,
            horizon,
            planes,
            orphans,
            sets,
            spawned,
            free_slots,
            settled,
            ..
        } = worker;
        let (points, count) = (self.points, horizon.len());
        orphans.clear();
        slots.iter().for_each(|&slot| self.slots.vacate(slot, orphans));
        planes.clear();
        if orphans.len() > 1 {
            planes
                .checked_extend(horizon.iter().map(|ridge| Plane::new(at(points, ridge.corners))));
        }
        sets.checked_extend((sets.len()..count).map(|_| Outside::default()));
        let cone = Cone { points, planes, tip: points[apex as usize], choice: self.choice };
        cone.distribute(orphans, &mut sets[..count], self.meter)?;

        slots.checked_extend(free_slots.take(count.saturating_sub(slots.len())));
        *settled += orphans.len();
        for (k, (ridge, set)) in horizon.iter().zip(sets).enumerate() {
            let mut neighbors = [ridge.across; D];
            neighbors[(ridge.tip + 1) % D] = slots[if k + 1 == count { 0 } else { k + 1 }];
            neighbors[(ridge.tip + D - 1) % D] = slots[k.checked_sub(1).unwrap_or(count - 1)];
            self.slots.fill(
                slots[k],
                Facet { corners: ridge.corners, neighbors },
                set,
                ticket.number,
            );
            self.slots.link(ridge.across, ridge.across_side, slots[k]);
            spawned.checked_extend(self.insertion(slots[k]));
            *settled -= set.points.len();
        }
        Ok(())
    }
}
