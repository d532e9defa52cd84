//! Changing the shape of the canopy: a new one is described, and then put in place of the old.

use std::collections::BTreeMap;

use smallvec::{SmallVec, smallvec};

use super::journal::Step;
use super::{ParentLinks, Structure, Updater};
use crate::build::DetachedSubtree;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::memory::{CheckedCollect, CheckedVec, filled};
use crate::parallel;
use crate::rows::Rows;
use crate::tree::{Nodes, Shape, Split, Tree};

/// The paths to the root that one thread walks at a time.
const PATHS: usize = 1024;

/// A canopy made of parts of the present one and of new subtrees.
pub(crate) enum CanopyEdit<T> {
    /// The subtree under this node of the present canopy.
    Old(usize),
    New(DetachedSubtree<T>),
    /// If one side is empty, the other takes the place of the split.
    Fork(Split, Box<[CanopyEdit<T>; 2]>),
}

impl<T: Scalar> CanopyEdit<T> {
    /// The subtree `node` of `canopy`, with `subtrees` in place of some of its nodes.
    fn replacing(canopy: &Nodes<T>, node: usize, subtrees: &mut BTreeMap<usize, Self>) -> Self {
        match subtrees.remove(&node) {
            Some(subtree) => subtree,
            None if canopy[node].is_leaf() || subtrees.is_empty() => Self::Old(node),
            None => {
                let sides =
                    canopy[node].children().map(|child| Self::replacing(canopy, child, subtrees));
                Self::Fork(canopy[node].split(), Box::new(sides))
            }
        }
    }

    fn is_empty(&self, old: &Nodes<T>) -> bool {
        match self {
            Self::Old(node) => old[*node].count() == 0,
            Self::New(subtree) => subtree.is_empty(),
            Self::Fork(_, sides) => sides.iter().all(|side| side.is_empty(old)),
        }
    }

    /// Puts the edit in place of the leaf `node` of a canopy that follows the `old` one.
    fn attach(self, old: &Nodes<T>, tree: &mut Tree<T>, node: usize, free: &mut Vec<usize>) {
        let (split, [left, right]) = match self {
            Self::New(subtree) => return subtree.attach(tree, node, free),
            Self::Old(from) if old[from].is_leaf() => {
                return tree.canopy.copy_node(node, old, from);
            }
            Self::Old(from) => (old[from].split(), old[from].children().map(Self::Old)),
            Self::Fork(split, sides) => (split, *sides),
        };
        if left.is_empty(old) {
            right.attach(old, tree, node, free);
        } else if right.is_empty(old) {
            left.attach(old, tree, node, free);
        } else {
            let children = tree.canopy.divide(node, split);
            left.attach(old, tree, children[0], free);
            right.attach(old, tree, children[1], free);
            tree.canopy.refit(node);
        }
    }
}

impl<T: Scalar, S: Structure> Updater<'_, T, S> {
    /// For each `leaf` at a position below `count`, the highest node on its path that must be
    /// rebuilt, going by the counts.
    pub(crate) fn highest_broken(
        &self,
        count: usize,
        leaf: impl Fn(usize) -> usize + Sync,
    ) -> SmallVec<[Option<usize>; 1]> {
        let Tree { canopy, shape, .. } = &*self.tree;
        let is_broken = |&node: &usize| {
            let count = canopy[node].count();
            if canopy[node].is_leaf() {
                return count > shape.cell;
            }
            let [left, right] = canopy[node].children().map(|child| canopy[child].count());
            count <= shape.cell / 2
                || !(shape.knobs.is_balanced((left, right))
                    || self.structure.tolerates(canopy, node))
        };
        let highest = |at| self.parents.path(leaf(at)).filter(is_broken).last();
        if count == 1 {
            return smallvec![highest(0)];
        }
        let mut all = filled(count, None);
        parallel::fill_chunks(&mut all, PATHS, |first, all| {
            (first..).zip(all).for_each(|(at, own)| *own = highest(at));
        });
        all.into()
    }

    /// The subtrees that must be rebuilt above `leaves`, for
    /// [`rebuild_subtrees`](Self::rebuild_subtrees).
    pub(crate) fn broken_above<I>(&self, leaves: &[usize]) -> BTreeMap<usize, Vec<I>> {
        let mut broken = BTreeMap::new();
        let highest = self.highest_broken(leaves.len(), |at| leaves[at]);
        broken.extend(highest.into_iter().flatten().map(|node| (node, vec![])));
        broken
    }

    /// Has `grow` build disjoint subtrees of the canopy anew, each with its incoming rows.
    pub(crate) fn rebuild_subtrees(
        &mut self,
        subtrees: BTreeMap<usize, Vec<Rows<'_, T>>>,
        grow: impl Fn(&Rows<'_, T>, &Arena) -> DetachedSubtree<T> + Sync,
    ) {
        let gather =
            |(node, incoming): (usize, Vec<_>)| (node, self.tree.gather(&[node], &incoming));
        let gathered = parallel::map(subtrees, gather);
        let count: usize = gathered.iter().map(|(_, rows)| rows.len()).sum();
        let arena = Arena::new(count * Shape::row_bytes::<T>(self.tree.shape.width));
        let grown = |(node, rows)| (node, CanopyEdit::New(grow(&rows, &arena)));
        self.replace_subtrees(parallel::map(gathered, grown));
    }

    /// Puts `subtrees` in place of disjoint nodes of the canopy.
    pub(crate) fn replace_subtrees(&mut self, subtrees: Vec<(usize, CanopyEdit<T>)>) {
        let old = &self.tree.canopy;
        // A subtree without points takes its parent with it.
        let shrinks = old.iter().any(|node| node.count() == 0)
            || subtrees.iter().any(|(_, edit)| edit.is_empty(old));
        if shrinks || old.is_littered() || subtrees.iter().any(|&(node, _)| node == 0) {
            let mut by_node = BTreeMap::new();
            by_node.extend(subtrees);
            let edit = CanopyEdit::replacing(old, 0, &mut by_node);
            return self.replace_canopy(edit, Nodes::compacted);
        }
        // The other nodes keep their places, and the new ones follow them.
        let (mut tree, mut free) = self.successor(old.with_room(old.len() / 16));
        let roots = subtrees.iter().map(|&(node, _)| node).checked_collect();
        for (node, edit) in subtrees {
            tree.canopy.prune(node);
            edit.attach(old, &mut tree, node, &mut free);
        }
        self.parents.for_each_above(roots.into_iter(), |node| tree.canopy.refit(node));
        self.adopt(tree);
    }

    /// Makes `edit` the canopy, with its nodes in the order that `arrange` gives them. The cells
    /// that it keeps keep their numbers, and the others go to the journal.
    pub(crate) fn replace_canopy(
        &mut self,
        edit: CanopyEdit<T>,
        arrange: fn(&Nodes<T>) -> Nodes<T>,
    ) {
        let (mut tree, mut free) = self.successor(Nodes::new(self.tree.shape.width));
        edit.attach(&self.tree.canopy, &mut tree, 0, &mut free);
        tree.canopy = arrange(&tree.canopy);
        self.adopt(tree);
    }

    /// A tree of `canopy` with no cells yet, and the numbers that its new cells may take.
    fn successor(&self, canopy: Nodes<T>) -> (Tree<T>, Vec<usize>) {
        let Tree { cells, shape, .. } = &*self.tree;
        let free = (0..cells.len()).rev().filter(|&number| cells[number].is_none());
        (
            Tree { canopy, cells: filled(cells.len(), None), ..Tree::bare(*shape) },
            free.checked_collect(),
        )
    }

    /// Makes a [successor](Self::successor), which has only its new cells, the tree.
    fn adopt(&mut self, mut tree: Tree<T>) {
        tree.cells.truncate(tree.cells_under(0).max().map_or(0, |last| last + 1));
        let new = (0..tree.cells.len()).filter(|&number| tree.cells[number].is_some());
        let (new, parents) = (new.checked_collect(), ParentLinks::new(&tree));
        self.journal.steps.checked_reserve(1);

        let mut old = std::mem::replace(self.tree, tree);
        self.tree.take_missing_cells(&mut old);
        self.journal.steps.push(Step::Replaced(Box::new(old)));
        *self.parents = parents;

        // Making a new map is faster than correcting much of the old.
        let tree = &*self.tree;
        if 2 * new.iter().map(|&cell| tree.cell(cell).len()).sum::<usize>() > tree.len() {
            self.id_map.take();
        } else if let Some(id_map) = self.id_map.get_mut() {
            id_map.register(tree, &new);
        }
    }
}
