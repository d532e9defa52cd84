//! The points that a search starts from: those of another file, or the index's own.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use kdgrove::prelude::*;
use kdgrove::{AnyIndex, Neighbors, Search};

use crate::cloud::{Cloud, invalid_rows, kept};
use crate::console::{Console, counted};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index::{self, Index};
use crate::options::{Distance, Indexing, Reading, Source};
use crate::output::{Destination, Names, Shape};

#[derive(clap::Args)]
#[command(next_help_heading = "Queries")]
pub(crate) struct QueryOptions {
    #[command(flatten)]
    pub(crate) indexing: Indexing,

    /// The points to search from [default: each of POINTS, leaving itself out]
    #[arg(long, value_name = "FILE", value_parser = Dataset::parser("query-"))]
    queries: Option<Arc<Dataset>>,

    /// The coordinates of the queries, where they differ from --columns
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    query_columns: Option<Vec<String>>,

    /// The column whose text stands for a query in the output
    #[arg(long, value_name = "COLUMN")]
    query_id_column: Option<String>,

    /// Take only the queries that meet a condition, as --where does for POINTS
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    query_where: Option<String>,

    /// Whether the queries go without `--columns` unless they have their own.
    #[arg(skip)]
    has_own_columns: bool,
}

impl QueryOptions {
    /// Loads the points and the queries into memory.
    pub(crate) fn load(
        &self,
        source: &Source,
        distance: &Distance,
        (destination, shape): (&Destination, Shape),
        console: &Console,
    ) -> Result<(Index, Queries)> {
        self.check(source, destination, shape)?;
        let index = Index::load(source, Some(distance), self.indexing.kind, console)?;
        let queries = self.read(&index, &index.search(), source, console)?;
        Ok((index, queries))
    }

    /// Makes the last of the files of `source` the queries.
    pub(crate) fn search_from_last_file(&mut self, source: &mut Source) -> Result {
        self.check_has_no_file()?;
        self.queries = Some(source.points.split_last("query-", "SOURCE and TARGET")?.into());
        Ok(())
    }

    /// Makes the last of the files of `source` the points that are searched, with these columns and
    /// this condition, and the others the queries.
    pub(crate) fn search_last_file(
        &mut self,
        source: &mut Source,
        (columns, filter): (Option<Vec<String>>, Option<String>),
    ) -> Result {
        let last = source.points.split_last("reference-", "POINTS and REFERENCE")?;
        self.queries = Some(std::mem::replace(&mut source.points, last).into());
        self.query_id_column = source.id_column.take();
        self.query_where = std::mem::replace(&mut source.reading.filter, filter);
        if columns.is_some() {
            self.query_columns = std::mem::replace(&mut source.reading.columns, columns);
            self.has_own_columns = true;
        }
        Ok(())
    }

    /// For a command that has no `--queries`, and so none of the flags for them.
    pub(crate) fn check_is_unused(&self) -> Result {
        self.check_has_no_file()?;
        let refusal = |flag| Err(Failure::Call(format!("{flag} does not apply to this command")));
        self.stray_flag().map_or(Ok(()), refusal)
    }

    fn check_has_no_file(&self) -> Result {
        let refusal = || Err(Failure::Call("--queries does not apply to this command".into()));
        self.queries.as_ref().map_or(Ok(()), |_| refusal())
    }

    /// Refuses a flag for queries where the flag `file` has given none.
    pub(crate) fn check_flags(&self, file: &str) -> Result {
        self.stray_flag().map_or(Ok(()), |flag| Err(Failure::Call(format!("{flag} needs {file}"))))
    }

    fn stray_flag(&self) -> Option<&'static str> {
        let flags = [
            ("--query-columns", self.query_columns.is_some()),
            ("--query-id-column", self.query_id_column.is_some()),
            ("--query-where", self.is_filtered()),
        ];
        flags
            .into_iter()
            .find(|&(_, is_given)| is_given && self.queries.is_none())
            .map(|(flag, _)| flag)
    }

    pub(crate) fn is_filtered(&self) -> bool {
        self.query_where.is_some()
    }

    pub(crate) fn files(&self) -> Option<&Dataset> {
        self.queries.as_deref()
    }

    pub(crate) fn id_column(&self) -> Option<&str> {
        self.query_id_column.as_deref()
    }

    pub(crate) fn reading(&self, source: &Source) -> Reading {
        let mut reading = source.reading.with_columns(self.query_columns.as_deref());
        reading.columns.take_if(|_| self.has_own_columns && self.query_columns.is_none());
        reading.filter.clone_from(&self.query_where);
        reading
    }

    /// The files whose points are the queries.
    pub(crate) fn subject<'a>(&'a self, source: &'a Source) -> &'a Dataset {
        self.files().unwrap_or(&source.points)
    }

    /// Checks that the points of the index file `other` can serve as queries into `index`.
    pub(crate) fn check_index(&self, index: &Index, other: &Index, name: &Dataset) -> Result {
        if self.query_columns.is_some() || self.query_id_column.is_some() || self.is_filtered() {
            let cause = "an index file keeps the columns that it was built with, and no fields";
            return Err(Failure::Call(format!("{name}: {cause}")));
        }
        index.check_matches(other, name)
    }

    /// Finds the mistakes that need no reading, before any time is spent on POINTS.
    pub(crate) fn check(&self, source: &Source, destination: &Destination, shape: Shape) -> Result {
        self.check_flags("--queries")?;
        let Some(queries) = self.files() else {
            return destination.prepare(shape, &[source.input()]);
        };
        let is_piped = |files: &Dataset| files.single().is_some_and(|path| path == "-");
        if is_piped(queries) && is_piped(&source.points) {
            return Err(Failure::Call("POINTS and --queries cannot both be standard input".into()));
        }
        destination.prepare(shape, &[(queries, &self.reading(source)), source.input()])?;
        match queries.single().filter(|_| !is_piped(queries)).map(Path::metadata) {
            Some(Err(error)) => Err(Failure::Data(format!("{queries}: {error}"))),
            _ => Ok(()),
        }
    }

    /// Reads all queries for a `search` of the points of `index`.
    pub(crate) fn read(
        &self,
        index: &Index,
        search: &Search,
        source: &Source,
        console: &Console,
    ) -> Result<Queries> {
        let Some(files) = self.files() else {
            source.reading.check_columns_of(index, &source.points)?;
            return Ok(Queries::Stored {
                tree: index.tree.snapshot(),
                ids: search.ids()?,
                own: true,
            });
        };
        if let Some(other) = index::open(files)?.map(Index::from) {
            self.check_index(index, &other, files)?;
            let mut ids = other.tree.ids()?;
            // What is valid by one metric may lie beyond a pole by another.
            if source.skip_invalid && other.metric != index.metric {
                let invalid = invalid_rows(&other.tree.points(&ids)?, index.metric);
                let mut rows = 0..;
                ids.retain(|_| rows.next().is_some_and(|row| invalid.binary_search(&row).is_err()));
            }
            return Ok(Queries::Stored { tree: other.tree, ids, own: false });
        }
        let cloud = self.reading(source).read_like(index, files, self.id_column(), console)?;
        source.points.compare_crs(files);
        // Checking every row now keeps a late one from failing after results have been printed.
        let skipped = cloud.invalid_rows(index.metric, source.skip_invalid)?;
        cloud.note_left_out(cloud.len() - skipped.len(), console);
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
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Read { cloud, .. } => cloud.len(),
            Self::Stored { ids, .. } => ids.len(),
        }
    }

    pub(crate) fn are_own(&self) -> bool {
        matches!(self, Self::Stored { own: true, .. })
    }

    /// The number of queries that were not skipped.
    pub(crate) fn valid(&self) -> usize {
        self.len() - self.skipped().len()
    }

    pub(crate) fn id(&self, row: usize) -> u64 {
        self.ids(row..row + 1)[0]
    }

    pub(crate) fn ids(&self, rows: Range<usize>) -> Cow<'_, [u64]> {
        match self {
            Self::Read { .. } => rows.map(|row| row as u64).collect(),
            Self::Stored { ids, .. } => ids[rows].into(),
        }
    }

    pub(crate) fn valid_rows(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        kept(rows, self.skipped())
    }

    /// The ids of the valid ones of `rows`, and their `values`, of which every row has `width`.
    pub(crate) fn without_skipped<'a>(
        &'a self,
        rows: Range<usize>,
        values: &'a [u64],
        width: usize,
    ) -> (Cow<'a, [u64]>, Cow<'a, [u64]>) {
        if self.skipped().is_empty() {
            return (self.ids(rows.clone()), values[rows.start * width..rows.end * width].into());
        }
        let own = |row: usize| values[row * width..][..width].iter().copied();
        (
            self.valid_rows(rows.clone()).map(|row| row as u64).collect(),
            self.valid_rows(rows).flat_map(own).collect(),
        )
    }

    /// The `k` nearest neighbors of some `rows`, of which there is at least one.
    pub(crate) fn knn(&self, search: &Search, rows: Range<usize>, k: usize) -> Result<Neighbors> {
        Ok(match self {
            Self::Stored { own: true, .. } if rows.len() == self.len() => search.knn_graph(k),
            Self::Stored { own: true, ids, .. } => {
                search.knn_graph_of(ids[rows.start]..=ids[rows.end - 1], k)
            }
            _ => search.knn(self.points(rows)?, k),
        }?)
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
}

/// A search in words, as in "3 queries among 9 points". A graph has no `queries`.
pub(crate) fn describe(queries: Option<usize>, points: usize) -> String {
    let queries = queries.map(|queries| format!("{} among ", counted(queries, "query")));
    queries.unwrap_or_default() + &counted(points, "point")
}

/// The position of `id` among the ascending `ids`, which takes no search if they have no gaps.
pub(crate) fn rank(ids: &[u64], id: u64) -> usize {
    let last = ids.len() as u64 - 1;
    let least = last.saturating_sub(ids[last as usize] - id) as usize;
    least + ids[least..(id - ids[0]).min(last) as usize].partition_point(|&other| other < id)
}
