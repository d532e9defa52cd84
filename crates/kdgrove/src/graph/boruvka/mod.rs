//! The minimum spanning tree by Borůvka's algorithm on a k-d tree (March, Ram and Gray, "Fast
//! Euclidean Minimum Spanning Tree", 2010), under plain or mutual-reachability distance.
//!
//! In each round, every component takes the lightest edge that leaves it. One batched search for
//! the nearest neighbors comes first. Its lists supply most edges, and prove that most points have
//! none lighter. Only the other points go back to the tree, those of a leaf together, bounded by
//! the best edge of their component and skipping the subtrees that lie wholly in it.

mod lists;
mod round;
mod scout;

use std::ops::Range;

use rayon::prelude::*;

use super::Options;
use super::atlas::Atlas;
use super::edge::{Edge, sorted};
use super::sets::Sets;
use crate::error::Result;
use crate::kernel::memory::shared;
use crate::memory::try_zeroed;
use crate::metric::Space;
use crate::progress::Meter;
use crate::{KdTree, SpatialIndex};
use lists::Lists;
use round::{Offers, Round};
use scout::Scout;

/// The fewest leaves that are worth a thread in a plain pass.
const GRAIN: usize = 64;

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
    let edges = sorted(grow(&atlas, &mut lists, &meter)?);

    let mut cores = try_zeroed(atlas.len(), 1)?;
    if !lists.is_plain {
        atlas.ids.iter().zip(lists.cores).for_each(|(&id, core)| cores[id as usize] = core);
    }
    Ok(Spanning { edges, cores })
}

/// The edges of the tree, in no order.
fn grow(atlas: &Atlas<'_>, lists: &mut Lists, meter: &Meter<'_>) -> Result<Vec<Edge>> {
    let (len, mut floors) = (atlas.len(), std::mem::take(&mut lists.floors));
    let (mut keys, mut targets) = (try_zeroed(len, 1)?, try_zeroed(len, 1)?);
    let columns =
        (atlas.by_leaf(&mut keys), atlas.by_leaf(&mut targets), atlas.by_leaf(&mut floors));
    let mut leaves: Vec<Offers<'_>> = (columns.into_par_iter())
        .map(|((leaf, keys), (_, targets), (_, floors))| {
            Offers::new(atlas, leaf, keys, targets, floors)
        })
        .collect();

    // Every place but the first stops being a root once, and has room for the edge that does it.
    let (mut edges, mut words) = (try_zeroed::<Edge>(len, 1)?, try_zeroed::<u64>(len, 2)?);
    let (sets, slots) = (Sets::new(len), shared(&mut edges));
    let (mut round, mut components) = (Round::new(atlas, lists, shared(&mut words))?, len);
    while components > 1 {
        round.regroup(&sets);
        leaves.par_iter_mut().with_min_len(GRAIN).for_each(|offers| round.renew(offers));
        leaves.par_iter_mut().try_for_each_init(
            || Scout::new(&round),
            |scout, offers| scout.improve(offers, meter).and_then(|()| meter.advance(1)),
        )?;
        leaves.par_iter_mut().with_min_len(GRAIN).for_each(|offers| round.nominate(offers));
        let joins =
            leaves.par_iter().with_min_len(GRAIN).map(|offers| round.join(offers, &sets, slots));
        components -= joins.sum::<usize>();
    }
    edges.swap_remove(0);
    Ok(edges)
}
