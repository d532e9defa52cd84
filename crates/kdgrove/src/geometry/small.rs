//! Arrays and vectors, in the forms that inner loops need.

/// The bits of a word.
pub(super) const WORD: usize = u64::BITS as usize;

/// Like `std::array::from_fn`, which the compiler often leaves as calls.
#[inline(always)]
pub(super) fn from_fn<T: Copy, const N: usize>(mut value: impl FnMut(usize) -> T) -> [T; N] {
    let mut array = [value(0); N];
    for (k, slot) in array.iter_mut().enumerate().skip(1) {
        *slot = value(k);
    }
    array
}

/// The Euclidean length of a vector, also where its squares would overflow or underflow.
pub(super) fn length(vector: impl Iterator<Item = f64> + Clone) -> f64 {
    let in_units =
        |unit: f64| unit * vector.clone().map(|x| (x / unit) * (x / unit)).sum::<f64>().sqrt();
    match in_units(1.0) {
        ..1e-140 => in_units(libm::scalbn(1.0, -600)),
        f64::INFINITY => in_units(libm::scalbn(1.0, 600)),
        length => length,
    }
}
