//! What every kind of index offers.

mod builder;
mod declare;
mod erased;
mod persist;
mod state;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub use builder::Builder;
pub(crate) use declare::index_type;
pub(crate) use sealed::{Permit, Prepare, Sealed};
pub(crate) use state::IndexState;

use crate::error::Result;
use crate::kind::IndexKind;
use crate::metric::Metric;
use crate::points::{Coordinate, Points, Precision};
use crate::search::{BoxMatches, Matches, Neighbor, Neighbors, Pairs, Radius, Search};
use crate::store::{Labels, Lock, SaveWarning};

#[allow(unreachable_pub, reason = "that is what seals the trait")]
mod sealed {
    use super::erased::AnyStructure;
    use super::{Arc, IndexState};
    use crate::kind::Recipe;

    /// Makes the structure of a type of index, with the options in a recipe that apply to it.
    pub struct Prepare(pub(crate) fn(Recipe) -> Arc<dyn AnyStructure>);

    /// Only this crate can make one, and so call the methods that take it.
    pub struct Permit(pub(crate) ());

    pub trait Sealed: Clone {
        fn prepare() -> Prepare;
        fn from_state(state: IndexState, _: Permit) -> Self;
        fn state(&self) -> &IndexState;
        fn state_mut(&mut self, _: Permit) -> &mut IndexState;
    }
}

/// A changing set of points, each with an id, that answers exact queries: a
/// [`KdTree`](crate::KdTree), a [`BdlTree`](crate::BdlTree), a [`ZdTree`](crate::ZdTree) or
/// [`AnyIndex`](crate::AnyIndex).
///
/// The queries here use the default options; [`search`](Self::search) has the same ones and more,
/// with options, and documents them. Results do not depend on the kind of index, the number of
/// threads, the processor or the history of updates.
///
/// Updates are all or nothing: one that returns an error has changed nothing, also where memory
/// ran out. If one panics, the index is [poisoned](crate::Error::Poisoned). Any method that returns
/// a `Result` may run out of memory or, on an index that was opened from a file, find that damaged.
pub trait SpatialIndex: Sealed + Send + Sync {
    /// Starts a query with options.
    #[inline]
    fn search(&self) -> Search<'_> {
        Search::new(&self.state().grove)
    }

    /// Which structure the index has.
    fn kind(&self) -> IndexKind {
        self.state().structure.recipe().kind
    }

    /// The number of points.
    fn len(&self) -> usize {
        self.search().grove.len()
    }

    /// Whether there are no points.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of each point.
    fn dim(&self) -> usize {
        self.search().grove.space.dim
    }

    /// The type that coordinates are stored in. It widens to `f64` when a point needs it.
    fn precision(&self) -> Precision {
        self.search().grove.tree.precision()
    }

    /// How distance is measured.
    fn metric(&self) -> Metric {
        self.search().grove.space.metric
    }

    /// The period of each axis, with 0 for an open one, if any axis has one.
    fn period(&self) -> Option<Vec<f64>> {
        self.search().grove.space.period()
    }

    /// The ids of all points, ascending.
    ///
    /// # Errors
    /// Only those that any method may have.
    fn ids(&self) -> Result<Vec<u64>> {
        self.search().ids()
    }

    /// The id that the next inserted point gets: above every id that was ever used or skipped.
    fn next_id(&self) -> u64 {
        self.state().next_id
    }

    /// The coordinates of the points `ids`, as they were given.
    ///
    /// The first call builds the map that [`remove`](Self::remove) uses. A snapshot builds its own.
    ///
    /// # Errors
    /// If an id is not in the index.
    fn points(&self, ids: &[u64]) -> Result<Points<'static>> {
        self.state().points(ids)
    }

    /// The bytes of memory that the index holds, including what it shares with snapshots.
    fn memory(&self) -> usize {
        self.state().memory()
    }

    /// The point nearest to `query`; see [`Search::nearest`].
    fn nearest<T: Coordinate>(&self, query: &[T]) -> Result<Option<Neighbor>> {
        self.search().nearest(query)
    }

    /// The `k` points nearest to each of `queries`; see [`Search::knn`].
    fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        self.search().knn(queries, k)
    }

    /// The `k` other points nearest to each point; see [`Search::knn_graph`].
    fn knn_graph(&self, k: usize) -> Result<Neighbors> {
        self.search().knn_graph(k)
    }

    /// The points within `radius` of each of `queries`; see [`Search::within`].
    fn within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
    ) -> Result<Matches> {
        self.search().within(queries, radius)
    }

    /// The number of points within `radius` of each of `queries`; see [`Search::count_within`].
    fn count_within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
    ) -> Result<Vec<u64>> {
        self.search().count_within(queries, radius)
    }

    /// The points in each box; see [`Search::in_box`].
    fn in_box<'q>(
        &self,
        lo: impl Into<Points<'q>>,
        hi: impl Into<Points<'q>>,
    ) -> Result<BoxMatches> {
        self.search().in_box(lo, hi)
    }

    /// The number of points in each box; see [`Search::count_in_box`].
    fn count_in_box<'q>(
        &self,
        lo: impl Into<Points<'q>>,
        hi: impl Into<Points<'q>>,
    ) -> Result<Vec<u64>> {
        self.search().count_in_box(lo, hi)
    }

    /// The pairs of points within `radius` of each other; see [`Pairs`](crate::Pairs).
    fn pairs_within(&self, radius: f64) -> Result<Vec<[u64; 2]>> {
        self.search().pairs().within(radius)
    }

    /// Adds `points`, and returns their ids.
    ///
    /// # Errors
    /// If a point is invalid or of the wrong dimension, or the ids would reach 2^63.
    fn insert<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<Range<u64>> {
        self.state_mut(Permit(())).insert_counting(points.into(), false)
    }

    /// Like [`insert`](Self::insert), but skips invalid points. Their ids are used up all the same.
    ///
    /// # Errors
    /// If the points are of the wrong dimension, or the ids would reach 2^63.
    fn insert_valid<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<Range<u64>> {
        self.state_mut(Permit(())).insert_counting(points.into(), true)
    }

    /// Adds each of `points` unless it is closer than `spacing` to a point of the index, or to an
    /// earlier one that is added. With `skip_invalid`, invalid points are left out too.
    ///
    /// Returns the id of each, or [`Neighbors::MISSING`]. Ids of points that are left out are used up.
    ///
    /// # Errors
    /// As for [`insert`](Self::insert), or if the spacing is negative or NaN.
    fn insert_spaced<'p>(
        &mut self,
        points: impl Into<Points<'p>>,
        spacing: f64,
        skip_invalid: bool,
    ) -> Result<Vec<u64>> {
        self.state_mut(Permit(())).insert_spaced(points.into(), spacing, skip_invalid)
    }

    /// Adds `points` under the caller's own `ids`.
    ///
    /// # Errors
    /// If a point is invalid, or an id is repeated, in use or not below 2^63.
    fn insert_with_ids<'p>(&mut self, points: impl Into<Points<'p>>, ids: &[u64]) -> Result<()> {
        self.state_mut(Permit(())).insert_listed(points.into(), ids, false)
    }

    /// Removes the points `ids`, and returns how many there were. Other ids are ignored.
    ///
    /// The first call builds a map from ids to places, of about 4 bytes a point where ids are
    /// dense.
    ///
    /// # Errors
    /// Only those that any method may have.
    fn remove(&mut self, ids: &[u64]) -> Result<usize> {
        self.state_mut(Permit(())).remove(ids)
    }

    /// Removes, for each of `points`, the equal point with the smallest id, if there is one.
    /// Returns how many were removed.
    ///
    /// # Errors
    /// If a point is invalid or of the wrong dimension.
    fn remove_points<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<usize> {
        self.state_mut(Permit(())).remove_points(points.into())
    }

    /// Removes the points that [`in_box`](Self::in_box) finds, and returns how many there were.
    ///
    /// # Errors
    /// If a corner is NaN or of the wrong shape.
    fn remove_in_box<'p>(
        &mut self,
        lo: impl Into<Points<'p>>,
        hi: impl Into<Points<'p>>,
    ) -> Result<usize> {
        self.state_mut(Permit(())).remove_in_box(&lo.into(), &hi.into())
    }

    /// Removes the points that are farther than `radius` from `center`, and returns their ids,
    /// ascending. This keeps a map around something that moves.
    ///
    /// # Errors
    /// If the center or the radius is invalid.
    fn remove_outside<T: Coordinate>(&mut self, center: &[T], radius: f64) -> Result<Vec<u64>> {
        self.state_mut(Permit(())).remove_outside(Points::from_flat(center, center.len())?, radius)
    }

    /// Gives the points `ids` the coordinates `points`.
    ///
    /// # Errors
    /// If a point is invalid, or an id is repeated or not in the index.
    fn move_points<'p>(&mut self, ids: &[u64], points: impl Into<Points<'p>>) -> Result<()> {
        self.state_mut(Permit(())).insert_listed(points.into(), ids, true)
    }

    /// The index as it is now, unaffected by later updates.
    ///
    /// This takes constant time and copies no points. An update copies a cell the first time that
    /// it changes one that is shared, so readers of a snapshot never wait for a writer.
    #[must_use]
    fn snapshot(&self) -> Self {
        self.clone()
    }

    /// The names of the coordinates and the keys of the points.
    fn labels(&self) -> &Labels {
        &self.state().labels
    }

    /// The labels, to change them.
    fn labels_mut(&mut self) -> &mut Labels {
        let state = self.state_mut(Permit(()));
        state.origin.advance();
        Arc::make_mut(&mut state.labels)
    }

    /// Writes the index to a file, by convention `.kdg`, that every later release will open.
    ///
    /// The new file takes the place of an old one only once it is whole and on the disk. After an
    /// error, the old one is as it was.
    ///
    /// # Errors
    /// If the file cannot be written; or if this index was opened from it or saved to it, and
    /// another writer has saved to it since. A snapshot that was updated differently is another
    /// writer, and so is one that is further on.
    fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with_warnings(path).map(drop)
    }

    /// Like [`save`](Self::save), and returns what the file system could not guarantee, such as a
    /// lock.
    ///
    /// # Errors
    /// As for [`save`](Self::save).
    fn save_with_warnings(&self, path: impl AsRef<Path>) -> Result<Vec<SaveWarning>> {
        self.state().save(|| Lock::acquire(path.as_ref()))
    }

    /// The bytes that [`save`](Self::save) would write.
    ///
    /// # Errors
    /// If they do not fit in memory.
    fn to_bytes(&self) -> Result<Vec<u8>> {
        self.state().to_bytes()
    }
}

impl<'a> Pairs<'a> {
    /// Pairs the points with those of `other`, which must have the same dimension and period, and
    /// be on the sphere if this index is.
    pub fn with(self, other: &'a impl SpatialIndex) -> Self {
        Self { other: Some(other.search().grove), ..self }
    }
}
