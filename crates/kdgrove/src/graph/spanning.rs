//! The minimum spanning tree, under plain or mutual-reachability distance, by either method.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::edge::Edge;
use super::{Graph, Options, boruvka, kruskal};
use crate::error::Result;
use crate::kernel::memory::shared;
use crate::memory;
use crate::metric::{RuntimeMetric, Space};
use crate::points::Points;
use crate::{KdTree, SpatialIndex};

/// How a spanning tree is found. Every method gives the same tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EmstMethod {
    /// The fastest, which is [`Boruvka`](Self::Boruvka).
    #[default]
    Auto,
    /// Borůvka's algorithm on the k-d tree, started from the nearest neighbors of each point.
    Boruvka,
    /// Kruskal's algorithm over the closest points of well-separated pairs. The number of pairs
    /// grows steeply with the dimension.
    Wspd,
}

/// A minimum spanning tree, with keys for lengths.
pub(crate) struct Spanning {
    /// In order.
    pub(crate) edges: Vec<Edge>,
    /// The key of the core distance of each id.
    pub(crate) cores: Vec<f64>,
}

impl Options<'_> {
    /// The minimum spanning tree, under any metric.
    ///
    /// Edges are ordered by length (by the sum of squares, before a root rounds it), then by their
    /// smaller id and then by their larger. That order breaks ties, and is that of the result. A
    /// copy of a point joins the first of its equals by an edge of length zero.
    ///
    /// # Errors
    /// If a point or an option is invalid, or the hook cancels.
    pub fn emst<'p>(&self, points: impl Into<Points<'p>>) -> Result<Graph> {
        memory::catch(|| self.emst_of(&points.into()))
    }

    fn emst_of(&self, points: &Points<'_>) -> Result<Graph> {
        let space = self.space(points)?;
        let by_pairs = match self.emst_method {
            _ if points.is_empty() => Some(Vec::new()),
            EmstMethod::Wspd => kruskal::span(self, (points, &space), None, 0..100)?,
            EmstMethod::Auto | EmstMethod::Boruvka => None,
        };
        let edges = match by_pairs {
            Some(edges) => edges,
            None => boruvka::span(self, (&self.tree(points, 0..5)?, &space), 1, 5..100)?.edges,
        };
        Graph::of_edges(points.len(), &edges, space.runtime_metric(space.metric)?)
    }

    /// The spanning tree under mutual reachability, as this `percent` of the work. `tree` is that
    /// of `points`, which are at least `min_samples`.
    pub(crate) fn span_by_reachability(
        &self,
        (points, space): (&Points<'_>, &Space),
        tree: &KdTree,
        min_samples: usize,
        mut percent: Range<u64>,
    ) -> Result<Spanning> {
        if self.emst_method == EmstMethod::Wspd {
            let searched = percent.start + (percent.end - percent.start) / 4;
            let mut cores = memory::try_zeroed(points.len(), 1)?;
            let words = shared(&mut cores);
            let search = tree.search().progress(self.stage(percent.start..searched));
            search.for_each_neighborhood(min_samples, &|id, nearest| {
                words[id as usize].store(nearest[min_samples - 1].distance.to_bits(), Relaxed);
            })?;
            percent.start = searched;
            if let Some(edges) =
                kruskal::span(self, (points, space), Some(&cores), percent.clone())?
            {
                return Ok(Spanning { edges, cores });
            }
        }
        boruvka::span(self, (tree, space), min_samples, percent)
    }
}

impl Graph {
    pub(crate) fn of_edges(
        vertex_count: usize,
        edges: &[Edge],
        metric: RuntimeMetric<'_>,
    ) -> Result<Self> {
        Self::collect(vertex_count, edges, |edge| (edge.pair, metric.distance(edge.key())))
    }
}
