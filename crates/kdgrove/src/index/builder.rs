//! The options of a new index.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::erased::{AnyStructure, make_mut};
use super::{IndexState, SpatialIndex};
use crate::error::Result;
use crate::kernel::Isa;
use crate::kind::Recipe;
use crate::memory;
use crate::metric::{Metric, Space};
use crate::points::{Points, Typed, typed};
use crate::progress::{Hook, Meter, Progress};
use crate::rows::{AnyRows, Ids, check_ids};
use crate::tree::{Grove, Knobs, Shape};

/// Builds an index of the type `I` with options, from [`KdTree::builder`](crate::KdTree::builder)
/// and its like.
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
#[must_use]
pub struct Builder<'a, I> {
    pub(crate) options: BuildOptions<'a>,
    pub(crate) recipe: Recipe,
    index: PhantomData<fn() -> I>,
}

/// The options that every kind has.
#[derive(Default)]
pub(crate) struct BuildOptions<'a> {
    pub(super) metric: Metric,
    pub(super) period: Option<&'a [f64]>,
    pub(super) ids: Option<&'a [u64]>,
    pub(super) skip_invalid: bool,
    pub(super) hook: Option<Hook<'a>>,
    pub(crate) knobs: Knobs,
    /// The sizes of a leaf and a cell and the kernels, where tests need others than the best.
    pub(crate) tuning: Option<(usize, usize, Isa)>,
}

impl<I> Default for Builder<'_, I> {
    fn default() -> Self {
        Self { options: BuildOptions::default(), recipe: Recipe::default(), index: PhantomData }
    }
}

impl<I> fmt::Debug for Builder<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("metric", &self.options.metric)
            .field("period", &self.options.period)
            .field("skip_invalid", &self.options.skip_invalid)
            .finish_non_exhaustive()
    }
}

impl<'a, I: SpatialIndex> Builder<'a, I> {
    pub(crate) fn recipe(self, recipe: Recipe) -> Self {
        Self { recipe, ..self }
    }

    /// Measures distance by `metric`. The default is Euclidean.
    pub fn metric(self, metric: Metric) -> Self {
        Self { options: BuildOptions { metric, ..self.options }, ..self }
    }

    /// Makes space wrap around, with one length for each axis, or 0 for an open axis.
    ///
    /// Points may lie outside `0..length`. The tree then keeps both the given and the wrapped
    /// coordinates, as `f64`.
    pub fn period(self, period: &'a [f64]) -> Self {
        Self { options: BuildOptions { period: Some(period), ..self.options }, ..self }
    }

    /// Gives the points these ids, distinct and below 2^63, instead of their row numbers.
    pub fn ids(self, ids: &'a [u64]) -> Self {
        Self { options: BuildOptions { ids: Some(ids), ..self.options }, ..self }
    }

    /// Leaves out points with an invalid coordinate instead of refusing them. The other points keep
    /// their ids. If any is left out, the rest are copied once more during the build.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { options: BuildOptions { skip_invalid: skip, ..self.options }, ..self }
    }

    /// Reports the [`Progress`] of the build to `hook`, which may cancel it.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { options: BuildOptions { hook: Some(Box::new(hook)), ..self.options }, ..self }
    }

    /// Builds the index on the current `rayon` pool. It keeps its own copy of the points.
    ///
    /// # Errors
    /// If a point, an id or an option is invalid, memory runs out, or the hook cancels.
    pub fn build<'p>(&self, points: impl Into<Points<'p>>) -> Result<I> {
        let state = self.options.build(points.into(), I::prepare().0(self.recipe))?;
        Ok(I::from_state(state, super::Permit(())))
    }
}

impl BuildOptions<'_> {
    pub(super) fn build(
        &self,
        points: Points<'_>,
        structure: Arc<dyn AnyStructure>,
    ) -> Result<IndexState> {
        memory::catch(|| self.check_and_build(points, structure))
    }

    fn check_and_build(
        &self,
        points: Points<'_>,
        mut structure: Arc<dyn AnyStructure>,
    ) -> Result<IndexState> {
        let space = Space::new(points.dim(), self.metric, self.period)?;
        structure.check(&space)?;
        let (ids, next_id) = match self.ids {
            Some(ids) => (Ids::Listed(Cow::Borrowed(ids)), check_ids(ids, points.len())?),
            None => (Ids::Counting(0), points.len() as u64),
        };
        let mut rows = AnyRows::admit("points", points, ids, &space, self.skip_invalid)?;
        if !rows.are_kept_by(&space) {
            rows = Typed::F64(typed!(rows, rows => rows.project(&space, true)));
        }
        let (axes, isa) = (space.axes(), Isa::selected()?.1);
        let (mut shape, count) = match &rows {
            Typed::F32(rows) => (Shape::new::<f32>(axes, rows.width, isa), rows.len()),
            Typed::F64(rows) => (Shape::new::<f64>(axes, rows.width, isa), rows.len()),
        };
        shape.knobs = self.knobs;
        if let Some(tuning) = self.tuning {
            (shape.leaf, shape.cell, shape.isa) = tuning;
        }
        let meter = Meter::new(self.hook.as_ref(), count);
        let tree = make_mut(&mut structure).build(&rows, shape, &meter)?;
        Ok(IndexState::new(Grove { space, tree }, structure, next_id))
    }
}
