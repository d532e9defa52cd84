//! LAZ and COPC: LAS records in chunks that decompress independently, one to a thread.
//!
//! The `laz` crate trusts the sizes that a file declares, so they are checked here first.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::{DecompressionSelection, LasZipDecompressor, LazItemType, LazVlr};
use rayon::prelude::*;

use super::Records;
use super::las::field;
use crate::Place;
use crate::error::{Attempt, Fault, contain};

/// The most that one chunk may unpack to. The usual chunk of 50,000 points takes under 4 MiB.
const CHUNK_BYTES: u64 = 1 << 30;

/// A batch takes no further chunk once it holds this much, however many threads there are.
const BATCH_BYTES: u64 = 256 << 20;

pub(super) enum Source {
    Chunked(Chunks),
    /// The first version of LASzip wrote one stream, which only one thread can follow.
    Whole(Box<LasZipDecompressor<'static, BufReader<File>>>),
}

pub(super) struct Chunks {
    file: File,
    vlr: LazVlr,
    selection: DecompressionSelection,
    /// Each chunk that is still to be read, with the number of its first record.
    pending: VecDeque<(u64, ChunkTableEntry)>,
}

/// Prepares to read the points that begin at the file's position.
pub(super) fn open(
    mut file: File,
    description: &[u8],
    record_size: usize,
    count: u64,
    selection: DecompressionSelection,
) -> Attempt<Source> {
    let vlr = LazVlr::from_buffer(description).map_err(damaged)?;
    let sizes = || vlr.items().iter().map(|item| (item.size(), item_shape(item.item_type()).0));
    if sizes().any(|(declared, actual)| declared != actual || actual == 0)
        || sizes().map(|(size, _)| usize::from(size)).sum::<usize>() != record_size
    {
        return Err(damaged("its fields do not add up to the record length"));
    }
    if u16::from_le_bytes(field(description, 0)?) == 1 && vlr.items()[0].version() < 3 {
        let decompressor =
            contain(|| LasZipDecompressor::new(BufReader::new(file), vlr).map_err(damaged))?;
        return Ok(Source::Whole(Box::new(decompressor)));
    }
    let mut pending = VecDeque::new();
    let mut found = 0;
    for mut entry in chunk_table(&mut file, &vlr)? {
        entry.point_count = entry.point_count.min(count - found);
        if entry.point_count.saturating_mul(record_size as u64) > CHUNK_BYTES {
            return Err(Fault::data("a LAZ chunk unpacks to more than the limit of 1 GiB"));
        }
        pending.push_back((found + 1, entry));
        found += entry.point_count;
    }
    if found < count {
        return Err(Fault::truncated(found, count));
    }
    Ok(Source::Chunked(Chunks { file, vlr, selection, pending }))
}

/// Reads the table at the end of the points, and leaves the file at the first chunk.
fn chunk_table(file: &mut File, vlr: &LazVlr) -> Attempt<Vec<ChunkTableEntry>> {
    let length = file.metadata()?.len();
    let first_chunk = file.stream_position()? + 8;
    let mut word = [0; 8];
    file.read_exact(&mut word)?;
    if i64::from_le_bytes(word) < first_chunk as i64 {
        // A writer that could not seek back puts the table's offset last.
        file.seek(SeekFrom::End(-8))?;
        file.read_exact(&mut word)?;
    }
    let offset = u64::from_le_bytes(word);
    if !(first_chunk..=length.saturating_sub(8)).contains(&offset) {
        return Err(Fault::data("the file is cut short: its table of LAZ chunks is missing"));
    }
    let room = offset - first_chunk;
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut word)?;
    // Every chunk begins with one uncompressed record, except that the last may be empty.
    if u64::from(u32::from_le_bytes(field(&word, 4)?)) > room / vlr.items_size() + 1 {
        return Err(damaged("it lists more chunks than the file has room for"));
    }
    file.seek(SeekFrom::Start(offset))?;
    let variable = vlr.uses_variable_size_chunks();
    let table = contain(|| Ok(ChunkTable::read(&mut BufReader::new(&mut *file), variable)?))?;
    let mut entries = table.as_ref().to_vec();
    if entries.iter().fold(0, |sum: u64, entry| sum.saturating_add(entry.byte_count)) > room {
        return Err(damaged("its chunks are longer than the file"));
    }
    if !variable {
        entries.iter_mut().for_each(|entry| entry.point_count = vlr.chunk_size().into());
    }
    file.seek(SeekFrom::Start(first_chunk))?;
    Ok(entries)
}

impl Records for Source {
    fn next_records(&mut self, wanted: usize, pieces: usize) -> Attempt<Vec<Vec<u8>>> {
        match self {
            Self::Chunked(chunks) => chunks.next_batch(pieces),
            Self::Whole(decompressor) => contain(|| {
                let mut records = vec![0; wanted * decompressor.vlr().items_size() as usize];
                decompressor.decompress_many(&mut records)?;
                Ok(vec![records])
            }),
        }
    }
}

impl Chunks {
    fn next_batch(&mut self, pieces: usize) -> Attempt<Vec<Vec<u8>>> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while batch.len() < 2 * pieces && bytes < BATCH_BYTES {
            let Some((first, entry)) = self.pending.pop_front() else {
                break;
            };
            let mut packed = vec![0; entry.byte_count as usize];
            self.file.read_exact(&mut packed)?;
            if entry.point_count > 0 {
                bytes += entry.point_count * self.vlr.items_size();
                batch.push((first, entry, packed));
            }
        }
        let unpack = |(first, entry, packed): &(u64, _, Vec<u8>)| {
            self.unpack(*entry, packed).map_err(|fault| fault.at(Place::Record(*first)))
        };
        batch.par_iter().with_max_len(1).map(unpack).collect::<Vec<_>>().into_iter().collect()
    }

    fn unpack(&self, entry: ChunkTableEntry, packed: &[u8]) -> Attempt<Vec<u8>> {
        let size = self.vlr.items_size() as usize;
        // A layered chunk has its first record, its count, and then the length of each layer.
        let layers: usize =
            self.vlr.items().iter().map(|item| item_shape(item.item_type()).1).sum();
        let mut declared = 0;
        for layer in 0..layers {
            declared += u64::from(u32::from_le_bytes(field(packed, size + 4 + 4 * layer)?));
        }
        if declared > entry.byte_count {
            return Err(damaged("a chunk's layers are longer than the chunk"));
        }
        let mut records = vec![0; entry.point_count as usize * size];
        contain(|| {
            laz::par_decompress_selective(packed, &mut records, &self.vlr, &[entry], self.selection)
                .map_err(damaged)
        })?;
        Ok(records)
    }
}

/// The bytes that a group of fields takes in a record, and the layers that it is compressed in.
fn item_shape(item: LazItemType) -> (u16, usize) {
    match item {
        LazItemType::Byte(size) => (size, 0),
        LazItemType::Point10 => (20, 0),
        LazItemType::GpsTime => (8, 0),
        LazItemType::RGB12 => (6, 0),
        LazItemType::WavePacket13 => (29, 0),
        LazItemType::Point14 => (30, 9),
        LazItemType::RGB14 => (6, 1),
        LazItemType::RGBNIR14 => (8, 2),
        LazItemType::WavePacket14 => (29, 1),
        LazItemType::Byte14(size) => (size, size.into()),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Fault {
    Fault::data(format!("the LAZ data is damaged: {cause}"))
}
