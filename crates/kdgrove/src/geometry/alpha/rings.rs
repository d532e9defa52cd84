//! From a set of triangles to valid polygons.
//!
//! A polygon is a set of triangles that are connected through their edges. A walk along its boundary
//! turns around each corner through its own triangles, and is cut into simple rings wherever it comes
//! back to a corner. The interior is connected, so exactly one of them is counter-clockwise.

use super::{GRAIN, Polygon};
use crate::error::Result;
use crate::geometry::Triangulation;
use crate::geometry::predicates::orient2d;
use crate::memory::{CheckedVec, copied, zeroed};
use crate::parallel;
use crate::parallel::UnionFind;
use crate::progress::Meter;

/// A triangle, and the corner that one of its edges leaves counter-clockwise.
type HalfEdge = (usize, usize);

pub(super) fn polygons(
    points: &[[f64; 2]],
    mesh: &Triangulation,
    kept: &[bool],
    meter: &Meter<'_>,
) -> Result<Vec<Polygon>> {
    let origin = |(triangle, corner): HalfEdge| mesh.triangles[triangle][corner];
    let across = |(triangle, corner): HalfEdge| {
        let other = mesh.neighbors[triangle][(corner + 2) % 3];
        (other != Triangulation::MISSING && kept[other as usize]).then_some(other as usize)
    };
    let next = |(triangle, corner): HalfEdge| {
        let mut edge = (triangle, (corner + 1) % 3);
        let pivot = origin(edge);
        while let Some(other) = across(edge) {
            edge = (
                other,
                usize::from(origin((other, 1)) == pivot)
                    + 2 * usize::from(origin((other, 2)) == pivot),
            );
        }
        edge
    };

    let components = UnionFind::new(kept.len());
    let boundary = parallel::try_map(parallel::ranges(kept.len(), GRAIN), |triangles| {
        let mut boundary = Vec::new();
        for edge in triangles.filter(|&k| kept[k]).flat_map(|k| [(k, 0), (k, 1), (k, 2)]) {
            match across(edge) {
                None => boundary.checked_push(edge),
                Some(other) if other < edge.0 => _ = components.join(other as u32, edge.0 as u32),
                Some(_) => {}
            }
        }
        meter.advance(0).map(|()| boundary)
    })?;

    // Places count from 1, so that 0 is none: of each point in `path`, and of each component's polygon.
    let (mut in_path, mut in_polygons) = (zeroed::<u32>(points.len()), zeroed::<u32>(kept.len()));
    let (mut walked, mut steps) = (zeroed::<[bool; 3]>(kept.len()), 0);
    let (mut polygons, mut path) = (Vec::<Polygon>::new(), Vec::<u64>::new());
    for mut edge in boundary.into_iter().flatten() {
        if walked[edge.0][edge.1] {
            continue;
        }
        let polygon = &mut in_polygons[components.find(edge.0 as u32) as usize];
        if *polygon == 0 {
            polygons.checked_push(Polygon::default());
            *polygon = polygons.len() as u32;
        }
        loop {
            let corner = origin(edge);
            if let Some(start) = (in_path[corner as usize] as usize).checked_sub(1) {
                path[start..].iter().for_each(|&id| in_path[id as usize] = 0);
                polygons[*polygon as usize - 1].add(copied(&path[start..]), points);
                path.truncate(start);
            }
            if std::mem::replace(&mut walked[edge.0][edge.1], true) {
                break;
            }
            path.checked_push(corner);
            (in_path[corner as usize], edge) = (path.len() as u32, next(edge));
            steps += 1;
            if steps % GRAIN == 0 {
                meter.advance(0)?;
            }
        }
    }
    polygons.iter_mut().for_each(|polygon| polygon.holes.sort_unstable());
    polygons.sort_unstable();
    Ok(polygons)
}

impl Polygon {
    /// Takes a simple ring as its exterior or as a hole.
    fn add(&mut self, mut ring: Vec<u64>, points: &[[f64; 2]]) {
        let (count, at) = (ring.len(), |k: usize| points[ring[k % ring.len()] as usize]);
        // A ring is convex at its least point, so the turn there is that of the whole.
        let least = (1..count).fold(0, |least, k| if at(k) < at(least) { k } else { least });
        let is_exterior = orient2d(at(least + count - 1), at(least), at(least + 1)).is_gt();
        let smallest = (0..count).min_by_key(|&k| ring[k]).unwrap_or(0);
        ring.rotate_left(smallest);
        if is_exterior {
            self.exterior = ring;
        } else {
            self.holes.checked_push(ring);
        }
    }
}
