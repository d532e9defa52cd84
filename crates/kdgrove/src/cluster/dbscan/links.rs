//! Joining the core points that are within `eps` of each other.
//!
//! Each subtree is connected by itself before it meets its sibling. Where points are dense it is
//! then one set, and a single link between two such subtrees settles all their pairs.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::error::Result;
use crate::graph::atlas::{Atlas, Contacts};
use crate::graph::outline::MIXED;
use crate::graph::sets::Sets;
use crate::kernel::ones;
use crate::memory::CheckedCollect;
use crate::parallel;
use crate::progress::Meter;

/// The state of a subtree without core points.
const EMPTY: u32 = MIXED - 1;

/// Subtrees with fewer points than this are left to one thread.
const GRAIN: u32 = 2048;

/// The sets of the places that are marked in `cores`, joined where their key is at most `key`.
pub(super) fn connect(
    atlas: &Atlas<'_>,
    cores: &[u64],
    key: f64,
    meter: &Meter<'_>,
) -> Result<Sets> {
    let states = atlas.parts.iter().map(|_| AtomicU32::new(MIXED)).checked_collect();
    let linker = Linker { atlas, cores, key, sets: Sets::new(atlas.len()), states, meter };
    if atlas.len() > 0 {
        linker.connect(0, &mut Contacts::new(atlas))?;
    }
    Ok(linker.sets)
}

struct Linker<'a> {
    atlas: &'a Atlas<'a>,
    cores: &'a [u64],
    key: f64,
    sets: Sets,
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
        contacts: &mut Contacts,
        work: impl Fn(T, &mut Contacts) -> Result<()> + Sync,
    ) -> Result<()> {
        if !large {
            return sides.into_iter().try_for_each(|side| work(side, contacts));
        }
        self.meter.advance(0)?;
        let second = || work(sides[1], &mut Contacts::new(self.atlas));
        let (first, second) = parallel::join(|| work(sides[0], contacts), second);
        first.and(second)
    }

    /// Makes all links inside `node`.
    fn connect(&self, node: usize, contacts: &mut Contacts) -> Result<()> {
        let (atlas, part) = (self.atlas, &self.atlas.parts[node]);
        if part.is_leaf() {
            self.connect_leaf(node, contacts);
            self.meter.advance(1)?;
        } else {
            let [left, right] = atlas.children(node);
            let connect = |side, contacts: &mut Contacts| self.connect(side, contacts);
            self.both(part.count > GRAIN, [left, right], contacts, connect)?;
            self.link([left, right], atlas.near(atlas.corners(left), right), contacts)?;
        }
        self.settle(node);
        Ok(())
    }

    /// Floods each set of the leaf through the masks, so that a point is joined only once.
    fn connect_leaf(&self, leaf: usize, contacts: &mut Contacts) {
        let (start, mut dry) = (self.atlas.parts[leaf].start, self.cores[leaf]);
        self.atlas.touch((leaf, dry), leaf, self.key, contacts);
        while let Some(seed) = ones(dry).next() {
            let mut front = 1 << seed;
            while front != 0 {
                dry &= !front;
                front = dry & ones(front).fold(0, |reached, at| reached | contacts.rows[at]);
                ones(front)
                    .for_each(|at| _ = self.sets.join(start + seed as u32, start + at as u32));
            }
        }
    }

    /// Makes all links between two subtrees, whose key is at least `near`.
    fn link(&self, [a, b]: [usize; 2], near: f64, contacts: &mut Contacts) -> Result<()> {
        if near > self.key {
            return Ok(());
        }
        let (atlas, states) = (self.atlas, [self.state(a), self.state(b)]);
        if states.contains(&EMPTY)
            || !states.contains(&MIXED) && self.sets.are_joined(states[0], states[1])
        {
            return Ok(());
        }
        let size = |node: usize| (!atlas.parts[node].is_leaf(), atlas.parts[node].count);
        let (larger, other) = if size(a) < size(b) { (b, a) } else { (a, b) };
        if atlas.parts[larger].is_leaf() {
            self.link_leaves(a, b, contacts);
            return Ok(());
        }
        let sides = atlas.nearer_first(atlas.corners(other), larger);
        self.both(atlas.parts[larger].count > GRAIN, sides, contacts, |(side, near), contacts| {
            self.link([side, other], near, contacts)
        })
    }

    fn link_leaves(&self, a: usize, b: usize, contacts: &mut Contacts) {
        // Of a leaf that is one set, any one point stands for all.
        let (a, b) = if self.state(b) == MIXED { (b, a) } else { (a, b) };
        let (starts, whole) =
            ([a, b].map(|leaf| self.atlas.parts[leaf].start), self.state(b) != MIXED);
        let mut changed = false;
        for at in ones(self.atlas.touch((a, self.cores[a]), b, self.key, contacts)) {
            let others = ones(contacts.rows[at] & self.cores[b]);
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
        let part = &self.atlas.parts[node];
        if self.state(node) != MIXED {
            return self.state(node);
        }
        let add = |state: u32, other: u32| match (state, other) {
            (MIXED, _) | (_, MIXED) => None,
            (EMPTY, only) | (only, EMPTY) => Some(only),
            _ => self.sets.are_joined(state, other).then_some(state),
        };
        let state = if part.is_leaf() {
            ones(self.cores[node]).map(|at| part.start + at as u32).try_fold(EMPTY, add)
        } else {
            let [left, right] = self.atlas.children(node);
            add(self.settle(left), self.settle(right))
        };
        state.inspect(|&state| self.states[node].store(state, Relaxed)).unwrap_or(MIXED)
    }
}
