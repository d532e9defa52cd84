//! From any triangulation of a convex surface to the one in which each face is a fan from its
//! smallest id, and only extreme points are corners.

use super::polygon::monotone_chain;
use super::{FACETS, Facet, GRAIN, at};
use crate::error::Result;
use crate::geometry::predicates::{Plane, orient2d};
use crate::memory::{CheckedVec, zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Ids;
use crate::vector::from_fn;

pub(super) fn triangles(
    points: &[[f64; 3]],
    ids: &Ids<'_>,
    facets: &[Facet<3>],
    meter: &Meter<'_>,
) -> Result<Vec<[u32; 3]>> {
    let mut coplanar = zeroed::<[bool; 3]>(facets.len());
    parallel::try_for_each(
        coplanar.chunks_mut(FACETS).zip(facets.chunks(FACETS)),
        |(coplanar, run)| {
            for (coplanar, facet) in
                coplanar.iter_mut().zip(run).filter(|(_, facet)| facet.is_live())
            {
                *coplanar = coplanar_sides(points, facets, facet);
            }
            meter.advance(0)
        },
    )?;

    // A corner that is not extreme lies inside an edge or a face, and so is in no lone triangle.
    let is_lone = |facet: usize| coplanar[facet] == [false; 3];
    let mut triangles = parallel::filter_map(facets.len(), GRAIN, |k| {
        (facets[k].is_live() && is_lone(k)).then_some(facets[k].corners)
    });
    let mut done = zeroed::<bool>(facets.len());
    for first in parallel::filter_map(facets.len(), 4 * GRAIN, |k| (!is_lone(k)).then_some(k)) {
        if !std::mem::replace(&mut done[first], true) {
            let view = PlaneView::of(at(points, facets[first].corners));
            let (mut pending, mut vertices) = (vec![first], Vec::new());
            while let Some(number) = pending.pop() {
                let Facet { corners, neighbors } = facets[number];
                vertices.checked_extend(
                    corners.map(|corner| (view.apply(points[corner as usize]), corner)),
                );
                let beside = (0..3).filter(|&k| coplanar[number][k]).map(|k| neighbors[k] as usize);
                pending.checked_extend(
                    beside.filter(|&other| !std::mem::replace(&mut done[other], true)),
                );
            }
            let mut ring = monotone_chain(vertices, meter)?;
            if view.mirrors {
                ring.reverse();
            }
            triangles.checked_extend(fan(ring, ids));
        }
    }
    Ok(triangles)
}

/// Which neighbors of `facet` lie in its plane.
fn coplanar_sides(points: &[[f64; 3]], facets: &[Facet<3>], facet: &Facet<3>) -> [bool; 3] {
    let plane = Plane::new(at(points, facet.corners));
    let mix = |facet: &Facet<3>| facet.corners[0] ^ facet.corners[1] ^ facet.corners[2];
    from_fn(|k| {
        // The two corners that they share cancel.
        let far = mix(&facets[facet.neighbors[k] as usize]) ^ mix(facet) ^ facet.corners[k];
        plane.side(points[far as usize]).is_eq()
    })
}

/// The triangles of a convex polygon that all have its smallest id as a corner.
pub(super) fn fan(mut ring: Vec<u32>, ids: &Ids<'_>) -> impl Iterator<Item = [u32; 3]> + use<> {
    start_at_smallest(&mut ring, ids);
    (2..ring.len()).map(move |k| [ring[0], ring[k - 1], ring[k]])
}

pub(super) fn start_at_smallest(ring: &mut [u32], ids: &Ids<'_>) {
    let first = (0..ring.len()).min_by_key(|&k| ids.get(ring[k] as usize));
    ring.rotate_left(first.unwrap_or(0));
}

/// A plane as it is seen from above, or if it is upright, from the side.
#[derive(Clone, Copy)]
pub(super) struct PlaneView {
    /// The axis that runs across. The next runs up.
    across: usize,
    /// Whether the triangle that gave the plane appears clockwise.
    mirrors: bool,
}

impl PlaneView {
    pub(super) fn of(triangle: [[f64; 3]; 3]) -> Self {
        let along = |across| {
            let [a, b, c] = triangle.map(|corner| Self { across, mirrors: false }.apply(corner));
            let turn = orient2d(a, b, c);
            turn.is_ne().then_some(Self { across, mirrors: turn.is_lt() })
        };
        (0..3).find_map(along).expect("the corners of a facet are not on a line")
    }

    pub(super) fn apply(self, point: [f64; 3]) -> [f64; 2] {
        [point[self.across], point[(self.across + 1) % 3]]
    }
}
