//! The leaves of a cell in a flat list, whose boxes are tested a vector at a time.
//!
//! Descending a cell that is not in the cache waits for memory at every level. Its list is made in
//! one pass, when a packet first comes near, and serves all later packets of the batch.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::kernel::{PADDING, Scalar};
use crate::memory::{CheckedCollect, with_capacity};
use crate::points::typed;
use crate::search::Filter;
use crate::search::traverse::leaf_boxes::LeafBoxes;
use crate::tree::{AnyTree, Cell, Node};

/// The leaves whose boxes are stored together: a whole number of vectors.
pub(super) const TILE: usize = PADDING;

/// The lists of leaves that one batch has needed so far, by the numbers of their cells.
#[derive(Default)]
pub(in crate::search) struct CellLeaves(OnceLock<Vec<OnceLock<Box<Leaves>>>>);

impl CellLeaves {
    #[inline(never)]
    pub(super) fn of(&self, tree: &AnyTree, cell: usize, is_filtered: bool) -> &Leaves {
        let cells = 0..typed!(tree, tree => tree.cells.len());
        let cell_leaves = self.0.get_or_init(|| cells.map(|_| OnceLock::new()).checked_collect());
        cell_leaves[cell].get_or_init(|| {
            Box::new(
                typed!(tree, tree => Leaves::new(tree.cell(cell), tree.shape.axes, is_filtered)),
            )
        })
    }
}

pub(super) struct Leaves {
    pub(super) leaves: Vec<Entry>,
    pub(super) boxes: LeafBoxes<TILE>,
    /// Under a filter, for each node: a bit for each eligible point of the leaf, and [`KNOWN`].
    eligible: Vec<[AtomicU64; 2]>,
}

/// Marks the second word of a leaf whose points have been through the filter.
const KNOWN: u64 = 1 << 63;

/// A leaf: its node, and its slots.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) node: u32,
    pub(super) start: u16,
    pub(super) count: u16,
}

impl Entry {
    #[inline(always)]
    pub(super) fn new(nodes: &[Node], node: usize) -> Self {
        let (start, count) = (nodes[node].start() as u16, nodes[node].count() as u16);
        Self { node: node as u32, start, count }
    }
}

impl Leaves {
    fn new<T: Scalar>(Cell { nodes, .. }: &Cell<T>, axes: usize, is_filtered: bool) -> Self {
        nodes.stream_in();
        let mut leaves = with_capacity(nodes.live().div_ceil(2));
        leaves.extend(nodes.leaves(0).map(|leaf| Entry::new(nodes, leaf)));
        let mut boxes = LeafBoxes::with_capacity(leaves.len(), axes);
        leaves.iter().for_each(|leaf| boxes.push(nodes.corners(leaf.node as usize)));
        let eligible = (0..nodes.len() * usize::from(is_filtered)).map(|_| Default::default());
        Self { leaves, boxes, eligible: eligible.checked_collect() }
    }

    /// A bit for each of the `ids` of the leaf `node` that `filter` accepts. Many packets meet a leaf,
    /// so the answers are kept.
    #[inline(never)]
    pub(super) fn eligible(&self, node: usize, ids: &[u64], filter: &Filter<'_>) -> u128 {
        let [low, high] = &self.eligible[node];
        let known = high.load(Acquire);
        if known != 0 {
            return u128::from(known & !KNOWN) << 64 | u128::from(low.load(Relaxed));
        }
        let bits = ids.iter().rev().fold(0, |bits, &id| bits << 1 | u128::from(filter(id)));
        low.store(bits as u64, Relaxed);
        high.store((bits >> 64) as u64 | KNOWN, Release);
        bits
    }
}
