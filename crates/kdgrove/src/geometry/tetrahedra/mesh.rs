//! The tetrahedra while they change: numbered slots, which threads take in blocks.

use std::array::from_fn;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use super::sites::{INFINITE, Site3d};
use crate::error::{Error, Result};
use crate::geometry::predicates::Plane;
use crate::kernel::memory::shared_u32;
use crate::memory::{CheckedCollect, is_available, try_zeroed, zeroed};

/// A facet is `4 * slot + the corner opposite to it`, in 32 bits.
const MAX_SLOTS: usize = 1 << 30;

/// The slots that a thread takes at a time.
const BLOCK: usize = 256;

/// The bytes for each slot at the peak, while the result is listed.
const PEAK_BYTES: usize = 56;

pub(super) struct TetrahedralMesh {
    /// The sites of each tetrahedron, in positive order. In a vacant slot the first is [`INFINITE`].
    corners: Vec<[u32; 4]>,
    /// For each corner, the facet opposite to it, as the tetrahedron on the other side has it.
    neighbors: Vec<[u32; 4]>,
    /// No slot from here on has been taken.
    used: usize,
    /// A number for each site, which an insertion uses for those around its cavity.
    labels: Vec<u32>,
}

/// A [`TetrahedralMesh`] that several threads change. They touch different tetrahedra, so relaxed loads and
/// stores do.
pub(super) struct Shared<'a> {
    pub(super) corners: &'a [[AtomicU32; 4]],
    pub(super) neighbors: &'a [AtomicU32],
    pub(super) labels: &'a [AtomicU32],
    used: AtomicUsize,
}

impl TetrahedralMesh {
    /// The tetrahedron of the sites `first`, and the four infinite ones around it.
    pub(super) fn new(sites: &[Site3d], mut first: [u32; 4]) -> Self {
        let [a, b, c, d] = first.map(|site| sites[site as usize].at);
        if Plane::new([a, b, c]).side(d).is_lt() {
            first.swap(0, 1);
        }
        let [a, b, c, d] = first;
        let outside =
            [[b, c, d], [a, d, c], [a, b, d], [a, c, b]].map(|[a, b, c]| [a, b, c, INFINITE]);
        let all: [[u32; 4]; 5] = from_fn(|slot| if slot < 4 { outside[slot] } else { first });
        // Any two of the five lack one site each, and meet opposite to those.
        let across = |slot: usize, corner: usize| {
            let other = all.iter().position(|other| !other.contains(&all[slot][corner]))?;
            Some(4 * other + all[other].iter().position(|site| !all[slot].contains(site))?)
        };
        let neighbors = |slot| from_fn(|corner| across(slot, corner).expect("they meet") as u32);
        let neighbors = (0..5).map(neighbors).collect();
        Self { corners: all.into(), neighbors, used: 5, labels: zeroed(sites.len()) }
    }

    /// Lends `work` the mesh, with room for what so many `points` usually add on so many `threads`.
    /// If the last room `was_full`, the mesh is larger than usual, and grows by a share of its size.
    pub(super) fn with_room<R>(
        &mut self,
        points: usize,
        threads: usize,
        was_full: bool,
        work: impl FnOnce(&Shared<'_>) -> Result<R>,
    ) -> Result<R> {
        let usual = |points: usize| 7 * points + (threads + 1) * BLOCK;
        let slots = self.used + usual(points).max(if was_full { self.used / 4 } else { 0 });
        if slots > self.corners.len() {
            // Pages that are never written take no memory.
            self.grow(slots.max(usual(self.labels.len() * 9 / 8)))?;
        }
        let slots = slots.min(self.corners.len());
        let shared = Shared {
            corners: shared_u32(self.corners[..slots].as_flattened_mut()).as_chunks().0,
            neighbors: shared_u32(self.neighbors[..slots].as_flattened_mut()),
            labels: shared_u32(&mut self.labels),
            used: self.used.into(),
        };
        let result = work(&shared);
        self.used = shared.used.into_inner();
        result
    }

    /// The corners and the neighbors of the slots that were used.
    pub(super) fn into_arrays(mut self) -> (Vec<[u32; 4]>, Vec<[u32; 4]>) {
        self.corners.truncate(self.used);
        self.neighbors.truncate(self.used);
        (self.corners, self.neighbors)
    }

    fn grow(&mut self, slots: usize) -> Result<()> {
        if self.corners.len() == MAX_SLOTS {
            let reason = "their triangulation has more than 2^30 tetrahedra";
            return Err(Error::argument("points", reason));
        }
        // The system would grant each array, and end the process once they are filled.
        let (slots, bytes) = (slots.min(MAX_SLOTS), slots.saturating_mul(PEAK_BYTES));
        if slots > 1 << 20 && !is_available(bytes) {
            return Err(Error::OutOfMemory { bytes: bytes as u128 });
        }
        for array in [&mut self.corners, &mut self.neighbors] {
            let mut larger = try_zeroed(slots, 1)?;
            larger[..self.used].copy_from_slice(&array[..self.used]);
            *array = larger;
        }
        Ok(())
    }
}

impl Shared<'_> {
    #[inline(always)]
    pub(super) fn corners_of(&self, slot: u32) -> [u32; 4] {
        let corners = &self.corners[slot as usize];
        [
            corners[0].load(Relaxed),
            corners[1].load(Relaxed),
            corners[2].load(Relaxed),
            corners[3].load(Relaxed),
        ]
    }

    /// The other side of `facet`.
    #[inline(always)]
    pub(super) fn across(&self, facet: u32) -> u32 {
        self.neighbors[facet as usize].load(Relaxed)
    }

    /// Vacant slots for one thread, unless there are no more.
    pub(super) fn take_block(&self) -> Option<Range<u32>> {
        let take = |used: usize| Some(used + BLOCK).filter(|&end| end <= self.corners.len());
        let start = self.used.fetch_update(Relaxed, Relaxed, take).ok()?;
        Some(start as u32..(start + BLOCK) as u32)
    }

    /// A few finite tetrahedra, spread over `part`, whose corners all lie in it. Without a part, one.
    pub(super) fn tetrahedra_of(&self, sites: &[Site3d], part: Option<u32>) -> Vec<u32> {
        /// Tetrahedra of one part lie in runs of slots, so a search that leaps soon meets some.
        const LEAP: usize = 1021;
        const MOST: usize = 16;
        let is_own = |site: u32| {
            site != INFINITE && part.is_none_or(|part| sites[site as usize].part == part)
        };
        let used = self.used.load(Relaxed);
        let pass = |first: usize| {
            let slots = (first..used).step_by(LEAP).map(|slot| slot as u32);
            let own = slots.filter(|&slot| self.corners_of(slot).into_iter().all(is_own));
            own.take(if part.is_some() { usize::MAX } else { 1 }).checked_collect()
        };
        let found = (0..LEAP).map(pass).find(|found| !found.is_empty()).unwrap_or_default();
        found.iter().copied().step_by(found.len() / MOST + 1).checked_collect()
    }
}
