//! One point for each cube of a grid.
//!
//! A cube's position is packed into 64 bits. Points are dealt into buckets by its hash, and each bucket
//! finds its winners in a table that fits in the cache. A grid too large for 64 bits, as around a
//! no-data value, is sorted instead.

use std::cmp::Ordering;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::kernel::memory::shared;
use crate::memory::{self, CheckedCollect, CheckedVec, filled, with_capacity, zeroed};
use crate::parallel::{self, ScratchPool, ranges, sort_by};
use crate::progress::Meter;
use crate::rows::{Rows, narrow};

/// The points of one task, and about the most of one bucket.
const GRAIN: usize = 1 << 15;

/// A task remembers the best point of 2^this cubes. The points of a scan come cube by cube, so most
/// of them lose there.
const RECENT_BITS: u32 = 10;

/// A point that may stand for its cube. The least wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    cube: u64,
    /// The bits of its squared distance from the center.
    key: u64,
    row: u64,
}

/// The rows that stand for the cubes of this `size`, ascending.
pub(super) fn representatives<T: Scalar>(
    rows: &Rows<'_, T>,
    size: f64,
    meter: &Meter<'_>,
) -> Result<Vec<u64>> {
    if !(size > 0.0 && size.is_finite()) {
        return Err(Error::argument("voxel", format!("must be above 0 and finite, not {size}")));
    } else if rows.len() == 0 {
        return Ok(Vec::new());
    }
    let bounds = rows
        .bounds(rows.width)
        .into_iter()
        .map(|(lo, hi)| [lo, hi].map(|end| (end / size).floor()));
    let bounds: Vec<[f64; 2]> = bounds.collect();
    let extreme = bounds.iter().flatten().fold(0.0, |most: f64, end| most.max(end.abs()));
    if extreme.is_infinite() {
        return Err(Error::argument(
            "voxel",
            format!("{size:e} is too small for these coordinates"),
        ));
    }
    // The first cube and the number of cubes on each axis.
    let grid = Vec::from_iter(bounds.iter().map(|&[lo, hi]| (lo as i64, (hi - lo + 1.0) as u64)));
    let cubes = grid.iter().try_fold(1_u64, |cubes, (_, side)| cubes.checked_mul(*side));

    let mut marks: Vec<u64> = zeroed(rows.len().div_ceil(64));
    let words = shared(&mut marks);
    let keep = |row: u64| _ = words[(row / 64) as usize].fetch_or(1 << (row % 64), Relaxed);
    if cubes.is_some() && extreme < 2_f64.powi(52) {
        by_hashing(rows, (size, &grid), meter, &keep)?;
    } else {
        by_sorting(rows, size, &keep);
    }
    let marked = |words: Range<usize>| {
        let mut kept =
            with_capacity(marks[words.clone()].iter().map(|word| word.count_ones() as usize).sum());
        for at in words {
            let rests =
                std::iter::successors(Some(marks[at]), |bits| Some(bits & bits.wrapping_sub(1)));
            kept.extend(
                rests
                    .take_while(|&bits| bits != 0)
                    .map(|bits| 64 * at as u64 + u64::from(bits.trailing_zeros())),
            );
        }
        kept
    };
    Ok(parallel::concat(parallel::map(ranges(marks.len(), GRAIN / 8), marked)))
}

/// The top `bits` of a cube's Fibonacci hash.
#[inline(always)]
fn hash(cube: u64, bits: u32) -> usize {
    (cube.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 1 >> (63 - bits)) as usize
}

#[inline(always)]
fn squared_offset(value: f64, cube: f64, size: f64) -> f64 {
    let offset = value - (cube + 0.5) * size;
    offset * offset
}

fn by_hashing<T: Scalar>(
    rows: &Rows<'_, T>,
    (size, grid): (f64, &[(i64, u64)]),
    meter: &Meter<'_>,
    keep: &(impl Fn(u64) + Sync),
) -> Result<()> {
    let bits = rows.len().div_ceil(GRAIN).next_power_of_two().ilog2().min(RECENT_BITS);
    let scratch = ScratchPool::new(Vec::new);
    let deal = |range: Range<usize>| {
        meter.advance(range.len())?;
        scratch.with(|left| {
            shortlist(rows, range, (size, grid), left);
            // A counting sort by bucket.
            let mut starts = filled((1 << bits) + 1, 0_u32);
            left.iter().for_each(|candidate| starts[hash(candidate.cube, bits)] += 1);
            (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
            let mut dealt = memory::copied(left);
            for &candidate in &*left {
                let start = &mut starts[hash(candidate.cube, bits)];
                *start -= 1;
                dealt[*start as usize] = candidate;
            }
            Ok((starts, dealt))
        })
    };
    let tasks = parallel::try_map(ranges(rows.len(), GRAIN), deal)?;
    let tables = ScratchPool::new(HashMap::<u64, (u64, u64)>::default);
    parallel::try_for_each(0..1 << bits, |bucket: usize| {
        let parts = tasks
            .iter()
            .map(|(starts, dealt)| &dealt[starts[bucket] as usize..starts[bucket + 1] as usize]);
        tables.with(|best| {
            for part in parts {
                if best.capacity() - best.len() < part.len() {
                    let bytes = 2 * (best.len() + part.len()) * size_of::<Candidate>();
                    memory::allocate(bytes, || best.try_reserve(part.len()).is_ok());
                }
                for &Candidate { cube, key, row } in part {
                    match best.entry(cube) {
                        Entry::Occupied(mut held) => *held.get_mut() = (key, row).min(*held.get()),
                        Entry::Vacant(free) => _ = free.insert((key, row)),
                    }
                }
            }
            best.drain().for_each(|(_, (_, row))| keep(row));
        });
        meter.advance(0)
    })
}

/// Replaces `left` with the points of `range`, less some that have lost to another of them.
fn shortlist<T: Scalar>(
    rows: &Rows<'_, T>,
    range: Range<usize>,
    (size, grid): (f64, &[(i64, u64)]),
    left: &mut Vec<Candidate>,
) {
    left.clear();
    left.checked_reserve(range.len());
    // Where in `left` a cube of each hash was last seen.
    let mut recent = [u32::MAX; 1 << RECENT_BITS];
    narrow!(rows.width, width => for row in range {
        let (mut cube, mut key) = (0, 0.0);
        for (value, &(first, side)) in rows.values[row * width..][..width].iter().zip(&grid[..width]) {
            // `floor` is a call where the processor is not known to have the instruction.
            let ratio = value.wide() / size;
            let floor = ratio as i64 - i64::from(ratio as i64 as f64 > ratio);
            cube = cube * side + (floor - first) as u64;
            key += squared_offset(value.wide(), floor as f64, size);
        }
        let (candidate, at) = (Candidate { cube, key: key.to_bits(), row: row as u64 }, &mut recent[hash(cube, RECENT_BITS)]);
        match left.get_mut(*at as usize).filter(|held| held.cube == cube) {
            Some(held) => *held = if candidate.key < held.key { candidate } else { *held },
            None => {
                *at = left.len() as u32;
                left.push(candidate);
            }
        }
    });
}

fn by_sorting<T: Scalar>(rows: &Rows<'_, T>, size: f64, keep: &impl Fn(u64)) {
    let cubes = rows.slice(0..rows.len()).map(rows.width + 1, |point, cube: &mut [f64]| {
        let mut key = 0.0;
        for (value, cube) in point.iter().zip(&mut *cube) {
            *cube = (value.wide() / size).floor();
            key += squared_offset(value.wide(), *cube, size);
        }
        cube[point.len()] = key;
    });
    let mut order = (0..rows.len()).checked_collect();
    sort_by(&mut order, |&a, &b| {
        cubes.row(a).partial_cmp(cubes.row(b)).unwrap_or(Ordering::Equal).then(a.cmp(&b))
    });
    let cube = |row: usize| &cubes.row(row)[..rows.width];
    order.chunk_by(|&a, &b| cube(a) == cube(b)).for_each(|rows| keep(rows[0] as u64));
}
