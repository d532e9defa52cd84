//! Where the chunks of a LAZ file lie and how many points each has.
//!
//! The table at the end of the points says where. If it is missing, as when the writer was
//! interrupted, layered chunks can still be found, since each states its own length.

use std::io::{BufReader, Seek};

use laz::LazVlr;
use laz::laszip::ChunkTable;

use super::{Body, count};
use crate::error::{Attempt, contain};
use crate::las::compression::Layers;
use crate::las::field;

/// The bytes of the table's offset, which come before the first chunk.
pub(super) const OFFSET_BYTES: u64 = 8;

#[derive(Clone, Copy)]
pub(super) struct LazChunk {
    pub(super) start: u64,
    pub(super) length: u64,
    pub(super) points: u64,
}

/// The chunks that have points, if the table is sound. Where their size is fixed, the table does not
/// say that the last has fewer.
pub(super) fn read(body: &Body, point_offset: u64, vlr: &LazVlr) -> Attempt<Option<Vec<LazChunk>>> {
    let first_chunk = point_offset + OFFSET_BYTES;
    let word = |position| field(&body.file.read(position, 8)?, 0).map(u64::from_le_bytes);
    let mut offset = word(point_offset)?;
    if (offset as i64) < first_chunk as i64 {
        // A writer that could not seek back puts the table's offset last.
        offset = word(body.length - 8)?;
    }
    if !(first_chunk..=body.length - 8).contains(&offset) {
        return Ok(None);
    }
    // After its version, the table has the number of chunks. Each begins with one uncompressed
    // record, except that the last may be empty.
    if word(offset)? >> 32 > (offset - first_chunk) / vlr.items_size() + 1 {
        return Ok(None);
    }
    let variable = vlr.uses_variable_size_chunks();
    let table = contain(|| {
        let file = body.file.at(offset)?;
        let mut reader = BufReader::new(&*file);
        Ok((ChunkTable::read(&mut reader, variable)?, reader.stream_position()?))
    });
    let Ok((table, end)) = table else { return Ok(None) };
    count::refuse_second_file(&body.file.read(end, count::SECOND_FILE_BYTES)?)?;
    let (mut chunks, mut start) = (Vec::new(), first_chunk);
    for entry in &table {
        let points = if variable { entry.point_count } else { vlr.chunk_size().into() };
        if entry.byte_count > offset - start {
            return Ok(None);
        } else if points > 0 && entry.byte_count > vlr.items_size() {
            chunks.push(LazChunk { start, length: entry.byte_count, points });
        }
        start += entry.byte_count;
    }
    // A table that leaves out a chunk would lose its points.
    Ok((offset - start <= vlr.items_size()).then_some(chunks))
}

/// The whole chunks of a layered file, found by stepping from each to the next.
pub(super) fn recover(
    body: &Body,
    point_offset: u64,
    vlr: &LazVlr,
    layers: Layers,
) -> Attempt<Vec<LazChunk>> {
    let (mut chunks, mut start) = (Vec::new(), point_offset + OFFSET_BYTES);
    while let Ok((points, length)) =
        layers.measure(&body.file.read(start, layers.head_size() as u64)?)
        && (1..=vlr.chunk_size().into()).contains(&points)
        && start + length <= body.points_end
    {
        chunks.push(LazChunk { start, length, points });
        start += length;
    }
    Ok(chunks)
}
