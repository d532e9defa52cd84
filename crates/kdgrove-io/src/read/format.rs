//! The formats, and how to tell them apart: by signature, then by extension, then by their lines.

use std::fmt;
use std::num::NonZeroU16;
use std::path::Path;
use std::str::FromStr;

use super::input::{HEAD_BYTES, Input};
use super::{ReadOptions, foreign};
use crate::Error;
use crate::error::{Attempt, Fault};

/// A format of point files. It prints as, and parses from, its usual extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// ASPRS LAS, versions 1.0 to 1.4.
    Las,
    /// Compressed LAS, including COPC.
    Laz,
    /// The vertices of a Stanford polygon file.
    Ply,
    /// The Point Cloud Library's format.
    Pcd,
    /// Delimited text with any separator.
    Csv,
    /// Delimited text whose first three columns are the coordinates.
    Xyz,
    /// XYZ with a count before each scan.
    Pts,
    /// A NumPy array, plain or structured.
    Npy,
    /// Apache Parquet.
    Parquet,
    /// The vertices of a Wavefront mesh.
    Obj,
    /// The vertices of a Geomview mesh.
    Off,
    /// A JSON array of arrays or of objects, or an object on each line.
    Json,
    /// Floats without a header, whose layout only [`ReadOptions::format_named`] can give.
    Raw,
    /// The first table of a FITS file.
    Fits,
    /// The scans of an ASTM E57 file.
    E57,
    /// The scans of a Leica PTX file.
    Ptx,
    /// The waypoints, routes and tracks of a GPX file.
    Gpx,
    /// The points of GeoJSON, as one text or with a feature on each line.
    GeoJson,
}

/// Each format's own name comes before its other extensions.
const NAMES: [(&str, Format); 26] = [
    ("las", Format::Las),
    ("laz", Format::Laz),
    ("ply", Format::Ply),
    ("pcd", Format::Pcd),
    ("csv", Format::Csv),
    ("xyz", Format::Xyz),
    ("pts", Format::Pts),
    ("npy", Format::Npy),
    ("parquet", Format::Parquet),
    ("obj", Format::Obj),
    ("off", Format::Off),
    ("json", Format::Json),
    ("fits", Format::Fits),
    ("e57", Format::E57),
    ("ptx", Format::Ptx),
    ("gpx", Format::Gpx),
    ("geojson", Format::GeoJson),
    ("geojsonl", Format::GeoJson),
    ("geojsons", Format::GeoJson),
    ("jsonl", Format::Json),
    ("ndjson", Format::Json),
    ("tsv", Format::Csv),
    ("pq", Format::Parquet),
    ("geoparquet", Format::Parquet),
    ("xyzn", Format::Xyz),
    ("xyzrgb", Format::Xyz),
];

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(_, format)| format == self).map_or("raw", |(name, _)| name))
    }
}

/// The bytes of a float and the floats of a point, from a name such as `f32x4`.
pub(super) fn raw_layout(name: &str) -> Option<(usize, NonZeroU16)> {
    match name.to_ascii_lowercase().split_once('x')? {
        ("f32", width) => Some((4, width.parse().ok()?)),
        ("f64", width) => Some((8, width.parse().ok()?)),
        _ => None,
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let known = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        known.map(|&(_, format)| format).ok_or_else(|| {
            let names = NAMES.map(|(name, _)| name).join(", ");
            Fault::call(format!(
                "not a known format; use one of {names}, or for raw floats f32xN or f64xN"
            ))
            .in_file(text)
        })
    }
}

/// Tells the format, and prepares the input for it by decoding it if it is text.
pub(super) fn recognize(name: &str, input: &mut Input, options: &ReadOptions) -> Attempt<Format> {
    let size = input.remaining();
    let head = input.peek(HEAD_BYTES)?;
    if head.is_empty() {
        return Err(Fault::data("the file is empty"));
    }
    // Raw floats may look like anything.
    if options.format == Some(Format::Raw) {
        return Ok(Format::Raw);
    }
    if let Some(format) = by_signature(head) {
        return Ok(options.format.unwrap_or(format));
    }
    let is_described = options.format.is_some() || options.skip_lines > 0;
    let is_taken =
        |head| by_first_line(head).is_some() || is_described && !foreign::has_control_bytes(head);
    if let Some(refusal) = foreign::by_signature(head).filter(|_| !is_taken(head)) {
        return Err(refusal);
    }
    if !is_binary(head) {
        input.decode_text(options.declared_encoding()?)?;
    }
    let head = input.peek(HEAD_BYTES)?;
    if let Some(format) = options.format.or(by_first_line(head)) {
        return Ok(format);
    }
    let is_not_text = match by_extension(name) {
        None | Some(Format::Csv) if options.delimiter.is_some() => head.contains(&0),
        None | Some(Format::Csv) => foreign::has_control_bytes(head),
        Some(Format::Xyz | Format::Pts) => foreign::is_binary_throughout(head),
        Some(_) => false,
    };
    if is_not_text {
        return Err(foreign::unknown_binary(head, &extension(name), size));
    }
    let format = by_extension(name).unwrap_or_else(|| by_lines(head));
    // Whoever skips the header of another format means to read the rest as a table.
    let is_table =
        matches!(format, Format::Csv | Format::Xyz | Format::Pts) && options.skip_lines == 0;
    if let Some(refusal) =
        foreign::by_lines(head, &extension(name)).filter(|_| is_table || head.starts_with(b"<"))
    {
        return Err(refusal);
    }
    let has = |word: &[u8]| memchr::memmem::find(head, word).is_some();
    let has_points = has(b"\"Point\"") || has(b"\"MultiPoint\"");
    let is_geojson = has(b"\"FeatureCollection\"") || has_points && has(b"\"coordinates\"");
    Ok(if format == Format::Json && is_geojson { Format::GeoJson } else { format })
}

/// Whether a file must not be decoded as text. PLY and PCD may be binary below their header.
pub(super) fn is_binary(head: &[u8]) -> bool {
    by_signature(head).is_some()
        || foreign::by_signature(head).is_some()
        || memchr::memmem::find(head, b"binary").is_some()
            && matches!(by_first_line(head), Some(Format::Ply | Format::Pcd))
}

fn by_signature(head: &[u8]) -> Option<Format> {
    match head {
        [b'L', b'A', b'S', b'F', ..] if head.contains(&0) => {
            let compressed = head.get(104).is_some_and(|point_format| point_format & 0x80 != 0);
            Some(if compressed { Format::Laz } else { Format::Las })
        }
        [b'P', b'A', b'R', b'1', 0..=8 | 0x15, ..] => Some(Format::Parquet),
        _ if head.starts_with(b"SIMPLE  =") => Some(Format::Fits),
        _ if head.starts_with(b"ASTM-E57") => Some(Format::E57),
        _ => head.starts_with(b"\x93NUMPY").then_some(Format::Npy),
    }
}

fn statements(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty() && !line.starts_with(b"#"))
}

fn first_word(line: &[u8]) -> &[u8] {
    line.split(u8::is_ascii_whitespace).next().unwrap_or(line)
}

fn by_first_line(head: &[u8]) -> Option<Format> {
    let line = statements(head).next()?;
    let has = |word: &[u8]| statements(head).take(10).any(|line| first_word(line) == word);
    match first_word(line) {
        b"ply" | b"PLY" => Some(Format::Ply),
        b"VERSION" | b"FIELDS" | b"COLUMNS"
            if (has(b"FIELDS") || has(b"COLUMNS")) && (has(b"SIZE") || has(b"DATA")) =>
        {
            Some(Format::Pcd)
        }
        _ if super::gpx::has_root(head) => Some(Format::Gpx),
        _ if super::scan::ptx::has_header(head) => Some(Format::Ptx),
        word => super::text::mesh::is_off_keyword(word).then_some(Format::Off),
    }
}

/// The extension in lower case, before any `.gz`.
fn extension(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let extension = Path::new(name.strip_suffix(".gz").unwrap_or(&name)).extension();
    extension.unwrap_or_default().to_string_lossy().into()
}

pub(super) fn by_extension(name: &str) -> Option<Format> {
    extension(name).parse().ok()
}

fn by_lines(head: &[u8]) -> Format {
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    if matches!(
        (marks.next(), marks.next()),
        (Some(b'['), Some(b'[' | b'{' | b']'))
            | (Some(b'{'), Some(b'"'))
            | (Some(0x1e), Some(b'{'))
    ) {
        return Format::Json;
    }
    let preface = |line: &&[u8]| {
        matches!(first_word(line), b"mtllib" | b"usemtl" | b"o" | b"g" | b"s" | b"vn" | b"vt")
    };
    let is_vertex = |line: &[u8]| line.starts_with(b"v ") && line.iter().any(u8::is_ascii_digit);
    if statements(head).find(|line| !preface(line)).is_some_and(is_vertex) {
        Format::Obj
    } else {
        Format::Csv
    }
}
