//! Dual-tree traversal (Gray and Moore, "'N-Body' Problems in Statistical Learning", 2000).
//!
//! It goes through pairs of subtrees, and opens the larger of the two until a [`Rule`] has settled
//! them or both are leaves. Within one tree, each two different subtrees are met once.

use arrayvec::ArrayVec;

use crate::error::Result;
use crate::kernel::Scalar;
use crate::parallel;
use crate::points::typed;
use crate::progress::Meter;
use crate::tree::{Branch, Grove};

/// Subtrees with fewer points than this between them are left to one thread; in many dimensions,
/// with fewer still.
const GRAIN: usize = 4096;

/// How the subtrees of a pair are related.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    /// They are of two trees.
    Across,
    /// They are different subtrees of one tree, and so also stand for their mirror image.
    Mirrored,
    /// They are the same subtree.
    Diagonal,
}

#[derive(Clone, Copy)]
pub(crate) struct NodePair<'a, A, B> {
    pub(crate) a: Branch<'a, A>,
    pub(crate) b: Branch<'a, B>,
    pub(crate) relation: Relation,
}

/// What a traversal looks for.
pub(crate) trait Rule: Sync {
    /// What is known of a pair of subtrees.
    type Score: Copy + Send + Sync;
    /// One task's part of the result, and its working memory.
    type Scratch;

    /// Lends `task` a scratch, and then adds what it has found to the result.
    fn with_scratch<R>(&self, task: impl FnOnce(&mut Self::Scratch) -> R) -> R;

    /// Scores a part of the pair that had the score `outer`, or else settles it.
    fn score<A: Scalar, B: Scalar>(
        &self,
        pair: NodePair<'_, A, B>,
        outer: Self::Score,
        scratch: &mut Self::Scratch,
    ) -> Option<Self::Score>;

    /// Whether a pair with the score `a` is more promising than one with `b`.
    fn precedes(&self, _a: Self::Score, _b: Self::Score) -> bool {
        false
    }

    /// Whether a pair still matters after what has been found since it was scored.
    fn is_open(&self, _: Self::Score, _: &Self::Scratch) -> bool {
        true
    }

    /// Settles a pair of leaves.
    fn compare<A: Scalar, B: Scalar>(
        &self,
        pair: NodePair<'_, A, B>,
        score: Self::Score,
        scratch: &mut Self::Scratch,
    );
}

/// Applies `rule` to the pairs of points of `first` and `second`, or of `first` alone. `meter`
/// counts ordered pairs.
pub(crate) fn traverse<R: Rule>(
    (first, second): (&Grove, Option<&Grove>),
    rule: &R,
    score: R::Score,
    meter: &Meter<'_>,
) -> Result<()> {
    let relation = if second.is_some() { Relation::Across } else { Relation::Diagonal };
    let (second, grain) = (second.unwrap_or(first), GRAIN / first.shape().axes.isqrt());
    first.load_all()?;
    second.load_all()?;
    if first.len() == 0 || second.len() == 0 {
        return Ok(());
    }
    typed!(&first.tree, a => typed!(&second.tree, b => {
        let pair = NodePair { a: Branch::root(a), b: Branch::root(b), relation };
        DualTraversal { rule, grain, meter }.spread(pair, score)
    }))
}

struct DualTraversal<'a, R> {
    rule: &'a R,
    grain: usize,
    meter: &'a Meter<'a>,
}

impl<R: Rule> DualTraversal<'_, R> {
    /// Settles a pair of large subtrees in parallel.
    fn spread<A: Scalar, B: Scalar>(
        &self,
        pair: NodePair<'_, A, B>,
        outer: R::Score,
    ) -> Result<()> {
        self.meter.advance(0)?;
        let counts = [pair.a.node().count(), pair.b.node().count()];
        let large = self.rule.with_scratch(|scratch| {
            let score = self.rule.score(pair, outer, scratch)?;
            if !self.rule.is_open(score, scratch) {
                return None;
            }
            if counts[0] + counts[1] <= self.grain || pair.are_leaves() {
                self.descend(pair, score, scratch);
                return None;
            }
            Some(score)
        });
        let Some(score) = large else {
            let images = if pair.relation == Relation::Mirrored { 2 } else { 1 };
            return self.meter.advance(counts[0].saturating_mul(images * counts[1]));
        };
        let ([one, other], across) = pair.parts();
        let (one, other) = parallel::join(|| self.spread(one, score), || self.spread(other, score));
        one.and(other)?;
        across.map_or(Ok(()), |across| self.spread(across, score))
    }

    fn descend<A: Scalar, B: Scalar>(
        &self,
        pair: NodePair<'_, A, B>,
        score: R::Score,
        scratch: &mut R::Scratch,
    ) {
        if pair.are_leaves() {
            return self.rule.compare(pair, score, scratch);
        }
        let (halves, across) = pair.parts();
        let scored = |part| Some((part, self.rule.score(part, score, scratch)?));
        let mut parts: ArrayVec<_, 3> =
            halves.into_iter().chain(across).filter_map(scored).collect();
        if let [one, other, ..] = &mut parts[..]
            && self.rule.precedes(other.1, one.1)
        {
            std::mem::swap(one, other);
        }
        for (part, score) in parts {
            if self.rule.is_open(score, scratch) {
                self.descend(part, score, scratch);
            }
        }
    }
}

impl<A: Scalar, B: Scalar> NodePair<'_, A, B> {
    fn are_leaves(&self) -> bool {
        self.a.node().is_leaf() && self.b.node().is_leaf()
    }

    /// The two halves of a pair that is not of leaves. A diagonal one also has a pair across them.
    #[inline]
    fn parts(self) -> ([Self; 2], Option<Self>) {
        let (Self { a, b, relation }, sides) = (self, [false, true]);
        if relation == Relation::Diagonal {
            let across = Self { a: a.child(false), b: b.child(true), relation: Relation::Mirrored };
            (sides.map(|side| Self { a: a.child(side), b: b.child(side), relation }), Some(across))
        } else if b.node().is_leaf() || !a.node().is_leaf() && a.node().count() > b.node().count() {
            (sides.map(|side| Self { a: a.child(side), ..self }), None)
        } else {
            (sides.map(|side| Self { b: b.child(side), ..self }), None)
        }
    }
}
