//! Choosing disjoint clusters from the condensed tree, by the rules of scikit-learn.

use super::condensed::{Cluster, Exit};
use crate::cluster::{NOISE, check_at_least};
use crate::error::Result;
use crate::memory::{copied, filled};
use crate::search::check_distance;

const ROOT: usize = 0;

/// Which clusters of the condensed tree are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SelectionMethod {
    /// Those that together are the most stable.
    #[default]
    ExcessOfMass,
    /// Those that do not split again, which are more and smaller. The root is never one of them.
    Leaf,
}

/// How HDBSCAN selects clusters from a [`Hierarchy`](super::Hierarchy).
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Selection {
    pub(super) min_cluster_size: usize,
    max_cluster_size: usize,
    method: SelectionMethod,
    epsilon: f64,
    allow_single_cluster: bool,
}

impl Selection {
    /// Selects by excess of mass among groups of at least `min_cluster_size` points, which must be
    /// 2 or more.
    pub fn new(min_cluster_size: usize) -> Self {
        Self {
            min_cluster_size,
            max_cluster_size: usize::MAX,
            method: SelectionMethod::default(),
            epsilon: 0.0,
            allow_single_cluster: false,
        }
    }

    /// Selects by `method`.
    pub fn method(self, method: SelectionMethod) -> Self {
        Self { method, ..self }
    }

    /// Undoes the splits at distances below `epsilon`: `cluster_selection_epsilon`.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }

    /// Lets the root be selected. Its members are then the points that stay in it to its end or,
    /// with an [`epsilon`](Self::epsilon), down to that distance.
    pub fn allow_single_cluster(self, allow: bool) -> Self {
        Self { allow_single_cluster: allow, ..self }
    }

    /// Keeps excess of mass from selecting a cluster of more than `size` points.
    pub fn max_cluster_size(self, size: usize) -> Self {
        Self { max_cluster_size: size, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        check_at_least("min_cluster_size", self.min_cluster_size, 2)?;
        check_at_least("max_cluster_size", self.max_cluster_size, 1)?;
        check_distance("cluster_selection_epsilon", self.epsilon).map(drop)
    }

    pub(super) fn choose(&self, clusters: &[Cluster]) -> SelectedClusters {
        // There may be too few points for even one cluster, or for any density.
        let is_sound =
            |root: &Cluster| root.sizes[0] >= self.min_cluster_size && root.death.is_finite();
        if !clusters.first().is_some_and(is_sound) {
            return SelectedClusters { enclosing: filled(clusters.len(), None) };
        }
        let mut chosen = match self.method {
            SelectionMethod::ExcessOfMass => self.most_stable(clusters),
            SelectionMethod::Leaf => leaves(clusters),
        };
        self.undo_fine_splits(clusters, &mut chosen);
        let mut enclosing: Vec<Option<SelectedCluster>> = filled(clusters.len(), None);
        for (number, &Cluster { parent, birth, death, .. }) in clusters.iter().enumerate() {
            let root_reach = if self.epsilon > 0.0 { self.epsilon } else { death };
            let reach = if number == ROOT { root_reach } else { birth };
            enclosing[number] = enclosing[parent].or(chosen[number].then_some(SelectedCluster {
                number,
                reach,
                death,
            }));
        }
        SelectedClusters { enclosing }
    }

    /// Marks each cluster that is at least as stable as the best choice among its descendants.
    fn most_stable(&self, clusters: &[Cluster]) -> Vec<bool> {
        let (mut chosen, mut below) = (filled(clusters.len(), false), filled(clusters.len(), 0.0));
        for (number, cluster) in clusters.iter().enumerate().rev() {
            let size = cluster.sizes[usize::from(number == ROOT)];
            chosen[number] = cluster.stability >= below[number] && size <= self.max_cluster_size;
            below[cluster.parent] += if chosen[number] { cluster.stability } else { below[number] };
        }
        chosen[ROOT] &= self.allow_single_cluster;
        chosen
    }

    /// For each topmost mark on a cluster born below `epsilon`, marks its first ancestor born above
    /// (Malzer and Baum, "A Hybrid Approach to Hierarchical Density-based Cluster Selection",
    /// 2020).
    fn undo_fine_splits(&self, clusters: &[Cluster], chosen: &mut [bool]) {
        let (mut ancestors, mut covered) = (filled(clusters.len(), ROOT), copied(chosen));
        for (number, &Cluster { parent, birth, .. }) in clusters.iter().enumerate().skip(1) {
            ancestors[number] = match parent {
                ROOT if !self.allow_single_cluster => number,
                _ if clusters[parent].birth > self.epsilon => parent,
                _ => ancestors[parent],
            };
            if chosen[number] && !covered[parent] && birth < self.epsilon {
                chosen[ancestors[number]] = true;
            }
            covered[number] |= covered[parent];
        }
    }
}

fn leaves(clusters: &[Cluster]) -> Vec<bool> {
    let mut leaves = filled(clusters.len(), true);
    clusters.iter().for_each(|cluster| leaves[cluster.parent] = false);
    leaves
}

/// For each cluster of the condensed tree, the chosen one that it is or lies in, if any.
#[derive(Clone)]
pub(super) struct SelectedClusters {
    enclosing: Vec<Option<SelectedCluster>>,
}

#[derive(Clone, Copy)]
struct SelectedCluster {
    number: usize,
    /// Its members leave at this distance or below.
    reach: f64,
    death: f64,
}

impl SelectedClusters {
    /// The number of the chosen cluster of a point, or [`NOISE`], and its probability.
    #[inline]
    pub(super) fn place(&self, Exit { cluster, distance }: Exit) -> (i64, f64) {
        match self.enclosing[cluster] {
            Some(SelectedCluster { number, reach, death }) if distance <= reach => {
                (number as i64, if distance <= death { 1.0 } else { death / distance })
            }
            _ => (NOISE, 0.0),
        }
    }
}
