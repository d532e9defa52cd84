//! The sieve: one pass that moves each point to its bucket (Men et al., "Parallel kd-tree with
//! Batch Updates", 2025).
//!
//! Stripes of the input are labelled and counted in parallel. The counts give every stripe its own
//! part of every bucket, so the stripes are then moved in parallel without locks, and in order.
//! Building, updating and ordering queries all go through here.

use std::ops::Range;

use super::Node;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::memory::{fault_in, pays_to_fault_in, prefetch_line};
use crate::memory::{CheckedCollect, CheckedVec, with_capacity, zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::{Ids, Rows, narrow};

/// Points that descend together, so that their loads overlap.
pub(crate) const ABREAST: usize = 8;

/// The fewest rows that are worth a thread.
const MIN_STRIPE: usize = 1 << 13;

/// The most rows between two chances to cancel.
const MAX_STRIPE: usize = 1 << 22;

/// A canopy is sieved a few levels at a time where one sieve would have too few stripes. Those levels
/// have at least this many nodes.
const FEW_NODES: usize = 127;

/// Stripes that are many for each thread, so that none waits long for the last.
fn shortest_stripe(rows: usize) -> usize {
    rows.div_ceil(16 * parallel::threads()).clamp(MIN_STRIPE, MAX_STRIPE)
}

/// One thread shares out every bucket among the stripes, which takes about as long as one stripe
/// where that has `sqrt(rows * buckets)` rows. Shorter ones gain nothing.
fn stripe_for(rows: usize, buckets: usize) -> usize {
    let balanced =
        rows.saturating_mul(buckets).isqrt().min(rows.div_ceil(4 * parallel::threads().min(4)));
    shortest_stripe(rows).max(balanced).min(MAX_STRIPE)
}

/// Whether one sieve into so many `buckets` has enough stripes for the threads.
fn is_one_sieve_enough(rows: usize, buckets: usize) -> bool {
    parallel::threads() <= 4 || rows * buckets <= shortest_stripe(rows).pow(2)
}

/// The bucket of every row.
pub(crate) struct Sieve {
    labels: Vec<u32>,
    stripe: usize,
    /// For each stripe, its number of rows in each bucket.
    tallies: Vec<Vec<usize>>,
}

impl Sieve {
    /// Sorts `rows` into `buckets` by `label`, which fills in the labels of a run of rows.
    pub(crate) fn new<T: Scalar>(
        rows: &Rows<'_, T>,
        buckets: usize,
        meter: &Meter<'_>,
        label: impl Fn(&Rows<'_, T>, &mut [u32]) + Sync,
    ) -> Result<Self> {
        let (stripe, mut labels) = (stripe_for(rows.len(), buckets), zeroed(rows.len()));
        let tallies =
            parallel::try_map(labels.chunks_mut(stripe).enumerate(), |(index, labels)| {
                meter.advance(0)?;
                label(&rows.slice(index * stripe..index * stripe + labels.len()), labels);
                let mut tally: Vec<usize> = zeroed(buckets);
                labels.iter().for_each(|&label| tally[label as usize] += 1);
                Ok(tally)
            })?;
        Ok(Self { labels, stripe, tallies })
    }

    /// The number of rows in `bucket`.
    pub(crate) fn count(&self, bucket: usize) -> usize {
        self.tallies.iter().map(|tally| tally[bucket]).sum()
    }

    /// Copies `rows` to their buckets: values row after row, and ids.
    pub(crate) fn scatter<'a, T: Scalar>(
        self,
        rows: &Rows<'_, T>,
        buckets: impl Iterator<Item = (&'a mut [T], &'a mut [u64])>,
        meter: &Meter<'_>,
    ) -> Result<()> {
        let mut stripes: Vec<Vec<BucketStripe<'_, T>>> =
            self.tallies.iter().map(|tally| with_capacity(tally.len())).checked_collect();
        let mut buckets = buckets.enumerate().checked_collect();
        if pays_to_fault_in(size_of_val(&rows.values[..])) {
            let grain = buckets.len().div_ceil(4 * parallel::threads());
            parallel::for_each(buckets.chunks_mut(grain), |buckets| {
                for (bucket, (values, ids)) in buckets {
                    let count = self.count(*bucket);
                    parallel::join(
                        || fault_in(&mut values[..count * rows.width]),
                        || fault_in(&mut ids[..count]),
                    );
                }
            });
        }
        for (bucket, (mut values, mut ids)) in buckets {
            for (parts, tally) in stripes.iter_mut().zip(&self.tallies) {
                let values = values.split_off_mut(..tally[bucket] * rows.width);
                let (values, ids) =
                    values.zip(ids.split_off_mut(..tally[bucket])).expect("the bucket has room");
                parts.push(BucketStripe { values, ids, filled: 0 });
            }
        }
        let stripes = stripes.into_iter().zip(self.labels.chunks(self.stripe)).enumerate();
        parallel::try_for_each(stripes, |(index, (mut parts, labels))| {
            let rows = rows.slice(index * self.stripe..index * self.stripe + labels.len());
            narrow!(rows.width, width => fill(&mut parts, &rows, labels, width));
            meter.advance(0)
        })
    }
}

/// The part of one bucket that one stripe fills.
struct BucketStripe<'a, T> {
    values: &'a mut [T],
    ids: &'a mut [u64],
    filled: usize,
}

#[inline(always)]
fn fill<T: Scalar>(
    parts: &mut [BucketStripe<'_, T>],
    rows: &Rows<'_, T>,
    labels: &[u32],
    width: usize,
) {
    for (row, (point, &label)) in rows.values.chunks_exact(width).zip(labels).enumerate() {
        let part = &mut parts[label as usize];
        copy_short(&mut part.values[part.filled * width..][..width], point);
        part.ids[part.filled] = rows.ids.get(row);
        part.filled += 1;
        // There are too many buckets for the processor to follow them all by itself.
        prefetch_line(part.values, part.filled * width + 128 / size_of::<T>());
        prefetch_line(part.ids, part.filled + 8);
    }
}

/// Copies a row, without the call that `copy_from_slice` makes where it cannot see the length.
#[inline(always)]
fn copy_short<T: Scalar>(to: &mut [T], from: &[T]) {
    let (len, four) = (from.len(), 4);
    if (four..=2 * four).contains(&len) {
        to[..four].copy_from_slice(&from[..four]);
        to[len - four..len].copy_from_slice(&from[len - four..]);
    } else {
        to.copy_from_slice(from);
    }
}

/// Finds the leaf of `nodes` that each of `rows` belongs in. A point on a plane goes left.
pub(crate) fn route<T: Scalar>(nodes: &[Node], rows: &Rows<'_, T>, leaves: &mut [u32]) {
    route_from(nodes, 0, rows, leaves);
}

fn route_from<T: Scalar>(nodes: &[Node], root: usize, rows: &Rows<'_, T>, leaves: &mut [u32]) {
    narrow!(rows.width, width => route_runs(nodes, root, (&rows.values, width), leaves));
}

#[inline(always)]
fn route_runs<T: Scalar>(
    nodes: &[Node],
    root: usize,
    (values, width): (&[T], usize),
    leaves: &mut [u32],
) {
    let (runs, rest) = leaves.as_chunks_mut::<ABREAST>();
    let points = values.split_at(runs.len() * ABREAST * width);
    for (leaves, points) in runs.iter_mut().zip(points.0.chunks_exact(ABREAST * width)) {
        *leaves = route_abreast(
            nodes,
            root,
            std::array::from_fn(|lane| &points[lane * width..][..width]),
        );
    }
    for (leaf, point) in rest.iter_mut().zip(points.1.chunks_exact(width)) {
        [*leaf] = route_abreast(nodes, root, [point]);
    }
}

#[inline(always)]
fn route_abreast<T: Scalar, const N: usize>(
    nodes: &[Node],
    root: usize,
    points: [&[T]; N],
) -> [u32; N] {
    let (mut leaves, mut moved) = ([root as u32; N], true);
    while std::mem::take(&mut moved) {
        for (point, at) in points.iter().zip(&mut leaves) {
            let node = &nodes[*at as usize];
            let split = node.split();
            let child = node.link() as u32
                + u32::from(point[split.axis.min(point.len() - 1)].wide() > split.value);
            *at = std::hint::select_unpredictable(node.is_leaf(), *at, child);
            moved |= !node.is_leaf();
        }
    }
    leaves
}

/// The first nodes under `root`, level by level and up to about the `most`, as a tree of their own.
/// Each of its leaves links to the node that it stands for.
fn excerpt(nodes: &[Node], root: usize, most: usize) -> Vec<Node> {
    let (mut top, mut at) = (vec![Node::leaf(root, 0, 0)], 0);
    while at < top.len() && top.len() < most {
        let (node, link) = (nodes[top[at].link()], top.len());
        if !node.is_leaf() {
            top.checked_extend(node.children().map(|child| Node::leaf(child, 0, 0)));
            top[at] = node;
            top[at].set_link(link);
        }
        at += 1;
    }
    top
}

/// Rows grouped by the leaf of a canopy that they belong in.
pub(crate) struct Grouped<'a, T: Clone> {
    pub(crate) rows: Rows<'a, T>,
    /// Each leaf that has rows, with those rows.
    pub(crate) groups: Vec<(usize, Range<usize>)>,
}

impl<'a, T: Scalar> Grouped<'a, T> {
    /// For few rows, where the sieve's work for each bucket would outweigh theirs.
    fn by_sorting(canopy: &[Node], root: usize, rows: &Rows<'_, T>) -> Self {
        let mut leaves = zeroed(rows.len());
        route_from(canopy, root, rows, &mut leaves);
        let mut order: Vec<(u32, usize)> = leaves.into_iter().zip(0..).checked_collect();
        order.sort_unstable();
        let (mut groups, mut start) = (Vec::new(), 0);
        for group in order.chunk_by(|a, b| a.0 == b.0) {
            groups.checked_push((group[0].0 as usize, start..start + group.len()));
            start += group.len();
        }
        Self { rows: rows.select(&order, |&(_, row)| row), groups }
    }

    pub(crate) fn new(canopy: &[Node], rows: Rows<'a, T>, meter: &Meter<'_>) -> Result<Self> {
        Self::under(canopy, 0, rows, meter)
    }

    /// Groups `rows` by the leaves under `root`.
    pub(crate) fn under(
        canopy: &[Node],
        root: usize,
        rows: Rows<'a, T>,
        meter: &Meter<'_>,
    ) -> Result<Self> {
        if rows.len() == 0 {
            return Ok(Self { rows, groups: Vec::new() });
        }
        if rows.len() == 1 || canopy[root].is_leaf() {
            let mut leaf = [0];
            route_from(canopy, root, &rows.slice(0..1), &mut leaf);
            return Ok(Self { groups: vec![(leaf[0] as usize, 0..rows.len())], rows });
        }
        if rows.len() < canopy.len().min(2 * MIN_STRIPE) {
            return Ok(Self::by_sorting(canopy, root, &rows));
        }
        if rows.len() >= canopy.len() && is_one_sieve_enough(rows.len(), canopy.len()) {
            return Self::by_sieve(canopy, root, &rows, meter);
        }
        Self::by_levels(canopy, root, &rows, meter)
    }

    /// Sieves the top of the subtree `root`, and then each of its buckets by itself.
    fn by_levels(
        canopy: &[Node],
        root: usize,
        rows: &Rows<'_, T>,
        meter: &Meter<'_>,
    ) -> Result<Self> {
        let most = shortest_stripe(rows.len()).pow(2) / rows.len();
        let top = excerpt(canopy, root, most.max(FEW_NODES));
        let Self { mut rows, mut groups } = Self::by_sieve(&top, 0, rows, meter)?;
        groups.iter_mut().for_each(|(node, _)| *node = top[*node].link());
        if groups.iter().all(|&(node, _)| canopy[node].is_leaf()) {
            return Ok(Self { rows, groups });
        }
        let (Ids::Listed(ids), width) = (&mut rows.ids, rows.width) else {
            unreachable!("a sieve lists ids")
        };
        let lengths = || groups.iter().map(|(_, range)| range.len());
        let buckets = parallel::split(rows.values.to_mut(), lengths().map(|len| len * width))
            .zip(parallel::split(ids.to_mut(), lengths()));
        let below =
            parallel::try_map(groups.iter().zip(buckets), |((node, range), (values, ids))| {
                let bucket = Rows::listed(&*values, width, &*ids);
                let Grouped { rows, mut groups } =
                    Grouped::by_levels(canopy, *node, &bucket, meter)?;
                let sorted = (
                    rows.values.into_owned(),
                    (0..range.len()).map(|row| rows.ids.get(row)).checked_collect(),
                );
                values.copy_from_slice(&sorted.0);
                ids.copy_from_slice(&sorted.1);
                groups
                    .iter_mut()
                    .for_each(|(_, own)| *own = range.start + own.start..range.start + own.end);
                Ok(groups)
            })?;
        Ok(Self { rows, groups: below.into_iter().flatten().checked_collect() })
    }

    fn by_sieve(
        canopy: &[Node],
        root: usize,
        rows: &Rows<'_, T>,
        meter: &Meter<'_>,
    ) -> Result<Self> {
        let sieve = Sieve::new(rows, canopy.len(), meter, |rows, leaves| {
            route_from(canopy, root, rows, leaves)
        })?;
        let (mut values, mut ids) = (zeroed(rows.values.len()), zeroed(rows.len()));
        let (mut groups, mut buckets) = (with_capacity(canopy.len()), with_capacity(canopy.len()));
        let (mut free_values, mut free_ids, mut start) = (&mut values[..], &mut ids[..], 0);
        for leaf in 0..canopy.len() {
            let count = sieve.count(leaf);
            buckets.extend(
                free_values
                    .split_off_mut(..count * rows.width)
                    .zip(free_ids.split_off_mut(..count)),
            );
            groups.extend((count > 0).then_some((leaf, start..start + count)));
            start += count;
        }
        sieve.scatter(rows, buckets.into_iter(), meter)?;
        Ok(Self { rows: Rows::listed(values, rows.width, ids), groups })
    }
}
