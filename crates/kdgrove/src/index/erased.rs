//! A [`Structure`] of any kind behind one type, so that all else about an index is compiled once.

use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::metric::Space;
use crate::points::{Typed, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, Rows};
use crate::tree::{AnyTree, Shape, Tree};
use crate::update::{IdMap, Lineage, Structure, Writer};

/// An update whose input has been checked.
pub(crate) enum Change<'a> {
    /// Rows in the precision and the width of the tree.
    Insert(AnyRows<'a>),
    /// There must be an id map.
    RemoveIds(&'a [u64]),
    RemovePoints(Rows<'a, f64>),
    RemoveBoxes(Rows<'a, f64>),
}

/// What is derived from a tree when it is first needed. Snapshots do not share it.
#[derive(Default)]
pub(crate) struct Maps {
    pub(super) ids: OnceLock<IdMap>,
    lineage: Option<Lineage>,
}

/// The methods of [`Structure`], for trees of either precision.
pub(crate) trait AnyStructure: Send + Sync {
    fn recipe(&self) -> Recipe;
    fn check(&self, space: &Space) -> Result<()>;
    fn build(&mut self, rows: &AnyRows<'_>, shape: Shape, meter: &Meter<'_>) -> Result<AnyTree>;
    fn apply(&mut self, change: Change<'_>, tree: &mut AnyTree, maps: &mut Maps);
    fn is_storable(&self, tree: &AnyTree) -> bool;
    fn memory(&self) -> usize;
    fn copy(&self) -> Arc<dyn AnyStructure>;
}

/// Like [`Arc::make_mut`].
pub(super) fn make_mut(structure: &mut Arc<dyn AnyStructure>) -> &mut dyn AnyStructure {
    if Arc::get_mut(structure).is_none() {
        *structure = structure.copy();
    }
    Arc::get_mut(structure).expect("a copy is not shared")
}

impl<S: Structure> AnyStructure for S {
    fn recipe(&self) -> Recipe {
        Structure::recipe(self)
    }

    fn check(&self, space: &Space) -> Result<()> {
        Structure::check(self, space)
    }

    fn build(&mut self, rows: &AnyRows<'_>, shape: Shape, meter: &Meter<'_>) -> Result<AnyTree> {
        Ok(match rows {
            Typed::F32(rows) => Typed::F32(Structure::build(self, rows, shape, meter)?),
            Typed::F64(rows) => Typed::F64(Structure::build(self, rows, shape, meter)?),
        })
    }

    fn apply(&mut self, change: Change<'_>, tree: &mut AnyTree, maps: &mut Maps) {
        match (change, tree) {
            (Change::Insert(Typed::F32(rows)), Typed::F32(tree)) => {
                S::insert(&mut maps.writer(self, tree), rows)
            }
            (Change::Insert(Typed::F64(rows)), Typed::F64(tree)) => {
                S::insert(&mut maps.writer(self, tree), rows)
            }
            (Change::Insert(_), _) => unreachable!("the tree was widened to the rows"),
            (Change::RemoveIds(ids), tree) => {
                typed!(tree, tree => maps.writer(self, tree).remove_ids(ids))
            }
            (Change::RemovePoints(rows), tree) => {
                typed!(tree, tree => S::remove_points(&mut maps.writer(self, tree), rows));
            }
            (Change::RemoveBoxes(boxes), tree) => {
                typed!(tree, tree => maps.writer(self, tree).remove_in_boxes(&boxes));
            }
        }
    }

    fn is_storable(&self, tree: &AnyTree) -> bool {
        typed!(tree, tree => Structure::is_storable(self, tree))
    }

    fn memory(&self) -> usize {
        Structure::memory(self)
    }

    fn copy(&self) -> Arc<dyn AnyStructure> {
        Arc::new(self.clone())
    }
}

impl Maps {
    fn writer<'a, T: Scalar, S>(
        &'a mut self,
        structure: &'a mut S,
        tree: &'a mut Tree<T>,
    ) -> Writer<'a, T, S> {
        let lineage = self.lineage.get_or_insert_with(|| Lineage::new(tree));
        Writer { structure, tree, lineage, id_map: &mut self.ids }
    }
}
