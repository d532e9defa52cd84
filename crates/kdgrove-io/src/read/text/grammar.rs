//! What the fields of a line mean, and how one row is parsed.

use std::borrow::Cow;

use arrow_schema::Schema;

use super::angle::Angle;
use super::fields::{BLANKS, Cursor, Syntax};
use super::geometry::TextGeometry;
use super::number::{self, Style};
use super::typed::{Column, Columns};
use crate::error::{Attempt, Fault};
use crate::points::Rows;
use crate::read::AngleUnit;
use crate::read::columns::{Choice, key_text};

/// What to do with a field.
#[derive(Clone, Copy)]
pub(in crate::read) enum Role {
    /// The column of this number, which is read if it has been chosen.
    Column(usize),
    /// A length, and then that many fields to step over.
    List,
}

#[derive(Clone, Copy)]
enum Step {
    Skip,
    List,
    Axis(usize),
    Key,
    KeyAndAxis(usize),
    Geometry,
}

/// Which lines that begin like comments may be rows, because their first column is text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Labels {
    None,
    /// Those like `#12,0.5,0.5`.
    Attached,
    /// Also those like `# 5 Main St,0.5,0.5` and `//srv/share,0.5,0.5`.
    Any,
}

/// Judges the first line after the points of a [`Count::Leading`](super::Count), given its number.
pub(in crate::read) type Sequel = Box<dyn Fn(&[u8], u64) -> Attempt<()> + Send + Sync>;

pub(in crate::read) struct Grammar {
    pub(super) choice: Choice,
    pub(super) syntax: Syntax,
    pub(super) style: Style,
    pub(super) roles: Vec<Role>,
    steps: Vec<Step>,
    pub(super) fields: Columns,
    /// The fields that only a separator at the start or the end of each line may have made, last first.
    pub(super) spare_slots: Vec<usize>,
    pub(super) geometry: Option<TextGeometry>,
    /// For each column, its position among the `fields`.
    pub(super) slots: Vec<Option<usize>>,
    /// The fields that a line must have.
    pub(super) least: usize,
    /// Whether a line may go on after its last column.
    pub(super) open_ended: bool,
    /// The word that begins a point's line. Other lines are then ignored.
    pub(super) keyword: Option<&'static [u8]>,
    /// Whether a line with a single integer announces that many more points.
    pub(super) count_lines: bool,
    pub(super) labels: Labels,
    /// Whether the last column takes all the words that are left on its line.
    pub(super) ends_in_label: bool,
    /// As in [`ReadOptions::keep_empty_rows`](crate::ReadOptions::keep_empty_rows).
    pub(super) keep_empty_rows: Option<bool>,
    pub(in crate::read) sequel: Option<Sequel>,
    /// The unit of each coordinate where it is sexagesimal.
    pub(super) units: Vec<Option<AngleUnit>>,
}

impl Grammar {
    /// Lines of exactly these fields, plain numbers between blanks.
    pub(in crate::read) fn new(choice: Choice, roles: impl Iterator<Item = Role>) -> Self {
        let step = |role| match role {
            Role::List => Step::List,
            Role::Column(column) => {
                match (
                    choice.axes.iter().position(|&axis| axis == column && !choice.keys_only),
                    choice.key == Some(column),
                ) {
                    (Some(axis), true) => Step::KeyAndAxis(axis),
                    (Some(axis), false) => Step::Axis(axis),
                    (None, true) => Step::Key,
                    (None, false) => Step::Skip,
                }
            }
        };
        let roles: Vec<Role> = roles.collect();
        let steps: Vec<Step> = roles.iter().copied().map(step).collect();
        Self {
            syntax: Syntax { separator: BLANKS, quotes: false },
            style: Style::PLAIN,
            least: steps.len(),
            roles,
            steps,
            fields: Columns::none(&choice),
            slots: slots(&choice.fields),
            spare_slots: Vec::new(),
            geometry: None,
            open_ended: false,
            keyword: None,
            count_lines: false,
            labels: Labels::None,
            ends_in_label: false,
            keep_empty_rows: Some(false),
            sequel: None,
            units: vec![None; choice.axes.len()],
            choice,
        }
    }

    /// Decodes the chosen fields as the file declares them. `schema` has an entry for each of
    /// [`Choice::fields`]: an integer, `Float32`, `Float64`, `Boolean` or `Utf8`.
    pub(in crate::read) fn declare_fields(&mut self, schema: &Schema) {
        let column = |field: &arrow_schema::FieldRef| Column {
            name: field.name().clone(),
            data_type: Some(field.data_type().clone()),
            declared: true,
            unguard: None,
        };
        self.fields.list = schema.fields().iter().map(column).collect();
    }

    /// Leaves out the field at `slot`.
    pub(super) fn drop_field(&mut self, slot: usize) {
        self.fields.list.remove(slot);
        self.choice.fields.remove(slot);
        self.slots = slots(&self.choice.fields);
    }

    /// Takes the decimal mark that the user has named, if any.
    pub(in crate::read) fn set_decimal(&mut self, mark: Option<char>) {
        if mark.is_some() {
            self.style = Style { mark, grouped: true };
            self.fields.style = self.style;
        }
    }

    /// Takes the columns beyond those of a line from its `geometry`.
    pub(super) fn set_geometry(&mut self, geometry: TextGeometry) {
        self.steps[geometry.column] = Step::Geometry;
        self.geometry = Some(geometry);
    }

    /// Lets a line end anywhere after the last column that is read.
    pub(super) fn allow_short_lines(&mut self) {
        self.least = self
            .steps
            .iter()
            .rposition(|step| !matches!(step, Step::Skip))
            .map_or(0, |last| last + 1);
    }

    /// Whether a line is just the coordinates in order, as in most large files.
    pub(super) fn is_bare(&self) -> bool {
        let in_order =
            |(column, step): (usize, &Step)| matches!(*step, Step::Axis(axis) if axis == column);
        self.keyword.is_none()
            && self.fields.list.is_empty()
            && self.style.mark != Some(',')
            && !self.choice.single
            && self.steps.iter().enumerate().all(in_order)
    }

    /// Parses a line of unpadded numbers up to its end, or gives up and leaves some values behind.
    #[inline]
    pub(super) fn bare_row<'a>(
        &self,
        mut text: &'a [u8],
        values: &mut Vec<f64>,
    ) -> Option<&'a [u8]> {
        for axis in 0..self.steps.len() {
            if axis > 0 {
                text = text.strip_prefix(&[self.syntax.separator])?;
            }
            let (value, length) = fast_float2::parse_partial(text).ok()?;
            values.push(number::is_small(value).then_some(value)?);
            text = &text[length..];
        }
        matches!(text, [b'\n', ..] | [b'\r', b'\n', ..]).then_some(text)
    }

    #[inline]
    pub(super) fn parse_row(&self, cursor: &mut Cursor, rows: &mut Rows) -> Attempt<()> {
        let start = rows.values.len();
        rows.values.resize(start + self.choice.axes.len(), f64::NAN);
        let point = &mut rows.values[start..];
        let mut key = None;
        for (index, &step) in self.steps.iter().enumerate() {
            if let Step::Axis(axis) = step
                && let Some(value) = self.plain_number(cursor)
            {
                point[axis] = value;
                continue;
            }
            let Some(field) = cursor.field()? else {
                if index < self.least {
                    return Err(self.wrong_width(index));
                }
                break;
            };
            match step {
                Step::Skip => {}
                Step::List => cursor.skip_list(&field)?,
                Step::Axis(axis) => point[axis] = self.any_number(&field, axis)?,
                Step::Key => key = Some(field),
                Step::Geometry => key = self.locate(field, point)?.or(key),
                Step::KeyAndAxis(axis) => {
                    point[axis] = self.any_number(&field, axis)?;
                    key = Some(field);
                }
            }
        }
        if !cursor.at_record_end() {
            self.check_surplus(cursor)?;
        }
        if let (Some(keys), Some(key)) = (&mut rows.keys, key) {
            keys.push(&self.choice.unguard.key(key_text(&key)?));
        }
        Ok(())
    }

    /// Fills in the coordinates that a geometry gives, and returns the key if it gives that too.
    fn locate<'a>(
        &self,
        field: Cow<'a, [u8]>,
        point: &mut [f64],
    ) -> Attempt<Option<Cow<'a, [u8]>>> {
        let Some(geometry) = &self.geometry else {
            return Ok(None);
        };
        let found = geometry.point(&field, &self.choice.warnings)?;
        for (value, &column) in point.iter_mut().zip(&self.choice.axes) {
            *value = geometry.ordinates.value(&found, column).unwrap_or(*value);
        }
        Ok(self.choice.key.and_then(|key| match geometry.ordinates.value(&found, key) {
            Some(value) => Some(value.to_string().into_bytes().into()),
            None => (key == geometry.column).then_some(field),
        }))
    }

    /// The fast path: parses a number in place, without first looking for the field's end.
    #[inline]
    fn plain_number(&self, cursor: &mut Cursor) -> Option<f64> {
        if self.style.mark == Some(',') {
            return None;
        }
        // Rounding to f64 first and to f32 afterwards can differ from rounding once.
        let (value, length) = if self.choice.single {
            fast_float2::parse_partial::<f32, _>(cursor.rest)
                .map(|(value, length)| (value.into(), length))
        } else {
            fast_float2::parse_partial::<f64, _>(cursor.rest)
        }
        .ok()?;
        (number::is_small(value) && cursor.accept(length)).then_some(value)
    }

    fn any_number(&self, field: &[u8], axis: usize) -> Attempt<f64> {
        let angle = |fault| {
            Angle::parse(field).map_or(Err(fault), |angle| angle.degrees(self.units[axis], field))
        };
        self.style
            .parse(field)
            .or_else(angle)
            .map_err(|fault| fault.in_column(&self.choice.names[axis]))
    }

    /// A field too many often means a stray separator, which has shifted the coordinates.
    fn check_surplus(&self, cursor: &mut Cursor) -> Attempt<()> {
        let (mut width, mut filled) = (self.steps.len(), false);
        while let Some(field) = cursor.field()? {
            width += 1;
            filled |= !field.is_empty();
        }
        if filled && !self.open_ended { Err(self.wrong_width(width)) } else { Ok(()) }
    }

    fn wrong_width(&self, found: usize) -> Fault {
        let plural = if found == 1 { "" } else { "s" };
        Fault::data(format!("found {found} field{plural} where {} are expected", self.steps.len()))
    }
}

fn slots(fields: &[usize]) -> Vec<Option<usize>> {
    let mut slots = vec![None; fields.iter().max().map_or(0, |last| last + 1)];
    for (slot, &column) in fields.iter().enumerate() {
        slots[column] = Some(slot);
    }
    slots
}
