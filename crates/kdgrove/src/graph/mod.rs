//! Graphs on a set of points: spanning trees, spanners and proximity graphs.
//!
//! ```
//! let tree = kdgrove::graph::emst(&[[0.0, 0.0], [9.0, 4.0], [3.0, 4.0]])?;
//! assert_eq!(tree.edges, [[0, 2], [1, 2]]);
//! assert_eq!(tree.lengths, [5.0, 6.0]);
//! # Ok::<(), kdgrove::Error>(())
//! ```
//!
//! The id of a point is its row. The functions use the default [`Options`], whose methods of the
//! same names say more. All run on the current `rayon` pool, take fewer than 2^31 points (700
//! million where they need a Delaunay triangulation), and give the same result for any number of
//! threads and any processor.

mod boruvka;
mod decomposition;
pub(crate) mod edge;
mod fair_split;
mod flat_copy;
pub(crate) mod flat_nodes;
pub(crate) mod flat_tree;
mod forest;
mod knn;
mod kruskal;
mod lune;
mod options;
mod planar;
mod spanner;
pub(crate) mod spanning;
mod wspd;

pub use knn::KnnMode;
pub use options::Options;
pub use spanning::EmstMethod;
pub use wspd::Wspd;

use crate::error::Result;
use crate::memory::try_zeroed;
use crate::parallel;
use crate::points::Points;
use edge::IdPair;

/// A test in floating point must pass by this factor, which is far more than rounding can make up.
const MARGIN: f64 = 1.0 + 1e-12;

/// The points, edges or nodes in one task of a pass that does little with each.
pub(crate) const GRAIN: usize = 1 << 13;

/// Edges between points, each with its length.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Graph {
    /// The number of points, with edges or without.
    pub vertex_count: usize,
    /// The ids at the ends of each edge: the smaller first, unless the graph is directed.
    pub edges: Vec<[u64; 2]>,
    /// The length of each edge.
    pub lengths: Vec<f64>,
    /// Whether an edge leads only from its first point to its second.
    pub directed: bool,
}

impl Graph {
    /// The undirected graph of the edges that `edge` makes of `items`, in their order.
    pub(crate) fn collect<T: Sync>(
        vertex_count: usize,
        items: &[T],
        edge: impl Fn(&T) -> (IdPair, f64) + Sync,
    ) -> Result<Self> {
        let mut edges: Vec<[u64; 2]> = try_zeroed(items.len(), 1)?;
        let mut lengths = try_zeroed(items.len(), 1)?;
        let tasks = items.chunks(GRAIN).zip(edges.chunks_mut(GRAIN).zip(lengths.chunks_mut(GRAIN)));
        parallel::for_each(tasks, |(items, (edges, lengths))| {
            for (item, (ends, length)) in items.iter().zip(edges.iter_mut().zip(lengths)) {
                let (pair, distance) = edge(item);
                (*ends, *length) = (pair.ids().map(u64::from), distance);
            }
        });
        Ok(Self { vertex_count, edges, lengths, directed: false })
    }

    /// The Euclidean graph of `pairs`, sorted by their ids, among `rows` of `dim` coordinates.
    fn of_pairs(rows: &[f64], dim: usize, mut pairs: Vec<IdPair>) -> Result<Self> {
        parallel::sort(&mut pairs);
        Self::collect(rows.len() / dim, &pairs, |&pair| {
            let [a, b] = pair.ids().map(|id| &rows[id as usize * dim..][..dim]);
            (pair, sum_of_squares(a, b).sqrt())
        })
    }
}

/// The Euclidean key between two points.
#[inline]
fn sum_of_squares(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// The Euclidean minimum spanning tree; see [`Options::emst`].
pub fn emst<'p>(points: impl Into<Points<'p>>) -> Result<Graph> {
    Options::new().emst(points)
}

/// The graph of each point's `k` nearest others; see [`Options::knn_graph`].
pub fn knn_graph<'p>(points: impl Into<Points<'p>>, k: usize, mode: KnnMode) -> Result<Graph> {
    Options::new().knn_graph(points, k, mode)
}

/// The edges of the Delaunay triangulation; see [`Options::delaunay_graph`].
pub fn delaunay_graph<'p>(points: impl Into<Points<'p>>) -> Result<Graph> {
    Options::new().delaunay_graph(points)
}

/// The edges whose closed diametral disc is empty; see [`Options::gabriel_graph`].
pub fn gabriel_graph<'p>(points: impl Into<Points<'p>>) -> Result<Graph> {
    Options::new().gabriel_graph(points)
}

/// The edges whose closed lune is empty; see [`Options::beta_skeleton`].
pub fn beta_skeleton<'p>(points: impl Into<Points<'p>>, beta: f64) -> Result<Graph> {
    Options::new().beta_skeleton(points, beta)
}

/// A well-separated pair decomposition; see [`Options::wspd`].
pub fn wspd<'p>(points: impl Into<Points<'p>>, separation: f64) -> Result<Wspd> {
    Options::new().wspd(points, separation)
}

/// A graph whose paths are at most `stretch` times the straight line; see [`Options::spanner`].
pub fn spanner<'p>(points: impl Into<Points<'p>>, stretch: f64) -> Result<Graph> {
    Options::new().spanner(points, stretch)
}
