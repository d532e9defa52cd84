//! The exact sign of any polynomial in `f64` values.
//!
//! [`sign!`] evaluates an expression in floating point with a running bound on its error. Only if
//! that leaves the sign in doubt does it evaluate it again, in integers of any size. Overflow and
//! underflow count as doubt.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

/// How an expression compares with zero, exactly. It is written as a closure whose argument lifts
/// a finite `f64` to a number that has `+`, `-`, `*`, `square` and `Sum`.
macro_rules! sign {
    ($($closure:tt)*) => { $crate::geometry::exact::evaluate!(sign, $($closure)*) };
}
pub(crate) use sign;

/// The value of an expression as for [`sign!`], to 12 digits however much its terms cancel.
macro_rules! value {
    ($($closure:tt)*) => { $crate::geometry::exact::evaluate!(value, $($closure)*) };
}
pub(super) use value;

macro_rules! evaluate {
    ($property:ident, |$lift:ident| $body:expr) => {{
        use $crate::geometry::exact::{Estimate, Exact};
        let estimate: Estimate = {
            let $lift = Estimate::new;
            $body
        };
        estimate.$property().unwrap_or_else(|| {
            let $lift = Exact::new;
            let exact: Exact = $body;
            exact.$property()
        })
    }};
}
pub(crate) use evaluate;

/// A rounded value, and how far it can be from the true one.
#[derive(Clone)]
pub(crate) struct Estimate {
    value: f64,
    error: f64,
}

impl Estimate {
    #[inline(always)]
    pub(crate) fn new(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// `EPSILON` is twice what rounding can cost, which covers the rounding of the bound itself.
    #[inline(always)]
    fn rounded(value: f64, inherited: f64) -> Self {
        Self { value, error: inherited + f64::EPSILON * value.abs() }
    }

    #[inline(always)]
    pub(crate) fn sign(&self) -> Option<Ordering> {
        (self.value.abs() > self.error).then(|| self.value.total_cmp(&0.0))
    }

    #[inline(always)]
    pub(super) fn value(&self) -> Option<f64> {
        (1e-12 * self.value.abs() > self.error).then_some(self.value)
    }
}

impl Add for Estimate {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::rounded(self.value + other.value, self.error + other.error)
    }
}

impl Neg for Estimate {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl Mul for Estimate {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let inherited =
            self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        // The last term is more than underflow can lose.
        Self::rounded(self.value * other.value, inherited + f64::MIN_POSITIVE)
    }
}

/// An integer times a power of two.
#[derive(Clone)]
pub(crate) struct Exact {
    digits: Digits,
    exponent: i32,
}

/// Degenerate input mostly has short coordinates, whose products need no allocation.
#[derive(Clone)]
enum Digits {
    Few(i128),
    Many(BigInt),
}

impl Digits {
    fn big(self) -> BigInt {
        match self {
            Self::Few(digits) => digits.into(),
            Self::Many(digits) => digits,
        }
    }
}

impl Exact {
    pub(crate) fn new(value: f64) -> Self {
        let (fraction, exponent) = libm::frexp(value);
        let digits = (fraction * (1_u64 << f64::MANTISSA_DIGITS) as f64) as i64;
        let zeros = digits.trailing_zeros() % i64::BITS;
        let exponent = exponent - f64::MANTISSA_DIGITS as i32 + zeros as i32;
        Self { digits: Digits::Few((digits >> zeros).into()), exponent }
    }

    pub(crate) fn sign(&self) -> Ordering {
        match &self.digits {
            Digits::Few(digits) => digits.cmp(&0),
            Digits::Many(digits) => digits.sign().cmp(&Sign::NoSign),
        }
    }

    pub(super) fn value(self) -> f64 {
        let digits = self.digits.big();
        let dropped = digits.bits().saturating_sub(120);
        let leading = i128::try_from(digits >> dropped).expect("120 bits fit");
        libm::scalbn(leading as f64, self.exponent + dropped as i32)
    }

    /// The quotient by a number that is not zero, rounded. Either may be beyond the range of `f64`.
    pub(super) fn over(self, divisor: Self) -> f64 {
        let (dividend, divisor) = (self.digits.big(), (divisor.digits.big(), divisor.exponent));
        // This many more bits make the integer quotient longer than an `f64`.
        let shift = (divisor.0.bits() + 100).saturating_sub(dividend.bits());
        let digits = Digits::Many((dividend << shift) / divisor.0);
        Self { digits, exponent: self.exponent - divisor.1 - shift as i32 }.value()
    }
}

impl Add for Exact {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (high, low) =
            if self.exponent < other.exponent { (other, self) } else { (self, other) };
        let shift = high.exponent.abs_diff(low.exponent);
        let few = match (&high.digits, &low.digits) {
            (Digits::Few(0), _) => return low,
            (_, Digits::Few(0)) => return high,
            (&Digits::Few(high), &Digits::Few(low))
                if shift < high.unsigned_abs().leading_zeros() =>
            {
                (high << shift).checked_add(low)
            }
            _ => None,
        };
        let many = || Digits::Many((high.digits.big() << shift) + low.digits.big());
        Self { digits: few.map_or_else(many, Digits::Few), exponent: low.exponent }
    }
}

impl Neg for Exact {
    type Output = Self;

    fn neg(self) -> Self {
        let digits = match self.digits {
            Digits::Few(digits) if digits != i128::MIN => Digits::Few(-digits),
            digits => Digits::Many(-digits.big()),
        };
        Self { digits, ..self }
    }
}

impl Mul for Exact {
    type Output = Self;

    #[expect(clippy::suspicious_arithmetic_impl, reason = "exponents add")]
    fn mul(self, other: Self) -> Self {
        let few = match (&self.digits, &other.digits) {
            (&Digits::Few(a), &Digits::Few(b)) => a.checked_mul(b),
            _ => None,
        };
        let many = || Digits::Many(self.digits.big() * other.digits.big());
        Self {
            digits: few.map_or_else(many, Digits::Few),
            exponent: self.exponent + other.exponent,
        }
    }
}

/// The operations that follow from the others.
macro_rules! derive_arithmetic {
    ($($number:ty),*) => {$(
        impl $number {
            #[inline(always)]
            pub(crate) fn square(self) -> Self {
                self.clone() * self
            }
        }

        impl Sub for $number {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                self.add(-other)
            }
        }

        impl Sum for $number {
            #[inline(always)]
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.reduce(Add::add).unwrap_or_else(|| Self::new(0.0))
            }
        }
    )*};
}
derive_arithmetic!(Estimate, Exact);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identities_hold_for_numbers_of_any_size() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..20_000 {
            let [a, b, c] = [(); 3].map(|()| {
                let size = match round % 3 {
                    0 => f64::from_bits(random.u64(1..f64::MAX.to_bits())),
                    1 => libm::scalbn(f64::from(random.u32(1..9)), random.i32(-40..40)),
                    _ => random.f64() + 0.5,
                };
                if random.bool() { size } else { -size }
            });
            let found = sign!(|n| (n(a) + n(b)) * (n(a) - n(b)) - n(a).square() + n(b).square());
            assert_eq!(found, Ordering::Equal, "{a:e} {b:e}");
            let found = sign!(|n| (n(a) + n(c)) * n(b) * n(b) - n(a) * n(b).square());
            assert_eq!(found, c.total_cmp(&0.0), "{a:e} {b:e} {c:e}");
        }
    }
}
