//! Counting pairs for many radii at once, by dual-tree traversal (Gray and Moore, "'N-Body'
//! Problems in Statistical Learning", 2000).
//!
//! The radii cut distances into bins. Two subtrees whose least and greatest distance fall in one bin
//! are counted at once; otherwise the larger is opened, with only the bins that are still in doubt.

use std::ops::{Range, SubAssign};

use super::cover::{Ball, Region};
use super::tally::Tally;
use crate::error::Result;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Scalar};
use crate::metric::Ruler;
use crate::points::typed;
use crate::progress::{Hook, Meter};
use crate::tree::{Branch, Grove};

/// Subtrees with fewer points than this between them are left to one thread; in many dimensions,
/// with fewer still.
const GRAIN: usize = 4096;

/// With more bins in doubt than this, it is faster to look up each pair's than to pass over them all.
const MAX_BINS: usize = 16;

/// A count of pairs, ready to be taken.
#[derive(Clone)]
pub(super) struct Census<'a> {
    pub(super) grove: &'a Grove,
    pub(super) other: Option<&'a Grove>,
    pub(super) ruler: Ruler<'a>,
    /// The key of each radius, in the caller's order.
    pub(super) keys: Vec<f64>,
    pub(super) hook: Option<&'a Hook<'a>>,
}

impl<'a> Census<'a> {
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
        let (first, second) = (self.grove, self.other.unwrap_or(self.grove));
        first.load_all()?;
        second.load_all()?;
        let (axes, isa) = (first.shape().axes, first.shape().isa);
        let dual = Dual { ruler: self.ruler, axes, isa, edges: &edges, own, other, meter };
        let mut sums = vec![W::Sum::default(); edges.len()];
        if first.len() > 0 && second.len() > 0 {
            let kind = if self.other.is_some() { Kind::Once } else { Kind::Diagonal };
            let task = Task { kind, bins: 0..edges.len() };
            typed!(&first.tree, a => typed!(&second.tree, b => {
                dual.spread(Branch::root(a), Branch::root(b), task, &mut sums)?;
            }));
        }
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

/// How a pair of subtrees counts towards the ordered pairs.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Once,
    /// It also stands for its mirror image.
    Twice,
    /// A subtree with itself.
    Diagonal,
}

#[derive(Clone)]
struct Task {
    kind: Kind,
    /// The edges that may lie among the distances. The pairs beyond them belong to the next bin.
    bins: Range<usize>,
}

struct Dual<'a, W> {
    ruler: Ruler<'a>,
    axes: usize,
    isa: Isa,
    edges: &'a [f64],
    own: &'a W,
    other: &'a W,
    meter: &'a Meter<'a>,
}

/// Working memory for pairs of leaves.
struct Desk {
    list: Shortlist,
    point: Vec<f64>,
}

type Step<'a, A, B> = (Branch<'a, A>, Branch<'a, B>, Task);

impl<W: Tally> Dual<'_, W> {
    /// Counts the pairs of large subtrees, in parallel.
    fn spread<A: Scalar, B: Scalar>(
        &self,
        a: Branch<'_, A>,
        b: Branch<'_, B>,
        task: Task,
        sums: &mut [W::Sum],
    ) -> Result<()> {
        let (counts, twice) = ((a.node().count(), b.node().count()), task.kind == Kind::Twice);
        self.meter.advance(0)?;
        if counts.0 + counts.1 <= GRAIN / self.axes.isqrt()
            || a.node().is_leaf() && b.node().is_leaf()
        {
            let mut desk = Desk { list: Shortlist::new(), point: Vec::new() };
            self.descend(a, b, task, sums, &mut desk);
        } else if let Some(task) = self.narrow(a, b, task, sums) {
            let mut steps = open(a, b, task);
            let (a, b, task) = steps.pop().expect("a split has two sides");
            let mut more = vec![W::Sum::default(); sums.len()];
            let (rest, last) = rayon::join(
                || steps.into_iter().try_for_each(|(a, b, task)| self.spread(a, b, task, sums)),
                || self.spread(a, b, task, &mut more),
            );
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            return rest.and(last);
        }
        self.meter.advance(counts.0.saturating_mul(counts.1 << u32::from(twice)))
    }

    fn descend<A: Scalar, B: Scalar>(
        &self,
        a: Branch<'_, A>,
        b: Branch<'_, B>,
        task: Task,
        sums: &mut [W::Sum],
        desk: &mut Desk,
    ) {
        let Some(task) = self.narrow(a, b, task, sums) else {
            return;
        };
        if a.node().is_leaf() && b.node().is_leaf() {
            return self.compare(a, b, task, sums, desk);
        }
        open(a, b, task).into_iter().for_each(|(a, b, task)| self.descend(a, b, task, sums, desk));
    }

    /// Drops the edges that the boxes rule out. If none is left, counts all the pairs.
    fn narrow<A: Scalar, B: Scalar>(
        &self,
        a: Branch<'_, A>,
        b: Branch<'_, B>,
        task: Task,
        sums: &mut [W::Sum],
    ) -> Option<Task> {
        let weights = (self.own.of_branch(a)?, self.other.of_branch(b)?);
        let (near, far) = self.ruler.between(self.axes, a.intervals(), b.intervals());
        let bin = |key: f64| {
            task.bins.start + self.edges[task.bins.clone()].partition_point(|&edge| edge < key)
        };
        let bins = bin(near)..bin(far);
        if !bins.is_empty() {
            return Some(Task { bins, ..task });
        }
        *sums.get_mut(bins.start)? += W::product(weights.0, weights.1, task.kind == Kind::Twice);
        None
    }

    /// Counts the pairs of two leaves one by one.
    fn compare<A: Scalar, B: Scalar>(
        &self,
        a: Branch<'_, A>,
        b: Branch<'_, B>,
        task: Task,
        sums: &mut [W::Sum],
        Desk { list, point }: &mut Desk,
    ) {
        let ((a_number, a_cell), (b_number, b_cell)) = (a.home(), b.home());
        let keys = &self.edges[task.bins.start..self.edges.len().min(task.bins.end + 1)];
        let leaf = b_cell.leaf(b.node()).numbered();
        for slot in a.node().slots() {
            let (weight, start) = (self.own.of_slot(a_number, slot), b.node().start());
            if weight == W::Weight::default() {
                continue;
            }
            point.clear();
            point.extend(a_cell.slots.point(slot, 0..self.axes).map(Scalar::wide));
            Ball { ruler: self.ruler, center: point, key: keys[keys.len() - 1] }
                .scan(self.isa, leaf, list);
            let (sums, twice) = (&mut sums[task.bins.start..], task.kind == Kind::Twice);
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
            sums.iter_mut()
                .zip(&bins[..keys.len()])
                .for_each(|(sum, &bin)| *sum += W::product(weight, bin, twice));
        }
    }
}

/// The pairs of subtrees that make up `a` and `b`, which are not both leaves.
fn open<'a, A: Scalar, B: Scalar>(
    a: Branch<'a, A>,
    b: Branch<'a, B>,
    task: Task,
) -> arrayvec::ArrayVec<Step<'a, A, B>, 3> {
    let sides = [false, true].into_iter();
    if task.kind == Kind::Diagonal {
        let across = (a.child(false), b.child(true), Task { kind: Kind::Twice, ..task.clone() });
        [across]
            .into_iter()
            .chain(sides.map(|side| (a.child(side), b.child(side), task.clone())))
            .collect()
    } else if b.node().is_leaf() || !a.node().is_leaf() && a.node().count() > b.node().count() {
        sides.map(|side| (a.child(side), b, task.clone())).collect()
    } else {
        sides.map(|side| (a, b.child(side), task.clone())).collect()
    }
}
