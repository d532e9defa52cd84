//! The point sets of the benchmark.

use std::path::Path;

use anyhow::{Result, ensure};
use kdgrove::generate::Distribution;

/// Points to index, and a tenth as many others from the same source, in random order.
pub(crate) struct Set<const D: usize> {
    pub(crate) points: Vec<[f64; D]>,
    pub(crate) others: Vec<[f64; D]>,
    pub(crate) distribution: Option<Distribution>,
}

pub(crate) fn draw<const D: usize>(distribution: Distribution, n: usize) -> Result<Vec<[f64; D]>> {
    Ok(distribution.generate(n, D, 1)?.to_f64().as_chunks().0.to_vec())
}

pub(crate) fn shuffled<T>(mut values: Vec<T>) -> Vec<T> {
    fastrand::Rng::with_seed(2).shuffle(&mut values);
    values
}

impl<const D: usize> Set<D> {
    /// `n` generated points, in random order.
    pub(crate) fn generated(distribution: Distribution, n: usize) -> Result<Self> {
        let mut points = shuffled(draw(distribution, n + n / 10)?);
        let others = points.split_off(n);
        Ok(Self { points, others, distribution: Some(distribution) })
    }

    /// The points of a file in their own order, with every eleventh held out.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let file = kdgrove_io::read(path)?;
        ensure!(file.dim() == D, "{} is not {D}D", path.display());
        let values = file.into_parts().0.into_f64();
        let runs = || values.as_chunks::<D>().0.chunks(11);
        let others = shuffled(runs().map(|run| run[0]).collect());
        Ok(Self {
            points: runs().flat_map(|run| &run[1..]).copied().collect(),
            others,
            distribution: None,
        })
    }
}
