//! HDBSCAN (Campello, Moulavi and Sander, "Density-Based Clustering Based on Hierarchical Density
//! Estimates", 2013).
//!
//! The costly part is a spanning tree, which depends only on `min_samples` and makes a
//! [`Hierarchy`]. Condensing that and selecting clusters from it takes two passes, and can be
//! repeated at will.

mod condensed;
mod copies;
mod dendrogram;
mod hierarchy;
mod predict;
mod selection;

pub use condensed::Departure;
pub use hierarchy::Hierarchy;
pub use selection::{Selection, SelectionMethod};

use std::ops::Range;

use super::{NOISE, renumber};
use crate::error::Result;
use crate::graph::Options;
use crate::memory::{self, filled, try_zeroed};
use crate::parallel;
use crate::points::Points;
use condensed::Condensed;
use selection::SelectedClusters;

/// The result of HDBSCAN, which can also label new points.
///
/// ```
/// use kdgrove::cluster::{NOISE, Selection, hdbscan};
///
/// let found = hdbscan(&[[0.0], [1.0], [2.0], [20.0], [21.0], [22.0]], 3)?;
/// assert_eq!(found.predict(&[[21.5], [99.0]])?.labels, [1, NOISE]);
/// assert_eq!(found.hierarchy().select(Selection::new(4))?.cluster_count(), 0);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct Hdbscan {
    hierarchy: Hierarchy,
    condensed: Condensed,
    choice: SelectedClusters,
    /// The label of each cluster of the condensed tree that was chosen.
    names: Vec<i64>,
    cluster_count: usize,
    membership: Membership,
}

impl std::fmt::Debug for Hdbscan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hdbscan")
            .field("hierarchy", &self.hierarchy)
            .field("clusters", &self.cluster_count())
            .finish_non_exhaustive()
    }
}

/// The cluster of each of some points, and how firmly it belongs there.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Membership {
    /// The cluster of each point, or [`NOISE`].
    pub labels: Vec<i64>,
    /// As in [`Hdbscan::probabilities`].
    pub probabilities: Vec<f64>,
}

impl Membership {
    fn zeroed(len: usize) -> Result<Self> {
        Ok(Self { labels: try_zeroed(len, 1)?, probabilities: try_zeroed(len, 1)? })
    }

    /// Sets the label and the probability of these `rows`, which `place` counts from the first.
    fn fill(&mut self, rows: Range<usize>, place: impl Fn(usize) -> (i64, f64) + Sync) {
        /// Each point costs a few cache misses, so small tasks pay.
        const GRAIN: usize = 2048;
        let labels = self.labels[rows.clone()].chunks_mut(GRAIN);
        let tasks = labels.zip(self.probabilities[rows].chunks_mut(GRAIN)).enumerate();
        parallel::for_each(tasks, |(task, (labels, probabilities))| {
            for (row, (label, probability)) in
                (task * GRAIN..).zip(labels.iter_mut().zip(probabilities))
            {
                (*label, *probability) = place(row);
            }
        });
    }
}

impl Options<'_> {
    /// The most stable clusters of at least `min_cluster_size` points, which also serves as
    /// `min_samples`.
    ///
    /// # Errors
    /// As for [`hdbscan_with`](Self::hdbscan_with).
    pub fn hdbscan<'p>(
        &self,
        points: impl Into<Points<'p>>,
        min_cluster_size: usize,
    ) -> Result<Hdbscan> {
        self.hdbscan_with(points, min_cluster_size, Selection::new(min_cluster_size))
    }

    /// Clusters by HDBSCAN: makes the [`hierarchy`](Self::hierarchy), and selects from it.
    ///
    /// # Errors
    /// If a point, an option or the selection is invalid, `min_samples` is 0, or the hook cancels.
    pub fn hdbscan_with<'p>(
        &self,
        points: impl Into<Points<'p>>,
        min_samples: usize,
        selection: Selection,
    ) -> Result<Hdbscan> {
        selection.check()?;
        self.hierarchy(points, min_samples)?.select(selection)
    }
}

impl Hierarchy {
    /// Selects clusters. This searches no tree, and takes a small part of the time of the
    /// hierarchy.
    ///
    /// # Errors
    /// If the selection is invalid.
    pub fn select(&self, selection: Selection) -> Result<Hdbscan> {
        selection.check()?;
        memory::catch(|| {
            let condensed = Condensed::new(self, selection.min_cluster_size);
            let choice = selection.choose(&condensed.clusters);
            let place =
                |id| condensed.exit(self, id).map_or((NOISE, 0.0), |exit| choice.place(exit));
            let mut membership = Membership::zeroed(self.len())?;
            membership.fill(0..self.len(), place);
            let chosen = renumber(&mut membership.labels, condensed.clusters.len());
            let (mut names, cluster_count) =
                (filled(condensed.clusters.len(), NOISE), chosen.len());
            (0..).zip(chosen).for_each(|(name, cluster)| names[cluster as usize] = name);
            Ok(Hdbscan {
                hierarchy: self.clone(),
                condensed,
                choice,
                names,
                cluster_count,
                membership,
            })
        })
    }
}

impl Hdbscan {
    /// The cluster of each point, or [`NOISE`]. Equal points have the same.
    pub fn labels(&self) -> &[i64] {
        &self.membership.labels
    }

    /// How firmly each point belongs to its cluster, from 0 to 1: the distance at which the cluster
    /// ends over that at which the point leaves it. Noise has 0.
    pub fn probabilities(&self) -> &[f64] {
        &self.membership.probabilities
    }

    /// The number of clusters.
    pub fn cluster_count(&self) -> usize {
        self.cluster_count
    }

    /// The hierarchy that the clusters were selected from, to select others.
    pub fn hierarchy(&self) -> &Hierarchy {
        &self.hierarchy
    }

    /// The condensed tree: a row for each cluster but the root, parents first, then one for each
    /// point. Points go by their ids, and clusters by numbers from that of the points on.
    pub fn condensed_tree(&self) -> Vec<Departure> {
        self.condensed.departures(&self.hierarchy)
    }
}
