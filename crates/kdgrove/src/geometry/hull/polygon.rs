//! The extreme points in the plane, counter-clockwise.

use std::iter::successors;

use super::{Facet, GRAIN, at};
use crate::error::Result;
use crate::geometry::predicates::orient2d;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::progress::Meter;

/// A point with its position.
type Vertex = ([f64; 2], u32);

/// Andrew's monotone chain (1979), which takes any points, in O(n log n) time. Runs of the
/// sorted points find their chains in parallel, and those are then joined.
pub(crate) fn monotone_chain(mut vertices: Vec<Vertex>, meter: &Meter<'_>) -> Result<Vec<u32>> {
    parallel::sort_by(&mut vertices, |a, b| a.partial_cmp(b).expect("the coordinates are checked"));
    let mut ring = Vec::new();
    for upper in [false, true] {
        let place = |step: usize| if upper { vertices.len() - 1 - step } else { step };
        let is_first_copy = |&k: &usize| k == 0 || vertices[k - 1].0 != vertices[k].0;
        let parts = parallel::try_map(parallel::ranges(vertices.len(), GRAIN), |steps| {
            let mut chain = Vec::new();
            for k in steps.map(place).filter(is_first_copy) {
                push(&mut chain, k as u32, &vertices);
            }
            meter.advance(0).map(|()| chain)
        })?;
        let chain = parts.into_iter().reduce(|mut chain, part| {
            // Once an edge of the part is in place, the turns after it are known to be convex.
            let mut rest = part.iter().enumerate();
            let joined = rest.position(|(k, &next)| !push(&mut chain, next, &vertices) && k > 0);
            chain.checked_extend_from_slice(&part[joined.map_or(part.len(), |k| k + 1)..]);
            chain
        });
        // Each chain ends where the other begins, unless it is a single point.
        let chain = chain.unwrap_or_default();
        let len = if chain.len() == 1 && !upper { 1 } else { chain.len().saturating_sub(1) };
        ring.checked_extend_from_slice(&chain[..len]);
    }
    Ok(parallel::tabulate(ring.len(), GRAIN, |k| vertices[ring[k] as usize].1))
}

/// Extends a convex `chain` to the vertex `next`, and returns whether it had to drop any.
#[inline(always)]
fn push(chain: &mut Vec<u32>, next: u32, vertices: &[Vertex]) -> bool {
    let (len, point) = (chain.len(), |k: u32| vertices[k as usize].0);
    while matches!(chain[..], [.., a, b] if orient2d(point(a), point(b), point(next)).is_le()) {
        chain.pop();
    }
    chain.checked_push(next);
    chain.len() <= len
}

/// The vertices at which a closed chain of `edges` turns.
pub(super) fn corners(points: &[[f64; 2]], edges: &[Facet<2>]) -> Vec<u32> {
    let first = edges.iter().position(Facet::is_live);
    let after = |edge: usize| edges[edge].neighbors[0] as usize;
    let chain = successors(first, |&edge| Some(after(edge)).filter(|&next| Some(next) != first));
    let turn = |edge: usize| {
        let [from, corner] = edges[edge].corners;
        let [a, b, c] = at(points, [from, corner, edges[after(edge)].corners[1]]);
        orient2d(a, b, c).is_gt().then_some(corner)
    };
    chain.filter_map(turn).checked_collect()
}
