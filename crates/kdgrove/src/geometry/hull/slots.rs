//! The facets of a growing hull, which threads share and reserve.
//!
//! While facets change, each is read and written only by the one that holds its ticket, and rounds
//! and their phases end by joining their threads. So relaxed access is enough.

use std::iter::repeat_with;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use super::outside::{Orphans, Outside};
use super::{Facet, GRAIN, NONE};
use crate::kernel::memory::prefetch_line;
use crate::memory::CheckedVec;
use crate::parallel;

/// What a search reads of a facet, within one cache line.
#[repr(align(32))]
struct Slot<const D: usize> {
    corners: [AtomicU32; D],
    neighbors: [AtomicU32; D],
    /// The next point to be added above it, or `NONE`.
    apex: AtomicU32,
    ticket: AtomicU32,
}

/// The right to reserve facets for one patch round.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub(super) number: u32,
    /// Numbers below this are of earlier rounds, and have expired.
    pub(super) first_of_round: u32,
}

#[derive(Default)]
pub(super) struct FacetSlots<const D: usize> {
    slots: Vec<Slot<D>>,
    /// The points that each facet keeps, as [`Outside::take`] gives them.
    others: Vec<Mutex<Box<[u32]>>>,
    used: AtomicU32,
    last_ticket: u32,
}

impl<const D: usize> FacetSlots<D> {
    /// The number of slots that were handed out.
    pub(super) fn used(&self) -> u32 {
        self.used.load(Relaxed)
    }

    /// Makes sure that `count` more slots can be taken.
    pub(super) fn make_room(&mut self, count: usize) {
        let missing = (self.used() as usize + count).saturating_sub(self.slots.len());
        let none = || AtomicU32::new(NONE);
        let all_none = || std::array::from_fn(|_| none());
        let vacant =
            || Slot { corners: all_none(), neighbors: all_none(), apex: none(), ticket: 0.into() };
        self.slots.checked_extend(repeat_with(vacant).take(missing));
        self.others.checked_extend(repeat_with(Mutex::default).take(missing));
    }

    /// Hands out new slots, which are vacant, if there is room for them.
    pub(super) fn take(&self, count: u32) -> Option<std::ops::Range<u32>> {
        let after = |used: u32| Some(used + count).filter(|&end| end as usize <= self.slots.len());
        self.used.fetch_update(Relaxed, Relaxed, after).ok().map(|first| first..first + count)
    }

    /// The first of `count` tickets that are greater than any on a facet.
    pub(super) fn issue_tickets(&mut self, count: u32) -> u32 {
        if self.last_ticket >= u32::MAX - count - 1 {
            self.slots.iter_mut().for_each(|slot| *slot.ticket.get_mut() = 0);
            self.last_ticket = 0;
        }
        self.last_ticket += count;
        self.last_ticket - count + 1
    }

    /// A priority write: the facet keeps the greater ticket. Returns whether that is this one.
    #[inline(always)]
    pub(super) fn write_max(&self, slot: u32, ticket: u32) -> bool {
        let holder = &self.slots[slot as usize].ticket;
        holder.load(Relaxed) <= ticket && holder.fetch_max(ticket, Relaxed) <= ticket
    }

    #[inline(always)]
    pub(super) fn holds(&self, slot: u32, ticket: u32) -> bool {
        self.slots[slot as usize].ticket.load(Relaxed) == ticket
    }

    /// Whether `ticket` has the facet for the rest of the round. It gets any that nobody has yet.
    #[inline(always)]
    pub(super) fn reserve(&self, slot: u32, ticket: Ticket) -> bool {
        let holder = &self.slots[slot as usize].ticket;
        let number = holder.load(Relaxed);
        number == ticket.number
            || number < ticket.first_of_round
                && holder.compare_exchange(number, ticket.number, Relaxed, Relaxed).is_ok()
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, slot: u32) {
        prefetch_line(&self.slots, slot as usize);
    }

    /// Starts loading what the apex of `slot` will need first, once the slot itself is there.
    #[inline(always)]
    pub(super) fn prefetch_around(&self, slot: u32) {
        prefetch_line(&self.others, slot as usize);
        self.facet(slot).neighbors.into_iter().for_each(|neighbor| self.prefetch(neighbor));
    }

    #[inline(always)]
    pub(super) fn apex(&self, slot: u32) -> u32 {
        self.slots[slot as usize].apex.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn facet(&self, slot: u32) -> Facet<D> {
        let (slot, mut facet) =
            (&self.slots[slot as usize], Facet { corners: [0; D], neighbors: [0; D] });
        for k in 0..D {
            facet.corners[k] = slot.corners[k].load(Relaxed);
            facet.neighbors[k] = slot.neighbors[k].load(Relaxed);
        }
        facet
    }

    /// Puts a facet in a vacant slot, reserved for the ticket `holder`.
    #[inline(always)]
    pub(super) fn fill(&self, number: u32, facet: Facet<D>, outside: &mut Outside, holder: u32) {
        let (slot, (apex, others)) = (&self.slots[number as usize], outside.take());
        for k in 0..D {
            slot.corners[k].store(facet.corners[k], Relaxed);
            slot.neighbors[k].store(facet.neighbors[k], Relaxed);
        }
        slot.apex.store(apex, Relaxed);
        slot.ticket.store(holder, Relaxed);
        if !others.is_empty() {
            *self.others(number) = others;
        }
    }

    #[inline(always)]
    pub(super) fn link(&self, slot: u32, side: usize, neighbor: u32) {
        self.slots[slot as usize].neighbors[side].store(neighbor, Relaxed);
    }

    /// Ends a facet, and appends its points to `orphans`.
    #[inline(always)]
    pub(super) fn vacate(&self, number: u32, orphans: &mut Orphans) {
        let (slot, apex) = (&self.slots[number as usize], self.apex(number));
        slot.corners[0].store(NONE, Relaxed);
        if apex != NONE {
            slot.apex.store(NONE, Relaxed);
            orphans.adopt(apex, std::mem::take(&mut *self.others(number)));
        }
    }

    pub(super) fn into_facets(self) -> Vec<Facet<D>> {
        parallel::tabulate(self.used() as usize, GRAIN, |slot| self.facet(slot as u32))
    }

    fn others(&self, slot: u32) -> MutexGuard<'_, Box<[u32]>> {
        parallel::lock_own(&self.others[slot as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_greatest_ticket_wins_in_any_order_also_when_the_numbers_run_out() {
        let mut slots = FacetSlots::<3> { last_ticket: u32::MAX - 10, ..FacetSlots::default() };
        slots.make_room(1);
        for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]].repeat(3) {
            let first = slots.issue_tickets(3);
            let won = order.map(|k| slots.write_max(0, first + k));
            assert_eq!(won, [true, order[1] > order[0], order[2] == 2]);
            assert!(slots.holds(0, first + 2));
        }
    }
}
