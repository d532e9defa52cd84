//! Joining the core points that are within `eps` of each other.
//!
//! Each subtree is connected by itself before it meets its sibling. Where points are dense it is
//! then one set, and a single link between two such subtrees settles all their pairs.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::error::Result;
use crate::graph::flat_nodes::MIXED;
use crate::graph::flat_tree::{FlatTree, NearMasks};
use crate::kernel::memory::into_atomic;
use crate::kernel::ones;
use crate::parallel;
use crate::parallel::UnionFind;
use crate::progress::Meter;

/// The state of a subtree without core points.
const EMPTY: u32 = MIXED - 1;

/// Subtrees with fewer points than this are left to one thread.
const GRAIN: u32 = 2048;

/// Progress is counted in subtrees of up to this many points, since all threads share the count.
const REPORTED: u32 = 512;

/// The sets of the places that are marked in `cores`, joined where their key is at most `key`.
pub(super) fn connect(
    flat: &FlatTree<'_>,
    cores: &[u64],
    key: f64,
    meter: &Meter<'_>,
) -> Result<UnionFind> {
    let states = into_atomic(parallel::tabulate(flat.nodes.len(), crate::graph::GRAIN, |_| MIXED));
    let linker = Linker { flat, cores, key, sets: UnionFind::new(flat.len()), states, meter };
    if flat.len() > 0 {
        linker.connect(0, &mut NearMasks::new(flat))?;
    }
    Ok(linker.sets)
}

struct Linker<'a> {
    flat: &'a FlatTree<'a>,
    cores: &'a [u64],
    key: f64,
    sets: UnionFind,
    /// For each node, a place that all its core points are joined to, or [`EMPTY`], or [`MIXED`]
    /// while none is known. Sets only grow, so a state that is out of date costs nothing but time.
    states: Vec<AtomicU32>,
    meter: &'a Meter<'a>,
}

impl Linker<'_> {
    fn state(&self, node: usize) -> u32 {
        self.states[node].load(Relaxed)
    }

    /// Runs `work` on both `sides`, on two threads if they are `large`.
    fn both<T: Copy + Sync>(
        &self,
        large: bool,
        sides: [T; 2],
        masks: &mut NearMasks,
        work: impl Fn(T, &mut NearMasks) -> Result<()> + Sync,
    ) -> Result<()> {
        if !large {
            return sides.into_iter().try_for_each(|side| work(side, masks));
        }
        self.meter.advance(0)?;
        let second = || work(sides[1], &mut NearMasks::new(self.flat));
        let (first, second) = parallel::join(|| work(sides[0], masks), second);
        first.and(second)
    }

    /// Makes all links inside `node`.
    fn connect(&self, node: usize, masks: &mut NearMasks) -> Result<()> {
        let (flat, subtree) = (self.flat, &self.flat.nodes[node]);
        if subtree.is_leaf() {
            self.connect_leaf(node, masks);
        } else {
            let [left, right] = flat.children(node);
            let connect = |side, masks: &mut NearMasks| self.connect(side, masks);
            self.both(subtree.count > GRAIN, [left, right], masks, connect)?;
            if subtree.count > REPORTED {
                let sides = [left, right].map(|side| flat.nodes[side].count);
                self.meter
                    .advance(sides.iter().filter(|&&side| side <= REPORTED).sum::<u32>() as usize)?;
            }
            self.link([left, right], flat.near(flat.corners(left), right), masks)?;
        }
        self.settle(node);
        Ok(())
    }

    /// Searches the leaf breadth first through the masks, so that a point is joined only once.
    fn connect_leaf(&self, leaf: usize, masks: &mut NearMasks) {
        let (start, mut unvisited) = (self.flat.nodes[leaf].start, self.cores[leaf]);
        self.flat.find_near((leaf, unvisited), leaf, self.key, masks);
        while let Some(seed) = ones(unvisited).next() {
            let mut front = 1 << seed;
            while front != 0 {
                unvisited &= !front;
                front = unvisited & ones(front).fold(0, |reached, at| reached | masks.rows[at]);
                ones(front)
                    .for_each(|at| _ = self.sets.join(start + seed as u32, start + at as u32));
            }
        }
    }

    /// Makes all links between two subtrees, whose key is at least `near`.
    fn link(&self, [a, b]: [usize; 2], near: f64, masks: &mut NearMasks) -> Result<()> {
        if near > self.key {
            return Ok(());
        }
        let (flat, states) = (self.flat, [self.state(a), self.state(b)]);
        if states.contains(&EMPTY)
            || !states.contains(&MIXED) && self.sets.are_joined(states[0], states[1])
        {
            return Ok(());
        }
        let size = |node: usize| (!flat.nodes[node].is_leaf(), flat.nodes[node].count);
        let (larger, other) = if size(a) < size(b) { (b, a) } else { (a, b) };
        if flat.nodes[larger].is_leaf() {
            self.link_leaves(a, b, masks);
            return Ok(());
        }
        let sides = flat.nearer_first(flat.corners(other), larger);
        self.both(flat.nodes[larger].count > GRAIN, sides, masks, |(side, near), masks| {
            self.link([side, other], near, masks)
        })
    }

    fn link_leaves(&self, a: usize, b: usize, masks: &mut NearMasks) {
        // Of a leaf that is one set, any one point stands for all.
        let (a, b) = if self.state(b) == MIXED { (b, a) } else { (a, b) };
        let (starts, whole) =
            ([a, b].map(|leaf| self.flat.nodes[leaf].start), self.state(b) != MIXED);
        let mut changed = false;
        for at in ones(self.flat.find_near((a, self.cores[a]), b, self.key, masks)) {
            let others = ones(masks.rows[at] & self.cores[b]);
            for other in others.take(if whole { 1 } else { usize::MAX }) {
                changed |= self.sets.join(starts[0] + at as u32, starts[1] + other as u32);
            }
        }
        if changed {
            self.settle(a);
            self.settle(b);
        }
    }

    /// Brings the state of `node` up to date, and returns it.
    fn settle(&self, node: usize) -> u32 {
        let subtree = &self.flat.nodes[node];
        if self.state(node) != MIXED {
            return self.state(node);
        }
        let add = |state: u32, other: u32| match (state, other) {
            (MIXED, _) | (_, MIXED) => None,
            (EMPTY, only) | (only, EMPTY) => Some(only),
            _ => self.sets.are_joined(state, other).then_some(state),
        };
        let state = if subtree.is_leaf() {
            ones(self.cores[node]).map(|at| subtree.start + at as u32).try_fold(EMPTY, add)
        } else {
            let [left, right] = self.flat.children(node);
            let is_large = subtree.count > 16 * GRAIN;
            let sides = parallel::join_if(is_large, || self.settle(left), || self.settle(right));
            add(sides.0, sides.1)
        };
        state.inspect(|&state| self.states[node].store(state, Relaxed)).unwrap_or(MIXED)
    }
}
