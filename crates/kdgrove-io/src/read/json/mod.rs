//! Points in JSON: an array such as `[[1, 2], ...]` or `[{"x": 1, "y": 2}, ...]`, such objects one
//! after another, or GeoJSON.
//!
//! The text is cut into records as it streams by, so it never has to fit in memory. Numbers are parsed
//! as in other text, which also lets in the `NaN` and `Infinity` that Python writes.

mod census;
mod elements;
mod geojson;
mod shape;
mod syntax;

use std::collections::HashSet;

use rayon::prelude::*;

use super::columns::{self, ColumnKind, Convention, Field};
use super::input::Input;
use super::names::name_axes;
use super::ordinates::{Ordinates, is_chosen};
use super::text::number;
use super::text::typed::{Columns, Evidence};
use super::wkb::WkbPoint;
use super::{Decoder, Opened, ReadOptions};
use crate::error::{Attempt, Fault};
use crate::{Place, Points};
use census::Census;
use elements::{Elements, JsonBlock};
use shape::Shape;
use syntax::{Member, members};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    Table,
    GeoJson,
}

/// The columns of a row of a table, or the properties and the points of a feature.
struct JsonRecord<'a> {
    members: Vec<Member<'a>>,
    points: Vec<WkbPoint>,
}

impl Dialect {
    fn record(self, text: &[u8]) -> Attempt<JsonRecord<'_>> {
        match self {
            Self::Table => Ok(JsonRecord { members: members(text)?, points: Vec::new() }),
            Self::GeoJson => geojson::record(text),
        }
    }
}

fn no_points() -> Fault {
    Fault::unsupported(
        "the JSON must be an array of points, such as [[1, 2], [3, 4]], an object on each line, or GeoJSON",
    )
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let wants_fields =
        (options.all_fields || !options.fields.is_empty()) && options.key_names.is_empty();
    let start = wants_fields.then(|| input.mark()).transpose()?;
    let mut elements = Elements::new(input)?;
    let sample = elements.piece(usize::MAX)?;
    let first = members(sample.first().ok_or_else(no_points)?)
        .map_err(|fault| fault.at(Place::Record(1)))?;
    let is_geojson = elements.has_features || geojson::is_geojson(&first);
    let dialect = if is_geojson { Dialect::GeoJson } else { Dialect::Table };
    let mut census =
        if is_geojson || wants_fields { Census::of(&sample, dialect)? } else { Census::default() };
    if wants_fields {
        census.complete(&mut elements, dialect)?;
    }
    let (mut shape, crs) = if is_geojson {
        let mut points = Vec::new();
        sample.for_each(|text| geojson::record(text).map(|record| points.extend(record.points)))?;
        let crs = elements.crs.as_deref().and_then(geojson::named_crs);
        (feature_shape(&points, &census, options)?, crs.or_else(|| geojson::default_crs(&points)))
    } else {
        // A lone object is more often a document that has the points somewhere inside.
        let names =
            Vec::from_iter(first.iter().filter_map(|member| member.0.as_deref().map(String::from)));
        let is_flat = first.iter().all(|member| !matches!(member.1, [b'[' | b'{', ..]));
        if !elements.is_array && sample.len() == 1 && !(is_flat && name_axes(&names)) {
            return Err(no_points());
        }
        (table_shape(&first, &census, options)?, None)
    };
    let evidence = |&column: &usize| match shape.member(column) {
        Some(member) => census.evidence(shape.name(member), member),
        None => Evidence::default(),
    };
    let evidence = Vec::from_iter(shape.choice.fields.iter().map(evidence));
    shape.fields.settle(evidence);

    let crs_is_known = !is_geojson || elements.crs.is_some();
    let mut pending = Some(sample);
    if let Some(start) = start {
        elements.input.return_to(start)?;
        (elements, pending) = (Elements::new(elements.input)?, None);
    }
    let (choice, schema) = (shape.choice.clone(), shape.fields.schema());
    let assumed_crs = crs.clone().filter(|_| !crs_is_known);
    let mut opened =
        Opened::new(choice, None, JsonDecoder { elements, shape, pending, assumed_crs });
    (opened.schema, opened.metadata.crs) = (schema, crs);
    Ok(opened)
}

/// The `first` record says what the coordinates are. Members of later ones can only be fields.
fn table_shape(first: &[Member], census: &Census, options: &ReadOptions) -> Attempt<Shape> {
    let field = |(name, value): &Member| {
        let bare =
            value.strip_prefix(b"\"").and_then(|text| text.strip_suffix(b"\"")).unwrap_or(value);
        // In an array, dropping a column for one odd value would change the dimension.
        let numeric = number::is_number(bare)
            || number::is_missing(if name.is_some() { value } else { bare });
        let kind = if numeric { ColumnKind::Double } else { ColumnKind::Text };
        Field { name: name.as_deref().map(Into::into), kind }
    };
    let mut fields: Vec<Field> = first.iter().map(field).collect();
    let Some(named) = fields.first().map(|field| field.name.is_some()) else {
        return Err(Fault::data("the point has no coordinates").at(Place::Record(1)));
    };
    let known: HashSet<_> = first.iter().filter_map(|member| member.0.as_deref()).collect();
    let later = census.columns.iter().filter_map(|(name, _)| name.as_deref().filter(|_| named));
    fields.extend(
        later
            .filter(|name| !known.contains(name))
            .map(|name| Field::named(name, ColumnKind::Other)),
    );
    let choice = columns::choose(&fields, Convention::Table, options)?;
    let typed = Columns::untyped(&fields, &choice);
    Ok(Shape::new(
        Dialect::Table,
        None,
        fields.into_iter().map(|field| field.name).collect(),
        choice,
        typed,
    ))
}

fn feature_shape(sample: &[WkbPoint], census: &Census, options: &ReadOptions) -> Attempt<Shape> {
    let names = Vec::from_iter(census.columns.iter().map(|(name, _)| name.clone()));
    let has_z = names.iter().flatten().any(|name| name.eq_ignore_ascii_case("z"));
    let ordinates = Ordinates::new(sample, 0, is_chosen("z", options) && !has_z, options);
    let mut fields: Vec<Field> = ordinates.fields().collect();
    for name in names.iter().flatten() {
        let taken = ordinates.fields().any(|ordinate| ordinate.name.as_ref() == Some(name));
        let prefix = if taken { "properties." } else { "" };
        fields.push(Field::named(format!("{prefix}{name}"), ColumnKind::Text));
    }
    let choice = columns::choose(&fields, ordinates.convention(), options)?;
    let typed = Columns::untyped(&fields, &choice);
    Ok(Shape::new(Dialect::GeoJson, Some(ordinates), names, choice, typed))
}

struct JsonDecoder {
    elements: Elements,
    shape: Shape,
    /// The records that were read to learn the shape.
    pending: Option<JsonBlock>,
    /// The system that was announced because the file had named none by then.
    assumed_crs: Option<crate::Crs>,
}

impl Decoder for JsonDecoder {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        let mut pieces = Vec::from_iter(self.pending.take());
        pieces.extend(self.elements.pieces(most, self.shape.fields.chunk_rows())?);
        let named = self.elements.crs.as_deref().and_then(geojson::named_crs);
        if let Some((assumed, named)) = self.assumed_crs.as_ref().zip(named)
            && !assumed.matches(&named)
        {
            self.shape.choice.warnings.add(
                "the file names its crs only after its features, and WGS 84 was assumed; move it before them",
            );
        }
        let shape = &self.shape;
        pieces.par_iter().map(|piece| shape.parse(piece)).collect::<Vec<_>>().into_iter().collect()
    }
}
