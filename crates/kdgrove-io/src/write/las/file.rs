//! The parts of a LAS file in their order. The header comes last in time, since it sums up the rest.

use std::io::{Seek, SeekFrom, Write};
use std::sync::Arc;

use super::compress::Compressor;
use crate::LasHeader;
use crate::error::{Attempt, Fault};
use crate::las::compression::PackedChunk;
use crate::las::formats::FIRST_EXTENDED;
use crate::las::header::{COMPRESSED, LONG_HEADER, at};
use crate::las::vlr::{self, Vlr, VlrContent};
use crate::las::{bytes_at, put};
use crate::write::output::Output;

/// Where a record has its return number, in the lowest bits.
const RETURN_NUMBER: usize = 14;

pub(super) struct LasFile {
    output: Output,
    compressor: Option<Compressor>,
    record_size: usize,
    is_legacy: bool,
    /// The points of each return number, from 0.
    returns: [u64; 16],
    /// The least and the greatest stored x, y and z.
    bounds: [[i32; 2]; 3],
}

impl LasFile {
    /// Leaves room for the `header`, in an `output` that can seek.
    pub(super) fn create(output: Output, header: LasHeader, compressed: bool) -> Attempt<Self> {
        let (format, record_size) = (header.point_format(), header.record_size());
        let mut file = Self {
            output,
            compressor: compressed.then(|| Compressor::new(format, record_size)),
            record_size,
            is_legacy: format < FIRST_EXTENDED,
            returns: [0; 16],
            bounds: [[i32::MAX, i32::MIN]; 3],
        };
        let front = file.front(header)?;
        file.output.write_all(&front)?;
        if let Some(compressor) = &mut file.compressor {
            compressor.begin(&mut file.output)?;
        }
        Ok(file)
    }

    /// Appends `records`. If they only add bytes to those of a `packed` chunk, its layers may be reused.
    pub(super) fn write(
        &mut self,
        records: Vec<u8>,
        packed: Option<Arc<PackedChunk>>,
    ) -> Attempt<()> {
        let mask = if self.is_legacy { 0b111 } else { 0b1111 };
        for record in records.chunks_exact(self.record_size) {
            self.returns[usize::from(record[RETURN_NUMBER] & mask)] += 1;
            for (axis, [least, most]) in self.bounds.iter_mut().enumerate() {
                let stored = i32::from_le_bytes(bytes_at(record, 4 * axis));
                (*least, *most) = (stored.min(*least), stored.max(*most));
            }
        }
        match &mut self.compressor {
            Some(compressor) => compressor.write(records, packed, &mut self.output),
            None => Ok(self.output.write_all(&records)?),
        }
    }

    /// Completes the file with a `header` as long as the first. Returns a warning if it lacks a record.
    pub(super) fn finish(mut self, mut header: LasHeader) -> Attempt<Option<String>> {
        if let Some(compressor) = &mut self.compressor {
            compressor.finish(&mut self.output)?;
        }
        header.evlrs.retain(|evlr| !evlr.is(vlr::COPC) && !evlr.is(vlr::LASZIP));
        let skipped =
            header.evlrs.extract_if(.., |evlr| matches!(evlr.content, VlrContent::Skipped)).count();
        let start = if header.evlrs.is_empty() { 0 } else { self.output.stream_position()? };
        header.set(at::EVLR_START, start.to_le_bytes());
        header.set(at::EVLR_COUNT, (header.evlrs.len() as u32).to_le_bytes());
        header.set(at::WAVEFORM_START, [0; 8]);
        for evlr in std::mem::take(&mut header.evlrs) {
            // Points count their waveform's offset from here, so they need no change.
            if evlr.holds_waveforms {
                header.set(at::WAVEFORM_START, self.output.stream_position()?.to_le_bytes());
            }
            evlr.write(&mut self.output)?;
        }
        self.sum_up(&mut header)?;
        let front = self.front(header)?;
        self.output.seek(SeekFrom::Start(0))?;
        self.output.write_all(&front)?;
        self.output.commit()?;
        Ok((skipped > 0).then(|| {
            format!("{skipped} long records after the points (EVLRs) are left out; read the input with all its fields to keep them")
        }))
    }

    /// Puts the counts and the bounds in the header.
    fn sum_up(&self, header: &mut LasHeader) -> Attempt<()> {
        let count: u64 = self.returns.iter().sum();
        let (is_short, fits) = (header.standard_size() < LONG_HEADER, count <= u32::MAX.into());
        if is_short && !fits {
            return Err(Fault::data(format!(
                "the first file's version of LAS cannot count {count} points; write one output for each input"
            )));
        }
        for (index, &number) in [count].iter().chain(&self.returns[1..]).enumerate() {
            header.set(at::COUNT + 8 * index, number.to_le_bytes());
            if index <= 5 {
                let legacy = if is_short || self.is_legacy && fits { number as u32 } else { 0 };
                header.set(at::LEGACY_COUNT + 4 * index, legacy.to_le_bytes());
            }
        }
        for (axis, ends) in self.bounds.iter().enumerate() {
            let scaled =
                |stored: i32| f64::from(stored) * header.scale()[axis] + header.offset()[axis];
            let [a, b] = if count == 0 { [0.0; 2] } else { ends.map(scaled) };
            header.set(at::BOUNDS + 16 * axis, a.max(b).to_le_bytes());
            header.set(at::BOUNDS + 16 * axis + 8, a.min(b).to_le_bytes());
        }
        Ok(())
    }

    /// All the bytes before the points.
    fn front(&self, mut header: LasHeader) -> Attempt<Vec<u8>> {
        header.replace(vlr::COPC, None);
        header.replace(vlr::LASZIP, None);
        let laszip = self.compressor.as_ref().map(Compressor::description).transpose()?;
        header.replace(
            vlr::LASZIP,
            laszip.map(|content| Vlr::new(vlr::LASZIP, "https://laszip.org", &content)),
        );
        let format = header.point_format() | if self.compressor.is_some() { COMPRESSED } else { 0 };
        header.set(at::POINT_FORMAT, [format]);
        header.set(at::HEADER_SIZE, (header.bytes.len() as u16).to_le_bytes());
        header.set(at::VLR_COUNT, (header.vlrs.len() as u32).to_le_bytes());
        let mut front = header.bytes;
        header.vlrs.iter().try_for_each(|vlr| vlr.write(&mut front))?;
        front.extend(header.padding);
        let length = front.len() as u32;
        put(&mut front, at::POINT_OFFSET, length.to_le_bytes());
        Ok(front)
    }
}
