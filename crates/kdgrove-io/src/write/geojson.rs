//! Polygons with properties, as a GeoJSON feature collection (RFC 7946).

use std::io::{BufWriter, Write};
use std::path::Path;

use arrow_array::ArrayRef;
use serde_json::Value as Json;

use super::output::{self, Output};
use super::{Writing, text};
use crate::error::{Attempt, Fault};
use crate::value::getter;
use crate::{Crs, Result};

/// Writes polygons to GeoJSON, a feature on each line.
#[derive(Debug)]
pub struct PolygonWriter(Writing<Collection>);

struct Collection {
    out: BufWriter<Output>,
    /// The names of the properties, as JSON strings.
    names: Vec<String>,
    is_empty: bool,
}

impl PolygonWriter {
    /// Starts a file, or standard output for `-`, whose features have these `properties`.
    ///
    /// A `crs` other than WGS 84 is named in the member `crs` of GeoJSON's first edition, which GDAL reads.
    pub fn create(path: impl AsRef<Path>, properties: &[&str], crs: Option<&Crs>) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            let mut out = BufWriter::new(Output::create(path)?);
            out.write_all(br#"{"type":"FeatureCollection","#)?;
            if let Some(crs) = crs.filter(|crs| !crs.is_wgs_84()) {
                let urn = crs.epsg.map(|code| format!("urn:ogc:def:crs:EPSG::{code}"));
                let name = Json::from(urn.unwrap_or_else(|| crs.definition.clone()));
                write!(out, r#""crs":{{"type":"name","properties":{{"name":{name}}}}},"#)?;
            }
            out.write_all(br#""features":["#)?;
            let names = properties.iter().map(|&name| Json::from(name).to_string()).collect();
            Ok(Collection { out, names, is_empty: true })
        };
        Writing::start(output::name(path), open).map(Self)
    }

    /// Appends `polygons`, with a column for each property.
    ///
    /// A polygon is its exterior ring and then its holes, with x or the longitude first. Rings are
    /// closed here. One without an exterior has no geometry, and a value that is not finite is `null`.
    pub fn write(&mut self, polygons: &[Vec<Vec<[f64; 2]>>], columns: &[ArrayRef]) -> Result<()> {
        self.0.run(|collection| collection.write(polygons, columns))
    }

    /// Ends the collection, and gives the file its name.
    pub fn finish(self) -> Result<()> {
        self.0.end(|Collection { mut out, .. }| {
            out.write_all(b"\n]}\n")?;
            output::commit_buffered(out)
        })
    }
}

impl Collection {
    fn write(&mut self, polygons: &[Vec<Vec<[f64; 2]>>], columns: &[ArrayRef]) -> Attempt<()> {
        if columns.len() != self.names.len()
            || columns.iter().any(|column| column.len() != polygons.len())
        {
            return Err(Fault::call("each property needs a value for each polygon"));
        }
        if let Some(at) = columns.iter().position(|column| !text::holds(column.data_type())) {
            return Err(Fault::call(format!("GeoJSON cannot hold the type of {}", self.names[at])));
        }
        let (values, mut line) =
            (Vec::from_iter(columns.iter().map(|column| getter(column))), String::new());
        for (row, rings) in polygons.iter().enumerate() {
            line.clear();
            line += if std::mem::take(&mut self.is_empty) { "\n" } else { ",\n" };
            line += r#"{"type":"Feature","properties":{"#;
            for (at, name) in self.names.iter().enumerate() {
                line.extend([if at > 0 { "," } else { "" }, name, ":"]);
                // As text, NaN would make readers take the whole property for text.
                if values[at](row).number().is_some_and(|number| !number.is_finite()) {
                    line += "null";
                } else {
                    text::push_json(&mut line, &columns[at], row);
                }
            }
            line += r#"},"geometry":"#;
            push_geometry(&mut line, rings)?;
            line += "}";
            self.out.write_all(line.as_bytes())?;
        }
        Ok(())
    }
}

fn push_geometry(line: &mut String, rings: &[Vec<[f64; 2]>]) -> Attempt<()> {
    if rings.first().is_none_or(Vec::is_empty) {
        *line += "null";
        return Ok(());
    }
    if !rings.iter().flatten().flatten().all(|value| value.is_finite()) {
        return Err(Fault::call("a corner of a polygon is not finite"));
    }
    let (mut x, mut y) = (zmij::Buffer::new(), zmij::Buffer::new());
    *line += r#"{"type":"Polygon","coordinates":["#;
    for (at, ring) in rings.iter().enumerate() {
        *line += if at > 0 { ",[" } else { "[" };
        for (at, corner) in ring.iter().chain(ring.first()).enumerate() {
            line.extend([
                if at > 0 { ",[" } else { "[" },
                x.format(corner[0]),
                ",",
                y.format(corner[1]),
                "]",
            ]);
        }
        *line += "]";
    }
    *line += "]}";
    Ok(())
}
