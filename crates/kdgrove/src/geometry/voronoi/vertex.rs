//! The coordinates of the corners of cells.
//!
//! Each is found in floating point, as an offset from one of the points. Where that would lose over
//! three digits, or the offset dwarfs the box, it is a quotient of exact numbers instead.

use super::{Bounds, Point};
use crate::geometry::exact::Exact;

/// How much larger than their difference two terms may be.
const MAX_CANCELLATION: f64 = 256.0;

/// The squared lengths whose cubes neither overflow nor underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-100..1e100;

/// Whether rounding an offset along `axis` is of no account beside the size of the box.
#[inline(always)]
fn is_near(offset: f64, axis: usize, [lo, hi]: Bounds) -> bool {
    offset.abs() <= 4.0 * (hi[axis] - lo[axis])
}

/// The circumcenter of a counter-clockwise triangle, if floating point is good enough for it.
#[inline(always)]
pub(super) fn plain_center(corners: [Point; 3], bounds: Bounds) -> Option<Point> {
    let side = |from: usize, to: usize| {
        let [x, y] = [corners[to][0] - corners[from][0], corners[to][1] - corners[from][1]];
        (x, y, x * x + y * y)
    };
    // The two shorter sides give the least error.
    let sides = [side(1, 2), side(2, 0), side(0, 1)];
    let longer = usize::from(sides[1].2 > sides[0].2);
    let apex = if sides[2].2 > sides[longer].2 { 2 } else { longer };
    let ((ux, uy, uu), (vx, vy, vv)) = (sides[[2, 0, 1][apex]], sides[[1, 2, 0][apex]]);
    let (left, right) = (uy * vx, ux * vy);
    let scale = 0.5 / (left - right);
    let [x, y] = [-(vy * uu + uy * vv) * scale, (ux * vv + vx * uu) * scale];
    let is_accurate = MAX_CANCELLATION * (left - right) > left.abs() + right.abs()
        && SAFE_SQUARES.contains(&uu)
        && SAFE_SQUARES.contains(&vv)
        && is_near(x, 0, bounds)
        && is_near(y, 1, bounds);
    is_accurate.then_some([corners[apex][0] + x, corners[apex][1] + y])
}

/// The circumcenter of a counter-clockwise triangle.
pub(super) fn center(corners @ [a, b, c]: [Point; 3], bounds: Bounds) -> Point {
    plain_center(corners, bounds).unwrap_or_else(|| {
        let ([ux, uy, uu], [vx, vy, vv]) = (exact_side(a, b), exact_side(a, c));
        let divisor = (ux.clone() * vy.clone() - uy.clone() * vx.clone()) * Exact::new(2.0);
        let (x, y) = (vy * uu.clone() - uy * vv.clone(), ux * vv - vx * uu);
        [moved(a[0], x, divisor.clone()), moved(a[1], y, divisor)]
    })
}

/// The other coordinate of the place where the bisector of two points is `at` on `axis`.
pub(super) fn crossing([a, b]: [Point; 2], axis: usize, at: f64, bounds: Bounds) -> f64 {
    // Both cells must round alike.
    let [a, b] = if a < b { [a, b] } else { [b, a] }.map(|point| [point[axis], point[1 - axis]]);
    let (across, along, reach) = (b[0] - a[0], b[1] - a[1], at - a[0]);
    let square = across * across + along * along;
    let (left, right) = (square / (2.0 * along), reach * (across / along));
    if SAFE_SQUARES.contains(&square)
        && is_near(left.abs() + right.abs(), 1 - axis, bounds)
        && MAX_CANCELLATION * ((left - right).abs() + reach.abs()) > left.abs() + right.abs()
    {
        return a[1] + (left - right);
    }
    let [across, along, square] = exact_side(a, b);
    moved(a[1], square * Exact::new(0.5) - across * (Exact::new(at) - Exact::new(a[0])), along)
}

/// The vector from one point to another, and its square.
fn exact_side(from: Point, to: Point) -> [Exact; 3] {
    let [x, y] = [0, 1].map(|axis| Exact::new(to[axis]) - Exact::new(from[axis]));
    [x.clone(), y.clone(), x.square() + y.square()]
}

/// `origin + dividend / divisor`.
fn moved(origin: f64, dividend: Exact, divisor: Exact) -> f64 {
    (Exact::new(origin) * divisor.clone() + dividend).over(divisor)
}
