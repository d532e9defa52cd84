//! The well-separated pair decomposition (Callahan and Kosaraju, 1995).

use super::decomposition::{Decomposition, SeparationRule, Verdict};
use super::fair_split::fair_split;
use super::flat_nodes::FlatNodes;
use super::{GRAIN, MARGIN, Options, sum_of_squares};
use crate::error::{Error, Result};
use crate::memory;
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;

/// Pairs of sets of points, such that any two points are on opposite sides of exactly one pair.
///
/// ```
/// let pairs = kdgrove::graph::wspd(&[[0.0], [1.0], [100.0]], 2.0)?;
/// assert_eq!(pairs.len(), 2);
/// assert_eq!(pairs.get(1), Some([&[0, 1][..], &[2]]));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wspd {
    /// In such an order that every set is a run of them.
    ids: Vec<u64>,
    /// The start and the length of each set.
    sets: Vec<[u32; 2]>,
    pairs: Vec<[u32; 2]>,
}

impl Wspd {
    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Whether there are no pairs, which takes fewer than two points.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// The ids in the two sets of a pair, in no particular order.
    pub fn get(&self, pair: usize) -> Option<[&[u64]; 2]> {
        self.pairs.get(pair).map(|pair| self.members(pair))
    }

    /// The ids in the two sets of each pair.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = [&[u64]; 2]> {
        self.pairs.iter().map(|pair| self.members(pair))
    }

    fn members(&self, pair: &[u32; 2]) -> [&[u64]; 2] {
        let sets = pair.map(|set| self.sets[set as usize]);
        sets.map(|[start, len]| &self.ids[start as usize..][..len as usize])
    }
}

impl Options<'_> {
    /// A well-separated pair decomposition, in any dimension.
    ///
    /// The sets of a pair fit in two balls of one radius `r` that are at least `separation · r`
    /// apart. The number of pairs is linear in that of the points, with a factor that grows as
    /// `separation` to the power of the dimension.
    ///
    /// # Errors
    /// If a point is invalid, `separation` is not finite and positive, space is not open and
    /// Euclidean, the pairs do not fit in memory, or the hook cancels.
    pub fn wspd<'p>(&self, points: impl Into<Points<'p>>, separation: f64) -> Result<Wspd> {
        memory::catch(|| self.wspd_of(&points.into(), separation))
    }

    fn wspd_of(&self, points: &Points<'_>, separation: f64) -> Result<Wspd> {
        if !(separation > 0.0 && separation.is_finite()) {
            let reason = format!("must be finite and above 0, not {separation}");
            return Err(Error::argument("separation", reason));
        }
        let (space, hook) = (self.euclidean_space(points, "a decomposition")?, self.stage(0..20));
        let meter = Meter::new(Some(&hook), points.len());
        let tree = fair_split(Self::rows(points, &space)?, &space, &meter)?.0;
        let diagonal = |node| {
            let (lo, hi) = tree.corners(node);
            sum_of_squares(lo, hi).sqrt()
        };
        let diagonals = parallel::tabulate(tree.nodes.len(), GRAIN, diagonal);
        let rule = BallSeparation { tree: &tree, diagonals, factor: (separation + 2.0) * MARGIN };
        let pair = |a, b| [a as u32, b as u32];
        Ok(Wspd {
            pairs: Decomposition::new(&tree, &rule).collect(&self.stage(20..100), pair, &[])?,
            ids: parallel::tabulate(tree.len(), GRAIN, |place| tree.ids[place].into()),
            sets: parallel::tabulate(tree.nodes.len(), GRAIN, |node| {
                [tree.nodes[node].start, tree.nodes[node].count]
            }),
        })
    }
}

/// Keeps the pairs whose boxes have circumscribed balls that are well separated.
struct BallSeparation<'a> {
    tree: &'a FlatNodes<'a>,
    diagonals: Vec<f64>,
    /// The radii that must lie between the centers.
    factor: f64,
}

impl SeparationRule for BallSeparation<'_> {
    fn skips(&self, _: usize) -> bool {
        false
    }

    #[inline]
    fn judge(&self, a: usize, b: usize) -> Verdict {
        let ((a_lo, a_hi), (b_lo, b_hi)) = (self.tree.corners(a), self.tree.corners(b));
        // Twice the distance between the centers, which themselves would round far from the origin.
        let offset = |axis: usize| (a_lo[axis] - b_lo[axis]) + (a_hi[axis] - b_hi[axis]);
        let apart = (0..a_lo.len()).map(offset).map(|d| d * d).sum::<f64>().sqrt();
        let larger = if self.diagonals[a] < self.diagonals[b] { b } else { a };
        let diagonal = self.diagonals[larger];
        if diagonal == 0.0 || apart >= self.factor * diagonal {
            Verdict::Keep
        } else {
            Verdict::Open(larger)
        }
    }
}
