//! Seeded tests of every kind of index against brute force, with leaves and cells so small that a
//! few hundred points fill a canopy.

pub(crate) mod allocator;
mod buffer;
mod cliffs;
mod engines;
mod files;
mod forged;
mod invariants;
mod model;
mod oracle;
mod out_of_memory;
mod out_of_memory_graphs;
mod queries;
mod samples;
mod threads;
pub(crate) mod work;

use proptest::test_runner::{Config, RngSeed};

use crate::kernel::Isa;
use crate::{AnyIndex, Builder, IndexKind};

const KINDS: [IndexKind; 3] = [IndexKind::Kd, IndexKind::Bdl, IndexKind::Zd];

/// The first `cases` of a fixed sequence. `KDGROVE_MAX_CASES` lowers their number, for emulators.
fn seeded(cases: u32) -> Config {
    let most = std::env::var("KDGROVE_MAX_CASES")
        .map_or(cases, |most| most.parse().expect("KDGROVE_MAX_CASES is a number"));
    Config {
        cases: cases.min(most.max(1)),
        rng_seed: RngSeed::Fixed(0x6b64),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

fn tuned<'a>(leaf: usize, cell: usize, isa: Isa) -> Builder<'a, AnyIndex> {
    let mut builder = AnyIndex::builder();
    builder.options.tuning = Some((leaf, cell, isa));
    builder
}

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
