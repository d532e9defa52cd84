//! The order of nodes in memory. Siblings always lie side by side.

use arrayvec::ArrayVec;

use super::Nodes;
use super::nodes::BLOCK_LEVELS;
use crate::kernel::Scalar;
use crate::memory::CheckedVec;

/// A node, and its place in the copy that is being made.
type Twins = (usize, usize);

/// How many of so many `levels` make the lower half in van Emde Boas order: a power of two.
pub(crate) fn lower_levels(levels: usize) -> usize {
    levels.div_ceil(2).next_power_of_two()
}

impl<T: Scalar> Nodes<T> {
    /// The root of each tree of a forest, largest first.
    pub(crate) fn roots(&self) -> impl Iterator<Item = usize> {
        let rest = |&node: &usize| self[node].is_join().then(|| self[node].link() + 1);
        std::iter::successors(Some(0), rest)
            .map(|node| if self[node].is_join() { self[node].link() } else { node })
    }

    /// The same tree without dead nodes or spare room, and with every [`BLOCK_LEVELS`] levels of a
    /// subtree side by side, so that they can be fetched together.
    pub(crate) fn compacted(&self) -> Self {
        let (mut copy, mut roots) = (self.root_with_room(), vec![(0, 0)]);
        while let Some(root) = roots.pop() {
            let mut level = ArrayVec::<_, { 1 << BLOCK_LEVELS }>::from_iter([root]);
            for _ in 0..BLOCK_LEVELS {
                for twins in level.take() {
                    level.extend(self.copy_children(&mut copy, twins).into_iter().flatten());
                }
            }
            roots.extend(level.into_iter().rev());
        }
        copy
    }

    /// The same tree in van Emde Boas order: the upper half of the levels, then each subtree below
    /// them, and so on within each. A descent then reads few blocks, whatever their size. The trees
    /// of a forest are laid out one by one.
    pub(crate) fn in_van_emde_boas_order(&self) -> Self {
        let mut copy = self.root_with_room();
        let mut roots = vec![(0, 0)];
        while let Some(root) = roots.pop() {
            if self[root.0].is_join() {
                roots.extend(self.copy_children(&mut copy, root).into_iter().flatten().rev());
            } else {
                self.copy_levels(&mut copy, root, self.height(root.0), &mut Vec::new());
            }
        }
        copy
    }

    /// Copies the `levels` below `root`, and appends the last of them to `fringe`.
    fn copy_levels(&self, copy: &mut Self, root: Twins, levels: usize, fringe: &mut Vec<Twins>) {
        if levels <= 1 || self[root.0].is_leaf() {
            return fringe.checked_extend(self.copy_children(copy, root).into_iter().flatten());
        }
        let (lower, start) = (lower_levels(levels), fringe.len());
        self.copy_levels(copy, root, levels - lower, fringe);
        let middle = start..fringe.len();
        middle.clone().for_each(|at| self.copy_levels(copy, fringe[at], lower, fringe));
        fringe.drain(middle);
    }

    fn copy_children(&self, copy: &mut Self, (from, to): Twins) -> Option<[Twins; 2]> {
        if self[from].is_leaf() {
            return None;
        }
        let (own, new) = (self[from].children(), copy.divide(to, self[from].split()));
        let twins = [(own[0], new[0]), (own[1], new[1])];
        twins.into_iter().for_each(|(from, to)| copy.copy_node(to, self, from));
        Some(twins)
    }

    /// A copy of the root, with room for exactly the live nodes.
    fn root_with_room(&self) -> Self {
        let mut copy = Self::new(self.corners(0).0.len());
        copy.reserve(self.live() - 1);
        copy.copy_node(0, self, 0);
        copy
    }

    /// The most splits on a way down from `node`.
    pub(crate) fn height(&self, node: usize) -> usize {
        if self[node].is_leaf() {
            return 0;
        }
        let [left, right] = self[node].children();
        1 + self.height(left).max(self.height(right))
    }
}
