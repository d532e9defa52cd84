//! Points that lie apart from the others, by either of the rules of Rusu et al., "Towards 3D Point
//! Cloud Based Object Maps for Household Environments" (2008), and the Point Cloud Library.

use std::sync::atomic::Ordering::Relaxed;

use super::job::{Job, JobQueries};
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::memory::{self, CheckedCollect};
use crate::points::Points;
use crate::search::{Search, check_distance};
use crate::{KdTree, SpatialIndex};

/// What makes a point an outlier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum OutlierRule {
    /// Its score is above the mean of all scores by more than `sigma` times their sample deviation.
    Statistical {
        /// The score is the mean distance to so many nearest other points.
        k: usize,
        /// The number of deviations.
        sigma: f64,
    },
    /// Its score is below `min_neighbors`.
    Radius {
        /// The score is the number of other points within this distance.
        radius: f64,
        /// The least score of a point that is not an outlier.
        min_neighbors: usize,
    },
}

/// The verdict on each point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outliers {
    /// True for the outliers.
    pub mask: Vec<bool>,
    /// The score of each point. A lone point has no mean distance, and gets NaN.
    pub scores: Vec<f64>,
    /// The score beyond which a point is an outlier.
    pub threshold: f64,
}

impl OutlierRule {
    /// The job that gives the scores.
    #[doc(hidden)]
    pub fn job(self) -> Result<Job> {
        match self {
            Self::Statistical { k: 0, .. } => Err(Error::argument("k", "must be at least 1")),
            Self::Statistical { sigma, .. } if !sigma.is_finite() => {
                Err(Error::argument("sigma", format!("must be finite, not {sigma}")))
            }
            Self::Statistical { k, .. } => Ok(Job::MeanDistance(k)),
            Self::Radius { radius, .. } => Ok(Job::Count(radius)),
        }
    }

    /// The threshold for scores that have these `moments`.
    #[doc(hidden)]
    pub fn threshold(self, mut moments: Moments) -> f64 {
        moments.merge_block();
        match self {
            Self::Statistical { sigma, .. } => {
                let variance = if moments.count > 1.0 {
                    moments.squares / (moments.count - 1.0)
                } else {
                    f64::NAN
                };
                moments.mean + sigma * variance.sqrt()
            }
            Self::Radius { min_neighbors, .. } => min_neighbors as f64,
        }
    }

    /// Whether `score` is that of an outlier.
    #[doc(hidden)]
    pub fn rejects(self, score: f64, threshold: f64) -> bool {
        if let Self::Statistical { .. } = self { score > threshold } else { score < threshold }
    }
}

/// The mean and the variance of finite numbers, which are the same bits however these are cut into
/// calls. This is for the command, and no stable interface.
#[derive(Clone, Debug, Default)]
pub struct Moments {
    /// The numbers since the last multiple of [`BLOCK`].
    block: Vec<f64>,
    count: f64,
    mean: f64,
    /// The sum of the squared differences from the mean.
    squares: f64,
}

/// The numbers that are summed in two passes, while they are in the cache.
const BLOCK: usize = 2048;

impl Moments {
    /// Adds the finite ones of `values`.
    pub fn add(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values.into_iter().filter(|value| value.is_finite()) {
            self.block.push(value);
            if self.block.len() == BLOCK {
                self.merge_block();
            }
        }
    }

    /// NaN if there are no numbers.
    pub fn mean(mut self) -> f64 {
        self.merge_block();
        if self.count > 0.0 { self.mean } else { f64::NAN }
    }

    /// As in Chan, Golub and LeVeque, "Updating Formulae and a Pairwise Algorithm for Computing
    /// Sample Variances" (1979).
    fn merge_block(&mut self) {
        let (Some(&first), count) = (self.block.first(), self.block.len() as f64) else { return };
        // Equal numbers so have exactly their value as their mean.
        let mean = first + self.block.iter().map(|value| value - first).sum::<f64>() / count;
        let squares: f64 = self.block.drain(..).map(|value| (value - mean) * (value - mean)).sum();
        let (step, share) = (mean - self.mean, count / (self.count + count));
        self.squares += squares + step * step * self.count * share;
        (self.mean, self.count) = (self.mean + step * share, self.count + count);
    }
}

/// Scores each of `points`, and says which are outliers by `rule`.
///
/// # Errors
/// If a point or an argument is invalid.
pub fn outliers<'p>(points: impl Into<Points<'p>>, rule: OutlierRule) -> Result<Outliers> {
    KdTree::build(points)?.search().outliers(rule)
}

impl Search<'_> {
    /// The [`outliers`] among the points, by ascending id.
    ///
    /// # Errors
    /// If an argument is invalid, or the hook cancels.
    pub fn outliers(&self, rule: OutlierRule) -> Result<Outliers> {
        let (scores, mut moments) = (self.run_job(&rule.job()?, None)?, Moments::default());
        if let OutlierRule::Statistical { .. } = rule {
            moments.add(scores.iter().copied());
        }
        let threshold = rule.threshold(moments);
        let mask = scores.iter().map(|&score| rule.rejects(score, threshold));
        Ok(Outliers { mask: memory::catch(|| Ok(mask.checked_collect()))?, scores, threshold })
    }

    pub(super) fn count_others(&self, batch: JobQueries<'_>, radius: f64) -> Result<Vec<f64>> {
        let key = self.runtime_metric()?.key_within(check_distance("radius", radius)?);
        let mut counts = batch.table(1)?;
        let (words, JobQueries { queries, ranks, own, .. }) = (shared(&mut counts), batch);
        self.run_count(queries, &|_| key, &|tag, count| {
            let others = count - usize::from(own && self.accepts(tag));
            let row = ranks.as_ref().map_or(tag as usize, |ranks| ranks.of(tag));
            words[row].store((others as f64).to_bits(), Relaxed);
        })?;
        Ok(counts)
    }
}
