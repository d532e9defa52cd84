//! Which kind of index to build.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kdgrove::IndexKind;

use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub(crate) struct Indexing {
    /// The structure to search with; all give the same answers [default: kd, or that of an index file]
    #[arg(
        long = "index",
        help_heading = None::<&str>,
        value_name = "KIND",
        value_parser = PossibleValuesParser::new(["kd", "bdl", "zd"]).try_map(|name| name.parse::<IndexKind>()),
    )]
    pub(crate) kind: Option<IndexKind>,
}

impl Indexing {
    /// For work that a buffer k-d tree does.
    pub(crate) fn check_is_kd(&self) -> Result {
        let Some(kind) = self.kind.filter(|&kind| kind != IndexKind::Kd) else { return Ok(()) };
        Err(Failure::Call(format!(
            "--index {kind}: predict, outliers, --memory, --device and --method build only kd"
        )))
    }
}
