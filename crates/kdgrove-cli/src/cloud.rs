//! A point file or a chunk of one in memory, which can say where in the file a refused point stands.

use std::ops::Range;

use kdgrove::{Coordinate, Error, Flaw, Metric, Points};
use kdgrove_io::{Frame, Keys, Reader, Values};
use rayon::prelude::*;

use crate::console::{Console, Stage, counted, warn};
use crate::failure::{Failure, Result};

pub(crate) struct Cloud {
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
    pub(crate) frame: Frame,
    rows: kdgrove_io::Points,
}

impl Cloud {
    pub(crate) fn read(reader: Reader, console: &Console) -> Result<Self> {
        let (name, columns, frame) =
            (reader.name().to_owned(), reader.columns().to_vec(), reader.frame());
        let stage = console.stage("reading");
        let mut doubt = None;
        let rows = reader.read_all_with(|reader| {
            show_progress(reader, &stage);
            doubt = key_doubt(reader);
        })?;
        drop(stage);
        doubt.into_iter().for_each(warn);
        let cloud = Self { name, columns, frame, rows };
        note_keyless(console, &cloud.name, cloud.keyless());
        Ok(cloud)
    }

    fn keyless(&self) -> usize {
        self.keys().map_or(0, |keys| keys.iter().filter(|key| key.is_empty()).count())
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn keys(&self) -> Option<&Keys> {
        self.rows.keys()
    }

    pub(crate) fn points(&self) -> Result<Points<'_>> {
        self.slice(0..self.len())
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Result<Points<'_>> {
        view(&self.rows, rows)
    }

    /// The rows that an index with `metric` refuses, which are an error unless they are to be
    /// skipped.
    pub(crate) fn invalid_rows(&self, metric: Metric, skip: bool) -> Result<Vec<usize>> {
        let invalid = invalid_rows(&self.points()?, metric);
        if let Some(&row) = invalid.first().filter(|_| !skip) {
            for (axis, &value) in self.slice(row..row + 1)?.to_f64().iter().enumerate() {
                if let Some(flaw) = metric.flaw(axis, value) {
                    return Err(self.refuse(row, axis, value, flaw));
                }
            }
        }
        Ok(invalid)
    }

    /// Restates the library's complaint about [`points`](Self::points) in terms of the file.
    pub(crate) fn explain(&self, error: Error) -> Failure {
        match error {
            Error::Coordinate { row, axis, value, flaw, .. } => self.refuse(row, axis, value, flaw),
            other => other.into(),
        }
    }

    fn refuse(&self, row: usize, axis: usize, value: f64, flaw: Flaw) -> Failure {
        let value = match flaw {
            Flaw::NotANumber => "the value is missing or".into(),
            Flaw::Infinite => "the value".into(),
            _ => format!("{value:?}"),
        };
        self.complaint(
            row,
            &self.columns[axis],
            &format!("{value} {flaw}; --skip-invalid leaves such rows out"),
        )
    }

    pub(crate) fn complaint(&self, row: usize, column: &str, cause: &str) -> Failure {
        let (name, place, row) =
            (&self.name, self.rows.place(row), self.rows.first_row() + row as u64);
        Failure::Data(format!("{name}, {place} (row {row}): column {column}: {cause}"))
    }
}

/// A point file as clouds of a chunk each, so that it may be of any size.
pub(crate) struct Chunks {
    reader: Reader,
    stage: Stage,
    rows: usize,
    keyless: usize,
}

impl Chunks {
    pub(crate) fn new(reader: Reader, stage: Stage) -> Self {
        Self { reader, stage, rows: 0, keyless: 0 }
    }

    pub(crate) fn reader(&self) -> &Reader {
        &self.reader
    }

    pub(crate) fn next(&mut self) -> Result<Option<Cloud>> {
        let Self { reader, stage, .. } = self;
        let Some(rows) = reader.next().transpose()? else {
            key_doubt(reader).into_iter().for_each(warn);
            return Ok(None);
        };
        show_progress(reader, stage);
        let (name, columns, frame) =
            (reader.name().into(), reader.columns().into(), reader.frame());
        let cloud = Cloud { name, columns, frame, rows };
        (self.rows, self.keyless) = (self.rows + cloud.len(), self.keyless + cloud.keyless());
        Ok(Some(cloud))
    }

    /// Returns the number of rows, and how many of them lack a key.
    pub(crate) fn finish(self) -> (usize, usize) {
        (self.rows, self.keyless)
    }
}

pub(crate) fn note_keyless(console: &Console, name: &str, rows: usize) {
    if rows > 0 {
        console.note(format_args!("{name}: the id column is empty in {}", counted(rows, "row")));
    }
}

fn key_doubt(reader: &Reader) -> Option<String> {
    reader.key_doubt().map(|doubt| format!("{}: {doubt}", reader.name()))
}

fn show_progress(reader: &Reader, stage: &Stage) {
    if let Some(share) = reader.progress() {
        stage.reach(share);
    }
}

/// Some of the rows that were read, as the library takes them.
fn view(points: &kdgrove_io::Points, rows: Range<usize>) -> Result<Points<'_>> {
    let dim = points.dim();
    let range = rows.start * dim..rows.end * dim;
    Ok(match points.values() {
        Values::F32(values) => Points::from_flat(&values[range], dim),
        Values::F64(values) => Points::from_flat(&values[range], dim),
    }?)
}

/// The rows that an index with `metric` refuses, ascending.
pub(crate) fn invalid_rows(points: &Points, metric: Metric) -> Vec<usize> {
    fn scan<T: Copy + Into<f64> + Sync>(values: &[T], dim: usize, metric: Metric) -> Vec<usize> {
        let is_flawed = |(axis, &value): (usize, &T)| metric.flaw(axis, value.into()).is_some();
        let rows = values.par_chunks(dim).with_min_len(1 << 14);
        rows.positions(|point| point.iter().enumerate().any(is_flawed)).collect()
    }
    match points.as_f32() {
        Some(values) => scan(values, points.dim(), metric),
        None => scan(&points.to_f64(), points.dim(), metric),
    }
}

/// A copy of `points` without the `skipped` rows, which ascend.
pub(crate) fn without(points: &Points, skipped: &[usize]) -> Result<Points<'static>> {
    select(points, (0..points.len()).filter(|row| skipped.binary_search(row).is_err()))
}

/// A copy of some `rows` of `points`.
pub(crate) fn select(
    points: &Points,
    rows: impl Iterator<Item = usize>,
) -> Result<Points<'static>> {
    fn copy<T: Coordinate>(
        values: &[T],
        dim: usize,
        rows: impl Iterator<Item = usize>,
    ) -> Result<Points<'static>> {
        Ok(Points::from_vec(
            rows.flat_map(|row| &values[row * dim..][..dim]).copied().collect(),
            dim,
        )?)
    }
    match points.as_f32() {
        Some(values) => copy(values, points.dim(), rows),
        None => copy(&points.to_f64(), points.dim(), rows),
    }
}

pub(crate) fn note_skipped(console: &Console, name: &str, rows: usize) {
    if rows > 0 {
        console.note(format_args!("{name}: skipped {}", counted(rows, "invalid row")));
    }
}
