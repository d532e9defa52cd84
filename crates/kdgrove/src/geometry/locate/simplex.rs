//! A triangle or a tetrahedron as seen from a query: on which side of each facet that lies, and its
//! barycentric weights.

use std::cmp::Ordering;

use crate::geometry::exact::value;
use crate::geometry::predicates::{Tetrahedron, orient2d, volumes};
use crate::kernel::greater;
use crate::vector::from_fn;

/// In a simplex that fills at least this share of the cube around it, plain arithmetic gives weights
/// that are good to 12 digits.
const THICK: f64 = 1.0 / 512.0;

/// `N` corners in `D` dimensions, in positive order, and a query.
#[derive(Clone, Copy)]
pub(super) struct SimplexView<const D: usize, const N: usize> {
    corners: [[f64; D]; N],
    query: [f64; D],
    /// `Greater` where the query is on a corner's side of the facet opposite to that.
    pub(super) sides: [Ordering; N],
}

#[inline(always)]
fn resized<const D: usize, const E: usize>(point: [f64; D]) -> [f64; E] {
    from_fn(|axis| point[axis % D])
}

impl<const D: usize, const N: usize> SimplexView<D, N> {
    #[inline(always)]
    pub(super) fn new(corners: [[f64; D]; N], query: [f64; D]) -> Self {
        let sides = if D == 2 {
            from_fn(|k| {
                orient2d(
                    resized(corners[(k + 1) % 3]),
                    resized(corners[(k + 2) % 3]),
                    resized(query),
                )
            })
        } else {
            let tetrahedron =
                Tetrahedron::new(from_fn(|k| resized(corners[k % N])), resized(query));
            from_fn(|k| tetrahedron.side(k))
        };
        Self { corners, query, sides }
    }

    /// The weights of a query that the simplex holds. Those that are truly zero are exactly so.
    #[inline]
    pub(super) fn weights(&self) -> [f64; N] {
        let offsets: [[f64; D]; N] =
            from_fn(|k| from_fn(|axis| self.corners[k][axis] - self.query[axis]));
        let size =
            offsets.as_flattened().iter().fold(0.0, |most, offset| greater(most, offset.abs()));
        // A power of two that brings the size near 1, so that no volume overflows.
        let unit = f64::from_bits((2045 - (size.to_bits() >> 52).max(1)) << 52);
        let offsets: [[f64; D]; N] = from_fn(|k| from_fn(|axis| unit * offsets[k][axis]));
        let plain: [f64; N] = if D == 2 {
            let area = |a: [f64; D], b: [f64; D]| a[0] * b[1] - a[1] * b[0];
            from_fn(|k| area(offsets[(k + 1) % 3], offsets[(k + 2) % 3]))
        } else {
            resized(volumes(from_fn(|k| resized(offsets[k % N]))))
        };
        let is_thick = plain.iter().sum::<f64>() >= THICK;
        let volumes: [f64; N] = from_fn(|k| match self.sides[k] {
            Ordering::Greater if is_thick => greater(plain[k], 0.0),
            Ordering::Greater => greater(self.volume_closely(k, unit), f64::MIN_POSITIVE),
            _ => 0.0,
        });
        let total: f64 = volumes.iter().sum();
        from_fn(|k| volumes[k] / total)
    }

    /// The volume with the query in the place of `corner`, in lengths times `unit`, however thin it is.
    #[cold]
    fn volume_closely(&self, corner: usize, unit: f64) -> f64 {
        let volume = value!(|n| {
            let at = |k: usize, axis: usize| {
                (n(self.corners[(corner + k) % N][axis % D]) - n(self.query[axis % D])) * n(unit)
            };
            let minor = |axis: usize| at(1, axis) * at(2, axis + 1) - at(1, axis + 1) * at(2, axis);
            if D == 2 { minor(0) } else { (0..3).map(|axis| minor(axis + 1) * at(3, axis)).sum() }
        });
        volume.abs()
    }
}
