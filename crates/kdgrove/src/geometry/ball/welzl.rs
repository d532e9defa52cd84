//! Welzl's algorithm (1991) on prefixes of doubling length (as in "ParGeo"), with his
//! move-to-front rule and the pivoting of Gärtner (1999).
//!
//! Each prefix of a random order is searched in parallel. While it has an outlier, its farthest
//! point is the pivot, and the recursion finds the smallest ball of the points at the front that has
//! the pivot on its boundary. On degenerate input rounding can stop that just short of the optimum,
//! so the caller confirms its support like any other.

use super::boundary::{Boundary, add, distance, minus};
use super::scan::{PointWithId, farthest, key};
use super::support::is_outside;
use crate::error::{Error, Result};
use crate::geometry::sample::scattered;
use crate::memory::CheckedVec;
use crate::parallel;
use crate::points::{Typed, typed};
use crate::progress::Meter;
use crate::rows::AnyRows;

/// The time of the recursion grows exponentially with the dimension.
const MAX_DIM: usize = 24;

/// A point that sticks out of a flat by less than this share of its distance is taken to be in it.
const FLATNESS: f64 = 1e-10;

/// The points in the first prefix, and in one task of a later one.
const BLOCK: usize = 2048;

/// The points that determine the smallest ball of `rows`, which are not empty.
pub(super) fn support(rows: &AnyRows<'_>, meter: &Meter<'_>) -> Result<Vec<PointWithId>> {
    let first = PointWithId::of(rows, 0);
    let (origin, dim) = (first.at.clone(), first.at.len());
    if dim > MAX_DIM {
        let reason =
            format!("welzl takes up to {MAX_DIM} dimensions, not {dim}; the others take any");
        return Err(Error::argument("method", reason));
    }
    let (list, center) = (vec![(first, vec![0.0; dim])], vec![0.0; dim]);
    let mut ball =
        Welzl { list, supporting: 1, boundary: Boundary::default(), center, radius: 0.0, meter };
    let (len, mut prefix) = (typed!(rows, rows => rows.len()), Vec::new());
    // The order is one of whole blocks, so that no point has to be copied.
    let block = |draw: usize| {
        let first = scattered(draw, len / BLOCK) * BLOCK;
        match rows {
            Typed::F32(rows) => Typed::F32(rows.slice(first..first + BLOCK)),
            Typed::F64(rows) => Typed::F64(rows.slice(first..first + BLOCK)),
        }
    };
    while 4 * BLOCK * prefix.len().max(1) <= len {
        let known = prefix.len();
        prefix.checked_extend((known..(2 * known).max(1)).map(block));
        // The blocks before are inside the ball, until it moves.
        let mut unchecked = &prefix[known..];
        while ball.pivot(unchecked, &origin)? {
            unchecked = &prefix;
        }
    }
    // The last prefix is all the points, whose order makes no difference to a pivot.
    while ball.pivot(std::slice::from_ref(rows), &origin)? {}
    Ok(ball.list.into_iter().take(ball.supporting).map(|(member, _)| member).collect())
}

struct Welzl<'a> {
    /// Points, each also as seen from the first of the input. Those that mattered last come first.
    list: Vec<(PointWithId, Vec<f64>)>,
    /// How many of them determine the ball.
    supporting: usize,
    /// The points that the ball is made to pass through.
    boundary: Boundary,
    center: Vec<f64>,
    radius: f64,
    meter: &'a Meter<'a>,
}

impl Welzl<'_> {
    /// Takes the farthest point of `blocks` onto the boundary if it is outside, and returns whether
    /// the ball grew. The points in `list` are relative to `origin`.
    fn pivot(&mut self, blocks: &[AnyRows<'_>], origin: &[f64]) -> Result<bool> {
        let (mut center, radius, meter) = (origin.to_vec(), self.radius, self.meter);
        add(&mut center, 1.0, &self.center);
        let found =
            parallel::try_map(blocks, |block| farthest(block, &center, radius * radius, meter))?;
        let keyed = found.into_iter().flatten().map(|point| (key(&point.at, &center), point));
        let Some((_, pivot)) = keyed.reduce(|a, b| if b.0 > a.0 { b } else { a }) else {
            return Ok(false);
        };
        let at = minus(&pivot.at, origin);
        if !is_outside(distance(&at, &self.center), radius) {
            return Ok(false);
        }
        self.list.truncate(self.supporting);
        self.list.push((pivot, at.clone()));
        self.force(self.list.len() - 1, at)?;
        Ok(self.radius > radius)
    }

    /// Finds the smallest ball of the points before `forced` that has it on its boundary too, and
    /// moves it to the front. `center` is that of the smallest ball with this boundary.
    fn force(&mut self, forced: usize, center: Vec<f64>) -> Result<()> {
        self.meter.advance(0)?;
        self.boundary.push(self.list[forced].1.clone());
        let radius = self.boundary.radius(&center);
        (self.center, self.radius, self.supporting) = (center.clone(), radius, 0);
        for next in 0..forced {
            let point = &self.list[next].1;
            if !is_outside(distance(point, &self.center), self.radius) {
                continue;
            }
            let (offset, far) = (self.boundary.offset(point), distance(point, &center));
            if offset.height > FLATNESS * far {
                let mut moved = center.clone();
                add(&mut moved, offset.reach(far, radius), &offset.across);
                self.force(next, moved)?;
            }
        }
        self.boundary.remove(self.boundary.len() - 1);
        self.list[..=forced].rotate_right(1);
        self.supporting += 1;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Distribution;
    use crate::geometry::{Options, enclosing_ball};

    /// The passes that follow it would hide a fault of the recursion.
    #[test]
    fn the_recursion_alone_finds_the_support() {
        for (dim, seed) in (1..=12).zip(0..) {
            let points = Distribution::InSphere
                .generate(if dim % 3 == 0 { 20_000 } else { 500 }, dim, seed)
                .unwrap();
            let rows = Options::new().admit((&points).into()).unwrap();
            let mut ids = Vec::from_iter(
                support(&rows, &Meter::silent()).unwrap().iter().map(|member| member.id),
            );
            ids.sort_unstable();
            assert_eq!(ids, enclosing_ball(&points).unwrap().support);
        }
    }
}
