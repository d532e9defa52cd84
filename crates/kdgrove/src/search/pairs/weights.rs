//! Exact sums of products of weights.
//!
//! Weights become integers, so that no sum is rounded. An `i128` has room for weights that are
//! within a factor of about 2^38 of the largest. Lighter ones go in further *bands*, each with its
//! own power of two, and the pairs between any two bands are counted in a pass of their own.

use ethnum::I256;
use num_bigint::{BigInt, Sign};

use super::Weight;
use super::count::PairCount;
use super::tally::Tally;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::scan::Shortlist;
use crate::memory::{CheckedCollect, filled, with_capacity};
use crate::parallel;
use crate::points::typed;
use crate::tree::{Branch, Grove, Node, Tree, VACANT};

/// The bits of the largest weight of a band. The rest of an `i128` is for sums of up to 2^36
/// points.
const WEIGHT_BITS: i32 = 91;

/// The weights of the points of one tree.
pub(super) struct PointWeights<'a> {
    grove: &'a Grove,
    /// The number of each cell, and the weight of each of its slots.
    cells: Vec<(usize, Vec<f64>)>,
    /// The exponent of each band, descending. A weight is in the first band where it is an integer.
    exponents: Vec<i32>,
}

/// A sum for each radius, each of which stands for itself times `2^exponent`.
pub(super) struct Sums {
    pub(super) values: Vec<BigInt>,
    exponent: i32,
}

impl<'a> PointWeights<'a> {
    pub(super) fn new(grove: &'a Grove, weight: &Weight<'_>) -> Result<Self> {
        grove.load_all()?;
        let checked = |&id: &u64| match if id == VACANT { 0.0 } else { weight(id) } {
            weight if weight.is_finite() => Ok(weight),
            weight => {
                Err(Error::argument("weights", format!("id {id}: must be finite, not {weight}")))
            }
        };
        let ids: Vec<(usize, &[u64])> = typed!(&grove.tree, tree => {
            tree.cells_under(0).map(|number| (number, tree.cell(number).slots.ids())).checked_collect()
        });
        let cells = parallel::try_map(ids, |(number, ids)| {
            let mut weights = with_capacity(ids.len());
            for id in ids {
                weights.push(checked(id)?);
            }
            Ok((number, weights))
        })?;

        let largest_finer_than = |exponent: i32| {
            let of_cell = |(_, weights): &(usize, Vec<f64>)| {
                let finer = weights.iter().filter(|&&weight| lowest_bit(weight) < exponent);
                finer.map(|weight| weight.abs()).reduce(f64::max)
            };
            parallel::map(&cells, of_cell).into_iter().flatten().reduce(f64::max)
        };
        let mut exponents = Vec::new();
        while let Some(largest) = largest_finer_than(*exponents.last().unwrap_or(&i32::MAX)) {
            exponents.push(libm::frexp(largest).1 - WEIGHT_BITS);
        }
        Ok(Self { grove, cells, exponents })
    }

    /// The weight of the pairs within each radius of `count`, whose other tree has the `other`
    /// weights.
    pub(super) fn sum(&self, other: Option<&Self>, count: &PairCount<'_>) -> Result<Sums> {
        let partner = other.unwrap_or(self);
        let least = |weights: &Self| *weights.exponents.last().unwrap_or(&0);
        let exponent = least(self) + least(partner);
        let mut values = vec![BigInt::ZERO; count.keys.len()];

        // In one tree, each pair of bands comes once, and two different bands are like two trees.
        let partners = |band| if other.is_some() { 0 } else { band }..partner.exponents.len();
        let across = PairCount { other: Some(partner.grove), ..count.clone() };
        let meter = count.meter((0..self.exponents.len()).map(|band| partners(band).len()).sum());
        for a in 0..self.exponents.len() {
            let own = self.band(a);
            for b in partners(a) {
                let sums = match other {
                    None if a == b => count.take(&own, &own, &meter)?,
                    _ => across.take(&own, &partner.band(b), &meter)?,
                };
                let shift = self.exponents[a] + partner.exponents[b] - exponent;
                for (value, sum) in values.iter_mut().zip(sums) {
                    *value += BigInt::from_signed_bytes_le(&sum.to_le_bytes()) << shift;
                }
            }
        }
        Ok(Sums { values, exponent })
    }

    fn band(&self, band: usize) -> Band {
        let (exponent, coarser) = (self.exponents[band], self.exponents[..band].last());
        let bits = exponent..*coarser.unwrap_or(&i32::MAX);
        let fix = |weight: f64| match bits.contains(&lowest_bit(weight)) {
            true => libm::scalbn(weight, -exponent) as i128,
            false => 0,
        };
        typed!(&self.grove.tree, tree => Band::new(tree, &self.cells, &fix))
    }
}

/// The exponent of the largest power of two that `weight` is a multiple of; for 0, `i32::MAX`.
fn lowest_bit(weight: f64) -> i32 {
    let (fraction, exponent) = libm::frexp(weight);
    match (fraction * (1_u64 << 53) as f64) as i64 {
        0 => i32::MAX,
        mantissa => exponent - 53 + mantissa.trailing_zeros() as i32,
    }
}

impl Sums {
    /// The nearest `f64` to each sum.
    pub(super) fn rounded(&self) -> Vec<f64> {
        let round = |value: &BigInt| {
            // Of the bits beyond the first 64, rounding only needs to know whether any is set.
            let cut = value.bits().saturating_sub(64);
            let top = (value.magnitude() >> cut).iter_u64_digits().next().unwrap_or(0);
            let top =
                (top | u64::from(value.trailing_zeros().is_some_and(|zeros| zeros < cut))) as f64;
            let signed = if value.sign() == Sign::Minus { -top } else { top };
            libm::scalbn(signed, self.exponent + cut as i32)
        };
        self.values.iter().map(round).collect()
    }

    /// Each sum where all weights are 0 or 1, or `None` for one beyond 2^64.
    pub(super) fn counts(&self) -> Vec<Option<u64>> {
        self.values.iter().map(|value| u64::try_from(value >> -self.exponent).ok()).collect()
    }
}

/// The weights of one band as integers, for every slot and every subtree. All others are 0.
struct Band {
    /// `None` for a subtree without a point of the band.
    canopy: Vec<Option<i128>>,
    cells: Vec<CellWeights>,
    squares: I256,
}

#[derive(Clone, Default)]
struct CellWeights {
    slots: Vec<i128>,
    nodes: Vec<Option<i128>>,
}

impl Band {
    fn new<T: Scalar>(
        tree: &Tree<T>,
        given: &[(usize, Vec<f64>)],
        fix: &(dyn Fn(f64) -> i128 + Sync),
    ) -> Self {
        let of_cell = |(number, given): &(usize, Vec<f64>)| {
            let slots = given.iter().copied().map(fix).checked_collect();
            let nodes = sums(&tree.cell(*number).nodes, &|leaf| {
                let weights = &slots[leaf.slots()];
                weights.iter().any(|&weight| weight != 0).then(|| weights.iter().sum())
            });
            (*number, CellWeights { slots, nodes })
        };
        let mut cells = filled(tree.cells.len(), CellWeights::default());
        for (number, weights) in parallel::map(given, of_cell) {
            cells[number] = weights;
        }
        let canopy = sums(&tree.canopy, &|leaf| cells[leaf.link()].nodes[0]);
        let squares = |cell: &CellWeights| {
            cell.slots.iter().map(|&w| Self::product(w, w, false)).sum::<I256>()
        };
        let squares = parallel::map(&cells, squares).into_iter().sum();
        Self { canopy, cells, squares }
    }
}

type LeafWeight<'a> = dyn Fn(&Node) -> Option<i128> + 'a;

/// The weight of each subtree of `nodes`.
fn sums(nodes: &[Node], of_leaf: &LeafWeight<'_>) -> Vec<Option<i128>> {
    fn fill(nodes: &[Node], node: usize, of_leaf: &LeafWeight<'_>, sums: &mut [Option<i128>]) {
        sums[node] = if nodes[node].is_leaf() {
            of_leaf(&nodes[node])
        } else {
            let children = nodes[node].children();
            children.into_iter().for_each(|child| fill(nodes, child, of_leaf, sums));
            children.into_iter().filter_map(|child| sums[child]).reduce(|a, b| a + b)
        };
    }
    let mut sums = filled(nodes.len(), None);
    fill(nodes, 0, of_leaf, &mut sums);
    sums
}

impl Tally for Band {
    type Weight = i128;
    type Sum = I256;

    fn of_branch<T: Scalar>(&self, branch: Branch<'_, T>) -> Option<i128> {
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
