//! [`BdlTree`]: the logarithmic method over static k-d trees (Yesantharao, "Parallel Batch-Dynamic
//! kd-trees", 2022).
//!
//! The trees share one canopy, in which a chain of joins has them hang to its left, largest first.
//! A search therefore goes through all of them under one bound.

mod filter;
mod forest;
mod halve;
mod static_tree;
mod van_emde_boas;

use std::sync::Arc;

pub(crate) use forest::Forest;

use crate::SpatialIndex;
use crate::index::{Builder, IndexState, index_type};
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
pub struct BdlTree(IndexState);

index_type!(BdlTree, |recipe| Arc::new(Forest::new(recipe)));

impl BdlTree {
    /// Like [`search`](SpatialIndex::search), but [`knn`](Search::knn) and
    /// [`knn_graph`](Search::knn_graph) build a tree of the queries and traverse it together with
    /// each static tree. The answers are the same.
    pub fn dual_tree_search(&self) -> Search<'_> {
        self.search().engine(search::Engine::DualTree)
    }

    /// Like [`search`](SpatialIndex::search), but a batch takes all its queries for nearest
    /// neighbors through one static tree before the next, largest first. The answers are the same.
    pub fn tree_by_tree_search(&self) -> Search<'_> {
        self.search().engine(search::Engine::TreeByTree)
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
        match recipe.variant_for(IndexKind::Bdl) & !Construction::BIT {
            1 => Self::SpatialMedian,
            _ => Self::ObjectMedian,
        }
    }

    fn recipe(self) -> Recipe {
        Recipe { kind: IndexKind::Bdl, variant: u64::from(self == Self::SpatialMedian) }
    }
}

/// The order in which the nodes of a static tree of a [`BdlTree`] are made. Either way they end up
/// in van Emde Boas order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Construction {
    /// Each subtree is finished while its points are in the cache, and its nodes are then moved.
    /// This is the faster.
    #[default]
    DepthFirst,
    /// The upper half of the levels, and then each subtree below them, as in the thesis.
    VanEmdeBoas,
}

impl Construction {
    /// The bit of a builder's recipe that stands for [`Self::VanEmdeBoas`]. No file has it.
    const BIT: u64 = 2;

    fn from_recipe(recipe: Recipe) -> Self {
        match recipe.variant_for(IndexKind::Bdl) & Self::BIT {
            0 => Self::DepthFirst,
            _ => Self::VanEmdeBoas,
        }
    }
}

impl Builder<'_, BdlTree> {
    /// Splits by `rule`, in this build and in every later update.
    pub fn split_rule(self, rule: SplitRule) -> Self {
        let construction = Construction::from_recipe(self.recipe);
        self.recipe(rule.recipe()).construction(construction)
    }

    /// Makes static trees by `construction`, in this build and in later updates. A saved index does
    /// not keep the choice.
    pub fn construction(self, construction: Construction) -> Self {
        let mut recipe = SplitRule::from_recipe(self.recipe).recipe();
        if construction == Construction::VanEmdeBoas {
            recipe.variant |= Construction::BIT;
        }
        self.recipe(recipe)
    }
}
