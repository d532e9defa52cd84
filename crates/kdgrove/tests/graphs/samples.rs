//! Random and degenerate point sets, and distances that owe nothing to the library.

use kdgrove::generate::Distribution;
use kdgrove::graph::{Graph, Options};
use kdgrove::{Metric, Points};

#[derive(Clone)]
pub(crate) struct Sample {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
    pub(crate) dim: usize,
    metric: Metric,
    period: Vec<f64>,
}

impl Sample {
    pub(crate) fn new(name: &str, dim: usize, values: impl IntoIterator<Item = f64>) -> Self {
        let (name, values) = (format!("{name} in {dim}D"), values.into_iter().collect());
        Self { name, values, dim, metric: Metric::Euclidean, period: vec![0.0; dim] }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.dim
    }

    pub(crate) fn points(&self) -> Points<'_> {
        Points::from_flat(&self.values, self.dim).unwrap()
    }

    pub(crate) fn point(&self, id: usize) -> &[f64] {
        &self.values[id * self.dim..][..self.dim]
    }

    pub(crate) fn options(&self) -> Options<'_> {
        Options::new().metric(self.metric).period(&self.period)
    }

    /// What edges are ordered by, from the formulas of [`Metric`].
    pub(crate) fn key(&self, a: usize, b: usize) -> f64 {
        let gaps =
            self.point(a).iter().zip(self.point(b)).zip(&self.period).map(|((a, b), &length)| {
                let gap = (a - b).abs();
                if length > 0.0 { gap.min(length - gap) } else { gap }
            });
        match self.metric {
            Metric::Euclidean => gaps.map(|gap| gap * gap).sum(),
            Metric::Manhattan => gaps.sum(),
            Metric::Chebyshev => gaps.fold(0.0, f64::max),
            Metric::Minkowski(p) => match gaps.clone().fold(0.0, f64::max) {
                0.0 => 0.0,
                max => max * libm::pow(gaps.map(|gap| libm::pow(gap / max, p)).sum(), 1.0 / p),
            },
            _ => unreachable!(),
        }
    }

    pub(crate) fn length(&self, key: f64) -> f64 {
        if self.metric == Metric::Euclidean { key.sqrt() } else { key }
    }

    pub(crate) fn distance(&self, a: usize, b: usize) -> f64 {
        self.length(self.key(a, b))
    }

    /// The keys of all pairs.
    pub(crate) fn table(&self) -> Vec<Vec<f64>> {
        (0..self.len()).map(|a| (0..self.len()).map(|b| self.key(a, b)).collect()).collect()
    }

    /// The first point that equals each.
    pub(crate) fn originals(&self) -> Vec<usize> {
        let first = |id| (0..).find(|&other| self.point(other) == self.point(id)).unwrap();
        (0..self.len()).map(first).collect()
    }

    /// Checks that `graph` has exactly `edges`, in their order, and their true lengths.
    #[track_caller]
    pub(crate) fn assert_edges(&self, graph: &Graph, edges: &[[usize; 2]]) {
        let (name, found) = (&self.name, ends(graph));
        let first = found.iter().zip(edges).find(|(found, expected)| found != expected);
        assert_eq!(
            (first, found.len(), graph.vertex_count),
            (None, edges.len(), self.len()),
            "{name}"
        );
        assert!(
            edges.iter().map(|&[a, b]| self.distance(a, b)).eq(graph.lengths.clone()),
            "{name}"
        );
    }
}

pub(crate) fn ends(graph: &Graph) -> Vec<[usize; 2]> {
    graph.edges.iter().map(|edge| edge.map(|id| id as usize)).collect()
}

/// Points on a line.
pub(crate) fn line(values: &[f64]) -> Points<'_> {
    Points::from_flat(values, 1).unwrap()
}

pub(crate) fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Euclidean sets of about `n` points in `dim` dimensions.
pub(crate) fn in_dimension(n: usize, dim: usize) -> Vec<Sample> {
    let mut random = fastrand::Rng::with_seed((n * dim) as u64);
    let mut each = |name, value: &mut dyn FnMut(&mut fastrand::Rng, usize, usize) -> f64| {
        Sample::new(name, dim, (0..n * dim).map(|at| value(&mut random, at / dim, at % dim)))
    };
    let side = (n as f64).powf(1.0 / dim as f64).ceil() as usize;
    let digit = |row: usize, axis: usize| (row / side.pow(axis as u32) % side) as f64;
    let mut samples = vec![
        each("uniform", &mut |random, _, _| random.f64()),
        each("lattice", &mut |_, row, axis| digit(row * 7919 % n, axis)),
        each("lattice with holes and copies", &mut |random, _, _| random.usize(..side + 1) as f64),
        each("few points, many times", &mut |random, _, _| {
            [0.0, -0.0, 1.0, 3.0][random.usize(..4)]
        }),
        each("one point", &mut |_, _, axis| axis as f64),
        each("clumps", &mut |random, row, axis| {
            ((row % 11 * (axis + 2)) % 13) as f64 + random.f64() / (1 + row % 11).pow(2) as f64
        }),
        each("slanted line", &mut |_, row, axis| (row * 7919 % n * (axis + 1)) as f64),
        each("many scales", &mut |random, row, _| {
            (1.0 + random.f64()) * 0.5_f64.powi(row as i32 % 450)
        }),
        each("adjacent floats", &mut |random, _, _| 1e9 + f64::from(random.u8(..20)) / 8_388_608.0),
        each("huge", &mut |random, _, _| (random.f64() - 0.5) * 2e150),
    ];
    let heavy_tail = Distribution::Kuzmin.generate(n, dim, 1).unwrap().into_f64();
    samples.push(Sample::new("heavy tail", dim, heavy_tail));
    samples
}

/// Euclidean sets of about `n` points and of very few, in several dimensions.
pub(crate) fn euclidean(n: usize) -> Vec<Sample> {
    let tiny = (0..4).flat_map(|n| in_dimension(n, 2).into_iter().take(5));
    [1, 2, 3, 7].into_iter().flat_map(|dim| in_dimension(n, dim)).chain(tiny).collect()
}

/// [`euclidean`], with distances that underflow, and other metrics and periods.
pub(crate) fn in_every_space(n: usize) -> Vec<Sample> {
    let mut samples = euclidean(n);
    let specks = in_dimension(n, 2).swap_remove(0).values.into_iter().map(|value| value * 5e-161);
    samples.push(Sample::new("underflow", 2, specks));
    for sample in in_dimension(n / 2, 2).into_iter().take(6) {
        let length = sample.values.iter().copied().fold(0.0, f64::max).floor() + 1.0;
        for (metric, period) in [
            (Metric::Euclidean, [length, length]),
            (Metric::Manhattan, [0.0, length]),
            (Metric::Chebyshev, [0.0, 0.0]),
            (Metric::Minkowski(3.0), [0.0, 0.0]),
        ] {
            let name = format!("{}, {metric:?}, period {period:?}", sample.name);
            samples.push(Sample { name, metric, period: period.into(), ..sample.clone() });
        }
    }
    samples
}

/// The minimum spanning tree by Prim's algorithm, in the order of (weight, smaller id, larger id).
pub(crate) fn prim(n: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<(f64, [usize; 2])> {
    let edge = |a: usize, b: usize| (weight(a, b).to_bits(), [a.min(b), a.max(b)]);
    let (mut tree, mut outside) = (Vec::new(), Vec::from_iter((1..n).map(|id| (edge(0, id), id))));
    while let Some(next) = (0..outside.len()).min_by_key(|&at| outside[at]) {
        let (taken, id) = outside.swap_remove(next);
        outside.iter_mut().for_each(|(best, other)| *best = edge(id, *other).min(*best));
        tree.push(taken);
    }
    tree.sort_unstable();
    tree.into_iter().map(|(bits, ends)| (f64::from_bits(bits), ends)).collect()
}

/// Numbers the `groups` by their first member, with -1 for none.
pub(crate) fn numbered(groups: impl IntoIterator<Item = Option<usize>>) -> Vec<i64> {
    let mut names = std::collections::HashMap::new();
    let mut name = |group| {
        let next = names.len() as i64;
        *names.entry(group).or_insert(next)
    };
    groups.into_iter().map(|group| group.map_or(-1, &mut name)).collect()
}
