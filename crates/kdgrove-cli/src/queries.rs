//! The points that a search starts from: those of another file, or the index's own.

use std::ops::Range;
use std::path::{Path, PathBuf};

use kdgrove::AnyIndex;
use kdgrove::prelude::*;

use crate::cloud::{Cloud, note_skipped};
use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::index::{self, Index};
use crate::options::{Distance, Indexing, Reading, Source};
use crate::output::{Destination, Names};

#[derive(clap::Args)]
#[command(next_help_heading = "Queries")]
pub(crate) struct QueryOptions {
    #[command(flatten)]
    pub(crate) indexing: Indexing,

    /// The points to search from [default: each of POINTS, leaving itself out]
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,

    /// The coordinates of the queries, where they differ from --columns
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', requires = "queries")]
    query_columns: Option<Vec<String>>,

    /// The column whose text stands for a query in the output
    #[arg(long, value_name = "COLUMN", requires = "queries")]
    query_id_column: Option<String>,
}

impl QueryOptions {
    /// Loads both sides of a search.
    pub(crate) fn load(
        &self,
        source: &Source,
        distance: &Distance,
        destination: &Destination,
        console: &Console,
    ) -> Result<(Index, Queries)> {
        self.check(source, destination)?;
        let index = Index::load(source, Some(distance), self.indexing.kind, console)?;
        let queries = self.read(&index, source, console)?;
        Ok((index, queries))
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.queries.as_deref()
    }

    pub(crate) fn id_column(&self) -> Option<&str> {
        self.query_id_column.as_deref()
    }

    pub(crate) fn reading(&self, source: &Source) -> Reading {
        source.reading.with_columns(self.query_columns.as_deref())
    }

    /// Checks that the points of the index file `other` can serve as queries into `index`.
    pub(crate) fn check_index(&self, index: &Index, other: &Index, path: &Path) -> Result {
        if self.query_columns.is_some() || self.query_id_column.is_some() {
            let cause = "an index file keeps the columns that it was built with";
            return Err(Failure::Call(format!("{}: {cause}", path.display())));
        }
        let cause = index.mismatch(&other.columns(), false);
        cause.map_or(Ok(()), |cause| Err(Failure::Data(format!("{}: {cause}", path.display()))))
    }

    /// Finds the mistakes that need no reading, before any time is spent on POINTS.
    pub(crate) fn check(&self, source: &Source, destination: &Destination) -> Result {
        destination.check(self.queries.iter().chain([&source.path]))?;
        destination.check_takes_table()?;
        match &self.queries {
            Some(path) if path != "-" => match path.metadata() {
                Ok(_) => Ok(()),
                Err(error) => Err(Failure::Data(format!("{}: {error}", path.display()))),
            },
            Some(_) if source.path == *"-" => {
                Err(Failure::Call("POINTS and --queries cannot both be standard input".into()))
            }
            _ => Ok(()),
        }
    }

    fn read(&self, index: &Index, source: &Source, console: &Console) -> Result<Queries> {
        let Some(path) = &self.queries else {
            source.reading.check_columns_of(index, &source.path)?;
            return Queries::stored(index, true);
        };
        if let Some(other) = index::open(path)?.map(Index::from) {
            self.check_index(index, &other, path)?;
            return Queries::stored(&other, false);
        }
        let cloud = self.reading(source).read_like(
            index,
            path,
            self.id_column(),
            "--query-columns",
            console,
        )?;
        // Checking every row now keeps a late one from failing after results have been printed.
        let skipped = cloud.invalid_rows(index.metric, source.skip_invalid)?;
        note_skipped(console, &cloud.name, skipped.len());
        Ok(Queries::Read { cloud, skipped })
    }
}

/// Queries in the order of the output. A query's place in that order is its row.
pub(crate) enum Queries {
    Read {
        cloud: Cloud,
        skipped: Vec<usize>,
    },
    /// The points of a tree, which if it is the one being searched must not find themselves.
    Stored {
        tree: AnyIndex,
        ids: Vec<u64>,
        own: bool,
    },
}

impl Queries {
    pub(crate) fn stored(index: &Index, own: bool) -> Result<Self> {
        let (tree, ids) = (index.tree.snapshot(), index.tree.ids()?);
        Ok(Self::Stored { tree, ids, own })
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Read { cloud, .. } => cloud.len(),
            Self::Stored { ids, .. } => ids.len(),
        }
    }

    pub(crate) fn are_own(&self) -> bool {
        matches!(self, Self::Stored { own: true, .. })
    }

    pub(crate) fn id(&self, row: usize) -> u64 {
        match self {
            Self::Read { .. } => row as u64,
            Self::Stored { ids, .. } => ids[row],
        }
    }

    /// The rows that were skipped as invalid, ascending.
    pub(crate) fn skipped(&self) -> &[usize] {
        match self {
            Self::Read { skipped, .. } => skipped,
            Self::Stored { .. } => &[],
        }
    }

    pub(crate) fn points(&self, rows: Range<usize>) -> Result<Points<'_>> {
        match self {
            Self::Read { cloud, .. } => cloud.slice(rows),
            Self::Stored { tree, ids, .. } => Ok(tree.points(&ids[rows])?),
        }
    }

    pub(crate) fn names(&self) -> Names<'_> {
        match self {
            Self::Read { cloud, .. } => cloud.keys().map_or(Names::Ids, Names::Rows),
            Self::Stored { tree, .. } => Names::of(tree),
        }
    }

    /// Says that a search of `index` has found so many neighbors.
    pub(crate) fn summary(&self, found: usize, index: &Index) -> String {
        let (found, points) = (counted(found, "neighbor"), counted(index.tree.len(), "point"));
        if self.are_own() {
            return format!("found {found} of {points}");
        }
        format!(
            "found {found} of {} among {points}",
            counted(self.len() - self.skipped().len(), "query")
        )
    }
}
