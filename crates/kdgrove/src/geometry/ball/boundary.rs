//! Affinely independent points on the boundary of a ball, with an orthonormal basis of their flat.
//!
//! The centers of all balls through them lie at right angles to that flat, so one more point is
//! reached by moving the center along the part of it that sticks out. No system of equations is
//! solved for the center, and so nearly dependent points cost no accuracy.

use crate::vector::hypot;

pub(super) fn distance(a: &[f64], b: &[f64]) -> f64 {
    hypot(a.iter().zip(b).map(|(a, b)| a - b))
}

pub(super) fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Adds `times` the vector `step` to `sum`.
pub(super) fn add(sum: &mut [f64], times: f64, step: &[f64]) {
    sum.iter_mut().zip(step).for_each(|(sum, step)| *sum += times * step);
}

/// A point as seen from a flat.
pub(super) struct Offset {
    /// Its coordinates along the basis.
    along: Vec<f64>,
    /// What is left at right angles to that, and its length.
    pub(super) across: Vec<f64>,
    pub(super) height: f64,
}

impl Offset {
    /// The multiple of `across` that takes a center to where the point, now `far` from it, is as
    /// near as the boundary, now at `radius`. It is not finite if the point is in the flat.
    pub(super) fn reach(&self, far: f64, radius: f64) -> f64 {
        (far - radius) / self.height * ((far + radius) / self.height) / 2.0
    }
}

#[derive(Default)]
pub(super) struct Boundary {
    corners: Vec<Vec<f64>>,
    /// For each corner after the first: its offset from those before, `across` scaled to length 1.
    basis: Vec<Offset>,
}

impl Boundary {
    pub(super) fn len(&self) -> usize {
        self.corners.len()
    }

    /// The radius of the ball around `center` that has this boundary.
    pub(super) fn radius(&self, center: &[f64]) -> f64 {
        distance(&self.corners[0], center)
    }

    /// Gram-Schmidt, twice over so that the result is orthogonal however little of it is left.
    pub(super) fn offset(&self, point: &[f64]) -> Offset {
        let (mut across, mut along) = (minus(point, &self.corners[0]), vec![0.0; self.basis.len()]);
        for _ in 0..2 {
            for (along, axis) in along.iter_mut().zip(&self.basis) {
                let share: f64 = across.iter().zip(&axis.across).map(|(a, b)| a * b).sum();
                add(&mut across, -share, &axis.across);
                *along += share;
            }
        }
        Offset { along, height: hypot(across.iter().copied()), across }
    }

    /// The weights of the corners, adding up to 1, whose mean is the foot of `offset` in the flat.
    pub(super) fn weights(&self, offset: &Offset) -> Vec<f64> {
        let mut weights = offset.along.clone();
        for (k, axis) in self.basis.iter().enumerate().rev() {
            weights[k] /= axis.height;
            let weight = weights[k];
            add(&mut weights[..k], -weight, &axis.along);
        }
        weights.insert(0, 1.0 - weights.iter().sum::<f64>());
        weights
    }

    /// Adds a corner, which is not in the flat.
    pub(super) fn push(&mut self, corner: Vec<f64>) {
        if !self.corners.is_empty() {
            let mut axis = self.offset(&corner);
            axis.across.iter_mut().for_each(|value| *value /= axis.height);
            self.basis.push(axis);
        }
        self.corners.push(corner);
    }

    pub(super) fn remove(&mut self, corner: usize) {
        let later = self.corners.split_off(corner);
        self.basis.truncate(corner.saturating_sub(1));
        later.into_iter().skip(1).for_each(|corner| self.push(corner));
    }
}
