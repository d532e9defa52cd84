//! The one way into the library: without the GIL, open to Ctrl-C, and with panics caught.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use kdgrove::Progress;
use pyo3::prelude::*;

use crate::error::{Failure, Outcome};
use crate::pool::{Pool, Workers};

/// Short enough to feel instant, long enough not to compete for the GIL.
const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// Work that was expected to be brief, and is not, moves to a pool after this long.
const BRIEF: Duration = Duration::from_millis(2);

thread_local! {
    /// Whether this thread shows the progress of all the work that it hands to a pool.
    static SHOWN: Cell<bool> = const { Cell::new(false) };
}

/// Turns the bar on or off for this thread's further calls, and returns how it was.
#[pyfunction]
pub(crate) fn show_progress(shown: bool) -> bool {
    SHOWN.replace(shown)
}

/// Where work runs.
#[derive(Clone, Copy)]
pub(crate) enum Executor {
    /// On the calling thread, which saves waking another but cannot be interrupted.
    Here,
    /// On a pool, while the calling thread runs Python's signal handlers.
    Pool(Workers),
}

impl Executor {
    /// For work that reads at most so many `coordinates`. Few take less time than waking a thread.
    pub(crate) fn for_size(coordinates: usize, workers: Workers) -> Self {
        if coordinates <= 1 << 14 { Self::Here } else { Self::Pool(workers) }
    }
}

/// Tells work that a signal handler has raised an exception, and hears the percent that is done.
#[derive(Default)]
pub(crate) struct Interrupt {
    raised: AtomicBool,
    percent: AtomicU64,
    /// When work that is tried on the calling thread gives up.
    deadline: Option<Instant>,
}

impl Interrupt {
    pub(crate) fn is_raised(&self) -> bool {
        self.raised.load(Relaxed)
    }

    /// Ends a loop of the bindings' own. The caller gets the handler's exception, not this failure.
    pub(crate) fn check(&self) -> Outcome<()> {
        if self.is_raised() { Err(Failure::interrupted()) } else { Ok(()) }
    }

    /// Hears the `fraction` that is done, from a loop of the bindings' own.
    pub(crate) fn report(&self, fraction: f64) {
        self.percent.store((100.0 * fraction) as u64, Relaxed);
    }

    pub(crate) fn hook(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync {
        |Progress { done, total, .. }| {
            self.percent.store(100 * done / total.max(1), Relaxed);
            if done < total && self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                self.raised.store(true, Relaxed);
            }
            if self.is_raised() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
}

/// Runs work that most likely takes less time than waking a thread on the calling one. If it takes
/// long after all, it starts again on a pool, where it can be interrupted.
pub(crate) fn run_briefly<T: Send, E: Into<Failure>>(
    py: Python<'_>,
    workers: Workers,
    work: impl Fn(&Interrupt) -> Result<T, E> + Sync,
) -> PyResult<T> {
    if SHOWN.get() {
        return run(py, Executor::Pool(workers), &work);
    }
    let trial = Interrupt { deadline: Some(Instant::now() + BRIEF), ..Interrupt::default() };
    match run_with(py, Executor::Here, &trial, &work) {
        Err(_) if trial.is_raised() => run(py, Executor::Pool(workers), &work),
        outcome => outcome,
    }
}

pub(crate) fn run<T: Send, E: Into<Failure>>(
    py: Python<'_>,
    executor: Executor,
    work: impl FnOnce(&Interrupt) -> Result<T, E> + Send,
) -> PyResult<T> {
    run_with(py, executor, &Interrupt::default(), work)
}

fn run_with<T: Send, E: Into<Failure>>(
    py: Python<'_>,
    executor: Executor,
    interrupt: &Interrupt,
    work: impl FnOnce(&Interrupt) -> Result<T, E> + Send,
) -> PyResult<T> {
    let guarded = || match catch_unwind(AssertUnwindSafe(|| work(interrupt))) {
        Ok(result) => result.map_err(Into::into),
        Err(payload) => Err(Failure::from_panic(&*payload)),
    };
    // Where memory is short, no thread may be had.
    let pool = match executor {
        Executor::Pool(workers) => Pool::borrow(py, workers),
        Executor::Here => None,
    };
    let is_shown = SHOWN.get();
    let show = |percent: u64, end: &str| {
        if is_shown {
            // Progress that cannot be shown is no reason to stop.
            let _ = write_error(py, &format!("\rkdgrove: {}{end}", bar(percent.min(100))));
        }
    };
    let Some(pool) = pool else {
        return Ok(py.detach(|| kdgrove::on_this_thread(guarded))?);
    };
    let (sender, receiver) = mpsc::sync_channel(1);
    let result = pool.threads.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(guarded())));
        wait(py, receiver, interrupt, &|percent| show(percent, ""))
    });
    show(if result.is_ok() { 100 } else { interrupt.percent.load(Relaxed) }, "\n");
    pool.give_back(py);
    result
}

/// Plain characters, which any terminal and any notebook can draw.
fn bar(percent: u64) -> String {
    const WIDTH: usize = 40;
    format!("[{:.<WIDTH$}] {percent:3}%", "#".repeat(WIDTH * percent as usize / 100))
}

/// Writes to Python's own standard error, which a notebook shows.
fn write_error(py: Python<'_>, text: &str) -> PyResult<()> {
    let stream = py.import("sys")?.getattr("stderr")?;
    stream.call_method1("write", (text,)).and_then(|_| stream.call_method0("flush")).map(drop)
}

/// Returns only once the work has ended, because it borrows the caller's arrays.
fn wait<T: Send>(
    py: Python<'_>,
    mut receiver: Receiver<Outcome<T>>,
    interrupt: &Interrupt,
    show: &dyn Fn(u64),
) -> PyResult<T> {
    loop {
        // A receiver is not `Sync`, so only a unique borrow of it may leave the GIL behind.
        let waiting = &mut receiver;
        if let Ok(outcome) = py.detach(move || waiting.recv_timeout(SIGNAL_CHECK)) {
            return Ok(outcome?);
        }
        if let Err(exception) = py.check_signals() {
            interrupt.raised.store(true, Relaxed);
            py.detach(move || drop(receiver.recv()));
            return Err(exception);
        }
        show(interrupt.percent.load(Relaxed));
    }
}
