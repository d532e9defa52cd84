//! What neighbors say about a query: a value, a class, or how far out it lies.
//!
//! [`Weights::regress`], [`Weights::classify`] and [`mean_distance`] take the neighbors of one
//! query, nearest first, from any search: a [`Row`] of a table, or the slice that a single query
//! or a callback gets.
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
//! assert_eq!(Weights::Uniform.regress(row, values.clone()), Some(15.0));
//! assert_eq!(Weights::Distance.regress(row, values), Some(12.0));
//! assert_eq!(learn::mean_distance(row), Some(0.5));
//! # Ok::<(), kdgrove::Error>(())
//! ```

use std::borrow::Borrow;

use crate::{Neighbor, Row};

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
    /// The weight of each neighbor, given their ascending `distances`. The nearest has 1, so no sum
    /// of them overflows.
    pub fn of(self, distances: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
        let mut nearest = None;
        distances.into_iter().map(move |distance| match (self, *nearest.get_or_insert(distance)) {
            (Self::Distance, nearest) if distance > nearest => nearest / distance,
            _ => 1.0,
        })
    }

    /// The weighted mean of `values`, which are those of `neighbors`, if there are any.
    pub fn regress(
        self,
        neighbors: impl IntoIterator<Item: Borrow<Neighbor>>,
        values: impl IntoIterator<Item = f64>,
    ) -> Option<f64> {
        weighted_mean(values.into_iter().zip(self.of(distances(neighbors))))
    }

    /// The one of `classes`, which are those of `neighbors`, with the most weight. Among equals it
    /// is the least.
    pub fn classify<C: Ord>(
        self,
        neighbors: impl IntoIterator<Item: Borrow<Neighbor>>,
        classes: impl IntoIterator<Item = C>,
    ) -> Option<C> {
        Votes::count(classes.into_iter().zip(self.of(distances(neighbors)))).winner()
    }
}

fn distances(neighbors: impl IntoIterator<Item: Borrow<Neighbor>>) -> impl Iterator<Item = f64> {
    neighbors.into_iter().map(|neighbor| neighbor.borrow().distance)
}

/// [`Weights::regress`] for a row of a table.
pub fn regress(
    row: Row<'_>,
    values: impl IntoIterator<Item = f64>,
    weights: Weights,
) -> Option<f64> {
    weights.regress(row, values)
}

/// The mean of values, each given with its weight, unless the weights sum to 0.
pub fn weighted_mean(values: impl IntoIterator<Item = (f64, f64)>) -> Option<f64> {
    let add = |(sum, total), (value, weight): (f64, f64)| (sum + weight * value, total + weight);
    let (sum, total) = values.into_iter().fold((0.0, 0.0), add);
    (total != 0.0).then(|| sum / total)
}

/// [`Weights::classify`] for a row of a table.
pub fn classify<C: Ord>(
    row: Row<'_>,
    classes: impl IntoIterator<Item = C>,
    weights: Weights,
) -> Option<C> {
    weights.classify(row, classes)
}

/// The weight that each class has got.
#[derive(Clone, Debug, PartialEq)]
pub struct Votes<C>(Vec<(C, f64)>);

impl<C: Ord> Votes<C> {
    /// Adds up votes, each given as a class and its weight.
    pub fn count(votes: impl IntoIterator<Item = (C, f64)>) -> Self {
        let mut votes: Vec<_> = votes.into_iter().collect();
        votes.sort_by(|a, b| a.0.cmp(&b.0));
        votes.dedup_by(|later, first| (later.0 == first.0).then(|| first.1 += later.1).is_some());
        Self(votes)
    }

    /// Each class that has a vote, ascending, with its share of all the weight.
    pub fn shares(&self) -> impl Iterator<Item = (&C, f64)> {
        let total: f64 = self.0.iter().map(|(_, weight)| weight).sum();
        self.0.iter().map(move |(class, weight)| (class, weight / total))
    }

    /// The class with the most weight, and among equals the least.
    pub fn winner(self) -> Option<C> {
        let best =
            self.0.into_iter().reduce(|best, next| if next.1 > best.1 { next } else { best });
        best.map(|(class, _)| class)
    }
}

/// The mean distance to `neighbors`, if there are any.
pub fn mean_distance(neighbors: impl IntoIterator<Item: Borrow<Neighbor>>) -> Option<f64> {
    weighted_mean(distances(neighbors).map(|distance| (distance, 1.0)))
}

/// The [`mean_distance`] of a row of a table.
pub fn outlier_score(row: Row<'_>) -> Option<f64> {
    mean_distance(row)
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
    fn a_slice_of_neighbors_counts_as_its_row_does() {
        let neighbors: Vec<Neighbor> = row(&[1.0, 3.0]).iter().collect();
        assert_eq!(mean_distance(&neighbors[..]), Some(2.0));
        assert_eq!(Weights::Distance.regress(&neighbors, [4.0, 8.0]), Some(5.0));
        let votes = Votes::count([('b', 1.0), ('a', 1.0), ('b', 2.0)]);
        assert!(votes.shares().eq([(&'a', 0.25), (&'b', 0.75)]));
    }

    #[test]
    fn no_neighbors_give_no_answer() {
        assert_eq!(outlier_score(row(&[])), None);
        assert_eq!(classify(row(&[]), [0; 0], Weights::Distance), None);
    }
}
