//! What every kind of index does alike: it checks input, counts ids and shares its state.

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use super::erased::{AnyStructure, Change, Maps, make_mut};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::memory::{self, CheckedCollect, CheckedVec, filled};
use crate::parallel::sort;
use crate::points::{Points, Typed, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, ID_LIMIT, Ids, Rows, check_ids};
use crate::search::{BallRegion, Neighbors, Search, admit_boxes, check_distance};
use crate::store::{Labels, Origin};
use crate::tree::{Branch, Grove, Shape, Tree};
use crate::update::{IdMap, Place};

/// The state of an index. Cloning takes a snapshot.
#[allow(unreachable_pub, reason = "named by the sealed trait")]
pub struct IndexState {
    pub(crate) grove: Arc<Grove>,
    pub(super) structure: Arc<dyn AnyStructure>,
    /// Whether the tree is that of a file, which `structure` can search but has yet to rebuild.
    pub(super) foreign: bool,
    pub(super) next_id: u64,
    pub(super) labels: Arc<Labels>,
    pub(super) origin: Origin,
    maps: Maps,
}

impl Clone for IndexState {
    fn clone(&self) -> Self {
        Self {
            grove: Arc::clone(&self.grove),
            structure: Arc::clone(&self.structure),
            labels: Arc::clone(&self.labels),
            origin: self.origin.clone(),
            maps: self.maps.shared(),
            ..*self
        }
    }
}

impl IndexState {
    pub(super) fn new(grove: Grove, structure: Arc<dyn AnyStructure>, next_id: u64) -> Self {
        let (labels, origin, maps) = Default::default();
        Self { grove: Arc::new(grove), structure, foreign: false, next_id, labels, origin, maps }
    }

    /// The id map, if it has been built.
    pub(crate) fn built_id_map(&self) -> Option<&IdMap> {
        self.maps.ids.get()
    }

    fn id_map(&self) -> Result<&IdMap> {
        if let Some(id_map) = self.built_id_map() {
            return Ok(id_map);
        }
        // Built outside the lock: a thread that waits for others may pick up a job that needs the
        // map.
        self.grove.load_all()?;
        let id_map = typed!(&self.grove.tree, tree => IdMap::new(tree, self.next_id));
        Ok(self.maps.ids.get_or_init(|| id_map))
    }

    /// Runs an update, which has changed nothing if it returns an error. If it panics instead, the
    /// index is poisoned.
    fn update<R>(&mut self, update: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        let outcome = catch_unwind(AssertUnwindSafe(|| memory::catch(|| update(self))));
        match outcome {
            Ok(Ok(_)) => self.origin.advance(),
            Ok(Err(Error::Poisoned)) | Err(_) => self.poison(),
            Ok(Err(_)) => {}
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    #[cold]
    fn poison(&mut self) {
        let tree = Typed::F64(Tree::poisoned(*self.grove.shape()));
        self.grove = Arc::new(Grove { space: self.grove.space.clone(), tree });
        self.maps = Maps::default();
    }

    /// Verifies all cells that are still in a file, so that the update cannot meet damage half way.
    fn begin_update(&mut self) -> Result<()> {
        if typed!(&self.grove.tree, tree => tree.archive.is_some()) {
            self.grove.load_all()?;
            typed!(&mut Arc::make_mut(&mut self.grove).tree, tree => tree.unarchive());
        }
        if self.foreign {
            self.adopt(self.rebuilt(&self.grove.gather(), *self.grove.shape())?);
        }
        Ok(())
    }

    /// An index of the same kind with these `rows`, for [`adopt`](Self::adopt).
    fn rebuilt(&self, rows: &AnyRows<'_>, shape: Shape) -> Result<Self> {
        let mut structure = self.structure.copy();
        let tree = make_mut(&mut structure).build(rows, shape, &Meter::silent())?;
        Ok(Self::new(Grove { space: self.grove.space.clone(), tree }, structure, self.next_id))
    }

    /// Takes over the tree of `other`.
    fn adopt(&mut self, Self { grove, structure, maps, .. }: Self) {
        (self.grove, self.structure, self.maps, self.foreign) = (grove, structure, maps, false);
    }

    /// Goes on with an update that has begun, and returns by how many points it changed the size.
    fn apply(&mut self, change: Change<'_>) -> Result<usize> {
        if let Change::RemoveIds(_) | Change::Insert(_, [_, ..]) = change {
            self.id_map()?;
        }
        let (before, tree) = (self.grove.len(), &mut Arc::make_mut(&mut self.grove).tree);
        make_mut(&mut self.structure).apply(change, tree, &mut self.maps)?;
        Ok(before.abs_diff(self.grove.len()))
    }

    /// Checks that each of `ids` is in the tree, or that none is.
    fn check_presence(&self, ids: &[u64], present: bool) -> Result<()> {
        let id_map = ids.iter().any(|&id| id < self.next_id).then(|| self.id_map()).transpose()?;
        let is_live = |id: u64| id_map.is_some_and(|id_map| id_map.get(id).is_some());
        let Some(row) = ids.iter().position(|&id| is_live(id) != present) else {
            return Ok(());
        };
        let reason = if present { "is not in the index" } else { "is already in the index" };
        Err(Error::Id { row, id: ids[row], reason })
    }

    pub(super) fn insert_counting(
        &mut self,
        points: Points<'_>,
        skip_invalid: bool,
    ) -> Result<Range<u64>> {
        let ids = self.next_id..self.end_after(points.len())?;
        self.update(|this| {
            let (first, space) = (Ids::Counting(ids.start), &this.grove.space);
            let rows = AnyRows::admit("points", points, first, space, skip_invalid)?;
            this.add(rows, &[])
        })?;
        self.next_id = ids.end;
        Ok(ids)
    }

    /// Returns the id of each of `points`, or [`Neighbors::MISSING`] if it is left out.
    pub(super) fn insert_spaced(
        &mut self,
        points: Points<'_>,
        spacing: f64,
        skip_invalid: bool,
    ) -> Result<Vec<u64>> {
        let (first, count) = (self.next_id, points.len());
        let end = self.end_after(count)?;
        let ids = self.update(|this| {
            let (search, space) = (Search::new(&this.grove), &this.grove.space);
            let rows = Rows::admit_projected("points", (&points).into(), space, skip_invalid)?;
            let kept = search.spaced(search.clear_of(rows, spacing)?, spacing)?;
            drop(search);
            let mut ids = filled(count, Neighbors::MISSING);
            kept.iter().for_each(|&row| ids[row as usize] = first + row);
            let (width, row) = (points.dim(), |&row: &u64| row as usize);
            let rows = match points.values {
                Typed::F32(values) => {
                    Typed::F32(Rows { values, width, ids: Ids::Counting(first) }.select(&kept, row))
                }
                Typed::F64(values) => {
                    Typed::F64(Rows { values, width, ids: Ids::Counting(first) }.select(&kept, row))
                }
            };
            this.add(rows, &[]).map(|()| ids)
        })?;
        self.next_id = end;
        Ok(ids)
    }

    /// The next id after `count` more.
    fn end_after(&self, count: usize) -> Result<u64> {
        let end = Some(self.next_id + count as u64).filter(|&end| end <= ID_LIMIT);
        end.ok_or_else(|| Error::argument("points", "their ids would reach 2^63"))
    }

    /// Inserts `points` under `ids`, which are all new or, if `moving`, all in use.
    pub(super) fn insert_listed(
        &mut self,
        points: Points<'_>,
        ids: &[u64],
        moving: bool,
    ) -> Result<()> {
        self.update(|this| {
            let (end, listed) = (check_ids(ids, points.len())?, Ids::Listed(Cow::Borrowed(ids)));
            let rows = AnyRows::admit("points", points, listed, &this.grove.space, false)?;
            this.check_presence(ids, moving)?;
            // An id that comes back is a new point, and must not inherit the old one's key.
            let labels = if moving { None } else { this.labels.without(ids)?.map(Arc::new) };
            this.add(rows, if moving { ids } else { &[] })?;
            labels.into_iter().for_each(|labels| this.labels = labels);
            this.next_id = this.next_id.max(end);
            Ok(())
        })
    }

    /// Inserts `rows` in place of the points `replaced`. A tree that could not give them back as
    /// they are is widened for them.
    fn add(&mut self, rows: AnyRows<'_>, replaced: &[u64]) -> Result<()> {
        self.begin_update()?;
        let originals = self.grove.keeps_originals() || !rows.are_kept_by(&self.grove.space);
        let rows = match (rows, &self.grove.tree) {
            (rows, _) if originals => {
                Typed::F64(typed!(rows, rows => rows.project(&self.grove.space, true)))
            }
            (Typed::F64(rows), Typed::F32(_))
                if rows.all(|row| row.iter().all(|&v| f64::from(v as f32) == v)) =>
            {
                Typed::F32(rows.cast())
            }
            (rows, Typed::F64(_)) => Typed::F64(rows.into_f64()),
            (rows, Typed::F32(_)) => rows,
        };
        if rows.precision() == self.grove.tree.precision()
            && originals == self.grove.keeps_originals()
        {
            return self.apply(Change::Insert(rows, replaced)).map(drop);
        }
        let mut wide = self.widened(originals)?;
        wide.apply(Change::Insert(rows, replaced))?;
        self.adopt(wide);
        Ok(())
    }

    /// The points of a tree that keeps no originals in `f64`, and with them if `originals`.
    fn widened(&self, originals: bool) -> Result<Self> {
        let old = *self.grove.shape();
        let rows = typed!(self.grove.gather(), rows => rows.project(&self.grove.space, originals));
        let cell = Shape::new::<f64>(old.axes, rows.width, old.isa).cell.min(old.cell);
        let shape = Shape { width: rows.width, cell, ..old };
        self.rebuilt(&Typed::F64(rows), shape)
    }

    pub(super) fn remove(&mut self, ids: &[u64]) -> Result<usize> {
        self.update(|this| {
            this.begin_update()?;
            this.apply(Change::RemoveIds(ids))
        })
    }

    pub(super) fn remove_points(&mut self, points: Points<'_>) -> Result<usize> {
        self.update(|this| {
            let (space, ids) = (&this.grove.space, Ids::Counting(0));
            let mut rows = AnyRows::admit("points", points, ids, space, false)?.into_f64();
            if this.grove.keeps_originals() {
                rows = rows.project(space, true);
            }
            this.begin_update()?;
            this.apply(Change::RemovePoints(rows))
        })
    }

    pub(super) fn remove_in_box(&mut self, lo: &Points<'_>, hi: &Points<'_>) -> Result<usize> {
        self.update(|this| {
            let boxes = admit_boxes(&this.grove.space, lo, hi)?;
            this.begin_update()?;
            this.apply(Change::RemoveBoxes(boxes))
        })
    }

    pub(super) fn remove_outside(&mut self, center: Points<'_>, radius: f64) -> Result<Vec<u64>> {
        self.update(|this| {
            let space = this.grove.space.clone();
            let (center, metric) = (
                Rows::admit_projected("center", center, &space, false)?,
                space.runtime_metric(space.metric)?,
            );
            let key = metric.key_within(check_distance("radius", radius)?);
            this.begin_update()?;
            let (ball, mut leaving) =
                (BallRegion { metric, center: center.row(0), key }, Vec::new());
            let add = &mut |cell, slot, id| leaving.checked_push((cell, (slot, id)));
            typed!(&this.grove.tree, tree => ball.locate_outside(Branch::root(tree), add));
            let mut ids = leaving.iter().map(|&(_, (_, id))| id).checked_collect();
            sort(&mut ids);
            this.apply(Change::RemoveOccupants(leaving)).map(|_| ids)
        })
    }

    pub(super) fn points(&self, ids: &[u64]) -> Result<Points<'static>> {
        memory::catch(|| {
            self.grove.intact()?;
            self.check_presence(ids, true)?;
            typed!(&self.grove.tree, tree => self.look_up(tree, ids))
        })
    }

    /// The points `ids`, whose presence has been checked.
    fn look_up<T: Scalar>(&self, tree: &Tree<T>, ids: &[u64]) -> Result<Points<'static>> {
        let places = ids.iter().filter_map(|&id| Some((self.built_id_map()?.get(id)?, id)));
        let mut places = places.zip(0..).checked_collect();
        sort(&mut places);
        let find = |&((place, id), row): &((Place, u64), usize)| {
            (row, place.cell(), place.slot(tree.cell(place.cell()), id))
        };
        tree.extract(&places, find, self.grove.given_columns())
    }

    pub(super) fn memory(&self) -> usize {
        typed!(&self.grove.tree, tree => tree.memory())
            + self.built_id_map().map_or(0, IdMap::memory)
            + self.structure.memory()
    }
}
