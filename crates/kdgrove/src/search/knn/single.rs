//! Finding the k nearest points of one query.

use super::filter_budget::FilterBudget;
use super::top_k::{HeapTopK, SortedTopK};
use crate::error::{Error, Result};
use crate::metric::{Norm, RuntimeMetric};
use crate::points::typed;
use crate::search::plan::{Engine, EngineChoice, SORTED_MAX_K};
use crate::search::traverse::bound::{Bound, Collector, Rules};
use crate::search::traverse::by_centers::walk_by_centers;
use crate::search::traverse::depth_first::{PrefetchHints, WalkStart, walk, walk_from};
use crate::search::traverse::leaf_list::LeafList;
use crate::search::{Neighbor, Scratch, Search};
use crate::tree::Grove;

/// A search with its options checked and turned into keys.
pub(super) struct KnnQuery<'a> {
    pub(super) grove: &'a Grove,
    pub(super) choice: EngineChoice,
    pub(super) metric: RuntimeMetric<'a>,
    pub(super) rules: Rules<'a>,
    /// The key of `max_distance`.
    pub(super) limit: f64,
    /// For a batch with a filter.
    pub(super) budget: Option<&'a FilterBudget<'a>>,
    /// The node of the canopy that [`Engine::TreeByTree`] searches under.
    pub(super) root: usize,
}

impl<'a> KnnQuery<'a> {
    #[inline(always)]
    pub(super) fn new(search: &'a Search<'a>) -> Result<Self> {
        let (metric, limit) = search.reach()?;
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
            rules.shrink =
                1.0 / if metric.norm == Norm::Squares { factor * factor } else { factor };
        }
        Ok(Self {
            grove: search.grove,
            choice: search.choice,
            metric,
            rules,
            limit,
            budget: None,
            root: 0,
        })
    }

    /// Fills `best` with the nearest points whose key is at most `guess`, and returns their number.
    /// Their distances hold keys.
    pub(super) fn find(
        &self,
        query: &[f64],
        leaves: Option<&LeafList<'_>>,
        guess: f64,
        Scratch { list, sorter, path }: &mut Scratch,
        best: &mut [Neighbor],
    ) -> usize {
        let (k, rules, key) = (best.len(), &self.rules, guess.min(self.limit));
        if k == 0 {
            return 0;
        }
        let Self { grove, metric, .. } = *self;
        let mut walk = |list: &mut _, bound: &mut _, collector: &mut dyn Collector| {
            let mut watched;
            let collector: &mut dyn Collector = match self.budget {
                Some(budget) => {
                    watched = budget.watch(collector, k);
                    &mut watched
                }
                None => collector,
            };
            let origin = match self.choice {
                EngineChoice::Only(Engine::FromRoot) => {
                    return walk_by_centers(grove, metric, query, list, bound, collector);
                }
                EngineChoice::Only(Engine::FromLeaf) => {
                    Engine::FromLeaf.has_answered();
                    WalkStart::Below(typed!(&grove.tree, tree => path.follow(tree, query)))
                }
                EngineChoice::Only(Engine::TreeByTree) => {
                    Engine::TreeByTree.has_answered();
                    WalkStart::Root(self.root)
                }
                _ => return walk(grove, metric, leaves, query, list, bound, collector),
            };
            let hints = PrefetchHints::default();
            walk_from(grove, metric, (origin, hints), query, list, bound, collector);
        };
        if k <= SORTED_MAX_K {
            let quota = if guess.is_finite() { SortedTopK::quota(k).max(12) } else { k };
            let mut sorted = SortedTopK { rules, k, sorter, kept: 0 };
            let wanted = if rules.filter.is_none() { k } else { usize::MAX };
            walk(list, &mut Bound { wanted, ..Bound::within(key, quota) }, &mut sorted);
            best.iter_mut().zip(Neighbor::listed(list)).for_each(|(to, from)| *to = from);
            return list.len();
        }
        let mut heap = HeapTopK { rules, best, len: 0 };
        walk(list, &mut Bound::within(key, 1), &mut heap);
        let len = heap.len;
        best[..len].sort_unstable_by_key(Neighbor::order);
        len
    }
}
