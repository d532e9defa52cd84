//! Rows that have been read: coordinates, fields, the user's keys, and where each row stood.

mod gather;

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;

use crate::las::compression::PackedChunk;
use crate::{LasHeader, Place};
pub(crate) use gather::Gathering;

/// Coordinates, one point after another. Missing values are NaN.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// From a file that stores every chosen column in single precision.
    F32(Vec<f32>),
    /// From any other file.
    F64(Vec<f64>),
}

impl Values {
    /// The values in double precision, which holds them all exactly.
    pub fn into_f64(self) -> Vec<f64> {
        match self {
            Self::F32(values) => values.into_iter().map(f64::from).collect(),
            Self::F64(values) => values,
        }
    }
}

/// The text of an id column, one key for each row, in a single allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys {
    text: String,
    ends: Vec<usize>,
}

impl Keys {
    /// The number of keys.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The key of a row. A missing key is empty.
    pub fn get(&self, row: usize) -> Option<&str> {
        (row < self.len()).then(|| self.key(row))
    }

    /// The keys in row order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|row| self.key(row))
    }

    /// Adds a key at the end.
    pub fn push(&mut self, key: &str) {
        self.text.push_str(key);
        self.ends.push(self.text.len());
    }

    fn key(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[row]]
    }
}

/// Consecutive rows of a file: all of them, or one chunk.
#[derive(Clone, Debug)]
pub struct Points {
    dim: usize,
    first_row: u64,
    values: Values,
    keys: Option<Keys>,
    lines: Lines,
    /// Empty unless the cloud has several files.
    files: Vec<FileStart>,
    pub(crate) fields: Vec<ArrayRef>,
    pub(crate) selected: Option<BooleanBuffer>,
    pub(crate) records: Option<LasRecords>,
}

// Arrow's arrays never change, but as trait objects they do not say so.
impl std::panic::RefUnwindSafe for Points {}
impl std::panic::UnwindSafe for Points {}

/// The `row` from which on the points are from this file.
#[derive(Clone, Debug)]
struct FileStart {
    row: usize,
    name: String,
    /// The rows of the file before that one.
    rows_before: u64,
}

/// The rows as a LAS file stores them, with the header that says how.
#[derive(Clone, Debug)]
pub(crate) struct LasRecords {
    pub(crate) header: Arc<LasHeader>,
    pub(crate) bytes: Vec<u8>,
    /// The chunk of LAZ that `bytes` were unpacked from, which a copy may reuse.
    pub(crate) packed: Option<Arc<PackedChunk>>,
}

impl Points {
    pub(crate) fn new(rows: Rows, dim: usize, single: bool) -> Self {
        let values = if single {
            Values::F32(rows.values.iter().map(|&value| value as f32).collect())
        } else {
            Values::F64(rows.values)
        };
        let Rows { keys, lines, fields, records, .. } = rows;
        Self {
            dim,
            first_row: 0,
            values,
            keys,
            lines,
            files: Vec::new(),
            fields,
            selected: None,
            records,
        }
    }

    /// The keys and fields of `rows`, with coordinates that have their precision already.
    pub(crate) fn with_values(values: Values, rows: Rows, dim: usize) -> Self {
        Self { values, ..Self::new(rows, dim, false) }
    }

    /// Rows to write, of `dim` coordinates each. `None` unless each field has a value for each row.
    pub fn from_parts(values: Values, dim: usize, fields: Vec<ArrayRef>) -> Option<Self> {
        let count = match &values {
            Values::F32(values) => values.len(),
            Values::F64(values) => values.len(),
        };
        let fits = dim > 0
            && count.is_multiple_of(dim)
            && fields.iter().all(|field| field.len() == count / dim);
        fits.then(|| Self { values, fields, ..Self::new(Rows::default(), dim, false) })
    }

    /// An array for each field in the reader's [`Header`](crate::Header). A missing value is null.
    pub fn fields(&self) -> &[ArrayRef] {
        &self.fields
    }

    /// Which rows meet the [filter](crate::ReadOptions::filter), if there is one.
    pub fn selected(&self) -> Option<&BooleanBuffer> {
        self.selected.as_ref()
    }

    /// Makes the coordinates of the rows that are not [`selected`](Self::selected) NaN, so that a
    /// search that skips invalid rows leaves them out, and the others keep their numbers.
    pub fn mask_unselected(&mut self) {
        for row in self
            .selected
            .as_ref()
            .map(|selected| !selected)
            .iter()
            .flat_map(|rows| rows.set_indices())
        {
            match &mut self.values {
                Values::F32(values) => values[row * self.dim..][..self.dim].fill(f32::NAN),
                Values::F64(values) => values[row * self.dim..][..self.dim].fill(f64::NAN),
            }
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::F32(values) => values.len() / self.dim,
            Values::F64(values) => values.len() / self.dim,
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates in a row, at least 1.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// How many rows of the cloud come before these.
    pub fn first_row(&self) -> u64 {
        self.first_row
    }

    /// The coordinates.
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// The keys, if an id column was asked for.
    pub fn keys(&self) -> Option<&Keys> {
        self.keys.as_ref()
    }

    /// Gives up the coordinates and the keys without copying them.
    pub fn into_parts(self) -> (Values, Option<Keys>) {
        (self.values, self.keys)
    }

    /// Where in the file a row stands. `row` counts from 0 within these points.
    pub fn place(&self, row: usize) -> Place {
        let (before, within) = (self.file_start(row))
            .map_or((self.first_row, row), |start| (start.rows_before, row - start.row));
        let record = before.saturating_add(within as u64).saturating_add(1);
        self.lines.of(row).map_or(Place::Record(record), Place::Line)
    }

    /// The name of the file that a row is from, if the cloud has several.
    pub fn file(&self, row: usize) -> Option<&str> {
        self.file_start(row).map(|start| &*start.name)
    }

    pub(crate) fn start_at(&mut self, first_row: u64) {
        self.first_row = first_row;
    }

    /// Says that these rows are from one of several files, whose rows they have counted so far.
    pub(crate) fn set_file(&mut self, name: &str) {
        self.files = vec![FileStart { row: 0, name: name.into(), rows_before: self.first_row }];
    }

    fn file_start(&self, row: usize) -> Option<&FileStart> {
        self.files[..self.files.partition_point(|start| start.row <= row)].last()
    }

    /// Turns the coordinates to double precision, and returns them.
    pub(crate) fn widen(&mut self) -> &mut [f64] {
        self.values =
            Values::F64(std::mem::replace(&mut self.values, Values::F64(Vec::new())).into_f64());
        let Values::F64(values) = &mut self.values else { unreachable!("they were just widened") };
        values
    }
}

/// Rows as a decoder collects them.
#[derive(Default)]
pub(crate) struct Rows {
    pub(crate) values: Vec<f64>,
    pub(crate) keys: Option<Keys>,
    pub(crate) lines: Lines,
    /// An array for each field in the schema that the decoder has announced.
    pub(crate) fields: Vec<ArrayRef>,
    pub(crate) records: Option<LasRecords>,
}

/// The line of each row, as the (row, line) pairs at which a run of consecutive lines begins.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lines(Vec<(usize, u64)>);

impl Lines {
    #[inline]
    pub(crate) fn mark(&mut self, row: usize, line: u64) {
        if self.0.last().is_none_or(|&(start, first)| first + (row - start) as u64 != line) {
            self.0.push((row, line));
        }
    }

    fn of(&self, row: usize) -> Option<u64> {
        let run = self.0.partition_point(|&(start, _)| start <= row).checked_sub(1)?;
        let (start, first) = self.0[run];
        Some(first.saturating_add((row - start) as u64))
    }
}
