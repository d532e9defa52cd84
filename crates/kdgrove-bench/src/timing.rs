//! Timing two sides in turn, and printing the rows of the table.

use std::time::Instant;

/// A turn repeats its work until it has taken this many seconds. Otherwise short work would only
/// ever run on the caches and free memory that the other side left behind.
const TURN: f64 = 3.0;

/// The most runs in a turn, unless they take less than [`MOMENT`] seconds together.
const RUNS: usize = 3;
const MOMENT: f64 = 0.2;

/// The seconds that `work` takes, and its result.
pub(crate) fn timed<R>(work: impl FnOnce() -> R) -> (f64, R) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

/// Like [`timed`], for work that may fail.
pub(crate) fn seconds<R>(work: impl FnOnce() -> kdgrove::Result<R>) -> anyhow::Result<(f64, R)> {
    let (seconds, outcome) = timed(work);
    Ok((seconds, outcome?))
}

/// The seconds of each run of one side.
#[derive(Default)]
pub(crate) struct Times(pub(crate) Vec<f64>);

impl Times {
    /// Runs one turn, and returns its last result. Results are dropped outside the clock.
    pub(crate) fn turn<R>(&mut self, mut work: impl FnMut() -> R) -> R {
        let (mut runs, mut total) = (0, 0.0);
        loop {
            let (seconds, result) = timed(&mut work);
            self.0.push(seconds);
            (runs, total) = (runs + 1, total + seconds);
            if runs >= RUNS && total >= MOMENT || total >= TURN {
                return result;
            }
        }
    }

    pub(crate) fn median(&self) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() - 1) / 2]
    }

    fn slowest(&self) -> f64 {
        self.0.iter().copied().fold(0.0, f64::max)
    }
}

/// Runs and reports the contests on one set.
pub(crate) struct Referee {
    pub(crate) set: &'static str,
    pub(crate) rounds: usize,
}

impl Referee {
    pub(crate) fn print_header() {
        println!("| set | work | kdgrove, s | peer | peer, s | ratio | ratio of our slowest run |");
        println!("|---|---|---|---|---|---|---|");
    }

    /// Lets the sides take turns, prints their medians, and returns their last results.
    pub(crate) fn contest<A, B>(
        &self,
        (work, peer): (&str, &str),
        mut ours: impl FnMut() -> A,
        mut theirs: impl FnMut() -> B,
    ) -> (A, B) {
        let (mut our_times, mut their_times) = (Times::default(), Times::default());
        let mut round = || (our_times.turn(&mut ours), their_times.turn(&mut theirs));
        (1..self.rounds).for_each(|_| drop(round()));
        let results = round();
        self.report((work, peer), &our_times, &their_times);
        results
    }

    pub(crate) fn report(&self, (work, peer): (&str, &str), ours: &Times, theirs: &Times) {
        let (set, our, their) = (self.set, ours.median(), theirs.median());
        let (ratio, worst) = (their / our, their / ours.slowest());
        let [our, their] =
            [our, their].map(|time| format!("{time:.*}", (2.0 - time.log10().floor()) as usize));
        println!("| {set} | {work} | {our} | {peer} | {their} | {ratio:.2} | {worst:.2} |");
    }

    /// Prints a figure that is a ratio to something other than a peer's time.
    pub(crate) fn figure(&self, (what, base): (&str, &str), ratio: f64) {
        println!("| {} | {what} | | {base} | | {ratio:.2} | |", self.set);
    }
}
