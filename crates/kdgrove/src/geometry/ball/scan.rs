//! Passes over the points, in the arithmetic of the Euclidean metric.

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::ORTHANT_AXES;
use super::support::Support;
use crate::error::Result;
use crate::geometry::WORD;
use crate::kernel::{Isa, Scalar, ones, vectorized};
use crate::points::typed;
use crate::progress::Meter;
use crate::rows::{AnyRows, Rows, narrow};

/// The coordinates that one thread takes at a time.
const GRAIN: usize = 1 << 16;

/// A point with its id.
#[derive(Clone)]
pub(super) struct Site {
    pub(super) at: Vec<f64>,
    pub(super) id: u64,
}

impl Site {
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
) -> Result<(Vec<f64>, Vec<Site>, f64)> {
    let center = support.center();
    let bound = support.sites().map(|site| key(&site.at, &center)).fold(0.0, f64::max);
    let found = farthest(rows, &center, bound, ORTHANT_AXES, meter)?;
    let greatest = found.iter().map(|site| key(&site.at, &center)).fold(bound, f64::max);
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
) -> Result<Vec<Site>> {
    let none = vec![(bound, 0); 1 << axes.min(center.len())];
    let runs = typed!(rows, rows => pass(rows, center, bound, meter, &none, |best, row| {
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
    let found = (0..none.len()).map(best).filter(|&(key, _)| key > bound);
    Ok(found.map(|(_, row)| Site::of(rows, row)).collect())
}

/// The rows whose key is above `bound` or not a number.
pub(super) fn beyond<T: Scalar>(
    rows: &Rows<'_, T>,
    center: &[f64],
    bound: f64,
    meter: &Meter<'_>,
) -> Result<Rows<'static, f64>> {
    let runs =
        pass(rows, center, bound, meter, &(Vec::new(), Vec::new()), |(values, ids), row| {
            values.extend(rows.row(row).iter().map(|value| value.wide()));
            ids.push(rows.ids.get(row));
        })?;
    let (values, ids): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
    Ok(Rows::listed(values.concat(), rows.width, ids.concat()))
}

/// The smallest id of a point that equals each of `sites`, ascending.
pub(super) fn first_copies<'s>(
    rows: &AnyRows<'_>,
    sites: impl Iterator<Item = &'s Site>,
) -> Vec<u64> {
    let mut sites: Vec<_> = sites.collect();
    sites.sort_by_key(|site| site.id);
    let mut ids: Vec<_> = sites.iter().map(|site| site.id).collect();
    typed!(rows, rows => {
        let copied = |(row, point): (usize, &[_])| {
            let equals = |site: &&Site| site.at.iter().zip(point).all(|(&a, &b)| a == Scalar::wide(b));
            Some((sites.iter().position(equals)?, rows.ids.get(row)))
        };
        let copies = rows.values.par_chunks(rows.width).enumerate().filter_map(copied);
        let copies: Vec<_> = copies.filter(|&(site, id)| id < ids[site]).collect();
        copies.into_iter().for_each(|(site, id)| ids[site] = ids[site].min(id));
    });
    ids.sort_unstable();
    ids
}

/// Calls `visit` with each row whose key is not within `bound`, in runs that each start with a copy
/// of `start`. Returns what became of those, in order.
fn pass<T: Scalar, S: Clone + Send + Sync>(
    rows: &Rows<'_, T>,
    center: &[f64],
    bound: f64,
    meter: &Meter<'_>,
    start: &S,
    visit: impl Fn(&mut S, usize) + Sync,
) -> Result<Vec<S>> {
    let (size, isa) = (GRAIN / rows.width, Isa::selected()?.1);
    let of_run = |(run, values): (usize, &[T])| {
        let mut state = start.clone();
        for (word, bits) in mark(isa, values, center, bound).into_iter().enumerate() {
            ones(bits).for_each(|bit| visit(&mut state, run * size + word * WORD + bit));
        }
        meter.advance(0).map(|()| state)
    };
    rows.values.par_chunks(size * rows.width).enumerate().map(of_run).collect()
}

/// A bit for each row of `values` whose key is not within `bound`.
fn mark<T: Scalar>(isa: Isa, values: &[T], center: &[f64], bound: f64) -> Vec<u64> {
    vectorized!(isa, simd => narrow!(center.len(), dim => mark_with(simd, values, &center[..dim], bound)))
}

#[inline(always)]
fn mark_with<S: Simd, T: Scalar>(simd: S, values: &[T], center: &[f64], bound: f64) -> Vec<u64> {
    let (dim, lanes) = (center.len(), S::f64s::LEN);
    let mut words = Vec::with_capacity(values.len().div_ceil(WORD * dim));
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
