//! Scanning a leaf: test every point without branches, then append those that pass to a shortlist.

use fearless_simd::prelude::*;

use super::leaf::{LaneRun, Leaf, MAX_LEAF};
use super::{Isa, PADDING, Scalar, vectorized};

/// The groups that [`ceiling`] deals points into: a whole number of vectors.
pub(crate) const GROUPS: usize = 16;

/// The keys whose tests make one mask.
const ROUND: usize = u64::BITS as usize;

/// A key that at least `count` points of `leaf` are within, and few more; or else infinity.
///
/// The points are dealt into [`GROUPS`], and the least keys of those are ranked by counting.
#[inline(always)]
pub(crate) fn ceiling<S: Simd, T: Scalar>(
    simd: S,
    leaf: Leaf<'_, T>,
    count: usize,
    keys: impl Fn(LaneRun<'_, T>) -> S::f64s,
) -> f64 {
    let (lanes, mut minima) = (S::f64s::LEN, [f64::INFINITY; GROUPS]);
    for deal in 0..leaf.len() / GROUPS {
        for (vector, minima) in minima.chunks_exact_mut(lanes).enumerate() {
            let keys = keys(leaf.run(deal * GROUPS + vector * lanes));
            S::f64s::from_slice(simd, minima).min(keys).store_slice(minima);
        }
    }
    let [zero, ones] = [S::i64s::splat(simd, 0), S::i64s::splat(simd, -1)];
    let far = S::f64s::splat(simd, f64::INFINITY);
    let mut ceiling = far;
    for candidates in minima.chunks_exact(lanes) {
        let (candidates, mut within) = (S::f64s::from_slice(simd, candidates), zero);
        for &other in &minima {
            within -= candidates.simd_ge(other).select(ones, zero);
        }
        ceiling = ceiling.min(within.simd_ge(count as i64).select(candidates, far));
    }
    ceiling.reduce_min()
}

/// A bit for each point of `leaf` whose first column is `value`.
pub(crate) fn positions_of<T: Scalar>(isa: Isa, leaf: Leaf<'_, T>, value: f64) -> u128 {
    vectorized!(isa, simd => mark_equal(simd, leaf, value)) & ((1 << leaf.len()) - 1)
}

#[inline(always)]
fn mark_equal<S: Simd, T: Scalar>(simd: S, leaf: Leaf<'_, T>, value: f64) -> u128 {
    let mut marks = 0;
    for start in (0..leaf.len()).step_by(S::f64s::LEN).rev() {
        marks = marks << S::f64s::LEN
            | u128::from(leaf.run(start).column(simd, 0).simd_eq(value).to_bitmask());
    }
    marks
}

/// The candidates of a search that its collector has not yet judged, or has chosen to keep here.
pub(crate) struct Shortlist {
    pub(super) keys: [f64; Self::CAPACITY],
    pub(super) ids: [u64; Self::CAPACITY],
    pub(super) len: usize,
    round: ScannedKeys,
}

/// The keys of the points being scanned, on cache lines of their own.
#[repr(align(64))]
struct ScannedKeys([f64; MAX_LEAF + PADDING]);

impl Shortlist {
    /// The most candidates that may wait here when a scan starts.
    pub(crate) const BACKLOG: usize = 160;
    pub(super) const CAPACITY: usize = Self::BACKLOG + MAX_LEAF + PADDING;

    pub(crate) const fn new() -> Self {
        Self { keys: [0.0; _], ids: [0; _], len: 0, round: ScannedKeys([0.0; _]) }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn keys(&self) -> &[f64] {
        &self.keys[..self.len]
    }

    #[inline(always)]
    pub(crate) fn ids(&self) -> &[u64] {
        &self.ids[..self.len]
    }

    #[inline(always)]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Drops the candidates from position `from` on whose id `keep` rejects.
    pub(crate) fn retain(&mut self, from: usize, keep: impl Fn(u64) -> bool) {
        let mut kept = from;
        for at in from..self.len {
            (self.keys[kept], self.ids[kept]) = (self.keys[at], self.ids[at]);
            kept += usize::from(keep(self.ids[at]));
        }
        self.len = kept;
    }

    /// Appends the points of `leaf` whose key is at most `bound`. With `least_only`, that is only
    /// the first of them by (key, id).
    #[inline(always)]
    pub(crate) fn scan<S: Simd, T: Scalar>(
        &mut self,
        simd: S,
        leaf: Leaf<'_, T>,
        (bound, least_only): (f64, bool),
        keys: impl Fn(LaneRun<'_, T>) -> S::f64s,
    ) {
        #[cfg(test)]
        crate::tests::work::record(|work| work.walked += leaf.len());
        if least_only {
            return self.scan_least(simd, leaf, bound, keys);
        }
        let (lanes, mut len) = (S::f64s::LEN, self.len);
        assert!(len <= Self::BACKLOG);
        let mut first = 0;
        while first < leaf.len() {
            let (count, mut hits, mut at) = ((leaf.len() - first).min(ROUND), 0, 0);
            while at < count {
                let keys = keys(leaf.run(first + at));
                keys.store_slice(&mut self.round.0[at..at + lanes]);
                hits |= keys.simd_le(bound).to_bitmask() << at;
                at += lanes;
            }
            hits &= u64::MAX >> (ROUND - count);
            while hits != 0 {
                let at = hits.trailing_zeros() as usize;
                // SAFETY: `first + at` is a point of the leaf, and at most `MAX_LEAF` of those join
                // the `BACKLOG`.
                unsafe {
                    *self.keys.get_unchecked_mut(len) = self.round.0[at];
                    *self.ids.get_unchecked_mut(len) = *leaf.ids().get_unchecked(first + at);
                }
                (len, hits) = (len + 1, hits & (hits - 1));
            }
            first += ROUND;
        }
        self.len = len;
    }

    #[inline(always)]
    fn scan_least<S: Simd, T: Scalar>(
        &mut self,
        simd: S,
        leaf: Leaf<'_, T>,
        bound: f64,
        keys: impl Fn(LaneRun<'_, T>) -> S::f64s,
    ) {
        let (lanes, round) = (S::f64s::LEN, &mut self.round.0);
        let far = S::f64s::splat(simd, f64::INFINITY);
        let (mut least, mut last, mut at) = (far, far, 0);
        while at < leaf.len() {
            (least, last) = (least.min(last), keys(leaf.run(at)));
            last.store_slice(&mut round[at..at + lanes]);
            at += lanes;
        }
        let positions = S::f64s::from_fn(
            simd,
            #[inline(always)]
            |lane| lane as f64,
        );
        let is_point = positions.simd_lt((leaf.len() + lanes - at) as f64);
        let least = least.min(is_point.select(last, far)).reduce_min();
        if least > bound {
            return;
        }
        // Testing a whole round, whatever the leaf fills of it, leaves no branch to mispredict.
        let mut marks = 0;
        for (vector, keys) in round[..ROUND].chunks_exact(lanes).enumerate() {
            marks |=
                S::f64s::from_slice(simd, keys).simd_eq(least).to_bitmask() << (vector * lanes);
        }
        let id = if (1..=ROUND).contains(&leaf.len())
            && (marks << (ROUND - leaf.len())).is_power_of_two()
        {
            Some(leaf.ids()[marks.trailing_zeros() as usize])
        } else {
            let tied = round.iter().zip(leaf.ids()).filter(|&(&key, _)| key == least);
            tied.map(|(_, &id)| id).min()
        };
        if let Some(id) = id {
            (self.keys[self.len], self.ids[self.len]) = (least, id);
            self.len += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Calls `check` on leaves of every length whose one column holds keys, tied or distinct. What
    /// lies past a leaf would beat all of them.
    fn for_each_leaf(mut check: impl FnMut(Isa, Leaf<'_, f64>, &[(f64, u64)])) {
        let mut random = fastrand::Rng::with_seed(4);
        for (len, spread) in (0..=MAX_LEAF).flat_map(|len| [(len, 3), (len, 90), (len, u32::MAX)]) {
            let mut keys: Vec<_> = (0..len).map(|_| f64::from(random.u32(1..spread))).collect();
            let mut ids: Vec<_> = (1..=len as u64).collect();
            random.shuffle(&mut ids);
            let mut sorted: Vec<_> = keys.iter().copied().zip(ids.iter().copied()).collect();
            sorted.sort_by(|a, b| a.partial_cmp(b).unwrap());
            keys.resize(
                len + PADDING,
                sorted.first().map_or(0.0, |least| least.0 - (len % 2) as f64),
            );
            ids.resize(len + PADDING, 0);
            Isa::available()
                .for_each(|(_, isa)| check(isa, Leaf::new(&keys, &ids, 0, 1, len), &sorted));
        }
    }

    #[test]
    fn a_scan_for_the_least_finds_the_first_point_within_the_bound() {
        let mut list = Shortlist::new();
        for_each_leaf(|isa, leaf, sorted| {
            let least = sorted.first().map_or(0.0, |least| least.0);
            for bound in [least.next_down(), least, f64::INFINITY] {
                list.truncate(0);
                vectorized!(isa, simd => list.scan(simd, leaf, (bound, true), |run| run.column(simd, 0)));
                let found = list.keys().iter().copied().zip(list.ids().iter().copied());
                assert!(found.eq(sorted.first().copied().filter(|least| least.0 <= bound)));
            }
        });
    }

    #[test]
    fn a_ceiling_has_enough_points_under_it() {
        for_each_leaf(|isa, leaf, sorted| {
            for count in 1..=GROUPS {
                let key =
                    vectorized!(isa, simd => ceiling(simd, leaf, count, |run| run.column(simd, 0)));
                assert_eq!(key.is_finite(), leaf.len() >= GROUPS);
                assert!(key.is_infinite() || sorted[count - 1].0 <= key);
            }
        });
    }
}
