//! The greedy choice of points that keep a distance from each other, as in Poisson-disk sampling.
//!
//! A point's fate depends on all the points before it. So the earlier half of the rows is settled
//! first, by the same method. What it keeps then strikes out its neighbors in the later half, in one
//! parallel batch, and the rest of that half is settled in turn.

use std::sync::atomic::Ordering::Relaxed;

use super::sink::Callback;
use super::{Neighbor, Queries, Search, check_distance};
use crate::build::build;
use crate::error::Result;
use crate::kernel::memory::shared_u32;
use crate::memory::{CheckedCollect, CheckedVec, zeroed};
use crate::metric::RuntimeMetric;
use crate::metric::kernels::DistanceKernel;
use crate::points::Typed;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::{Grove, Shape};

/// Up to this many points are compared one by one, which costs less than a tree.
const FEW: usize = 128;

impl Search<'_> {
    /// The ids of the projected `rows` that are not closer than `spacing` to an earlier such row.
    pub(crate) fn spaced(&self, rows: Rows<'_, f64>, spacing: f64) -> Result<Vec<u64>> {
        let (mut kept, meter) = (Kept::default(), &Meter::new(self.hook.as_ref(), rows.len()));
        let Some(reach) = reach(spacing)? else {
            return Ok((0..rows.len()).map(|row| rows.ids.get(row)).checked_collect());
        };
        let metric = self.runtime_metric()?;
        Greedy { search: self, metric, reach, key: metric.key_within(reach), meter }
            .settle(&rows, &mut kept)?;
        Ok(kept.ids)
    }

    /// The projected `rows` that are not closer than `spacing` to a point of the tree.
    pub(crate) fn clear_of<'r>(&self, rows: Rows<'r, f64>, spacing: f64) -> Result<Rows<'r, f64>> {
        match reach(spacing)? {
            Some(reach) => self.reborrow().max_distance(reach).unreached(&rows),
            None => Ok(rows),
        }
    }

    /// The `rows` that have no point within the greatest distance.
    fn unreached(&self, rows: &Rows<'_, f64>) -> Result<Rows<'static, f64>> {
        let mut reached: Vec<u32> = zeroed(rows.len());
        let flags = shared_u32(&mut reached);
        let mark =
            |row: u64, found: &[Neighbor]| flags[row as usize].store(found.len() as u32, Relaxed);
        let queries = Queries::Given(rows.slice(0..rows.len()).renumbered());
        self.run_knn(queries, self.output(&Callback(&mark), 1, false)?)?;
        Ok(rows
            .select(&(0..rows.len()).filter(|&row| reached[row] == 0).checked_collect(), |&row| {
                row
            }))
    }
}

/// The greatest distance that is closer than `spacing`, if any is.
fn reach(spacing: f64) -> Result<Option<f64>> {
    Ok((check_distance("spacing", spacing)? > 0.0).then(|| spacing.next_down()))
}

#[derive(Default)]
struct Kept {
    values: Vec<f64>,
    ids: Vec<u64>,
}

struct Greedy<'a> {
    search: &'a Search<'a>,
    metric: RuntimeMetric<'a>,
    /// The greatest distance that is too close, and its key.
    reach: f64,
    key: f64,
    meter: &'a Meter<'a>,
}

impl Greedy<'_> {
    /// Adds what is kept of `rows`, none of which is too close to a point that is `kept` already.
    fn settle(&self, rows: &Rows<'_, f64>, kept: &mut Kept) -> Result<()> {
        let (start, width) = (kept.values.len(), rows.width);
        if rows.len() <= FEW {
            for row in 0..rows.len() {
                let is_close =
                    |other: &[f64]| self.metric.nearest(rows.row(row), other, other) <= self.key;
                // In a scan, the latest points are the nearest.
                if !kept.values[start..].rchunks_exact(width).any(is_close) {
                    kept.values.checked_extend_from_slice(rows.row(row));
                    kept.ids.checked_push(rows.ids.get(row));
                }
            }
            return self.meter.advance(rows.len());
        }
        let later = rows.slice(rows.len() / 2..rows.len());
        self.settle(&rows.slice(0..rows.len() / 2), kept)?;
        let left = {
            let (Search { grove, metric, .. }, silent) = (self.search, &Meter::silent());
            let shape = Shape::new::<f64>(width, width, grove.shape().isa);
            let tree =
                Typed::F64(build(&Rows::counted(&kept.values[start..], width), shape, silent)?);
            let earlier = Grove { space: grove.space.clone(), tree };
            let search = Search::new(&earlier).metric(*metric).max_distance(self.reach);
            search.progress(|_| self.meter.flow()).unreached(&later)?
        };
        self.meter.advance(later.len() - left.len())?;
        self.settle(&left, kept)
    }
}
