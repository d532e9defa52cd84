//! Vector loops and raw memory: with `system`, all the unsafe code of the crate, behind safe functions.
//!
//! Each kernel is written once, over `fearless_simd`, and compiled for every instruction set that
//! [`Isa`] names. The scalar twin is that same source with one operation a lane.

#![allow(unsafe_code)]

pub(crate) mod block;
pub(crate) mod leaf;
pub(crate) mod memory;
pub(crate) mod partition;
pub(crate) mod radix;
pub(crate) mod scan;
pub(crate) mod sort;

use std::fmt::Debug;
use std::sync::OnceLock;

use fearless_simd::{Fallback, Level, Simd, SimdBase, SimdFloat, SimdFloatElement, SimdMask};

use crate::error::{Error, Result};
use crate::memory::CheckedCollect;
use crate::points::Coordinate;

/// The most lanes of any vector. Buffers end with this much padding, so that a loop can load or
/// store a whole vector at any position.
pub(crate) const PADDING: usize = 16;

/// 2^64 over the golden ratio. The high bits of a product with it spread any run of ids evenly.
pub(crate) const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A stored coordinate.
pub(crate) trait Scalar:
    Coordinate + SimdFloatElement + bytemuck::Pod + PartialOrd + Debug
{
    type Lanes<S: Simd>: SimdFloat<S, Element = Self>;

    /// The nearest value of this type.
    fn narrow(value: f64) -> Self;

    /// The nearest values of this type.
    fn narrow_all(values: Vec<f64>) -> Vec<Self>;

    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }
}

impl Scalar for f32 {
    type Lanes<S: Simd> = S::f32s;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }

    fn narrow_all(values: Vec<f64>) -> Vec<Self> {
        values.iter().map(|&value| value as f32).checked_collect()
    }
}

impl Scalar for f64 {
    type Lanes<S: Simd> = S::f64s;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    fn narrow_all(values: Vec<f64>) -> Vec<Self> {
        values
    }
}

/// An instruction set that the kernels are compiled for.
pub(crate) trait Kernels: Simd {
    /// Stores the lanes of `values` that `mask` selects at the start of `to`, which has room for a
    /// whole vector and may be overwritten to its end.
    #[inline(always)]
    fn store_selected<V: SimdBase<Self>>(values: V, mask: V::Mask, to: &mut [V::Element]) {
        values.compress(mask).store_slice(to);
    }
}

impl Kernels for Fallback {
    #[inline(always)]
    fn store_selected<V: SimdBase<Self>>(values: V, mask: V::Mask, to: &mut [V::Element]) {
        let mut end = 0;
        for (lane, &value) in values.as_slice().iter().enumerate() {
            to[end] = value;
            end += usize::from(mask.test(lane));
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl Kernels for fearless_simd::Avx2 {}
#[cfg(target_arch = "x86_64")]
impl Kernels for fearless_simd::Avx512 {}
#[cfg(target_arch = "aarch64")]
impl Kernels for fearless_simd::Neon {}

/// Stops the compiler from turning the enclosing branch into a conditional move.
#[inline(always)]
pub(crate) fn keep_branch() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there are no instructions.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// The smaller of two numbers, or `b` if either is NaN. That is one instruction, whereas `f64::min`
/// takes several to return the one that is not NaN.
#[inline(always)]
pub(crate) fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The larger of two numbers; see [`lesser`].
#[inline(always)]
pub(crate) fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// A key above an id, which orders as neighbors do, since keys are not negative.
#[inline(always)]
pub(crate) fn pack(key: f64, id: u64) -> u128 {
    u128::from(key.to_bits()) << 64 | u128::from(id)
}

#[inline(always)]
pub(crate) fn unpack(entry: u128) -> (f64, u64) {
    (f64::from_bits((entry >> 64) as u64), entry as u64)
}

/// The bits in a word of a bit set.
pub(crate) const WORD: usize = u64::BITS as usize;

/// The positions of the set `bits`, ascending.
#[inline(always)]
pub(crate) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = std::num::NonZero::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(bit as usize)
    })
}

/// An instruction set, with the proof that this processor has it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Isa {
    Scalar(Fallback),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

impl Isa {
    /// Every instruction set of this processor with its name, the best last.
    pub(crate) fn available() -> impl Iterator<Item = (&'static str, Self)> {
        [
            ("scalar", Some(Self::Scalar(Fallback::new()))),
            #[cfg(target_arch = "x86_64")]
            ("avx2", Level::new().as_avx2().map(Self::Avx2)),
            #[cfg(target_arch = "x86_64")]
            ("avx512", Level::new().as_avx512().map(Self::Avx512)),
            #[cfg(target_arch = "aarch64")]
            ("neon", Level::new().as_neon().map(Self::Neon)),
        ]
        .into_iter()
        .filter_map(|(name, isa)| Some((name, isa?)))
    }

    pub(crate) fn has_vectors(self) -> bool {
        !matches!(self, Self::Scalar(_))
    }

    /// The instruction set that `KDGROVE_SIMD` names, or else the best one.
    pub(crate) fn selected() -> Result<(&'static str, Self)> {
        static SELECTED: OnceLock<Result<(&'static str, Isa), String>> = OnceLock::new();
        let selected = SELECTED.get_or_init(|| {
            let wanted = std::env::var_os("KDGROVE_SIMD").unwrap_or_default();
            let matching =
                Self::available().filter(|&(name, _)| wanted.is_empty() || wanted == name);
            matching.last().ok_or_else(|| {
                let names: Vec<_> = Self::available().map(|(name, _)| name).collect();
                format!("this processor has {}, not {wanted:?}", names.join(", "))
            })
        });
        selected.clone().map_err(|reason| Error::argument("KDGROVE_SIMD", reason))
    }
}

/// The name of the vector kernels in use: `avx512`, `avx2`, `neon` or `scalar`.
///
/// They are the best that the processor has, unless the environment variable `KDGROVE_SIMD` names
/// others. Results are the same with all of them.
///
/// # Errors
/// If `KDGROVE_SIMD` names kernels that this processor cannot run.
pub fn simd_name() -> Result<&'static str> {
    Ok(Isa::selected()?.0)
}

/// Compiles `$body` for every instruction set and runs the one of `$isa`.
///
/// Only what is inlined into the body gets the instructions, hence the `#[inline(always)]` on
/// every function that takes a `Simd`. A body after `else` is for the scalar fallback instead.
macro_rules! vectorized {
    ($isa:expr, $simd:ident => $body:expr) => {
        vectorized!($isa, $simd => $body, else vectorized!(@run $simd, $body))
    };
    ($isa:expr, $simd:ident => $body:expr, else $scalar:expr) => {
        match $isa {
            #[allow(unused_variables, reason = "the fallback may do without")]
            $crate::kernel::Isa::Scalar($simd) => $scalar,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Isa::Avx2($simd) => vectorized!(@run $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Isa::Avx512($simd) => vectorized!(@run $simd, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::kernel::Isa::Neon($simd) => vectorized!(@run $simd, $body),
        }
    };
    (@run $simd:ident, $body:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub(crate) use vectorized;
