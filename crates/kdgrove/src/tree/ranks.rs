//! The live ids of a tree in ascending order, which is the order of the rows of its graph.

use std::sync::atomic::Ordering::Relaxed;

use super::{Grove, Tree, VACANT};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::memory::shared;
use crate::memory::{CheckedCollect, zeroed};
use crate::parallel::{self, sort};
use crate::points::typed;

/// The words or ids that one thread takes at a time.
const GRAIN: usize = 1 << 16;

/// The live ids, and the position of each among them.
pub(crate) enum Ranks {
    /// No id is missing between the first and the last.
    Consecutive(std::ops::Range<u64>),
    /// For every 64 ids from `first` on, a bit for each that is live, and the count before them.
    Dense {
        first: u64,
        words: Vec<(u64, usize)>,
    },
    Sparse(Vec<u64>),
}

impl Ranks {
    pub(crate) fn new(grove: &Grove) -> Result<Self> {
        grove.load_all()?;
        Ok(typed!(&grove.tree, tree => Self::of_tree(tree)))
    }

    fn of_tree<T: Scalar>(tree: &Tree<T>) -> Self {
        let cells = tree.cells_under(0).checked_collect();
        let slots = |cell: usize| tree.cell(cell).slots.ids().iter().copied();
        let live = |cell: usize| slots(cell).filter(|&id| id != VACANT);
        // `VACANT` wraps to zero.
        let ends = parallel::map(&cells, |&cell| slots(cell).map(|id| id.wrapping_add(1)).max());
        let end = ends.into_iter().flatten().max().unwrap_or(0);
        let (first, len) = (tree.canopy[0].min_id().min(end), tree.len() as u64);
        if end - first == len {
            return Self::Consecutive(first..end);
        }
        if (end - first) / 32 > len {
            let mut ids =
                parallel::concat(parallel::map(cells, |cell| live(cell).checked_collect()));
            sort(&mut ids);
            return Self::Sparse(ids);
        }
        let mut bits = zeroed::<u64>((end - first).div_ceil(64) as usize);
        let marks = shared(&mut bits);
        parallel::for_each(cells, |cell| {
            for offset in live(cell).map(|id| id - first) {
                marks[(offset / 64) as usize].fetch_or(1 << (offset % 64), Relaxed);
            }
        });
        let mut before = parallel::tabulate(bits.len(), GRAIN, |at| bits[at].count_ones() as usize);
        parallel::scan(&mut before);
        Self::Dense {
            first,
            words: parallel::tabulate(bits.len(), GRAIN, |at| (bits[at], before[at])),
        }
    }

    /// The number of live ids below the live `id`.
    #[inline]
    pub(crate) fn of(&self, id: u64) -> usize {
        match self {
            Self::Consecutive(ids) => (id - ids.start) as usize,
            Self::Dense { first, words } => {
                let (bits, before) = words[((id - first) / 64) as usize];
                before + (bits & ((1 << ((id - first) % 64)) - 1)).count_ones() as usize
            }
            Self::Sparse(ids) => ids.partition_point(|&other| other < id),
        }
    }

    pub(crate) fn into_ids(self) -> Vec<u64> {
        match self {
            Self::Consecutive(ids) => {
                parallel::tabulate((ids.end - ids.start) as usize, GRAIN, |at| {
                    ids.start + at as u64
                })
            }
            Self::Dense { first, words } => parallel::filter_map(64 * words.len(), GRAIN, |at| {
                (words[at / 64].0 >> (at % 64) & 1 == 1).then_some(first + at as u64)
            }),
            Self::Sparse(ids) => ids,
        }
    }
}
