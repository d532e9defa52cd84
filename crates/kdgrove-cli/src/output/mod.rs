//! Where results go, and the shapes that they take there.

mod neighbors;
mod points;
mod table;

use std::io::{self, IsTerminal};
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove_io::OutputFormat;
use same_file::Handle;

pub(crate) use neighbors::NeighborWriter;
pub(crate) use points::{PointTable, axis_name};
pub(crate) use table::{Names, Table, integers};

use crate::console::{Console, Stage};
use crate::failure::{Failure, Result};
use crate::plot::PlotOption;

/// Values to pass to a writer at a time: enough for all its threads, and little beside a result.
pub(crate) const BATCH: usize = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Destination {
    /// A .csv, .parquet or .npz file, or .npy for points [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    #[arg(value_parser = PathBufValueParser::new().try_map(|path| OutputFormat::of(&path).map(|_| path)))]
    output: PathBuf,

    /// Write the text of id columns so that a spreadsheet keeps it as text
    #[arg(long)]
    spreadsheet: bool,

    #[command(flatten)]
    pub(crate) plot: PlotOption,

    #[arg(skip)]
    pub(crate) temp_dir: Option<PathBuf>,
}

impl Destination {
    /// Finds the mistakes that would otherwise show only after all the work, or cost an input file.
    pub(crate) fn check<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a PathBuf> + Clone,
    ) -> Result {
        self.plot.check(inputs.clone())?;
        if self.output == *"-" { Ok(()) } else { check_target(&self.output, inputs) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.output
    }

    pub(crate) fn check_takes_table(&self) -> Result {
        if self.format()? != OutputFormat::Npy {
            return Ok(());
        }
        let name = self.output.display();
        Err(Failure::Call(format!("{name}: .npy holds only points; use .csv, .parquet or .npz")))
    }

    /// The progress of work that writes results, unless it would be drawn among them.
    pub(crate) fn stage(&self, work: &'static str, console: &Console) -> Stage {
        if self.output == *"-" && io::stdout().is_terminal() {
            Stage::hidden()
        } else {
            console.stage(work)
        }
    }

    fn format(&self) -> Result<OutputFormat> {
        Ok(OutputFormat::of(&self.output)?)
    }
}

/// Checks that `target` lies in a folder that exists, and is none of `inputs`.
pub(crate) fn check_target<'a>(
    target: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result {
    let name = target.display();
    if let Some(folder) = target.parent().filter(|&folder| folder != "" && !folder.is_dir()) {
        return Err(Failure::Data(format!("{name}: there is no folder {}", folder.display())));
    }
    let Some(real) = target.canonicalize().ok().filter(|real| real.is_file()) else {
        return Ok(());
    };
    let is_target = |input: &PathBuf| {
        if input == "-" {
            matches!((Handle::stdin(), Handle::from_path(&real)), (Ok(a), Ok(b)) if a == b)
        } else {
            input.canonicalize().is_ok_and(|input| input == real)
        }
    };
    if inputs.into_iter().any(is_target) {
        return Err(Failure::Call(format!("{name}: the output would replace an input file")));
    }
    Ok(())
}

/// Cuts `all` into consecutive ranges of `step` items, or of one if `step` is 0.
pub(crate) fn ranges(all: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let (end, step) = (all.end, step.max(1));
    all.step_by(step).map(move |start| start..end.min(start + step))
}
