//! Fields that are made from the decoded ones: the channels of a packed color, truth values and times.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{ArrayRef, BooleanArray, Int64Array};
use arrow_schema::{DataType, Field, Schema, TimeUnit};

use super::{Decoder, Opened};
use crate::Points;
use crate::error::Attempt;

/// How a field is made from a decoded one.
#[derive(Clone)]
pub(super) enum Cast {
    Same,
    /// The byte at this shift in the bits of a 32-bit number.
    Byte(u32),
    /// Whether an unsigned byte is not 0.
    Truth,
    /// Eight bytes that count `step` units each of a date, a timestamp or a duration. The least
    /// count stands for a missing value.
    Time {
        data_type: DataType,
        step: i64,
        big_endian: bool,
    },
}

/// A field, and the position of the decoded one that it is made from.
pub(super) struct Recast {
    pub(super) name: String,
    pub(super) source: usize,
    pub(super) cast: Cast,
}

impl Opened {
    /// Gives `fields` in place of the decoded ones.
    pub(super) fn recast(self, fields: Vec<Recast>) -> Self {
        if fields.is_empty() {
            return self;
        }
        let field = |Recast { name, source, cast }: &Recast| {
            let data_type = match cast {
                Cast::Same => self.schema.field(*source).data_type().clone(),
                Cast::Byte(_) => DataType::UInt8,
                Cast::Truth => DataType::Boolean,
                Cast::Time { data_type, .. } => data_type.clone(),
            };
            Field::new(name, data_type, true)
        };
        let schema = Schema::new(Vec::from_iter(fields.iter().map(field)));
        Self { schema, decoder: Box::new(Recaster { decoder: self.decoder, fields }), ..self }
    }

    /// Changes the type of each field by the cast for its column.
    pub(super) fn cast(self, cast: impl Fn(usize) -> Cast) -> Self {
        let columns = self.choice.fields.iter().zip(self.schema.fields()).enumerate();
        let fields = columns.map(|(source, (&column, field))| Recast {
            name: field.name().clone(),
            source,
            cast: cast(column),
        });
        let fields = fields.collect();
        self.recast(fields)
    }
}

struct Recaster {
    decoder: Box<dyn Decoder>,
    fields: Vec<Recast>,
}

impl Decoder for Recaster {
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        let mut chunks = self.decoder.next_chunks(pieces)?;
        for chunk in &mut chunks {
            let field = |field: &Recast| field.cast.apply(&chunk.fields[field.source]);
            chunk.fields = self.fields.iter().map(field).collect();
        }
        Ok(chunks)
    }

    fn expect_all(&mut self) {
        self.decoder.expect_all();
    }

    fn held_rows(&self) -> u64 {
        self.decoder.held_rows()
    }
}

impl Cast {
    fn apply(&self, array: &ArrayRef) -> ArrayRef {
        match *self {
            Self::Same => array.clone(),
            Self::Byte(shift) => {
                let byte = |bits: u32| (bits >> shift) as u8;
                Arc::new(match array.data_type() {
                    DataType::Float32 => (array.as_primitive::<Float32Type>())
                        .unary::<_, UInt8Type>(|value| byte(value.to_bits())),
                    DataType::Int32 => {
                        array.as_primitive::<Int32Type>().unary(|value| byte(value.cast_unsigned()))
                    }
                    _ => array.as_primitive::<UInt32Type>().unary(byte),
                })
            }
            Self::Truth => {
                Arc::new(BooleanArray::from_unary(array.as_primitive::<UInt8Type>(), |byte| {
                    byte != 0
                }))
            }
            Self::Time { ref data_type, step, big_endian } => {
                let from_bytes = if big_endian { i64::from_be_bytes } else { i64::from_le_bytes };
                let ticks = |bytes: Option<&[u8]>| {
                    let count = from_bytes(bytes?.try_into().ok()?);
                    count.checked_mul(step).filter(|_| count != i64::MIN)
                };
                times(&array.as_binary::<i32>().iter().map(ticks).collect(), data_type)
            }
        }
    }
}

fn times(ticks: &Int64Array, data_type: &DataType) -> ArrayRef {
    fn typed<T: ArrowPrimitiveType<Native = i64>>(ticks: &Int64Array) -> ArrayRef {
        Arc::new(ticks.reinterpret_cast::<T>())
    }
    use {DataType::*, TimeUnit::*};
    match data_type {
        Timestamp(Second, _) => typed::<TimestampSecondType>(ticks),
        Timestamp(Millisecond, _) => typed::<TimestampMillisecondType>(ticks),
        Timestamp(Microsecond, _) => typed::<TimestampMicrosecondType>(ticks),
        Timestamp(Nanosecond, _) => typed::<TimestampNanosecondType>(ticks),
        Duration(Second) => typed::<DurationSecondType>(ticks),
        Duration(Millisecond) => typed::<DurationMillisecondType>(ticks),
        Duration(Microsecond) => typed::<DurationMicrosecondType>(ticks),
        Duration(Nanosecond) => typed::<DurationNanosecondType>(ticks),
        _ => Arc::new(ticks.unary_opt::<_, Date32Type>(|days| days.try_into().ok())),
    }
}
