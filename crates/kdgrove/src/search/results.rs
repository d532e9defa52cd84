//! What searches return: flat arrays, one row a query.

use std::iter::{Map, Zip};
use std::ops::Range;
use std::slice;

use crate::error::Result;
use crate::kernel::pack;
use crate::kernel::scan::Shortlist;
use crate::memory::try_zeroed;

/// A point that a search found.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The id of the point.
    pub id: u64,
    /// Its distance from the query.
    pub distance: f64,
}

impl Neighbor {
    /// The place in the one order, while `distance` still holds the key.
    #[inline(always)]
    pub(super) fn order(&self) -> u128 {
        pack(self.distance, self.id)
    }

    /// The candidates of `list`, with keys for distances.
    #[inline(always)]
    pub(super) fn listed(list: &Shortlist) -> impl Iterator<Item = Self> {
        list.keys().iter().zip(list.ids()).map(|(&distance, &id)| Self { id, distance })
    }
}

/// The neighbors of one query, nearest first, and by id among equals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Their ids.
    pub ids: &'a [u64],
    /// Their distances.
    pub distances: &'a [f64],
}

impl<'a> Row<'a> {
    fn new(ids: &'a [u64], distances: &'a [f64], range: Range<usize>) -> Self {
        Self { ids: &ids[range.clone()], distances: &distances[range] }
    }

    /// The number of neighbors.
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Whether the query found nothing.
    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    /// The neighbors in order.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Neighbor> + use<'a> {
        self.into_iter()
    }
}

impl<'a> IntoIterator for Row<'a> {
    type Item = Neighbor;
    type IntoIter =
        Map<Zip<slice::Iter<'a, u64>, slice::Iter<'a, f64>>, fn((&u64, &f64)) -> Neighbor>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        self.ids.iter().zip(self.distances).map(|(&id, &distance)| Neighbor { id, distance })
    }
}

/// The k nearest neighbors of each query, as two tables of [`width`](Self::width) columns.
///
/// A row with fewer neighbors is padded with [`MISSING`](Self::MISSING) and infinity, which
/// [`row`](Self::row) and [`iter`](Self::iter) leave out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbors {
    /// The ids, row after row.
    pub ids: Vec<u64>,
    /// The distances, row after row.
    pub distances: Vec<f64>,
    /// The number of columns: k, or the most neighbors that a query can have if that is less.
    pub width: usize,
    pub(crate) rows: usize,
}

impl Neighbors {
    /// The id that pads a row. As an `i64` it is -1.
    pub const MISSING: u64 = u64::MAX;

    pub(crate) fn zeroed(rows: usize, width: usize) -> Result<Self> {
        Ok(Self { ids: try_zeroed(rows, width)?, distances: try_zeroed(rows, width)?, width, rows })
    }

    /// The number of queries.
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there were no queries.
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// The neighbors of one query.
    ///
    /// # Panics
    /// If there is no such query.
    pub fn row(&self, query: usize) -> Row<'_> {
        assert!(query < self.rows, "there is no row {query} among {}", self.rows);
        let start = query * self.width;
        let len = self.ids[start..start + self.width].partition_point(|&id| id != Self::MISSING);
        Row::new(&self.ids, &self.distances, start..start + len)
    }

    /// The rows in the order of the queries.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.rows).map(|query| self.row(query))
    }
}

/// The points within a radius of each query. Row `i` is `offsets[i]..offsets[i + 1]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Matches {
    /// Where each row starts, and then where the last one ends.
    pub offsets: Vec<usize>,
    /// The ids, row after row.
    pub ids: Vec<u64>,
    /// The distances, row after row.
    pub distances: Vec<f64>,
}

impl Matches {
    /// The number of queries.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there were no queries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The points near one query.
    ///
    /// # Panics
    /// If there is no such query.
    pub fn row(&self, query: usize) -> Row<'_> {
        Row::new(&self.ids, &self.distances, self.offsets[query]..self.offsets[query + 1])
    }

    /// The rows in the order of the queries.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.len()).map(|query| self.row(query))
    }
}

/// The points in each box, by ascending id. Row `i` is `offsets[i]..offsets[i + 1]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BoxMatches {
    /// Where each row starts, and then where the last one ends.
    pub offsets: Vec<usize>,
    /// The ids, row after row.
    pub ids: Vec<u64>,
}

impl BoxMatches {
    /// The number of boxes.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there were no boxes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The ids in one box.
    ///
    /// # Panics
    /// If there is no such box.
    pub fn row(&self, query: usize) -> &[u64] {
        &self.ids[self.offsets[query]..self.offsets[query + 1]]
    }

    /// The rows in the order of the boxes.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        (0..self.len()).map(|query| self.row(query))
    }
}
