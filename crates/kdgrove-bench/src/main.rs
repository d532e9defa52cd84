//! Compares kdgrove with its peers in one run, and checks that their answers agree.
//!
//! Run it through `scripts/bench`, which compiles the peers for this processor.

mod data;
mod file;
mod geometry;
mod kinds;
mod knn;
mod limits;
mod memory;
mod mixed;
mod never_rebuilt;
mod papers;
mod peer;
mod range;
mod regimes;
mod span;
mod timing;
mod update;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use kdgrove::generate::Distribution::{Uniform, Varden};

use data::Set;
use timing::Referee;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// Build, k nearest neighbors, and the graph.
    Knn,
    /// One query a call, on one thread.
    Single,
    /// What a tree holds, and the peak of its build.
    Memory,
    /// Radius and box queries.
    Range,
    /// Periods, other norms and masks, beside our plain search.
    Regimes,
    /// Batch updates.
    Update,
    /// One point an update.
    Trickle,
    /// Beside a copy of the input, on one thread, and in f32.
    Limits,
    /// Time and memory without a peer, which runs only if it is named.
    Alone,
    /// Queries and memory after every point was replaced.
    Churn,
    /// Opening an index file.
    File,
    /// The zd-tree's build and graph.
    Zd,
    /// The BDL-tree's mixed workload, beside its paper's baselines.
    Mixed,
    /// The three kinds of index on the same work.
    Kinds,
    /// Enclosing balls, Delaunay triangulations and closest pairs.
    Geometry,
    /// The papers' experiments, which run only alone; see scripts/papers.
    Papers,
    /// Work and span, and the speed-up that they predict for 64 cores. It runs only alone.
    Span,
    /// The operations of `span` on real threads, beside what it predicts. It runs only alone.
    Threads,
}

#[derive(Parser)]
#[command(about)]
struct Options {
    /// The suites to run; by default, all.
    suites: Vec<Suite>,
    /// The points of a generated set; the sets above 3D have a tenth as many.
    #[arg(short, default_value_t = 10_000_000)]
    n: usize,
    /// How many times the two sides take turns.
    #[arg(long, default_value_t = 2)]
    rounds: usize,
    /// Run only the sets, papers or rows of `span` whose name contains this.
    #[arg(long, default_value = "")]
    set: String,
    /// How many of the largest parts of each span to name.
    #[arg(long, default_value_t = 1)]
    parts: usize,
    /// A 3D point file to run beside the generated sets.
    #[arg(long, default_value = "../shared/data/laz/lone-star.copc.laz")]
    scan: PathBuf,
}

impl Options {
    /// Runs the wanted ones of `suites` on a set, which is only loaded if there are any.
    fn run<const D: usize>(
        &self,
        name: &'static str,
        load: impl FnOnce() -> Result<Set<D>>,
        suites: &[(Suite, Run<D>)],
    ) -> Result<()> {
        let wanted = |suite: &Suite| {
            self.suites.is_empty() && *suite != Suite::Alone || self.suites.contains(suite)
        };
        let runs: Vec<_> = suites.iter().filter(|(suite, _)| wanted(suite)).collect();
        if runs.is_empty() || !name.contains(&self.set) {
            return Ok(());
        }
        let (set, referee) = (load()?, Referee { set: name, rounds: self.rounds.max(1) });
        runs.into_iter().try_for_each(|(_, run)| run(&set, &referee))
    }
}

type Run<const D: usize> = fn(&Set<D>, &Referee) -> Result<()>;

fn common_suites<const D: usize>() -> [(Suite, Run<D>); 4] {
    [
        (Suite::Memory, memory::run),
        (Suite::Knn, knn::run),
        (Suite::Single, knn::singly),
        (Suite::Update, update::run),
    ]
}

fn generated_suites<const D: usize>() -> Vec<(Suite, Run<D>)> {
    [&common_suites()[..], &[(Suite::Kinds, kinds::run)]].concat()
}

fn main() -> Result<()> {
    let options = Options::parse();
    let (n, threads) = (options.n, rayon::current_num_threads());
    if options.suites.contains(&Suite::Papers) {
        ensure!(options.suites.len() == 1, "the suite `papers` runs only alone");
        ensure!(n >= 10_000, "the papers' experiments need -n of at least 10000");
        return papers::run(papers::Scale { n, rounds: options.rounds.max(1) }, &options.set);
    }
    let by_span = span::Method::Span { parts: options.parts };
    for (suite, method) in [(Suite::Span, by_span), (Suite::Threads, span::Method::Threads)] {
        if options.suites.contains(&suite) {
            ensure!(options.suites.len() == 1, "the suites `span` and `threads` run only alone");
            return Ok(span::run(n, &options.set, method)?);
        }
    }
    println!("{threads} threads, {} kernels\n", kdgrove::simd_name()?);
    Referee::print_header();

    if options.suites.is_empty() || options.suites.contains(&Suite::Geometry) {
        geometry::run(n, options.rounds.max(1), &options.set)?;
    }

    let changing: [(Suite, Run<3>); 9] = [
        (Suite::Regimes, regimes::run),
        (Suite::Limits, limits::run),
        (Suite::Alone, limits::alone),
        (Suite::Zd, kinds::zd),
        (Suite::Mixed, mixed::run),
        (Suite::File, file::run),
        (Suite::Range, range::run),
        (Suite::Trickle, update::singly),
        (Suite::Churn, update::churn),
    ];
    let all = [&generated_suites()[..], &changing].concat();
    options.run("uniform 2D", || Set::<2>::generated(Uniform, n), &generated_suites())?;
    options.run("uniform 3D", || Set::generated(Uniform, n), &all)?;
    options.run("clustered 3D", || Set::generated(Varden, n), &all)?;
    options.run(
        "uniform 4D",
        || Set::<4>::generated(Uniform, n / 10),
        &[(Suite::Knn, knn::ten)],
    )?;
    let five = [(Suite::Kinds, kinds::run as Run<5>), (Suite::Knn, knn::ten)];
    options.run("uniform 5D", || Set::generated(Uniform, n / 10), &five)?;
    options.run("uniform 7D", || Set::<7>::generated(Uniform, n / 10), &generated_suites())?;
    for (name, n) in [("1,000 points", 1000), ("100,000 points", 100_000)] {
        options.run(name, || Set::<3>::generated(Uniform, n), &common_suites()[1..3])?;
    }
    if !options.scan.exists() {
        eprintln!("skipped the scan: there is no {}", options.scan.display());
        return Ok(());
    }
    let suites = [&common_suites()[..], &[(Suite::Update, update::slide)]].concat();
    options.run("scan", || Set::<3>::read(&options.scan), &suites)
}
