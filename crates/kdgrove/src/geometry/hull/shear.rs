//! Heights above a tilted plane that nearly all points lie on, but for rounding.
//!
//! Between such points, every orientation test needs exact arithmetic. A shear that makes the plane
//! level changes no hull, and lets the filter tell the inner points by their heights, if those are
//! worked out in twice the precision.

use crate::vector::from_fn;

/// The triangles that are tried for the plane.
const TRIALS: usize = 8;

/// Points are on the plane if they are nearer than this share of their coordinates.
const THIN: f64 = 1e-10;

pub(super) struct Shear {
    /// Two axes across the plane, and the one that is steepest to it.
    axes: [usize; 3],
    /// The plane is `slopes[0] x + slopes[1] y + offset`.
    slopes: [f64; 2],
    offset: f64,
    /// A bound on the terms of that sum, wherever the sample lies.
    magnitude: f64,
}

impl Shear {
    /// The shear that levels most of `sample`, if there is one.
    pub(super) fn fit(sample: &[[f64; 3]]) -> Option<Self> {
        let pick = |at: usize| sample[at * sample.len() / (3 * TRIALS)];
        let triangle = |trial: usize| {
            let [a, b, c] = from_fn(|corner| pick(trial + corner * TRIALS));
            let term = |i: usize, j: usize| (b[i % 3] - a[i % 3]) * (c[j % 3] - a[j % 3]);
            let normal: [f64; 3] = from_fn(|at| term(at + 1, at + 2) - term(at + 2, at + 1));
            (0..3).map(move |up| (normal[up].abs(), up, normal, a))
        };
        let (_, up, normal, corner) =
            (0..TRIALS).flat_map(triangle).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let axes @ [x, y, z] = [(up + 1) % 3, (up + 2) % 3, up];
        let slopes = [-normal[x] / normal[z], -normal[y] / normal[z]];
        let offset = corner[z] - slopes[0] * corner[x] - slopes[1] * corner[y];
        let terms = |point: &[f64; 3]| {
            (slopes[0] * point[x]).abs() + (slopes[1] * point[y]).abs() + offset.abs()
        };
        let mut shear = Self { axes, slopes, offset, magnitude: 0.0 };
        let is_on = |&point: &[f64; 3]| shear.apply(point)[2].abs() <= THIN * terms(&point);
        let on = (0..3 * TRIALS).map(pick).filter(is_on).count();
        (on > 2 * TRIALS && slopes != [0.0; 2]).then(|| {
            shear.magnitude = sample.iter().map(terms).fold(0.0, f64::max);
            shear
        })
    }

    /// The coordinates of `point` across the plane, and its height above it.
    #[inline(always)]
    pub(super) fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        let [x, y, z] = from_fn(|at| point[self.axes[at]]);
        let (mut height, mut error) = (z, 0.0);
        for (factor, value) in [(self.slopes[0], x), (self.slopes[1], y), (self.offset, 1.0)] {
            // What the product and the difference each lose to rounding is found exactly.
            let term = factor * value;
            let difference = height - term;
            let part = difference - height;
            error += (height - (difference - part)) - (term + part) - factor.mul_add(value, -term);
            height = difference;
        }
        [x, y, height + error]
    }

    /// More than the errors of two heights of up to this `size`, over the sample's part of the plane.
    pub(super) fn margin(&self, size: f64) -> f64 {
        4.0 * f64::EPSILON * (size + 16.0 * f64::EPSILON * self.magnitude) + f64::MIN_POSITIVE
    }
}
