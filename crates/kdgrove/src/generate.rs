//! The synthetic point sets of the papers.
//!
//! A seed gives the same points on any machine and number of threads.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rayon::prelude::*;

use crate::error::Result;
use crate::kernel::memory::try_zeroed;
use crate::points::{Points, check_dim};

/// Points that are drawn from one random stream. Changing it changes what a seed gives.
const BLOCK: usize = 100;

/// How points are spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Uniform in the unit cube.
    Uniform,
    /// Clusters of varying density in and near the unit cube, in the order of the walk that leaves
    /// them: the generator of Gan and Tao, as the Pkd-tree paper uses it.
    ///
    /// A spreader drops 100 points in a ball around itself and steps on in a random direction.
    /// About ten times in all, it jumps to a random place and takes the next of ten radii, from
    /// 0.001 to 0.01. One point in 10,000 is uniform noise.
    Varden,
}

impl Distribution {
    /// Draws `n` points of `dim` coordinates, as `f64`.
    ///
    /// ```
    /// use kdgrove::generate::Distribution;
    ///
    /// let points = Distribution::Uniform.generate(1000, 3, 42)?;
    /// assert_eq!((points.len(), points.dim()), (1000, 3));
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `dim` is not from 1 to 1,024, or the points do not fit in memory.
    pub fn generate(self, n: usize, dim: usize, seed: u64) -> Result<Points<'static>> {
        check_dim(dim)?;
        let mut values: Vec<f64> = try_zeroed(n, dim)?;
        let stops = if self == Self::Varden {
            walk(n.div_ceil(BLOCK), dim, seed)
        } else {
            Vec::new()
        };
        values
            .par_chunks_mut(BLOCK * dim)
            .enumerate()
            .for_each(|(block, values)| {
                let mut random = Random::new(seed, block as u64 + 1);
                for point in values.chunks_mut(dim) {
                    match self {
                        Self::Uniform => random.in_cube(point),
                        Self::Varden => stops[block].drop_point(&mut random, point),
                    }
                }
            });
        Points::from_vec(values, dim)
    }
}

/// Where the spreader stands for one block.
#[derive(Clone)]
struct Stop {
    center: Vec<f64>,
    radius: f64,
}

impl Stop {
    fn drop_point(&self, random: &mut Random, point: &mut [f64]) {
        if random.unit() < 1e-4 {
            return random.in_cube(point);
        }
        random.in_ball(point);
        point
            .iter_mut()
            .zip(&self.center)
            .for_each(|(value, center)| *value = center + self.radius * *value);
    }
}

fn walk(blocks: usize, dim: usize, seed: u64) -> Vec<Stop> {
    let (mut random, mut jumps) = (Random::new(seed, 0), 0);
    let (mut stop, mut step) = (
        Stop {
            center: vec![0.0; dim],
            radius: 0.0,
        },
        vec![0.0; dim],
    );
    let mut next = |block: usize| {
        if block == 0 || random.unit() * (blocks as f64) < 10.0 {
            random.in_cube(&mut stop.center);
            stop.radius = f64::from(jumps % 10 + 1) * 1e-3;
            jumps += 1;
        } else {
            random.on_sphere(&mut step);
            let length = stop.radius * dim as f64 / 2.0;
            // The walk bounces off the walls of the cube.
            let bounce = |value: f64| 1.0 - (value.rem_euclid(2.0) - 1.0).abs();
            stop.center
                .iter_mut()
                .zip(&step)
                .for_each(|(value, step)| *value = bounce(*value + length * step));
        }
        stop.clone()
    };
    (0..blocks).map(&mut next).collect()
}

struct Random(Xoshiro256PlusPlus);

impl Random {
    fn new(seed: u64, stream: u64) -> Self {
        let base = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(base.wrapping_add(stream)))
    }

    /// Uniform in [0, 1).
    fn unit(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn in_cube(&mut self, point: &mut [f64]) {
        point.fill_with(|| self.unit());
    }

    /// Uniform on the unit sphere: normal deviates by the Box-Muller transform, scaled to length 1.
    fn on_sphere(&mut self, point: &mut [f64]) {
        for pair in point.chunks_mut(2) {
            let radius = (-2.0 * libm::log(self.unit().max(f64::MIN_POSITIVE))).sqrt();
            let (sin, cos) = libm::sincos(std::f64::consts::TAU * self.unit());
            pair.iter_mut()
                .zip([cos, sin])
                .for_each(|(value, part)| *value = radius * part);
        }
        let length = point.iter().map(|value| value * value).sum::<f64>().sqrt();
        point.iter_mut().for_each(|value| *value /= length);
    }

    fn in_ball(&mut self, point: &mut [f64]) {
        self.on_sphere(point);
        let radius = libm::pow(self.unit(), 1.0 / point.len() as f64);
        point.iter_mut().for_each(|value| *value *= radius);
    }
}
