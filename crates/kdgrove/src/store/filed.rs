//! An index file whose cells are read into the caller's buffer, since mapped pages would count as
//! the process's memory.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use memmap2::Mmap;

use super::Labels;
use super::key_table::KeyTable;
use super::read::Reader;
use super::section::{ALIGNMENT, Image};
use super::spill_file::SpillFile;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::block::WordBlock;
use crate::parallel;
use crate::points::Typed;
use crate::tree::{Cell, Grove, Shape, Tree};

pub(crate) struct Filed {
    spill: Arc<SpillFile>,
    reader: Reader,
    /// The leaf of the canopy that each cell hangs from.
    homes: Vec<usize>,
    /// The cells whose tree has been checked. Reading one again takes only its checksums.
    checked: Vec<AtomicBool>,
    keys: OnceLock<KeyTable>,
}

impl Filed {
    /// Returns the file, its canopy as a tree without cells, and its labels.
    pub(crate) fn open(spill: SpillFile) -> Result<(Self, Grove, Labels)> {
        let spill = Arc::new(spill);
        let reader = Reader::new(&Image::unmapped(Arc::clone(&spill)))?;
        let shape = reader.shape()?.ok_or_else(|| {
            reader.image.too_new("a tree that this release can only rebuild in memory".into())
        })?;
        let (tree, homes) = match reader.directory.value_bytes {
            4 => bare(&reader, shape).map(|(tree, homes)| (Typed::F32(tree), homes))?,
            _ => bare(&reader, shape).map(|(tree, homes)| (Typed::F64(tree), homes))?,
        };
        for (number, cell) in reader.directory.cells.iter().enumerate() {
            for section in [cell.points, cell.nodes] {
                reader.image.locate(section, &format!("cell {number}"))?;
            }
        }
        let (grove, labels) = (Grove { space: reader.space.clone(), tree }, reader.labels());
        let checked = homes.iter().map(|_| AtomicBool::new(false)).collect();
        Ok((Self { spill, reader, homes, checked, keys: OnceLock::new() }, grove, labels))
    }

    /// The bytes that the points of a cell take in a buffer.
    pub(crate) fn point_bytes(&self, number: usize) -> usize {
        (self.reader.directory.cells[number].points.len() as usize).next_multiple_of(ALIGNMENT)
    }

    pub(crate) fn node_bytes(&self, number: usize) -> usize {
        self.reader.directory.cells[number].nodes.len() as usize
    }

    /// Reads the points of the cells `numbers` into `buffer`, one after another, and verifies them.
    pub(crate) fn read(&self, numbers: &[usize], mut buffer: &mut [u8]) -> Result<()> {
        let room = |&number: &usize| {
            let room = buffer.split_off_mut(..self.point_bytes(number));
            (number, room.expect("the buffer has room"))
        };
        parallel::try_for_each(numbers.iter().map(room), |(number, room)| {
            let (section, what) =
                (self.reader.directory.cells[number].points, format!("cell {number}"));
            let room = &mut room[..section.len() as usize];
            self.spill.read(self.reader.image.locate(section, &what)?.start, room)?;
            self.reader.image.verify(section, room, &what)
        })
    }

    /// The cell of `tree` whose points were [`read`](Self::read) to `offset` in `buffer`.
    pub(crate) fn cell<T: Scalar>(
        &self,
        tree: &Tree<T>,
        number: usize,
        buffer: &Arc<Mmap>,
        offset: usize,
    ) -> Result<Cell<T>> {
        let words = self.reader.directory.cells[number].points.len() as usize / size_of::<u64>();
        let cell = self.reader.cell(number, WordBlock::mapped(buffer, offset, words))?;
        if !self.checked[number].load(Relaxed) {
            self.reader.check(number, &cell, &tree.shape, (&tree.canopy, self.homes[number]))?;
            self.checked[number].store(true, Relaxed);
        }
        Ok(cell)
    }

    /// The error for an id that two cells share, which only a caller who sorts all ids can see.
    pub(crate) fn repeated(&self, id: u64) -> Error {
        self.reader.image.repeated(id)
    }

    pub(crate) fn key_bytes(&self) -> u64 {
        self.reader.directory.keys.len()
    }

    pub(crate) fn keys(&self) -> Result<&KeyTable> {
        if let Some(keys) = self.keys.get() {
            return Ok(keys);
        }
        let keys = KeyTable::stored(&self.reader.image, &self.spill, self.reader.directory.keys)?;
        Ok(self.keys.get_or_init(|| keys))
    }
}

fn bare<T: Scalar>(reader: &Reader, shape: Shape) -> Result<(Tree<T>, Vec<usize>)> {
    let (canopy, homes) = reader.canopy(&shape)?;
    Ok((Tree { shape, canopy, cells: Vec::new(), archive: None }, homes))
}
