//! The clock of [`super::measure`], which stands still while the system runs something else.
//!
//! One interruption would otherwise be the longest task of its loop. A thread's processor time
//! leaves it out, but takes a system call to read, so it is asked only after a long step.

use std::cell::Cell;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// The system takes a core away for longer than this.
const LONG_STEP: Duration = Duration::from_micros(50);

thread_local! {
    /// When the clock was last read, and the processor time that it showed.
    static LAST: Cell<(Instant, Duration)> =
        Cell::new((Instant::now(), ThreadTime::now().as_duration()));
}

pub(super) fn now() -> Duration {
    let ((then, shown), instant) = (LAST.get(), Instant::now());
    let step = instant - then;
    let mut last = (instant, shown + step);
    if step >= LONG_STEP {
        let time = ThreadTime::now().as_duration().clamp(shown, shown + step);
        last = (Instant::now(), time);
    }
    LAST.set(last);
    last.1
}
