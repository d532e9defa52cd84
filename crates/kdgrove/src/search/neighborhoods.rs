//! The nearest points of every point, shown to algorithms that keep only a part of them.

use super::Search;
use super::batch::Queries;
use super::finder::Finder;
use super::packet::Rosters;
use super::results::Neighbor;
use super::tracker::Tracker;
use crate::error::Result;

impl Search<'_> {
    /// Calls `visit`, from any thread, with the id of each point and the `k` points nearest to it.
    /// It is one of them itself, unless it has `k` earlier copies. Their distances hold keys.
    pub(crate) fn for_each_neighborhood(
        &self,
        k: usize,
        visit: &(dyn Fn(u64, &[Neighbor]) + Sync),
    ) -> Result<()> {
        let (finder, rosters) = (Finder::new(self)?, Rosters::default());
        Queries::Stored(self.grove).run(self.grove, self.hook.as_ref(), |piece| {
            let mut tracker = Tracker::new(&finder, &rosters, k)?;
            piece.for_each_flock(|flock| tracker.answer(flock, drop, visit))
        })?;
        Ok(())
    }
}
