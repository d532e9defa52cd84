//! The minimum spanning tree by Borůvka's algorithm on a k-d tree (March, Ram and Gray, "Fast
//! Euclidean Minimum Spanning Tree", 2010), under plain or mutual-reachability distance.
//!
//! In each round, every component takes the lightest edge that leaves it. One batched search for
//! the nearest neighbors comes first. Its lists supply most edges, and prove that most points have
//! none lighter. Only the other points go back to the tree, those of a leaf together, bounded by
//! the best edge of their component and skipping the subtrees that lie wholly in it.
//!
//! The last edges may be far easier to find from one end than from the other, as between a ring and its
//! center. So once components are few, one whose search takes long gives up for the round, and waits
//! to be joined. If too many do, the next round has more patience.

mod component_search;
mod lists;
mod round;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::edge::{Edge, sorted};
use super::flat_tree::{FlatTree, LEAF_GRAIN};
use super::spanning::Spanning;
use super::{GRAIN, Options};
use crate::error::Result;
use crate::kernel::memory::shared;
use crate::memory::{try_zeroed, with_capacity};
use crate::metric::Space;
use crate::parallel;
use crate::parallel::UnionFind;
use crate::progress::Meter;
use crate::{KdTree, SpatialIndex};
use component_search::ComponentSearch;
use lists::Lists;
use round::{BoruvkaRound, Candidates};

/// With no more components than this, a search gives up after so many nodes at first.
const FEW_COMPONENTS: usize = 1024;
const PATIENCE: usize = 256;

/// Spans a `tree` of at least `min_samples` points, as this `percent` of the work.
///
/// An edge weighs its key, or that from either end to its `min_samples`-th nearest point if that is
/// more. A point is its own nearest, so 1 gives the plain tree.
pub(super) fn span(
    options: &Options<'_>,
    (tree, space): (&KdTree, &Space),
    min_samples: usize,
    percent: Range<u64>,
) -> Result<Spanning> {
    let (flat, middle) = (FlatTree::new(tree, space)?, percent.start.midpoint(percent.end));
    let search = tree.search().progress(options.stage(percent.start..middle));
    let mut lists = Lists::new(&search, &flat, min_samples)?;

    // A round leaves about a quarter of the components.
    let (rounds, hook) = (flat.len().ilog(4) as usize + 1, options.stage(middle..percent.end));
    let meter = Meter::new(Some(&hook), rounds * flat.leaves.len());
    let edges = sorted(grow(&flat, &mut lists, &meter)?);

    let mut cores = try_zeroed(flat.len(), 1)?;
    if !lists.is_plain {
        let words = shared(&mut cores);
        parallel::for_each(parallel::ranges(flat.len(), GRAIN), |places| {
            for place in places {
                words[flat.ids[place] as usize].store(lists.cores[place].to_bits(), Relaxed);
            }
        });
    }
    Ok(Spanning { edges, cores })
}

/// The edges of the tree, in no order.
fn grow(flat: &FlatTree<'_>, lists: &mut Lists, meter: &Meter<'_>) -> Result<Vec<Edge>> {
    let (len, mut floors) = (flat.len(), std::mem::take(&mut lists.floors));
    // Each point starts with an edge to itself, which the first round replaces.
    let (mut keys, mut targets) =
        (try_zeroed(len, 1)?, parallel::tabulate(len, GRAIN, |place| place as u32));
    let columns =
        flat.split(&mut keys, 1).zip(flat.split(&mut targets, 1)).zip(flat.split(&mut floors, 1));
    let mut leaves = with_capacity(flat.leaves.len());
    for (&leaf, ((keys, targets), floors)) in flat.leaves.iter().zip(columns) {
        leaves.push(Candidates::new(flat, leaf, keys, targets, floors));
    }

    // Every place but the first stops being a root once, and has room for the edge that does it.
    let (mut edges, mut words) = (try_zeroed::<Edge>(len, 1)?, try_zeroed::<u64>(len, 2)?);
    let (sets, slots) = (UnionFind::new(len), shared(&mut edges));
    let (mut round, mut components) = (BoruvkaRound::new(flat, lists, shared(&mut words)), len);
    let mut patience = PATIENCE;
    while components > 1 {
        round.regroup(&sets);
        round.patience = if components <= FEW_COMPONENTS { patience } else { usize::MAX };
        parallel::for_each(leaves.chunks_mut(LEAF_GRAIN), |leaves| {
            leaves.iter_mut().for_each(|candidates| round.renew(candidates));
        });
        parallel::try_for_each(leaves.chunks_mut(flat.search_grain()), |leaves| {
            let mut search = ComponentSearch::new(&round);
            leaves.iter_mut().try_for_each(|candidates| search.improve(candidates, meter))?;
            meter.advance(leaves.len())
        })?;
        parallel::for_each(leaves.chunks_mut(LEAF_GRAIN), |leaves| {
            leaves.iter_mut().for_each(|candidates| round.break_ties(candidates));
        });
        let joins = parallel::map(leaves.chunks(LEAF_GRAIN), |leaves| {
            leaves.iter().map(|candidates| round.join(candidates, &sets, slots)).sum::<usize>()
        });
        let joins: usize = joins.iter().sum();
        if 4 * joins < components {
            patience = patience.saturating_mul(8);
        }
        components -= joins;
    }
    edges.swap_remove(0);
    Ok(edges)
}
