//! [`KdTree`]: the Pkd-tree, on a canopy over cells.

mod balance;
mod build;
mod builder;
mod canopy;
mod divider;
mod edit;
mod id_map;
mod locate;
mod persist;
mod skeleton;
#[cfg(test)]
mod tests;
mod update;
mod workbench;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use builder::KdTreeBuilder;
use canopy::{Lineage, gather};
use id_map::{IdMap, Place};
use update::Writer;

use crate::error::{Error, Result};
use crate::index::{SpatialIndex, sealed};
use crate::kernel::Scalar;
use crate::points::{Points, Typed, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, ID_LIMIT, Ids, Rows, check_ids, sort};
use crate::search::{Search, admit_boxes};
use crate::store::{Labels, Lock, Origin};
use crate::tree::{Grove, Shape, Tree};

/// A k-d tree for static and changing points alike. Its queries and updates are those of
/// [`SpatialIndex`].
///
/// It is built in O(n log n) work and stays weight-balanced on any input, repeated and sorted
/// points included; an update costs O(log² n) a point, amortized. A new tree holds at most 1.3
/// times the bytes of its coordinates and ids. Cloning takes a [snapshot](SpatialIndex::snapshot).
///
/// ```
/// use kdgrove::prelude::*;
///
/// let mut tree = KdTree::build(&[[0.0, 0.0], [4.0, 0.0], [9.0, 0.0]])?;
/// tree.remove(&[1])?;
/// assert_eq!(tree.insert(&[[5.0, 0.0]])?, 3..4);
///
/// let found = tree.knn(&[[4.0, 0.0]], 2)?;
/// assert_eq!(found.row(0).ids, [3, 0]);
/// assert_eq!(found.row(0).distances, [1.0, 4.0]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub struct KdTree {
    grove: Arc<Grove>,
    next_id: u64,
    labels: Arc<Labels>,
    origin: Origin,
    // These two are derived from the tree when first needed, and are not shared with snapshots.
    id_map: OnceLock<IdMap>,
    lineage: Option<Lineage>,
}

/// Evaluates `$body` with a [`Writer`] of the tree, in whichever precision it has.
macro_rules! writing {
    ($kd:expr, $writer:ident => $body:expr) => {
        $kd.begin_update().map(|()| typed!(&mut Arc::make_mut(&mut $kd.grove).tree, tree => {
            let lineage = $kd.lineage.get_or_insert_with(|| Lineage::new(tree));
            let mut $writer = Writer { tree, lineage, id_map: $kd.id_map.get_mut() };
            $body
        }))
    };
}

impl KdTree {
    /// Builds a Euclidean tree of `points`, whose ids are their row numbers.
    ///
    /// # Errors
    /// If a coordinate is NaN, infinite or beyond 1e150, or the dimension is not from 1 to 1,024.
    pub fn build<'p>(points: impl Into<Points<'p>>) -> Result<Self> {
        Self::builder().build(points)
    }

    /// Starts a build with options.
    pub fn builder<'a>() -> KdTreeBuilder<'a> {
        KdTreeBuilder::default()
    }

    fn new(grove: Grove, next_id: u64) -> Self {
        let (labels, origin) = Default::default();
        Self {
            grove: Arc::new(grove),
            next_id,
            labels,
            origin,
            id_map: OnceLock::new(),
            lineage: None,
        }
    }

    fn id_map(&self) -> Result<&IdMap> {
        if let Some(id_map) = self.id_map.get() {
            return Ok(id_map);
        }
        // Built outside the lock: a thread that waits for others may pick up a job that needs the map.
        self.grove.load_all()?;
        let id_map = typed!(&self.grove.tree, tree => IdMap::new(tree, self.next_id));
        Ok(self.id_map.get_or_init(|| id_map))
    }

    /// Moves on from the state that was last saved, and verifies all cells that are still in a file,
    /// so that the update cannot meet damage half way.
    fn begin_update(&mut self) -> Result<()> {
        self.origin.advance();
        if typed!(&self.grove.tree, tree => tree.archive.is_some()) {
            self.grove.load_all()?;
            typed!(&mut Arc::make_mut(&mut self.grove).tree, tree => tree.unarchive());
        }
        Ok(())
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

    fn insert_counting(&mut self, points: Points<'_>, skip_invalid: bool) -> Result<Range<u64>> {
        let ids = self.next_id..self.next_id + points.len() as u64;
        if ids.end > ID_LIMIT {
            return Err(Error::argument("points", "their ids would reach 2^63"));
        }
        self.add(AnyRows::admit(
            "points",
            points,
            Ids::Counting(ids.start),
            &self.grove.space,
            skip_invalid,
        )?)?;
        self.next_id = ids.end;
        Ok(ids)
    }

    /// Inserts `points` under `ids`, which are all new or, if `moving`, all in use.
    fn insert_listed(&mut self, points: Points<'_>, ids: &[u64], moving: bool) -> Result<()> {
        let end = check_ids(ids, points.len())?;
        let rows = AnyRows::admit(
            "points",
            points,
            Ids::Listed(Cow::Borrowed(ids)),
            &self.grove.space,
            false,
        )?;
        self.check_presence(ids, moving)?;
        // Any damage must show before the labels change.
        self.begin_update()?;
        if moving {
            self.remove(ids)?;
        } else if let Some(labels) = self.labels.without(ids)? {
            // An id that comes back is a new point, and must not inherit the old one's key.
            self.labels = Arc::new(labels);
        }
        self.add(rows)?;
        self.next_id = self.next_id.max(end);
        Ok(())
    }

    /// Inserts `rows`, first widening the tree if it could not give them back as they are.
    fn add(&mut self, rows: AnyRows<'_>) -> Result<()> {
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
        if rows.precision() != self.precision() || originals != self.grove.keeps_originals() {
            self.widen(originals);
        }
        let (tree, id_map) = (&mut Arc::make_mut(&mut self.grove).tree, self.id_map.get_mut());
        let lineage =
            self.lineage.get_or_insert_with(|| typed!(&*tree, tree => Lineage::new(tree)));
        match (tree, rows) {
            (Typed::F32(tree), Typed::F32(rows)) => Writer { tree, lineage, id_map }.insert(rows),
            (Typed::F64(tree), Typed::F64(rows)) => Writer { tree, lineage, id_map }.insert(rows),
            _ => unreachable!("the tree was widened to the rows"),
        }
        Ok(())
    }

    /// Rebuilds a tree that keeps no originals in `f64`, and with them if `originals`.
    fn widen(&mut self, originals: bool) {
        let (space, old) = (self.grove.space.clone(), *self.grove.shape());
        let rows =
            typed!(&self.grove.tree, tree => gather(tree, 0, &[]).project(&space, originals));
        let cell = Shape::new::<f64>(old.axes, rows.width, old.isa).cell.min(old.cell);
        let shape = Shape { width: rows.width, cell, ..old };
        let tree =
            Typed::F64(build::build(&rows, shape, &Meter::silent()).expect("nothing cancels"));
        (self.grove, self.id_map, self.lineage) =
            (Arc::new(Grove { space, tree }), OnceLock::new(), None);
    }

    fn remove_equal(&mut self, points: Points<'_>) -> Result<usize> {
        let space = &self.grove.space;
        let mut rows: Rows<'_, f64> =
            AnyRows::admit("points", points, Ids::Counting(0), space, false)?.into_f64();
        if self.grove.keeps_originals() {
            rows = rows.project(space, true);
        }
        writing!(self, writer => writer.remove_points(rows))
    }

    fn remove_boxes(&mut self, lo: &Points<'_>, hi: &Points<'_>) -> Result<usize> {
        let boxes = admit_boxes(&self.grove.space, lo, hi)?;
        writing!(self, writer => writer.remove_in_boxes(&boxes))
    }

    /// The points `ids`, whose presence has been checked.
    fn look_up<T: Scalar>(&self, tree: &Tree<T>, ids: &[u64]) -> Result<Points<'static>> {
        let places = ids.iter().filter_map(|&id| Some((self.id_map.get()?.get(id)?, id)));
        let mut places: Vec<_> = places.zip(0..).collect();
        sort(&mut places);
        let find = |&((place, id), row): &((Place, u64), usize)| {
            (row, place.cell(), place.slot(tree.cell(place.cell()), id))
        };
        tree.extract(&places, find, self.grove.given_columns())
    }
}

impl sealed::Sealed for KdTree {}

impl SpatialIndex for KdTree {
    #[inline]
    fn search(&self) -> Search<'_> {
        Search::new(&self.grove)
    }

    fn next_id(&self) -> u64 {
        self.next_id
    }

    fn points(&self, ids: &[u64]) -> Result<Points<'static>> {
        self.check_presence(ids, true)?;
        typed!(&self.grove.tree, tree => self.look_up(tree, ids))
    }

    fn memory(&self) -> usize {
        typed!(&self.grove.tree, tree => tree.memory()) + self.id_map.get().map_or(0, IdMap::memory)
    }

    fn insert<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<Range<u64>> {
        self.insert_counting(points.into(), false)
    }

    fn insert_valid<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<Range<u64>> {
        self.insert_counting(points.into(), true)
    }

    fn insert_with_ids<'p>(&mut self, points: impl Into<Points<'p>>, ids: &[u64]) -> Result<()> {
        self.insert_listed(points.into(), ids, false)
    }

    fn remove(&mut self, ids: &[u64]) -> Result<usize> {
        self.id_map()?;
        writing!(self, writer => writer.remove_ids(ids))
    }

    fn remove_points<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<usize> {
        self.remove_equal(points.into())
    }

    fn remove_in_box<'p>(
        &mut self,
        lo: impl Into<Points<'p>>,
        hi: impl Into<Points<'p>>,
    ) -> Result<usize> {
        self.remove_boxes(&lo.into(), &hi.into())
    }

    fn move_points<'p>(&mut self, ids: &[u64], points: impl Into<Points<'p>>) -> Result<()> {
        self.insert_listed(points.into(), ids, true)
    }

    fn snapshot(&self) -> Self {
        let (grove, labels, origin) =
            (Arc::clone(&self.grove), Arc::clone(&self.labels), self.origin.clone());
        Self {
            grove,
            next_id: self.next_id,
            labels,
            origin,
            id_map: OnceLock::new(),
            lineage: None,
        }
    }

    fn labels(&self) -> &Labels {
        &self.labels
    }

    fn labels_mut(&mut self) -> &mut Labels {
        self.origin.advance();
        Arc::make_mut(&mut self.labels)
    }

    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let contents = self.contents()?;
        Lock::acquire(path.as_ref())?.replace(&contents, &self.origin)
    }

    fn to_bytes(&self) -> Result<Vec<u8>> {
        self.contents()?.to_bytes()
    }
}

impl Clone for KdTree {
    fn clone(&self) -> Self {
        self.snapshot()
    }
}

impl fmt::Debug for KdTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KdTree")
            .field("len", &self.len())
            .field("dim", &self.dim())
            .field("precision", &self.precision())
            .field("metric", &self.metric())
            .finish_non_exhaustive()
    }
}
