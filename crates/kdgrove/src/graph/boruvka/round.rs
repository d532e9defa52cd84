//! The steps of a round, each over one leaf. A component is named by its first place.
//!
//! Whether a point needs a step is close to a coin toss, so each step first makes a mask of those
//! that do, without a branch.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::lists::Lists;
use crate::graph::GRAIN;
use crate::graph::edge::Edge;
use crate::graph::flat_nodes::{MIXED, common};
use crate::graph::flat_tree::{FlatTree, LEAF_GRAIN, mask_of};
use crate::kernel::{greater, lesser, ones};
use crate::memory::filled;
use crate::parallel;
use crate::parallel::UnionFind;

/// For each point of a leaf, its candidate: the lightest known edge out of its component. No edge
/// of its list is lighter.
pub(super) struct Candidates<'a> {
    pub(super) leaf: usize,
    /// The place of its first point.
    pub(super) first: usize,
    /// The points that have a candidate. The lists of the others lie wholly in their components.
    pub(super) live: u64,
    /// Those whose candidate is as light as any of their component.
    lightest: u64,
    pub(super) keys: &'a mut [f64],
    /// The place at the other end.
    pub(super) targets: &'a mut [u32],
    /// No edge out of the component that is missing from a point's list weighs less than this.
    pub(super) floors: &'a mut [f64],
}

impl<'a> Candidates<'a> {
    pub(super) fn new(
        flat: &FlatTree<'_>,
        leaf: usize,
        keys: &'a mut [f64],
        targets: &'a mut [u32],
        floors: &'a mut [f64],
    ) -> Self {
        let first = flat.nodes[leaf].start as usize;
        Self { leaf, first, live: flat.all(leaf), lightest: 0, keys, targets, floors }
    }

    #[inline(always)]
    pub(super) fn edge(&self, flat: &FlatTree<'_>, at: usize) -> Edge {
        Edge::new(self.keys[at], flat.ids[self.first + at], flat.ids[self.targets[at] as usize])
    }
}

/// The part of `mask` that passes `test`.
#[inline(always)]
pub(super) fn filter_mask(mask: u64, test: impl Fn(usize) -> bool) -> u64 {
    ones(mask).fold(0, |passed, at| passed | u64::from(test(at)) << at)
}

/// Lowers `word` to `value`. Most calls change nothing, and a look is cheaper than a locked write.
#[inline(always)]
fn lower(word: &AtomicU64, value: u64) {
    if value < word.load(Relaxed) {
        word.fetch_min(value, Relaxed);
    }
}

/// What is fixed during a round, and the bounds that it lowers.
pub(super) struct BoruvkaRound<'a> {
    pub(super) flat: &'a FlatTree<'a>,
    pub(super) lists: &'a Lists,
    /// The component of each place.
    pub(super) components: Vec<u32>,
    /// The component of each node, or [`MIXED`].
    pub(super) labels: Vec<u32>,
    /// The least core key under each node.
    pub(super) least_cores: Vec<f64>,
    /// The nodes that one search may visit.
    pub(super) patience: usize,
    /// For each component, the bits of the least key of its candidates.
    bounds: &'a [AtomicU64],
    /// For each component, the least pair of ids among its candidates of that key. It is 0, which is no
    /// pair, if the component has given up.
    ties: &'a [AtomicU64],
}

impl<'a> BoruvkaRound<'a> {
    /// There are two `words` for each point.
    pub(super) fn new(flat: &'a FlatTree<'a>, lists: &'a Lists, words: &'a [AtomicU64]) -> Self {
        let least = |cores: &[f64]| cores.iter().copied().fold(f64::INFINITY, lesser);
        let least_cores = flat.summarize(|leaf| least(&lists.cores[leaf.places()]), lesser);
        let components = parallel::tabulate(flat.len(), GRAIN, |place| place as u32);
        let (labels, (bounds, ties)) =
            (filled(flat.nodes.len(), MIXED), words.split_at(flat.len()));
        Self { flat, lists, components, labels, least_cores, patience: usize::MAX, bounds, ties }
    }

    #[inline(always)]
    pub(super) fn bound(&self, component: u32) -> f64 {
        f64::from_bits(self.bounds[component as usize].load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn lower_bound(&self, component: u32, key: f64) {
        lower(&self.bounds[component as usize], key.to_bits());
    }

    /// Lets `component` take no edge in this round.
    pub(super) fn give_up(&self, component: u32) {
        self.ties[component as usize].store(0, Relaxed);
    }

    pub(super) fn has_given_up(&self, component: u32) -> bool {
        self.patience < usize::MAX && self.ties[component as usize].load(Relaxed) == 0
    }

    /// Starts a round whose components are `sets`.
    pub(super) fn regroup(&mut self, sets: &UnionFind) {
        let Self { flat, labels, bounds, ties, .. } = self;
        let regroup_leaf = |leaf: usize, components: &mut [u32]| {
            if labels[leaf] == MIXED {
                components.iter_mut().for_each(|component| *component = sets.find(*component));
            } else {
                components.fill(sets.find(labels[leaf]));
            }
            let places = flat.nodes[leaf].places();
            if labels[leaf] == MIXED || places.contains(&(components[0] as usize)) {
                bounds[places.clone()]
                    .iter()
                    .for_each(|word| word.store(f64::INFINITY.to_bits(), Relaxed));
                ties[places].iter().for_each(|word| word.store(u64::MAX, Relaxed));
            }
        };
        let tasks =
            flat.leaves.chunks(LEAF_GRAIN).zip(flat.split(&mut self.components, LEAF_GRAIN));
        parallel::for_each(tasks, |(leaves, components)| {
            let shares = parallel::split(
                components,
                leaves.iter().map(|&leaf| flat.nodes[leaf].places().len()),
            );
            leaves.iter().zip(shares).for_each(|(&leaf, share)| regroup_leaf(leaf, share));
        });
        let of_points = |components: &[u32]| {
            let differences = components.iter().fold(0, |any, other| any | other ^ components[0]);
            if differences == 0 { components[0] } else { MIXED }
        };
        self.labels =
            self.flat.summarize(|leaf| of_points(&self.components[leaf.places()]), common);
    }

    /// Replaces each candidate that no longer leaves its component by the best of the list that
    /// does.
    pub(super) fn renew(&self, candidates: &mut Candidates<'_>) {
        let (all, own) = (&self.components[..], &self.components[candidates.first..]);
        for at in
            ones(filter_mask(candidates.live, |at| all[candidates.targets[at] as usize] == own[at]))
        {
            let (place, list) = (candidates.first + at, self.lists.of(candidates.first + at));
            let foreign = mask_of(list, |&other| all[other as usize] != own[at]);
            candidates.live ^= u64::from(foreign == 0) << at;
            (candidates.keys[at], candidates.targets[at]) = if self.lists.is_plain {
                let nearest = list[(foreign.trailing_zeros() as usize).min(list.len() - 1)];
                (self.flat.key(place, nearest as usize), nearest)
            } else {
                self.lightest(place, ones(foreign).map(|entry| list[entry]))
            };
        }
        ones(candidates.live).for_each(|at| self.lower_bound(own[at], candidates.keys[at]));
    }

    /// The weight and the end of the lightest edge from `place` to any of `others`.
    #[inline(always)]
    fn lightest(&self, place: usize, others: impl Iterator<Item = u32>) -> (f64, u32) {
        let (cores, mut best) = (&self.lists.cores, u128::MAX);
        for other in others {
            let key = self.flat.key(place, other as usize);
            let weight = greater(key, greater(cores[place], cores[other as usize]));
            let ends = u64::from(self.flat.ids[other as usize]) << 32 | u64::from(other);
            best = best.min(u128::from(weight.to_bits()) << 64 | u128::from(ends));
        }
        (f64::from_bits((best >> 64) as u64), best as u32)
    }

    /// Finds the candidates that are as light as any of their component, and breaks ties by ids.
    pub(super) fn break_ties(&self, candidates: &mut Candidates<'_>) {
        let own = &self.components[candidates.first..];
        candidates.lightest =
            filter_mask(candidates.live, |at| candidates.keys[at] == self.bound(own[at]));
        for at in ones(candidates.lightest) {
            lower(&self.ties[own[at] as usize], candidates.edge(self.flat, at).pair.0);
        }
    }

    /// Joins `sets` along the best candidate of each component, and returns the number of joins.
    /// Each edge is stored in the two `slots` of the root that it makes a child.
    pub(super) fn join(
        &self,
        candidates: &Candidates<'_>,
        sets: &UnionFind,
        slots: &[AtomicU64],
    ) -> usize {
        let mut joins = 0;
        for at in ones(candidates.lightest) {
            let (component, edge) =
                (self.components[candidates.first + at], candidates.edge(self.flat, at));
            if self.ties[component as usize].load(Relaxed) == edge.pair.0
                && let Some(root) =
                    sets.absorb(component, self.components[candidates.targets[at] as usize])
            {
                let words: [u64; 2] = bytemuck::cast(edge);
                slots[2 * root as usize..]
                    .iter()
                    .zip(words)
                    .for_each(|(slot, word)| slot.store(word, Relaxed));
                joins += 1;
            }
        }
        joins
    }
}
