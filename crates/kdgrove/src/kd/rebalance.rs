//! Rebuilding the subtrees of the canopy that have lost their balance, out of whole cells.
//!
//! The paper rebuilds such a subtree from its points. Where a window slides, that is now and then the
//! whole tree, though nearly all its cells are as good as new. So each new split is put between cells
//! where it can be, and only the cells that it cuts, or that have new points, are taken apart.

use std::collections::BTreeMap;

use super::Balanced;
use crate::build::DetachedSubtree;
use crate::build::balance::{is_balanced, is_even};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::{Shape, Split, Tree};
use crate::update::{CanopyEdit, Updater};

/// The loose points that stand for all in the choice of a split.
const SAMPLE: usize = 64;

/// A split may cut one more point to bring its sides this many nearer to each other.
const WORTH_A_CUT: usize = 32;

/// Rebuilds the `broken` nodes, each with the rows that are coming to some of its leaves.
pub(super) fn rebalance<T: Scalar>(
    writer: &mut Updater<'_, T, Balanced>,
    broken: BTreeMap<usize, Vec<(usize, Rows<'_, T>)>>,
) {
    if broken.is_empty() {
        return;
    }
    let tree = &*writer.tree;
    let changing = broken.values().flatten().map(|(leaf, _)| tree.canopy[*leaf].count());
    let arena = &Arena::new(changing.sum::<usize>() * Shape::row_bytes::<T>(tree.shape.width));
    let rebuilt = parallel::map(broken, |(node, incoming)| {
        let mut changed = incoming.iter().map(|&(leaf, _)| leaf).checked_collect();
        changed.sort_unstable();
        let is_whole =
            |&leaf: &usize| tree.canopy[leaf].count() > 0 && changed.binary_search(&leaf).is_err();
        let cells = tree.canopy.leaves(node).filter(is_whole).checked_collect();
        let incoming = incoming.into_iter().map(|(_, rows)| rows).checked_collect();
        (node, Rebuild { tree, arena }.subtree(cells, tree.gather(&changed, &incoming)))
    });
    writer.replace_subtrees(rebuilt);
}

#[derive(Clone, Copy)]
struct Rebuild<'a, T> {
    tree: &'a Tree<T>,
    arena: &'a Arena,
}

impl<T: Scalar> Rebuild<'_, T> {
    /// A balanced subtree of the `cells` at some leaves of the canopy, and of `loose` points.
    fn subtree(self, cells: Vec<usize>, loose: Rows<'_, T>) -> CanopyEdit<T> {
        let whole = self.count(&cells);
        if let ([only], 0) = (&cells[..], loose.len()) {
            return CanopyEdit::Old(*only);
        }
        let is_worthwhile =
            whole + loose.len() > self.tree.shape.cell / 2 && whole > loose.len() / 2;
        let Some(split) = is_worthwhile.then(|| self.choose(&cells, &loose)).flatten() else {
            return self.grow(&cells, loose);
        };
        let [mut lefts, mut rights, mut cut] = [const { Vec::new() }; 3];
        for &leaf in &cells {
            match self.interval(leaf, split.axis) {
                (_, hi) if hi <= split.value => lefts.checked_push(leaf),
                (lo, _) if lo > split.value => rights.checked_push(leaf),
                _ => cut.checked_push(leaf),
            }
        }
        let all = self.tree.gather(&cut, &[loose.slice(0..loose.len())]);
        let side = |right| all.filter(|row| (row[split.axis].wide() > split.value) == right);
        let (left, right) = parallel::join(|| side(false), || side(true));
        if !is_balanced(self.count(&lefts) + left.len(), self.count(&rights) + right.len()) {
            return self.grow(&cells, loose);
        }
        drop((all, loose));
        let sides = parallel::join(|| self.subtree(lefts, left), || self.subtree(rights, right));
        CanopyEdit::Fork(split, Box::new(sides.into()))
    }

    /// Like [`subtree`](Self::subtree), from the points alone.
    fn grow(self, cells: &[usize], loose: Rows<'_, T>) -> CanopyEdit<T> {
        let rows = if cells.is_empty() { loose } else { self.tree.gather(cells, &[loose]) };
        #[cfg(test)]
        crate::tests::work::record(|work| work.rebuilt += rows.len());
        let grown = DetachedSubtree::grow(&rows, self.tree.shape, self.arena, &Meter::silent());
        CanopyEdit::New(grown.expect("nothing cancels"))
    }

    fn count(self, cells: &[usize]) -> usize {
        cells.iter().map(|&leaf| self.tree.canopy[leaf].count()).sum()
    }

    fn interval(self, leaf: usize, axis: usize) -> (f64, f64) {
        let (lo, hi) = self.tree.canopy.corners(leaf);
        (lo[axis].wide(), hi[axis].wide())
    }

    /// The split that is likely to be even and cuts the fewest points of cells.
    fn choose(self, cells: &[usize], loose: &Rows<'_, T>) -> Option<Split> {
        let sample = loose.sample(SAMPLE.min(loose.len()));
        let (share, total) = (loose.len() / sample.len().max(1), self.count(cells) + loose.len());
        let mut best = None;
        for axis in 0..self.tree.shape.axes {
            // A plane sweeps along the axis. Each event says how many points it starts to cut there, and
            // how many it leaves behind.
            let mut events = Vec::new();
            for &leaf in cells {
                let ((lo, hi), count) = (self.interval(leaf, axis), self.count(&[leaf]) as isize);
                events.checked_extend([(lo, count, 0), (hi, -count, count as usize)]);
            }
            events.checked_extend(
                (0..sample.len()).map(|row| (sample.row(row)[axis].wide(), 0, share)),
            );
            events.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).expect("coordinates are not NaN"));
            let (mut cut, mut behind) = (0, 0);
            for events in events.chunk_by(|a, b| a.0 == b.0) {
                events.iter().for_each(|event| (cut, behind) = (cut + event.1, behind + event.2));
                let left = behind + cut as usize / 2;
                let cost = cut as usize + left.abs_diff(total - left) / WORTH_A_CUT;
                if is_even(left, total - left) && best.is_none_or(|(least, _)| cost < least) {
                    best = Some((cost, Split { axis, value: events[0].0, tied: false }));
                }
            }
        }
        best.map(|(_, split)| split)
    }
}
