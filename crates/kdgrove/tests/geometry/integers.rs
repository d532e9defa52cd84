//! The validators' arithmetic: plain big integers, with nothing of the library's filters.

use std::collections::HashSet;

use num_bigint::BigInt;

pub(crate) const ZERO: BigInt = BigInt::ZERO;

pub(crate) type Vector<const D: usize> = [BigInt; D];

/// The points in the largest power of two that divides every coordinate.
pub(crate) fn integers<const D: usize>(points: &[[f64; D]]) -> Vec<Vector<D>> {
    let split = |value: f64| {
        let (field, fraction) = (value.abs().to_bits() >> 52, value.to_bits() & ((1 << 52) - 1));
        let digits = fraction | u64::from(field > 0) << 52;
        let zeros = digits.trailing_zeros() % 64;
        ((digits >> zeros) as i64 * value.signum() as i64, field.max(1) + u64::from(zeros))
    };
    let nonzero = points.as_flattened().iter().filter(|&&value| value != 0.0);
    let unit = nonzero.map(|&value| split(value).1).min().unwrap_or(0);
    let integer =
        |(digits, exponent): (i64, u64)| BigInt::from(digits) << exponent.saturating_sub(unit);
    points.iter().map(|point| point.map(split).map(integer)).collect()
}

pub(crate) fn minus<const D: usize>(a: &Vector<D>, b: &Vector<D>) -> Vector<D> {
    std::array::from_fn(|axis| &a[axis] - &b[axis])
}

pub(crate) fn dot<const D: usize>(a: &Vector<D>, b: &Vector<D>) -> BigInt {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Twice the signed area of a triangle.
pub(crate) fn area(a: &Vector<2>, b: &Vector<2>, c: &Vector<2>) -> BigInt {
    let (u, v) = (minus(b, a), minus(c, a));
    &u[0] * &v[1] - &u[1] * &v[0]
}

/// Six times the signed volume of a tetrahedron.
pub(crate) fn volume([a, b, c, d]: [&Vector<3>; 4]) -> BigInt {
    let [u, v, w] = [b, c, d].map(|corner| minus(corner, a));
    let term = |x: usize, y: usize, z: usize| (&u[x] * &v[y] - &u[y] * &v[x]) * &w[z];
    term(0, 1, 2) + term(1, 2, 0) + term(2, 0, 1)
}

/// The ids of the points that repeat no earlier one.
pub(crate) fn originals<const D: usize>(points: &[Vector<D>]) -> Vec<u64> {
    let mut seen = HashSet::new();
    (0..).zip(points).filter(|&(_, point)| seen.insert(point)).map(|(id, _)| id).collect()
}
