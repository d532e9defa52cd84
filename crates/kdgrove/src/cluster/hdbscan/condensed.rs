//! The condensed tree: the hierarchy read from the top, where a split that leaves too few points on
//! one side is only the loss of those points.

use std::sync::atomic::Ordering::Relaxed;

use super::Hierarchy;
use super::dendrogram::Merge;
use crate::graph::GRAIN;
use crate::kernel::memory::shared_u32;
use crate::memory::zeroed;
use crate::parallel;

/// Marks a part of an exit that is still to be copied from the merge in the other bits.
const PENDING: u32 = 1 << 31;

/// A row of the condensed tree: a point or a cluster that leaves a cluster.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Departure {
    /// The cluster that it leaves.
    pub parent: u64,
    /// The id of the point, or the number of the cluster.
    pub child: u64,
    /// The distance below which it is no longer a part of `parent`: the inverse of λ.
    pub distance: f64,
    /// The number of points that leave.
    pub size: u64,
}

/// A cluster lives from the distance of its `birth` down to that of its `death`.
#[derive(Clone, bytemuck::Zeroable)]
pub(super) struct Cluster {
    /// For the root, itself.
    pub(super) parent: usize,
    pub(super) birth: f64,
    pub(super) death: f64,
    /// Its points at birth and at death.
    pub(super) sizes: [usize; 2],
    /// The sum over its points of how much the inverse distance grows while they are in it.
    pub(super) stability: f64,
}

/// The last cluster that a point is in, and the distance at which it leaves.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    pub(super) cluster: usize,
    pub(super) distance: f64,
}

#[derive(Clone)]
pub(super) struct Condensed {
    /// Parents come before their children, and the root is the first.
    pub(super) clusters: Vec<Cluster>,
    /// For each merge, where the points whose first merge it is exit: a cluster and a merge.
    exits: Vec<[u32; 2]>,
}

impl Condensed {
    pub(super) fn new(hierarchy: &Hierarchy, min_cluster_size: usize) -> Self {
        let (merges, distances) = (&hierarchy.0.merges, &hierarchy.spanning_tree().lengths);
        let is_cluster = |size: u32| size as usize >= min_cluster_size;
        let size = |at: usize| merges[at].sizes[0] + merges[at].sizes[1];
        let is_root = |at: usize| at + 1 == merges.len();
        let is_large = |at: usize| is_cluster(size(at)) || is_root(at);
        // The topmost merge of each cluster, from the root down.
        let tops = parallel::filter_map(merges.len(), GRAIN, |from_root| {
            let at = merges.len() - 1 - from_root;
            let is_split = || is_cluster(merges[merges[at].next as usize].sizes[0]);
            (is_root(at) || is_large(at) && is_split()).then_some(at as u32)
        });
        let exits = exits(merges, &tops, is_large);
        let births = parallel::tabulate(tops.len(), GRAIN, |number| {
            if number == 0 {
                f64::INFINITY
            } else {
                distances[merges[tops[number] as usize].next as usize]
            }
        });

        let mut bottoms = zeroed(tops.len());
        let words = shared_u32(&mut bottoms);
        let gains = parallel::tabulate(merges.len(), GRAIN, |at| {
            if !is_large(at) {
                return 0.0;
            }
            let ([smaller, larger], number) = (merges[at].sizes, exits[at][0] as usize);
            let goes_on = is_cluster(larger) && !is_cluster(smaller);
            if !goes_on {
                words[number].store(at as u32, Relaxed);
            }
            let (distance, birth) = (distances[at], births[number]);
            let leaving = f64::from(if goes_on { smaller } else { size(at) });
            // Between two infinite densities there is no growth, and no NaN.
            if distance < birth { (distance.recip() - birth.recip()) * leaving } else { 0.0 }
        });
        // One thread adds, so that the sums round alike for any number of threads.
        let mut stabilities = zeroed::<f64>(tops.len());
        for (exit, gain) in exits.iter().zip(gains).rev() {
            stabilities[exit[0] as usize] += gain;
        }
        let clusters = parallel::tabulate(tops.len(), GRAIN, |number| {
            let (top, bottom) = (tops[number] as usize, bottoms[number] as usize);
            Cluster {
                parent: if number == 0 { 0 } else { exits[merges[top].next as usize][0] as usize },
                birth: births[number],
                death: distances[bottom],
                sizes: [size(top) as usize, size(bottom) as usize],
                stability: stabilities[number],
            }
        });
        Self { clusters, exits }
    }

    /// The exit of a point, unless it is the only one.
    #[inline]
    pub(super) fn exit(&self, hierarchy: &Hierarchy, id: usize) -> Option<Exit> {
        let [cluster, merge] =
            self.exits.get(hierarchy.0.entries[id] as usize)?.map(|at| at as usize);
        Some(Exit { cluster, distance: hierarchy.spanning_tree().lengths[merge] })
    }

    pub(super) fn departures(&self, hierarchy: &Hierarchy) -> Vec<Departure> {
        let name = |cluster: usize| (hierarchy.len() + cluster) as u64;
        let clusters =
            self.clusters.iter().enumerate().skip(1).map(|(number, cluster)| Departure {
                parent: name(cluster.parent),
                child: name(number),
                distance: cluster.birth,
                size: cluster.sizes[0] as u64,
            });
        let points = (0..hierarchy.len()).filter_map(|id| {
            let Exit { cluster, distance } = self.exit(hierarchy, id)?;
            Some(Departure { parent: name(cluster), child: id as u64, distance, size: 1 })
        });
        clusters.chain(points).collect()
    }
}

/// For each merge, the nearest at or above it that is among `tops`, by its position there, and the
/// nearest that `is_large`. The root is both, and `tops` descend.
fn exits(merges: &[Merge], tops: &[u32], is_large: impl Fn(usize) -> bool + Sync) -> Vec<[u32; 2]> {
    let block = merges.len().div_ceil(parallel::threads()).max(GRAIN);
    let mut exits = zeroed::<[u32; 2]>(merges.len());
    // Each block follows the merges upwards as far as they stay in it.
    parallel::fill_chunks(&mut exits, block, |first, exits| {
        let mut number = tops.partition_point(|&top| top as usize >= first + exits.len());
        for at in (first..first + exits.len()).rev() {
            let next = merges[at].next;
            let above = exits.get((next as usize).wrapping_sub(first));
            let mut exit = above.copied().unwrap_or([PENDING | next; 2]);
            if is_large(at) {
                exit[1] = at as u32;
            }
            if tops.get(number) == Some(&(at as u32)) {
                (exit[0], number) = (number as u32, number + 1);
            }
            exits[at - first] = exit;
        }
    });
    // From the top down, each block takes the rest from the finished ones.
    for end in (block..merges.len()).step_by(block).rev() {
        let (below, above) = exits.split_at_mut(end);
        parallel::fill_chunks(&mut below[end - block..], GRAIN, |_, exits| {
            for exit in exits {
                for part in 0..2 {
                    if exit[part] >= PENDING {
                        exit[part] = above[(exit[part] - PENDING) as usize - end][part];
                    }
                }
            }
        });
    }
    exits
}
