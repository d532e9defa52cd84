//! What the caller wants done to every chunk of every format: filtering and scaling.

use arrow_schema::Schema;

use super::ReadOptions;
use super::filter::{self, Filter};
use crate::error::{Attempt, Fault};
use crate::{Header, Points};

#[derive(Default)]
pub(super) struct Selection {
    filter: Option<Filter>,
    /// The decoded fields that the caller gets, unless that is all. The others serve only the filter.
    shown: Option<Vec<usize>>,
    /// A factor for each axis, unless all are 1.
    scale: Option<Vec<f64>>,
}

impl Selection {
    /// Also returns the options for the decoder, which must decode the filter's fields too.
    pub(super) fn new(options: &ReadOptions) -> Attempt<(Self, ReadOptions)> {
        let filter = options.filter.as_deref().map(Filter::parse).transpose()?;
        let mut decoding = options.clone();
        decoding.fields.extend(filter.iter().flat_map(|filter| filter.names.clone()));
        Ok((Self { filter, ..Self::default() }, decoding))
    }

    /// Turns the decoder's `header` into the caller's.
    pub(super) fn bind(&mut self, header: &mut Header, options: &ReadOptions) -> Attempt<()> {
        if let Some(filter) = &mut self.filter {
            let schema = header.fields.clone();
            filter.bind(&schema, &header.blank)?;
            let named =
                Vec::from_iter(options.fields.iter().map(|name| filter::find(&schema, name)));
            let is_shown = |column: &usize| {
                let is_axis = header.columns.contains(schema.field(*column).name());
                !filter.columns.contains(column)
                    || options.all_fields && (options.with_axes || !is_axis)
                    || named.contains(&Some(*column))
                    // A position or a list's name may stand for any field.
                    || named.contains(&None)
            };
            let shown = Vec::from_iter((0..schema.fields().len()).filter(is_shown));
            let fields = Vec::from_iter(shown.iter().map(|&column| schema.field(column).clone()));
            (header.fields, self.shown) = (Schema::new(fields).into(), Some(shown));
        }
        let (dim, columns) = (header.columns.len(), header.columns.join(", "));
        let scale = match options.scale.as_deref() {
            None => return Ok(()),
            Some(&[factor]) => vec![factor; dim],
            Some(factors) if factors.len() == dim => factors.into(),
            Some(_) => {
                let cause = format!("--scale needs one factor, or one for each of {columns}");
                return Err(Fault::call(cause));
            }
        };
        if let Some(factor) = scale.iter().find(|factor| !(factor.is_finite() && **factor > 0.0)) {
            return Err(Fault::call(format!("--scale needs factors above 0, not {factor}")));
        }
        self.scale = scale.iter().any(|&factor| factor != 1.0).then_some(scale);
        header.is_f32 &= self.scale.is_none();
        Ok(())
    }

    pub(super) fn is_idle(&self) -> bool {
        self.filter.is_none() && self.scale.is_none()
    }

    pub(super) fn apply(&self, chunk: &mut Points) {
        chunk.selected =
            self.filter.as_ref().map(|filter| filter.select(&chunk.fields, chunk.len()));
        if let Some(shown) = &self.shown {
            chunk.fields = shown.iter().map(|&column| chunk.fields[column].clone()).collect();
        }
        if let Some(scale) = &self.scale {
            chunk
                .widen()
                .iter_mut()
                .zip(scale.iter().cycle())
                .for_each(|(value, factor)| *value *= factor);
        }
    }
}
