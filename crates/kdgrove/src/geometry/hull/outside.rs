//! Outside sets: each point goes to one new facet that it is above, and each facet picks the point
//! to add next.
//!
//! An *orphan* is a point whose facet has been removed.

use xxhash_rust::xxh3::xxh3_64;

use super::{GRAIN, NONE};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::memory::{CheckedVec, filled, with_capacity};
use crate::parallel;
use crate::progress::Meter;

/// Which of the points above a facet is added first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    Farthest,
    /// The one that comes first by [`priority`].
    Random,
}

/// The place of a point in a random order of all points, which it shares with its copies.
#[inline(always)]
pub(super) fn priority<const D: usize>(point: [f64; D]) -> u32 {
    xxh3_64(bytemuck::cast_slice(&point.map(|x| x + 0.0))) as u32
}

/// The points above a facet.
#[derive(Clone, Default)]
pub(super) struct Outside {
    pub(super) points: Vec<u32>,
    /// Where the chosen one stands among them, and its score.
    chosen: usize,
    score: f64,
}

impl Outside {
    /// The chosen point, or `NONE`, and the others.
    #[inline(always)]
    pub(super) fn split(&self) -> (u32, Box<[u32]>) {
        match self.points.split_at_checked(self.chosen) {
            Some((before, [chosen, after @ ..])) => {
                let mut others = with_capacity(before.len() + after.len());
                others.extend_from_slice(before);
                others.extend_from_slice(after);
                (*chosen, others.into())
            }
            _ => (NONE, Box::default()),
        }
    }

    /// Considers the point that will stand `offset` after the present ones.
    #[inline(always)]
    fn consider(&mut self, offset: usize, score: f64) {
        if self.points.is_empty() || score > self.score {
            (self.chosen, self.score) = (self.points.len() + offset, score);
        }
    }
}

/// New facets.
pub(super) struct Cone<'a, const D: usize> {
    pub(super) points: &'a [[f64; D]],
    pub(super) planes: &'a [Plane<D>],
    /// A corner of theirs, whose copies need no test.
    pub(super) tip: [f64; D],
    pub(super) choice: Choice,
}

impl<const D: usize> Cone<'_, D> {
    /// Puts each of `orphans`, in order, in the set of the first plane that it is above, if any.
    /// There is a set for each plane, and what it held is dropped.
    pub(super) fn distribute(
        &self,
        orphans: &[u32],
        sets: &mut [Outside],
        meter: &Meter<'_>,
    ) -> Result<()> {
        sets.iter_mut().for_each(|set| set.points.clear());
        if orphans.len() <= GRAIN {
            self.assign(orphans, sets);
            return Ok(());
        }
        let of_run = |orphans| {
            let mut sets = filled(self.planes.len(), Outside::default());
            self.assign(orphans, &mut sets);
            meter.advance(0).map(|()| sets)
        };
        let runs = parallel::try_map(orphans.chunks(GRAIN / 2), of_run)?;
        parallel::for_each(sets.iter_mut().enumerate(), |(plane, set)| {
            for part in runs.iter().map(|sets| &sets[plane]).filter(|part| !part.points.is_empty())
            {
                set.consider(part.chosen, part.score);
                set.points.checked_extend_from_slice(&part.points);
            }
        });
        Ok(())
    }

    fn assign(&self, orphans: &[u32], sets: &mut [Outside]) {
        for &orphan in orphans {
            let point = self.points[orphan as usize];
            if point == self.tip {
                continue;
            }
            for (plane, set) in self.planes.iter().zip(&mut *sets) {
                let (side, height) = plane.locate(point);
                if side.is_gt() {
                    // Where rounding hides the heights, a random order is still a good one.
                    let by_height = self.choice == Choice::Farthest && height > 0.0;
                    set.consider(0, if by_height { height } else { -f64::from(priority(point)) });
                    set.points.checked_push(orphan);
                    break;
                }
            }
        }
    }
}
