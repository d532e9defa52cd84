//! The k nearest of a batch in the order of the tree, a group of close queries at a time: in
//! packets, from a list of leaves, or by walks that start from a bound that the last queries
//! suggest.

use std::mem::take;

use super::filter_budget::{Deferred, FilterBudget};
use super::packet::{CellLeaves, LANES, Packet};
use super::radius_estimate::RadiusEstimate;
use super::single::KnnQuery;
use crate::error::Result;
use crate::kernel::PADDING;
use crate::memory::{CheckedVec, filled};
use crate::progress::{Hook, Pacer};
use crate::search::Scratch;
use crate::search::backoff::Backoff;
use crate::search::batch::{Queries, QueryGroup};
use crate::search::plan::{Engine, Plan};
use crate::search::results::Neighbor;
use crate::search::sink::{Outlet, Output};
use crate::search::traverse::leaf_list::LeafList;

/// How many queries of a packet ahead they are announced to the sink.
const LEAD: usize = 8;

pub(super) fn search(
    query: &KnnQuery<'_>,
    plan: Plan,
    queries: Queries<'_>,
    hook: Option<&Hook<'_>>,
    output: Output<'_>,
) -> Result<()> {
    let cell_leaves = CellLeaves::default();
    queries.run(query.grove, plan.min_task, hook, &|task| {
        let mut searcher = BatchSearcher::new(query, plan, &cell_leaves, output.k());
        output.task(|outlet| task.for_each_group(&mut |group| searcher.answer(group, outlet)))?;
        query.budget.into_iter().for_each(|budget| budget.defer(take(&mut searcher.deferred)));
        Ok(())
    })
}

/// Answers the queries of one task, each with what the earlier ones showed.
struct BatchSearcher<'a> {
    query: &'a KnnQuery<'a>,
    plan: Plan,
    cell_leaves: &'a CellLeaves,
    /// None until it is first needed, and then one.
    packet: Vec<Packet<'a>>,
    /// Passes over packets while they leave most of their queries to the walk.
    backoff: Backoff,
    estimate: RadiusEstimate,
    leaves: LeafList<'a>,
    /// Whether the queries of the group will read the same leaves.
    is_dense: bool,
    scratch: Scratch,
    best: Vec<Neighbor>,
    /// The last query, and how much of `best` is its answer.
    last: (Vec<f64>, usize),
    deferred: Deferred,
}

impl<'a> BatchSearcher<'a> {
    fn new(query: &'a KnnQuery<'a>, plan: Plan, cell_leaves: &'a CellLeaves, k: usize) -> Self {
        Self {
            query,
            plan,
            cell_leaves,
            packet: Vec::new(),
            backoff: Backoff::default(),
            estimate: RadiusEstimate::new(k),
            leaves: LeafList::new(query.grove, query.metric),
            is_dense: false,
            scratch: Scratch::new(),
            best: filled(k, Neighbor::default()),
            last: (Vec::new(), 0),
            deferred: Deferred::default(),
        }
    }

    fn answer(&mut self, group: &mut QueryGroup<'_>, outlet: &mut Outlet<'_>) -> Result<()> {
        if self.defers(&group.points, &group.tags) {
            return Ok(());
        }
        outlet.receiver.expect_group(&group.tags);
        let packed = self.plan.uses_packets(group) && (self.plan.forced || self.backoff.is_due());
        (group.fetches, self.is_dense) = (packed, !packed && self.plan.lists_leaves(group));
        let reach = self.is_dense.then(|| self.estimate.second_guess().min(self.query.limit));
        self.leaves.prepare(group, reach);
        if packed {
            return self.answer_in_packets(group, outlet);
        }
        group.tags.iter().for_each(|&tag| outlet.receiver.expect(tag));
        let QueryGroup { points, tags, width, pacer, .. } = group;
        let mut queries = points.chunks_exact(*width).zip(&*tags);
        queries.try_for_each(|(query, &tag)| self.answer_by_walk(query, tag, outlet, pacer))
    }

    /// Sets `queries` aside if the filter has used up its budget.
    #[inline]
    fn defers(&mut self, queries: &[f64], tags: &[u64]) -> bool {
        let is_spent = self.query.budget.is_some_and(FilterBudget::is_spent);
        if is_spent {
            self.deferred.0.checked_extend_from_slice(queries);
            self.deferred.1.checked_extend_from_slice(tags);
        }
        is_spent
    }

    fn answer_in_packets(
        &mut self,
        QueryGroup { points, tags, width, pacer, .. }: &mut QueryGroup<'_>,
        outlet: &mut Outlet<'_>,
    ) -> Result<()> {
        let mut kept = take(&mut self.packet);
        if kept.is_empty() {
            kept.checked_reserve_exact(1);
            kept.push(Packet::new(self.query, self.cell_leaves, self.best.len()));
        }
        let (packet, with_points) = (&mut kept[0], outlet.takes_points());
        if with_points {
            packet.keep_points();
        }
        // Packets of about equal size, in whole vectors.
        let size = tags.len().div_ceil(tags.len().div_ceil(LANES)).next_multiple_of(PADDING);
        for (queries, tags) in points.chunks(size * *width).zip(tags.chunks(size)) {
            let mut walked = 0;
            tags.iter().take(LEAD).for_each(|&tag| outlet.receiver.expect(tag));
            packet.search(queries, &mut |lane, settled| {
                tags.get(lane + LEAD).into_iter().for_each(|&tag| outlet.receiver.expect(tag));
                let query = &queries[lane * *width..][..*width];
                let Some((found, points)) = settled else {
                    walked += 1;
                    return self.answer_by_walk(query, tags[lane], outlet, pacer);
                };
                Engine::Packet.has_answered();
                if with_points {
                    outlet.deliver_with_points(tags[lane], found, points)?;
                } else {
                    outlet.deliver_row(tags[lane], query, found)?;
                }
                pacer.step()
            })?;
            self.backoff.record(2 * walked <= tags.len());
        }
        self.packet = kept;
        Ok(())
    }

    #[inline(never)]
    fn answer_by_walk(
        &mut self,
        query: &[f64],
        tag: u64,
        outlet: &mut Outlet<'_>,
        pacer: &mut Pacer<'_>,
    ) -> Result<()> {
        // Copies of a point follow each other in the order of the tree.
        if self.last.0 != query {
            self.last.0.resize(query.len(), 0.0);
            self.last.0.iter_mut().zip(query).for_each(|(to, from)| *to = *from);
            self.last.1 = self.walk(query);
        }
        if self.defers(query, &[tag]) {
            return Ok(());
        }
        outlet.deliver_row(tag, query, &self.best[..self.last.1])?;
        pacer.step()
    }

    /// Fills `best`, and returns how much of it.
    #[inline]
    fn walk(&mut self, point: &[f64]) -> usize {
        let Self { query, estimate, leaves, scratch, best, .. } = self;
        let k = best.len();
        // An approximate answer would depend on the guess, and so on the other queries.
        // And a walk finds the bound for one neighbor faster than it recovers from a wrong guess.
        if query.rules.shrink < 1.0 || k == 0 || k == 1 && !self.is_dense {
            return query.find(point, Some(leaves), f64::INFINITY, scratch, best);
        }
        let mut guess =
            if leaves.reach < 0.0 { estimate.guess() } else { estimate.guess().min(leaves.reach) };
        let mut len = query.find(point, Some(leaves), guess, scratch, best);
        let missed = len < k && guess < query.limit;
        while len < k && guess < query.limit {
            guess = if guess < leaves.reach { leaves.reach } else { f64::INFINITY };
            len = query.find(point, Some(leaves), guess, scratch, best);
        }
        estimate.learn(if len == k { best[k - 1].distance } else { query.limit }, missed);
        len
    }
}
