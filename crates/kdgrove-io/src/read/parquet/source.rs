//! What is decoded as a unit: a leaf, taken out of its structs and lists, or a whole column.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ListArray, StringArray, UInt64Array, make_array};
use arrow_buffer::NullBuffer;
use arrow_select::take::take;
use parquet::arrow::FieldLevels;

use super::file::File;
use super::geometry;
use crate::error::{Attempt, Fault};
use crate::read::arrays::record;
use crate::read::warnings::Warnings;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum ColumnSource {
    /// A leaf with `width` values in each row, which is 1 unless it is in a list.
    Leaf { leaf: usize, width: usize },
    /// A leaf of UUIDs, as text.
    Uuid { leaf: usize },
    /// A leaf of points in WKB or WKT, as x, y, z and m. `drops_z` has the column's name if z is
    /// left out without the user's word.
    Points { leaf: usize, drops_z: Option<String> },
    /// The top-level column of these leaves, as it is.
    Whole(Range<usize>),
}

impl ColumnSource {
    /// The values in each row.
    pub(super) fn width(&self) -> usize {
        match self {
            Self::Leaf { width, .. } => *width,
            Self::Points { .. } => geometry::ORDINATES.len(),
            Self::Uuid { .. } | Self::Whole(_) => 1,
        }
    }

    pub(super) fn leaves(&self) -> Range<usize> {
        match self {
            Self::Leaf { leaf, .. } | Self::Uuid { leaf } | Self::Points { leaf, .. } => {
                *leaf..leaf + 1
            }
            Self::Whole(leaves) => leaves.clone(),
        }
    }

    pub(super) fn levels(&self, file: &File) -> Attempt<FieldLevels> {
        match self {
            Self::Whole(leaves) => file.root_levels(leaves.clone()),
            _ => file.leaf_levels(self.leaves().start),
        }
    }

    /// Turns what Arrow decoded after `done` rows into [`width`](Self::width) values for each row.
    pub(super) fn values(
        &self,
        decoded: ArrayRef,
        done: u64,
        warnings: &Warnings,
    ) -> Attempt<ArrayRef> {
        match *self {
            Self::Whole(_) => Ok(decoded),
            Self::Leaf { width, .. } => flatten(decoded, width, done),
            Self::Uuid { .. } => Ok(uuids(&flatten(decoded, 1, done)?)),
            Self::Points { ref drops_z, .. } => {
                geometry::ordinates(&decoded, drops_z.as_deref(), done, warnings)
            }
        }
    }
}

/// The length of the first list that has values, where one leaf was decoded.
pub(super) fn list_length(decoded: ArrayRef) -> Option<usize> {
    let member = member(decoded).ok()?;
    lengths(member.as_list_opt()?).find(|&length| length > 0)
}

fn lengths(list: &ListArray) -> impl Iterator<Item = usize> {
    let lengths = list.offsets().lengths().enumerate();
    lengths.map(|(row, length)| if list.is_valid(row) { length } else { 0 })
}

/// What is inside structs of one member each. It is null wherever they are.
fn member(mut array: ArrayRef) -> Attempt<ArrayRef> {
    while let Some(outer) = array.as_struct_opt().filter(|outer| outer.num_columns() == 1) {
        let inner = outer.column(0);
        array = if outer.null_count() == 0 || inner.data_type().is_null() {
            inner.clone()
        } else {
            let nulls = NullBuffer::union(outer.nulls(), inner.nulls());
            make_array(inner.to_data().into_builder().nulls(nulls).build().map_err(Fault::data)?)
        };
    }
    Ok(array)
}

/// The values of a leaf, with `width` nulls for a list that is null or empty.
fn flatten(decoded: ArrayRef, width: usize, done: u64) -> Attempt<ArrayRef> {
    let array = member(decoded)?;
    let Some(list) = array.as_list_opt::<i32>() else {
        return Ok(array);
    };
    let values = member(list.values().clone())?;
    if lengths(list).all(|length| length == width) {
        return Ok(values.slice(list.offsets()[0] as usize, list.len() * width));
    }
    let mut positions = UInt64Array::builder(list.len() * width);
    for (row, (length, &start)) in lengths(list).zip(list.offsets().iter()).enumerate() {
        if length == 0 {
            positions.append_nulls(width);
        } else if length == width {
            positions.extend((start as u64..).take(width).map(Some));
        } else {
            let cause = format!("found a list of {length} values where {width} are expected");
            return Err(Fault::data(cause).at(record(done, row)));
        }
    }
    take(&values, &positions.finish(), None).map_err(Fault::data)
}

fn uuids(array: &ArrayRef) -> ArrayRef {
    let text = |bytes: &[u8]| {
        let hex = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
        Some([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"))
    };
    Arc::new(StringArray::from_iter(array.as_fixed_size_binary().iter().map(|id| text(id?))))
}
