//! Weight balance: when a split is good enough to make, and when it is too poor to keep.

use crate::tree::Knobs;

/// Whether a split from a sample has come out good enough to stay.
pub(crate) fn is_balanced(left: usize, right: usize) -> bool {
    Knobs::default().is_balanced((left, right))
}

/// Whether a new split is even enough to absorb updates before it has to be made again.
pub(crate) fn is_even(left: usize, right: usize) -> bool {
    left.max(right) <= 3 * left.min(right)
}

/// Whether a split is near enough to the median that equal values may stay together.
pub(crate) fn is_nearly_even(left: usize, right: usize) -> bool {
    2 * left.max(right) <= 3 * left.min(right) + 1
}

/// The axis with the largest spread.
#[inline(always)]
pub(crate) fn widest(axes: usize, mut spread: impl FnMut(usize) -> f64) -> usize {
    let mut best = (0, f64::NEG_INFINITY);
    for axis in 0..axes {
        let candidate = (axis, spread(axis));
        best = std::hint::select_unpredictable(candidate.1 > best.1, candidate, best);
    }
    best.0
}

/// Where to divide `slots` between two sides, so that they are equally full.
#[inline]
pub(crate) fn share(slots: &std::ops::Range<usize>, left: usize, right: usize) -> usize {
    let spare = (slots.len() - left - right) as u32;
    slots.start + left + (spare * left as u32 / (left + right).max(1) as u32) as usize
}
