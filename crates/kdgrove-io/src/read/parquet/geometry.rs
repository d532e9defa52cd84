//! Columns of geometries, as GeoParquet, GeoArrow and Parquet's own types declare them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_ipc::convert::try_schema_from_ipc_buffer;
use arrow_schema::DataType;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::basic::LogicalType;
use serde_json::Value;

use super::file::File;
use super::source::ColumnSource;
use super::table::{ParquetTable, Root, leaf_type};
use crate::Crs;
use crate::error::{Attempt, Fault};
use crate::read::arrays::record;
use crate::read::columns::{ColumnKind, Field};
use crate::read::text::wkt;
use crate::read::warnings::Warnings;
use crate::read::{Frame, ReadOptions, wkb};

pub(super) const ORDINATES: [&str; 4] = ["x", "y", "z", "m"];

/// What a column of WKB or WKT is called where nothing declares it.
const USUAL_NAMES: [&str; 6] = ["geometry", "geom", "the_geom", "wkb", "wkb_geometry", "wkt"];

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

pub(super) struct ParquetGeometry {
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

/// Finds the geometries, the primary one first, and adds columns for the coordinates in WKB or WKT.
pub(super) fn find(
    file: &File,
    table: &mut ParquetTable,
    options: &ReadOptions,
) -> Vec<ParquetGeometry> {
    let geo: Value =
        file.entry("geo").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let mut found = Vec::new();
    for index in 0..table.roots.len() {
        let root = &table.roots[index];
        let declared = by_geoparquet(&geo["columns"][&root.name])
            .or_else(|| by_logical_type(file, root))
            .or_else(|| by_extension(file, root))
            .or_else(|| by_name(file, root));
        let Some(mut declared) = declared else { continue };
        let axes = match declared.encoding.as_str() {
            "wkb" | "wkt" if has_cells(file, root) => {
                add_ordinates(file, table, index, &mut declared, options)
            }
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
        found.push(ParquetGeometry {
            root: index,
            crs: declared.crs.as_deref().map(Crs::parse),
            axes,
        });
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
    let crs = match column.logical_type_ref().filter(|_| has_cells(file, root))? {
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
    if !USUAL_NAMES.contains(&&*root.name.to_lowercase()) || !has_cells(file, root) {
        return None;
    }
    let is_geometry = |cell: &[u8]| is_wkb(cell) || wkt::is_geometry(cell);
    let first =
        file.probe(root.leaves.start, |array| cells(&array).flatten().next().map(is_geometry));
    first.ok()??.then(|| Declaration { encoding: "wkb".into(), crs: None, has_z: false })
}

/// Whether a column is of plain bytes or text, as WKB and WKT are.
fn has_cells(file: &File, root: &Root) -> bool {
    let column = file.schema().column(root.leaves.start);
    column.path().parts().len() == 1
        && column.max_rep_level() == 0
        && matches!(leaf_type(file, root.leaves.start), Some(DataType::Binary | DataType::Utf8))
}

/// The geometries. One of no bytes counts as null.
fn cells(array: &ArrayRef) -> impl Iterator<Item = Option<&[u8]>> {
    let binary = array.as_binary_opt::<i32>().into_iter().flatten();
    let text = array.as_string_opt::<i32>().into_iter().flatten();
    binary
        .chain(text.map(|cell| cell.map(str::as_bytes)))
        .map(|cell| cell.filter(|cell| !cell.is_empty()))
}

/// WKB begins with its byte order.
fn is_wkb(cell: &[u8]) -> bool {
    matches!(cell, [0 | 1, ..])
}

fn point(cell: &[u8]) -> Attempt<wkb::WkbPoint> {
    if is_wkb(cell) { wkb::point(cell) } else { wkt::point(cell) }
}

/// The first points tell whether there are z and m, and perhaps the system. As in a text file, z is
/// a coordinate if all of them have one.
fn add_ordinates(
    file: &File,
    table: &mut ParquetTable,
    root: usize,
    declared: &mut Declaration,
    options: &ReadOptions,
) -> Attempt<(usize, usize)> {
    let root = &mut table.roots[root];
    let sample = file.probe(root.leaves.start, |array| {
        let points = cells(&array).flatten().map(point);
        let mut points = points.filter(|point| !point.as_ref().is_ok_and(|point| point.x.is_nan()));
        // Later faults are left to the decoder, which knows their rows.
        let first = points.next()?;
        Some(first.map(|first| Vec::from_iter([first].into_iter().chain(points.flatten()))))
    })?;
    let sample = sample.transpose()?.unwrap_or_default();
    let srid = sample.iter().find_map(|point| point.srid).filter(|&srid| srid != 0);
    declared.crs = declared.crs.take().or(srid.map(|srid| format!("EPSG:{srid}")));
    let with_z = sample.iter().filter(|point| point.z.is_some()).count();
    let has_z = declared.has_z || with_z > 0;
    let dim = if has_z && with_z == sample.len() { 3 } else { 2 };
    let is_named = options.columns.as_ref().is_some_and(|names| names.len() > 1);
    let on_sphere = options.frame.is_some_and(|frame| frame != Frame::Cartesian);
    let drops_z =
        (dim == 2 && !is_named && !on_sphere).then(|| root.name.replace(char::is_control, " "));
    let source = ColumnSource::Points { leaf: root.leaves.start, drops_z };
    let present = [true, true, has_z || is_named, sample.iter().any(|point| point.m.is_some())];
    let x = table.columns.len();
    for (element, name) in ORDINATES.iter().enumerate().filter(|&(element, _)| present[element]) {
        table.columns.push(Field::named(format!("{}.{name}", root.name), ColumnKind::Double));
        table.origins.push((source.clone(), element));
    }
    root.ordinates = x..table.columns.len();
    Ok((x, dim))
}

/// GeoArrow's points are a struct of x, y and perhaps z and m, or a list whose elements are named so.
fn native_axes(file: &File, table: &ParquetTable, root: &Root) -> Option<(usize, usize)> {
    let columns = &table.columns[root.columns.clone()];
    let letters = match file.declared(root.leaves.start)?.data_type() {
        DataType::Struct(members) => members.iter().map(|member| member.name().as_str()).collect(),
        _ => match element_name(file, root).filter(|name| name.starts_with("xy")) {
            Some(name) => name,
            None => ORDINATES.get(..columns.len())?.concat(),
        },
    };
    let fits = ["xy", "xyz", "xym", "xyzm"].contains(&&*letters) && letters.len() == columns.len();
    (fits && columns.iter().all(Field::is_numeric))
        .then(|| (root.columns.start, letters.trim_end_matches('m').len()))
}

/// What Arrow called the elements of a list. Parquet renames them, so only the stored schema knows.
fn element_name(file: &File, root: &Root) -> Option<String> {
    let stored = BASE64_STANDARD.decode(file.entry(ARROW_SCHEMA_META_KEY)?).ok()?;
    match try_schema_from_ipc_buffer(&stored).ok()?.field_with_name(&root.name).ok()?.data_type() {
        DataType::FixedSizeList(element, _) => Some(element.name().clone()),
        _ => None,
    }
}

/// The [`ORDINATES`] of each point, after `done` rows. A z is warned of in the column that `drops_z`.
pub(super) fn ordinates(
    array: &ArrayRef,
    drops_z: Option<&str>,
    done: u64,
    warnings: &Warnings,
) -> Attempt<ArrayRef> {
    let (mut all, mut has_z) = (Float64Array::builder(array.len() * ORDINATES.len()), false);
    for (row, bytes) in cells(array).enumerate() {
        let blame = |fault: Fault| fault.at(record(done, row));
        let point = bytes.map(point).transpose().map_err(blame)?;
        let point =
            point.map_or([None; 4], |point| [Some(point.x), Some(point.y), point.z, point.m]);
        let point = point.map(|value| value.filter(|value| !value.is_nan()));
        has_z |= point[2].is_some();
        all.extend(point);
    }
    if let Some(name) = drops_z.filter(|_| has_z) {
        warnings.add(format!(
            "only some points have a z, so it is left out; settle it with --columns {name}.x,{name}.y or --columns {name}.x,{name}.y,{name}.z"
        ));
    }
    Ok(Arc::new(all.finish()))
}
