//! Guessing the key of the k-th neighbor from the queries just before.
//!
//! A search that starts with a good bound skips most of the sorting that finding one takes. A guess
//! that holds fewer than k points is noticed and the search is repeated, so only speed is at stake.

/// The margin is raised this much by a miss and lowered a little by a hit. It settles where about
/// one guess in twelve misses, whatever the dimension, the metric and k.
const RAISE: f64 = 1.035;
const LOWER: f64 = 0.997;

pub(super) struct RadiusEstimate {
    /// A moving average of the k-th keys.
    typical: f64,
    margin: f64,
    /// A key that is this many times off the average means another density, not chance.
    scatter: f64,
}

impl RadiusEstimate {
    pub(super) fn new(k: usize) -> Self {
        let k = k.max(1) as f64;
        Self { typical: f64::INFINITY, margin: 1.0 + 1.0 / k.sqrt(), scatter: 1.5 + 30.0 / (k * k) }
    }

    /// A key that most likely holds k points.
    pub(super) fn guess(&self) -> f64 {
        self.typical * self.margin
    }

    /// A key that almost surely does.
    pub(super) fn second_guess(&self) -> f64 {
        self.guess() * self.margin
    }

    pub(super) fn learn(&mut self, key: f64, missed: bool) {
        self.typical = (0.875 * self.typical + 0.125 * key)
            .clamp(key / self.scatter.min(3.0), key * self.scatter);
        self.margin = (self.margin * if missed { RAISE } else { LOWER }).clamp(1.0, 3.0);
    }
}
