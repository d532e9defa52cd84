//! From the edges of a mesh to its triangles and their neighbors.
//!
//! A triangle belongs to the lowest of its three halves, and triangles are numbered in the order of
//! their owners. A bit for each half then gives any triangle's number without a table of them.

use super::{DelaunayGraph, Half, Triangulation};
use crate::error::Result;
use crate::kernel::WORD;
use crate::kernel::ones;
use crate::memory::{CheckedCollect, try_zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Ids;

/// The words of bits that one thread takes at a time.
const GRAIN: usize = 256;

impl DelaunayGraph {
    pub(super) fn faces(&self, ids: &Ids<'_>, meter: &Meter<'_>) -> Result<Triangulation> {
        let owners = parallel::tabulate(self.halves.len().div_ceil(WORD), GRAIN, |word| {
            owners(word * WORD, &self.halves[word * WORD..self.halves.len().min((word + 1) * WORD)])
        });
        let mut count = 0;
        let count_on = |bits: &u64| {
            count += bits.count_ones();
            count - bits.count_ones()
        };
        let before = owners.iter().map(count_on).checked_collect();
        let triangle_of = |number: u32| {
            self.inner(number).map_or(Triangulation::MISSING, |half| {
                let owner = number.min(half.next).min(half.previous) as usize;
                let lower = owners[owner / WORD] & ((1 << (owner % WORD)) - 1);
                u64::from(before[owner / WORD] + lower.count_ones())
            })
        };

        let mut triangles = try_zeroed::<[u64; 3]>(count as usize, 1)?;
        let mut neighbors = try_zeroed::<[u64; 3]>(count as usize, 1)?;
        let start = |word: usize| before.get(word).map_or(count, |&start| start) as usize;
        let lengths = || {
            parallel::ranges(owners.len(), GRAIN).map(|words| start(words.end) - start(words.start))
        };
        let shares = parallel::split(&mut triangles, lengths())
            .zip(parallel::split(&mut neighbors, lengths()));
        let tasks = owners.chunks(GRAIN).enumerate().zip(shares);
        parallel::try_for_each(tasks, |((task, words), (triangles, neighbors))| {
            let owners = (task * GRAIN..)
                .zip(words)
                .flat_map(|(word, &bits)| ones(bits).map(move |bit| (word * WORD + bit) as u32));
            for (owner, (triangle, neighbors)) in owners.zip(triangles.iter_mut().zip(neighbors)) {
                let Half { next, previous, .. } = self.halves[owner as usize];
                let sides = [owner, next, previous, owner, next];
                let rows = [self.row(owner), self.row(next), self.row(previous)];
                let least = rows[0].min(rows[1]).min(rows[2]);
                let first = usize::from(rows[1] == least) + 2 * usize::from(rows[2] == least);
                let [a, b, c] = [sides[first], sides[first + 1], sides[first + 2]];
                let id = |side| ids.get(self.row(side) as usize);
                *triangle = [id(a), id(b), id(c)];
                *neighbors = [triangle_of(b ^ 1), triangle_of(c ^ 1), triangle_of(a ^ 1)];
            }
            meter.advance(0)
        })?;
        Ok(Triangulation { triangles, neighbors })
    }
}

/// A bit for each of `halves`, numbered from `first`, that owns a triangle.
fn owners(first: usize, halves: &[Half]) -> u64 {
    halves.iter().enumerate().fold(0, |bits, (bit, half)| {
        bits | u64::from(first + bit < half.next.min(half.previous) as usize) << bit
    })
}
