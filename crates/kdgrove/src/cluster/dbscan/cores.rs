//! Which points have enough others near them, decided a leaf at a time.

use crate::error::Result;
use crate::graph::GRAIN;
use crate::graph::flat_nodes::FlatNode;
use crate::graph::flat_tree::{FlatTree, LEAF, NearMasks};
use crate::kernel::ones;
use crate::memory::{CheckedVec, zeroed};
use crate::parallel;
use crate::progress::{Meter, Pacer};

/// What makes a core point. Weights are integers, so that their sums do not depend on the order.
pub(super) struct CoreTest<'a> {
    flat: &'a FlatTree<'a>,
    /// The key of `eps`.
    key: f64,
    needed: u64,
    /// The weight of each place, unless all are 1.
    weights: Option<Vec<u64>>,
    /// The weight under each node.
    totals: Vec<u64>,
    /// Whether each node is narrow enough that it may lie within `eps` of a point.
    narrow: Vec<bool>,
}

impl<'a> CoreTest<'a> {
    pub(super) fn new(
        flat: &'a FlatTree<'a>,
        key: f64,
        min_samples: usize,
        weights: Option<&[f64]>,
    ) -> Self {
        let needed = min_samples as u64;
        let unit =
            if weights.is_some() { 1 << needed.leading_zeros().saturating_sub(1) } else { 1 };
        let weights: Option<Vec<u64>> = weights.map(|weights| {
            let weigh =
                |place: usize| (weights[flat.ids[place] as usize] * unit as f64).round() as u64;
            parallel::tabulate(flat.len(), GRAIN, weigh)
        });
        let total = |leaf: &FlatNode| match &weights {
            Some(weights) => weights[leaf.places()].iter().copied().fold(0, u64::saturating_add),
            None => leaf.count.into(),
        };
        let totals = flat.summarize(total, u64::saturating_add);
        let narrow =
            parallel::tabulate(flat.nodes.len(), GRAIN, |node| flat.far(node, node) <= 4.0 * key);
        Self { flat, key, needed: needed * unit, weights, totals, narrow }
    }

    /// For each node that is a leaf, the mask of its core points.
    pub(super) fn cores(&self, meter: &Meter<'_>) -> Result<Vec<u64>> {
        let (flat, grain) = (self.flat, 2 * self.flat.search_grain());
        let scratch = parallel::ScratchPool::new(|| (NearMasks::new(flat), Vec::new()));
        let mut cores = zeroed(flat.nodes.len());
        parallel::try_for_each(cores.chunks_mut(grain).enumerate(), |(task, cores)| {
            scratch.with(|(masks, waiting)| {
                let (nodes, mut pacer) = ((task * grain..).zip(cores), Pacer::new(meter));
                for (leaf, mask) in nodes.filter(|&(node, _)| flat.nodes[node].is_leaf()) {
                    pacer.step()?;
                    *mask = self.cores_of(leaf, masks, waiting);
                }
                pacer.report()
            })
        })?;
        Ok(cores)
    }

    /// Subtrees within `eps` of the whole leaf count at once. The leaves that are only partly so
    /// wait until they could make a difference, which with a large `min_samples` is seldom.
    fn cores_of(&self, leaf: usize, masks: &mut NearMasks, waiting: &mut Vec<usize>) -> u64 {
        let (flat, mut tallies) = (self.flat, [0_u64; LEAF]);
        // The weights that are near all points of the leaf, and that may be near any.
        let (mut certain, mut possible, mut open) = (0_u64, 0_u64, flat.all(leaf));
        waiting.clear();
        flat.explore(leaf, flat.corners(leaf), |node, near| {
            if near > self.key || open == 0 {
                return false;
            }
            if self.narrow[node] && self.narrow[leaf] && flat.far(leaf, node) <= self.key {
                certain = certain.saturating_add(self.totals[node]);
                open &= !self.reached(open, &tallies, certain);
            } else if flat.nodes[node].is_leaf() {
                waiting.checked_push(node);
            } else {
                return true;
            }
            possible = possible.saturating_add(self.totals[node]);
            while possible >= self.needed
                && open != 0
                && let Some(other) = waiting.pop()
            {
                let matched = flat.find_near((leaf, open), other, self.key, masks);
                for at in ones(matched) {
                    tallies[at] = tallies[at].saturating_add(self.weigh(other, masks.rows[at]));
                }
                open &= !self.reached(matched, &tallies, certain);
            }
            false
        });
        flat.all(leaf) & !open
    }

    /// Those of `points` whose tallies reach the needed weight together with `certain`.
    #[inline]
    fn reached(&self, points: u64, tallies: &[u64; LEAF], certain: u64) -> u64 {
        let missing = self.needed.saturating_sub(certain);
        ones(points).map(|at| u64::from(tallies[at] >= missing) << at).sum()
    }

    #[inline]
    fn weigh(&self, leaf: usize, mask: u64) -> u64 {
        let Some(weights) = &self.weights else { return mask.count_ones().into() };
        let weights = &weights[self.flat.nodes[leaf].places()];
        ones(mask).map(|at| weights[at]).fold(0, u64::saturating_add)
    }
}
