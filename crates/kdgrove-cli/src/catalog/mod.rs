//! The POINTS of a command as a buffer k-d tree, and its search, with every file streamed.

mod found;
mod intake;
mod search;
mod target;

use std::path::Path;

use kdgrove::prelude::*;
use kdgrove::{AnyIndex, BufferTree};

pub(crate) use found::Found;
pub(crate) use intake::Intake;
pub(crate) use search::Inquiry;
pub(crate) use target::{Class, Kind, Target};

use crate::failure::Result;
use crate::index::{self, Index};

/// A tree with what the command needs to know about it.
pub(crate) struct Catalog {
    pub(crate) tree: BufferTree,
    /// The same columns, metric and period, to check other files and flags against. It lacks the
    /// points, unless it is an index file that may be mapped.
    pub(crate) index: Index,
}

impl Catalog {
    /// Opens `path` if it is an index file: mapped, or to be read within `memory`.
    fn open(path: &Path, memory: Option<usize>) -> Result<Option<Self>> {
        let Some(memory) = memory else {
            let mapped = |tree| Self { tree: BufferTree::new(&tree), index: Index::from(tree) };
            return Ok(index::open(path)?.map(mapped));
        };
        index::open_with(path, |path| BufferTree::open(path, memory))?.map(Self::of).transpose()
    }

    fn of(tree: BufferTree) -> Result<Self> {
        let period = tree.period().unwrap_or_else(|| vec![0.0; tree.dim()]);
        let none = Points::from_flat::<f64>(&[], tree.dim())?;
        let mut empty = AnyIndex::builder().metric(tree.metric()).period(&period).build(none)?;
        let labels = empty.labels_mut();
        (labels.columns, labels.key_column) =
            (tree.columns().into(), tree.key_column().map(Into::into));
        Ok(Self { tree, index: empty.into() })
    }
}
