//! Binary trees of counted, boxed nodes, in flat arrays.

use std::ops::{Deref, DerefMut, Range};

use arrayvec::ArrayVec;
use bytemuck::{Pod, Zeroable};

use super::{MAX_DEPTH, VACANT};
use crate::kernel::memory::{prefetch, prefetch_line, stream_in};
use crate::kernel::{Scalar, greater, lesser};
use crate::memory::{CheckedVec, copied, with_capacity, zeroed};

/// The levels of nodes that lie together: 15 cache lines, which arrive almost as soon as one.
pub(super) const BLOCK_LEVELS: usize = 4;

/// A plane that divides points: those above `value` on `axis` lie right of it, those below left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Split {
    pub(crate) axis: usize,
    pub(crate) value: f64,
    /// Whether points on the plane may lie on both sides. Otherwise they lie left.
    pub(crate) tied: bool,
}

impl Split {
    /// No plane at all: it joins two trees that may overlap, which makes a forest. Whatever follows
    /// planes goes left.
    pub(crate) const JOIN: Self = Self { axis: 0, value: f64::INFINITY, tied: true };
}

/// A node of the canopy or of a cell. Two siblings fill a cache line.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    value: f64,
    /// The left child, which the right one follows; for a leaf of the canopy, its cell.
    link: u32,
    /// The axis, with [`Self::TIED`] or as [`Self::LEAF`].
    kind: u16,
    /// In a cell, the first slot of the subtree.
    start: u16,
    count: u64,
    min_id: u64,
}

impl Node {
    const TIED: u16 = 1 << 15;
    const LEAF: u16 = u16::MAX;

    pub(crate) fn leaf(link: usize, start: usize, count: usize) -> Self {
        let (link, start, count) = (link as u32, start as u16, count as u64);
        Self { value: 0.0, link, kind: Self::LEAF, start, count, min_id: VACANT }
    }

    #[inline(always)]
    pub(crate) fn is_leaf(&self) -> bool {
        self.kind == Self::LEAF
    }

    /// Whether this is a split that is not tied, which is one test on the hot path.
    #[inline(always)]
    pub(crate) fn is_plain_split(&self) -> bool {
        self.kind < Self::TIED
    }

    /// Whether this is a [`Split::JOIN`], whose sides only their boxes tell apart.
    #[inline(always)]
    pub(crate) fn is_join(&self) -> bool {
        self.value == Split::JOIN.value
    }

    /// The split of a node that is not a leaf.
    #[inline(always)]
    pub(crate) fn split(&self) -> Split {
        let axis = usize::from(self.kind & !Self::TIED);
        Split { axis, value: self.value, tied: !self.is_plain_split() }
    }

    #[inline(always)]
    pub(crate) fn link(&self) -> usize {
        self.link as usize
    }

    #[inline(always)]
    pub(crate) fn children(&self) -> [usize; 2] {
        [self.link(), self.link() + 1]
    }

    #[inline(always)]
    pub(crate) fn start(&self) -> usize {
        self.start.into()
    }

    #[inline(always)]
    pub(crate) fn count(&self) -> usize {
        self.count as usize
    }

    #[inline(always)]
    pub(crate) fn min_id(&self) -> u64 {
        self.min_id
    }

    /// The occupied slots of a leaf of a cell.
    pub(crate) fn slots(&self) -> Range<usize> {
        self.start()..self.start() + self.count()
    }

    pub(crate) fn set_link(&mut self, link: usize) {
        self.link = link as u32;
    }

    pub(crate) fn set_start(&mut self, start: usize) {
        self.start = start as u16;
    }

    pub(crate) fn set_count(&mut self, count: usize) {
        self.count = count as u64;
    }

    pub(crate) fn set_min_id(&mut self, id: u64) {
        self.min_id = id;
    }
}

/// A tree whose root is node 0, and whose children come after their parents.
pub(crate) struct Nodes<T> {
    nodes: Vec<Node>,
    /// For each node, the low corner and then the high corner of its box.
    boxes: Vec<T>,
    width: usize,
    /// How many nodes are no longer part of the tree.
    dead: usize,
}

impl<T: Clone> Clone for Nodes<T> {
    fn clone(&self) -> Self {
        Self { nodes: copied(&self.nodes), boxes: copied(&self.boxes), ..*self }
    }
}

impl<T: Scalar> Nodes<T> {
    /// A tree of one empty leaf.
    pub(crate) fn new(width: usize) -> Self {
        let boxes = [f64::INFINITY, f64::NEG_INFINITY]
            .map(|end| std::iter::repeat_n(T::narrow(end), width));
        let boxes = boxes.into_iter().flatten().collect();
        Self { nodes: vec![Node::leaf(0, 0, 0)], boxes, width, dead: 0 }
    }

    /// The nodes, and then their boxes.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let parts: [&[u8]; 2] =
            [bytemuck::cast_slice(&self.nodes), bytemuck::cast_slice(&self.boxes)];
        let mut bytes = with_capacity(parts[0].len() + parts[1].len());
        parts.into_iter().for_each(|part| bytes.extend_from_slice(part));
        bytes
    }

    /// The inverse of [`to_bytes`](Self::to_bytes). The result is not yet known to be a tree.
    pub(crate) fn from_bytes(bytes: &[u8], width: usize) -> Option<Self> {
        fn aligned<P: Pod>(bytes: &[u8]) -> Vec<P> {
            let mut values = zeroed(bytes.len() / size_of::<P>());
            bytemuck::cast_slice_mut(&mut values).copy_from_slice(bytes);
            values
        }
        let each = size_of::<Node>() + 2 * width * size_of::<T>();
        let (nodes, boxes) = bytes.split_at(bytes.len() / each * size_of::<Node>());
        let read = || Self { nodes: aligned(nodes), boxes: aligned(boxes), width, dead: 0 };
        (!bytes.is_empty() && bytes.len().is_multiple_of(each)).then(read)
    }

    #[inline(always)]
    pub(crate) fn corners(&self, node: usize) -> (&[T], &[T]) {
        self.boxes[2 * self.width * node..][..2 * self.width].split_at(self.width)
    }

    #[inline(always)]
    pub(crate) fn corners_mut(&mut self, node: usize) -> (&mut [T], &mut [T]) {
        self.boxes[2 * self.width * node..][..2 * self.width].split_at_mut(self.width)
    }

    /// Turns the leaf `node` into a split over two new leaves, whose boxes are yet to be set.
    #[inline]
    pub(crate) fn divide(&mut self, node: usize, split: Split) -> [usize; 2] {
        let link = self.nodes.len();
        if link + 2 > self.nodes.capacity() {
            // Doubling would leave more unused than the tree's whole allowance for spare room.
            self.reserve(2 + link / 4);
        }
        self.nodes.extend([Node::leaf(0, 0, 0); 2]);
        self.boxes.checked_resize(self.boxes.len() + 4 * self.width, T::zeroed());
        let kind = split.axis as u16 | if split.tied { Node::TIED } else { 0 };
        self.nodes[node] = Node { value: split.value, link: link as u32, kind, ..self.nodes[node] };
        [link, link + 1]
    }

    /// A copy with room for `more` nodes.
    pub(crate) fn with_room(&self, more: usize) -> Self {
        let mut copy = Self { nodes: Vec::new(), boxes: Vec::new(), ..*self };
        copy.reserve(self.len() + more);
        copy.nodes.extend_from_slice(&self.nodes);
        copy.boxes.extend_from_slice(&self.boxes);
        copy
    }

    pub(crate) fn reserve(&mut self, nodes: usize) {
        self.nodes.checked_reserve_exact(nodes);
        self.boxes.checked_reserve_exact(2 * self.width * nodes);
    }

    /// Cuts off everything below `node`.
    pub(crate) fn prune(&mut self, node: usize) {
        self.dead += 2 * (self.leaves(node).count() - 1);
        self.nodes[node] = Node::leaf(0, self.nodes[node].start(), 0);
    }

    /// Whether enough nodes were cut off for [`compacted`](Self::compacted) to pay.
    pub(crate) fn is_littered(&self) -> bool {
        4 * self.dead > self.nodes.len()
    }

    /// The number of nodes that are part of the tree.
    pub(crate) fn live(&self) -> usize {
        self.nodes.len() - self.dead
    }

    /// A compact copy whose splits lie on live points, since a median may be that of a removed one.
    pub(crate) fn scrubbed(&self) -> Self {
        let mut copy = self.compacted();
        for at in 0..copy.len() {
            let node = copy[at];
            copy[at].value = if node.is_leaf() {
                0.0
            } else {
                copy.corners(node.link()).1[node.split().axis].wide()
            };
        }
        copy
    }

    /// Starts loading what lies below `at`, which a descent has reached at `depth`, if a block
    /// starts there. The descent then waits for memory once a block, and not once a level.
    #[inline(always)]
    pub(crate) fn fetch_below(&self, at: usize, depth: usize) {
        /// Under this many points, the rest of a subtree is fetched at once, with its boxes.
        const SMALL: usize = 1280;
        if !depth.is_multiple_of(BLOCK_LEVELS) {
            return;
        }
        let block = |start: usize, len: usize| {
            start.min(self.nodes.len())..self.nodes.len().min(start + len)
        };
        if depth == 0 {
            prefetch(&self.nodes[block(0, 2 << BLOCK_LEVELS)]);
        } else if self.nodes[at].count() > SMALL {
            prefetch(&self.nodes[block(self.nodes[at].link(), 2 << BLOCK_LEVELS)]);
        } else if depth == BLOCK_LEVELS {
            // There are about two nodes for every 40 points.
            let block = block(self.nodes[at].link(), self.nodes[at].count() / 20);
            prefetch(&self.nodes[block.clone()]);
            prefetch(
                &self.boxes[2 * self.width * block.start..][..2 * self.width.min(4) * block.len()],
            );
        }
    }

    /// The leaf that `point` belongs in.
    #[inline(always)]
    pub(crate) fn leaf_of(&self, point: &[f64]) -> &Node {
        let mut node = &self.nodes[0];
        while !node.is_leaf() {
            let split = node.split();
            node = &self.nodes[node.link() + usize::from(point[split.axis] > split.value)];
        }
        node
    }

    /// Like [`leaf_of`](Self::leaf_of), for nodes that are likely not in the cache.
    #[inline]
    pub(crate) fn descend<P: Scalar>(&self, point: &[P]) -> &Node {
        let mut at = 0;
        for depth in 0.. {
            self.fetch_below(at, depth);
            let node = &self.nodes[at];
            if node.is_leaf() {
                break;
            }
            at = node.link() + usize::from(point[node.split().axis].wide() > node.split().value);
        }
        &self.nodes[at]
    }

    #[inline(always)]
    pub(crate) fn prefetch_box(&self, node: usize) {
        prefetch_line(&self.boxes, 2 * self.width * node);
        prefetch_line(&self.boxes, 2 * self.width * (node + 1) - 1);
    }

    /// Gives `node` the count, smallest id and box of a node of another tree.
    pub(crate) fn adopt(&mut self, node: usize, other: &Self, from: usize) {
        (self.nodes[node].count, self.nodes[node].min_id) = (other[from].count, other[from].min_id);
        let ((lo, hi), (other_lo, other_hi)) = (self.corners_mut(node), other.corners(from));
        lo.copy_from_slice(other_lo);
        hi.copy_from_slice(other_hi);
    }

    /// Makes `node` a copy of a node of another tree, link and all.
    pub(crate) fn copy_node(&mut self, node: usize, other: &Self, from: usize) {
        self.nodes[node] = other[from];
        self.adopt(node, other, from);
    }

    /// Like [`refit`](Self::refit), but if one child is an empty leaf, the other replaces `node`.
    pub(crate) fn refit_or_contract(&mut self, node: usize) {
        self.refit(node);
        let [left, right] = self.nodes[node].children().map(|child| self.nodes[child]);
        if left.count.min(right.count) == 0 {
            self.nodes[node] = if right.count == 0 { left } else { right };
            self.dead += 2;
        }
    }

    /// Sets the count, smallest id and box of a split from its children.
    #[inline]
    pub(crate) fn refit(&mut self, node: usize) {
        let (link, width) = (self.nodes[node].link(), self.width);
        let (left, right) = (self.nodes[link], self.nodes[link + 1]);
        self.nodes[node].count = left.count + right.count;
        self.nodes[node].min_id = left.min_id.min(right.min_id);
        let (before, children) = self.boxes.split_at_mut(2 * width * link);
        let (own, (left, right)) =
            (&mut before[2 * width * node..][..2 * width], children.split_at(2 * width));
        for axis in 0..width {
            own[axis] = lesser(left[axis], right[axis]);
            own[width + axis] = greater(left[width + axis], right[width + axis]);
        }
    }

    /// The leaves under `node`, from left to right.
    pub(crate) fn leaves(&self, node: usize) -> impl Iterator<Item = usize> {
        let mut pending = ArrayVec::<usize, MAX_DEPTH>::new();
        pending.push(node);
        std::iter::from_fn(move || {
            let mut node = pending.pop()?;
            while !self.nodes[node].is_leaf() {
                pending.push(self.nodes[node].link() + 1);
                node = self.nodes[node].link();
            }
            Some(node)
        })
    }

    pub(crate) fn stream_in(&self) {
        stream_in(&self.nodes);
        stream_in(&self.boxes);
    }

    pub(crate) fn memory(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>() + self.boxes.capacity() * size_of::<T>()
    }
}

impl<T> Deref for Nodes<T> {
    type Target = [Node];

    #[inline(always)]
    fn deref(&self) -> &[Node] {
        &self.nodes
    }
}

impl<T> DerefMut for Nodes<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Node] {
        &mut self.nodes
    }
}
