//! The sizes and the balance that a tree is built to.

use super::Node;
use crate::kernel::Isa;
use crate::kernel::leaf::MAX_LEAF;

/// The parameters of the Pkd-tree, which only experiments change.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "experiments"), allow(unreachable_pub))]
pub struct Knobs {
    /// The most levels that one sieve builds, up to 11.
    pub sieve_depth: u8,
    /// The sampled points for each bucket.
    pub oversampling: u16,
    /// How many times the points of its smaller side a split may have on its larger one. It is
    /// at least 4, which is all that a build guarantees.
    pub skew: u8,
}

impl Default for Knobs {
    /// As deep a sieve as the cache allows, and otherwise the paper's.
    fn default() -> Self {
        Self { sieve_depth: 11, oversampling: 32, skew: 4 }
    }
}

impl Knobs {
    /// Whether a split may stay. By default neither side has over four fifths of the points, which
    /// is the paper's balance parameter of 0.3 and bounds the depth by 3.1 log2 n.
    #[inline(always)]
    pub(crate) fn is_balanced(self, (left, right): (usize, usize)) -> bool {
        left.max(right) <= usize::from(self.skew) * left.min(right)
    }
}

/// The sizes that a tree is built to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    /// The columns that are split and measured.
    pub(crate) axes: usize,
    /// All columns: the axes, then the caller's own coordinates if projection changed any.
    pub(crate) width: usize,
    /// The most points in a new leaf.
    pub(crate) leaf: usize,
    /// The most points in a cell.
    pub(crate) cell: usize,
    pub(crate) isa: Isa,
    pub(crate) knobs: Knobs,
}

impl Shape {
    /// Slots are numbered in 16 bits, and a cell may have nearly twice as many as points.
    pub(super) const MAX_CELL: usize = 1 << 14;

    /// New leaves then average about 45 points. Smaller ones cost more in branches than they save.
    const LEAF: usize = 64;

    pub(crate) fn new<T>(axes: usize, width: usize, isa: Isa) -> Self {
        // A cell is partitioned in the second-level cache, which wide rows churn faster.
        let bytes = if width > 3 { 256 << 10 } else { 512 << 10 };
        let cell = (bytes / Self::row_bytes::<T>(width)).clamp(512, Self::MAX_CELL);
        Self { axes, width, leaf: Self::LEAF, cell, isa, knobs: Knobs::default() }
    }

    /// Whether the kernels and the node format can serve these sizes.
    pub(crate) fn is_supported(&self) -> bool {
        (4..=Self::LEAF).contains(&self.leaf)
            && (4 * self.leaf..=Self::MAX_CELL).contains(&self.cell)
    }

    pub(crate) fn row_bytes<T>(width: usize) -> usize {
        width * size_of::<T>() + size_of::<u64>()
    }

    /// The most points that a leaf may grow to before it splits.
    pub(crate) fn grown_leaf(&self) -> usize {
        (self.leaf + self.leaf / 4).min(MAX_LEAF)
    }

    /// The slots of a new cell of `count` points.
    ///
    /// A new tree stays within 1.3 times its points and ids; the spare slots get what the nodes
    /// leave of that when every leaf is half full.
    pub(crate) fn slots<T>(&self, count: usize) -> usize {
        let node = size_of::<Node>() + 2 * self.width * size_of::<T>();
        let nodes = (2 * node) as f64 / (32 * Self::row_bytes::<T>(self.width)) as f64;
        count + (count as f64 * (0.295 - nodes)) as usize
    }
}
