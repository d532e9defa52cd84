//! Passes over the points, in the arithmetic of the Euclidean metric.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::ORTHANT_AXES;
use super::support::Support;
use crate::error::Result;
use crate::geometry::{WORD, concat_rows};
use crate::kernel::{Isa, Scalar, ones, vectorized};
use crate::memory::{CheckedCollect, CheckedVec, filled, with_capacity};
use crate::parallel;
use crate::points::typed;
use crate::progress::Meter;
use crate::rows::{AnyRows, Rows, narrow};

/// The coordinates that one thread takes at a time.
const GRAIN: usize = 1 << 16;

/// A point with its id.
#[derive(Clone)]
pub(super) struct Point {
    pub(super) at: Vec<f64>,
    pub(super) id: u64,
}

impl Point {
    pub(super) fn of(rows: &AnyRows<'_>, row: usize) -> Self {
        typed!(rows, rows => {
            Self { at: rows.row(row).iter().map(|value| value.wide()).collect(), id: rows.ids.get(row) }
        })
    }
}

/// The sum of squares whose root is the distance.
#[inline(always)]
pub(super) fn key<T: Scalar>(point: &[T], center: &[f64]) -> f64 {
    point.iter().zip(center).map(|(value, middle)| value.wide() - middle).map(|gap| gap * gap).sum()
}

/// The center of `support`, the farthest point outside its ball in each orthant around that, and
/// the greatest key of any point.
pub(super) fn outliers(
    rows: &AnyRows<'_>,
    support: &Support,
    meter: &Meter<'_>,
) -> Result<(Vec<f64>, Vec<Point>, f64)> {
    let center = support.center();
    let bound = support.points().map(|member| key(&member.at, &center)).fold(0.0, f64::max);
    let found = farthest(rows, &center, bound, ORTHANT_AXES, meter)?;
    let greatest = found.iter().map(|member| key(&member.at, &center)).fold(bound, f64::max);
    Ok((center, found, greatest))
}

/// For each orthant of the first `axes` around `center`, the first of the points with the greatest
/// key, if that is above `bound`.
pub(super) fn farthest(
    rows: &AnyRows<'_>,
    center: &[f64],
    bound: f64,
    axes: usize,
    meter: &Meter<'_>,
) -> Result<Vec<Point>> {
    let orthants = 1 << axes.min(center.len());
    let none = || filled(orthants, (bound, 0));
    let runs = typed!(rows, rows => pass(rows, center, bound, meter, none, |best, row| {
        let key = key(rows.row(row), center);
        let sides = rows.row(row).iter().zip(center).take(axes);
        let orthant = sides.fold(0, |bits, (value, &middle)| 2 * bits + usize::from(value.wide() > middle));
        if key > best[orthant].0 {
            best[orthant] = (key, row);
        }
    })?);
    let best = |orthant: usize| {
        runs.iter().map(|best| best[orthant]).fold((bound, 0), |a, b| if b.0 > a.0 { b } else { a })
    };
    let found = (0..orthants).map(best).filter(|&(key, _)| key > bound);
    Ok(found.map(|(_, row)| Point::of(rows, row)).collect())
}

/// The rows whose key is above `bound` or not a number.
pub(super) fn beyond<T: Scalar>(
    rows: &Rows<'_, T>,
    center: &[f64],
    bound: f64,
    meter: &Meter<'_>,
) -> Result<Rows<'static, f64>> {
    let none = || (Vec::new(), Vec::new());
    let runs = pass(rows, center, bound, meter, none, |(values, ids), row| {
        values.checked_extend(rows.row(row).iter().map(|value| value.wide()));
        ids.checked_push(rows.ids.get(row));
    })?;
    Ok(concat_rows(runs, rows.width))
}

/// The smallest id of a point that equals each of `points`, ascending.
pub(super) fn first_copies<'s>(
    rows: &AnyRows<'_>,
    points: impl Iterator<Item = &'s Point>,
) -> Vec<u64> {
    let mut points: Vec<_> = points.collect();
    points.sort_unstable_by_key(|member| member.id);
    let least = |a: Vec<u64>, b: Vec<u64>| a.into_iter().zip(b).map(|(a, b)| a.min(b)).collect();
    let mut ids = typed!(rows, rows => {
        let of_run = |run: Range<usize>| {
            let mut ids = points.iter().map(|member| member.id).checked_collect();
            for row in run {
                let values = rows.row(row);
                let equals = |member: &&Point| member.at.iter().zip(values).all(|(&a, b)| a == b.wide());
                if let Some(member) = points.iter().position(equals) {
                    ids[member] = ids[member].min(rows.ids.get(row));
                }
            }
            ids
        };
        parallel::reduce(rows.len(), GRAIN / rows.width, of_run, least)
    });
    ids.sort_unstable();
    ids
}

/// Calls `visit` with each row whose key is not within `bound`, in runs that each have a state
/// from `start`. Returns what became of those, in order.
fn pass<T: Scalar, S: Send>(
    rows: &Rows<'_, T>,
    center: &[f64],
    bound: f64,
    meter: &Meter<'_>,
    start: impl Fn() -> S + Sync,
    visit: impl Fn(&mut S, usize) + Sync,
) -> Result<Vec<S>> {
    let (size, isa) = (GRAIN / rows.width, Isa::selected()?.1);
    let of_run = |(run, values): (usize, &[T])| {
        let mut state = start();
        for (word, bits) in mark(isa, values, center, bound).into_iter().enumerate() {
            ones(bits).for_each(|bit| visit(&mut state, run * size + word * WORD + bit));
        }
        meter.advance(0).map(|()| state)
    };
    parallel::try_map(rows.values.chunks(size * rows.width).enumerate(), of_run)
}

/// A bit for each row of `values` whose key is not within `bound`.
fn mark<T: Scalar>(isa: Isa, values: &[T], center: &[f64], bound: f64) -> Vec<u64> {
    vectorized!(isa, simd => narrow!(center.len(), dim => mark_with(simd, values, &center[..dim], bound)))
}

#[inline(always)]
fn mark_with<S: Simd, T: Scalar>(simd: S, values: &[T], center: &[f64], bound: f64) -> Vec<u64> {
    let (dim, lanes) = (center.len(), S::f64s::LEN);
    let mut words = with_capacity(values.len().div_ceil(WORD * dim));
    for values in values.chunks(WORD * dim) {
        let (mut keys, mut within) = ([0.0; WORD], 0);
        for (to, point) in keys.iter_mut().zip(values.chunks_exact(dim)) {
            *to = key(point, center);
        }
        for keys in keys.chunks_exact(lanes).rev() {
            within = within << lanes | S::f64s::from_slice(simd, keys).simd_le(bound).to_bitmask();
        }
        words.push(!within);
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_marks_the_rows_beyond_the_bound() {
        let mut random = fastrand::Rng::with_seed(2);
        for (dim, (name, isa)) in (1..6).flat_map(|dim| Isa::available().map(move |isa| (dim, isa)))
        {
            let mut values: Vec<_> = (0..150 * dim).map(|_| random.f32()).collect();
            values[70 * dim] = f32::NAN;
            let center = vec![0.3; dim];
            let keys: Vec<_> = values.chunks(dim).map(|point| key(point, &center)).collect();
            let words = mark(isa, &values, &center, keys[0]).into_iter().enumerate();
            let marked =
                words.flat_map(|(word, bits)| ones(bits).map(move |bit| word * WORD + bit));
            assert!(marked.eq((0..150).filter(|&row| keys[row] > keys[0] || row == 70)), "{name}");
        }
    }
}
