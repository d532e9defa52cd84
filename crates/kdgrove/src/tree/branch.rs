//! One view of a subtree, whether it starts in the canopy or in a cell.

use super::{Cell, Node, Nodes, Tree};
use crate::kernel::{Isa, Scalar};

/// A subtree. A leaf of the canopy is never one: it stands for the root of its cell.
#[derive(Clone, Copy)]
pub(crate) struct Branch<'a, T> {
    tree: &'a Tree<T>,
    nodes: &'a Nodes<T>,
    /// The cell that the subtree is in, by number.
    pub(crate) cell: Option<usize>,
    pub(crate) index: usize,
}

impl<'a, T: Scalar> Branch<'a, T> {
    pub(crate) fn root(tree: &'a Tree<T>) -> Self {
        Self { tree, nodes: &tree.canopy, cell: None, index: 0 }.at(0)
    }

    #[inline(always)]
    fn at(self, index: usize) -> Self {
        if self.cell.is_some() || !self.nodes[index].is_leaf() {
            return Self { index, ..self };
        }
        let cell = self.nodes[index].link();
        Self { nodes: &self.tree.cell(cell).nodes, cell: Some(cell), index: 0, ..self }
    }

    #[inline(always)]
    pub(crate) fn isa(&self) -> Isa {
        self.tree.shape.isa
    }

    #[inline(always)]
    pub(crate) fn node(&self) -> &'a Node {
        &self.nodes[self.index]
    }

    #[inline(always)]
    pub(crate) fn corners(&self) -> (&'a [T], &'a [T]) {
        self.nodes.corners(self.index)
    }

    /// The extent of the box in a column.
    #[inline(always)]
    pub(crate) fn intervals(&self) -> impl Fn(usize) -> (f64, f64) + use<'a, T> {
        let (lo, hi) = self.corners();
        move |column| (lo[column].wide(), hi[column].wide())
    }

    /// The left or right side of a branch that is not a leaf.
    #[inline(always)]
    pub(crate) fn child(self, right: bool) -> Self {
        self.at(self.node().link() + usize::from(right))
    }

    /// The cell that a branch below the canopy is in, with its number.
    #[inline(always)]
    pub(crate) fn home(&self) -> (usize, &'a Cell<T>) {
        let number = self.cell.expect("the branch is below the canopy");
        (number, self.tree.cell(number))
    }

    /// Visits the leaves of the subtree, each with its cell and the cell's number.
    pub(crate) fn for_each_leaf(self, mut visit: impl FnMut(usize, &'a Cell<T>, &'a Node)) {
        let mut visit_under = |number: usize, node: usize| {
            let cell = self.tree.cell(number);
            cell.nodes.leaves(node).for_each(|leaf| visit(number, cell, &cell.nodes[leaf]));
        };
        match self.cell {
            Some(number) => visit_under(number, self.index),
            None => self.tree.cells_under(self.index).for_each(|number| visit_under(number, 0)),
        }
    }
}
