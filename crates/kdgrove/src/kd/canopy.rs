//! Keeping the canopy true and balanced while its cells change.

use std::borrow::Cow;

use rayon::prelude::*;

use super::balance::is_balanced;
use super::build::Sapling;
use super::id_map::IdMap;
use crate::kernel::Scalar;
use crate::kernel::memory::{Arena, zeroed};
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::{Cell, Node, Shape, Tree};

/// The way up a canopy, which only updates need.
pub(super) struct Lineage {
    parents: Vec<usize>,
    /// The leaf of each cell.
    pub(super) homes: Vec<usize>,
}

impl Lineage {
    pub(super) fn new<T: Scalar>(tree: &Tree<T>) -> Self {
        let (mut parents, mut homes) = (vec![0; tree.canopy.len()], vec![0; tree.cells.len()]);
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
    pub(super) fn path(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| (node > 0).then(|| self.parents[node]))
    }

    /// Makes the ancestors of `node` agree with it.
    pub(super) fn refit_above<T: Scalar>(&self, tree: &mut Tree<T>, node: usize) {
        self.path(node).skip(1).for_each(|ancestor| tree.canopy.refit(ancestor));
    }

    /// The highest node on the path from `leaf` that must be rebuilt, going by the counts.
    pub(super) fn highest_broken<T: Scalar>(&self, tree: &Tree<T>, leaf: usize) -> Option<usize> {
        self.path(leaf).filter(|&node| is_broken(&tree.canopy, node, &tree.shape)).last()
    }
}

fn is_broken(canopy: &[Node], node: usize, shape: &Shape) -> bool {
    let count = canopy[node].count();
    if canopy[node].is_leaf() {
        return count > shape.cell;
    }
    let [left, right] = canopy[node].children().map(|child| canopy[child].count());
    !is_balanced(left, right) || count <= shape.cell / 2
}

/// The points under `node` and then the `incoming` ones, as rows.
pub(super) fn gather<T: Scalar>(
    tree: &Tree<T>,
    node: usize,
    incoming: &[Rows<'_, T>],
) -> Rows<'static, T> {
    let (cells, width): (Vec<&Cell<T>>, _) =
        (tree.cells_under(node).map(|cell| tree.cell(cell)).collect(), tree.shape.width);
    let count = cells.iter().map(|cell| cell.len()).chain(incoming.iter().map(Rows::len)).sum();
    let (mut values, mut ids) = (zeroed(count * width), zeroed(count));
    let mut free = (&mut values[..], &mut ids[..]);
    let mut take = |count: usize| {
        free.0
            .split_off_mut(..count * width)
            .zip(free.1.split_off_mut(..count))
            .expect("the rows were counted")
    };
    let parts: Vec<_> = cells.into_iter().map(|cell| (cell, take(cell.len()))).collect();
    for rows in incoming {
        let (values, ids) = take(rows.len());
        values.copy_from_slice(&rows.values);
        ids.iter_mut().enumerate().for_each(|(row, id)| *id = rows.ids.get(row));
    }
    parts.into_par_iter().for_each(|(cell, (values, ids))| {
        let rows = values.chunks_exact_mut(width).zip(ids);
        for (slot, (row, id)) in cell.runs(0).flatten().zip(rows) {
            row.iter_mut().zip(cell.slots.point(slot, 0..width)).for_each(|(to, from)| *to = from);
            *id = cell.slots.ids()[slot];
        }
    });
    Rows::listed(Cow::Owned(values), width, ids)
}

/// Rebuilds disjoint subtrees of the canopy, each with its incoming rows, in parallel.
pub(super) fn rebuild<T: Scalar>(
    tree: &mut Tree<T>,
    lineage: &mut Lineage,
    mut id_map: Option<&mut IdMap>,
    subtrees: Vec<(usize, Vec<Rows<'_, T>>)>,
) {
    if subtrees.is_empty() {
        return;
    }
    let gathered: Vec<_> = subtrees
        .into_par_iter()
        .map(|(node, incoming)| (node, gather(tree, node, &incoming)))
        .collect();
    // The old cells go first, so that the points are never held three times.
    for &(node, _) in &gathered {
        tree.cells_under(node)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|cell| tree.cells[cell] = None);
        tree.canopy.prune(node);
    }
    let (shape, count) = (tree.shape, gathered.iter().map(|(_, rows)| rows.len()).sum::<usize>());
    let arena = Arena::new(count * Shape::row_bytes::<T>(shape.width));
    let grow = |(node, rows)| {
        (node, Sapling::grow(&rows, shape, &arena, &Meter::silent()).expect("nothing cancels"))
    };
    let saplings: Vec<_> = gathered.into_par_iter().map(grow).collect();

    let mut free = (0..tree.cells.len()).rev().filter(|&cell| tree.cells[cell].is_none()).collect();
    for (node, sapling) in saplings {
        sapling.plant(tree, node, &mut free);
        lineage.refit_above(tree, node);
        if let Some(id_map) = &mut id_map {
            tree.cells_under(node).for_each(|cell| id_map.register(cell, tree.cell(cell)));
        }
    }
    tree.cells.truncate(tree.cells.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
    tree.canopy = tree.canopy.compacted();
    *lineage = Lineage::new(tree);
}
