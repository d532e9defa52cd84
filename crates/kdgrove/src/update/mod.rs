//! What the updates of every kind of index are made of.
//!
//! An [`Updater`] finds the points of a batch, has each cell changed by one thread, and keeps the
//! canopy and the id map in step. A [`Structure`] decides what shape the tree is to keep.
//! Input is checked before it gets here, so only memory can run out, and `journal` undoes that.

mod canopy_edit;
mod cell_edits;
mod editor;
mod id_map;
mod journal;
pub(crate) mod locate;
mod parent_links;
mod writer;

pub(crate) use canopy_edit::CanopyEdit;
pub(crate) use cell_edits::{CellEdit, GRAIN};
pub(crate) use id_map::{IdMap, Place};
pub(crate) use parent_links::ParentLinks;
pub(crate) use writer::Updater;

use crate::build::CellBuilder;

use crate::error::Result;
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::metric::Space;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::{Cell, Nodes, Shape, Tree};

/// How a kind of index builds and changes its tree, and what it keeps beside the tree to do so.
///
/// The provided methods are those of a weight-balanced tree.
pub(crate) trait Structure: Clone + Send + Sync + 'static {
    /// Whether a removal leaves the rest of a cell where it is. A split that loses one side then
    /// gives way to the other.
    const STATIC: bool = false;

    fn recipe(&self) -> Recipe;

    /// Refuses a space that this kind cannot index.
    fn check(&self, _: &Space) -> Result<()> {
        Ok(())
    }

    /// Builds a tree, and forgets any earlier one.
    fn build<T: Scalar>(
        &mut self,
        rows: &Rows<'_, T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<Tree<T>>;

    /// Any [`Updater::edit`] of cells must come last, since an insertion into them cannot be undone.
    fn insert<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, T>);

    /// Removes, for each of `rows`, the equal point with the smallest id. Their ids count from 0.
    fn remove_points<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, f64>) {
        writer.remove_points(rows);
    }

    /// Restores the shape of the canopy, some of whose `leaves` have lost points.
    fn repair<T: Scalar>(writer: &mut Updater<'_, T, Self>, leaves: &[usize]);

    /// Whether the split `node` may stay though its sides are out of balance.
    #[inline(always)]
    fn tolerates<T: Scalar>(&self, _: &Nodes<T>, _node: usize) -> bool {
        false
    }

    /// Whether `point` may go below the split `node`.
    #[inline(always)]
    fn admits<T: Scalar>(&self, _: &Nodes<T>, _node: usize, _point: &[T]) -> bool {
        true
    }

    /// Makes the leaf `node` of `cell` the root of a subtree of the points in `builder`, in
    /// `slots`.
    fn rebuild<T: Scalar>(
        &self,
        builder: &mut CellBuilder<T>,
        cell: &mut Cell<T>,
        node: usize,
        slots: std::ops::Range<usize>,
    ) {
        builder.build(cell, node, slots);
    }

    /// The bytes that it holds beside the tree.
    fn memory(&self) -> usize {
        0
    }

    /// Whether `tree` can be written to a file as it is.
    fn is_storable<T: Scalar>(&self, _: &Tree<T>) -> bool {
        true
    }
}
