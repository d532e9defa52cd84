//! The region that must be empty for an edge of a beta-skeleton (Kirkpatrick and Radke, "A
//! Framework for Computational Morphology", 1985).
//!
//! With `u` from one end to a point and `d` from that end to the other, the point is in the disc
//! through that end if `|u|² <= beta · u·d`. Points are tested exactly; boxes are only ruled out by
//! a margin that rounding cannot close.

use super::flat_nodes::Corners;
use super::flat_tree::{FlatTree, NearMasks};
use super::{MARGIN, sum_of_squares};
use crate::geometry::exact::sign;
use crate::kernel::{greater, lesser, ones};

pub(super) struct Lune {
    ends: [[f64; 2]; 2],
    beta: f64,
}

impl Lune {
    pub(super) fn new(ends: [[f64; 2]; 2], beta: f64) -> Self {
        Self { ends, beta }
    }

    /// Whether `point` is in the closed lune, and is neither of its ends.
    #[inline]
    pub(super) fn holds(&self, point: [f64; 2]) -> bool {
        let in_disc = |from: [f64; 2], to: [f64; 2]| {
            let excess = sign!(|n| (0..2)
                .map(|axis| {
                    let u = || n(point[axis]) - n(from[axis]);
                    u() * (u() - n(self.beta) * (n(to[axis]) - n(from[axis])))
                })
                .sum());
            excess.is_le()
        };
        let [a, b] = self.ends;
        point != a && point != b && in_disc(a, b) && in_disc(b, a)
    }

    /// Whether it holds no point of `flat`, in which its first end has the place `start`.
    pub(super) fn is_empty(&self, flat: &FlatTree<'_>, start: u32, masks: &mut NearMasks) -> bool {
        let [a, b] = &self.ends;
        // The farthest part from one end is the other end, or else the tips.
        let reach =
            (sum_of_squares(a, b) + f64::MIN_POSITIVE) * greater(self.beta / 2.0, 1.0) * MARGIN;
        let home =
            flat.leaves[flat.leaves.partition_point(|&leaf| flat.nodes[leaf].start <= start) - 1];
        let (at, mut empty) = ((start - flat.nodes[home].start) as usize, true);
        flat.explore(home, (a, a), |node, near| {
            if near > reach || !empty || node != home && self.misses(flat.corners(node)) {
                return false;
            }
            let subtree = &flat.nodes[node];
            if subtree.is_leaf() && flat.find_near((home, 1 << at), node, reach, masks) != 0 {
                let point =
                    |other| [0, 1].map(|axis| flat.value(axis, subtree.start as usize + other));
                empty = !ones(masks.rows[at]).any(|other| self.holds(point(other)));
            }
            true
        });
        empty
    }

    /// Whether a box surely has no point that the lune holds.
    fn misses(&self, (lo, hi): Corners<'_>) -> bool {
        let [a, b] = self.ends;
        // In units of about the edge, nothing that matters underflows.
        let scale =
            greater((a[0] - b[0]).abs().max((a[1] - b[1]).abs()), f64::MIN_POSITIVE).recip();
        let misses_disc = |from: [f64; 2], to: [f64; 2]| {
            let (mut squares, mut products) = (0.0, f64::MIN_POSITIVE);
            for axis in 0..2 {
                let [d, lo, hi] = [to[axis], lo[axis], hi[axis]].map(|x| (x - from[axis]) * scale);
                // The point of the box that is nearest to the center of the disc.
                let u = lesser(greater(self.beta / 2.0 * d, lo), hi);
                squares += u / self.beta * u;
                products += u * d + (u * d).abs() * (MARGIN - 1.0);
            }
            squares > products * MARGIN
        };
        lo == hi && (lo == a || lo == b) || misses_disc(a, b) || misses_disc(b, a)
    }
}
