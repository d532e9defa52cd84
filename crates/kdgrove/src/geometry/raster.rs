//! Gridding: values at scattered points in the plane, interpolated to the centers of square cells.
//!
//! The cells are filled a block at a time, so the work needs little memory beside the result.

use std::sync::atomic::Ordering::Relaxed;

use super::predicates::orient2d;
use super::{Interpolation, Locator, Options, Triangulation};
use crate::error::{Error, Result};
use crate::index::SpatialIndex;
use crate::kd::KdTree;
use crate::kernel::memory::shared;
use crate::learn::{Weights, weighted_mean};
use crate::memory::{self, try_zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::check_distance;

/// The cells of a block: enough for every thread, and few enough that the hook is called often.
const BLOCK: usize = 1 << 19;

/// The cells or triangles in one task of a plain pass.
const GRAIN: usize = 1 << 13;

/// The points that inverse distance weighting averages, as is usual in GIS programs.
const IDW_NEIGHBORS: usize = 12;

/// Beyond this many cells from the origin, an `f64` cannot tell a center from a corner.
const MAX_STEPS: f64 = (1_u64 << 50) as f64;

/// The layout of a grid of square cells. They count along each row, from the row of the greatest y.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Raster {
    /// The least x and y of the grid.
    pub corner: [f64; 2],
    /// The side of a cell.
    pub cell: f64,
    /// The number of cells along x.
    pub columns: usize,
    /// The number of cells along y.
    pub rows: usize,
}

impl Raster {
    /// The smallest grid that covers the valid `points` and has its edges on multiples of `cell`, so
    /// that the grids of different scans line up.
    ///
    /// # Errors
    /// If there is no valid point, the dimension is not 2, or `cell` is not positive and finite, or is
    /// too small for the precision of the coordinates.
    pub fn covering<'p>(points: impl Into<Points<'p>>, cell: f64) -> Result<Self> {
        if !(cell > 0.0 && cell <= crate::MAX_COORDINATE) {
            return Err(Error::argument(
                "cell",
                format!("must be above 0 and at most 1e150, not {cell:?}"),
            ));
        }
        let options = Options::new().skip_invalid(true);
        let bounds = memory::catch(|| Ok(admit(&options, points.into())?.bounds(2)))?;
        let [x, y] =
            [0, 1].map(|axis| [(bounds[axis].0 / cell).floor(), (bounds[axis].1 / cell).ceil()]);
        if bounds[0].0 > bounds[0].1 {
            return Err(Error::argument("points", "there are none to lay a grid over"));
        } else if [x, y].as_flattened().iter().any(|steps| steps.abs() > MAX_STEPS) {
            let reason = format!("{cell:?} is too small for the precision of the coordinates");
            return Err(Error::argument("cell", reason));
        }
        let [columns, rows] = [x, y].map(|[first, end]| ((end - first) as usize).max(1));
        Ok(Self { corner: [x[0] * cell, y[0] * cell], cell, columns, rows })
    }

    /// The center of the cell at `position`, which is `row * columns + column`.
    pub fn center(&self, position: usize) -> [f64; 2] {
        let columns = self.columns.max(1);
        let steps = [
            (position % columns) as f64 + 0.5,
            self.rows as f64 - (position / columns) as f64 - 0.5,
        ];
        [0, 1].map(|axis| self.corner[axis] + steps[axis] * self.cell)
    }
}

impl Options<'_> {
    /// Interpolates `values`, one for each of `points` in the plane, to the center of each cell of
    /// `raster`. A cell without a value is NaN. A point whose value is not finite takes no part.
    ///
    /// With `max_edge`, and by any method, a cell has a value only if its center lies in or on a
    /// Delaunay triangle with no longer edge. That keeps gaps in the data open.
    ///
    /// ```
    /// use kdgrove::geometry::{Interpolation, Options, Raster};
    ///
    /// let (points, heights) = ([[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]], [0.0, 4.0, 8.0]);
    /// let raster = Raster::covering(&points, 2.0)?;
    /// let cells = Options::new().rasterize(&points, &heights, &raster, Interpolation::Linear, None)?;
    /// assert_eq!([cells[0], cells[2], cells[3]], [7.0, 3.0, 5.0]);
    /// assert!(cells[1].is_nan());
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a point is invalid, the dimension is not 2, the values are not as many as the points,
    /// `max_edge` is negative or NaN, the result does not fit in memory, or the hook cancels.
    pub fn rasterize<'p>(
        &self,
        points: impl Into<Points<'p>>,
        values: &[f64],
        raster: &Raster,
        method: Interpolation,
        max_edge: Option<f64>,
    ) -> Result<Vec<f64>> {
        memory::catch(|| rasterize(self, (points.into(), values), raster, method, max_edge))
    }
}

fn admit<'p>(options: &Options<'_>, points: Points<'p>) -> Result<Rows<'p, f64>> {
    if points.dim() != 2 {
        return Err(Error::Dimension { argument: "points", expected: 2, found: points.dim() });
    }
    Ok(options.admit(points)?.into_f64())
}

/// The valid points that have a finite value, and those values.
fn samples(
    options: &Options<'_>,
    points: Points<'_>,
    values: &[f64],
) -> Result<(Vec<[f64; 2]>, Vec<f64>)> {
    if values.len() != points.len() {
        let reason = format!("{} values for {} points", values.len(), points.len());
        return Err(Error::argument("values", reason));
    }
    let rows = admit(options, points)?;
    let (places, value) =
        (rows.values.as_chunks::<2>().0, |row| values[rows.ids.get(row) as usize]);
    Ok((
        parallel::filter_map(rows.len(), GRAIN, |row| value(row).is_finite().then(|| places[row])),
        parallel::filter_map(rows.len(), GRAIN, |row| {
            Some(value(row)).filter(|value| value.is_finite())
        }),
    ))
}

fn rasterize(
    options: &Options<'_>,
    (points, values): (Points<'_>, &[f64]),
    raster: &Raster,
    method: Interpolation,
    max_edge: Option<f64>,
) -> Result<Vec<f64>> {
    max_edge.map(|length| check_distance("max_edge", length)).transpose()?;
    let (points, values) = samples(options, points, values)?;
    let mut cells: Vec<f64> = try_zeroed(raster.rows, raster.columns)?;
    let meter = Meter::new(options.hook.as_ref(), cells.len());
    let (hook, is_linear) = (|_| meter.flow(), method == Interpolation::Linear);
    let mesh = if is_linear || max_edge.is_some() {
        Options::new().progress(hook).delaunay(&points[..])?
    } else {
        Triangulation::default()
    };
    let locator = mesh.locator(&points[..])?.progress(hook);
    let footprint = max_edge.map(|length| Footprint::new(&mesh, &points, length));
    let tree =
        (!is_linear).then(|| KdTree::builder().progress(hook).build(&points[..])).transpose()?;
    for (start, block) in (0..).step_by(BLOCK).zip(cells.chunks_mut(BLOCK)) {
        let centers = parallel::tabulate(block.len(), GRAIN, |at| raster.center(start + at));
        if let Some(tree) = &tree {
            let k = if method == Interpolation::Nearest { 1 } else { IDW_NEIGHBORS };
            let words = shared(block);
            tree.search().progress(hook).for_each_knn(&centers[..], k, |at, neighbors| {
                let weights = Weights::Distance.of(neighbors.iter().map(|found| found.distance));
                let terms = neighbors.iter().zip(weights);
                let mean = weighted_mean(
                    terms.map(|(found, weight)| (values[found.id as usize], weight * weight)),
                );
                words[at].store(mean.unwrap_or(f64::NAN).to_bits(), Relaxed);
            })?;
        } else {
            block.copy_from_slice(&locator.interpolate(&values, &centers[..])?);
        }
        if let Some(footprint) = &footprint {
            let triangles = locator.locate(&centers[..])?;
            parallel::fill_chunks(block, GRAIN, |first, chunk| {
                for (at, value) in (first..).zip(chunk) {
                    if !footprint.holds(centers[at], triangles[at]) {
                        *value = f64::NAN;
                    }
                }
            });
        }
        meter.advance(block.len())?;
    }
    Ok(cells)
}

/// The triangles without a long edge, as a closed set.
struct Footprint<'a> {
    mesh: &'a Triangulation,
    points: &'a [[f64; 2]],
    is_kept: Vec<bool>,
    /// Whether each point is a corner of a kept triangle.
    is_corner: Vec<bool>,
}

impl<'a> Footprint<'a> {
    fn new(mesh: &'a Triangulation, points: &'a [[f64; 2]], max_edge: f64) -> Self {
        let is_kept = parallel::tabulate(mesh.triangles.len(), GRAIN, |triangle| {
            let [a, b, c] = mesh.triangles[triangle].map(|id| points[id as usize]);
            [[a, b], [b, c], [c, a]].iter().all(|[from, to]| {
                let (x, y) = (to[0] - from[0], to[1] - from[1]);
                (x * x + y * y).sqrt() <= max_edge
            })
        });
        let mut is_corner = memory::zeroed(points.len());
        for (corners, _) in mesh.triangles.iter().zip(&is_kept).filter(|&(_, &is_kept)| is_kept) {
            corners.iter().for_each(|&id| is_corner[id as usize] = true);
        }
        Self { mesh, points, is_kept, is_corner }
    }

    /// Whether `place`, which was located in `triangle`, lies in or on any kept triangle.
    fn holds(&self, place: [f64; 2], triangle: u64) -> bool {
        let is_kept =
            |triangle: u64| triangle != Locator::MISSING && self.is_kept[triangle as usize];
        if triangle == Locator::MISSING || is_kept(triangle) {
            return is_kept(triangle);
        }
        let (ids, neighbors) =
            (self.mesh.triangles[triangle as usize], self.mesh.neighbors[triangle as usize]);
        let corner = |k: usize| self.points[ids[k % 3] as usize];
        (0..3).any(|k| {
            corner(k) == place && self.is_corner[ids[k] as usize]
                || is_kept(neighbors[k]) && orient2d(corner(k + 1), corner(k + 2), place).is_eq()
        })
    }
}
