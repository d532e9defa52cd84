//! Point files, as coordinates alone or as the columns of a table.
//!
//! Unlike `Reader::read_all`, these can be interrupted, and survive a file larger than memory.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array};
use kdgrove_io::{AngleUnit, Keys, Points, ReadOptions, Reader, Values, expand_paths};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{Array, integers, matrix};
use crate::error::Outcome;
use crate::pool::Workers;
use crate::run::{Executor, Interrupt, run};
use crate::sources::frame_of;
use crate::table::{Column, Metadata, room};

/// The attributes of Python's `Reading`, whose values it has checked as far as it can.
#[derive(FromPyObject)]
pub(crate) struct Reading {
    paths: Vec<PathBuf>,
    columns: Option<Vec<String>>,
    /// `None` for all.
    fields: Option<Vec<String>>,
    condition: Option<String>,
    id_column: Option<String>,
    format: Option<String>,
    delimiter: Option<char>,
    decimal: Option<char>,
    encoding: Option<String>,
    header: Option<bool>,
    skip_lines: u64,
    angle_unit: Option<String>,
    empty_rows: Option<String>,
    metric: Option<String>,
}

impl Reading {
    fn open(self) -> Outcome<Reader> {
        let unit = |name: String| match name.as_str() {
            "hours" => AngleUnit::Hours,
            _ => AngleUnit::Degrees,
        };
        let frame = self.metric.as_deref().map(frame_of);
        let mut options = match self.fields {
            Some(fields) => ReadOptions::new().fields(fields),
            None => ReadOptions::new().all_fields(),
        };
        options = set(options, self.columns, ReadOptions::columns);
        options = set(options, self.condition, ReadOptions::filter);
        options = set(options, self.id_column, ReadOptions::id_column);
        options =
            self.format.iter().try_fold(options, |options, name| options.format_named(name))?;
        options = set(options, self.delimiter, ReadOptions::delimiter);
        options = set(options, self.decimal, ReadOptions::decimal);
        options = set(options, self.encoding, ReadOptions::encoding);
        options = set(options, self.header, ReadOptions::header);
        options = set(options, self.angle_unit.map(unit), ReadOptions::angle_unit);
        let keep = self.empty_rows.map(|choice| choice == "keep");
        options = set(options, keep, ReadOptions::keep_empty_rows);
        options = set(options, frame, ReadOptions::frame);
        Ok(options.skip_lines(self.skip_lines).open_all(&expand_paths(self.paths)?)?)
    }
}

fn set<T>(
    options: ReadOptions,
    value: Option<T>,
    with: impl FnMut(ReadOptions, T) -> ReadOptions,
) -> ReadOptions {
    value.into_iter().fold(options, with)
}

/// Returns the points, and warnings.
#[pyfunction]
pub(crate) fn read(
    py: Python<'_>,
    reading: Reading,
    workers: Workers,
) -> PyResult<(Bound<'_, PyAny>, Vec<String>)> {
    let (mut singles, mut doubles) = (Vec::new(), Vec::new());
    let reader = run(py, Executor::Pool(workers), |interrupt| -> Outcome<_> {
        let mut reader = reading.open()?;
        while let Some(chunk) = reader.next() {
            interrupt.report(reader.progress().unwrap_or(0.0));
            match selection(chunk?).values() {
                Values::F32(values) => append(&mut singles, values)?,
                Values::F64(values) => append(&mut doubles, values)?,
            }
            interrupt.check()?;
        }
        Ok(reader)
    })?;
    let shape = [(singles.len() + doubles.len()) / reader.dim(), reader.dim()];
    let points = match reader.is_f32() {
        true => matrix(py, singles, shape)?,
        false => matrix(py, doubles, shape)?,
    };
    Ok((points, warnings(&reader)))
}

/// All that was read for a table.
#[derive(IntoPyObject)]
pub(crate) struct Contents<'py> {
    columns: Vec<String>,
    /// One axis after another.
    coordinates: Column,
    fields: Vec<(String, Column)>,
    keys: Option<Column>,
    /// The numbers of the rows that met the condition, if there was one.
    rows: Option<Array<'py, i64>>,
    metadata: Metadata,
    warnings: Vec<String>,
}

#[pyfunction]
pub(crate) fn read_table(
    py: Python<'_>,
    reading: Reading,
    workers: Workers,
) -> PyResult<Contents<'_>> {
    let (is_filtered, has_keys) = (reading.condition.is_some(), reading.id_column.is_some());
    let (reader, rows, coordinates, fields, keys) =
        run(py, Executor::Pool(workers), |interrupt| -> Outcome<_> {
            let mut reader = reading.open()?;
            let Chunks { rows, values, fields, keys } = Chunks::gather(&mut reader, interrupt)?;
            let coordinates = Column::of(by_axis(values, reader.dim(), reader.is_f32())?);
            let join = |(parts, field): (Vec<_>, &arrow_schema::FieldRef)| {
                interrupt.check()?;
                Ok((field.name().clone(), Column::joined(field, &parts)?))
            };
            let fields = fields.into_par_iter().zip(&**reader.header().fields.fields()).map(join);
            let fields = fields.collect::<Outcome<Vec<_>>>()?;
            let text = || keys.iter().flat_map(Keys::iter).map(|key| Some(key).filter(is_given));
            let keys = has_keys.then(|| Column::text(text)).transpose()?;
            Ok((reader, rows, coordinates, fields, keys))
        })?;
    Ok(Contents {
        columns: reader.columns().into(),
        coordinates,
        fields,
        keys,
        rows: is_filtered.then(|| integers(py, rows)),
        metadata: Metadata(reader.header().metadata.clone()),
        warnings: warnings(&reader),
    })
}

/// The selected rows of each chunk, taken apart so that each part can be freed once it is joined.
#[derive(Default)]
struct Chunks {
    rows: Vec<u64>,
    values: Vec<Values>,
    /// For each field, an array for each chunk.
    fields: Vec<Vec<ArrayRef>>,
    keys: Vec<Keys>,
}

impl Chunks {
    fn gather(reader: &mut Reader, interrupt: &Interrupt) -> Outcome<Self> {
        let fields = vec![Vec::new(); reader.header().fields.fields().len()];
        let (mut all, mut bytes) = (Self { fields, ..Self::default() }, 0);
        let width = reader.dim() * if reader.is_f32() { 4 } else { 8 };
        while let Some(chunk) = reader.next() {
            interrupt.report(reader.progress().unwrap_or(0.0));
            let chunk = chunk?;
            if let Some(selected) = chunk.selected() {
                all.rows.try_reserve(selected.count_set_bits())?;
                all.rows.extend(selected.set_indices().map(|row| chunk.first_row() + row as u64));
            }
            let chunk = selection(chunk);
            // The coordinates will be copied. Asking now fails before the decoders run short.
            bytes += chunk.len() * width;
            room(bytes)?;
            for (parts, array) in all.fields.iter_mut().zip(chunk.fields()) {
                parts.push(array.clone());
            }
            let (values, keys) = chunk.into_parts();
            all.values.push(values);
            all.keys.extend(keys);
            interrupt.check()?;
        }
        Ok(all)
    }
}

fn selection(chunk: Points) -> Points {
    match chunk.selected() {
        Some(selected) => chunk.filter(selected),
        None => chunk,
    }
}

/// A missing key is empty.
fn is_given(key: &&str) -> bool {
    !key.is_empty()
}

fn warnings(reader: &Reader) -> Vec<String> {
    let all = reader.warnings().into_iter().chain(reader.key_doubt().map(Into::into));
    all.map(|warning| format!("{}: {warning}", reader.name())).collect()
}

fn append<T: Copy>(all: &mut Vec<T>, more: &[T]) -> Outcome<()> {
    all.try_reserve(more.len())?;
    all.extend_from_slice(more);
    Ok(())
}

/// Coordinates one axis after another. NumPy takes them as a matrix in Fortran order, and Arrow as a
/// column for each axis.
fn by_axis(chunks: Vec<Values>, dim: usize, is_f32: bool) -> Outcome<ArrayRef> {
    let (mut singles, mut doubles) = (Vec::new(), Vec::new());
    for chunk in chunks {
        match chunk {
            Values::F32(values) => singles.push(values),
            Values::F64(values) => doubles.push(values),
        }
    }
    Ok(match is_f32 {
        true => Arc::new(Float32Array::from(transposed(singles, dim)?)),
        false => Arc::new(Float64Array::from(transposed(doubles, dim)?)),
    })
}

fn transposed<T: bytemuck::Pod + Send>(chunks: Vec<Vec<T>>, dim: usize) -> Outcome<Vec<T>> {
    let len = chunks.iter().map(Vec::len).sum::<usize>() / dim;
    room(len * dim * size_of::<T>())?;
    // Zeroed pages come from the system untouched, so each thread pays only for its own.
    let mut all = bytemuck::zeroed_vec(len * dim);
    let mut axes: Vec<&mut [T]> = all.chunks_mut(len.max(1)).collect();
    let place = |chunk: Vec<T>| {
        let rows = ..chunk.len() / dim;
        (chunk, axes.iter_mut().filter_map(|axis| axis.split_off_mut(rows)).collect::<Vec<_>>())
    };
    let tasks: Vec<_> = chunks.into_iter().map(place).collect();
    tasks.into_par_iter().for_each(|(chunk, places)| {
        for (axis, place) in places.into_iter().enumerate() {
            place.iter_mut().zip(chunk.chunks_exact(dim)).for_each(|(to, row)| *to = row[axis]);
        }
    });
    Ok(all)
}
