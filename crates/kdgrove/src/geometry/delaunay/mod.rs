//! Delaunay triangulation by divide and conquer (Guibas and Stolfi, 1985), with cuts across the
//! longer side (after Dwyer, 1987).
//!
//! A planar graph on n points has under 3n edges, so each part of the points owns a part of one
//! array of edges, and the two sides of a cut are triangulated in parallel without locks.

mod cut;
mod faces;
mod patch;
pub(super) mod star;

use bytemuck::{Pod, Zeroable};

use super::{Options, check_count};
use crate::error::{Error, Result};
use crate::memory::{CheckedCollect, CheckedVec, try_zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Meter};
use patch::Patch;

/// A Delaunay triangulation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Triangulation {
    /// The ids of the corners of each triangle, counter-clockwise from the smallest.
    pub triangles: Vec<[u64; 3]>,
    /// For each corner of each triangle, the position of the triangle opposite to it, or
    /// [`MISSING`](Self::MISSING) on the hull.
    pub neighbors: Vec<[u64; 3]>,
}

impl Triangulation {
    /// Stands for the neighbor across an edge of the hull.
    pub const MISSING: u64 = u64::MAX;
}

pub(super) fn triangulate(options: &Options<'_>, points: Points<'_>) -> Result<Triangulation> {
    if points.dim() != 2 {
        return Err(Error::Dimension { argument: "points", expected: 2, found: points.dim() });
    }
    let (rows, hook) = (options.admit(points)?.into_f64(), options.hook.as_ref());
    DelaunayGraph::new(rows.values.as_chunks().0, hook)?
        .faces(&rows.ids, &Meter::finished(hook, rows.len()))
}

/// A point, and where it stands in the input.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Site2d {
    at: [f64; 2],
    row: u32,
    /// The first row with this point.
    original: u32,
}

/// One direction of an edge. The other has the same number but for the lowest bit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Half {
    /// The site that it leaves.
    origin: u32,
    /// Its neighbors around the face on its left. Both are 0 if it is not in use.
    next: u32,
    previous: u32,
}

const HALVES_PER_SITE: usize = 6;

/// Halves are numbered in 32 bits. Wider numbers would double the memory of every mesh.
const MAX_POINTS: usize = 700_000_000;

/// The sites or edges in one task of a plain pass.
const GRAIN: usize = 1 << 13;

/// A triangulation as a graph.
pub(crate) struct DelaunayGraph {
    sites: Vec<Site2d>,
    /// A half with the outside on its left is marked as not in use.
    halves: Vec<Half>,
    /// The halves with the outside on their left.
    boundary: Vec<u32>,
}

/// An edge of a [`DelaunayGraph`], by the positions of points in the input.
pub(crate) struct GraphEdge {
    /// Ascending.
    pub(crate) ends: [u32; 2],
    /// The third corners of the triangles on its left and on its right.
    pub(crate) apexes: [Option<u32>; 2],
}

impl DelaunayGraph {
    /// Triangulates `points`, whose coordinates have been checked.
    pub(crate) fn new(points: &[[f64; 2]], hook: Option<&Hook<'_>>) -> Result<Self> {
        check_count(points.len(), MAX_POINTS, "a Delaunay triangulation")?;
        let mut sites = parallel::tabulate(points.len(), GRAIN, |row| {
            // Adding zero turns -0 into 0, so that equal points sort as equal.
            Site2d { at: points[row].map(|x| x + 0.0), row: row as u32, original: row as u32 }
        });
        let mut halves = try_zeroed(points.len(), HALVES_PER_SITE)?;
        let boundary =
            Patch::triangulate(&mut sites, &mut halves, &Meter::new(hook, points.len()))?;
        for &half in &boundary {
            (halves[half as usize].next, halves[half as usize].previous) = (0, 0);
        }
        Ok(Self { sites, halves, boundary })
    }

    /// What `keep` makes of each edge. Points that are all on a line make a chain.
    pub(crate) fn edges<T: Pod + Send + Sync>(
        &self,
        keep: impl Fn(GraphEdge) -> Option<T> + Sync,
    ) -> Vec<T> {
        let edge = |half: u32| {
            let half = half ^ u32::from(self.row(half) > self.row(half ^ 1));
            let apex = |half| self.inner(half).map(|half| self.row(half.previous));
            GraphEdge {
                ends: [half, half ^ 1].map(|half| self.row(half)),
                apexes: [half, half ^ 1].map(apex),
            }
        };
        let has_face = |&half: &u32| self.inner(half).or(self.inner(half ^ 1)).is_some();
        let mut kept = parallel::filter_map(self.halves.len() / 2, GRAIN, |pair| {
            Some(2 * pair as u32).filter(has_face).map(edge).and_then(&keep)
        });
        let chain = self.boundary.iter().copied().filter(|half| half % 2 == 0 && !has_face(half));
        kept.checked_extend(chain.map(edge).filter_map(keep));
        kept
    }

    /// Each point that repeats an earlier one, after the first that equals it. It is in no edge.
    pub(crate) fn copies(&self) -> Vec<[u32; 2]> {
        let pairs = self.sites.iter().map(|site| [site.original, site.row]);
        pairs.filter(|[original, row]| original != row).checked_collect()
    }

    /// The half of this number, if it has a triangle on its left.
    #[inline(always)]
    fn inner(&self, half: u32) -> Option<Half> {
        Some(self.halves[half as usize]).filter(|half| half.next != half.previous)
    }

    /// The row of the point that `half` leaves.
    #[inline(always)]
    fn row(&self, half: u32) -> u32 {
        self.sites[self.halves[half as usize].origin as usize].row
    }
}
