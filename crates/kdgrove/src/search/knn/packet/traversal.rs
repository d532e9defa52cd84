//! The way of a packet through the tree: its queries' own leaves, the rest of their cell, and then
//! the cells around.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::Packet;
use super::cell_leaves::{Entry, Leaves, TILE};
use super::lanes::{LANES, LaneGroup, first_bits};
use crate::kernel::leaf::Leaf;
use crate::kernel::ones;
use crate::memory::{CheckedVec, with_capacity};
use crate::points::{Typed, typed};
use crate::tree::{AnyTree, Cell, MAX_DEPTH, Node};

/// A packet that comes near more cells than this is far from the data, and gives up.
const MAX_CELLS: usize = 96;

/// How many leaves ahead their points are fetched.
const LEAD: usize = 4;

/// A leaf of either precision. Only the rounding of its points depends on which, so the traversal is
/// compiled once for both.
type AnyLeaf<'t> = Typed<Leaf<'t, f32>, Leaf<'t, f64>>;
type AnyLeaves<'t> = Typed<Vec<Leaf<'t, f32>>, Vec<Leaf<'t, f64>>>;

/// A cell, and its list of leaves.
#[derive(Clone, Copy)]
struct Listed<'t> {
    cell: Typed<&'t Cell<f32>, &'t Cell<f64>>,
    list: &'t Leaves,
}

impl<'t> Listed<'t> {
    #[inline(always)]
    fn leaf(self, entry: Entry) -> AnyLeaf<'t> {
        let (start, count) = (entry.start.into(), entry.count.into());
        match self.cell {
            Typed::F32(cell) => Typed::F32(cell.slots.leaf(start, count)),
            Typed::F64(cell) => Typed::F64(cell.slots.leaf(start, count)),
        }
    }
}

pub(super) struct PacketTraversal<'a, 't, S, const D: usize> {
    simd: S,
    packet: &'a mut Packet<'t>,
    tree: &'t AnyTree,
    canopy: &'t [Node],
    /// Those that were visited, in the order that numbers them.
    leaves: AnyLeaves<'t>,
}

impl<'a, 't, S: Simd, const D: usize> PacketTraversal<'a, 't, S, D> {
    /// Ranks the points that `queries` may want, and lists their leaves, unless it gives up.
    #[inline(always)]
    pub(super) fn run(
        simd: S,
        packet: &'a mut Packet<'t>,
        queries: &[[f64; D]],
    ) -> Option<AnyLeaves<'t>> {
        let (squares, tree) = (packet.frame.aim(queries)?, &packet.knn.grove.tree);
        packet.ranking.start::<S>(&squares, queries.len(), packet.squared_limit());
        let (canopy, home) = typed!(tree, tree => {
            (&tree.canopy[..], tree.canopy.leaf_of(&queries[queries.len() / 2]).link())
        });
        let leaves = match tree {
            Typed::F32(_) => Typed::F32(with_capacity(LANES)),
            Typed::F64(_) => Typed::F64(with_capacity(LANES)),
        };
        let mut traversal = Self { simd, packet, tree, canopy, leaves };
        traversal.start_at_home(traversal.listed(home), first_bits(queries.len()))?;

        let mut cells = ArrayVec::<usize, MAX_CELLS>::new();
        cells.push(home);
        let mut next = 0;
        while let Some(&cell) = cells.get(next) {
            traversal.search_cell(traversal.listed(cell), next == 0)?;
            if next == 0 {
                traversal.list_cells(&mut cells)?;
            }
            next += 1;
        }
        Some(traversal.leaves)
    }

    #[inline(always)]
    fn listed(&self, number: usize) -> Listed<'t> {
        let cell = match self.tree {
            Typed::F32(tree) => Typed::F32(tree.cell(number)),
            Typed::F64(tree) => Typed::F64(tree.cell(number)),
        };
        let Packet { cell_leaves, knn, .. } = *self.packet;
        Listed { cell, list: cell_leaves.of(self.tree, number, knn.rules.filter.is_some()) }
    }

    #[inline(always)]
    fn prefetch(&self, leaf: AnyLeaf<'t>) {
        typed!(leaf, leaf => {
            leaf.prefetch_columns(D);
            if self.packet.knn.rules.filter.is_some() {
                leaf.prefetch_ids();
            }
        });
    }

    /// Shows each lane group the leaves that its own `lanes` lie in, or for a large k the subtrees,
    /// which gives each a bound.
    #[inline(always)]
    fn start_at_home(&mut self, cell: Listed<'t>, lanes: u64) -> Option<()> {
        let nodes = typed!(cell.cell, cell => &cell.nodes[..]);
        self.packet.seen.clear();
        self.packet.seen.checked_resize(nodes.len(), 0);
        let mut pending = ArrayVec::<(usize, u64), MAX_DEPTH>::new();
        let mut homes = ArrayVec::<_, { 4 * LANES }>::new();
        pending.push((0, lanes));
        while let Some((at, lanes)) = pending.pop() {
            let node = &nodes[at];
            if node.is_leaf() {
                self.packet.seen[at] = LaneGroup::widen::<S>(lanes);
                let entry = Entry::new(nodes, at);
                self.prefetch(cell.leaf(entry));
                homes.try_push((entry, lanes)).ok()?;
                continue;
            }
            let right = self.packet.frame.right_of(self.simd, node.split());
            for (child, on_side) in node.children().into_iter().zip([!right, right]) {
                let is_scant = node.count() < 3 * self.packet.ranking.k();
                let lanes = if is_scant { lanes } else { lanes & on_side };
                pending.push((child, lanes));
                pending.truncate(pending.len() - usize::from(lanes == 0));
            }
        }
        for &(entry, lanes) in &homes {
            self.visit(cell, entry, lanes, true)?;
        }
        Some(())
    }

    /// Adds to `cells`, which holds the home cell, the others that a lane reaches.
    #[inline(always)]
    fn list_cells(&self, cells: &mut ArrayVec<usize, MAX_CELLS>) -> Option<()> {
        let Packet { frame, ranking, .. } = &*self.packet;
        let (canopy, expanded) = (self.canopy, frame.expanded::<S, D>(self.simd, ranking.bounds()));
        let (mut pending, mut chances) = (ArrayVec::<usize, MAX_DEPTH>::new(), 0..4 * MAX_CELLS);
        pending.push(0);
        while let Some(at) = pending.pop() {
            let node = &canopy[at];
            if !node.is_leaf() {
                let (split, [left, right]) = (node.split(), node.children());
                let (plane, [lo, hi]) = (frame.plane(split), expanded[split.axis]);
                pending.extend((hi >= plane || node.is_join()).then_some(right));
                pending.extend((lo <= plane).then_some(left));
            } else if node.link() != cells[0] {
                chances.next()?;
                let corners =
                    typed!(self.tree, tree => frame.corners::<_, D>(tree.canopy.corners(at)));
                if frame.reaching(self.simd, corners, ranking.bounds()) != 0 {
                    cells.try_push(node.link()).ok()?;
                }
            }
        }
        Some(())
    }

    /// Visits the leaves of a cell that lanes reach and, if it is their `home`, have not seen.
    #[inline(always)]
    fn search_cell(&mut self, cell: Listed<'t>, home: bool) -> Option<()> {
        let (simd, list) = (self.simd, cell.list);
        let expanded = self.packet.frame.expanded::<S, D>(simd, self.packet.ranking.bounds());
        let tiles = list.boxes.ends().as_chunks::<D>().0;
        // Leaves are listed before any is visited, so that their points can be fetched ahead.
        for (tiles, entries) in tiles.chunks(2 * LANES / TILE).zip(list.leaves.chunks(2 * LANES)) {
            let mut listed = ArrayVec::<(Entry, u64), { 2 * LANES }>::new();
            for (tile, entries) in tiles.iter().zip(entries.chunks(TILE)) {
                let Packet { frame, ranking, seen, .. } = &*self.packet;
                let (boxes, touching) = frame.tile(simd, tile, expanded);
                for at in ones(touching & first_bits(entries.len())) {
                    let (entry, corners) = (entries[at], boxes.map(|[lo, hi]| [lo[at], hi[at]]));
                    let unseen = if home { !seen[entry.node as usize] } else { u64::MAX };
                    let near = unseen & frame.reaching(simd, corners, ranking.bounds());
                    listed.push((entry, near));
                    listed.truncate(listed.len() - usize::from(near == 0));
                }
            }
            for at in 0..listed.len() + LEAD {
                if let Some(&(ahead, _)) = listed.get(at) {
                    self.prefetch(cell.leaf(ahead));
                }
                if let Some(&(entry, near)) = listed.get(at.wrapping_sub(LEAD)) {
                    self.visit(cell, entry, near, false)?;
                }
            }
        }
        Some(())
    }

    /// Shows a leaf to the lane groups of the lanes `near`: `all` of it, or what those lanes may
    /// want.
    #[inline(always)]
    fn visit(&mut self, cell: Listed<'t>, entry: Entry, near: u64, all: bool) -> Option<()> {
        let (leaf, len) = (cell.leaf(entry), usize::from(entry.count));
        #[cfg(test)]
        crate::tests::work::record(|work| work.in_packets += len * near.count_ones() as usize);
        let (simd, Packet { frame, ranking, knn, .. }) = (self.simd, &mut *self.packet);
        let eligible = knn.rules.filter.map_or(u128::MAX, |filter| {
            cell.list.eligible(entry.node as usize, typed!(leaf, leaf => leaf.ids()), filter)
        });
        let mut first = 0;
        while first < len && eligible != 0 {
            let present = typed!(leaf, leaf => frame.draw::<S, _, D>(simd, leaf, first));
            let (present, mut is_wanted) = (present & (eligible >> first) as u64, false);
            for lane_group in LaneGroup::all_in::<S>(near) {
                let mut points = present;
                if !all {
                    points &=
                        frame.wanted::<S, D>(simd, near & lane_group.mask::<S>(), ranking.bounds());
                }
                if points != 0 {
                    is_wanted = true;
                    ranking.admit::<S, D>(
                        simd,
                        lane_group,
                        frame,
                        points,
                        (typed!(&self.leaves, leaves => leaves.len()), first),
                    )?;
                }
            }
            if is_wanted {
                typed!(leaf, leaf => leaf.prefetch_ids());
            }
            first += LANES;
        }
        match (&mut self.leaves, leaf) {
            (Typed::F32(leaves), Typed::F32(leaf)) => leaves.checked_push(leaf),
            (Typed::F64(leaves), Typed::F64(leaf)) => leaves.checked_push(leaf),
            _ => unreachable!("a tree has one precision"),
        }
        Some(())
    }
}
