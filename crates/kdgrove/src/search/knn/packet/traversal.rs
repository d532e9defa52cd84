//! The way of a packet through the tree: its queries' own leaves, the rest of their cell, and then
//! the cells around.

use arrayvec::ArrayVec;
use fearless_simd::prelude::*;

use super::Packet;
use super::cell_leaves::{Entry, TILE};
use super::lanes::{LANES, LaneGroup, first_bits};
use crate::kernel::{Scalar, ones};

use crate::kernel::leaf::Leaf;
use crate::search::Filter;
use crate::tree::{Cell, MAX_DEPTH, Tree};

/// A packet that comes near more cells than this is far from the data, and gives up.
const MAX_CELLS: usize = 96;

/// How many leaves ahead their points are fetched.
const LEAD: usize = 4;

pub(super) struct Traversal<'a, 'p, 't, S, T, const D: usize> {
    simd: S,
    packet: &'a mut Packet<'p>,
    tree: &'t Tree<T>,
    /// Those that were visited, in the order that numbers them.
    leaves: Vec<Leaf<'t, T>>,
}

impl<'a, 'p, 't, S: Simd, T: Scalar, const D: usize> Traversal<'a, 'p, 't, S, T, D> {
    /// Ranks the points that `queries` may want, and lists their leaves, unless it gives up.
    #[inline(always)]
    pub(super) fn run(
        simd: S,
        packet: &'a mut Packet<'p>,
        tree: &'t Tree<T>,
        queries: &[[f64; D]],
    ) -> Option<Vec<Leaf<'t, T>>> {
        let squares = packet.frame.aim(queries)?;
        packet.ranking.start::<S>(&squares, queries.len(), packet.knn.limit);
        let home = tree.canopy.leaf_of(&queries[queries.len() / 2]).link();
        let mut traversal = Self { simd, packet, tree, leaves: Vec::with_capacity(LANES) };
        traversal.start_at_home(tree.cell(home), first_bits(queries.len()))?;

        let mut cells = ArrayVec::<usize, MAX_CELLS>::new();
        cells.push(home);
        let mut next = 0;
        while let Some(&cell) = cells.get(next) {
            traversal.search_cell(cell, next == 0)?;
            if next == 0 {
                traversal.list_cells(&mut cells)?;
            }
            next += 1;
        }
        Some(traversal.leaves)
    }

    /// Shows each lane group the leaves that its own `lanes` lie in, or for a large k the subtrees,
    /// which gives each a bound.
    #[inline(always)]
    fn start_at_home(&mut self, cell: &'t Cell<T>, lanes: u64) -> Option<()> {
        self.packet.seen.clear();
        self.packet.seen.resize(cell.nodes.len(), 0);
        let mut pending = ArrayVec::<(usize, u64), MAX_DEPTH>::new();
        let mut homes = ArrayVec::<_, { 4 * LANES }>::new();
        pending.push((0, lanes));
        while let Some((at, lanes)) = pending.pop() {
            let node = &cell.nodes[at];
            if node.is_leaf() {
                self.packet.seen[at] = LaneGroup::widen::<S>(lanes);
                cell.leaf(node).prefetch_columns(D);
                homes.try_push((node, lanes)).ok()?;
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
        for &(node, lanes) in &homes {
            self.visit(cell.leaf(node), lanes, true)?;
        }
        Some(())
    }

    /// Adds to `cells`, which holds the home cell, the others that a lane reaches.
    #[inline(always)]
    fn list_cells(&self, cells: &mut ArrayVec<usize, MAX_CELLS>) -> Option<()> {
        let Packet { frame, ranking, .. } = &*self.packet;
        let (canopy, expanded) =
            (&self.tree.canopy, frame.expanded::<S, D>(self.simd, ranking.bounds()));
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
                let corners = frame.corners::<T, D>(canopy.corners(at));
                if frame.reaching(self.simd, corners, ranking.bounds()) != 0 {
                    cells.try_push(node.link()).ok()?;
                }
            }
        }
        Some(())
    }

    /// Visits the leaves of a cell that lanes reach and, if it is their `home`, have not seen.
    #[inline(always)]
    fn search_cell(&mut self, number: usize, home: bool) -> Option<()> {
        let (simd, cell) = (self.simd, self.tree.cell(number));
        let list = self.packet.cell_leaves.of(self.tree, number);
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
            let leaf = |entry: Entry| cell.slots.leaf(entry.start.into(), entry.count.into());

            for at in 0..listed.len() + LEAD {
                if let Some(&(ahead, _)) = listed.get(at) {
                    leaf(ahead).prefetch_columns(D);
                }
                if let Some(&(entry, near)) = listed.get(at.wrapping_sub(LEAD)) {
                    self.visit(leaf(entry), near, false)?;
                }
            }
        }
        Some(())
    }

    /// Shows `leaf` to the lane groups of the lanes `near`: `all` of it, or what those lanes may
    /// want.
    #[inline(always)]
    fn visit(&mut self, leaf: Leaf<'t, T>, near: u64, all: bool) -> Option<()> {
        #[cfg(test)]
        crate::tests::work::record(|work| {
            work.in_packets += leaf.len() * near.count_ones() as usize
        });
        let (simd, Packet { frame, ranking, knn, .. }) = (self.simd, &mut *self.packet);
        let mut first = 0;
        while first < leaf.len() {
            let present = frame.draw::<S, T, D>(simd, leaf, first);
            for lane_group in LaneGroup::all_in::<S>(near) {
                let mut points = present;
                if !all {
                    points &=
                        frame.wanted::<S, D>(simd, near & lane_group.mask::<S>(), ranking.bounds());
                }
                if let Some(filter) = knn.rules.filter {
                    points = eligible(points, &leaf.ids()[first..], filter);
                }
                if points != 0 {
                    leaf.prefetch_ids();
                    ranking.admit::<S, D>(
                        simd,
                        lane_group,
                        frame,
                        points,
                        (self.leaves.len(), first),
                    )?;
                }
            }
            first += LANES;
        }
        self.leaves.push(leaf);
        Some(())
    }
}

/// Those of `points`, which are positions in `ids`, that `filter` accepts.
#[inline(never)]
fn eligible(points: u64, ids: &[u64], filter: &Filter<'_>) -> u64 {
    ones(points).filter(|&point| filter(ids[point])).fold(0, |mask, point| mask | 1 << point)
}
