//! Orientation, in-circle and in-sphere tests that are exact for all finite coordinates.
//!
//! Each is decided by the first of three stages that can: plain floating point with the error
//! bounds of Shewchuk ("Adaptive Precision Floating-Point Arithmetic", 1997), the expansions of the
//! `robust` crate, and big integers where those would overflow or underflow.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use robust::{Coord, Coord3D};

use super::exact::sign;
use crate::kernel::greater;
use crate::vector::{dot, from_fn, minus};

/// Shewchuk's bounds, rounded up, as shares of the sum of the magnitudes of a determinant's terms.
const ORIENT2D_ERROR: f64 = 2.0 * f64::EPSILON;
const ORIENT3D_ERROR: f64 = 4.0 * f64::EPSILON;
const INCIRCLE_ERROR: f64 = 6.0 * f64::EPSILON;
const INSPHERE_ERROR: f64 = 9.0 * f64::EPSILON;

/// More than a product loses to underflow. It is far more, so that the bounds that it enters stay
/// clear of subnormal numbers, which are slow.
const UNDERFLOW: f64 = 1e-250;

/// Expansions of degree 5 are safe for coordinates whose binary exponent is within ± this.
const SAFE_EXPONENT: i32 = 150;

/// `Greater` if `a`, `b`, `c` turn counter-clockwise, and `Equal` if they are on a line.
#[inline(always)]
pub(crate) fn orient2d(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> Ordering {
    let (left, right) = ((a[0] - c[0]) * (b[1] - c[1]), (a[1] - c[1]) * (b[0] - c[0]));
    let error = ORIENT2D_ERROR * (left.abs() + right.abs()) + UNDERFLOW;
    certain(left - right, error).unwrap_or_else(|| orient2d_exactly([a, b, c]))
}

/// `Greater` if `d` is inside the circle through the counter-clockwise `a`, `b`, `c`, and `Equal`
/// if it is on it.
#[inline(always)]
pub(crate) fn incircle(a: [f64; 2], b: [f64; 2], c: [f64; 2], d: [f64; 2]) -> Ordering {
    let [u, v, w] = [minus(a, d), minus(b, d), minus(c, d)];
    let [uu, vv, ww] = [dot(u, u), dot(v, v), dot(w, w)];
    let area = |p: [f64; 2], q: [f64; 2]| p[0] * q[1] - p[1] * q[0];
    let value = uu * area(v, w) + vv * area(w, u) + ww * area(u, v);
    // The terms of an area add up to at most the mean of the squares of its sides.
    let magnitude = uu * (vv + ww) + vv * ww;
    let error = INCIRCLE_ERROR * magnitude + UNDERFLOW * (uu + vv + ww + 1.0);
    certain(value, error).unwrap_or_else(|| incircle_exactly([a, b, c, d]))
}

/// The line through two points or the plane through three, prepared for many tests.
///
/// Above is to the right of a line, and where the corners of a plane turn counter-clockwise.
#[derive(Clone, Copy)]
pub(super) struct Plane<const D: usize> {
    corners: [[f64; D]; D],
    normal: [f64; D],
    /// The error of a height, for each unit of distance along each axis.
    slack: [f64; D],
}

impl<const D: usize> Plane<D> {
    #[inline(always)]
    pub(super) fn new(corners: [[f64; D]; D]) -> Self {
        let (u, v) = (minus(corners[1], corners[0]), minus(corners[D - 1], corners[0]));
        let terms: [_; D] = from_fn(|axis| {
            let (next, last) = ((axis + 1) % D, (axis + 2) % D);
            match (D, axis) {
                (2, 0) => [u[next], 0.0],
                (2, _) => [0.0, u[next]],
                _ => [u[next] * v[last], u[last] * v[next]],
            }
        });
        let normal = from_fn(|axis| terms[axis][0] - terms[axis][1]);
        let magnitude = |axis: usize| terms[axis][0].abs() + terms[axis][1].abs();
        Self {
            corners,
            normal,
            slack: from_fn(|axis| ORIENT3D_ERROR * magnitude(axis) + UNDERFLOW),
        }
    }

    /// `Greater` if `point` is above, with a multiple of its distance, or 0 if rounding hides that.
    #[inline(always)]
    pub(super) fn locate(&self, point: [f64; D]) -> (Ordering, f64) {
        let offset = minus(point, self.corners[0]);
        let height = dot(self.normal, offset);
        match certain(height, dot(self.slack, from_fn(|axis| offset[axis].abs())) + UNDERFLOW) {
            Some(side) => (side, height.abs()),
            None => (self.side_exactly(point), 0.0),
        }
    }

    #[inline(always)]
    pub(super) fn side(&self, point: [f64; D]) -> Ordering {
        self.locate(point).0
    }

    #[cold]
    fn side_exactly(&self, point: [f64; D]) -> Ordering {
        let all = |k: usize| self.corners.get(k).unwrap_or(&point);
        if D == 2 {
            orient2d_exactly(from_fn(|k| from_fn(|axis| all(k)[axis]))).reverse()
        } else {
            orient3d_exactly(from_fn(|k| from_fn(|axis| all(k)[axis])))
        }
    }
}

/// A tetrahedron in positive order as seen from one point, prepared for tests of that point.
pub(super) struct Tetrahedron {
    corners: [[f64; 3]; 4],
    point: [f64; 3],
    /// Six times the volume with the point in the place of each corner.
    volumes: [f64; 4],
    /// The greatest squared distance from the point to a corner.
    largest: f64,
}

impl Tetrahedron {
    #[inline(always)]
    pub(super) fn new(corners: [[f64; 3]; 4], point: [f64; 3]) -> Self {
        let offsets = from_fn(|corner| minus(corners[corner], point));
        let squares: [f64; 4] = from_fn(|corner| dot(offsets[corner], offsets[corner]));
        let largest = greater(greater(squares[0], squares[1]), greater(squares[2], squares[3]));
        Self { corners, point, volumes: volumes(offsets), largest }
    }

    /// The terms of a determinant add up to at most 1.16 times the product of the lengths of its rows.
    #[inline(always)]
    fn volume_error(&self) -> f64 {
        1.2 * ORIENT3D_ERROR * self.largest * self.largest.sqrt() + UNDERFLOW
    }

    /// `Greater` if the point is on the same side as `corner` of the facet opposite to that.
    #[inline(always)]
    pub(super) fn side(&self, corner: usize) -> Ordering {
        certain(self.volumes[corner], self.volume_error()).unwrap_or_else(|| {
            orient3d_exactly(from_fn(|k| if k == corner { self.point } else { self.corners[k] }))
        })
    }

    /// A corner whose opposite facet the point lies beyond, unless the tetrahedron holds it.
    #[inline(always)]
    pub(super) fn exit(&self) -> Option<usize> {
        let lower = |a: usize, b: usize| if self.volumes[b] < self.volumes[a] { b } else { a };
        let least = lower(lower(0, 1), lower(2, 3));
        // Where a volume has overflowed, so has the bound.
        match certain(self.volumes[least], 2.0 * self.volume_error()) {
            Some(side) => side.is_lt().then_some(least),
            None => (0..4).find(|&corner| self.side(corner).is_lt()),
        }
    }

    /// `Greater` if the point is inside the sphere through the corners, and `Equal` if it is on it.
    /// This is slow, so try [`in_spheres`] first.
    pub(super) fn insphere(&self) -> Ordering {
        insphere_exactly(self.corners, self.point)
    }
}

/// Tests `point` against the spheres of four tetrahedra in positive order, each in a lane. Returns a
/// bit for each whose sphere holds it, and a bit for each of which floating point can tell.
#[inline(always)]
pub(super) fn in_spheres<S: Simd>(
    simd: S,
    tetrahedra: [[&[f64; 3]; 4]; 4],
    point: [f64; 3],
) -> (u64, u64) {
    let zero = f64x4::splat(simd, 0.0);
    let (mut offsets, mut squares) = ([[zero; 3]; 4], [zero; 4]);
    for (corner, (offset, square)) in offsets.iter_mut().zip(&mut squares).enumerate() {
        let [a, b, c, d] = [
            tetrahedra[0][corner],
            tetrahedra[1][corner],
            tetrahedra[2][corner],
            tetrahedra[3][corner],
        ];
        for axis in 0..3 {
            offset[axis] =
                f64x4::from_slice(simd, &[a[axis], b[axis], c[axis], d[axis]]) - point[axis];
        }
        *square = offset[0] * offset[0] + offset[1] * offset[1] + offset[2] * offset[2];
    }
    let ([a, b, c, d], [aa, bb, cc, dd]) = (volumes(offsets), squares);
    let (value, largest) = ((aa * a + bb * b) + (cc * c + dd * d), aa.max(bb).max(cc.max(dd)));
    // Four times the bound on the terms of a volume, and each with a square. It overflows first.
    let error = largest * largest * largest.sqrt() * 4.8 * INSPHERE_ERROR + UNDERFLOW;
    (value.simd_gt(0.0).to_bitmask(), value.abs().simd_gt(error).to_bitmask())
}

/// Six times the volume of a tetrahedron with the origin in the place of each of its corners.
#[inline(always)]
pub(super) fn volumes<T>([a, b, c, d]: [[T; 3]; 4]) -> [T; 4]
where
    T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
{
    #[inline(always)]
    fn area<T: Copy + Sub<Output = T> + Mul<Output = T>>(p: [T; 3], q: [T; 3]) -> T {
        p[0] * q[1] - p[1] * q[0]
    }
    let [ab, ac, ad, bc, bd, cd] =
        [area(a, b), area(a, c), area(a, d), area(b, c), area(b, d), area(c, d)];
    [
        b[2] * cd - c[2] * bd + d[2] * bc,
        c[2] * ad - a[2] * cd - d[2] * ac,
        a[2] * bd - b[2] * ad + d[2] * ab,
        b[2] * ac - a[2] * bc - c[2] * ab,
    ]
}

#[cold]
fn insphere_exactly([a, b, c, d]: [[f64; 3]; 4], point: [f64; 3]) -> Ordering {
    // The usual tie is among the corners of a cell of a grid: two values on each axis.
    let all = [a, b, c, d, point];
    let has_two_values = |axis: usize| {
        let other = all.iter().map(|own| own[axis]).find(|&value| value != a[axis]);
        all.iter().all(|own| own[axis] == a[axis] || Some(own[axis]) == other)
    };
    if (0..3).all(has_two_values) {
        return Ordering::Equal;
    }
    if let Some([a, b, c, d, point]) = rescaled(all, |[x, y, z]| Coord3D { x, y, z }) {
        return sign_of(robust::insphere(a, b, c, d, point)).reverse();
    }
    sign!(|n| {
        let at = |corner: usize, axis: usize| n(all[corner % 4][axis % 3]) - n(point[axis % 3]);
        let term = |k: usize| {
            let minor = |x| {
                (at(k + 1, x + 1) * at(k + 2, x + 2) - at(k + 1, x + 2) * at(k + 2, x + 1))
                    * at(k + 3, x)
            };
            let lifted = (0..3)
                .map(|x| at(k, x).square())
                .reduce(Add::add)
                .zip((0..3).map(minor).reduce(Add::add));
            let (square, volume) = lifted.expect("there are three axes");
            if k.is_multiple_of(2) { square * volume } else { -(square * volume) }
        };
        (0..4).map(term).sum()
    })
}

/// The sign of `value`, if it is beyond `error` and nothing has overflowed.
#[inline(always)]
fn certain(value: f64, error: f64) -> Option<Ordering> {
    let sign = if value > 0.0 { Ordering::Greater } else { Ordering::Less };
    (value.abs() > error && value.abs() < f64::INFINITY).then_some(sign)
}

#[cold]
fn orient2d_exactly(points: [[f64; 2]; 3]) -> Ordering {
    if share_a_coordinate(&points) {
        return Ordering::Equal;
    }
    if let Some([a, b, c]) = rescaled(points, |[x, y]| Coord { x, y }) {
        return sign_of(robust::orient2d(a, b, c));
    }
    let [a, b, c] = points;
    sign!(|n| {
        let from_c = |p: [f64; 2], axis: usize| n(p[axis]) - n(c[axis]);
        from_c(a, 0) * from_c(b, 1) - from_c(a, 1) * from_c(b, 0)
    })
}

#[cold]
fn incircle_exactly(points: [[f64; 2]; 4]) -> Ordering {
    // The usual tie is a cell of a grid, in which any of the others may be opposite to `a`.
    let [a, b, c, d] = points;
    let is_cell = |a: [f64; 2], c: [f64; 2], others: [[f64; 2]; 2]| {
        others.contains(&[a[0], c[1]])
            && others.contains(&[c[0], a[1]])
            && a[0] != c[0]
            && a[1] != c[1]
    };
    if is_cell(a, b, [c, d]) || is_cell(a, c, [b, d]) || is_cell(a, d, [b, c]) {
        return Ordering::Equal;
    }
    if let Some([a, b, c, d]) = rescaled(points, |[x, y]| Coord { x, y }) {
        return sign_of(robust::incircle(a, b, c, d));
    }
    sign!(|n| {
        let at = |point: usize, axis: usize| n(points[point % 3][axis]) - n(points[3][axis]);
        let area = |k| at(k + 1, 0) * at(k + 2, 1) - at(k + 1, 1) * at(k + 2, 0);
        (0..3).map(|k| (at(k, 0).square() + at(k, 1).square()) * area(k)).sum()
    })
}

#[cold]
fn orient3d_exactly(points: [[f64; 3]; 4]) -> Ordering {
    if share_a_coordinate(&points) {
        return Ordering::Equal;
    }
    if let Some([a, b, c, d]) = rescaled(points, |[x, y, z]| Coord3D { x, y, z }) {
        return sign_of(robust::orient3d(a, b, c, d)).reverse();
    }
    sign!(|n| {
        let at = |point: usize, axis: usize| n(points[point][axis % 3]) - n(points[0][axis % 3]);
        (0..3).map(|k| (at(1, k + 1) * at(2, k + 2) - at(1, k + 2) * at(2, k + 1)) * at(3, k)).sum()
    })
}

/// The usual reason for a tie, on grids and on level faces.
fn share_a_coordinate<const D: usize>(points: &[[f64; D]]) -> bool {
    (0..D).any(|axis| points.iter().all(|point| point[axis] == points[0][axis]))
}

fn sign_of(value: f64) -> Ordering {
    (value + 0.0).total_cmp(&0.0)
}

/// The points scaled by a power of two into the range that is safe for expansions, if they fit.
#[inline(always)]
fn rescaled<const D: usize, const N: usize, P>(
    points: [[f64; D]; N],
    convert: impl Fn([f64; D]) -> P,
) -> Option<[P; N]> {
    let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
    let values = points.as_flattened();
    let largest = values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest));
    let scale = power((SAFE_EXPONENT - ((largest >> 52) as i32 - 1022)).min(1023));
    let fits = |&value: &f64| value == 0.0 || (value * scale).abs() >= power(-SAFE_EXPONENT);
    values.iter().all(fits).then(|| points.map(|point| convert(point.map(|value| value * scale))))
}
