//! The steps of a round, each over one leaf. Components go by their first place.
//!
//! Whether a point needs a step is close to a coin toss, so each step first makes a mask of those
//! that do, without a branch.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::lists::Lists;
use crate::graph::GRAIN;
use crate::graph::atlas::{Atlas, LEAF_GRAIN, mask_of};
use crate::graph::edge::Edge;
use crate::graph::outline::{MIXED, common};
use crate::graph::sets::Sets;
use crate::kernel::{greater, lesser, ones};
use crate::memory::filled;
use crate::parallel;

/// For each point of a leaf, the lightest edge out of its component that it knows of. No edge of its
/// list is lighter.
pub(super) struct Offers<'a> {
    pub(super) leaf: usize,
    /// The place of its first point.
    pub(super) first: usize,
    /// The points that have an offer. The lists of the others lie wholly in their components.
    pub(super) live: u64,
    /// Those whose offer is as light as any of their component.
    nominees: u64,
    pub(super) keys: &'a mut [f64],
    /// The place at the other end.
    pub(super) targets: &'a mut [u32],
    /// No edge out of the component that is missing from a point's list weighs less than this.
    pub(super) floors: &'a mut [f64],
}

impl<'a> Offers<'a> {
    pub(super) fn new(
        atlas: &Atlas<'_>,
        leaf: usize,
        keys: &'a mut [f64],
        targets: &'a mut [u32],
        floors: &'a mut [f64],
    ) -> Self {
        let first = atlas.parts[leaf].start as usize;
        Self { leaf, first, live: atlas.all(leaf), nominees: 0, keys, targets, floors }
    }

    #[inline(always)]
    pub(super) fn edge(&self, atlas: &Atlas<'_>, at: usize) -> Edge {
        Edge::new(self.keys[at], atlas.ids[self.first + at], atlas.ids[self.targets[at] as usize])
    }
}

/// The part of `mask` that passes `test`.
#[inline(always)]
pub(super) fn those(mask: u64, test: impl Fn(usize) -> bool) -> u64 {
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
pub(super) struct Round<'a> {
    pub(super) atlas: &'a Atlas<'a>,
    pub(super) lists: &'a Lists,
    /// The component of each place.
    pub(super) components: Vec<u32>,
    /// The component of each node, or [`MIXED`].
    pub(super) labels: Vec<u32>,
    /// The least core key under each node.
    pub(super) least_cores: Vec<f64>,
    /// For each component, the bits of the least key that any of its points offers.
    bounds: &'a [AtomicU64],
    /// For each component, the least pair of ids that is offered at that key.
    ties: &'a [AtomicU64],
}

impl<'a> Round<'a> {
    /// There are two `words` for each point.
    pub(super) fn new(atlas: &'a Atlas<'a>, lists: &'a Lists, words: &'a [AtomicU64]) -> Self {
        let least = |cores: &[f64]| cores.iter().copied().fold(f64::INFINITY, lesser);
        let least_cores = atlas.summarize(|leaf| least(&lists.cores[leaf.places()]), lesser);
        let components = parallel::tabulate(atlas.len(), GRAIN, |place| place as u32);
        let (labels, (bounds, ties)) =
            (filled(atlas.parts.len(), MIXED), words.split_at(atlas.len()));
        Self { atlas, lists, components, labels, least_cores, bounds, ties }
    }

    #[inline(always)]
    pub(super) fn bound(&self, component: u32) -> f64 {
        f64::from_bits(self.bounds[component as usize].load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn lower_bound(&self, component: u32, key: f64) {
        lower(&self.bounds[component as usize], key.to_bits());
    }

    /// Starts a round whose components are `sets`.
    pub(super) fn regroup(&mut self, sets: &Sets) {
        let Self { atlas, labels, bounds, ties, .. } = self;
        let regroup_leaf = |leaf: usize, components: &mut [u32]| {
            if labels[leaf] == MIXED {
                components.iter_mut().for_each(|component| *component = sets.find(*component));
            } else {
                components.fill(sets.find(labels[leaf]));
            }
            let places = atlas.parts[leaf].places();
            if labels[leaf] == MIXED || places.contains(&(components[0] as usize)) {
                bounds[places.clone()]
                    .iter()
                    .for_each(|word| word.store(f64::INFINITY.to_bits(), Relaxed));
                ties[places].iter().for_each(|word| word.store(u64::MAX, Relaxed));
            }
        };
        let tasks =
            atlas.leaves.chunks(LEAF_GRAIN).zip(atlas.split(&mut self.components, LEAF_GRAIN));
        parallel::for_each(tasks, |(leaves, components)| {
            let shares = parallel::split(
                components,
                leaves.iter().map(|&leaf| atlas.parts[leaf].places().len()),
            );
            leaves.iter().zip(shares).for_each(|(&leaf, share)| regroup_leaf(leaf, share));
        });
        let of_points = |components: &[u32]| {
            let differences = components.iter().fold(0, |any, other| any | other ^ components[0]);
            if differences == 0 { components[0] } else { MIXED }
        };
        self.labels =
            self.atlas.summarize(|leaf| of_points(&self.components[leaf.places()]), common);
    }

    /// Replaces each offer that no longer leaves its component by the best of the list that does.
    pub(super) fn renew(&self, offers: &mut Offers<'_>) {
        let (all, own) = (&self.components[..], &self.components[offers.first..]);
        for at in ones(those(offers.live, |at| all[offers.targets[at] as usize] == own[at])) {
            let (place, list) = (offers.first + at, self.lists.of(offers.first + at));
            let foreign = mask_of(list, |&other| all[other as usize] != own[at]);
            offers.live ^= u64::from(foreign == 0) << at;
            (offers.keys[at], offers.targets[at]) = if self.lists.is_plain {
                let nearest = list[(foreign.trailing_zeros() as usize).min(list.len() - 1)];
                (self.atlas.key(place, nearest as usize), nearest)
            } else {
                self.lightest(place, ones(foreign).map(|entry| list[entry]))
            };
        }
        ones(offers.live).for_each(|at| self.lower_bound(own[at], offers.keys[at]));
    }

    /// The weight and the end of the lightest edge from `place` to any of `others`.
    #[inline(always)]
    fn lightest(&self, place: usize, others: impl Iterator<Item = u32>) -> (f64, u32) {
        let (cores, mut best) = (&self.lists.cores, u128::MAX);
        for other in others {
            let key = self.atlas.key(place, other as usize);
            let weight = greater(key, greater(cores[place], cores[other as usize]));
            let ends = u64::from(self.atlas.ids[other as usize]) << 32 | u64::from(other);
            best = best.min(u128::from(weight.to_bits()) << 64 | u128::from(ends));
        }
        (f64::from_bits((best >> 64) as u64), best as u32)
    }

    /// Enters the offers that are as light as any of their component in the contest of ids.
    pub(super) fn nominate(&self, offers: &mut Offers<'_>) {
        let own = &self.components[offers.first..];
        offers.nominees = those(offers.live, |at| offers.keys[at] == self.bound(own[at]));
        for at in ones(offers.nominees) {
            lower(&self.ties[own[at] as usize], offers.edge(self.atlas, at).pair.0);
        }
    }

    /// Joins `sets` along the offers that have won, and returns how many. Each edge goes to the two
    /// `slots` of the root that it ends.
    pub(super) fn join(&self, offers: &Offers<'_>, sets: &Sets, slots: &[AtomicU64]) -> usize {
        let mut joins = 0;
        for at in ones(offers.nominees) {
            let (component, edge) =
                (self.components[offers.first + at], offers.edge(self.atlas, at));
            if self.ties[component as usize].load(Relaxed) == edge.pair.0
                && let Some(root) =
                    sets.absorb(component, self.components[offers.targets[at] as usize])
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
