//! One cell, clipped to the box by the method of Sutherland and Hodgman (1974).
//!
//! A polygon is kept as the lines of its sides, so every test is exact. The line at infinity closes
//! a cell that is unbounded. Each side of the box takes one pass, so the time is linear in the degree.

use std::cmp::Ordering;

use super::{Bounds, Point, vertex};
use crate::geometry::delaunay::star::{Spoke, Stars};
use crate::geometry::exact::sign;
use crate::memory::CheckedVec;

/// The line of a side of a cell.
#[derive(Clone, Copy)]
enum SideLine {
    Bisector(Spoke),
    Border { axis: usize, is_upper: bool },
    Infinity,
}

/// The sides of the box, counter-clockwise.
const BORDERS: [SideLine; 4] = [
    SideLine::Border { axis: 0, is_upper: false },
    SideLine::Border { axis: 1, is_upper: false },
    SideLine::Border { axis: 0, is_upper: true },
    SideLine::Border { axis: 1, is_upper: true },
];

/// What one thread needs to find cells.
pub(super) struct Clipper<'a> {
    stars: &'a Stars<'a>,
    bounds: Bounds,
    spokes: Vec<Spoke>,
    /// The polygon, counter-clockwise.
    lines: Vec<SideLine>,
    /// For the end of each line, `Greater` if it is inside the half-plane that clips.
    ends: Vec<Ordering>,
}

impl<'a> Clipper<'a> {
    pub(super) fn new(stars: &'a Stars<'a>, bounds: Bounds) -> Self {
        Self { stars, bounds, spokes: Vec::new(), lines: Vec::new(), ends: Vec::new() }
    }

    /// Lists the corners of the cell of `site`, which is at `point`, counter-clockwise.
    pub(super) fn cell(&mut self, site: usize, point: Point, cell: &mut Vec<Point>) {
        let (stars, bounds @ [lo, hi]) = (self.stars, self.bounds);
        stars.around(site, &mut self.spokes);
        cell.clear();
        cell.checked_extend(self.spokes.iter().map_while(|spoke| {
            let center = vertex::plain_center(stars.corners(spoke.face?), bounds)?;
            (0..2).all(|axis| lo[axis] < center[axis] && center[axis] < hi[axis]).then_some(center)
        }));
        if !cell.is_empty() && cell.len() == self.spokes.len() {
            return;
        }

        self.lines.clear();
        if self.spokes.first().is_some_and(|spoke| spoke.face.is_some()) {
            self.lines.checked_extend(self.spokes.iter().copied().map(SideLine::Bisector));
            if self.spokes.iter().any(|spoke| spoke.face.is_none()) {
                self.lines.checked_push(SideLine::Infinity);
            }
            for border in BORDERS {
                self.clip(point, border);
            }
        } else {
            // All points are on a line, so the cell has no corner of its own to start from.
            self.lines.extend(BORDERS);
            for spoke in 0..self.spokes.len() {
                self.clip(point, SideLine::Bisector(self.spokes[spoke]));
            }
        }
        cell.clear();
        cell.checked_extend(pairs(&self.lines).map(|lines| self.corner(point, lines)));
    }

    /// Keeps the part of the polygon that is on the inner side of `by`.
    fn clip(&mut self, point: Point, by: SideLine) {
        let Self { lines, ends, bounds, .. } = self;
        ends.clear();
        ends.checked_extend(pairs(lines).map(|[a, b]| side(point, *bounds, [a, b, by])));
        if ends.iter().all(|end| end.is_ge()) {
            return;
        }
        // The corners that are inside are one run, since the polygon is convex.
        let count = ends.len();
        match (0..count).find(|&k| ends[k].is_gt() && ends[(k + count - 1) % count].is_le()) {
            Some(entering) => {
                lines.rotate_left(entering);
                lines.truncate(ends.iter().filter(|end| end.is_gt()).count() + 1);
                lines.checked_push(by);
            }
            None => lines.clear(),
        }
    }

    /// Where one side of the clipped cell of `point` ends and the next begins.
    fn corner(&self, point: Point, lines: [SideLine; 2]) -> Point {
        let bounds @ [lo, hi] = self.bounds;
        let mut corner = match lines {
            [SideLine::Bisector(Spoke { face: Some(face), .. }), SideLine::Bisector(_)] => {
                vertex::center(self.stars.corners(face), bounds)
            }
            [SideLine::Bisector(spoke), SideLine::Border { axis, is_upper }]
            | [SideLine::Border { axis, is_upper }, SideLine::Bisector(spoke)] => {
                let at = bounds[usize::from(is_upper)][axis];
                [vertex::crossing([point, spoke.neighbor], axis, at, bounds); 2]
            }
            // Two borders, which give both coordinates.
            _ => lo,
        };
        for line in lines {
            if let SideLine::Border { axis, is_upper } = line {
                corner[axis] = bounds[usize::from(is_upper)][axis];
            }
        }
        [0, 1].map(|axis| corner[axis].clamp(lo[axis], hi[axis]))
    }
}

/// Each line with the next.
fn pairs(lines: &[SideLine]) -> impl Iterator<Item = [SideLine; 2]> {
    (0..lines.len()).map(|k| [lines[k], *lines.get(k + 1).unwrap_or(&lines[0])])
}

/// `Greater` if the corner from the first line to the second is on the inner side of the third.
fn side(point: Point, bounds: Bounds, lines: [SideLine; 3]) -> Ordering {
    sign!(|n| {
        // The inner side is where a x + b y < c, with `point` for the origin.
        let coefficients = |line: SideLine| match line {
            SideLine::Bisector(Spoke { neighbor, .. }) => {
                let to = |axis: usize| n(neighbor[axis]) - n(point[axis]);
                [to(0), to(1), (to(0).square() + to(1).square()) * n(0.5)]
            }
            SideLine::Border { axis, is_upper } => {
                let (at, outward) = if is_upper { (bounds[1], 1.0) } else { (bounds[0], -1.0) };
                let [a, b] = if axis == 0 { [outward, 0.0] } else { [0.0, outward] };
                [n(a), n(b), n(outward * at[axis]) - n(outward * point[axis])]
            }
            SideLine::Infinity => [n(0.0), n(0.0), n(1.0)],
        };
        let [u, v, w] = [coefficients(lines[0]), coefficients(lines[1]), coefficients(lines[2])];
        let term = |x: usize, y: usize, z: usize| {
            (u[x].clone() * v[y].clone() - u[y].clone() * v[x].clone()) * w[z].clone()
        };
        term(0, 1, 2) + term(1, 2, 0) + term(2, 0, 1)
    })
}
