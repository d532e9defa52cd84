//! Two ways to rule out most points in independent pieces of work, before quickhull takes the rest.
//!
//! Both return ascending positions, among which are all the extreme points.

use super::outside::{Choice, Cone, Outside};
use super::reservation::grow;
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
        let kept = if simplex.len() > D {
            let facets = grow(part, &simplex, Choice::Farthest, 1, meter)?;
            let live = facets.iter().filter(|facet| facet.is_live());
            distinct(live.flat_map(|facet| facet.corners), part.len())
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
    let facets: Vec<_> =
        simplex::facets(points, simplex).iter().map(|facet| facet.corners).collect();
    let all = (0..points.len() as u32).checked_collect();
    let kept = expand(points, &facets, simplex[0], &all, 0, meter)?;
    Ok(distinct(kept.into_iter().chain(simplex.iter().copied()), points.len()))
}

/// Those of `orphans` that a pseudohull on `facets` does not rule out.
fn expand<const D: usize>(
    points: &[[f64; D]],
    facets: &[[u32; D]],
    tip: u32,
    orphans: &[u32],
    depth: usize,
    meter: &Meter<'_>,
) -> Result<Vec<u32>> {
    let planes: Vec<_> = facets.iter().map(|&corners| Plane::new(at(points, corners))).collect();
    let mut sets = vec![Outside::default(); facets.len()];
    let cone =
        Cone { points, planes: &planes, tip: points[tip as usize], choice: Choice::Farthest };
    cone.distribute(orphans, &mut sets, meter)?;
    meter.advance(orphans.len() - sets.iter().map(|set| set.points.len()).sum::<usize>())?;
    let grown = parallel::try_map(sets.into_iter().zip(facets), |(set, &corners)| {
        if set.points.len() <= FEW || depth == MAX_DEPTH {
            return Ok(set.points);
        }
        let (apex, others) = set.split();
        let mut cone = [corners; D];
        (0..D).for_each(|k| cone[k][k] = apex);
        let mut kept = expand(points, &cone, apex, &others, depth + 1, meter)?;
        kept.checked_push(apex);
        Ok(kept)
    });
    grown.map(parallel::concat)
}
