//! Work and span: what many cores would make of a job, measured on one.
//!
//! The tasks that so many threads would get run one after another. All the time is the *work*, and
//! the longest chain of steps that must follow each other is the *span*. By Brent's bound, P cores then
//! need at most work / P + span, if memory keeps up with them.

use std::cell::Cell;
use std::time::Duration;

/// What a job costs.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// The seconds of all its steps.
    pub work: f64,
    /// The seconds of its longest chain of steps, and of all that it does under shared locks.
    pub span: f64,
}

impl Cost {
    /// How many times as fast as one core so many `cores` are.
    pub fn speedup(self, cores: usize) -> f64 {
        self.work / (self.work / cores as f64 + self.span)
    }
}

#[derive(Clone, Copy)]
struct State {
    threads: usize,
    /// When the running chain would have begun, had nothing that is parallel to it run first.
    start: Duration,
    locked: Duration,
}

thread_local!(static STATE: Cell<Option<State>> = const { Cell::new(None) });

#[cfg(not(test))]
fn now() -> Duration {
    use std::time::Instant;
    thread_local!(static EPOCH: Instant = Instant::now());
    EPOCH.with(Instant::elapsed)
}

#[cfg(test)]
use tests::now;

/// Runs `job` on this thread, in the tasks that it makes for so many `threads`.
pub fn measure<R>(threads: usize, job: impl FnOnce() -> R) -> (Cost, R) {
    struct Stop;
    impl Drop for Stop {
        fn drop(&mut self) {
            STATE.set(None);
        }
    }
    let (begin, _stop) = (now(), Stop);
    STATE.set(Some(State { threads, start: begin, locked: Duration::ZERO }));
    let result = super::on_this_thread(job);
    let (end, State { start, locked, .. }) = (now(), STATE.get().expect("no job measures itself"));
    (Cost { work: (end - begin).as_secs_f64(), span: (end - start + locked).as_secs_f64() }, result)
}

/// The threads that are pretended, if a job is being measured.
pub(super) fn threads() -> Option<usize> {
    STATE.get().map(|state| state.threads)
}

/// Runs `a` and then `b`, and lets the chain go on from the one that would have ended later.
pub(super) fn fork(a: &mut dyn FnMut(), b: &mut dyn FnMut()) {
    let Some(State { start, .. }) = STATE.get() else {
        a();
        return b();
    };
    let set_start = |start| STATE.set(STATE.get().map(|state| State { start, ..state }));
    let chain = |end: Duration| STATE.get().map_or(Duration::ZERO, |state| end - state.start);
    let before = now() - start;
    a();
    let middle = now();
    let with_a = chain(middle);
    set_start(middle - before);
    b();
    let end = now();
    set_start(end - with_a.max(chain(end)));
}

/// Counts the time until it is dropped as sequential.
pub(super) struct Held(Option<Duration>);

impl Held {
    pub(super) fn new() -> Self {
        Self(STATE.get().map(|_| now()))
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Some((since, state)) = self.0.zip(STATE.get()) {
            // It moves from its own chain to the sum that all chains wait for.
            let time = now() - since;
            STATE.set(Some(State {
                start: state.start + time,
                locked: state.locked + time,
                ..state
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::parallel::{for_each, join, lock};

    thread_local!(static CLOCK: Cell<Duration> = const { Cell::new(Duration::ZERO) });

    /// A clock that only [`take`] moves.
    pub(super) fn now() -> Duration {
        CLOCK.get()
    }

    fn take(seconds: u64) {
        CLOCK.set(now() + Duration::from_secs(seconds));
    }

    fn cost(job: impl FnOnce()) -> (f64, f64) {
        let Cost { work, span } = measure(64, job).0;
        (work, span)
    }

    #[test]
    fn programs_of_known_span_are_measured_exactly() {
        assert_eq!(cost(|| take(5)), (5.0, 5.0));
        assert_eq!(cost(|| for_each(1..=100, take)), (5050.0, 100.0));
        assert_eq!(cost(|| (0..3).for_each(|_| for_each([2, 7, 1], take))), (30.0, 21.0));
        fn halve(size: u64) {
            take(size);
            if size > 1 {
                join(|| halve(size / 2), || halve(size / 2));
            }
        }
        assert_eq!(cost(|| halve(16)), (80.0, 31.0));
        assert_eq!(measure(64, crate::parallel::threads).1, 64);
        assert_eq!(Cost { work: 64.0, span: 1.0 }.speedup(64), 32.0);
    }

    #[test]
    fn time_under_a_shared_lock_is_sequential() {
        let shared = Mutex::new(());
        let task = |_| {
            take(10);
            let _held = lock(&shared);
            take(1);
        };
        assert_eq!(cost(|| for_each(0..50, task)), (550.0, 60.0));
    }
}
