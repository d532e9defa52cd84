//! The packet search: up to 64 close queries in 2D or 3D take one way through the tree, a lane each.
//!
//! A walk for one query spends most of its time on branches that it cannot predict. A packet shares
//! them out. It enters a leaf if any lane's ball reaches it, and shows a point to a whole vector of
//! queries at once, which rank it without a branch.
//!
//! All that is done in `f32`, and only discards. What a lane keeps is measured again in `f64`. A
//! lane that cannot prove that it kept every neighbor, as among many ties, is left to the walk.

mod lanes;
mod ranking;
mod roster;
mod sketch;
#[cfg(test)]
mod tests;
mod tour;

pub(super) use lanes::LANES;
pub(super) use roster::Rosters;

use ranking::Ranking;
use sketch::Sketch;
use tour::Tour;

use super::batch::Flock;
use super::finder::Finder;
use super::results::Neighbor;
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::{Scalar, vectorized};
use crate::metric::Norm;
use crate::points::typed;
use crate::tree::Tree;

/// Ranking a point costs time in proportion to k, so beyond this a walk is faster.
const MAX_K: usize = 48;

/// Takes the neighbors of each lane in turn, with keys for distances, or none if it is unsettled.
type Deliver<'a> = dyn FnMut(usize, Option<&[Neighbor]>) -> Result<()> + 'a;

/// Searches one packet after another.
pub(super) struct Packet<'a> {
    finder: &'a Finder<'a>,
    rosters: &'a Rosters,
    sketch: Sketch,
    ranking: Ranking,
    /// For each node of the home cell, the lanes that have seen it.
    seen: Vec<u64>,
    row: Vec<Neighbor>,
}

impl<'a> Packet<'a> {
    /// Whether packets can find the `k` nearest for `flock`, and faster than walks. Queries that lie
    /// far apart share too few leaves, and copies of one query need only one walk.
    pub(super) fn pays(finder: &Finder<'_>, k: usize, flock: &Flock<'_>) -> bool {
        let are_copies =
            || flock.points.chunks_exact(flock.width).all(|query| flock.points.starts_with(query));
        flock.tags.len() >= 4 && Self::suits(finder, k, flock.spacing) && !are_copies()
    }

    /// The fewest of a batch of `queries` that are worth a thread, as far as packets can tell.
    pub(super) fn least_piece(finder: &Finder<'_>, k: usize, queries: usize) -> usize {
        if Self::suits(finder, k, finder.grove.len() / queries.max(1)) { 3 * LANES } else { 1 }
    }

    /// Whether a search is one for packets, where the tree has `spacing` points for each query.
    fn suits(finder: &Finder<'_>, k: usize, spacing: usize) -> bool {
        let is_euclidean = finder.ruler.norm == Norm::Squares && finder.ruler.period.is_empty();
        let is_low = matches!(finder.grove.shape().axes, 2 | 3);
        let can = is_euclidean && is_low && finder.rules.shrink == 1.0;
        can && (1..=MAX_K).contains(&k) && spacing <= 24 + 16 * k.min(10)
    }

    pub(super) fn new(finder: &'a Finder<'a>, rosters: &'a Rosters, k: usize) -> Self {
        let ranking = Ranking::new(k);
        let row = vec![Neighbor::default(); ranking.depth()];
        Self { finder, rosters, sketch: Sketch::new(), ranking, seen: Vec::new(), row }
    }

    /// Searches for up to [`LANES`] projected `queries`.
    pub(super) fn search(&mut self, queries: &[f64], deliver: &mut Deliver<'_>) -> Result<()> {
        typed!(&self.finder.grove.tree, tree => match tree.shape.axes {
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
        let leaves = vectorized!(tree.shape.isa, simd => Tour::take(simd, self, tree, queries));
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
    ) -> Option<&[Neighbor]> {
        let (mut len, mut last, mut is_ordered) = (0, -1.0, true);
        for ((leaf, position), neighbor) in self.ranking.kept(lane)?.zip(&mut self.row) {
            let (point, id) = leaves[leaf].point::<D>(position);
            let key = point.iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum();
            (*neighbor, is_ordered) = (Neighbor { id, distance: key }, is_ordered & (last < key));
            (len, last) = (len + 1, key);
        }
        if !is_ordered {
            self.row[..len].sort_by_key(Neighbor::order);
        }
        len = len.min(self.ranking.k());
        while len > 0 && self.row[len - 1].distance > self.finder.limit {
            len -= 1;
        }
        Some(&self.row[..len])
    }
}
