//! Building a static tree in van Emde Boas order (Yesantharao, 2022, Algorithm 1).
//!
//! The upper half of the levels is built first, and then each subtree below it, and so on within
//! each. Above the cells those subtrees are built in parallel. A cell is left to one thread, and its
//! nodes are made in the order in which they lie. Where splits are uneven, a subtree that is still
//! too large after the levels that its size promised starts anew.

use std::ops::Range;

use super::halve::{Table, halve};
use super::static_tree::TreeBuilder;
use crate::build::{CellBuilder, Cut, DetachedSubtree};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::tree::{Cell, Node, Slots, Split, lower_levels};

/// The points of a subtree that is yet to be built.
struct PendingSubtree<'a, T> {
    table: Table<'a, T>,
    cut: Cut,
    /// Its node in a cell. Above the cells, the root is 1, and `2n` and `2n + 1` are under `n`.
    node: usize,
    /// How many points lie left of it.
    start: usize,
}

impl<T: Scalar> PendingSubtree<'_, T> {
    /// Divides the points, and has `children` name the nodes of the sides.
    fn halve(mut self, axes: usize, children: impl FnOnce(Split) -> [usize; 2]) -> [Self; 2] {
        let (split, lefts) = halve(&mut self.table, axes, self.cut);
        let (tables, nodes, cut) = (self.table.split_at(lefts), children(split), self.cut.below());
        [
            Self { table: tables.0, cut, node: nodes[0], start: self.start },
            Self { table: tables.1, cut, node: nodes[1], start: self.start + lefts },
        ]
    }

    /// The levels of even splits that leave no more than `most` points together.
    fn levels(&self, most: usize) -> usize {
        self.table.len().div_ceil(most).next_power_of_two().ilog2() as usize
    }

    fn slots(&self) -> Range<usize> {
        self.start..self.start + self.table.len()
    }
}

/// Some levels of a tree: their splits by node, and the parts below them from left to right.
type Top<'a, T> = (Vec<(usize, Split)>, Vec<PendingSubtree<'a, T>>);

impl TreeBuilder<'_> {
    pub(super) fn in_van_emde_boas_order<T: Scalar>(
        &self,
        table: Table<'_, T>,
        cut: Cut,
    ) -> Result<DetachedSubtree<T>> {
        let root = PendingSubtree { table, cut, node: 1, start: 0 };
        let levels = root.levels(self.shape.cell);
        if levels == 0 {
            return self.cell(PendingSubtree { node: 0, ..root });
        }
        let (splits, parts) = self.top(root, (levels - lower_levels(levels)).max(1))?;
        let bottoms =
            parallel::try_map(parts, |part| self.in_van_emde_boas_order(part.table, part.cut))?;
        Ok(link(1, &splits, &mut bottoms.into_iter()))
    }

    fn top<'t, T: Scalar>(&self, part: PendingSubtree<'t, T>, levels: usize) -> Result<Top<'t, T>> {
        self.meter.advance(0)?;
        if part.table.len() <= self.shape.cell {
            return Ok((Vec::new(), vec![part]));
        }
        if levels == 1 {
            let (node, mut splits) = (part.node, Vec::new());
            let sides = part.halve(self.shape.axes, |split| {
                splits.push((node, split));
                [2 * node, 2 * node + 1]
            });
            return Ok((splits, sides.into()));
        }
        let lower = lower_levels(levels);
        let (mut splits, parts) = self.top(part, levels - lower)?;
        let mut below = Vec::new();
        for (more, parts) in parallel::try_map(parts, |part| self.top(part, lower))? {
            splits.checked_extend(more);
            below.checked_extend(parts);
        }
        Ok((splits, below))
    }

    fn cell<T: Scalar>(&self, root: PendingSubtree<'_, T>) -> Result<DetachedSubtree<T>> {
        let (count, shape) = (root.table.len(), self.shape);
        let mut cell = Cell::new(Slots::new(count, shape.width, self.arena));
        cell.nodes.reserve((2 << root.levels(shape.leaf)) - 2);
        let (mut leaves, mut parts) = (CellBuilder::new(shape), vec![root]);
        while let Some(part) = parts.pop() {
            match part.levels(shape.leaf) {
                0 => {
                    leaves.clear(part.table.len());
                    leaves.add_rows(&part.table.rows());
                    leaves.build(&mut cell, part.node, part.slots());
                }
                levels => parts.checked_extend(self.top_of_cell(&mut cell, part, levels)),
            }
        }
        for node in (0..cell.nodes.len()).rev() {
            if !cell.nodes[node].is_leaf() {
                cell.nodes.refit(node);
            }
        }
        self.meter.advance(count).map(|()| DetachedSubtree::Cell(cell))
    }

    /// Adds so many `levels` of `part` to `cell`, and returns the parts below them.
    fn top_of_cell<'t, T: Scalar>(
        &self,
        cell: &mut Cell<T>,
        part: PendingSubtree<'t, T>,
        levels: usize,
    ) -> Vec<PendingSubtree<'t, T>> {
        if part.table.len() <= self.shape.leaf {
            return vec![part];
        }
        if levels == 1 {
            let node = part.node;
            cell.nodes[node] = Node::leaf(0, part.start, 0);
            return part.halve(self.shape.axes, |split| cell.nodes.divide(node, split)).into();
        }
        let lower = lower_levels(levels);
        let parts = self.top_of_cell(cell, part, levels - lower).into_iter();
        parts.flat_map(|part| self.top_of_cell(cell, part, lower)).checked_collect()
    }
}

/// The subtree `node` of a top with these `splits`, over the next of its `bottoms`.
fn link<T>(
    node: usize,
    splits: &[(usize, Split)],
    bottoms: &mut impl Iterator<Item = DetachedSubtree<T>>,
) -> DetachedSubtree<T> {
    let Some(&(_, split)) = splits.iter().find(|(own, _)| *own == node) else {
        return bottoms.next().expect("there is a subtree for each part");
    };
    let sides = [2 * node, 2 * node + 1].map(|child| link(child, splits, bottoms));
    DetachedSubtree::Fork(split, Box::new(sides))
}

#[cfg(test)]
mod tests {
    use crate::generate::Distribution::Uniform;
    use crate::points::Typed;
    use crate::{BdlTree, Construction, SpatialIndex};

    #[test]
    fn cells_come_out_in_the_order_that_a_copy_would_give_them() {
        let builder = BdlTree::builder().construction(Construction::VanEmdeBoas);
        let tree = builder.build(Uniform.generate(150_000, 2, 1).unwrap()).unwrap();
        let Typed::F64(tree) = &tree.search().grove.tree else { panic!("the points are f64") };
        for nodes in tree.cells_under(0).map(|cell| &tree.cell(cell).nodes) {
            assert!(nodes.to_bytes() == nodes.in_van_emde_boas_order().to_bytes());
        }
    }
}
