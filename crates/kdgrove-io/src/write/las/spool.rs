//! Columns that wait in a temporary file until all their values are known.
//!
//! A block is its number of rows, and then for each column its numbers and a bit for each that is valid.

use std::io::Write;
use std::path::Path;

use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::column::StoredColumn;
use crate::error::Attempt;
use crate::las::attribute::{Number, Type};
use crate::las::field;
use crate::las::vlr::SharedFile;
use crate::write::output::scratch_file;

const COUNT_BYTES: u64 = 4;

pub(super) struct Spool {
    file: SharedFile,
    length: u64,
    types: Vec<Type>,
}

impl Spool {
    pub(super) fn new(folder: &Path, types: Vec<Type>) -> Attempt<Self> {
        Ok(Self { file: SharedFile::new(scratch_file(folder)?), length: 0, types })
    }

    pub(super) fn append(&mut self, columns: &[StoredColumn]) -> Attempt<()> {
        let rows = columns[0].len();
        let mut block = Vec::from((rows as u32).to_le_bytes());
        for column in columns {
            block.extend(&column.bytes);
            match &column.nulls {
                Some(nulls) => block.extend(&nulls.inner().sliced()[..rows.div_ceil(8)]),
                None => block.resize(block.len() + rows.div_ceil(8), u8::MAX),
            }
        }
        self.file.at(self.length)?.write_all(&block)?;
        self.length += block.len() as u64;
        Ok(())
    }

    /// All the columns, a block at a time.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Attempt<Vec<StoredColumn>>> {
        self.blocks_of(|_| true)
    }

    /// Whether all the values of a column pass a test, which sees them in order.
    pub(super) fn all(
        &self,
        column: usize,
        mut test: impl FnMut(Option<Number>) -> bool,
    ) -> Attempt<bool> {
        for block in self.blocks_of(move |index| index == column) {
            let column = &block?[0];
            if !(0..column.len()).all(|row| test(column.get(row))) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether all the values of a column that are not missing pass a test.
    pub(super) fn all_present(
        &self,
        column: usize,
        mut test: impl FnMut(Number) -> bool,
    ) -> Attempt<bool> {
        self.all(column, |value| value.is_none_or(&mut test))
    }

    fn blocks_of(
        &self,
        wanted: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = Attempt<Vec<StoredColumn>>> {
        let mut position = 0;
        std::iter::from_fn(move || {
            (position < self.length).then(|| self.read(&mut position, &wanted))
        })
    }

    fn read(
        &self,
        position: &mut u64,
        wanted: &impl Fn(usize) -> bool,
    ) -> Attempt<Vec<StoredColumn>> {
        let rows = u32::from_le_bytes(field(&self.file.read(*position, COUNT_BYTES)?, 0)?) as usize;
        *position += COUNT_BYTES;
        let mut columns = Vec::new();
        for (index, &stored) in self.types.iter().enumerate() {
            let length = (rows * stored.size() + rows.div_ceil(8)) as u64;
            if wanted(index) {
                let mut bytes = self.file.read(*position, length)?;
                let valid = bytes.split_off(rows * stored.size());
                let nulls = NullBuffer::new(BooleanBuffer::new(valid.into(), 0, rows));
                columns.push(StoredColumn {
                    stored,
                    bytes,
                    nulls: Some(nulls).filter(|nulls| nulls.null_count() > 0),
                });
            }
            *position += length;
        }
        Ok(columns)
    }
}
