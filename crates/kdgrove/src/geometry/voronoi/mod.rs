//! Voronoi cells in the plane, clipped to a box, as the dual of the Delaunay triangulation.
//!
//! Most cells are the circumcenters of the triangles around their point. One that reaches the box is
//! clipped by exact tests, and only then are its vertices rounded. Cells that meet at a vertex round
//! it alike, so their areas sum to the box's.

mod clip;
mod vertex;

use std::sync::atomic::Ordering::Relaxed;

use super::Options;
use super::delaunay::DelaunayGraph;
use super::delaunay::star::Stars;
use super::hull::polygon::monotone_chain;
use super::predicates::orient2d;
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::memory::{CheckedCollect, CheckedVec, try_zeroed, with_capacity};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;
use clip::Clipper;

/// Voronoi cells in the plane, clipped to a box: one for each row of the input.
///
/// A cell is empty, and of area 0, if its point is a copy or was skipped, or if it has no area in the box.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Voronoi {
    /// The area of each cell.
    pub areas: Vec<f64>,
    /// Where each cell starts in [`vertices`](Self::vertices), and at last where they all end.
    pub offsets: Vec<usize>,
    /// The corners of each cell, counter-clockwise from the least in x and then y. A cell is strictly
    /// convex, and its first corner is not repeated.
    pub vertices: Vec<[f64; 2]>,
}

type Point = [f64; 2];

/// The lower and the upper corner of a box.
type Bounds = [Point; 2];

/// The cells that one thread takes at a time.
const GRAIN: usize = 1 << 12;

/// As for points, so that an area cannot overflow.
const MAX_BOUND: f64 = 1e150;

pub(super) fn find(
    options: &Options<'_>,
    points: Points<'_>,
    bounds: Option<Bounds>,
) -> Result<Voronoi> {
    if points.dim() != 2 {
        return Err(Error::Dimension { argument: "points", expected: 2, found: points.dim() });
    }
    bounds.map(check).transpose()?;
    let (count, hook) = (points.len(), options.hook.as_ref());
    let rows = options.admit(points)?.into_f64();
    let bounds @ [lo, hi] = bounds.unwrap_or_else(|| {
        let axes = rows.bounds(2);
        [[axes[0].0, axes[1].0], [axes[0].1, axes[1].1]]
    });
    let (mut areas, mut offsets) = (try_zeroed::<f64>(count, 1)?, try_zeroed(count + 1, 1)?);
    if rows.len() == 0 || lo[0] == hi[0] || lo[1] == hi[1] {
        return Ok(Voronoi { areas, offsets, vertices: Vec::new() });
    }

    // Cells are found in the order of the mesh, which keeps it in the cache, and then moved to their rows.
    let mesh = DelaunayGraph::new(rows.values.as_chunks().0, hook)?;
    let stars = Stars::new(&mesh, &Meter::finished(hook, rows.len()))?;
    let (meter, mut sizes) = (Meter::new(hook, rows.len()), try_zeroed::<u64>(count, 1)?);
    let (area_of, size_of) = (shared(&mut areas), shared(&mut sizes));
    let parts = parallel::try_map(parallel::ranges(rows.len(), GRAIN), |sites| {
        let (mut clipper, mut cell) = (Clipper::new(&stars, bounds), Vec::new());
        // The mean cell has under six corners.
        let (mut cells, mut vertices) =
            (with_capacity(sites.len()), with_capacity(sites.len() * 25 / 4));
        for site in sites.clone() {
            let Some((row, point)) = stars.site(site) else { continue };
            clipper.cell(site, point, &mut cell);
            cells.push((rows.ids.get(row) as usize, finish(&mut cell)?, cell.len()));
            vertices.checked_extend_from_slice(&cell);
        }
        for &(id, area, size) in &cells {
            area_of[id].store(area.to_bits(), Relaxed);
            size_of[id].store(size as u64, Relaxed);
        }
        meter.advance(sites.len()).map(|()| (cells, vertices))
    })?;
    drop(stars);
    drop(mesh);

    offsets.iter_mut().zip(sizes).for_each(|(offset, size)| *offset = size as usize);
    let mut vertices = try_zeroed::<Point>(parallel::scan(&mut offsets), 1)?;
    let words = shared(vertices.as_flattened_mut());
    parallel::try_for_each(parts, |(cells, own)| {
        let starts = cells.iter().map(|&(id, ..)| offsets[id]).checked_collect();
        let mut values = own.as_flattened().iter();
        for (start, (.., size)) in starts.into_iter().zip(cells) {
            let cell = words[2 * start..][..2 * size].iter().zip(&mut values);
            cell.for_each(|(word, value)| word.store(value.to_bits(), Relaxed));
        }
        meter.advance(0)
    })?;
    Ok(Voronoi { areas, offsets, vertices })
}

fn check([lo, hi]: Bounds) -> Result<()> {
    let reason = if !lo.iter().chain(&hi).all(|value| value.abs() <= MAX_BOUND) {
        "must be finite, and at most 1e150 in size"
    } else if lo[0] > hi[0] || lo[1] > hi[1] {
        "must be the lower corner and then the upper one"
    } else {
        return Ok(());
    };
    Err(Error::argument("bounds", format!("{reason}, not {lo:?} and {hi:?}")))
}

/// Gives a cell the form that [`Voronoi::vertices`] promises, and returns its area.
fn finish(cell: &mut Vec<Point>) -> Result<f64> {
    if cell.len() < 3 {
        cell.clear();
        return Ok(0.0);
    }
    start_at_least(cell);
    let from_first = |corner: Point| [corner[0] - cell[0][0], corner[1] - cell[0][1]];
    let twice_the_area = cell[1..].windows(2).map(|side| {
        let (u, v) = (from_first(side[0]), from_first(side[1]));
        u[0] * v[1] - u[1] * v[0]
    });
    let area = twice_the_area.sum::<f64>() / 2.0;
    // Rounding can merge the ends of a very short side, or swap them.
    if !is_convex(cell) {
        let ring =
            monotone_chain(cell.iter().copied().zip(0..).checked_collect(), &Meter::silent())?;
        *cell = ring.iter().map(|&corner| cell[corner as usize]).checked_collect();
        if cell.len() < 3 {
            return finish(cell);
        }
        start_at_least(cell);
    }
    Ok(area.max(0.0))
}

fn start_at_least(cell: &mut [Point]) {
    let least = (1..cell.len()).fold(0, |least, k| if cell[k] < cell[least] { k } else { least });
    cell.rotate_left(least);
}

/// Whether a polygon turns left at every corner, and goes round only once.
fn is_convex(cell: &[Point]) -> bool {
    let (mut a, mut b, mut reversals) = (cell[cell.len() - 2], cell[cell.len() - 1], 0);
    cell.iter().all(|&c| {
        reversals += usize::from((a[0] < b[0]) != (b[0] < c[0]));
        let turns_left = orient2d(a, b, c).is_gt();
        (a, b) = (b, c);
        turns_left
    }) && reversals == 2
}
