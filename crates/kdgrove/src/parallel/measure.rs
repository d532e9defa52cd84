//! Work and span: what many cores would make of a job, measured on one.
//!
//! The tasks that so many threads would get run one after another. All the time is the *work*, and
//! the longest chain of steps that must follow each other is the *span*. By Brent's bound, P cores then
//! need at most work / P + span, if memory keeps up with them.

use std::cell::RefCell;
use std::panic::Location;
use std::time::Duration;

use super::CallSite;
#[cfg(not(test))]
use super::clock::now;
#[cfg(test)]
use tests::now;

/// Shorter steps count towards the span, but are not listed.
const LISTED: Duration = Duration::from_micros(5);

/// What a job costs.
#[derive(Clone, Debug)]
pub struct Cost {
    /// The seconds of all its steps.
    pub work: f64,
    /// The seconds of its longest chain of steps, and of all that it does under shared locks.
    pub span: f64,
    /// What the span consists of, the longest part first.
    pub parts: Vec<SequentialPart>,
}

impl Cost {
    /// How many times as fast as one core so many `cores` are.
    pub fn speedup(&self, cores: usize) -> f64 {
        self.work / (self.work / cores as f64 + self.span)
    }
}

/// Sequential code between two calls of the parallel layer. A task of a loop, or the time under a
/// lock, starts and ends at the same call.
#[derive(Clone, Copy, Debug)]
pub struct SequentialPart {
    /// The call before it.
    pub from: CallSite,
    /// The call after it.
    pub to: CallSite,
    /// The seconds of all its runs within the span.
    pub seconds: f64,
}

/// Steps that follow each other.
#[derive(Default)]
struct Chain {
    time: Duration,
    parts: Vec<SequentialPart>,
}

impl Chain {
    fn step(&mut self, from: CallSite, to: CallSite, time: Duration, listed: bool) {
        self.time += time;
        if listed {
            self.list(SequentialPart { from, to, seconds: time.as_secs_f64() });
        }
    }

    fn list(&mut self, new: SequentialPart) {
        match self.parts.iter_mut().find(|part| (part.from, part.to) == (new.from, new.to)) {
            Some(part) => part.seconds += new.seconds,
            None => self.parts.push(new),
        }
    }

    fn append(&mut self, other: Self) {
        self.time += other.time;
        other.parts.into_iter().for_each(|part| self.list(part));
    }
}

struct Recording {
    threads: usize,
    /// The running branch, since it was forked.
    branch: Chain,
    locked: Chain,
    /// Where and when the running step began.
    site: CallSite,
    since: Duration,
}

impl Recording {
    /// Ends the running step at `site`, and begins the next.
    fn reach(&mut self, site: CallSite) {
        let (time, from) = (now() - self.since, std::mem::replace(&mut self.site, site));
        self.branch.step(from, site, time, time >= LISTED);
        self.since += time;
    }
}

thread_local!(static STATE: RefCell<Option<Recording>> = const { RefCell::new(None) });

fn with_state<R>(change: impl FnOnce(&mut Recording) -> R) -> Option<R> {
    STATE.with_borrow_mut(|state| state.as_mut().map(change))
}

/// Runs `job` on this thread, in the tasks that it makes for so many `threads`.
#[track_caller]
pub fn measure<R>(threads: usize, job: impl FnOnce() -> R) -> (Cost, R) {
    struct Stop;
    impl Drop for Stop {
        fn drop(&mut self) {
            STATE.set(None);
        }
    }
    let (begin, site, _stop) = (now(), Location::caller(), Stop);
    let (branch, locked) = Default::default();
    STATE.set(Some(Recording { threads, branch, locked, site, since: begin }));
    let result = super::on_this_thread(job);
    let mut state = STATE.take().expect("no job measures itself");
    state.reach(site);
    state.branch.append(state.locked);
    let Chain { time, mut parts } = state.branch;
    parts.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
    (Cost { work: (state.since - begin).as_secs_f64(), span: time.as_secs_f64(), parts }, result)
}

/// The threads that are pretended, if a job is being measured.
pub(super) fn threads() -> Option<usize> {
    with_state(|state| state.threads)
}

/// Runs `a` and then `b`, and lets the chain go on from the one that would have ended later.
pub(super) fn fork(site: CallSite, a: &mut dyn FnMut(), b: &mut dyn FnMut()) {
    let cut = || {
        with_state(|state| {
            state.reach(site);
            std::mem::take(&mut state.branch)
        })
    };
    let before = cut();
    a();
    let of_a = cut();
    b();
    if let (Some(mut chain), Some(of_a), Some(of_b)) = (before, of_a, cut()) {
        chain.append(if of_a.time > of_b.time { of_a } else { of_b });
        with_state(|state| state.branch = chain);
    }
}

/// Counts the time until it is dropped as sequential.
pub(super) struct Held(Option<(CallSite, Duration)>);

impl Held {
    pub(super) fn new(site: CallSite) -> Self {
        Self(with_state(|_| (site, now())))
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let Some((site, since)) = self.0 else { return };
        with_state(|state| {
            // It moves from its own chain to the sum that all chains wait for.
            let time = now() - since.max(state.since);
            state.since += time;
            state.locked.step(site, site, time, true);
        });
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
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
        let Cost { work, span, .. } = measure(64, job).0;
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
        assert_eq!(Cost { work: 64.0, span: 1.0, parts: vec![] }.speedup(64), 32.0);
    }

    #[test]
    fn the_parts_of_the_span_are_named_by_their_lines() {
        let line = line!();
        let job = || {
            for_each([2, 7, 1], take);
            take(9);
            join(|| take(3), || take(4));
        };
        let lines =
            |part: &SequentialPart| (part.from.line() - line, part.to.line() - line, part.seconds);
        let parts = Vec::from_iter(measure(64, job).0.parts.iter().map(lines));
        assert_eq!(parts, [(2, 4, 9.0), (2, 2, 7.0), (4, 4, 4.0)]);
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
