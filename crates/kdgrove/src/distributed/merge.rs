//! Nearest neighbors in a form that can be merged. Distances cannot: unequal keys may round to one.

use crate::error::Result;
use crate::points::Points;
use crate::search::{Neighbors, Search};

/// Like [`Search::knn`], with keys in place of the distances.
///
/// # Errors
/// As for `knn`.
pub fn keyed_knn(mut search: Search<'_>, queries: Points<'_>, k: usize) -> Result<Neighbors> {
    search.keyed = true;
    search.knn(queries, k)
}

/// Keeps in one row of `keys` and `ids` the least of its own entries and of `more`.
///
/// Both are in order and padded as in [`Neighbors`], and no point is in both.
pub fn merge(keys: &mut [f64], ids: &mut [u64], more: (&[f64], &[u64])) {
    let (mut own, mut other) = (0, 0);
    while own + other < keys.len() {
        let enters = other < more.0.len() && (more.0[other], more.1[other]) < (keys[own], ids[own]);
        *(if enters { &mut other } else { &mut own }) += 1;
    }
    // Filling the row from its end overwrites nothing that has yet to move.
    while other > 0 {
        let (at, entry) = (own + other - 1, (more.0[other - 1], more.1[other - 1]));
        if own > 0 && entry < (keys[own - 1], ids[own - 1]) {
            own -= 1;
            (keys[at], ids[at]) = (keys[own], ids[own]);
        } else {
            other -= 1;
            (keys[at], ids[at]) = entry;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_rows_equals_sorting_them_together() {
        let mut random = fastrand::Rng::with_seed(10);
        let padded = |mut entries: Vec<(f64, u64)>, width: usize| -> (Vec<f64>, Vec<u64>) {
            entries.sort_by(|a, b| a.partial_cmp(b).unwrap());
            entries.resize(width, (f64::INFINITY, Neighbors::MISSING));
            entries.into_iter().unzip()
        };
        for _ in 0..2000 {
            let all: Vec<_> = (0..random.u64(..12)).map(|id| (random.u8(..3).into(), id)).collect();
            let (own, other) = all.iter().partition(|_| random.bool());
            let (width, more) = (random.usize(..8), padded(other, 12));
            let (mut keys, mut ids) = padded(own, width);
            merge(&mut keys, &mut ids, (&more.0, &more.1));
            assert_eq!((keys, ids), padded(all, width));
        }
    }
}
