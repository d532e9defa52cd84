//! From records to coordinates, keys and fields.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, PrimitiveArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{Field, Schema};
use laz::DecompressionSelection as Layer;
use rayon::prelude::*;

use super::{Block, RecordSource};
use crate::error::{Attempt, Fault};
use crate::las::attribute::{Attribute, Number, Type};
use crate::las::bytes_at;
use crate::las::formats::{COLOURS, RECORD_SIZES};
use crate::points::LasRecords;
use crate::read::columns::Choice;
use crate::read::{Decoder, ReadOptions, limits};
use crate::{LasHeader, Place, Points};

/// The most records in a chunk of points. A usual chunk of LAZ stays whole.
const CHUNK_ROWS: usize = 1 << 16;

pub(super) struct LasDecoder {
    pub(super) converter: LasConverter,
    pub(super) source: Box<dyn RecordSource>,
    pub(super) done: u64,
}

impl Decoder for LasDecoder {
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        let size = self.converter.header.record_size();
        let mut blocks = Vec::new();
        for block in self.source.next_blocks(pieces)? {
            let first = self.done;
            self.done += (block.records.len() / size) as u64;
            if block.records.len() <= CHUNK_ROWS * size {
                blocks.push((first, block));
            } else {
                let parts = block.records.chunks(CHUNK_ROWS * size);
                let parts = parts.map(|part| Block { records: part.into(), packed: None });
                blocks.extend((first..).step_by(CHUNK_ROWS).zip(parts));
            }
        }
        let converter = &self.converter;
        let chunks = blocks.into_par_iter().map(|(first, block)| converter.convert(first, block));
        chunks.collect::<Vec<_>>().into_iter().collect()
    }
}

/// What has to be decompressed, and kept.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    /// The layers of formats 6 and up. The others can stay packed.
    pub(super) layers: u32,
    /// Whether the records are for a copy, which may use their compressed form.
    pub(super) packed: bool,
}

pub(super) struct LasConverter {
    header: Arc<LasHeader>,
    attributes: Vec<Attribute>,
    choice: Choice,
    keeps_records: bool,
    /// The flag of withheld points, unless the filter deals with them.
    withheld: Option<usize>,
}

impl LasConverter {
    pub(super) fn new(
        header: &Arc<LasHeader>,
        attributes: Vec<Attribute>,
        choice: Choice,
        options: &ReadOptions,
    ) -> Self {
        let filter = options.filter.as_deref().unwrap_or_default().to_lowercase();
        let withheld = attributes.iter().position(|attribute| attribute.name == "withheld");
        let withheld = withheld.filter(|_| !filter.contains("withheld") && !choice.keys_only);
        Self {
            header: header.clone(),
            attributes,
            choice,
            keeps_records: options.las_records,
            withheld,
        }
    }

    pub(super) fn schema(&self) -> Schema {
        let field = |&column: &usize| {
            let attribute = &self.attributes[column];
            Field::new(&attribute.name, array(attribute, &[], 1).data_type().clone(), true)
        };
        Schema::new(Vec::from_iter(self.choice.fields.iter().map(field)))
    }

    pub(super) fn needs(&self) -> Needs {
        let Choice { axes, key, fields, .. } = &self.choice;
        let extra_bytes = RECORD_SIZES[usize::from(self.header.point_format())];
        let layer = |&column: &usize| match &self.attributes[column] {
            attribute if attribute.at >= extra_bytes => Layer::ALL_EXTRA_BYTES,
            attribute => match attribute.at {
                0 | 4 | 14 => Layer::XY_RETURNS_CHANNEL,
                8 => Layer::Z,
                12 => Layer::INTENSITY,
                15 => Layer::FLAGS,
                16 => Layer::CLASSIFICATION,
                17 => Layer::USER_DATA,
                18 => Layer::SCAN_ANGLE,
                20 => Layer::POINT_SOURCE_ID,
                22 => Layer::GPS_TIME,
                _ if COLOURS.contains(&attribute.name.as_str()) => Layer::RGB,
                _ if attribute.name == "nir" => Layer::NIR,
                _ => Layer::WAVEPACKET,
            },
        };
        let wanted = axes.iter().chain(key).chain(fields).chain(&self.withheld);
        let least = if self.keeps_records { Layer::ALL } else { Layer::XY_RETURNS_CHANNEL };
        Needs {
            layers: wanted.map(layer).fold(least, |all, layer| all | layer),
            packed: self.keeps_records,
        }
    }

    fn convert(&self, first_row: u64, block: Block) -> Attempt<Points> {
        let (size, choice) = (self.header.record_size(), &self.choice);
        let records = block.records.chunks_exact(size);
        let mut rows = choice.rows(records.len());
        rows.values.resize(records.len() * choice.axes.len(), 0.0);
        for (axis, &column) in choice.axes.iter().enumerate() {
            let attribute = &self.attributes[column];
            let cells = rows.values.chunks_exact_mut(choice.axes.len()).map(|row| &mut row[axis]);
            if let (0..3, Some((scale, offset))) = (column, attribute.scaling) {
                for (cell, record) in cells.zip(records.clone()) {
                    *cell = f64::from(i32::from_le_bytes(bytes_at(record, 4 * column))) * scale
                        + offset;
                }
                continue;
            }
            for ((cell, record), number) in cells.zip(records.clone()).zip(first_row + 1..) {
                let here =
                    |fault: Fault| fault.in_column(&attribute.name).at(Place::Record(number));
                *cell = coordinate(attribute.get(record)).map_err(here)?;
            }
        }
        if let (Some(keys), Some(column)) = (&mut rows.keys, choice.key) {
            records.clone().for_each(|record| keys.push(&key(&self.attributes[column], record)));
        }
        if let Some(&Attribute { at, bits: Some((shift, _)), .. }) =
            self.withheld.map(|column| &self.attributes[column])
            && records.fold(0, |flags, record| flags | record[at]) >> shift & 1 == 1
        {
            choice.warnings.add(
                "some points are marked as withheld, which in LAS means deleted, but they are read; --where \"withheld == 0\" leaves them out",
            );
        }
        let field = |&column: &usize| array(&self.attributes[column], &block.records, size);
        rows.fields = choice.fields.iter().map(field).collect();
        if self.keeps_records {
            let Block { records: bytes, packed } = block;
            rows.records = Some(LasRecords { header: self.header.clone(), bytes, packed });
        }
        Ok(choice.finish(rows))
    }
}

fn coordinate(value: Option<Number>) -> Attempt<f64> {
    match value {
        Some(Number::Whole(whole)) if whole.unsigned_abs() > limits::EXACT_INTEGER.into() => {
            Err(Fault::inexact(whole))
        }
        _ => Ok(value.map_or(f64::NAN, Number::to_f64)),
    }
}

fn key(attribute: &Attribute, record: &[u8]) -> String {
    match attribute.get(record) {
        None => String::new(),
        Some(Number::Whole(whole)) => whole.to_string(),
        Some(Number::Float(float)) if attribute.value_type() == Type::F32 => {
            (float as f32).to_string()
        }
        Some(Number::Float(float)) => float.to_string(),
    }
}

/// The values of a field in records of `size` bytes.
fn array(attribute: &Attribute, records: &[u8], size: usize) -> ArrayRef {
    let (records, at) = (records.chunks_exact(size), attribute.at);
    let valid =
        |no_data| records.clone().map(move |record| attribute.stored_number(record) != no_data);
    let nulls = attribute.no_data.map(valid).map(NullBuffer::from_iter);
    let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
    macro_rules! collect {
        ($arrow:ty, $value:expr) => {
            Arc::new(PrimitiveArray::<$arrow>::new(
                Vec::from_iter(records.map($value)).into(),
                nulls,
            ))
        };
        ($arrow:ty) => {
            collect!($arrow, |record| <$arrow as ArrowPrimitiveType>::Native::from_le_bytes(
                bytes_at(record, at)
            ))
        };
    }
    if attribute.scaling.is_some() {
        return collect!(Float64Type, |record| attribute
            .scale(attribute.stored_number(record))
            .to_f64());
    } else if let Some((shift, width)) = attribute.bits {
        return collect!(UInt8Type, |record| record[at] >> shift & ((1 << width) - 1));
    }
    match attribute.stored {
        Type::U8 => collect!(UInt8Type),
        Type::I8 => collect!(Int8Type),
        Type::U16 => collect!(UInt16Type),
        Type::I16 => collect!(Int16Type),
        Type::U32 => collect!(UInt32Type),
        Type::I32 => collect!(Int32Type),
        Type::U64 => collect!(UInt64Type),
        Type::I64 => collect!(Int64Type),
        Type::F32 => collect!(Float32Type),
        Type::F64 => collect!(Float64Type),
    }
}
