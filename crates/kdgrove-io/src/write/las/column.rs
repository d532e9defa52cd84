//! The values of one field, as LAS stores numbers.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

use crate::las::attribute::{Number, Type};

pub(super) struct StoredColumn {
    pub(super) stored: Type,
    /// Little-endian numbers.
    pub(super) bytes: Vec<u8>,
    pub(super) nulls: Option<NullBuffer>,
}

/// The type that LAS has for such values, if any. True and false become 1 and 0.
pub(super) fn stored_type(data_type: &DataType) -> Option<Type> {
    Some(match data_type {
        DataType::UInt8 | DataType::Boolean => Type::U8,
        DataType::Int8 => Type::I8,
        DataType::UInt16 => Type::U16,
        DataType::Int16 => Type::I16,
        DataType::UInt32 => Type::U32,
        DataType::Int32 => Type::I32,
        DataType::UInt64 => Type::U64,
        DataType::Int64 => Type::I64,
        DataType::Float32 => Type::F32,
        DataType::Float64 => Type::F64,
        _ => return None,
    })
}

impl StoredColumn {
    /// The values of an array whose [`stored_type`] is `stored`.
    pub(super) fn of(array: &dyn Array, stored: Type) -> Self {
        fn bytes<T: ArrowPrimitiveType, const SIZE: usize>(
            array: &dyn Array,
            encode: impl Fn(T::Native) -> [u8; SIZE],
        ) -> Vec<u8> {
            Vec::from_iter(array.as_primitive::<T>().values().iter().map(|&value| encode(value)))
                .into_flattened()
        }
        let bytes = match stored {
            _ if let Some(flags) = array.as_boolean_opt() => {
                flags.values().iter().map(u8::from).collect()
            }
            Type::U8 => bytes::<UInt8Type, _>(array, u8::to_le_bytes),
            Type::I8 => bytes::<Int8Type, _>(array, i8::to_le_bytes),
            Type::U16 => bytes::<UInt16Type, _>(array, u16::to_le_bytes),
            Type::I16 => bytes::<Int16Type, _>(array, i16::to_le_bytes),
            Type::U32 => bytes::<UInt32Type, _>(array, u32::to_le_bytes),
            Type::I32 => bytes::<Int32Type, _>(array, i32::to_le_bytes),
            Type::U64 => bytes::<UInt64Type, _>(array, u64::to_le_bytes),
            Type::I64 => bytes::<Int64Type, _>(array, i64::to_le_bytes),
            Type::F32 => bytes::<Float32Type, _>(array, f32::to_le_bytes),
            Type::F64 => bytes::<Float64Type, _>(array, f64::to_le_bytes),
        };
        Self { stored, bytes, nulls: array.nulls().filter(|nulls| nulls.null_count() > 0).cloned() }
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len() / self.stored.size()
    }

    #[inline]
    pub(super) fn is_valid(&self, row: usize) -> bool {
        self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> Option<Number> {
        self.is_valid(row).then(|| self.stored.read(&self.bytes, row * self.stored.size()))
    }

    /// These `rows`, which ascend.
    pub(super) fn take(self, rows: &[usize]) -> Self {
        if rows.len() == self.len() {
            return self;
        }
        let size = self.stored.size();
        Self {
            stored: self.stored,
            bytes: rows.iter().flat_map(|row| &self.bytes[row * size..][..size]).copied().collect(),
            nulls: self.nulls.map(|nulls| rows.iter().map(|&row| nulls.is_valid(row)).collect()),
        }
    }
}
