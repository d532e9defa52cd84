//! Parallel construction (Men et al., "Parallel kd-tree with Batch Updates", 2025).
//!
//! A skeleton of splits is chosen from a sample, one sieve moves every point to its bucket, and
//! each bucket is finished in cache. A bucket is the storage of its future cell, so the points are
//! written to fresh memory once. Inputs too large for one sieve go through it again.

pub(crate) mod balance;
mod cell_builder;
pub(crate) mod divider;
pub(crate) mod skeleton;

use std::sync::Arc;

pub(crate) use cell_builder::{CellBuilder, Cut};
use skeleton::{MAX_BUCKETS, Skeleton};

use crate::error::Result;
use crate::kernel::block::Arena;
use crate::kernel::{Isa, Scalar};
use crate::memory::{CheckedCollect, CheckedVec};
use crate::metric::Space;
use crate::parallel::{self, ScratchPool};
use crate::points::Typed;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::sieve::Sieve;
use crate::tree::{Cell, Grove, Node, Nodes, Shape, Slots, Split, Tree};

/// A finished subtree that is not yet part of a tree.
pub(crate) enum DetachedSubtree<T> {
    Cell(Cell<T>),
    Fork(Split, Box<[DetachedSubtree<T>; 2]>),
}

impl<T: Scalar> DetachedSubtree<T> {
    pub(crate) fn grow(
        rows: &Rows<'_, T>,
        shape: Shape,
        arena: &Arena,
        meter: &Meter<'_>,
    ) -> Result<Self> {
        let new_slots = |count: usize| Slots::new(shape.slots::<T>(count), shape.width, arena);
        if rows.len() <= shape.cell {
            let mut builder = CellBuilder::with_room(shape, rows.len());
            builder.add_rows(rows);
            return Self::finish(&mut builder, new_slots(rows.len()), shape, meter);
        }

        let (skeleton, sieve) = plan(rows, shape, meter)?;
        let counts = (0..skeleton.buckets()).map(|bucket| sieve.count(bucket));
        let mut buckets = counts.map(|count| (count, new_slots(count))).checked_collect();
        sieve.scatter(rows, buckets.iter_mut().map(|(_, slots)| slots.parts_mut()), meter)?;

        // A cell builder is megabytes to clear, so there are only as many as work at once, and none
        // grows.
        let counts = buckets.iter().map(|&(count, _)| count);
        let largest = counts.filter(|&count| count <= shape.cell).max().unwrap_or(0);
        let builders = ScratchPool::new(|| CellBuilder::with_room(shape, largest));
        let grown = parallel::try_map(buckets, |(count, slots)| {
            if count > shape.cell {
                return Self::grow(&first_rows(&slots, count), shape, arena, meter);
            }
            builders.with(|builder| {
                builder.clear(count);
                builder.add_rows(&first_rows(&slots, count));
                Self::finish(builder, slots, shape, meter)
            })
        })?;
        Ok(Self::join(&skeleton, 1, &mut grown.into_iter()))
    }

    fn finish(
        builder: &mut CellBuilder<T>,
        slots: Slots<T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<Self> {
        let (all, mut cell) = (0..slots.len(), Cell::new(slots));
        cell.nodes.reserve(4 * all.len() / shape.leaf);
        builder.build(&mut cell, 0, all);
        cell.nodes = cell.nodes.compacted();
        meter.advance(cell.len())?;
        Ok(Self::Cell(cell))
    }

    fn join(skeleton: &Skeleton, node: usize, buckets: &mut impl Iterator<Item = Self>) -> Self {
        if node >= skeleton.buckets() {
            return buckets.next().expect("there is a subtree for each bucket");
        }
        let sides = [2 * node, 2 * node + 1].map(|child| Self::join(skeleton, child, buckets));
        Self::Fork(skeleton.split(node), Box::new(sides))
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Cell(cell) if cell.len() == 0)
    }

    /// A tree of its own, with the canopy in the order that `arrange` gives it.
    pub(crate) fn into_tree(self, shape: Shape, arrange: fn(&Nodes<T>) -> Nodes<T>) -> Tree<T> {
        let mut tree = Tree::bare(shape);
        self.attach(&mut tree, 0, &mut Vec::new());
        tree.canopy = arrange(&tree.canopy);
        tree
    }

    /// Puts the subtree in place of the leaf `node` of the canopy.
    ///
    /// Its cells take their numbers from the end of `free`, and then new ones.
    pub(crate) fn attach(self, tree: &mut Tree<T>, node: usize, free: &mut Vec<usize>) {
        match self {
            Self::Cell(cell) => {
                let number = free.pop().unwrap_or(tree.cells.len());
                tree.cells.checked_resize(tree.cells.len().max(number + 1), None);
                tree.canopy[node] = Node::leaf(number, 0, 0);
                tree.canopy.adopt(node, &cell.nodes, 0);
                tree.cells[number] = Some(Arc::new(cell));
            }
            Self::Fork(split, sides) => {
                for (side, child) in (*sides).into_iter().zip(tree.canopy.divide(node, split)) {
                    side.attach(tree, child, free);
                }
                tree.canopy.refit(node);
            }
        }
    }
}

/// The `count` rows that the sieve has put at the start of `slots`, which are not yet columns.
fn first_rows<T: Scalar>(slots: &Slots<T>, count: usize) -> Rows<'_, T> {
    Rows::listed(&slots.values()[..count * slots.width()], slots.width(), &slots.ids()[..count])
}

/// A skeleton that balances `rows`, and their buckets in it.
///
/// The first sample nearly always does. If not, it grows until it does, at worst to every row, so
/// the depth is bounded on any input.
fn plan<T: Scalar>(
    rows: &Rows<'_, T>,
    shape: Shape,
    meter: &Meter<'_>,
) -> Result<(Skeleton, Sieve)> {
    // Buckets vary by about a fifth, so aim well below the limit of a cell.
    let cells = rows.len().div_ceil(shape.cell * 2 / 3).next_power_of_two();
    let passes = cells.ilog2().div_ceil(MAX_BUCKETS.ilog2().min(shape.knobs.sieve_depth.into()));
    let buckets = 1 << cells.ilog2().div_ceil(passes);
    let mut sample = buckets * usize::from(shape.knobs.oversampling);
    loop {
        let skeleton = Skeleton::new(rows, shape.axes, buckets, sample.min(rows.len()));
        let sieve = Sieve::new(rows, buckets, meter, |rows, labels| skeleton.label(rows, labels))?;
        if sample >= rows.len() || skeleton.balances(&sieve) {
            return Ok((skeleton, sieve));
        }
        sample *= 4;
    }
}

pub(crate) fn build<T: Scalar>(
    rows: &Rows<'_, T>,
    shape: Shape,
    meter: &Meter<'_>,
) -> Result<Tree<T>> {
    let arena = Arena::new(rows.len() * Shape::row_bytes::<T>(shape.width));
    Ok(DetachedSubtree::grow(rows, shape, &arena, meter)?.into_tree(shape, Nodes::compacted))
}

/// A tree that a job builds to search it, of `rows` that are projected into `space` already.
pub(crate) fn build_grove(rows: &Rows<'_, f64>, space: Space, meter: &Meter<'_>) -> Result<Grove> {
    let shape = Shape::new::<f64>(space.axes(), rows.width, Isa::selected()?.1);
    Ok(Grove { space, tree: Typed::F64(build(rows, shape, meter)?) })
}
