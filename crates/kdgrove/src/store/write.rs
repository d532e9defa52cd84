//! Writing an index.

use std::io::{self, Write};
use std::path::Path;

use super::directory::{CellEntry, Directory, name};
use super::section::{Put, Section, Sink};
use super::{LAYOUT, Labels};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::memory::try_reserve;
use crate::metric::Space;
use crate::points::typed;
use crate::tree::{Cell, Grove, Nodes, Ranks, Shape, Tree};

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
                try_reserve(&mut self.0, bytes.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
                self.0.write(bytes)
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        }
        let mut buffer = Buffer(Vec::new());
        match self.write(&mut buffer, Path::new("<bytes>")) {
            Ok(_) => Ok(buffer.0),
            Err(_) => Err(Error::OutOfMemory { bytes: buffer.0.len() as u128 }),
        }
    }

    /// Returns the section of the directory, which identifies the whole file.
    pub(crate) fn write(&self, out: &mut dyn Write, path: &Path) -> Result<Section> {
        typed!(&self.grove.tree, tree => self.write_tree(tree, Writer::new(out, path)?))
    }

    fn write_tree<T: Scalar>(&self, tree: &Tree<T>, mut writer: Writer<'_>) -> Result<Section> {
        let mut canopy = tree.canopy.scrubbed();
        for leaf in canopy.leaves(0).collect::<Vec<_>>() {
            let number = writer.cell(tree.cell(canopy[leaf].link()))?;
            canopy[leaf].set_link(number);
        }
        let heading = Heading {
            recipe: self.recipe,
            space: &self.grove.space,
            next_id: self.next_id,
            labels: self.labels,
        };
        writer.finish(&canopy, &tree.shape, &heading, |put| put(&self.keys))
    }
}

/// What a file says of its index besides the tree.
pub(crate) struct Heading<'a> {
    pub(crate) recipe: Recipe,
    pub(crate) space: &'a Space,
    pub(crate) next_id: u64,
    pub(crate) labels: &'a Labels,
}

/// Writes a tree one cell at a time, from left to right.
pub(crate) struct Writer<'a> {
    sink: Sink<'a>,
    cells: Vec<CellEntry>,
}

impl<'a> Writer<'a> {
    /// `path` is what errors call the file.
    pub(crate) fn new(out: &'a mut dyn Write, path: &'a Path) -> Result<Self> {
        Ok(Self { sink: Sink::new(out, path)?, cells: Vec::new() })
    }

    /// Returns the number that the cell has in the file.
    pub(crate) fn cell<T: Scalar>(&mut self, cell: &Cell<T>) -> Result<usize> {
        let points = self.sink.put(bytemuck::cast_slice(cell.slots.scrubbed().words()))?;
        let nodes = self.sink.put(&cell.nodes.scrubbed().to_bytes())?;
        self.cells.push(CellEntry { slots: cell.slots.len(), points, nodes });
        Ok(self.cells.len() - 1)
    }

    /// Ends the file with the record of the `keys` and a scrubbed `canopy`, whose leaves link to
    /// the numbers of their cells. Returns the section of the directory.
    pub(crate) fn finish<T: Scalar>(
        self,
        canopy: &Nodes<T>,
        shape: &Shape,
        &Heading { recipe, space, next_id, labels }: &Heading<'_>,
        keys: impl FnOnce(&mut Put<'_>) -> Result<()>,
    ) -> Result<Section> {
        let (Self { mut sink, cells }, (metric, p)) = (self, name(space.metric));
        let directory = Directory {
            kind: recipe.kind.to_string(),
            metric: metric.into(),
            p,
            period: space.period().unwrap_or_default(),
            dim: space.dim,
            width: shape.width,
            value_bytes: size_of::<T>(),
            count: canopy[0].count(),
            next_id,
            columns: labels.columns.clone(),
            key_column: labels.key_column.clone(),
            keys: sink.put_pieces(keys)?,
            layout: LAYOUT,
            leaf: shape.leaf,
            cell: shape.cell,
            canopy: sink.put(&canopy.to_bytes())?,
            cells,
            variant: recipe.variant,
        };
        sink.finish(&directory.encode())
    }
}
