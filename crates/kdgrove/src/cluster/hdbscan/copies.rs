//! Ordering tied edges so that equal points share a cluster.
//!
//! In the spanning tree, a point with a copy of a smaller id has one edge, as long as its core
//! distance. It leads to the first of its copies, or to where that one's first edge leads. Either
//! way it is in a *run* with that first edge: edges of one length and one smaller id. An edge
//! between the two in the run could merge clusters, and so leave the points in different ones.

use crate::graph::edge::{Edge, for_each_run};
use crate::memory::CheckedCollect;

/// Moves the edge of each copy to just after the first edge of its original. `edges` are in order,
/// and `rows` has the `axes` projected coordinates of each id.
pub(super) fn keep_together(edges: &mut [Edge], rows: &[f64], axes: usize) {
    let point = |edge: &Edge, end: usize| &rows[edge.pair.ids()[end] as usize * axes..][..axes];
    let alike = |a: &Edge, b: &Edge| a.key() == b.key() && a.pair.ids()[0] == b.pair.ids()[0];
    for_each_run(edges, alike, |run| {
        if run.len() == 2 {
            return;
        }
        // Copies of the shared end go with the run's first edge, and others with their own equals.
        let (shared, first) = (point(&run[0], 0), point(&run[0], 1));
        let group = |edge: &Edge| if point(edge, 1) == shared { first } else { point(edge, 1) };
        let by_group = |a: &Edge, b: &Edge| group(a).partial_cmp(group(b));
        run.sort_unstable_by(|a, b| {
            by_group(a, b).expect("coordinates are numbers").then(a.cmp(b))
        });
        let mut groups = run.chunk_by(|a, b| group(a) == group(b)).checked_collect();
        groups.sort_unstable_by_key(|group| group[0]);
        let ordered = groups.into_iter().flatten().copied().checked_collect();
        run.copy_from_slice(&ordered);
    });
}
