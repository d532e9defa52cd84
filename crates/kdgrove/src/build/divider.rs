//! The median split, which no input can defeat.

use super::balance::{is_even, is_nearly_even, widest};
use crate::kernel::{Scalar, greater, lesser};
use crate::memory::CheckedCollect;
use crate::rows::Rows;
use crate::tree::Split;

/// Points to be divided.
pub(crate) trait PointSet {
    fn len(&self) -> usize;
    fn axes(&self) -> usize;
    fn value(&self, point: usize, axis: usize) -> f64;
    fn id(&self, point: usize) -> u64;

    /// The place of a point among those with the same value on an axis: by its shadow on a slanted
    /// line, which keeps copies together and near points near, and then by its id.
    fn tie_rank(&self, point: usize) -> u128 {
        let shadow = (0..self.axes()).map(|axis| self.value(point, axis) / (axis + 1) as f64).sum();
        u128::from(ordinal(shadow)) << 64 | u128::from(self.id(point))
    }
}

/// Some of `rows`: point `i` is the row `row(i)`.
pub(crate) struct Members<'a, T: Scalar, R> {
    pub(crate) rows: &'a Rows<'a, T>,
    pub(crate) axes: usize,
    pub(crate) len: usize,
    pub(crate) row: R,
}

impl<T: Scalar, R: Fn(usize) -> usize> PointSet for Members<'_, T, R> {
    fn len(&self) -> usize {
        self.len
    }

    fn axes(&self) -> usize {
        self.axes
    }

    fn value(&self, point: usize, axis: usize) -> f64 {
        self.rows.row((self.row)(point))[axis].wide()
    }

    fn id(&self, point: usize) -> u64 {
        self.rows.ids.get((self.row)(point))
    }
}

/// A split that also says where points on its plane go, if it is tied.
#[derive(Clone, Copy)]
pub(crate) struct Divider {
    pub(crate) split: Split,
    /// The tie rank of the last point on the left.
    last_left: u128,
}

impl Divider {
    pub(crate) fn plain(axis: usize, value: f64) -> Self {
        Self { split: Split { axis, value, tied: false }, last_left: u128::MAX }
    }

    /// Divides two or more points near their median, on their widest `axis` if that is any use.
    ///
    /// The sides of a tied split overlap. So if an axis is only wide for a few outliers, the axis
    /// on which the bulk of the points is widest takes its place.
    pub(crate) fn new(set: &impl PointSet, axis: usize) -> Self {
        Self::at_median(set, axis).unwrap_or_else(|median| {
            let other = widest(set.axes(), |axis| bulk_spread(set, axis));
            if other == axis || bulk_spread(set, other) == 0.0 {
                return Self::tied(set, axis, median);
            }
            Self::at_median(set, other).unwrap_or_else(|median| Self::tied(set, other, median))
        })
    }

    /// An even split that keeps equal values together, or else the median that prevents one.
    fn at_median(set: &impl PointSet, axis: usize) -> Result<Self, f64> {
        let count = set.len();
        let mut values = (0..count).map(|point| set.value(point, axis)).checked_collect();
        if let Some(value) = middle_of_gap(&values) {
            return Ok(Self::plain(axis, value));
        }
        let median = *values.select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1;
        let nearly_even = |left: usize| is_nearly_even(left, count - left);
        let below = || values.iter().copied().filter(|&value| value < median);
        if nearly_even(values.iter().filter(|&&value| value <= median).count()) {
            Ok(Self::plain(axis, median))
        } else if nearly_even(below().count()) {
            Ok(Self::plain(axis, below().fold(f64::NEG_INFINITY, f64::max)))
        } else {
            Err(median)
        }
    }

    /// Halves the points exactly, by dividing those that lie at the `median`.
    fn tied(set: &impl PointSet, axis: usize, median: f64) -> Self {
        let below = (0..set.len()).filter(|&point| set.value(point, axis) < median).count();
        let on_plane = (0..set.len()).filter(|&point| set.value(point, axis) == median);
        let mut ranks = on_plane.map(|point| set.tie_rank(point)).checked_collect();
        let last = ((set.len() - 1) / 2).saturating_sub(below).min(ranks.len() - 1);
        Self {
            split: Split { axis, value: median, tied: true },
            last_left: *ranks.select_nth_unstable(last).1,
        }
    }

    #[inline(always)]
    pub(crate) fn sends_right(&self, set: &impl PointSet, point: usize) -> bool {
        let value = set.value(point, self.split.axis);
        if self.split.tied && value == self.split.value {
            set.tie_rank(point) > self.last_left
        } else {
            value > self.split.value
        }
    }
}

/// The middle of a gap that is nearly all of the range of `values`, if it divides them evenly.
///
/// A median beside such a gap would leave a few points among far ones, such as no-data values. No later
/// split could be both even and between them, so they would stretch the boxes of many leaves.
fn middle_of_gap(values: &[f64]) -> Option<f64> {
    let ends = |(lo, hi), &value: &f64| (lesser(lo, value), greater(hi, value));
    let (lo, hi) = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), ends);
    let (middle, margin) = (lo.midpoint(hi), (hi - lo) / 64.0);
    let left = values.iter().filter(|&&value| value <= middle).count();
    let is_gap = || values.iter().all(|&value| value - lo <= margin || hi - value <= margin);
    (is_even(left, values.len() - left) && is_gap()).then_some(middle)
}

/// The spread of a sample on `axis`, without an eighth of it at each end.
fn bulk_spread(set: &impl PointSet, axis: usize) -> f64 {
    const SAMPLE: usize = 32;
    let mut values: [f64; SAMPLE] =
        std::array::from_fn(|at| set.value(at * set.len() / SAMPLE, axis));
    values.sort_unstable_by(f64::total_cmp);
    values[SAMPLE - 1 - SAMPLE / 8] - values[SAMPLE / 8]
}

/// An integer that orders as `value` does, and is faster to compare.
#[inline(always)]
pub(crate) fn ordinal(value: f64) -> u64 {
    // Adding zero makes -0 and 0 one value.
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() | 1 << 63)
}
