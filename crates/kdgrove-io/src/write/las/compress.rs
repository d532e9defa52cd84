//! The points of LAZ. Each chunk is compressed by a task of its own, while the caller goes on.
//!
//! Formats 6 to 10 are compressed in independent layers. Where a chunk of the input only gains extra
//! bytes, its layers are copied, and only the new ones are compressed.

use std::collections::VecDeque;
use std::io::{Seek, SeekFrom, Write};
use std::sync::{Arc, OnceLock};

use laz::las::v3::LasExtraByteCompressor;
use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::record::{
    LayeredFieldCompressor, LayeredPointRecordCompressor, RecordCompressor,
    SequentialPointRecordCompressor,
};
use laz::{LazItemType, LazVlr};

use crate::error::{Attempt, Fault, contain};
use crate::las::compression::{self, Layers, PackedChunk};
use crate::las::put;
use crate::write::output::Output;

/// Where the LASzip record has its first item, which is a type, a size and a version.
const FIRST_ITEM: usize = 34;

/// Where a record has its scanner channel, and in which bits.
const CHANNEL: (usize, u8) = (15, 0b11_0000);

pub(super) struct Compressor {
    vlr: LazVlr,
    /// The records of the chunk that is being filled, and what they came from if that is one chunk.
    records: Vec<u8>,
    packed: Option<Arc<PackedChunk>>,
    /// The chunks that are being compressed, in their order. `None` is a failure.
    running: VecDeque<Arc<OnceLock<Option<Vec<u8>>>>>,
    table: ChunkTable,
    /// Where the offset of the table goes.
    start: u64,
}

impl Compressor {
    pub(super) fn new(format: u8, record_size: usize) -> Self {
        let (vlr, table) = (compression::description(format, record_size), ChunkTable::default());
        Self { vlr, records: Vec::new(), packed: None, running: VecDeque::new(), table, start: 0 }
    }

    /// The content of the LASzip record.
    pub(super) fn description(&self) -> Attempt<Vec<u8>> {
        let mut content = Vec::new();
        self.vlr.write_to(&mut content)?;
        // The `laz` crate calls the one way to compress these version 2, which LASzip refuses.
        if let Some(item) =
            self.vlr.items().iter().position(|item| item.item_type() == LazItemType::WavePacket13)
        {
            put(&mut content, FIRST_ITEM + 6 * item + 4, 1_u16.to_le_bytes());
        }
        Ok(content)
    }

    pub(super) fn begin(&mut self, output: &mut Output) -> Attempt<()> {
        self.start = output.stream_position()?;
        Ok(output.write_all(&[0; ChunkTable::OFFSET_SIZE])?)
    }

    pub(super) fn write(
        &mut self,
        records: Vec<u8>,
        packed: Option<Arc<PackedChunk>>,
        output: &mut Output,
    ) -> Attempt<()> {
        let full = self.vlr.chunk_size() as usize * self.vlr.items_size() as usize;
        if self.records.is_empty() {
            (self.packed, self.records) = (packed.filter(|_| records.len() <= full), records);
        } else if !records.is_empty() {
            self.packed = None;
            self.records.extend(records);
        }
        while self.records.len() >= full {
            let rest = self.records.split_off(full);
            self.spawn(rest);
            // Enough are left running to occupy every thread while the caller fetches more.
            self.collect(2 * rayon::current_num_threads(), output)?;
        }
        Ok(())
    }

    /// Starts to compress the records, and goes on with the `next`.
    fn spawn(&mut self, next: Vec<u8>) {
        let (records, packed) = (std::mem::replace(&mut self.records, next), self.packed.take());
        let (vlr, result) = (self.vlr.clone(), Arc::new(OnceLock::new()));
        self.running.push_back(result.clone());
        rayon::spawn(move || {
            result.get_or_init(|| contain(|| compress(&records, packed.as_deref(), &vlr)).ok());
        });
    }

    /// Writes the oldest chunks, until at most so many are `left`.
    fn collect(&mut self, left: usize, output: &mut Output) -> Attempt<()> {
        while self.running.len() > left
            && let Some(result) = self.running.pop_front()
        {
            // A thread of the pool must help, since it may be the only one. Once it finds no task,
            // another thread has this one.
            while result.get().is_none() && rayon::yield_now() == Some(rayon::Yield::Executed) {}
            let chunk = result
                .wait()
                .as_ref()
                .ok_or_else(|| Fault::data("the points could not be compressed; write .las"))?;
            output.write_all(chunk)?;
            self.table.push(ChunkTableEntry { point_count: 0, byte_count: chunk.len() as u64 });
        }
        Ok(())
    }

    /// Writes the last chunks and the table, and leaves the output after them.
    pub(super) fn finish(&mut self, output: &mut Output) -> Attempt<()> {
        if !self.records.is_empty() {
            self.spawn(Vec::new());
        }
        self.collect(0, output)?;
        let (offset, mut table) = (output.stream_position()?, Vec::new());
        self.table.write_to(&mut table, &self.vlr)?;
        output.seek(SeekFrom::Start(self.start))?;
        output.write_all(&offset.to_le_bytes())?;
        output.seek(SeekFrom::Start(offset))?;
        Ok(output.write_all(&table)?)
    }
}

fn compress(records: &[u8], packed: Option<&PackedChunk>, vlr: &LazVlr) -> Attempt<Vec<u8>> {
    let size = vlr.items_size() as usize;
    // Each scanner channel has its own models, and only the first layer says when they take turns.
    let has_one_channel =
        || records.chunks_exact(size).all(|record| record[CHANNEL.0] & CHANNEL.1 == 0);
    if let Some(packed) = packed
        && packed.layers.measure(&packed.bytes)?
            == (packed.points as u64, packed.bytes.len() as u64)
        && (packed.layers.record_size == size || has_one_channel())
    {
        return add_layers(records, size, packed);
    }
    let mut compressor: Box<dyn RecordCompressor<Vec<u8>>> = match Layers::of(vlr) {
        Some(_) => Box::new(LayeredPointRecordCompressor::new(Vec::new())),
        None => Box::new(SequentialPointRecordCompressor::new(Vec::new())),
    };
    compressor.set_fields_from(vlr.items()).map_err(Fault::data)?;
    compressor.compress_many(records)?;
    compressor.done()?;
    Ok(compressor.box_into_inner())
}

/// The chunk for `records` of `size` bytes that begin with those in `packed`.
fn add_layers(records: &[u8], size: usize, packed: &PackedChunk) -> Attempt<Vec<u8>> {
    let own = packed.layers.record_size;
    let (head, layers) = packed.bytes.split_at(packed.layers.head_size());
    let compressor: &mut dyn LayeredFieldCompressor<Vec<u8>> =
        &mut LasExtraByteCompressor::new(size - own);
    let mut chunk = head[..own].to_vec();
    compressor.init_first_point(&mut chunk, &records[own..size], &mut 0)?;
    for record in records.chunks_exact(size).skip(1) {
        compressor.compress_field_with(&record[own..], &mut 0)?;
    }
    chunk.extend(&head[own..]);
    compressor.write_layers_sizes(&mut chunk)?;
    chunk.extend(layers);
    compressor.write_layers(&mut chunk)?;
    Ok(chunk)
}
