//! How the records of a file become rows.

use std::borrow::Cow;
use std::collections::HashMap;

use super::elements::JsonBlock;
use super::syntax::{Member, string, with_value};
use super::{Dialect, JsonRecord};
use crate::Points;
use crate::error::{Attempt, Fault};
use crate::points::Rows;
use crate::read::columns::{Choice, key_text};
use crate::read::limits;
use crate::read::ordinates::{NOWHERE, Ordinates};
use crate::read::text::number::Style;
use crate::read::text::typed::{Builder, Columns, Value};
use crate::read::wkb::WkbPoint;

pub(super) struct Shape {
    dialect: Dialect,
    /// The columns that GeoJSON has before its properties.
    ordinates: Option<Ordinates>,
    /// The member behind each other column.
    names: Vec<Option<String>>,
    /// For the name of a member, its position among the `fields`.
    slots: HashMap<String, usize>,
    pub(super) choice: Choice,
    pub(super) fields: Columns,
}

impl Shape {
    pub(super) fn new(
        dialect: Dialect,
        ordinates: Option<Ordinates>,
        names: Vec<Option<String>>,
        choice: Choice,
        fields: Columns,
    ) -> Self {
        let mut shape = Self { dialect, ordinates, names, slots: HashMap::new(), choice, fields };
        let named = shape.choice.fields.iter().enumerate().filter_map(|(slot, &column)| {
            Some((shape.names[shape.member(column)?].clone()?, slot))
        });
        shape.slots = named.collect();
        shape
    }

    /// The position of a column among the members, unless it is an ordinate.
    pub(super) fn member(&self, column: usize) -> Option<usize> {
        column.checked_sub(self.ordinates.as_ref().map_or(0, |it| it.columns().len()))
    }

    pub(super) fn name(&self, member: usize) -> Option<&str> {
        self.names[member].as_deref()
    }

    pub(super) fn parse(&self, piece: &JsonBlock) -> Attempt<Points> {
        let (mut rows, mut builders) = (self.choice.rows(0), self.fields.builders());
        let mut repeated = 0_usize;
        piece.for_each(|text| {
            let JsonRecord { members, points } = self.dialect.record(text)?;
            let values = self.field_values(&members);
            let key = self.choice.key.and_then(|key| self.member(key)).map(|key| self.text(&members, key));
            let key = key.transpose()?;
            let row_bytes = values.iter().map(|value| 8 + value.len()).sum::<usize>() + key.as_ref().map_or(0, |key| key.len());
            repeated = repeated.saturating_add(points.len().saturating_sub(1).saturating_mul(row_bytes));
            if repeated > limits::REPEATED_BYTES {
                return Err(Fault::data(
                    "the properties of a MultiPoint, repeated for each point, are beyond the limit of 512 MiB",
                ));
            }
            let points = if self.dialect == Dialect::Table { &[NOWHERE] } else { &points[..] };
            self.check(&members, text)?;
            points.iter().try_for_each(|point| {
                self.add_point(point, &members, key.as_deref(), &mut rows)?;
                self.add_fields(point, &values, &mut builders)
            })
        })?;
        rows.fields = builders.into_iter().map(Builder::finish).collect();
        Ok(self.choice.finish(rows))
    }

    fn check(&self, members: &[Member], text: &[u8]) -> Attempt<()> {
        let (named, width) = (self.names.first().is_none_or(Option::is_some), self.names.len());
        if members.first().is_some_and(|(name, _)| name.is_some() != named) {
            Err(Fault::data("arrays and objects are mixed"))
        } else if !named && members.len() != width && text.trim_ascii() != b"null" {
            Err(Fault::data(format!("found {} values where {width} are expected", members.len())))
        } else {
            Ok(())
        }
    }

    /// The text of a member without its quotes, which is empty if it is missing.
    fn text<'a>(&self, members: &[Member<'a>], member: usize) -> Attempt<Cow<'a, [u8]>> {
        let is_it = |found: &&Member| found.0.as_deref() == self.name(member);
        Ok(match members.get(member).filter(is_it).or_else(|| members.iter().find(is_it)) {
            None | Some((_, b"null")) => Cow::Borrowed(b""),
            Some((_, text @ [b'"', ..])) => string(text)?.into_owned().into_bytes().into(),
            Some((_, text)) => Cow::Borrowed(text),
        })
    }

    fn ordinate(&self, point: &WkbPoint, column: usize) -> f64 {
        self.ordinates.as_ref().and_then(|it| it.value(point, column)).unwrap_or(f64::NAN)
    }

    fn add_point(
        &self,
        point: &WkbPoint,
        members: &[Member],
        key: Option<&[u8]>,
        rows: &mut Rows,
    ) -> Attempt<()> {
        self.ordinates.iter().for_each(|ordinates| ordinates.check(point, &self.choice.warnings));
        for (&axis, name) in self.choice.axes.iter().zip(&self.choice.names) {
            rows.values.push(match self.member(axis) {
                None => self.ordinate(point, axis),
                Some(member) => Style::PLAIN
                    .parse(&self.text(members, member)?)
                    .map_err(|fault| fault.in_column(name))?,
            });
        }
        match (&mut rows.keys, key, self.choice.key) {
            (Some(keys), Some(key), _) => keys.push(key_text(key)?),
            (Some(keys), None, Some(column)) => {
                keys.push(&self.ordinate(point, column).to_string())
            }
            _ => {}
        }
        Ok(())
    }

    /// The JSON text of each field.
    fn field_values<'a>(&self, members: &[Member<'a>]) -> Vec<&'a [u8]> {
        let in_array = |&column: &usize| match members.get(column) {
            Some((None, value)) => *value,
            _ => b"null",
        };
        let mut values: Vec<&[u8]> = self.choice.fields.iter().map(in_array).collect();
        for (name, value) in members.iter().rev().filter(|_| !self.slots.is_empty()) {
            if let Some(&slot) = name.as_deref().and_then(|name| self.slots.get(name)) {
                values[slot] = value;
            }
        }
        values
    }

    fn add_fields(
        &self,
        point: &WkbPoint,
        values: &[&[u8]],
        builders: &mut [Builder],
    ) -> Attempt<()> {
        for ((builder, value), &column) in builders.iter_mut().zip(values).zip(&self.choice.fields)
        {
            match self.member(column) {
                None => builder.push(Value::Number(self.ordinate(point, column)))?,
                Some(_) => with_value(value, |value| builder.push(value))??,
            }
        }
        Ok(())
    }
}
