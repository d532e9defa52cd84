//! Convex hulls, smallest enclosing balls, Delaunay triangulations, Voronoi cells, alpha shapes and
//! closest pairs.
//!
//! Results name points by id, which is their row in the input. In hulls and triangulations, every
//! decision is exact for every accepted coordinate. A ball contains all the points, and is the
//! smallest but for rounding. Of equal points, the smallest id stands for all.
//! Results are the same for any number of threads.
//!
//! The functions use the default options, and [`Options`] has the same ones with options.

mod alpha;
mod ball;
pub(crate) mod delaunay;
pub(crate) mod exact;
mod hull;
mod locate;
mod method;
pub(crate) mod predicates;
mod raster;
mod sample;
mod tetrahedra;
mod voronoi;

use std::fmt;
use std::ops::ControlFlow;

pub use alpha::{AlphaShape, AlphaSolid, Polygon};
pub use ball::Ball;
pub use delaunay::Triangulation;
pub use hull::Hull;
#[doc(hidden)]
pub use locate::Simplices;
pub use locate::{BarycentricWeights, Locator};
pub use method::{BallMethod, HullMethod, Interpolation};
pub use raster::Raster;
pub use tetrahedra::Tetrahedralization;
pub use voronoi::Voronoi;

use crate::error::{Error, Result};
use crate::index::SpatialIndex;
use crate::kd::KdTree;
use crate::memory::{self, CheckedCollect};
use crate::metric::{Metric, Space};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Progress};
use crate::rows::{AnyRows, Ids, Rows};
use crate::search::Pair;

/// The convex hull of points in 2 or 3 dimensions; see [`Options::convex_hull`].
///
/// ```
/// let hull = kdgrove::geometry::convex_hull(&[[0.0, 0.0], [0.0, 3.0], [1.0, 1.0], [4.0, 0.0]])?;
/// assert_eq!((hull.vertices, hull.volume, hull.area), (vec![0, 3, 1], 6.0, 12.0));
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn convex_hull<'p>(points: impl Into<Points<'p>>) -> Result<Hull> {
    Options::new().convex_hull(points)
}

/// The smallest ball that contains the points; see [`Options::enclosing_ball`].
///
/// ```
/// let ball = kdgrove::geometry::enclosing_ball(&[[0.0, 0.0], [10.0, 0.0], [4.0, 1.0]])?;
/// assert_eq!((ball.center, ball.radius, ball.support), (vec![5.0, 0.0], 5.0, vec![0, 1]));
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn enclosing_ball<'p>(points: impl Into<Points<'p>>) -> Result<Ball> {
    Options::new().enclosing_ball(points)
}

/// The two points that are closest to each other; see [`Options::closest_pair`].
///
/// ```
/// let pair = kdgrove::geometry::closest_pair(&[[0.0], [7.0], [5.0]])?.unwrap();
/// assert_eq!((pair.ids, pair.distance), ([1, 2], 2.0));
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn closest_pair<'p>(points: impl Into<Points<'p>>) -> Result<Option<Pair>> {
    Options::new().closest_pair(points)
}

/// The closest pair of one of `points` and one of `other`; see [`Options::closest_pair_between`].
pub fn closest_pair_between<'p, 'o>(
    points: impl Into<Points<'p>>,
    other: impl Into<Points<'o>>,
) -> Result<Option<Pair>> {
    Options::new().closest_pair_between(points, other)
}

/// The Delaunay triangulation of points in the plane; see [`Options::delaunay`].
///
/// ```
/// let mesh = kdgrove::geometry::delaunay(&[[0.0, 0.0], [0.0, 1.0], [1.0, 0.0]])?;
/// assert_eq!(mesh.triangles, [[0, 2, 1]]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn delaunay<'p>(points: impl Into<Points<'p>>) -> Result<Triangulation> {
    Options::new().delaunay(points)
}

/// The Delaunay triangulation of points in space; see [`Options::delaunay_3d`].
///
/// ```
/// let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// assert_eq!(kdgrove::geometry::delaunay_3d(&corners)?.tetrahedra, [[0, 1, 2, 3]]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn delaunay_3d<'p>(points: impl Into<Points<'p>>) -> Result<Tetrahedralization> {
    Options::new().delaunay_3d(points)
}

/// The Voronoi cells of points in the plane, within their bounding box; see [`Options::voronoi`].
///
/// ```
/// let cells = kdgrove::geometry::voronoi(&[[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]])?;
/// assert_eq!(cells.areas, [4.0, 6.0, 6.0]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn voronoi<'p>(points: impl Into<Points<'p>>) -> Result<Voronoi> {
    Options::new().voronoi(points, None)
}

/// The alpha shape of points in the plane; see [`Options::alpha_shape`].
///
/// ```
/// let points = [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [50.0, 50.0]];
/// let shape = kdgrove::geometry::alpha_shape(&points, 2.5)?;
/// assert_eq!((&shape.polygons[0].exterior, shape.area), (&vec![0, 1, 2], 6.0));
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub fn alpha_shape<'p>(points: impl Into<Points<'p>>, radius: f64) -> Result<AlphaShape> {
    Options::new().alpha_shape(points, radius)
}

/// The alpha shape of points in 3D; see [`Options::alpha_shape_3d`].
pub fn alpha_shape_3d<'p>(points: impl Into<Points<'p>>, radius: f64) -> Result<AlphaSolid> {
    Options::new().alpha_shape_3d(points, radius)
}

/// Geometry with options. It runs on the current `rayon` pool.
///
/// ```
/// use kdgrove::geometry::{Options, HullMethod};
///
/// let options = Options::new().hull_method(HullMethod::Divide).skip_invalid(true);
/// let hull = options.convex_hull(&[[f64::NAN, 0.0], [1.0, 1.0], [2.0, 2.0], [3.0, 3.0]])?;
/// assert_eq!((hull.vertices, hull.rank), (vec![1, 3], 1));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Options<'a> {
    hull_method: HullMethod,
    ball_method: BallMethod,
    skip_invalid: bool,
    hook: Option<Hook<'a>>,
}

impl fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("hull_method", &self.hull_method)
            .field("ball_method", &self.ball_method)
            .field("skip_invalid", &self.skip_invalid)
            .finish_non_exhaustive()
    }
}

impl<'a> Options<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Finds hulls by `method`. All give the same result.
    pub fn hull_method(self, method: HullMethod) -> Self {
        Self { hull_method: method, ..self }
    }

    /// Finds balls by `method`.
    pub fn ball_method(self, method: BallMethod) -> Self {
        Self { ball_method: method, ..self }
    }

    /// Leaves out points with an invalid coordinate instead of refusing them. The other points keep
    /// their ids.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { skip_invalid: skip, ..self }
    }

    /// Reports [`Progress`] to `hook`, which may cancel the work. Each stage of it counts anew.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// The convex hull of points in 2 or 3 dimensions. Points that do not fill their space have a
    /// hull of lower [`rank`](Hull::rank).
    ///
    /// # Errors
    /// If a point is invalid, the dimension is another, over 2 billion points may be on the hull,
    /// or the hook cancels.
    pub fn convex_hull<'p>(&self, points: impl Into<Points<'p>>) -> Result<Hull> {
        memory::catch(|| hull::find(self, points.into()))
    }

    /// The smallest ball that contains the points, in any dimension.
    ///
    /// No point is farther from the center than the radius, by the Euclidean [`Metric`]. The radius
    /// exceeds the least possible by at most 1e-12 of the extent of the points, plus what it costs
    /// to round the center to `f64`.
    ///
    /// # Errors
    /// If a point is invalid, there are none, the dimension is too high for [`BallMethod::Welzl`],
    /// or the hook cancels.
    pub fn enclosing_ball<'p>(&self, points: impl Into<Points<'p>>) -> Result<Ball> {
        memory::catch(|| ball::find(self, points.into()))
    }

    /// The two points that are closest to each other, if there are two, in any dimension. Copies of
    /// a point are a pair at distance 0.
    ///
    /// This builds a [`KdTree`] for [`Pairs::closest`](crate::Pairs::closest), which also serves
    /// other metrics and says how ties are broken.
    ///
    /// # Errors
    /// If a point is invalid, or the hook cancels.
    pub fn closest_pair<'p>(&self, points: impl Into<Points<'p>>) -> Result<Option<Pair>> {
        memory::catch(|| self.closest(points.into(), None))
    }

    /// The bichromatic closest pair: one of `points` and then one of `other`, if neither is empty.
    ///
    /// # Errors
    /// If a point is invalid, the dimensions differ, or the hook cancels.
    pub fn closest_pair_between<'p, 'o>(
        &self,
        points: impl Into<Points<'p>>,
        other: impl Into<Points<'o>>,
    ) -> Result<Option<Pair>> {
        memory::catch(|| self.closest(points.into(), Some(other.into())))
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
        memory::catch(|| delaunay::triangulate(self, points.into()))
    }

    /// The Delaunay triangulation of points in 3D. Points that are all in a plane have no tetrahedra.
    ///
    /// Among points on one empty sphere, the ids decide, in such a way that no tetrahedron is flat.
    /// Most sets have about seven tetrahedra a point, and take O(n log n) time. But the result can be
    /// quadratic in size, as it is for points on two skew lines.
    ///
    /// # Errors
    /// If a point is invalid, the dimension is not 3, there are over 140 million points or 2^30
    /// tetrahedra, the result does not fit in memory, or the hook cancels.
    pub fn delaunay_3d<'p>(&self, points: impl Into<Points<'p>>) -> Result<Tetrahedralization> {
        memory::catch(|| tetrahedra::triangulate(self, points.into()))
    }

    /// The Voronoi cells of points in the plane, clipped to a box, in O(n log n) time for any input.
    ///
    /// `bounds` are the lower and the upper corner, by default those of the points. Points may lie
    /// outside. The areas sum to the box's but for rounding, so a box without area has only empty cells.
    ///
    /// # Errors
    /// If the bounds are not finite or not in order, and as for [`delaunay`](Self::delaunay).
    pub fn voronoi<'p>(
        &self,
        points: impl Into<Points<'p>>,
        bounds: Option<[[f64; 2]; 2]>,
    ) -> Result<Voronoi> {
        memory::catch(|| voronoi::find(self, points.into(), bounds))
    }

    /// The Delaunay triangles whose circumradius is at most `radius`, by an exact test, and the polygons
    /// that they form. An infinite radius keeps them all.
    ///
    /// # Errors
    /// If the radius is negative or NaN, and as for [`delaunay`](Self::delaunay).
    pub fn alpha_shape<'p>(
        &self,
        points: impl Into<Points<'p>>,
        radius: f64,
    ) -> Result<AlphaShape> {
        memory::catch(|| alpha::shape(self, points.into(), radius))
    }

    /// The boundary of the Delaunay tetrahedra whose circumradius is at most `radius`, by an exact test.
    ///
    /// # Errors
    /// If the radius is negative or NaN, and as for [`delaunay_3d`](Self::delaunay_3d).
    pub fn alpha_shape_3d<'p>(
        &self,
        points: impl Into<Points<'p>>,
        radius: f64,
    ) -> Result<AlphaSolid> {
        memory::catch(|| alpha::solid(self, points.into(), radius))
    }

    fn closest(&self, points: Points<'_>, other: Option<Points<'_>>) -> Result<Option<Pair>> {
        let hook =
            |progress| self.hook.as_ref().map_or(ControlFlow::Continue(()), |hook| hook(progress));
        let builder = KdTree::builder().skip_invalid(self.skip_invalid).progress(hook);
        let tree = builder.build(points)?;
        let pairs = tree.search().progress(hook).pairs();
        match other.map(|other| builder.build(other)).transpose() {
            Ok(None) => pairs.closest(),
            Ok(Some(other)) => pairs.with(&other).closest(),
            Err(Error::Coordinate { row, axis, value, flaw, .. }) => {
                Err(Error::Coordinate { argument: "other", row, axis, value, flaw })
            }
            Err(error) => Err(error),
        }
    }

    fn admit<'p>(&self, points: Points<'p>) -> Result<AnyRows<'p>> {
        let space = Space::new(points.dim(), Metric::Euclidean, None)?;
        AnyRows::admit("points", points, Ids::Counting(0), &space, self.skip_invalid)
    }
}

/// The rows that tasks have kept, each as coordinates and ids, end to end.
fn concat_rows(mut parts: Vec<(Vec<f64>, Vec<u64>)>, width: usize) -> Rows<'static, f64> {
    let values = parts.iter_mut().map(|(values, _)| std::mem::take(values)).checked_collect();
    let ids = parts.into_iter().map(|(_, ids)| ids).checked_collect();
    Rows::listed(parallel::concat(values), width, parallel::concat(ids))
}

fn check_count(count: usize, limit: usize, result: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    let reason = format!("{result} takes at most {limit} points, and this one needs {count}");
    Err(Error::argument("points", reason))
}
