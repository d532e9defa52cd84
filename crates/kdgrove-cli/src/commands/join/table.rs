//! The joined table: the names of its columns, and its rows, gathered from both sides.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, UInt64Array, new_null_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, Schema};
use kdgrove::join::{How, Joined};
use kdgrove_io::{Points, TableWriter};
use rayon::prelude::*;

use super::sides::Side;
use crate::failure::{Failure, Result};
use crate::output::{BATCH, Destination, axis_name, finish_table, ranges, table_writer};

const MEASURES: [(&str, DataType); 2] =
    [("distance", DataType::Float64), ("rank", DataType::Int64)];

pub(super) struct JoinWriter<'a> {
    destination: &'a Destination,
    writer: TableWriter,
    /// The columns of RIGHT, unless the table has only those of LEFT.
    right: Option<&'a [ArrayRef]>,
    rows: usize,
}

impl<'a> JoinWriter<'a> {
    pub(super) fn create(
        destination: &'a Destination,
        [left, right]: [&Side; 2],
        right_rows: &'a Points,
        how: How,
    ) -> Result<Self> {
        let columns = columns(left.schema(), right.schema(), how);
        let writer = table_writer(destination, destination.path(), columns)?;
        Ok(Self {
            destination,
            writer,
            right: (how != How::Anti).then(|| right_rows.fields()),
            rows: 0,
        })
    }

    /// Appends the `joined` rows, given the columns of LEFT from its row `first` on.
    pub(super) fn write(&mut self, joined: &Joined, (left, first): (&[ArrayRef], u64)) -> Result {
        let width = left.len() + self.right.map_or(0, <[_]>::len);
        for rows in ranges(0..joined.len(), BATCH / width.max(1)) {
            let mut columns = gather(left, &joined.left[rows.clone()], first)?;
            if let Some(right) = self.right {
                columns.extend(gather(right, &joined.right[rows.clone()], 0)?);
                let ranks = &joined.ranks[rows.clone()];
                let matched = nulls(ranks.iter().map(|&rank| rank > 0));
                let distances = joined.distances[rows].to_vec();
                columns.push(Arc::new(Float64Array::new(distances.into(), matched.clone())));
                let ranks = ranks.iter().map(|&rank| rank as i64).collect();
                columns.push(Arc::new(Int64Array::new(ranks, matched)));
            }
            self.writer.write_arrays(&columns)?;
        }
        self.rows += joined.len();
        Ok(())
    }

    /// Completes the file, and returns the number of its rows.
    pub(super) fn finish(self) -> Result<usize> {
        finish_table(self.destination.path(), self.writer).map(|()| self.rows)
    }
}

/// The columns of the table. Those of LEFT keep their names, and so do the measures if they can.
fn columns(left: &Schema, right: &Schema, how: How) -> Vec<Field> {
    let nullable = |field: &FieldRef| {
        field.as_ref().clone().with_name(axis_name(field.name())).with_nullable(true)
    };
    let [left, right] =
        [left, right].map(|side| Vec::from_iter(side.fields().iter().map(nullable)));
    if how == How::Anti {
        return left;
    }
    let mut measures = MEASURES.map(|(name, kind)| Field::new(name, kind, true));
    let (mut right, name) = (right, |field: &Field| field.name().clone());
    let given: HashSet<_> = left.iter().chain(&right).map(name).collect();
    let mut taken: HashSet<_> = left.iter().map(name).collect();
    for (fields, suffix) in [(&mut measures[..], "_join"), (&mut right, "_right")] {
        for field in fields {
            let mut name = name(field);
            // A new name must not be that of a column which could keep its own.
            while taken.contains(&name) || name != *field.name() && given.contains(&name) {
                name += suffix;
            }
            field.set_name(&name);
            taken.insert(name);
        }
    }
    left.into_iter().chain(right).chain(measures).collect()
}

/// The values at `rows` of `columns`, which begin at row `first`. A missing row gives nulls.
fn gather(columns: &[ArrayRef], rows: &[u64], first: u64) -> Result<Vec<ArrayRef>> {
    let positions = rows.iter().map(|&row| if row == Joined::MISSING { 0 } else { row - first });
    let present = nulls(rows.iter().map(|&row| row != Joined::MISSING));
    let positions = UInt64Array::new(positions.collect(), present);
    let take = |column: &ArrayRef| {
        // An empty column has no row 0 to stand under the nulls.
        if positions.null_count() == rows.len() {
            return Ok(new_null_array(column.data_type(), rows.len()));
        }
        arrow_select::take::take(column, &positions, None)
            .map_err(|error| Failure::Data(format!("a column cannot be joined: {error}")))
    };
    columns.par_iter().map(take).collect()
}

fn nulls(is_valid: impl Iterator<Item = bool>) -> Option<NullBuffer> {
    Some(NullBuffer::from_iter(is_valid)).filter(|nulls| nulls.null_count() > 0)
}
