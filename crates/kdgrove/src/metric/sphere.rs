//! Points on a sphere as unit vectors, which have no seam and no poles.

/// The mean radius of the WGS 84 ellipsoid, (2a + b) / 3, in metres.
pub(super) const EARTH_RADIUS: f64 = 6_371_008.8;

/// The sine and cosine of an angle in degrees.
///
/// The angle is reduced before it is converted, which is exact. So 180 and -180 are one meridian,
/// and a pole is one point at any longitude.
fn sin_cos(degrees: f64) -> (f64, f64) {
    // The remainder is a slow call, which few angles need.
    let turn = if degrees.abs() < 360.0 { degrees } else { degrees % 360.0 };
    let quarters = libm::floor(turn / 90.0 + 0.5);
    let (sin, cos) = libm::sincos((turn - 90.0 * quarters).to_radians());
    match (quarters as i32).rem_euclid(4) {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

pub(super) fn unit_vector(latitude: f64, longitude: f64) -> [f64; 3] {
    let (z, radius) = sin_cos(latitude);
    let (sin, cos) = sin_cos(longitude);
    [radius * cos, radius * sin, z]
}

/// The angle in radians between unit vectors, from their squared distance.
pub(super) fn angle(squared_chord: f64) -> f64 {
    2.0 * libm::asin((squared_chord.sqrt() / 2.0).min(1.0))
}

/// Roughly the inverse of [`angle`].
pub(super) fn squared_chord(angle: f64) -> f64 {
    let chord = 2.0 * libm::sin(angle / 2.0);
    chord * chord
}
