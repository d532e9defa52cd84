//! Guessing the key of the k-th neighbor from the queries just before.
//!
//! A search that starts with a good bound skips most of the sorting that finding one takes. A guess
//! that holds fewer than k points is noticed and the search is repeated, so only speed is at stake.

/// The margin is raised this much by a miss and lowered a little by a hit. It settles where about
/// one guess in twenty misses, whatever the dimension, the metric and k.
const RAISE: f64 = 1.06;
const LOWER: f64 = 0.997;

pub(super) struct Forecast {
    /// A moving average of the k-th keys.
    typical: f64,
    margin: f64,
}

impl Forecast {
    pub(super) fn new() -> Self {
        Self {
            typical: f64::INFINITY,
            margin: 1.5,
        }
    }

    pub(super) fn guess(&self) -> f64 {
        self.typical * self.margin
    }

    pub(super) fn learn(&mut self, key: f64, missed: bool) {
        // The clamp lets the average jump with the density.
        self.typical = (0.75 * self.typical + 0.25 * key).clamp(0.5 * key, 2.0 * key);
        self.margin = (self.margin * if missed { RAISE } else { LOWER }).clamp(1.0, 4.0);
    }
}
