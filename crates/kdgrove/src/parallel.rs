//! Using threads only where they pay. Small work then never touches a pool, which callers rely on.

use rayon::prelude::*;

/// Runs both, side by side if `parallel`.
pub(crate) fn join_if<A: Send, B: Send>(
    parallel: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if parallel { rayon::join(a, b) } else { (a(), b()) }
}

/// Calls `fill` on each run of `run` values, with the position of its first.
pub(crate) fn fill_runs<T: Send>(
    values: &mut [T],
    run: usize,
    fill: impl Fn(usize, &mut [T]) + Sync,
) {
    if values.len() <= run {
        return fill(0, values);
    }
    values.par_chunks_mut(run).enumerate().for_each(|(index, values)| fill(index * run, values));
}

/// What `work` makes of each run of `run` positions below `len`, of which there is at least one.
pub(crate) fn map_runs<R: Send>(
    len: usize,
    run: usize,
    work: impl Fn(std::ops::Range<usize>) -> R + Sync,
) -> Vec<R> {
    if len <= run {
        return vec![work(0..len)];
    }
    let runs = (0..len.div_ceil(run)).into_par_iter();
    runs.map(|index| work(index * run..len.min((index + 1) * run))).collect()
}

/// Sorts, on all threads if that is worth waking them.
pub(crate) fn sort<T: Ord + Send>(values: &mut [T]) {
    if values.len() <= 1 << 14 { values.sort_unstable() } else { values.par_sort_unstable() }
}
