//! Write access to a tree, and finding the points that a removal means.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::editor::Occupant;
use super::journal::Journal;
use super::{CellEdit, GRAIN, IdMap, ParentLinks, Place, Structure, locate};
use crate::kernel::Scalar;
use crate::kernel::memory::prefetch;
use crate::kernel::radix::{Keyed, sort_keyed};
use crate::kernel::scan::Shortlist;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel::{self, sort, sort_by};
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::{Aabb, Region};
use crate::tree::Tree;
use crate::tree::sieve::Grouped;

/// The boxes, or the points with copies, that one thread looks up at a time.
const LOOKUPS: usize = 16;

/// Write access to a tree and to what must be kept in step with it.
pub(crate) struct Updater<'a, T, S> {
    pub(crate) structure: &'a mut S,
    pub(crate) tree: &'a mut Tree<T>,
    pub(crate) parents: &'a mut ParentLinks,
    pub(super) id_map: &'a mut OnceLock<IdMap>,
    pub(super) journal: Journal<T>,
}

impl<'a, T: Scalar, S: Structure> Updater<'a, T, S> {
    pub(crate) fn new(
        structure: &'a mut S,
        tree: &'a mut Tree<T>,
        parents: &'a mut ParentLinks,
        id_map: &'a mut OnceLock<IdMap>,
    ) -> Self {
        let journal = Journal { steps: Vec::new(), editing: false };
        Self { structure, tree, parents, id_map, journal }
    }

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
        let mut places = id_map.take_all(ids);
        sort_keyed(&mut places);
        let cell = |at: usize| Place::of(&places[at]).cell();
        let is_last = |at: usize| at + 1 == places.len() || cell(at) != cell(at + 1);
        let ends = parallel::filter_map(places.len(), 1 << 14, |at| {
            is_last(at).then(|| (cell(at), at + 1))
        });
        let mut start = 0;
        let edit = |(cell, end): (usize, usize)| {
            let own = &places[std::mem::replace(&mut start, end)..end];
            CellEdit::removing(cell, own.len(), own)
        };
        let mut edits = ends.into_iter().map(edit).checked_collect();
        self.edit(&mut edits, |editor, cell, places| {
            cell.warm(places.len());
            let find = |(at, entry): (usize, &Keyed)| {
                let (place, id) = (Place::of(entry), entry.place);
                if let Some(ahead) = places.get(at + LEAD).map(Place::of) {
                    prefetch(&cell.slots.ids()[ahead.window(cell)]);
                }
                let slot = place.slot(cell, id);
                cell.slots.prefetch_point(slot);
                (slot, id)
            };
            let mut leaving = places.iter().enumerate().map(find).checked_collect();
            leaving.sort_unstable_by_key(|&(slot, _)| slot);
            editor.remove(Arc::make_mut(cell), &leaving);
        });
        self.repair(&edits);
    }

    /// Removes, for each of `rows`, the equal point with the smallest id, from a single tree.
    pub(crate) fn remove_points(&mut self, rows: Rows<'_, f64>) {
        self.remove_grouped(self.group(rows));
    }

    /// Like [`remove_points`](Self::remove_points), for rows that have come down the canopy.
    pub(crate) fn remove_grouped(&mut self, Grouped { rows, groups }: Grouped<'_, f64>) {
        /// The rows that lead to a cell, the points that they have found there, and those in doubt.
        type Share = (Range<usize>, Vec<Occupant>, Vec<usize>);
        let (isa, tracking) = (self.tree.shape.isa, self.id_map.get().is_some());
        let edit = |(leaf, range): (usize, Range<usize>)| -> CellEdit<T, Share> {
            CellEdit::removing(self.tree.canopy[leaf].link(), range.len(), (range, vec![], vec![]))
        };
        let mut edits = groups.into_iter().map(edit).checked_collect();
        self.edit(&mut edits, |editor, cell, (range, removed, doubtful)| {
            let found;
            (found, *doubtful) =
                locate::in_cell(isa, (editor.canopy, 0), cell, &rows.slice(range.clone()));
            let leaving = found.iter().map(locate::Found::occupant).checked_collect();
            if !leaving.is_empty() {
                editor.remove(Arc::make_mut(cell), &leaving);
            }
            if tracking {
                *removed = leaving;
            }
        });
        self.forget(edits.iter().flat_map(|edit| &edit.work.1));
        self.repair(&edits);
        let shares = edits.iter().map(|edit| &edit.work);
        let doubtful = shares.flat_map(|(range, _, rows)| rows.iter().map(|row| range.start + row));
        self.remove_doubtful(doubtful.map(|row| rows.row(row)).checked_collect());
    }

    /// Removes, for each of `points`, the equal point with the smallest id, wherever it lies.
    pub(crate) fn remove_doubtful(&mut self, mut points: Vec<&[f64]>) {
        if points.is_empty() {
            return;
        }
        sort_by(&mut points, |a, b| a.partial_cmp(b).expect("coordinates are not NaN"));
        let distinct = points.chunk_by(|a, b| a == b).checked_collect();
        let equals =
            |copies: &&[&[f64]]| locate::smallest_equal(self.tree, copies[0], copies.len());
        let found = parallel::map_if(points.len() >= GRAIN, distinct.chunks(LOOKUPS), |distinct| {
            distinct.iter().flat_map(equals).checked_collect()
        });
        self.remove_occupants(parallel::concat(found));
    }

    /// Removes the points in any of `boxes`, which apply to the last columns.
    pub(crate) fn remove_in_boxes(&mut self, boxes: &Rows<'_, f64>) {
        let width = self.tree.shape.width;
        let aabb = |row: usize| Aabb::new(boxes.row(row), width - boxes.width / 2..width);
        let count = |row: usize| aabb(row).count(self.tree, None, &mut Shortlist::new());
        let counts = parallel::tabulate(boxes.len(), LOOKUPS, count);
        // Boxes may overlap, so each round takes only as many as list the tree's size in points.
        let (mut start, mut listed, size) = (0, 0, self.tree.len());
        for (end, count) in (1..).zip(counts) {
            listed += count;
            if listed >= size || end == boxes.len() {
                let grain = (end - start).div_ceil(1024);
                let found = parallel::map(parallel::ranges(end - start, grain), |rows| {
                    let mut leaving = Vec::new();
                    for row in rows {
                        let add = |cell, slot, id| leaving.checked_push((cell, (slot, id)));
                        aabb(start + row).locate(self.tree, add);
                    }
                    leaving
                });
                self.remove_occupants(parallel::concat(found));
                (start, listed) = (end, 0);
            }
        }
    }

    /// Removes points that are given with their cells, perhaps more than once.
    pub(crate) fn remove_occupants(&mut self, mut leaving: Vec<(usize, Occupant)>) {
        sort(&mut leaving);
        leaving.dedup();
        let of_cell = |leaving: &[(usize, Occupant)]| {
            (leaving[0].0, leaving.iter().map(|entry| entry.1).checked_collect())
        };
        self.remove_from_cells(leaving.chunk_by(|a, b| a.0 == b.0).map(of_cell));
    }

    /// Removes from each of distinct cells some distinct points, in the order of their slots.
    pub(crate) fn remove_from_cells(
        &mut self,
        leaving: impl Iterator<Item = (usize, Vec<Occupant>)>,
    ) {
        let edits = leaving.map(|(cell, leaving)| CellEdit::removing(cell, leaving.len(), leaving));
        let mut edits = edits.checked_collect();
        self.forget(edits.iter().flat_map(|edit| &edit.work));
        self.edit(&mut edits, |editor, cell, leaving| editor.remove(Arc::make_mut(cell), leaving));
        self.repair(&edits);
    }

    fn forget<'o>(&mut self, removed: impl Iterator<Item = &'o Occupant>) {
        if let Some(id_map) = self.id_map.get_mut() {
            id_map.take_all(&removed.map(|&(_, id)| id).checked_collect());
        }
    }

    /// Restores the shape of the canopy after `edits` that have removed points.
    fn repair<W>(&mut self, edits: &[CellEdit<T, W>]) {
        let leaf = |edit: &CellEdit<T, W>| self.parents.homes[edit.number];
        match edits {
            [only] => S::repair(self, &[leaf(only)]),
            _ => S::repair(self, &edits.iter().map(leaf).checked_collect()),
        }
    }
}
