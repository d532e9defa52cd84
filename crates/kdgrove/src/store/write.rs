//! Writing an index.

use std::io::{self, Write};

use super::directory::{CellEntry, Directory, name};
use super::section::{Section, Sink};
use super::{LAYOUT, Labels};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::points::typed;
use crate::tree::{Grove, Ranks, Tree};

/// An index that is ready to be written: whatever of it came from a file has been verified.
pub(crate) struct Contents<'a> {
    grove: &'a Grove,
    recipe: Recipe,
    next_id: u64,
    labels: &'a Labels,
    keys: Vec<u8>,
}

impl<'a> Contents<'a> {
    pub(crate) fn new(
        grove: &'a Grove,
        recipe: Recipe,
        next_id: u64,
        labels: &'a Labels,
    ) -> Result<Self> {
        grove.load_all()?;
        let keys = labels.encode_keys(|| Ok(Ranks::new(grove)?.into_ids()))?;
        Ok(Self { grove, recipe, next_id, labels, keys })
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        struct Buffer(Vec<u8>);
        impl Write for Buffer {
            fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
                self.0.try_reserve(bytes.len())?;
                self.0.write(bytes)
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        }
        let mut buffer = Buffer(Vec::new());
        match self.write(&mut buffer) {
            Ok(_) => Ok(buffer.0),
            Err(_) => Err(Error::OutOfMemory { bytes: buffer.0.len() as u128 }),
        }
    }

    /// Returns the section of the directory, which identifies the whole file.
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<Section> {
        typed!(&self.grove.tree, tree => self.write_tree(tree, Sink::new(out)?))
    }

    fn write_tree<T: Scalar>(&self, tree: &Tree<T>, mut sink: Sink<'_>) -> io::Result<Section> {
        let (mut canopy, mut cells) = (tree.canopy.scrubbed(), Vec::new());
        for leaf in canopy.leaves(0).collect::<Vec<_>>() {
            let cell = tree.cell(canopy[leaf].link());
            canopy[leaf].set_link(cells.len());
            let points = sink.put(bytemuck::cast_slice(cell.slots.scrubbed().words()))?;
            let nodes = sink.put(&cell.nodes.scrubbed().to_bytes())?;
            cells.push(CellEntry { slots: cell.slots.len(), points, nodes });
        }
        let (space, (metric, p)) = (&self.grove.space, name(self.grove.space.metric));
        let directory = Directory {
            kind: self.recipe.kind.to_string(),
            metric: metric.into(),
            p,
            period: space.period().unwrap_or_default(),
            dim: space.dim,
            width: tree.shape.width,
            value_bytes: size_of::<T>(),
            count: tree.len(),
            next_id: self.next_id,
            columns: self.labels.columns.clone(),
            key_column: self.labels.key_column.clone(),
            keys: sink.put(&self.keys)?,
            layout: LAYOUT,
            leaf: tree.shape.leaf,
            cell: tree.shape.cell,
            canopy: sink.put(&canopy.to_bytes())?,
            cells,
            variant: self.recipe.variant,
        };
        sink.finish(&directory.encode())
    }
}
