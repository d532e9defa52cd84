//! The fair split tree (Callahan and Kosaraju, "A Decomposition of Multidimensional Point Sets",
//! 1995): a k-d tree that halves the longest side of each box, down to single points.
//!
//! Halving boxes instead of counts is what makes a decomposition on it linear in size. And unlike
//! an index, whose splits come from samples, it depends on nothing but the points.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use super::edge::IdPair;
use super::flat_nodes::{FlatNode, FlatNodes};
use crate::error::Result;
use crate::kernel::{greater, lesser};
use crate::memory::{CheckedCollect, CheckedVec, try_zeroed};
use crate::metric::Space;
use crate::parallel;
use crate::progress::Meter;

/// Only points at very many scales get this deep. From here on their counts are halved, which
/// bounds every recursion on the tree.
const FAIR_DEPTH: usize = 128;

/// The fewest points that are worth a thread.
const GRAIN: usize = 4096;

/// A node with more points than this is measured and partitioned in parallel, in stripes.
const LARGE: usize = 1 << 17;
const STRIPE: usize = 1 << 14;

/// The tree of the projected `rows`, and those rows in the order of their places. Equal points are
/// never parted before they are alone in a subtree.
pub(super) fn fair_split<'a>(
    rows: Cow<'_, [f64]>,
    space: &'a Space,
    meter: &Meter<'_>,
) -> Result<(FlatNodes<'a>, Vec<f64>)> {
    let mut rows = match rows {
        Cow::Borrowed(rows) => parallel::tabulate(rows.len(), STRIPE, |at| rows[at]),
        Cow::Owned(rows) => rows,
    };
    let (axes, len) = (space.axes(), rows.len() / space.axes());
    let count = (2 * len).saturating_sub(1);
    let (mut nodes, mut boxes) = (try_zeroed(count, 1)?, try_zeroed(count, 2 * axes)?);
    let mut ids = parallel::tabulate(len, STRIPE, |id| id as u32);
    if len > 0 {
        let root = SubtreePoints {
            axes,
            rows: &mut rows,
            ids: &mut ids,
            nodes: &mut nodes,
            boxes: &mut boxes,
        };
        root.grow(Position { node: 0, parent: 0, start: 0, depth: 0 }, meter)?;
    }
    Ok((FlatNodes { metric: space.runtime_metric(space.metric)?, axes, nodes, boxes, ids }, rows))
}

/// For each point that equals an earlier one, itself and the first of them.
pub(super) fn copies(tree: &FlatNodes<'_>) -> Vec<IdPair> {
    parallel::concat(parallel::map(parallel::ranges(tree.nodes.len(), STRIPE), |nodes| {
        let mut pairs = Vec::new();
        for node in nodes.filter(|&node| !tree.nodes[node].is_leaf() && tree.is_point(node)) {
            let subtree = &tree.nodes[node];
            if node == 0 || !tree.is_point(subtree.parent as usize) {
                let later = tree.ids[subtree.places()].iter().filter(|&&id| id != subtree.min_id);
                pairs.checked_extend(later.map(|&id| IdPair::new(subtree.min_id, id)));
            }
        }
        pairs
    }))
}

/// The points of a subtree, and the room for its nodes.
struct SubtreePoints<'a> {
    axes: usize,
    rows: &'a mut [f64],
    ids: &'a mut [u32],
    nodes: &'a mut [FlatNode],
    boxes: &'a mut [f64],
}

/// Where a subtree is in the tree.
#[derive(Clone, Copy)]
struct Position {
    node: u32,
    parent: u32,
    start: u32,
    depth: usize,
}

impl SubtreePoints<'_> {
    /// Builds the subtree, and returns its smallest id.
    fn grow(mut self, position: Position, meter: &Meter<'_>) -> Result<u32> {
        let (axes, count) = (self.axes, self.ids.len());
        let own = self.nodes.split_off_first_mut().expect("there is room for each node");
        let Position { parent, start, .. } = position;
        *own = FlatNode { start, count: count as u32, right: 0, parent, min_id: self.ids[0] };
        let (axis, lo, hi) = self.fit();
        if count == 1 {
            return Ok(own.min_id);
        }
        let left = if lo == hi {
            count / 2
        } else if position.depth < FAIR_DEPTH {
            // Between neighboring numbers, the midpoint may round to the higher.
            let middle = lesser(lo.midpoint(hi), hi.next_down());
            self.partition(|row| row[axis] <= middle)
        } else {
            self.halve(axis)
        };
        own.right = position.node + 2 * left as u32;

        let (rows, ids) = (self.rows.split_at_mut(left * axes), self.ids.split_at_mut(left));
        let nodes = self.nodes.split_at_mut(2 * left - 1);
        let boxes = self.boxes[2 * axes..].split_at_mut(2 * axes * (2 * left - 1));
        let first =
            SubtreePoints { axes, rows: rows.0, ids: ids.0, nodes: nodes.0, boxes: boxes.0 };
        let second =
            SubtreePoints { axes, rows: rows.1, ids: ids.1, nodes: nodes.1, boxes: boxes.1 };
        let below = |node, start| Position {
            node,
            parent: position.node,
            start,
            depth: position.depth + 1,
        };
        let positions = (below(position.node + 1, start), below(own.right, start + left as u32));
        own.min_id = if count <= GRAIN {
            first.grow(positions.0, meter)?.min(second.grow(positions.1, meter)?)
        } else {
            meter.advance([left, count - left].into_iter().filter(|&side| side <= GRAIN).sum())?;
            let ids = parallel::join(
                || first.grow(positions.0, meter),
                || second.grow(positions.1, meter),
            );
            ids.0?.min(ids.1?)
        };
        Ok(own.min_id)
    }

    /// Sets the first box, and returns its longest axis with the ends on it.
    fn fit(&mut self) -> (usize, f64, f64) {
        let (lo, hi) = self.boxes[..2 * self.axes].split_at_mut(self.axes);
        let mut longest = 0;
        for axis in 0..self.axes {
            let (rows, axes) = (&*self.rows, self.axes);
            let union = |a: (f64, f64), b: (f64, f64)| (lesser(a.0, b.0), greater(a.1, b.1));
            let extent = |places: Range<usize>| {
                let rows = rows[places.start * axes..places.end * axes].chunks_exact(axes);
                rows.map(|row| (row[axis], row[axis]))
                    .fold((f64::INFINITY, f64::NEG_INFINITY), union)
            };
            let len = self.ids.len();
            (lo[axis], hi[axis]) = if len > LARGE {
                parallel::reduce(len, STRIPE, extent, union)
            } else {
                extent(0..len)
            };
            if hi[axis] - lo[axis] > hi[longest] - lo[longest] {
                longest = axis;
            }
        }
        (longest, lo[longest], hi[longest])
    }

    /// Moves the points that pass `test` to the front, and returns their number.
    #[inline]
    fn partition(&mut self, test: impl Fn(&[f64]) -> bool + Sync) -> usize {
        let (axes, len) = (self.axes, self.ids.len());
        if len <= LARGE {
            return partition_stripe(self.rows, self.ids, axes, &test);
        }
        let stripes = self.rows.chunks_mut(STRIPE * axes).zip(self.ids.chunks_mut(STRIPE));
        let fronts = parallel::map(stripes, |(rows, ids)| partition_stripe(rows, ids, axes, &test));
        exchange(self.rows, axes, &fronts);
        exchange(self.ids, 1, &fronts);
        fronts.iter().sum()
    }

    /// Partitions points that are not all equal near their median on `axis`.
    #[cold]
    fn halve(&mut self, axis: usize) -> usize {
        let order = |a: &[f64], b: &[f64]| {
            (a[axis], a).partial_cmp(&(b[axis], b)).expect("coordinates are numbers")
        };
        let (mut rows, half) = (self.rows.chunks(self.axes).checked_collect(), self.ids.len() / 2);
        let median = rows.select_nth_unstable_by(half, |a, b| order(a, b)).1.to_vec();
        let count = |side| rows.iter().filter(|row| order(row, &median) == side).count();
        let joins_left = count(Ordering::Less) < count(Ordering::Greater);
        let last = if joins_left { Ordering::Equal } else { Ordering::Less };
        self.partition(|row| order(row, &median) <= last)
    }
}

/// Moves the points that pass `test` to the front, without a branch, and returns their number.
#[inline]
fn partition_stripe(
    rows: &mut [f64],
    ids: &mut [u32],
    axes: usize,
    test: &impl Fn(&[f64]) -> bool,
) -> usize {
    let mut front = 0;
    for at in 0..ids.len() {
        let passes = test(&rows[at * axes..][..axes]);
        (0..axes).for_each(|axis| rows.swap(front * axes + axis, at * axes + axis));
        ids.swap(front, at);
        front += usize::from(passes);
    }
    front
}

/// Finishes the partition of rows of `width` values, in which each stripe is partitioned at its
/// entry of `fronts`, by swapping the runs that are on the wrong side.
fn exchange<T: Send>(values: &mut [T], width: usize, fronts: &[usize]) {
    let (middle, mut early, mut late) = (fronts.iter().sum::<usize>(), Vec::new(), Vec::new());
    for (number, (stripe, &front)) in values.chunks_mut(STRIPE * width).zip(fronts).enumerate() {
        let cut = (middle.saturating_sub(number * STRIPE) * width).min(stripe.len());
        let front = front * width;
        let side = if front < cut { &mut early } else { &mut late };
        side.checked_push(&mut stripe[front.min(cut)..front.max(cut)]);
    }
    let swaps = std::iter::from_fn(|| {
        while early.pop_if(|run| run.is_empty()).is_some() {}
        while late.pop_if(|run| run.is_empty()).is_some() {}
        let (a, b) = (early.last_mut()?, late.last_mut()?);
        let len = a.len().min(b.len());
        a.split_off_mut(..len).zip(b.split_off_mut(..len))
    });
    parallel::for_each(swaps, |(a, b)| a.swap_with_slice(b));
}
