//! Finding points by their coordinates, for removal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::editor::Occupant;

use crate::kernel::scan::positions_of;
use crate::kernel::{Isa, Scalar};
use crate::memory::{self, CheckedCollect, CheckedVec, with_capacity, zeroed};

use crate::rows::Rows;
use crate::tree::sieve::route;
use crate::tree::{Branch, Cell, Node, Tree};

/// How many rows ahead a leaf is fetched.
const LEAD: usize = 8;

/// A point that equals a row.
pub(crate) struct Found {
    slot: u32,
    pub(crate) row: usize,
    id: u64,
}

impl Found {
    pub(crate) fn occupant(&self) -> Occupant {
        (self.slot as usize, self.id)
    }
}

/// Looks for each of `rows`, which came down `canopy` from `root`, in the one leaf of `cell` that
/// it leads to.
///
/// Returns the points found, in the order of their slots, and the rows that need
/// [`smallest_equal`]: those that repeat another, and those whose copies may lie in several leaves.
pub(crate) fn in_cell<T: Scalar>(
    isa: Isa,
    (canopy, root): (&[Node], usize),
    cell: &Cell<T>,
    rows: &Rows<'_, f64>,
) -> (Vec<Found>, Vec<usize>) {
    let streamed = cell.warm(rows.len());
    let mut leaves = zeroed(rows.len());
    route(&cell.nodes, rows, &mut leaves);
    let fetch = |&leaf: &u32| cell.leaf(&cell.nodes[leaf as usize]).prefetch_columns(1);
    leaves.iter().take(if streamed { 0 } else { LEAD }).for_each(fetch);
    // Comparing the first column leaves a slot or so, and only those lines of the others are
    // fetched.
    let firsts = |(row, &leaf): (usize, &u32)| {
        let own = &cell.nodes[leaf as usize];
        leaves.get(row + LEAD).filter(|_| !streamed).into_iter().for_each(fetch);
        let positions = positions_of(isa, cell.leaf(own), rows.row(row)[0]);
        if !streamed && positions != 0 {
            cell.slots.prefetch_point(own.start() + positions.trailing_zeros() as usize);
            cell.slots.prefetch_point(own.slots().end - 1);
        }
        positions
    };
    let firsts: Vec<u128> = leaves.iter().enumerate().map(firsts).checked_collect();

    let (mut found, mut doubtful) = (with_capacity(rows.len()), Vec::new());
    for (row, (&leaf, firsts)) in leaves.iter().zip(firsts).enumerate() {
        let point = rows.row(row);
        // A point on a plane goes left, so it is then at or beyond the top of its leaf's box.
        let at_top = point
            .iter()
            .zip(cell.nodes.corners(leaf as usize).1)
            .any(|(&value, hi)| value >= hi.wide());
        if at_top && (meets_tie(canopy, root, point) || meets_tie(&cell.nodes, 0, point)) {
            doubtful.checked_push(row);
        } else if let Some((slot, id)) =
            equals(cell, &cell.nodes[leaf as usize], firsts, point).min_by_key(|&(_, id)| id)
        {
            found.push(Found { slot: slot as u32, row, id });
        }
    }
    found.sort_unstable_by_key(|found| found.slot);
    let repeats = found.windows(2).filter(|pair| pair[0].slot == pair[1].slot);
    doubtful.checked_extend(repeats.map(|pair| pair[1].row));
    found.dedup_by_key(|found| found.slot);
    (found, doubtful)
}

/// Whether `point` lies on a tied split on its way down `nodes` from `root`.
fn meets_tie(nodes: &[Node], root: usize, point: &[f64]) -> bool {
    let mut node = &nodes[root];
    while !node.is_leaf() {
        let split = node.split();
        if split.tied && point[split.axis] == split.value {
            return true;
        }
        node = &nodes[node.link() + usize::from(point[split.axis] > split.value)];
    }
    false
}

/// The points of `leaf` that equal `point`, among the positions that are set in `firsts`.
#[inline]
fn equals<T: Scalar>(
    cell: &Cell<T>,
    leaf: &Node,
    mut firsts: u128,
    point: &[f64],
) -> impl Iterator<Item = Occupant> {
    let start = leaf.start();
    let slots = std::iter::from_fn(move || {
        let position = (firsts != 0).then(|| firsts.trailing_zeros() as usize)?;
        firsts &= firsts - 1;
        Some(start + position)
    });
    let equal = |&slot: &usize| {
        (1..point.len()).all(|column| cell.slots.column(column)[slot].wide() == point[column])
    };
    slots.filter(equal).map(|slot| (slot, cell.slots.ids()[slot]))
}

/// Up to `count` points that equal `point`, each with its cell: those with the smallest ids.
pub(crate) fn smallest_equal<T: Scalar>(
    tree: &Tree<T>,
    point: &[f64],
    count: usize,
) -> Vec<(usize, Occupant)> {
    enum Lead<'a, T> {
        Branch(Branch<'a, T>),
        Point(usize, Occupant),
    }
    // Best first, by smallest id: a point comes up only when nothing left can hold a smaller one.
    let (mut leads, mut queue) =
        (vec![Lead::Branch(Branch::root(tree))], BinaryHeap::from([Reverse((0, 0))]));
    let mut found = Vec::new();
    while let Some(Reverse((_, lead))) = queue.pop().filter(|_| found.len() < count) {
        let branch = match leads[lead] {
            Lead::Branch(branch) => branch,
            Lead::Point(cell, occupant) => {
                found.checked_push((cell, occupant));
                continue;
            }
        };
        let mut follow = |id: u64, lead| {
            if queue.len() == queue.capacity() {
                memory::allocate(2 * size_of_val(queue.as_slice()), || {
                    queue.try_reserve(1).is_ok()
                });
            }
            queue.push(Reverse((id, leads.len())));
            leads.checked_push(lead);
        };
        if branch.node().is_leaf() {
            let (number, cell) = branch.home();
            let firsts = positions_of(tree.shape.isa, cell.leaf(branch.node()), point[0]);
            equals(cell, branch.node(), firsts, point)
                .for_each(|occupant| follow(occupant.1, Lead::Point(number, occupant)));
            continue;
        }
        for child in [branch.child(false), branch.child(true)] {
            let intervals = (0..point.len()).map(child.intervals());
            if intervals.zip(point).all(|((lo, hi), value)| (lo..=hi).contains(value)) {
                follow(child.node().min_id(), Lead::Branch(child));
            }
        }
    }
    found
}
