//! Ruling out points in independent pieces of work: divide and conquer, the pseudohull, and the
//! recursive quickhull of the plane.
//!
//! All return ascending positions, among which are all the extreme points.

use super::outside::{Cone, Orphans, Outside, PointChoice, SHORT};
use super::reservation::{Rounds, grow};
use super::{at, distinct, simplex};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::progress::Meter;

/// A few parts for each thread even out their times.
const PARTS_PER_THREAD: usize = 4;

/// A facet of a pseudohull with no more points above it than this is not grown further.
const FEW: usize = 32;

/// Nor is one this deep. Only skewed input gets there, and it could exhaust the stack.
const MAX_DEPTH: usize = 32;

/// Divide and conquer: the vertices of the hulls of equal parts of the input.
pub(super) fn by_parts<const D: usize>(points: &[[f64; D]], meter: &Meter<'_>) -> Result<Vec<u32>> {
    let size = points.len().div_ceil(PARTS_PER_THREAD * parallel::threads());
    let of_part = |(number, part): (usize, &[[f64; D]])| {
        let (simplex, first) = (simplex::span(part, meter)?, (number * size) as u32);
        let kept = if simplex.len() > D && D == 2 {
            by_recursion(part, &simplex, meter)?
        } else if simplex.len() > D {
            let facets = grow(part, &simplex, PointChoice::Farthest, Rounds::Sequential, meter)?;
            let live = facets.iter().filter(|facet| facet.is_live());
            distinct(&live.flat_map(|facet| facet.corners).checked_collect(), part.len())
        } else {
            (0..part.len() as u32).checked_collect()
        };
        Ok(kept.into_iter().map(|position| first + position).checked_collect())
    };
    parallel::try_map(points.chunks(size).enumerate(), of_part).map(parallel::concat)
}

/// The corners of a pseudohull (Tang et al., 2012), and the points that are left outside it.
///
/// Each facet is replaced by a cone to its farthest point, with no regard for its neighbors. The
/// result is not convex, but lies inside the hull.
pub(super) fn by_pseudohull<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    meter: &Meter<'_>,
) -> Result<Vec<u32>> {
    Culling { points, few: FEW, meter }.run(simplex)
}

/// Quickhull in the plane, where an edge is split at its farthest point whatever becomes of the
/// others. Where heights tie or are lost in rounding, it keeps some points that are not extreme.
pub(super) fn by_recursion<const D: usize>(
    points: &[[f64; D]],
    simplex: &[u32],
    meter: &Meter<'_>,
) -> Result<Vec<u32>> {
    Culling { points, few: 1, meter }.run(simplex)
}

struct Culling<'a, const D: usize> {
    points: &'a [[f64; D]],
    /// So many points above a facet are all kept.
    few: usize,
    meter: &'a Meter<'a>,
}

impl<const D: usize> Culling<'_, D> {
    fn run(&self, simplex: &[u32]) -> Result<Vec<u32>> {
        let facets: Vec<_> =
            simplex::facets(self.points, simplex).iter().map(|facet| facet.corners).collect();
        let mut kept = simplex.to_vec();
        self.expand(&facets, simplex[0], Orphans::all(self.points.len()), 0, &mut kept)?;
        Ok(distinct(&kept, self.points.len()))
    }

    /// Adds to `kept` those of `orphans` that cones on `facets` do not rule out.
    fn expand(
        &self,
        facets: &[[u32; D]],
        tip: u32,
        mut orphans: Orphans,
        depth: usize,
        kept: &mut Vec<u32>,
    ) -> Result<()> {
        let (points, is_short) = (self.points, orphans.len() <= SHORT);
        let planes: Vec<_> =
            facets.iter().map(|&corners| Plane::new(at(points, corners))).collect();
        let mut sets = vec![Outside::default(); facets.len()];
        let cone = Cone {
            points,
            planes: &planes,
            tip: points[tip as usize],
            choice: PointChoice::Farthest,
        };
        self.meter.advance(cone.distribute(&mut orphans, &mut sets, self.meter)?)?;
        let grow = |(set, &corners): (Outside, &[u32; D]), kept: &mut Vec<u32>| {
            if set.points.len() <= self.few || depth == MAX_DEPTH {
                kept.checked_extend_from_slice(&set.points);
                return Ok(());
            }
            let (apex, orphans) = set.into_orphans();
            let mut cone = [corners; D];
            (0..D).for_each(|k| cone[k][k] = apex);
            kept.checked_push(apex);
            self.expand(&cone, apex, orphans, depth + 1, kept)
        };
        let mut tasks = sets.into_iter().zip(facets);
        if is_short {
            return tasks.try_for_each(|task| grow(task, kept));
        }
        let parts = parallel::try_map(tasks, |task| {
            let mut kept = Vec::new();
            grow(task, &mut kept).map(|()| kept)
        })?;
        parts.iter().for_each(|part| kept.checked_extend_from_slice(part));
        Ok(())
    }
}
