//! Quickhull and the randomized incremental hull, in parallel by reservations (Wang et al.,
//! "ParGeo", 2022).
//!
//! To be added, a point must reserve all the facets that it sees, or else wait for a later round.
//! Unlike the paper's pseudocode, it also reserves those just across its horizon: it rewires them,
//! and its new facets are convex against them only as long as they stay.
//!
//! A *priority round* is the paper's. Each point of a batch writes its ticket to its facets, where
//! the greatest stays, and then the points that hold all of theirs are added. The greatest ticket
//! of the batch cannot lose, so every round makes progress.
//!
//! Those points lie all over the hull, which costs cache misses where the hull is large. A *patch
//! round* gives each worker neighboring points instead. A facet goes to the first worker that asks,
//! which keeps it for the round. Workers can block each other, so priority rounds follow if most
//! points fail.

use std::mem::{swap, take};

use super::insertion::{Growth, Insertion, InsertionScratch, Ridge, SLOT_BATCH};
use super::outside::PointChoice;
use super::slots::{FacetSlots, Ticket};
use super::{Facet, GRAIN};
use crate::error::Result;
use crate::geometry::sample::scattered;
use crate::memory::CheckedVec;
use crate::parallel;
use crate::progress::Meter;

/// A few workers for each thread even out their times.
const WORKERS_PER_THREAD: usize = 4;

/// The patch of a shorter run would be mostly border, where reservations fail.
const MIN_RUN: usize = 64;

/// A worker takes this many insertions at a time. In a patch round it goes on with those that come
/// of them, for some generations while their facets are in the cache.
const BLOCK: usize = 256;
const GENERATIONS: usize = 4;

/// A priority round tries one waiting point in this many, so that few of them meet, but at least
/// `MIN_SHARE` for each worker, so that the rounds are few.
const SPARSITY: usize = 32;
const MIN_SHARE: usize = 8;

/// How the points are shared among threads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rounds {
    /// One worker adds them all, and so never fails to reserve.
    Sequential,
    Priority,
    /// Patch rounds wherever enough points wait.
    Patches,
}

/// Grows the full `simplex` to the hull of `points`.
pub(super) fn grow<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    choice: PointChoice,
    rounds: Rounds,
    meter: &Meter<'_>,
) -> Result<Vec<Facet<D>>> {
    let mut hull = Growth { points, choice, meter, slots: FacetSlots::default(), due: 0 };
    hull.start(simplex)?;
    let alone = rounds == Rounds::Sequential || parallel::threads() == 1;
    let most = if alone { 1 } else { parallel::threads() * WORKERS_PER_THREAD };
    let mut workers = vec![Worker::<D>::default()];
    // The points that priority rounds are to try before the next patch round, and the last gain.
    let (mut blocked, mut added) = (0_usize, 0);
    // The random order is followed in prefixes of doubling length.
    let prefixes = if choice == PointChoice::Random { points.len().ilog2() } else { 0 };
    for halvings in (0..=prefixes).rev() {
        hull.due = u32::MAX >> halvings;
        workers.iter_mut().for_each(|worker| worker.waiting.clear());
        let used = hull.slots.used() as usize;
        workers[0].waiting = parallel::filter_map(used, GRAIN, |slot| hull.insertion(slot as u32));
        // The last few of a prefix would take many rounds, so they join the next.
        let rest = if halvings == 0 { 0 } else { workers[0].waiting.len() / 4 };
        loop {
            let lengths = workers.iter().map(|worker| worker.waiting.len());
            let (waiting, longest) = (lengths.clone().sum::<usize>(), lengths.max().unwrap_or(0));
            if waiting <= rest {
                break;
            } else if alone || rounds == Rounds::Patches && waiting >= 2 * MIN_RUN && blocked == 0 {
                let count = (waiting / MIN_RUN).clamp(1, most);
                deal(&mut workers, count);
                let failed = hull.patch_round(&mut workers[..count], waiting)?;
                blocked = if 2 * failed > waiting { failed } else { 0 };
            } else {
                let count = waiting.min(most);
                if longest > 2 * waiting.div_ceil(count) {
                    deal(&mut workers, count);
                }
                // Where points see much of the hull, few succeed however many try.
                let share = ((waiting / SPARSITY).min(8 * added) / count).clamp(MIN_SHARE, BLOCK);
                added = hull.priority_round(&mut workers, share)?;
                blocked = blocked.saturating_sub(share * count);
            }
        }
    }
    Ok(hull.slots.into_facets())
}

/// Shares the waiting insertions evenly among the first `count` workers, and keeps their order.
fn deal<const D: usize>(workers: &mut Vec<Worker<D>>, count: usize) {
    let all =
        parallel::concat(workers.iter_mut().map(|worker| take(&mut worker.waiting)).collect());
    workers.resize_with(workers.len().max(count), Worker::default);
    let runs = all.chunks(all.len().div_ceil(count)).zip(workers);
    parallel::map_if(all.len() > GRAIN, runs, |(run, worker)| {
        worker.waiting.checked_extend_from_slice(run);
    });
}

/// The state of one task's work. It has its own cache lines, since it changes all the time.
#[derive(Default)]
#[repr(align(128))]
struct Worker<const D: usize> {
    waiting: Vec<Insertion>,
    scratch: InsertionScratch<D>,
    /// The insertions that it is trying.
    batch: Vec<Insertion>,
    /// Those that have written their ticket to all their facets, which follow end to end.
    claims: Vec<Claim>,
    visible: Vec<u32>,
    horizons: Vec<Ridge<D>>,
}

struct Claim {
    insertion: Insertion,
    ticket: u32,
    /// The numbers of its visible facets and of the ridges around them.
    facets: usize,
    ridges: usize,
}

impl<const D: usize> Growth<'_, D> {
    /// Tries up to `share` insertions of each worker, and returns how many succeeded.
    fn priority_round(&mut self, workers: &mut [Worker<D>], share: usize) -> Result<usize> {
        self.slots.make_room(workers.len() * ((D - 1) * share + SLOT_BATCH as usize));
        let tickets = (workers.len() * share).next_power_of_two() as u32;
        let first = self.slots.issue_tickets(tickets);
        // An odd factor permutes the tickets, so that no worker's points always win.
        let ticket = |k: usize| first + (k as u32).wrapping_mul(0x9E37_79B9) % tickets;
        let busy = workers.iter_mut().filter(|worker| !worker.waiting.is_empty());
        parallel::for_each(busy.enumerate(), |(number, worker)| {
            self.claim(worker, share, |k| ticket(number * share + k));
        });
        let claiming = workers.iter_mut().filter(|worker| !worker.claims.is_empty());
        Ok(parallel::try_map(claiming, |worker| self.commit(worker))?.into_iter().sum())
    }

    /// The first phase of a priority round, in which only tickets change.
    fn claim(&self, worker: &mut Worker<D>, share: usize, ticket: impl Fn(usize) -> u32) {
        let Worker { waiting, scratch, batch, claims, visible, horizons } = worker;
        for draw in 0..share.min(waiting.len()) {
            let insertion = waiting.swap_remove(scattered(draw, waiting.len()));
            self.slots.prefetch(insertion.slot);
            batch.checked_push(insertion);
        }
        batch.retain(|insertion| self.slots.apex(insertion.slot) == insertion.apex);
        batch.iter().for_each(|insertion| self.slots.prefetch_around(insertion.slot));
        visible.clear();
        horizons.clear();
        for (k, insertion) in batch.drain(..).enumerate() {
            let ticket = ticket(k);
            // A point that meets a greater ticket has lost already, and claims nothing more.
            if self.explore(scratch, insertion, |slot| self.slots.write_max(slot, ticket)) {
                let (facets, ridges) = (scratch.visible.len(), scratch.horizon.len());
                claims.checked_push(Claim { insertion, ticket, facets, ridges });
                visible.checked_extend_from_slice(&scratch.visible);
                horizons.checked_extend_from_slice(&scratch.horizon);
            } else {
                waiting.checked_push(insertion);
            }
        }
    }

    /// The second phase: adds the points whose tickets have stayed, and counts them. A facet keeps
    /// its ticket when it is replaced, so others can check theirs meanwhile.
    fn commit(&self, worker: &mut Worker<D>) -> Result<usize> {
        let Worker { waiting, scratch, claims, .. } = worker;
        let (mut visible, mut horizons, mut added) = (&worker.visible[..], &worker.horizons[..], 0);
        for Claim { insertion, ticket, facets, ridges } in claims.drain(..) {
            let (seen, horizon) = (&visible[..facets], &horizons[..ridges]);
            (visible, horizons) = (&visible[facets..], &horizons[ridges..]);
            let mut needed = seen.iter().copied().chain(horizon.iter().map(|ridge| ridge.across));
            if needed.all(|slot| self.slots.holds(slot, ticket)) && self.find_room(scratch) {
                scratch.visible.clear();
                scratch.visible.checked_extend_from_slice(seen);
                scratch.horizon.clear();
                scratch.horizon.checked_extend_from_slice(horizon);
                self.add(scratch, insertion.apex, ticket)?;
                added += 1;
            } else {
                waiting.checked_push(insertion);
            }
        }
        waiting.checked_extend(scratch.spawned.drain(..));
        self.meter.advance(take(&mut scratch.settled)).map(|()| added)
    }

    /// Tries all the `waiting` insertions of `workers`, and returns how many failed to reserve.
    fn patch_round(&mut self, workers: &mut [Worker<D>], waiting: usize) -> Result<usize> {
        // A worker that finds no more room puts off its insertions.
        let possible = ((D - 1) * self.points.len()).saturating_sub(self.slots.used() as usize);
        let room = possible.min(waiting << (GENERATIONS + 1));
        self.slots.make_room(room + workers.len() * SLOT_BATCH as usize);
        let first_of_round = self.slots.issue_tickets(workers.len() as u32);
        let failed =
            parallel::try_map(workers.iter_mut().zip(first_of_round..), |(worker, number)| {
                self.patch(worker, Ticket { number, first_of_round })
            });
        Ok(failed?.into_iter().sum())
    }

    fn patch(&self, worker: &mut Worker<D>, ticket: Ticket) -> Result<usize> {
        let Worker { waiting, scratch, batch, .. } = worker;
        let (run, mut failed) = (take(waiting), 0);
        for block in run.chunks(BLOCK) {
            batch.checked_extend_from_slice(block);
            // Until there is work for other workers, a round is one generation.
            for _ in 0..if run.len() < 2 * BLOCK { 1 } else { GENERATIONS } {
                for (k, &insertion) in batch.iter().enumerate() {
                    batch.get(k + 8).inspect(|later| self.slots.prefetch(later.slot));
                    batch.get(k + 4).inspect(|later| self.slots.prefetch_around(later.slot));
                    // Another worker may be changing the slot. If so, it makes a new insertion for
                    // any apex of it.
                    if self.slots.apex(insertion.slot) != insertion.apex {
                        continue;
                    }
                    let (has_room, reserve) =
                        (self.find_room(scratch), |slot| self.slots.reserve(slot, ticket));
                    if has_room && self.explore(scratch, insertion, reserve) {
                        self.add(scratch, insertion.apex, ticket.number)?;
                    } else {
                        failed += usize::from(has_room);
                        waiting.checked_push(insertion);
                    }
                }
                batch.clear();
                swap(batch, &mut scratch.spawned);
            }
            waiting.checked_extend(batch.drain(..));
            self.meter.advance(take(&mut scratch.settled))?;
        }
        Ok(failed)
    }
}
