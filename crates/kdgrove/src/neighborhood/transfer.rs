//! Carrying values from the points of one cloud to those of another.

use smallvec::SmallVec;

use super::job::JobQueries;
use crate::error::{Error, Result};
use crate::learn::{Votes, Weights, weighted_mean};
use crate::memory;
use crate::points::Points;
use crate::search::sink::Neighborhood;
use crate::search::{Neighbor, Search};
use crate::tree::Ranks;
use crate::{KdTree, SpatialIndex};

/// How the values of a query's neighbors become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blend {
    /// Their weighted mean.
    Mean(Weights),
    /// The one with the most weight, and among equals the least. This is for classes.
    Vote(Weights),
}

/// Whole numbers that measure something, by their usual names.
const AMOUNTS: [&str; 14] = [
    "red",
    "green",
    "blue",
    "alpha",
    "nir",
    "infrared",
    "r",
    "g",
    "b",
    "intensity",
    "amplitude",
    "reflectance",
    "scan_angle",
    "scan_angle_rank",
];

/// Codes that some programs store as floating-point numbers.
const CODES: [&str; 8] =
    ["classification", "class", "label", "category", "point_source_id", "user_data", "rgb", "rgba"];

impl Blend {
    /// The blend that suits a field of numbers with this `name`. Whole numbers are classes, unless
    /// they are colours or intensities. Others are averaged, unless they are named as classes.
    pub fn for_field(name: &str, is_whole: bool, weights: Weights) -> Self {
        let name = name.to_lowercase();
        let name = name.trim_start_matches("scalar_").trim_start_matches("diffuse_");
        let is_class = if is_whole { !AMOUNTS.contains(&name) } else { CODES.contains(&name) };
        if is_class { Self::Vote(weights) } else { Self::Mean(weights) }
    }

    /// Blends the `values` of `neighbors`. A neighbor whose value is NaN takes no part, and without
    /// any other the result is NaN.
    pub fn of(self, neighbors: &[Neighbor], values: impl IntoIterator<Item = f64>) -> f64 {
        let (Self::Mean(weights) | Self::Vote(weights)) = self;
        let known = values.into_iter().zip(neighbors).filter(|(value, _)| !value.is_nan());
        let known: SmallVec<[(f64, f64); 32]> =
            known.map(|(value, found)| (value, found.distance)).collect();
        if let [(only, _)] = known[..] {
            return only;
        }
        let weighted =
            known.iter().map(|pair| pair.0).zip(weights.of(known.iter().map(|pair| pair.1)));
        // A weight of 0 must not turn an infinite value into NaN.
        let weighted = weighted.filter(|&(_, weight)| weight > 0.0);
        let blended = match self {
            Self::Mean(_) => weighted_mean(weighted),
            Self::Vote(_) => {
                // Flipping the other bits of a negative number makes its bits order as it does.
                let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
                let votes =
                    weighted.map(|(class, weight)| (flip((class + 0.0).to_bits() as i64), weight));
                Votes::count(votes).winner().map(|class| f64::from_bits(flip(class) as u64))
            }
        };
        blended.unwrap_or(f64::NAN)
    }
}

/// Gives each of `queries` a row of values from its `k` nearest `points`.
///
/// `values` has a row for each point, with a column for each of `blends`.
///
/// # Errors
/// If a point is invalid, or the number of values is wrong.
pub fn transfer<'p, 'q>(
    points: impl Into<Points<'p>>,
    values: &[f64],
    queries: impl Into<Points<'q>>,
    k: usize,
    blends: &[Blend],
) -> Result<Vec<f64>> {
    KdTree::build(points)?.search().transfer(values, queries, k, blends)
}

impl Search<'_> {
    /// As [`transfer`], from the points within [`max_distance`](Self::max_distance). The rows of
    /// `values` go by ascending id.
    ///
    /// # Errors
    /// If a query or an option is invalid, the number of values is wrong, or the hook cancels.
    pub fn transfer<'q>(
        &self,
        values: &[f64],
        queries: impl Into<Points<'q>>,
        k: usize,
        blends: &[Blend],
    ) -> Result<Vec<f64>> {
        memory::catch(|| self.blend(values, queries.into(), k, blends))
    }

    fn blend(
        &self,
        values: &[f64],
        queries: Points<'_>,
        k: usize,
        blends: &[Blend],
    ) -> Result<Vec<f64>> {
        let (ranks, width, points) = (Ranks::new(self.grove)?, blends.len(), self.grove.len());
        if k == 0 {
            return Err(Error::argument("k", "must be at least 1"));
        } else if points.checked_mul(width) != Some(values.len()) {
            let reason = format!("{} values for {points} points with {width} each", values.len());
            return Err(Error::argument("values", reason));
        }
        let summarize = |Neighborhood { neighbors, .. }: Neighborhood<'_>, row: &mut [f64]| {
            for (column, (blended, blend)) in row.iter_mut().zip(blends).enumerate() {
                let own = neighbors.iter().map(|found| values[ranks.of(found.id) * width + column]);
                *blended = blend.of(neighbors, own);
            }
        };
        JobQueries::of_points(self, queries)?.tabulate(width, false, &summarize, |queries, sink| {
            self.run_knn(queries, self.output(sink, k, false)?)
        })
    }
}
