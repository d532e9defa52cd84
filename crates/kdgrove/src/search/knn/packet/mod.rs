//! The packet search: up to 64 close queries in 2D or 3D take one way through the tree, a lane
//! each.
//!
//! A walk for one query spends most of its time on branches that it cannot predict. A packet shares
//! them out. It enters a leaf if any lane's ball reaches it, and shows a point to a whole vector of
//! queries at once, which rank it without a branch.
//!
//! All that is done in `f32`, and only discards. What a lane keeps is measured again in `f64`. A
//! lane that cannot prove that it kept every neighbor, as among many ties, is left to the walk.

mod cell_leaves;
mod frame;
mod lanes;
mod ranking;
#[cfg(test)]
mod tests;
mod traversal;

pub(super) use cell_leaves::CellLeaves;
pub(super) use lanes::LANES;

use frame::F32Frame;
use ranking::Ranking;
use traversal::Traversal;

use super::single::KnnQuery;
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::{Scalar, vectorized};
use crate::points::typed;
use crate::search::Neighbor;
use crate::tree::Tree;

/// Takes the neighbors of each lane in turn, with keys for distances, or none if it is unsettled.
/// Their coordinates follow if they are kept.
type Deliver<'a> = dyn FnMut(usize, Option<(&[Neighbor], &[f64])>) -> Result<()> + 'a;

/// Searches one packet after another.
pub(super) struct Packet<'a> {
    knn: &'a KnnQuery<'a>,
    cell_leaves: &'a CellLeaves,
    frame: F32Frame,
    ranking: Ranking,
    /// For each node of the home cell, the lanes that have seen it.
    seen: Vec<u64>,
    row: Vec<Neighbor>,
    /// The coordinates of `row`, or nothing if nobody wants them.
    points: Vec<f64>,
}

impl<'a> Packet<'a> {
    pub(super) fn new(knn: &'a KnnQuery<'a>, cell_leaves: &'a CellLeaves, k: usize) -> Self {
        let ranking = Ranking::new(k);
        let row = vec![Neighbor::default(); ranking.depth()];
        Self {
            knn,
            cell_leaves,
            frame: F32Frame::new(),
            ranking,
            seen: Vec::new(),
            row,
            points: Vec::new(),
        }
    }

    /// Keeps the coordinates of the neighbors too.
    pub(super) fn keep_points(&mut self) {
        self.points.resize(3 * self.row.len(), 0.0);
    }

    /// Searches for up to [`LANES`] projected `queries`.
    pub(super) fn search(&mut self, queries: &[f64], deliver: &mut Deliver<'_>) -> Result<()> {
        typed!(&self.knn.grove.tree, tree => match tree.shape.axes {
            2 => self.run::<_, 2>(tree, queries.as_chunks().0, deliver),
            _ => self.run::<_, 3>(tree, queries.as_chunks().0, deliver),
        })
    }

    fn run<T: Scalar, const D: usize>(
        &mut self,
        tree: &Tree<T>,
        queries: &[[f64; D]],
        deliver: &mut Deliver<'_>,
    ) -> Result<()> {
        let leaves = vectorized!(tree.shape.isa, simd => Traversal::run(simd, self, tree, queries), else None);
        for (lane, query) in queries.iter().enumerate() {
            deliver(lane, leaves.as_ref().and_then(|leaves| self.settle(lane, query, leaves)))?;
        }
        Ok(())
    }

    /// Measures what `lane` has kept and puts it in order, if that is sure to hold its neighbors.
    #[inline(always)]
    fn settle<T: Scalar, const D: usize>(
        &mut self,
        lane: usize,
        query: &[f64; D],
        leaves: &[Leaf<'_, T>],
    ) -> Option<(&[Neighbor], &[f64])> {
        let (mut len, mut last, mut is_ordered) = (0, -1.0, true);
        let points = self.points.as_chunks_mut::<D>().0;
        for ((leaf, position), neighbor) in self.ranking.kept(lane)?.zip(&mut self.row) {
            let (point, id) = leaves[leaf].point::<D>(position);
            let key = point.iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum();
            (*neighbor, is_ordered) = (Neighbor { id, distance: key }, is_ordered & (last < key));
            if let Some(kept) = points.get_mut(len) {
                *kept = point;
            }
            (len, last) = (len + 1, key);
        }
        // Only near ties are out of order, so insertion moves little.
        for mut at in 1..if is_ordered { 0 } else { len } {
            while at > 0 && self.row[at].order() < self.row[at - 1].order() {
                self.row.swap(at - 1, at);
                points.get_mut(at - 1..=at).into_iter().for_each(|pair| pair.swap(0, 1));
                at -= 1;
            }
        }
        len = len.min(self.ranking.k());
        while len > 0 && self.row[len - 1].distance > self.knn.limit {
            len -= 1;
        }
        Some((&self.row[..len], self.points.get(..D * len).unwrap_or_default()))
    }
}
