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

/// Andrew's monotone chain (1979), which takes any points, in O(n log n) time.
pub(super) fn monotone_chain(mut vertices: Vec<Vertex>, meter: &Meter<'_>) -> Result<Vec<u32>> {
    parallel::sort_by(&mut vertices, |a, b| a.partial_cmp(b).expect("the coordinates are checked"));
    vertices.dedup_by_key(|vertex| vertex.0);
    let mut ring: Vec<Vertex> = Vec::new();
    for upper in [false, true] {
        // The upper chain starts at the last vertex of the lower one.
        let start = ring.pop().map_or(0, |_| ring.len());
        for step in 0..vertices.len() {
            let vertex = vertices[if upper { vertices.len() - 1 - step } else { step }];
            while matches!(ring[start..], [.., a, b] if orient2d(a.0, b.0, vertex.0).is_le()) {
                ring.pop();
            }
            ring.checked_push(vertex);
            if step % GRAIN == 0 {
                meter.advance(0)?;
            }
        }
    }
    // It ends where it began.
    ring.truncate(ring.len().saturating_sub(1).max(1));
    Ok(ring.into_iter().map(|(_, position)| position).checked_collect())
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
