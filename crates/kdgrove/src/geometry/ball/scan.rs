//! Passes over the points, in the arithmetic of the Euclidean metric.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::ORTHANT_AXES;
use super::support::Support;
use crate::error::Result;
use crate::geometry::concat_rows;
use crate::geometry::sample::scattered;
use crate::kernel::{Isa, Scalar, WORD, ones, vectorized};
use crate::memory::{CheckedCollect, CheckedVec, filled, with_capacity};
use crate::parallel;
use crate::points::{Typed, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, Rows, narrow};

/// The coordinates that one thread takes at a time.
const GRAIN: usize = 1 << 16;

/// A point with its id.
#[derive(Clone)]
pub(super) struct PointWithId {
    pub(super) at: Vec<f64>,
    pub(super) id: u64,
}

impl PointWithId {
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

/// What a pass finds out about a ball.
pub(super) struct BallScan {
    pub(super) center: Vec<f64>,
    /// The farthest point outside in each orthant around the center.
    pub(super) outliers: Vec<PointWithId>,
    /// The greatest key of any point.
    pub(super) key: f64,
    /// The ids of the support.
    pub(super) ids: Vec<u64>,
}

/// Where the points of a support come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SupportSource {
    /// From passes in the order of the ids, which find the first of equal points.
    Passes,
    /// Also from samples, so a pass must look out for their earlier copies.
    Samples,
}

/// One orthant scan of `rows` for the ball of `support`.
pub(super) fn orthants(
    rows: &AnyRows<'_>,
    support: &Support,
    origin: SupportSource,
    meter: &Meter<'_>,
) -> Result<BallScan> {
    let center = support.center();
    let members: Vec<_> =
        support.points().map(|member| (key(&member.at, &center), member)).collect();
    let bound = members.iter().map(|member| member.0).fold(0.0, f64::max);
    let sought = if origin == SupportSource::Samples { &members[..] } else { &[] };
    let (outliers, copies) = search(rows, &center, bound, ORTHANT_AXES, sought, meter)?;
    let key = outliers.iter().map(|member| key(&member.at, &center)).fold(bound, f64::max);
    let ids =
        if sought.is_empty() { support.points().map(|member| member.id).collect() } else { copies };
    Ok(BallScan { center, outliers, key, ids })
}

/// The first of the points with the greatest key, if that is above `bound`.
pub(super) fn farthest(
    rows: &AnyRows<'_>,
    center: &[f64],
    bound: f64,
    meter: &Meter<'_>,
) -> Result<Option<PointWithId>> {
    Ok(search(rows, center, bound, 0, &[], meter)?.0.pop())
}

/// For each orthant of the first `axes` around `center`, the first of the points with the greatest
/// key, if that is above `bound`. And for each of `sought`, which come with their keys, the smallest
/// id of a copy. Copies have equal keys, so only the points that are as far out are compared.
fn search(
    rows: &AnyRows<'_>,
    center: &[f64],
    bound: f64,
    axes: usize,
    sought: &[(f64, &PointWithId)],
    meter: &Meter<'_>,
) -> Result<(Vec<PointWithId>, Vec<u64>)> {
    let orthants = 1 << axes.min(center.len());
    let inner = sought.iter().map(|(key, _)| key.next_down()).fold(bound, f64::min);
    let none = || (filled(orthants, (bound, 0)), filled(sought.len(), u64::MAX));
    let runs = typed!(rows, rows => pass(rows, center, inner, meter, none, |(best, copies), row| {
        let (values, key) = (rows.row(row), key(rows.row(row), center));
        if key > bound {
            let sides = values.iter().zip(center).take(axes);
            let orthant = sides.fold(0, |bits, (value, &middle)| 2 * bits + usize::from(value.wide() > middle));
            if key > best[orthant].0 {
                best[orthant] = (key, row);
            }
            return;
        }
        for ((_, member), id) in sought.iter().zip(copies) {
            if member.at.iter().zip(values).all(|(&a, b)| a == b.wide()) {
                *id = rows.ids.get(row).min(*id);
            }
        }
    })?);
    let best = |orthant: usize| {
        let bests = runs.iter().map(|(best, _)| best[orthant]);
        bests.fold((bound, 0), |a, b| if b.0 > a.0 { b } else { a })
    };
    let found = (0..orthants).map(best).filter(|&(key, _)| key > bound);
    let first = |k: usize| runs.iter().map(|(_, copies)| copies[k]).fold(sought[k].1.id, u64::min);
    Ok((
        found.map(|(_, row)| PointWithId::of(rows, row)).collect(),
        (0..sought.len()).map(first).collect(),
    ))
}

/// The `draws` of a fixed random order of `rows`.
pub(super) fn drawn(rows: &AnyRows<'_>, draws: Range<usize>) -> AnyRows<'static> {
    Typed::F64(typed!(rows, rows => {
        let picks = draws.map(|draw| scattered(draw, rows.len())).checked_collect();
        rows.select(&picks, |&row| row).cast()
    }))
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
        let (mut state, len) = (start(), values.len() / rows.width);
        for (word, bits) in mark(isa, values, center, bound).into_iter().enumerate() {
            // A negative bound also marks the unused bits of the last word.
            let marked = ones(bits).map(|bit| word * WORD + bit).filter(|&row| row < len);
            marked.for_each(|row| visit(&mut state, run * size + row));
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
