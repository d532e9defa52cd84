//! Parallel sorting in place: quicksort until each thread has several parts, and then the standard
//! library's sort.

use std::cmp::Ordering;

use super::{for_each, join, map, threads};
use crate::kernel::partition::partition_by;
use crate::memory::CheckedVec;

/// Sorting fewer values takes no longer than waking a thread.
const GRAIN: usize = 1 << 14;

/// A pivot is the median of this many values, which puts it within a few percent of the middle.
const SAMPLE: usize = 127;

pub(crate) fn sort<T: Ord + Copy + Send + Sync>(values: &mut [T]) {
    sort_by(values, T::cmp);
}

/// The order of values that compare as equal depends on the threads.
pub(crate) fn sort_by<T: Copy + Send + Sync>(
    values: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering + Sync,
) {
    let levels = if values.len() > GRAIN && threads() > 1 { threads().ilog2() + 4 } else { 0 };
    quicksort(values, levels, &compare);
}

fn quicksort<T: Copy + Send + Sync>(
    values: &mut [T],
    levels: u32,
    compare: &(impl Fn(&T, &T) -> Ordering + Sync),
) {
    if levels == 0 || values.len() <= GRAIN || values.is_sorted_by(|a, b| compare(a, b).is_le()) {
        return values.sort_unstable_by(compare);
    }
    let mut sample: [T; SAMPLE] = std::array::from_fn(|at| values[values.len() / SAMPLE * at]);
    sample.sort_unstable_by(compare);
    let pivot = sample[SAMPLE / 2];
    let below = partition(values, |value| compare(value, &pivot).is_lt());
    let (left, mut right) = values.split_at_mut(below);
    if compare(&sample[SAMPLE / 2 + 1], &pivot).is_eq() {
        // The pivot has many copies, which are in order among themselves.
        let copies = partition(right, |value| compare(value, &pivot).is_eq());
        right = &mut right[copies..];
    }
    join(|| quicksort(left, levels - 1, compare), || quicksort(right, levels - 1, compare));
}

/// Like [`partition_by`], on all threads: blocks are partitioned, and then the runs that lie on the
/// wrong side of the whole change places.
fn partition<T: Send>(values: &mut [T], test: impl Fn(&T) -> bool + Sync) -> usize {
    // With few threads, the parts of the quicksort soon occupy them all.
    if threads() <= 4 || values.len() < 8 * GRAIN {
        return partition_by(values, test);
    }
    let size = values.len().div_ceil(4 * threads()).max(2 * GRAIN);
    let counts = map(values.chunks_mut(size), |block| partition_by(block, &test));
    let passed: usize = counts.iter().sum();
    let (mut early, mut late) = (Vec::new(), Vec::new());
    for (index, (block, count)) in values.chunks_mut(size).zip(counts).enumerate() {
        match passed.saturating_sub(index * size).min(block.len()) {
            due if due > count => early.checked_push(&mut block[count..due]),
            due => late.checked_push(&mut block[due..count]),
        }
    }
    let mut swaps = Vec::new();
    while let Some((a, b)) = early.last_mut().zip(late.last_mut()) {
        let len = a.len().min(b.len());
        swaps.checked_extend(a.split_off_mut(..len).zip(b.split_off_mut(..len)));
        early.pop_if(|run| run.is_empty());
        late.pop_if(|run| run.is_empty());
    }
    for_each(swaps, |(a, b)| a.swap_with_slice(b));
    passed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_copies_sorts_as_in_the_standard_library() {
        let (mut random, pool) = (fastrand::Rng::with_seed(6), rayon::ThreadPoolBuilder::new());
        let pool = pool.num_threads(5).build().unwrap();
        for distinct in [1, 2, 50, u32::MAX] {
            let mut values: Vec<u32> = (0..21 * GRAIN).map(|_| random.u32(..distinct)).collect();
            let mut expected = values.clone();
            expected.sort_unstable();
            pool.install(|| sort(&mut values));
            assert_eq!(values, expected);
        }
    }
}
