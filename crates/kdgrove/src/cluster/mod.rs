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

use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, Result};
use crate::graph::GRAIN;
#[doc(no_inline)]
pub use crate::graph::Options;
use crate::kernel::memory::shared_u32;
use crate::memory::zeroed;
use crate::parallel;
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

/// Renames `labels` that are below `groups` by the first id that has each. Returns the old name of
/// each new one.
fn renumber(labels: &mut [i64], groups: usize) -> Vec<u32> {
    // A group's word is first the complement of its smallest id, or 0, and then its new name.
    let mut words = zeroed(groups);
    let words = shared_u32(&mut words);
    parallel::fill_chunks(labels, GRAIN, |first, labels| {
        for (id, &label) in (first as u32..).zip(&*labels) {
            if let Some(word) = words.get(label as usize)
                && word.load(Relaxed) < !id
            {
                word.fetch_max(!id, Relaxed);
            }
        }
    });
    let mut firsts = parallel::filter_map(groups, GRAIN, |group| {
        let word = words[group].load(Relaxed);
        (word != 0).then_some(u64::from(!word) << 32 | group as u64)
    });
    parallel::sort(&mut firsts);
    let old_names = parallel::tabulate(firsts.len(), GRAIN, |name| {
        let group = firsts[name] as u32;
        words[group as usize].store(name as u32, Relaxed);
        group
    });
    parallel::fill_chunks(labels, GRAIN, |_, labels| {
        for label in labels {
            *label = words.get(*label as usize).map_or(NOISE, |name| name.load(Relaxed).into());
        }
    });
    old_names
}

fn check_at_least(name: &'static str, value: usize, least: usize) -> Result<()> {
    if value >= least {
        return Ok(());
    }
    Err(Error::argument(name, format!("must be at least {least}, not {value}")))
}
