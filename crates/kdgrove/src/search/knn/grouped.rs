//! The k nearest of a batch in the order of the tree, a group of close queries at a time: in
//! packets, from a list of leaves, or by walks that start from a bound that the last queries
//! suggest.

use super::packet::{CellLeaves, LANES, Packet};
use super::radius_estimate::RadiusEstimate;
use super::single::KnnQuery;
use crate::error::Result;
use crate::kernel::PADDING;
use crate::memory::filled;
use crate::progress::Hook;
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
        output.task(|outlet| task.for_each_group(&mut |group| searcher.answer(group, outlet)))
    })
}

/// Answers the queries of one task, each with what the earlier ones showed.
struct BatchSearcher<'a> {
    query: &'a KnnQuery<'a>,
    plan: Plan,
    cell_leaves: &'a CellLeaves,
    /// Made when it is first needed.
    packet: Option<Box<Packet<'a>>>,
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
}

impl<'a> BatchSearcher<'a> {
    fn new(query: &'a KnnQuery<'a>, plan: Plan, cell_leaves: &'a CellLeaves, k: usize) -> Self {
        Self {
            query,
            plan,
            cell_leaves,
            packet: None,
            backoff: Backoff::default(),
            estimate: RadiusEstimate::new(k),
            leaves: LeafList::new(query.grove, query.metric),
            is_dense: false,
            scratch: Scratch::new(),
            best: filled(k, Neighbor::default()),
            last: (Vec::new(), 0),
        }
    }

    fn answer(&mut self, group: &mut QueryGroup<'_>, outlet: &mut Outlet<'_>) -> Result<()> {
        outlet.receiver.expect_group(&group.tags);
        let packed = self.plan.uses_packets(group) && (self.plan.forced || self.backoff.is_due());
        (group.fetches, self.is_dense) = (packed, !packed && self.plan.lists_leaves(group));
        let reach = self.is_dense.then(|| self.estimate.second_guess().min(self.query.limit));
        self.leaves.prepare(group, reach);
        if packed {
            return self.answer_in_packets(group, outlet);
        }
        group.tags.iter().for_each(|&tag| outlet.receiver.expect(tag));
        group.for_each(|query, tag| outlet.deliver(tag, query, self.find(query).iter().copied()))
    }

    fn answer_in_packets(
        &mut self,
        QueryGroup { points, tags, width, pacer, .. }: &mut QueryGroup<'_>,
        outlet: &mut Outlet<'_>,
    ) -> Result<()> {
        let new = || Box::new(Packet::new(self.query, self.cell_leaves, self.best.len()));
        let mut packet = self.packet.take().unwrap_or_else(new);
        let with_points = outlet.takes_points();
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
                walked += usize::from(settled.is_none());
                settled.inspect(|_| Engine::Packet.has_answered());
                let query = &queries[lane * *width..][..*width];
                if let Some((found, points)) = settled.filter(|_| with_points) {
                    outlet.deliver_with_points(tags[lane], found, points)?;
                } else {
                    let found = settled.map_or_else(|| self.find(query), |(found, _)| found);
                    outlet.deliver(tags[lane], query, found.iter().copied())?;
                }
                pacer.step()
            })?;
            self.backoff.record(2 * walked <= tags.len());
        }
        self.packet = Some(packet);
        Ok(())
    }

    /// The nearest points to a query of the group, with keys for distances.
    #[inline(never)]
    fn find(&mut self, query: &[f64]) -> &[Neighbor] {
        // Copies of a point follow each other in the order of the tree.
        if self.last.0 != query {
            self.last.0.resize(query.len(), 0.0);
            self.last.0.iter_mut().zip(query).for_each(|(to, from)| *to = *from);
            self.last.1 = self.walk(query);
        }
        &self.best[..self.last.1]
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
