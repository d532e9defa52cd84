//! A t-spanner: one edge for each pair of a well-separated decomposition (Callahan and Kosaraju,
//! "Faster Algorithms for Some Geometric Graph Problems in Higher Dimensions", 1993).
//!
//! The edge joins the *hubs* of two sets, which are their representative points. By induction on
//! distance, a point reaches its hub within `t` times the set's reach. So a pair is separated
//! enough once `t` times both reaches and the edge make no more than `t` times the least distance
//! between the sets. With hubs near the centers, that takes several times fewer edges than the
//! classic separation of `4 (t + 1) / (t - 1)`.

use super::decomposition::{Decomposition, SeparationRule, Verdict};
use super::edge::IdPair;
use super::fair_split::{copies, fair_split};
use super::flat_nodes::FlatNodes;
use super::{Graph, MARGIN, Options, sum_of_squares};
use crate::error::{Error, Result};
use crate::kernel::greater;
use crate::memory::{self, zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;

/// The nodes in one task of finding hubs. A node reads all its points, a dozen or two on average.
const GRAIN: usize = 1024;

impl Options<'_> {
    /// A graph in which the shortest path between any two points is at most `stretch` times their
    /// distance, in any dimension. Edges are sorted by their ids.
    ///
    /// A copy of a point has one edge, of length zero, to the first of its equals. The number of
    /// edges is linear in that of the points, with a factor that grows as `1 / (stretch - 1)` to
    /// the power of the dimension.
    ///
    /// # Errors
    /// If a point is invalid, `stretch` is not finite and above 1, space is not open and Euclidean,
    /// the edges do not fit in memory, or the hook cancels.
    pub fn spanner<'p>(&self, points: impl Into<Points<'p>>, stretch: f64) -> Result<Graph> {
        memory::catch(|| self.spanner_of(&points.into(), stretch))
    }

    fn spanner_of(&self, points: &Points<'_>, stretch: f64) -> Result<Graph> {
        if !(stretch > 1.0 && stretch.is_finite()) {
            let reason = format!("must be finite and above 1, not {stretch}");
            return Err(Error::argument("stretch", reason));
        }
        let (space, hook) = (self.euclidean_space(points, "a spanner")?, self.stage(0..10));
        let (tree, rows) = fair_split(
            Self::rows(points, &space)?,
            &space,
            &Meter::new(Some(&hook), points.len()),
        )?;
        let mut rule = StretchRule { tree: &tree, rows, hubs: Vec::new(), stretch };
        let mut hubs = zeroed(tree.nodes.len());
        parallel::fill_chunks(&mut hubs, GRAIN, |first, hubs| {
            let mut center = Vec::new();
            (first..).zip(hubs).for_each(|(node, hub)| *hub = rule.hub(node, &mut center));
        });
        rule.hubs = hubs;

        let id = |node: usize| tree.ids[rule.hubs[node].place];
        let (hook, edge) = (self.stage(10..70), |a, b| IdPair::new(id(a), id(b)));
        let pairs = Decomposition::new(&tree, &rule).collect(&hook, edge, &copies(&tree))?;
        drop(rule);
        drop(tree);
        Graph::of_pairs(&Self::rows(points, &space)?, space.dim, pairs)
    }
}

/// The point that stands for a subtree.
#[derive(bytemuck::Zeroable)]
struct Hub {
    place: usize,
    /// The distance to the farthest point of the subtree.
    reach: f64,
}

/// Keeps the pairs for which the way through the hubs is short enough.
struct StretchRule<'a> {
    tree: &'a FlatNodes<'a>,
    /// The points by place.
    rows: Vec<f64>,
    hubs: Vec<Hub>,
    stretch: f64,
}

impl StretchRule<'_> {
    #[inline(always)]
    fn point(&self, place: usize) -> &[f64] {
        &self.rows[place * self.tree.axes..][..self.tree.axes]
    }

    /// The point nearest to the center of the box. Ties go by id, so it is never a later copy.
    fn hub(&self, node: usize, center: &mut Vec<f64>) -> Hub {
        let ((lo, hi), places) = (self.tree.corners(node), self.tree.nodes[node].places());
        center.clear();
        center.extend(lo.iter().zip(hi).map(|(lo, &hi)| lo.midpoint(hi)));
        let order =
            |&at: &usize| (sum_of_squares(self.point(at), center).to_bits(), self.tree.ids[at]);
        let place = places.clone().min_by_key(order).expect("no subtree is empty");
        let keys = places.map(|other| sum_of_squares(self.point(place), self.point(other)));
        Hub { place, reach: keys.fold(0.0, greater).sqrt() }
    }
}

impl SeparationRule for StretchRule<'_> {
    fn skips(&self, node: usize) -> bool {
        self.hubs[node].reach == 0.0 && self.tree.is_point(node)
    }

    #[inline]
    fn judge(&self, a: usize, b: usize) -> Verdict {
        let (from, to) = (&self.hubs[a], &self.hubs[b]);
        let edge = sum_of_squares(self.point(from.place), self.point(to.place)).sqrt();
        let reaches = from.reach + to.reach;
        let needed = (reaches + edge / self.stretch) * MARGIN;
        // Two bounds on the least distance: by the balls about the hubs, and by the boxes.
        if reaches == 0.0
            || needed <= edge - reaches
            || needed <= edge && needed * needed <= self.tree.near(self.tree.corners(a), b)
        {
            Verdict::Keep
        } else {
            Verdict::Open(if from.reach < to.reach { b } else { a })
        }
    }
}
