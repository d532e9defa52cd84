//! Bloom filters, by which a removal skips the static trees that cannot hold a point.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use fastbloom::AtomicBloomFilter;
use foldhash::quality::FixedState;

use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, zeroed};
use crate::parallel;
use crate::rows::Rows;
use crate::tree::Tree;

/// With two probes, one absent point in twenty passes. A third would cost more than it saves.
const BITS_PER_POINT: usize = 8;
const PROBES: u32 = 2;

/// Searching a tree for a point costs about as much as adding this many to a filter.
const SEARCH_COST: usize = 8;

/// The rows that one thread takes at a time.
const GRAIN: usize = 1 << 13;

/// The filter of one static tree, which gains no points and so never outdates it.
#[derive(Clone, Default)]
pub(super) struct BloomFilter {
    bloom: Option<Arc<AtomicBloomFilter>>,
    /// How many searches of the tree were likely in vain.
    wasted: usize,
}

impl BloomFilter {
    /// The rows, by their `prints`, that may be under `root`; or `None` for all of them, until the
    /// searches that a filter would have saved have cost as much as building it.
    pub(super) fn pass<T: Scalar>(
        &mut self,
        tree: &Tree<T>,
        root: usize,
        prints: &[u64],
    ) -> Option<Vec<usize>> {
        let count = tree.canopy[root].count();
        // A tree with most of the points is where most rows have to be searched anyway.
        if self.bloom.is_none() && 2 * count <= tree.len() {
            self.wasted += prints.len();
            self.bloom = (SEARCH_COST * self.wasted >= count).then(|| Arc::new(fill(tree, root)));
        }
        let bloom = self.bloom.as_ref()?;
        let passed = |rows: std::ops::Range<usize>| {
            rows.filter(|&row| bloom.contains_hash(prints[row])).checked_collect()
        };
        Some(parallel::concat(parallel::map(parallel::ranges(prints.len(), GRAIN), passed)))
    }

    pub(super) fn memory(&self) -> usize {
        self.bloom.as_ref().map_or(0, |bloom| bloom.num_bits() / 8)
    }
}

fn fill<T: Scalar>(tree: &Tree<T>, root: usize) -> AtomicBloomFilter {
    let words = (BITS_PER_POINT * tree.canopy[root].count()).div_ceil(u64::BITS as usize);
    let bloom = AtomicBloomFilter::from_vec(zeroed(words.max(1))).hashes(PROBES);
    parallel::for_each(tree.cells_under(root), |number| {
        let cell = tree.cell(number);
        for slot in cell.runs(0).flatten() {
            bloom.insert_hash(fingerprint(cell.slots.point(slot, 0..tree.shape.width)));
        }
    });
    bloom
}

pub(super) fn fingerprints(rows: &Rows<'_, f64>) -> Vec<u64> {
    parallel::tabulate(rows.len(), GRAIN, |row| fingerprint(rows.row(row).iter().copied()))
}

/// A hash on which equal points agree, whatever their precision and the signs of their zeros.
#[inline]
fn fingerprint<T: Scalar>(point: impl Iterator<Item = T>) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    point.for_each(|value| hasher.write_u64((value.wide() + 0.0).to_bits()));
    hasher.finish()
}
