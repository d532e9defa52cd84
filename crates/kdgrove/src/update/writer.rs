//! Editing many cells at once, and finding the points that a removal means.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::editor::{Editor, Occupant};
use super::{IdMap, Lineage, Place, Structure, locate};
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kernel::memory::prefetch;
use crate::kernel::scan::Shortlist;
use crate::parallel::sort;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::{Aabb, Region};
use crate::tree::sieve::Grouped;
use crate::tree::{Cell, Shape, Tree};

/// Smaller batches are not worth waking threads for.
pub(crate) const GRAIN: usize = 256;

/// Write access to a tree and to what must be kept in step with it.
pub(crate) struct Writer<'a, T, S> {
    pub(crate) structure: &'a mut S,
    pub(crate) tree: &'a mut Tree<T>,
    pub(crate) lineage: &'a mut Lineage,
    pub(crate) id_map: &'a mut OnceLock<IdMap>,
}

impl<T: Scalar, S: Structure> Writer<'_, T, S> {
    /// Sieves `rows` down the canopy.
    pub(crate) fn group<'r, R: Scalar>(&self, rows: Rows<'r, R>) -> Grouped<'r, R> {
        if rows.len() == 1 {
            self.tree.warm(rows.row(0));
        }
        Grouped::new(&self.tree.canopy, rows, &Meter::silent()).expect("nothing cancels")
    }

    /// Removes the points `ids`. There must be an id map.
    pub(crate) fn remove_ids(&mut self, ids: &[u64]) {
        /// How many ids ahead their slots are fetched.
        const LEAD: usize = 8;
        let id_map = self.id_map.get_mut().expect("the caller builds the id map");
        let mut places: Vec<(Place, u64)> =
            ids.iter().filter_map(|&id| Some((id_map.take(id)?, id))).collect();
        sort(&mut places);
        let edits = places
            .chunk_by(|a, b| a.0.cell() == b.0.cell())
            .map(|places| (places[0].0.cell(), places));
        let (leaves, _) = self.edit(edits.collect(), places.len(), |editor, cell, places| {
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
        S::repair(self, &leaves);
    }

    /// Removes, for each of `rows`, the equal point with the smallest id, from a single tree.
    pub(crate) fn remove_points(&mut self, rows: Rows<'_, f64>) {
        let (isa, tracking) = (self.tree.shape.isa, self.id_map.get().is_some());
        let Grouped { rows, groups } = self.group(rows);
        let edits = groups.into_iter().map(|(leaf, range)| (self.tree.canopy[leaf].link(), range));
        let (leaves, outcomes) = self.edit(edits.collect(), rows.len(), |editor, cell, range| {
            let start = range.start;
            let (found, doubtful) =
                locate::in_cell(isa, (editor.canopy, 0), cell, &rows.slice(range));
            let doomed: Vec<Occupant> = found.iter().map(locate::Found::occupant).collect();
            if !doomed.is_empty() {
                editor.remove(Arc::make_mut(cell), &doomed);
            }
            let doubtful: Vec<_> = doubtful.into_iter().map(|row| rows.row(start + row)).collect();
            (if tracking { doomed } else { Vec::new() }, doubtful)
        });
        self.forget(outcomes.iter().flat_map(|(doomed, _)| doomed));
        S::repair(self, &leaves);
        self.remove_doubtful(outcomes.into_iter().flat_map(|(_, doubtful)| doubtful).collect());
    }

    /// Removes, for each of `points`, the equal point with the smallest id, wherever it lies.
    pub(crate) fn remove_doubtful(&mut self, mut points: Vec<&[f64]>) {
        if points.is_empty() {
            return;
        }
        points.par_sort_unstable_by(|a, b| a.partial_cmp(b).expect("coordinates are not NaN"));
        let equals = |copies: &[&[f64]]| locate::smallest_equal(self.tree, copies[0], copies.len());
        self.remove_occupants(points.par_chunk_by(|a, b| a == b).flat_map_iter(equals).collect());
    }

    /// Removes the points in any of `boxes`, which apply to the last columns.
    pub(crate) fn remove_in_boxes(&mut self, boxes: &Rows<'_, f64>) {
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
    }

    /// Removes points that are given with their cells, perhaps more than once.
    fn remove_occupants(&mut self, mut doomed: Vec<(usize, Occupant)>) {
        sort(&mut doomed);
        doomed.dedup();
        let of_cell = |doomed: &[(usize, Occupant)]| {
            (doomed[0].0, doomed.iter().map(|entry| entry.1).collect())
        };
        self.remove_from_cells(doomed.chunk_by(|a, b| a.0 == b.0).map(of_cell).collect());
    }

    /// Removes from each of distinct cells some distinct points, in the order of their slots.
    pub(crate) fn remove_from_cells(&mut self, doomed: Vec<(usize, Vec<Occupant>)>) {
        self.forget(doomed.iter().flat_map(|(_, doomed)| doomed));
        let size = doomed.iter().map(|(_, doomed)| doomed.len()).sum();
        let (leaves, _) = self.edit(doomed, size, |editor, cell, doomed| {
            editor.remove(Arc::make_mut(cell), &doomed);
        });
        S::repair(self, &leaves);
    }

    fn forget<'o>(&mut self, removed: impl Iterator<Item = &'o Occupant>) {
        if let Some(id_map) = self.id_map.get_mut() {
            removed.for_each(|&(_, id)| _ = id_map.take(id));
        }
    }

    /// Applies `change` to distinct cells, each with its part of a batch of `size` points. It gets
    /// the shared cell, so that it copies it only if it must. Returns their leaves and the outcomes.
    pub(crate) fn edit<W: Send, R: Send>(
        &mut self,
        edits: Vec<(usize, W)>,
        size: usize,
        change: impl Fn(&mut Editor<'_, T, S>, &mut Arc<Cell<T>>, W) -> R + Sync,
    ) -> (Vec<usize>, Vec<R>) {
        let (shape, tracking) = (self.tree.shape, self.id_map.get().is_some());
        let row_bytes = Shape::row_bytes::<T>(shape.width);
        // A batch resizes cells that hold several times its own points.
        let arena = Arena::new(4 * size * row_bytes);
        let Tree { canopy, cells, .. } = &mut *self.tree;
        let jobs: Vec<_> =
            edits.into_iter().map(|(number, work)| (number, cells[number].take(), work)).collect();
        let editor = || Editor::new(&*self.structure, shape, &arena, canopy, tracking);
        let run = |editor: &mut Editor<'_, T, S>,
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
                if let Some((id_map, placed)) = self.id_map.get_mut().zip(placed) {
                    placed.into_iter().for_each(|(slot, id)| {
                        id_map.set(id, Place::new(number, slot, cell.slots.len()))
                    });
                }
                let leaf = self.lineage.homes[number];
                self.tree.canopy.adopt(leaf, &cell.nodes, 0);
                self.tree.cells[number] = Some(cell);
                self.lineage.refit_above(self.tree, leaf);
                (leaf, outcome)
            };
        done.into_iter().map(settle).unzip()
    }
}
