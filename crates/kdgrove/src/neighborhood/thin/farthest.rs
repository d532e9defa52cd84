//! Farthest-point sampling, pruned by the tree (Han et al., "QuickFPS", 2023).
//!
//! Every subtree knows its point that is farthest from the samples so far. A new sample changes
//! nothing in a subtree whose box is at least as far from it as that point was.

use std::cmp::Reverse;

use crate::error::Result;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Scalar};
use crate::memory::{CheckedVec, filled, with_capacity};
use crate::metric::RuntimeMetric;
use crate::metric::kernels::DistanceKernel;
use crate::parallel;
use crate::progress::{Meter, Pacer};
use crate::search::{BallRegion, Region};
use crate::tree::{Branch, Cell, Node, Tree};

/// Two sides are updated side by side while a sample is likely to change this many points.
const GRAIN: usize = 1 << 13;

/// The key of a point that has been chosen, which is below that of its copies.
const CHOSEN: f64 = -1.0;

/// A node of the tree. They lie in preorder, so that a subtree is a slice of them.
struct PreorderNode<'a, T> {
    corners: (&'a [T], &'a [T]),
    node: &'a Node,
    /// Its cell if it is a leaf, or else the number of nodes on its left side.
    below: std::result::Result<&'a Cell<T>, usize>,
    /// The key of its farthest point, that point's id, and its leaf and position there.
    farthest: (f64, Reverse<u64>),
    place: Option<(&'a Cell<T>, usize)>,
}

/// The ids of `count` points, which the tree must have, in the order chosen.
pub(super) fn sample<T: Scalar>(
    tree: &Tree<T>,
    metric: RuntimeMetric<'_>,
    count: usize,
    meter: &Meter<'_>,
) -> Result<Vec<u64>> {
    let (mut subtrees, mut chosen) = (Vec::new(), with_capacity(count));
    if count > 0 {
        flatten(Branch::root(tree), &mut subtrees);
    }
    // The key from each point to its nearest sample, in the order of the tree.
    let mut keys = filled(tree.len(), f64::INFINITY);
    let (mut list, mut pacer, mut center) = (Shortlist::new(), Pacer::new(meter), Vec::new());
    while chosen.len() < count {
        let ((_, Reverse(id)), Some((cell, slot))) = (subtrees[0].farthest, subtrees[0].place)
        else {
            break;
        };
        chosen.push(id);
        center.clear();
        center.extend(cell.slots.point(slot, 0..tree.shape.axes).map(Scalar::wide));
        let parallel = tree.len() / chosen.len() >= GRAIN;
        Sample { id, center: &center, metric, isa: tree.shape.isa, parallel }.update(
            &mut subtrees,
            &mut keys,
            &mut list,
        );
        pacer.step()?;
    }
    Ok(chosen)
}

fn flatten<'a, T: Scalar>(branch: Branch<'a, T>, subtrees: &mut Vec<PreorderNode<'a, T>>) {
    let (node, at) = (branch.node(), subtrees.len());
    let farthest = (f64::INFINITY, Reverse(node.min_id()));
    subtrees.checked_push(PreorderNode {
        corners: branch.corners(),
        node,
        below: Err(0),
        farthest,
        place: None,
    });
    if node.is_leaf() {
        let cell = branch.home().1;
        let first = node.slots().find(|&slot| cell.slots.ids()[slot] == node.min_id());
        (subtrees[at].below, subtrees[at].place) = (Ok(cell), first.map(|slot| (cell, slot)));
        subtrees[at].farthest.0 = if first.is_some() { f64::INFINITY } else { CHOSEN };
    } else {
        flatten(branch.child(false), subtrees);
        let lefts = subtrees.len() - at - 1;
        flatten(branch.child(true), subtrees);
        subtrees[at].below = Err(lefts);
        take_farthest(&mut subtrees[at..], lefts);
    }
}

/// Gives the root of `subtrees` the farther point of its two sides.
#[inline]
fn take_farthest<T>(subtrees: &mut [PreorderNode<'_, T>], lefts: usize) {
    let (left, right) = (&subtrees[1], &subtrees[1 + lefts]);
    let farther = if left.farthest > right.farthest { left } else { right };
    (subtrees[0].farthest, subtrees[0].place) = (farther.farthest, farther.place);
}

/// The point that has just been chosen.
struct Sample<'a> {
    id: u64,
    center: &'a [f64],
    metric: RuntimeMetric<'a>,
    isa: Isa,
    parallel: bool,
}

impl Sample<'_> {
    #[inline]
    fn changes<T: Scalar>(&self, subtree: &PreorderNode<'_, T>) -> bool {
        let ((key, Reverse(id)), (lo, hi)) = (subtree.farthest, subtree.corners);
        id == self.id || self.metric.nearest(self.center, lo, hi) < key
    }

    /// Lowers the `keys` of the points in the subtree that `subtrees` begins with.
    fn update<T: Scalar>(
        &self,
        subtrees: &mut [PreorderNode<'_, T>],
        keys: &mut [f64],
        list: &mut Shortlist,
    ) {
        let lefts = match subtrees[0].below {
            Ok(cell) => return self.update_leaf(&mut subtrees[0], cell, keys, list),
            Err(lefts) => lefts,
        };
        let (left, right) = subtrees[1..].split_at_mut(lefts);
        let (left_keys, right_keys) = keys.split_at_mut(left[0].node.count());
        let is_large = self.parallel && left_keys.len().min(right_keys.len()) >= GRAIN / 2;
        match (self.changes(&left[0]), self.changes(&right[0])) {
            (true, true) if is_large => {
                parallel::join(
                    || self.update(left, left_keys, list),
                    || self.update(right, right_keys, &mut Shortlist::new()),
                );
            }
            (on_left, on_right) => {
                on_left.then(|| self.update(left, left_keys, list));
                on_right.then(|| self.update(right, right_keys, list));
            }
        }
        take_farthest(subtrees, lefts);
    }

    fn update_leaf<'a, T: Scalar>(
        &self,
        leaf: &mut PreorderNode<'a, T>,
        cell: &'a Cell<T>,
        keys: &mut [f64],
        list: &mut Shortlist,
    ) {
        let ((key, Reverse(id)), Some((_, slot))) = (leaf.farthest, leaf.place) else { return };
        let ball = BallRegion { metric: self.metric, center: self.center, key };
        ball.scan(self.isa, cell.leaf(leaf.node).numbered(), list);
        for (&key, &position) in list.keys().iter().zip(list.ids()) {
            keys[position as usize] = crate::kernel::lesser(keys[position as usize], key);
        }
        let (start, ids) = (leaf.node.start(), &cell.slots.ids()[leaf.node.slots()]);
        if id == self.id {
            keys[slot - start] = CHOSEN;
        } else if keys[slot - start] == key {
            return;
        }
        let most = keys.iter().copied().fold(CHOSEN, crate::kernel::greater);
        let at =
            (0..keys.len()).filter(|&at| keys[at] == most).min_by_key(|&at| ids[at]).unwrap_or(0);
        (leaf.farthest, leaf.place) = ((most, Reverse(ids[at])), Some((cell, start + at)));
    }
}
