//! Clustering by density: DBSCAN and HDBSCAN, under any metric and in memory linear in the points.
//!
//! ```
//! use kdgrove::cluster::{NOISE, dbscan, hdbscan};
//!
//! let points = [[0.0], [1.0], [2.0], [20.0], [21.0], [22.0], [90.0]];
//! assert_eq!(dbscan(&points, 1.0, 3)?.labels, [0, 0, 0, 1, 1, 1, NOISE]);
//! assert_eq!(hdbscan(&points, 3)?.labels(), [0, 0, 0, 1, 1, 1, NOISE]);
//! # Ok::<(), kdgrove::Error>(())
//! ```
//!
//! Parameters mean what they mean in scikit-learn: `min_samples` counts the point itself. The id of
//! a point is its row, and clusters are numbered from 0 by their smallest id. The functions use the
//! default [`Options`], whose methods say more.

mod dbscan;
mod hdbscan;

pub use dbscan::Dbscan;
pub use hdbscan::{Departure, Hdbscan, Hierarchy, Membership, Selection, SelectionMethod};

use crate::error::{Error, Result};
#[doc(no_inline)]
pub use crate::graph::Options;
use crate::memory::filled;
use crate::points::Points;

/// The label of a point that is in no cluster.
pub const NOISE: i64 = -1;

/// The clusters of points that have `min_samples` within `eps`; see [`Options::dbscan`].
pub fn dbscan<'p>(points: impl Into<Points<'p>>, eps: f64, min_samples: usize) -> Result<Dbscan> {
    Options::new().dbscan(points, eps, min_samples)
}

/// The most stable clusters of at least `min_cluster_size` points, which also serves as
/// `min_samples`; see [`Options::hdbscan_with`].
pub fn hdbscan<'p>(points: impl Into<Points<'p>>, min_cluster_size: usize) -> Result<Hdbscan> {
    Options::new().hdbscan(points, min_cluster_size)
}

/// Renames `labels` that are below `groups` by the first id that has each. Returns the new name of
/// each old one, or [`NOISE`] if none had it.
fn renumber(labels: &mut [i64], groups: usize) -> Vec<i64> {
    let (mut names, mut count) = (filled(groups, NOISE), 0);
    for label in labels.iter_mut().filter(|label| **label != NOISE) {
        let name = &mut names[*label as usize];
        if *name == NOISE {
            (*name, count) = (count, count + 1);
        }
        *label = *name;
    }
    names
}

/// The number of clusters, given the `names` that [`renumber`] returned.
fn count_named(names: &[i64]) -> usize {
    names.iter().filter(|&&name| name != NOISE).count()
}

fn check_at_least(name: &'static str, value: usize, least: usize) -> Result<()> {
    if value >= least {
        return Ok(());
    }
    Err(Error::argument(name, format!("must be at least {least}, not {value}")))
}
