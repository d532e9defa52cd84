//! The top levels of a subtree, chosen from a sample before any point moves.

use super::balance::{is_balanced, widest};
use super::divider::{Divider, Members, ordinal};
use crate::kernel::{Scalar, greater, lesser};
use crate::memory::{CheckedCollect, CheckedVec, filled};
use crate::parallel;
use crate::rows::Rows;
use crate::tree::Split;
use crate::tree::sieve::{ABREAST, Sieve};

/// More buckets than this thrash the cache with their write positions.
pub(crate) const MAX_BUCKETS: usize = 2048;

/// A complete tree of splits in heap order: the children of `i` are `2i` and `2i + 1`, from 1.
pub(crate) struct Skeleton {
    dividers: Vec<Divider>,
    axes: usize,
}

impl Skeleton {
    /// Chooses the splits for `buckets`, a power of two, from `sample` of the rows.
    pub(crate) fn new<T: Scalar>(
        rows: &Rows<'_, T>,
        axes: usize,
        buckets: usize,
        sample: usize,
    ) -> Self {
        let sample = rows.sample(sample);
        let mut dividers = filled(buckets, Divider::plain(0, 0.0));
        let members = (0..sample.len()).checked_collect();
        for (node, divider) in choose(&sample, axes, members, 1, buckets) {
            dividers[node] = divider;
        }
        Self { dividers, axes }
    }

    pub(crate) fn buckets(&self) -> usize {
        self.dividers.len()
    }

    pub(crate) fn split(&self, node: usize) -> Split {
        self.dividers[node].split
    }

    /// Finds the bucket of each of `rows`.
    pub(crate) fn label<T: Scalar>(&self, rows: &Rows<'_, T>, labels: &mut [u32]) {
        let (dividers, values, width) = (&self.dividers[..], &rows.values[..], rows.width);
        let value = |row: usize, divider: &Divider| values[row * width + divider.split.axis].wide();
        if dividers.iter().any(|divider| divider.split.tied) {
            let set = Members { rows, axes: self.axes, len: rows.len(), row: |point| point };
            self.descend(labels, 0, |node, row| dividers[node].sends_right(&set, row));
            return;
        }
        let done = match width {
            2 => self.label_narrow::<T, 2>(values, labels),
            3 => self.label_narrow::<T, 3>(values, labels),
            _ => 0,
        };
        self.descend(labels, done, |node, row| {
            value(row, &dividers[node]) > dividers[node].split.value
        });
    }

    /// Labels the rows from `first` on, given whether a node sends a row right.
    #[inline(always)]
    fn descend(&self, labels: &mut [u32], first: usize, right: impl Fn(usize, usize) -> bool) {
        let last = labels.len() - 1;
        for (labels, start) in labels[first..].chunks_mut(ABREAST).zip((first..).step_by(ABREAST)) {
            let found = self.buckets_abreast(|node, lane| right(node, (start + lane).min(last)));
            labels.copy_from_slice(&found[..labels.len()]);
        }
    }

    /// Labels all whole runs of rows of `D` values, where no split is tied, and returns how many
    /// rows that was. Small tables of a fixed size take the bounds checks out of the loop.
    fn label_narrow<T: Scalar, const D: usize>(&self, values: &[T], labels: &mut [u32]) -> usize {
        let (mut planes, mut axes) = ([0; MAX_BUCKETS], [0u8; MAX_BUCKETS]);
        for (node, divider) in self.dividers.iter().enumerate() {
            (planes[node], axes[node]) = (ordinal(divider.split.value), divider.split.axis as u8);
        }
        let (runs, _) = labels.as_chunks_mut::<ABREAST>();
        let mut points = [[0; 4]; ABREAST];
        for (labels, rows) in
            runs.iter_mut().zip(values.as_chunks::<D>().0.as_chunks::<ABREAST>().0)
        {
            for (point, row) in points.iter_mut().zip(rows) {
                point[..D].copy_from_slice(&row.map(|value| ordinal(value.wide())));
            }
            *labels = self.buckets_abreast(|node, lane| {
                points[lane][usize::from(axes[node % MAX_BUCKETS] % 4)] > planes[node % MAX_BUCKETS]
            });
        }
        runs.len() * ABREAST
    }

    /// The buckets of several points that descend together.
    #[inline(always)]
    fn buckets_abreast(&self, right: impl Fn(usize, usize) -> bool) -> [u32; ABREAST] {
        let mut nodes = [1; ABREAST];
        for _ in 0..self.buckets().ilog2() {
            for (lane, node) in nodes.iter_mut().enumerate() {
                *node = 2 * *node + usize::from(right(*node, lane));
            }
        }
        nodes.map(|node| (node - self.buckets()) as u32)
    }

    /// Whether the splits balance all the rows, as they do the sample.
    pub(crate) fn balances(&self, sieve: &Sieve) -> bool {
        let mut counts: Vec<usize> =
            (0..self.buckets()).map(|bucket| sieve.count(bucket)).checked_collect();
        while counts.len() > 1 {
            if !counts.chunks(2).all(|pair| is_balanced(pair[0], pair[1])) {
                return false;
            }
            counts = counts.chunks(2).map(|pair| pair[0] + pair[1]).checked_collect();
        }
        true
    }
}

/// The dividers of `node` and the nodes below it, from the rows `members` of the sample.
fn choose<T: Scalar>(
    sample: &Rows<'_, T>,
    axes: usize,
    members: Vec<usize>,
    node: usize,
    buckets: usize,
) -> Vec<(usize, Divider)> {
    if node >= buckets || members.len() < 2 {
        return Vec::new();
    }
    let value = |row: usize, axis: usize| sample.row(row)[axis].wide();
    let axis = widest(axes, |axis| {
        let values = members.iter().map(|&row| value(row, axis));
        let (lo, hi) =
            values.fold((f64::MAX, f64::MIN), |(lo, hi), v| (lesser(lo, v), greater(hi, v)));
        hi - lo
    });
    let set = Members { rows: sample, axes, len: members.len(), row: |point| members[point] };
    let (divider, mut sides) = (Divider::new(&set, axis), [Vec::new(), Vec::new()]);
    for (point, &row) in members.iter().enumerate() {
        sides[usize::from(divider.sends_right(&set, point))].checked_push(row);
    }
    let [left, right] = sides;
    let (mut dividers, more) = parallel::join(
        || choose(sample, axes, left, 2 * node, buckets),
        || choose(sample, axes, right, 2 * node + 1, buckets),
    );
    dividers.checked_extend(more);
    dividers.checked_push((node, divider));
    dividers
}
