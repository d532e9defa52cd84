//! Building a subtree of a cell, in cache.
//!
//! The points lie one array per axis, and each level is one vector pass over them. A split is on
//! the widest axis, where a [`Cut`] puts it, or by the [`Divider`] where that fails.

use std::ops::Range;

use super::balance::{is_even, is_nearly_even, share, widest};
use super::divider::{Divider, PointSet};
use crate::kernel::partition::{ColumnRows, count_up_to, extent, partition, select, survey};
use crate::kernel::{Kernels, PADDING, Scalar, vectorized};
use crate::memory::{CheckedVec, copied, zeroed};
use crate::rows::{Rows, narrow};
use crate::tree::{Cell, MAX_DEPTH, Node, Shape, Slots, Split, VACANT};

/// Where splits go.
#[derive(Clone, Copy)]
pub(crate) enum Cut {
    /// At the mean of a sample, which is the fastest.
    Mean,
    /// At the median point.
    Median,
    /// In the middle of the box for this many levels, which bounds the depth, and then at the
    /// median.
    Middle(u8),
}

impl Cut {
    /// The cut of the next level.
    pub(crate) fn below(self) -> Self {
        match self {
            Self::Middle(0 | 1) => Self::Median,
            Self::Middle(levels) => Self::Middle(levels - 1),
            other => other,
        }
    }
}

/// Working memory for building subtrees, one after another.
pub(crate) struct CellBuilder<T> {
    pub(crate) shape: Shape,
    /// The columns of the points, then one with each point's place in `ids`, then one for sides.
    table: Vec<T>,
    stride: usize,
    ids: Vec<u64>,
}

/// A subtree that is yet to be built.
struct BuildTask {
    node: usize,
    span: ColumnRows,
    slots: Range<usize>,
    cut: Cut,
}

/// The first `len` rows of a cell builder's `table`.
struct TableColumns<'a, T> {
    table: &'a [T],
    stride: usize,
    shape: &'a Shape,
    ids: &'a [u64],
    len: usize,
}

impl<T: Scalar> PointSet for TableColumns<'_, T> {
    fn len(&self) -> usize {
        self.len
    }

    fn axes(&self) -> usize {
        self.shape.axes
    }

    fn value(&self, point: usize, axis: usize) -> f64 {
        self.table[axis * self.stride + point].wide()
    }

    fn id(&self, point: usize) -> u64 {
        self.ids[self.value(point, self.shape.width) as usize]
    }
}

impl<T: Scalar> CellBuilder<T> {
    pub(crate) fn new(shape: Shape) -> Self {
        Self { shape, table: Vec::new(), stride: 0, ids: Vec::new() }
    }

    /// An empty cell builder with room for `count` points.
    pub(crate) fn with_room(shape: Shape, count: usize) -> Self {
        let mut builder = Self::new(shape);
        builder.clear(count);
        builder
    }

    /// Empties the cell builder and makes room for `count` points.
    pub(crate) fn clear(&mut self, count: usize) {
        // Right sides are stacked behind their parents, each at most 3/4 as long. The odd number of
        // cache lines keeps the columns out of each other's cache sets.
        let padding = (count + 2).min(MAX_DEPTH) * PADDING;
        self.stride = (5 * count + padding).next_multiple_of(2 * PADDING) + PADDING;
        let len = (self.shape.width + 2) * self.stride;
        if self.table.len() < len {
            // Clearing the table is a quarter of a small build, so only a used one grows ahead.
            self.table = zeroed(len.max(std::mem::take(&mut self.table).len() * 3 / 2));
        }
        self.ids.clear();
        self.ids.checked_reserve(count);
    }

    pub(crate) fn add_rows(&mut self, rows: &Rows<'_, T>) {
        let (at, count) = (self.ids.len(), rows.len());
        let (table, stride) = (&mut self.table[at..], self.stride);
        // A run of rows stays in the first-level cache while each of its columns is copied.
        narrow!(rows.width, width => for (run, points) in rows.values.chunks(256 * width).enumerate() {
            for column in 0..width {
                let (values, points) = (&mut table[column * stride + 256 * run..], points.chunks_exact(width));
                values.iter_mut().zip(points).for_each(|(value, point)| *value = point[column]);
            }
        });
        self.ids.extend((0..count).map(|row| rows.ids.get(row)));
    }

    /// Adds the points in the slots `range`, skipping vacant ones.
    pub(crate) fn add_slots(&mut self, slots: &Slots<T>, range: Range<usize>) {
        let (at, ids) = (self.ids.len(), &slots.ids()[range.clone()]);
        for (column, values) in
            self.table.chunks_exact_mut(self.stride).take(slots.width()).enumerate()
        {
            let mut end = at;
            for (&value, &id) in slots.column(column)[range.clone()].iter().zip(ids) {
                values[end] = value;
                end += usize::from(id != VACANT);
            }
        }
        self.ids.extend(ids.iter().filter(|&&id| id != VACANT));
    }

    /// A copy of the points in the cell builder.
    pub(crate) fn to_rows(&self) -> Rows<'static, T> {
        let (width, count) = (self.shape.width, self.ids.len());
        let mut values = zeroed(count * width);
        for column in 0..width {
            let from = self.column(column, ColumnRows { start: 0, len: count });
            values.chunks_exact_mut(width).zip(from).for_each(|(row, &value)| row[column] = value);
        }
        Rows::listed(values, self.shape.width, copied(&self.ids))
    }

    /// Makes the leaf `node` of `cell` the root of a subtree of the cell builder's points, in
    /// `slots`.
    pub(crate) fn build(&mut self, cell: &mut Cell<T>, node: usize, slots: Range<usize>) {
        self.build_by(Cut::Mean, cell, node, slots);
    }

    /// Like [`build`](Self::build), with the splits where `cut` puts them.
    pub(crate) fn build_by(
        &mut self,
        cut: Cut,
        cell: &mut Cell<T>,
        node: usize,
        slots: Range<usize>,
    ) {
        let span = ColumnRows { start: 0, len: self.ids.len() };
        let places = &mut self.table[self.shape.width * self.stride..][..span.len];
        places.iter_mut().zip(0..).for_each(|(place, index)| *place = T::narrow(f64::from(index)));

        let first_new = cell.nodes.len();
        vectorized!(self.shape.isa, simd => self.run(simd, cell, BuildTask { node, span, slots, cut }));
        for node in (first_new..cell.nodes.len()).rev().chain([node]) {
            if !cell.nodes[node].is_leaf() {
                cell.nodes.refit(node);
            }
        }
    }

    #[inline(always)]
    fn run<S: Kernels>(&mut self, simd: S, cell: &mut Cell<T>, root: BuildTask) {
        let mut pending = arrayvec::ArrayVec::<BuildTask, MAX_DEPTH>::new();
        pending.push(root);
        while let Some(BuildTask { node, span, slots, cut }) = pending.pop() {
            cell.nodes[node] = Node::leaf(0, slots.start, span.len);
            if span.len <= self.shape.leaf {
                self.write_leaf(simd, cell, node, span, slots);
                continue;
            }
            let (split, key, count) = self.choose(simd, span, cut);
            let mut spill = span.start + span.len + PADDING;
            let table = (&mut self.table[..], self.stride);
            match self.shape.width + 1 {
                3 => partition(simd, table, 3, span, key, spill),
                4 => partition(simd, table, 4, span, key, spill),
                columns => partition(simd, table, columns, span, key, spill),
            }
            if 4 * count < span.len {
                // So long a right side cannot be stacked, and closes up behind the left.
                let (from, to) = (spill..spill + span.len - count, span.start + count + PADDING);
                let columns = self.table.chunks_exact_mut(self.stride).take(self.shape.width + 1);
                columns.for_each(|column| column.copy_within(from.clone(), to));
                spill = to;
            }
            let ([left, right], cut) = (cell.nodes.divide(node, split), cut.below());
            let middle = share(&slots, count, span.len - count);
            pending.push(BuildTask {
                node: left,
                span: ColumnRows { len: count, ..span },
                slots: slots.start..middle,
                cut,
            });
            let span = ColumnRows { start: spill, len: span.len - count };
            pending.push(BuildTask { node: right, span, slots: middle..slots.end, cut });
        }
    }

    #[inline(always)]
    fn column(&self, column: usize, span: ColumnRows) -> &[T] {
        &self.table[column * self.stride + span.start..][..span.len]
    }

    /// A split of `span`, the column and pivot that make it, and the number of points on its left.
    #[inline(always)]
    fn choose<S: Kernels>(
        &mut self,
        simd: S,
        span: ColumnRows,
        cut: Cut,
    ) -> (Split, (usize, T), usize) {
        let axis = match cut {
            Cut::Middle(_) => self.widest(simd, span),
            Cut::Mean | Cut::Median => widest(
                self.shape.axes,
                #[inline(always)]
                |axis| survey(simd, self.column(axis, span)).0,
            ),
        };
        let pivot = match cut {
            Cut::Mean => survey(simd, self.column(axis, span)).1,
            Cut::Median => self.median(axis, span),
            Cut::Middle(_) => {
                let (lo, hi) = extent(simd, self.column(axis, span));
                T::narrow(lo.wide().midpoint(hi.wide()))
            }
        };
        let left = count_up_to(self.column(axis, span), pivot);
        let is_good = match cut {
            Cut::Mean => is_even(left, span.len - left),
            Cut::Median => is_nearly_even(left, span.len - left),
            Cut::Middle(_) => left < span.len,
        };
        if is_good {
            return (Split { axis, value: pivot.wide(), tied: false }, (axis, pivot), left);
        }
        let (split, count) = self.mark_sides(self.widest(simd, span), span);
        (split, (self.shape.width + 1, T::zeroed()), count)
    }

    #[inline(always)]
    fn widest<S: Kernels>(&self, simd: S, span: ColumnRows) -> usize {
        widest(
            self.shape.axes,
            #[inline(always)]
            |axis| {
                let (lo, hi) = extent(simd, self.column(axis, span));
                hi.wide() - lo.wide()
            },
        )
    }

    /// The lower median of `span` on `axis`, found in the last column.
    #[inline(never)]
    fn median(&mut self, axis: usize, span: ColumnRows) -> T {
        let (table, scratch) = self.table.split_at_mut((self.shape.width + 1) * self.stride);
        scratch[..span.len].copy_from_slice(&table[axis * self.stride + span.start..][..span.len]);
        let scratch = &mut scratch[..self.stride];
        vectorized!(self.shape.isa, simd => select(simd, scratch, span.len, (span.len - 1) / 2))
    }

    /// Splits `span` at its median, on `axis` if it can, marking the right side with 1 in the last
    /// column.
    #[inline(never)]
    fn mark_sides(&mut self, axis: usize, span: ColumnRows) -> (Split, usize) {
        let (table, sides) = self.table.split_at_mut((self.shape.width + 1) * self.stride);
        let set = TableColumns {
            table: &table[span.start..],
            stride: self.stride,
            shape: &self.shape,
            ids: &self.ids,
            len: span.len,
        };
        let (divider, mut left) = (Divider::new(&set, axis), span.len);
        for (point, side) in sides[span.start..][..span.len].iter_mut().enumerate() {
            let right = divider.sends_right(&set, point);
            *side = T::narrow(f64::from(right));
            left -= usize::from(right);
        }
        (divider.split, left)
    }

    #[inline(always)]
    fn write_leaf<S: Kernels>(
        &self,
        simd: S,
        cell: &mut Cell<T>,
        node: usize,
        span: ColumnRows,
        slots: Range<usize>,
    ) {
        let (lo, hi) = cell.nodes.corners_mut(node);
        for column in 0..self.shape.width {
            let values = self.column(column, span);
            cell.slots.column_mut(column)[slots.start..][..span.len].copy_from_slice(values);
            (lo[column], hi[column]) = extent(simd, values);
        }
        let (ids, vacant) = cell.slots.ids_mut()[slots].split_at_mut(span.len);
        let mut min_id = VACANT;
        for (id, place) in ids.iter_mut().zip(self.column(self.shape.width, span)) {
            *id = self.ids[place.wide() as u32 as usize];
            min_id = min_id.min(*id);
        }
        vacant.fill(VACANT);
        cell.nodes[node].set_min_id(min_id);
    }
}
