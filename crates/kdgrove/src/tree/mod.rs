//! The memory layout that searches read: a canopy over cells, and cells over leaves.
//!
//! ```text
//! canopy   a small k-d tree whose leaves are cells
//!   cell   a k-d tree of some thousands of points that owns their storage
//!     leaf a range of the cell's slots
//! ```
//!
//! Canopy and cells are made of the same [`Node`], each with a count, a tight box and its smallest
//! id. This module says how they lie in memory; how they are built and changed is up to an index.

mod archive;
mod branch;
mod gather;
mod nodes;
mod order;
mod ranks;
mod shape;
pub(crate) mod sieve;
mod slots;
pub(crate) mod verify;

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use archive::{Archive, CellSource};
pub(crate) use branch::Branch;
pub(crate) use nodes::{Node, Nodes, Split};
pub(crate) use order::lower_levels;
pub(crate) use ranks::Ranks;
#[cfg_attr(not(feature = "experiments"), allow(unreachable_pub))]
pub use shape::Knobs;
pub(crate) use shape::Shape;
pub(crate) use slots::{Slots, VACANT};

use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::memory::{prefetch, prefetch_line, shared, stream_in};
use crate::kernel::partition::extent;
use crate::kernel::{Isa, Scalar, vectorized};
use crate::memory::{CheckedCollect, try_zeroed};
use crate::metric::Space;
use crate::parallel;
use crate::points::{Points, Typed, typed};

use crate::rows::{AnyRows, Rows};

/// More levels than a canopy of 2^24 cells, or any cell, can have: 75 that are weight-balanced,
/// under at most 84 that are not.
pub(crate) const MAX_DEPTH: usize = 160;

/// A subtree that owns its points: the unit of building, updating, sharing and storing.
///
/// Every subtree in it has a range of slots to itself, and a leaf keeps its points at the start of
/// its range. The rest of the range is vacant, for inserts.
#[derive(Clone)]
pub(crate) struct Cell<T> {
    pub(crate) nodes: Nodes<T>,
    pub(crate) slots: Slots<T>,
}

impl<T: Scalar> Cell<T> {
    /// A cell that is yet to be built in `slots`.
    pub(crate) fn new(slots: Slots<T>) -> Self {
        Self { nodes: Nodes::new(slots.width()), slots }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes[0].count()
    }

    #[inline(always)]
    pub(crate) fn leaf(&self, node: &Node) -> Leaf<'_, T> {
        self.slots.leaf(node.start(), node.count())
    }

    /// Loads what `count` scattered operations will need, if streaming all of it in is
    /// faster than missing the cache leaf by leaf. Returns whether that includes the points.
    pub(crate) fn warm(&self, count: usize) -> bool {
        self.warm_nodes(count);
        let all = 2 * count >= self.nodes.len();
        if all {
            stream_in(self.slots.words());
        }
        all
    }

    /// Like [`warm`](Self::warm), for the nodes alone.
    pub(crate) fn warm_nodes(&self, count: usize) {
        if 32 * count >= self.nodes.len() {
            self.nodes.stream_in();
        }
    }

    /// Sets the box and the smallest id of a leaf from its points.
    pub(crate) fn measure(&mut self, isa: Isa, leaf: usize) {
        let (slots, run) = (&self.slots, self.nodes[leaf].slots());
        let (lo, hi) = self.nodes.corners_mut(leaf);
        let min_id = vectorized!(isa, simd => {
            for column in 0..lo.len() {
                (lo[column], hi[column]) = extent(simd, &slots.column(column)[run.clone()]);
            }
            slots.ids()[run].iter().fold(VACANT, |least, &id| least.min(id))
        });
        self.nodes[leaf].set_min_id(min_id);
    }

    /// The slots that hold the points under `node`, in order.
    pub(crate) fn runs(&self, node: usize) -> impl Iterator<Item = Range<usize>> {
        self.nodes.leaves(node).map(|leaf| self.nodes[leaf].slots())
    }
}

/// A canopy and its cells. Cloning shares the cells.
#[derive(Clone)]
pub(crate) struct Tree<T> {
    pub(crate) shape: Shape,
    pub(crate) canopy: Nodes<T>,
    /// A cell keeps its number for life; numbers that are free again hold `None`.
    pub(crate) cells: Vec<Option<Arc<Cell<T>>>>,
    /// Where the cells are instead, in a tree that was opened and has not been updated.
    pub(crate) archive: Option<Arc<Archive<T>>>,
}

impl<T: Scalar> Tree<T> {
    /// A canopy of one leaf, which is yet to get its cell.
    pub(crate) fn bare(shape: Shape) -> Self {
        Self { shape, canopy: Nodes::new(shape.width), cells: Vec::new(), archive: None }
    }

    /// A tree without points, from which no answer gets out.
    pub(crate) fn poisoned(shape: Shape) -> Self {
        let archive = Some(Arc::new(Archive::poisoned(shape.width)));
        Self { cells: vec![None], archive, ..Self::bare(shape) }
    }

    pub(crate) fn len(&self) -> usize {
        self.canopy[0].count()
    }

    #[inline(always)]
    pub(crate) fn cell(&self, number: usize) -> &Cell<T> {
        match (&self.cells[number], &self.archive) {
            (Some(cell), _) => cell,
            (None, Some(archive)) => archive.cell(number),
            (None, None) => unreachable!("the canopy links only to live cells"),
        }
    }

    /// Whether the tree is too large for the cache. A lone operation then spends its time waiting
    /// for one load after another, unless it asks for them ahead.
    #[inline(always)]
    pub(crate) fn is_large(&self) -> bool {
        self.len() * Shape::row_bytes::<T>(self.shape.width) > 2 << 20
    }

    /// Starts loading the nodes and points around `point`.
    #[inline]
    pub(crate) fn warm<P: Scalar>(&self, point: &[P]) {
        if self.is_large() {
            let cell = self.cell(self.canopy.descend(point).link());
            prefetch(std::slice::from_ref(cell));
            cell.leaf(cell.nodes.descend(point)).prefetch();
        }
    }

    /// Like [`warm`](Self::warm), for the first few `points`, each with its leaf of the canopy. They
    /// descend level by level, so that they wait for memory together.
    pub(crate) fn warm_all<'p>(&self, points: impl Iterator<Item = (usize, &'p [f64])>) {
        /// The loads that a processor keeps under way.
        const MOST: usize = 24;
        /// The points of a subtree whose nodes and boxes a search near it is likely to read.
        const NEAR: usize = 512;
        let start = |(leaf, point): (usize, _)| (self.cell(self.canopy[leaf].link()), 0, point);
        let points = points.take(if self.is_large() { MOST } else { 0 });
        let mut ways: arrayvec::ArrayVec<_, MOST> = points.map(start).collect();
        while !ways.is_empty() {
            ways.retain(|(cell, at, point)| {
                let node = &cell.nodes[*at];
                if node.is_leaf() {
                    cell.leaf(node).prefetch();
                    return false;
                }
                let right = point[node.split().axis] > node.split().value;
                *at = node.link() + usize::from(right);
                prefetch_line(&cell.nodes, *at);
                if node.count() <= NEAR {
                    node.children().into_iter().for_each(|child| cell.nodes.prefetch_box(child));
                }
                true
            });
        }
    }

    /// Takes over the cells of the archive, which must all be loaded and intact.
    pub(crate) fn unarchive(&mut self) {
        if let Some(archive) = &self.archive {
            self.cells = archive.loaded().cloned().map(Some).checked_collect();
            self.archive = None;
        }
    }

    /// Takes from `other` the cells that the canopy links to and that this tree lacks.
    pub(crate) fn take_missing_cells(&mut self, other: &mut Self) {
        for number in self.canopy.leaves(0).map(|leaf| self.canopy[leaf].link()) {
            self.cells[number] = self.cells[number].take().or_else(|| other.cells[number].take());
        }
    }

    /// The numbers of the cells under a node of the canopy, in order.
    pub(crate) fn cells_under(&self, node: usize) -> impl Iterator<Item = usize> {
        self.canopy.leaves(node).map(|leaf| self.canopy[leaf].link())
    }

    /// The id and the projected coordinates of the point at `rank` from the left.
    pub(crate) fn point_at(&self, mut rank: usize) -> (u64, Vec<f64>) {
        let mut branch = Branch::root(self);
        while !branch.node().is_leaf() {
            let lefts = branch.child(false).node().count();
            (branch, rank) = (branch.child(rank >= lefts), rank.checked_sub(lefts).unwrap_or(rank));
        }
        let (slots, slot) = (&branch.home().1.slots, branch.node().start() + rank);
        (slots.ids()[slot], slots.point(slot, 0..self.shape.axes).map(Scalar::wide).collect())
    }

    /// The `columns` of some points. `find` gives the row of each of `wanted` in the result, its
    /// cell and its slot; `wanted` is in about the order of the tree, so that it is read in
    /// sequence.
    pub(crate) fn extract<W: Sync>(
        &self,
        wanted: &[W],
        find: impl Fn(&W) -> (usize, usize, usize) + Sync,
        columns: Range<usize>,
    ) -> Result<Points<'static>> {
        const GRAIN: usize = 4096;
        let mut values: Vec<f64> = try_zeroed(wanted.len(), columns.len())?;
        let words = shared(&mut values);
        let copy = |wanted: &[W]| {
            for (row, cell, slot) in wanted.iter().map(&find) {
                let point = self.cell(cell).slots.point(slot, columns.clone());
                words[row * columns.len()..]
                    .iter()
                    .zip(point)
                    .for_each(|(word, value)| word.store(value.wide().to_bits(), Relaxed));
            }
        };
        parallel::for_each(wanted.chunks(GRAIN), copy);
        Points::from_vec(T::narrow_all(values), columns.len())
    }

    /// The bytes that the tree holds.
    pub(crate) fn memory(&self) -> usize {
        let cell =
            |cell: &Cell<T>| size_of::<Cell<T>>() + cell.nodes.memory() + cell.slots.memory();
        let archived = self.archive.iter().flat_map(|archive| archive.loaded());
        let cells: usize =
            self.cells.iter().flatten().chain(archived).map(|shared| cell(shared)).sum();
        cells + self.canopy.memory() + size_of_val(self.cells.as_slice())
    }
}

pub(crate) type AnyTree = Typed<Tree<f32>, Tree<f64>>;

/// A tree of either precision and the space that it is in: all that a search needs.
#[derive(Clone)]
pub(crate) struct Grove {
    pub(crate) space: Space,
    pub(crate) tree: AnyTree,
}

impl Grove {
    pub(crate) fn len(&self) -> usize {
        typed!(&self.tree, tree => tree.len())
    }

    pub(crate) fn shape(&self) -> &Shape {
        typed!(&self.tree, tree => &tree.shape)
    }

    /// Whether the canopy joins several trees, which may overlap.
    #[inline]
    pub(crate) fn is_forest(&self) -> bool {
        typed!(&self.tree, tree => tree.canopy[0].is_join())
    }

    /// All points, whose cells must be intact.
    pub(crate) fn gather(&self) -> AnyRows<'static> {
        match &self.tree {
            Typed::F32(tree) => Typed::F32(tree.gather(&[0], &[])),
            Typed::F64(tree) => Typed::F64(tree.gather(&[0], &[])),
        }
    }

    /// The projected coordinates of the points with these `ids`, whose cells must be intact.
    pub(crate) fn projected_rows(&self, ids: &RangeInclusive<u64>) -> Rows<'static, f64> {
        typed!(&self.tree, tree => tree.select(tree.shape.axes, &|id| ids.contains(&id)))
    }

    /// The projected coordinates of all points, by ascending id.
    pub(crate) fn rows_by_id(&self) -> Result<Rows<'static, f64>> {
        let (ranks, axes) = (Ranks::new(self)?, self.shape().axes);
        let mut values: Vec<f64> = try_zeroed(self.len(), axes)?;
        let words = shared(&mut values);
        typed!(&self.tree, tree => parallel::for_each(tree.cells_under(0), |number| {
            let cell = tree.cell(number);
            for slot in cell.runs(0).flatten() {
                let row = &words[ranks.of(cell.slots.ids()[slot]) * axes..];
                for (word, value) in row.iter().zip(cell.slots.point(slot, 0..axes)) {
                    word.store(value.wide().to_bits(), Relaxed);
                }
            }
        }));
        Ok(Rows::listed(values, axes, ranks.into_ids()))
    }

    /// Checks that no cell that was read so far is damaged.
    #[inline]
    pub(crate) fn intact(&self) -> Result<()> {
        typed!(&self.tree, tree => tree.archive.as_ref().map_or(Ok(()), |archive| archive.intact()))
    }

    /// Loads and verifies every cell that is still in a file, for work that reads them all.
    pub(crate) fn load_all(&self) -> Result<()> {
        typed!(&self.tree, tree => if tree.archive.as_ref().is_some_and(|archive| !archive.is_loaded()) {
            parallel::for_each(0..tree.cells.len(), |number| _ = tree.cell(number));
        });
        self.intact()
    }

    /// Whether the caller's coordinates are stored beside their projections.
    pub(crate) fn keeps_originals(&self) -> bool {
        self.shape().width > self.shape().axes
    }

    /// The columns that hold the coordinates as the caller gave them.
    pub(crate) fn given_columns(&self) -> Range<usize> {
        self.shape().width - self.space.dim..self.shape().width
    }
}
