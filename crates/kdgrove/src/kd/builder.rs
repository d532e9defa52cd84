//! The options of a new tree.

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;

use super::KdTree;
use super::build::build;
use crate::error::Result;
use crate::kernel::{Isa, Scalar};
use crate::metric::{Metric, Space};
use crate::points::{Points, Typed, typed};
use crate::progress::{Hook, Meter, Progress};
use crate::rows::{AnyRows, Ids, Rows, check_ids};
use crate::tree::{Grove, Shape, Tree};

/// Builds a [`KdTree`] with options, from [`KdTree::builder`].
///
/// ```
/// use kdgrove::prelude::*;
///
/// let tree = KdTree::builder()
///     .metric(Metric::Manhattan)
///     .period(&[8.0, 0.0])
///     .ids(&[70, 71, 72])
///     .skip_invalid(true)
///     .build(&[[7.0, 1.0], [f64::NAN, 0.0], [3.0, 0.0]])?;
/// let found = tree.knn(&[[0.0, 0.0]], 3)?;
/// assert_eq!((found.ids, found.distances), (vec![70, 72], vec![2.0, 3.0]));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct KdTreeBuilder<'a> {
    metric: Metric,
    period: Option<&'a [f64]>,
    ids: Option<&'a [u64]>,
    skip_invalid: bool,
    hook: Option<Hook<'a>>,
    /// The sizes of a leaf and a cell and the kernels, where tests need others than the best.
    pub(super) tuning: Option<(usize, usize, Isa)>,
}

impl fmt::Debug for KdTreeBuilder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KdTreeBuilder")
            .field("metric", &self.metric)
            .field("period", &self.period)
            .field("skip_invalid", &self.skip_invalid)
            .finish_non_exhaustive()
    }
}

impl<'a> KdTreeBuilder<'a> {
    /// Measures distance by `metric`. The default is Euclidean.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Makes space wrap around, with one length for each axis, or 0 for an open axis.
    ///
    /// Points may lie outside `0..length`. The tree then keeps both the given and the wrapped
    /// coordinates, as `f64`.
    pub fn period(self, period: &'a [f64]) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Gives the points these ids, distinct and below 2^63, instead of their row numbers.
    pub fn ids(self, ids: &'a [u64]) -> Self {
        Self { ids: Some(ids), ..self }
    }

    /// Leaves out points with an invalid coordinate instead of refusing them. The other points keep
    /// their ids. If any is left out, the rest are copied once more during the build.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { skip_invalid: skip, ..self }
    }

    /// Reports the [`Progress`] of the build to `hook`, which may cancel it.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// Builds the tree on the current `rayon` pool. It keeps its own copy of the points.
    ///
    /// # Errors
    /// If a point, an id or an option is invalid, or the hook cancels.
    pub fn build<'p>(&self, points: impl Into<Points<'p>>) -> Result<KdTree> {
        self.build_points(points.into())
    }

    fn build_points(&self, points: Points<'_>) -> Result<KdTree> {
        let space = Space::new(points.dim(), self.metric, self.period)?;
        let (ids, next_id) = match self.ids {
            Some(ids) => (Ids::Listed(Cow::Borrowed(ids)), check_ids(ids, points.len())?),
            None => (Ids::Counting(0), points.len() as u64),
        };
        let mut rows = AnyRows::admit("points", points, ids, &space, self.skip_invalid)?;
        if !rows.are_kept_by(&space) {
            rows = Typed::F64(typed!(rows, rows => rows.project(&space, true)));
        }
        let tree = match &rows {
            Typed::F32(rows) => Typed::F32(self.build_rows(rows, &space)?),
            Typed::F64(rows) => Typed::F64(self.build_rows(rows, &space)?),
        };
        Ok(KdTree::new(Grove { space, tree }, next_id))
    }

    fn build_rows<T: Scalar>(&self, rows: &Rows<'_, T>, space: &Space) -> Result<Tree<T>> {
        let mut shape = Shape::new::<T>(space.axes(), rows.width, Isa::selected()?.1);
        if let Some(tuning) = self.tuning {
            (shape.leaf, shape.cell, shape.isa) = tuning;
        }
        build(rows, shape, &Meter::new(self.hook.as_ref(), rows.len()))
    }
}
