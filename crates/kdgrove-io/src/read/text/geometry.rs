//! A column of a table that holds whole points. Their ordinates count as further columns.

use super::sample::{Content, Sample};
use super::wkt;
use crate::Crs;
use crate::error::{Attempt, Fault};
use crate::read::ReadOptions;
use crate::read::columns::{self, Choice, Field, Frame, label};
use crate::read::names::by_usual_names;
use crate::read::ordinates::{Ordinates, is_chosen};
use crate::read::warnings::Warnings;
use crate::read::wkb::WkbPoint;

pub(super) struct TextGeometry {
    pub(super) column: usize,
    name: String,
    pub(super) ordinates: Ordinates,
    /// The reference system that the first points name.
    srid: Option<u32>,
}

impl TextGeometry {
    /// The column that gives the coordinates, unless the options or the usual names say that others do.
    pub(super) fn find(
        sample: &Sample,
        start: usize,
        fields: &[Field],
        options: &ReadOptions,
    ) -> Attempt<Option<Self>> {
        let mut candidates: Vec<usize> =
            (0..sample.width).filter(|&column| sample.holds_geometry(start, column)).collect();
        if candidates.is_empty() || !options.key_names.is_empty() {
            return Ok(None);
        }
        let found = |name: &str| columns::find(fields, name).ok();
        let frame = options.frame.unwrap_or(Frame::Cartesian);
        match options.columns.as_deref() {
            None if matches!(by_usual_names(fields, None, frame), Ok(None)) => {}
            Some([name]) if found(name).is_some() => {
                candidates.retain(|&column| found(name) == Some(vec![column]));
            }
            Some(names) if names.iter().any(|name| found(name).is_none()) => {}
            _ => return Ok(None),
        }
        let column = match candidates[..] {
            [] => return Ok(None),
            [column] => column,
            [first, second, ..] => {
                let (first, second) = (label(fields, first), label(fields, second));
                let cause = format!("the coordinates could be in {first} or in {second}");
                return Err(Fault::ambiguous(cause, "--columns"));
            }
        };
        // A cell that is no point is reported with its line when the rows are read.
        let cells = sample.column(start, column).filter(|cell| cell.content == Content::Geometry);
        let points: Vec<WkbPoint> = cells.filter_map(|cell| wkt::point(&cell.text).ok()).collect();
        let wants_z = is_chosen("z", options) && found("z").is_none();
        Ok(Some(Self {
            column,
            name: label(fields, column),
            ordinates: Ordinates::new(&points, fields.len(), wants_z, options),
            srid: points.iter().find_map(srid),
        }))
    }

    /// Adds the ordinates to `fields`, and chooses among them all.
    pub(super) fn choose(&self, fields: &mut Vec<Field>, options: &ReadOptions) -> Attempt<Choice> {
        let mut options = options.clone();
        if matches!(options.columns.as_deref(), Some([name]) if columns::find(fields, name).is_ok())
        {
            options.columns = None;
        }
        for mut ordinate in self.ordinates.fields() {
            if fields.iter().any(|field| field.name == ordinate.name) {
                ordinate.name = ordinate.name.map(|name| format!("{}.{name}", self.name));
            }
            fields.push(ordinate);
        }
        let mut choice = columns::choose(fields, self.ordinates.convention(), &options)?;
        let by_name = ReadOptions { all_fields: false, ..options.clone() };
        if !options.with_axes
            && !columns::wanted_fields(fields, &[], &by_name)?.contains(&self.column)
        {
            choice.fields.retain(|&column| column != self.column);
        }
        if options.columns.is_none() {
            choice.notes.push(format!("took the points in column {} as coordinates", self.name));
        }
        Ok(choice)
    }

    pub(super) fn crs(&self) -> Option<Crs> {
        self.srid.map(|code| Crs::parse(&format!("EPSG:{code}")))
    }

    pub(super) fn point(&self, cell: &[u8], warnings: &Warnings) -> Attempt<WkbPoint> {
        let point = wkt::point(cell).map_err(|fault| fault.in_column(&self.name))?;
        self.ordinates.check(&point, warnings);
        if self.srid.zip(srid(&point)).is_some_and(|(first, this)| first != this) {
            warnings.add(format!(
                "the points in column {} differ in their SRID; transform them to one system first",
                self.name
            ));
        }
        Ok(point)
    }
}

/// PostGIS writes 0 for an unknown system.
fn srid(point: &WkbPoint) -> Option<u32> {
    point.srid.filter(|&code| code != 0)
}
