//! Points in well-known binary: ISO's form, and the extended one of PostGIS.

use crate::error::{Attempt, Fault};

/// The geometries by their codes, from 1.
pub(super) const GEOMETRIES: [&str; 17] = [
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "MultiCurve",
    "MultiSurface",
    "Curve",
    "Surface",
    "PolyhedralSurface",
    "TIN",
    "Triangle",
];

/// Flags in the code of the extended form. ISO adds 1000 for z and 2000 for m instead.
const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

/// A point, whose coordinates are NaN if it is empty.
#[derive(Clone, Copy)]
pub(super) struct WkbPoint {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) z: Option<f64>,
    /// A measure, such as a time or a distance along a route.
    pub(super) m: Option<f64>,
    /// The code of its reference system, which is EPSG's by custom.
    pub(super) srid: Option<u32>,
}

/// Decodes a point. Any other geometry is refused by its name.
pub(super) fn point(bytes: &[u8]) -> Attempt<WkbPoint> {
    let mut words = match bytes {
        [order @ (0 | 1), rest @ ..] => Words { rest, big_endian: *order == 0 },
        _ => return Err(malformed()),
    };
    let code = u32::from_le_bytes(words.next()?);
    let iso = code & !(HAS_Z | HAS_M | HAS_SRID);
    let (geometry, extras) = (iso as usize % 1000, iso / 1000);
    match GEOMETRIES.get(geometry.wrapping_sub(1)).filter(|_| extras < 4) {
        Some(&"Point") => {}
        Some(other) => return Err(not_a_point(other)),
        None => return Err(malformed()),
    }
    let srid = (code & HAS_SRID != 0).then(|| words.next().map(u32::from_le_bytes)).transpose()?;
    let mut number = || words.next().map(f64::from_le_bytes);
    let (x, y) = (number()?, number()?);
    let z = (code & HAS_Z != 0 || extras & 1 != 0).then(&mut number).transpose()?;
    let m = (code & HAS_M != 0 || extras & 2 != 0).then(&mut number).transpose()?;
    if words.rest.is_empty() { Ok(WkbPoint { x, y, z, m, srid }) } else { Err(malformed()) }
}

/// The refusal of a `geometry` such as a polygon.
pub(super) fn not_a_point(geometry: &str) -> Fault {
    Fault::unsupported(format!(
        "found a {geometry}, but only points are read; export the vertices or the centroids as \
         points, or choose other columns with --columns"
    ))
}

fn malformed() -> Fault {
    Fault::data("the geometry is not valid WKB")
}

struct Words<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl Words<'_> {
    /// The next word, in little-endian order.
    fn next<const SIZE: usize>(&mut self) -> Attempt<[u8; SIZE]> {
        let (&(mut word), rest) = self.rest.split_first_chunk().ok_or_else(malformed)?;
        self.rest = rest;
        if self.big_endian {
            word.reverse();
        }
        Ok(word)
    }
}
