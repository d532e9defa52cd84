//! The points in a box: reported, counted or streamed.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use super::Search;
use super::batch::Queries;
use super::report::Ranges;
use super::results::BoxMatches;
use super::traverse::range::{Aabb, Region};
use crate::error::{Error, Flaw, Result};
use crate::kernel::Scalar;
use crate::kernel::memory::shared;
use crate::kernel::scan::Shortlist;
use crate::memory::{self, CheckedCollect, CheckedVec, try_zeroed};
use crate::metric::Space;
use crate::parallel::sort;
use crate::points::{Points, typed};
use crate::rows::{Ids, Rows, check_dimension};

impl Search<'_> {
    /// The points in each box, from a row of `lo` to the same row of `hi`, by ascending id.
    ///
    /// Boxes are closed and may be infinite. They apply to the coordinates as they were given,
    /// whatever the metric and period; a box with `lo` above `hi` on any axis is empty. The tree is
    /// divided by wrapped coordinates, so boxes are slow where points spread over many periods.
    ///
    /// # Errors
    /// If a corner is NaN or of the wrong shape, the result does not fit in memory, or the hook
    /// cancels.
    pub fn in_box<'q>(
        &self,
        lo: impl Into<Points<'q>>,
        hi: impl Into<Points<'q>>,
    ) -> Result<BoxMatches> {
        self.report_boxes(&lo.into(), &hi.into())
    }

    fn report_boxes(&self, lo: &Points<'_>, hi: &Points<'_>) -> Result<BoxMatches> {
        memory::catch(|| {
            let boxes = admit_boxes(&self.grove.space, lo, hi)?;
            self.report_ids(&Boxes(self), &boxes, boxes.len())
        })
    }

    /// The ids in the one box from `lo` to `hi`, ascending, and their coordinates as they were
    /// given.
    ///
    /// Unlike [`points`](crate::SpatialIndex::points), this reads only the cells that the box
    /// touches.
    ///
    /// # Errors
    /// If a corner is NaN or of the wrong dimension, or the result does not fit in memory.
    pub fn points_in_box(&self, lo: &[f64], hi: &[f64]) -> Result<(Vec<u64>, Points<'static>)> {
        memory::catch(|| {
            let corner = |values| Points::new(Cow::Borrowed(values), <[f64]>::len(values));
            let corners = admit_boxes(&self.grove.space, &corner(lo), &corner(hi))?;
            let (mut places, mut ranking) = (Vec::new(), Vec::new());
            typed!(&self.grove.tree, tree => self.aabb(corners.row(0)).locate(tree, |cell, slot, id| {
                if self.accepts(id) {
                    ranking.checked_push((id, places.len()));
                    places.checked_push((0, cell as u32, slot as u32));
                }
            }));
            self.grove.intact()?;
            sort(&mut ranking);
            ranking.iter().enumerate().for_each(|(row, &(_, at))| places[at].0 = row);
            let find = |&(row, cell, slot): &(usize, u32, u32)| (row, cell as usize, slot as usize);
            let points = typed!(&self.grove.tree, tree => tree.extract(&places, find, self.grove.given_columns()))?;
            Ok((ranking.iter().map(|&(id, _)| id).checked_collect(), points))
        })
    }

    /// Calls `visit` with the row of each box and the ids in it, ascending.
    ///
    /// Only one row for each thread is held at a time. The calls come from all threads, in no
    /// particular order.
    ///
    /// # Errors
    /// As for [`in_box`](Self::in_box).
    pub fn for_each_in_box<'q>(
        &self,
        lo: impl Into<Points<'q>>,
        hi: impl Into<Points<'q>>,
        visit: impl Fn(usize, &[u64]) + Sync,
    ) -> Result<()> {
        memory::catch(|| {
            let boxes = admit_boxes(&self.grove.space, &lo.into(), &hi.into())?;
            let total = boxes.len();
            Queries::Given(boxes).run(self.grove, 1, self.hook.as_ref(), &|task| {
                self.list_ids(&Boxes(self), task, total, |row, ids| {
                    visit(row, ids);
                    Ok(())
                })
            })
        })
    }

    /// The number of points in each box.
    ///
    /// Without a filter, subtrees inside a box are counted without being visited.
    ///
    /// # Errors
    /// As for [`in_box`](Self::in_box).
    pub fn count_in_box<'q>(
        &self,
        lo: impl Into<Points<'q>>,
        hi: impl Into<Points<'q>>,
    ) -> Result<Vec<u64>> {
        self.count_in_boxes(&lo.into(), &hi.into())
    }

    fn count_in_boxes(&self, lo: &Points<'_>, hi: &Points<'_>) -> Result<Vec<u64>> {
        memory::catch(|| {
            let boxes = admit_boxes(&self.grove.space, lo, hi)?;
            let mut counts = try_zeroed(boxes.len(), 1)?;
            let (words, filter) = (shared(&mut counts), self.filter.as_deref());
            Queries::Given(boxes).run(self.grove, 1, self.hook.as_ref(), &|task| {
                let mut list = Shortlist::new();
                task.for_each(|corners, row| {
                    let (aabb, tree) = (self.aabb(corners), &self.grove.tree);
                    let count = typed!(tree, tree => aabb.count(tree, filter, &mut list));
                    words[row as usize].store(count as u64, Relaxed);
                    Ok(())
                })
            })?;
            Ok(counts)
        })
    }

    fn aabb<'c>(&self, corners: &'c [f64]) -> Aabb<'c> {
        Aabb::new(corners, self.grove.given_columns())
    }
}

/// Rows of the low corner and then the high one.
struct Boxes<'a>(&'a Search<'a>);

impl Ranges for Boxes<'_> {
    fn region<'a>(&'a self, corners: &'a [f64], _: u64) -> impl Region + Sync {
        self.0.aabb(corners)
    }
}

/// Checks boxes, into rows of the low corner and then the high one.
pub(crate) fn admit_boxes(
    space: &Space,
    lo: &Points<'_>,
    hi: &Points<'_>,
) -> Result<Rows<'static, f64>> {
    for (argument, points) in [("lo", lo), ("hi", hi)] {
        check_dimension(argument, space, points.dim())?;
        if let Some(at) = typed!(&points.values, values => values.iter().position(|v| v.is_nan())) {
            let (row, axis, flaw) = (at / space.dim, at % space.dim, Flaw::NotANumber);
            return Err(Error::Coordinate { argument, row, axis, value: f64::NAN, flaw });
        }
    }
    if lo.len() != hi.len() {
        return Err(Error::argument(
            "hi",
            format!("{} high corners for {} low ones", hi.len(), lo.len()),
        ));
    }
    let (dim, mut values) = (space.dim, try_zeroed(lo.len(), 2 * space.dim)?);
    for (first, points) in [(0, lo), (dim, hi)] {
        typed!(&points.values, given => for (to, from) in values.chunks_mut(2 * dim).zip(given.chunks(dim)) {
            to[first..].iter_mut().zip(from).for_each(|(to, from)| *to = from.wide());
        });
    }
    Ok(Rows { values: values.into(), width: 2 * dim, ids: Ids::Counting(0) })
}
