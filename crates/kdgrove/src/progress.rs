//! The hook through which long operations report progress and are cancelled.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// How far an operation has come, in units of its own.
///
/// A hook receives this between pieces of work, from any thread, and stops the operation with
/// [`Error::Cancelled`] by returning [`ControlFlow::Break`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work finished so far.
    pub done: u64,
    /// All the work of the operation.
    pub total: u64,
}

pub(crate) type Hook<'a> = Box<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a>;

/// Counts the work of one operation on behalf of a hook.
pub(crate) struct Meter<'a> {
    hook: Option<&'a Hook<'a>>,
    done: AtomicU64,
    total: u64,
    counting: bool,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(hook: Option<&'a Hook<'a>>, total: usize) -> Self {
        let (done, total) = (AtomicU64::new(0), total as u64);
        Self { hook, done, total, counting: true }
    }

    /// A meter for what precedes the `total` work that will be counted, which can be cancelled.
    pub(crate) fn uncounted(hook: Option<&'a Hook<'a>>, total: usize) -> Self {
        Self { counting: false, ..Self::new(hook, total) }
    }

    /// A meter for what follows the `total` work that was counted, which can still be cancelled.
    pub(crate) fn finished(hook: Option<&'a Hook<'a>>, total: usize) -> Self {
        Self { done: AtomicU64::new(total as u64), ..Self::new(hook, total) }
    }

    /// A meter that never cancels.
    pub(crate) fn silent() -> Self {
        Self::new(None, 0)
    }

    /// Whether to go on, as the hook of a part of the work says it.
    pub(crate) fn flow(&self) -> ControlFlow<()> {
        if self.advance(0).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// Reports finished work. With no work, it only gives the hook a chance to cancel.
    pub(crate) fn advance(&self, work: usize) -> Result<()> {
        let Some(hook) = self.hook else { return Ok(()) };
        let work = if self.counting { work as u64 } else { 0 };
        let done = self.done.fetch_add(work, Ordering::Relaxed) + work;
        let total = self.total;
        match hook(Progress { done, total }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}

/// Reports one thread's steps to a meter about once a millisecond, be a step a microsecond or a second.
pub(crate) struct Pacer<'a> {
    meter: &'a Meter<'a>,
    unreported: usize,
    /// The steps between two looks at the clock.
    stride: usize,
    last: Option<Instant>,
}

impl<'a> Pacer<'a> {
    pub(crate) fn new(meter: &'a Meter<'a>) -> Self {
        let stride = if meter.hook.is_some() { 1 } else { usize::MAX };
        Self { meter, unreported: 0, stride, last: None }
    }

    #[inline]
    pub(crate) fn step(&mut self) -> Result<()> {
        self.unreported += 1;
        if self.unreported < self.stride {
            return Ok(());
        }
        let now = Instant::now();
        let brisk =
            self.last.replace(now).is_some_and(|last| now - last < Duration::from_millis(1));
        self.stride = if brisk { (2 * self.stride).min(256) } else { self.stride.div_ceil(2) };
        self.report()
    }

    pub(crate) fn report(&mut self) -> Result<()> {
        self.meter.advance(std::mem::take(&mut self.unreported))
    }
}
