//! The eigenvalues of a neighborhood's covariance, and the normal that belongs to the least.
//!
//! The roots of the characteristic cubic lose half their digits where two are close, as on a line
//! or an even surface. So only the root that lies apart is taken from it. The other two come from the
//! 2x2 problem across its eigenvector (Scherzinger and Dohrmann, "A robust algorithm for finding the
//! eigenvalues and eigenvectors of 3x3 symmetric matrices", 2008). Only arithmetic and square roots
//! are used, which give the same bits everywhere.

use std::array::from_fn;

use crate::vector::{Vector, cross, dot, minus, unit};

/// Below this share of the total, an eigenvalue cannot be told from the rounding of the sums. It
/// stands for a width of three ten-millionths of the length.
const NOISE: f64 = 1e-13;

pub(super) struct Spread {
    /// The sum of the eigenvalues.
    pub(super) total: f64,
    /// The share of each, descending. They are NaN if the sum is 0.
    pub(super) shares: Vector,
    /// Of length 1 and either sign, or NaN if the points span no plane.
    pub(super) normal: Vector,
}

impl Spread {
    #[inline]
    pub(super) fn of(points: &[Vector]) -> Self {
        // Offsets from one of the points keep their digits however far the origin is.
        let origin = points.first().copied().unwrap_or_default();
        let (mut sums, mut squares, mut mixed) = ([0.0; 3], [0.0; 3], [0.0; 3]);
        for offset in points.iter().map(|&point| minus(point, origin)) {
            for axis in 0..3 {
                sums[axis] += offset[axis];
                squares[axis] += offset[axis] * offset[axis];
                mixed[axis] += offset[axis] * offset[(axis + 1) % 3];
            }
        }
        let count = points.len() as f64;
        let mean = sums.map(|sum| sum / count);
        let [xx, yy, zz] = from_fn(|axis| squares[axis] - sums[axis] * mean[axis]);
        let [xy, yz, zx] = from_fn(|axis| mixed[axis] - sums[axis] * mean[(axis + 1) % 3]);
        let trace = xx + yy + zz;
        if !trace.is_normal() {
            return Self { total: 0.0, shares: [f64::NAN; 3], normal: [f64::NAN; 3] };
        }
        let scale = 1.0 / trace;
        let matrix =
            [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]].map(|row| row.map(|value| value * scale));
        let (shares, normal) = decompose(matrix);
        let normal = if shares[1] > NOISE { normal } else { [f64::NAN; 3] };
        Self { total: trace / count, shares, normal }
    }
}

/// The eigenvalues of a covariance of trace 1, descending, and the eigenvector of the last.
#[inline(always)]
fn decompose(matrix: [Vector; 3]) -> (Vector, Vector) {
    let less = |shift: f64, matrix: [Vector; 3]| -> [Vector; 3] {
        from_fn(|row| {
            from_fn(|column| matrix[row][column] - if row == column { shift } else { 0.0 })
        })
    };
    let deviator = less(1.0 / 3.0, matrix);
    let size = (deviator.map(|row| dot(row, row)).iter().sum::<f64>() / 6.0).sqrt();
    if size <= NOISE {
        // Every direction is an eigenvector.
        return ([1.0 / 3.0; 3], [0.0, 0.0, 1.0]);
    }
    // The deviator's eigenvalues are `size` times the roots of t^3 - 3t - 2r.
    let r = dot(deviator[0], cross(deviator[1], deviator[2])) / (2.0 * size * size * size);
    let rows = less(size * greatest_root(r.abs()).copysign(r), deviator);
    let candidates = [cross(rows[0], rows[1]), cross(rows[1], rows[2]), cross(rows[2], rows[0])];
    let longer = |a: Vector, b: Vector| if dot(a, a) >= dot(b, b) { a } else { b };
    let apart = unit(longer(longer(candidates[0], candidates[1]), candidates[2]));

    let [x, y, z] = apart;
    let u = unit(if x.abs() > y.abs() { [-z, 0.0, x] } else { [0.0, z, -y] });
    let v = cross(apart, u);
    let form = |a: Vector, b: Vector| dot(a, matrix.map(|row| dot(row, b)));
    let (own, uu, uv, vv) = (form(apart, apart), form(u, u), form(u, v), form(v, v));
    let (middle, half) = (0.5 * (uu + vv), 0.5 * (uu - vv));
    let gap = (half * half + uv * uv).sqrt();
    let (upper, lower) = ((middle + gap).max(0.0), (middle - gap).max(0.0));
    if r < 0.0 {
        return ([upper, lower, own.clamp(0.0, lower)], apart);
    }
    // Of the two ways to write the eigenvector of `lower`, this takes the one without cancellation.
    let (a, b) = if half >= 0.0 { (uv, -half - gap) } else { (half - gap, uv) };
    let normal = if gap > 0.0 { unit(from_fn(|axis| a * u[axis] + b * v[axis])) } else { u };
    ([own.max(upper), upper, lower], normal)
}

/// The greatest root of t^3 - 3t - 2r for an `r` from 0 to 1, which lies between sqrt(3) and 2.
#[inline(always)]
fn greatest_root(r: f64) -> f64 {
    // The parabola is within 0.002, and each of Newton's steps squares the error.
    let guess = 1.7325 + r * (0.3175 - 0.0505 * r);
    (0..3).fold(guess, |t, _| 2.0 * (t * t * t + r) / (3.0 * (t * t - 1.0)))
}
