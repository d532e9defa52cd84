//! Sorting by digits: lists of ids from the lowest digit up, and wide keys from the highest down.

use bytemuck::{Pod, Zeroable};

use super::memory::{fault_in_if_it_pays, prefetch_line};
use crate::memory::{CheckedCollect, with_capacity, zeroed};
use crate::parallel;

/// Shorter lists sort faster by comparisons.
const MIN_LEN: usize = 128;

const DIGIT_BITS: u32 = 8;

/// Sorts `ids`, with `spare` as working memory.
pub(crate) fn sort_ids(ids: &mut [u64], spare: &mut Vec<u32>) {
    let Some(&first) = ids.first() else { return };
    let varying = ids.iter().fold(0, |bits, &id| bits | (id ^ first));
    let missing = (2 * ids.len()).saturating_sub(spare.len());
    if ids.len() < MIN_LEN || varying > u32::MAX.into() || spare.try_reserve(missing).is_err() {
        return ids.sort_unstable();
    }
    // Only the low halves differ, so only they move. One pass counts all their digits.
    spare.resize(spare.len() + missing, 0);
    let (mut from, mut to) = spare[..2 * ids.len()].split_at_mut(ids.len());
    let mut counts = [[0_u32; 1 << DIGIT_BITS]; 4];
    let counts = &mut counts[..(u64::BITS - varying.leading_zeros()).div_ceil(DIGIT_BITS) as usize];
    for (low, &id) in from.iter_mut().zip(&*ids) {
        *low = id as u32;
        counts
            .iter_mut()
            .zip(low.to_le_bytes())
            .for_each(|(own, byte)| own[usize::from(byte)] += 1);
    }
    for (next, shift) in counts.iter_mut().zip((0..).step_by(DIGIT_BITS as usize)) {
        next.iter_mut().fold(0, |start, next| start + std::mem::replace(next, start));
        for &low in from.iter() {
            let next = &mut next[usize::from((low >> shift) as u8)];
            to[*next as usize] = low;
            *next += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    ids.iter_mut().zip(from).for_each(|(id, low)| *id = first >> 32 << 32 | u64::from(*low));
}

/// A key, and where it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Keyed {
    pub(crate) key: u64,
    pub(crate) place: u64,
}

/// More buckets than this digit gives thrash the cache with their write positions.
const WIDEST_DIGIT: u32 = 11;

/// The most items that are left to one thread, and the fewest that it counts and moves at a time.
const STRIPE: usize = 1 << 15;
const MIN_STRIPE: usize = 1 << 12;

/// One thread shares out the buckets among the stripes, so each share has about this many items.
const SHARE: usize = 64;

/// The most items that are left to insertion.
const FEW: usize = 16;

/// Sorts `items` by key, in parallel if there are many. Equal keys keep their order.
pub(crate) fn sort_keyed(items: &mut [Keyed]) {
    if items.len() <= FEW {
        insertion_sort(items)
    } else {
        sort_by_digit(items, &mut zeroed(items.len()))
    }
}

/// Moves `items` to `spare` by the highest digit that varies, sorts each bucket, and moves it back.
fn sort_by_digit(items: &mut [Keyed], spare: &mut [Keyed]) {
    let first = items[0].key;
    let varying = |items: &[Keyed]| items.iter().fold(0, |bits, item| bits | (item.key ^ first));
    let varying =
        parallel::reduce(items.len(), STRIPE, |range| varying(&items[range]), |a, b| a | b);
    let Some(top) = varying.checked_ilog2() else { return };
    // Where one more digit finishes the buckets anyway, fewer of them allow shorter stripes.
    let bits = items.len().ilog2() - if items.len() > STRIPE { WIDEST_DIGIT } else { 0 };
    let bits = bits.min(WIDEST_DIGIT).min(top + 1);
    let digit = |item: &Keyed| (item.key >> (top + 1 - bits)) as usize & ((1 << bits) - 1);
    let tally = |stripe: &[Keyed]| {
        let mut tally: Vec<usize> = zeroed(1 << bits);
        stripe.iter().for_each(|item| tally[digit(item)] += 1);
        tally
    };

    if items.len() <= STRIPE {
        let (mut next, mut start) = (tally(items), 0);
        next.iter_mut().for_each(|next| start += std::mem::replace(next, start));
        for item in &*items {
            spare[next[digit(item)]] = *item;
            next[digit(item)] += 1;
        }
        start = 0;
        for end in next {
            if end - start > FEW {
                sort_by_digit(&mut spare[start..end], &mut items[start..end]);
            }
            start = end;
        }
        // One pass finishes all the small buckets.
        items.copy_from_slice(spare);
        return insertion_sort(items);
    }

    let stripe = items.len().div_ceil(4 * parallel::threads()).max(MIN_STRIPE).max(SHARE << bits);
    let tallies = parallel::map(items.chunks(stripe), tally);
    fault_in_if_it_pays(spare);
    let mut parts = tallies.iter().map(|_| with_capacity(1 << bits)).checked_collect();
    let mut free = &mut *spare;
    for bucket in 0..1 << bits {
        for (parts, tally) in parts.iter_mut().zip(&tallies) {
            parts.extend(free.split_off_mut(..tally[bucket]).map(<[_]>::iter_mut));
        }
    }
    parallel::for_each(parts.into_iter().zip(items.chunks(stripe)), |(mut parts, stripe)| {
        for item in stripe {
            let part = &mut parts[digit(item)];
            *part.next().expect("the part has room") = *item;
            prefetch_line(part.as_slice(), 8);
        }
    });
    let (mut items, mut spare) = (items, spare);
    let sizes =
        (0..1 << bits).map(|bucket| tallies.iter().map(|tally| tally[bucket]).sum::<usize>());
    let buckets = sizes
        .filter(|&size| size > 0)
        .filter_map(|size| spare.split_off_mut(..size).zip(items.split_off_mut(..size)));
    parallel::for_each(buckets, |(bucket, home)| {
        sort_by_digit(bucket, home);
        home.copy_from_slice(bucket);
    });
}

fn insertion_sort(items: &mut [Keyed]) {
    for next in 1..items.len() {
        let (item, mut at) = (items[next], next);
        while at > 0 && items[at - 1].key > item.key {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_of_any_spread_sort_stably() {
        let mut random = fastrand::Rng::with_seed(5);
        for (len, shifts) in
            (0..100).chain([3000, 6 * STRIPE as u64]).flat_map(|len| [(len, 1), (len, 64)])
        {
            let keyed = |place| Keyed { key: random.u64(..) >> random.u32(..shifts), place };
            let mut items: Vec<Keyed> = (0..len).map(keyed).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            sort_keyed(&mut items);
            assert_eq!(items, expected);
        }
    }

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
