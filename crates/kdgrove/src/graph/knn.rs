//! The graph of nearest neighbors: directed, or made symmetric in either of two ways.

use super::edge::IdPair;
use super::{GRAIN, Graph, Options};
use crate::SpatialIndex;
use crate::error::Result;
use crate::memory::{self, CheckedCollect, try_zeroed};
use crate::parallel;
use crate::points::Points;
use crate::search::Neighbors;

/// Which pairs of points a graph of nearest neighbors joins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KnnMode {
    /// An edge leads from each point to each of its neighbors, nearest first.
    #[default]
    Directed,
    /// Two points are joined if either is a neighbor of the other.
    Symmetric,
    /// Two points are joined if each is a neighbor of the other.
    Mutual,
}

impl Options<'_> {
    /// The graph of the `k` other points nearest to each point, under any metric.
    ///
    /// Ties go to the smaller id. Undirected edges are sorted by their ids.
    ///
    /// # Errors
    /// If a point or an option is invalid, the edges do not fit in memory, or the hook cancels.
    pub fn knn_graph<'p>(
        &self,
        points: impl Into<Points<'p>>,
        k: usize,
        mode: KnnMode,
    ) -> Result<Graph> {
        memory::catch(|| self.knn_graph_of(&points.into(), k, mode))
    }

    fn knn_graph_of(&self, points: &Points<'_>, k: usize, mode: KnnMode) -> Result<Graph> {
        self.space(points)?;
        let table = self.tree(points, 0..10)?.search().progress(self.stage(10..80)).knn_graph(k)?;
        match mode {
            KnnMode::Directed => directed(table),
            _ => undirected(table, mode),
        }
    }
}

fn directed(table: Neighbors) -> Result<Graph> {
    let mut edges: Vec<[u64; 2]> = try_zeroed(table.ids.len(), 1)?;
    parallel::fill_chunks(&mut edges, GRAIN, |first, edges| {
        for (at, edge) in (first..).zip(edges) {
            *edge = [(at / table.width) as u64, table.ids[at]];
        }
    });
    Ok(Graph { vertex_count: table.len(), edges, lengths: table.distances, directed: true })
}

/// Sorting brings the two directions of an edge together.
fn undirected(table: Neighbors, mode: KnnMode) -> Result<Graph> {
    let mut arcs = parallel::tabulate(table.ids.len(), GRAIN, |at| {
        let pair = IdPair::new((at / table.width) as u32, table.ids[at] as u32);
        [pair.0, table.distances[at].to_bits()]
    });
    let len = table.len();
    drop(table);
    parallel::sort_by(&mut arcs, |a, b| a[0].cmp(&b[0]));
    let is_kept =
        |at: usize| (at > 0 && arcs[at - 1][0] == arcs[at][0]) == (mode == KnnMode::Mutual);
    let kept = parallel::map(parallel::ranges(arcs.len(), GRAIN), |range| {
        range.filter(|&at| is_kept(at)).map(|at| arcs[at]).checked_collect()
    });
    drop(arcs);
    let kept = parallel::concat(kept);
    Graph::collect(len, &kept, |&[pair, length]| (IdPair(pair), f64::from_bits(length)))
}
