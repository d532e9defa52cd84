//! Files of fixed-size records. A format describes its record and supplies the bytes.

pub(super) mod las;
pub(super) mod lzf;
pub(super) mod npy;
mod python;
pub(super) mod raw;
mod scalar;
mod surplus;

use std::io::{Read, Seek, SeekFrom};

use arrow_array::ArrayRef;
use arrow_schema::Schema;
use rayon::prelude::*;

pub(super) use scalar::{Class, Scalar};
pub(super) use surplus::Surplus;

use super::columns::{self, Choice, Convention, Field};
use super::input::Input;
use super::{Decoder, Opened, ReadOptions, limits};
use crate::error::{Attempt, Fault};
use crate::{Place, Points};

/// Bytes of records that one thread converts at a time: about the size of its cache.
const PIECE_BYTES: usize = 512 << 10;

/// The fields of a record and where they lie.
#[derive(Default)]
pub(super) struct Layout {
    fields: Vec<Field>,
    slots: Vec<Slot>,
    pub(super) size: usize,
}

#[derive(Clone, Copy)]
struct Slot {
    offset: usize,
    scalar: Scalar,
}

impl Layout {
    /// Adds a field at the end, or a list column if `count` is not 1.
    pub(super) fn push(&mut self, name: Option<&str>, scalar: Scalar, count: usize) -> Attempt<()> {
        columns::check_width(self.fields.len().saturating_add(count))?;
        columns::check_name(name.unwrap_or(""))?;
        for index in 0..count {
            let element = |name: &str| {
                if count == 1 { name.to_owned() } else { format!("{name}[{index}]") }
            };
            self.fields.push(Field { name: name.map(element), kind: scalar.kind() });
            self.slots.push(Slot { offset: self.size, scalar });
            self.pad(scalar.size)?;
        }
        Ok(())
    }

    pub(super) fn pad(&mut self, bytes: usize) -> Attempt<()> {
        self.size = self.size.saturating_add(bytes);
        if self.size > limits::RECORD_BYTES {
            return Err(Fault::data("a record is longer than the limit of 1 MiB"));
        }
        Ok(())
    }

    pub(super) fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub(super) fn scalar(&self, column: usize) -> Scalar {
        self.slots[column].scalar
    }

    pub(super) fn choose(&self, convention: Convention, options: &ReadOptions) -> Attempt<Choice> {
        columns::choose(&self.fields, convention, options)
    }

    /// Refuses at once a count that the rest of the file is too short for.
    pub(super) fn check_count(&self, count: u64, bytes: Option<u64>) -> Attempt<()> {
        match bytes.and_then(|bytes| bytes.checked_div(self.size as u64)) {
            Some(room) if room < count => Err(Fault::truncated(room, count)),
            _ => Ok(()),
        }
    }

    /// Reads `count` records that follow each other in the input.
    pub(super) fn open_packed(self, choice: Choice, count: u64, input: Input) -> Attempt<Opened> {
        self.check_count(count, input.remaining())?;
        let size = self.size;
        Ok(self.open(choice, count, Packed { input, size }))
    }

    pub(super) fn open(self, choice: Choice, count: u64, source: impl Records + 'static) -> Opened {
        let field = |&column: &usize| {
            let name = columns::label(&self.fields, column);
            arrow_schema::Field::new(name, self.slots[column].scalar.data_type(), true)
        };
        let schema = Schema::new(Vec::from_iter(choice.fields.iter().map(field)));
        let converter = Converter { layout: self, choice: choice.clone() };
        let decoder = RecordDecoder { converter, source, count, done: 0 };
        Opened { schema, ..Opened::new(choice, Some(count), decoder) }
    }
}

/// A supplier of records.
pub(super) trait Records: Send {
    /// About `wanted` whole records, or what a format decodes at once for as many `pieces`; none if
    /// the file ends.
    fn next_records(&mut self, wanted: usize, pieces: usize) -> Attempt<Vec<Vec<u8>>>;

    /// Checks whatever follows the last record.
    fn finish(&mut self) -> Attempt<()> {
        Ok(())
    }
}

struct Packed {
    input: Input,
    size: usize,
}

impl Records for Packed {
    fn next_records(&mut self, wanted: usize, _: usize) -> Attempt<Vec<Vec<u8>>> {
        let mut bytes = self.input.take_bytes((wanted * self.size) as u64)?;
        bytes.truncate(bytes.len() / self.size * self.size);
        Ok(vec![bytes])
    }

    fn finish(&mut self) -> Attempt<()> {
        Ok(self.input.drain()?)
    }
}

/// Records that are stored column after column, from the source's current position.
pub(super) struct Transposed<R> {
    source: R,
    start: u64,
    widths: Vec<usize>,
    count: u64,
    done: u64,
}

impl<R: Seek> Transposed<R> {
    pub(super) fn new(mut source: R, widths: Vec<usize>, count: u64) -> Attempt<Self> {
        Ok(Self { start: source.stream_position()?, source, widths, count, done: 0 })
    }
}

impl<R: Read + Seek + Send> Records for Transposed<R> {
    fn next_records(&mut self, wanted: usize, _: usize) -> Attempt<Vec<Vec<u8>>> {
        let size: usize = self.widths.iter().sum();
        let mut records = vec![0; wanted * size];
        let (mut offset, mut column) = (0, Vec::new());
        for &width in self.widths.iter().filter(|&&width| width > 0) {
            let position = self.start + offset as u64 * self.count + self.done * width as u64;
            self.source.seek(SeekFrom::Start(position))?;
            column.resize(wanted * width, 0);
            self.source.read_exact(&mut column)?;
            for (record, value) in records.chunks_exact_mut(size).zip(column.chunks_exact(width)) {
                record[offset..offset + width].copy_from_slice(value);
            }
            offset += width;
        }
        self.done += wanted as u64;
        Ok(vec![records])
    }
}

struct RecordDecoder<S> {
    converter: Converter,
    source: S,
    count: u64,
    done: u64,
}

impl<S: Records> Decoder for RecordDecoder<S> {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        if self.done == self.count {
            return self.source.finish().map(|()| Vec::new());
        }
        let size = self.converter.layout.size;
        let per_piece = PIECE_BYTES.div_ceil(size);
        let wanted = (self.count - self.done).min((per_piece * most) as u64);
        let blocks = self.source.next_records(wanted as usize, most)?;
        let mut pieces = Vec::new();
        for piece in blocks.iter().flat_map(|block| block.chunks(per_piece * size)) {
            pieces.push((self.done, piece));
            self.done += (piece.len() / size) as u64;
        }
        if pieces.is_empty() {
            return Err(Fault::truncated(self.done, self.count));
        }
        let converter = &self.converter;
        let chunks: Vec<_> =
            pieces.par_iter().map(|&(first, piece)| converter.convert(first, piece)).collect();
        chunks.into_iter().collect()
    }
}

struct Converter {
    layout: Layout,
    choice: Choice,
}

impl Converter {
    fn convert(&self, first_row: u64, bytes: &[u8]) -> Attempt<Points> {
        let records = (first_row + 1..).zip(bytes.chunks_exact(self.layout.size));
        let mut rows = self.choice.rows(bytes.len() / self.layout.size);
        let slots: Vec<Slot> =
            self.choice.axes.iter().map(|&axis| self.layout.slots[axis]).collect();
        for (number, record) in records {
            let here = |fault: Fault| fault.at(Place::Record(number));
            for (slot, name) in slots.iter().zip(&self.choice.names) {
                rows.values.push(slot.number(record).map_err(|fault| here(fault.in_column(name)))?);
            }
            if let (Some(keys), Some(key)) = (&mut rows.keys, self.choice.key) {
                keys.push(&self.layout.slots[key].text(record).map_err(here)?);
            }
        }
        let field = |&column: &usize| self.layout.slots[column].array(bytes, self.layout.size);
        rows.fields = self.choice.fields.iter().map(field).collect::<Attempt<_>>()?;
        Ok(self.choice.finish(rows))
    }
}

impl Slot {
    #[inline]
    fn number(&self, record: &[u8]) -> Attempt<f64> {
        self.scalar.number(&record[self.offset..])
    }

    /// The value in each of the records of `size` bytes.
    fn array(&self, records: &[u8], size: usize) -> Attempt<ArrayRef> {
        self.scalar.array(records.chunks_exact(size).map(|record| &record[self.offset..]))
    }

    fn text(&self, record: &[u8]) -> Attempt<String> {
        self.scalar.text(&record[self.offset..])
    }
}
