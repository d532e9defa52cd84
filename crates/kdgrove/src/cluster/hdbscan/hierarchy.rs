//! The single-linkage hierarchy under mutual-reachability distance.

use std::fmt;
use std::sync::Arc;

use super::copies;
use super::dendrogram::{Merge, link};
use crate::cluster::check_at_least;
use crate::error::Result;
use crate::graph::edge::Edge;
use crate::graph::spanning::Spanning;
use crate::graph::{GRAIN, Graph, Options};
use crate::memory::{self, CheckedCollect, filled};
use crate::parallel;
use crate::points::Points;
use crate::rows::Rows;
use crate::{KdTree, SpatialIndex};

/// The clusters of a set of points at every density. Clones share their memory.
#[derive(Clone)]
pub struct Hierarchy(pub(super) Arc<Levels>);

pub(super) struct Levels {
    pub(super) tree: KdTree,
    pub(super) min_samples: usize,
    cores: Vec<f64>,
    spanning: Graph,
    /// What each edge of the spanning tree does, when they are added in order.
    pub(super) merges: Vec<Merge>,
    /// The first merge of each point.
    pub(super) entries: Vec<u32>,
}

impl fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hierarchy")
            .field("points", &self.len())
            .field("min_samples", &self.0.min_samples)
            .finish_non_exhaustive()
    }
}

impl Options<'_> {
    /// The hierarchy that HDBSCAN selects its clusters from.
    ///
    /// The core distance of a point is that to its `min_samples`-th nearest, itself being the
    /// first. With fewer points than that it is infinite, and all are noise. The spanning tree
    /// is found by the [`emst_method`](Self::emst_method).
    ///
    /// # Errors
    /// If a point or an option is invalid, `min_samples` is 0, or the hook cancels.
    pub fn hierarchy<'p>(
        &self,
        points: impl Into<Points<'p>>,
        min_samples: usize,
    ) -> Result<Hierarchy> {
        memory::catch(|| self.hierarchy_of(&points.into(), min_samples))
    }

    fn hierarchy_of(&self, points: &Points<'_>, min_samples: usize) -> Result<Hierarchy> {
        check_at_least("min_samples", min_samples, 1)?;
        let (space, tree, len) = (self.space(points)?, self.tree(points, 0..5)?, points.len());
        let (cores, spanning) = if len < min_samples {
            let star = (1..len as u32).map(|id| Edge::new(0.0, 0, id).pair).checked_collect();
            (filled(len, f64::INFINITY), Graph::collect(len, &star, |&pair| (pair, f64::INFINITY))?)
        } else {
            let Spanning { mut edges, mut cores } =
                self.span_by_reachability((points, &space), &tree, min_samples, 5..90)?;
            let rows = Rows::admit_projected("points", points.into(), &space, false)?;
            copies::keep_together(&mut edges, &rows.values, space.axes());
            let metric = space.runtime_metric(space.metric)?;
            parallel::fill_chunks(&mut cores, GRAIN, |_, cores| {
                cores.iter_mut().for_each(|core| *core = metric.distance(*core));
            });
            (cores, Graph::of_edges(len, &edges, metric)?)
        };
        let (merges, entries) = link(&spanning)?;
        Ok(Hierarchy(Arc::new(Levels { tree, min_samples, cores, spanning, merges, entries })))
    }
}

impl Hierarchy {
    /// The points, as they were given.
    ///
    /// # Errors
    /// If a copy of them does not fit in memory.
    pub fn points(&self) -> Result<Points<'static>> {
        let [lo, hi] = [f64::NEG_INFINITY, f64::INFINITY].map(|end| vec![end; self.0.tree.dim()]);
        memory::catch(|| Ok(self.0.tree.search().points_in_box(&lo, &hi)?.1))
    }

    /// The core distance of each point.
    pub fn core_distances(&self) -> &[f64] {
        &self.0.cores
    }

    /// The minimum spanning tree in which an edge is as long as the distance between its points or
    /// the core distance of either, whichever is most. Order and ties are as in [`Options::emst`],
    /// except that the edge of a copy comes right after the first edge of the point that it copies.
    pub fn spanning_tree(&self) -> &Graph {
        &self.0.spanning
    }

    pub(super) fn len(&self) -> usize {
        self.0.cores.len()
    }
}
