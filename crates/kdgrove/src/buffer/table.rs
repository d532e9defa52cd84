//! The lazy search for queries and results that are in memory, and when a `KdTree` should choose it.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::budget::Shares;
use super::chunk::Stock;
use super::lazy::{Batch, Goal, Lazy};
use crate::error::Result;
use crate::kernel::memory::shared;
use crate::parallel::{self, sort};
use crate::progress::{Hook, Meter};
use crate::rows::Rows;
use crate::search::{Neighbors, Queries, Search};
use crate::tree::{Grove, Ranks};

/// With fewer axes a query reads so few leaves that waiting for others costs more than it saves.
const MIN_AXES: usize = 5;

/// The most points of the tree for each query. Beyond it, buffers are too short.
const MAX_SPACING: usize = 500;

/// Whether buffering beats the plain traversal for an exact search of so many `queries`.
pub(crate) fn pays(grove: &Grove, queries: usize, k: usize) -> bool {
    !grove.is_forest()
        && grove.shape().axes >= MIN_AXES
        && k > 0
        && queries >= (grove.len() / MAX_SPACING).max(256)
}

/// Fills in `table` for an exact `search` without a filter. With `ranks`, the queries are the tree's
/// own points.
pub(crate) fn tabulate(
    search: &Search<'_>,
    (queries, ranks): (Queries<'_>, Option<&Ranks>),
    mut table: Neighbors,
) -> Result<Neighbors> {
    let ((ruler, limit), k) = (search.reach()?, table.width + usize::from(ranks.is_some()));
    let plan = (Goal { ruler, limit, k, brute: false, devices: &[] }, Shares::unbounded(false));
    fill(
        &Stock::new(search.grove, None),
        plan,
        search.hook.as_ref(),
        (queries, ranks),
        &mut table,
    )?;
    Ok(table)
}

pub(super) fn fill(
    stock: &Stock<'_>,
    (goal, shares): (Goal<'_>, Shares),
    hook: Option<&Hook<'_>>,
    (queries, ranks): (Queries<'_>, Option<&Ranks>),
    Neighbors { ids, distances, width, .. }: &mut Neighbors,
) -> Result<()> {
    let (ids, distances, width) = (shared(ids), shared(distances), *width);
    let deliver = &mut |batch: &Batch| {
        (0..batch.len()).into_par_iter().with_min_len(1024).for_each(|query| {
            let row = ranks.map_or(batch.tag(query) as usize, |ranks| ranks.of(batch.tag(query)));
            for (at, (distance, id)) in
                (row * width..(row + 1) * width).zip(batch.found(query, ranks.is_some()))
            {
                ids[at].store(id, Relaxed);
                distances[at].store(distance.to_bits(), Relaxed);
            }
        });
        Ok(())
    };
    let meter = Meter::new(hook, queries.len());
    let mut lazy = Lazy::new(stock, goal, shares, queries.len(), &meter)?;
    match queries {
        Queries::Given(rows) => {
            for row in in_tree_order(stock, &rows) {
                lazy.push(rows.ids.get(row), rows.row(row), deliver)?;
            }
        }
        Queries::Stored(_) => {
            let axes = 0..stock.grove.shape().axes;
            stock.for_each_point(axes, &mut |id, point| lazy.push(id, point, deliver))?;
        }
    }
    lazy.flush(deliver)
}

fn in_tree_order(stock: &Stock<'_>, rows: &Rows<'_, f64>) -> impl Iterator<Item = usize> + use<> {
    // A row's place takes the low bits, and its cell what of the rest it needs.
    let bits = usize::BITS - rows.len().leading_zeros();
    let place = |row: usize| u64::from(stock.place_of(rows.row(row))) << bits | row as u64;
    let mut order = parallel::tabulate(rows.len(), 4096, place);
    sort(&mut order);
    order.into_iter().map(move |entry| (entry & ((1 << bits) - 1)) as usize)
}
