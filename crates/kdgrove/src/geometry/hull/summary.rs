//! A hull as callers get it: by ids, in one order, and measured.
//!
//! The volume is a sum of simplices that are none of them negative and each good to 12 digits, so
//! it is as good however thin the hull is. Sums are in fixed point, which makes their order moot.

use super::faces::start_at_smallest;
use super::{FACETS, GRAIN, Hull, at, distinct, is_sparse};
use crate::error::Result;
use crate::geometry::exact::value;
use crate::kernel::radix::{Keyed, sort_keyed};
use crate::memory::{CheckedCollect, zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::{Ids, Rows};
use crate::vector::{from_fn, hypot};

pub(super) fn of_polygon(rows: &Rows<'_, f64>, ring: &[u32], meter: &Meter<'_>) -> Result<Hull> {
    // From here on, a vertex is known by its place in the ring.
    let gathered = rows.select(ring, |&position| position as usize);
    let (points, ids) = (gathered.values.as_chunks::<2>().0, &gathered.ids);
    let mut ring = (0..ring.len() as u32).checked_collect();
    start_at_smallest(&mut ring, ids);
    let count = if ring.len() > 2 { ring.len() } else { ring.len() / 2 };
    let edges =
        parallel::tabulate(count, GRAIN, |k| [ring[k], *ring.get(k + 1).unwrap_or(&ring[0])]);
    let [volume, area] = total(&edges, meter, |&[a, b]| {
        let [a, b, apex] = at(points, [a, b, ring[0]]);
        [triangle_area([a, b, apex], 0, 1), hypot((0..2).map(|axis| b[axis] - a[axis]))]
    })?;
    let (vertices, facets) = (ids_of(&ring, ids), ids_of(edges.as_flattened(), ids));
    Ok(Hull { vertices, facets, dim: 2, rank: ring.len().clamp(1, 3) - 1, volume, area })
}

/// Without `triangles`, the hull is the `simplex`.
pub(super) fn of_polyhedron(
    points: &[[f64; 3]],
    ids: &Ids<'_>,
    simplex: &[u32],
    mut triangles: Vec<[u32; 3]>,
    meter: &Meter<'_>,
) -> Result<Hull> {
    let corners = if triangles.is_empty() { simplex } else { triangles.as_flattened() };
    let mut order = distinct(corners, points.len());
    parallel::sort_by(&mut order, |&a, &b| ids.get(a as usize).cmp(&ids.get(b as usize)));
    // From here on, a vertex is known by its place in that order.
    let vertices = ids_of(&order, ids);
    let places = (!is_sparse(corners.len(), points.len())).then(|| {
        let mut places = zeroed::<u32>(points.len());
        (0..).zip(&order).for_each(|(place, &position)| places[position as usize] = place);
        places
    });
    let place = |position: usize| match &places {
        Some(places) => u64::from(places[position]),
        None => vertices.partition_point(|&id| id < ids.get(position)) as u64,
    };
    let mut keyed: Vec<Keyed> = zeroed(triangles.len());
    let tasks = triangles.chunks_mut(FACETS).zip(keyed.chunks_mut(FACETS));
    parallel::for_each(tasks, |(triangles, keyed)| {
        for (triangle, keyed) in triangles.iter_mut().zip(keyed) {
            start_at_smallest(triangle, ids);
            let [a, b, c] = from_fn(|k| place(triangle[k] as usize));
            *keyed = Keyed { key: a << 32 | b, place: c };
        }
    });
    sort_keyed(&mut keyed);
    let named = |facet: usize| -> [u64; 3] {
        let keyed = keyed[facet];
        let places = [keyed.key >> 32, keyed.key & u64::from(u32::MAX), keyed.place];
        from_fn(|k| vertices[places[k] as usize])
    };
    let facets = parallel::tabulate(keyed.len(), GRAIN, named).into_flattened();

    let rank = simplex.len().saturating_sub(1);
    let [volume, area] = total(&triangles, meter, |&triangle| {
        let corners = at(points, triangle);
        let normal = [
            triangle_area(corners, 0, 1),
            triangle_area(corners, 1, 2),
            triangle_area(corners, 2, 0),
        ];
        let volume =
            if rank == 3 { parallelepiped(corners, points[order[0] as usize]) } else { 0.0 };
        [volume, hypot(normal.into_iter())]
    })?;
    Ok(Hull { vertices, facets, dim: 3, rank, volume: volume / 6.0, area })
}

fn ids_of(positions: &[u32], ids: &Ids<'_>) -> Vec<u64> {
    parallel::tabulate(positions.len(), GRAIN, |k| ids.get(positions[k] as usize))
}

/// Sums the two measures of `facets`, which are not negative.
fn total<F: Sync>(
    facets: &[F],
    meter: &Meter<'_>,
    measure: impl Fn(&F) -> [f64; 2] + Sync,
) -> Result<[f64; 2]> {
    let of_run = |run: &[F]| meter.advance(0).map(|()| run.iter().map(&measure).checked_collect());
    let runs = parallel::try_map(facets.chunks(FACETS), of_run)?;
    Ok([0, 1].map(|which| {
        let largest_of =
            |run: &Vec<[f64; 2]>| run.iter().map(|terms| terms[which]).fold(0.0, f64::max);
        let largest = parallel::map(&runs, largest_of).into_iter().fold(0.0, f64::max);
        // There are under 2^32 terms, so 95 bits for the largest leave room for their sum.
        let unit = libm::frexp(largest).1 - 95;
        let fixed = |terms: &[f64; 2]| libm::scalbn(terms[which], -unit) as u128;
        let sum_of = |run: &Vec<[f64; 2]>| run.iter().map(fixed).sum::<u128>();
        let sum = || parallel::map(&runs, sum_of).into_iter().sum::<u128>();
        if largest.is_finite() { libm::scalbn(sum() as f64, unit) } else { largest }
    }))
}

/// The signed area of a triangle in its projection onto the axes `x` and `y`.
#[inline(always)]
pub(crate) fn triangle_area<const D: usize>([a, b, c]: [[f64; D]; 3], x: usize, y: usize) -> f64 {
    value!(|n| (n(b[x]) - n(a[x])) * (n(c[y]) - n(a[y])) - (n(b[y]) - n(a[y])) * (n(c[x]) - n(a[x])))
        / 2.0
}

/// Six times the volume between a facet and a point below it.
#[inline(always)]
pub(crate) fn parallelepiped([a, b, c]: [[f64; 3]; 3], below: [f64; 3]) -> f64 {
    value!(|n| {
        let to = |point: [f64; 3], axis: usize| n(point[axis]) - n(a[axis]);
        let term = |x, y, z| (to(c, x) * to(b, y) - to(c, y) * to(b, x)) * to(below, z);
        term(0, 1, 2) + term(1, 2, 0) + term(2, 0, 1)
    })
}
