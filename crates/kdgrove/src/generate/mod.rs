//! The synthetic point sets of the papers.
//!
//! A seed gives the same points on any machine and number of threads.

use std::fmt;
use std::str::FromStr;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::error::{Error, Result};
use crate::memory::{self, CheckedCollect, try_zeroed};
use crate::parallel;
use crate::points::{Points, check_dim};

/// Points that are drawn from one random stream. Changing it changes what a seed gives.
const BLOCK: usize = 100;

/// How points are spread. It displays as, and parses from, a name such as `in-sphere`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Uniform in the unit cube.
    Uniform,
    /// Uniform in the ball of radius 1 about the origin.
    InSphere,
    /// Uniform on the surface of that ball.
    OnSphere,
    /// Uniform on the surface of the unit cube.
    OnCube,
    /// Plummer's model of a star cluster about the origin: dense at the center, with no outer edge.
    ///
    /// In any dimension the share of points within radius `r` is `r³ / (1 + r²)^(3/2)`.
    Plummer,
    /// Kuzmin's model of a galactic disk about the origin, whose tail is heavier still.
    ///
    /// In any dimension the share of points within radius `r` is `1 - 1 / sqrt(1 + r²)`.
    Kuzmin,
    /// Clusters of similar density in and near the unit cube, in the order of the walk that leaves
    /// them: the generator of Gan and Tao.
    ///
    /// A spreader drops 100 points in a ball of radius 0.001 around itself and steps on in a random
    /// direction. About ten times in all, it jumps to a random place. One point in 10,000 is
    /// uniform noise.
    SeedSpreader,
    /// The [seed spreader](Self::SeedSpreader) with clusters of varying density, as the Pkd-tree
    /// paper uses it: each jump takes the next of ten radii, from 0.001 to 0.01.
    Varden,
    /// Uniform between the radii 0.8 and 1: a sphere that is a tenth of its diameter thick, as in
    /// ParGeo.
    SphereShell,
    /// Uniform in the unit cube, within 0.1 of its surface.
    CubeShell,
}

impl Distribution {
    /// Every distribution.
    pub const ALL: &[Self] = &[
        Self::Uniform,
        Self::InSphere,
        Self::OnSphere,
        Self::OnCube,
        Self::Plummer,
        Self::Kuzmin,
        Self::SeedSpreader,
        Self::Varden,
        Self::SphereShell,
        Self::CubeShell,
    ];

    /// The name that it displays as.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::InSphere => "in-sphere",
            Self::OnSphere => "on-sphere",
            Self::OnCube => "on-cube",
            Self::Plummer => "plummer",
            Self::Kuzmin => "kuzmin",
            Self::SeedSpreader => "seed-spreader",
            Self::Varden => "varden",
            Self::SphereShell => "sphere-shell",
            Self::CubeShell => "cube-shell",
        }
    }

    /// Draws `n` points of `dim` coordinates, as `f64`.
    ///
    /// ```
    /// use kdgrove::generate::Distribution;
    ///
    /// let points = "on-sphere".parse::<Distribution>()?.generate(1000, 3, 42)?;
    /// assert_eq!((points.len(), points.dim()), (1000, 3));
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `dim` is not from 1 to 1,024, or the points do not fit in memory.
    pub fn generate(self, n: usize, dim: usize, seed: u64) -> Result<Points<'static>> {
        memory::catch(|| {
            check_dim(dim)?;
            let mut values: Vec<f64> = try_zeroed(n, dim)?;
            let stops = match self {
                Self::SeedSpreader => walk(n.div_ceil(BLOCK), dim, seed, 1),
                Self::Varden => walk(n.div_ceil(BLOCK), dim, seed, 10),
                _ => Vec::new(),
            };
            let fill = |(block, values): (usize, &mut [f64])| {
                let mut random = Random::new(seed, block as u64 + 1);
                for point in values.chunks_mut(dim) {
                    match self {
                        Self::Uniform => random.in_cube(point),
                        Self::InSphere => random.in_ball(point),
                        Self::OnSphere => random.on_sphere(point),
                        Self::OnCube => random.on_cube(point),
                        Self::SphereShell => random.in_sphere_shell(point),
                        Self::CubeShell => random.in_cube_shell(point),
                        Self::Plummer => random.radial(point, plummer_radius),
                        Self::Kuzmin => random.radial(point, kuzmin_radius),
                        Self::SeedSpreader | Self::Varden => {
                            stops[block].drop_point(&mut random, point);
                        }
                    }
                }
            };
            parallel::for_each(values.chunks_mut(BLOCK * dim).enumerate(), fill);
            Points::from_vec(values, dim)
        })
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Ignores letter case, and takes `_` for `-`.
impl FromStr for Distribution {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wanted = text.to_ascii_lowercase().replace('_', "-");
        let known = Self::ALL.iter().find(|known| known.name() == wanted);
        known.copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            let reason = format!("must be one of {}, not {text:?}", names.join(", "));
            Error::argument("distribution", reason)
        })
    }
}

/// The radius that holds `share` of the points. `expm1` keeps it finite for the largest share.
fn plummer_radius(share: f64) -> f64 {
    1.0 / libm::expm1(-2.0 / 3.0 * libm::log(share)).sqrt()
}

fn kuzmin_radius(share: f64) -> f64 {
    (share * (2.0 - share)).sqrt() / (1.0 - share)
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

/// The stop of each block, for a spreader that takes `radii` sizes in turn.
fn walk(blocks: usize, dim: usize, seed: u64, radii: u32) -> Vec<Stop> {
    let (mut random, mut jumps) = (Random::new(seed, 0), 0);
    let (mut stop, mut step) = (Stop { center: vec![0.0; dim], radius: 0.0 }, vec![0.0; dim]);
    let mut next = |block: usize| {
        if block == 0 || random.unit() * (blocks as f64) < 10.0 {
            random.in_cube(&mut stop.center);
            stop.radius = f64::from(jumps % radii + 1) * 1e-3;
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
    (0..blocks).map(&mut next).checked_collect()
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
            pair.iter_mut().zip([cos, sin]).for_each(|(value, part)| *value = radius * part);
        }
        let length = point.iter().map(|value| value * value).sum::<f64>().sqrt();
        point.iter_mut().for_each(|value| *value /= length);
    }

    fn in_sphere_shell(&mut self, point: &mut [f64]) {
        self.in_ball(point);
        while point.iter().map(|value| value * value).sum::<f64>() < 0.8 * 0.8 {
            self.in_ball(point);
        }
    }

    fn in_cube_shell(&mut self, point: &mut [f64]) {
        self.in_cube(point);
        while point.iter().all(|value| (0.1..0.9).contains(value)) {
            self.in_cube(point);
        }
    }

    fn on_cube(&mut self, point: &mut [f64]) {
        self.in_cube(point);
        let face = (self.unit() * (2 * point.len()) as f64) as usize;
        point[face / 2] = (face % 2) as f64;
    }

    fn in_ball(&mut self, point: &mut [f64]) {
        let exponent = 1.0 / point.len() as f64;
        self.radial(point, |share| libm::pow(share, exponent));
    }

    /// Uniform in direction, where `radius` says how far out a given share of the points reaches.
    fn radial(&mut self, point: &mut [f64], radius: impl Fn(f64) -> f64) {
        self.on_sphere(point);
        let radius = radius(self.unit());
        point.iter_mut().for_each(|value| *value *= radius);
    }
}

#[cfg(test)]
mod tests;
