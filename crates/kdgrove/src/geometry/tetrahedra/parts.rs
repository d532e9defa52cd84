//! Dividing space into a convex part for each thread.
//!
//! The paper gives each thread a range of the curve, and changes the curve between attempts. Here the
//! parts are the leaves of a small tree of oblique planes, which differ in every attempt. They are
//! convex, so a walk between two points of a part seldom leaves it.

use std::ops::Range;

use super::GRAIN;
use super::sites::Site3d;
use crate::memory::{CheckedCollect, copied, filled};
use crate::parallel;

/// The due points, for each part, from which the planes are chosen.
const SAMPLE: usize = 256;

/// The directions, of which a plane cuts across the one in which its points spread most.
const DIRECTIONS: usize = 4;

/// Points whose product with the direction is above the value lie on the second side.
type CuttingPlane = ([f64; 3], f64);

fn along(direction: [f64; 3], point: [f64; 3]) -> f64 {
    direction[0] * point[0] + direction[1] * point[1] + direction[2] * point[2]
}

/// Gives each site one of so many `parts`, which share the `due` sites evenly. Returns those by part,
/// and where each part starts and ends.
pub(super) fn divide(
    sites: &mut [Site3d],
    due: &[u32],
    parts: usize,
    attempt: u64,
) -> (Vec<u32>, Vec<usize>) {
    if parts == 1 {
        return (copied(due), vec![0, due.len()]);
    }
    let strata = (SAMPLE * parts).max(16 * SAMPLE).min(due.len());
    let mut sample =
        (0..strata).map(|at| sites[due[at * due.len() / strata] as usize].at).checked_collect();
    // The cut before the part `p` is at position `p`.
    let mut cuts = filled(parts, ([0.0; 3], 0.0));
    choose(&mut sample, &mut cuts[1..], &mut fastrand::Rng::with_seed(attempt));
    parallel::fill_chunks(sites, GRAIN, |_, sites| {
        for site in sites {
            let mut own: Range<usize> = 0..parts;
            while own.len() > 1 {
                let middle = own.start + own.len() / 2;
                let (direction, value) = cuts[middle];
                own = if along(direction, site.at) > value {
                    middle..own.end
                } else {
                    own.start..middle
                };
            }
            site.part = own.start as u32;
        }
    });
    parallel::group_by(due, parts, |&site| sites[site as usize].part as usize)
}

/// Chooses the `cuts` between consecutive parts of a `sample`.
fn choose(sample: &mut [[f64; 3]], cuts: &mut [CuttingPlane], random: &mut fastrand::Rng) {
    let parts = cuts.len() + 1;
    if parts == 1 {
        return;
    }
    let spread = |direction: &[f64; 3]| {
        let heights =
            sample.iter().step_by(sample.len() / 64 + 1).map(|&point| along(*direction, point));
        heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min)
    };
    let directions = [(); DIRECTIONS].map(|()| {
        let direction = [(); 3].map(|()| random.f64() - 0.5);
        direction.map(|value| value / along(direction, direction).sqrt())
    });
    let direction =
        directions.into_iter().max_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or_default();
    let middle = sample.len() * (parts / 2) / parts;
    sample.select_nth_unstable_by(middle, |a, b| {
        along(direction, *a).total_cmp(&along(direction, *b))
    });
    let (before, after) = cuts.split_at_mut(parts / 2);
    before[parts / 2 - 1] = (direction, along(direction, sample[middle]));
    let ((first, second), mut other) = (sample.split_at_mut(middle), random.fork());
    parallel::join(
        || choose(first, &mut before[..parts / 2 - 1], random),
        || choose(second, after, &mut other),
    );
}
