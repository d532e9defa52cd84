//! `kdgrove build`.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove::buffer::PointStream;
use kdgrove::{BufferTree, SpatialIndex};

use crate::console::{Console, counted, warn};
use crate::failure::{Failure, Result};
use crate::index::{Index, is_named_as_index, open_with};
use crate::options::{Budget, Distance, Indexing, Source};
use crate::output::check_target;
use crate::signals;
use crate::streamed_build::StreamedBuild;

#[derive(clap::Args)]
#[command(
    after_help = "The index keeps its kind, metric, period, column names and the text of --id-column.

Examples:
  kdgrove build scan.laz -o scan.kdg
  kdgrove build big.laz -o big.kdg --memory 256M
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
    budget: Budget,
    #[command(flatten)]
    source: Source,
}

fn index_path(path: PathBuf) -> std::result::Result<PathBuf, &'static str> {
    if is_named_as_index(&path) { Ok(path) } else { Err("the name of an index file ends in .kdg") }
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        // An index file may be saved over itself, but points may not be lost to their index.
        let input = self.source.points.paths()?.iter().filter(|path| !is_named_as_index(path));
        check_target(&self.output, input)?;
        self.source.reading.temp_dir = self.budget.temp_dir(&self.output);
        if self.budget.is_given() {
            return self.stream(console);
        }
        let index = Index::load(&self.source, Some(&self.distance), self.indexing.kind, console)?;
        self.source.reading.check_columns_of(&index, &self.source.points)?;
        if index.metric != index.tree.metric() {
            let name = &self.source.points;
            return Err(Failure::Call(format!(
                "{name}: the index was not built with this --metric"
            )));
        }
        let stage = console.stage("saving");
        signals::commit();
        let warnings = index.tree.save_with_warnings(&self.output)?;
        drop(stage);
        warnings.into_iter().for_each(warn);
        console.summary(format_args!("indexed {}", counted(index.tree.len(), "point")));
        Ok(())
    }

    fn stream(&self, console: &Console) -> Result {
        let Self { output, distance, budget, source, indexing } = self;
        indexing.check_is_kd()?;
        if open_with(&source.points, |path| BufferTree::open(path, 0))?.is_some() {
            let name = &source.points;
            return Err(Failure::Call(format!(
                "{name}: this is an index file already, and only needs copying"
            )));
        }
        let save = |stream: PointStream| {
            let points = stream.len();
            stream.save_with_warnings(output).map(|warnings| (points, warnings))
        };
        let build = StreamedBuild { source, distance, budget, standardize: false };
        let (points, warnings) =
            build.read(&budget.start(output)?, None, console, |_, _| Ok(()), save)?;
        warnings.into_iter().for_each(warn);
        console.summary(format_args!("indexed {}", counted(points, "point")));
        Ok(())
    }
}
