//! The lazy search (Gieseke et al., "Bigger Buffer k-d Trees on Multi-Many-Core Systems", 2015).
//!
//! A query is not searched to its end. It is advanced to its next cell and waits in that cell's
//! buffer, so that a cell is loaded and scanned once for all the queries that need it.
//!
//! In the paper each query takes its cells in its own depth-first order, and every round reads
//! every chunk. Here all queries take them in the same order, in sweeps from left to right: first
//! their own cell, which gives them a bound, and then the others within it, in two rings if those are
//! many. A batch so reads a cell at most three times.

use std::sync::Arc;

use rayon::prelude::*;

use super::budget::Shares;
use super::chunk::{Buffer, Chunk, Stock};
use super::device::Device;
use super::fan::Span;
use super::group::{Entry, Group, parts};
use super::pages::Pages;
use super::sweep::{MAX_BUFFERED, Party, Sweep, Sweeper};
use crate::error::Result;
use crate::metric::Ruler;
use crate::progress::Meter;
use crate::search::Neighbors;
use crate::tree::Shape;

/// The most queries in a group: they and a cell share the second-level cache.
const MAX_GROUP: usize = 4096;

/// With fewer, a cell is fetched for too few queries to be worth another thread.
const MIN_GROUP: usize = 32;

/// A device needs tens of thousands of queries at a time.
const MIN_DEVICE_GROUP: usize = 1 << 16;

/// What is searched for, and how.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub(super) ruler: Ruler<'a>,
    /// The key beyond which no point is wanted.
    pub(super) limit: f64,
    /// At least 1.
    pub(super) k: usize,
    /// Whether every query meets every point.
    pub(super) brute: bool,
    /// Those that can serve this search.
    pub(super) devices: &'a [Arc<dyn Device>],
}

/// Queries that are searched together. They should come in about the order of the tree.
pub(super) struct Batch {
    len: usize,
    k: usize,
    tags: Pages<u64>,
    points: Pages<f64>,
    best: Pages<Entry>,
    bounds: Pages<f64>,
    homes: Pages<Span>,
    /// The key that divides the cells close by from the others.
    close: Pages<f64>,
}

impl Batch {
    /// With its places in the buffers of cells.
    pub(super) fn query_bytes(axes: usize, k: usize) -> usize {
        let rest = (axes + 5) * size_of::<f64>() + MAX_BUFFERED * size_of::<u32>();
        k.saturating_mul(size_of::<Entry>()).saturating_add(rest)
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn tag(&self, query: usize) -> u64 {
        self.tags[query]
    }

    /// Divides the queries among threads and devices.
    fn parties<'a>(
        &'a mut self,
        &Goal { ruler, k, devices, .. }: &Goal<'a>,
        shape: &Shape,
    ) -> Vec<Party<'a>> {
        let (len, axes, isa, threads) =
            (self.len, shape.axes, shape.isa, rayon::current_num_threads());
        let size = match devices.len() {
            0 => len.div_ceil(len.div_ceil(MAX_GROUP).next_multiple_of(2 * threads)).max(MIN_GROUP),
            // With two groups or more for a device, the host works on one while the other is scanned.
            devices => {
                let each = (len / MIN_DEVICE_GROUP).min(threads).div_ceil(devices).max(2);
                len.div_ceil(each * devices)
            }
        };
        let groups = (self.points[..len * axes].chunks(size * axes))
            .zip(self.best[..len * k].chunks_mut(size * k))
            .zip(self.bounds[..len].chunks_mut(size))
            .map(|((points, best), bounds)| Group { ruler, isa, axes, k, points, best, bounds });
        let kept = self.homes[..len].chunks_mut(size).zip(self.close[..len].chunks_mut(size));
        let party = |((group, (homes, close)), device)| Party {
            group,
            homes,
            close,
            divided: false,
            device,
        };
        groups.zip(kept).zip((0..devices.len().max(1)).cycle()).map(party).collect()
    }

    /// The distance and id of each neighbor of a query, and then padding. With `own`, the query is
    /// a point that its tag names, and is left out.
    pub(super) fn found(&self, query: usize, own: bool) -> impl Iterator<Item = (f64, u64)> {
        let (row, tag) = (&self.best[query * self.k..][..self.k], self.tag(query));
        let others = row.iter().copied().map(parts).filter(move |&(_, id)| !own || id != tag);
        others.chain(std::iter::repeat((f64::INFINITY, Neighbors::MISSING)))
    }
}

/// Takes a batch that has been answered.
pub(super) type Deliver<'a> = dyn FnMut(&Batch) -> Result<()> + 'a;

/// Answers queries in batches.
pub(super) struct Lazy<'a> {
    sweeper: Sweeper<'a>,
    batch: Batch,
    /// The whole tree, once it has been loaded as one chunk.
    whole: Option<Chunk<'a>>,
    buffers: Vec<Buffer>,
}

impl<'a> Lazy<'a> {
    /// A search for at most `queries`, each of which is a unit of work on `meter`.
    pub(super) fn new(
        stock: &'a Stock<'a>,
        goal: Goal<'a>,
        shares: Shares,
        queries: usize,
        meter: &'a Meter<'a>,
    ) -> Result<Self> {
        let (axes, k) = (stock.grove.shape().axes, goal.k);
        let most = (shares.batch / Batch::query_bytes(axes, k)).clamp(1, i32::MAX as usize);
        let rows = queries.div_ceil(queries.div_ceil(most).max(1)).max(1);
        let batch = Batch {
            len: 0,
            k,
            tags: Pages::new(rows, 1)?,
            points: Pages::new(rows, axes)?,
            best: Pages::new(rows, k)?,
            bounds: Pages::new(rows, 1)?,
            homes: Pages::new(rows, 1)?,
            close: Pages::new(rows, 1)?,
        };
        Ok(Self {
            sweeper: Sweeper { stock, goal, shares, meter },
            batch,
            whole: None,
            buffers: Vec::new(),
        })
    }

    /// Adds a projected query, and answers the batch if that fills it.
    #[inline]
    pub(super) fn push(
        &mut self,
        tag: u64,
        point: &[f64],
        deliver: &mut Deliver<'_>,
    ) -> Result<()> {
        let batch = &mut self.batch;
        batch.tags[batch.len] = tag;
        batch.points[batch.len * point.len()..][..point.len()].copy_from_slice(point);
        batch.len += 1;
        if batch.len == batch.tags.len() { self.flush(deliver) } else { Ok(()) }
    }

    /// Answers the queries that are waiting.
    pub(super) fn flush(&mut self, deliver: &mut Deliver<'_>) -> Result<()> {
        let Self { sweeper, batch, whole, buffers } = self;
        let Sweeper { stock, goal, shares, meter } = *sweeper;
        if batch.len == 0 {
            return Ok(());
        }
        if whole.is_none() && batch.len >= stock.fan.len() {
            let all: Vec<usize> = (0..stock.fan.len()).collect();
            if stock.cut(&all, &shares, goal.devices).len() == 1 {
                *whole = Some(stock.load(&all, None, goal.devices)?);
            }
        }
        let sweeps: &[Sweep] =
            if goal.brute { &[Sweep::All] } else { &[Sweep::Home, Sweep::Close, Sweep::Far] };
        let mut parties = batch.parties(&goal, stock.grove.shape());
        let wave = shares.waves / parties.len();
        let finish = |party: &mut Party<'_>| {
            party.group.finish();
            meter.advance(party.group.len())
        };
        if let Some(whole) = whole {
            parties.par_iter_mut().with_max_len(1).try_for_each(|party| {
                for &sweep in sweeps {
                    if sweeper.prepare(party, sweep)? {
                        sweeper.scan(party, sweep, (whole, None), wave)?;
                    }
                }
                finish(party)
            })?;
        } else {
            for &sweep in sweeps {
                sweeper.sweep_in_chunks(&mut parties, sweep, buffers, wave)?;
            }
            parties.par_iter_mut().try_for_each(finish)?;
        }
        deliver(batch)?;
        batch.len = 0;
        Ok(())
    }
}
