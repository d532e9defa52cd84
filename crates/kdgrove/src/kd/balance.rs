//! Weight balance: when a split is good enough to make, and when it is too poor to keep.

use crate::tree::{Split, VACANT};

/// Whether a split may stay: neither side has over four fifths of the points. This is the paper's
/// balance parameter of 0.3, and it bounds the depth by 3.1 log2 n.
pub(crate) fn is_balanced(left: usize, right: usize) -> bool {
    left.max(right) <= 4 * left.min(right)
}

/// Whether a new split is even enough to absorb updates before it has to be made again.
pub(super) fn is_even(left: usize, right: usize) -> bool {
    left.max(right) <= 3 * left.min(right)
}

/// A split that also says where points on its plane go: right if their id is above `last_left`.
#[derive(Clone, Copy)]
pub(super) struct Divider {
    pub(super) split: Split,
    pub(super) last_left: u64,
}

impl Divider {
    /// Divides two or more points, given as (value on `axis`, id), near their median.
    ///
    /// Equal values stay together if that is nearly even. Otherwise they are divided by id, so that
    /// no input can defeat the split.
    pub(super) fn median(axis: usize, keys: &mut [(f64, u64)]) -> Self {
        let (count, middle) = (keys.len(), (keys.len() - 1) / 2);
        // Adding zero makes -0 and 0 one value.
        let order = |a: &(f64, u64), b: &(f64, u64)| {
            (a.0 + 0.0).total_cmp(&(b.0 + 0.0)).then(a.1.cmp(&b.1))
        };
        let (lower, &mut (value, id), upper) = keys.select_nth_unstable_by(middle, order);
        let divider = |value, last_left| Self {
            split: Split {
                axis,
                value,
                tied: last_left != VACANT,
            },
            last_left,
        };
        let nearly_even =
            |left: usize| 2 * left.max(count - left) <= 3 * left.min(count - left) + 1;
        if nearly_even(count - upper.iter().filter(|key| key.0 > value).count()) {
            return divider(value, VACANT);
        }
        let below = || lower.iter().map(|key| key.0).filter(|&other| other < value);
        if nearly_even(below().count()) {
            return divider(below().fold(f64::NEG_INFINITY, f64::max), VACANT);
        }
        divider(value, id)
    }

    #[inline(always)]
    pub(super) fn sends_right(&self, value: f64, id: u64) -> bool {
        (value > self.split.value) | (value == self.split.value) & (id > self.last_left)
    }
}

/// The axis with the largest spread.
#[inline(always)]
pub(super) fn widest(axes: usize, mut spread: impl FnMut(usize) -> f64) -> usize {
    let mut best = (0, f64::NEG_INFINITY);
    for axis in 0..axes {
        let candidate = (axis, spread(axis));
        best = std::hint::select_unpredictable(candidate.1 > best.1, candidate, best);
    }
    best.0
}

/// Where to divide `slots` between two sides, so that they are equally full.
#[inline]
pub(super) fn share(slots: &std::ops::Range<usize>, left: usize, right: usize) -> usize {
    let spare = (slots.len() - left - right) as u32;
    slots.start + left + (spare * left as u32 / (left + right).max(1) as u32) as usize
}
