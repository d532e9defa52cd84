//! Tests many queries against the upper or the lower facets of a solid hull.
//!
//! Seen from above, either kind tiles the hull's shadow, and a query in the shadow need only be tested
//! against the facet that covers it. Facets and queries are divided together by the lines of facets'
//! edges, as in a binary space partition. Unlike boxes, those also separate the long, thin facets of a
//! cone or a cylinder. To test a query against further facets is never wrong, only slower.

use std::cmp::Ordering;

use super::GRAIN;
use crate::error::Result;
use crate::geometry::predicates::{Plane, orient2d};
use crate::memory::CheckedVec;
use crate::parallel;
use crate::progress::Meter;

type Triangle = [[f64; 3]; 3];
type Line = [[f64; 3]; 2];

/// Facets or queries that are so few are not worth dividing, and nor are so few pairs of them.
const FEW: usize = 12;
const FEW_PAIRS: usize = 1024;

/// The lines that are tried for a division, and the facets that each is tried on.
const CANDIDATES: usize = 6;
const SAMPLE: usize = 16;

/// Bounds the stack, should divisions fail to separate the facets.
const MAX_DEPTH: u32 = 64;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(super) struct Query {
    pub(super) at: [f64; 3],
    pub(super) row: usize,
    pub(super) is_inside: bool,
}

/// The facets that face up, or those that face down.
pub(super) struct Envelope<'a> {
    facets: &'a [Triangle],
    own: Vec<u32>,
}

impl<'a> Envelope<'a> {
    /// The upper and the lower one, which every solid has.
    pub(super) fn both(facets: &'a [Triangle]) -> Option<[Self; 2]> {
        let both = [Ordering::Greater, Ordering::Less].map(|turn| {
            let own = parallel::filter_map(facets.len(), GRAIN, |k| {
                let [a, b, c] = facets[k];
                (side([a, b], c) == turn).then_some(k as u32)
            });
            Self { facets, own }
        });
        both.iter().all(|envelope| !envelope.own.is_empty()).then_some(both)
    }

    /// Marks the `queries` that are beyond the envelope. They must all be in the hull's shadow.
    pub(super) fn test(&self, queries: &mut [Query], meter: &Meter<'_>) -> Result<()> {
        self.divide(&self.own, queries, 0, meter)
    }

    fn divide(
        &self,
        own: &[u32],
        queries: &mut [Query],
        depth: u32,
        meter: &Meter<'_>,
    ) -> Result<()> {
        let is_large = own.len() + queries.len() > GRAIN;
        if is_large {
            meter.advance(0)?;
        }
        let pairs = own.len().saturating_mul(queries.len());
        if own.len().min(queries.len()) <= FEW || pairs <= FEW_PAIRS || depth == MAX_DEPTH {
            for &facet in if queries.is_empty() { &[] } else { own } {
                let plane = Plane::new(self.facets[facet as usize]);
                queries
                    .iter_mut()
                    .for_each(|query| query.is_inside &= plane.side(query.at).is_le());
            }
            return Ok(());
        }
        let (line, mut parts) = (self.choose(own, depth), [Vec::new(), Vec::new()]);
        for &facet in own {
            let reached = parts.iter_mut().zip(self.reaches(line, facet));
            reached.filter(|&(_, reaches)| reaches).for_each(|(part, _)| part.checked_push(facet));
        }
        // A query on the line goes where a tiny step towards the inside of one fixed facet would take it.
        // That step stays in the shadow, so some facet on that side covers the query.
        let fixed = self.facets[self.own[0] as usize].map(|corner| side(line, corner));
        let (tie, mut count) = (fixed[0].then(fixed[1]).then(fixed[2]), 0);
        for k in 0..queries.len() {
            let is_left = side(line, queries[k].at).then(tie).is_gt();
            queries.swap(count, k);
            count += usize::from(is_left);
        }
        let (left, right) = queries.split_at_mut(count);
        let (left, right) = parallel::join_if(
            is_large && own.len() > GRAIN / 8,
            || self.divide(&parts[0], left, depth + 1, meter),
            || self.divide(&parts[1], right, depth + 1, meter),
        );
        left.and(right)
    }

    /// Of a few edges, the one whose line divides a sample of the facets best.
    fn choose(&self, own: &[u32], depth: u32) -> Line {
        let mut random = fastrand::Rng::with_seed(u64::from(own[0]) << 8 | u64::from(depth));
        let mut draw = || own[random.usize(..own.len())];
        let sample = [(); SAMPLE].map(|()| draw());
        let candidates = (0..CANDIDATES).map(|k| {
            let facet = self.facets[draw() as usize];
            [facet[k % 3], facet[(k + 1) % 3]]
        });
        let cost = |&line: &Line| {
            let reached = sample.map(|facet| self.reaches(line, facet));
            (0..2)
                .map(|part| reached.iter().filter(|sides| sides[part]).count().pow(2))
                .sum::<usize>()
        };
        candidates.min_by_key(cost).expect("there are candidates")
    }

    /// Whether some of a facet is on the left of `line`, and whether some is on the right.
    #[inline(always)]
    fn reaches(&self, line: Line, facet: u32) -> [bool; 2] {
        let [a, b, c] = self.facets[facet as usize];
        let sides = [side(line, a), side(line, b), side(line, c)];
        [sides.contains(&Ordering::Greater), sides.contains(&Ordering::Less)]
    }
}

/// `Greater` if `point` is on the left of `line`, as seen from above.
#[inline(always)]
fn side([a, b]: Line, point: [f64; 3]) -> Ordering {
    let [a, b, point] = [[a[0], a[1]], [b[0], b[1]], [point[0], point[1]]];
    // The usual tie, which would take the slow stages of the predicate.
    if point == a || point == b { Ordering::Equal } else { orient2d(a, b, point) }
}
