//! Arithmetic on small vectors. Sums are taken in axis order, so every platform gets the same bits.

pub(crate) type Vector = [f64; 3];

/// Like `std::array::from_fn`, which the compiler often leaves as calls.
#[inline(always)]
pub(crate) fn from_fn<T: Copy, const N: usize>(mut value: impl FnMut(usize) -> T) -> [T; N] {
    let mut array = [value(0); N];
    for (k, slot) in array.iter_mut().enumerate().skip(1) {
        *slot = value(k);
    }
    array
}

#[inline(always)]
pub(crate) fn minus<const D: usize>(a: [f64; D], b: [f64; D]) -> [f64; D] {
    from_fn(|axis| a[axis] - b[axis])
}

#[inline(always)]
pub(crate) fn dot<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    (1..D).fold(a[0] * b[0], |sum, axis| sum + a[axis] * b[axis])
}

#[inline(always)]
pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline(always)]
pub(crate) fn length(vector: Vector) -> f64 {
    dot(vector, vector).sqrt()
}

/// The vector of length 1 in the same direction, or NaN for a vector of zeros.
#[inline(always)]
pub(crate) fn unit(vector: Vector) -> Vector {
    let length = length(vector);
    vector.map(|value| value / length)
}

/// The length of a vector of any dimension, also where its squares would overflow or underflow.
pub(crate) fn hypot(vector: impl Iterator<Item = f64> + Clone) -> f64 {
    let in_units =
        |unit: f64| unit * vector.clone().map(|x| (x / unit) * (x / unit)).sum::<f64>().sqrt();
    match in_units(1.0) {
        ..1e-140 => in_units(libm::scalbn(1.0, -600)),
        f64::INFINITY => in_units(libm::scalbn(1.0, 600)),
        length => length,
    }
}
