//! The minimum spanning tree by Borůvka's algorithm on a k-d tree (March, Ram and Gray, "Fast
//! Euclidean Minimum Spanning Tree", 2010), under plain or mutual-reachability distance.
//!
//! In each round, every component takes the lightest edge that leaves it. One batched search for
//! the nearest neighbors comes first. Its lists supply most edges, and prove that most points have
//! none lighter. Only the other points go back to the tree, those of a leaf together, bounded by
//! the best edge of their component and skipping the subtrees that lie wholly in it.

mod lists;
mod scout;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Options;
use super::atlas::{Atlas, bits};
use super::edge::{Edge, Pair};
use super::outline::{MIXED, common};
use super::sets::Sets;
use crate::error::Result;
use crate::kernel::memory::try_zeroed;
use crate::kernel::{greater, lesser};
use crate::metric::Space;
use crate::progress::Meter;
use crate::{KdTree, SpatialIndex};
use lists::Lists;
use scout::Scout;

/// The fewest points that are worth a thread in a plain pass.
const GRAIN: usize = 4096;

/// A minimum spanning tree in keys.
pub(crate) struct Spanning {
    /// In order.
    pub(crate) edges: Vec<Edge>,
    /// The key of the core distance of each id.
    pub(crate) cores: Vec<f64>,
}

/// Spans a `tree` of at least `min_samples` points, as this `percent` of the work.
///
/// An edge weighs its key, or that from either end to its `min_samples`-th nearest point if that is
/// more. A point is its own nearest, so 1 gives the plain tree.
pub(crate) fn span(
    options: &Options<'_>,
    (tree, space): (&KdTree, &Space),
    min_samples: usize,
    percent: Range<u64>,
) -> Result<Spanning> {
    let (atlas, middle) = (Atlas::new(tree, space)?, percent.start.midpoint(percent.end));
    let search = tree.search().progress(options.stage(percent.start..middle));
    let mut lists = Lists::new(&search, &atlas, min_samples)?;

    // A round leaves about a quarter of the components.
    let (rounds, hook) = (atlas.len().ilog(4) as usize + 1, options.stage(middle..percent.end));
    let meter = Meter::new(Some(&hook), rounds * atlas.leaves.len());
    let mut edges = grow(&atlas, &mut lists, &meter)?;
    edges.par_sort_unstable();

    let mut cores = try_zeroed(atlas.len(), 1)?;
    if min_samples > 1 {
        atlas.ids.iter().zip(lists.cores).for_each(|(&id, core)| cores[id as usize] = core);
    }
    Ok(Spanning { edges, cores })
}

/// The lightest edge that a point is known to have out of its component. No listed one is lighter.
#[derive(Clone, Copy)]
struct Offer {
    /// Infinite if there is none.
    key: f64,
    /// The place at the other end.
    target: u32,
    /// A bit for each entry of the point's list that may still be in another component.
    open: u32,
}

/// What is fixed during a round, and the bounds that it lowers. Components go by their first place.
struct Round<'a> {
    atlas: &'a Atlas<'a>,
    lists: &'a Lists,
    /// The component of each place.
    components: Vec<u32>,
    /// The component of each node, or [`MIXED`].
    labels: Vec<u32>,
    /// The least core key under each node.
    least_cores: Vec<f64>,
    /// For each component, the bits of the least key that any of its points offers.
    bounds: Vec<AtomicU64>,
}

fn grow(atlas: &Atlas<'_>, lists: &mut Lists, meter: &Meter<'_>) -> Result<Vec<Edge>> {
    let (len, mut floors) = (atlas.len(), std::mem::take(&mut lists.floors));
    let least = |cores: &[f64]| cores.iter().copied().fold(f64::INFINITY, lesser);
    let mut round = Round {
        atlas,
        lists,
        components: (0..len as u32).collect(),
        labels: Vec::new(),
        least_cores: atlas.summarize(|leaf| least(&lists.cores[leaf.places()]), lesser),
        bounds: (0..len).map(|_| AtomicU64::new(f64::INFINITY.to_bits())).collect(),
    };
    let stale = |place| Offer { key: 0.0, target: place as u32, open: (1 << lists.width) - 1 };
    let mut offers: Vec<Offer> = (0..len).into_par_iter().map(stale).collect();
    let (sets, mut edges) = (Sets::new(len), Vec::with_capacity(len));
    while edges.len() + 1 < len {
        let points = offers.par_iter_mut().enumerate().with_min_len(GRAIN);
        points.for_each(|(place, offer)| round.renew(place, offer));
        round.label();
        atlas.by_leaf(&mut offers).zip(atlas.by_leaf(&mut floors)).try_for_each_init(
            || Scout::new(&round),
            |scout, ((leaf, offers), (_, floors))| {
                scout.improve(leaf, offers, floors, meter).and_then(|()| meter.advance(1))
            },
        )?;
        round.merge(&offers, &sets, &mut edges);
    }
    Ok(edges)
}

impl Round<'_> {
    #[inline(always)]
    fn bound(&self, component: u32) -> f64 {
        f64::from_bits(self.bounds[component as usize].load(Relaxed))
    }

    /// Lowers the word of `component` in `bounds` to `value`. Most calls change nothing, and a look
    /// is far cheaper than a locked write.
    #[inline(always)]
    fn lower(&self, component: u32, value: u64) {
        let word = &self.bounds[component as usize];
        if value < word.load(Relaxed) {
            word.fetch_min(value, Relaxed);
        }
    }

    /// The edge that the point in `place` offers.
    #[inline(always)]
    fn edge(&self, place: usize, offer: &Offer) -> Edge {
        Edge::new(offer.key, self.atlas.ids[place], self.atlas.ids[offer.target as usize])
    }

    /// Replaces an offer that no longer leaves its component by the best of the list that does.
    #[inline]
    fn renew(&self, place: usize, offer: &mut Offer) {
        let (own, cores, ids) = (self.components[place], &self.lists.cores, &self.atlas.ids);
        if self.components[offer.target as usize] == own {
            let list = self.lists.of(place);
            let is_foreign = |at: usize| self.components[list[at] as usize] != own;
            offer.open = bits(offer.open.into()).map(|at| u32::from(is_foreign(at)) << at).sum();
            offer.key = f64::INFINITY;
            for other in bits(offer.open.into()).map(|at| list[at] as usize) {
                let key = self.atlas.key(place, other);
                if key > offer.key {
                    break;
                }
                let weight = greater(key, greater(cores[place], cores[other]));
                if (weight, ids[other]) < (offer.key, ids[offer.target as usize]) {
                    (offer.key, offer.target) = (weight, other as u32);
                }
            }
        }
        self.lower(own, offer.key.to_bits());
    }

    fn label(&mut self) {
        let of_points = |components: &[u32]| {
            let differences = components.iter().fold(0, |any, other| any | other ^ components[0]);
            if differences == 0 { components[0] } else { MIXED }
        };
        self.labels =
            self.atlas.summarize(|leaf| of_points(&self.components[leaf.places()]), common);
    }

    /// Joins each component along its best offer, and gets ready for the next round.
    fn merge(&mut self, offers: &[Offer], sets: &Sets, edges: &mut Vec<Edge>) {
        let is_lightest = |&place: &usize| offers[place].key == self.bound(self.components[place]);
        let places = (0..offers.len()).into_par_iter().with_min_len(GRAIN);
        let lightest: Vec<u32> = places.filter(is_lightest).map(|place| place as u32).collect();
        let each = || {
            lightest.par_iter().with_min_len(GRAIN).map(|&place| {
                let (offer, component) = (&offers[place as usize], self.components[place as usize]);
                (component, [place, offer.target], self.edge(place as usize, offer))
            })
        };
        // The words that held the keys now settle the ties.
        let word = |component: u32| &self.bounds[component as usize];
        each().for_each(|(component, ..)| word(component).store(u64::MAX, Relaxed));
        each().for_each(|(component, _, edge)| self.lower(component, edge.pair.0));
        edges.par_extend(each().filter_map(|(component, [from, to], edge)| {
            (Pair(word(component).load(Relaxed)) == edge.pair && sets.join(from, to))
                .then_some(edge)
        }));
        each().for_each(|(component, ..)| word(component).store(f64::INFINITY.to_bits(), Relaxed));
        let components = self.components.par_iter_mut().with_min_len(GRAIN);
        components.for_each(|component| *component = sets.find(*component));
    }
}
