//! The few primitives that all parallel code is written on, as in ParlayLib.
//!
//! They all come down to [`fork`], whose bodies are `dyn`, so `rayon`'s generic code is compiled
//! once. Callers say how large a task is, and the primitives never merge or split tasks, so no
//! result depends on the threads. A single task runs on the calling thread and wakes no pool.
//! They track their caller, so that a measurement of the span can name the lines that it is made of.

#[cfg(all(feature = "experiments", not(test)))]
mod clock;
#[cfg(feature = "experiments")]
pub(crate) mod measure;
mod sort;
mod union_find;

use std::cell::Cell;
use std::ops::{Deref, DerefMut, Range};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytemuck::Zeroable;

pub(crate) use sort::{sort, sort_by};
pub(crate) use union_find::UnionFind;

use crate::error::Result;
use crate::memory::{CheckedCollect, CheckedVec, zeroed};

thread_local! {
    /// Whether this thread runs all the tasks of its calls by itself.
    static ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` so that the library uses no thread but this one, and never touches a pool.
pub fn on_this_thread<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            ALONE.set(self.0);
        }
    }
    let _restore = Restore(ALONE.replace(true));
    work()
}

/// The threads that tasks are shared among.
pub(crate) fn threads() -> usize {
    #[cfg(feature = "experiments")]
    if let Some(threads) = measure::threads() {
        return threads;
    }
    if ALONE.get() { 1 } else { rayon::current_num_threads() }
}

/// Runs `work` on at most `most` threads.
pub(crate) fn with_threads<R: Send>(most: usize, work: impl FnOnce() -> R + Send) -> R {
    let build = || rayon::ThreadPoolBuilder::new().num_threads(most).build().ok();
    match (!ALONE.get() && most < threads()).then(build).flatten() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

type CallSite = &'static Location<'static>;

#[cfg_attr(not(feature = "experiments"), expect(unused_variables))]
fn fork(site: CallSite, a: &mut (dyn FnMut() + Send), b: &mut (dyn FnMut() + Send)) {
    if ALONE.get() {
        #[cfg(feature = "experiments")]
        measure::fork(site, a, b);
        #[cfg(not(feature = "experiments"))]
        {
            a();
            b();
        }
    } else {
        rayon::join(a, b);
    }
}

fn run_tasks(site: CallSite, tasks: Range<usize>, run: &(dyn Fn(usize) + Sync)) {
    if tasks.len() <= 1 {
        return tasks.for_each(run);
    }
    let middle = tasks.start.midpoint(tasks.end);
    let (first, second) = (tasks.start..middle, middle..tasks.end);
    fork(site, &mut || run_tasks(site, first.clone(), run), &mut || {
        run_tasks(site, second.clone(), run)
    });
}

/// Like [`run_tasks`], but starts no task after one has failed. Returns the first error in order.
#[track_caller]
fn try_tasks(count: usize, run: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    let (failed, first) = (AtomicBool::new(false), Mutex::new((count, Ok(()))));
    run_tasks(Location::caller(), 0..count, &|task| {
        if failed.load(Relaxed) {
            return;
        }
        // A failed allocation unwinds, and must stop the other tasks too.
        let outcome = catch_unwind(AssertUnwindSafe(|| run(task))).unwrap_or_else(|panic| {
            failed.store(true, Relaxed);
            resume_unwind(panic)
        });
        if outcome.is_err() {
            failed.store(true, Relaxed);
            let mut first = lock(&first);
            if task < first.0 {
                *first = (task, outcome);
            }
        }
    });
    into_inner(first).1
}

/// Locks a mutex that tasks share, and whose contents no panic leaves half changed.
#[track_caller]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> Locked<'_, T> {
    Locked {
        guard: lock_own(mutex),
        #[cfg(feature = "experiments")]
        _held: measure::Held::new(Location::caller()),
    }
}

/// Like [`lock`], for a mutex that no other task wants meanwhile.
pub(crate) fn lock_own<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Locked<'a, T> {
    guard: MutexGuard<'a, T>,
    #[cfg(feature = "experiments")]
    _held: measure::Held,
}

impl<T> Deref for Locked<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for Locked<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

pub(crate) fn into_inner<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Runs both side by side.
#[track_caller]
pub(crate) fn join<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b, mut of_a, mut of_b) = (Some(a), Some(b), None, None);
    fork(Location::caller(), &mut || of_a = a.take().map(|a| a()), &mut || {
        of_b = b.take().map(|b| b())
    });
    of_a.zip(of_b).expect("both have run")
}

/// Runs both, side by side if `parallel`.
#[track_caller]
pub(crate) fn join_if<A: Send, B: Send>(
    parallel: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if parallel { join(a, b) } else { (a(), b()) }
}

/// What `work` makes of each item, in order. Each item is a task.
#[track_caller]
pub(crate) fn try_map<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let slots = items.into_iter().map(|item| Mutex::new((Some(item), None))).checked_collect();
    try_tasks(slots.len(), &|task| {
        let (item, result) = &mut *lock_own(&slots[task]);
        *result = item.take().map(&work).transpose()?;
        Ok(())
    })?;
    let result = |slot| into_inner::<(_, Option<R>)>(slot).1.expect("every task has run");
    Ok(slots.into_iter().map(result).checked_collect())
}

/// Like [`try_map`], for work that cannot fail.
#[track_caller]
pub(crate) fn map<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    try_map(items, |item| Ok(work(item))).expect("no task returns an error")
}

/// Like [`map`], on the calling thread unless `parallel`.
#[track_caller]
pub(crate) fn map_if<I: Send, R: Send>(
    parallel: bool,
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    if parallel { map(items, work) } else { items.into_iter().map(work).checked_collect() }
}

/// Runs `work` on each item, which is a task. Pass `chunks_mut` and its like to write to slices.
#[track_caller]
pub(crate) fn for_each<I: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) + Sync) {
    map(items, work);
}

/// Like [`for_each`], for work that can fail.
#[track_caller]
pub(crate) fn try_for_each<I: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<()> + Sync,
) -> Result<()> {
    try_map(items, work).map(drop)
}

/// The positions below `len` in ranges of `grain`, to be made tasks of.
pub(crate) fn ranges(len: usize, grain: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    (0..len).step_by(grain).map(move |start| start..len.min(start.saturating_add(grain)))
}

/// Calls `fill` on each chunk of `grain` values, with the position of its first.
#[track_caller]
pub(crate) fn fill_chunks<T: Send>(
    values: &mut [T],
    grain: usize,
    fill: impl Fn(usize, &mut [T]) + Sync,
) {
    if values.len() <= grain {
        return fill(0, values);
    }
    for_each(values.chunks_mut(grain).enumerate(), |(task, chunk)| fill(task * grain, chunk));
}

/// The `value` of each position below `len`.
#[track_caller]
pub(crate) fn tabulate<T: Zeroable + Send>(
    len: usize,
    grain: usize,
    value: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let mut values = zeroed(len);
    fill_chunks(&mut values, grain, |first, chunk| {
        (first..).zip(chunk).for_each(|(at, slot)| *slot = value(at));
    });
    values
}

/// Combines, from left to right, what `work` makes of each range of `grain` positions below `len`.
/// If there are none, that is one empty range.
#[track_caller]
pub(crate) fn reduce<R: Send>(
    len: usize,
    grain: usize,
    work: impl Fn(Range<usize>) -> R + Sync,
    combine: impl FnMut(R, R) -> R,
) -> R {
    if len <= grain {
        return work(0..len);
    }
    map(ranges(len, grain), work).into_iter().reduce(combine).expect("there are several ranges")
}

/// Replaces each of `counts` by the sum of those before it, and returns the sum of all.
#[track_caller]
pub(crate) fn scan(counts: &mut [usize]) -> usize {
    const GRAIN: usize = 1 << 16;
    let from = |start: usize, counts: &mut [usize]| {
        counts.iter_mut().fold(start, |sum, count| sum + std::mem::replace(count, sum))
    };
    if counts.len() <= GRAIN {
        return from(0, counts);
    }
    let mut starts = map(counts.chunks(GRAIN), |counts| counts.iter().sum());
    let total = from(0, &mut starts);
    for_each(starts.into_iter().zip(counts.chunks_mut(GRAIN)), |(start, counts)| {
        from(start, counts);
    });
    total
}

/// The `parts` end to end. After a [`map`] that keeps some of each range, this is a parallel
/// filter.
#[track_caller]
pub(crate) fn concat<T: Zeroable + Copy + Send + Sync>(mut parts: Vec<Vec<T>>) -> Vec<T> {
    /// Copying fewer bytes takes no longer than waking a thread.
    const MIN_BYTES: usize = 1 << 17;
    if parts.len() <= 1 {
        return parts.pop().unwrap_or_default();
    }
    let mut values = zeroed(parts.iter().map(Vec::len).sum());
    let parallel = size_of_val(&values[..]) >= MIN_BYTES;
    let places = split(&mut values, parts.iter().map(Vec::len));
    map_if(parallel, places.zip(&parts), |(to, from)| to.copy_from_slice(from));
    values
}

/// The values that `keep` gives for the positions below `len`, in order.
#[track_caller]
pub(crate) fn filter_map<T: Zeroable + Copy + Send + Sync>(
    len: usize,
    grain: usize,
    keep: impl Fn(usize) -> Option<T> + Sync,
) -> Vec<T> {
    if len <= grain {
        return (0..len).filter_map(keep).checked_collect();
    }
    concat(map(ranges(len, grain), |range| range.filter_map(&keep).checked_collect()))
}

/// `items` in the order of their `group`, which is below `groups`, and else as they were; and the
/// `groups + 1` positions at which the groups start and end.
#[track_caller]
pub(crate) fn group_by<T: Zeroable + Copy + Send + Sync>(
    items: &[T],
    groups: usize,
    group: impl Fn(&T) -> usize + Sync,
) -> (Vec<T>, Vec<usize>) {
    // Each stripe sorts itself, and then each group collects its part of every stripe.
    let stripe = items.len().div_ceil(4 * threads()).max(8 * groups).max(1 << 11);
    let stripes = map(items.chunks(stripe), |items| {
        let (mut sorted, mut ends) = (zeroed(items.len()), zeroed(groups + 1));
        items.iter().for_each(|item| ends[group(item) + 1] += 1);
        scan(&mut ends[1..]);
        for item in items {
            let end = &mut ends[group(item) + 1];
            (sorted[*end], *end) = (*item, *end + 1);
        }
        (sorted, ends)
    });
    let parts =
        |at: usize| stripes.iter().map(move |(sorted, ends)| &sorted[ends[at]..ends[at + 1]]);
    let size = |at: usize| if at < groups { parts(at).map(<[T]>::len).sum() } else { 0 };
    let (mut ends, mut grouped) = (tabulate(groups + 1, 16, size), zeroed(items.len()));
    scan(&mut ends);
    let places = split(&mut grouped, ends.windows(2).map(|ends| ends[1] - ends[0]));
    for_each(places.enumerate(), |(at, place)| {
        split(place, parts(at).map(<[T]>::len))
            .zip(parts(at))
            .for_each(|(to, from)| to.copy_from_slice(from));
    });
    (grouped, ends)
}

/// Cuts the start of `values` into consecutive parts of these `lengths`, one for each task.
pub(crate) fn split<T>(
    mut values: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |len| values.split_off_mut(..len).expect("the parts were counted"))
}

/// Working memory that tasks hand on to each other, so that there is only as much as is in use at
/// once.
pub(crate) struct ScratchPool<S, F> {
    idle: Mutex<Vec<S>>,
    make: F,
}

impl<S, F: Fn() -> S> ScratchPool<S, F> {
    pub(crate) fn new(make: F) -> Self {
        Self { idle: Mutex::new(Vec::new()), make }
    }

    /// Lends `work` what another task has left, or else a new one.
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut S) -> R) -> R {
        let used = lock(&self.idle).pop();
        let mut scratch = used.unwrap_or_else(&self.make);
        let result = work(&mut scratch);
        lock(&self.idle).checked_push(scratch);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn results_come_in_the_order_of_their_tasks() {
        for len in [0, 1, 7, 100_000] {
            let odd = |range: Range<usize>| range.filter(|at| at % 2 == 1).collect::<Vec<_>>();
            assert_eq!(concat(map(ranges(len, 3), odd)), odd(0..len));
            assert_eq!(filter_map(len, 3, |at| (at % 2 == 1).then_some(at)), odd(0..len));
            assert_eq!(reduce(len, 9999, odd, |a, b| [a, b].concat()), odd(0..len));
            assert_eq!(tabulate(len / 2, 3, |at| 2 * at + 1), odd(0..len));

            let mut sums = vec![2; len];
            assert_eq!(scan(&mut sums), 2 * len);
            assert!(sums.iter().copied().eq((0..2 * len).step_by(2)));
            let (grouped, ends) = group_by(&sums, 3, |sum| sum % 3);
            sums.sort_by_key(|sum| sum % 3);
            let end = |group| sums.partition_point(|sum| sum % 3 < group);
            assert_eq!((&grouped, ends), (&sums, (0..=3).map(end).collect()));
        }
    }

    #[test]
    fn no_task_starts_after_a_failure_or_leaves_a_thread_that_is_alone() {
        let (caller, started) = (std::thread::current().id(), Mutex::new(Vec::new()));
        let outcome = on_this_thread(|| {
            try_for_each(0..100, |task| {
                lock(&started).push(std::thread::current().id());
                if task == 40 { Err(Error::Cancelled) } else { Ok(()) }
            })
        });
        assert!(matches!(outcome, Err(Error::Cancelled)));
        assert_eq!(into_inner(started), [caller; 41]);
    }
}
