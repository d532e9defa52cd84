//! Searches in memory, a block of queries at a time, so that the result may be larger than memory.
//!
//! One block is written while the next is searched.

use std::ops::Range;

use kdgrove::prelude::*;
use kdgrove::{Neighbors, Search};

use crate::console::Stage;
use crate::failure::Result;
use crate::index::Index;
use crate::output::{Names, ranges};
use crate::queries::Queries;
use crate::system::available_memory;

/// Neighbors in a block, in 256 MiB. Much less would slow the search, which is fast because the
/// queries of a block lie close together.
pub(crate) const HELD: usize = 1 << 24;

/// The neighbors of some queries, as slices of the library's result.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) queries: &'a [u64],
    pub(crate) query_names: Names<'a>,
    pub(crate) ids: &'a [u64],
    pub(crate) names: Names<'a>,
    pub(crate) distances: &'a [f64],
    pub(crate) layout: Layout<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Layout<'a> {
    /// Rows of one width. Only if `padded` may they end in [`Neighbors::MISSING`].
    Table { width: usize, padded: bool },
    /// Rows that start at `offsets`. If `own`, each holds its query, which is no neighbor.
    Ragged { offsets: &'a [usize], own: bool },
}

impl<'a> Block<'a> {
    pub(crate) fn empty(names: Names<'a>) -> Self {
        let layout = Layout::Table { width: 0, padded: false };
        Self { queries: &[], query_names: Names::Ids, ids: &[], names, distances: &[], layout }
    }

    /// Whether every position holds a neighbor.
    pub(crate) fn is_dense(&self) -> bool {
        !matches!(
            self.layout,
            Layout::Table { padded: true, .. } | Layout::Ragged { own: true, .. }
        )
    }

    fn span(&self, row: usize) -> Range<usize> {
        match self.layout {
            Layout::Table { width, .. } => row * width..(row + 1) * width,
            Layout::Ragged { offsets, .. } => offsets[row]..offsets[row + 1],
        }
    }

    /// The rows that meet the positions `span`, each with its part of them.
    pub(crate) fn parts(&self, span: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let first = match self.layout {
            Layout::Table { width, .. } => span.start / width.max(1),
            Layout::Ragged { offsets, .. } => offsets.partition_point(|&at| at <= span.start) - 1,
        };
        (first..self.queries.len()).map_while(move |row| {
            let Range { start, end } = self.span(row);
            (start < span.end).then(|| (row, start.max(span.start)..end.min(span.end)))
        })
    }

    /// The row and the position of each neighbor in `span`.
    pub(crate) fn pairs(&self, span: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        let own = matches!(self.layout, Layout::Ragged { own: true, .. });
        let all = self.parts(span).flat_map(|(row, part)| part.map(move |at| (row, at)));
        all.filter(move |&(row, at)| {
            self.ids[at] != if own { self.queries[row] } else { Neighbors::MISSING }
        })
    }

    /// The positions of the neighbors of each query.
    pub(crate) fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        (0..self.queries.len()).map(|row| self.pairs(self.span(row)).map(|(_, at)| at))
    }
}

/// The number of `queries` in a block of `k` neighbors each.
///
/// The graph is fastest in the fewest parts, so it may take half of the free memory.
pub(crate) fn knn_rows(queries: &Queries, k: usize, dim: usize) -> usize {
    if !queries.are_own() {
        return HELD / k.max(1);
    }
    let (total, row_bytes) = (queries.len(), k * size_of::<Neighbor>());
    // Every part costs a pass over the tree, so there is a least size.
    let room = (available_memory() / 2).max(32 << 20);
    if total.saturating_mul(row_bytes) <= room {
        return total;
    }
    // Two parts are held at a time, and the library copies the points of one to put them in order.
    let most = (room / (2 * row_bytes + 16 * (dim + 2))).max(1);
    total.div_ceil(total.div_ceil(most))
}

/// Visits the `k` nearest neighbors of `step` queries at a time. Rows can be short only if `padded`.
pub(crate) fn nearest<'a>(
    index: &Index,
    queries: &Queries,
    (k, step, padded): (usize, usize, bool),
    search: impl Fn(Stage) -> Search<'a> + Sync,
    stage: Stage,
    mut visit: impl FnMut(&Block) -> Result + Send,
) -> Result {
    let find =
        |rows: Range<usize>| queries.knn(&search(stage.part(rows.clone(), queries.len())), rows, k);
    overlap(ranges(0..queries.len(), step), find, |rows, found| {
        let layout = Layout::Table { width: found.width, padded };
        visit(&block(index, queries, &queries.ids(rows), (&found.ids, &found.distances), layout))
    })
}

/// Visits the points within `radius` of the queries, about `held` of them at a time.
pub(crate) fn within(
    index: &Index,
    queries: &Queries,
    (radius, held): (f64, usize),
    stage: Stage,
    mut visit: impl FnMut(&Block) -> Result + Send,
) -> Result {
    // Only counting first can bound a block, since density may change at any row.
    let counts = count(index, queries, radius, &stage.part(0..1, 4))?;
    let next = |start: usize| {
        (start < counts.len()).then(|| start..start + fitting(&counts[start..], held))
    };
    let find = |rows: Range<usize>| {
        let search =
            radius_search(index, queries, stage.part(1..4, 4).part(rows.clone(), counts.len()));
        Ok(search.within(queries.points(rows)?, radius)?)
    };
    overlap(std::iter::successors(next(0), |last| next(last.end)), find, |rows, found| {
        let layout = Layout::Ragged { offsets: &found.offsets, own: queries.are_own() };
        visit(&block(index, queries, &queries.ids(rows), (&found.ids, &found.distances), layout))
    })
}

/// The number of points within `radius` of each query, which may be one of them.
pub(crate) fn count(
    index: &Index,
    queries: &Queries,
    radius: f64,
    stage: &Stage,
) -> Result<Vec<u64>> {
    let (total, mut counts) = (queries.len(), Vec::new());
    for rows in ranges(0..total, 2 * HELD / index.tree.dim()) {
        let search = radius_search(index, queries, stage.part(rows.clone(), total));
        counts.extend(search.count_within(queries.points(rows)?, radius)?);
    }
    Ok(counts)
}

fn radius_search<'a>(index: &'a Index, queries: &Queries, stage: Stage) -> Search<'a> {
    index.search().skip_invalid(!queries.skipped().is_empty()).progress(stage.hook())
}

fn block<'a>(
    index: &'a Index,
    all: &'a Queries,
    queries: &'a [u64],
    (ids, distances): (&'a [u64], &'a [f64]),
    layout: Layout<'a>,
) -> Block<'a> {
    Block { queries, query_names: all.names(), ids, names: index.names(), distances, layout }
}

/// Finds the result of each of `blocks` while that of the one before is visited.
fn overlap<T: Send>(
    blocks: impl Iterator<Item = Range<usize>>,
    find: impl Fn(Range<usize>) -> Result<T> + Sync,
    mut visit: impl FnMut(Range<usize>, T) -> Result + Send,
) -> Result {
    let mut flush = |ready: Option<_>| ready.map_or(Ok(()), |(rows, found)| visit(rows, found));
    let mut ready = None;
    for rows in blocks {
        let (visited, found) = rayon::join(|| flush(ready), || find(rows.clone()));
        visited?;
        ready = Some((rows, found?));
    }
    flush(ready)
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

    type Visit<'a> = &'a mut (dyn FnMut(&Block) -> Result + Send);

    /// `search` gets the number of queries or of neighbors in a chunk.
    fn assert_chunks_change_nothing(
        own: bool,
        search: impl Fn(&Index, &Queries, usize, Visit) -> Result,
    ) {
        let index = crowded();
        let queries =
            Queries::Stored { tree: index.tree.snapshot(), ids: index.tree.ids().unwrap(), own };
        let collect = |held| {
            let mut all = Vec::new();
            search(&index, &queries, held, &mut |block| {
                for (&query, row) in block.queries.iter().zip(block.rows()) {
                    all.push((
                        query,
                        Vec::from_iter(row.map(|at| (block.ids[at], block.distances[at]))),
                    ));
                }
                Ok(())
            })
            .unwrap();
            all
        };
        let whole = collect(HELD);
        assert_eq!(whole.len(), 297);
        assert!(whole.iter().all(|(_, row)| !row.is_empty()));
        assert!(!own || whole.iter().all(|(query, row)| row.iter().all(|(id, _)| id != query)));
        for held in [1, 100, 1000] {
            assert_eq!(collect(held), whole);
        }
    }

    #[test]
    fn chunks_change_neither_the_graph_nor_the_neighbors_of_other_queries() {
        for (own, k) in [true, false].into_iter().flat_map(|own| [1, 3, 20, 1000].map(|k| (own, k)))
        {
            assert_chunks_change_nothing(own, |index, queries, step, visit| {
                let search = |_| index.search().max_distance(2.0);
                nearest(index, queries, (k, step, true), search, Stage::hidden(), visit)
            });
        }
    }

    #[test]
    fn chunks_do_not_change_the_points_within_a_radius() {
        assert_chunks_change_nothing(true, |index, queries, held, visit| {
            within(index, queries, (1.0, held), Stage::hidden(), visit)
        });
    }

    #[test]
    fn a_chunk_stays_within_its_room_but_is_never_empty() {
        assert_eq!(fitting(&[4, 4, 4], 20), 2);
        assert_eq!(fitting(&[400, 4], 20), 1);
    }
}
