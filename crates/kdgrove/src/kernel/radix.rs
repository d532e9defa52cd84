//! Sorting long lists of ids by their digits.

/// Shorter lists sort faster by comparisons.
const MIN_LEN: usize = 192;

const DIGIT_BITS: u32 = 8;

/// Sorts `ids`, with `spare` as working memory.
pub(crate) fn sort_ids(ids: &mut [u64], spare: &mut Vec<u64>) {
    let Some(&first) = ids.first() else { return };
    let varying = ids.iter().fold(0, |bits, &id| bits | (id ^ first));
    let digits = (u64::BITS - varying.leading_zeros()).div_ceil(DIGIT_BITS);
    spare.clear();
    if ids.len() < MIN_LEN || digits > 4 || spare.try_reserve(ids.len()).is_err() {
        return ids.sort_unstable();
    }
    spare.extend_from_slice(ids);
    // With an odd number of passes, the first reads the copy, so that the last writes to `ids`.
    let (mut from, mut to) =
        if digits % 2 == 1 { (&mut spare[..], ids) } else { (ids, &mut spare[..]) };
    for shift in (0..digits).map(|digit| digit * DIGIT_BITS) {
        let digit = |id: u64| usize::from((id >> shift) as u8);
        let (mut next, mut start) = ([0; 1 << DIGIT_BITS], 0);
        from.iter().for_each(|&id| next[digit(id)] += 1);
        next.iter_mut().for_each(|next| start += std::mem::replace(next, start));
        for &id in from.iter() {
            to[next[digit(id)]] = id;
            next[digit(id)] += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_of_any_range_sort_as_in_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(4);
        for bits in 0..40 {
            let mut ids: Vec<u64> = (0..500).map(|_| (5 << 50) + random.u64(..1 << bits)).collect();
            let mut expected = ids.clone();
            expected.sort_unstable();
            sort_ids(&mut ids, &mut vec![1, 2]);
            assert_eq!(ids, expected);
        }
    }
}
