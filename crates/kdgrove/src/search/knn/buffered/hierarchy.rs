//! Advancing queries to their leaves, a whole buffer of them at a time.
//!
//! The boxes of a tree's leaves are grouped from left to right by eights, and so are those groups,
//! up to one. A query tests eight boxes with a vector or two, and joins the buffer of each that it
//! needs. The same hierarchy takes queries through the canopy to cells, and through a cell to its
//! leaves.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::group::BufferedGroup;
use crate::error::Result;
use crate::kernel::{Scalar, greater, lesser};
use crate::memory::{filled, zeroed};
use crate::metric::kernels::{DistanceKernel, measure};
use crate::search::traverse::leaf_boxes::{Ends, LeafBoxes, keys_to_boxes};
use crate::tree::{Node, Nodes, VACANT};

const WAYS: usize = 8;

/// The first of some consecutive leaves, counting from the left, and the one after the last.
pub(super) type LeafRange = [u32; 2];

/// Which leaves a query goes to. The slices have an entry for each query of the group.
#[derive(Clone, Copy)]
pub(super) enum Pick<'a> {
    All,
    Home(&'a [LeafRange]),
    /// Those outside its home that its bound does not exclude.
    Away(&'a [LeafRange], Ring<'a>),
}

/// A further limit on the key from a query to a leaf.
#[derive(Clone, Copy)]
pub(super) enum Ring<'a> {
    Any,
    UpTo(&'a [f64]),
    Beyond(&'a [f64]),
}

/// Takes a leaf, counting from the left, and the queries in its buffer.
pub(super) type VisitLeaf<'a> = dyn FnMut(&mut BufferedGroup<'_>, usize, &[u32]) -> Result<()> + 'a;

pub(super) struct WideHierarchy {
    axes: usize,
    /// From the leaves upward.
    levels: Vec<Level>,
    /// The node of each leaf.
    leaves: Vec<u32>,
    /// The leaves under each node.
    spans: Vec<LeafRange>,
}

/// Boxes in tiles of [`WAYS`], and the smallest id in each.
struct Level {
    boxes: LeafBoxes<WAYS>,
    min_ids: Vec<[u64; WAYS]>,
}

impl Level {
    fn new(boxes: usize, axes: usize) -> Self {
        let min_ids = filled(boxes.div_ceil(WAYS), [VACANT; WAYS]);
        Self { boxes: LeafBoxes::with_capacity(boxes, axes), min_ids }
    }

    /// The level with a box for each tile of this one.
    fn above(&self, axes: usize) -> Self {
        let mut above = Self::new(self.min_ids.len(), axes);
        for (at, (tile, ids)) in self.boxes.ends().chunks(axes).zip(&self.min_ids).enumerate() {
            let lo = tile.iter().map(|ends| ends.lo.into_iter().fold(f64::INFINITY, lesser));
            let hi = tile.iter().map(|ends| ends.hi.into_iter().fold(f64::NEG_INFINITY, greater));
            above.boxes.push((&lo.collect::<Vec<_>>(), &hi.collect::<Vec<_>>()));
            above.min_ids.as_flattened_mut()[at] = ids.iter().copied().fold(VACANT, u64::min);
        }
        above
    }
}

impl WideHierarchy {
    pub(super) fn new<T: Scalar>(nodes: &Nodes<T>, axes: usize) -> Self {
        let leaves: Vec<u32> = nodes.leaves(0).map(|leaf| leaf as u32).collect();
        let (mut level, mut spans) =
            (Level::new(leaves.len(), axes), zeroed::<LeafRange>(nodes.len()));
        for (&leaf, at) in leaves.iter().zip(0..) {
            let leaf = leaf as usize;
            level.boxes.push(nodes.corners(leaf));
            level.min_ids.as_flattened_mut()[at as usize] = nodes[leaf].min_id();
            spans[leaf] = [at, at + 1];
        }
        for (at, node) in nodes.iter().enumerate().rev().filter(|(_, node)| !node.is_leaf()) {
            spans[at] = [spans[node.link()][0], spans[node.link() + 1][1]];
        }
        let above = |level: &Level| (level.min_ids.len() > 1).then(|| level.above(axes));
        Self { axes, levels: std::iter::successors(Some(level), above).collect(), leaves, spans }
    }

    /// The most bytes that the hierarchy of a tree holds.
    pub(super) fn memory(nodes: usize, axes: usize) -> usize {
        let tiles = nodes / (2 * (WAYS - 1)) + 4;
        tiles * (axes * size_of::<Ends<WAYS>>() + WAYS * size_of::<u64>())
            + nodes * 2 * size_of::<LeafRange>()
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

    /// The smallest subtree that `point` falls in and that can give it a bound, by having `k`
    /// points.
    #[inline]
    pub(super) fn home(&self, nodes: &[Node], point: &[f64], k: usize) -> LeafRange {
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
    /// A leaf is visited once, when its buffer is complete. Queries go on from there under the
    /// bounds that the visit has left them.
    pub(super) fn route(
        &self,
        group: &mut BufferedGroup<'_>,
        queries: &[u32],
        (pick, window): (Pick<'_>, Range<usize>),
        visit: &mut VisitLeaf<'_>,
    ) -> Result<()> {
        let root = Tile { level: self.levels.len() - 1, index: 0 };
        self.advance(root, group, queries, (pick, [window.start as u32, window.end as u32]), visit)
    }

    fn advance(
        &self,
        tile: Tile,
        group: &mut BufferedGroup<'_>,
        queries: &[u32],
        (pick, window): (Pick<'_>, LeafRange),
        visit: &mut VisitLeaf<'_>,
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
            Pick::Away(homes, ring) => {
                measure!(group.isa, group.metric, self.axes, |simd, kernel| {
                    self.mark(simd, kernel, tile, group, (homes, ring), queries, masks);
                })
            }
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
    fn mark<S: Simd, G: DistanceKernel>(
        &self,
        simd: S,
        kernel: G,
        tile: Tile,
        group: &BufferedGroup<'_>,
        (homes, ring): (&[LeafRange], Ring<'_>),
        queries: &[u32],
        masks: &mut [u32],
    ) {
        let (lanes, level) = (S::f64s::LEN, &self.levels[tile.level]);
        let (ends, min_ids) = (
            &level.boxes.ends()[tile.index * self.axes..][..self.axes],
            &level.min_ids[tile.index],
        );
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
                let keys = keys_to_boxes(simd, kernel, point, ends, lane);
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
    fn lanes(self, [start, end]: LeafRange) -> u32 {
        let shift = WAYS.ilog2() as usize * self.level;
        let below = |boxes: usize| (1 << boxes.saturating_sub(self.index * WAYS).min(WAYS)) - 1;
        below(((end as usize - 1) >> shift) + 1) & !below(start as usize >> shift)
    }
}
