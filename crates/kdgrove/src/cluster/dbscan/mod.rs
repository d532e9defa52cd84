//! DBSCAN (Ester, Kriegel, Sander and Xu, 1996), without lists of neighbors.
//!
//! One pass over the leaves finds the core points, a second joins those within `eps` of each other,
//! and the rest then ask for their nearest core point. Each pass stops as soon as its question is
//! answered, so the cost does not grow with the number of neighbors.

mod cores;
mod links;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{NOISE, check_at_least, renumber};
use crate::SpatialIndex;
use crate::error::{Error, Result};
use crate::graph::flat_tree::{FlatTree, LEAF_GRAIN};
use crate::graph::{GRAIN, Options};
use crate::kernel::memory::shared;
use crate::kernel::ones;
use crate::memory::{self, zeroed};
use crate::parallel;
use crate::points::{Points, typed};
use crate::progress::Meter;
use crate::search::{Neighbors, check_distance};
use cores::CoreTest;

/// The result of DBSCAN, by id.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dbscan {
    /// The cluster of each point, or [`NOISE`].
    pub labels: Vec<i64>,
    /// Whether each point is a core point.
    pub core: Vec<bool>,
    /// The number of clusters.
    pub cluster_count: usize,
}

impl Options<'_> {
    /// Clusters by DBSCAN.
    ///
    /// A core point has at least `min_samples` points within `eps`, itself included. Core points
    /// within `eps` of each other are in one cluster. Any other point joins its nearest core point,
    /// the smaller id on a tie, if that is within `eps`, and is noise otherwise.
    ///
    /// # Errors
    /// If a point or an option is invalid, `eps` is negative, `min_samples` is 0, or the hook
    /// cancels.
    pub fn dbscan<'p>(
        &self,
        points: impl Into<Points<'p>>,
        eps: f64,
        min_samples: usize,
    ) -> Result<Dbscan> {
        memory::catch(|| self.dbscan_of(&points.into(), None, eps, min_samples))
    }

    /// Like [`dbscan`](Self::dbscan), where each point counts as its weight towards `min_samples`.
    ///
    /// Weights are summed exactly, once rounded to about 2^-61 of `min_samples`.
    ///
    /// # Errors
    /// Also unless there is a finite weight of 0 or more for each point.
    pub fn weighted_dbscan<'p>(
        &self,
        points: impl Into<Points<'p>>,
        weights: &[f64],
        eps: f64,
        min_samples: usize,
    ) -> Result<Dbscan> {
        memory::catch(|| self.dbscan_of(&points.into(), Some(weights), eps, min_samples))
    }

    fn dbscan_of(
        &self,
        points: &Points<'_>,
        weights: Option<&[f64]>,
        eps: f64,
        min_samples: usize,
    ) -> Result<Dbscan> {
        let (space, eps) = (self.space(points)?, check_distance("eps", eps)?);
        check_at_least("min_samples", min_samples, 1)?;
        weights.map_or(Ok(()), |weights| check_weights(weights, points.len()))?;
        let flat = FlatTree::new(&self.tree(points, 0..15)?, &space)?;
        let (key, hooks) = (flat.metric.key_within(eps), [15..45, 45..75].map(|at| self.stage(at)));
        let cores = CoreTest::new(&flat, key, min_samples, weights)
            .cores(&Meter::new(Some(&hooks[0]), flat.leaves.len()))?;
        let sets = links::connect(&flat, &cores, key, &Meter::new(Some(&hooks[1]), flat.len()))?;

        let mut labels = parallel::tabulate(points.len(), GRAIN, |_| NOISE);
        let words = shared(&mut labels);
        parallel::for_each(flat.leaves.chunks(LEAF_GRAIN), |leaves| {
            for &leaf in leaves {
                for place in ones(cores[leaf]).map(|at| flat.nodes[leaf].start + at as u32) {
                    words[flat.ids[place as usize] as usize]
                        .store(sets.find(place).into(), Relaxed);
                }
            }
        });
        drop((flat, sets));
        let core = parallel::tabulate(labels.len(), GRAIN, |id| labels[id] != NOISE);
        self.attach_borders(points, &core, eps, &mut labels)?;
        let clusters = renumber(&mut labels, points.len()).len();
        Ok(Dbscan { labels, core, cluster_count: clusters })
    }

    /// Gives each point that is not `core` the label of the nearest within `eps` that is.
    fn attach_borders(
        &self,
        points: &Points<'_>,
        core: &[bool],
        eps: f64,
        labels: &mut [i64],
    ) -> Result<()> {
        let count = |ids: Range<usize>| core[ids].iter().filter(|&&is_core| is_core).count();
        if [0, core.len()].contains(&parallel::reduce(core.len(), 8 * GRAIN, count, |a, b| a + b)) {
            return Ok(());
        }
        let subset = |wanted: bool| {
            let ids = parallel::filter_map(core.len(), GRAIN, |id| {
                (core[id] == wanted).then_some(id as u32)
            });
            (select(points, &ids), ids)
        };
        let ((cores, core_ids), (others, other_ids)) =
            parallel::join(|| subset(true), || subset(false));
        let tree = self.tree(&cores, 75..80)?;
        drop(cores);
        let nearest =
            tree.search().max_distance(eps).progress(self.stage(80..100)).knn(others, 1)?;
        let words = shared(labels);
        parallel::for_each(
            other_ids.chunks(GRAIN).zip(nearest.ids.chunks(GRAIN)),
            |(ids, rows)| {
                for (&id, &row) in
                    ids.iter().zip(rows).filter(|&(_, &row)| row != Neighbors::MISSING)
                {
                    let label = words[core_ids[row as usize] as usize].load(Relaxed);
                    words[id as usize].store(label, Relaxed);
                }
            },
        );
        Ok(())
    }
}

/// A copy of the rows `ids`.
fn select(points: &Points<'_>, ids: &[u32]) -> Points<'static> {
    let dim = points.dim();
    typed!(&points.values, values => {
        let mut rows = zeroed(ids.len() * dim);
        parallel::for_each(rows.chunks_mut(GRAIN * dim).zip(ids.chunks(GRAIN)), |(rows, ids)| {
            for (row, &id) in rows.chunks_exact_mut(dim).zip(ids) {
                row.copy_from_slice(&values[id as usize * dim..][..dim]);
            }
        });
        Points::new(rows.into(), dim)
    })
}

fn check_weights(weights: &[f64], len: usize) -> Result<()> {
    let reason = match weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
        _ if weights.len() != len => {
            format!("needs one for each of {len} points, not {}", weights.len())
        }
        Some(row) => format!("row {row}: must be finite and 0 or more, not {}", weights[row]),
        None => return Ok(()),
    };
    Err(Error::argument("weights", reason))
}
