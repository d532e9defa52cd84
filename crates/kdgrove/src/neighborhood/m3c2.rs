//! The change of a surface between two scans, along its normal (Lague, Brodu and Leroux, "Accurate 3D
//! comparison of complex topography with terrestrial laser scanner", 2013).
//!
//! Each scan's points in a cylinder around a core point are projected onto its axis, and the means
//! are compared. The cylinder is searched directly, not as the much larger ball around it.

use std::array::from_fn;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;

use super::job::{Extent, JobQueries};
use crate::error::{Error, Result};
use crate::kernel::memory::shared;
use crate::kernel::{Scalar, ones, vectorized};
use crate::memory::{self, CheckedCollect};
use crate::points::{MAX_COORDINATE, Points, typed};
use crate::search::{Queries, Search};
use crate::tree::{Branch, MAX_DEPTH, Split, Tree};
use crate::vector::{Vector, dot, minus};
use crate::{KdTree, SpatialIndex};

/// The standard errors within which 95% of a normal distribution lies.
const CONFIDENCE: f64 = 1.96;

/// Heights are summed as whole multiples of the half-length over this, since sums of integers do not
/// depend on the order in which a tree has its points.
const STEPS: f64 = (1u64 << 44) as f64;

/// The sizes of M3C2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cylinder {
    /// The axis is the upward normal of the earlier scan's points within this distance of the core.
    pub normal_radius: f64,
    /// The radius of the cylinder.
    pub radius: f64,
    /// How far it reaches to either side of the core.
    pub half_length: f64,
}

/// The change at each core point. It is NaN where there is no normal, or a scan has no point in the
/// cylinder.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The mean height of the later scan along the normal, less that of the earlier.
    pub distances: Vec<f64>,
    /// The level of detection: 1.96 sqrt(v1 / n1 + v2 / n2), for the variances and the counts of the
    /// heights.
    pub uncertainty: Vec<f64>,
    /// Whether the size of the distance is above that.
    pub significant: Vec<bool>,
    /// The axis of the cylinder.
    pub normals: Vec<[f64; 3]>,
}

/// Measures the change from `before` to `after` at each of `cores`, or else at each point of `before`.
///
/// # Errors
/// If a point or a size is invalid, or the points are not in 3D.
pub fn m3c2<'b, 'a>(
    before: impl Into<Points<'b>>,
    after: impl Into<Points<'a>>,
    cores: Option<Points<'_>>,
    cylinder: Cylinder,
) -> Result<Changes> {
    KdTree::build(before)?.search().m3c2(&KdTree::build(after)?, cores, cylinder)
}

impl Search<'_> {
    /// The [`m3c2`] distances from this index to `after`. Without `cores`, rows go by ascending id.
    ///
    /// # Errors
    /// If a space is not Euclidean and in 3D, a core or a size is invalid, there is a filter, or the
    /// hook cancels.
    pub fn m3c2(
        &self,
        after: &impl SpatialIndex,
        cores: Option<Points<'_>>,
        cylinder: Cylinder,
    ) -> Result<Changes> {
        memory::catch(|| self.changes(&after.search(), cores, cylinder))
    }

    fn changes(
        &self,
        after: &Search<'_>,
        cores: Option<Points<'_>>,
        cylinder: Cylinder,
    ) -> Result<Changes> {
        let Cylinder { normal_radius, radius, half_length } = cylinder;
        for (name, size) in
            [("normal_radius", normal_radius), ("radius", radius), ("half_length", half_length)]
        {
            if !(1.0 / MAX_COORDINATE..=MAX_COORDINATE).contains(&size) {
                return Err(Error::argument(
                    name,
                    format!("must be above 0 and finite, not {size}"),
                ));
            }
        }
        self.check_is_3d("M3C2")
            .and(after.check_is_3d("M3C2"))
            .and(self.check_unfiltered("M3C2"))?;
        let batch = || match &cores {
            Some(cores) => JobQueries::of_points(self, cores.into()),
            None => JobQueries::of_tree(self),
        };
        let normals = self.normals_at(batch()?, Extent::Within(normal_radius))?;
        let (normals, batch): (&[Vector], _) = (normals.as_chunks().0, batch()?);
        let (mut distances, mut uncertainty) = (batch.table(1)?, batch.table(1)?);
        let (columns, JobQueries { queries, ranks, .. }) =
            ([shared(&mut distances), shared(&mut uncertainty)], batch);
        Queries::run(queries, self.grove, 1, self.hook.as_ref(), &|task| {
            task.for_each(|core, tag| {
                let row = ranks.as_ref().map_or(tag as usize, |ranks| ranks.of(tag));
                let region =
                    CylinderRegion::new([core[0], core[1], core[2]], normals[row], cylinder);
                let [(mean_1, error_1), (mean_2, error_2)] = [self, after]
                    .map(|scan| typed!(&scan.grove.tree, tree => region.heights(tree)));
                columns[0][row].store((mean_2 - mean_1).to_bits(), Relaxed);
                columns[1][row].store((CONFIDENCE * (error_1 + error_2).sqrt()).to_bits(), Relaxed);
                Ok(())
            })
        })?;
        after.grove.intact()?;
        let significant =
            distances.iter().zip(&uncertainty).map(|(distance, &limit)| distance.abs() > limit);
        Ok(Changes {
            significant: significant.checked_collect(),
            distances,
            uncertainty,
            normals: memory::copied(normals),
        })
    }
}

/// One cylinder in space.
struct CylinderRegion {
    core: Vector,
    axis: Vector,
    sizes: Cylinder,
    /// Half the sides of a box around it, with a margin for rounding.
    reach: Vector,
}

impl CylinderRegion {
    fn new(core: Vector, axis: Vector, sizes: Cylinder) -> Self {
        let Cylinder { radius, half_length, .. } = sizes;
        let reach = |part: f64| {
            half_length * part.abs()
                + radius * (1.0 - part * part).max(0.0).sqrt()
                + 1e-6 * (radius + half_length)
        };
        Self { core, axis, sizes, reach: axis.map(reach) }
    }

    /// Whether any point of a box may be inside.
    #[inline(always)]
    fn meets<T: Scalar>(&self, (lo, hi): (&[T], &[T])) -> bool {
        // Cutting the box down to the cylinder's keeps the rounding below within the margin.
        let lo: Vector = from_fn(|at| (lo[at].wide() - self.core[at]).max(-self.reach[at]));
        let hi: Vector = from_fn(|at| (hi[at].wide() - self.core[at]).min(self.reach[at]));
        let (center, half) =
            (from_fn(|at| 0.5 * (lo[at] + hi[at])), from_fn(|at| 0.5 * (hi[at] - lo[at])));
        let height = dot(center, self.axis);
        let across = minus(center, self.axis.map(|part| part * height));
        let margin = 1e-6 * (self.sizes.radius + self.sizes.half_length);
        half.iter().all(|&half| half >= 0.0)
            && height.abs() - dot(half, self.axis.map(f64::abs)) <= self.sizes.half_length + margin
            && dot(across, across).sqrt() - dot(half, half).sqrt() <= self.sizes.radius + margin
    }

    /// The mean height of the points inside, and its squared standard error.
    fn heights<T: Scalar>(&self, tree: &Tree<T>) -> (f64, f64) {
        /// The points whose heights are worked out at once, in vectors.
        const RUN: usize = 64;
        let Self { core, axis, sizes: Cylinder { radius, half_length, .. }, .. } = *self;
        let (mut count, mut sum, mut squares) = (0_i128, 0_i128, 0_i128);
        let (mut pending, mut steps) = (ArrayVec::<_, { 2 * MAX_DEPTH }>::new(), [0.0; RUN]);
        pending.extend((tree.len() > 0 && !axis[0].is_nan()).then(|| Branch::root(tree)));
        let scale = STEPS / half_length;
        vectorized!(tree.shape.isa, _simd => while let Some(mut branch) = pending.pop() {
            while !branch.node().is_leaf() && !branch.node().is_join() {
                let Split { axis, value, .. } = branch.node().split();
                if (value - core[axis]).abs() <= self.reach[axis] {
                    break;
                }
                branch = branch.child(core[axis] > value);
            }
            if !self.meets(branch.corners()) {
                continue;
            } else if !branch.node().is_leaf() {
                pending.extend([branch.child(true), branch.child(false)]);
                continue;
            }
            let [x, y, z] = from_fn(|at| branch.home().1.slots.column(at)[branch.node().slots()].chunks(RUN));
            for ((x, y), z) in x.zip(y).zip(z) {
                for (((step, x), y), z) in steps.iter_mut().zip(x).zip(y).zip(z) {
                    let offset = minus([x.wide(), y.wide(), z.wide()], core);
                    let height = dot(offset, axis);
                    let across = minus(offset, axis.map(|part| part * height));
                    let is_inside = (height.abs() <= half_length) & (dot(across, across) <= radius * radius);
                    *step = if is_inside { height * scale } else { f64::NAN };
                }
                let inside = steps.iter().enumerate().fold(0, |bits, (at, step)| bits | u64::from(!step.is_nan()) << at);
                for at in ones(inside & u64::MAX >> (RUN - x.len())) {
                    let whole = i128::from(steps[at] as i64);
                    (count, sum, squares) = (count + 1, sum + whole, squares + whole * whole);
                }
            }
        });
        let Some(shift) = sum.checked_div(count) else { return (f64::NAN, f64::NAN) };
        let (rest, squares) =
            (sum - shift * count, squares - 2 * shift * sum + count * shift * shift);
        let (count, rest) = (count as f64, rest as f64 / count as f64);
        let variance = (squares as f64 / count - rest * rest).max(0.0);
        ((shift as f64 + rest) / scale, variance / count / scale / scale)
    }
}
