//! Alpha shapes (Edelsbrunner, Kirkpatrick and Seidel, 1983): the Delaunay simplices whose
//! circumradius is at most a limit, and their boundary.

mod rings;

use super::exact::sign;
use super::hull::summary::{parallelepiped, triangle_area};
use super::{Options, Tetrahedralization, delaunay, tetrahedra};
use crate::error::{Error, Result};
use crate::memory::{CheckedVec, try_zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;
use crate::vector::from_fn;

/// An alpha shape in the plane.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AlphaShape {
    /// The ids of the corners of each triangle, counter-clockwise from the smallest.
    pub triangles: Vec<[u64; 3]>,
    /// The union of the triangles, in ascending order. Together they are a valid multipolygon in the
    /// sense of the OGC's Simple Features: rings are simple, and meet only at corners.
    pub polygons: Vec<Polygon>,
    /// The area of the triangles.
    pub area: f64,
}

/// Triangles of an [`AlphaShape`] that are connected through their edges. A ring starts at its
/// smallest id, which is not repeated at its end.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Polygon {
    /// The ids of the outer ring, counter-clockwise.
    pub exterior: Vec<u64>,
    /// The ids of each inner ring, clockwise. The rings are in ascending order.
    pub holes: Vec<Vec<u64>>,
}

/// An alpha shape in 3D.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AlphaSolid {
    /// The ids of the corners of the boundary's triangles, in ascending order, each from its smallest
    /// id and counter-clockwise as seen from outside.
    pub facets: Vec<[u64; 3]>,
    /// What the facets enclose.
    pub volume: f64,
}

/// The simplices that one thread takes at a time.
const GRAIN: usize = 1 << 12;

/// The facet opposite to each corner of a tetrahedron, counter-clockwise from outside. Corners 0 and 1
/// have the smallest ids, so each starts at its smallest.
const FACETS: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];

pub(super) fn shape(options: &Options<'_>, points: Points<'_>, radius: f64) -> Result<AlphaShape> {
    check(radius)?;
    let (mesh, values) = (delaunay::triangulate(options, (&points).into())?, points.to_f64());
    let (points, all) = (values.as_chunks::<2>().0, &mesh.triangles);
    let meter = &Meter::new(options.hook.as_ref(), all.len());
    let (kept, area) = select(all, meter, |triangle| {
        let corners = from_fn(|k| points[triangle[k] as usize]);
        circle_fits(corners, radius).then(|| triangle_area(corners, 0, 1))
    })?;
    let polygons = rings::polygons(points, &mesh, &kept, meter)?;
    let triangles = parallel::filter_map(all.len(), GRAIN, |k| kept[k].then_some(all[k]));
    Ok(AlphaShape { triangles, polygons, area })
}

pub(super) fn solid(options: &Options<'_>, points: Points<'_>, radius: f64) -> Result<AlphaSolid> {
    check(radius)?;
    let (mesh, values) = (tetrahedra::triangulate(options, (&points).into())?, points.to_f64());
    let (points, all) = (values.as_chunks::<3>().0, &mesh.tetrahedra);
    let meter = &Meter::new(options.hook.as_ref(), all.len());
    let (kept, volume) = select(all, meter, |tetrahedron| {
        let corners @ [a, b, c, d] = from_fn(|k| points[tetrahedron[k] as usize]);
        sphere_fits(corners, radius).then(|| parallelepiped([a, c, b], d))
    })?;
    let mut facets =
        parallel::concat(parallel::try_map(parallel::ranges(all.len(), GRAIN), |own| {
            let mut facets = Vec::new();
            for k in own.filter(|&k| kept[k]) {
                for (facet, other) in FACETS.into_iter().zip(mesh.neighbors[k]) {
                    if other == Tetrahedralization::MISSING || !kept[other as usize] {
                        facets.checked_push(facet.map(|corner| u64::from(all[k][corner])));
                    }
                }
            }
            meter.advance(0).map(|()| facets)
        })?);
    parallel::sort(&mut facets);
    Ok(AlphaSolid { facets, volume: volume / 6.0 })
}

fn check(radius: f64) -> Result<()> {
    if radius >= 0.0 {
        return Ok(());
    }
    Err(Error::argument("radius", format!("must be zero or more, not {radius}")))
}

/// Which of `simplices` `measure` keeps, and the sum of what it gives for those.
fn select<S: Sync>(
    simplices: &[S],
    meter: &Meter<'_>,
    measure: impl Fn(&S) -> Option<f64> + Sync,
) -> Result<(Vec<bool>, f64)> {
    let mut kept = try_zeroed::<bool>(simplices.len(), 1)?;
    let sums =
        parallel::try_map(simplices.chunks(GRAIN).zip(kept.chunks_mut(GRAIN)), |(own, kept)| {
            let mut sum = 0.0;
            for (size, kept) in own.iter().map(&measure).zip(kept) {
                (*kept, sum) = (size.is_some(), sum + size.unwrap_or(0.0));
            }
            meter.advance(own.len()).map(|()| sum)
        })?;
    Ok((kept, sums.iter().fold(0.0, |total, sum| total + sum)))
}

/// Whether the circumradius, which is the product of the sides over four times the area, is at most `radius`.
fn circle_fits([a, b, c]: [[f64; 2]; 3], radius: f64) -> bool {
    radius == f64::INFINITY
        || sign!(|n| {
            let side = |p: [f64; 2], q: [f64; 2], axis: usize| n(q[axis]) - n(p[axis]);
            let square = |p, q| side(p, q, 0).square() + side(p, q, 1).square();
            let cross = side(a, b, 0) * side(a, c, 1) - side(a, b, 1) * side(a, c, 0);
            (n(2.0) * n(radius) * cross).square() - square(a, b) * square(b, c) * square(c, a)
        })
        .is_ge()
}

/// Whether the circumradius is at most `radius`. With edges u, v and w from one corner, the center is
/// at (u² v × w + v² w × u + w² u × v) / (2 u · v × w).
fn sphere_fits(corners: [[f64; 3]; 4], radius: f64) -> bool {
    radius == f64::INFINITY
        || sign!(|n| {
            let edge =
                |k: usize, axis: usize| n(corners[1 + k % 3][axis % 3]) - n(corners[0][axis % 3]);
            let cross = |k: usize, x: usize| {
                edge(k + 1, x + 1) * edge(k + 2, x + 2) - edge(k + 1, x + 2) * edge(k + 2, x + 1)
            };
            let square = |k| edge(k, 0).square() + edge(k, 1).square() + edge(k, 2).square();
            let center =
                |x| square(0) * cross(0, x) + square(1) * cross(1, x) + square(2) * cross(2, x);
            let volume =
                edge(0, 0) * cross(0, 0) + edge(0, 1) * cross(0, 1) + edge(0, 2) * cross(0, 2);
            (n(2.0) * n(radius) * volume).square()
                - (center(0).square() + center(1).square() + center(2).square())
        })
        .is_ge()
}
