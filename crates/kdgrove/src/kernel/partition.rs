//! Measuring and partitioning points, above all those that lie one array per axis.

use fearless_simd::prelude::*;

use super::{Kernels, PADDING, Scalar, greater, lesser};

#[inline(always)]
fn load<S: Simd, T: Scalar>(simd: S, values: &[T], at: usize) -> T::Lanes<S> {
    T::Lanes::<S>::from_slice(simd, &values[at..at + T::Lanes::<S>::LEN])
}

/// The least and the greatest of `values`, or an empty interval if there are none.
#[inline(always)]
pub(crate) fn extent<S: Simd, T: Scalar>(simd: S, values: &[T]) -> (T, T) {
    let lanes = T::Lanes::<S>::LEN;
    if values.len() < lanes {
        let empty = (T::narrow(f64::INFINITY), T::narrow(f64::NEG_INFINITY));
        return values.iter().fold(empty, |(lo, hi), &v| (lesser(lo, v), greater(hi, v)));
    }
    let last = load(simd, values, values.len() - lanes);
    let (mut lo, mut hi) = (last, last);
    for run in values.chunks_exact(lanes) {
        let run = load(simd, run, 0);
        (lo, hi) = (lo.min(run), hi.max(run));
    }
    (lo.reduce_min(), hi.reduce_max())
}

/// The spread and the mean of 64 of `values`, taken in runs from end to end.
#[inline(always)]
pub(crate) fn survey<S: Simd, T: Scalar>(simd: S, values: &[T]) -> (f64, T) {
    const SAMPLE: usize = 64;
    let lanes = T::Lanes::<S>::LEN;
    let Some(last) = values.len().checked_sub(lanes) else {
        let (lo, hi) = extent(simd, values);
        return (hi.wide() - lo.wide(), T::narrow(lo.wide().midpoint(hi.wide())));
    };
    let runs = SAMPLE / lanes;
    let first = load(simd, values, 0);
    let (mut lo, mut hi, mut sum) = (first, first, first);
    for run in 1..runs {
        let run = load(simd, values, last * run / (runs - 1));
        (lo, hi, sum) = (lo.min(run), hi.max(run), sum + run);
    }
    let mean = T::narrow(sum.reduce_sum().wide() / SAMPLE as f64);
    (hi.reduce_max().wide() - lo.reduce_min().wide(), mean)
}

/// How many of `values` are at most `pivot`.
#[inline(always)]
pub(crate) fn count_up_to<T: Scalar>(values: &[T], pivot: T) -> usize {
    values.iter().filter(|&&value| value <= pivot).count()
}

/// The same rows in each of several columns.
#[derive(Clone, Copy)]
pub(crate) struct ColumnRows {
    pub(crate) start: usize,
    pub(crate) len: usize,
}

/// Partitions the rows `span` of the first `columns` columns of `table`, keeping their order.
///
/// Rows whose value in column `key` is at most `pivot` close up at the start of the span, and the
/// others move to row `spill`. Up to [`PADDING`] rows after the span and after the spilled rows are
/// overwritten.
#[inline(always)]
pub(crate) fn partition<S: Kernels, T: Scalar>(
    simd: S,
    (table, stride): (&mut [T], usize),
    columns: usize,
    span: ColumnRows,
    (key, pivot): (usize, T),
    spill: usize,
) {
    let lanes = T::Lanes::<S>::LEN;
    let end = span.start + span.len;
    assert!(end + PADDING <= spill && spill + span.len + PADDING <= stride);
    assert!(columns.max(key + 1) * stride <= table.len());
    let (mut kept, mut spilled) = (span.start, spill);
    let mut row = span.start;
    while row < end {
        let keep = load(simd, table, key * stride + row).simd_le(pivot);
        for column in 0..columns {
            let base = column * stride;
            // SAFETY: `kept <= row < end` and `spilled < spill + span.len`, so by the assertions a
            // vector at any of the three lies inside the column, and the column inside the table.
            unsafe {
                let at = |row: usize| base + row..base + row + lanes;
                let run = T::Lanes::<S>::from_slice(simd, table.get_unchecked(at(row)));
                S::store_selected(run, keep, table.get_unchecked_mut(at(kept)));
                S::store_selected(run, !keep, table.get_unchecked_mut(at(spilled)));
            }
        }
        // Lanes past the end of the span come last on either side, and so land in the padding.
        let count = keep.to_bitmask().count_ones() as usize;
        kept += count;
        spilled += lanes - count;
        row += lanes;
    }
}

/// Moves the `items` that pass `test` to the front, without branches, and returns their number.
#[inline(always)]
pub(crate) fn partition_by<T>(items: &mut [T], test: impl Fn(&T) -> bool) -> usize {
    let mut passed = 0;
    for at in 0..items.len() {
        let passes = test(&items[at]);
        items.swap(at, passed);
        passed += usize::from(passes);
    }
    passed
}

/// The value of the given `rank` among the first `len` of `scratch`, all of which it may overwrite.
#[inline(always)]
pub(crate) fn select<S: Kernels, T: Scalar>(
    simd: S,
    scratch: &mut [T],
    len: usize,
    mut rank: usize,
) -> T {
    let (mut span, stride) = (ColumnRows { start: 0, len }, scratch.len());
    // Each round keeps the side of the mean that has the rank, for as long as that makes headway.
    while span.len > 4 && span.start + 2 * (span.len + PADDING) <= stride {
        let values = &scratch[span.start..][..span.len];
        let (pivot, spill) = (survey(simd, values).1, span.start + span.len + PADDING);
        let low = count_up_to(values, pivot);
        let kept = if rank < low {
            ColumnRows { len: low, ..span }
        } else {
            ColumnRows { start: spill, len: span.len - low }
        };
        if 8 * kept.len > 7 * span.len {
            break;
        }
        partition(simd, (scratch, stride), 1, span, (0, pivot), spill);
        (span, rank) = (kept, if rank < low { rank } else { rank - low });
    }
    let rest = &mut scratch[span.start..][..span.len];
    *rest.select_nth_unstable_by(rank, |a, b| a.wide().total_cmp(&b.wide())).1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Isa, vectorized};

    fn agrees_with_a_plain_partition<T: Scalar>() {
        let mut random = fastrand::Rng::with_seed(1);
        for ((_, isa), len) in Isa::available().flat_map(|isa| (0..70).map(move |len| (isa, len))) {
            let (stride, start, spill, pivot) = (200, 3, 100, T::narrow(4.0));
            let before: Vec<T> =
                (0..3 * stride).map(|_| T::narrow(random.u8(..9).into())).collect();
            let mut after = before.clone();
            let span = ColumnRows { start, len };
            vectorized!(isa, simd => partition(simd, (&mut after, stride), 3, span, (1, pivot), spill));

            let (low, high): (Vec<_>, Vec<_>) =
                (start..start + len).partition(|row| before[stride + row] <= pivot);
            for base in [0, stride, 2 * stride] {
                for (rows, at) in [(&low, start), (&high, spill)] {
                    let expected: Vec<T> = rows.iter().map(|row| before[base + row]).collect();
                    assert_eq!(after[base + at..][..rows.len()], expected);
                }
            }
        }
    }

    #[test]
    fn every_kernel_selects_what_sorting_would() {
        let mut random = fastrand::Rng::with_seed(2);
        for ((_, isa), len) in Isa::available().flat_map(|isa| (1..400).map(move |len| (isa, len)))
        {
            let skewed = |_| f64::from(random.u16(..1 << (len % 12))).powi(1 + len as i32 % 5);
            let mut values: Vec<f64> = (0..len * (1 + len % 7)).map(skewed).collect();
            let (mut scratch, rank) = (values.clone(), random.usize(..len));
            values[..len].sort_by(f64::total_cmp);
            assert_eq!(
                vectorized!(isa, simd => select(simd, &mut scratch, len, rank)),
                values[rank]
            );
        }
    }

    #[test]
    fn every_kernel_agrees_with_a_plain_partition() {
        agrees_with_a_plain_partition::<f32>();
        agrees_with_a_plain_partition::<f64>();
    }
}
