//! Outside sets: each point goes to one new facet that it is above, and each facet picks the point
//! to add next.
//!
//! An *orphan* is a point whose facet has been removed.

use xxhash_rust::xxh3::xxh3_64;

use std::mem::take;

use super::{GRAIN, NONE};
use crate::error::Result;
use crate::geometry::predicates::Plane;
use crate::memory::{CheckedCollect, CheckedVec, copied, filled, zeroed};
use crate::parallel;
use crate::progress::Meter;

/// Up to this many points are copied and tested by one task. The hull takes hundreds of rounds,
/// and each waits for its longest task.
pub(super) const SHORT: usize = 1 << 9;

/// Which of the points above a facet is added first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PointChoice {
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
    /// The chosen point, or `NONE`, and the points. Those include it, and are none if it is
    /// alone.
    #[inline(always)]
    pub(super) fn take(&mut self) -> (u32, Box<[u32]>) {
        let apex = if self.points.is_empty() { NONE } else { self.points[self.chosen] };
        match self.points.len() {
            0 | 1 => (apex, Box::default()),
            2..=SHORT => (apex, copied(&self.points).into()),
            _ => (apex, take(&mut self.points).into()),
        }
    }

    /// The chosen point, which must exist, and all the points.
    pub(super) fn into_orphans(self) -> (u32, Orphans) {
        (self.points[self.chosen], Orphans { short: self.points, long: Vec::new() })
    }

    /// Considers the point that will follow the present ones.
    #[inline(always)]
    fn consider(&mut self, score: f64) {
        if self.points.is_empty() || score > self.score {
            (self.chosen, self.score) = (self.points.len(), score);
        }
    }
}

/// The points of removed facets. Long lists stay where they are, since one thread would copy them.
#[derive(Default)]
pub(super) struct Orphans {
    short: Vec<u32>,
    long: Vec<Box<[u32]>>,
}

impl Orphans {
    pub(super) fn all(len: usize) -> Self {
        let list = |range: std::ops::Range<usize>| range.map(|k| k as u32).checked_collect().into();
        Self { short: Vec::new(), long: parallel::map(parallel::ranges(len, GRAIN), list) }
    }

    /// Adds what [`Outside::take`] gave.
    #[inline(always)]
    pub(super) fn adopt(&mut self, apex: u32, points: Box<[u32]>) {
        match points.len() {
            0 => self.short.checked_push(apex),
            1..=SHORT => self.short.checked_extend_from_slice(&points),
            _ => self.long.checked_push(points),
        }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.short.len() + self.long.iter().map(|list| list.len()).sum::<usize>()
    }
}

/// New facets.
pub(super) struct Cone<'a, const D: usize> {
    pub(super) points: &'a [[f64; D]],
    pub(super) planes: &'a [Plane<D>],
    /// A corner of theirs, whose copies need no test.
    pub(super) tip: [f64; D],
    pub(super) choice: PointChoice,
}

impl<const D: usize> Cone<'_, D> {
    /// Moves each of `orphans`, in order, to the set of the first plane that it is above, and counts
    /// those that are above none. There is a set for each plane, and what it held is dropped.
    pub(super) fn distribute(
        &self,
        orphans: &mut Orphans,
        sets: &mut [Outside],
        meter: &Meter<'_>,
    ) -> Result<usize> {
        sets.iter_mut().for_each(|set| set.points.clear());
        let len = orphans.len();
        if len <= SHORT && orphans.long.is_empty() {
            self.assign(&orphans.short, sets);
        } else {
            self.assign_in_parallel(orphans, sets, meter)?;
        }
        orphans.short.clear();
        orphans.long.clear();
        Ok(len - sets.iter().map(|set| set.points.len()).sum::<usize>())
    }

    fn assign_in_parallel(
        &self,
        orphans: &Orphans,
        sets: &mut [Outside],
        meter: &Meter<'_>,
    ) -> Result<()> {
        let of_run = |orphans: &[u32]| {
            let mut sets = filled(self.planes.len(), Outside::default());
            self.assign(orphans, &mut sets);
            meter.advance(0).map(|()| sets)
        };
        let len = orphans.len();
        let grain = (len / (16 * parallel::threads())).clamp(SHORT, GRAIN / 2);
        let lists = orphans.long.iter().map(|list| &list[..]).chain([&orphans.short[..]]);
        let runs = parallel::try_map(lists.flat_map(|list| list.chunks(grain)), of_run)?;
        let is_large = len > 4 * GRAIN;
        parallel::map_if(is_large, sets.iter_mut().enumerate(), |(plane, set)| {
            let parts = runs.iter().map(|sets| &sets[plane]).filter(|part| !part.points.is_empty());
            let mut count = 0;
            for part in parts.clone() {
                if count == 0 || part.score > set.score {
                    (set.chosen, set.score) = (count + part.chosen, part.score);
                }
                count += part.points.len();
            }
            set.points = zeroed(count);
            let places =
                parallel::split(&mut set.points, parts.clone().map(|part| part.points.len()));
            parallel::map_if(count > 4 * GRAIN, places.zip(parts), |(to, part)| {
                to.copy_from_slice(&part.points);
            });
        });
        parallel::map_if(is_large, runs, drop);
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
                    let by_height = self.choice == PointChoice::Farthest && height > 0.0;
                    set.consider(if by_height { height } else { -f64::from(priority(point)) });
                    set.points.checked_push(orphan);
                    break;
                }
            }
        }
    }
}
