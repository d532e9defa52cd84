//! The points within a radius: reported, counted or streamed.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::{Piece, Queries};
use super::bound::Bound;
use super::collect::{All, Count, Rules};
use super::cover::{Ball, Region};
use super::ragged::{Found, Ragged};
use super::results::{Matches, Neighbor};
use super::size_guard::SizeGuard;
use super::vicinity::Vicinity;
use super::walk::walk;
use super::{Scratch, Search, check_distance};
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::kernel::scan::Shortlist;
use crate::memory::{self, try_reserve, try_zeroed};
use crate::metric::Ruler;
use crate::points::{Coordinate, Points, typed};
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
        ruler: Ruler<'a>,
        rows: usize,
    ) -> Result<impl Fn(u64) -> f64 + Sync + use<'a>> {
        let (same, each) = match self {
            Self::Same(radius) => (ruler.key_within(check_distance("radius", radius)?), &[][..]),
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
        Ok(move |row: u64| each.get(row as usize).map_or(same, |&radius| ruler.key_within(radius)))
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
            let (reporter, rows) = (Reporter::new(self)?, queries.len());
            let key = radius.keys(reporter.ruler, rows)?;
            let queries = self.admit(queries)?;
            let count = |at: usize| {
                let (center, key) = (queries.row(at), key(queries.ids.get(at)));
                self.count_in(&Ball { ruler: reporter.ruler, center, key }) as f64
            };
            let guard = SizeGuard::new(queries.len(), size_of::<Neighbor>(), &count);
            let batch = Queries::Given(queries.slice(0..queries.len()));
            let pieces = batch.run(self.grove, self.hook.as_ref(), |piece| {
                let mut found = Found::new();
                reporter.for_each(piece, &key, |row, neighbors| {
                    try_reserve(&mut found.entries, neighbors.len())?;
                    found.entries.extend_from_slice(neighbors);
                    found.close(row, &guard)
                })?;
                Ok(found)
            })?;
            let ragged = Ragged::new(pieces, rows, self.hook.as_ref())?;
            let ids = ragged.column(|neighbor| [neighbor.id])?;
            let distances = ragged.column(|neighbor| [neighbor.distance.to_bits()])?;
            Ok(Matches { offsets: ragged.offsets, ids, distances })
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
        let reporter = Reporter::new(self)?;
        let key = reporter.ruler.key_within(check_distance("radius", radius)?);
        self.with_query(query, |query| {
            Scratch::with(|scratch| reporter.report(query, None, key, scratch, neighbors))
        })?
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
            let (reporter, queries) = (Reporter::new(self)?, queries.into());
            let key = radius.into().keys(reporter.ruler, queries.len())?;
            Queries::Given(self.admit(queries)?).run(self.grove, self.hook.as_ref(), |piece| {
                reporter.for_each(piece, &key, |row, neighbors| {
                    visit(row, neighbors);
                    Ok(())
                })
            })?;
            Ok(())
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
            let (ruler, rows) = (self.ruler()?, queries.len());
            let key = radius.keys(ruler, rows)?;
            let mut counts = try_zeroed(rows, 1)?;
            let (words, filter) = (shared(&mut counts), self.filter.as_deref());
            Queries::Given(self.admit(queries)?).run(self.grove, self.hook.as_ref(), |piece| {
                let mut list = Shortlist::new();
                for_each_ball(self.grove, ruler, piece, &key, |ball, row, vicinity| {
                    // Where few leaves are near, hardly any subtree lies inside.
                    let count = if ball.key <= vicinity.reach {
                        let (mut count, bound) = (
                            Count { filter, total: 0 },
                            &mut Bound::within(ball.key, Shortlist::BACKLOG),
                        );
                        walk(
                            self.grove,
                            ruler,
                            Some(vicinity),
                            ball.center,
                            &mut list,
                            bound,
                            &mut count,
                        );
                        count.total
                    } else {
                        typed!(&self.grove.tree, tree => ball.count(tree, filter, &mut list))
                    };
                    words[row].store(count as u64, Relaxed);
                    Ok(())
                })
            })?;
            Ok(counts)
        })
    }
}

/// Calls `visit` with the ball and the row of each query of `piece`, and the leaves near it.
fn for_each_ball(
    grove: &Grove,
    ruler: Ruler<'_>,
    piece: &Piece<'_>,
    key: impl Fn(u64) -> f64,
    mut visit: impl FnMut(Ball<'_>, usize, &Vicinity<'_>) -> Result<()>,
) -> Result<()> {
    let (mut vicinity, mut keys) = (Vicinity::new(grove, ruler), Vec::new());
    piece.for_each_flock(|flock| {
        keys.extend(flock.tags.iter().rev().map(|&row| key(row)));
        vicinity.survey(flock, keys.iter().copied().fold(0.0, f64::max));
        flock.for_each(|center, row| {
            let key = keys.pop().expect("each query has a key");
            visit(Ball { ruler, center, key }, row as usize, &vicinity)
        })
    })
}

/// A search with its options checked.
struct Reporter<'a> {
    grove: &'a Grove,
    ruler: Ruler<'a>,
    rules: Rules<'a>,
}

impl<'a> Reporter<'a> {
    fn new(search: &'a Search<'a>) -> Result<Self> {
        Ok(Self { grove: search.grove, ruler: search.ruler()?, rules: search.rules() })
    }

    /// Calls `visit` with the row of each query of `piece` and the points within its `key`.
    fn for_each(
        &self,
        piece: &Piece<'_>,
        key: impl Fn(u64) -> f64,
        mut visit: impl FnMut(usize, &[Neighbor]) -> Result<()>,
    ) -> Result<()> {
        let (mut scratch, mut found) = (Scratch::new(), Vec::new());
        for_each_ball(self.grove, self.ruler, piece, key, |ball, row, vicinity| {
            self.report(ball.center, Some(vicinity), ball.key, &mut scratch, &mut found)?;
            visit(row, &found)
        })
    }

    /// Replaces `found` with the points whose key from `query` is at most `key`, nearest first.
    fn report(
        &self,
        query: &[f64],
        vicinity: Option<&Vicinity<'_>>,
        key: f64,
        Scratch { list, sorter, .. }: &mut Scratch,
        found: &mut Vec<Neighbor>,
    ) -> Result<()> {
        found.clear();
        let mut all =
            All { rules: &self.rules, sorter, unsorted: false, found, batches: 0, outcome: Ok(()) };
        walk(
            self.grove,
            self.ruler,
            vicinity,
            query,
            list,
            &mut Bound::within(key, Shortlist::BACKLOG),
            &mut all,
        );
        all.outcome.and(self.grove.intact())?;
        if all.unsorted {
            found.sort_unstable_by_key(Neighbor::order);
        }
        found
            .iter_mut()
            .for_each(|neighbor| neighbor.distance = self.ruler.distance(neighbor.distance));
        Ok(())
    }
}
