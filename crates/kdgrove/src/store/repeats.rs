//! Finding an id that occurs twice, in linear time and a few bits for each id.

use crate::error::Result;
use crate::memory::try_zeroed;
use crate::tree::VACANT;

/// With this many bits for each id, about one in 16 shares its hash and has to be sorted.
const BITS_PER_ID: usize = 16;

/// An id that occurs more than once in `lists`, whose vacant slots are skipped.
///
/// Each id sets a bit: its own if the ids are dense, and else that of its hash. Only the ids that
/// share a bit are then compared.
pub(super) fn repeated_id(lists: &[&[u64]]) -> Result<Option<u64>> {
    let ids = || lists.iter().flat_map(|list| list.iter().copied()).filter(|&id| id != VACANT);
    let (first, last) = ids().fold((VACANT, 0), |(first, last), id| (first.min(id), last.max(id)));
    let Some(span) = last.checked_sub(first) else { return Ok(None) };
    let slots: usize = lists.iter().map(|list| list.len()).sum();
    let bits = (BITS_PER_ID * slots).next_power_of_two() as u64;
    // Fibonacci hashing: the upper bits of the product with 2^64 over the golden ratio.
    let (factor, shift) =
        if span < bits { (1, 0) } else { (0x9e37_79b9_7f4a_7c15, u64::BITS - bits.ilog2()) };
    let place = |id: u64| {
        let bit = (id - first).wrapping_mul(factor) >> shift;
        ((bit / 64) as usize, 1u64 << (bit % 64))
    };
    let words = (span.min(bits - 1) / 64 + 1) as usize;
    let (mut seen, mut shared) = (try_zeroed::<u64>(words, 1)?, try_zeroed::<u64>(words, 1)?);
    let mut collisions = 0;
    ids().map(place).for_each(|(word, bit)| {
        if seen[word] & bit != 0 {
            shared[word] |= bit;
            collisions += 1;
        }
        seen[word] |= bit;
    });
    if collisions == 0 {
        return Ok(None);
    }
    // Each collision accounts for its own id, and at most for the one that set the bit first.
    let (mut candidates, mut count) = (try_zeroed::<u64>(collisions, 2)?, 0);
    ids().for_each(|id| {
        let (word, bit) = place(id);
        if shared[word] & bit != 0 {
            candidates[count] = id;
            count += 1;
        }
    });
    candidates[..count].sort_unstable();
    Ok(candidates[..count].windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_repeat_is_found_among_dense_and_sparse_ids() {
        let mut random = fastrand::Rng::with_seed(1);
        for (count, gap) in [1, 2, 70, 5000].into_iter().flat_map(|n| [(n, 1), (n, 1 << 40)]) {
            let mut last = 0;
            let mut step = |_| {
                last += random.u64(1..=gap);
                last
            };
            let mut ids: Vec<u64> = (0..count).map(&mut step).collect();
            random.shuffle(&mut ids);
            assert_eq!(repeated_id(&[&ids, &[VACANT; 2]]).unwrap(), None);
            let again = ids[random.usize(..count)];
            assert_eq!(repeated_id(&[&ids, &[VACANT, again]]).unwrap(), Some(again));
        }
        assert_eq!(repeated_id(&[&[], &[VACANT]]).unwrap(), None);
    }
}
