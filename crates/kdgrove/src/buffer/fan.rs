//! Advancing queries to their leaves, a whole buffer of them at a time.
//!
//! The boxes of a tree's leaves are grouped from left to right by eights, and so are those groups,
//! up to one. A query tests eight boxes with a vector or two, and joins the buffer of each that it
//! needs. The same fan takes queries through the canopy to cells, and through a cell to its leaves.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::group::Group;
use crate::error::Result;
use crate::kernel::{Scalar, greater, lesser, vectorized};
use crate::memory::{filled, zeroed};
use crate::metric::gauge::{Gauge, gauged};
use crate::tree::{Node, Nodes, VACANT};

const WAYS: usize = 8;

/// The first of some consecutive leaves, counting from the left, and the one after the last.
pub(super) type Span = [u32; 2];

/// Which leaves a query goes to. The slices have an entry for each query of the group.
#[derive(Clone, Copy)]
pub(super) enum Pick<'a> {
    All,
    Home(&'a [Span]),
    /// Those outside its home that its bound does not exclude.
    Away(&'a [Span], Ring<'a>),
}

/// A further limit on the key from a query to a leaf.
#[derive(Clone, Copy)]
pub(super) enum Ring<'a> {
    Any,
    UpTo(&'a [f64]),
    Beyond(&'a [f64]),
}

/// Takes a leaf, counting from the left, and the queries in its buffer.
pub(super) type Visit<'a> = dyn FnMut(&mut Group<'_>, usize, &[u32]) -> Result<()> + 'a;

pub(super) struct Fan {
    axes: usize,
    /// From the leaves upward.
    levels: Vec<Level>,
    /// The node of each leaf.
    leaves: Vec<u32>,
    /// The leaves under each node.
    spans: Vec<Span>,
}

/// Boxes in tiles of [`WAYS`]. The last tile is filled up with empty ones.
struct Level {
    /// For each tile and axis.
    ends: Vec<Ends>,
    min_ids: Vec<[u64; WAYS]>,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Ends {
    lo: [f64; WAYS],
    hi: [f64; WAYS],
}

impl Level {
    fn new(boxes: usize, axes: usize) -> Self {
        let empty = Ends { lo: [f64::INFINITY; WAYS], hi: [f64::NEG_INFINITY; WAYS] };
        let tiles = boxes.div_ceil(WAYS);
        Self { ends: filled(tiles * axes, empty), min_ids: filled(tiles, [VACANT; WAYS]) }
    }

    #[inline]
    fn set(&mut self, at: usize, min_id: u64, ends: impl ExactSizeIterator<Item = (f64, f64)>) {
        let (tile, lane) = (at / WAYS, at % WAYS);
        self.min_ids[tile][lane] = min_id;
        for (to, from) in self.ends[tile * ends.len()..].iter_mut().zip(ends) {
            (to.lo[lane], to.hi[lane]) = from;
        }
    }

    /// The level with a box for each tile of this one.
    fn above(&self, axes: usize) -> Self {
        let mut above = Self::new(self.min_ids.len(), axes);
        for (tile, (ends, ids)) in self.ends.chunks(axes).zip(&self.min_ids).enumerate() {
            let union = |ends: &Ends| {
                (
                    ends.lo.into_iter().fold(f64::INFINITY, lesser),
                    ends.hi.into_iter().fold(f64::NEG_INFINITY, greater),
                )
            };
            above.set(tile, ids.iter().copied().fold(VACANT, u64::min), ends.iter().map(union));
        }
        above
    }
}

impl Fan {
    pub(super) fn new<T: Scalar>(nodes: &Nodes<T>, axes: usize) -> Self {
        let leaves: Vec<u32> = nodes.leaves(0).map(|leaf| leaf as u32).collect();
        let (mut level, mut spans) = (Level::new(leaves.len(), axes), zeroed::<Span>(nodes.len()));
        for (&leaf, at) in leaves.iter().zip(0..) {
            let (leaf, (lo, hi)) = (leaf as usize, nodes.corners(leaf as usize));
            let ends = lo[..axes].iter().zip(hi).map(|(lo, hi)| (lo.wide(), hi.wide()));
            level.set(at as usize, nodes[leaf].min_id(), ends);
            spans[leaf] = [at, at + 1];
        }
        for (at, node) in nodes.iter().enumerate().rev().filter(|(_, node)| !node.is_leaf()) {
            spans[at] = [spans[node.link()][0], spans[node.link() + 1][1]];
        }
        let above = |level: &Level| (level.min_ids.len() > 1).then(|| level.above(axes));
        Self { axes, levels: std::iter::successors(Some(level), above).collect(), leaves, spans }
    }

    /// The most bytes that the fan of a tree holds.
    pub(super) fn memory(nodes: usize, axes: usize) -> usize {
        let tiles = nodes / (2 * (WAYS - 1)) + 4;
        tiles * (axes * size_of::<Ends>() + WAYS * size_of::<u64>()) + nodes * 2 * size_of::<Span>()
    }

    /// The number of leaves.
    pub(super) fn len(&self) -> usize {
        self.leaves.len()
    }

    /// The node of a leaf.
    #[inline]
    pub(super) fn node(&self, leaf: usize) -> usize {
        self.leaves[leaf] as usize
    }

    /// The smallest subtree that `point` falls in and that can give it a bound, by having `k` points.
    #[inline]
    pub(super) fn home(&self, nodes: &[Node], point: &[f64], k: usize) -> Span {
        let mut at = 0;
        while !nodes[at].is_leaf() {
            let split = nodes[at].split();
            let child = nodes[at].link() + usize::from(point[split.axis] > split.value);
            if nodes[child].count() < k {
                break;
            }
            at = child;
        }
        self.spans[at]
    }

    /// Takes `queries` to the leaves of `window` that they `pick`, from left to right.
    ///
    /// A leaf is visited once, when its buffer is complete. Queries go on from there under the bounds
    /// that the visit has left them.
    pub(super) fn route(
        &self,
        group: &mut Group<'_>,
        queries: &[u32],
        (pick, window): (Pick<'_>, Range<usize>),
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let root = Tile { level: self.levels.len() - 1, index: 0 };
        self.advance(root, group, queries, (pick, [window.start as u32, window.end as u32]), visit)
    }

    fn advance(
        &self,
        tile: Tile,
        group: &mut Group<'_>,
        queries: &[u32],
        (pick, window): (Pick<'_>, Span),
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let mut room = zeroed(2 * queries.len());
        let (masks, buffer) = room.split_at_mut(queries.len());
        match pick {
            Pick::All => masks.fill(u32::MAX),
            Pick::Home(homes) => {
                masks
                    .iter_mut()
                    .zip(queries)
                    .for_each(|(mask, &query)| *mask = tile.lanes(homes[query as usize]));
            }
            Pick::Away(homes, ring) => gauged!(group.ruler, self.axes, gauge => {
                vectorized!(group.isa, simd => self.mark(simd, gauge, tile, group, (homes, ring), queries, masks));
            }),
        }
        let mut lanes = masks.iter().fold(0, |any, mask| any | mask) & tile.lanes(window);
        while lanes != 0 {
            let (lane, mut len) = (lanes.trailing_zeros(), 0);
            lanes &= lanes - 1;
            for (&query, mask) in queries.iter().zip(&*masks) {
                buffer[len] = query;
                len += (mask >> lane & 1) as usize;
            }
            let index = tile.index * WAYS + lane as usize;
            match tile.level.checked_sub(1) {
                Some(level) => self.advance(
                    Tile { level, index },
                    group,
                    &buffer[..len],
                    (pick, window),
                    visit,
                )?,
                None => visit(group, index, &buffer[..len])?,
            }
        }
        Ok(())
    }

    /// Sets, for each of `queries`, a bit for each box of `tile` that it must enter.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn mark<S: Simd, G: Gauge>(
        &self,
        simd: S,
        gauge: G,
        tile: Tile,
        group: &Group<'_>,
        (homes, ring): (&[Span], Ring<'_>),
        queries: &[u32],
        masks: &mut [u32],
    ) {
        let (lanes, level) = (S::f64s::LEN, &self.levels[tile.level]);
        let (ends, min_ids) =
            (&level.ends[tile.index * self.axes..][..self.axes], &level.min_ids[tile.index]);
        for (mask, &query) in masks.iter_mut().zip(queries) {
            let query = query as usize;
            let (point, bound) = (group.point(query), group.bound(query));
            let (floor, ceiling) = match ring {
                Ring::UpTo(keys) => (-1.0, lesser(bound, keys[query])),
                Ring::Beyond(keys) if tile.level == 0 => (keys[query], bound),
                _ => (-1.0, bound),
            };
            let (mut inside, mut tied) = (0, 0);
            for lane in (0..WAYS).step_by(lanes) {
                let keys = gauge.boxes(
                    simd,
                    point,
                    #[inline(always)]
                    |axis| {
                        let Ends { lo, hi } = &ends[axis];
                        (
                            S::f64s::from_slice(simd, &lo[lane..lane + lanes]),
                            S::f64s::from_slice(simd, &hi[lane..lane + lanes]),
                        )
                    },
                );
                inside |= (keys.simd_le(ceiling) & keys.simd_gt(floor)).to_bitmask() << lane;
                tied |= keys.simd_eq(bound).to_bitmask() << lane;
            }
            while tied != 0 {
                let lane = tied.trailing_zeros() as usize;
                inside &= !(u64::from(min_ids[lane] > group.last_id(query)) << lane);
                tied &= tied - 1;
            }
            *mask = inside as u32 & !if tile.level == 0 { tile.lanes(homes[query]) } else { 0 };
        }
    }
}

#[derive(Clone, Copy)]
struct Tile {
    level: usize,
    index: usize,
}

impl Tile {
    /// A bit for each box that has a leaf of `span`, which is not empty.
    #[inline(always)]
    fn lanes(self, [start, end]: Span) -> u32 {
        let shift = WAYS.ilog2() as usize * self.level;
        let below = |boxes: usize| (1 << boxes.saturating_sub(self.index * WAYS).min(WAYS)) - 1;
        below(((end as usize - 1) >> shift) + 1) & !below(start as usize >> shift)
    }
}
