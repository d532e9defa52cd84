//! The periodic vectors of a cell, and the fractional coordinates that they define.

use std::array::from_fn;

use crate::error::{Error, Result};
use crate::points::MAX_COORDINATE;
use crate::vector::{Vector, cross, dot, length, unit};

/// Unit vectors that span less volume than this lie in a plane, but for rounding.
const FLAT: f64 = 1e-9;

/// A cell's vectors, with zeros for those along which it is not periodic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Lattice {
    vectors: [Vector; 3],
    /// A point's product with each is its fractional coordinate. They are zero on open axes too.
    reciprocal: [Vector; 3],
}

/// `shift @ vectors`, summed in axis order.
#[inline(always)]
pub(super) fn translation(shift: [i32; 3], vectors: &[Vector; 3]) -> Vector {
    from_fn(|axis| dot(shift.map(f64::from), vectors.map(|vector| vector[axis])))
}

impl Lattice {
    pub(super) fn new(cell: [Vector; 3], periodic: [bool; 3]) -> Result<Self> {
        if let Some(value) =
            cell.as_flattened().iter().find(|v| v.is_nan() || v.abs() > MAX_COORDINATE)
        {
            return Err(Error::argument(
                "cell",
                format!("must be finite and at most 1e150, not {value:?}"),
            ));
        }
        let vectors = from_fn(|axis| if periodic[axis] { cell[axis] } else { [0.0; 3] });
        // Open axes get directions that are square to the others, which completes the basis.
        let mut basis = vectors.map(unit);
        match (
            periodic.iter().filter(|&&flag| flag).count(),
            periodic.iter().position(|&flag| flag),
        ) {
            (_, None) => return Ok(Self { vectors, reciprocal: vectors }),
            (1, Some(axis)) => {
                let other =
                    if basis[axis][0].abs() < 0.5 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] };
                basis[(axis + 1) % 3] = unit(cross(basis[axis], other));
            }
            _ => {}
        }
        let normal =
            |basis: &[Vector; 3], axis: usize| cross(basis[(axis + 1) % 3], basis[(axis + 2) % 3]);
        if let Some(axis) = (0..3).find(|&axis| !periodic[axis] && basis[axis][0].is_nan()) {
            basis[axis] = unit(normal(&basis, axis));
        }
        let volume = dot(basis[0], normal(&basis, 0));
        if !volume.is_finite() || volume.abs() < FLAT {
            let reason = "is flat: its periodic vectors must not be zero, parallel or in one plane";
            return Err(Error::argument("cell", reason));
        }
        let reciprocal = from_fn(|axis| match periodic[axis] {
            true => normal(&basis, axis).map(|value| value / (volume * length(vectors[axis]))),
            false => [0.0; 3],
        });
        Ok(Self { vectors, reciprocal })
    }

    pub(super) fn vectors(&self) -> &[Vector; 3] {
        &self.vectors
    }

    #[inline]
    pub(super) fn fractional(&self, point: Vector) -> Vector {
        self.reciprocal.map(|reciprocal| dot(point, reciprocal))
    }

    /// The most that each fractional coordinate changes over a `distance`.
    pub(super) fn fractional_reach(&self, distance: f64) -> Vector {
        // The slack covers the rounding of the reciprocal vectors, in a cell that is nearly flat.
        let reach = |reciprocal| distance * length(reciprocal) * (1.0 + 1e-5) + 1e-5;
        self.reciprocal
            .map(|reciprocal| if reciprocal == [0.0; 3] { 0.0 } else { reach(reciprocal) })
    }

    /// `point + shift @ cell`.
    #[inline]
    pub(super) fn shifted(&self, point: Vector, shift: [i32; 3]) -> Vector {
        let translation = translation(shift, &self.vectors);
        from_fn(|axis| point[axis] + translation[axis])
    }
}
