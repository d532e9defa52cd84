//! Updating a zd-tree: a batch is sorted by code, and goes down the tree split by the same bits.
//!
//! The tree is a trie without one-way nodes, so the points under a split agree on all bits above
//! its own. New points that disagree get a split above it, and a split that loses a side goes.

use std::ops::Range;
use std::sync::Arc;

use super::builder::{MortonBuilder, lacking, lefts_of_plane};
use super::morton::{Grid, parting};
use super::removal;
use crate::build::{CellBuilder, DetachedSubtree};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kernel::radix::Keyed;
use crate::kind::{IndexKind, Recipe};
use crate::memory::CheckedVec;
use crate::metric::Space;
use crate::parallel::join_if;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::verify::MAX_HEIGHT;
use crate::tree::{Cell, Nodes, Shape, Tree};
use crate::update::{CanopyEdit, CellEdit, GRAIN, Structure, Updater};

/// The structure of a [`ZdTree`](super::ZdTree).
#[derive(Clone, Copy)]
pub(crate) struct Trie {
    seed: u64,
    grid: Grid,
}

impl Trie {
    pub(crate) fn new(recipe: Recipe) -> Self {
        Self { seed: recipe.variant_for(IndexKind::Zd), grid: Grid::default() }
    }

    /// The codes of the corners of a node with points. Those of its points lie between them, and
    /// first differ in the same bit.
    #[inline]
    fn codes<T: Scalar>(&self, nodes: &Nodes<T>, node: usize) -> (u64, u64) {
        let (lo, hi) = nodes.corners(node);
        (self.grid.code(lo), self.grid.code(hi))
    }

    /// Lays a new grid around `rows`, and builds a subtree of them.
    fn grow_in_new_grid<T: Scalar>(
        &mut self,
        rows: &Rows<'_, T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<DetachedSubtree<T>> {
        self.grid = Grid::around(&rows.bounds(shape.axes), Some(self.seed));
        self.grow(rows, shape, &Arena::new(rows.len() * Shape::row_bytes::<T>(shape.width)), meter)
    }

    fn grow<T: Scalar>(
        &self,
        rows: &Rows<'_, T>,
        shape: Shape,
        arena: &Arena,
        meter: &Meter<'_>,
    ) -> Result<DetachedSubtree<T>> {
        MortonBuilder { grid: &self.grid, rows, shape }.grow(&self.grid.sort(rows), arena, meter)
    }
}

impl Structure for Trie {
    fn recipe(&self) -> Recipe {
        Recipe { kind: IndexKind::Zd, variant: self.seed }
    }

    fn check(&self, space: &Space) -> Result<()> {
        Grid::check(space, "a zd-tree")
    }

    fn build<T: Scalar>(
        &mut self,
        rows: &Rows<'_, T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<Tree<T>> {
        Ok(self.grow_in_new_grid(rows, shape, meter)?.into_tree(shape, Nodes::compacted))
    }

    fn insert<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, T>) {
        let shape = writer.tree.shape;
        let grown = writer.structure.grid.grown_to(&rows.bounds(shape.axes));
        let Some(grid) = grown.filter(|_| writer.tree.len() > 0) else {
            let rows = writer.tree.gather(&[0], &[rows]);
            let subtree = writer.structure.grow_in_new_grid(&rows, shape, &Meter::silent());
            return writer.replace_canopy(
                CanopyEdit::New(subtree.expect("nothing cancels")),
                Nodes::compacted,
            );
        };
        writer.structure.grid = grid;
        if rows.len() == 1 {
            writer.tree.warm(rows.row(0));
        }
        let (mut sorted, builder) =
            (grid.sort(&rows), MortonBuilder { grid: &grid, rows: &rows, shape });
        let arena = &Arena::new(rows.len() * Shape::row_bytes::<T>(shape.width));
        let descent =
            BatchDescent { trie: writer.structure, tree: writer.tree, builder: &builder, arena };
        let mut edits = Vec::new();
        let edit = descent.insert(0, &mut sorted, &mut edits);
        if !matches!(edit, CanopyEdit::Old(_)) {
            writer.replace_canopy(edit, Nodes::compacted);
        }
        writer.edit(&mut edits, |editor, cell, batch| {
            editor.insert(Arc::make_mut(cell), &builder.select(batch));
        });
    }

    fn remove_points<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, f64>) {
        // One point has no order, and its leaf is fetched while it goes down by the planes.
        if rows.len() == 1 {
            return writer.remove_points(rows);
        }
        writer.remove_grouped(removal::group(&writer.structure.grid, &writer.tree.canopy, &rows));
    }

    fn repair<T: Scalar>(writer: &mut Updater<'_, T, Self>, leaves: &[usize]) {
        let (trie, shape) = (*writer.structure, writer.tree.shape);
        let broken = writer.broken_above(leaves);
        // A new canopy also drops the splits that have lost a side.
        if !broken.is_empty() || leaves.iter().any(|&leaf| writer.tree.canopy[leaf].count() == 0) {
            writer.rebuild_subtrees(broken, |rows, arena| {
                trie.grow(rows, shape, arena, &Meter::silent()).expect("nothing cancels")
            });
        }
    }

    /// A split by a bit may be as uneven as it likes.
    #[inline(always)]
    fn tolerates<T: Scalar>(&self, nodes: &Nodes<T>, node: usize) -> bool {
        let (lo, hi) = self.codes(nodes, node);
        lo != hi
    }

    #[inline(always)]
    fn admits<T: Scalar>(&self, nodes: &Nodes<T>, node: usize, point: &[T]) -> bool {
        let (lo, hi) = nodes.corners(node);
        let is_inside = point
            .iter()
            .zip(lo.iter().zip(hi))
            .fold(true, |inside, (v, (lo, hi))| inside & (lo <= v) & (v <= hi));
        is_inside || {
            let (lo, hi) = self.codes(nodes, node);
            parting(lo, self.grid.code(point)) <= parting(lo, hi)
        }
    }

    fn rebuild<T: Scalar>(
        &self,
        builder: &mut CellBuilder<T>,
        cell: &mut Cell<T>,
        node: usize,
        slots: Range<usize>,
    ) {
        let (rows, shape) = (&builder.to_rows(), builder.shape);
        MortonBuilder { grid: &self.grid, rows, shape }.fill(
            &self.grid.sort(rows),
            builder,
            cell,
            node,
            slots,
        );
    }

    fn is_storable<T: Scalar>(&self, tree: &Tree<T>) -> bool {
        let cells = tree.cells_under(0).map(|cell| &tree.cell(cell).nodes);
        cells.chain([&tree.canopy]).all(|nodes| nodes.height(0) <= MAX_HEIGHT)
    }
}

/// A sorted batch on its way down the canopy.
struct BatchDescent<'a, T: Scalar> {
    trie: &'a Trie,
    tree: &'a Tree<T>,
    builder: &'a MortonBuilder<'a, T>,
    arena: &'a Arena,
}

/// Cells that have room, each with its part of a batch.
type Edits<'b, T> = Vec<CellEdit<T, &'b [Keyed]>>;

impl<T: Scalar> BatchDescent<'_, T> {
    /// What the subtree `node` is with `batch`, once the `edits` are made.
    fn insert<'b>(
        &self,
        node: usize,
        batch: &'b mut [Keyed],
        edits: &mut Edits<'b, T>,
    ) -> CanopyEdit<T> {
        let (canopy, own) = (&self.tree.canopy, self.tree.canopy[node]);
        let (Some(first), Some(last)) = (batch.first(), batch.last()) else {
            return CanopyEdit::Old(node);
        };
        if own.is_leaf() {
            if own.count() + batch.len() > self.tree.shape.cell {
                return self.rebuild_subtrees(node, batch);
            }
            edits.checked_push(CellEdit::inserting(own.link(), batch.len(), batch));
            return CanopyEdit::Old(node);
        }

        let (lo, hi) = self.trie.codes(canopy, node);
        let highest = parting(lo.min(first.key), hi.max(last.key));
        if let Some(bit) = highest.filter(|_| highest > parting(lo, hi)) {
            let (lefts, rights) = batch.split_at_mut(lacking(bit, batch));
            let (right, sides) = if lo >> bit & 1 == 0 {
                let right = self.builder.rows.row(rights[0].place as usize);
                (right, [self.insert(node, lefts, edits), self.grow(rights)])
            } else {
                (canopy.corners(node).0, [self.grow(lefts), self.insert(node, rights, edits)])
            };
            return CanopyEdit::Fork(self.trie.grid.split(bit, right), Box::new(sides));
        }

        let (split, [left, right]) = (own.split(), own.children());
        let lefts = match highest {
            Some(bit) => lacking(bit, batch),
            None => lefts_of_plane(split, self.builder.rows, batch),
        };
        let counts = (canopy[left].count() + lefts, canopy[right].count() + batch.len() - lefts);
        if highest.is_none() && !self.tree.shape.knobs.is_balanced(counts) {
            return self.rebuild_subtrees(node, batch);
        }
        let (parallel, (lefts, rights), mut more) =
            (batch.len() > GRAIN, batch.split_at_mut(lefts), Vec::new());
        let sides = join_if(
            parallel,
            || self.insert(left, lefts, edits),
            || self.insert(right, rights, &mut more),
        );
        edits.checked_extend(more);
        match sides {
            (CanopyEdit::Old(_), CanopyEdit::Old(_)) => CanopyEdit::Old(node),
            sides => CanopyEdit::Fork(split, Box::new(sides.into())),
        }
    }

    fn grow(&self, batch: &[Keyed]) -> CanopyEdit<T> {
        CanopyEdit::New(
            self.builder.grow(batch, self.arena, &Meter::silent()).expect("nothing cancels"),
        )
    }

    fn rebuild_subtrees(&self, node: usize, batch: &[Keyed]) -> CanopyEdit<T> {
        let rows = self.tree.gather(&[node], &[self.builder.select(batch)]);
        CanopyEdit::New(
            self.trie
                .grow(&rows, self.tree.shape, self.arena, &Meter::silent())
                .expect("nothing cancels"),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Isa;
    use crate::rows::Ids;
    use crate::tree::Branch;
    use crate::update::ParentLinks;

    /// Checks that each split is by the first bit on which its points disagree.
    fn check(grid: &Grid, branch: Branch<'_, f64>) {
        let ((lo, hi), node) = (branch.corners(), branch.node());
        if !node.is_leaf() {
            if let Some(bit) = parting(grid.code(lo), grid.code(hi)) {
                let split = grid.split(bit, hi);
                assert_eq!((node.split().axis, node.split().value), (split.axis, split.value));
            }
            [false, true].into_iter().for_each(|side| check(grid, branch.child(side)));
        }
    }

    #[test]
    fn splits_follow_the_bits_while_clusters_come_and_go_and_the_grid_grows() {
        let (mut random, mut trie) = (fastrand::Rng::with_seed(9), Trie::new(Recipe::default()));
        let shape =
            Shape { leaf: 4, cell: 32, ..Shape::new::<f64>(2, 2, Isa::selected().unwrap().1) };
        let empty = Rows::listed(vec![], 2, vec![]);
        let mut tree = trie.build(&empty, shape, &Meter::silent()).unwrap();
        let (parents, id_map) = (&mut ParentLinks::new(&tree), &mut Default::default());
        let writer = &mut Updater::new(&mut trie, &mut tree, parents, id_map);
        let mut batches = Vec::new();
        for round in 0..300 {
            let (center, width) =
                (random.f64() * 1.03f64.powi(round), 0.1f64.powi(random.i32(0..12)));
            let values: Vec<f64> =
                (0..2 * random.usize(1..80)).map(|_| center + width * random.f64()).collect();
            let rows =
                Rows { values: values.into(), width: 2, ids: Ids::Counting(100 * round as u64) };
            Trie::insert(writer, rows.clone());
            batches.push(Rows { ids: Ids::Counting(0), ..rows });
            if round % 3 == 2 {
                Trie::remove_points(writer, batches.swap_remove(random.usize(..batches.len())));
            }
            assert_eq!(writer.tree.len(), batches.iter().map(Rows::len).sum());
            check(&writer.structure.grid, Branch::root(writer.tree));
        }
    }
}
