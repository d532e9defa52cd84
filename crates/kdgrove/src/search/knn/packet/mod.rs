//! The packet search: up to 64 close queries in 2 to 5 dimensions take one way through the tree, a lane
//! each.
//!
//! A walk for one query spends most of its time on branches that it cannot predict. A packet shares
//! them out. It enters a leaf if any lane's ball reaches it, and shows a point to a whole vector of
//! queries at once, which rank it without a branch.
//!
//! All that is done in `f32`, and only discards. What a lane keeps is measured again in `f64`. A
//! lane that cannot prove that it kept every neighbor, as among many ties, is left to the walk. So is
//! one that reaches the border of a period, since packets see space as open.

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
use traversal::PacketTraversal;

use super::single::KnnQuery;
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::{Scalar, vectorized};
use crate::metric::{Norm, RuntimeMetric};
use crate::points::typed;
use crate::search::Neighbor;

/// Takes the neighbors of each lane in turn, with keys for distances, or none if it is unsettled.
/// Their coordinates follow if they are kept.
type TakeLane<'a> = dyn FnMut(usize, Option<(&[Neighbor], &[f64])>) -> Result<()> + 'a;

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
            frame: F32Frame::new(knn.metric.norm),
            ranking,
            seen: Vec::new(),
            row,
            points: Vec::new(),
        }
    }

    /// Keeps the coordinates of the neighbors too.
    pub(super) fn keep_points(&mut self) {
        self.points.resize(self.knn.grove.shape().axes * self.row.len(), 0.0);
    }

    /// Searches for up to [`LANES`] projected `queries`.
    pub(super) fn search(&mut self, queries: &[f64], deliver: &mut TakeLane<'_>) -> Result<()> {
        match self.knn.grove.shape().axes {
            2 => self.run::<2>(queries.as_chunks().0, deliver),
            3 => self.run::<3>(queries.as_chunks().0, deliver),
            4 => self.run::<4>(queries.as_chunks().0, deliver),
            _ => self.run::<5>(queries.as_chunks().0, deliver),
        }
    }

    /// The square of `max_distance`.
    fn squared_limit(&self) -> f64 {
        let KnnQuery { metric, limit, .. } = *self.knn;
        if metric.norm == Norm::Squares { limit } else { limit * limit }
    }

    fn run<const D: usize>(
        &mut self,
        queries: &[[f64; D]],
        deliver: &mut TakeLane<'_>,
    ) -> Result<()> {
        let leaves = vectorized!(self.knn.rules.isa, simd => PacketTraversal::run(simd, self, queries), else None);
        let Some(leaves) = leaves else {
            return (0..queries.len()).try_for_each(|lane| deliver(lane, None));
        };
        let is_plain = self.knn.metric.norm == Norm::Squares && self.points.is_empty();
        typed!(&leaves, leaves => queries.iter().enumerate().try_for_each(|(lane, query)| {
            if is_plain {
                deliver(lane, self.settle::<_, D, true>(lane, query, leaves))
            } else {
                deliver(lane, self.settle::<_, D, false>(lane, query, leaves))
            }
        }))
    }

    /// Measures what `lane` has kept and puts it in order, if that is sure to hold its neighbors.
    /// `PLAIN` says that the norm is Euclidean and no coordinates are kept.
    #[inline(always)]
    fn settle<T: Scalar, const D: usize, const PLAIN: bool>(
        &mut self,
        lane: usize,
        query: &[f64; D],
        leaves: &[Leaf<'_, T>],
    ) -> Option<(&[Neighbor], &[f64])> {
        let (mut len, mut last, mut is_ordered) = (0, -1.0, true);
        let (points, metric) = (self.points.as_chunks_mut::<D>().0, &self.knn.metric);
        for ((leaf, position), neighbor) in self.ranking.kept(lane)?.zip(&mut self.row) {
            let (point, id) = leaves[leaf].point::<D>(position);
            let key =
                if PLAIN { &RuntimeMetric::EUCLIDEAN } else { metric }.open_key(&point, query);
            (*neighbor, is_ordered) = (Neighbor { id, distance: key }, is_ordered & (last < key));
            if !PLAIN && let Some(kept) = points.get_mut(len) {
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
        let reach =
            if len == self.ranking.k() { self.row[len - 1].distance } else { self.knn.limit };
        if !metric.period.is_empty() && reach >= metric.across_border(query) {
            return None;
        }
        Some((&self.row[..len], self.points.get(..D * len).unwrap_or_default()))
    }
}
