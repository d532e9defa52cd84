//! The closest pair, by a dual-tree traversal that the best pair so far prunes.
//!
//! That pair is soon far closer than most points are to their neighbors, so few leaves are compared
//! with any but themselves. Subtrees that can only tie with it are pruned by their smallest ids.

use std::sync::{Mutex, PoisonError};

use arrayvec::ArrayVec;

use super::cover::{Ball, Region};
use super::{Pairs, Search};
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Scalar, vectorized};
use crate::memory;
use crate::metric::Ruler;
use crate::metric::gauge::{Gauge, gauged};
use crate::points::{MAX_DIM, typed};
use crate::progress::Meter;
use crate::tree::Branch;

/// Subtrees with fewer points than this between them are left to one thread; in many dimensions,
/// with fewer still.
const GRAIN: usize = 4096;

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
            let (search, ruler) = (&self.search, self.ruler()?);
            let (first, second) = (search.grove, self.other.unwrap_or(search.grove));
            first.load_all()?;
            second.load_all()?;
            let meter = Meter::new(search.hook.as_ref(), first.len().saturating_mul(second.len()));
            let alone = self.other.is_none();
            let hunt = Hunt { search, ruler, alone, meter, best: Mutex::new(NO_PAIR) };
            if first.len() > 0 && second.len() > 0 {
                typed!(&first.tree, a => typed!(&second.tree, b => {
                    hunt.spread(hunt.couple(Branch::root(a), Branch::root(b), alone))?;
                }));
            }
            let (key, ids) = hunt.share(NO_PAIR);
            Ok((ids != NO_PAIR.1).then(|| Pair { ids, distance: ruler.distance(key) }))
        })
    }
}

/// The key and the ids of a pair, which order the pairs.
type Rank = (f64, [u64; 2]);

const NO_PAIR: Rank = (f64::INFINITY, [u64::MAX; 2]);

/// Two subtrees.
#[derive(Clone, Copy)]
struct Couple<'a, A, B> {
    a: Branch<'a, A>,
    b: Branch<'a, B>,
    /// Whether they are the same subtree of one index.
    diagonal: bool,
    /// None of their pairs ranks before this.
    least: Rank,
}

struct Hunt<'a> {
    search: &'a Search<'a>,
    ruler: Ruler<'a>,
    /// Whether both points come from one index.
    alone: bool,
    meter: Meter<'a>,
    best: Mutex<Rank>,
}

/// One thread's best pair, and its working memory.
struct Desk {
    best: Rank,
    list: Shortlist,
    point: Vec<f64>,
    /// The box of one leaf, and the points of the other that are near it.
    ends: Vec<(f64, f64)>,
    near: Shortlist,
}

impl Hunt<'_> {
    /// Offers a pair to all threads, and returns the best that any has found.
    fn share(&self, rank: Rank) -> Rank {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        if rank < *best {
            *best = rank;
        }
        *best
    }

    fn rank(&self, key: f64, a: u64, b: u64) -> Rank {
        (key, if self.alone && b < a { [b, a] } else { [a, b] })
    }

    fn couple<'t, A: Scalar, B: Scalar>(
        &self,
        a: Branch<'t, A>,
        b: Branch<'t, B>,
        diagonal: bool,
    ) -> Couple<'t, A, B> {
        let gap =
            self.ruler.between(self.search.grove.shape().axes, a.intervals(), b.intervals()).0;
        Couple { a, b, diagonal, least: self.rank(gap, a.node().min_id(), b.node().min_id()) }
    }

    /// The couples that make up one, the most promising first. Two leaves have none.
    fn open<'t, A: Scalar, B: Scalar>(
        &self,
        Couple { a, b, diagonal, .. }: Couple<'t, A, B>,
    ) -> ArrayVec<Couple<'t, A, B>, 3> {
        let split_a = match (a.node().is_leaf(), b.node().is_leaf()) {
            (true, true) => return ArrayVec::new(),
            (false, false) => a.node().count() > b.node().count(),
            (_, leaf) => leaf,
        };
        let part = |side| match (diagonal, split_a) {
            (true, _) => self.couple(a.child(side), b.child(side), true),
            (false, true) => self.couple(a.child(side), b, false),
            (false, false) => self.couple(a, b.child(side), false),
        };
        let mut parts = ArrayVec::from_iter([part(false), part(true)]);
        if parts[1].least < parts[0].least {
            parts.swap(0, 1);
        }
        parts.extend(diagonal.then(|| self.couple(a.child(false), b.child(true), false)));
        parts
    }

    /// Searches large subtrees, in parallel.
    fn spread<A: Scalar, B: Scalar>(&self, couple: Couple<'_, A, B>) -> Result<()> {
        let (best, counts) =
            (self.share(NO_PAIR), [couple.a.node().count(), couple.b.node().count()]);
        let large = counts[0] + counts[1] > GRAIN / self.search.grove.shape().axes.isqrt();
        if large
            && couple.least < best
            && let [one, other, across @ ..] = &self.open(couple)[..]
        {
            self.meter.advance(0)?;
            let (one, other) = rayon::join(|| self.spread(*one), || self.spread(*other));
            one.and(other)?;
            return across.iter().try_for_each(|&couple| self.spread(couple));
        }
        if couple.least < best {
            let (list, near) = (Shortlist::new(), Shortlist::new());
            let mut desk = Desk { best, list, point: Vec::new(), ends: Vec::new(), near };
            self.descend(couple, &mut desk);
            self.share(desk.best);
        }
        let mirrored = self.alone && !couple.diagonal;
        self.meter.advance(counts[0].saturating_mul(counts[1] << u32::from(mirrored)))
    }

    fn descend<A: Scalar, B: Scalar>(&self, couple: Couple<'_, A, B>, desk: &mut Desk) {
        let parts = self.open(couple);
        if parts.is_empty() {
            self.compare(couple, desk);
        }
        for part in parts {
            if part.least < desk.best {
                self.descend(part, desk);
            }
        }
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
        gauged!(self.ruler, ends.len(), gauge => vectorized!(self.search.grove.shape().isa, simd => {
            near.scan(simd, leaf, (key, false), #[inline(always)] |run| {
                gauge.boxes(simd, &ORIGIN[..ends.len()], #[inline(always)] |axis| {
                    let away = -run.column(simd, axis);
                    (away + ends[axis].0, away + ends[axis].1)
                })
            });
        }));
    }

    /// Tries the pairs of two leaves.
    fn compare<A: Scalar, B: Scalar>(
        &self,
        Couple { a, b, .. }: Couple<'_, A, B>,
        Desk { best, list, point, ends, near }: &mut Desk,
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
                (slots.ids()[slot], Ball { ruler: self.ruler, center: point, key: best.0 });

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
