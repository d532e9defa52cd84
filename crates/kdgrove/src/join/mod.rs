//! Spatial joins: which rows of one table go with which rows of another, by the distance between
//! their points.
//!
//! A join gives pairs of row numbers, by which the caller gathers the tables' other columns. A row
//! without valid coordinates matches nothing, and keeps its number.
//!
//! ```
//! use kdgrove::join::{How, Joined, Options};
//! use kdgrove::{Metric, Unit};
//!
//! let towns = [[48.86, 2.35], [f64::NAN, 0.0], [59.91, 10.75]];
//! let airports = [[60.20, 11.08], [49.01, 2.55]];
//! let options = Options::new().metric(Metric::Earth).unit(Unit::Kilometre).within(30.0);
//! let joined = options.how(How::Left).join(&towns, &airports)?;
//! assert_eq!(joined.left, [0, 1, 2]);
//! assert_eq!(joined.right, [1, Joined::MISSING, Joined::MISSING]);
//! assert_eq!(joined.distances[0].round(), 22.0);
//! # Ok::<(), kdgrove::Error>(())
//! ```

mod joiner;
mod rows;

use std::fmt;
use std::ops::ControlFlow;

pub use joiner::Joiner;
pub use rows::Joined;

use crate::build::build_grove;
use crate::error::Result;
use crate::metric::{Metric, Space, Unit};
use crate::points::{Points, typed};
use crate::progress::{Hook, Meter, Progress};
use crate::rows::{AnyRows, Ids};
use crate::tree::Grove;
use crate::{SpatialIndex, memory};

/// Which pairs of a left and a right row match. Of equally near rows, the first counts as nearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Match {
    /// Each left row with so many of the nearest right rows.
    Nearest(usize),
    /// All pairs [within](Options::within) a distance.
    All,
    /// The pairs in which each row is the other's nearest.
    Mutual,
    /// The pairs [within](Options::within) a distance are taken by distance, then by left row, then
    /// by right row, and each is kept if both its rows are still free.
    OneToOne,
}

impl Match {
    /// Whether a row's matches depend on the other left rows, so that those cannot come in parts.
    pub fn needs_all_rows(self) -> bool {
        matches!(self, Self::Mutual | Self::OneToOne)
    }
}

/// What becomes of the rows that have no match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum How {
    /// They are left out.
    #[default]
    Inner,
    /// Those of the left side are kept.
    Left,
    /// Those of both sides are kept, the right's at the end.
    Outer,
    /// The result is just those of the left side.
    Anti,
}

/// How to join. By default, each left row gets its nearest right row by Euclidean distance.
#[must_use]
pub struct Options<'a> {
    metric: Metric,
    period: Option<&'a [f64]>,
    matching: Match,
    how: How,
    within: Option<f64>,
    unit: Option<Unit>,
    hook: Option<Hook<'a>>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        let (metric, matching, how) = (Metric::Euclidean, Match::Nearest(1), How::Inner);
        Self { metric, period: None, matching, how, within: None, unit: None, hook: None }
    }
}

impl fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("metric", &self.metric)
            .field("matching", &self.matching)
            .field("how", &self.how)
            .field("within", &self.within)
            .finish_non_exhaustive()
    }
}

impl<'a> Options<'a> {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Measures by `metric`.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Makes space wrap around, as [`Builder::period`](crate::Builder::period) does.
    pub fn period(self, period: &'a [f64]) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Chooses which pairs match.
    pub fn matching(self, matching: Match) -> Self {
        Self { matching, ..self }
    }

    /// Chooses what becomes of the rows without a match.
    pub fn how(self, how: How) -> Self {
        Self { how, ..self }
    }

    /// Matches no pair that is farther apart than `distance`.
    pub fn within(self, distance: f64) -> Self {
        Self { within: Some(distance), ..self }
    }

    /// Gives the distances in `unit`, and takes that of [`within`](Self::within) in it.
    pub fn unit(self, unit: Unit) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Reports the [`Progress`] of each build and search to `hook`, which may cancel them.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// Joins the rows of `left` with those of `right`.
    ///
    /// # Errors
    /// If an option is invalid, the dimensions differ, the result does not fit in memory, or the
    /// hook cancels.
    pub fn join<'l, 'r>(
        self,
        left: impl Into<Points<'l>>,
        right: impl Into<Points<'r>>,
    ) -> Result<Joined> {
        self.with_right(right)?.join(left)
    }

    /// Indexes the `right` side, for a left side that may come in parts.
    ///
    /// # Errors
    /// As for [`join`](Self::join).
    pub fn with_right<'r>(self, right: impl Into<Points<'r>>) -> Result<Joiner<'a>> {
        let right = right.into();
        let (space, rows) = (Space::new(right.dim(), self.metric, self.period)?, right.len());
        memory::catch(|| {
            let grove = self.index(right, space, self.matching == Match::Mutual)?;
            Joiner::new(self, grove, Some(rows))
        })
    }

    /// Like [`with_right`](Self::with_right), where that side is indexed already. Its ids stand for
    /// rows, and its metric and period are used.
    ///
    /// # Errors
    /// As for [`join`](Self::join).
    pub fn with_index(self, right: &impl SpatialIndex) -> Result<Joiner<'a>> {
        let grove = right.search().grove;
        memory::catch(|| {
            Joiner::new(Self { metric: grove.space.metric, ..self }, grove.clone(), None)
        })
    }

    /// A tree of the valid rows of `points`. Where `space` projects them, it has the coordinates as
    /// they were given only if those are `wanted`, which saves a third of the work on the sphere.
    fn index(&self, points: Points<'_>, space: Space, wanted: bool) -> Result<Grove> {
        let rows = AnyRows::admit("points", points, Ids::Counting(0), &space, true)?;
        let rows = match space.is_plain() {
            true => rows.into_f64(),
            false => typed!(rows, rows => rows.project(&space, wanted)),
        };
        build_grove(&rows, space, &Meter::new(self.hook.as_ref(), rows.len()))
    }
}

/// Joins each row of `left` with the nearest of `right`, by Euclidean distance. [`Options`] has the
/// other kinds of join.
///
/// # Errors
/// If the dimensions differ, or the result does not fit in memory.
pub fn join<'l, 'r>(left: impl Into<Points<'l>>, right: impl Into<Points<'r>>) -> Result<Joined> {
    Options::new().join(left, right)
}
