//! The lazy search of the buffer k-d tree (Gieseke et al., "Bigger Buffer k-d Trees on
//! Multi-Many-Core Systems", 2015).
//!
//! A query is not searched to its end. It is advanced to its next cell and waits in that cell's
//! buffer, so that a cell is loaded and scanned once for all the queries that need it. That pays in
//! many dimensions, and lets cells come from a file or be scanned by a GPU.
//!
//! In the paper each query takes its cells in its own depth-first order, and every round reads
//! every chunk. Here all queries take them in the same order, in sweeps from left to right: first
//! their own cell, which gives them a bound, and then the others within it, in two rings if those
//! are many. A batch so reads a cell at most three times.

mod budget;
pub mod device;
mod group;
mod hierarchy;
mod lazy;
mod loader;
mod offload;
mod prefilter;
mod sweep;

use std::sync::Arc;

pub(crate) use budget::Shares;
use device::Device;
pub(crate) use lazy::{BufferedQueries, LazySearch};
pub(crate) use loader::CellLoader;

use crate::error::Result;
use crate::metric::{RuntimeMetric, Scaler};
use crate::parallel::{self, sort};
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::Search;
use crate::search::batch::Queries;
use crate::search::plan::{Engine, EngineChoice};
use crate::search::sink::Output;
use crate::store::Filed;

/// What a [`BufferTree`](crate::BufferTree) has beside its tree. Other indexes have none of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resources<'a> {
    /// Where the cells are, if not in the tree, and the budget in bytes.
    pub(crate) file: Option<(&'a Filed, usize)>,
    pub(crate) devices: &'a [Arc<dyn Device>],
    /// What the points went through, and so the queries must.
    pub(crate) scaler: Option<&'a Scaler>,
    /// Where tests need others than those of the budget.
    #[cfg(test)]
    pub(crate) shares: Option<Shares>,
}

/// The devices that can find the `k` nearest by `metric`.
pub(crate) fn devices_for<'a>(
    resources: &Resources<'a>,
    metric: RuntimeMetric<'_>,
    k: usize,
) -> &'a [Arc<dyn Device>] {
    if offload::norm(&metric, k).is_some() { resources.devices } else { &[] }
}

/// What is searched for, and with what.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    metric: RuntimeMetric<'a>,
    /// The key beyond which no point is wanted.
    limit: f64,
    /// At least 1.
    k: usize,
    /// Whether every query meets every point.
    brute: bool,
    /// Those that can serve this search.
    devices: &'a [Arc<dyn Device>],
    pub(crate) shares: Shares,
}

impl<'a> Goal<'a> {
    /// Fails if an option of `search` is invalid, or its budget is too small.
    pub(crate) fn new(search: &Search<'a>, loader: &CellLoader<'_>, k: usize) -> Result<Self> {
        search.grove.intact()?;
        let ((metric, limit), k) = (search.reach()?, k.max(1));
        let devices = devices_for(&search.resources, metric, k);
        let shares = || match search.resources.file {
            Some((_, memory)) => Shares::within(memory, loader, k, !devices.is_empty()),
            None => Ok(Shares::unbounded(!devices.is_empty())),
        };
        #[cfg(test)]
        let shares = || search.resources.shares.map_or_else(shares, Ok);
        let brute = search.choice == EngineChoice::Only(Engine::Brute);
        Ok(Self { metric, limit, k, brute, devices, shares: shares()? })
    }
}

/// Answers `queries` that are in memory.
pub(super) fn search(search: &Search<'_>, queries: Queries<'_>, output: Output<'_>) -> Result<()> {
    let (loader, meter) =
        (CellLoader::new(search), Meter::new(search.hook.as_ref(), queries.len()));
    let goal = Goal::new(search, &loader, output.k())?;
    let mut lazy = LazySearch::new(&loader, goal, queries.len(), &meter, output)?;
    match queries {
        Queries::Given(rows) => in_tree_order(&loader, &rows)
            .try_for_each(|row| lazy.push(rows.ids.get(row), rows.row(row)))?,
        Queries::Stored(_) => lazy.push_own_points()?,
    }
    lazy.finish()
}

fn in_tree_order(
    loader: &CellLoader<'_>,
    rows: &Rows<'_, f64>,
) -> impl Iterator<Item = usize> + use<> {
    // Each entry is `cell << bits | row`.
    let bits = usize::BITS - rows.len().leading_zeros();
    let entry = |row: usize| u64::from(loader.place_of(rows.row(row))) << bits | row as u64;
    let mut order = parallel::tabulate(rows.len(), 4096, entry);
    sort(&mut order);
    order.into_iter().map(move |entry| (entry & ((1 << bits) - 1)) as usize)
}
