//! Samples that are the same on every run, of points that may not have been checked yet.

use crate::kernel::Scalar;
use crate::points::MAX_COORDINATE;

/// The position of a draw from `len` things. Draws step by the golden ratio, so they spread evenly
/// and no pattern in the order of the input keeps time with them.
#[inline(always)]
pub(super) fn scattered(draw: usize, len: usize) -> usize {
    let share = (draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((u128::from(share) * len as u128) >> u64::BITS) as usize
}

/// The valid points among `count` draws from `values`, which are not empty.
pub(super) fn valid_sample<T: Scalar>(values: &[T], dim: usize, count: usize) -> Vec<f64> {
    let (mut sample, len) = (Vec::with_capacity(count * dim), values.len() / dim);
    let points = (0..count).map(|draw| &values[scattered(draw, len) * dim..][..dim]);
    for point in points.filter(|point| is_valid(point)) {
        sample.extend(point.iter().map(|value| value.wide()));
    }
    sample
}

#[inline(always)]
pub(super) fn is_valid<T: Scalar>(values: &[T]) -> bool {
    values.iter().all(|value| value.wide().abs() <= MAX_COORDINATE)
}
