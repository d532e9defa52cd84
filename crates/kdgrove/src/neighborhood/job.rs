//! What the jobs share: a search whose sink sums up each neighborhood in a row of numbers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::features::{Feature, Orientation};
use crate::error::{Error, Result};
use crate::kernel::memory::{prefetch, shared};
use crate::learn::mean_distance;
use crate::memory::{self, try_zeroed};
use crate::points::Points;
use crate::rows::Rows;
use crate::search::sink::{Neighborhood, Receiver, Sink};
use crate::search::{Neighbor, Neighbors, Queries, Search, check_distance};
use crate::tree::Ranks;

/// Which points make up a neighborhood. A point is in its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Extent {
    /// So many of the nearest.
    Nearest(usize),
    /// All within this radius.
    Within(f64),
    /// So many of the nearest that are within this radius.
    NearestWithin(usize, f64),
}

/// A job that gives each query a row of numbers, and so can run within a memory budget too. This is
/// for the command, and no stable interface.
#[derive(Clone, Debug)]
pub enum Job {
    /// The features of each neighborhood.
    Features(Extent, Vec<Feature>, Orientation),
    /// The mean distance to so many nearest points, other than the query itself.
    MeanDistance(usize),
    /// The number of points within a radius, other than the query itself.
    Count(f64),
    /// The distance to the nearest point, and the bits of its id.
    Distance {
        /// Whether it is negative below the surface.
        signed: bool,
    },
}

impl Job {
    /// The numbers in a row.
    pub fn width(&self) -> usize {
        match self {
            Self::Features(_, features, _) => features.len(),
            Self::MeanDistance(_) | Self::Count(_) => 1,
            Self::Distance { .. } => 2,
        }
    }

    /// If the job needs only a list of nearest points, which every engine gives: its length.
    pub(crate) fn list_length(&self) -> Option<usize> {
        match *self {
            Self::MeanDistance(k) => Some(k),
            Self::Distance { signed: false } => Some(1),
            _ => None,
        }
    }

    /// The row of such a job.
    #[inline]
    pub(crate) fn summarize(&self, neighbors: &[Neighbor], row: &mut [f64]) {
        if let Self::MeanDistance(_) = self {
            row[0] = mean_distance(neighbors).unwrap_or(f64::NAN);
        } else {
            let none = Neighbor { id: Neighbors::MISSING, distance: f64::INFINITY };
            let Neighbor { id, distance } = neighbors.first().copied().unwrap_or(none);
            row.copy_from_slice(&[distance, f64::from_bits(id)]);
        }
    }

    /// The rows of all queries, one after another.
    pub(crate) fn run(&self, search: &Search<'_>, batch: JobQueries<'_>) -> Result<Vec<f64>> {
        match *self {
            Self::Features(extent, ref features, orientation) => {
                search.features_of(batch, extent, features, orientation)
            }
            Self::Count(radius) => search.count_others(batch, radius),
            Self::Distance { signed: true } => search.signed_distances(batch),
            Self::MeanDistance(_) | Self::Distance { signed: false } => {
                let (k, own) = (self.list_length().unwrap_or(1), batch.own);
                let summarize =
                    |found: Neighborhood<'_>, row: &mut [f64]| self.summarize(found.neighbors, row);
                batch.tabulate(self.width(), false, &summarize, |queries, sink| {
                    search.run_knn(queries, search.output(sink, k, own)?)
                })
            }
        }
    }
}

/// Queries, and the row of the result that each has.
pub(crate) struct JobQueries<'a> {
    pub(super) queries: Queries<'a>,
    /// With those of skipped queries.
    pub(super) rows: usize,
    /// The row of each tag, where tags are ids.
    pub(super) ranks: Option<Ranks>,
    /// Whether the queries are points of the tree.
    pub(super) own: bool,
}

type Summarize<'a> = dyn Fn(Neighborhood<'_>, &mut [f64]) + Sync + 'a;

impl<'a> JobQueries<'a> {
    pub(super) fn of_tree(search: &Search<'a>) -> Result<Self> {
        let (queries, ranks) = (Queries::Stored(search.grove), Some(Ranks::new(search.grove)?));
        Ok(Self { rows: queries.len(), queries, ranks, own: true })
    }

    pub(super) fn of_points(search: &Search<'_>, queries: Points<'a>) -> Result<Self> {
        let rows = queries.len();
        Ok(Self { rows, ..Self::of_rows(search.admit(queries)?, false) })
    }

    /// Projected points whose ids are their rows.
    pub(crate) fn of_rows(rows: Rows<'a, f64>, own: bool) -> Self {
        Self { rows: rows.len(), queries: Queries::Given(rows), ranks: None, own }
    }

    /// A table of `width` columns, which is NaN for the queries that were skipped.
    pub(super) fn table(&self, width: usize) -> Result<Vec<f64>> {
        let mut table = try_zeroed(self.rows, width)?;
        if self.queries.len() < self.rows {
            table.fill(f64::NAN);
        }
        Ok(table)
    }

    /// The table of what `summarize` makes of the neighborhoods that `search` hands to its sink.
    pub(super) fn tabulate(
        self,
        width: usize,
        wants_points: bool,
        summarize: &Summarize<'_>,
        search: impl FnOnce(Queries<'a>, &dyn Sink) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let mut values = self.table(width)?;
        let (table, ranks) = (shared(&mut values), self.ranks.as_ref());
        search(self.queries, &RowSink { table, width, ranks, wants_points, summarize })?;
        Ok(values)
    }
}

/// The sink that fills in a table with a row for each query.
struct RowSink<'a> {
    table: &'a [AtomicU64],
    width: usize,
    ranks: Option<&'a Ranks>,
    wants_points: bool,
    summarize: &'a Summarize<'a>,
}

impl RowSink<'_> {
    #[inline(always)]
    fn row(&self, tag: u64) -> &[AtomicU64] {
        &self.table[self.ranks.map_or(tag as usize, |ranks| ranks.of(tag)) * self.width..]
            [..self.width]
    }
}

impl Sink for RowSink<'_> {
    fn open(&self) -> Box<dyn Receiver + '_> {
        Box::new((self, vec![0.0; self.width]))
    }

    fn wants_points(&self) -> bool {
        self.wants_points
    }
}

impl Receiver for (&RowSink<'_>, Vec<f64>) {
    fn accept(&mut self, found: Neighborhood<'_>) -> Result<()> {
        let (sink, row) = self;
        (sink.summarize)(found, row);
        sink.row(found.tag)
            .iter()
            .zip(row)
            .for_each(|(to, from)| to.store(from.to_bits(), Relaxed));
        Ok(())
    }

    fn expect(&self, tag: u64) {
        prefetch(self.0.row(tag));
    }
}

impl Search<'_> {
    /// The rows of `job` for `queries`, or else for the points themselves. This is for the command,
    /// and no stable interface.
    #[doc(hidden)]
    pub fn run_job(&self, job: &Job, queries: Option<Points<'_>>) -> Result<Vec<f64>> {
        memory::catch(|| match queries {
            Some(queries) => job.run(self, JobQueries::of_points(self, queries)?),
            None => job.run(self, JobQueries::of_tree(self)?),
        })
    }

    /// Hands `sink` the neighborhood of each query, in which distances may be keys.
    pub(super) fn run_extent(
        &self,
        queries: Queries<'_>,
        extent: Extent,
        sink: &dyn Sink,
    ) -> Result<()> {
        let (k, radius) = match extent {
            Extent::Nearest(k) => (k, f64::INFINITY),
            Extent::NearestWithin(k, radius) => (k, check_distance("radius", radius)?),
            Extent::Within(radius) => {
                let key = self.runtime_metric()?.key_within(check_distance("radius", radius)?);
                return self.run_within(queries, &|_| key, sink);
            }
        };
        if k == 0 {
            return Err(Error::argument("k", "must be at least 1"));
        }
        let mut search =
            self.reborrow().max_distance(self.reach().map(|_| radius.min(self.max_distance))?);
        search.keyed = true;
        search.run_knn(queries, search.output(sink, k, false)?)
    }

    /// Refuses any space but the open Euclidean one of three dimensions, which `what` needs.
    pub(super) fn check_is_3d(&self, what: &str) -> Result<()> {
        let space = &self.grove.space;
        if space.period().is_some() {
            Err(Error::argument("period", format!("does not apply to {what}")))
        } else if !space.is_plain() || !self.runtime_metric()?.is_open_euclidean() {
            Err(Error::argument("metric", format!("must be Euclidean for {what}")))
        } else if space.dim != 3 {
            Err(Error::Dimension { argument: "points", expected: 3, found: space.dim })
        } else {
            Ok(())
        }
    }
}
