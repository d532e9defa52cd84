//! Covering every pair of points once by pairs of subtrees (Callahan and Kosaraju, 1995).
//!
//! Each node pairs its two sides, and a pair that is not yet good enough gives way to the pairs of
//! one member's sides with the other. What is good enough is up to a [`SeparationRule`].

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use super::flat_nodes::FlatNodes;
use crate::error::Result;
use crate::memory::{CheckedVec, try_reserve, try_zeroed};
use crate::parallel;
use crate::progress::{Hook, Meter};

/// What becomes of a pair of subtrees.
pub(super) enum Verdict {
    Keep,
    Drop,
    /// This one of the two, which is no leaf, is replaced by its sides.
    Open(usize),
}

pub(super) trait SeparationRule: Sync {
    /// Whether no pair of points under `node` is of interest.
    fn skips(&self, node: usize) -> bool;

    fn judge(&self, a: usize, b: usize) -> Verdict;
}

/// Gives the hook a chance to cancel after every so many small steps.
pub(super) struct CancelCheck<'a> {
    meter: &'a Meter<'a>,
    steps: usize,
}

impl CancelCheck<'_> {
    #[inline]
    pub(super) fn step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(4096) { self.meter.advance(0) } else { Ok(()) }
    }
}

/// A decomposition that is not stored, but found again for each use.
pub(super) struct Decomposition<'a, R> {
    tree: &'a FlatNodes<'a>,
    rule: &'a R,
    /// Pairs of nodes to start from, each for one thread. A node with itself stands for all pairs
    /// inside it.
    pub(super) tasks: Vec<[usize; 2]>,
}

impl<'a, R: SeparationRule> Decomposition<'a, R> {
    pub(super) fn new(tree: &'a FlatNodes<'a>, rule: &'a R) -> Self {
        let mut decomposition = Self { tree, rule, tasks: Vec::new() };
        let mut pending = if tree.len() > 0 { vec![[0, 0]] } else { Vec::new() };
        let grain = (tree.len() / 256).max(1024) as u32;
        while let Some([a, b]) = pending.pop() {
            let is_large = |node: usize| tree.nodes[node].count > grain;
            if a == b && is_large(a) && !rule.skips(a) {
                let [left, right] = tree.children(a);
                pending.checked_extend([[right, right], [left, left], [left, right]]);
            } else if a != b
                && (is_large(a) || is_large(b))
                && let Verdict::Open(node) = rule.judge(a, b)
                && is_large(node)
            {
                pending.checked_extend(tree.children(node).map(|side| [side, a + b - node]));
            } else {
                decomposition.tasks.checked_push([a, b]);
            }
        }
        decomposition
    }

    /// Calls `keep` with the pairs of one of the `tasks`, and counts it on `meter`.
    pub(super) fn run(
        &self,
        [a, b]: [usize; 2],
        meter: &Meter<'_>,
        mut keep: impl FnMut(usize, usize, &mut CancelCheck<'_>) -> Result<()>,
    ) -> Result<()> {
        self.descend(a, b, &mut CancelCheck { meter, steps: 0 }, &mut keep)?;
        meter.advance(1)
    }

    fn descend(
        &self,
        a: usize,
        b: usize,
        check: &mut CancelCheck<'_>,
        keep: &mut impl FnMut(usize, usize, &mut CancelCheck<'_>) -> Result<()>,
    ) -> Result<()> {
        if a == b {
            if self.tree.nodes[a].is_leaf() || self.rule.skips(a) {
                return Ok(());
            }
            let [left, right] = self.tree.children(a);
            self.descend(left, left, check, keep)?;
            self.descend(right, right, check, keep)?;
            return self.descend(left, right, check, keep);
        }
        match self.rule.judge(a, b) {
            Verdict::Keep => keep(a, b, check),
            Verdict::Drop => Ok(()),
            Verdict::Open(node) => {
                let ([left, right], other) = (self.tree.children(node), a + b - node);
                check.step()?;
                self.descend(left, other, check, keep)?;
                self.descend(right, other, check, keep)
            }
        }
    }

    /// What `item` makes of each pair, followed by `extra`.
    ///
    /// The pairs are counted first. They may be nearly as many as the pairs of points, and a result
    /// that cannot be held must be an error before it has filled the memory.
    pub(super) fn collect<T: Pod + Send + Sync>(
        &self,
        hook: &Hook<'_>,
        item: impl Fn(usize, usize) -> T + Sync,
        extra: &[T],
    ) -> Result<Vec<T>> {
        const BATCH: usize = 1 << 16;
        let (meter, batches) = (Meter::new(Some(hook), 2 * self.tasks.len()), AtomicUsize::new(1));
        let count = |&task: &[usize; 2]| {
            let mut count = 0_usize;
            self.run(task, &meter, |_, _, _| {
                count += 1;
                let total =
                    if count.is_multiple_of(BATCH) { batches.fetch_add(1, Relaxed) } else { 0 };
                if total.is_power_of_two() {
                    let mut trial = Vec::<T>::new();
                    try_reserve(&mut trial, total * BATCH)?;
                    std::hint::black_box(trial);
                }
                Ok(())
            })?;
            Ok(count)
        };
        let counts = parallel::try_map(&self.tasks, count)?;

        let total: usize = counts.iter().sum();
        let mut items = try_zeroed(total + extra.len(), 1)?;
        items[total..].copy_from_slice(extra);
        let shares = parallel::split(&mut items, counts);
        parallel::try_for_each(self.tasks.iter().zip(shares), |(&task, share)| {
            let mut filled = 0;
            self.run(task, &meter, |a, b, _| {
                share[filled] = item(a, b);
                filled += 1;
                Ok(())
            })
        })?;
        Ok(items)
    }
}
