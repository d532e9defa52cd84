//! Records that are not compressed.

use super::count::{self, Declared};
use super::{Block, Body, RecordSource, evlr};
use crate::LasHeader;
use crate::error::{Attempt, Fault};
use crate::las::vlr::SharedFile;
use crate::read::binary::PIECE_BYTES;
use crate::read::input::{HEAD_BYTES, Input};
use crate::read::warnings::Warnings;

struct Plain {
    bytes: RecordBytes,
    size: u64,
    count: u64,
    done: u64,
}

enum RecordBytes {
    File {
        file: SharedFile,
        start: u64,
    },
    /// What follows the points of a stream is only seen at the end.
    Stream {
        input: Input,
        warnings: Warnings,
    },
}

/// Returns the records, and how many the file's length and its header together say there are.
pub(super) fn open_file(
    body: Body,
    header: &LasHeader,
    warnings: Warnings,
) -> Attempt<(Box<dyn RecordSource>, u64)> {
    let (start, size) = (header.point_offset(), header.record_size() as u64);
    let (declared, bytes) = (Declared::of(header), body.points_end.saturating_sub(start));
    let room = bytes / size;
    let fitting = declared.find(|&count| count == room).or(declared.find(|&count| count < room));
    let mut count = match fitting {
        None if body.points_end == body.length => {
            return Err(Fault::truncated(room, declared.count));
        }
        fitting => fitting.unwrap_or(room),
    };
    let after =
        body.file.read(start + count * size, (bytes - count * size).min(HEAD_BYTES as u64))?;
    if may_be_points(&after, size)? {
        if count == 0 || bytes.is_multiple_of(size) {
            count = room;
        } else {
            count::warn_of_more(count, &warnings);
        }
    }
    declared.compare(count, &warnings);
    let bytes = RecordBytes::File { file: body.file, start };
    Ok((Box::new(Plain { bytes, size, count, done: 0 }), count))
}

pub(super) fn open_stream(
    mut input: Input,
    header: &LasHeader,
    warnings: Warnings,
) -> Attempt<(Box<dyn RecordSource>, u64)> {
    input.skip(header.point_offset())?;
    let (size, count) = (header.record_size() as u64, Declared::of(header).count);
    let bytes = RecordBytes::Stream { input, warnings };
    Ok((Box::new(Plain { bytes, size, count, done: 0 }), count))
}

/// Whether the bytes `after` the declared points are more than padding or an EVLR.
fn may_be_points(after: &[u8], size: u64) -> Attempt<bool> {
    count::refuse_second_file(after)?;
    // Records can pass for the header of an EVLR, but hardly with a user ID of four letters.
    let is_evlr = evlr::is_header(after) && after[2..6].iter().all(u8::is_ascii_alphabetic);
    Ok(after.len() as u64 >= size && after.iter().any(|&byte| byte != 0) && !is_evlr)
}

impl RecordSource for Plain {
    fn next_blocks(&mut self, pieces: usize) -> Attempt<Vec<Block>> {
        let mut blocks = Vec::new();
        while blocks.len() < pieces && self.done < self.count {
            let length =
                (self.count - self.done).min((PIECE_BYTES as u64).div_ceil(self.size)) * self.size;
            let records = match &mut self.bytes {
                RecordBytes::File { file, start } => {
                    file.read(*start + self.done * self.size, length)?
                }
                RecordBytes::Stream { input, .. } => input.take_bytes(length)?,
            };
            self.done += records.len() as u64 / self.size;
            if (records.len() as u64) < length {
                return Err(Fault::truncated(self.done, self.count));
            }
            blocks.push(Block { records, packed: None });
        }
        if let ([], RecordBytes::Stream { input, warnings }) = (&blocks[..], &mut self.bytes) {
            if may_be_points(input.peek(HEAD_BYTES)?, self.size)? {
                count::warn_of_more(self.count, warnings);
            }
            input.drain()?;
        }
        Ok(blocks)
    }
}
