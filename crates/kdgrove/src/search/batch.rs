//! The batch driver: puts queries in the order of the tree and hands them out in pieces.
//!
//! Queries that follow each other then read the same leaves and take the same branches, which is
//! several times faster than input order, the ordering included.

use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::memory::prefetch;
use crate::points::typed;
use crate::progress::{Hook, Meter};
use crate::rows::Rows;
use crate::tree::sieve::{Grouped, route};
use crate::tree::{Cell, Grove, VACANT};

/// The most queries in a piece: long enough to learn from, short enough to share out evenly.
const MAX_PIECE: usize = 4096;

/// The fewest coordinates of queries that are worth waking a thread for.
const MIN_PIECE_VALUES: usize = 128;

/// The time that a thread aims to let pass between two reports of progress.
const REPORT_EVERY: Duration = Duration::from_millis(1);

/// The points to search around, each with a tag that says where its answer goes.
pub(super) enum Queries<'a> {
    /// Projected points, tagged with their rows.
    Given(Rows<'a, f64>),
    /// The points of a tree, tagged with their ids.
    Stored(&'a Grove),
}

/// Answers one query, given its point and its tag.
type Answer<'a> = dyn FnMut(&[f64], u64) -> Result<()> + 'a;

/// Queries for one thread.
pub(super) struct Piece<'a> {
    feed: &'a dyn Fn(&mut Answer<'_>) -> Result<()>,
    meter: &'a Meter<'a>,
}

impl Piece<'_> {
    pub(super) fn for_each(&self, mut answer: impl FnMut(&[f64], u64) -> Result<()>) -> Result<()> {
        // A query may take a microsecond or a second, so the stride between looks at the clock adapts.
        let (mut unreported, mut stride, mut last) = (0, 1usize, None::<Instant>);
        (self.feed)(&mut |point, tag| {
            if unreported == stride {
                let now = Instant::now();
                let brisk = last
                    .replace(now)
                    .is_some_and(|last| now - last < REPORT_EVERY);
                stride = if brisk {
                    (2 * stride).min(256)
                } else {
                    stride.div_ceil(2)
                };
                self.meter.advance(std::mem::take(&mut unreported))?;
            }
            unreported += 1;
            answer(point, tag)
        })?;
        self.meter.advance(unreported)
    }
}

impl Queries<'_> {
    /// Runs `work` on every piece of the queries into `grove`, in parallel if there are several.
    pub(super) fn run<R: Send>(
        self,
        grove: &Grove,
        hook: Option<&Hook<'_>>,
        work: impl Fn(&Piece<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let results = match self {
            Self::Given(rows) => {
                let (meter, size) = (
                    &Meter::new(hook, rows.len()),
                    piece_size(rows.len(), rows.width),
                );
                let grouped = Grouped::new(typed!(&grove.tree, tree => &tree.canopy), rows, meter)?;
                let pieces: Vec<_> = ranges(grouped.rows.len(), size).collect();
                map(&pieces, |range| {
                    work(&Piece {
                        feed: &|answer| feed_given(grove, &grouped, range, answer),
                        meter,
                    })
                })
            }
            Self::Stored(source) => {
                source.load_all()?;
                let (meter, axes) = (&Meter::new(hook, source.len()), source.shape().axes);
                let (mut pieces, size) = (Vec::new(), piece_size(source.len(), axes));
                typed!(&source.tree, tree => for cell in tree.cells_under(0) {
                    let slots = tree.cell(cell).slots.len();
                    pieces.extend(ranges(slots, size + size / 2).map(|slots| (cell, slots)));
                });
                map(&pieces, |(cell, slots)| {
                    let feed = |answer: &mut Answer<'_>| typed!(&source.tree, tree => feed_stored(tree.cell(*cell), axes, slots.clone(), answer));
                    work(&Piece { feed: &feed, meter })
                })
            }
        };
        grove.intact().and(results)
    }
}

fn piece_size(queries: usize, width: usize) -> usize {
    let least = MIN_PIECE_VALUES.div_ceil(width);
    if queries <= least {
        least
    } else {
        (queries / (16 * rayon::current_num_threads())).clamp(least, MAX_PIECE)
    }
}

fn ranges(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(size)
        .map(move |start| start..len.min(start + size))
}

fn map<P: Sync, R: Send>(pieces: &[P], work: impl Fn(&P) -> Result<R> + Sync) -> Result<Vec<R>> {
    match pieces {
        [] | [_] => pieces.iter().map(work).collect(),
        _ => pieces.par_iter().with_max_len(1).map(&work).collect(),
    }
}

/// Feeds the rows `range` of `grouped`, cell by cell, and in each cell in the order of its leaves.
fn feed_given(
    grove: &Grove,
    grouped: &Grouped<'_, f64>,
    range: &Range<usize>,
    answer: &mut Answer<'_>,
) -> Result<()> {
    let first = grouped
        .groups
        .partition_point(|(_, rows)| rows.end <= range.start);
    let mut order = Vec::new();
    for (leaf, rows) in grouped.groups[first..]
        .iter()
        .take_while(|(_, rows)| rows.start < range.end)
    {
        let rows = grouped
            .rows
            .slice(rows.start.max(range.start)..rows.end.min(range.end));
        order.resize(rows.len(), 0);
        typed!(&grove.tree, tree => arrange(tree.cell(tree.canopy[*leaf].link()), &rows, &mut order));
        for row in order.iter().map(|&entry| usize::from(entry as u16)) {
            answer(rows.row(row), rows.ids.get(row))?;
        }
    }
    Ok(())
}

/// Sorts the numbers of `rows` by leaf, into the low 16 bits of `order`.
fn arrange<T: Scalar>(cell: &Cell<T>, rows: &Rows<'_, f64>, order: &mut [u32]) {
    if rows.len() == 1 {
        return order.fill(0);
    }
    // With a query for most leaves, streaming the cell in beats missing the cache leaf by leaf.
    if 2 * rows.len() >= cell.nodes.len() / 2 {
        cell.nodes.prefetch();
        prefetch(cell.slots.values());
        prefetch(cell.slots.ids());
    }
    route(&cell.nodes, rows, order);
    for (entry, row) in order.iter_mut().zip(0..) {
        *entry = (cell.nodes[*entry as usize].start() as u32) << 16 | row;
    }
    order.sort_unstable();
}

fn feed_stored<T: Scalar>(
    cell: &Cell<T>,
    axes: usize,
    slots: Range<usize>,
    answer: &mut Answer<'_>,
) -> Result<()> {
    let mut point = vec![0.0; axes];
    for (slot, &id) in slots
        .clone()
        .zip(&cell.slots.ids()[slots])
        .filter(|(_, id)| **id != VACANT)
    {
        point
            .iter_mut()
            .zip(cell.slots.point(slot, 0..axes))
            .for_each(|(to, from)| *to = from.wide());
        answer(&point, id)?;
    }
    Ok(())
}
