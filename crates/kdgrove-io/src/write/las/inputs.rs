//! The columns that are to be written, and which of them are x, y and z.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::{Field, Schema};

use super::column::{StoredColumn, stored_type};
use crate::las::attribute::Type;
use crate::{Frame, Header, Points, Values};

#[derive(Clone, Copy, PartialEq)]
enum InputOrigin {
    Coordinate(usize),
    Field(usize),
    Added(usize),
}

pub(super) struct InputColumn {
    pub(super) name: String,
    pub(super) stored: Type,
    origin: InputOrigin,
}

impl InputColumn {
    pub(super) fn is_added(&self) -> bool {
        matches!(self.origin, InputOrigin::Added(_))
    }
}

#[derive(Default)]
pub(super) struct Inputs {
    /// The coordinates, the fields, and then the added fields.
    pub(super) list: Vec<InputColumn>,
    /// The positions of x, y and z in the list. An axis without one is 0.
    pub(super) axes: [Option<usize>; 3],
    /// The names of the fields that are not numbers.
    pub(super) unfit: Vec<String>,
}

impl Inputs {
    /// For records, which hold all else.
    pub(super) fn added(added: &Schema) -> Self {
        let mut inputs = Self::default();
        inputs.push_added(added);
        inputs
    }

    pub(super) fn all(header: &Header, added: &Schema) -> Self {
        let mut inputs = Self::default();
        let stored = if header.is_f32 { Type::F32 } else { Type::F64 };
        let coordinate = |(axis, name): (usize, &String)| InputColumn {
            name: name.clone(),
            stored,
            origin: InputOrigin::Coordinate(axis),
        };
        inputs.list.extend(header.columns.iter().enumerate().map(coordinate));
        for (index, field) in header.fields.fields().iter().enumerate() {
            let is_replaced = stored_type(field.data_type()).is_none()
                && added.column_with_name(field.name()).is_some();
            if !header.columns.contains(field.name()) && !is_replaced {
                inputs.push(field, InputOrigin::Field(index));
            }
        }
        inputs.axes = inputs.find_axes(header);
        inputs.push_added(added);
        inputs
    }

    fn push_added(&mut self, added: &Schema) {
        added
            .fields()
            .iter()
            .enumerate()
            .for_each(|(index, field)| self.push(field, InputOrigin::Added(index)));
    }

    fn push(&mut self, field: &Field, origin: InputOrigin) {
        match stored_type(field.data_type()) {
            Some(stored) => {
                self.list.push(InputColumn { name: field.name().clone(), stored, origin })
            }
            None => self.unfit.push(field.name().clone()),
        }
    }

    fn find_axes(&self, header: &Header) -> [Option<usize>; 3] {
        let dim = header.columns.len();
        let named = |name: &str| {
            let exact = self.list.iter().position(|input| input.name == name);
            exact.or_else(|| {
                self.list.iter().position(|input| input.name.eq_ignore_ascii_case(name))
            })
        };
        let [x, y, z] = ["x", "y", "z"].map(named);
        // Fields named x and y do not overrule coordinates of other names, unless they are from LAS.
        let is_chosen = [x, y, z].into_iter().flatten().any(|input| input < dim)
            || header.metadata.las.is_some();
        let mut pairs = (0..dim.min(4))
            .flat_map(|a| (0..dim.min(4)).map(move |b| (a, b)))
            .filter(|(a, b)| a != b);
        let by_meaning = |(a, b): (usize, usize)| {
            let names = [a, b].map(|axis| header.columns[axis].to_lowercase());
            match Frame::of(&names) {
                Frame::Earth => Some((b, a)),
                Frame::Sky => Some((a, b)),
                _ => (names[0].starts_with("east") && names[1].starts_with("north"))
                    .then_some((a, b)),
            }
        };
        let pair = x.zip(y).filter(|_| is_chosen).or_else(|| pairs.find_map(by_meaning));
        let [x, y] = pair
            .map_or([x, y].map(|input| input.filter(|&input| input < dim)), |(x, y)| {
                [Some(x), Some(y)]
            });
        let mut axes = [x, y, z.filter(|&input| input < dim || header.metadata.las.is_some())];
        for axis in 0..3 {
            axes[axis] =
                axes[axis].or_else(|| (0..dim).find(|&input| !axes.contains(&Some(input))));
        }
        axes[2] = axes[2].or(z);
        axes
    }

    /// The values of each input in some `rows`.
    pub(super) fn columns(
        &self,
        points: &Points,
        added: &[ArrayRef],
        rows: Range<usize>,
    ) -> Vec<StoredColumn> {
        let column = |input: &InputColumn| {
            let part = |array: &ArrayRef| {
                StoredColumn::of(&array.slice(rows.start, rows.len()), input.stored)
            };
            let cells = |axis| rows.clone().map(move |row| row * points.dim() + axis);
            let bytes = match (input.origin, points.values()) {
                (InputOrigin::Field(index), _) => return part(&points.fields()[index]),
                (InputOrigin::Added(index), _) => return part(&added[index]),
                (InputOrigin::Coordinate(axis), Values::F32(values)) => {
                    cells(axis).flat_map(|cell| values[cell].to_le_bytes()).collect()
                }
                (InputOrigin::Coordinate(axis), Values::F64(values)) => {
                    cells(axis).flat_map(|cell| values[cell].to_le_bytes()).collect()
                }
            };
            StoredColumn { stored: input.stored, bytes, nulls: None }
        };
        self.list.iter().map(column).collect()
    }
}
