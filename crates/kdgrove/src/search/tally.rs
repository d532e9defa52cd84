//! What a pair counts as: one, or the product of two weights.

use std::ops::AddAssign;

use ethnum::I256;
use rayon::prelude::*;

use super::pairs::Weight;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::partition::count_up_to;
use crate::kernel::scan::Shortlist;
use crate::points::typed;
use crate::tree::{Branch, Grove, Nodes, Tree, VACANT};

/// The weights of the points of one tree. All sums are exact, so their order does not matter.
pub(super) trait Tally: Sync {
    type Weight: Copy + Default + AddAssign + PartialEq;
    type Sum: Copy + Default + AddAssign + Send;

    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> Self::Weight;

    fn of_slot(&self, cell: usize, slot: usize) -> Self::Weight;

    /// Adds each point of `list`, numbered from the slot `start`, to the first of `keys` that holds it.
    fn bin(
        &self,
        cell: usize,
        start: usize,
        list: &Shortlist,
        keys: &[f64],
        bins: &mut [Self::Weight],
    );

    /// The product of two weights, or twice that.
    fn product(a: Self::Weight, b: Self::Weight, twice: bool) -> Self::Sum;

    /// From the sum over ordered pairs of one tree of `len` points, that over pairs of different points.
    fn distinct(&self, ordered: Self::Sum, len: usize) -> Self::Sum;
}

/// Every point weighs one.
pub(super) struct Unit;

impl Tally for Unit {
    type Weight = u64;
    type Sum = u128;

    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> u64 {
        branch.node().count() as u64
    }

    fn of_slot(&self, _: usize, _: usize) -> u64 {
        1
    }

    #[inline]
    fn bin(&self, _: usize, _: usize, list: &Shortlist, keys: &[f64], bins: &mut [u64]) {
        let mut before = 0;
        for (bin, &key) in bins.iter_mut().zip(keys) {
            let count = count_up_to(list.keys(), key);
            *bin += (count - before) as u64;
            before = count;
        }
    }

    fn product(a: u64, b: u64, twice: bool) -> u128 {
        (u128::from(a) * u128::from(b)) << u32::from(twice)
    }

    fn distinct(&self, ordered: u128, len: usize) -> u128 {
        (ordered - len as u128) / 2
    }
}

/// The bits of the largest weight. The rest of an `i128` is for sums of up to 2^36 points.
const WEIGHT_BITS: i32 = 91;

/// Weights in fixed point, for every slot and every subtree.
pub(super) struct Weights {
    /// A weight is its integer times two to this power.
    exponent: i32,
    canopy: Vec<i128>,
    cells: Vec<CellWeights>,
    squares: I256,
}

#[derive(Clone, Default)]
struct CellWeights {
    slots: Vec<i128>,
    nodes: Vec<i128>,
}

impl Weights {
    pub(super) fn new(grove: &Grove, weight: &Weight<'_>) -> Result<Self> {
        grove.load_all()?;
        typed!(&grove.tree, tree => Self::of_tree(tree, weight))
    }

    fn of_tree<T: Scalar>(tree: &Tree<T>, weight: &Weight<'_>) -> Result<Self> {
        let checked = |&id: &u64| match if id == VACANT { 0.0 } else { weight(id) } {
            weight if weight.is_finite() => Ok(weight),
            weight => {
                Err(Error::argument("weights", format!("id {id}: must be finite, not {weight}")))
            }
        };
        let numbers: Vec<usize> = tree.cells_under(0).collect();
        let weigh = |&number: &usize| tree.cell(number).slots.ids().iter().map(checked).collect();
        let given: Vec<Vec<f64>> = numbers.par_iter().map(weigh).collect::<Result<_>>()?;
        let largest = given.iter().flatten().fold(0.0, |largest, weight| weight.abs().max(largest));
        let exponent = libm::frexp(largest).1 - WEIGHT_BITS;

        let fix = |(&number, given): (&usize, Vec<f64>)| {
            let slots: Vec<i128> =
                given.iter().map(|&weight| libm::scalbn(weight, -exponent) as i128).collect();
            let nodes = &tree.cell(number).nodes;
            (
                number,
                CellWeights {
                    nodes: sums(nodes, |leaf| slots[nodes[leaf].slots()].iter().sum()),
                    slots,
                },
            )
        };
        let mut cells = vec![CellWeights::default(); tree.cells.len()];
        for (number, weights) in numbers.par_iter().zip(given).map(fix).collect::<Vec<_>>() {
            cells[number] = weights;
        }
        let canopy = sums(&tree.canopy, |leaf| cells[tree.canopy[leaf].link()].nodes[0]);
        let squares = |cell: &CellWeights| {
            cell.slots.iter().map(|&w| Self::product(w, w, false)).sum::<I256>()
        };
        let squares = cells.par_iter().map(squares).sum();
        Ok(Self { exponent, canopy, cells, squares })
    }

    /// A sum of products of these weights and `other`'s.
    pub(super) fn unscale(&self, other: &Self, sum: I256) -> f64 {
        libm::scalbn(sum.as_f64(), self.exponent + other.exponent)
    }

    /// Like [`unscale`](Self::unscale), where every weight is 0 or 1.
    pub(super) fn unscale_count(&self, other: &Self, sum: I256) -> u128 {
        (sum >> -(self.exponent + other.exponent)).as_u128()
    }
}

/// The weight of each subtree of `nodes`.
fn sums<T: Scalar>(nodes: &Nodes<T>, of_leaf: impl Fn(usize) -> i128) -> Vec<i128> {
    fn sum(
        nodes: &[crate::tree::Node],
        node: usize,
        of_leaf: &dyn Fn(usize) -> i128,
        sums: &mut [i128],
    ) -> i128 {
        sums[node] = match nodes[node].is_leaf() {
            true => of_leaf(node),
            false => {
                nodes[node].children().map(|child| sum(nodes, child, of_leaf, sums)).iter().sum()
            }
        };
        sums[node]
    }
    let mut sums = vec![0; nodes.len()];
    sum(nodes, 0, &of_leaf, &mut sums);
    sums
}

impl Tally for Weights {
    type Weight = i128;
    type Sum = I256;

    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> i128 {
        branch.cell.map_or(&self.canopy, |cell| &self.cells[cell].nodes)[branch.index]
    }

    fn of_slot(&self, cell: usize, slot: usize) -> i128 {
        self.cells[cell].slots[slot]
    }

    #[inline]
    fn bin(&self, cell: usize, start: usize, list: &Shortlist, keys: &[f64], bins: &mut [i128]) {
        let weights = &self.cells[cell].slots[start..];
        for (&key, &position) in list.keys().iter().zip(list.ids()) {
            bins[keys.partition_point(|&edge| edge < key)] += weights[position as usize];
        }
    }

    fn product(a: i128, b: i128, twice: bool) -> I256 {
        I256::from(a).wrapping_mul(I256::from(b)) << u32::from(twice)
    }

    fn distinct(&self, ordered: I256, _: usize) -> I256 {
        (ordered - self.squares) / 2
    }
}
