//! Resident memory as the system counts it, on Linux.

use std::fs;

use anyhow::{Context, Result};
use kdgrove::prelude::*;

use crate::data::Set;
use crate::timing::Referee;

/// A field of the process's status, in bytes.
fn status(field: &str) -> Result<f64> {
    let status =
        fs::read_to_string("/proc/self/status").context("memory is only measured on Linux")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB"));
    Ok(1024.0 * line.with_context(|| format!("no {field} in the status"))?.trim().parse::<f64>()?)
}

/// The most bytes that were resident since [`reset_peak`].
pub(crate) fn peak() -> Result<f64> {
    status("VmHWM:")
}

pub(crate) fn reset_peak() -> Result<()> {
    fs::write("/proc/self/clear_refs", "5").context("cannot reset the peak")
}

/// The allocator may reuse memory that earlier work freed, so the resident figures are only exact
/// for the first set of a run.
pub(crate) fn run<const D: usize>(set: &Set<D>, referee: &Referee) -> Result<()> {
    let (bytes, base) = ((set.points.len() * (D + 1) * 8) as f64, "coordinates and ids");
    let before = status("VmRSS:")?;
    reset_peak()?;
    let tree = KdTree::build(&set.points)?;
    referee.figure(("memory held", base), tree.memory() as f64 / bytes);
    referee.figure(("resident at the peak of the build", base), (peak()? - before) / bytes);
    Ok(())
}
