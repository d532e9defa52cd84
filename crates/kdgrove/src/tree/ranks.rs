//! The live ids of a tree in ascending order, which is the order of the rows of its graph.

use super::{Grove, Tree, VACANT};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, filled};
use crate::parallel::sort;
use crate::points::typed;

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
        let slots = || tree.cells_under(0).flat_map(|cell| tree.cell(cell).slots.ids());
        // `VACANT` wraps to zero.
        let end = slots().map(|id| id.wrapping_add(1)).max().unwrap_or(0);
        let (first, len) = (tree.canopy[0].min_id().min(end), tree.len() as u64);
        let live = slots().copied().filter(|&id| id != VACANT);
        if end - first == len {
            return Self::Consecutive(first..end);
        }
        if (end - first) / 32 > len {
            let mut ids = live.checked_collect();
            sort(&mut ids);
            return Self::Sparse(ids);
        }
        let mut words = filled((end - first).div_ceil(64) as usize, (0u64, 0));
        live.for_each(|id| words[((id - first) / 64) as usize].0 |= 1 << ((id - first) % 64));
        let mut count = 0;
        for (bits, before) in &mut words {
            *before = count;
            count += bits.count_ones() as usize;
        }
        Self::Dense { first, words }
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
            Self::Consecutive(ids) => ids.checked_collect(),
            Self::Dense { first, words } => {
                let live =
                    |&offset: &u64| words[(offset / 64) as usize].0 >> (offset % 64) & 1 == 1;
                let offsets = (0..64 * words.len() as u64).filter(live);
                offsets.map(|offset| first + offset).checked_collect()
            }
            Self::Sparse(ids) => ids,
        }
    }
}
