//! The extended variable-length records after the points, among which may be the waveforms.

use std::fs::File;

use super::{Body, count};
use crate::LasHeader;
use crate::error::Attempt;
use crate::las::bytes_at;
use crate::las::header::at;
use crate::las::vlr::{self, EVLR_HEADER, SharedFile, Vlr, VlrContent};

/// The most EVLRs that are read. Files have a handful.
const RECORDS: u32 = 1 << 16;

/// The most content to keep in memory, for one file of perhaps thousands.
const MEMORY_BYTES: u64 = 1 << 20;

/// Whether the header says that something follows the points.
pub(super) fn any(header: &LasHeader) -> bool {
    header.get(at::EVLR_COUNT) != [0; 4] || header.get(at::WAVEFORM_START) != [0; 8]
}

/// Whether `bytes` begin as an EVLR does, with a name.
pub(super) fn is_header(bytes: &[u8]) -> bool {
    let mut user = bytes.iter().skip(2).take(16).take_while(|&&byte| byte != 0);
    bytes.len() >= EVLR_HEADER
        && bytes[2..vlr::LENGTH].iter().any(|&byte| byte != 0)
        && user.all(|byte| matches!(byte, b' '..=b'~'))
}

/// Adds the EVLRs to `header`, as far as they are whole. Long ones keep the file open if it is to be
/// `copied`.
pub(super) fn read(file: File, header: &mut LasHeader, copied: bool) -> Attempt<Body> {
    let length = file.metadata()?.len();
    let body = Body { file: SharedFile::new(file), length, points_end: length };
    let waveforms = u64::from_le_bytes(header.get(at::WAVEFORM_START));
    let mut scan = EvlrReader { body, header, waveforms, copied, memory: MEMORY_BYTES, end: None };
    let declared = u32::from_le_bytes(scan.header.get(at::EVLR_COUNT));
    let mut position = u64::from_le_bytes(scan.header.get(at::EVLR_START));
    for _ in 0..declared.min(RECORDS) {
        let Some(next) = scan.record(position)? else { break };
        position = next;
    }
    // LAS 1.3 has no list of EVLRs, and some later files leave the waveforms out of theirs.
    if waveforms != 0 && !scan.header.evlrs.iter().any(|evlr| evlr.holds_waveforms) {
        scan.record(waveforms)?;
    }
    if let Some(end) = scan.end {
        count::refuse_second_file(&scan.body.file.read(end, count::SECOND_FILE_BYTES)?)?;
    }
    Ok(scan.body)
}

struct EvlrReader<'a> {
    body: Body,
    header: &'a mut LasHeader,
    waveforms: u64,
    copied: bool,
    /// What is left of [`MEMORY_BYTES`].
    memory: u64,
    /// The end of the last record.
    end: Option<u64>,
}

impl EvlrReader<'_> {
    /// Takes the record at `position`, and returns its end, if there is a whole one.
    fn record(&mut self, position: u64) -> Attempt<Option<u64>> {
        let (body, points) = (&mut self.body, self.header.point_offset());
        if !(points..body.length).contains(&position) {
            return Ok(None);
        }
        let own = body.file.read(position, EVLR_HEADER as u64)?;
        if !is_header(&own) {
            return Ok(None);
        }
        let start = position + EVLR_HEADER as u64;
        let length = u64::from_le_bytes(bytes_at(&own, vlr::LENGTH));
        let is_whole = length <= body.length.saturating_sub(start);
        if is_whole || (position - points).is_multiple_of(self.header.record_size() as u64) {
            body.points_end = body.points_end.min(position);
        }
        if !is_whole {
            return Ok(None);
        }
        let holds_waveforms = position == self.waveforms;
        let mut evlr = Vlr { header: own, content: VlrContent::Skipped, holds_waveforms };
        if evlr.is(vlr::COPC) {
            // The index is neither used nor copied.
        } else if length <= self.memory {
            self.memory -= length;
            evlr.content = VlrContent::Bytes(body.file.read(start, length)?.into());
        } else if self.copied {
            evlr.content = VlrContent::InFile { file: body.file.clone(), start, length };
        }
        self.header.evlrs.push(evlr);
        self.end = self.end.max(Some(start + length));
        Ok(Some(start + length))
    }
}
