//! Queries, of every kind.
//!
//! `batch` puts queries in the order of the tree, `plan` picks an engine, `traverse` has the ways
//! through a tree, and `sink` takes what they find. `knn`, `radius`, `boxes` and `pairs` are the
//! calls.

mod backoff;
mod batch;
mod boxes;
mod knn;
mod pairs;
mod plan;
mod radius;
mod ragged;
mod report;
mod results;
pub(crate) mod sink;
mod size_guard;
mod spacing;
mod traverse;

use std::cell::RefCell;
use std::fmt;
use std::ops::ControlFlow;

use arrayvec::ArrayVec;

pub(crate) use batch::Queries;
pub(crate) use boxes::admit_boxes;
pub(crate) use knn::buffered;
pub use pairs::{Pair, Pairs};
pub(crate) use plan::{Engine, EngineChoice};
pub use radius::Radius;
pub use results::{BoxMatches, Matches, Neighbor, Neighbors, Row};
use traverse::bound::Rules;
use traverse::path::LeafPath;
pub(crate) use traverse::range::{Aabb, BallRegion, Region};

use crate::error::{Error, Result};
use crate::kernel::scan::Shortlist;
use crate::kernel::sort::SortScratch;
use crate::memory;
use crate::metric::{Metric, RuntimeMetric};
use crate::points::{Coordinate, MAX_DIM, Points, typed};
use crate::progress::{Hook, Progress};
use crate::rows::{Rows, check_dimension};
use crate::tree::{Grove, Ranks};

pub(crate) type Filter<'a> = dyn Fn(u64) -> bool + Send + Sync + 'a;

/// Queries with options, from [`SpatialIndex::search`](crate::SpatialIndex::search).
///
/// Single and batched queries are configured alike. Batches run on the current `rayon` pool.
///
/// ```
/// use kdgrove::prelude::*;
///
/// let tree = KdTree::build(&[[0.0], [1.0], [2.0], [3.0], [4.0]])?;
/// let even = tree.search().max_distance(2.0).filter(|id| id % 2 == 0);
/// assert_eq!(even.knn(&[[0.9]], 5)?.row(0).ids, [0, 2]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[must_use]
pub struct Search<'a> {
    pub(crate) grove: &'a Grove,
    pub(crate) choice: EngineChoice,
    pub(crate) resources: buffered::Resources<'a>,
    metric: Metric,
    pub(crate) max_distance: f64,
    approx: f64,
    skip_invalid: bool,
    filter: Option<Box<Filter<'a>>>,
    pub(crate) hook: Option<Hook<'a>>,
    /// Whether a table of nearest neighbors holds keys for distances, to be merged with others.
    pub(crate) keyed: bool,
}

impl fmt::Debug for Search<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search")
            .field("metric", &self.metric)
            .field("max_distance", &self.max_distance)
            .field("approx", &self.approx)
            .finish_non_exhaustive()
    }
}

impl<'a> Search<'a> {
    #[inline]
    pub(crate) fn new(grove: &'a Grove) -> Self {
        let (metric, max_distance) = (grove.space.metric, f64::INFINITY);
        Self {
            grove,
            choice: EngineChoice::Fastest,
            resources: Default::default(),
            metric,
            max_distance,
            approx: 0.0,
            skip_invalid: false,
            filter: None,
            hook: None,
            keyed: false,
        }
    }

    /// A copy, whose options can be changed.
    pub(crate) fn reborrow(&self) -> Search<'_> {
        Search { choice: self.choice, resources: self.resources, ..self.on(self.grove) }
    }

    /// The same options for a `grove` that is in memory, and in the same space.
    pub(crate) fn on<'s>(&'s self, grove: &'s Grove) -> Search<'s> {
        let Self { metric, max_distance, approx, skip_invalid, .. } = *self;
        let filter = self.filter.as_ref().map(|filter| Box::new(filter) as Box<Filter<'s>>);
        let hook = self.hook.as_ref().map(|hook| Box::new(hook) as Hook<'s>);
        Search { metric, max_distance, approx, skip_invalid, filter, hook, ..Search::new(grove) }
    }

    /// Refuses a filter, which `what` cannot apply.
    pub(crate) fn check_unfiltered(&self, what: &str) -> Result<()> {
        let refusal = || Err(Error::argument("filter", format!("does not apply to {what}")));
        self.filter.as_ref().map_or(Ok(()), |_| refusal())
    }

    /// Finds nearest neighbors by `engine`, wherever that can.
    pub(crate) fn engine(self, engine: Engine) -> Self {
        Self { choice: EngineChoice::Only(engine), ..self }
    }

    /// The ids of all points, ascending. For the command, which may have no other handle on the
    /// tree.
    #[doc(hidden)]
    pub fn ids(&self) -> Result<Vec<u64>> {
        memory::catch(|| Ok(Ranks::new(self.grove)?.into_ids()))
    }

    /// Leaves out nearest neighbors that are farther than `distance`. Queries with a radius go by
    /// that alone.
    pub fn max_distance(self, distance: f64) -> Self {
        Self { max_distance: distance, ..self }
    }

    /// Lets the i-th nearest neighbor be up to `1 + approx` times as far as the true one.
    ///
    /// Which points are returned then depends on the shape of the tree.
    pub fn approx(self, approx: f64) -> Self {
        Self { approx, ..self }
    }

    /// Finds only points whose id `filter` accepts. It is applied during the search, so k eligible
    /// neighbors are found however many others are nearer. With several filters, all must accept.
    ///
    /// A batch for which it rejects many points goes on in a temporary tree of the others.
    pub fn filter(mut self, filter: impl Fn(u64) -> bool + Send + Sync + 'a) -> Self {
        self.filter = Some(match self.filter {
            Some(earlier) => Box::new(move |id| earlier(id) && filter(id)),
            None => Box::new(filter),
        });
        self
    }

    /// Measures by another metric than the index's own.
    ///
    /// Euclidean, Manhattan, Chebyshev and Minkowski can stand in for each other, since the tree is
    /// the same for all of them. Any other change is refused by the query.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Gives a query of a batch that has an invalid coordinate an empty row, instead of an error.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { skip_invalid: skip, ..self }
    }

    /// Reports the [`Progress`] of batches to `hook`, which may cancel them.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// Searches for pairs of points.
    pub fn pairs(self) -> Pairs<'a> {
        Pairs { search: self, other: None, cumulative: true }
    }

    #[inline(always)]
    pub(crate) fn runtime_metric(&self) -> Result<RuntimeMetric<'a>> {
        self.grove.space.runtime_metric(self.metric)
    }

    /// How nearest neighbors are measured, and the key of `max_distance`.
    #[inline(always)]
    pub(crate) fn reach(&self) -> Result<(RuntimeMetric<'a>, f64)> {
        let metric = self.runtime_metric()?;
        Ok((metric, metric.key_within(check_distance("max_distance", self.max_distance)?)))
    }

    #[inline]
    fn rules(&self) -> Rules<'_> {
        Rules { isa: self.grove.shape().isa, filter: self.filter.as_deref(), shrink: 1.0 }
    }

    #[inline]
    pub(crate) fn accepts(&self, id: u64) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter(id))
    }

    /// The number of eligible points in `region`.
    fn count_in(&self, region: &impl Region) -> usize {
        let (filter, list) = (self.filter.as_deref(), &mut Shortlist::new());
        typed!(&self.grove.tree, tree => region.count(tree, filter, list))
    }

    /// Checks and projects a batch, with its row numbers for ids.
    pub(crate) fn admit<'q>(&self, queries: Points<'q>) -> Result<Rows<'q, f64>> {
        let queries = match self.resources.scaler {
            Some(scaler) if queries.dim() == self.grove.space.dim => scaler.scaled(queries),
            _ => queries,
        };
        Rows::admit_projected("queries", queries, &self.grove.space, self.skip_invalid)
    }

    /// Checks and projects one query, on the stack.
    #[inline]
    fn with_query<T: Coordinate, R>(
        &self,
        query: &[T],
        search: impl FnOnce(&[f64]) -> R,
    ) -> Result<R> {
        let space = &self.grove.space;
        check_dimension("query", space, query.len())?;
        if let Some((axis, value, flaw)) = space.first_flaw(query) {
            return Err(Error::Coordinate { argument: "query", row: 0, axis, value, flaw });
        }
        let mut projected = ArrayVec::<f64, MAX_DIM>::new();
        space.project(query, |value| projected.push(value));

        let result = memory::catch(|| Ok(search(&projected)))?;
        self.grove.intact().map(|()| result)
    }
}

/// The working memory of one thread's searches.
struct Scratch {
    list: Shortlist,
    sorter: SortScratch,
    path: LeafPath,
}

impl Scratch {
    const fn new() -> Self {
        Self { list: Shortlist::new(), sorter: SortScratch::new(), path: LeafPath::new() }
    }

    /// Lends the thread's own scratch, since clearing a new one takes as long as a small search.
    #[inline]
    fn with<R>(search: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SCRATCH: RefCell<Scratch> = const { RefCell::new(Scratch::new()) });
        SCRATCH.with(|scratch| match scratch.try_borrow_mut() {
            Ok(mut scratch) => {
                scratch.path.clear();
                search(&mut scratch)
            }
            // A filter is searching too.
            Err(_) => search(&mut Self::new()),
        })
    }
}

#[inline]
pub(crate) fn check_distance(name: &'static str, distance: f64) -> Result<f64> {
    // Adding zero turns -0 into 0, whose bits order as the other keys' do.
    if distance >= 0.0 {
        Ok(distance + 0.0)
    } else {
        Err(Error::argument(name, format!("must be 0 or more, not {distance}")))
    }
}
