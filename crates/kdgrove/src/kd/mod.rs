//! [`KdTree`]: the Pkd-tree (Men et al., "Parallel kd-tree with Batch Updates", 2025).
//!
//! It is built by the sieve, in [`crate::build`]. A batch is sieved down the canopy, and each cell
//! that it reaches is changed by one thread. Whatever loses its weight balance is rebuilt.

mod rebalance;

use std::collections::BTreeMap;
use std::sync::Arc;

use rebalance::rebalance;

use crate::build::build;
use crate::error::Result;
use crate::index::{Builder, IndexState, index_type};
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::memory::{CheckedVec, with_capacity};
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::sieve::Grouped;
use crate::tree::{Shape, Tree};
use crate::update::{CellEdit, Structure, Updater};

/// A k-d tree for static and changing points alike. Its queries and updates are those of
/// [`SpatialIndex`](crate::SpatialIndex).
///
/// It is built in O(n log n) work and stays weight-balanced on any input, repeated and sorted
/// points included; an update costs O(log² n) a point, amortized. A new tree holds at most 1.3
/// times the bytes of its coordinates and ids. Cloning takes a
/// [snapshot](crate::SpatialIndex::snapshot).
///
/// ```
/// use kdgrove::prelude::*;
///
/// let mut tree = KdTree::build(&[[0.0, 0.0], [4.0, 0.0], [9.0, 0.0]])?;
/// tree.remove(&[1])?;
/// assert_eq!(tree.insert(&[[5.0, 0.0]])?, 3..4);
///
/// let found = tree.knn(&[[4.0, 0.0]], 2)?;
/// assert_eq!(found.row(0).ids, [3, 0]);
/// assert_eq!(found.row(0).distances, [1.0, 4.0]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct KdTree(IndexState);

index_type!(KdTree, |_| Arc::new(Balanced));

/// Builds a [`KdTree`] with options, from [`KdTree::builder`].
pub type KdTreeBuilder<'a> = Builder<'a, KdTree>;

/// The structure of a [`KdTree`], which needs nothing beside its tree.
#[derive(Clone)]
pub(crate) struct Balanced;

impl Structure for Balanced {
    fn recipe(&self) -> Recipe {
        Recipe::default()
    }

    fn build<T: Scalar>(
        &mut self,
        rows: &Rows<'_, T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<Tree<T>> {
        build(rows, shape, meter)
    }

    fn insert<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, T>) {
        let Grouped { rows, groups } = writer.group(rows);
        let canopy = &mut writer.tree.canopy;
        for (leaf, range) in &groups {
            let count = canopy[*leaf].count();
            canopy[*leaf].set_count(count + range.len());
        }
        writer.parents.for_each_above(groups.iter().map(|&(leaf, _)| leaf), |node| {
            let count = canopy[node].children().map(|child| canopy[child].count()).iter().sum();
            canopy[node].set_count(count);
        });
        let highest = writer.highest_broken(groups.len(), |at| groups[at].0);
        let (mut edits, mut broken) = (with_capacity(groups.len()), BTreeMap::<_, Vec<_>>::new());
        for ((leaf, range), highest) in groups.into_iter().zip(highest) {
            let (cell, rows) = (writer.tree.canopy[leaf].link(), rows.slice(range));
            match highest {
                Some(node) => broken.entry(node).or_default().checked_push((leaf, rows)),
                None => edits.push(CellEdit::inserting(cell, rows.len(), rows)),
            }
        }
        rebalance(writer, broken);
        writer.edit(&mut edits, |editor, cell, rows| editor.insert(Arc::make_mut(cell), rows));
    }

    fn repair<T: Scalar>(writer: &mut Updater<'_, T, Self>, leaves: &[usize]) {
        rebalance(writer, writer.broken_above(leaves));
    }
}
