//! The smallest ball of a few points, by a dual active-set method (after Goldfarb and Idnani,
//! 1983).
//!
//! The center is at all times a weighted mean of points on the boundary, with no negative weight,
//! which proves that no smaller ball contains them. An outlier gains weight until it is on the
//! boundary too, and a point whose weight runs out on the way leaves it. Weights lie between 0 and
//! 1, so no step magnifies rounding, and cospherical or repeated points are no special case.

use super::boundary::{Boundary, add, distance, minus};
use super::scan::PointWithId;
use crate::error::Result;
use crate::memory::{self, CheckedVec};
use crate::progress::Meter;

/// A point is outside if it is beyond the radius by this share: well above the noise of a distance,
/// and well below the 1e-12 that is promised.
const TOLERANCE: f64 = 2e-14;

/// Whether a point that is `far` from the center is outside. The last term keeps subnormal numbers,
/// which have too few digits, out of the basis.
pub(super) fn is_outside(far: f64, radius: f64) -> bool {
    far > radius * (1.0 + TOLERANCE) + 1e-290
}

pub(super) struct Support {
    /// Every point that was offered, and where it is as seen from the first. Working from there
    /// keeps the digits of a small set that is far from the origin.
    points: Vec<(PointWithId, Vec<f64>)>,
    center: Vec<f64>,
    boundary: Boundary,
    /// For each corner of the boundary, its place in `points` and its weight.
    corners: Vec<(usize, f64)>,
    pivots: usize,
}

impl Support {
    pub(super) fn new(first: PointWithId) -> Self {
        let (center, mut boundary) = (vec![0.0; first.at.len()], Boundary::default());
        boundary.push(center.clone());
        Self {
            points: vec![(first, center.clone())],
            center,
            boundary,
            corners: vec![(0, 1.0)],
            pivots: 0,
        }
    }

    /// The support of one or more `points`.
    pub(super) fn of(mut points: Vec<PointWithId>, meter: &Meter<'_>) -> Result<Self> {
        let mut support = Self::new(points.remove(0));
        support.enclose(points, meter).map(|_| support)
    }

    pub(super) fn center(&self) -> Vec<f64> {
        self.points[0]
            .0
            .at
            .iter()
            .zip(&self.center)
            .map(|(origin, offset)| origin + offset)
            .collect()
    }

    /// The points on the boundary.
    pub(super) fn points(&self) -> impl Iterator<Item = &PointWithId> {
        self.corners.iter().map(|&(member, _)| &self.points[member].0)
    }

    /// Becomes the smallest ball of `points` and all earlier ones. Returns whether it had to grow.
    pub(super) fn enclose(&mut self, points: Vec<PointWithId>, meter: &Meter<'_>) -> Result<bool> {
        for member in points {
            let offset = minus(&member.at, &self.points[0].0.at);
            memory::count_unchecked(2 * size_of_val(&offset[..]));
            self.points.checked_push((member, offset));
        }
        let before = self.pivots;
        while let Some(outlier) = self.outlier() {
            self.pivot(outlier);
            meter.advance(0)?;
        }
        Ok(self.pivots > before)
    }

    fn outlier(&self) -> Option<usize> {
        let distances = self.points.iter().map(|(_, at)| distance(at, &self.center)).enumerate();
        let (member, far) = distances.reduce(|a, b| if b.1 > a.1 { b } else { a })?;
        // In exact arithmetic every pivot grows the ball. Should rounding make them go in circles,
        // far more of them than any input needs widen the tolerance until they end.
        let doublings = self.pivots / (256 * (self.center.len() + 4));
        let slack = TOLERANCE * (libm::scalbn(1.0, doublings as i32) - 1.0);
        is_outside(far, self.boundary.radius(&self.center) * (1.0 + slack)).then_some(member)
    }

    /// Takes the outlier `member` onto the boundary.
    fn pivot(&mut self, member: usize) {
        let (point, mut gained) = (&self.points[member].1, 0.0);
        loop {
            let offset = self.boundary.offset(point);
            let reach =
                offset.reach(distance(point, &self.center), self.boundary.radius(&self.center));
            let rates = self.boundary.weights(&offset);
            let lasts = |corner: usize| (corner, self.corners[corner].1 / rates[corner]);
            let losing = (0..rates.len()).filter(|&corner| rates[corner] > 0.0).map(lasts);
            let leaving = losing.min_by(|a, b| a.1.total_cmp(&b.1));
            let leaving =
                leaving.filter(|&(_, step)| rates.len() > 1 && (step < reach || reach.is_nan()));

            let step = leaving.map_or(reach, |(_, step)| step).max(0.0);
            add(&mut self.center, step, &offset.across);
            for ((_, weight), rate) in self.corners.iter_mut().zip(rates) {
                *weight = (*weight - step * rate).max(0.0);
            }
            gained += step;
            let Some((corner, _)) = leaving else { break };
            self.corners.remove(corner);
            self.boundary.remove(corner);
        }
        // A corner takes up to three vectors in the boundary.
        memory::count_unchecked(3 * size_of_val(&point[..]));
        self.boundary.push(point.clone());
        self.corners.push((member, gained));
        self.pivots += 1;
    }
}
