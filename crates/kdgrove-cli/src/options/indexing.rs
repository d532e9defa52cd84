//! Which kind of index to build.

use kdgrove::IndexKind;

use super::value;
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub(crate) struct Indexing {
    /// The structure to search with; all give the same answers [default: kd, or that of an index file]
    #[arg(
        long = "index",
        help_heading = None::<&str>,
        value_name = "KIND",
        value_parser = value::one_of(IndexKind::ALL, IndexKind::name),
        ignore_case = true,
    )]
    pub(crate) kind: Option<IndexKind>,
}

impl Indexing {
    /// For work that a buffer k-d tree does.
    pub(crate) fn check_is_kd(&self) -> Result {
        let Some(kind) = self.kind.filter(|&kind| kind != IndexKind::Kd) else { return Ok(()) };
        Err(Failure::Call(format!(
            "--index {kind}: predict, outliers, --memory, --device and --method take only kd, or an index file of any kind without this flag"
        )))
    }
}
