//! Choosing fewer points to stand for a cloud.

mod farthest;
mod voxel;

use crate::error::{Error, Result};
use crate::memory::{self, CheckedCollect};
use crate::metric::{Metric, Space};
use crate::points::{Points, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, Ids};
use crate::search::Search;
use crate::{KdTree, SpatialIndex};

/// Which points are kept.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Thinning {
    /// In the order of their rows, each point unless a kept one is closer than this.
    Spacing(f64),
    /// Of each cube of this size, the point nearest to its center, and among equals the first. A
    /// point is in the cube floor(x / size).
    Voxel(f64),
    /// So many, or all if there are fewer: the first, and then each time the one that is farthest
    /// from those chosen, and among equals the first.
    Count(usize),
}

/// The rows of `points` that are kept: ascending, or for a [count](Thinning::Count) as chosen.
///
/// # Errors
/// If a point or the size is invalid.
pub fn thin<'p>(points: impl Into<Points<'p>>, thinning: Thinning) -> Result<Vec<u64>> {
    let points = points.into();
    let Thinning::Voxel(size) = thinning else {
        return KdTree::build(points)?.search().thin(thinning);
    };
    memory::catch(|| {
        let space = Space::new(points.dim(), Metric::Euclidean, None)?;
        let rows = AnyRows::admit("points", points, Ids::Counting(0), &space, false)?;
        typed!(&rows, rows => voxel::representatives(rows, size, &Meter::silent()))
    })
}

impl Search<'_> {
    /// The ids of the points that [`thin`] keeps, taken in the order of their ids. Voxels need the
    /// open Euclidean space; the other ways measure by any metric.
    ///
    /// # Errors
    /// If the size is invalid, there is a filter, or the hook cancels.
    pub fn thin(&self, thinning: Thinning) -> Result<Vec<u64>> {
        memory::catch(|| {
            self.check_unfiltered("thinning")?;
            let (grove, hook) = (self.grove, self.hook.as_ref());
            let in_order = || grove.rows_by_id();
            match thinning {
                Thinning::Spacing(spacing) => self.spaced(in_order()?, spacing),
                Thinning::Voxel(_) if !grove.space.is_plain() => Err(Error::argument(
                    "voxel",
                    "needs points in open space, not on a sphere or in a period",
                )),
                Thinning::Voxel(size) => {
                    let rows = in_order()?;
                    let kept = voxel::representatives(&rows, size, &Meter::new(hook, rows.len()))?;
                    Ok(kept.into_iter().map(|row| rows.ids.get(row as usize)).checked_collect())
                }
                Thinning::Count(count) => {
                    grove.load_all()?;
                    let (count, metric) = (count.min(grove.len()), self.runtime_metric()?);
                    typed!(&grove.tree, tree => farthest::sample(tree, metric, count, &Meter::new(hook, count)))
                }
            }
        })
    }
}
