//! `kdgrove devices`.

use std::fmt::Write;

use crate::console::{Console, counted, print};
use crate::failure::Result;

#[derive(clap::Args)]
#[command(after_help = "A star marks the GPUs that --device gpu takes.

Examples:
  kdgrove devices
  kdgrove knn stars.parquet --device gpu:1 -o neighbors.parquet")]
pub(super) struct Args {}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let threads = counted(rayon::current_num_threads(), "thread");
        let (adapters, mut text) =
            (kdgrove_gpu::adapters(), format!("cpu      {threads}, {}\n", kdgrove::simd_name()?));
        for (number, gpu) in adapters.iter().enumerate() {
            let (mark, mebibytes) = (if gpu.best { '*' } else { ' ' }, gpu.max_buffer >> 20);
            let _ = writeln!(
                text,
                "gpu:{number:<2} {mark} {}: {}, {}, chunks of up to {mebibytes} MiB",
                gpu.name, gpu.kind, gpu.backend
            );
        }
        print(text)?;
        if adapters.is_empty() {
            console.note("no GPU was found: it needs a driver for Vulkan, Metal or Direct3D 12");
        }
        Ok(())
    }
}
