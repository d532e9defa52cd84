//! What a command may use: how much memory, which folder, and which device.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use kdgrove::buffer::KnnMethod;
use kdgrove_gpu::{Gpu, GpuChoice};

use super::value;
use crate::console::Console;
use crate::failure::{Failure, Result};

/// The part of a budget that goes to reading and writing files is one in this many.
const FILE_SHARE: usize = 16;

/// What they get besides, out of the 64 MiB that the command may hold beyond its budget.
const FILE_BASE: usize = 16 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Large data")]
pub(crate) struct Budget {
    /// Hold at most this much and 64M more in memory, such as 512M or 8G, and the rest in files
    #[arg(long, value_name = "SIZE", value_parser = value::size)]
    memory: Option<usize>,

    /// The folder for temporary files [default: that of the output file, or else the system's]
    #[arg(long, value_name = "FOLDER")]
    temp_dir: Option<PathBuf>,
}

impl Budget {
    pub(crate) fn is_given(&self) -> bool {
        self.memory.is_some()
    }

    /// The bytes for building or searching.
    pub(crate) fn for_tree(&self) -> Option<usize> {
        self.memory.map(|bytes| bytes - bytes / FILE_SHARE)
    }

    /// The bytes for the file that is being read or written.
    pub(crate) fn for_files(&self) -> Option<usize> {
        self.memory.map(|bytes| FILE_BASE + bytes / FILE_SHARE)
    }

    /// The refusal of a budget that leaves the tree less than its `minimum`.
    pub(crate) fn too_small(minimum: usize) -> Failure {
        let whole = minimum.saturating_add(minimum.div_ceil(FILE_SHARE - 1)).div_ceil(1 << 20);
        Failure::Call(format!("--memory is too small: this needs at least {whole}M"))
    }

    /// Gets the process ready to keep the budget, and returns where temporary files go.
    pub(crate) fn start(&self, output: &Path) -> Result<PathBuf> {
        if self.is_given() {
            kdgrove::buffer::return_freed_memory();
        }
        if let Some(folder) = self.temp_dir.as_ref().filter(|folder| !folder.is_dir()) {
            let folder = folder.display();
            return Err(Failure::Data(format!("--temp-dir: there is no folder {folder}")));
        }
        Ok(self.folder(output))
    }

    /// Where readers and writers put their temporary files, unless that is left to them.
    pub(crate) fn temp_dir(&self, output: &Path) -> Option<PathBuf> {
        (self.is_given() || self.temp_dir.is_some()).then(|| self.folder(output))
    }

    /// Beside the `output` is better than the system's folder, which is often in memory itself.
    pub(crate) fn folder(&self, output: &Path) -> PathBuf {
        let beside = || {
            // The folder of a link such as /dev/stdout is not that of the file.
            let file =
                if output.is_symlink() { output.canonicalize().ok()? } else { output.into() };
            let is_file = output != "-" && (file.is_file() || !file.exists());
            // The folder of an output for each input may be yet to be made.
            let folder = file.ancestors().skip(1).find(|&folder| folder == "" || folder.is_dir());
            folder.filter(|_| is_file).map(PathBuf::from)
        };
        self.temp_dir.clone().or_else(beside).unwrap_or_else(std::env::temp_dir)
    }
}

/// The options of a search for nearest neighbors that may be large.
#[derive(clap::Args)]
#[command(next_help_heading = "Large data")]
pub(crate) struct Resources {
    #[command(flatten)]
    pub(crate) budget: Budget,

    /// Where to search: cpu, gpu, or such as gpu:0,1 for some of those that `kdgrove devices` lists
    #[arg(long, value_name = "NAME", default_value = "cpu", value_parser = device)]
    device: Device,

    /// How to search; the results are the same
    #[arg(long, value_name = "NAME", default_value = "auto", ignore_case = true)]
    method: MethodName,
}

#[derive(Clone)]
struct Device(Option<GpuChoice>);

fn device(text: &str) -> std::result::Result<Device, &'static str> {
    let gpus = (text != "cpu").then(|| text.parse()).transpose();
    gpus.map(Device).map_err(|_| "must be cpu, gpu, or such as gpu:0,1")
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Whichever suits the points and the queries
    Auto,
    /// Queries wait at the cells of the tree, each of which is scanned once for them all
    Buffer,
    /// Every query meets every point
    Brute,
}

impl Resources {
    pub(crate) fn are_default(&self) -> bool {
        !self.budget.is_given() && !self.wants_gpus() && self.method() == KnnMethod::Auto
    }

    pub(crate) fn wants_gpus(&self) -> bool {
        self.device.0.is_some()
    }

    pub(crate) fn method(&self) -> KnnMethod {
        match self.method {
            MethodName::Auto => KnnMethod::Auto,
            MethodName::Buffer => KnnMethod::Buffer,
            MethodName::Brute => KnnMethod::Brute,
        }
    }

    pub(crate) fn open_gpus(&self, console: &Console) -> Result<Vec<Gpu>> {
        let gpus = self.device.0.as_ref().map_or(Ok(Vec::new()), GpuChoice::open)?;
        gpus.iter().for_each(|gpu| console.note(format_args!("opened the GPU {}", gpu.name())));
        Ok(gpus)
    }
}
