//! Columns of geometries, as GeoParquet, GeoArrow and Parquet's own types declare them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::DataType;
use parquet::basic::LogicalType;
use serde_json::Value;

use super::file::File;
use super::source::Source;
use super::table::{Root, Table, leaf_type};
use crate::Crs;
use crate::error::{Attempt, Fault};
use crate::read::arrays::record;
use crate::read::columns::{Field, Kind};
use crate::read::warnings::Warnings;
use crate::read::wkb;

pub(super) const ORDINATES: [&str; 4] = ["x", "y", "z", "m"];

/// What a column of WKB is called where nothing declares it.
const USUAL_NAMES: [&str; 5] = ["geometry", "geom", "the_geom", "wkb", "wkb_geometry"];

/// Longitude and latitude on WGS 84, which is what a file means if it has no word on the matter.
const DEFAULT_CRS: &str = "OGC:CRS84";

/// GeoArrow's encodings other than of points, and the names of their geometries.
const SHAPES: [&str; 6] = [
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
];

pub(super) struct Geometry {
    /// The index of its top-level column.
    pub(super) root: usize,
    pub(super) crs: Option<Crs>,
    /// The column of x and the number of coordinates, or why it cannot be read as points.
    pub(super) axes: Attempt<(usize, usize)>,
}

/// What the file says about a column.
struct Declaration {
    /// `wkb`, `point`, `polygon` and so on.
    encoding: String,
    crs: Option<String>,
    has_z: bool,
}

/// Finds the geometries, the primary one first, and adds columns for the coordinates in WKB.
pub(super) fn find(file: &File, table: &mut Table) -> Vec<Geometry> {
    let geo: Value =
        file.entry("geo").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let mut found = Vec::new();
    for index in 0..table.roots.len() {
        let root = &table.roots[index];
        let declared = by_geoparquet(&geo["columns"][&root.name])
            .or_else(|| by_logical_type(file, root))
            .or_else(|| by_extension(file, root))
            .or_else(|| by_name(file, root));
        let Some(Declaration { encoding, mut crs, has_z }) = declared else { continue };
        let axes = match encoding.as_str() {
            "wkb" if is_binary(file, root) => add_ordinates(file, table, index, has_z, &mut crs),
            "point" => match native_axes(file, table, root) {
                Some(axes) => Ok(axes),
                None => continue,
            },
            other => match SHAPES.iter().find(|shape| shape.eq_ignore_ascii_case(other)) {
                Some(shape) => Err(wkb::not_a_point(shape)),
                None => continue,
            },
        };
        let axes = axes.map_err(|fault| fault.in_column(&table.roots[index].name));
        found.push(Geometry { root: index, crs: crs.as_deref().map(Crs::parse), axes });
    }
    found.sort_by_key(|geometry| geo["primary_column"] != *table.roots[geometry.root].name);
    found
}

/// A system given as PROJJSON or as text. Null says that it is unknown.
fn definition(crs: &Value) -> Option<String> {
    (!crs.is_null()).then(|| crs.as_str().map_or_else(|| crs.to_string(), Into::into))
}

fn by_geoparquet(column: &Value) -> Option<Declaration> {
    let mut types = column["geometry_types"].as_array().into_iter().flatten();
    Some(Declaration {
        encoding: column["encoding"].as_str()?.to_lowercase().replace("geoarrow.", ""),
        crs: column.get("crs").map_or_else(|| Some(DEFAULT_CRS.into()), definition),
        has_z: types.any(|name| name == "Point Z" || name == "Point ZM"),
    })
}

fn by_logical_type(file: &File, root: &Root) -> Option<Declaration> {
    let column = file.schema().column(root.leaves.start);
    let crs = match column.logical_type_ref().filter(|_| is_binary(file, root))? {
        LogicalType::Geometry(geometry) => geometry.crs.as_deref(),
        LogicalType::Geography(geography) => geography.crs.as_deref(),
        _ => return None,
    };
    let crs = crs.filter(|crs| !crs.is_empty()).unwrap_or(DEFAULT_CRS);
    let crs = match crs.split_once(':') {
        Some(("srid", "0")) => None,
        Some(("srid", code)) => Some(format!("EPSG:{code}")),
        Some(("projjson", key)) => file.entry(key).map(Into::into),
        _ => Some(crs.into()),
    };
    Some(Declaration { encoding: "wkb".into(), crs, has_z: false })
}

fn by_extension(file: &File, root: &Root) -> Option<Declaration> {
    let field = file.declared(root.leaves.start)?;
    let name = field.extension_type_name()?;
    let encoding = name.strip_prefix("geoarrow.").or(name.strip_prefix("ogc."))?.into();
    let details = field.extension_type_metadata().and_then(|text| serde_json::from_str(text).ok());
    let crs = details.and_then(|details: Value| definition(&details["crs"]));
    Some(Declaration { encoding, crs, has_z: false })
}

fn by_name(file: &File, root: &Root) -> Option<Declaration> {
    if !USUAL_NAMES.contains(&&*root.name.to_lowercase()) || !is_binary(file, root) {
        return None;
    }
    let first = first_value(file, root, |bytes| matches!(bytes, [0 | 1, ..])).ok()?;
    first?.then(|| Declaration { encoding: "wkb".into(), crs: None, has_z: false })
}

fn is_binary(file: &File, root: &Root) -> bool {
    let column = file.schema().column(root.leaves.start);
    column.path().parts().len() == 1
        && column.max_rep_level() == 0
        && leaf_type(file, root.leaves.start) == Some(DataType::Binary)
}

fn first_value<T>(file: &File, root: &Root, take: impl Fn(&[u8]) -> T) -> Attempt<Option<T>> {
    file.probe(root.leaves.start, |array| values(&array).flatten().next().map(&take))
}

/// The geometries. One of no bytes counts as null.
fn values(array: &ArrayRef) -> impl Iterator<Item = Option<&[u8]>> {
    array.as_binary::<i32>().iter().map(|bytes| bytes.filter(|bytes| !bytes.is_empty()))
}

/// The first point tells whether there are z and m, and perhaps the system.
fn add_ordinates(
    file: &File,
    table: &mut Table,
    root: usize,
    has_z: bool,
    crs: &mut Option<String>,
) -> Attempt<(usize, usize)> {
    let root = &mut table.roots[root];
    let first = first_value(file, root, wkb::point)?.transpose()?;
    let srid = first.and_then(|point| point.srid).filter(|&srid| srid != 0);
    *crs = crs.take().or(srid.map(|srid| format!("EPSG:{srid}")));
    let has_z = has_z || first.is_some_and(|point| point.z.is_some());
    let present = [true, true, has_z, first.is_some_and(|point| point.m.is_some())];
    let (x, source) =
        (table.columns.len(), Source::Points { leaf: root.leaves.start, flat: !has_z });
    for (element, name) in ORDINATES.iter().enumerate().filter(|&(element, _)| present[element]) {
        table.columns.push(Field::named(format!("{}.{name}", root.name), Kind::Double));
        table.origins.push((source.clone(), element));
    }
    root.ordinates = x..table.columns.len();
    Ok((x, 2 + usize::from(has_z)))
}

/// GeoArrow's points are a struct of x, y and perhaps z and m, or a list whose elements are named so.
fn native_axes(file: &File, table: &Table, root: &Root) -> Option<(usize, usize)> {
    let columns = &table.columns[root.columns.clone()];
    let letters = match file.declared(root.leaves.start)?.data_type() {
        DataType::Struct(members) => members.iter().map(|member| member.name().as_str()).collect(),
        DataType::FixedSizeList(element, _) if element.name().starts_with("xy") => {
            element.name().clone()
        }
        _ => ORDINATES.get(..columns.len())?.concat(),
    };
    let fits = ["xy", "xyz", "xym", "xyzm"].contains(&&*letters) && letters.len() == columns.len();
    (fits && columns.iter().all(Field::is_numeric))
        .then(|| (root.columns.start, letters.trim_end_matches('m').len()))
}

/// The [`ORDINATES`] of each point in WKB, which follow `done` rows. They are `flat` if z is not a column.
pub(super) fn ordinates(
    array: &ArrayRef,
    flat: bool,
    done: u64,
    warnings: &Warnings,
) -> Attempt<ArrayRef> {
    let (mut all, mut has_z) = (Float64Array::builder(array.len() * ORDINATES.len()), false);
    for (row, bytes) in values(array).enumerate() {
        let blame = |fault: Fault| fault.at(record(done, row));
        let point = bytes.map(wkb::point).transpose().map_err(blame)?;
        let point =
            point.map_or([None; 4], |point| [Some(point.x), Some(point.y), point.z, point.m]);
        let point = point.map(|value| value.filter(|value| !value.is_nan()));
        has_z |= point[2].is_some();
        all.extend(point);
    }
    if flat && has_z {
        warnings.add(
            "the first point has no z, so that of later points is left out; give all points the same dimensions",
        );
    }
    Ok(Arc::new(all.finish()))
}
