//! [`ZdTree`]: a k-d tree that splits by the bits of Morton codes (Blelloch and Dobson, "Parallel
//! Nearest Neighbors in Low Dimensions with Batch Updates", 2022).

mod builder;
pub(crate) mod morton;
mod removal;
mod trie;

use std::sync::Arc;

use morton::Grid;
pub(crate) use trie::Trie;

use crate::SpatialIndex;
use crate::error::Result;
use crate::index::{Builder, IndexState, index_type};
use crate::kind::{IndexKind, Recipe};
use crate::memory::{self, CheckedCollect};
use crate::metric::{Metric, Space};
use crate::points::{Points, typed};
use crate::rows::{AnyRows, Ids};
use crate::search::{self, Search};

/// A k-d tree whose splits are the bits of the points' Morton codes, in 1 to 8 dimensions. Its
/// queries and updates are those of [`SpatialIndex`].
///
/// It is built by a radix sort, and an update never rebalances it, since a point's place does not
/// depend on the other points. The grid of codes grows when a point falls outside it. Points that
/// are too close for their 60-bit codes to differ get a balanced subtree.
///
/// ```
/// use kdgrove::prelude::*;
/// use kdgrove::{SearchStart, ZdTree};
///
/// let mut tree = ZdTree::builder().seed(7).build(&[[0.0, 0.0], [1.0, 1.0]])?;
/// tree.insert(&[[-500.0, 0.0]])?;
/// assert_eq!(tree.knn(&[[-400.0, 0.0]], 2)?.ids, [2, 0]);
/// assert_eq!(tree.search_from(SearchStart::Leaf).knn_graph(1)?, tree.knn_graph(1)?);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct ZdTree(IndexState);

index_type!(ZdTree, |recipe| Arc::new(Trie::new(recipe)));

impl ZdTree {
    /// Like [`search`](SpatialIndex::search), but every search for nearest neighbors goes its own
    /// way from `start`, where otherwise close queries share the work. The answers are the same.
    pub fn search_from(&self, start: SearchStart) -> Search<'_> {
        self.search().engine(match start {
            SearchStart::Root => search::Engine::FromRoot,
            SearchStart::Leaf => search::Engine::FromLeaf,
        })
    }
}

/// Where a search of a [`ZdTree`] starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SearchStart {
    /// At the root, from which it goes down, first into the child whose center is nearer.
    Root,
    /// At the leaf that the query's bits lead to, from which it climbs while its ball sticks out.
    Leaf,
}

impl Builder<'_, ZdTree> {
    /// Seeds the random shift of the grid, which keeps regular data off its planes. The default is
    /// 0. It changes the tree and no exact answer.
    pub fn seed(self, seed: u64) -> Self {
        self.recipe(Recipe { kind: IndexKind::Zd, variant: seed })
    }
}

/// The row numbers of `points`, of 1 to 8 dimensions, in the order of the Z curve.
///
/// The curve fills a cube that starts at the low corner of the points and whose side is a power of
/// two. A code has 60 bits in all and at most 30 for an axis, the first axis being the most
/// significant. Rows with the same code keep their order.
///
/// ```
/// let points = [[2.0, 0.0], [1.0, 1.0], [0.0, 2.0], [0.0, 0.0]];
/// assert_eq!(kdgrove::morton_order(&points)?, [3, 1, 2, 0]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
///
/// # Errors
/// If a coordinate is NaN, infinite or beyond 1e150, or there are too many dimensions.
pub fn morton_order<'p>(points: impl Into<Points<'p>>) -> Result<Vec<u64>> {
    order_of(points.into())
}

fn order_of(points: Points<'_>) -> Result<Vec<u64>> {
    let space = Space::new(points.dim(), Metric::Euclidean, None)?;
    Grid::check(&space, "Morton order")?;
    memory::catch(|| {
        let rows = AnyRows::admit("points", points, Ids::Counting(0), &space, false)?;
        let sorted = typed!(&rows, rows => Grid::around(&rows.bounds(space.dim), None).sort(rows));
        Ok(sorted.iter().map(|coded| coded.place).checked_collect())
    })
}
