//! `kdgrove build`.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove::SpatialIndex;

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::index::{Index, is_named_as_index};
use crate::options::{Distance, Indexing, Source};
use crate::output::check_target;
use crate::signals;

#[derive(clap::Args)]
#[command(
    after_help = "The index keeps its kind, metric, period, column names and the text of --id-column.

Examples:
  kdgrove build scan.laz -o scan.kdg
  kdgrove build airports.csv --id-column iata --metric earth -o airports.kdg"
)]
pub(super) struct Args {
    /// The index file to write
    #[arg(short, long, value_name = "INDEX.kdg", value_parser = PathBufValueParser::new().try_map(index_path))]
    output: PathBuf,

    #[command(flatten)]
    indexing: Indexing,
    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    source: Source,
}

fn index_path(path: PathBuf) -> std::result::Result<PathBuf, &'static str> {
    if is_named_as_index(&path) { Ok(path) } else { Err("the name of an index file ends in .kdg") }
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        check_target(&self.output, [])?;
        let index = Index::load(&self.source, Some(&self.distance), self.indexing.kind, console)?;
        self.source.reading.check_columns_of(&index, &self.source.path)?;
        if index.metric != index.tree.metric() {
            let name = self.source.path.display();
            return Err(Failure::Call(format!(
                "{name}: the index was not built with this --metric"
            )));
        }
        let stage = console.stage("saving");
        signals::commit();
        index.tree.save(&self.output)?;
        drop(stage);
        console.summary(format_args!("indexed {}", counted(index.tree.len(), "point")));
        Ok(())
    }
}
