//! The way up a canopy, which only updates need.

use crate::kernel::Scalar;
use crate::memory::zeroed;
use crate::tree::Tree;

/// The parent of each node of a canopy.
#[derive(Default)]
pub(crate) struct ParentLinks {
    parents: Vec<usize>,
    /// The leaf of each cell.
    pub(crate) homes: Vec<usize>,
}

impl ParentLinks {
    pub(crate) fn new<T: Scalar>(tree: &Tree<T>) -> Self {
        let (mut parents, mut homes) = (zeroed(tree.canopy.len()), zeroed(tree.cells.len()));
        for (index, node) in tree.canopy.iter().enumerate() {
            if node.is_leaf() {
                homes[node.link()] = index;
            } else {
                node.children().into_iter().for_each(|child| parents[child] = index);
            }
        }
        Self { parents, homes }
    }

    /// `node` and its ancestors, upward.
    pub(crate) fn path(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| (node > 0).then(|| self.parents[node]))
    }

    /// Makes the ancestors of `node` agree with it.
    pub(crate) fn refit_above<T: Scalar>(&self, tree: &mut Tree<T>, node: usize) {
        self.path(node).skip(1).for_each(|ancestor| tree.canopy.refit(ancestor));
    }
}
