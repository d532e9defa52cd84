//! The leaves of a cell in a flat list, whose boxes are tested a vector at a time.
//!
//! Descending a cell that is not in the cache waits for memory at every level. Its list is made in
//! one pass, when a packet first comes near, and serves all later packets of the batch.

use std::sync::OnceLock;

use crate::kernel::{PADDING, Scalar};
use crate::memory::{CheckedCollect, with_capacity};
use crate::search::traverse::leaf_boxes::LeafBoxes;
use crate::tree::{Cell, Tree};

/// The leaves whose boxes are stored together: a whole number of vectors.
pub(super) const TILE: usize = PADDING;

/// The lists of leaves that one batch has needed so far, by the numbers of their cells.
#[derive(Default)]
pub(in crate::search) struct CellLeaves(OnceLock<Vec<OnceLock<Box<Leaves>>>>);

impl CellLeaves {
    pub(super) fn of<T: Scalar>(&self, tree: &Tree<T>, cell: usize) -> &Leaves {
        let cell_leaves =
            self.0.get_or_init(|| tree.cells.iter().map(|_| OnceLock::new()).checked_collect());
        cell_leaves[cell].get_or_init(|| Box::new(Leaves::new(tree.cell(cell), tree.shape.axes)))
    }
}

pub(super) struct Leaves {
    pub(super) leaves: Vec<Entry>,
    pub(super) boxes: LeafBoxes<TILE>,
}

/// A leaf: its node, and its slots.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) node: u32,
    pub(super) start: u16,
    pub(super) count: u16,
}

impl Leaves {
    fn new<T: Scalar>(Cell { nodes, .. }: &Cell<T>, axes: usize) -> Self {
        nodes.stream_in();
        let entry = |node: usize| {
            let (start, count) = (nodes[node].start() as u16, nodes[node].count() as u16);
            Entry { node: node as u32, start, count }
        };
        let mut leaves = with_capacity(nodes.live().div_ceil(2));
        leaves.extend(nodes.leaves(0).map(entry));
        let mut boxes = LeafBoxes::with_capacity(leaves.len(), axes);
        leaves.iter().for_each(|leaf| boxes.push(nodes.corners(leaf.node as usize)));
        Self { leaves, boxes }
    }
}
