//! A cloud as one list of named columns: its coordinates, its fields, and the added ones.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array};
use arrow_schema::{DataType, Field, Schema};

use super::Column;
use super::cells::Cells;
use crate::Header;
use crate::error::{Attempt, Fault};

/// The columns of a cloud that is being written, each with a name of its own.
pub(super) struct CloudColumns {
    /// The first `dim` are the coordinates.
    pub(super) fields: Vec<Field>,
    pub(super) dim: usize,
    /// For each of the others, its position among the cloud's fields followed by the added ones.
    sources: Vec<usize>,
    pub(super) warnings: Vec<String>,
}

impl CloudColumns {
    pub(super) fn new(header: &Header, added: &Schema) -> Attempt<Self> {
        let kind = if header.is_f32 { DataType::Float32 } else { DataType::Float64 };
        let axes = header.columns.iter().map(|name| Field::new(name, kind.clone(), false));
        let (mut fields, dim) = (Vec::from_iter(axes), header.columns.len());
        let mut sources = Vec::new();
        for (source, field) in header.fields.fields().iter().enumerate() {
            // A coordinate may have been read as a field too.
            if !header.columns.contains(field.name()) {
                fields.push(Field::clone(field));
                sources.push(source);
            }
        }
        let places: HashMap<String, usize> =
            fields.iter().enumerate().rev().map(|(at, field)| (field.name().clone(), at)).collect();
        for (source, field) in (header.fields.fields().len()..).zip(added.fields()) {
            let field = Field::clone(field).with_nullable(true);
            match places.get(field.name()) {
                Some(&at) if at < dim => {
                    let name = field.name();
                    return Err(Fault::call(format!("the new field {name} is also a coordinate")));
                }
                Some(&at) => (fields[at], sources[at - dim]) = (field, source),
                None => {
                    fields.push(field);
                    sources.push(source);
                }
            }
        }
        let wanted = fields.iter().map(|field| not_a_position(field.name()));
        let (names, mut warnings) = (distinct(wanted.clone().collect()), Vec::new());
        for (wanted, name) in wanted.zip(&names).filter(|(wanted, name)| wanted != *name) {
            warnings.push(format!("a second column {wanted:?} is written as {name:?}"));
        }
        let fields = fields.into_iter().zip(names).map(|(field, name)| field.with_name(name));
        Ok(Self { fields: fields.collect(), dim, sources, warnings })
    }

    /// Some `rows` of every column. `fields` are those of the cloud, and then the added ones.
    pub(super) fn cells(
        &self,
        coordinates: Column,
        fields: &[ArrayRef],
        rows: Range<usize>,
    ) -> Vec<Cells<'static>> {
        fn every<T: Copy>(values: &[T], dim: usize, axis: usize) -> Vec<T> {
            values.chunks_exact(dim).map(|point| point[axis]).collect()
        }
        let dim = self.dim;
        let axis = |axis| -> ArrayRef {
            match coordinates.slice(rows.start * dim..rows.end * dim) {
                Column::F32(values) => Arc::new(Float32Array::from(every(values, dim, axis))),
                Column::F64(values) => Arc::new(Float64Array::from(every(values, dim, axis))),
                _ => unreachable!("coordinates were checked against the header"),
            }
        };
        let field = |&source: &usize| fields[source].slice(rows.start, rows.len());
        (0..dim).map(axis).chain(self.sources.iter().map(field)).map(Cells::Array).collect()
    }
}

/// Turns a bare position such as `0` into `x0`, so that a header cannot be taken for a point.
fn not_a_position(name: &str) -> String {
    if name.parse::<usize>().is_ok() { format!("x{name}") } else { name.to_owned() }
}

/// Gives each name that has occurred before the first free suffix of `_2`, `_3` and so on.
pub(super) fn distinct(mut names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut counts = HashMap::new();
    for name in &mut names {
        let count = counts.entry(name.clone()).or_insert(0_usize);
        *count += 1;
        if *count > 1 {
            while !taken.insert(format!("{name}_{count}")) {
                *count += 1;
            }
            *name = format!("{name}_{count}");
        }
    }
    names
}
