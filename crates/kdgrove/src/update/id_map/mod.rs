//! Where each id is, for removal and look-up by id.
//!
//! An entry names the cell exactly and the slot roughly, so it stays good while points shift inside
//! their cell, and only needs to be set again when they are rebuilt.
//!
//! The map is cut into shards. Threads change different shards side by side, and snapshots share
//! those that neither side has changed.

mod shard;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;
use shard::{PAGE, Shard};

use crate::kernel::memory::shared_u32;
use crate::kernel::radix::Keyed;
use crate::kernel::{SCATTER, Scalar};
use crate::memory::{CheckedCollect, CheckedVec, with_capacity, zeroed};
use crate::parallel;
use crate::tree::{Cell, Tree, VACANT};

/// A cell's number in 24 bits, then how far along its slots a point is, in 256ths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Zeroable)]
pub(crate) struct Place(u32);

impl Place {
    const NOWHERE: Self = Self(u32::MAX);

    pub(crate) fn new(cell: usize, slot: usize, slots: usize) -> Self {
        Self(((cell as u32) << 8) + slot as u32 * 256 / slots as u32)
    }

    /// The place that is the key of `entry`, from [`IdMap::take_all`].
    pub(crate) fn of(entry: &Keyed) -> Self {
        Self(entry.key as u32)
    }

    pub(crate) fn cell(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// The slots of `cell` where the point is most likely to be.
    pub(crate) fn window<T: Scalar>(self, cell: &Cell<T>) -> std::ops::Range<usize> {
        let (step, slots) = ((self.0 & 0xff) as usize, cell.slots.len());
        step * slots / 256..((step + 1) * slots).div_ceil(256)
    }

    /// The slot of `id`, which is in `cell`, by a search outward from this place.
    pub(crate) fn slot<T: Scalar>(self, cell: &Cell<T>, id: u64) -> usize {
        let (ids, window) = (cell.slots.ids(), self.window(cell));
        let find = |start: usize, end: usize| {
            let run = &ids[start..end];
            run.contains(&id).then(|| start + run.iter().take_while(|&&other| other != id).count())
        };
        let (mut start, mut end, mut found) =
            (window.start, window.end, find(window.start, window.end));
        while found.is_none() && end - start < ids.len() {
            let wider = (start.saturating_sub(end - start), ids.len().min(2 * end - start));
            found = find(wider.0, start).or_else(|| find(end, wider.1));
            (start, end) = wider;
        }
        found.expect("the id map names the cell of every id")
    }
}

/// The ids of a new shard: few enough to copy at once, and many enough to fill its pages.
const SHARD: usize = 1 << 14;
const MAX_SHARDS: usize = 1 << 12;

/// The fewest ids that are worth a thread.
const GRAIN: usize = 1 << 12;

/// Cloning shares the shards.
#[derive(Clone)]
pub(crate) struct IdMap {
    /// A power of two of them.
    shards: Arc<Vec<Arc<Shard>>>,
}

/// The entries of the points in the `slots` of the cell `number`.
pub(super) fn entries<T: Scalar>(
    number: usize,
    cell: &Cell<T>,
    slots: std::ops::Range<usize>,
) -> impl Iterator<Item = (u64, Place)> {
    let occupants = slots.clone().zip(&cell.slots.ids()[slots]).filter(|(_, id)| **id != VACANT);
    occupants.map(move |(slot, &id)| (id, Place::new(number, slot, cell.slots.len())))
}

/// Which of so many `shards` has `id`.
#[inline(always)]
fn shard_of(id: u64, shards: usize) -> usize {
    ((id / PAGE as u64).wrapping_mul(SCATTER) >> (u64::BITS - MAX_SHARDS.ilog2())) as usize
        & (shards - 1)
}

impl IdMap {
    /// The map of `tree`, whose ids are below `end`.
    pub(crate) fn new<T: Scalar>(tree: &Tree<T>, end: u64) -> Self {
        let count = (tree.len() / SHARD).next_power_of_two().min(MAX_SHARDS);
        let shards = Arc::new((0..count).map(|_| Arc::default()).checked_collect());
        let (mut map, cells) = (Self { shards }, tree.cells_under(0).checked_collect());
        let first = tree.canopy[0].min_id().min(end) / PAGE as u64;
        let pages = end.div_ceil(PAGE as u64) - first;
        if cells.len() == 1 || pages > (4 * tree.len() / PAGE) as u64 {
            cells.chunks(1024).for_each(|cells| map.register(tree, cells));
            return map;
        }
        // The ids are dense, so all threads can write to one array, which is then cut into pages. It
        // holds the complements of places, so that zero is nowhere.
        let mut all = zeroed(pages as usize * PAGE);
        let words = shared_u32(&mut all);
        parallel::for_each(cells, |number| {
            let cell = tree.cell(number);
            for (id, place) in entries(number, cell, 0..cell.slots.len()) {
                words[(id - first * PAGE as u64) as usize].store(!place.0, Relaxed);
            }
        });
        let starts =
            parallel::tabulate(pages as usize, GRAIN, |page| (first + page as u64) * PAGE as u64);
        map.change(
            &starts,
            GRAIN / PAGE,
            |&start| start,
            |shard, &start| {
                let page = &all[(start - first * PAGE as u64) as usize..][..PAGE];
                shard.fill(start / PAGE as u64, |offset| Place(!page[offset]));
                None::<()>
            },
        );
        map
    }

    /// Whether `len` points are so many more than it was made for that it should be made again.
    pub(crate) fn is_outgrown(&self, len: usize) -> bool {
        self.shards.len() < MAX_SHARDS && len > 8 * SHARD * self.shards.len()
    }

    /// Applies `change` to each of `items` and the shard of its `id`, and returns what that gives, in no
    /// order. A thread takes at least `grain` items.
    fn change<I: Zeroable + Copy + Send + Sync, R: Zeroable + Copy + Send + Sync>(
        &mut self,
        items: &[I],
        grain: usize,
        id: impl Fn(&I) -> u64 + Sync,
        change: impl Fn(&mut Shard, &I) -> Option<R> + Sync,
    ) -> Vec<R> {
        let (count, shards) = (self.shards.len(), Arc::make_mut(&mut self.shards));
        let tasks = (items.len() / grain).clamp(1, (4 * parallel::threads()).min(count));
        let size = count / tasks.next_power_of_two();
        let of_task = |(shards, items): (&mut [Arc<Shard>], &[I])| {
            let mut results = with_capacity(if size_of::<R>() == 0 { 0 } else { items.len() });
            let number = |item: &I| shard_of(id(item), count) & (size - 1);
            if items.len() < size {
                let changed = |item| change(Arc::make_mut(&mut shards[number(item)]), item);
                results.extend(items.iter().filter_map(changed));
                return results;
            }
            // Making sure that a shard is not shared takes a locked instruction, so it is done once.
            let mut shards = shards.iter_mut().map(|shard| (Some(shard), None)).checked_collect();
            for item in items {
                let (shared, own) = &mut shards[number(item)];
                let own =
                    own.get_or_insert_with(|| Arc::make_mut(shared.take().expect("it is unused")));
                results.extend(change(own, item));
            }
            results
        };
        if size == count {
            return of_task((shards, items));
        }
        let (grouped, ends) = parallel::group_by(items, count / size, |item| {
            shard_of(id(item), count) >> size.ilog2()
        });
        let groups = ends.windows(2).map(|ends| &grouped[ends[0]..ends[1]]);
        parallel::concat(parallel::map(shards.chunks_mut(size).zip(groups), of_task))
    }

    pub(crate) fn get(&self, id: u64) -> Option<Place> {
        self.shards[shard_of(id, self.shards.len())].get(id)
    }

    /// Sets the places of all the points of some `cells`.
    pub(crate) fn register<T: Scalar>(&mut self, tree: &Tree<T>, cells: &[usize]) {
        self.set_all(&parallel::concat(parallel::map(cells, |&number| {
            let (cell, mut all) = (tree.cell(number), with_capacity(tree.cell(number).len()));
            all.checked_extend(entries(number, cell, 0..cell.slots.len()));
            all
        })));
    }

    pub(crate) fn set_all(&mut self, entries: &[(u64, Place)]) {
        self.change(
            entries,
            GRAIN,
            |entry| entry.0,
            |shard, &(id, place)| {
                shard.set(id, place);
                None::<()>
            },
        );
    }

    /// Forgets `ids`, and returns those that it knew, in no order, keyed by their places.
    pub(crate) fn take_all(&mut self, ids: &[u64]) -> Vec<Keyed> {
        let take =
            |shard: &mut Shard, &id: &u64| Some(Keyed { key: shard.take(id)?.0.into(), place: id });
        self.change(ids, GRAIN, |&id| id, take)
    }

    pub(crate) fn memory(&self) -> usize {
        self.shards.iter().map(|shard| size_of::<Shard>() + shard.memory()).sum()
    }
}
