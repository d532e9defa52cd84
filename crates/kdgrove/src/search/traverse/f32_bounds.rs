//! How far a distance that is measured in `f32` can be from the true one.
//!
//! Packets, the prefilter and GPUs all round points and queries as offsets from a nearby origin, so
//! that map coordinates lose nothing. They use `f32` only to discard, with the allowances from
//! here.
//!
//! Rounding moves an offset by at most `2^-24` of its length. If a query's offset has the length
//! `s`, that of a point at the distance `d` from it is at most `s + d`. So that point seems nearer
//! or farther by at most `2^-24 d + 2^-23 s`.

/// Four times what rounding an offset to `f32` costs, which also covers the host's own rounding.
pub const OFFSET_ERROR: f32 = 2.0 * f32::EPSILON;

/// Above all that values too small for `f32` can add to a sum of squares.
const UNDERFLOW: f32 = 1e-34;

/// Under a larger bound on a sum of squares, one that overflows would prove nothing.
pub(crate) const MAX_KEY: f32 = 1e37;

/// The error of a distance is at most [`OFFSET_ERROR`] of it, plus this for an offset of `length`.
#[inline(always)]
pub(crate) fn distance_slack(length: f64) -> f32 {
    2.0 * OFFSET_ERROR * length as f32
}

/// Each of a true and a rounded sum of squares is at most `1 + margin` times the other, plus this
/// for a query whose offset has the `square`.
///
/// Half of `margin` must cover the sum itself and the error that grows with `d`. The other half
/// goes to `(d + e)² <= d² (1 + margin / 2) + e² (1 + 2 / margin)` with `e = 2^-23 s`, and this is
/// twice that last term.
#[inline(always)]
pub(crate) fn key_slack(margin: f32, square: f32) -> f32 {
    4.0 / margin * f32::EPSILON * f32::EPSILON * square + UNDERFLOW
}
