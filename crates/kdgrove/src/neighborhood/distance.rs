//! The distance from each point of one cloud to the nearest of another.

use super::job::{Extent, Job, JobQueries};
use super::outliers::Moments;
use crate::error::Result;
use crate::memory::{self, CheckedCollect};
use crate::parallel;
use crate::points::Points;
use crate::rows::Rows;
use crate::search::sink::Neighborhood;
use crate::search::{Neighbors, Queries, Search};
use crate::vector::{dot, minus};
use crate::{KdTree, SpatialIndex};

/// The neighborhood that gives a reference point its normal.
const SURFACE: Extent = Extent::Nearest(20);

/// The values that one thread copies at a time.
const GRAIN: usize = 1 << 16;

/// How far each point is from a reference cloud.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distances {
    /// Infinite where no reference point is within reach, and NaN for a point that was skipped.
    pub distances: Vec<f64>,
    /// The nearest reference point, or [`Neighbors::MISSING`].
    pub ids: Vec<u64>,
    /// The mean of the finite distances, with their signs. NaN if there are none.
    pub mean: f64,
    /// The greatest of their sizes. NaN if there are none.
    pub max: f64,
}

/// The distance from each of `points` to the nearest point of `reference`.
///
/// A `signed` distance, which needs 3D points, is negative behind the upward normal of that point's
/// 20 nearest. Where these span no plane, it is positive.
///
/// # Errors
/// If a point is invalid, or the clouds differ in dimension.
pub fn cloud_distance<'p, 'r>(
    points: impl Into<Points<'p>>,
    reference: impl Into<Points<'r>>,
    signed: bool,
) -> Result<Distances> {
    KdTree::build(reference)?.search().cloud_distance(points, signed)
}

impl Search<'_> {
    /// The [`cloud_distance`] from each of `points` to this index, within
    /// [`max_distance`](Self::max_distance).
    ///
    /// # Errors
    /// If a point or an option is invalid, or the hook cancels.
    pub fn cloud_distance<'p>(
        &self,
        points: impl Into<Points<'p>>,
        signed: bool,
    ) -> Result<Distances> {
        let table = self.run_job(&Job::Distance { signed }, Some(points.into()))?;
        memory::catch(|| {
            let rows: &[[f64; 2]] = table.as_chunks().0;
            let id = |[distance, id]: [f64; 2]| {
                if distance.is_nan() { Neighbors::MISSING } else { id.to_bits() }
            };
            let mut moments = Moments::default();
            let summarize = || {
                let distances = rows.iter().map(|row| row[0]);
                moments.add(distances.clone());
                distances
                    .filter(|distance| distance.is_finite())
                    .map(f64::abs)
                    .fold(f64::NAN, f64::max)
            };
            let split = || {
                let distances = parallel::tabulate(rows.len(), GRAIN, |row| rows[row][0]);
                (distances, parallel::tabulate(rows.len(), GRAIN, |row| id(rows[row])))
            };
            let (max, (distances, ids)) = parallel::join_if(rows.len() > GRAIN, summarize, split);
            Ok(Distances { distances, ids, mean: moments.mean(), max })
        })
    }

    /// The rows of a signed [`Job::Distance`].
    pub(super) fn signed_distances(&self, batch: JobQueries<'_>) -> Result<Vec<f64>> {
        self.check_is_3d("signed distances")?;
        let points = match &batch.queries {
            Queries::Given(rows) => rows.slice(0..rows.len()),
            Queries::Stored(grove) => grove.rows_by_id()?.renumbered(),
        };
        let summarize = |found: Neighborhood<'_>, row: &mut [f64]| {
            Job::Distance { signed: false }.summarize(found.neighbors, &mut row[..2]);
            row[2..2 + found.points.len()].copy_from_slice(found.points);
        };
        let again = JobQueries {
            rows: batch.rows,
            ..JobQueries::of_rows(points.slice(0..points.len()), false)
        };
        let nearest = again.tabulate(5, true, &summarize, |queries, sink| {
            self.run_knn(queries, self.output(sink, 1, false)?)
        })?;
        let nearest: &[[f64; 5]] = nearest.as_chunks().0;
        let found = |at: usize| nearest[points.ids.get(at) as usize];
        let reached = (0..points.len()).filter(|&at| found(at)[0].is_finite()).checked_collect();
        let foot = |at: usize| [found(at)[2], found(at)[3], found(at)[4]];
        let feet = Rows::counted(reached.iter().flat_map(|&at| foot(at)).checked_collect(), 3);
        let unlimited = self.reborrow().max_distance(f64::INFINITY);
        let normals = unlimited.normals_at(JobQueries::of_rows(feet, false), SURFACE)?;

        let mut table = nearest.iter().flat_map(|row| [row[0], row[1]]).checked_collect();
        for (&at, &normal) in reached.iter().zip(normals.as_chunks().0) {
            let point = points.row(at).try_into().expect("the points are in 3D");
            if dot(minus(point, foot(at)), normal) < 0.0 {
                table[2 * points.ids.get(at) as usize] *= -1.0;
            }
        }
        Ok(table)
    }
}
