//! Ordering a shortlist by (key, id) with almost no branches.

use fearless_simd::prelude::*;

use super::scan::Shortlist;
use super::{Isa, PADDING, pack, unpack, vectorized};

const CAPACITY: usize = Shortlist::CAPACITY;

/// The low bits of a tag, which hold a position in the shortlist.
const POSITION: i32 = 0xff;
const _: () = assert!(CAPACITY <= POSITION as usize + 1 && CAPACITY.is_multiple_of(PADDING));

/// Working memory for [`Shortlist::sort`].
pub(crate) struct SortScratch {
    tags: [i32; CAPACITY],
    keys: [f64; CAPACITY],
    ids: [u64; CAPACITY],
}

impl SortScratch {
    pub(crate) const fn new() -> Self {
        Self { tags: [0; _], keys: [0.0; _], ids: [0; _] }
    }
}

impl Shortlist {
    /// Sorts by (key, id).
    ///
    /// Each candidate gets a distinct 32-bit tag from the leading bits of its key, and moves to the
    /// place that counts the smaller tags. That is quadratic, but a vector at a time and with
    /// nothing to mispredict. An insertion sort then settles what the leading bits could not.
    pub(crate) fn sort(&mut self, isa: Isa, sorter: &mut SortScratch) {
        vectorized!(isa, simd => self.sort_by_tags(simd, sorter));
        let (keys, ids) = (&mut self.keys[..self.len], &mut self.ids[..self.len]);
        for next in 1..keys.len() {
            if keys[next - 1] < keys[next] {
                continue;
            }
            let (candidate, mut at) = ((keys[next], ids[next]), next);
            while at > 0 && candidate < (keys[at - 1], ids[at - 1]) {
                (keys[at], ids[at]) = (keys[at - 1], ids[at - 1]);
                at -= 1;
            }
            (keys[at], ids[at]) = candidate;
        }
    }

    #[inline(always)]
    fn sort_by_tags<S: Simd>(&mut self, simd: S, sorter: &mut SortScratch) {
        let (len, lanes) = (self.len.min(CAPACITY), S::i32s::LEN);
        for start in (0..len).step_by(PADDING) {
            let block = start..start + PADDING;
            sorter.keys[block.clone()].copy_from_slice(&self.keys[block.clone()]);
            sorter.ids[block.clone()].copy_from_slice(&self.ids[block.clone()]);
            let (keys, tags) = (&self.keys[block.clone()], &mut sorter.tags[block]);
            for lane in 0..PADDING {
                let position = (start + lane) as i32;
                let tag = (keys[lane] as f32).to_bits() as i32 & !POSITION | position;
                tags[lane] = if position < len as i32 { tag } else { i32::MAX };
            }
        }
        let others = sorter.tags[..len.next_multiple_of(8)].as_chunks::<8>().0;
        for start in (0..len).step_by(lanes) {
            let tags = S::i32s::from_slice(simd, &sorter.tags[start..start + lanes]);
            let mut ranks = S::i32s::splat(simd, 0);
            for others in others {
                for &other in others {
                    // Tags are not negative, so the sign of the difference compares them.
                    ranks -= (S::i32s::splat(simd, other) - tags) >> 31;
                }
            }
            // Unused lanes all have the rank `len`, just past the list.
            for (lane, &rank) in ranks.as_slice().iter().enumerate() {
                self.keys[rank as usize] = sorter.keys[start + lane];
                self.ids[rank as usize] = sorter.ids[start + lane];
            }
        }
    }

    /// Keeps only the first candidate in the order of (key, id), if there is one.
    pub(crate) fn keep_best(&mut self) {
        let orders = self.keys().iter().zip(self.ids()).map(|(&key, &id)| pack(key, id));
        if let Some(best) = orders.min() {
            ((self.keys[0], self.ids[0]), self.len) = (unpack(best), 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortlist(keys: [f64; CAPACITY], ids: [u64; CAPACITY], len: usize) -> Shortlist {
        let mut list = Shortlist::new();
        (list.keys, list.ids, list.len) = (keys, ids, len);
        list
    }

    #[test]
    fn every_kernel_sorts_as_the_standard_library_does() {
        let mut random = fastrand::Rng::with_seed(2);
        for (_, isa) in Isa::available() {
            for (len, scale) in (1..=CAPACITY - PADDING).zip([1.0, 1e-300, 1e300].repeat(99)) {
                let mut key =
                    || scale * (f64::from(random.u8(..9)) + f64::from(random.u8(..3)) * 1e-12);
                let (keys, mut ids) =
                    (std::array::from_fn(|_| key()), std::array::from_fn(|i| i as u64));
                random.shuffle(&mut ids);
                let mut expected: Vec<_> = keys.into_iter().zip(ids).take(len).collect();
                expected.sort_by(|a, b| a.partial_cmp(b).unwrap());

                let mut list = shortlist(keys, ids, len);
                list.sort(isa, &mut SortScratch::new());
                assert!(list.keys.into_iter().zip(list.ids).take(len).eq(expected.iter().copied()));
                let mut list = shortlist(keys, ids, len);
                list.keep_best();
                assert_eq!((list.keys(), list.ids()), (&[expected[0].0][..], &[expected[0].1][..]));
            }
        }
    }
}
