//! Which kind of index to build.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kdgrove::IndexKind;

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
