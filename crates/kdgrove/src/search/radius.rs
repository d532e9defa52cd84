//! Radius search: the points within a radius: reported, counted or streamed.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::{Queries, Task};
use super::plan::leaf_list_pays;
use super::ragged::Ragged;
use super::report::Ranges;
use super::results::{BoxMatches, Matches, Neighbor};
use super::sink::{Callback, Sink};
use super::traverse::bound::{Bound, Collector, Rules};
use super::traverse::depth_first::walk;
use super::traverse::leaf_list::LeafList;
use super::traverse::range::{BallRegion, Region};
use super::{Scratch, Search, check_distance};
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::kernel::radix::sort_ids;
use crate::kernel::scan::Shortlist;
use crate::kernel::sort::SortScratch;
use crate::memory::{self, try_reserve, try_zeroed};
use crate::metric::RuntimeMetric;
use crate::points::{Coordinate, Points, typed};
use crate::rows::Rows;
use crate::tree::Grove;

/// One radius for all queries, from an `f64`, or one for each, from a reference to several.
///
/// A radius is closed, and may be zero or infinite.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Radius<'a> {
    /// The same for every query.
    Same(f64),
    /// One for each query.
    Each(&'a [f64]),
}

impl From<f64> for Radius<'_> {
    fn from(radius: f64) -> Self {
        Self::Same(radius)
    }
}

impl<'a, R: AsRef<[f64]> + ?Sized> From<&'a R> for Radius<'a> {
    fn from(radii: &'a R) -> Self {
        Self::Each(radii.as_ref())
    }
}

impl<'a> Radius<'a> {
    /// Checks the radii of `rows` queries, and returns the key of each row's.
    pub(crate) fn keys(
        self,
        metric: RuntimeMetric<'a>,
        rows: usize,
    ) -> Result<impl Fn(u64) -> f64 + Sync + use<'a>> {
        let (same, each) = match self {
            Self::Same(radius) => (metric.key_within(check_distance("radius", radius)?), &[][..]),
            Self::Each(radii) if radii.len() == rows => (0.0, radii),
            Self::Each(radii) => {
                return Err(Error::argument(
                    "radius",
                    format!("{} radii for {rows} queries", radii.len()),
                ));
            }
        };
        if let Some(row) = each.iter().position(|&radius| check_distance("radius", radius).is_err())
        {
            return Err(Error::argument(
                "radius",
                format!("row {row}: must be 0 or more, not {}", each[row]),
            ));
        }
        Ok(move |row: u64| each.get(row as usize).map_or(same, |&radius| metric.key_within(radius)))
    }
}

impl Search<'_> {
    /// The points within `radius` of each of `queries`, nearest first.
    ///
    /// # Errors
    /// If a query or a radius is invalid, the result does not fit in memory, or the hook cancels.
    pub fn within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
    ) -> Result<Matches> {
        self.report_within(queries.into(), radius.into())
    }

    fn report_within(&self, queries: Points<'_>, radius: Radius<'_>) -> Result<Matches> {
        memory::catch(|| {
            let (metric, rows) = (self.runtime_metric()?, queries.len());
            let (key, queries) = (radius.keys(metric, rows)?, self.admit(queries)?);
            let count = |at: usize| {
                let (center, key) = (queries.row(at), key(queries.ids.get(at)));
                self.count_in(&BallRegion { metric, center, key }) as f64
            };
            let ragged = Ragged::new(queries.len(), &count);
            self.run_within(Queries::Given(queries.slice(0..queries.len())), &key, &ragged)?;
            let fields = |neighbor: &Neighbor| [[neighbor.id], [neighbor.distance.to_bits()]];
            let (offsets, [ids, distances]) = ragged.arrange(rows, self.hook.as_ref(), fields)?;
            let (ids, distances) = (ids.into_flattened(), distances.into_flattened());
            Ok(Matches { offsets, ids, distances: bytemuck::cast_vec(distances) })
        })
    }

    /// The ids that [`within`](Self::within) finds, ascending in each row.
    ///
    /// For long rows this is several times as fast, since subtrees inside the radius are listed
    /// without being measured.
    ///
    /// ```
    /// use kdgrove::prelude::*;
    ///
    /// let tree = KdTree::build(&[[0.0], [1.0], [3.0]])?;
    /// assert_eq!(tree.search().ids_within(&[[2.5]], 2.0)?.ids, [1, 2]);
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `within`.
    pub fn ids_within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
    ) -> Result<BoxMatches> {
        self.report_ids_within(queries.into(), radius.into())
    }

    fn report_ids_within(&self, queries: Points<'_>, radius: Radius<'_>) -> Result<BoxMatches> {
        memory::catch(|| {
            let (metric, rows) = (self.runtime_metric()?, queries.len());
            let balls = BallQueries { metric, key: &radius.keys(metric, rows)? };
            self.report_ids(&balls, &self.admit(queries)?, rows)
        })
    }

    /// For each of `queries`, the ids that `choose` picks from the points within `radius`, ascending.
    pub(crate) fn choose_within(
        &self,
        queries: &Rows<'_, f64>,
        radius: f64,
        choose: &Choose<'_>,
    ) -> Result<BoxMatches> {
        let (grove, metric, rows) = (self.grove, self.runtime_metric()?, queries.len());
        let key = metric.key_within(radius);
        let count = |row: usize| {
            self.count_in(&BallRegion { metric, center: queries.row(row), key }) as f64
        };
        self.gather_ids((queries, rows), &count, &|task, writer| {
            let (mut list, mut spare) = (Shortlist::new(), Vec::new());
            let mut chosen = ChosenIds { choose, row: 0, ids: Vec::new() };
            for_each_ball(grove, metric, task, &|_| key, |ball, row, leaves| {
                chosen.row = row as usize;
                chosen.ids.clear();
                let bound = &mut Bound::within(key, Shortlist::BACKLOG);
                walk(grove, metric, Some(leaves), ball.center, &mut list, bound, &mut chosen);
                sort_ids(&mut chosen.ids, &mut spare);
                writer.push(chosen.row, chosen.ids.iter().copied())
            })
        })
    }

    /// Hands `sink` the points within the `key` of each of `queries`.
    pub(crate) fn run_within(
        &self,
        queries: Queries<'_>,
        key: &RadiusKeys<'_>,
        sink: &dyn Sink,
    ) -> Result<()> {
        let (output, rules) = (self.output(sink, usize::MAX, false)?, self.rules());
        queries.run(self.grove, 1, self.hook.as_ref(), &|task| {
            let mut scratch = Scratch::new();
            output.task(|outlet| {
                for_each_ball(self.grove, output.metric, task, key, |ball, row, leaves| {
                    let found = &mut outlet.neighbors;
                    report(self.grove, &rules, &ball, Some(leaves), &mut scratch, found)?;
                    outlet.deliver_first(row, ball.center, outlet.neighbors.len())
                })
            })
        })
    }

    /// Replaces the contents of `neighbors` with the points within `radius` of `query`, nearest
    /// first. Uses no threads, and allocates only to grow `neighbors`.
    ///
    /// # Errors
    /// If the query or the radius is invalid, or the result does not fit in memory.
    pub fn within_into<T: Coordinate>(
        &self,
        query: &[T],
        radius: f64,
        neighbors: &mut Vec<Neighbor>,
    ) -> Result<()> {
        let (metric, rules) = (self.runtime_metric()?, self.rules());
        let key = metric.key_within(check_distance("radius", radius)?);
        self.with_query(query, |center| {
            let ball = BallRegion { metric, center, key };
            Scratch::with(|scratch| report(self.grove, &rules, &ball, None, scratch, neighbors))
        })??;
        neighbors.iter_mut().for_each(|found| found.distance = metric.distance(found.distance));
        Ok(())
    }

    /// Calls `visit` with the row of each query and its points within `radius`, nearest first.
    ///
    /// Only one row for each thread is held at a time. The calls come from all threads, in no
    /// particular order.
    ///
    /// # Errors
    /// As for [`within`](Self::within).
    pub fn for_each_within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
        visit: impl Fn(usize, &[Neighbor]) + Sync,
    ) -> Result<()> {
        memory::catch(|| {
            let queries = queries.into();
            let key = radius.into().keys(self.runtime_metric()?, queries.len())?;
            let sink = Callback(&|row, found| visit(row as usize, found));
            self.run_within(Queries::Given(self.admit(queries)?), &key, &sink)
        })
    }

    /// The number of points within `radius` of each of `queries`.
    ///
    /// Without a filter, subtrees inside the radius are counted without being visited.
    ///
    /// # Errors
    /// As for [`within`](Self::within).
    pub fn count_within<'q>(
        &self,
        queries: impl Into<Points<'q>>,
        radius: impl Into<Radius<'q>>,
    ) -> Result<Vec<u64>> {
        self.count_in_balls(queries.into(), radius.into())
    }

    fn count_in_balls(&self, queries: Points<'_>, radius: Radius<'_>) -> Result<Vec<u64>> {
        memory::catch(|| {
            let (metric, rows) = (self.runtime_metric()?, queries.len());
            let key = radius.keys(metric, rows)?;
            let mut counts = try_zeroed(rows, 1)?;
            let words = shared(&mut counts);
            let store = |row: u64, count: usize| words[row as usize].store(count as u64, Relaxed);
            self.run_count(Queries::Given(self.admit(queries)?), &key, &store)?;
            Ok(counts)
        })
    }

    /// Calls `store` with the tag of each query and the number of points within its `key`.
    pub(crate) fn run_count(
        &self,
        queries: Queries<'_>,
        key: &RadiusKeys<'_>,
        store: &(dyn Fn(u64, usize) + Sync),
    ) -> Result<()> {
        let (grove, metric, filter) = (self.grove, self.runtime_metric()?, self.filter.as_deref());
        queries.run(grove, 1, self.hook.as_ref(), &|task| {
            let mut list = Shortlist::new();
            for_each_ball(grove, metric, task, key, |ball, tag, leaves| {
                // Where few leaves are near, hardly any subtree lies inside.
                let count = if ball.key <= leaves.reach && filter.is_none() {
                    leaves.count(ball.center, ball.key)
                } else {
                    typed!(&grove.tree, tree => ball.count(tree, filter, &mut list))
                };
                store(tag, count);
                Ok(())
            })
        })
    }
}

/// The key of the radius of each row.
type RadiusKeys<'a> = dyn Fn(u64) -> f64 + Sync + 'a;

/// Takes a query's row and the keys and ids of some candidates, and appends the ids that it wants.
type Choose<'a> = dyn Fn(usize, &[f64], &[u64], &mut Vec<u64>) + Sync + 'a;

struct ChosenIds<'a> {
    choose: &'a Choose<'a>,
    row: usize,
    ids: Vec<u64>,
}

impl Collector for ChosenIds<'_> {
    fn absorb(&mut self, list: &mut Shortlist, _: &mut Bound) {
        (self.choose)(self.row, list.keys(), list.ids(), &mut self.ids);
        list.truncate(0);
    }
}

/// Rows of centers.
struct BallQueries<'a> {
    metric: RuntimeMetric<'a>,
    key: &'a RadiusKeys<'a>,
}

impl Ranges for BallQueries<'_> {
    fn region<'a>(&'a self, center: &'a [f64], row: u64) -> impl Region + Sync {
        BallRegion { metric: self.metric, center, key: (self.key)(row) }
    }
}

/// Calls `visit` with the ball and the row of each query of `task`, and the leaves near it.
fn for_each_ball(
    grove: &Grove,
    metric: RuntimeMetric<'_>,
    task: &Task<'_>,
    key: &RadiusKeys<'_>,
    mut visit: impl FnMut(BallRegion<'_>, u64, &LeafList<'_>) -> Result<()>,
) -> Result<()> {
    let (mut leaves, mut keys) = (LeafList::new(grove, metric), Vec::new());
    task.for_each_group(&mut |group| {
        keys.extend(group.tags.iter().rev().map(|&row| key(row)));
        let reach = || keys.iter().copied().fold(0.0, f64::max);
        leaves.prepare(group, leaf_list_pays(group, usize::MAX).then(reach));
        group.for_each(|center, row| {
            let key = keys.pop().expect("each query has a key");
            visit(BallRegion { metric, center, key }, row, &leaves)
        })
    })
}

/// Replaces `found` with the points in `ball`, nearest first, with keys for distances.
fn report(
    grove: &Grove,
    rules: &Rules<'_>,
    ball: &BallRegion<'_>,
    leaves: Option<&LeafList<'_>>,
    Scratch { list, sorter, .. }: &mut Scratch,
    found: &mut Vec<Neighbor>,
) -> Result<()> {
    found.clear();
    let mut all = All { rules, sorter, unsorted: false, found, batches: 0, outcome: Ok(()) };
    let bound = &mut Bound::within(ball.key, Shortlist::BACKLOG);
    walk(grove, ball.metric, leaves, ball.center, list, bound, &mut all);
    all.outcome?;
    if all.unsorted {
        found.sort_unstable_by_key(Neighbor::order);
    }
    Ok(())
}

/// Appends every candidate to a vector, with its key for a distance.
struct All<'a> {
    rules: &'a Rules<'a>,
    sorter: &'a mut SortScratch,
    unsorted: bool,
    found: &'a mut Vec<Neighbor>,
    batches: usize,
    outcome: Result<()>,
}

impl Collector for All<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        self.rules.apply_filter(list, 0);
        // Most reports are one batch, which the vector sort finishes.
        if self.batches == 0 && list.len() < bound.quota {
            list.sort(self.rules.isa, self.sorter);
        } else if list.len() > 0 {
            self.unsorted = true;
        }
        self.batches += 1;
        match try_reserve(self.found, list.len()) {
            Ok(()) => self.found.extend(Neighbor::listed(list)),
            Err(error) => (self.outcome, *bound) = (Err(error), Bound::within(-1.0, 1)),
        }
        list.truncate(0);
    }
}
