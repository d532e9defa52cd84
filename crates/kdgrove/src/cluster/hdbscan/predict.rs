//! Labels for new points, in clusters that stay as they are.

use super::condensed::Exit;
use super::{Hdbscan, Membership};
use crate::SpatialIndex;
use crate::cluster::NOISE;
use crate::error::Result;
use crate::graph::Options;
use crate::memory;
use crate::parallel;
use crate::points::Points;
use crate::rows::{AnyRows, Ids};
use crate::search::Row;

/// The most neighbors that are held at a time.
const BATCH: usize = 1 << 22;

impl Hdbscan {
    /// Labels new `points`.
    ///
    /// A point gets a core distance among the old points, and hangs from the one of its
    /// `2 · min_samples` nearest that is closest by mutual reachability. It shares that point's
    /// cluster if the cluster exists at that distance, and is noise otherwise.
    ///
    /// # Errors
    /// If a point is invalid or of the wrong dimension.
    pub fn predict<'p>(&self, points: impl Into<Points<'p>>) -> Result<Membership> {
        Options::new().predict(self, points)
    }

    fn place(&self, nearest: Row<'_>) -> Option<(i64, f64)> {
        let cores = self.hierarchy.core_distances();
        let core = *nearest.distances.get(self.hierarchy.0.min_samples - 1)?;
        let reaches = nearest
            .iter()
            .map(|old| (old.id as usize, old.distance.max(core).max(cores[old.id as usize])));
        let (id, reach) = reaches.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let exit = self.condensed.exit(&self.hierarchy, id)?;
        let (number, probability) =
            self.choice.place(Exit { distance: exit.distance.max(reach), ..exit });
        let name = *self.names.get(usize::try_from(number).ok()?)?;
        (name != NOISE).then_some((name, probability))
    }
}

impl Options<'_> {
    /// [`Hdbscan::predict`] under the progress hook. The metric and the period are those of
    /// `model`.
    ///
    /// # Errors
    /// Also if the hook cancels.
    #[doc(hidden)]
    pub fn predict<'p>(
        &self,
        model: &Hdbscan,
        points: impl Into<Points<'p>>,
    ) -> Result<Membership> {
        memory::catch(|| self.predict_of(model, &points.into()))
    }

    fn predict_of(&self, model: &Hdbscan, points: &Points<'_>) -> Result<Membership> {
        let tree = &model.hierarchy.0.tree;
        let space = &tree.search().grove.space;
        let rows =
            AnyRows::admit("points", points.into(), Ids::Counting(0), space, false)?.into_f64();
        let k = model.hierarchy.0.min_samples.min(tree.len()).max(1) * 2;
        let percent = |rows: usize| (100 * rows / points.len()) as u64;
        let mut all = Membership::zeroed(points.len())?;
        for batch in parallel::ranges(points.len(), BATCH.div_ceil(k)) {
            let values = &rows.values[batch.start * space.dim..batch.end * space.dim];
            let search =
                tree.search().progress(self.stage(percent(batch.start)..percent(batch.end)));
            let nearest = search.knn(Points::from_flat(values, space.dim)?, k)?;
            all.fill(batch, |row| model.place(nearest.row(row)).unwrap_or((NOISE, 0.0)));
        }
        Ok(all)
    }
}
