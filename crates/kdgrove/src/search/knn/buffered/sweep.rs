//! One sweep of a batch over the cells, from left to right and a chunk at a time.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Goal;
use super::group::{BufferedGroup, Scanner};
use super::hierarchy::{LeafRange, Pick, Ring, VisitLeaf};
use super::loader::{Buffer, CellLoader, Chunk};
use super::offload::Wave;
use crate::error::Result;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::progress::Meter;

/// The buffers of a group hold this many entries for each of its queries. Where a sweep needs more,
/// they are filled anew for each chunk.
pub(super) const MAX_BUFFERED: usize = 8;

/// Where queries reach more cells than this, their own has given them a loose bound, and the cells
/// close by get a sweep before the others.
const MANY_CELLS: usize = 32;

/// Those are the cells within this share of the bound's key.
const CLOSE: f64 = 0.25;

/// One in this many queries is asked how many cells it reaches.
const SAMPLING: usize = 64;

/// The queries that reach cells between two chances to cancel.
const UNCHECKED: usize = 1 << 12;

#[derive(Clone, Copy)]
pub(super) enum Sweep {
    All,
    Home,
    Close,
    Far,
}

impl Sweep {
    fn pick<'a>(self, homes: &'a [LeafRange], close: &'a [f64]) -> Pick<'a> {
        match self {
            Self::All => Pick::All,
            Self::Home => Pick::Home(homes),
            Self::Close => Pick::Away(homes, Ring::UpTo(close)),
            Self::Far => Pick::Away(homes, Ring::Beyond(close)),
        }
    }
}

/// A group, and what its queries keep from one sweep to the next.
pub(super) struct GroupState<'a> {
    pub(super) group: BufferedGroup<'a>,
    pub(super) tags: &'a [u64],
    pub(super) homes: &'a mut [LeafRange],
    pub(super) close: &'a mut [f64],
    /// Whether some cells are left for the last sweep.
    pub(super) divided: bool,
    /// Which of the devices scans for it.
    pub(super) device: usize,
}

/// Where a group will go in a sweep, unless its bounds fall on the way.
struct Route {
    /// From its first cell to its last.
    reach: Range<usize>,
    /// The buffers of those cells, if they fit.
    buffers: Option<Buffers>,
}

#[derive(Default)]
pub(super) struct Buffers {
    /// Each cell, ascending, with its part of `queries`.
    cells: Vec<(usize, Range<u32>)>,
    queries: Vec<u32>,
}

impl Buffers {
    fn within(&self, window: &Range<usize>) -> impl Iterator<Item = (usize, &[u32])> {
        let [start, end] =
            [window.start, window.end].map(|edge| self.cells.partition_point(|cell| cell.0 < edge));
        self.cells[start..end]
            .iter()
            .map(|(place, part)| (*place, &self.queries[part.start as usize..part.end as usize]))
    }

    /// Adds the `buffer` of a cell, and returns whether all still take at most `room` entries.
    fn add(&mut self, place: usize, buffer: &[u32], room: usize) -> bool {
        let start = self.queries.len() as u32;
        self.queries.checked_extend_from_slice(buffer);
        self.cells.checked_push((place, start..self.queries.len() as u32));
        size_of_val(&self.cells[..]) / size_of::<u32>() + self.queries.len() <= room.min(1 << 30)
    }
}

impl Route {
    fn meets(&self, window: &Range<usize>) -> bool {
        match &self.buffers {
            Some(buffers) => buffers.within(window).next().is_some(),
            None => self.reach.start < window.end && window.start < self.reach.end,
        }
    }
}

pub(super) struct Sweeper<'a> {
    pub(super) loader: &'a CellLoader<'a>,
    pub(super) goal: Goal<'a>,
    pub(super) meter: &'a Meter<'a>,
}

impl Sweeper<'_> {
    /// Gets a group ready for a sweep, and returns whether it takes part.
    pub(super) fn prepare(&self, state: &mut GroupState<'_>, sweep: Sweep) -> Result<bool> {
        let (GroupState { group, homes, close, divided, .. }, hierarchy) =
            (state, &self.loader.hierarchy);
        match sweep {
            Sweep::All => group.start(self.goal.limit),
            Sweep::Home => {
                group.start(self.goal.limit);
                for (query, home) in homes.iter_mut().enumerate() {
                    *home = hierarchy.home(self.loader.canopy(), group.point(query), group.k);
                }
            }
            Sweep::Close => {
                let (sample, mut reached): (Vec<u32>, _) =
                    ((0..group.len() as u32).step_by(SAMPLING).collect(), 0);
                hierarchy.route(
                    group,
                    &sample,
                    (Pick::Away(homes, Ring::Any), 0..hierarchy.len()),
                    &mut |_, _, buffer| {
                        reached += buffer.len();
                        Ok(())
                    },
                )?;
                *divided = reached > MANY_CELLS * sample.len();
                let share = if *divided { CLOSE } else { 1.0 };
                close
                    .iter_mut()
                    .enumerate()
                    .for_each(|(query, key)| *key = share * group.bound(query));
            }
            Sweep::Far => return Ok(*divided),
        }
        Ok(true)
    }

    /// Advances a group to every cell that it may need in a sweep, and marks those as `needed`.
    fn foresee(
        &self,
        state: &mut GroupState<'_>,
        sweep: Sweep,
        needed: &[AtomicBool],
    ) -> Result<Route> {
        let (all, room) = (0..needed.len(), MAX_BUFFERED * state.group.len());
        let (mut reach, mut buffers) = (all.end..all.start, Some(Buffers::default()));
        self.meter.advance(0)?;
        if self.prepare(state, sweep)? {
            let pick = sweep.pick(state.homes, state.close);
            self.route(&mut state.group, (pick, all), &mut |_, place, buffer| {
                needed[place].store(true, Relaxed);
                reach = reach.start.min(place)..place + 1;
                buffers.take_if(|buffers| !buffers.add(place, buffer, room));
                Ok(())
            })?;
        }
        Ok(Route { reach, buffers })
    }

    fn route(
        &self,
        group: &mut BufferedGroup<'_>,
        way: (Pick<'_>, Range<usize>),
        visit: &mut VisitLeaf<'_>,
    ) -> Result<()> {
        let queries: Vec<u32> = (0..group.len() as u32).collect();
        self.loader.hierarchy.route(group, &queries, way, visit)
    }

    /// Finds the cells that a sweep may need, and loads each chunk of them while the last is
    /// scanned.
    pub(super) fn sweep_in_chunks(
        &self,
        states: &mut [GroupState<'_>],
        sweep: Sweep,
        spare: &mut Vec<Buffer>,
        wave: usize,
    ) -> Result<()> {
        let (loader, all) = (self.loader, 0..self.loader.hierarchy.len());
        let needed: Vec<AtomicBool> = all.clone().map(|_| AtomicBool::new(false)).collect();
        let routes = parallel::try_map(&mut *states, |state| self.foresee(state, sweep, &needed))?;
        let needed: Vec<usize> = all.filter(|&place| needed[place].load(Relaxed)).collect();

        let mut chunks = loader.cut(&needed, &self.goal.shares, self.goal.devices).into_iter();
        let mut load_next = |spare: &mut Vec<Buffer>| {
            chunks
                .next()
                .map(|places| loader.load(places, spare.pop(), self.goal.devices))
                .transpose()
        };
        let mut next = load_next(spare)?;
        while let Some(chunk) = next {
            let concerned =
                states.iter_mut().zip(&routes).filter(|(_, route)| route.meets(&chunk.window()));
            let concerned = concerned.checked_collect();
            let scan = |(state, route): (&mut GroupState<'_>, &Route)| {
                self.scan(state, sweep, (&chunk, route.buffers.as_ref()), wave)
            };
            let (scanned, loaded) =
                parallel::join(|| parallel::try_for_each(concerned, scan), || load_next(spare));
            next = scanned.and(loaded)?;
            spare.extend(chunk.release());
        }
        Ok(())
    }

    /// Takes a group through the cells of a chunk, whose buffers it may have filled already. They
    /// wait for a device in `wave` bytes.
    pub(super) fn scan(
        &self,
        state: &mut GroupState<'_>,
        sweep: Sweep,
        (chunk, filled): (&Chunk<'_>, Option<&Buffers>),
        wave: usize,
    ) -> Result<()> {
        let (group, pick) = (&mut state.group, sweep.pick(state.homes, state.close));
        let (mut scanner, mut unchecked) = (Scanner::new(group), UNCHECKED);
        let mut wave = chunk.uploaded.as_ref().map(|uploaded| {
            let bytes = wave.min(self.goal.devices[state.device].max_bytes());
            Wave::new(group, (&chunk.cells, uploaded), state.device, pick, bytes)
        });
        let mut visit = |group: &mut BufferedGroup<'_>, place: usize, buffer: &[u32]| {
            unchecked += buffer.len();
            if unchecked >= UNCHECKED {
                unchecked = 0;
                self.meter.advance(0)?;
            }
            match &mut wave {
                Some(wave) => wave.add(group, chunk.position(place), buffer, &mut scanner),
                None => scanner.scan(group, &chunk.cells[chunk.position(place)], buffer, pick),
            }
        };
        match filled {
            Some(buffers) => buffers
                .within(&chunk.window())
                .try_for_each(|(place, buffer)| visit(group, place, buffer))?,
            None => self.route(group, (pick, chunk.window()), &mut visit)?,
        }
        wave.map_or(Ok(()), |mut wave| wave.run(group, &mut scanner))
    }
}
