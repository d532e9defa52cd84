//! What neighbors say about a query: a value, a class, or how far out it lies.
//!
//! Each function takes one [`Row`] of any search, so it serves every index, in memory or streamed.
//! Predictions follow the conventions of scikit-learn's `KNeighborsRegressor` and
//! `KNeighborsClassifier`.
//!
//! ```
//! use kdgrove::learn::{self, Weights};
//! use kdgrove::prelude::*;
//!
//! let (places, heights) = ([[0.0], [1.0], [9.0]], [10.0, 20.0, 90.0]);
//! let found = KdTree::build(&places)?.knn(&[[0.2]], 2)?;
//! let row = found.row(0);
//! let values = row.ids.iter().map(|&id| heights[id as usize]);
//! assert_eq!(learn::regress(row, values.clone(), Weights::Uniform), Some(15.0));
//! assert_eq!(learn::regress(row, values, Weights::Distance), Some(12.0));
//! assert_eq!(learn::outlier_score(row), Some(0.5));
//! # Ok::<(), kdgrove::Error>(())
//! ```

mod scaler;

pub(crate) use scaler::Scaler;

use crate::Row;

/// How much each neighbor counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// All alike.
    #[default]
    Uniform,
    /// By the inverse of its distance. If any are at distance 0, only they count.
    Distance,
}

impl Weights {
    /// The weight of each neighbor of `row`. The nearest has 1, so no sum of them overflows.
    fn of<'a>(self, row: Row<'a>) -> impl Iterator<Item = f64> + use<'a> {
        row.distances.iter().map(move |&distance| match self {
            Self::Distance if distance > row.distances[0] => row.distances[0] / distance,
            _ => 1.0,
        })
    }
}

/// The weighted mean of `values`, which are those of the neighbors of `row`, if there are any.
pub fn regress(
    row: Row<'_>,
    values: impl IntoIterator<Item = f64>,
    weights: Weights,
) -> Option<f64> {
    let add = |(sum, total), (weight, value): (f64, f64)| (sum + weight * value, total + weight);
    let (sum, total) = weights.of(row).zip(values).fold((0.0, 0.0), add);
    (total > 0.0).then(|| sum / total)
}

/// The one of `classes`, which are those of the neighbors of `row`, with the most weight. Among
/// equals it is the least.
pub fn classify<C: Ord>(
    row: Row<'_>,
    classes: impl IntoIterator<Item = C>,
    weights: Weights,
) -> Option<C> {
    let mut votes: Vec<(C, f64)> = classes.into_iter().zip(weights.of(row)).collect();
    votes.sort_by(|a, b| a.0.cmp(&b.0));
    votes.dedup_by(|later, first| (later.0 == first.0).then(|| first.1 += later.1).is_some());
    votes
        .into_iter()
        .reduce(|best, next| if next.1 > best.1 { next } else { best })
        .map(|(class, _)| class)
}

/// The mean distance to the neighbors of `row`, if there are any.
pub fn outlier_score(row: Row<'_>) -> Option<f64> {
    regress(row, row.distances.iter().copied(), Weights::Uniform)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(distances: &[f64]) -> Row<'_> {
        Row { ids: &[0; 4][..distances.len()], distances }
    }

    #[test]
    fn only_the_copies_of_a_query_count_by_distance() {
        let (row, values) = (row(&[0.0, 0.0, 1e-300]), [1.0, 2.0, 9.0]);
        assert_eq!(regress(row, values, Weights::Distance), Some(1.5));
        assert_eq!(regress(row, values, Weights::Uniform), Some(4.0));
    }

    #[test]
    fn the_heaviest_class_wins_and_then_the_least() {
        let row = row(&[1.0, 3.0, 3.0, 4.0]);
        assert_eq!(classify(row, ["c", "b", "b", "a"], Weights::Uniform), Some("b"));
        assert_eq!(classify(row, ["c", "b", "b", "a"], Weights::Distance), Some("c"));
        assert_eq!(classify(row, ["b", "a", "b", "a"], Weights::Uniform), Some("a"));
    }

    #[test]
    fn no_neighbors_give_no_answer() {
        assert_eq!(outlier_score(row(&[])), None);
        assert_eq!(classify(row(&[]), [0; 0], Weights::Distance), None);
    }
}
