//! Where results go, and the shapes that they take there.

mod annotated;
mod copy;
mod destination;
mod joined;
mod neighbors;
mod points;
mod polygons;
mod second_pass;
mod table;

use std::ops::Range;

pub(crate) use annotated::Edit;
pub(crate) use copy::{CopyWriter, finish_table, table_writer};
pub(crate) use destination::{
    Destination, Shape, check_target, neighbors_flag, output_flag, table_flag,
};
pub(crate) use neighbors::NeighborWriter;
pub(crate) use points::{PointTable, axis_name};
pub(crate) use polygons::PolygonTable;
pub(crate) use table::{IdColumn, Names, Table, integers};

/// Values to pass to a writer at a time: enough for all its threads, and little beside a result.
pub(crate) const BATCH: usize = 1 << 20;

/// Cuts `all` into consecutive ranges of `step` items, or of one if `step` is 0.
pub(crate) fn ranges(all: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let (end, step) = (all.end, step.max(1));
    all.step_by(step).map(move |start| start..end.min(start + step))
}
