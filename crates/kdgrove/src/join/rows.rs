//! The result of a join, and laying it out from the matches of each left row.

use super::How;
use crate::memory::{CheckedVec, zeroed};
use crate::parallel;
use crate::search::{Neighbors, Row};

/// The left rows that one thread lays out at a time.
const GRAIN: usize = 1 << 14;

/// The rows of a join, as columns of equal length. They come in the order of the left rows, and for
/// each nearest first.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Joined {
    /// The left row, or [`MISSING`](Self::MISSING).
    pub left: Vec<u64>,
    /// The right row, or [`MISSING`](Self::MISSING).
    pub right: Vec<u64>,
    /// The distance between the two, or NaN if one is missing.
    pub distances: Vec<f64>,
    /// The place among the left row's matches, from 1, or 0 if a row is missing.
    pub ranks: Vec<u64>,
}

impl Joined {
    /// Stands for the partner of a row that has none. As an `i64` it is -1.
    pub const MISSING: u64 = Neighbors::MISSING;

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.left.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.left.is_empty()
    }

    /// The rows for `count` left rows from the number `first` on, given the `matches` at each
    /// position. Distances are divided by `unit`.
    pub(super) fn of_matches<'m>(
        (first, count): (u64, usize),
        matches: &(dyn Fn(usize) -> Row<'m> + Sync),
        how: How,
        unit: f64,
    ) -> Self {
        let height = |at: usize| match (how, matches(at).len()) {
            (How::Inner, found) => found,
            (How::Left | How::Outer, found) => found.max(1),
            (How::Anti, found) => usize::from(found == 0),
        };
        let tasks = || parallel::ranges(count, GRAIN);
        let heights = parallel::map(tasks(), |rows| rows.map(height).sum::<usize>());
        let (len, lengths) = (heights.iter().sum(), || heights.iter().copied());
        let mut joined = Self {
            left: zeroed(len),
            right: zeroed(len),
            distances: zeroed(len),
            ranks: zeroed(len),
        };
        let sides = parallel::split(&mut joined.left, lengths())
            .zip(parallel::split(&mut joined.right, lengths()));
        let measures = parallel::split(&mut joined.distances, lengths())
            .zip(parallel::split(&mut joined.ranks, lengths()));
        parallel::for_each(tasks().zip(sides.zip(measures)), |(rows, (sides, measures))| {
            let ((left, right), (distances, ranks), mut next) = (sides, measures, 0);
            let mut put = |values: (u64, u64, f64, u64)| {
                (left[next], right[next], distances[next], ranks[next]) = values;
                next += 1;
            };
            for at in rows {
                let (row, found) = (first + at as u64, matches(at));
                if found.is_empty() && how != How::Inner {
                    put((row, Self::MISSING, f64::NAN, 0));
                } else if how != How::Anti {
                    (1..)
                        .zip(found)
                        .for_each(|(rank, to)| put((row, to.id, to.distance / unit, rank)));
                }
            }
        });
        joined
    }

    /// Appends right rows that have no match.
    pub(super) fn append_unmatched(&mut self, right: &[u64]) {
        let len = self.len() + right.len();
        self.right.checked_extend_from_slice(right);
        self.left.checked_resize(len, Self::MISSING);
        self.distances.checked_resize(len, f64::NAN);
        self.ranks.checked_resize(len, 0);
    }
}
