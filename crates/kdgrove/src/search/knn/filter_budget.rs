//! Giving up on a filter that rejects much, and indexing the points that it accepts instead.
//!
//! A walk passes every rejected point that is nearer than its neighbors, which may be all points. How
//! many that is shows only during the search. So a batch counts them, and once they have cost as much
//! as a tree of the eligible points would, it builds that tree for the queries that are left.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use crate::build::build;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::scan::Shortlist;
use crate::memory::CheckedVec;
use crate::parallel::{self, into_inner, lock};
use crate::points::{Typed, typed};
use crate::progress::{Meter, Progress};
use crate::rows::Rows;
use crate::search::batch::Queries;
use crate::search::plan::{filter_allowance, filter_budget};
use crate::search::sink::Output;
use crate::search::traverse::bound::{Bound, Collector};
use crate::search::{Filter, Search};
use crate::tree::{Grove, Tree};

/// The points that show the share of the eligible ones.
const SAMPLE: usize = 32;

/// Queries that wait for the tree: their projected coordinates, and their tags.
pub(super) type Deferred = (Vec<f64>, Vec<u64>);

/// The waste of one batch.
pub(super) struct FilterBudget<'a> {
    grove: &'a Grove,
    filter: &'a Filter<'a>,
    wasted: AtomicUsize,
    /// Worked out when it is first needed.
    limit: OnceLock<usize>,
    is_spent: AtomicBool,
    deferred: Mutex<Vec<Deferred>>,
}

impl<'a> FilterBudget<'a> {
    pub(super) fn new(grove: &'a Grove, filter: &'a Filter<'a>) -> Self {
        let (wasted, limit, is_spent, deferred) = Default::default();
        Self { grove, filter, wasted, limit, is_spent, deferred }
    }

    /// If so, any walk may have been cut short, and its query must be deferred.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.is_spent.load(Relaxed)
    }

    pub(super) fn defer(&self, queries: Deferred) {
        lock(&self.deferred).checked_push(queries);
    }

    /// `collector`, for a walk that ends when the budget is spent.
    pub(super) fn watch<'w>(&'w self, collector: &'w mut dyn Collector, k: usize) -> Watched<'w> {
        Watched { budget: self, collector, allowance: filter_allowance(k), kept: 0 }
    }

    fn charge(&self, candidates: usize) {
        let (wasted, len) = (self.wasted.fetch_add(candidates, Relaxed), self.grove.len());
        let limit = || {
            let id = |at| typed!(&self.grove.tree, tree => tree.point_at(at * len / SAMPLE).0);
            filter_budget(
                len,
                (0..SAMPLE).filter(|&at| (self.filter)(id(at))).count() * len / SAMPLE,
            )
        };
        if wasted > filter_budget(len, 0) && wasted > *self.limit.get_or_init(limit) {
            self.is_spent.store(true, Relaxed);
        }
    }

    /// Answers the deferred queries of `search`, if there are any, which had `total` in all.
    pub(super) fn finish(
        self,
        search: &Search<'_>,
        output: Output<'_>,
        total: usize,
    ) -> Result<()> {
        let (points, tags): (Vec<_>, Vec<_>) = into_inner(self.deferred).into_iter().unzip();
        let (axes, meter) = (self.grove.shape().axes, Meter::silent());
        let queries = Rows::listed(parallel::concat(points), axes, parallel::concat(tags));
        if queries.len() == 0 {
            return Ok(());
        }
        self.grove.load_all()?;
        let tree = match &self.grove.tree {
            Typed::F32(tree) => Typed::F32(eligible_tree(tree, self.filter, &meter)?),
            Typed::F64(tree) => Typed::F64(eligible_tree(tree, self.filter, &meter)?),
        };
        let grove = &Grove { space: self.grove.space.clone(), tree };
        let (answered, total) = ((total - queries.len()) as u64, total as u64);
        let mut rest = Search { filter: None, ..search.on(grove) };
        if let Some(hook) = &search.hook {
            rest = rest.progress(move |own| hook(Progress { done: answered + own.done, total }));
        }
        let width = output.width.min(grove.len());
        rest.run_knn(Queries::Given(queries), Output { grove, width, ..output })
    }
}

fn eligible_tree<T: Scalar>(
    tree: &Tree<T>,
    filter: &Filter<'_>,
    meter: &Meter<'_>,
) -> Result<Tree<T>> {
    build(&tree.select::<T>(tree.shape.width, filter), tree.shape, meter)
}

/// Counts the candidates of one walk.
pub(super) struct Watched<'a> {
    budget: &'a FilterBudget<'a>,
    collector: &'a mut dyn Collector,
    /// How many more cost nothing.
    allowance: usize,
    /// Those that the collector has left in the list.
    kept: usize,
}

impl Collector for Watched<'_> {
    fn absorb(&mut self, list: &mut Shortlist, bound: &mut Bound) {
        let new = list.len() - self.kept;
        if new > self.allowance {
            self.budget.charge(new - self.allowance);
        }
        self.allowance = self.allowance.saturating_sub(new);
        if self.budget.is_spent() {
            list.truncate(0);
            *bound = Bound::within(-1.0, 1);
        } else {
            self.collector.absorb(list, bound);
        }
        self.kept = list.len();
    }
}
