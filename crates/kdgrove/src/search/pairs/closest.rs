//! The closest pair, by a dual-tree traversal that the best pair so far prunes.
//!
//! That pair is soon far closer than most points are to their neighbors, so few leaves are compared
//! with any but themselves. Subtrees that can only tie with it are pruned by their smallest ids.

use std::sync::Mutex;

use super::Pairs;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::memory;
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure};
use crate::parallel::{into_inner, lock};
use crate::points::MAX_DIM;
use crate::progress::Meter;
use crate::search::Search;
use crate::search::traverse::dual::{NodePair, Rule, traverse};
use crate::search::traverse::range::{BallRegion, Region};

/// Two points, and how far apart they are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// In one set, the smaller id first. Between two, the id in the first set first.
    pub ids: [u64; 2],
    /// The distance between them.
    pub distance: f64,
}

impl Pairs<'_> {
    /// The closest pair, if there is any. Among those with equal keys (sums of squares, for the
    /// Euclidean metric) it is the one with the least [`ids`](Pair::ids).
    ///
    /// # Errors
    /// If the indexes do not match, or the hook cancels.
    pub fn closest(&self) -> Result<Option<Pair>> {
        memory::catch(|| {
            let (search, metric) = (&self.search, self.runtime_metric()?);
            let (first, second) = (search.grove, self.other.unwrap_or(search.grove));
            let meter = Meter::new(search.hook.as_ref(), first.len().saturating_mul(second.len()));
            let alone = self.other.is_none();
            let rule = ClosestPairSearch { search, metric, alone, best: Mutex::new(NO_PAIR) };
            traverse((first, self.other), &rule, NO_PAIR, &meter)?;
            let (key, ids) = into_inner(rule.best);
            Ok((ids != NO_PAIR.1).then(|| Pair { ids, distance: metric.distance(key) }))
        })
    }
}

/// The key and the ids of a pair, which order the pairs.
type Rank = (f64, [u64; 2]);

const NO_PAIR: Rank = (f64::INFINITY, [u64::MAX; 2]);

struct ClosestPairSearch<'a> {
    search: &'a Search<'a>,
    metric: RuntimeMetric<'a>,
    /// Whether both points come from one index.
    alone: bool,
    /// The best pair that any task has found.
    best: Mutex<Rank>,
}

/// One task's best pair, and its working memory.
struct ClosestScratch {
    best: Rank,
    list: Shortlist,
    point: Vec<f64>,
    /// The box of one leaf, and the points of the other that are near it.
    ends: Vec<(f64, f64)>,
    near: Shortlist,
}

impl ClosestPairSearch<'_> {
    fn rank(&self, key: f64, a: u64, b: u64) -> Rank {
        (key, if self.alone && b < a { [b, a] } else { [a, b] })
    }

    /// Replaces `near` with the points of `leaf` that may be within `key` of the box `ends`.
    fn approach<T: Scalar>(
        &self,
        leaf: Leaf<'_, T>,
        ends: &[(f64, f64)],
        key: f64,
        near: &mut Shortlist,
    ) {
        // Each lane has the box as its own point sees it.
        static ORIGIN: [f64; MAX_DIM] = [0.0; _];
        near.truncate(0);
        measure!(self.search.grove.shape().isa, self.metric, ends.len(), |simd, kernel| {
            near.scan(
                simd,
                leaf,
                (key, false),
                #[inline(always)]
                |run| {
                    kernel.boxes(
                        simd,
                        &ORIGIN[..ends.len()],
                        #[inline(always)]
                        |axis| {
                            let away = -run.column(simd, axis);
                            (away + ends[axis].0, away + ends[axis].1)
                        },
                    )
                },
            );
        });
    }
}

impl Rule for ClosestPairSearch<'_> {
    /// None of the pairs of two subtrees ranks before this.
    type Score = Rank;
    type Scratch = ClosestScratch;

    fn with_scratch<R>(&self, task: impl FnOnce(&mut ClosestScratch) -> R) -> R {
        let (best, list, near) = (*lock(&self.best), Shortlist::new(), Shortlist::new());
        let mut scratch = ClosestScratch { best, list, point: Vec::new(), ends: Vec::new(), near };
        let (result, mut shared) = (task(&mut scratch), lock(&self.best));
        if scratch.best < *shared {
            *shared = scratch.best;
        }
        result
    }

    fn score<A: Scalar, B: Scalar>(
        &self,
        NodePair { a, b, .. }: NodePair<'_, A, B>,
        _: Rank,
        _: &mut ClosestScratch,
    ) -> Option<Rank> {
        let (gap, _) =
            self.metric.between(self.search.grove.shape().axes, a.intervals(), b.intervals());
        Some(self.rank(gap, a.node().min_id(), b.node().min_id()))
    }

    fn precedes(&self, a: Rank, b: Rank) -> bool {
        a < b
    }

    fn is_open(&self, least: Rank, scratch: &ClosestScratch) -> bool {
        least < scratch.best
    }

    fn compare<A: Scalar, B: Scalar>(
        &self,
        NodePair { a, b, .. }: NodePair<'_, A, B>,
        _: Rank,
        ClosestScratch { best, list, point, ends, near }: &mut ClosestScratch,
    ) {
        let (slots, leaf) = (&a.home().1.slots, b.home().1.leaf(b.node()));
        let shape = self.search.grove.shape();
        ends.clear();
        ends.extend((0..shape.axes).map(b.intervals()));
        self.approach(a.home().1.leaf(a.node()).numbered(), ends, best.0, near);
        for slot in near.ids().iter().map(|&position| a.node().start() + position as usize) {
            point.clear();
            point.extend(slots.point(slot, 0..shape.axes).map(Scalar::wide));
            let (id, ball) =
                (slots.ids()[slot], BallRegion { metric: self.metric, center: point, key: best.0 });

            ball.scan(shape.isa, leaf, list);
            for (&key, &other) in list.keys().iter().zip(list.ids()) {
                let rank = self.rank(key, id, other);
                let may_pair = || !self.alone || other != id && self.search.accepts(other);
                if rank < *best && may_pair() && self.search.accepts(id) {
                    *best = rank;
                }
            }
        }
    }
}
