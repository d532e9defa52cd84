//! What the user sees besides results: notes, progress and a summary, all on standard error.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, Write};
use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use kdgrove::Progress;

use crate::failure::{Failure, Result};

/// The steps of a bar: more than a terminal has columns.
const STEPS: u64 = 1000;

pub(crate) struct Console {
    quiet: bool,
    start: Instant,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        Self { quiet, start: Instant::now() }
    }

    /// Says what was decided or left out on the user's behalf.
    pub(crate) fn note(&self, text: impl Display) {
        self.say(format_args!("note: {text}"));
    }

    /// Says what the command did, and how long it took.
    pub(crate) fn summary(&self, text: impl Display) {
        self.say(format_args!("{text} in {:.2} s", self.start.elapsed().as_secs_f64()));
    }

    fn say(&self, line: impl Display) {
        if !self.quiet {
            // The results matter more than a remark that nobody can read.
            let _ = writeln!(io::stderr(), "{line}");
        }
    }

    /// Shows that `work` is going on, if standard error is a terminal, until the stage is dropped.
    pub(crate) fn stage(&self, work: &'static str) -> Stage {
        if self.quiet {
            return Stage::hidden();
        }
        let bar = ProgressBar::no_length().with_style(style("{msg:<9} {spinner} {elapsed}"));
        if bar.is_hidden() {
            return Stage::hidden();
        }
        let bar = bar.with_message(work).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Stage { bar: Some(bar), span: 0.0..1.0 }
    }
}

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template).expect("the templates are fixed");
    style.progress_chars("=> ").tick_chars("-\\|/ ")
}

/// A progress bar, or a stretch of one. It is a spinner until it is told how far the work is.
#[derive(Clone)]
pub(crate) struct Stage {
    bar: Option<ProgressBar>,
    span: Range<f64>,
}

impl Stage {
    pub(crate) fn hidden() -> Self {
        Self { bar: None, span: 0.0..1.0 }
    }

    /// The stretch that stands for `items` out of `total`.
    pub(crate) fn part(&self, items: Range<usize>, total: usize) -> Self {
        let at = |item: usize| self.at(item as f64 / total.max(1) as f64);
        Self { bar: self.bar.clone(), span: at(items.start)..at(items.end) }
    }

    /// Says that `share` of this stretch is done.
    pub(crate) fn reach(&self, share: f64) {
        let Some(bar) = &self.bar else { return };
        if bar.length().is_none() {
            bar.set_length(STEPS);
            // Searching and writing take turns at their own speeds, so an estimate would mislead.
            bar.set_style(style("{msg:<9} [{wide_bar}] {percent:>3}%  {elapsed:>3}"));
        }
        bar.set_position((self.at(share) * STEPS as f64) as u64);
    }

    /// The library's form of [`reach`](Self::reach).
    pub(crate) fn hook(self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync {
        move |progress| {
            self.reach(progress.done as f64 / progress.total.max(1) as f64);
            ControlFlow::Continue(())
        }
    }

    fn at(&self, share: f64) -> f64 {
        self.span.start + share * (self.span.end - self.span.start)
    }
}

/// Says that the result may not be what was meant, even under `--quiet`. Each is said once,
/// however often its file is read.
pub(crate) fn warn(text: impl Display) {
    if WARNED.lock().is_ok_and(|mut warned| warned.insert(text.to_string())) {
        let _ = writeln!(io::stderr(), "warning: {text}");
    }
}

static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// Starts afresh, for a process that runs several commands.
pub(crate) fn forget_warnings() {
    drop(WARNED.lock().map(|mut warned| warned.clear()));
}

/// Writes to standard output, where `print!` would panic on a closed pipe.
pub(crate) fn print(text: impl AsRef<[u8]>) -> Result {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_ref()).and_then(|()| out.flush());
    written.map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::Data(format!("standard output: {error}")),
    })
}

/// A number of things in words, such as `1,200 queries`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    let number = indicatif::HumanCount(count as u64);
    match noun.strip_suffix('y').filter(|stem| !stem.ends_with('e')) {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// Names of columns for a message, which a thousand of them would drown.
pub(crate) fn listed(names: &[String]) -> String {
    const SHOWN: usize = 12;
    match names.split_at_checked(SHOWN) {
        Some((shown, [_, ..])) => format!("{}, ...", shown.join(", ")),
        _ => names.join(", "),
    }
}
