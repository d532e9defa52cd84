//! Points as callers give them: rows of `f32` or `f64`, not yet checked.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::memory::CheckedCollect;

/// The largest dimension that an index accepts.
pub const MAX_DIM: usize = 1024;

/// The largest magnitude of a coordinate: below it no sum of [`MAX_DIM`] squares overflows.
pub const MAX_COORDINATE: f64 = 1e150;

/// The type that coordinates are stored in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `f32`.
    F32,
    /// `f64`.
    F64,
}

/// A type of coordinate: `f32` or `f64`.
pub trait Coordinate: Copy + Into<f64> + Send + Sync + sealed::Sealed + 'static {}

impl Coordinate for f32 {}
impl Coordinate for f64 {}

mod sealed {
    use super::{Cow, Values};

    pub trait Sealed: Clone {
        fn wrap(values: Cow<'_, [Self]>) -> Values<'_>;
    }

    impl Sealed for f32 {
        fn wrap(values: Cow<'_, [Self]>) -> Values<'_> {
            Values::F32(values)
        }
    }

    impl Sealed for f64 {
        fn wrap(values: Cow<'_, [Self]>) -> Values<'_> {
            Values::F64(values)
        }
    }
}

/// One of two things, by the precision of its coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(unreachable_pub, reason = "named by the sealed trait")]
pub enum Typed<Single, Double> {
    F32(Single),
    F64(Double),
}

impl<Single, Double> Typed<Single, Double> {
    pub(crate) fn precision(&self) -> Precision {
        match self {
            Self::F32(_) => Precision::F32,
            Self::F64(_) => Precision::F64,
        }
    }
}

/// Evaluates one expression for whichever variant a [`Typed`] holds.
macro_rules! typed {
    ($value:expr, $inner:pat => $body:expr) => {
        match $value {
            $crate::points::Typed::F32($inner) => $body,
            $crate::points::Typed::F64($inner) => $body,
        }
    };
}
pub(crate) use typed;

pub(crate) type Values<'a> = Typed<Cow<'a, [f32]>, Cow<'a, [f64]>>;

/// Rows of coordinates, borrowed or owned, with the dimension as a run-time value.
///
/// Every function that takes points takes `impl Into<Points>`, so a reference to a slice, array or
/// vector of `[f32; D]` or `[f64; D]` needs no conversion. With the `ndarray` feature, neither does
/// a two-dimensional view.
///
/// ```
/// use kdgrove::Points;
///
/// let points = Points::from_flat(&[0.0, 0.0, 3.0, 4.0], 2)?;
/// assert_eq!(points, Points::from(&[[0.0, 0.0], [3.0, 4.0]]));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Points<'a> {
    pub(crate) values: Values<'a>,
    dim: usize,
}

impl<'a> Points<'a> {
    /// Borrows `values` as rows of `dim` coordinates.
    ///
    /// # Errors
    /// If `dim` is not from 1 to [`MAX_DIM`], or does not divide the number of values.
    pub fn from_flat<T: Coordinate>(values: &'a [T], dim: usize) -> Result<Self> {
        Self::new(Cow::Borrowed(values), dim).in_whole_rows()
    }

    /// Like [`from_flat`](Self::from_flat), but owns the values.
    ///
    /// # Errors
    /// As for `from_flat`.
    pub fn from_vec<T: Coordinate>(values: Vec<T>, dim: usize) -> Result<Self> {
        Self::new(Cow::Owned(values), dim).in_whole_rows()
    }

    pub(crate) fn new<T: Coordinate>(values: Cow<'a, [T]>, dim: usize) -> Self {
        let values = T::wrap(values);
        Self { values, dim }
    }

    fn in_whole_rows(self) -> Result<Self> {
        check_dim(self.dim)?;
        let (count, dim) = (typed!(&self.values, values => values.len()), self.dim);
        if count % dim != 0 {
            let reason = format!("{count} values do not make whole rows of {dim}");
            return Err(Error::argument("values", reason));
        }
        Ok(self)
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        typed!(&self.values, values => values.len()) / self.dim.max(1)
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of each point.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The type of the coordinates.
    pub fn precision(&self) -> Precision {
        self.values.precision()
    }

    /// The coordinates row after row, if they are `f32`.
    pub fn as_f32(&self) -> Option<&[f32]> {
        match &self.values {
            Typed::F32(values) => Some(values),
            Typed::F64(_) => None,
        }
    }

    /// The coordinates row after row, if they are `f32`. Owned ones are not copied.
    pub fn into_f32(self) -> Option<Vec<f32>> {
        match self.values {
            Typed::F32(values) => Some(values.into_owned()),
            Typed::F64(_) => None,
        }
    }

    /// The coordinates row after row. Owned `f64` coordinates are not copied.
    pub fn into_f64(self) -> Vec<f64> {
        match self.values {
            Typed::F32(_) => self.to_f64().into_owned(),
            Typed::F64(values) => values.into_owned(),
        }
    }

    /// Like [`into_f64`](Self::into_f64), but borrowed `f64` coordinates are not copied either.
    pub(crate) fn into_f64_cow(self) -> Cow<'a, [f64]> {
        match self.values {
            Typed::F32(values) => {
                values.iter().map(|&value| f64::from(value)).checked_collect().into()
            }
            Typed::F64(values) => values,
        }
    }

    /// The coordinates row after row. Only `f32` coordinates are copied.
    pub fn to_f64(&self) -> Cow<'_, [f64]> {
        match &self.values {
            Typed::F32(values) => values.iter().map(|&value| f64::from(value)).collect(),
            Typed::F64(values) => Cow::Borrowed(values),
        }
    }
}

pub(crate) fn check_dim(dim: usize) -> Result<()> {
    if (1..=MAX_DIM).contains(&dim) {
        return Ok(());
    }
    let reason = format!("must be from 1 to {MAX_DIM}, not {dim}");
    Err(Error::argument("dim", reason))
}

impl<'a> From<&'a Points<'_>> for Points<'a> {
    fn from(points: &'a Points<'_>) -> Self {
        typed!(&points.values, values => Self::new(Cow::Borrowed(&values[..]), points.dim))
    }
}

impl<'a, T: Coordinate, const D: usize> From<&'a [[T; D]]> for Points<'a> {
    fn from(rows: &'a [[T; D]]) -> Self {
        Self::new(Cow::Borrowed(rows.as_flattened()), D)
    }
}

impl<'a, T: Coordinate, const D: usize, const N: usize> From<&'a [[T; D]; N]> for Points<'a> {
    fn from(rows: &'a [[T; D]; N]) -> Self {
        rows.as_slice().into()
    }
}

impl<'a, T: Coordinate, const D: usize> From<&'a Vec<[T; D]>> for Points<'a> {
    fn from(rows: &'a Vec<[T; D]>) -> Self {
        rows.as_slice().into()
    }
}

/// Borrows a view in row-major order, and copies any other.
#[cfg(feature = "ndarray")]
impl<'a, T: Coordinate> From<ndarray::ArrayView2<'a, T>> for Points<'a> {
    fn from(view: ndarray::ArrayView2<'a, T>) -> Self {
        let copy = || view.iter().copied().collect();
        Self::new(view.to_slice().map_or_else(copy, Cow::Borrowed), view.ncols())
    }
}

/// A single point.
impl<'a, T: Coordinate, const D: usize> From<&'a [T; D]> for Points<'a> {
    fn from(point: &'a [T; D]) -> Self {
        Self::new(Cow::Borrowed(point.as_slice()), D)
    }
}
