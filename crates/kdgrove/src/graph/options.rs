//! What all graphs and clusterings can be told: the space, and whom to report to.

use std::borrow::Cow;
use std::fmt;
use std::ops::{ControlFlow, Range};

use super::EmstMethod;
use crate::KdTree;
use crate::error::{Error, Result};
use crate::metric::{Metric, Norm, Space};
use crate::points::Points;
use crate::progress::{Hook, Progress};
use crate::rows::Rows;

/// The nodes of a tree with one point a leaf are numbered in 32 bits.
const MAX_POINTS: usize = (1 << 31) - 1;

/// The units of [`Progress`] in one percent.
const STEPS: u64 = 100;

/// Builds graphs and finds clusters with options.
///
/// ```
/// use kdgrove::Metric;
/// use kdgrove::graph::Options;
///
/// let towns = [[0.0, 179.5], [0.0, 0.0], [0.0, -179.5]];
/// let roads = Options::new().metric(Metric::Earth).emst(&towns)?;
/// assert_eq!((roads.edges[0], roads.lengths[0].round()), ([0, 2], 111_195.0));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Options<'a> {
    metric: Metric,
    period: Option<&'a [f64]>,
    pub(super) emst_method: EmstMethod,
    hook: Option<Hook<'a>>,
}

impl fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("metric", &self.metric)
            .field("period", &self.period)
            .field("emst_method", &self.emst_method)
            .finish_non_exhaustive()
    }
}

impl<'a> Options<'a> {
    /// The Euclidean metric in open space.
    pub fn new() -> Self {
        Self::default()
    }

    /// Measures distance by `metric`. What is defined by Euclidean balls refuses any other.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Makes space wrap around, with one length for each axis, or 0 for an open axis. What is
    /// defined by Euclidean balls refuses that.
    pub fn period(self, period: &'a [f64]) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Chooses how [`emst`](Self::emst) and HDBSCAN find their spanning tree, which changes only
    /// their speed.
    pub fn emst_method(self, emst_method: EmstMethod) -> Self {
        Self { emst_method, ..self }
    }

    /// Reports an estimate of the [`Progress`] to `hook`, which may cancel the work.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// The space of `points`, if they are few enough.
    pub(crate) fn space(&self, points: &Points<'_>) -> Result<Space> {
        if points.len() > MAX_POINTS {
            let reason = format!("must be at most {MAX_POINTS}, not {}", points.len());
            return Err(Error::argument("points", reason));
        }
        Space::new(points.dim(), self.metric, self.period)
    }

    /// Like [`space`](Self::space), for `what` is only defined in open Euclidean space.
    pub(super) fn euclidean_space(&self, points: &Points<'_>, what: &str) -> Result<Space> {
        let space = self.space(points)?;
        if space.period().is_some() {
            return Err(Error::argument("period", format!("does not apply to {what}")));
        }
        if !space.is_plain() || space.runtime_metric(self.metric)?.norm != Norm::Squares {
            return Err(Error::argument("metric", format!("must be Euclidean for {what}")));
        }
        Ok(space)
    }

    /// Checks `points`, and projects them into `space`, row after row.
    pub(crate) fn rows<'p>(points: &'p Points<'_>, space: &Space) -> Result<Cow<'p, [f64]>> {
        Ok(Rows::admit_projected("points", points.into(), space, false)?.values)
    }

    /// Builds the tree of `points`, as this `percent` of the work.
    pub(crate) fn tree(&self, points: &Points<'_>, percent: Range<u64>) -> Result<KdTree> {
        let builder = KdTree::builder().metric(self.metric).progress(self.stage(percent));
        self.period
            .into_iter()
            .fold(builder, |builder, period| builder.period(period))
            .build(points)
    }

    /// The hook for a stage that makes up this `percent` of the work. It may overrun its own total.
    pub(crate) fn stage(&self, percent: Range<u64>) -> Hook<'_> {
        Box::new(move |Progress { done, total }| {
            let Some(hook) = &self.hook else { return ControlFlow::Continue(()) };
            let share = (done as f64 / total.max(1) as f64).min(1.0);
            let steps = (share * (STEPS * (percent.end - percent.start)) as f64) as u64;
            hook(Progress { done: STEPS * percent.start + steps, total: STEPS * 100 })
        })
    }
}
