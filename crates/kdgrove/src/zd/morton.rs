//! The grid that gives points their Morton codes.
//!
//! Its lines are whole multiples of a power of two, so a coordinate is placed without rounding, and
//! testing a bit of a code is the same as comparing with a plane.

use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::radix::{Keyed, sort_keyed};
use crate::memory::zeroed;
use crate::metric::Space;
use crate::parallel::fill_chunks;
use crate::rows::{Rows, narrow};
use crate::tree::Split;

/// With more, an axis would have under 7 bits, and most points would share their codes.
const MAX_AXES: usize = 8;

/// How often a grid may double before it is fitted anew. Each time the codes lose a bit on every
/// axis, and the tree may get that much deeper.
const MAX_DOUBLINGS: u32 = 3;

/// For each number of axes, every byte with its bits that far apart.
static SPREAD: [[u64; 256]; MAX_AXES] = {
    let (mut spread, mut at) = ([[0; 256]; MAX_AXES], 0);
    while at < MAX_AXES * 256 * 8 {
        let (axes, byte, bit) = (at / 2048 + 1, at / 8 % 256, at % 8);
        spread[axes - 1][byte] |= (byte as u64 >> bit & 1) << (bit * axes);
        at += 1;
    }
    spread
};

/// The bits of a code for each of `axes`.
#[inline(always)]
const fn bits(axes: usize) -> u32 {
    if axes == 1 { 30 } else { 60 / axes as u32 }
}

/// A cube of equal cells. A coordinate belongs to the first line at or above it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Grid {
    axes: usize,
    /// The distance between lines, which are numbered from 0 at zero, and its inverse.
    unit: f64,
    per_unit: f64,
    /// The first line of the cube on each axis.
    origin: [i64; MAX_AXES],
    /// A cell is 2 to this many lines wide.
    doublings: u32,
}

impl Grid {
    /// Refuses `space` on behalf of `what`, if it has too many axes.
    pub(super) fn check(space: &Space, what: &str) -> Result<()> {
        if space.axes() <= MAX_AXES {
            return Ok(());
        }
        Err(Error::argument(
            "points",
            format!("{what} takes at most {MAX_AXES} dimensions, not {}", space.dim),
        ))
    }

    /// The finest grid that holds the box `bounds`. With a `seed` it is twice as wide, and the box
    /// lies anywhere in it.
    pub(crate) fn around(bounds: &[(f64, f64)], seed: Option<u64>) -> Self {
        let bounds: Vec<_> =
            bounds.iter().map(|&(lo, hi)| if lo <= hi { (lo, hi) } else { (0.0, 0.0) }).collect();
        let room = bits(bounds.len()) as i32 - i32::from(seed.is_some());
        let above = |value: f64| libm::ilogb(value.abs()).max(-2000) + 1;
        // The numbers of the lines must be exact in an `f64`, and the unit a normal number.
        let least =
            |&(lo, hi): &(f64, f64)| (above(hi - lo) - room).max(above(lo).max(above(hi)) - 50);
        let grids = (bounds.iter().map(least).fold(-1000, i32::max)..).map(|exponent| {
            let (unit, per_unit) = (libm::scalbn(1.0, exponent), libm::scalbn(1.0, -exponent));
            Self { axes: bounds.len(), unit, per_unit, ..Self::default() }
        });
        let span = |grid: &Self, (lo, hi): (f64, f64)| grid.line(hi) - grid.line(lo);
        let mut fitting =
            grids.filter(|grid| bounds.iter().all(|&ends| span(grid, ends) < 1 << room));
        let mut grid = fitting.next().expect("some grid is coarse enough");
        let mut random = seed.map(fastrand::Rng::with_seed);
        for (axis, &ends) in bounds.iter().enumerate() {
            let shift =
                random.as_mut().map_or(0, |random| random.i64(0..grid.side() - span(&grid, ends)));
            grid.origin[axis] = grid.line(ends.0) - shift;
        }
        grid
    }

    /// The grid that holds the box `bounds` too, and has all the planes that this one has between
    /// its cells of any size but the least; if few doublings give one.
    pub(super) fn grown_to(mut self, bounds: &[(f64, f64)]) -> Option<Self> {
        loop {
            let is_below = |axis: usize| bounds[axis].0 <= self.position(self.origin[axis] - 1);
            let is_above =
                |axis: usize| bounds[axis].1 > self.position(self.origin[axis] + self.side() - 1);
            if !(0..self.axes).any(|axis| is_below(axis) || is_above(axis)) {
                return Some(self);
            }
            if self.doublings == MAX_DOUBLINGS {
                return None;
            }
            let mut origin = self.origin;
            (0..self.axes)
                .filter(|&axis| is_below(axis))
                .for_each(|axis| origin[axis] -= self.side());
            self = Self { origin, doublings: self.doublings + 1, ..self };
        }
    }

    /// The lines on an axis of the cube.
    fn side(&self) -> i64 {
        1 << (bits(self.axes) + self.doublings)
    }

    fn position(&self, line: i64) -> f64 {
        line as f64 * self.unit
    }

    /// The first line at or above `value`.
    #[inline(always)]
    fn line(&self, value: f64) -> i64 {
        /// Adding this rounds to a whole number, which is then in the low bits.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        let nearest = value * self.per_unit + ROUNDER;
        let is_below = (nearest - ROUNDER) * self.unit < value;
        nearest.to_bits().wrapping_sub(ROUNDER.to_bits()).cast_signed() + i64::from(is_below)
    }

    /// The code of a point in the cube.
    #[inline]
    pub(super) fn code<T: Scalar>(&self, point: &[T]) -> u64 {
        narrow!(self.axes, axes => self.interleave(&point[..axes]))
    }

    #[inline(always)]
    fn interleave<T: Scalar>(&self, point: &[T]) -> u64 {
        let (axes, mut code) = (point.len(), 0);
        for (value, origin) in point.iter().zip(self.origin) {
            let cell = (self.line(value.wide()) - origin) >> self.doublings;
            code <<= 1;
            for byte in 0..bits(axes).div_ceil(8) as usize {
                code |=
                    SPREAD[axes - 1][usize::from((cell >> (8 * byte)) as u8)] << (8 * byte * axes);
            }
        }
        code
    }

    /// The plane of the `bit` that is set in the code of `right` and divides it from its neighbors.
    pub(super) fn split<T: Scalar>(&self, bit: u32, right: &[T]) -> Split {
        let (axis, level) =
            (self.axes - 1 - bit as usize % self.axes, bit / self.axes as u32 + self.doublings);
        let first = (self.line(right[axis].wide()) - self.origin[axis]) >> level << level;
        Split { axis, value: self.position(self.origin[axis] + first - 1), tied: false }
    }

    /// The code and the number of each of `rows`, in Morton order.
    pub(crate) fn sort<T: Scalar>(&self, rows: &Rows<'_, T>) -> Vec<Keyed> {
        let mut coded: Vec<Keyed> = zeroed(rows.len());
        fill_chunks(&mut coded, 1 << 12, |first, coded| {
            for (row, coded) in (first..).zip(coded) {
                *coded = Keyed { key: self.code(rows.row(row)), place: row as u64 };
            }
        });
        sort_keyed(&mut coded);
        coded
    }
}

/// The highest bit in which two codes differ.
#[inline]
pub(super) fn parting(a: u64, b: u64) -> Option<u32> {
    (a ^ b).checked_ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bit_and_its_plane_agree_at_any_scale_and_after_growth() {
        let mut random = fastrand::Rng::with_seed(8);
        for round in 0..4000 {
            let (axes, scale) = (1 + round % MAX_AXES, libm::scalbn(1.0, random.i32(-1070..450)));
            let offset = [0.0, 1e-3, 1e9, -1e14][random.usize(..4)] * scale;
            let mut value = |width: f64| match random.u8(..5) {
                0 => offset + [5e-324, -5e-324, 0.0][random.usize(..3)],
                1 => offset + f64::from(random.i8(-4..4)) * scale / 8.0,
                _ => offset + (random.f64() - 0.5) * width * scale,
            };
            let values: Vec<f64> =
                (0..20 * axes).map(|at| value(if at < 10 * axes { 1.0 } else { 3.0 })).collect();
            let rows = Rows::listed(values, axes, vec![0; 20]);
            let first = Grid::around(&rows.slice(0..10).bounds(axes), Some(round as u64));
            let Some(grid) = first.grown_to(&rows.bounds(axes)) else { continue };
            for pair in grid.sort(&rows).windows(2) {
                let [left, right] = [pair[0], pair[1]].map(|coded| rows.row(coded.place as usize));
                if let Some(bit) = parting(pair[0].key, pair[1].key) {
                    let Split { axis, value, .. } = grid.split(bit, right);
                    assert!(
                        left[axis] <= value && value < right[axis],
                        "{left:?} {right:?} {grid:?}"
                    );
                }
            }
        }
    }
}
