//! Dividing sites by a line, and setting repeated ones aside.

use std::cmp::Ordering;

use super::Site2d;
use crate::geometry::sample::scattered;
use crate::kernel::partition::partition_by;
use crate::kernel::{greater, lesser};
use crate::parallel;

/// Up to this many sites are sorted along one axis, and not cut across the other any more.
pub(super) const FEW: usize = 6;

/// The sites that choose the axis, and whose mean is the place of a cut.
const SAMPLE: usize = 16;

/// From this many sites on, a lopsided cut costs enough to pay for the median of a larger sample.
const MANY: usize = 1024;

/// An order of the sites in which those before `middle` are less than the rest, by [`compare`].
pub(super) struct Bisection {
    pub(super) axis: usize,
    pub(super) middle: usize,
    /// The sites from here on are copies. If it is at most [`FEW`], the others are distinct and
    /// sorted. Otherwise each side has at least two distinct sites.
    pub(super) len: usize,
}

/// Orders by the coordinate `axis` and then by the other, as a slightly turned axis would.
#[inline(always)]
pub(super) fn compare(a: &Site2d, b: &Site2d, axis: usize) -> Ordering {
    let by = |axis: usize| a.at[axis & 1].total_cmp(&b.at[axis & 1]);
    by(axis).then_with(|| by(axis + 1))
}

/// Cuts `sites` so that neither side has over seven eighths of them.
pub(super) fn cut(sites: &mut [Site2d]) -> Bisection {
    let len = sites.len();
    let (axis, mean) = if len <= SAMPLE {
        widest_axis(sites.iter().map(|site| site.at))
    } else {
        widest_axis((0..SAMPLE).map(|draw| sample(sites, draw)))
    };
    if len > FEW {
        let pivot = if len < MANY { mean } else { median(sites, axis) };
        let middle = partition_by(sites, |site| site.at[axis & 1] < pivot);
        let is_sound =
            |side: &[Site2d]| side.len() > len / 8 && side.iter().any(|site| site.at != side[0].at);
        if is_sound(&sites[..middle]) && is_sound(&sites[middle..]) {
            return Bisection { axis, middle, len };
        }
    }
    let len = sort_distinct(sites, axis);
    Bisection { axis, middle: len / 2, len }
}

#[inline(always)]
fn sample(sites: &[Site2d], draw: usize) -> [f64; 2] {
    sites[scattered(draw, sites.len())].at
}

/// The axis along which `points` spread most, and their mean on it.
#[inline(always)]
fn widest_axis(points: impl ExactSizeIterator<Item = [f64; 2]>) -> (usize, f64) {
    let count = points.len() as f64;
    let (mut lo, mut hi, mut sum) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2], [0.0; 2]);
    for point in points {
        for axis in 0..2 {
            lo[axis] = lesser(lo[axis], point[axis]);
            hi[axis] = greater(hi[axis], point[axis]);
            sum[axis] += point[axis];
        }
    }
    let axis = usize::from(hi[1] - lo[1] > hi[0] - lo[0]);
    (axis, sum[axis] / count)
}

fn median(sites: &[Site2d], axis: usize) -> f64 {
    let mut values: [f64; 127] = std::array::from_fn(|draw| sample(sites, draw)[axis]);
    *values.select_nth_unstable_by(63, f64::total_cmp).1
}

/// Sorts the first of each run of equal sites to the front, and counts them.
fn sort_distinct(sites: &mut [Site2d], axis: usize) -> usize {
    let order = |a: &Site2d, b: &Site2d| compare(a, b, axis).then(a.row.cmp(&b.row));
    parallel::sort_by(sites, order);
    let mut len = sites.len().min(1);
    for next in 1..sites.len() {
        if sites[next].at == sites[len - 1].at {
            sites[next].original = sites[len - 1].row;
        } else {
            sites.swap(len, next);
            len += 1;
        }
    }
    len
}
