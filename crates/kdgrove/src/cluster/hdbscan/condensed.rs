//! The condensed tree: the hierarchy read from the top, where a split that leaves too few points on
//! one side is only the loss of those points.

use super::Hierarchy;
use crate::memory::{CheckedVec, zeroed};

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
#[derive(Clone)]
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
        let (mut clusters, mut exits) = (Vec::new(), zeroed::<[u32; 2]>(merges.len()));
        for (at, merge) in merges.iter().enumerate().rev() {
            let ([smaller, larger], next) = (merge.sizes, merge.next as usize);
            let (size, is_root) = (smaller + larger, at + 1 == merges.len());
            if !is_cluster(size) && !is_root {
                exits[at] = exits[next];
                continue;
            }
            let mut number = exits[next][0] as usize;
            if is_root || is_cluster(merges[next].sizes[0]) {
                let birth = if is_root { f64::INFINITY } else { distances[next] };
                let (parent, sizes) = (number, [size as usize; 2]);
                number = clusters.len();
                clusters.checked_push(Cluster {
                    parent,
                    birth,
                    death: birth,
                    sizes,
                    stability: 0.0,
                });
            }
            exits[at] = [number as u32, at as u32];
            let (cluster, distance) = (&mut clusters[number], distances[at]);
            let leaving = if is_cluster(larger) && !is_cluster(smaller) { smaller } else { size };
            // Between two infinite densities there is no growth, and no NaN.
            if distance < cluster.birth {
                cluster.stability +=
                    (distance.recip() - cluster.birth.recip()) * f64::from(leaving);
            }
            (cluster.death, cluster.sizes[1]) = (distance, size as usize);
        }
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
