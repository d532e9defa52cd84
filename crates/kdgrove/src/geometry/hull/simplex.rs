//! The simplex that a hull starts from.

use std::array::from_fn;

use super::{Facet, GRAIN, at};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::parallel;
use crate::progress::Meter;

/// As many affinely independent points as there are, far apart. Two are the ends of their segment.
pub(in crate::geometry) fn span<const D: usize>(
    points: &[[f64; D]],
    meter: &Meter<'_>,
) -> Result<Vec<u32>> {
    let least = greatest(points, meter, |point| Some(point.map(|x| -x)))?;
    let (Some(a), Some(b)) = (least, greatest(points, meter, Some)?) else {
        return Ok(Vec::new());
    };
    let mut simplex = vec![a, b];
    simplex.dedup();

    // A point is off a line if it is so in any projection onto two axes.
    let project = |point: [f64; D], axis: usize| [point[axis], point[(axis + 1) % D]];
    let line = |axis| Plane::new(at(points, [a, b]).map(|end| project(end, axis)));
    let lines: Vec<_> = (0..D * (D - 1) / 2).map(line).collect();
    let off_line = |point| {
        let heights = (0..).zip(&lines).filter_map(|(axis, line)| off(line, project(point, axis)));
        heights.reduce(f64::max)
    };
    if simplex.len() == 2 {
        simplex.extend(greatest(points, meter, off_line)?);
    }
    if D == 3 && simplex.len() == 3 {
        let plane = Plane::new(at(points, from_fn(|k| simplex[k])));
        simplex.extend(greatest(points, meter, |point| off(&plane, point))?);
    }
    Ok(simplex)
}

/// The facets of a full simplex, facing out. Each has the number of the corner that it lacks.
pub(super) fn facets<const D: usize>(points: &[[f64; D]], simplex: &[u32]) -> Vec<Facet<D>> {
    let facet = |lacking: usize| {
        let mut others: [usize; D] = from_fn(|k| k + usize::from(k >= lacking));
        let plane = Plane::new(at(points, others.map(|k| simplex[k])));
        if plane.side(points[simplex[lacking] as usize]).is_gt() {
            others.swap(0, 1);
        }
        Facet { corners: others.map(|k| simplex[k]), neighbors: others.map(|k| k as u32) }
    };
    (0..=D).map(facet).collect()
}

#[inline(always)]
fn off<const D: usize>(plane: &Plane<D>, point: [f64; D]) -> Option<f64> {
    let (side, height) = plane.locate(point);
    side.is_ne().then_some(height)
}

/// The first of the points that have the greatest score.
fn greatest<const D: usize, S: PartialOrd + Send>(
    points: &[[f64; D]],
    meter: &Meter<'_>,
    score: impl Fn([f64; D]) -> Option<S> + Sync,
) -> Result<Option<u32>> {
    let better = |a: (S, u32), b: (S, u32)| if b.0 > a.0 { b } else { a };
    let of_run = |(run, points): (usize, &[[f64; D]])| {
        let numbered = points.iter().zip((run * GRAIN) as u32..);
        let best = numbered.filter_map(|(&point, position)| Some((score(point)?, position)));
        meter.advance(0).map(|()| best.reduce(better))
    };
    let bests = parallel::try_map(points.chunks(GRAIN).enumerate(), of_run)?;
    Ok(bests.into_iter().flatten().reduce(better).map(|(_, position)| position))
}
