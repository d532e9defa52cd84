//! LAZ and COPC: LAS records in chunks that decompress independently, one to a thread.
//!
//! The `laz` crate trusts the sizes that a file declares, so they are checked here first.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;

use laz::record::{
    LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor,
};
use laz::{DecompressionSelection, LazVlr};
use rayon::prelude::*;

use super::chunk_table::{self, LazChunk, OFFSET_BYTES};
use super::count::{self, Declared};
use super::decode::Needs;
use super::{Block, Body, RecordSource};
use crate::error::{Attempt, Fault, contain};
use crate::las::compression::{self, Layers, PackedChunk, item_shape};
use crate::las::vlr::{self, SharedFile};
use crate::read::binary::PIECE_BYTES;
use crate::read::warnings::Warnings;
use crate::{LasHeader, Place};

/// The most that one chunk may unpack to. The usual chunk of 50,000 points takes under 4 MiB.
const CHUNK_BYTES: u64 = 1 << 30;

/// A batch takes no further chunk once it holds this much, however many threads there are.
const BATCH_BYTES: u64 = 256 << 20;

/// Returns the records, and how many the chunks and the header together say there are.
pub(super) fn open(
    body: Body,
    header: &LasHeader,
    needs: Needs,
    warnings: Warnings,
) -> Attempt<(Box<dyn RecordSource>, u64)> {
    let (start, size, declared) =
        (header.point_offset(), header.record_size(), Declared::of(header));
    if declared.count == 0 && body.points_end <= start + 2 * OFFSET_BYTES + size as u64 {
        return super::plain::open_file(Body { points_end: start, ..body }, header, warnings);
    }
    let missing = || Fault::data("the points are compressed, but the LASzip record is missing");
    let description = header.content(vlr::LASZIP).ok_or_else(missing)?;
    let vlr = LazVlr::from_buffer(description).map_err(damaged)?;
    let sizes = || vlr.items().iter().map(|item| (item.size(), item_shape(item.item_type()).0));
    if sizes().any(|(declared, actual)| declared != actual || actual == 0)
        || sizes().map(|(size, _)| usize::from(size)).sum::<usize>() != size
    {
        return Err(damaged("its fields do not add up to the record length"));
    }
    let layers = Layers::of(&vlr);
    // The first version of LASzip wrote one stream, without chunks.
    if description.starts_with(&[1, 0]) && layers.is_none() {
        return Sequence::open(body, start, vlr, None, declared, warnings);
    }
    let table = chunk_table::read(&body, start, &vlr)?;
    let has_table = table.is_some();
    if !has_table {
        warnings.add("the table of LAZ chunks is missing or damaged, as in a file that was cut short; the points are read without it");
    }
    let pending = match (table, layers) {
        (Some(chunks), _) => chunks,
        (None, Some(layers)) => chunk_table::recover(&body, start, &vlr, layers)?,
        (None, None) if vlr.uses_variable_size_chunks() => {
            return Err(Fault::data("the file is cut short: its table of LAZ chunks is missing"));
        }
        (None, None) => {
            let chunk = Some(vlr.chunk_size().into());
            return Sequence::open(body, start + OFFSET_BYTES, vlr, chunk, declared, warnings);
        }
    };
    let is_ours = vlr.items() == compression::description(header.point_format(), size).items();
    let needs = Needs { packed: needs.packed && is_ours, ..needs };
    let (file, pending) = (body.file, pending.into());
    let mut chunks = Chunks { file, vlr, layers, needs, pending, count: 0, done: 0, warnings };
    chunks.count_last(declared)?;
    if chunks.pending.iter().any(|chunk| chunk.points.saturating_mul(size as u64) > CHUNK_BYTES) {
        return Err(Fault::data("a LAZ chunk unpacks to more than the limit of 1 GiB"));
    }
    let count = chunks.pending.iter().map(|chunk| chunk.points).sum();
    if !has_table && count < declared.count {
        return Err(Fault::truncated(count, declared.count));
    }
    declared.compare(count, &chunks.warnings);
    Ok((Box::new(Chunks { count, ..chunks }), count))
}

struct Chunks {
    file: SharedFile,
    vlr: LazVlr,
    layers: Option<Layers>,
    needs: Needs,
    pending: VecDeque<LazChunk>,
    count: u64,
    done: u64,
    warnings: Warnings,
}

impl Chunks {
    /// Finds the points of the last chunk, where the others have a fixed number.
    fn count_last(&mut self, declared: Declared) -> Attempt<()> {
        let Some(last) = self.pending.pop_back_if(|_| !self.vlr.uses_variable_size_chunks()) else {
            return Ok(());
        };
        let before: u64 = self.pending.iter().map(|chunk| chunk.points).sum();
        let mut possible = 1..=last.points;
        if let Some(layers) = self.layers {
            let stated = layers.measure(&self.file.read(last.start, layers.head_size() as u64)?)?.0;
            possible = if possible.contains(&stated) { stated..=stated } else { possible };
        } else if declared.is_doubtful()
            || !possible.contains(&declared.count.saturating_sub(before))
        {
            possible = self.count_by_decoding(last)?;
        }
        let fitting = declared.find(|count| possible.contains(&count.saturating_sub(before)));
        let points = fitting.map_or(*possible.start(), |count| count - before);
        self.pending.push_back(LazChunk { points, ..last });
        Ok(())
    }

    /// The counts at which a chunk that is not layered has been read to its end. There may be several,
    /// since a point can take less than a byte.
    fn count_by_decoding(&self, chunk: LazChunk) -> Attempt<std::ops::RangeInclusive<u64>> {
        let packed = self.file.read(chunk.start, chunk.length)?;
        contain(|| {
            let mut decompressor = self.decompressor(&packed)?;
            let mut record = vec![0; self.vlr.items_size() as usize];
            let (mut least, mut most) = (None, 0);
            let limit = chunk.points.min(CHUNK_BYTES / self.vlr.items_size());
            while most < limit && decompressor.decompress_next(&mut record).is_ok() {
                most += 1;
                least = least.or((decompressor.get().position() == chunk.length).then_some(most));
            }
            Ok(least.unwrap_or(most)..=most)
        })
    }

    fn decompressor<'a>(
        &self,
        packed: &'a [u8],
    ) -> Attempt<Box<dyn RecordDecompressor<Cursor<&'a [u8]>> + 'a>> {
        let mut decompressor: Box<dyn RecordDecompressor<_>> = match self.layers {
            Some(layers) if layers.measure(packed)?.1 > packed.len() as u64 => {
                return Err(damaged("a chunk's layers are longer than the chunk"));
            }
            Some(_) => Box::new(LayeredPointRecordDecompressor::new(Cursor::new(packed))),
            None => Box::new(SequentialPointRecordDecompressor::new(Cursor::new(packed))),
        };
        decompressor.set_fields_from(self.vlr.items()).map_err(damaged)?;
        decompressor.set_selection(DecompressionSelection(self.needs.layers));
        Ok(decompressor)
    }

    /// Decompresses a chunk that has so many points `before` it.
    fn unpack(&self, before: u64, chunk: LazChunk, bytes: Vec<u8>) -> Attempt<Block> {
        let points = chunk.points as usize;
        let mut records = vec![0; points * self.vlr.items_size() as usize];
        let used = contain(|| {
            let mut decompressor = self.decompressor(&bytes)?;
            decompressor.decompress_many(&mut records).map_err(|_| {
                damaged(format!("a chunk ends too early for the point count of {}", self.count))
            })?;
            Ok(decompressor.get().position())
        })?;
        // A decoder ends on the last byte that the encoder wrote.
        if self.layers.is_none() && before + chunk.points == self.count && used < chunk.length {
            count::warn_of_more(self.count, &self.warnings);
        }
        let layers = self.layers.filter(|_| self.needs.packed);
        Ok(Block {
            records,
            packed: layers.map(|layers| Arc::new(PackedChunk { layers, points, bytes })),
        })
    }
}

impl RecordSource for Chunks {
    fn next_blocks(&mut self, pieces: usize) -> Attempt<Vec<Block>> {
        let (mut batch, first) = (Vec::new(), self.done);
        while batch.len() < 2 * pieces
            && (self.done - first) * self.vlr.items_size() < BATCH_BYTES
            && let Some(chunk) = self.pending.pop_front()
        {
            batch.push((self.done, chunk, self.file.read(chunk.start, chunk.length)?));
            self.done += chunk.points;
        }
        let unpack = |(before, chunk, bytes)| {
            self.unpack(before, chunk, bytes).map_err(|fault| fault.at(Place::Record(before + 1)))
        };
        batch.into_par_iter().with_max_len(1).map(unpack).collect::<Vec<_>>().into_iter().collect()
    }
}

/// Points of formats 0 to 5 without a table of chunks, which only one thread can follow.
struct Sequence {
    decompressor: SequentialPointRecordDecompressor<'static, BufReader<io::Take<Rest>>>,
    vlr: LazVlr,
    /// The points after which compression starts afresh.
    chunk: Option<u64>,
    count: u64,
    done: u64,
    warnings: Warnings,
}

impl Sequence {
    fn open(
        body: Body,
        start: u64,
        vlr: LazVlr,
        chunk: Option<u64>,
        declared: Declared,
        warnings: Warnings,
    ) -> Attempt<(Box<dyn RecordSource>, u64)> {
        let count = declared.count;
        if count == 0 {
            return Err(Fault::data(
                "the header has a point count of 0, and the compressed points have no table of chunks to count them by",
            ));
        }
        declared.compare(count, &warnings);
        let bytes =
            Rest { file: body.file, position: start }.take(body.points_end.saturating_sub(start));
        let decompressor = SequentialPointRecordDecompressor::new(BufReader::new(bytes));
        Ok((Box::new(Self { decompressor, vlr, chunk, count, done: 0, warnings }), count))
    }

    fn next_record(&mut self, record: &mut [u8]) -> Attempt<()> {
        if self.done.is_multiple_of(self.chunk.unwrap_or(u64::MAX)) {
            self.decompressor.reset();
            self.decompressor.set_fields_from(self.vlr.items()).map_err(damaged)?;
        }
        self.decompressor.decompress_next(record).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Fault::truncated(self.done, self.count),
            _ => error.into(),
        })?;
        self.done += 1;
        Ok(())
    }
}

impl RecordSource for Sequence {
    fn next_blocks(&mut self, pieces: usize) -> Attempt<Vec<Block>> {
        let (size, mut blocks) = (self.vlr.items_size() as usize, Vec::new());
        while blocks.len() < pieces && self.done < self.count {
            let points = (self.count - self.done).min(PIECE_BYTES.div_ceil(size) as u64);
            let mut records = vec![0; points as usize * size];
            contain(|| {
                records.chunks_exact_mut(size).try_for_each(|record| self.next_record(record))
            })?;
            blocks.push(Block { records, packed: None });
        }
        if blocks.is_empty()
            && self.chunk.is_none()
            && !self.decompressor.get_mut().fill_buf()?.is_empty()
        {
            count::warn_of_more(self.count, &self.warnings);
        }
        Ok(blocks)
    }
}

/// The bytes of a file from a position on.
struct Rest {
    file: SharedFile,
    position: u64,
}

impl Read for Rest {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.file.at(self.position)?.read(out)?;
        self.position += length as u64;
        Ok(length)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Fault {
    Fault::data(format!("the LAZ data is damaged: {cause}"))
}
