//! Writing an index.

use std::io::{self, Write};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::directory::{CellEntry, Directory, name};
use super::section::{Put, Section, SectionWriter};
use super::{LAYOUT, Labels};
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kind::Recipe;
use crate::memory::{CheckedCollect, try_reserve};
use crate::metric::Space;
use crate::parallel;
use crate::points::typed;
use crate::tree::{Cell, Grove, Nodes, Ranks, Shape, Slots, Tree};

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
        typed!(&self.grove.tree, tree => self.write_tree(tree, TreeWriter::new(out, path)?))
    }

    fn write_tree<T: Scalar>(&self, tree: &Tree<T>, mut writer: TreeWriter<'_>) -> Result<Section> {
        let mut canopy = tree.canopy.scrubbed();
        // All threads encode a few cells, and then this one writes them.
        for leaves in canopy.leaves(0).checked_collect().chunks(2 * parallel::threads()) {
            let encode = |&leaf: &usize| EncodedCell::new(tree.cell(canopy[leaf].link()));
            for (&leaf, cell) in leaves.iter().zip(parallel::map(leaves, encode)) {
                canopy[leaf].set_link(writer.encoded(&cell)?);
            }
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

/// A cell as a file has it, with nothing left of removed points.
struct EncodedCell<T> {
    slots: Slots<T>,
    nodes: Vec<u8>,
    /// Those of the slots and of the nodes.
    checksums: [u64; 2],
}

impl<T: Scalar> EncodedCell<T> {
    fn new(cell: &Cell<T>) -> Self {
        let (slots, nodes) = (cell.slots.scrubbed(), cell.nodes.scrubbed().to_bytes());
        Self {
            checksums: [bytemuck::cast_slice(slots.words()), &nodes[..]].map(xxh3_64),
            slots,
            nodes,
        }
    }
}

/// Writes a tree one cell at a time, from left to right.
pub(crate) struct TreeWriter<'a> {
    sink: SectionWriter<'a>,
    cells: Vec<CellEntry>,
}

impl<'a> TreeWriter<'a> {
    /// `path` is what errors call the file.
    pub(crate) fn new(out: &'a mut dyn Write, path: &'a Path) -> Result<Self> {
        Ok(Self { sink: SectionWriter::new(out, path)?, cells: Vec::new() })
    }

    /// Returns the number that the cell has in the file.
    pub(crate) fn cell<T: Scalar>(&mut self, cell: &Cell<T>) -> Result<usize> {
        self.encoded(&EncodedCell::new(cell))
    }

    fn encoded<T: Scalar>(&mut self, cell: &EncodedCell<T>) -> Result<usize> {
        let points = bytemuck::cast_slice(cell.slots.words());
        let points = self.sink.put_summed(points, cell.checksums[0])?;
        let nodes = self.sink.put_summed(&cell.nodes, cell.checksums[1])?;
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
