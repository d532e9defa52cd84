//! Searching a tree of the images for the partners of each point.

use super::images::Images;
use super::lattice::Lattice;
use super::{NeighborList, Options, open_space, separation};
use crate::build::build_grove;
use crate::error::Result;
use crate::memory::{CheckedVec, try_zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::search::{BoxMatches, Search};
use crate::vector::{Vector, length};

/// The pairs that one thread writes out at a time.
const GRAIN: usize = 1 << 15;

pub(super) fn search(
    points: &[Vector],
    lattice: Lattice,
    cutoff: f64,
    Options { half, hook, .. }: &Options<'_>,
) -> Result<NeighborList> {
    let (images, cell) = (Images::new(points, lattice, cutoff)?, *lattice.vectors());
    let meter = Meter::uncounted(hook.as_ref(), points.len());
    let grove = build_grove(&images.rows()?, open_space()?, &meter)?;
    let search = hook.iter().fold(Search::new(&grove), Search::progress);

    // Squares above this are too near the cutoff to be trusted.
    let certain = (cutoff - images.error).max(0.0).powi(2);
    let choose = |row: usize, keys: &[f64], ids: &[u64], chosen: &mut Vec<u64>| {
        let own = images.ids.pack(row, [0; 3]);
        let (least, mut len) = (if *half { own } else { 0 }, chosen.len());
        chosen.checked_resize(len + ids.len(), 0);
        for (&key, &id) in keys.iter().zip(ids) {
            let is_near = key < certain || {
                let (other, shift) = images.seen_from(row, id);
                length(separation(points[row], points[other], shift, &cell)) <= cutoff
            };
            chosen[len] = id;
            len += usize::from(is_near & (id >= least) & (id != own));
        }
        chosen.truncate(len);
    };
    let queries = Rows::counted(images.wrapped.as_flattened(), 3);
    let found = search.choose_within(&queries, cutoff + images.error, &choose)?;
    drop(search);
    drop(grove);
    unpack(found, &images, cell, &Meter::finished(hook.as_ref(), points.len()))
}

/// Turns the rows of image ids into the columns of a list. The ids become `j` in place.
fn unpack(
    BoxMatches { offsets, ids: mut j }: BoxMatches,
    images: &Images,
    cell: [Vector; 3],
    meter: &Meter<'_>,
) -> Result<NeighborList> {
    let (mut i, mut shifts) = (try_zeroed(j.len(), 1)?, try_zeroed(j.len(), 1)?);
    let tasks = i.chunks_mut(GRAIN).zip(j.chunks_mut(GRAIN)).zip(shifts.chunks_mut(GRAIN));
    parallel::try_for_each(tasks.enumerate(), |(task, ((i, j), shifts))| {
        let (first, mut start) = (task * GRAIN, 0);
        let mut row = offsets.partition_point(|&offset| offset <= first) - 1;
        while start < j.len() {
            let end = j.len().min(offsets[row + 1] - first);
            i[start..end].fill(row as u64);
            for (j, shift) in j[start..end].iter_mut().zip(&mut shifts[start..end]) {
                let (other, seen) = images.seen_from(row, *j);
                (*j, *shift) = (other as u64, seen);
            }
            (row, start) = (row + 1, end);
        }
        meter.advance(0)
    })?;
    Ok(NeighborList { i, j, shifts, cell })
}
