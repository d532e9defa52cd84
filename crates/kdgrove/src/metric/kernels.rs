//! Keys from a query to points, planes and boxes.
//!
//! A bound on a box sums its terms exactly as the key of a point does. Rounding is monotone, so the
//! bound is then never stricter than the test on a point inside, and no tie is pruned.

use fearless_simd::prelude::*;

use super::{Norm, RuntimeMetric};
use crate::kernel::leaf::LaneRun;
use crate::kernel::{Scalar, greater, lesser};

/// The distance rule of a traversal, as a type so that the common ones compile to straight code.
pub(crate) trait DistanceKernel: Copy {
    /// `query`, with a length that the compiler may know.
    #[inline(always)]
    fn axes(query: &[f64]) -> &[f64] {
        query
    }

    /// Lower bounds on the keys from `query` to several boxes, given by their ends on each axis.
    fn boxes<S: Simd>(
        self,
        simd: S,
        query: &[f64],
        ends: impl Fn(usize) -> (S::f64s, S::f64s),
    ) -> S::f64s;

    /// A lower bound on the key between any points of two boxes.
    fn apart<T: Scalar>(self, a: (&[f64], &[f64]), b: (&[T], &[T])) -> f64;
    /// The keys from `query` to a run of points. Keys above `bound` need only stay above it.
    fn points<S: Simd, T: Scalar>(
        self,
        simd: S,
        query: &[f64],
        run: LaneRun<'_, T>,
        bound: f64,
    ) -> S::f64s;

    /// A lower bound on the key to any point beyond `split`, from a query at `value` on `axis`.
    fn plane(self, axis: usize, value: f64, split: f64) -> f64;

    /// A lower bound on the key from `query` to any point that is not strictly inside a box.
    #[inline(always)]
    fn clearance<T: Scalar>(self, query: &[f64], (lo, hi): (&[T], &[T])) -> f64 {
        let mut least = f64::INFINITY;
        for (axis, &value) in Self::axes(query).iter().enumerate() {
            let faces = [lesser(lo[axis].wide(), value), greater(hi[axis].wide(), value)];
            least = lesser(
                least,
                lesser(self.plane(axis, value, faces[0]), self.plane(axis, value, faces[1])),
            );
        }
        least
    }

    /// A lower bound on the key from `query` to any point in a box.
    fn nearest<T: Scalar>(self, query: &[f64], lo: &[T], hi: &[T]) -> f64;
}

/// The Euclidean key in `D` dimensions, or in those of the query if `D` is 0.
#[derive(Clone, Copy)]
pub(crate) struct Squares<const D: usize>;

impl<const D: usize> DistanceKernel for Squares<D> {
    #[inline(always)]
    fn axes(query: &[f64]) -> &[f64] {
        if D == 0 { query } else { &query[..D] }
    }

    #[inline(always)]
    fn boxes<S: Simd>(
        self,
        simd: S,
        query: &[f64],
        ends: impl Fn(usize) -> (S::f64s, S::f64s),
    ) -> S::f64s {
        let mut sum = S::f64s::splat(simd, -0.0);
        for (axis, &value) in Self::axes(query).iter().enumerate() {
            let (lo, hi) = ends(axis);
            let gap = lo.max(value).min(hi) - value;
            sum += gap * gap;
        }
        sum
    }

    #[inline(always)]
    fn apart<T: Scalar>(self, (lo, hi): (&[f64], &[f64]), other: (&[T], &[T])) -> f64 {
        let mut sum = -0.0;
        for axis in 0..Self::axes(lo).len() {
            let gap = greater(
                greater(lo[axis] - other.1[axis].wide(), other.0[axis].wide() - hi[axis]),
                0.0,
            );
            sum += gap * gap;
        }
        sum
    }
    #[inline(always)]
    fn points<S: Simd, T: Scalar>(
        self,
        simd: S,
        query: &[f64],
        run: LaneRun<'_, T>,
        _: f64,
    ) -> S::f64s {
        let query = Self::axes(query);
        let first = run.column(simd, 0) - query[0];
        let mut sum = first * first;
        for (axis, &value) in query.iter().enumerate().skip(1) {
            let difference = run.column(simd, axis) - value;
            sum += difference * difference;
        }
        sum
    }

    #[inline(always)]
    fn plane(self, _: usize, value: f64, split: f64) -> f64 {
        (value - split) * (value - split)
    }

    #[inline(always)]
    fn nearest<T: Scalar>(self, query: &[f64], lo: &[T], hi: &[T]) -> f64 {
        let query = Self::axes(query);
        let (lo, hi) = (&lo[..query.len()], &hi[..query.len()]);
        let mut sum = -0.0;
        for (axis, &value) in query.iter().enumerate() {
            let gap = lesser(greater(value, lo[axis].wide()), hi[axis].wide()) - value;
            sum += gap * gap;
        }
        sum
    }
}

/// `pow` is not quite monotone, so bounds under a general norm give way by this much, which is far
/// more than the rounding of 1,024 terms.
const POWER_SLACK: f64 = 1e-11;

/// Up to this whole exponent, multiplying is faster than `pow`.
const MAX_WHOLE_POWER: f64 = 16.0;

impl RuntimeMetric<'_> {
    #[inline(always)]
    fn length(&self, axis: usize) -> f64 {
        self.period.get(axis).copied().unwrap_or(f64::INFINITY)
    }

    /// The key of the absolute differences `on(axis)`.
    #[inline(always)]
    fn key(&self, axes: usize, on: impl Fn(usize) -> f64) -> f64 {
        let differences = || (0..axes).map(&on);
        match self.norm {
            Norm::Squares => differences().map(|d| d * d).sum(),
            Norm::Sum => differences().sum(),
            Norm::Max => differences().fold(0.0, greater),
            Norm::Power(p) => match differences().fold(0.0, greater) {
                0.0 => 0.0,
                max => max * libm::pow(differences().map(|d| libm::pow(d / max, p)).sum(), 1.0 / p),
            },
        }
    }

    /// The key between two points if space were open, under any norm but a general one.
    #[inline(always)]
    pub(crate) fn open_key<const D: usize>(&self, a: &[f64; D], b: &[f64; D]) -> f64 {
        let differences = a.iter().zip(b).map(|(a, b)| a - b);
        match self.norm {
            Norm::Squares => differences.map(|d| d * d).sum(),
            Norm::Sum => differences.map(f64::abs).sum(),
            Norm::Max | Norm::Power(_) => differences.map(f64::abs).fold(0.0, greater),
        }
    }

    /// A lower bound on the key of any way from `query` across the border of the period.
    #[inline]
    pub(crate) fn across_border(&self, query: &[f64]) -> f64 {
        let periodic = query.iter().zip(self.period).filter(|(_, length)| length.is_finite());
        let gaps = periodic.map(|(&value, &length)| length - greater(value, length - value));
        let gap = gaps.fold(f64::INFINITY, lesser);
        if self.norm == Norm::Squares { gap * gap } else { gap }
    }

    /// Lower and upper bounds on the key between two boxes, each given by its interval on an axis.
    #[inline(always)]
    pub(crate) fn between(
        &self,
        axes: usize,
        a: impl Fn(usize) -> (f64, f64),
        b: impl Fn(usize) -> (f64, f64),
    ) -> (f64, f64) {
        let range = |axis: usize| {
            let ((a_lo, a_hi), (b_lo, b_hi), length) = (a(axis), b(axis), self.length(axis));
            let near = greater(greater(a_lo - b_hi, b_lo - a_hi), 0.0);
            let far = greater(a_hi - b_lo, b_hi - a_lo);
            (lesser(near, length - far), lesser(far, length - near))
        };
        let (near, far) =
            (self.key(axes, |axis| range(axis).0), self.key(axes, |axis| range(axis).1));
        // Between single points the bound is the key itself, which lets copies be pruned by id.
        if matches!(self.norm, Norm::Power(_))
            && (0..axes).map(range).any(|(near, far)| near != far)
        {
            return (near * (1.0 - POWER_SLACK), far * (1.0 + POWER_SLACK));
        }
        (near, far)
    }
}

/// Any norm, with or without a period.
impl DistanceKernel for RuntimeMetric<'_> {
    #[inline(always)]
    fn boxes<S: Simd>(
        self,
        simd: S,
        query: &[f64],
        ends: impl Fn(usize) -> (S::f64s, S::f64s),
    ) -> S::f64s {
        let mut keys = S::f64s::splat(simd, 0.0);
        for (axis, &value) in query.iter().enumerate() {
            let (lo, hi) = ends(axis);
            let (below, above) = (lo - value, hi - value);
            let around = S::f64s::splat(simd, self.length(axis)) - above.max(-below);
            keys = self.add::<S>(keys, below.max(-above).max(0.0).min(around));
        }
        keys
    }

    #[inline]
    fn apart<T: Scalar>(self, a: (&[f64], &[f64]), b: (&[T], &[T])) -> f64 {
        self.between(
            a.0.len(),
            |axis| (a.0[axis], a.1[axis]),
            |axis| (b.0[axis].wide(), b.1[axis].wide()),
        )
        .0
    }
    #[inline(always)]
    fn points<S: Simd, T: Scalar>(
        self,
        simd: S,
        query: &[f64],
        run: LaneRun<'_, T>,
        bound: f64,
    ) -> S::f64s {
        let mut keys = S::f64s::splat(simd, 0.0);
        for (axis, &value) in query.iter().enumerate() {
            let direct = (run.column(simd, axis) - value).abs();
            let difference = direct.min(S::f64s::splat(simd, self.length(axis)) - direct);
            keys = self.add::<S>(keys, difference);
        }
        // No norm is below the largest difference, nor below the norm of the next whole exponent, which
        // takes only products. Powers are taken where both pass.
        if let Norm::Power(p) = self.norm {
            if p <= MAX_WHOLE_POWER && (f64::MIN_POSITIVE..f64::INFINITY).contains(&bound) {
                let mut sum = S::f64s::splat(simd, 0.0);
                for (axis, &value) in query.iter().enumerate() {
                    let direct = (run.column(simd, axis) - value).abs();
                    let around = S::f64s::splat(simd, self.length(axis)) - direct;
                    let share = direct.min(around) * (1.0 / bound);
                    let mut power = share;
                    for _ in 1..p.ceil() as u32 {
                        power *= share;
                    }
                    sum += power;
                }
                let far = S::f64s::splat(simd, f64::INFINITY);
                keys = sum.simd_gt(1.0 + MAX_WHOLE_POWER * POWER_SLACK).select(far, keys);
            }
            for (lane, key) in keys.as_mut_slice().iter_mut().enumerate() {
                if *key <= bound {
                    *key = self.power_key(query, &run, lane);
                }
            }
        }
        keys
    }

    #[inline(always)]
    fn plane(self, axis: usize, value: f64, split: f64) -> f64 {
        let (direct, length) = ((value - split).abs(), self.length(axis));
        let around = length - greater(value, length - value);
        let gap = if length.is_finite() { lesser(direct, around) } else { direct };
        if self.norm == Norm::Squares { gap * gap } else { gap }
    }

    #[inline]
    fn nearest<T: Scalar>(self, query: &[f64], lo: &[T], hi: &[T]) -> f64 {
        match self.norm {
            Norm::Squares if self.period.is_empty() => match query.len() {
                3 => Squares::<3>.nearest(query, lo, hi),
                _ => Squares::<0>.nearest(query, lo, hi),
            },
            Norm::Power(p) if p <= MAX_WHOLE_POWER && p.fract() == 0.0 && lo != hi => {
                self.nearest_by_products(query, (lo, hi), p)
            }
            _ => self.apart((query, query), (lo, hi)),
        }
    }
}

impl RuntimeMetric<'_> {
    /// `keys` with one more axis. For a general norm that is only a lower bound.
    #[inline(always)]
    fn add<S: Simd>(&self, keys: S::f64s, difference: S::f64s) -> S::f64s {
        match self.norm {
            Norm::Squares => keys + difference * difference,
            Norm::Sum => keys + difference,
            Norm::Max | Norm::Power(_) => keys.max(difference),
        }
    }

    /// A lower bound on the key from `query` to a box, under a norm of the whole exponent `p`.
    fn nearest_by_products<T: Scalar>(&self, query: &[f64], (lo, hi): (&[T], &[T]), p: f64) -> f64 {
        let gaps = query.iter().enumerate().map(|(axis, &value)| {
            let (below, above) = (lo[axis].wide() - value, hi[axis].wide() - value);
            lesser(greater(greater(below, -above), 0.0), self.length(axis) - greater(above, -below))
        });
        let max = gaps.clone().fold(0.0, greater);
        if max == 0.0 || max == f64::INFINITY {
            return max;
        }
        let sum: f64 = gaps.map(|gap| (gap / max).powi(p as i32)).sum();
        (1.0 - POWER_SLACK) * if sum == 1.0 { max } else { max * libm::pow(sum, 1.0 / p) }
    }

    #[inline(never)]
    fn power_key<T: Scalar>(&self, query: &[f64], run: &LaneRun<'_, T>, lane: usize) -> f64 {
        #[cfg(test)]
        crate::tests::work::record(|work| work.powers += 1);
        self.key(query.len(), |axis| {
            let direct = (run.value(axis, lane) - query[axis]).abs();
            lesser(direct, self.length(axis) - direct)
        })
    }
}

/// Evaluates `$body` with the fastest kernel that measures as `$metric` does in `$axes` dimensions.
macro_rules! with_kernel {
    ($metric:expr, $axes:expr, $kernel:ident => $body:expr) => {{
        use $crate::metric::kernels::Squares;
        let metric: $crate::metric::RuntimeMetric<'_> = $metric;
        match (metric.is_open_euclidean(), $axes) {
            (true, 2) => {
                let $kernel = Squares::<2>;
                $body
            }
            (true, 3) => {
                let $kernel = Squares::<3>;
                $body
            }
            (true, _) => {
                let $kernel = Squares::<0>;
                $body
            }
            (false, _) => {
                let $kernel = metric;
                $body
            }
        }
    }};
}
pub(crate) use with_kernel;

/// Like [`with_kernel`] around `vectorized`. The scalar fallback gets only the general kernel,
/// which saves a quarter of the bodies to compile.
macro_rules! measure {
    ($isa:expr, $metric:expr, $axes:expr, |$simd:ident, $kernel:ident| $body:expr) => {{
        use $crate::kernel::{Isa, vectorized};
        match ($isa, $metric) {
            (Isa::Scalar($simd), $kernel) => vectorized!(@run $simd, $body),
            (isa, metric) => $crate::metric::kernels::with_kernel!(metric, $axes, $kernel => {
                vectorized!(isa, $simd => $body, else unreachable!("that is the other arm"))
            }),
        }
    }};
}
pub(crate) use measure;
