//! The few nearest neighbors of each point, among which most edges of a spanning tree are.

use std::sync::atomic::Ordering::Relaxed;

use crate::error::Result;
use crate::graph::flat_tree::FlatTree;
use crate::kernel::memory::{shared, shared_u32};
use crate::memory::try_zeroed;
use crate::search::Search;

/// Longer lists cost more to find and to read than the searches that they save.
const MAX_WIDTH: usize = 16;

/// The neighbor lists. Every array is indexed by place.
pub(super) struct Lists {
    /// For each point, the places of `width` others, nearest first.
    places: Vec<u32>,
    width: usize,
    /// Whether all core distances are zero.
    pub(super) is_plain: bool,
    /// No edge that is missing from a point's list weighs less than this.
    pub(super) floors: Vec<f64>,
    /// The key of each point's core distance.
    pub(super) cores: Vec<f64>,
}

impl Lists {
    /// `search` is of the tree of `flat`, which has at least `min_samples` points.
    pub(super) fn new(
        search: &Search<'_>,
        flat: &FlatTree<'_>,
        min_samples: usize,
    ) -> Result<Self> {
        // The last edges of the tree are about as long as it takes for balls to percolate, at 4.5
        // neighbors in the plane and 2.7 in space. Few points have this many nearer than that, and
        // on a lattice the last of them is beyond the tied ones.
        let plain = if flat.axes <= 2 { 8 } else { 7 };
        let len = flat.len();
        let width = (min_samples + 3).clamp(plain, MAX_WIDTH).min(len - 1);

        let place_of = flat.places()?;

        let (mut places, mut floors, mut cores) =
            (try_zeroed(len, width)?, try_zeroed(len, 1)?, try_zeroed(len, 1)?);
        let words = (shared_u32(&mut places), shared(&mut floors), shared(&mut cores));
        search.for_each_neighborhood(min_samples.max(width + 1), &|id, nearest| {
            let (place, core) = (place_of[id as usize] as usize, nearest[min_samples - 1].distance);
            let others = nearest.iter().filter(|other| other.id != id);
            for (entry, other) in words.0[place * width..][..width].iter().zip(others) {
                entry.store(place_of[other.id as usize], Relaxed);
            }
            words.1[place].store(nearest[width].distance.max(core).to_bits(), Relaxed);
            if min_samples > 1 {
                words.2[place].store(core.to_bits(), Relaxed);
            }
        })?;
        Ok(Self { places, width, is_plain: min_samples == 1, floors, cores })
    }

    #[inline(always)]
    pub(super) fn of(&self, place: usize) -> &[u32] {
        &self.places[place * self.width..][..self.width]
    }
}
