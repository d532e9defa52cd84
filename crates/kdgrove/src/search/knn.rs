//! The k nearest neighbors: of one query, of a batch, and of every point.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::Queries;
use super::collect::{Few, Many, Rules};
use super::forecast::Forecast;
use super::results::{Neighbor, Neighbors};
use super::walk::{Bound, walk};
use super::{Scratch, Search, check_distance};
use crate::error::{Error, Result};
use crate::kernel::memory::{prefetch, shared, try_reserve, try_zeroed};
use crate::metric::{Norm, Ruler};
use crate::points::{Coordinate, Points};
use crate::tree::{Grove, Ranks};

impl Search<'_> {
    /// The point nearest to `query`, if any is eligible. Uses no threads and does not allocate.
    ///
    /// # Errors
    /// If the query or an option is invalid.
    pub fn nearest<T: Coordinate>(&self, query: &[T]) -> Result<Option<Neighbor>> {
        Ok(self
            .knn_into(query, &mut [Neighbor::default()])?
            .first()
            .copied())
    }

    /// Fills `neighbors` with the points nearest to `query`, and returns the part that was filled.
    /// Uses no threads and does not allocate.
    ///
    /// ```
    /// use kdgrove::prelude::*;
    ///
    /// let tree = KdTree::build(&[[0.0, 0.0], [3.0, 4.0]])?;
    /// let mut buffer = [Neighbor::default(); 10];
    /// let found = tree.search().knn_into(&[3.0, 3.0], &mut buffer)?;
    /// assert_eq!((found.len(), found[0].id, found[0].distance), (2, 1, 1.0));
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the query or an option is invalid.
    pub fn knn_into<'n, T: Coordinate>(
        &self,
        query: &[T],
        neighbors: &'n mut [Neighbor],
    ) -> Result<&'n [Neighbor]> {
        let finder = Finder::new(self)?;
        let len = self.with_query(query, |query| {
            finder.find(query, f64::INFINITY, &mut Scratch::new(), neighbors)
        })?;
        let found = &mut neighbors[..len];
        found
            .iter_mut()
            .for_each(|neighbor| neighbor.distance = finder.ruler.distance(neighbor.distance));
        Ok(found)
    }

    /// The `k` points nearest to each of `queries`.
    ///
    /// # Errors
    /// If a query or an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        self.knn_of(queries.into(), k)
    }

    fn knn_of(&self, queries: Points<'_>, k: usize) -> Result<Neighbors> {
        let (rows, width) = (queries.len(), k.min(self.grove.len()));
        let queries = self.admit(queries)?;
        let mut table = new_table(rows, width)?;
        if queries.len() < rows {
            table.ids.fill(Neighbors::MISSING);
            table.distances.fill(f64::INFINITY);
        }
        self.tabulate(Queries::Given(queries), None, table)
    }

    /// The `k` other points nearest to each point. Row `i` belongs to the `i`-th smallest id.
    ///
    /// A point is left out of its own row by its id, so its copies are its nearest neighbors.
    ///
    /// # Errors
    /// If an option is invalid, the result does not fit in memory, or the hook cancels.
    pub fn knn_graph(&self, k: usize) -> Result<Neighbors> {
        let rows = self.grove.len();
        let table = new_table(rows, k.min(rows.saturating_sub(1)))?;
        let ranks = Ranks::new(self.grove)?;
        self.tabulate(Queries::Stored(self.grove), Some(&ranks), table)
    }

    /// Fills in `table`. With `ranks`, the queries are the tree's own points.
    fn tabulate(
        &self,
        queries: Queries<'_>,
        ranks: Option<&Ranks>,
        mut table: Neighbors,
    ) -> Result<Neighbors> {
        let (finder, width) = (Finder::new(self)?, table.width);
        let (ids, distances) = (shared(&mut table.ids), shared(&mut table.distances));
        let k = width + usize::from(ranks.is_some());
        queries.run(self.grove, self.hook.as_ref(), |piece| {
            let (mut scratch, mut forecast, mut best) =
                (Scratch::new(), Forecast::new(), Vec::new());
            try_reserve(&mut best, k)?;
            best.resize(k, Neighbor::default());
            piece.for_each(|query, tag| {
                let (row, own) = ranks.map_or((tag as usize, Neighbors::MISSING), |ranks| {
                    (ranks.of(tag), tag)
                });
                let (ids, distances) = (
                    &ids[row * width..][..width],
                    &distances[row * width..][..width],
                );
                prefetch(ids);
                prefetch(distances);
                let len = finder.find_next(query, &mut forecast, &mut scratch, &mut best);
                let mut others = best[..len].iter().filter(|neighbor| neighbor.id != own);
                for (id, distance) in ids.iter().zip(distances) {
                    let next = others
                        .next()
                        .map(|other| (other.id, finder.ruler.distance(other.distance)));
                    let next = next.unwrap_or((Neighbors::MISSING, f64::INFINITY));
                    id.store(next.0, Relaxed);
                    distance.store(next.1.to_bits(), Relaxed);
                }
                Ok(())
            })
        })?;
        Ok(table)
    }
}

fn new_table(rows: usize, width: usize) -> Result<Neighbors> {
    Ok(Neighbors {
        ids: try_zeroed(rows, width)?,
        distances: try_zeroed(rows, width)?,
        width,
        rows,
    })
}

/// A search with its options checked and turned into keys.
struct Finder<'a> {
    grove: &'a Grove,
    ruler: Ruler<'a>,
    rules: Rules<'a>,
    /// The key of `max_distance`.
    limit: f64,
}

impl<'a> Finder<'a> {
    #[inline]
    fn new(search: &'a Search<'a>) -> Result<Self> {
        let ruler = search.ruler()?;
        let limit = ruler.key_within(check_distance("max_distance", search.max_distance)?);
        let mut rules = search.rules();
        if search.approx != 0.0 {
            if !(0.0..f64::INFINITY).contains(&search.approx) {
                return Err(Error::argument(
                    "approx",
                    format!("must be finite and not negative, not {}", search.approx),
                ));
            }
            // An angle grows faster than its chord, by up to half a turn against a diameter.
            let on_sphere = search.metric.latitude_axis().is_some();
            let factor = 1.0 + search.approx;
            let factor = if on_sphere {
                1.0 / libm::sin(std::f64::consts::FRAC_PI_2 / factor)
            } else {
                factor
            };
            rules.shrink = 1.0
                / if ruler.norm == Norm::Squares {
                    factor * factor
                } else {
                    factor
                };
        }
        Ok(Self {
            grove: search.grove,
            ruler,
            rules,
            limit,
        })
    }

    /// Fills `best` with the nearest points whose key is at most `guess`, and returns their number.
    /// Their distances hold keys.
    fn find(
        &self,
        query: &[f64],
        guess: f64,
        scratch: &mut Scratch,
        best: &mut [Neighbor],
    ) -> usize {
        let (k, rules, key) = (best.len(), self.rules, guess.min(self.limit));
        let Scratch { list, sorter } = scratch;
        if k == 0 {
            return 0;
        }
        if k <= Few::MAX {
            let quota = if guess.is_finite() && k > 1 {
                Few::quota(k)
            } else {
                k
            };
            let mut few = Few {
                rules,
                k,
                sorter,
                kept: 0,
            };
            walk(
                self.grove,
                self.ruler,
                query,
                list,
                Bound::within(key, quota),
                &mut few,
            );
            best.iter_mut()
                .zip(Neighbor::listed(list))
                .for_each(|(to, from)| *to = from);
            return list.len();
        }
        let mut many = Many {
            rules,
            best,
            len: 0,
        };
        walk(
            self.grove,
            self.ruler,
            query,
            list,
            Bound::within(key, 1),
            &mut many,
        );
        let len = many.len;
        best[..len].sort_unstable_by_key(Neighbor::order);
        len
    }

    /// Like [`find`](Self::find) without a guess, but faster after queries nearby.
    #[inline]
    fn find_next(
        &self,
        query: &[f64],
        forecast: &mut Forecast,
        scratch: &mut Scratch,
        best: &mut [Neighbor],
    ) -> usize {
        // An approximate answer would depend on the guess, and so on the other queries.
        if self.rules.shrink < 1.0 || best.len() <= 1 {
            return self.find(query, f64::INFINITY, scratch, best);
        }
        let guess = forecast.guess();
        let mut len = self.find(query, guess, scratch, best);
        let missed = len < best.len() && guess < self.limit;
        if missed {
            len = self.find(query, f64::INFINITY, scratch, best);
        }
        forecast.learn(
            if len == best.len() {
                best[len - 1].distance
            } else {
                self.limit
            },
            missed,
        );
        len
    }
}
