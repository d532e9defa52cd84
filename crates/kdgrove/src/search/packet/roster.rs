//! The leaves of a cell in a flat list, whose boxes are tested a vector at a time.
//!
//! Descending a cell that is not in the cache waits for memory at every level. Its roster is made in
//! one pass, when a packet first comes near, and serves all later packets of the batch.

use std::sync::OnceLock;

use crate::kernel::{PADDING, Scalar};
use crate::memory::{CheckedCollect, filled, with_capacity};
use crate::tree::{Cell, Tree};

/// The leaves whose boxes are stored together: a whole number of vectors.
pub(super) const TILE: usize = PADDING;

/// The rosters that one batch has needed so far, by the numbers of their cells.
#[derive(Default)]
pub(in crate::search) struct Rosters(OnceLock<Vec<OnceLock<Box<Roster>>>>);

impl Rosters {
    pub(super) fn of<T: Scalar>(&self, tree: &Tree<T>, cell: usize) -> &Roster {
        let rosters =
            self.0.get_or_init(|| tree.cells.iter().map(|_| OnceLock::new()).checked_collect());
        rosters[cell].get_or_init(|| Box::new(Roster::new(tree.cell(cell), tree.shape.axes)))
    }
}

pub(super) struct Roster {
    pub(super) leaves: Vec<Entry>,
    /// For each tile of leaves and each axis, the low ends and then the high ends. The boxes that
    /// fill the last tile are empty.
    pub(super) boxes: Vec<[[f64; TILE]; 2]>,
}

/// A leaf: its node, and its slots.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) node: u32,
    pub(super) start: u16,
    pub(super) count: u16,
}

impl Roster {
    fn new<T: Scalar>(Cell { nodes, .. }: &Cell<T>, axes: usize) -> Self {
        nodes.stream_in();
        let entry = |node: usize| {
            let (start, count) = (nodes[node].start() as u16, nodes[node].count() as u16);
            Entry { node: node as u32, start, count }
        };
        let mut leaves = with_capacity(nodes.live().div_ceil(2));
        leaves.extend(nodes.leaves(0).map(entry));
        let empty = [[f64::INFINITY; TILE], [f64::NEG_INFINITY; TILE]];
        let mut boxes = filled(leaves.len().div_ceil(TILE) * axes, empty);
        for (at, leaf) in leaves.iter().enumerate() {
            let (lo, hi) = nodes.corners(leaf.node as usize);
            for (axis, ends) in boxes[at / TILE * axes..][..axes].iter_mut().enumerate() {
                (ends[0][at % TILE], ends[1][at % TILE]) = (lo[axis].wide(), hi[axis].wide());
            }
        }
        Self { leaves, boxes }
    }
}
