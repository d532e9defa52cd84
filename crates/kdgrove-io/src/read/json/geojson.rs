//! The points and the properties of GeoJSON (RFC 7946, and the `crs` of its forerunner).

use super::JsonRecord;
use super::syntax::{Member, for_each_member, get, members, string};
use crate::Crs;
use crate::error::{Attempt, Fault, excerpt};
use crate::read::ordinates::NOWHERE;
use crate::read::text::number::Style;
use crate::read::wkb::{self, GEOMETRIES, WkbPoint};

fn type_of(object: &[Member]) -> Option<String> {
    get(object, "type").and_then(|text| string(text).ok()).map(Into::into)
}

/// Whether an object is GeoJSON, and not a row of a table that has a column `type`.
pub(super) fn is_geojson(object: &[Member]) -> bool {
    let content = match type_of(object).as_deref() {
        Some("Feature") => "geometry",
        Some("FeatureCollection") => "features",
        Some("GeometryCollection") => "geometries",
        Some("Topology") => "objects",
        Some(name) if GEOMETRIES.contains(&name) => "coordinates",
        _ => return false,
    };
    get(object, content).is_some_and(|value| matches!(value, b"null" | [b'[' | b'{', ..]))
}

/// A feature, or a geometry by itself.
pub(super) fn record(text: &[u8]) -> Attempt<JsonRecord<'_>> {
    let object = members(text)?;
    match type_of(&object).as_deref() {
        Some("Feature") => {
            let properties = get(&object, "properties").filter(|text| text.starts_with(b"{"));
            let mut members = members(properties.unwrap_or(b"null"))?;
            if let Some(id) = get(&object, "id").filter(|_| get(&members, "id").is_none()) {
                members.insert(0, (Some("id".into()), id));
            }
            let points = match get(&object, "geometry") {
                None | Some(b"null") => vec![NOWHERE],
                Some(geometry) => points(&self::members(geometry)?)?,
            };
            Ok(JsonRecord { members, points })
        }
        Some("FeatureCollection") => {
            match members(get(&object, "features").unwrap_or(b"null"))?[..] {
                [] => Ok(JsonRecord { members: Vec::new(), points: Vec::new() }),
                _ => Err(Fault::unsupported(
                    "found a FeatureCollection within another list; save each as a file, or one on each line",
                )),
            }
        }
        _ => Ok(JsonRecord { members: Vec::new(), points: points(&object)? }),
    }
}

/// The points of a geometry. An empty one still gives a row, which keeps its properties.
fn points(geometry: &[Member]) -> Attempt<Vec<WkbPoint>> {
    let coordinates = || {
        get(geometry, "coordinates").ok_or_else(|| Fault::data("the geometry has no coordinates"))
    };
    match type_of(geometry).as_deref() {
        Some("Point") => Ok(vec![position(coordinates()?)?]),
        Some("MultiPoint") => {
            let mut points = Vec::new();
            for_each_member(coordinates()?, |(_, text)| {
                position(text).map(|point| points.push(point))
            })?;
            Ok(if points.is_empty() { vec![NOWHERE] } else { points })
        }
        Some(name) if GEOMETRIES.contains(&name) => Err(Fault::unsupported(format!(
            "found a {name}, but only points are read; export the vertices or the centroids as points"
        ))),
        Some("Topology") => Err(Fault::unsupported(
            "the file is TopoJSON; convert it with `ogr2ogr points.geojson FILE`",
        )),
        Some(other) => {
            Err(Fault::data(format!("{} is not a type of GeoJSON", excerpt(other.as_bytes()))))
        }
        None => Err(Fault::unsupported(
            "the feature has no type, so this is not GeoJSON; convert Esri JSON with `ogr2ogr points.geojson FILE`",
        )),
    }
}

fn position(text: &[u8]) -> Attempt<WkbPoint> {
    let malformed = || Fault::data(format!("{} is not a position, such as [1, 2]", excerpt(text)));
    let (mut values, mut count) = ([None; 4], 0);
    for_each_member(text, |(name, value)| {
        if name.is_some() {
            return Err(malformed());
        }
        let digits = value.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
        if let Some(slot) = values.get_mut(count).filter(|_| value != b"null") {
            *slot = Some(Style::PLAIN.parse(digits.unwrap_or(value))?);
        }
        count += 1;
        Ok(())
    })?;
    let [x, y, z, m] = values;
    match count {
        1 => Err(malformed()),
        _ => Ok(wkb::WkbPoint {
            x: x.unwrap_or(f64::NAN),
            y: y.unwrap_or(f64::NAN),
            z,
            m,
            srid: None,
        }),
    }
}

/// The system that a member `crs` names.
pub(super) fn named_crs(text: &[u8]) -> Option<Crs> {
    let properties = members(get(&members(text).ok()?, "properties")?).ok()?;
    let code = || {
        Some(format!("EPSG:{}", str::from_utf8(get(&properties, "code")?).ok()?.trim_matches('"')))
    };
    let name = get(&properties, "name").and_then(|name| string(name).ok()).map(String::from);
    name.or_else(code).map(|definition| Crs::parse(&definition))
}

/// The standard's system, unless the first points show that the file does not keep to it.
pub(super) fn default_crs(sample: &[WkbPoint]) -> Option<Crs> {
    let projected = sample.iter().any(|point| point.x.abs() > 360.0 || point.y.abs() > 90.0);
    (!projected).then(|| Crs::parse("OGC:CRS84"))
}
