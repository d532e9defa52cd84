//! [`BdlTree`]: the logarithmic method over static k-d trees (Yesantharao, "Parallel Batch-Dynamic
//! kd-trees", 2022).
//!
//! The trees share one canopy, in which a chain of joins has them hang to its left, largest first.
//! A search therefore goes through all of them under one bound.

mod filter;
mod forest;
mod halve;
mod static_tree;

use std::sync::Arc;

pub(crate) use forest::Forest;

use crate::SpatialIndex;
use crate::index::{Builder, Engine, index_type};
use crate::kind::{IndexKind, Recipe};
use crate::search::{self, Search};

/// A buffer and static k-d trees of doubling size. Its queries and updates are those of
/// [`SpatialIndex`].
///
/// An insert merges trees as a binary counter carries, and a tree that removals leave under half
/// full is inserted again. No tree is ever changed into an unbalanced one, whatever the order of
/// the points, at O(log² n) a point, amortized; but one update may rebuild everything, and a query
/// searches every tree. [`KdTree`](crate::KdTree) is the faster on nearly all work.
///
/// ```
/// use kdgrove::prelude::*;
/// use kdgrove::{BdlTree, SplitRule};
///
/// let mut tree = BdlTree::builder().split_rule(SplitRule::SpatialMedian).build(&[[0.0, 0.0]])?;
/// tree.insert(&[[3.0, 4.0], [9.0, 9.0]])?;
/// assert_eq!(tree.knn(&[[3.0, 3.0]], 2)?.ids, [1, 0]);
/// assert_eq!(tree.dual_tree_search().knn_graph(1)?, tree.knn_graph(1)?);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct BdlTree(Engine);

index_type!(BdlTree, |recipe| Arc::new(Forest::new(recipe)));

impl BdlTree {
    /// Like [`search`](SpatialIndex::search), but [`knn`](Search::knn) and
    /// [`knn_graph`](Search::knn_graph) build a tree of the queries and traverse it together with
    /// each static tree. The answers are the same.
    pub fn dual_tree_search(&self) -> Search<'_> {
        self.search().engine(search::Engine::DualTree)
    }
}

/// Where a static tree of a [`BdlTree`] divides its points, on their widest axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SplitRule {
    /// At the median point, so that the sides are equally large.
    #[default]
    ObjectMedian,
    /// In the middle of the box, so that the sides are equally wide. To bound the depth, the object
    /// median takes over after 40 levels.
    SpatialMedian,
}

impl SplitRule {
    fn from_recipe(recipe: Recipe) -> Self {
        match recipe.variant_for(IndexKind::Bdl) {
            1 => Self::SpatialMedian,
            _ => Self::ObjectMedian,
        }
    }

    fn recipe(self) -> Recipe {
        Recipe { kind: IndexKind::Bdl, variant: u64::from(self == Self::SpatialMedian) }
    }
}

impl Builder<'_, BdlTree> {
    /// Splits by `rule`, in this build and in every later update.
    pub fn split_rule(self, rule: SplitRule) -> Self {
        self.recipe(rule.recipe())
    }
}
