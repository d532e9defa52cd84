//! Checking nodes that came from outside for everything that searches and updates rely on.

use std::ops::Range;

use super::{Cell, Nodes, Shape, VACANT};
use crate::kernel::partition::extent;
use crate::kernel::{Scalar, greater, lesser, vectorized};
use crate::metric::Space;
use crate::points::MAX_COORDINATE;

/// The most splits on a way down a stored canopy or cell.
pub(crate) const MAX_HEIGHT: usize = 80;

/// Checks a canopy over `cells` cells, and returns the leaf of each.
pub(crate) fn canopy<T: Scalar>(
    nodes: &Nodes<T>,
    shape: &Shape,
    cells: usize,
) -> Option<Vec<usize>> {
    let mut homes = Vec::new();
    let leaf = |leaf: usize, _| {
        homes.push(leaf);
        let (lo, hi) = nodes.corners(leaf);
        let usable = lo.iter().chain(hi).all(|value| value.wide().abs() <= MAX_COORDINATE);
        nodes[leaf].link() + 1 == homes.len()
            && nodes[leaf].count() <= shape.cell
            && (usable || nodes[0].count() == 0)
    };
    (is_tree(nodes, shape, 0..0, leaf) && homes.len() == cells).then_some(homes)
}

/// Checks a cell, and that it is what its `home` in a checked canopy says.
pub(crate) fn cell<T: Scalar>(
    cell: &Cell<T>,
    shape: &Shape,
    space: &Space,
    (canopy, home): (&Nodes<T>, usize),
) -> bool {
    let Cell { nodes, slots } = cell;
    let leaf = |leaf: usize, range: Range<usize>| {
        let own = nodes[leaf];
        let Some((live, spare)) = slots.ids()[range].split_at_checked(own.count()) else {
            return false;
        };
        let (lo, hi) = nodes.corners(leaf);
        let is_tight = |column: usize| {
            let values = &slots.column(column)[own.slots()];
            vectorized!(shape.isa, simd => extent(simd, values)) == (lo[column], hi[column])
        };
        live.len() <= shape.grown_leaf()
            && !live.contains(&VACANT)
            && spare.iter().all(|&id| id == VACANT)
            && live.iter().copied().min().unwrap_or(VACANT) == own.min_id()
            && (0..shape.width).all(is_tight)
    };
    let summary = |nodes: &Nodes<T>, node: usize| (nodes[node].count(), nodes[node].min_id());
    let (lo, hi) = nodes.corners(0);
    slots.len() <= 2 * Shape::MAX_CELL
        && slots
            .values()
            .iter()
            .fold(true, |usable, value| usable & (value.wide().abs() <= MAX_COORDINATE))
        && (summary(nodes, 0), (lo, hi)) == (summary(canopy, home), canopy.corners(home))
        && is_tree(nodes, shape, 0..slots.len(), leaf)
        && (cell.len() == 0 || space.could_hold(lo, hi))
        && (shape.width == shape.axes || are_projections(cell, shape, space))
}

/// Whether the axes of each point fit the caller's coordinates, which are stored beside them.
///
/// On the sphere the latitude must be one, and the vector of unit length. Finding the vector from
/// the angles again would take several times as long as all the other checks.
fn are_projections<T: Scalar>(cell: &Cell<T>, shape: &Shape, space: &Space) -> bool {
    /// Far above the few roundings in a unit vector.
    const TOLERANCE: f64 = 1e-12;
    let mut point = vec![0.0; shape.width];
    cell.runs(0).flatten().all(|slot| {
        let values = cell.slots.point(slot, 0..shape.width);
        point.iter_mut().zip(values).for_each(|(wide, value)| *wide = value.wide());
        let (axes, given) = point.split_at(shape.axes);
        if space.metric.latitude_axis().is_some() {
            let square: f64 = axes.iter().map(|value| value * value).sum();
            return space.first_flaw(given).is_none() && (square - 1.0).abs() <= TOLERANCE;
        }
        let (mut axes, mut equal) = (axes.iter(), true);
        space.project(given, |value| equal &= axes.next() == Some(&value));
        equal
    })
}

/// Whether `nodes` are exactly one shallow tree, whose splits separate and sum up their sides and
/// divide `slots` between them, and whose leaves `leaf` accepts from left to right.
fn is_tree<T: Scalar>(
    nodes: &Nodes<T>,
    shape: &Shape,
    slots: Range<usize>,
    mut leaf: impl FnMut(usize, Range<usize>) -> bool,
) -> bool {
    let (mut pending, mut seen) = (vec![(0, 0, slots)], vec![false; nodes.len()]);
    while let Some((node, depth, slots)) = pending.pop() {
        let own = nodes[node];
        if std::mem::replace(&mut seen[node], true) || own.start() != slots.start {
            return false;
        }
        if own.is_leaf() {
            if !own.is_join() && leaf(node, slots) {
                continue;
            } else {
                return false;
            }
        }
        let [left, right] = own.children();
        if left <= node
            || right >= nodes.len()
            || depth >= MAX_HEIGHT
            || !is_fork(nodes, shape, node)
        {
            return false;
        }
        let middle = nodes[right].start();
        if !(slots.start..=slots.end).contains(&middle) {
            return false;
        }
        pending.extend([
            (right, depth + 1, middle..slots.end),
            (left, depth + 1, slots.start..middle),
        ]);
    }
    !seen.contains(&false)
}

fn is_fork<T: Scalar>(nodes: &Nodes<T>, shape: &Shape, node: usize) -> bool {
    let (own, split) = (nodes[node], nodes[node].split());
    let [left, right] = own.children().map(|child| nodes[child]);
    let ((lo, hi), [(left_lo, left_hi), (right_lo, right_hi)]) =
        (nodes.corners(node), own.children().map(|child| nodes.corners(child)));
    let is_union = |c: usize| {
        lo[c] == lesser(left_lo[c], right_lo[c]) && hi[c] == greater(left_hi[c], right_hi[c])
    };
    split.axis < shape.axes
        && !own.is_join()
        && left_hi[split.axis].wide() <= split.value
        && (right_lo[split.axis].wide() > split.value
            || split.tied && right_lo[split.axis].wide() == split.value)
        && left.count().min(right.count()) > 0
        && left.count().checked_add(right.count()) == Some(own.count())
        && left.min_id().min(right.min_id()) == own.min_id()
        && (0..shape.width).all(is_union)
}
