//! Point location and linear interpolation in a Delaunay triangulation.
//!
//! Queries are put in Morton order unless they come close together, and each walks from where the one before ended. Every decision
//! is exact.

mod simplex;
mod walk;
mod weights;

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use walk::{Number, SimplexMesh, WalkPosition};
pub use weights::BarycentricWeights;

use super::{Tetrahedralization, Triangulation};
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::memory::{self, try_zeroed};
use crate::metric::{Metric, Space};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Progress};
use crate::rows::Rows;

/// The values that one thread fills in at a time.
const GRAIN: usize = 1 << 15;

/// A triangulation with its points, which answers questions about other points. It holds no index of
/// its own, so making one costs nothing.
///
/// A query on a facet, an edge or a corner belongs to the lowest simplex that holds it. One with a
/// coordinate that is not finite lies outside.
///
/// ```
/// let points = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]];
/// let mesh = kdgrove::geometry::delaunay(&points)?;
/// let heights = mesh.locator(&points)?.interpolate(&[10.0, 30.0, 50.0], &[[1.0, 1.0], [9.0, 9.0]])?;
/// assert_eq!(heights[0], 25.0);
/// assert!(heights[1].is_nan());
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[must_use]
pub struct Locator<'a> {
    points: Cow<'a, [f64]>,
    simplices: Simplices<'a>,
    hook: Option<Hook<'a>>,
}

/// The corners and the neighbors of a triangulation. For the bindings, and no stable interface.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Simplices<'a> {
    Triangles(&'a [[u64; 3]], &'a [[u64; 3]]),
    Tetrahedra(&'a [[u32; 4]], &'a [[u32; 4]]),
}

impl Triangulation {
    /// Prepares to locate and interpolate. `points` are those that were triangulated.
    ///
    /// # Errors
    /// If they are not in 2D.
    pub fn locator<'a>(&'a self, points: impl Into<Points<'a>>) -> Result<Locator<'a>> {
        Locator::new(points.into(), Simplices::Triangles(&self.triangles, &self.neighbors))
    }
}

impl Tetrahedralization {
    /// Prepares to locate and interpolate. `points` are those that were triangulated.
    ///
    /// # Errors
    /// If they are not in 3D.
    pub fn locator<'a>(&'a self, points: impl Into<Points<'a>>) -> Result<Locator<'a>> {
        Locator::new(points.into(), Simplices::Tetrahedra(&self.tetrahedra, &self.neighbors))
    }
}

impl fmt::Debug for Locator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Locator").field("dim", &self.dim()).finish_non_exhaustive()
    }
}

/// Takes the row of a query that lies inside, its simplex, and that one's corners and their weights.
type VisitLocated<'a> = dyn Fn(usize, usize, &[u64], &[f64]) + Sync + 'a;

impl<'a> Locator<'a> {
    /// Stands for the simplex, and the corners, of a query outside the hull. As an `i64` it is -1.
    pub const MISSING: u64 = u64::MAX;

    #[doc(hidden)]
    pub fn new(points: Points<'a>, simplices: Simplices<'a>) -> Result<Self> {
        let found = points.dim();
        let locator =
            memory::catch(|| Ok(Self { points: points.into_f64_cow(), simplices, hook: None }))?;
        match locator.dim() {
            expected if expected == found => Ok(locator),
            expected => Err(Error::Dimension { argument: "points", expected, found }),
        }
    }

    /// Reports [`Progress`] to `hook`, which may cancel.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    fn dim(&self) -> usize {
        if let Simplices::Triangles(..) = self.simplices { 2 } else { 3 }
    }

    /// The position of the simplex that holds each query, or [`MISSING`](Self::MISSING).
    ///
    /// # Errors
    /// If the queries have another dimension, the points are not those of the triangulation, or the
    /// hook cancels.
    pub fn locate<'q>(&self, queries: impl Into<Points<'q>>) -> Result<Vec<u64>> {
        self.locate_all(queries.into())
    }

    fn locate_all(&self, queries: Points<'_>) -> Result<Vec<u64>> {
        memory::catch(|| {
            let mut found = table(queries.len(), 1, Self::MISSING)?;
            let words = shared(&mut found);
            self.visit(queries, false, &|row, simplex, _, _| {
                words[row].store(simplex as u64, Relaxed)
            })?;
            Ok(found)
        })
    }

    /// The barycentric weights of each query, with which many sets of values can be interpolated.
    ///
    /// # Errors
    /// As for [`locate`](Self::locate).
    pub fn weights<'q>(&self, queries: impl Into<Points<'q>>) -> Result<BarycentricWeights> {
        self.weigh_all(queries.into())
    }

    fn weigh_all(&self, queries: Points<'_>) -> Result<BarycentricWeights> {
        memory::catch(|| {
            let (rows, width) = (queries.len(), self.dim() + 1);
            let (mut vertices, mut weights) =
                (table(rows, width, Self::MISSING)?, table(rows, width, f64::NAN)?);
            let (ids, shares) = (shared(&mut vertices), shared(&mut weights));
            self.visit(queries, true, &|row, _, corners, weights| {
                for (at, (&corner, weight)) in (row * width..).zip(corners.iter().zip(weights)) {
                    ids[at].store(corner, Relaxed);
                    shares[at].store(weight.to_bits(), Relaxed);
                }
            })?;
            Ok(BarycentricWeights {
                vertices,
                weights,
                width,
                points: self.points.len() / self.dim(),
            })
        })
    }

    /// The linear interpolant of `values` at each query, or NaN outside the hull. There are as many
    /// values for each point, row after row, as for each query in the result.
    ///
    /// A query at a point gets that point's values exactly, and a corner of weight zero plays no part.
    ///
    /// # Errors
    /// If the values are not as many for each point, and as for [`locate`](Self::locate).
    pub fn interpolate<'q>(
        &self,
        values: &[f64],
        queries: impl Into<Points<'q>>,
    ) -> Result<Vec<f64>> {
        self.interpolate_all(values, queries.into())
    }

    fn interpolate_all(&self, values: &[f64], queries: Points<'_>) -> Result<Vec<f64>> {
        memory::catch(|| {
            let columns = weights::columns(values, self.points.len() / self.dim())?;
            let mut result = table(queries.len(), columns, f64::NAN)?;
            let words = shared(&mut result);
            self.visit(queries, true, &|row, _, corners, weights| {
                for (column, word) in words[row * columns..][..columns].iter().enumerate() {
                    word.store(
                        weights::blend(corners, weights, &values[column..], columns).to_bits(),
                        Relaxed,
                    );
                }
            })?;
            Ok(result)
        })
    }

    /// Calls `visit` for each query inside the hull, with weights only if they are `weighted`.
    fn visit(&self, queries: Points<'_>, weighted: bool, visit: &VisitLocated<'_>) -> Result<()> {
        fn run<const D: usize, const N: usize, I: Number>(
            mesh: SimplexMesh<'_, D, N, I>,
            queries: &Rows<'_, f64>,
            (weighted, hook): (bool, Option<&Hook<'_>>),
            visit: &VisitLocated<'_>,
        ) -> Result<()> {
            mesh.locate_all(queries, hook, &|row, WalkPosition { simplex, corners, view }| {
                let weights = if weighted { view.weights() } else { [0.0; N] };
                visit(row, simplex, &corners.map(Into::into), &weights);
            })
        }
        let space = Space::new(self.dim(), Metric::Euclidean, None)?;
        let (queries, how) = (
            Rows::admit_projected("queries", queries, &space, true)?,
            (weighted, self.hook.as_ref()),
        );
        match self.simplices {
            Simplices::Triangles(simplices, neighbors) => run(
                SimplexMesh::<2, 3, _> { points: self.points.as_chunks().0, simplices, neighbors },
                &queries,
                how,
                visit,
            ),
            Simplices::Tetrahedra(simplices, neighbors) => run(
                SimplexMesh::<3, 4, _> { points: self.points.as_chunks().0, simplices, neighbors },
                &queries,
                how,
                visit,
            ),
        }
    }
}

/// So many `rows` of `width`, all `value`.
fn table<T: bytemuck::Zeroable + Copy + Send + Sync>(
    rows: usize,
    width: usize,
    value: T,
) -> Result<Vec<T>> {
    let mut table = try_zeroed(rows, width)?;
    parallel::fill_chunks(&mut table, GRAIN, |_, chunk| chunk.fill(value));
    Ok(table)
}
