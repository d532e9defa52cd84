//! Collecting queries into batches, and taking each batch through its sweeps.

use super::Goal;
use super::group::BufferedGroup;
use super::hierarchy::LeafRange;
use super::loader::{Buffer, CellLoader, Chunk};
use super::sweep::{GroupState, MAX_BUFFERED, Sweep, Sweeper};
use crate::error::Result;
use crate::memory::{CheckedCollect, Pages};
use crate::parallel;
use crate::progress::Meter;
use crate::search::Engine;
use crate::search::sink::Output;
use crate::tree::Shape;

/// The most queries in a group: they and a cell share the second-level cache.
const MAX_GROUP: usize = 4096;

/// With fewer, a cell is fetched for too few queries to be worth another thread.
const MIN_GROUP: usize = 32;

/// A device needs tens of thousands of queries at a time.
const MIN_DEVICE_GROUP: usize = 1 << 16;

/// Queries that are searched together. They should come in about the order of the tree.
pub(crate) struct BufferedQueries {
    len: usize,
    tags: Pages<u64>,
    points: Pages<f64>,
    best: Pages<u128>,
    bounds: Pages<f64>,
    homes: Pages<LeafRange>,
    /// The key that divides the cells close by from the others.
    close: Pages<f64>,
}

impl BufferedQueries {
    /// With its places in the buffers of cells.
    pub(crate) fn query_bytes(axes: usize, k: usize) -> usize {
        let rest = (axes + 5) * size_of::<f64>() + MAX_BUFFERED * size_of::<u32>();
        k.saturating_mul(size_of::<u128>()).saturating_add(rest)
    }

    /// Divides the queries among threads and devices.
    fn states<'a>(
        &'a mut self,
        &Goal { metric, k, devices, .. }: &Goal<'a>,
        shape: &Shape,
    ) -> Vec<GroupState<'a>> {
        let (len, axes, isa, threads) = (self.len, shape.axes, shape.isa, parallel::threads());
        let size = match devices.len() {
            0 => len.div_ceil(len.div_ceil(MAX_GROUP).next_multiple_of(2 * threads)).max(MIN_GROUP),
            // With two groups or more for a device, the host works on one while the other is
            // scanned.
            devices => {
                let each = (len / MIN_DEVICE_GROUP).min(threads).div_ceil(devices).max(2);
                len.div_ceil(each * devices)
            }
        };
        let groups = (self.points[..len * axes].chunks(size * axes))
            .zip(self.best[..len * k].chunks_mut(size * k))
            .zip(self.bounds[..len].chunks_mut(size))
            .map(|((points, best), bounds)| BufferedGroup {
                metric,
                isa,
                axes,
                k,
                points,
                best,
                bounds,
            });
        let kept = self.homes[..len].chunks_mut(size).zip(self.close[..len].chunks_mut(size));
        let state = |(((group, tags), (homes, close)), device)| GroupState {
            group,
            tags,
            homes,
            close,
            divided: false,
            device,
        };
        let groups = groups.zip(self.tags[..len].chunks(size));
        groups.zip(kept).zip((0..devices.len().max(1)).cycle()).map(state).checked_collect()
    }
}

/// Answers queries in batches.
pub(crate) struct LazySearch<'a> {
    output: Output<'a>,
    sweeper: Sweeper<'a>,
    batch: BufferedQueries,
    /// The whole tree, once it has been loaded as one chunk.
    whole: Option<Chunk<'a>>,
    buffers: Vec<Buffer>,
}

impl<'a> LazySearch<'a> {
    /// A search for at most `queries`, each of which is a unit of work on `meter`.
    pub(crate) fn new(
        loader: &'a CellLoader<'a>,
        goal: Goal<'a>,
        queries: usize,
        meter: &'a Meter<'a>,
        output: Output<'a>,
    ) -> Result<Self> {
        let (axes, k) = (loader.grove.shape().axes, goal.k);
        let most =
            (goal.shares.batch / BufferedQueries::query_bytes(axes, k)).clamp(1, i32::MAX as usize);
        let rows = queries.div_ceil(queries.div_ceil(most).max(1)).max(1);
        let batch = BufferedQueries {
            len: 0,
            tags: Pages::new(rows, 1)?,
            points: Pages::new(rows, axes)?,
            best: Pages::new(rows, k)?,
            bounds: Pages::new(rows, 1)?,
            homes: Pages::new(rows, 1)?,
            close: Pages::new(rows, 1)?,
        };
        Ok(Self {
            output,
            sweeper: Sweeper { loader, goal, meter },
            batch,
            whole: None,
            buffers: Vec::new(),
        })
    }

    /// Adds a projected query, and answers the batch if that fills it.
    #[inline]
    pub(crate) fn push(&mut self, tag: u64, point: &[f64]) -> Result<()> {
        let batch = &mut self.batch;
        batch.tags[batch.len] = tag;
        batch.points[batch.len * point.len()..][..point.len()].copy_from_slice(point);
        batch.len += 1;
        if batch.len == batch.tags.len() { self.flush() } else { Ok(()) }
    }

    /// Adds the points of the tree, with their ids for tags. They are in its order already.
    pub(crate) fn push_own_points(&mut self) -> Result<()> {
        let loader = self.sweeper.loader;
        loader.for_each_point(0..loader.grove.shape().axes, &mut |id, point| self.push(id, point))
    }

    /// Answers the queries that are waiting, and gives up its memory.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        let Self { output, sweeper, batch, whole, buffers } = self;
        let Sweeper { loader, goal: goal @ Goal { shares, .. }, meter } = *sweeper;
        if batch.len == 0 {
            return Ok(());
        }
        if whole.is_none() && batch.len >= loader.hierarchy.len() {
            let all: Vec<usize> = (0..loader.hierarchy.len()).collect();
            if loader.cut(&all, &shares, goal.devices).len() == 1 {
                *whole = Some(loader.load(&all, None, goal.devices)?);
            }
        }
        let sweeps: &[Sweep] =
            if goal.brute { &[Sweep::All] } else { &[Sweep::Home, Sweep::Close, Sweep::Far] };
        let mut states = batch.states(&goal, loader.grove.shape());
        let wave = shares.waves / states.len();
        let is_serial = output.sink.is_serial();
        let deliver = |state: &GroupState<'_>| state.group.deliver(state.tags, *output);
        let finish = |state: &mut GroupState<'_>| {
            if goal.brute { Engine::Brute } else { Engine::Buffered }.has_answered();
            state.group.sort();
            if is_serial { Ok(()) } else { deliver(state) }?;
            meter.advance(state.group.len())
        };
        if let Some(whole) = whole {
            parallel::try_for_each(&mut states, |state| {
                for &sweep in sweeps {
                    if sweeper.prepare(state, sweep)? {
                        sweeper.scan(state, sweep, (whole, None), wave)?;
                    }
                }
                finish(state)
            })?;
        } else {
            for &sweep in sweeps {
                sweeper.sweep_in_chunks(&mut states, sweep, buffers, wave)?;
            }
            parallel::try_for_each(&mut states, finish)?;
        }
        states.iter().filter(|_| is_serial).try_for_each(deliver)?;
        batch.len = 0;
        Ok(())
    }
}
