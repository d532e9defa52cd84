//! Which coordinate is the latitude, where the points are to lie on a sphere.
//!
//! The earth metric takes latitude first, and the sky metric right ascension. Formats for maps store
//! longitude first, as x, and tables have either order.

use super::{Convention, Field, Frame, label};
use crate::read::names::{ASCENSION, DECLINATION, EASTING, LATITUDE, LONGITUDE, NORTHING, fits};

/// Puts two `axes` in the order that `frame` takes, and returns whether the format or the names settle it.
pub(super) fn arrange(
    fields: &[Field],
    axes: &mut [usize],
    convention: Convention,
    frame: Frame,
) -> bool {
    let (&mut [a, b], Frame::Earth | Frame::Sky) = (&mut *axes, frame) else {
        return false;
    };
    let is_lon_lat = |lon: usize, lat: usize| {
        let pairs = [
            (LONGITUDE, LATITUDE),
            (ASCENSION, DECLINATION),
            (EASTING, NORTHING),
            (&["glon", "elon"], &["glat", "elat"]),
        ];
        matches!(convention, Convention::Geometry { x, .. } if [lon, lat] == [x, x + 1])
            || pairs
                .iter()
                .any(|(east, north)| fits(&fields[lon], east) && fits(&fields[lat], north))
    };
    let Some((lon, lat)) = [(a, b), (b, a)].into_iter().find(|&(lon, lat)| is_lon_lat(lon, lat))
    else {
        return false;
    };
    axes.copy_from_slice(&if frame == Frame::Earth { [lat, lon] } else { [lon, lat] });
    true
}

/// The warning for x and y as latitude and longitude, which is the reverse of what maps mean by them.
pub(super) fn doubt(fields: &[Field], axes: &[usize], frame: Frame) -> Option<String> {
    let (&[x, y], Frame::Earth) = (axes, frame) else {
        return None;
    };
    (fits(&fields[x], &["x"]) && fits(&fields[y], &["y"])).then(|| {
        let (x, y) = (label(fields, x), label(fields, y));
        format!(
            "took column {x} as the latitude, although it is usually the longitude; settle it with \
             --columns {y},{x} or --columns {x},{y}"
        )
    })
}
