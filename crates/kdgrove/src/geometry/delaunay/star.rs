//! The edges and triangles around each site of a mesh, in order.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{DelaunayGraph, GRAIN};
use crate::error::Result;
use crate::geometry::predicates::incircle;
use crate::kernel::memory::into_atomic;
use crate::memory::{CheckedVec, copied};
use crate::parallel;
use crate::parallel::UnionFind;
use crate::progress::Meter;

const NONE: u32 = u32::MAX;

/// A mesh that can be read site by site. Sites that are close in number are close in space.
pub(crate) struct Stars<'a> {
    mesh: &'a DelaunayGraph,
    /// A half that leaves each site. On the hull it is the first in counter-clockwise order.
    first: Vec<AtomicU32>,
    /// Joins the triangles that have one circumcircle, if any do, each known by its lowest half.
    cocircular: Option<UnionFind>,
    /// If there are no triangles, all halves, in the order of the sites that they leave.
    chain: Vec<u32>,
}

/// An edge from a site.
#[derive(Clone, Copy)]
pub(crate) struct Spoke {
    pub(crate) neighbor: [f64; 2],
    /// The face on its left, unless that is the outside. Triangles with one circumcircle are one face.
    pub(crate) face: Option<u32>,
}

impl<'a> Stars<'a> {
    pub(crate) fn new(mesh: &'a DelaunayGraph, meter: &Meter<'_>) -> Result<Self> {
        let first = into_atomic(parallel::tabulate(mesh.sites.len(), GRAIN, |_| NONE));
        let origin = |half: u32| mesh.halves[half as usize].origin as usize;
        let ties = parallel::try_map(parallel::ranges(mesh.halves.len() / 2, GRAIN), |pairs| {
            let mut ties = Vec::new();
            for half in pairs.map(|pair| 2 * pair as u32) {
                if let (Some(left), Some(right)) = (mesh.inner(half), mesh.inner(half ^ 1)) {
                    first[left.origin as usize].store(half, Relaxed);
                    first[right.origin as usize].store(half ^ 1, Relaxed);
                    let (a, b) = (mesh.point(half), mesh.point(half ^ 1));
                    if incircle(a, b, mesh.point(left.previous), mesh.point(right.previous)).is_eq()
                    {
                        ties.checked_push(half);
                    }
                }
            }
            meter.advance(0).map(|()| ties)
        })?;
        let cocircular = ties.iter().any(|ties| !ties.is_empty()).then(|| {
            let faces = UnionFind::new(mesh.halves.len());
            parallel::for_each(&ties, |ties| {
                for &half in ties {
                    faces.join(mesh.owner(half), mesh.owner(half ^ 1));
                }
            });
            faces
        });
        let mut chain = Vec::new();
        if mesh.boundary.iter().any(|&half| mesh.inner(half ^ 1).is_some()) {
            mesh.boundary.iter().for_each(|&half| first[origin(half ^ 1)].store(half ^ 1, Relaxed));
        } else {
            chain = copied(&mesh.boundary);
            parallel::sort_by(&mut chain, |&a, &b| (origin(a), a).cmp(&(origin(b), b)));
        }
        Ok(Self { mesh, first, cocircular, chain })
    }

    /// The row and the point of a site, unless it is a copy.
    #[inline(always)]
    pub(crate) fn site(&self, site: usize) -> Option<(usize, [f64; 2])> {
        let site = self.mesh.sites[site];
        (site.original == site.row).then_some((site.row as usize, site.at))
    }

    /// Lists the edges from `site` that separate faces, counter-clockwise. If the outside is among
    /// the faces, it is the last. Where all sites are on a line, it is the only one.
    #[inline]
    pub(crate) fn around(&self, site: usize, spokes: &mut Vec<Spoke>) {
        let (mesh, first) = (self.mesh, self.first[site].load(Relaxed));
        spokes.clear();
        if first == NONE {
            let origin = |half: u32| mesh.halves[half as usize].origin as usize;
            let from = self.chain.partition_point(|&half| origin(half) < site);
            let own = self.chain[from..].iter().take_while(|&&half| origin(half) == site);
            spokes.extend(own.map(|&half| Spoke { neighbor: mesh.point(half ^ 1), face: None }));
            return;
        }
        let face = |half: u32| {
            let owner = mesh.inner(half).map(|_| mesh.owner(half))?;
            Some(self.cocircular.as_ref().map_or(owner, |faces| faces.find(owner)))
        };
        let (mut half, mut right) = (first, face(first ^ 1));
        loop {
            let left = face(half);
            if left != right {
                spokes.checked_push(Spoke { neighbor: mesh.point(half ^ 1), face: left });
            }
            (half, right) = (mesh.halves[half as usize].previous ^ 1, left);
            if left.is_none() || half == first {
                return;
            }
        }
    }

    /// Three corners of a face, counter-clockwise.
    #[inline(always)]
    pub(crate) fn corners(&self, face: u32) -> [[f64; 2]; 3] {
        let (mesh, half) = (self.mesh, self.mesh.halves[face as usize]);
        [mesh.point(face), mesh.point(half.next), mesh.point(half.previous)]
    }
}

impl DelaunayGraph {
    /// The point that `half` leaves.
    #[inline(always)]
    fn point(&self, half: u32) -> [f64; 2] {
        self.sites[self.halves[half as usize].origin as usize].at
    }

    /// The lowest half of the triangle on the left of `half`.
    #[inline(always)]
    fn owner(&self, half: u32) -> u32 {
        let own = self.halves[half as usize];
        half.min(own.next).min(own.previous)
    }
}
