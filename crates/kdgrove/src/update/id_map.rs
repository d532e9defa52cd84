//! Where each id is, for removal and look-up by id.
//!
//! An entry names the cell exactly and the slot roughly, so it stays good while points shift inside
//! their cell, and only needs to be set again when they are rebuilt.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::kernel::Scalar;
use crate::memory::{self, CheckedCollect, filled};
use crate::parallel;
use crate::tree::{Cell, Tree, VACANT};

/// A cell's number in 24 bits, then how far along its slots a point is, in 256ths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place(u32);

impl Place {
    const NOWHERE: Self = Self(u32::MAX);

    pub(crate) fn new(cell: usize, slot: usize, slots: usize) -> Self {
        Self(((cell as u32) << 8) + slot as u32 * 256 / slots as u32)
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

/// Ids that share a page.
const PAGE: usize = 1024;

/// A page becomes an array above twice this many ids, and a list again below it.
const FEW: usize = PAGE / 16;

enum Page {
    /// Offsets in the page with their places, in order.
    List(SmallVec<[(u16, Place); 2]>),
    Array {
        live: usize,
        places: Box<[Place; PAGE]>,
    },
}

fn empty_array() -> Box<[Place; PAGE]> {
    filled(PAGE, Place::NOWHERE).try_into().expect("that is the length of a page")
}

impl Page {
    fn list(places: &[Place; PAGE]) -> Self {
        Self::List((0..).zip(*places).filter(|&(_, place)| place != Place::NOWHERE).collect())
    }
}

/// A paged array where ids are dense, short lists where they are not, and nothing where they died.
#[derive(Default)]
pub(crate) struct IdMap {
    pages: HashMap<u64, Page>,
}

fn locate(id: u64) -> (u64, u16) {
    (id / PAGE as u64, (id % PAGE as u64) as u16)
}

fn places<T: Scalar>(number: usize, cell: &Cell<T>) -> impl Iterator<Item = (u64, Place)> {
    let occupants = cell.slots.ids().iter().enumerate().filter(|(_, id)| **id != VACANT);
    occupants.map(move |(slot, &id)| (id, Place::new(number, slot, cell.slots.len())))
}

impl IdMap {
    /// The map of `tree`, whose ids are below `end`.
    pub(crate) fn new<T: Scalar>(tree: &Tree<T>, end: u64) -> Self {
        let (mut map, cells) = (Self::default(), tree.cells_under(0).checked_collect());
        let (first, _) = locate(tree.canopy[0].min_id().min(end));
        let pages = end.div_ceil(PAGE as u64) - first;
        if cells.len() == 1 || pages > (4 * tree.len() / PAGE) as u64 {
            cells.into_iter().for_each(|number| map.register(number, tree.cell(number)));
            return map;
        }
        // The ids are dense, so all threads can write to one array, which is then cut into pages.
        let all = (0..pages as usize * PAGE).map(|_| AtomicU32::new(Place::NOWHERE.0));
        let all = all.checked_collect();
        parallel::for_each(cells, |number| {
            for (id, place) in places(number, tree.cell(number)) {
                all[(id - first * PAGE as u64) as usize].store(place.0, Relaxed);
            }
        });
        for (number, page) in (first..).zip(all.as_chunks::<PAGE>().0) {
            let mut places = empty_array();
            *places = page.each_ref().map(|place| Place(place.load(Relaxed)));
            let live = places.iter().filter(|&&place| place != Place::NOWHERE).count();
            if live > 0 {
                *map.page(number) =
                    if live < FEW { Page::list(&places) } else { Page::Array { live, places } };
            }
        }
        map
    }

    /// A page, which is added if it is missing.
    #[inline]
    fn page(&mut self, number: u64) -> &mut Page {
        if self.pages.len() == self.pages.capacity() {
            let bytes = 2 * self.pages.len() * size_of::<(u64, Page)>();
            memory::allocate(bytes, || self.pages.try_reserve(1).is_ok());
        }
        self.pages.entry(number).or_insert_with(|| Page::List(SmallVec::new()))
    }

    /// Sets the places of all the points of a cell.
    pub(crate) fn register<T: Scalar>(&mut self, number: usize, cell: &Cell<T>) {
        places(number, cell).for_each(|(id, place)| self.set(id, place));
    }

    pub(crate) fn get(&self, id: u64) -> Option<Place> {
        let (page, offset) = locate(id);
        match self.pages.get(&page)? {
            Page::List(list) => {
                Some(list[list.binary_search_by_key(&offset, |entry| entry.0).ok()?].1)
            }
            Page::Array { places, .. } => {
                Some(places[usize::from(offset)]).filter(|&place| place != Place::NOWHERE)
            }
        }
    }

    pub(crate) fn set(&mut self, id: u64, place: Place) {
        let (page, offset) = locate(id);
        let page = self.page(page);
        match page {
            Page::Array { live, places } => {
                *live += usize::from(
                    std::mem::replace(&mut places[usize::from(offset)], place) == Place::NOWHERE,
                );
            }
            Page::List(list) => {
                match list.binary_search_by_key(&offset, |entry| entry.0) {
                    Ok(at) => list[at].1 = place,
                    Err(at) => {
                        if list.len() == list.capacity() {
                            memory::allocate(2 * size_of_val(&list[..]), || {
                                list.try_reserve(1).is_ok()
                            });
                        }
                        list.insert(at, (offset, place));
                    }
                }
                if list.len() >= 2 * FEW {
                    let mut places = empty_array();
                    list.iter().for_each(|&(offset, place)| places[usize::from(offset)] = place);
                    *page = Page::Array { live: list.len(), places };
                }
            }
        }
    }

    /// Forgets `id`, and returns where it was.
    pub(crate) fn take(&mut self, id: u64) -> Option<Place> {
        let (number, offset) = locate(id);
        let page = self.pages.get_mut(&number)?;
        match page {
            Page::Array { live, places } => {
                let place = std::mem::replace(&mut places[usize::from(offset)], Place::NOWHERE);
                *live -= usize::from(place != Place::NOWHERE);
                if *live < FEW {
                    *page = Page::list(places);
                }
                (place != Place::NOWHERE).then_some(place)
            }
            Page::List(list) => {
                let (_, place) =
                    list.remove(list.binary_search_by_key(&offset, |entry| entry.0).ok()?);
                if list.is_empty() {
                    self.pages.remove(&number);
                    if 4 * self.pages.len() < self.pages.capacity() {
                        self.shrink();
                    }
                } else if 4 * list.len() <= list.capacity() {
                    list.shrink_to_fit();
                }
                Some(place)
            }
        }
    }

    #[cold]
    fn shrink(&mut self) {
        let (mut smaller, room) = (HashMap::default(), 2 * self.pages.len());
        memory::allocate(room * size_of::<(u64, Page)>(), || smaller.try_reserve(room).is_ok());
        smaller.extend(self.pages.drain());
        self.pages = smaller;
    }

    pub(crate) fn memory(&self) -> usize {
        let held = |page: &Page| match page {
            Page::List(list) => {
                usize::from(list.spilled()) * list.capacity() * size_of::<(u16, Place)>()
            }
            Page::Array { places, .. } => size_of_val(&**places),
        };
        self.pages.capacity() * size_of::<(u64, Page)>()
            + self.pages.values().map(held).sum::<usize>()
    }
}
