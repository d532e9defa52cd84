//! Exact computational geometry.
//!
//! Results name points by id, which is their row in the input. There is no tolerance and no jitter:
//! every decision is exact for every accepted coordinate. Of equal points, the smallest id stands
//! for all. Results are the same for any number of threads.
//!
//! The functions use the default options, and [`Geometry`] has the same ones with options.

pub(crate) mod delaunay;
pub(crate) mod exact;
pub(crate) mod predicates;

use std::fmt;
use std::ops::ControlFlow;

pub use delaunay::Triangulation;

use crate::error::{Error, Result};
use crate::metric::{Metric, Space};
use crate::points::Points;
use crate::progress::{Hook, Progress};
use crate::rows::{AnyRows, Ids};

/// The most points in a triangulation or on the way to a hull, whose parts are numbered in 32 bits.
const MAX_POINTS: usize = 700_000_000;

/// The Delaunay triangulation of points in the plane; see [`Geometry::delaunay`].
///
/// ```
/// let mesh = kdgrove::geometry::delaunay(&[[0.0, 0.0], [0.0, 1.0], [1.0, 0.0]])?;
/// assert_eq!(mesh.triangles, [[0, 2, 1]]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn delaunay<'p>(points: impl Into<Points<'p>>) -> Result<Triangulation> {
    Geometry::new().delaunay(points)
}

/// Geometry with options. It runs on the current `rayon` pool.
#[derive(Default)]
#[must_use]
pub struct Geometry<'a> {
    skip_invalid: bool,
    hook: Option<Hook<'a>>,
}

impl fmt::Debug for Geometry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Geometry").field("skip_invalid", &self.skip_invalid).finish_non_exhaustive()
    }
}

impl<'a> Geometry<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out points with an invalid coordinate instead of refusing them. The other points keep
    /// their ids.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { skip_invalid: skip, ..self }
    }

    /// Reports [`Progress`] to `hook`, which may cancel the work.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// The Delaunay triangulation of points in the plane, in O(n log n) time for any input.
    ///
    /// Points on one empty circle are joined as a fan from their smallest id. Points that are all
    /// on a line have no triangles.
    ///
    /// # Errors
    /// If a point is invalid, the dimension is not 2, there are over 700 million points, the result
    /// does not fit in memory, or the hook cancels.
    pub fn delaunay<'p>(&self, points: impl Into<Points<'p>>) -> Result<Triangulation> {
        delaunay::triangulate(self, points.into())
    }

    fn admit<'p>(&self, points: Points<'p>) -> Result<AnyRows<'p>> {
        let space = Space::new(points.dim(), Metric::Euclidean, None)?;
        AnyRows::admit("points", points, Ids::Counting(0), &space, self.skip_invalid)
    }
}

fn check_count(count: usize) -> Result<()> {
    if count <= MAX_POINTS {
        return Ok(());
    }
    Err(Error::argument("points", format!("{count} are more than the limit of {MAX_POINTS}")))
}
