//! Counting pairs for many radii at once, as a rule of the dual-tree traversal.
//!
//! The radii cut distances into bins. Two subtrees whose least and greatest distance fall in one
//! bin are counted at once; otherwise they are opened, with only the bins that are still in doubt.

use std::ops::SubAssign;
use std::sync::Mutex;

use super::tally::Tally;
use crate::error::Result;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Scalar};
use crate::metric::RuntimeMetric;
use crate::parallel::{into_inner, lock};
use crate::progress::{Hook, Meter};
use crate::search::traverse::dual::{NodePair, Relation, Rule, traverse};
use crate::search::traverse::range::{BallRegion, Region};
use crate::tree::Grove;

/// With more bins in doubt than this, it is faster to look up each pair's than to pass over them
/// all.
const MAX_BINS: usize = 16;

/// A count of pairs, ready to be taken.
#[derive(Clone)]
pub(super) struct PairCount<'a> {
    pub(super) grove: &'a Grove,
    pub(super) other: Option<&'a Grove>,
    pub(super) metric: RuntimeMetric<'a>,
    /// The key of each radius, in the caller's order.
    pub(super) keys: Vec<f64>,
    pub(super) hook: Option<&'a Hook<'a>>,
}

impl<'a> PairCount<'a> {
    /// The meter for this many `passes` over all pairs.
    pub(super) fn meter(&self, passes: usize) -> Meter<'a> {
        let pairs = self.grove.len().saturating_mul(self.other.unwrap_or(self.grove).len());
        Meter::new(self.hook, pairs.saturating_mul(passes))
    }

    /// Takes from each of the `sums` that of the radius before it in ascending order.
    pub(super) fn separate<S: Clone + SubAssign>(&self, sums: &mut [S]) {
        let mut order: Vec<usize> = (0..sums.len()).collect();
        order.sort_by(|&a, &b| self.keys[a].total_cmp(&self.keys[b]));
        for radii in order.windows(2).rev() {
            let inner = sums[radii[0]].clone();
            sums[radii[1]] -= inner;
        }
    }

    /// The weight of the pairs within each radius.
    pub(super) fn take<W: Tally>(
        &self,
        own: &W,
        other: &W,
        meter: &Meter<'a>,
    ) -> Result<Vec<W::Sum>> {
        let mut edges = self.keys.clone();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let (first, sums) = (self.grove, Mutex::new(vec![W::Sum::default(); edges.len()]));
        let (axes, isa) = (first.shape().axes, first.shape().isa);
        let rule = Binning { metric: self.metric, axes, isa, edges: &edges, own, other, sums };
        traverse((first, self.other), &rule, (0, edges.len()), meter)?;
        let mut sums = into_inner(rule.sums);
        for bin in 1..sums.len() {
            let before = sums[bin - 1];
            sums[bin] += before;
        }
        let sums = self.keys.iter().map(|&key| sums[edges.partition_point(|&edge| edge < key)]);
        Ok(sums
            .map(|sum| if self.other.is_some() { sum } else { own.distinct(sum, first.len()) })
            .collect())
    }
}

struct Binning<'a, W: Tally> {
    metric: RuntimeMetric<'a>,
    axes: usize,
    isa: Isa,
    edges: &'a [f64],
    own: &'a W,
    other: &'a W,
    /// The weight of the pairs in each bin.
    sums: Mutex<Vec<W::Sum>>,
}

struct CountScratch<S> {
    sums: Vec<S>,
    list: Shortlist,
    point: Vec<f64>,
}

impl<W: Tally> Rule for Binning<'_, W> {
    /// The range of edges that may lie among the distances. Pairs beyond them belong to the next
    /// bin.
    type Score = (usize, usize);
    type Scratch = CountScratch<W::Sum>;

    fn with_scratch<R>(&self, task: impl FnOnce(&mut Self::Scratch) -> R) -> R {
        let sums = vec![W::Sum::default(); self.edges.len()];
        let mut scratch = CountScratch { sums, list: Shortlist::new(), point: Vec::new() };
        let result = task(&mut scratch);
        lock(&self.sums).iter_mut().zip(scratch.sums).for_each(|(sum, more)| *sum += more);
        result
    }

    /// Drops the edges that the boxes rule out. If none is left, counts all the pairs.
    fn score<A: Scalar, B: Scalar>(
        &self,
        NodePair { a, b, relation }: NodePair<'_, A, B>,
        (start, end): Self::Score,
        scratch: &mut Self::Scratch,
    ) -> Option<Self::Score> {
        let weights = (self.own.of_branch(a)?, self.other.of_branch(b)?);
        let (near, far) = self.metric.between(self.axes, a.intervals(), b.intervals());
        let [near, far] = [near, far]
            .map(|key| start + self.edges[start..end].partition_point(|&edge| edge < key));
        if near < far {
            return Some((near, far));
        }
        *scratch.sums.get_mut(near)? +=
            W::product(weights.0, weights.1, relation == Relation::Mirrored);
        None
    }

    /// Counts the pairs of two leaves one by one.
    fn compare<A: Scalar, B: Scalar>(
        &self,
        NodePair { a, b, relation }: NodePair<'_, A, B>,
        (first, end): Self::Score,
        CountScratch { sums, list, point }: &mut Self::Scratch,
    ) {
        let ((a_number, a_cell), (b_number, b_cell)) = (a.home(), b.home());
        let keys = &self.edges[first..self.edges.len().min(end + 1)];
        let (leaf, start) = (b_cell.leaf(b.node()).numbered(), b.node().start());
        let (sums, twice) = (&mut sums[first..], relation == Relation::Mirrored);
        for slot in a.node().slots() {
            let weight = self.own.of_slot(a_number, slot);
            if weight == W::Weight::default() {
                continue;
            }
            point.clear();
            point.extend(a_cell.slots.point(slot, 0..self.axes).map(Scalar::wide));
            let ball = BallRegion { metric: self.metric, center: point, key: keys[keys.len() - 1] };
            ball.scan(self.isa, leaf, list);
            if keys.len() > MAX_BINS {
                for (&key, &position) in list.keys().iter().zip(list.ids()) {
                    let other = self.other.of_slot(b_number, start + position as usize);
                    sums[keys.partition_point(|&edge| edge < key)] +=
                        W::product(weight, other, twice);
                }
                continue;
            }
            let mut bins = [W::Weight::default(); MAX_BINS];
            self.other.bin(b_number, start, list, keys, &mut bins);
            for (sum, &bin) in sums.iter_mut().zip(&bins[..keys.len()]) {
                *sum += W::product(weight, bin, twice);
            }
        }
    }
}
