//! Batch updates (Men et al., "Parallel kd-tree with Batch Updates", 2025).
//!
//! A batch is sieved down the canopy, and each cell that it reaches is changed by one thread.
//! Subtrees of the canopy that lose their weight balance are rebuilt. Input is checked before it
//! gets here, so nothing can fail half way.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::canopy::{Lineage, rebuild};
use super::edit::{Editor, Occupant};
use super::id_map::{IdMap, Place};
use super::locate;
use crate::kernel::Scalar;
use crate::kernel::memory::{Arena, prefetch};

use crate::kernel::scan::Shortlist;
use crate::progress::Meter;
use crate::rows::{Rows, sort};
use crate::search::{Aabb, Region};
use crate::tree::sieve::Grouped;
use crate::tree::{Cell, Shape, Tree};

/// Smaller batches are not worth waking threads for.
const GRAIN: usize = 256;

/// Write access to a tree and to what must be kept in step with it.
pub(super) struct Writer<'a, T> {
    pub(super) tree: &'a mut Tree<T>,
    pub(super) lineage: &'a mut Lineage,
    pub(super) id_map: Option<&'a mut IdMap>,
}

impl<T: Scalar> Writer<'_, T> {
    pub(super) fn insert(&mut self, rows: Rows<'_, T>) {
        let Grouped { rows, groups } = group(self.tree, rows);
        for (leaf, range) in &groups {
            for node in self.lineage.path(*leaf) {
                let count = self.tree.canopy[node].count();
                self.tree.canopy[node].set_count(count + range.len());
            }
        }
        let (mut edits, mut broken) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for (leaf, range) in groups {
            match self.lineage.highest_broken(self.tree, leaf) {
                Some(node) => broken.entry(node).or_default().push(rows.slice(range)),
                None => edits.push((self.tree.canopy[leaf].link(), rows.slice(range))),
            }
        }
        self.edit(edits, rows.len(), |editor, cell, rows| {
            editor.insert(Arc::make_mut(cell), &rows)
        });
        rebuild(self.tree, self.lineage, self.id_map.as_deref_mut(), broken.into_iter().collect());
    }

    /// Removes the points `ids`. There must be an id map.
    pub(super) fn remove_ids(&mut self, ids: &[u64]) -> usize {
        /// How many ids ahead their slots are fetched.
        const LEAD: usize = 8;
        let id_map = self.id_map.as_mut().expect("the caller builds the id map");
        let mut places: Vec<(Place, u64)> =
            ids.iter().filter_map(|&id| Some((id_map.take(id)?, id))).collect();
        sort(&mut places);
        let edits = places
            .chunk_by(|a, b| a.0.cell() == b.0.cell())
            .map(|places| (places[0].0.cell(), places));
        self.remove(edits.collect(), places.len(), |editor, cell, places| {
            cell.warm(places.len());
            let find = |(at, &(place, id)): (usize, &(Place, u64))| {
                if let Some((ahead, _)) = places.get(at + LEAD) {
                    prefetch(&cell.slots.ids()[ahead.window(cell)]);
                }
                let slot = place.slot(cell, id);
                cell.slots.prefetch_point(slot);
                (slot, id)
            };
            let mut doomed: Vec<_> = places.iter().enumerate().map(find).collect();
            doomed.sort_unstable_by_key(|&(slot, _)| slot);
            editor.remove(Arc::make_mut(cell), &doomed);
        });
        places.len()
    }

    /// Removes, for each of `rows`, the equal point with the smallest id.
    pub(super) fn remove_points(&mut self, rows: Rows<'_, f64>) -> usize {
        let (before, isa, tracking) = (self.tree.len(), self.tree.shape.isa, self.id_map.is_some());
        let Grouped { rows, groups } = group(self.tree, rows);
        let edits = groups
            .into_iter()
            .map(|(leaf, range)| (self.tree.canopy[leaf].link(), range))
            .collect();
        let outcomes =
            self.remove(edits, rows.len(), |editor, cell, range: std::ops::Range<usize>| {
                let (mut doomed, doubtful) =
                    locate::in_cell(isa, editor.canopy, cell, &rows.slice(range.clone()));
                if !doomed.is_empty() {
                    editor.remove(Arc::make_mut(cell), &doomed);
                }
                if !tracking {
                    doomed = Vec::new();
                }
                (
                    doomed,
                    doubtful.into_iter().map(|row| rows.row(range.start + row)).collect::<Vec<_>>(),
                )
            });
        self.forget(outcomes.iter().flat_map(|(doomed, _)| doomed));

        let mut doubtful: Vec<&[f64]> =
            outcomes.into_iter().flat_map(|(_, doubtful)| doubtful).collect();
        if !doubtful.is_empty() {
            doubtful
                .par_sort_unstable_by(|a, b| a.partial_cmp(b).expect("coordinates are not NaN"));
            let copies = doubtful.par_chunk_by(|a, b| a == b);
            let doomed = copies
                .flat_map_iter(|copies| locate::smallest_equal(self.tree, copies[0], copies.len()));
            self.remove_occupants(doomed.collect());
        }
        before - self.tree.len()
    }

    /// Removes the points in any of `boxes`, which apply to the last columns.
    pub(super) fn remove_in_boxes(&mut self, boxes: &Rows<'_, f64>) -> usize {
        let width = self.tree.shape.width;
        let aabb = |row: usize| Aabb::new(boxes.row(row), width - boxes.width / 2..width);
        let count = |list: &mut Shortlist, row| aabb(row).count(self.tree, None, list);
        let counts: Vec<usize> =
            (0..boxes.len()).into_par_iter().map_init(Shortlist::new, count).collect();
        // Boxes may overlap, so each round takes only as many as list the tree's size in points.
        let (mut start, mut listed, size) = (0, 0, self.tree.len());
        for (end, count) in (1..).zip(counts) {
            listed += count;
            if listed >= size || end == boxes.len() {
                let in_box = |row: usize| {
                    let mut doomed = Vec::new();
                    aabb(row).locate(self.tree, |cell, slot, id| doomed.push((cell, (slot, id))));
                    doomed
                };
                self.remove_occupants((start..end).into_par_iter().flat_map_iter(in_box).collect());
                (start, listed) = (end, 0);
            }
        }
        size - self.tree.len()
    }

    /// Removes points that are given with their cells, perhaps more than once.
    fn remove_occupants(&mut self, mut doomed: Vec<(usize, Occupant)>) {
        sort(&mut doomed);
        doomed.dedup();
        let edits = doomed.chunk_by(|a, b| a.0 == b.0).map(|doomed| (doomed[0].0, doomed));
        self.remove(edits.collect(), doomed.len(), |editor, cell, doomed| {
            editor.remove(
                Arc::make_mut(cell),
                &doomed.iter().map(|entry| entry.1).collect::<Vec<_>>(),
            );
        });
        self.forget(doomed.iter().map(|(_, occupant)| occupant));
    }

    fn forget<'o>(&mut self, removed: impl Iterator<Item = &'o Occupant>) {
        if let Some(id_map) = &mut self.id_map {
            removed.for_each(|&(_, id)| _ = id_map.take(id));
        }
    }

    /// Like [`edit`](Self::edit), and then restores the balance, which removals only show afterwards.
    fn remove<W: Send, R: Send>(
        &mut self,
        edits: Vec<(usize, W)>,
        size: usize,
        change: impl Change<T, W, R>,
    ) -> Vec<R> {
        let leaves: Vec<usize> = edits.iter().map(|&(cell, _)| self.lineage.homes[cell]).collect();
        let outcomes = self.edit(edits, size, change);
        let broken =
            leaves.into_iter().filter_map(|leaf| self.lineage.highest_broken(self.tree, leaf));
        let broken: BTreeMap<_, _> = broken.map(|node| (node, Vec::new())).collect();
        rebuild(self.tree, self.lineage, self.id_map.as_deref_mut(), broken.into_iter().collect());
        outcomes
    }

    /// Applies `change` to distinct cells, each with its part of a batch of `size` points.
    fn edit<W: Send, R: Send>(
        &mut self,
        edits: Vec<(usize, W)>,
        size: usize,
        change: impl Change<T, W, R>,
    ) -> Vec<R> {
        let (shape, tracking) = (self.tree.shape, self.id_map.is_some());
        let row_bytes = Shape::row_bytes::<T>(shape.width);
        // A batch resizes cells that hold several times its own points.
        let arena = Arena::new(4 * size * row_bytes);
        let Tree { canopy, cells, .. } = &mut *self.tree;
        let jobs: Vec<_> =
            edits.into_iter().map(|(number, work)| (number, cells[number].take(), work)).collect();
        let editor = || Editor::new(shape, &arena, canopy, tracking);
        let run = |editor: &mut Editor<'_, T>,
                   (number, cell, work): (usize, Option<Arc<Cell<T>>>, W)| {
            let mut cell = cell.expect("each cell is edited once");
            let outcome = change(editor, &mut cell, work);
            (number, cell, editor.placed.as_mut().map(std::mem::take), outcome)
        };
        let done: Vec<_> = if size < GRAIN {
            let mut editor = editor();
            jobs.into_iter().map(|job| run(&mut editor, job)).collect()
        } else {
            jobs.into_par_iter().map_init(editor, run).collect()
        };
        let settle =
            |(number, cell, placed, outcome): (usize, Arc<Cell<T>>, Option<Vec<Occupant>>, R)| {
                if let Some((id_map, placed)) = self.id_map.as_mut().zip(placed) {
                    placed.into_iter().for_each(|(slot, id)| {
                        id_map.set(id, Place::new(number, slot, cell.slots.len()))
                    });
                }
                let leaf = self.lineage.homes[number];
                self.tree.canopy.adopt(leaf, &cell.nodes, 0);
                self.tree.cells[number] = Some(cell);
                self.lineage.refit_above(self.tree, leaf);
                outcome
            };
        done.into_iter().map(settle).collect()
    }
}

/// A change to one cell. It gets the shared cell, so that it copies it only if it must.
trait Change<T, W, R>: Fn(&mut Editor<'_, T>, &mut Arc<Cell<T>>, W) -> R + Sync {}
impl<T, W, R, F: Fn(&mut Editor<'_, T>, &mut Arc<Cell<T>>, W) -> R + Sync> Change<T, W, R> for F {}

fn group<'r, T: Scalar, R: Scalar>(tree: &Tree<T>, rows: Rows<'r, R>) -> Grouped<'r, R> {
    if rows.len() == 1 {
        tree.warm(rows.row(0));
    }
    Grouped::new(&tree.canopy, rows, &Meter::silent()).expect("nothing cancels")
}
