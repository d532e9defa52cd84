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
use crate::update::{IdMap, ParentLinks, Structure, Updater};

/// An update whose input has been checked.
pub(crate) enum Change<'a> {
    /// Rows in the precision and the width of the tree, and the ids to remove before they go in.
    /// With any of those, there must be an id map.
    Insert(AnyRows<'a>, &'a [u64]),
    /// There must be an id map.
    RemoveIds(&'a [u64]),
    RemovePoints(Rows<'a, f64>),
    RemoveBoxes(Rows<'a, f64>),
    /// Points by their cell, their slot and their id.
    RemoveOccupants(Vec<(usize, (usize, u64))>),
}

/// What is derived from a tree when it is first needed.
#[derive(Default)]
pub(crate) struct Maps {
    pub(super) ids: OnceLock<IdMap>,
    parents: Option<ParentLinks>,
}

/// The methods of [`Structure`], for trees of either precision.
pub(crate) trait AnyStructure: Send + Sync {
    fn recipe(&self) -> Recipe;
    fn check(&self, space: &Space) -> Result<()>;
    fn build(&mut self, rows: &AnyRows<'_>, shape: Shape, meter: &Meter<'_>) -> Result<AnyTree>;
    /// Makes all of `change` or none, as [`Updater::transact`] does.
    fn apply(&mut self, change: Change<'_>, tree: &mut AnyTree, maps: &mut Maps) -> Result<()>;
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

    fn apply(&mut self, change: Change<'_>, tree: &mut AnyTree, maps: &mut Maps) -> Result<()> {
        fn insert<T: Scalar, S: Structure>(
            writer: Updater<'_, T, S>,
            rows: Rows<'_, T>,
            replaced: &[u64],
        ) -> Result<()> {
            writer.transact(|writer| {
                if !replaced.is_empty() {
                    writer.remove_ids(replaced);
                }
                S::insert(writer, rows);
            })
        }
        let outcome = match (change, tree) {
            (Change::Insert(Typed::F32(rows), replaced), Typed::F32(tree)) => {
                insert(maps.writer(self, tree), rows, replaced)
            }
            (Change::Insert(Typed::F64(rows), replaced), Typed::F64(tree)) => {
                insert(maps.writer(self, tree), rows, replaced)
            }
            (Change::Insert(..), _) => unreachable!("the tree was widened to the rows"),
            (Change::RemoveIds(ids), tree) => typed!(tree, tree => {
                maps.writer(self, tree).transact(|writer| writer.remove_ids(ids))
            }),
            (Change::RemovePoints(rows), tree) => typed!(tree, tree => {
                maps.writer(self, tree).transact(|writer| S::remove_points(writer, rows))
            }),
            (Change::RemoveBoxes(boxes), tree) => typed!(tree, tree => {
                maps.writer(self, tree).transact(|writer| writer.remove_in_boxes(&boxes))
            }),
            (Change::RemoveOccupants(leaving), tree) => typed!(tree, tree => {
                maps.writer(self, tree).transact(|writer| writer.remove_occupants(leaving))
            }),
        };
        outcome.inspect_err(|_| *maps = Maps::default())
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
    /// Those of a snapshot, which shares the id map.
    pub(super) fn shared(&self) -> Self {
        Self { ids: self.ids.clone(), parents: None }
    }

    fn writer<'a, T: Scalar, S: Structure>(
        &'a mut self,
        structure: &'a mut S,
        tree: &'a mut Tree<T>,
    ) -> Updater<'a, T, S> {
        let parents = self.parents.get_or_insert_with(|| ParentLinks::new(tree));
        Updater::new(structure, tree, parents, &mut self.ids)
    }
}
