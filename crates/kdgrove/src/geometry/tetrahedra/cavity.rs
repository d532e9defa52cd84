//! Inserting one point (Bowyer, 1981; Watson, 1981): the tetrahedra whose spheres hold it make a
//! cavity, and each facet around the cavity is joined to the point.
//!
//! A thread removes only tetrahedra whose finite corners all lie in its part, and walks only across
//! facets with a corner in it. No other thread removes a tetrahedron that has such a corner, so all
//! that it reads stays as it is.

use std::sync::atomic::Ordering::Relaxed;

use super::Start;
use super::mesh::Shared;
use super::sites::{INFINITE, Site};
use crate::geometry::predicates::{Plane, Tetrahedron};
use crate::memory::{CheckedVec, zeroed};

/// Marks the first corner of a tetrahedron in the cavity.
const IN_CAVITY: u32 = 1 << 31;

/// The facet opposite to each corner, such that a point in the corner's place, put before them, keeps
/// the orientation. An infinite corner stays last.
const FACETS: [[usize; 3]; 4] = [[1, 2, 3], [2, 0, 3], [0, 1, 3], [1, 0, 2]];

/// New tetrahedra find each other in a table of edges if the cavity has at most so many sites.
const SIDE: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Inserted,
    /// The walk or the cavity has left the thread's part.
    Foreign,
    /// The mesh has no more slots.
    Full,
}

/// A facet around the cavity.
#[derive(Clone, Copy)]
struct Wall {
    corners: [u32; 3],
    /// The same facet, as the tetrahedron outside has it.
    outer: u32,
}

/// What one thread keeps from one insertion to the next.
pub(super) struct Inserter {
    part: Option<u32>,
    start: Start,
    /// The slots of the cavity, and in the end those of the new tetrahedra.
    cavity: Vec<u32>,
    walls: Vec<Wall>,
    vacant: Vec<u32>,
    /// For each directed edge between two labels, the new facet on its left.
    edges: Vec<[u32; SIDE]>,
}

impl Inserter {
    pub(super) fn new() -> Self {
        let (cavity, walls, vacant) = Default::default();
        let start = Start { slot: 0, is_found: false };
        Self { part: None, start, cavity, walls, vacant, edges: zeroed(SIDE) }
    }

    /// Begins an attempt in `part`, or in all of space.
    pub(super) fn begin(&mut self, start: Start, part: Option<u32>) {
        (self.start, self.part) = (start, part);
    }

    /// Inserts `site`, or changes nothing.
    pub(super) fn insert(&mut self, mesh: &Shared<'_>, sites: &[Site], site: u32) -> Outcome {
        let new = &sites[site as usize];
        let Some(slot) = self.locate(mesh, sites, new.at) else { return Outcome::Foreign };
        let outcome = match self.dig(mesh, sites, slot, new) {
            true => self.take_slots(mesh),
            false => Outcome::Foreign,
        };
        if outcome == Outcome::Inserted {
            self.fill(mesh, site);
        } else {
            for first in self.cavity.iter().map(|&slot| &mesh.corners[slot as usize][0]) {
                first.store(first.load(Relaxed) & !IN_CAVITY, Relaxed);
            }
        }
        outcome
    }

    #[inline(always)]
    fn owns(&self, sites: &[Site], site: u32) -> bool {
        self.part.is_none_or(|part| sites[site as usize].part == part || site == INFINITE)
    }

    /// Walks to a tetrahedron that holds `point`, or to an infinite one whose facet it lies beyond.
    /// In a Delaunay triangulation such a walk cannot circle (Edelsbrunner, 1990).
    fn locate(&mut self, mesh: &Shared<'_>, sites: &[Site], point: [f64; 3]) -> Option<u32> {
        let mut slot = self.start.is_found.then_some(self.start.slot)?;
        if mesh.corners_of(slot)[3] == INFINITE {
            slot = mesh.across(4 * slot + 3) / 4;
        }
        loop {
            let corners = mesh.corners_of(slot);
            self.start.slot = slot;
            let finite =
                (corners[3] != INFINITE).then(|| Tetrahedron::new(places(sites, corners), point));
            let Some(exit) = finite.and_then(|tetrahedron| tetrahedron.exit()) else {
                return corners.iter().all(|&site| self.owns(sites, site)).then_some(slot);
            };
            if !FACETS[exit].iter().any(|&corner| self.owns(sites, corners[corner])) {
                return None;
            }
            slot = mesh.across(4 * slot + exit as u32) / 4;
        }
    }

    /// Finds the cavity of `new`, from one `slot` in it. Returns whether it lies in the part.
    fn dig(&mut self, mesh: &Shared<'_>, sites: &[Site], slot: u32, new: &Site) -> bool {
        let enter = |slot: u32, first: u32| {
            mesh.corners[slot as usize][0].store(first | IN_CAVITY, Relaxed)
        };
        self.cavity.clear();
        self.walls.clear();
        self.cavity.checked_push(slot);
        enter(slot, mesh.corners_of(slot)[0]);
        let mut next = 0;
        while let Some(&slot) = self.cavity.get(next) {
            let mut own = mesh.corners_of(slot);
            own[0] &= !IN_CAVITY;
            for (facet, [a, b, c]) in (4 * slot..).zip(FACETS) {
                let outer = mesh.across(facet);
                let corners = mesh.corners_of(outer / 4);
                if corners[0] & IN_CAVITY != 0 {
                    continue;
                } else if !conflicts(mesh, sites, outer / 4, corners, new) {
                    self.walls.checked_push(Wall { corners: [own[a], own[b], own[c]], outer });
                } else if self.owns(sites, corners[outer as usize % 4]) {
                    enter(outer / 4, corners[0]);
                    self.cavity.checked_push(outer / 4);
                } else {
                    return false;
                }
            }
            next += 1;
        }
        true
    }

    /// Leaves `cavity` with a slot for each wall.
    fn take_slots(&mut self, mesh: &Shared<'_>) -> Outcome {
        while self.cavity.len() + self.vacant.len() < self.walls.len() {
            let Some(block) = mesh.take_block() else { return Outcome::Full };
            self.vacant.checked_extend(block.rev());
        }
        while self.cavity.len() > self.walls.len() {
            let slot = self.cavity.pop().expect("there are some");
            mesh.corners[slot as usize][0].store(INFINITE, Relaxed);
            self.vacant.checked_push(slot);
        }
        let rest = self.vacant.len() - (self.walls.len() - self.cavity.len());
        self.cavity.checked_extend(self.vacant.drain(rest..).rev());
        Outcome::Inserted
    }

    /// Joins each wall to `site`, and the new tetrahedra to each other.
    fn fill(&mut self, mesh: &Shared<'_>, site: u32) {
        for (&slot, &Wall { corners: [a, b, c], outer }) in self.cavity.iter().zip(&self.walls) {
            let corners = mesh.corners[slot as usize].iter();
            corners.zip([site, a, b, c]).for_each(|(to, from)| to.store(from, Relaxed));
            mesh.neighbors[4 * slot as usize].store(outer, Relaxed);
            mesh.neighbors[outer as usize].store(4 * slot, Relaxed);
        }
        self.start.slot = self.cavity[0];
        // By Euler's formula, the walls have half as many corners as they are, and two more.
        if self.walls.len() / 2 + 4 <= SIDE {
            self.link_by_table(mesh)
        } else {
            self.link_by_sorting(mesh)
        }
    }

    fn link_by_table(&mut self, mesh: &Shared<'_>) {
        // A site's label counts only if `labelled` agrees, so labels need no clearing. All threads
        // write that of the infinite site, which therefore is not read.
        let (mut labelled, mut count) = ([INFINITE; SIDE], 1);
        let edges: &mut [[u32; SIDE]; SIDE] =
            (&mut self.edges[..]).try_into().expect("it is square");
        for (&slot, wall) in self.cavity.iter().zip(&mut self.walls) {
            for corner in &mut wall.corners {
                let stored = &mesh.labels[*corner as usize];
                let old =
                    if *corner == INFINITE { 0 } else { stored.load(Relaxed) as usize % SIDE };
                let is_new = labelled[old] != *corner;
                let label = std::hint::select_unpredictable(is_new, count % SIDE, old);
                (labelled[label], count) = (*corner, count + usize::from(is_new));
                stored.store(label as u32, Relaxed);
                *corner = label as u32;
            }
            let [a, b, c] = wall.corners.map(|label| label as usize % SIDE);
            (edges[b][c], edges[c][a], edges[a][b]) = (4 * slot + 1, 4 * slot + 2, 4 * slot + 3);
        }
        for (&slot, wall) in self.cavity.iter().zip(&self.walls) {
            let [a, b, c] = wall.corners.map(|label| label as usize % SIDE);
            let facets = mesh.neighbors[4 * slot as usize + 1..][..3].iter();
            facets
                .zip([edges[c][b], edges[a][c], edges[b][a]])
                .for_each(|(to, from)| to.store(from, Relaxed));
        }
    }

    #[cold]
    fn link_by_sorting(&self, mesh: &Shared<'_>) {
        let mut edges = Vec::new();
        for (&slot, &Wall { corners: [a, b, c], .. }) in self.cavity.iter().zip(&self.walls) {
            let facets = (4 * slot + 1..).zip([(b, c), (c, a), (a, b)]);
            edges.checked_extend(
                facets.map(|(facet, (from, to))| (from.min(to), from.max(to), facet)),
            );
        }
        edges.sort_unstable();
        for [(.., one), (.., other)] in edges.as_chunks().0 {
            mesh.neighbors[*one as usize].store(*other, Relaxed);
            mesh.neighbors[*other as usize].store(*one, Relaxed);
        }
    }
}

#[inline(always)]
fn places(sites: &[Site], [a, b, c, d]: [u32; 4]) -> [[f64; 3]; 4] {
    [sites[a as usize].at, sites[b as usize].at, sites[c as usize].at, sites[d as usize].at]
}

/// Whether the sphere of the tetrahedron in `slot`, which has these `corners`, holds `new`.
#[inline(always)]
fn conflicts(mesh: &Shared<'_>, sites: &[Site], slot: u32, corners: [u32; 4], new: &Site) -> bool {
    if corners[3] == INFINITE {
        return conflicts_outside(mesh, sites, slot, new);
    }
    let side = Tetrahedron::new(places(sites, corners), new.at).insphere();
    if side.is_eq() { breaks_tie_inwards(sites, corners, new) } else { side.is_gt() }
}

/// The sphere of an infinite tetrahedron is the space beyond its facet, and in the facet's plane the
/// circle, which the finite tetrahedron behind the facet shares.
#[inline(never)]
fn conflicts_outside(mesh: &Shared<'_>, sites: &[Site], slot: u32, new: &Site) -> bool {
    let [a, b, c, _] = places(sites, mesh.corners_of(slot));
    let side = Plane::new([a, b, c]).side(new.at);
    if side.is_ne() {
        return side.is_gt();
    }
    let inner = mesh.across(4 * slot + 3) / 4;
    conflicts(mesh, sites, inner, mesh.corners_of(inner).map(|site| site & !IN_CAVITY), new)
}

/// Decides for a point on the sphere as if each point were lifted from the paraboloid by a vanishing
/// amount, which is vastly more for a greater id (Devillers and Teillaud, 2011). No five points are then
/// on a sphere, and no tetrahedron is flat.
#[cold]
fn breaks_tie_inwards(sites: &[Site], corners: [u32; 4], new: &Site) -> bool {
    let tetrahedron = Tetrahedron::new(places(sites, corners), new.at);
    let (id, mut order) = (|corner: usize| sites[corners[corner] as usize].id, [0, 1, 2, 3]);
    order.sort_unstable_by_key(|&corner| std::cmp::Reverse(id(corner)));
    // Lifting a corner lifts the sphere's plane over the point by the corner's barycentric weight.
    let above = order.into_iter().take_while(|&corner| id(corner) > new.id);
    above
        .map(|corner| tetrahedron.side(corner))
        .find(|side| side.is_ne())
        .is_some_and(|side| side.is_gt())
}
