//! Picking rows, and joining chunks into one.

use arrow_array::{Array, ArrayRef, UInt64Array};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use rayon::prelude::*;

use super::{FileStart, Keys, LasRecords, Lines, Points, Values};
use crate::error::{Attempt, Fault};

impl Points {
    /// The rows for which `keep` is true.
    ///
    /// # Panics
    /// If `keep` is longer than the points.
    #[must_use]
    pub fn filter(&self, keep: &BooleanBuffer) -> Self {
        self.take(&Vec::from_iter(keep.set_indices()))
    }

    /// These `rows`, in their order. They no longer know their places in the file.
    ///
    /// # Panics
    /// If a row is out of range.
    #[must_use]
    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], width: usize, rows: &[usize]) -> Vec<T> {
            let mut picked = Vec::with_capacity(rows.len() * width);
            rows.iter().for_each(|row| picked.extend_from_slice(&values[row * width..][..width]));
            picked
        }
        let values = match &self.values {
            Values::F32(values) => Values::F32(pick(values, self.dim, rows)),
            Values::F64(values) => Values::F64(pick(values, self.dim, rows)),
        };
        let keys = self.keys.as_ref().map(|all| {
            let mut keys = Keys::default();
            rows.iter().for_each(|&row| keys.push(all.key(row)));
            keys
        });
        let indices = UInt64Array::from_iter_values(rows.iter().map(|&row| row as u64));
        let field = |field: &ArrayRef| {
            arrow_select::take::take(field, &indices, None).expect("the rows are in range")
        };
        Self {
            dim: self.dim,
            first_row: self.first_row,
            values,
            keys,
            lines: Lines::default(),
            files: Vec::new(),
            fields: self.fields.iter().map(field).collect(),
            selected: (self.selected.as_ref())
                .map(|all| rows.iter().map(|&row| all.value(row)).collect()),
            records: self.records.as_ref().map(|LasRecords { header, bytes, .. }| LasRecords {
                packed: None,
                header: header.clone(),
                bytes: pick(bytes, bytes.len() / self.len().max(1), rows),
            }),
        }
    }
}

/// Chunks on their way to being one.
pub(crate) struct Gathering {
    all: Points,
    /// The pieces of each field, which are joined only once.
    fields: Vec<Vec<ArrayRef>>,
    selected: Option<BooleanBufferBuilder>,
}

impl Gathering {
    /// Starts with `first`, which may be empty.
    pub(crate) fn new(mut first: Points) -> Self {
        let fields = first.fields.drain(..).map(|field| vec![field]).collect();
        let selected = first.selected.take().map(|selected| {
            let mut all = BooleanBufferBuilder::new(0);
            all.append_buffer(&selected);
            all
        });
        Self { all: first, fields, selected }
    }

    pub(crate) fn append(&mut self, next: Points) -> Attempt<()> {
        let (before, all) = (self.all.len(), &mut self.all);
        for (row, line) in next.lines.0 {
            all.lines.mark(before + row, line);
        }
        for start in next.files {
            if start.rows_before == 0 || all.files.is_empty() {
                all.files.push(FileStart { row: before + start.row, ..start });
            }
        }
        match (&mut all.values, next.values) {
            (Values::F32(all), Values::F32(more)) if before == 0 => *all = more,
            (Values::F64(all), Values::F64(more)) if before == 0 => *all = more,
            (Values::F32(all), Values::F32(more)) => all.extend(more),
            (Values::F64(all), Values::F64(more)) => all.extend(more),
            _ => return Err(Fault::data("a file has changed while it was read")),
        }
        if let (Some(all), Some(more)) = (&mut all.keys, next.keys) {
            more.iter().for_each(|key| all.push(key));
        }
        match (&mut all.records, next.records) {
            (_, None) => {}
            (none @ None, first) => *none = first,
            (Some(all), Some(more)) if std::sync::Arc::ptr_eq(&all.header, &more.header) => {
                all.bytes.extend(more.bytes);
            }
            _ => return Err(Fault::call("several LAS files are copied a chunk at a time")),
        }
        self.fields.iter_mut().zip(next.fields).for_each(|(pieces, piece)| pieces.push(piece));
        if let (Some(all), Some(more)) = (&mut self.selected, next.selected) {
            all.append_buffer(&more);
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Attempt<Points> {
        let join = |pieces: Vec<ArrayRef>| {
            // A lone piece is not copied.
            let empty = usize::from(pieces.len() > 1 && pieces[0].is_empty());
            let pieces: Vec<&dyn Array> = pieces[empty..].iter().map(AsRef::as_ref).collect();
            arrow_select::concat::concat(&pieces).map_err(|error| {
                Fault::data(format!("a field is too large for one array: {error}"))
            })
        };
        let fields = self.fields.into_par_iter().map(join).collect::<Attempt<_>>()?;
        Ok(Points { fields, selected: self.selected.map(|mut all| all.finish()), ..self.all })
    }
}
