//! The way up a canopy, which only updates need.

use crate::kernel::Scalar;
use crate::memory::{filled, zeroed};
use crate::tree::Tree;

const DEAD: u32 = u32::MAX;

/// The parent of each node of a canopy.
#[derive(Default)]
pub(crate) struct ParentLinks {
    parents: Vec<u32>,
    /// False between calls. It is kept so that a visit cannot run out of memory.
    marks: Vec<bool>,
    /// The leaf of each cell.
    pub(crate) homes: Vec<usize>,
}

impl ParentLinks {
    pub(crate) fn new<T: Scalar>(tree: &Tree<T>) -> Self {
        let (mut parents, mut homes) = (filled(tree.canopy.len(), DEAD), zeroed(tree.cells.len()));
        // Children come after their parents. A node that no live one links to is dead.
        for (index, node) in tree.canopy.iter().enumerate() {
            if index > 0 && parents[index] == DEAD {
                continue;
            } else if node.is_leaf() {
                homes[node.link()] = index;
            } else {
                node.children().into_iter().for_each(|child| parents[child] = index as u32);
            }
        }
        Self { marks: zeroed(parents.len()), parents, homes }
    }

    /// `node` and its ancestors, upward.
    pub(crate) fn path(&self, node: usize) -> impl Iterator<Item = usize> {
        path(&self.parents, node)
    }

    /// Visits the ancestors of `nodes`, each after its children. Those of many nodes are visited
    /// only once.
    #[inline]
    pub(crate) fn for_each_above(
        &mut self,
        nodes: impl ExactSizeIterator<Item = usize>,
        visit: impl FnMut(usize),
    ) {
        visit_ancestors(&self.parents, &mut self.marks, nodes, visit);
    }

    /// Like [`for_each_above`](Self::for_each_above), from the leaves of `cells`.
    #[inline]
    pub(crate) fn for_each_above_cells(
        &mut self,
        cells: impl ExactSizeIterator<Item = usize>,
        visit: impl FnMut(usize),
    ) {
        visit_ancestors(&self.parents, &mut self.marks, cells.map(|cell| self.homes[cell]), visit);
    }
}

fn path(parents: &[u32], node: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(node), |&node| (node > 0).then(|| parents[node] as usize))
}

#[inline]
fn visit_ancestors(
    parents: &[u32],
    marks: &mut [bool],
    nodes: impl ExactSizeIterator<Item = usize>,
    mut visit: impl FnMut(usize),
) {
    if 64 * nodes.len() < parents.len() || nodes.len() == 1 {
        return nodes.for_each(|node| path(parents, node).skip(1).for_each(&mut visit));
    }
    nodes.filter(|&node| node > 0).for_each(|node| marks[parents[node] as usize] = true);
    for node in (0..marks.len()).rev() {
        if std::mem::take(&mut marks[node]) {
            visit(node);
            if node > 0 {
                marks[parents[node] as usize] = true;
            }
        }
    }
}
