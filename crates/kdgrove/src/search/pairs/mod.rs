//! Pairs of points within a radius, in one index or between two.

mod closest;
mod count;
mod tally;
mod weights;

pub use closest::Pair;
use count::PairCount;
use tally::Unweighted;
use weights::{PointWeights, Sums};

use super::batch::{Queries, Task};
use super::plan::leaf_list_pays;
use super::ragged::Ragged;
use super::traverse::bound::{Bound, Collector};
use super::traverse::depth_first::walk;
use super::traverse::leaf_list::LeafList;
use super::traverse::range::BallRegion;
use super::{Search, check_distance};
use crate::kernel::scan::Shortlist;
use crate::memory::{self, CheckedVec};
use crate::points::typed;

use crate::error::{Error, Result};
use crate::metric::RuntimeMetric;

use crate::tree::{Grove, Ranks};

/// A search for pairs of points, from [`Search::pairs`].
///
/// In one index a pair is two different points, the smaller id first. With [`with`](Self::with), it
/// is a point of this index and then one of the other. The search's filter applies to the points of
/// this index.
///
/// ```
/// use kdgrove::prelude::*;
///
/// let tree = KdTree::build(&[[0.0], [1.0], [3.0]])?;
/// assert_eq!(tree.search().pairs().within(2.0)?, [[0, 1], [1, 2]]);
/// assert_eq!(tree.search().pairs().count(&[1.0, 2.0, 3.0])?, [1, 2, 3]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[must_use]
pub struct Pairs<'a> {
    pub(crate) search: Search<'a>,
    pub(crate) other: Option<&'a Grove>,
    pub(crate) cumulative: bool,
}

impl std::fmt::Debug for Pairs<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pairs").field("search", &self.search).finish_non_exhaustive()
    }
}

impl<'a> Pairs<'a> {
    /// With `false`, [`count`](Self::count) and [`count_weighted`](Self::count_weighted) make a
    /// histogram: a pair counts only for the least radius that it is within, or the first of equal
    /// ones.
    ///
    /// Weighted bins are exact, where differences of cumulative sums would lose a light bin that
    /// follows a heavy one.
    ///
    /// ```
    /// use kdgrove::prelude::*;
    ///
    /// let tree = KdTree::build(&[[0.0], [1.0], [3.0]])?;
    /// assert_eq!(tree.search().pairs().cumulative(false).count(&[1.0, 3.0])?, [1, 2]);
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    pub fn cumulative(self, cumulative: bool) -> Self {
        Self { cumulative, ..self }
    }

    /// The pairs of ids whose distance is at most `radius`, in ascending order.
    ///
    /// # Errors
    /// If the radius is invalid, the indexes do not match, the result does not fit in memory, or
    /// the hook cancels.
    pub fn within(&self, radius: f64) -> Result<Vec<[u64; 2]>> {
        memory::catch(|| {
            let ranks = Ranks::new(self.search.grove)?;
            let metric = self.runtime_metric()?;
            let key = metric.key_within(check_distance("radius", radius)?);
            let count = |rank: usize| self.share_of_point(rank, metric, key);
            let ragged = Ragged::new(self.search.grove.len(), &count);
            self.run(radius, &|task, partners| {
                let mut writer = ragged.writer();
                partners(task, &mut |id, others| {
                    writer.push(ranks.of(id), others.iter().map(|&other| [id, other]))
                })?;
                writer.finish();
                Ok(())
            })?;
            let (rows, hook) = (self.search.grove.len(), self.search.hook.as_ref());
            ragged.arrange(rows, hook, |&pair| [pair]).map(|(_, [pairs])| pairs)
        })
    }

    /// How many pairs within `key` the point at `rank` in the order of the tree stands for.
    fn share_of_point(&self, rank: usize, metric: RuntimeMetric<'_>, key: f64) -> f64 {
        let (id, center) = typed!(&self.search.grove.tree, tree => tree.point_at(rank));
        let ball = BallRegion { metric, center: &center, key };
        match self.other {
            _ if !self.search.accepts(id) => 0.0,
            Some(other) => Search::new(other).count_in(&ball) as f64,
            None => (self.search.count_in(&ball) as f64 - 1.0) / 2.0,
        }
    }

    /// Calls `visit` with each id that comes first in some pair within `radius`, and its partners
    /// in ascending order.
    ///
    /// Only one point's partners for each thread are held at a time. The calls come from all
    /// threads, in no particular order.
    ///
    /// # Errors
    /// As for [`within`](Self::within).
    pub fn for_each_within(&self, radius: f64, visit: impl Fn(u64, &[u64]) + Sync) -> Result<()> {
        memory::catch(|| {
            self.run(radius, &|task, partners| {
                partners(task, &mut |id, others| {
                    visit(id, others);
                    Ok(())
                })
            })?;
            Ok(())
        })
    }

    /// The number of pairs whose distance is at most each of `radii`, which may come in any order.
    ///
    /// # Errors
    /// If a radius is invalid, the indexes do not match, or the hook cancels.
    pub fn count(&self, radii: &[f64]) -> Result<Vec<u64>> {
        memory::catch(|| {
            let counts = if self.search.filter.is_some() {
                self.sum_weights(radii, &|_| 1.0, &|_| 1.0)?.counts()
            } else {
                let count = self.pair_count(radii)?;
                let mut counts = count.take(&Unweighted, &Unweighted, &count.meter(1))?;
                if !self.cumulative {
                    count.separate(&mut counts);
                }
                counts.into_iter().map(|count| u64::try_from(count).ok()).collect()
            };
            let counts: Option<_> = counts.into_iter().collect();
            counts.ok_or_else(|| Error::argument("radii", "a count exceeds 2^64"))
        })
    }

    /// Like [`count`](Self::count), but each pair counts as the product of its points' weights.
    ///
    /// `weight` gives the weight of an id of this index, and `other_weight` of one of the other
    /// index, if there is one. Each sum is exact until it is rounded to `f64`, so it does not
    /// depend on threads or on the shape of the trees. Weights that are more than about 11 orders
    /// of magnitude below the largest take further passes over their own pairs.
    ///
    /// # Errors
    /// As for `count`, and if a weight is not finite.
    pub fn count_weighted(
        &self,
        radii: &[f64],
        weight: impl Fn(u64) -> f64 + Sync,
        other_weight: impl Fn(u64) -> f64 + Sync,
    ) -> Result<Vec<f64>> {
        Ok(self.sum_weights(radii, &weight, &other_weight)?.rounded())
    }

    fn sum_weights(
        &self,
        radii: &[f64],
        weight: &Weight<'_>,
        other_weight: &Weight<'_>,
    ) -> Result<Sums> {
        memory::catch(|| {
            let count = self.pair_count(radii)?;
            let own = PointWeights::new(self.search.grove, &|id| {
                if self.search.accepts(id) { weight(id) } else { 0.0 }
            })?;
            let other =
                self.other.map(|other| PointWeights::new(other, other_weight)).transpose()?;
            let mut sums = own.sum(other.as_ref(), &count)?;
            if !self.cumulative {
                count.separate(&mut sums.values);
            }
            Ok(sums)
        })
    }

    fn pair_count(&self, radii: &[f64]) -> Result<PairCount<'_>> {
        let metric = self.runtime_metric()?;
        let key = |&radius: &f64| Ok(metric.key_within(check_distance("radii", radius)?));
        let keys = radii.iter().map(key).collect::<Result<_>>()?;
        Ok(PairCount {
            grove: self.search.grove,
            other: self.other,
            metric,
            keys,
            hook: self.search.hook.as_ref(),
        })
    }

    pub(super) fn runtime_metric(&self) -> Result<RuntimeMetric<'a>> {
        if let Some(other) = self.other {
            self.search.grove.space.check_same(&other.space)?;
        }
        self.search.runtime_metric()
    }

    /// Runs `work` on tasks of this index's points, with a function that finds their partners.
    fn run(
        &self,
        radius: f64,
        work: &(dyn Fn(&Task<'_>, &Partners<'_>) -> Result<()> + Sync),
    ) -> Result<()> {
        let (search, metric) = (&self.search, self.runtime_metric()?);
        let (grove, key) = (
            self.other.unwrap_or(search.grove),
            metric.key_within(check_distance("radius", radius)?),
        );
        let partners = |task: &Task<'_>, visit: &mut VisitPartners<'_>| {
            let (mut list, mut leaves) = (Shortlist::new(), LeafList::new(grove, metric));
            let mut partners =
                Later { search: self.other.is_none().then_some(search), id: 0, ids: Vec::new() };
            task.for_each_group(&mut |group| {
                leaves.prepare(group, leaf_list_pays(group, usize::MAX).then_some(key));
                group.for_each(|center, id| {
                    partners.id = id;
                    partners.ids.clear();
                    if search.accepts(id) {
                        let bound = &mut Bound::within(key, Shortlist::BACKLOG);
                        walk(grove, metric, Some(&leaves), center, &mut list, bound, &mut partners);
                    }
                    if partners.ids.is_empty() {
                        return Ok(());
                    }
                    partners.ids.sort_unstable();
                    grove.intact().and_then(|()| visit(id, &partners.ids))
                })
            })
        };
        Queries::Stored(search.grove)
            .run(grove, 1, search.hook.as_ref(), &|task| work(task, &partners))
    }
}

/// Collects the partners of the point `id`.
struct Later<'a> {
    /// The search, if the partners are of the same index, and so must pass its filter and come
    /// later.
    search: Option<&'a Search<'a>>,
    id: u64,
    ids: Vec<u64>,
}

impl Collector for Later<'_> {
    fn absorb(&mut self, list: &mut Shortlist, _: &mut Bound) {
        if let Some(search) = self.search {
            list.retain(0, |other| (other > self.id) & search.accepts(other));
        }
        self.ids.checked_extend_from_slice(list.ids());
        list.truncate(0);
    }
}

pub(super) type Weight<'a> = dyn Fn(u64) -> f64 + Sync + 'a;
type VisitPartners<'a> = dyn FnMut(u64, &[u64]) -> Result<()> + 'a;
type Partners<'a> = dyn Fn(&Task<'_>, &mut VisitPartners<'_>) -> Result<()> + Sync + 'a;
