//! A point file or a chunk of one in memory, which can say where in the file a refused point stands.

use std::ops::Range;

use kdgrove::{Coordinate, Error, Flaw, Metric, Points};
use kdgrove_io::{Frame, Keys, Reader, Values};
use rayon::prelude::*;

use crate::console::{Console, Stage, counted, warn};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};

pub(crate) struct Cloud {
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
    pub(crate) frame: Frame,
    rows: kdgrove_io::Points,
}

impl Cloud {
    pub(crate) fn read(dataset: &Dataset, mut reader: Reader, console: &Console) -> Result<Self> {
        let stage = console.stage("reading");
        let rows = reader.read_rest(|reader| show_progress(reader, &stage))?;
        drop(stage);
        dataset.finish_reading(&reader);
        let cloud = Self::new(&reader, rows);
        note_keyless(console, &cloud.name, cloud.keyless());
        Ok(cloud)
    }

    /// Rows that `--where` leaves out become invalid, which keeps the numbers of the others.
    fn new(reader: &Reader, mut rows: kdgrove_io::Points) -> Self {
        rows.mask_unselected();
        Self {
            name: reader.name().into(),
            columns: reader.columns().into(),
            frame: reader.frame(),
            rows,
        }
    }

    pub(crate) fn rows(&self) -> &kdgrove_io::Points {
        &self.rows
    }

    pub(crate) fn is_selected(&self, row: usize) -> bool {
        self.rows.selected().is_none_or(|selected| selected.value(row))
    }

    /// The number of rows that `--where` leaves out.
    pub(crate) fn unselected(&self) -> usize {
        self.rows.selected().map_or(0, |selected| selected.len() - selected.count_set_bits())
    }

    /// Whether the library must skip invalid rows: if the user says to `skip` them, or for `--where`.
    pub(crate) fn needs_skipping(&self, metric: Metric, skip: bool) -> Result<bool> {
        Ok(skip || self.unselected() > 0 && self.invalid_rows(metric, false).map(|_| true)?)
    }

    /// Says why only so many rows are `kept`.
    pub(crate) fn note_left_out(&self, kept: usize, console: &Console) {
        Tally { rows: self.len(), keyless: 0, unselected: self.unselected() }
            .note(&self.name, kept, console);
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
    /// skipped. Those that `--where` leaves out are among them.
    pub(crate) fn invalid_rows(&self, metric: Metric, skip: bool) -> Result<Vec<usize>> {
        let invalid = invalid_rows(&self.points()?, metric);
        if let Some(&row) = invalid.iter().find(|&&row| !skip && self.is_selected(row)) {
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
        let (name, place, row) = (
            self.rows.file(row).unwrap_or(&self.name),
            self.rows.place(row),
            self.rows.first_row() + row as u64,
        );
        Failure::Data(format!("{name}, {place} (row {row}): column {column}: {cause}"))
    }
}

/// Point files as clouds of a chunk each, so that they may be of any size.
pub(crate) struct Chunks<'a> {
    dataset: &'a Dataset,
    reader: Reader,
    stage: Stage,
    tally: Tally,
}

impl<'a> Chunks<'a> {
    pub(crate) fn new(dataset: &'a Dataset, reader: Reader, stage: Stage) -> Self {
        Self { dataset, reader, stage, tally: Tally::default() }
    }

    pub(crate) fn reader(&self) -> &Reader {
        &self.reader
    }

    pub(crate) fn next(&mut self) -> Result<Option<Cloud>> {
        let Some(rows) = self.reader.next().transpose()? else { return Ok(None) };
        show_progress(&self.reader, &self.stage);
        let cloud = Cloud::new(&self.reader, rows);
        self.tally.rows += cloud.len();
        self.tally.keyless += cloud.keyless();
        self.tally.unselected += cloud.unselected();
        Ok(Some(cloud))
    }

    /// Passes on the reader's warnings.
    pub(crate) fn finish(self) -> Tally {
        drop(self.stage);
        self.dataset.finish_reading(&self.reader);
        self.tally
    }
}

/// The rows that have been read, how many of them lack a key, and how many `--where` leaves out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) rows: usize,
    pub(crate) keyless: usize,
    pub(crate) unselected: usize,
}

impl Tally {
    /// Says which rows lack a key, and why only so many are `kept`.
    pub(crate) fn note(self, name: &str, kept: usize, console: &Console) {
        let Self { rows, keyless, unselected } = self;
        note_keyless(console, name, keyless);
        if unselected == rows && rows > 0 {
            warn(format_args!("{name}: no row meets the condition"));
        } else if unselected > 0 {
            let selected = counted(rows - unselected, "row");
            console.note(format_args!(
                "{name}: the condition selects {selected} of {}",
                indicatif::HumanCount(rows as u64)
            ));
        }
        if rows > kept + unselected {
            let invalid = counted(rows - kept - unselected, "invalid row");
            console.note(format_args!("{name}: skipped {invalid}"));
        }
    }
}

fn note_keyless(console: &Console, name: &str, rows: usize) {
    if rows > 0 {
        console.note(format_args!("{name}: the id column is empty in {}", counted(rows, "row")));
    }
}

pub(crate) fn show_progress(reader: &Reader, stage: &Stage) {
    if let Some(share) = reader.progress() {
        stage.reach(share);
    }
}

/// Some of the rows that were read, as the library takes them.
pub(crate) fn view(points: &kdgrove_io::Points, rows: Range<usize>) -> Result<Points<'_>> {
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
    select(points, kept(0..points.len(), skipped))
}

/// The `rows` without the `skipped` ones, which ascend.
pub(crate) fn kept(rows: Range<usize>, skipped: &[usize]) -> impl Iterator<Item = usize> {
    let mut skipped = skipped[skipped.partition_point(|&row| row < rows.start)..].iter().peekable();
    rows.filter(move |row| skipped.next_if_eq(&row).is_none())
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
