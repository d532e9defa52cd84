//! Discarding most inner points in one pass, by comparisons alone.
//!
//! A grid over all axes but the last cuts space into columns. A point is not extreme if in each
//! diagonal direction some column holds a point that is no lower, and one that is no higher: it
//! lies among those. A sample gives each column the range of heights for which that is known, so
//! the test is one look-up whatever the shape of the data, and rounding cannot make it wrong.
//!
//! No invalid point passes for an inner one, so only the others have to be checked.

use super::GRAIN;
use super::shear::Shear;
use crate::error::Result;
use crate::geometry::sample::{is_valid, valid_sample};
use crate::geometry::{Options, concat_rows};
use crate::kernel::{Isa, Scalar, greater, lesser, vectorized};
use crate::memory::{CheckedCollect, copied, filled, zeroed};
use crate::parallel;
use crate::points::{Points, typed};
use crate::progress::Meter;
use crate::rows::Rows;
use crate::vector::from_fn;

/// The sample takes one point in this many, up to `MAX_SAMPLE`.
const SPARSITY: usize = 16;
const MAX_SAMPLE: usize = 1 << 16;

/// A smaller sample rules out too little.
const MIN_SAMPLE: usize = 64;

/// The points whose columns are found together, in vectors.
const BATCH: usize = 64;

/// The valid points, less many that are not extreme.
pub(super) fn candidates<'p>(options: &Options<'_>, points: Points<'p>) -> Result<Rows<'p, f64>> {
    let (meter, isa) = (&Meter::new(options.hook.as_ref(), points.len()), Isa::selected()?.1);
    let sifted = typed!(&points.values, values => match points.dim() {
        2 => sift::<_, 2>(values, isa, meter)?,
        _ => sift::<_, 3>(values, isa, meter)?,
    });
    match sifted {
        Some(rows) if is_valid(&rows.values) => Ok(rows),
        Some(rows) if options.skip_invalid => Ok(rows.filter(is_valid)),
        _ => Ok(options.admit(points)?.into_f64()),
    }
}

fn sift<T: Scalar, const D: usize>(
    values: &[T],
    isa: Isa,
    meter: &Meter<'_>,
) -> Result<Option<Rows<'static, f64>>> {
    let points = values.as_chunks::<D>().0;
    let sample = valid_sample(values, D, (points.len() / SPARSITY).min(MAX_SAMPLE));
    if sample.len() < MIN_SAMPLE {
        return Ok(None);
    }
    let mut sample = sample.values.into_owned();
    let shear = (D == 3).then(|| Shear::fit(sample.as_chunks().0)).flatten();
    if let Some(shear) = &shear {
        sample.as_chunks_mut().0.iter_mut().for_each(|point| *point = shear.apply(*point));
    }
    let mut columns = ColumnGrid::<D>::new(sample.as_chunks().0);
    if let Some(shear) = &shear {
        for [low, high] in &mut columns.cores {
            let margin = shear.margin(greater(low.abs(), high.abs()));
            (*low, *high) = (*low + margin, *high - margin);
        }
    }
    let of_run = |(run, points): (usize, &[[T; D]])| {
        let kept = vectorized!(isa, _simd => match &shear {
            None => columns.outer(points),
            Some(shear) => {
                let mut level = zeroed::<[f64; D]>(points.len());
                for (to, from) in level.iter_mut().zip(points) {
                    to.copy_from_slice(&shear.apply(from_fn(|axis| from[axis % D].wide()))[..D]);
                }
                columns.outer(&level)
            }
        });
        meter.advance(points.len())?;
        let values = kept.iter().map(|&k| points[k as usize].map(Scalar::wide)).checked_collect();
        let ids = kept.iter().map(|&k| (run * GRAIN) as u64 + u64::from(k)).checked_collect();
        Ok((values.into_flattened(), ids))
    };
    Ok(Some(concat_rows(parallel::try_map(points.chunks(GRAIN).enumerate(), of_run)?, D)))
}

/// A range of heights.
type HeightRange = [f64; 2];

const EMPTY: HeightRange = [f64::INFINITY, f64::NEG_INFINITY];

struct ColumnGrid<const D: usize> {
    /// The columns along each axis. The first and the last reach to infinity.
    side: usize,
    low: [f64; D],
    scale: [f64; D],
    /// The heights in each column at which no point is extreme.
    cores: Vec<HeightRange>,
}

impl<const D: usize> ColumnGrid<D> {
    fn new(sample: &[[f64; D]]) -> Self {
        let side = if D == 2 { sample.len() / 16 } else { sample.len().isqrt() / 2 };
        // The outer columns rule out nothing, so they get just enough of the sample to serve the
        // others. That also keeps stray points from stretching the grid.
        let (mut low, mut scale, fringe) = ([0.0; D], [0.0; D], sample.len() / (2 * side));
        let is_large = sample.len() > GRAIN;
        let ends = parallel::map_if(is_large, 0..D - 1, |axis| {
            let mut values = sample.iter().map(|point| point[axis]).checked_collect();
            [fringe, sample.len() - 1 - fringe]
                .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
        });
        for (axis, [first, last]) in ends.into_iter().enumerate() {
            (low[axis], scale[axis]) = (first, (side - 2) as f64 / (last - first).abs());
        }
        let count = side.pow(D as u32 - 1);
        let mut columns = Self { side, low, scale, cores: filled(count, [EMPTY[1], EMPTY[0]]) };
        let mut spans = filled(count, EMPTY);
        for &point in sample {
            let span = &mut spans[columns.number(point) as usize];
            *span = union(*span, [point[D - 1]; 2]);
        }
        let swept = parallel::map_if(is_large, 0..1_usize << (D - 1), |direction| {
            let mut beyond = copied(&spans);
            (0..D - 1)
                .for_each(|axis| columns.sweep(&mut beyond, axis, direction >> axis & 1 == 1));
            beyond
        });
        for beyond in swept {
            for (core, span) in columns.cores.iter_mut().zip(beyond) {
                *core = [greater(core[0], span[0]), lesser(core[1], span[1])];
            }
        }
        columns
    }

    /// Replaces each of `spans` by the union of those before it along `axis`, or after it.
    fn sweep(&self, spans: &mut [HeightRange], axis: usize, backwards: bool) {
        let (stride, between_lines) = if axis == 0 { (1, self.side) } else { (self.side, 1) };
        for start in (0..spans.len() / self.side).map(|line| line * between_lines) {
            let mut passed = EMPTY;
            for step in (0..self.side).map(|k| if backwards { self.side - 1 - k } else { k }) {
                let own = std::mem::replace(&mut spans[start + step * stride], passed);
                passed = union(passed, own);
            }
        }
    }

    /// The column of `point`. Along each axis it never falls as the coordinate grows, which is all
    /// that the filter relies on. NaN goes to an outer column.
    #[inline(always)]
    fn number(&self, point: [f64; D]) -> u32 {
        (0..D - 1).rev().fold(0, |number, axis| {
            let place = (point[axis] - self.low[axis]) * self.scale[axis] + 0.499;
            let place = lesser(greater(place, 0.0), (self.side - 1) as f64);
            // This rounds into the low bits, and unlike a cast has a vector instruction everywhere.
            number * self.side as u32 + (place + (1_u64 << 52) as f64).to_bits() as u32
        })
    }

    /// The positions of the points that are not in the core of their column.
    #[inline(always)]
    fn outer<T: Scalar>(&self, points: &[[T; D]]) -> Vec<u16> {
        let (mut kept, mut len, mut numbers) = (zeroed(points.len()), 0, [0; BATCH]);
        for (batch, first) in points.chunks(BATCH).zip((0..).step_by(BATCH)) {
            for (number, point) in numbers.iter_mut().zip(batch) {
                *number = self.number(from_fn(|axis| point[axis].wide()));
            }
            for (k, (&number, point)) in numbers.iter().zip(batch).enumerate() {
                let ([low, high], height) = (self.cores[number as usize], point[D - 1].wide());
                kept[len] = (first + k) as u16;
                len += usize::from(!((low <= height) & (height <= high)));
            }
        }
        kept.truncate(len);
        kept
    }
}

fn union(a: HeightRange, b: HeightRange) -> HeightRange {
    [lesser(a[0], b[0]), greater(a[1], b[1])]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Distribution;
    use crate::geometry::HullMethod;

    fn keeps_the_vertices_and_little_else<const D: usize>(points: Points<'_>) {
        let hull = Options::new().hull_method(HullMethod::Quickhull).convex_hull(&points).unwrap();
        for (name, isa) in Isa::available() {
            let rows = sift::<_, D>(&points.to_f64(), isa, &Meter::silent()).unwrap().unwrap();
            let kept = Vec::from_iter((0..rows.len()).map(|row| rows.ids.get(row)));
            assert!(hull.vertices.iter().all(|id| kept.binary_search(id).is_ok()), "{name}");
            assert!(kept.len() < points.len() / 3, "{name}: {}", kept.len());
        }
    }

    #[test]
    fn every_kernel_keeps_the_vertices_and_little_else() {
        for shape in [Distribution::Uniform, Distribution::Kuzmin] {
            keeps_the_vertices_and_little_else::<2>(shape.generate(100_000, 2, 1).unwrap());
            keeps_the_vertices_and_little_else::<3>(shape.generate(100_000, 3, 1).unwrap());
        }
    }

    #[test]
    fn so_it_does_on_a_tilted_plane_where_only_rounding_makes_vertices() {
        let flat = Distribution::Uniform.generate(60_000, 2, 1).unwrap().into_f64();
        type Lift = fn(&[f64]) -> [f64; 3];
        let planes: [Lift; 2] =
            [|p| [p[0], p[1], 0.3 * p[0] + 0.7 * p[1]], |p| [5e6 - p[0] / 3.0, p[0], p[1]]];
        for plane in planes {
            let mut points = Vec::from_iter(flat.chunks(2).map(plane));
            points.push([0.5, 0.5, 5.0]);
            keeps_the_vertices_and_little_else::<3>((&points).into());
        }
    }
}
