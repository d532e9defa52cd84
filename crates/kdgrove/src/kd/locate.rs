//! Finding points by their coordinates, for removal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::edit::Occupant;
use crate::kernel::Scalar;
use crate::kernel::memory::prefetch;
use crate::rows::Rows;
use crate::tree::sieve::route;
use crate::tree::{Branch, Cell, Node, Tree};

/// How many rows ahead a leaf is fetched.
const LEAD: usize = 8;

/// Looks for each of `rows` in the one leaf of `cell` that it leads to.
///
/// Returns the points found, in the order of their slots, and the rows that need
/// [`smallest_equal`]: those that repeat another, and those whose copies may lie in several leaves.
pub(super) fn in_cell<T: Scalar>(
    canopy: &[Node],
    cell: &Cell<T>,
    rows: &Rows<'_, f64>,
) -> (Vec<Occupant>, Vec<usize>) {
    if 16 * rows.len() >= cell.nodes.len() {
        cell.nodes.prefetch();
    }
    let mut leaves = vec![0; rows.len()];
    route(&cell.nodes, rows, &mut leaves);
    let (mut found, mut doubtful) = (Vec::with_capacity(rows.len()), Vec::new());
    for (row, &leaf) in leaves.iter().enumerate() {
        if let Some(&ahead) = leaves.get(row + LEAD) {
            prefetch(&cell.slots.column(0)[cell.nodes[ahead as usize].slots()]);
        }
        let point = rows.row(row);
        // A point on a plane goes left, so it is then at or beyond the top of its leaf's box.
        let at_top = point
            .iter()
            .zip(cell.nodes.corners(leaf as usize).1)
            .any(|(&value, hi)| value >= hi.wide());
        if at_top && (meets_tie(canopy, point) || meets_tie(&cell.nodes, point)) {
            doubtful.push(row);
        } else if let Some((slot, id)) =
            equals(cell, &cell.nodes[leaf as usize], point).min_by_key(|&(_, id)| id)
        {
            found.push((slot as u32, row, id));
        }
    }
    found.sort_unstable_by_key(|&(slot, ..)| slot);
    doubtful.extend(
        found
            .windows(2)
            .filter(|pair| pair[0].0 == pair[1].0)
            .map(|pair| pair[1].1),
    );
    found.dedup_by_key(|&mut (slot, ..)| slot);
    (
        found
            .into_iter()
            .map(|(slot, _, id)| (slot as usize, id))
            .collect(),
        doubtful,
    )
}

/// Whether `point` lies on a tied split on its way down `nodes`.
fn meets_tie(nodes: &[Node], point: &[f64]) -> bool {
    let mut node = &nodes[0];
    while !node.is_leaf() {
        let split = node.split();
        if split.tied && point[split.axis] == split.value {
            return true;
        }
        node = &nodes[node.link() + usize::from(point[split.axis] > split.value)];
    }
    false
}

/// The points of `leaf` that equal `point`.
#[inline]
fn equals<T: Scalar>(cell: &Cell<T>, leaf: &Node, point: &[f64]) -> impl Iterator<Item = Occupant> {
    let firsts = leaf.slots().zip(&cell.slots.column(0)[leaf.slots()]);
    let slots = firsts
        .filter(|(_, first)| first.wide() == point[0])
        .map(|(slot, _)| slot);
    let equal = |&slot: &usize| {
        cell.slots
            .point(slot, 0..point.len())
            .map(Scalar::wide)
            .eq(point.iter().copied())
    };
    slots
        .filter(equal)
        .map(|slot| (slot, cell.slots.ids()[slot]))
}

/// Up to `count` points that equal `point`, each with its cell: those with the smallest ids.
pub(super) fn smallest_equal<T: Scalar>(
    tree: &Tree<T>,
    point: &[f64],
    count: usize,
) -> Vec<(usize, Occupant)> {
    enum Lead<'a, T> {
        Branch(Branch<'a, T>),
        Point(usize, Occupant),
    }
    // Best first, by smallest id: a point comes up only when nothing left can hold a smaller one.
    let (mut leads, mut queue) = (
        vec![Lead::Branch(Branch::root(tree))],
        BinaryHeap::from([Reverse((0, 0))]),
    );
    let mut found = Vec::new();
    while let Some(Reverse((_, lead))) = queue.pop().filter(|_| found.len() < count) {
        let branch = match leads[lead] {
            Lead::Branch(branch) => branch,
            Lead::Point(cell, occupant) => {
                found.push((cell, occupant));
                continue;
            }
        };
        let mut follow = |id: u64, lead| {
            queue.push(Reverse((id, leads.len())));
            leads.push(lead);
        };
        if branch.node().is_leaf() {
            let (number, cell) = branch.home();
            equals(cell, branch.node(), point)
                .for_each(|occupant| follow(occupant.1, Lead::Point(number, occupant)));
            continue;
        }
        for child in [branch.child(false), branch.child(true)] {
            let intervals = (0..point.len()).map(child.intervals());
            if intervals
                .zip(point)
                .all(|((lo, hi), value)| (lo..=hi).contains(value))
            {
                follow(child.node().min_id(), Lead::Branch(child));
            }
        }
    }
    found
}
