//! Samples that are the same on every run, of points that may not have been checked yet.

use crate::kernel::Scalar;
use crate::points::MAX_COORDINATE;
use crate::rows::{Ids, Rows};

/// The position of a draw from `len` things. Draws step by the golden ratio, so they spread evenly
/// and no pattern in the order of the input keeps time with them.
#[inline(always)]
pub(super) fn scattered(draw: usize, len: usize) -> usize {
    let share = (draw as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((u128::from(share) * len as u128) >> u64::BITS) as usize
}

/// The valid points among `count` of the rows of `values`.
pub(super) fn valid_sample<T: Scalar>(
    values: &[T],
    width: usize,
    count: usize,
) -> Rows<'static, f64> {
    Rows { values: values.into(), width, ids: Ids::Counting(0) }
        .sample(count)
        .filter(is_valid)
        .cast()
}

#[inline(always)]
pub(super) fn is_valid<T: Scalar>(values: &[T]) -> bool {
    values.iter().all(|value| value.wide().abs() <= MAX_COORDINATE)
}
