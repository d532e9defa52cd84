//! What a pair counts as: one, or the product of two weights.

use std::ops::AddAssign;

use crate::kernel::Scalar;
use crate::kernel::partition::count_up_to;
use crate::kernel::scan::Shortlist;
use crate::tree::Branch;

/// The weights of the points of one tree. All sums are exact, so their order does not matter.
pub(super) trait Tally: Sync {
    type Weight: Copy + Default + AddAssign + PartialEq;
    type Sum: Copy + Default + AddAssign + Send;

    /// The weight of a subtree, or `None` if none of its points weighs anything.
    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> Option<Self::Weight>;

    fn of_slot(&self, cell: usize, slot: usize) -> Self::Weight;

    /// Adds each point of `list`, numbered from the slot `start`, to the first of `keys` that holds
    /// it.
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

    /// From the sum over ordered pairs of one tree of `len` points, that over pairs of different
    /// points.
    fn distinct(&self, ordered: Self::Sum, len: usize) -> Self::Sum;
}

/// Every point weighs one.
pub(super) struct Unweighted;

impl Tally for Unweighted {
    type Weight = u64;
    type Sum = u128;

    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> Option<u64> {
        Some(branch.node().count() as u64)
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
