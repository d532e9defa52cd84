//! A part of the id map: a paged array where ids are dense, short lists where they are not, and
//! nothing where they died.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Place;
use crate::memory::{self, copied, filled};

/// Ids that share a page.
pub(super) const PAGE: usize = 1024;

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

#[derive(Default)]
pub(super) struct Shard {
    pages: HashMap<u64, Page>,
}

impl Clone for Shard {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        for (&number, page) in &self.pages {
            *copy.page(number) = match page {
                Page::List(list) if list.spilled() => Page::List(copied(list).into()),
                Page::List(list) => Page::List(list.clone()),
                Page::Array { live, places } => {
                    let mut copy = empty_array();
                    *copy = **places;
                    Page::Array { live: *live, places: copy }
                }
            };
        }
        copy
    }
}

fn locate(id: u64) -> (u64, u16) {
    (id / PAGE as u64, (id % PAGE as u64) as u16)
}

impl Shard {
    /// Sets all the places of the page `number`.
    pub(super) fn fill(&mut self, number: u64, place: impl Fn(usize) -> Place) {
        let mut places = empty_array();
        places.iter_mut().enumerate().for_each(|(offset, own)| *own = place(offset));
        let live = places.iter().filter(|&&place| place != Place::NOWHERE).count();
        if live > 0 {
            *self.page(number) =
                if live < FEW { Page::list(&places) } else { Page::Array { live, places } };
        }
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

    pub(super) fn get(&self, id: u64) -> Option<Place> {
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

    pub(super) fn set(&mut self, id: u64, place: Place) {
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
    pub(super) fn take(&mut self, id: u64) -> Option<Place> {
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

    pub(super) fn memory(&self) -> usize {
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
