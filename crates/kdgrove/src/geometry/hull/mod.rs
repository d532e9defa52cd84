//! Convex hulls in 2 and 3 dimensions (Wang et al., "ParGeo", 2022).
//!
//! Each method ends with a convex surface, whose vertices may include points inside its edges and
//! faces. That is then put in the one form that all methods share.
//!
//! Inner code knows points by their positions. Every step keeps the copies of a point in the order
//! of their ids and prefers the first among equals, so the smallest id stands for its copies.

mod cull;
mod envelope;
mod faces;
mod filter;
mod insertion;
mod outside;
pub(super) mod polygon;
mod queries;
mod reservation;
mod shear;
pub(super) mod simplex;
mod slots;
pub(super) mod summary;

use super::{HullMethod, Options, check_count};
use crate::error::{Error, Result};
use crate::memory::{CheckedCollect, copied, zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Meter};
use crate::rows::Rows;
use crate::vector::from_fn;
use crate::zd::morton::Grid;
use outside::PointChoice;
use reservation::Rounds;

/// A convex hull.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hull {
    /// The ids of the extreme points: in 2D counter-clockwise from the smallest, in 3D ascending.
    pub vertices: Vec<u64>,
    /// The ids of the corners of the facets, [`dim`](Self::dim) to a facet.
    ///
    /// In 2D they are the edges from each vertex to the next. In 3D they are triangles, in
    /// ascending order, each from its smallest id and counter-clockwise as seen from outside. A
    /// face with more corners is a fan from its smallest id. A hull of rank `dim - 1` is one such
    /// edge or face, and one of lower rank has no facets.
    pub facets: Vec<u64>,
    /// The dimension of the points.
    pub dim: usize,
    /// The dimension of the hull: 0 for one point or none, 1 for a segment, 2 for a polygon, and 3
    /// for a solid.
    pub rank: usize,
    /// What the facets enclose, which in 2D is an area. It is 0 if the rank is below `dim`.
    pub volume: f64,
    /// The size of all facets, which in 2D is the perimeter.
    pub area: f64,
}

/// Facets are numbered in 32 bits, and each point can make two.
const MAX_POINTS: usize = 2_000_000_000;

/// Stands for no point or facet.
const NONE: u32 = u32::MAX;

/// The points that one thread takes at a time.
const GRAIN: usize = 1 << 13;

/// The facets that one thread takes at a time.
const FACETS: usize = 1 << 11;

/// An edge or triangle of a closed surface, with the facet opposite to each corner.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Facet<const D: usize> {
    corners: [u32; D],
    neighbors: [u32; D],
}

impl<const D: usize> Facet<D> {
    fn is_live(&self) -> bool {
        self.corners[0] != NONE
    }
}

pub(super) fn find(options: &Options<'_>, points: Points<'_>) -> Result<Hull> {
    let (dim, method, hook) = (points.dim(), options.hull_method, options.hook.as_ref());
    if !(2..=3).contains(&dim) {
        let reason = format!("a hull needs 2 or 3 coordinates a point, not {dim}");
        return Err(Error::argument("points", reason));
    }
    let mut rows = match method {
        HullMethod::Auto => filter::candidates(options, points)?,
        _ => options.admit(points)?.into_f64(),
    };
    check_count(rows.len(), MAX_POINTS, "a convex hull")?;
    let meter = &Meter::finished(hook, rows.len());
    if dim == 2 {
        return summary::of_polygon(&rows, &ring(rows.values.as_chunks().0, method, hook)?, meter);
    }
    if method == HullMethod::Auto {
        // The points of one facet then lie together in memory.
        let order = Grid::around(&rows.bounds(dim), None).sort(&rows);
        rows = rows.select(&order, |coded| coded.place as usize);
    }
    solid(&rows, options, meter)
}

/// The extreme points in the plane, counter-clockwise.
fn ring(points: &[[f64; 2]], method: HullMethod, hook: Option<&Hook<'_>>) -> Result<Vec<u32>> {
    let meter = &Meter::new(hook, points.len());
    let vertex = |position: u32| (points[position as usize], position);
    if method == HullMethod::Auto {
        let vertices = parallel::tabulate(points.len(), GRAIN, |k| vertex(k as u32));
        return polygon::monotone_chain(vertices, meter);
    }
    let simplex = simplex::span(points, meter)?;
    if simplex.len() < 3 {
        return Ok(simplex);
    }
    let kept = match method {
        HullMethod::Auto | HullMethod::Quickhull => cull::by_recursion(points, &simplex, meter)?,
        HullMethod::Incremental => {
            return Ok(polygon::corners(points, &surface(points, &simplex, method, hook)?));
        }
        HullMethod::Divide => cull::by_parts(points, meter)?,
        HullMethod::Pseudohull => cull::by_pseudohull(points, &simplex, meter)?,
    };
    if method == HullMethod::Quickhull {
        let vertices = parallel::tabulate(kept.len(), GRAIN, |k| vertex(kept[k]));
        return polygon::monotone_chain(vertices, meter);
    }
    let points = parallel::tabulate(kept.len(), GRAIN, |k| points[kept[k] as usize]);
    let ring = ring(&points, HullMethod::Quickhull, hook)?;
    Ok(parallel::tabulate(ring.len(), GRAIN, |k| kept[ring[k] as usize]))
}

fn solid(rows: &Rows<'_, f64>, options: &Options<'_>, meter: &Meter<'_>) -> Result<Hull> {
    let (points, ids) = (rows.values.as_chunks::<3>().0, &rows.ids);
    let (method, hook) = (options.hull_method, options.hook.as_ref());
    let simplex = simplex::span(points, meter)?;
    let triangles = match simplex[..] {
        [_, _, _, _] => {
            faces::triangles(points, ids, &surface(points, &simplex, method, hook)?, meter)?
        }
        [a, b, c] => {
            let view = faces::PlaneView::of([a, b, c].map(|corner| points[corner as usize]));
            let flat = parallel::tabulate(points.len(), GRAIN, |k| view.apply(points[k]));
            faces::fan(ring(&flat, method, hook)?, ids).checked_collect()
        }
        _ => Vec::new(),
    };
    summary::of_polyhedron(points, ids, &simplex, triangles, meter)
}

/// The boundary of the hull of `points`, which `simplex` shows to fill their space.
fn surface<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    method: HullMethod,
    hook: Option<&Hook<'_>>,
) -> Result<Vec<Facet<D>>> {
    let meter = &Meter::new(hook, points.len());
    let grow = |choice, rounds| reservation::grow(points, simplex, choice, rounds, meter);
    let kept = match method {
        HullMethod::Auto => return grow(PointChoice::Farthest, Rounds::Patches),
        HullMethod::Quickhull => return grow(PointChoice::Farthest, Rounds::Priority),
        HullMethod::Incremental => return grow(PointChoice::Random, Rounds::Priority),
        HullMethod::Divide => cull::by_parts(points, meter)?,
        HullMethod::Pseudohull => cull::by_pseudohull(points, simplex, meter)?,
    };
    let points = parallel::tabulate(kept.len(), GRAIN, |k| points[kept[k] as usize]);
    let mut facets =
        surface(&points, &simplex::span(&points, meter)?, HullMethod::Quickhull, hook)?;
    parallel::fill_chunks(&mut facets, GRAIN, |_, facets| {
        for facet in facets.iter_mut().filter(|facet| facet.is_live()) {
            facet.corners = facet.corners.map(|corner| kept[corner as usize]);
        }
    });
    Ok(facets)
}

/// The points at some positions.
#[inline(always)]
fn at<const D: usize, const N: usize>(points: &[[f64; D]], positions: [u32; N]) -> [[f64; D]; N] {
    from_fn(
        #[inline(always)]
        |k| points[positions[k] as usize],
    )
}

/// The positions below `len` that are among `positions`, ascending.
fn distinct(positions: &[u32], len: usize) -> Vec<u32> {
    if is_sparse(positions.len(), len) {
        let mut sorted = copied(positions);
        parallel::sort(&mut sorted);
        sorted.dedup();
        return sorted;
    }
    let mut seen = zeroed::<bool>(len);
    positions.iter().for_each(|&position| seen[position as usize] = true);
    parallel::filter_map(len, 4 * GRAIN, |position| seen[position].then_some(position as u32))
}

/// Whether sorting or searching `count` positions is cheaper than a table of all `len`.
fn is_sparse(count: usize, len: usize) -> bool {
    count < len / 64
}
