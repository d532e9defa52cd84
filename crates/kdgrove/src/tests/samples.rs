//! Random points of the kinds that are hard on a tree, and trees of them with their oracles.

use fastrand::Rng;

use super::oracle::Oracle;
use super::tuned;
use crate::kernel::Isa;
use crate::kind::Recipe;
use crate::{AnyIndex, IndexKind, Metric, Points};

pub(super) struct Sampler {
    pub(super) random: Rng,
    pub(super) dim: usize,
    /// Whether coordinates are rounded to, and passed as, `f32`.
    pub(super) single: bool,
    kind: u8,
    drawn: u32,
}

impl Sampler {
    pub(super) fn new(seed: u64, dim: usize, single: bool) -> Self {
        let mut random = Rng::with_seed(seed);
        Self { kind: random.u8(..7), random, dim, single, drawn: 0 }
    }

    fn coordinate(&mut self, axis: usize) -> f64 {
        let (unit, small) = (self.random.f64(), f64::from(self.random.i8(-2..=2)));
        match self.kind {
            0 => 8.0 * unit,
            // A lattice, with both zeros.
            1 => small * [1.0, -1.0][self.random.usize(..2)],
            // Mostly copies of one point.
            2 => [1.0, unit][usize::from(self.drawn.is_multiple_of(5))],
            // Sorted input.
            3 => f64::from(self.drawn) * 0.01 * (axis + 1) as f64,
            // Wildly different scales.
            4 => small * 2f64.powi(self.random.i32(-120..4)),
            // Map coordinates, where neighbors differ in the last bits.
            5 => 9e6 + small * 1e-9 + small.signum() * (4.0 * unit).floor(),
            // A constant axis.
            _ => [7.0, small + unit][usize::from(axis > 0)],
        }
    }

    /// `count` points, row after row.
    pub(super) fn draw(&mut self, count: usize) -> Vec<f64> {
        let mut values = Vec::new();
        for _ in 0..count {
            self.drawn += 1;
            for axis in 0..self.dim {
                let value = self.coordinate(axis);
                values.push(if self.single { f64::from(value as f32) } else { value });
            }
        }
        values
    }

    /// Queries: some like the points, some on them, some a little or very far off.
    pub(super) fn queries(&mut self, count: usize, oracle: &Oracle) -> Vec<f64> {
        let mut values = self.draw(count);
        for query in values.chunks_mut(self.dim) {
            let stored = oracle.points.values().nth(self.random.usize(..=oracle.points.len()));
            stored.into_iter().for_each(|point| query.copy_from_slice(point));
            let offset = [0.0, 0.3, 0.3, 1e4][self.random.usize(..4)];
            query.iter_mut().for_each(|value| *value += offset * (self.random.f64() - 0.5));
        }
        values
    }

    pub(super) fn points(&self, values: &[f64]) -> Points<'static> {
        match self.single {
            true => Points::from_vec(values.iter().map(|&value| value as f32).collect(), self.dim)
                .unwrap(),
            false => Points::from_vec(values.to_vec(), self.dim).unwrap(),
        }
    }

    /// An empty oracle with a random metric, half the time the plain Euclidean one.
    pub(super) fn space(&mut self) -> Oracle {
        let others =
            [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(2.5)];
        let plain = self.random.bool();
        let periodic = !plain && self.random.bool();
        let length = |_| {
            if periodic { [0.0, 3.0, 8.0][self.random.usize(..3)] } else { 0.0 }
        };
        let period = (0..self.dim).map(length).collect();
        let metric = if plain { Metric::Euclidean } else { others[self.random.usize(..4)] };
        Oracle { points: [].into(), metric, period }
    }

    /// A tree of `count` new points in the space of `oracle`, which gets them too.
    pub(super) fn tree(
        &mut self,
        count: usize,
        oracle: &mut Oracle,
        (kind, isa): (IndexKind, Isa),
    ) -> AnyIndex {
        let values = self.draw(count);
        let step = [1, 3, 1 << 40][self.random.usize(..3)];
        let mut ids: Vec<u64> = (0..count as u64).map(|row| row * step).collect();
        let (leaf, cell) = [(4, 16), (8, 100), (64, 300)][self.random.usize(..3)];
        let mut builder = tuned(leaf, cell, isa).metric(oracle.metric).period(&oracle.period);
        // Either split rule, or either of two shifts.
        builder = builder.recipe(Recipe {
            kind,
            variant: self.random.u64(..2) * u64::from(kind != IndexKind::Kd),
        });
        if step > 1 {
            self.random.shuffle(&mut ids);
            builder = builder.ids(&ids);
        }
        let tree = builder.build(self.points(&values)).unwrap();
        oracle.points =
            ids.iter().copied().zip(values.chunks(self.dim).map(<[f64]>::to_vec)).collect();
        tree
    }
}
