//! Runs a search in chunks of queries, so that its result may be larger than memory.

use std::ops::Range;

use kdgrove::prelude::*;
use kdgrove::{Row, Search};

use crate::console::Stage;
use crate::failure::Result;
use crate::index::Index;
use crate::output::ranges;
use crate::queries::Queries;

/// Neighbors held at a time, in 512 MiB. Much less would slow the search, which is fast because
/// the queries of a chunk lie close together.
const HELD: usize = 1 << 25;

/// How many times more is held of the graph, which is much faster in one piece: its queries are in
/// the tree's order already. This takes in ten neighbors of ten million points.
const GRAPH_ALLOWANCE: usize = 4;

/// What one query found.
pub(crate) struct Answer<'a> {
    /// The query's place among the queries.
    pub(crate) row: usize,
    /// The query's id.
    pub(crate) query: u64,
    found: Row<'a>,
    own: bool,
    most: usize,
}

impl Answer<'_> {
    /// The neighbors, nearest first.
    pub(crate) fn neighbors(&self) -> impl Iterator<Item = Neighbor> {
        let others = self.found.iter().filter(|neighbor| !self.own || neighbor.id != self.query);
        others.take(self.most)
    }
}

pub(crate) struct Answers<'a> {
    index: &'a Index,
    queries: &'a Queries,
    stage: Stage,
    held: usize,
}

impl<'a> Answers<'a> {
    pub(crate) fn new(index: &'a Index, queries: &'a Queries, stage: Stage) -> Self {
        Self { index, queries, stage, held: HELD }
    }

    /// Visits the `k` nearest neighbors of each query in turn.
    pub(crate) fn nearest(
        self,
        k: usize,
        max_distance: f64,
        mut visit: impl FnMut(&Answer) -> Result,
    ) -> Result {
        let (total, own) = (self.queries.len(), self.queries.are_own());
        let k = k.min(self.index.tree.len());
        let width = k + usize::from(own);
        let whole_graph = own && total.saturating_mul(k) <= GRAPH_ALLOWANCE * self.held;
        let step = if whole_graph { total } else { self.held / width.max(1) };
        for rows in ranges(0..total, step) {
            let stage = self.stage.part(rows.clone(), total);
            let search = self.search(stage.part(0..1, 2)).max_distance(max_distance);
            let found = if whole_graph {
                search.knn_graph(k)?
            } else {
                search.knn(self.queries.points(rows.clone())?, width)?
            };
            self.hand_over(rows, found.iter(), k, &stage.part(1..2, 2), &mut visit)?;
        }
        Ok(())
    }

    /// Visits the points within `radius` of each query in turn.
    pub(crate) fn within(self, radius: f64, mut visit: impl FnMut(&Answer) -> Result) -> Result {
        // Only counting first can bound a chunk, since density may change at any row.
        let counts = self.count_all(radius, &self.stage.part(0..1, 4))?;
        let (total, mut start) = (counts.len(), 0);
        while start < total {
            let rows = start..start + fitting(&counts[start..], self.held);
            start = rows.end;
            let stage = self.stage.part(1..4, 4).part(rows.clone(), total);
            let search = self.search(stage.part(0..1, 2));
            let found = search.within(self.queries.points(rows.clone())?, radius)?;
            self.hand_over(rows, found.iter(), usize::MAX, &stage.part(1..2, 2), &mut visit)?;
        }
        Ok(())
    }

    /// How many points [`within`](Self::within) would find for each query.
    pub(crate) fn count(self, radius: f64) -> Result<Vec<u64>> {
        let mut counts = self.count_all(radius, &self.stage)?;
        if self.queries.are_own() {
            counts.iter_mut().for_each(|count| *count = count.saturating_sub(1));
        }
        Ok(counts)
    }

    fn count_all(&self, radius: f64, stage: &Stage) -> Result<Vec<u64>> {
        let (total, mut counts) = (self.queries.len(), Vec::new());
        for rows in ranges(0..total, self.held / self.index.tree.dim()) {
            let search = self.search(stage.part(rows.clone(), total));
            counts.extend(search.count_within(self.queries.points(rows)?, radius)?);
        }
        Ok(counts)
    }

    fn search(&self, stage: Stage) -> Search<'a> {
        let skip = !self.queries.skipped().is_empty();
        self.index.search().skip_invalid(skip).progress(stage.hook())
    }

    fn hand_over<'f>(
        &self,
        rows: Range<usize>,
        found: impl Iterator<Item = Row<'f>>,
        most: usize,
        stage: &Stage,
        visit: &mut impl FnMut(&Answer) -> Result,
    ) -> Result {
        let (own, step) = (self.queries.are_own(), rows.len().div_ceil(100));
        for (done, found) in found.enumerate() {
            let row = rows.start + done;
            visit(&Answer { row, query: self.queries.id(row), found, own, most })?;
            if done % step == 0 {
                stage.reach(done as f64 / rows.len() as f64);
            }
        }
        Ok(())
    }
}

/// How many of the leading queries can be answered together: at least one, whatever it finds.
fn fitting(counts: &[u64], held: usize) -> usize {
    // The library holds these results twice while it puts them in order.
    let mut room = held as u64 / 2;
    let fits = |&&count: &&u64| room.checked_sub(count + 1).map(|left| room = left).is_some();
    counts.iter().take_while(fits).count().max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A grid with more copies of each point than neighbors are asked for, so that a point is
    /// often not among its own nearest.
    fn crowded() -> Index {
        let points: Vec<[f64; 2]> =
            (0..300).map(|i| [f64::from(i % 5), f64::from(i % 7)]).collect();
        let mut tree = kdgrove::AnyIndex::build(&points).unwrap();
        tree.remove(&[0, 17, 299]).unwrap();
        tree.into()
    }

    type Visit<'a> = &'a mut dyn FnMut(&Answer) -> Result;

    fn assert_chunks_change_nothing(search: impl Fn(Answers, Visit) -> Result) {
        let index = crowded();
        let queries = Queries::stored(&index, true).unwrap();
        let collect = |held| {
            let mut all = Vec::new();
            let answers = Answers { held, ..Answers::new(&index, &queries, Stage::hidden()) };
            search(answers, &mut |answer| {
                all.push((answer.row, answer.query, answer.neighbors().collect::<Vec<_>>()));
                Ok(())
            })
            .unwrap();
            all
        };
        let whole = collect(HELD);
        assert_eq!(whole.len(), 297);
        for held in [1, 100, 1000] {
            assert_eq!(collect(held), whole);
        }
    }

    #[test]
    fn chunks_do_not_change_the_nearest_neighbors() {
        for k in [1, 3, 20, 1000] {
            assert_chunks_change_nothing(|answers, visit| answers.nearest(k, 2.0, visit));
        }
    }

    #[test]
    fn chunks_do_not_change_the_points_within_a_radius() {
        assert_chunks_change_nothing(|answers, visit| answers.within(1.0, visit));
    }

    #[test]
    fn a_chunk_stays_within_its_room_but_is_never_empty() {
        assert_eq!(fitting(&[4, 4, 4], 20), 2);
        assert_eq!(fitting(&[400, 4], 20), 1);
    }
}
