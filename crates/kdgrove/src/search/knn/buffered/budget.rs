//! How a search shares out its memory.

use super::hierarchy::WideHierarchy;
use super::lazy::BufferedQueries;
use super::loader::CellLoader;
use crate::error::{Error, Result};
use crate::points::typed;

/// More of a budget than this would make a search no faster, so it is not asked of the system.
const MOST_USED: usize = 1 << if usize::BITS < 64 { 30 } else { 34 };

/// The bytes that are kept for each cell of a file: its entry in the directory, and lists of cells.
const CELL_ENTRY: usize = 128;

/// Larger blocks of results would only leave the cache.
const MOST_DELIVERED: usize = 128 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shares {
    /// The bytes of each of the two chunks.
    pub(crate) chunk: usize,
    /// The bytes of the queries that are searched together.
    pub(crate) batch: usize,
    /// The bytes of the sorter of queries, and of the sorter of results.
    pub(crate) sorter: usize,
    /// The bytes of all buffers that wait for devices.
    pub(crate) waves: usize,
    /// The bytes of the results that are handed out at a time, once chunks and batch have gone.
    pub(crate) delivered: usize,
}

impl Shares {
    /// For a tree in memory. A processor gains nothing by a large batch, but a device does.
    pub(super) fn unbounded(offloaded: bool) -> Self {
        let batch = if offloaded { 512 << 20 } else { 64 << 20 };
        Self {
            chunk: usize::MAX,
            batch,
            sorter: MOST_USED / 8,
            waves: 512 << 20,
            delivered: MOST_DELIVERED,
        }
    }

    pub(super) fn within(
        given: usize,
        loader: &CellLoader<'_>,
        k: usize,
        offloaded: bool,
    ) -> Result<Self> {
        let (axes, cells) = (loader.grove.shape().axes, loader.hierarchy.len());
        let canopy = typed!(&loader.grove.tree, tree => tree.canopy.memory());
        let cell = (0..cells).map(|place| loader.bytes(place, offloaded)).max().unwrap_or(0);
        // Each chunk holds at least a cell, and the graph reads its queries from a third.
        let fixed = canopy + WideHierarchy::memory(2 * cells, axes) + cells * CELL_ENTRY + 3 * cell;
        let minimum = BufferedQueries::query_bytes(axes, k)
            .saturating_mul(32)
            .max(1 << 20)
            .saturating_add(fixed);
        if given < minimum {
            return Err(Error::Budget { given, minimum });
        }
        let spare = (given - fixed).min(MOST_USED.max(minimum));
        // The larger the batch, the fewer cells lie around it and are read for few queries. A
        // sixteenth is left for what threads hold meanwhile.
        let (batch, waves) = if offloaded { (6, 3) } else { (9, 0) };
        Ok(Self {
            chunk: cell + spare / 16,
            batch: spare / 16 * batch,
            sorter: spare / 8,
            waves: spare / 16 * waves,
            delivered: (spare / 2).min(MOST_DELIVERED),
        })
    }
}
