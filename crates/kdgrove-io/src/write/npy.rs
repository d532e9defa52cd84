//! The header and the values of a NumPy array.

use std::borrow::Cow;
use std::io::{self, Write};

use super::column::ranges;
use super::{Column, ColumnType};

/// Values to convert at a time: few enough to stay in cache until they are written.
const PIECE_VALUES: usize = 32 << 10;

/// The header of an array whose text, if any, has `text_width` characters.
///
/// With up to two axes it is always 128 bytes long, so it can be rewritten once the rows are counted.
pub(super) fn header(kind: ColumnType, text_width: usize, shape: &[usize]) -> Vec<u8> {
    let descr = match kind {
        ColumnType::U64 => "<u8".into(),
        ColumnType::I64 => "<i8".into(),
        ColumnType::F32 => "<f4".into(),
        ColumnType::F64 => "<f8".into(),
        ColumnType::Text => format!("<U{text_width}"),
    };
    let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    let length = (text.len() + 11).next_multiple_of(128) - 10;
    let padded = format!("{text:width$}\n", width = length - 1);
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], padded.as_bytes()].concat()
}

/// The number of characters that NumPy must reserve for each of some strings.
pub(super) fn text_width<'a>(texts: impl Iterator<Item = &'a str>) -> usize {
    texts.map(|text| text.chars().count()).max().unwrap_or(0).max(1)
}

pub(super) fn write_values(
    out: &mut impl Write,
    column: Column,
    text_width: usize,
) -> io::Result<()> {
    fn encode<T: bytemuck::Pod>(values: &[T]) -> Cow<'_, [u8]> {
        let mut bytes = Cow::Borrowed(bytemuck::cast_slice(values));
        if cfg!(target_endian = "big") {
            bytes.to_mut().chunks_mut(size_of::<T>()).for_each(<[u8]>::reverse);
        }
        bytes
    }
    for rows in ranges(column.len(), PIECE_VALUES.div_ceil(text_width.max(1))) {
        out.write_all(&match column.slice(rows) {
            Column::U64(values) => encode(values),
            Column::I64(values) => encode(values),
            Column::F32(values) => encode(values),
            Column::F64(values) => encode(values),
            Column::Text(values) => {
                let padded = values
                    .iter()
                    .flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(text_width));
                padded.flat_map(|c| u32::from(c).to_le_bytes()).collect()
            }
        })?;
    }
    Ok(())
}
