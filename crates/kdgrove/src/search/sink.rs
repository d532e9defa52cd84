//! Where the neighbors of a batch go: the one exit of every engine, for nearest neighbors and
//! radii.
//!
//! A sink gets each query's finished neighbors on the thread that found them, while they are in the
//! cache. So a job that only sums them up never stores them, and runs on every engine.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::results::{Neighbor, Neighbors};
use super::traverse::range::coordinates_of;
use crate::error::Result;
use crate::kernel::memory::{prefetch, prefetch_line, shared};
use crate::memory::CheckedVec;
use crate::metric::RuntimeMetric;
use crate::points::typed;
use crate::tree::{Grove, Ranks};

/// What one query has found.
#[derive(Clone, Copy)]
pub(crate) struct Neighborhood<'a> {
    /// The query's row, or its id if it is a point of the tree.
    pub(crate) tag: u64,
    /// Nearest first, and by id among equals.
    pub(crate) neighbors: &'a [Neighbor],
    /// Their coordinates as they were given, row after row, if the sink wants them.
    pub(crate) points: &'a [f64],
}

/// Takes the neighborhoods of a batch, in no particular order.
pub(crate) trait Sink: Sync {
    /// Starts taking those of one task.
    fn open(&self) -> Box<dyn Receiver + '_>;

    /// Whether it needs the coordinates of the neighbors.
    fn wants_points(&self) -> bool {
        false
    }

    /// Whether only one receiver may be open at a time. Only the buffered engine serves such a
    /// sink.
    fn is_serial(&self) -> bool {
        false
    }
}

/// The part of a sink that one task has to itself.
pub(crate) trait Receiver {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()>;

    /// A shortcut for [`accept`](Self::accept) that saves a copy: takes what was `found` with squares for
    /// distances, and leaves out the point `own`. Returns false if it has no such shortcut.
    fn accept_squares(&mut self, _tag: u64, _found: &[Neighbor], _own: u64) -> bool {
        false
    }

    /// Announces the queries of a group, so that it can start to find their pages.
    fn expect_group(&self, _tags: &[u64]) {}

    /// Announces a query a little before its turn, so that it can prefetch.
    fn expect(&self, _tag: u64) {}

    /// Ends a task that has succeeded.
    fn close(&mut self) {}
}

/// A sink, and how to turn what an engine finds into what it takes.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub(crate) sink: &'a dyn Sink,
    pub(super) grove: &'a Grove,
    pub(super) metric: RuntimeMetric<'a>,
    /// Whether keys are to stand for distances.
    pub(super) keyed: bool,
    /// Whether each query is the point that its tag names, and is to be left out.
    pub(super) own: bool,
    /// The most neighbors of a query.
    pub(super) width: usize,
}

impl<'a> Output<'a> {
    /// The neighbors that an engine must find.
    pub(super) fn k(&self) -> usize {
        self.width + usize::from(self.own)
    }

    /// Lends `task` an outlet of its own.
    #[inline]
    pub(super) fn task(self, task: impl FnOnce(&mut Outlet<'a>) -> Result<()>) -> Result<()> {
        let (receiver, points) = (self.sink.open(), self.sink.wants_points().then(Vec::new));
        let mut outlet = Outlet { output: self, receiver, neighbors: Vec::new(), points };
        task(&mut outlet).map(|()| outlet.receiver.close())
    }
}

/// One task's way to the sink.
pub(super) struct Outlet<'a> {
    output: Output<'a>,
    pub(super) receiver: Box<dyn Receiver + 'a>,
    /// The neighbors of the present query.
    pub(super) neighbors: Vec<Neighbor>,
    points: Option<Vec<f64>>,
}

impl Outlet<'_> {
    /// Passes on what the projected `query` has `found`: in order, with keys for distances.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        tag: u64,
        query: &[f64],
        found: impl ExactSizeIterator<Item = Neighbor>,
    ) -> Result<()> {
        let Output { grove, metric, keyed, own, width, .. } = self.output;
        let own = if own { tag } else { Neighbors::MISSING };
        self.neighbors.checked_resize(found.len(), Neighbor::default());
        if keyed || self.points.is_some() || !metric.takes_roots() {
            let len = copy_others(found, own, |key| key, &mut self.neighbors);
            return self.deliver_first(tag, query, len.min(width));
        }
        // The usual case, in one pass.
        let len = copy_others(found, own, f64::sqrt, &mut self.neighbors).min(width);
        grove.intact()?;
        self.receiver.accept(Neighborhood { tag, neighbors: &self.neighbors[..len], points: &[] })
    }

    /// Like [`deliver`](Self::deliver), for neighbors that lie side by side.
    #[inline]
    pub(super) fn deliver_row(
        &mut self,
        tag: u64,
        query: &[f64],
        found: &[Neighbor],
    ) -> Result<()> {
        let Output { metric, keyed, own, .. } = &self.output;
        let own = if *own { tag } else { Neighbors::MISSING };
        let is_plain = !keyed && self.points.is_none() && metric.takes_roots();
        if is_plain && self.receiver.accept_squares(tag, found, own) {
            return Ok(());
        }
        self.deliver(tag, query, found.iter().copied())
    }

    /// Whether it takes [`deliver_with_points`](Self::deliver_with_points), which spares it a search
    /// for the coordinates.
    pub(super) fn takes_points(&self) -> bool {
        self.points.is_some() && !self.output.own && !self.output.grove.keeps_originals()
    }

    /// Like [`deliver`](Self::deliver), from an engine that has the neighbors' `points` at hand.
    #[inline]
    pub(super) fn deliver_with_points(
        &mut self,
        tag: u64,
        found: &[Neighbor],
        points: &[f64],
    ) -> Result<()> {
        let (Output { grove, metric, keyed, .. }, mut neighbors) = (self.output, found);
        if !keyed {
            let measured =
                |found: &Neighbor| Neighbor { distance: metric.distance(found.distance), ..*found };
            self.neighbors.clear();
            self.neighbors.checked_extend(found.iter().map(measured));
            neighbors = &self.neighbors;
        }
        grove.intact()?;
        self.receiver.accept(Neighborhood { tag, neighbors, points })
    }

    /// Like [`deliver`](Self::deliver), for the first `len` of the outlet's own `neighbors`.
    #[inline]
    pub(super) fn deliver_first(&mut self, tag: u64, query: &[f64], len: usize) -> Result<()> {
        let (Output { grove, metric, keyed, .. }, neighbors) =
            (self.output, &mut self.neighbors[..len]);
        if let Some(points) = &mut self.points {
            let columns = grove.given_columns();
            points.checked_resize(len * columns.len(), 0.0);
            typed!(&grove.tree, tree => coordinates_of(tree, metric, query, neighbors, columns, points));
        }
        if !keyed {
            neighbors.iter_mut().for_each(|found| found.distance = metric.distance(found.distance));
        }
        // What a damaged cell has left out must not reach a caller's function.
        grove.intact()?;
        let points = self.points.as_deref().unwrap_or_default();
        self.receiver.accept(Neighborhood { tag, neighbors, points })
    }
}

/// Copies all that was `found` but the point `own`, and returns how many that is.
#[inline(always)]
fn copy_others(
    found: impl Iterator<Item = Neighbor>,
    own: u64,
    distance: impl Fn(f64) -> f64,
    to: &mut [Neighbor],
) -> usize {
    found.fold(0, |len, Neighbor { id, distance: key }| {
        to[len] = Neighbor { id, distance: distance(key) };
        len + usize::from(id != own)
    })
}

/// The sink that calls a function with each query's tag and neighbors.
pub(crate) struct Callback<'a>(pub(crate) &'a (dyn Fn(u64, &[Neighbor]) + Sync));

impl Sink for Callback<'_> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new(Callback(self.0))
    }
}

impl Receiver for Callback<'_> {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()> {
        (self.0)(found.tag, found.neighbors);
        Ok(())
    }
}

/// Beyond this much of a row, the processor sees the pattern by itself.
const PREFETCHED_COLUMNS: usize = 32;

/// The sink that fills in a table of nearest neighbors.
#[derive(Clone, Copy)]
pub(super) struct TableSink<'a> {
    ids: &'a [AtomicU64],
    distances: &'a [AtomicU64],
    /// A table of the neighbors' coordinates, which may be empty.
    points: &'a [AtomicU64],
    width: usize,
    /// Where tags are ids: their ranks, and that of the first row.
    ranks: Option<(&'a Ranks, usize)>,
}

impl<'a> TableSink<'a> {
    pub(super) fn new(
        table: &'a mut Neighbors,
        points: &'a mut [f64],
        ranks: Option<(&'a Ranks, usize)>,
    ) -> Self {
        let (ids, distances) = (shared(&mut table.ids), shared(&mut table.distances));
        Self { ids, distances, points: shared(points), width: table.width, ranks }
    }

    #[inline(always)]
    fn start(&self, tag: u64) -> usize {
        self.ranks.map_or(tag as usize, |(ranks, first)| ranks.of(tag) - first) * self.width
    }
}

impl Sink for TableSink<'_> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new(*self)
    }

    fn wants_points(&self) -> bool {
        !self.points.is_empty()
    }
}

impl Receiver for TableSink<'_> {
    fn accept(&mut self, Neighborhood { tag, neighbors, points }: Neighborhood<'_>) -> Result<()> {
        let start = self.start(tag);
        // Local slices, since the fields would be loaded again after every atomic store.
        let (ids, distances) =
            (&self.ids[start..][..self.width], &self.distances[start..][..self.width]);
        write_row(neighbors, ids.len(), |column, id, distance| {
            ids[column].store(id, Relaxed);
            distances[column].store(distance, Relaxed);
        });
        if !points.is_empty() {
            let row = &self.points[start * (points.len() / neighbors.len())..];
            row.iter().zip(points).for_each(|(to, from)| to.store(from.to_bits(), Relaxed));
        }
        Ok(())
    }

    fn accept_squares(&mut self, tag: u64, found: &[Neighbor], own: u64) -> bool {
        let start = self.start(tag);
        let mut others = found.iter().filter(|neighbor| neighbor.id != own);
        for (id, distance) in self.ids[start..][..self.width].iter().zip(&self.distances[start..]) {
            let none = (Neighbors::MISSING, f64::INFINITY);
            let next = others.next().map_or(none, |next| (next.id, next.distance.sqrt()));
            id.store(next.0, Relaxed);
            distance.store(next.1.to_bits(), Relaxed);
        }
        true
    }

    fn expect_group(&self, tags: &[u64]) {
        for start in tags.iter().map(|&tag| self.start(tag)) {
            prefetch_line(self.ids, start);
            prefetch_line(self.distances, start);
        }
    }

    fn expect(&self, tag: u64) {
        let (start, len) = (self.start(tag), self.width.min(PREFETCHED_COLUMNS));
        prefetch(&self.ids[start..][..len]);
        prefetch(&self.distances[start..][..len]);
    }
}

/// Calls `write` with each column of a row of `width`, its id and the bits of its distance. Padding
/// follows the `neighbors`.
#[inline(always)]
pub(crate) fn write_row(
    neighbors: &[Neighbor],
    width: usize,
    mut write: impl FnMut(usize, u64, u64),
) {
    for (column, neighbor) in (0..width).zip(neighbors) {
        write(column, neighbor.id, neighbor.distance.to_bits());
    }
    for column in neighbors.len()..width {
        write(column, Neighbors::MISSING, f64::INFINITY.to_bits());
    }
}
