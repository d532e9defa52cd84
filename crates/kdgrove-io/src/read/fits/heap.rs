//! Arrays of varying length, which a binary table keeps in a heap after its rows.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{ArrayRef, BooleanArray, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use parquet::file::reader::Length;

use super::cell::{CellFormat, Form};
use crate::error::{Attempt, Fault};
use crate::read::parquet::SharedFile;

/// The most bytes of arrays in one chunk of rows, so that their bits can be counted in 31.
const CHUNK_BYTES: u64 = 128 << 20;

/// Rows may share an array, so all arrays may be so many times the file's size, or else a chunk's.
const SHARING: u64 = 16;

pub(super) struct Heap {
    file: SharedFile,
    start: u64,
    length: u64,
    /// The bytes that have been read so far.
    used: AtomicU64,
}

impl Heap {
    pub(super) fn new(file: SharedFile, start: u64, length: u64) -> Self {
        Self { file, start, length, used: AtomicU64::new(0) }
    }

    /// The arrays that `descriptors` point to: text, or lists. A complex number is two elements.
    pub(super) fn array<'a>(
        &self,
        cell: &CellFormat,
        descriptors: impl Iterator<Item = &'a [u8]>,
    ) -> Attempt<ArrayRef> {
        let integer = |bytes: &[u8]| bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte));
        let (mut bytes, mut spans, mut counts) = (Vec::new(), Vec::new(), Vec::new());
        for descriptor in descriptors {
            let (count, offset) = descriptor.split_at(descriptor.len() / 2);
            let (count, offset) = (integer(count), integer(offset));
            let count = count.saturating_mul(if cell.form == Form::Complex { 2 } else { 1 });
            let length = match cell.form {
                Form::Bit(_) => count.div_ceil(8),
                _ => count.saturating_mul(cell.size as u64),
            };
            if length > 0 && offset.saturating_add(length) > self.length {
                return Err(Fault::data("an array lies beyond the heap"));
            }
            let before = bytes.len();
            if length.saturating_add(before as u64) > CHUNK_BYTES {
                return Err(Fault::data(
                    "the arrays of nearby rows are beyond the limit of 128 MiB",
                ));
            }
            let most = self.file.len().saturating_mul(SHARING).max(CHUNK_BYTES);
            if self.used.fetch_add(length, Relaxed) > most {
                let cause = "rows share arrays beyond the limit of 16 times the file's size";
                return Err(Fault::data(cause));
            }
            let position = self.start.saturating_add(offset);
            if self.file.at(position).take(length).read_to_end(&mut bytes)? as u64 != length {
                return Err(Fault::data("the file ends within the heap"));
            }
            spans.push(before..bytes.len());
            counts.push(count as usize);
        }
        let arrays = spans.into_iter().map(|span| &bytes[span]);
        let values = match cell.form {
            Form::Text => return cell.array(arrays),
            Form::Bit(_) => {
                let bits = arrays.zip(&counts).flat_map(|(array, &count)| {
                    (0..count).map(|bit| Some(array[bit / 8] & (0x80 >> (bit % 8)) != 0))
                });
                Arc::new(BooleanArray::from(Vec::from_iter(bits)))
            }
            _ => cell.array(bytes.chunks_exact(cell.size))?,
        };
        let element = Field::new_list_field(cell.data_type(), true);
        Ok(Arc::new(ListArray::new(
            element.into(),
            OffsetBuffer::from_lengths(counts),
            values,
            None,
        )))
    }
}
