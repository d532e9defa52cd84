//! Neighbor lists for simulations: all pairs of points within a cutoff, in any periodic cell.
//!
//! The cell may be triclinic, rotated, or periodic along only some of its vectors. The cutoff may be
//! several times its size, and points may lie outside it.
//!
//! ```
//! use kdgrove::neighbor_list::Options;
//!
//! let atoms = [[0.5, 0.0, 0.0], [3.5, 0.0, 0.0]];
//! let cell = [[4.0, 0.0, 0.0], [2.0, 9.0, 0.0], [0.0, 0.0, 9.0]];
//! let list = Options::new().cell(cell).half(true).neighbor_list(&atoms, 1.5)?;
//! assert_eq!((list.i[0], list.j[0], list.shifts[0]), (0, 1, [-1, 0, 0]));
//! assert_eq!(list.distances(&atoms)?, [1.0]);
//! # Ok::<(), kdgrove::Error>(())
//! ```
//!
//! The points are wrapped into the cell, and a tree of them and their nearby images is searched. A
//! pair that rounding could put on the other side of the cutoff is measured again from the points as
//! they were given.

mod images;
mod lattice;
mod search;

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;

use crate::vector::{Vector, length};
use bytemuck::Zeroable;
use lattice::{Lattice, translation};

use crate::error::{Error, Result};
use crate::memory;
use crate::metric::{Metric, Space};
use crate::parallel;
use crate::points::{MAX_COORDINATE, Points};
use crate::progress::{Hook, Progress};
use crate::rows::Rows;
use crate::search::check_distance;

/// Every `i`, `j` and whole shift `S` for which `points[j] - points[i] + S @ cell` is no longer than
/// the cutoff, but for a point with itself at no shift. The pairs are sorted by `i`, `j` and `S`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NeighborList {
    /// The first row of each pair.
    pub i: Vec<u64>,
    /// The second.
    pub j: Vec<u64>,
    /// How many of each vector of the cell are added to the second point.
    pub shifts: Vec<[i32; 3]>,
    cell: [Vector; 3],
}

impl NeighborList {
    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.i.len()
    }

    /// Whether there are no pairs.
    pub fn is_empty(&self) -> bool {
        self.i.is_empty()
    }

    /// The vector from the first to the second point of each pair. The `points` may have moved since
    /// the list was made.
    ///
    /// # Errors
    /// If the points are invalid or too few, or the result does not fit in memory.
    pub fn vectors<'p>(&self, points: impl Into<Points<'p>>) -> Result<Vec<[f64; 3]>> {
        self.pairs().vectors(points.into())
    }

    /// The lengths of the [`vectors`](Self::vectors).
    ///
    /// # Errors
    /// As for those.
    pub fn distances<'p>(&self, points: impl Into<Points<'p>>) -> Result<Vec<f64>> {
        self.pairs().distances(points.into())
    }

    fn pairs(&self) -> ShiftedPairs<'_> {
        ShiftedPairs { i: &self.i, j: &self.j, shifts: &self.shifts, cell: self.cell }
    }
}

/// The columns of a list that has been taken apart. For the bindings, and no stable interface.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct ShiftedPairs<'a> {
    pub i: &'a [u64],
    pub j: &'a [u64],
    pub shifts: &'a [[i32; 3]],
    pub cell: [Vector; 3],
}

impl ShiftedPairs<'_> {
    pub fn vectors(self, points: Points<'_>) -> Result<Vec<Vector>> {
        self.measure(points, |vector| vector)
    }

    pub fn distances(self, points: Points<'_>) -> Result<Vec<f64>> {
        self.measure(points, length)
    }

    fn measure<T: Zeroable + Send>(
        self,
        points: Points<'_>,
        of: impl Fn(Vector) -> T + Sync,
    ) -> Result<Vec<T>> {
        const GRAIN: usize = 1 << 16;
        memory::catch(|| {
            let (Self { i, j, shifts, cell }, values) = (self, admit(points)?);
            let (points, len) = (values.as_chunks::<3>().0, i.len().min(j.len()).min(shifts.len()));
            let last = |pairs: std::ops::Range<usize>| pairs.map(|at| i[at].max(j[at])).max();
            match parallel::reduce(len, GRAIN, last, Option::max) {
                Some(row) if row >= points.len() as u64 => {
                    Err(Error::argument("points", format!("lack row {row} of the list")))
                }
                _ => Ok(parallel::tabulate(len, GRAIN, |at| {
                    of(separation(
                        points[i[at] as usize],
                        points[j[at] as usize],
                        shifts[at],
                        &cell,
                    ))
                })),
            }
        })
    }
}

/// `to - from + shift @ cell`, which defines the list. The reverse pair gives exactly its negative.
#[inline(always)]
fn separation(from: Vector, to: Vector, shift: [i32; 3], cell: &[Vector; 3]) -> Vector {
    let translation = translation(shift, cell);
    std::array::from_fn(|axis| to[axis] - from[axis] + translation[axis])
}

fn open_space() -> Result<Space> {
    Space::new(3, Metric::Euclidean, None)
}

fn admit(points: Points<'_>) -> Result<Cow<'_, [f64]>> {
    Ok(Rows::admit_projected("points", points, &open_space()?, false)?.values)
}

/// The cell and the kind of list. By default space is open, and each pair is listed both ways.
#[derive(Default)]
#[must_use]
pub struct Options<'a> {
    cell: Option<[Vector; 3]>,
    open: [bool; 3],
    half: bool,
    hook: Option<Hook<'a>>,
}

impl fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("cell", &self.cell)
            .field("periodic", &self.open.map(|open| !open))
            .field("half", &self.half)
            .finish_non_exhaustive()
    }
}

impl<'a> Options<'a> {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Repeats the points along the three vectors that are the rows of `cell`.
    pub fn cell(self, cell: [[f64; 3]; 3]) -> Self {
        Self { cell: Some(cell), ..self }
    }

    /// Says along which vectors of the cell the points repeat, by default all. The others may be zero.
    pub fn periodic(self, periodic: [bool; 3]) -> Self {
        Self { open: periodic.map(|periodic| !periodic), ..self }
    }

    /// Lists each pair once: with `i < j`, or with `i == j` and a shift whose first nonzero entry is
    /// positive.
    pub fn half(self, half: bool) -> Self {
        Self { half, ..self }
    }

    /// Reports the [`Progress`] to `hook`, which may cancel.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// The pairs of `points`, in 3D, that are at most `cutoff` apart.
    ///
    /// # Errors
    /// If a point or the cutoff is invalid, the cell is flat, the list does not fit in memory, or the
    /// hook cancels.
    pub fn neighbor_list<'p>(
        &self,
        points: impl Into<Points<'p>>,
        cutoff: f64,
    ) -> Result<NeighborList> {
        self.list(points.into(), cutoff)
    }

    fn list(&self, points: Points<'_>, cutoff: f64) -> Result<NeighborList> {
        if check_distance("cutoff", cutoff)? > MAX_COORDINATE {
            return Err(Error::argument(
                "cutoff",
                format!("must be at most 1e150, not {cutoff:?}"),
            ));
        }
        let periodic = self.open.map(|open| !open && self.cell.is_some());
        let lattice = Lattice::new(self.cell.unwrap_or_default(), periodic)?;
        memory::catch(|| search::search(admit(points)?.as_chunks().0, lattice, cutoff, self))
    }
}

/// The pairs of `points`, in open 3D space, that are at most `cutoff` apart. [`Options`] takes a cell.
///
/// # Errors
/// If a point or the cutoff is invalid, or the list does not fit in memory.
pub fn neighbor_list<'p>(points: impl Into<Points<'p>>, cutoff: f64) -> Result<NeighborList> {
    Options::new().neighbor_list(points, cutoff)
}
