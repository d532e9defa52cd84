//! kiddo at its settings for static data, and the comparison of answers.

use anyhow::{Result, ensure};
use kiddo::leaf_strategies::VecOfArenas;
use kiddo::{Eytzinger, SquaredEuclidean};

use crate::timing::{Referee, Times};

/// Its `ImmutableKdTree` with leaves of 64. On 10M uniform 3D points that is faster than the default
/// of 32, than 128, and than the Donnelly layouts.
pub(crate) type Kiddo<const D: usize> =
    kiddo::KdTree<f64, u32, Eytzinger, VecOfArenas<f64, u32, D, 64>, D, 64>;
pub(crate) type Squared = SquaredEuclidean<f64>;

pub(crate) fn build<const D: usize>(points: &[[f64; D]]) -> Kiddo<D> {
    Kiddo::new_from_slice_parallel(points).expect("kiddo accepts finite points")
}

/// Times `ours` beside kiddo's work, which takes whether to use threads. On a set of few `points`
/// they may cost more than they gain, so there it runs the way that a trial finds faster.
pub(crate) fn contest<A, B>(
    (referee, points): (&Referee, usize),
    work: &str,
    ours: impl FnMut() -> A,
    theirs: impl Fn(bool) -> B,
) -> (A, B) {
    let trial = |parallel: bool| {
        let mut times = Times::default();
        times.turn(|| theirs(parallel));
        times.median()
    };
    let parallel = points > 200_000 || trial(true) < trial(false);
    referee.contest((work, "kiddo"), ours, || theirs(parallel))
}

/// Checks our distances against the peer's squared ones, row by row.
///
/// The peer may fuse or reorder its arithmetic, and breaks ties as it likes, so ids and the last
/// bits are not compared.
pub(crate) fn agree<'a, Squares: IntoIterator<Item = f64>>(
    ours: impl ExactSizeIterator<Item = &'a [f64]>,
    theirs: impl ExactSizeIterator<Item = Squares>,
) -> Result<()> {
    ensure!(ours.len() == theirs.len(), "the peer has {} rows, not {}", theirs.len(), ours.len());
    for (row, (ours, theirs)) in ours.zip(theirs).enumerate() {
        let theirs: Vec<f64> = theirs.into_iter().map(f64::sqrt).collect();
        let close = ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() <= 1e-14 * a);
        ensure!(
            close && ours.len() == theirs.len(),
            "row {row}: we found {ours:?}, the peer {theirs:?}"
        );
    }
    Ok(())
}
