//! The top levels of a subtree, chosen from a sample before any point moves.

use super::balance::{Divider, is_balanced, widest};
use crate::kernel::{Scalar, greater, lesser};
use crate::rows::Rows;
use crate::tree::Split;
use crate::tree::sieve::{ABREAST, Sieve};

/// A complete tree of splits in heap order: the children of `i` are `2i` and `2i + 1`, from 1.
pub(super) struct Skeleton {
    dividers: Vec<Divider>,
}

impl Skeleton {
    /// Chooses the splits for `buckets`, a power of two, from `sample` of the rows.
    pub(super) fn new<T: Scalar>(
        rows: &Rows<'_, T>,
        axes: usize,
        buckets: usize,
        sample: usize,
    ) -> Self {
        // One row from each of equal strata: never the same twice, and fair to sorted input.
        let mut random = fastrand::Rng::with_seed(rows.len() as u64);
        let edge =
            |stratum: usize| (stratum as u128 * rows.len() as u128 / sample as u128) as usize;
        let (mut values, mut ids) = (Vec::new(), Vec::new());
        for row in (0..sample).map(|stratum| random.usize(edge(stratum)..edge(stratum + 1))) {
            values.extend_from_slice(&rows.row(row)[..axes]);
            ids.push(rows.ids.get(row));
        }
        let sample = Rows::listed(values, axes, ids);
        let unset = Divider {
            split: Split {
                axis: 0,
                value: 0.0,
                tied: false,
            },
            last_left: 0,
        };
        let mut dividers = vec![unset; buckets];
        for (node, divider) in choose(&sample, (0..sample.len()).collect(), 1, buckets) {
            dividers[node] = divider;
        }
        Self { dividers }
    }

    pub(super) fn buckets(&self) -> usize {
        self.dividers.len()
    }

    pub(super) fn split(&self, node: usize) -> Split {
        self.dividers[node].split
    }

    /// Finds the bucket of each of `rows`.
    pub(super) fn label<T: Scalar>(&self, rows: &Rows<'_, T>, labels: &mut [u32]) {
        if self.dividers.iter().any(|divider| divider.split.tied) {
            self.descend(rows, labels, |divider, value, row| {
                divider.sends_right(value, rows.ids.get(row))
            });
        } else {
            self.descend(rows, labels, |divider, value, _| {
                value > divider.split.value
            });
        }
    }

    #[inline(always)]
    fn descend<T: Scalar>(
        &self,
        rows: &Rows<'_, T>,
        labels: &mut [u32],
        right: impl Fn(&Divider, f64, usize) -> bool,
    ) {
        let (dividers, values, last) = (&self.dividers[..], &rows.values[..], labels.len() - 1);
        for (run, labels) in labels.chunks_mut(ABREAST).enumerate() {
            let row = |lane: usize| (run * ABREAST + lane).min(last);
            let starts: [usize; ABREAST] = std::array::from_fn(|lane| row(lane) * rows.width);
            let mut nodes = [1; ABREAST];
            for _ in 0..dividers.len().ilog2() {
                for (lane, node) in nodes.iter_mut().enumerate() {
                    let divider = &dividers[*node];
                    let value = values[starts[lane] + divider.split.axis].wide();
                    *node = 2 * *node + usize::from(right(divider, value, row(lane)));
                }
            }
            labels
                .iter_mut()
                .zip(nodes)
                .for_each(|(label, node)| *label = (node - dividers.len()) as u32);
        }
    }

    /// Whether the splits balance all the rows, as they do the sample.
    pub(super) fn balances(&self, sieve: &Sieve) -> bool {
        let mut counts: Vec<usize> = (0..self.buckets())
            .map(|bucket| sieve.count(bucket))
            .collect();
        while counts.len() > 1 {
            if !counts.chunks(2).all(|pair| is_balanced(pair[0], pair[1])) {
                return false;
            }
            counts = counts.chunks(2).map(|pair| pair[0] + pair[1]).collect();
        }
        true
    }
}

/// The dividers of `node` and the nodes below it, from the rows `members` of the sample.
fn choose<T: Scalar>(
    sample: &Rows<'_, T>,
    members: Vec<usize>,
    node: usize,
    buckets: usize,
) -> Vec<(usize, Divider)> {
    if node >= buckets || members.len() < 2 {
        return Vec::new();
    }
    let value = |row: usize, axis: usize| sample.row(row)[axis].wide();
    let axis = widest(sample.width, |axis| {
        let values = members.iter().map(|&row| value(row, axis));
        let (lo, hi) = values.fold((f64::MAX, f64::MIN), |(lo, hi), v| {
            (lesser(lo, v), greater(hi, v))
        });
        hi - lo
    });
    let key = |row: usize| (value(row, axis), sample.ids.get(row));
    let divider = Divider::median(
        axis,
        &mut members.iter().map(|&row| key(row)).collect::<Vec<_>>(),
    );
    let (right, left) = members
        .iter()
        .partition(|&&row| divider.sends_right(key(row).0, key(row).1));
    let (mut dividers, more) = rayon::join(
        || choose(sample, left, 2 * node, buckets),
        || choose(sample, right, 2 * node + 1, buckets),
    );
    dividers.extend(more);
    dividers.push((node, divider));
    dividers
}
