//! The central experiment of each of the five papers, as rows for `benchmarks/charts.py` to draw.

mod bdl;
mod buffer;
mod pargeo;
mod pkd;
mod zd;

use std::fmt::Display;

use anyhow::{Result, ensure};
use kdgrove::prelude::*;

use crate::timing::{Times, seconds};

/// The size of the experiments, and how often each run is repeated.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    pub(crate) n: usize,
    pub(crate) rounds: usize,
}

type Experiment = fn(Scale) -> Result<()>;

/// Runs the experiments of the papers whose name contains `wanted`.
pub(crate) fn run(scale: Scale, wanted: &str) -> Result<()> {
    let papers: [(&str, Experiment); 5] = [
        (pkd::PAPER, pkd::run),
        (bdl::PAPER, bdl::run),
        (zd::PAPER, zd::run),
        (buffer::PAPER, buffer::run),
        (pargeo::PAPER, pargeo::run),
    ];
    println!("paper\ttitle\tacross\tup\tseries\tx\ty");
    papers
        .into_iter()
        .filter(|(paper, _)| paper.contains(wanted))
        .try_for_each(|(_, run)| run(scale))
}

/// One panel of a paper's chart.
struct Panel {
    paper: &'static str,
    title: String,
    /// The names of its two axes.
    axes: [&'static str; 2],
    rounds: usize,
}

/// A name, and work whose answer must be that of its rivals.
type Entrant<'a, A> = (&'a str, &'a (dyn Fn() -> kdgrove::Result<A> + Sync));

impl Scale {
    fn panel(
        self,
        paper: &'static str,
        title: impl Into<String>,
        axes: [&'static str; 2],
    ) -> Panel {
        Panel { paper, title: title.into(), axes, rounds: self.rounds }
    }
}

impl Panel {
    fn plot(&self, series: impl Display, x: impl Display, y: f64) {
        let Self { paper, title, axes: [across, up], .. } = self;
        println!("{paper}\t{title}\t{across}\t{up}\t{series}\t{x}\t{y:.4e}");
    }

    /// Plots the median seconds of `work`, and returns its last result.
    fn time<A>(
        &self,
        series: impl Display,
        x: impl Display,
        work: impl Fn() -> kdgrove::Result<A>,
    ) -> Result<A> {
        let mut times = Times::default();
        loop {
            let (seconds, answer) = seconds(&work)?;
            times.0.push(seconds);
            if times.0.len() >= self.rounds {
                self.plot(series, x, times.median());
                return Ok(answer);
            }
        }
    }

    /// Times each of `entrants` at `x`, and checks that they agree.
    fn race<A: PartialEq>(&self, x: impl Display, entrants: &[Entrant<'_, A>]) -> Result<()> {
        let expected = self.time(entrants[0].0, &x, entrants[0].1)?;
        for (name, work) in &entrants[1..] {
            ensure!(self.time(name, &x, work)? == expected, "{}, {x}: {name} differs", self.title);
        }
        Ok(())
    }
}

/// Plots the cost of a point in batches of every size, which go into `index` and out again.
fn by_batch_size(
    scale: Scale,
    paper: &'static str,
    mut index: impl SpatialIndex,
    others: &[[f64; 3]],
) -> Result<()> {
    let panel = scale.panel(paper, "Updates, uniform 3D", ["points in a batch", "seconds a point"]);
    let (len, sizes) = (index.len(), (0..).map(|power| 10usize.pow(power)));
    for size in sizes.take_while(|&size| size <= others.len()) {
        let points = &others[..(20 * size).max(50_000).min(others.len() / size * size)];
        let inserts =
            seconds(|| points.chunks(size).try_for_each(|batch| index.insert(batch).map(drop)))?;
        let removals = seconds(|| {
            points.chunks(size).try_for_each(|batch| index.remove_points(batch).map(drop))
        })?;
        ensure!(index.len() == len, "not all points were removed again");
        panel.plot("insert", size, inserts.0 / points.len() as f64);
        panel.plot("remove", size, removals.0 / points.len() as f64);
    }
    Ok(())
}
