//! From the slots of a mesh, whose order the threads have decided, to the one list of its tetrahedra.
//!
//! They are sorted by their sites, which are in Morton order. Each array is freed as soon as it can be.

use std::sync::atomic::Ordering::Relaxed;

use super::mesh::TetrahedralMesh;
use super::sites::{INFINITE, Site3d};
use super::{GRAIN, Tetrahedralization};
use crate::error::Result;
use crate::kernel::memory::shared_u32;
use crate::memory::{CheckedVec, zeroed};
use crate::parallel::{self, ranges, tabulate};
use crate::progress::Meter;
use crate::vector::from_fn;

/// Like `array::map`, which the compiler leaves as a call here.
#[inline(always)]
fn each<T: Copy>(values: [T; 4], change: impl Fn(T) -> u32) -> [u32; 4] {
    from_fn(|at| change(values[at]))
}

fn is_finite(corners: &[u32; 4]) -> bool {
    corners[0] != INFINITE && corners[3] != INFINITE
}

/// The even permutation that puts the smallest of `ids` first, and the next smallest second.
#[inline(always)]
fn canonical(ids: [u32; 4]) -> [usize; 4] {
    const WITH_FIRST: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];
    let tagged = |at: usize, tag: usize| u64::from(ids[at]) << 2 | tag as u64;
    let first = (tagged(0, 0).min(tagged(1, 1)).min(tagged(2, 2)).min(tagged(3, 3)) % 4) as usize;
    let [a, b, c] = WITH_FIRST[first];
    let second = (tagged(a, 0).min(tagged(b, 1)).min(tagged(c, 2)) % 4) as usize;
    let rest = [a, b, c, a, b, c];
    [first, rest[second], rest[second + 1], rest[second + 2]]
}

pub(super) fn list(
    mesh: TetrahedralMesh,
    sites: Vec<Site3d>,
    meter: &Meter<'_>,
) -> Result<Tetrahedralization> {
    let (mut corners, mut neighbors) = mesh.into_arrays();
    let ids = tabulate(sites.len(), GRAIN, |site| sites[site].id);
    drop(sites);

    // A counting sort by the least site, which also puts the corners in order.
    let mut ends = zeroed::<u32>(ids.len());
    let (counts, least) =
        (shared_u32(&mut ends), |&[a, b, c, d]: &[u32; 4]| a.min(b).min(c.min(d)) as usize);
    parallel::try_for_each(
        corners.chunks_mut(GRAIN).zip(neighbors.chunks_mut(GRAIN)),
        |(corners, neighbors)| {
            for (corners, neighbors) in
                corners.iter_mut().zip(neighbors).filter(|(corners, _)| is_finite(corners))
            {
                let order = canonical(corners.map(|site| ids[site as usize]));
                (*corners, *neighbors) =
                    (each(order, |at| corners[at]), each(order, |at| neighbors[at] / 4));
                counts[least(corners)].fetch_add(1, Relaxed);
            }
            meter.advance(0)
        },
    )?;
    let total = ends.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
    let mut order = zeroed::<u32>(total as usize);
    let (next, places) = (shared_u32(&mut ends), shared_u32(&mut order));
    parallel::for_each(ranges(corners.len(), GRAIN), |slots| {
        for slot in slots.filter(|&slot| is_finite(&corners[slot])) {
            places[next[least(&corners[slot])].fetch_add(1, Relaxed) as usize]
                .store(slot as u32, Relaxed);
        }
    });

    // The complement of each slot's position, so that zero stands for an infinite tetrahedron.
    let mut positions = zeroed::<u32>(corners.len());
    let (marks, start) = (shared_u32(&mut positions), |site: usize| ends[site.max(1) - 1] as usize);
    let tasks = || ranges(ends.len(), GRAIN / 8);
    let lengths = tasks().map(|sites| start(sites.end) - start(sites.start));
    parallel::try_for_each(tasks().zip(parallel::split(&mut order, lengths)), |(sites, order)| {
        let (mut keyed, first) = (Vec::<u128>::new(), start(sites.start));
        for site in sites {
            let own = &mut order[start(site) - first..ends[site] as usize - first];
            // No two tetrahedra have the same facet opposite to their last corner, in the same turn.
            let key = |&slot: &u32| {
                corners[slot as usize][..3]
                    .iter()
                    .chain([&slot])
                    .fold(0, |key, &word| key << 32 | u128::from(word))
            };
            keyed.clear();
            keyed.checked_extend(own.iter().map(key));
            keyed.sort_unstable();
            for ((position, slot), &key) in (start(site) as u32..).zip(own).zip(&keyed) {
                *slot = key as u32;
                marks[*slot as usize].store(!position, Relaxed);
            }
        }
        meter.advance(0)
    })?;

    let of = |array: &[[u32; 4]], at: usize| array[order[at] as usize];
    let adjacent = tabulate(order.len(), GRAIN, |at| {
        each(of(&neighbors, at), |slot| !positions[slot as usize])
    });
    drop((neighbors, positions));
    meter.advance(0)?;
    let tetrahedra =
        tabulate(order.len(), GRAIN, |at| each(of(&corners, at), |site| ids[site as usize]));
    Ok(Tetrahedralization { tetrahedra, neighbors: adjacent })
}
