//! Inserting one point (Bowyer, 1981; Watson, 1981): the tetrahedra whose spheres hold it make a
//! cavity, and each facet around the cavity is joined to the point.
//!
//! A thread removes only tetrahedra whose finite corners all lie in its part, and walks only across
//! facets with a corner in it. No other thread removes a tetrahedron that has such a corner, so all
//! that it reads stays as it is.

use std::sync::atomic::Ordering::Relaxed;

use fearless_simd::Simd;

use super::mesh::Shared;
use super::sites::{INFINITE, Site3d};
use crate::geometry::predicates::{Plane, Tetrahedron, in_spheres};
use crate::kernel::{Isa, vectorized};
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
#[derive(Clone, Copy, Default)]
struct Wall {
    /// Its sites. While the cavity grows, each is the facet as the tetrahedron inside has it.
    corners: [u32; 3],
    /// The same facet, as the tetrahedron outside has it.
    outer: u32,
}

/// A tetrahedron beside the cavity, and the facet between them from either side.
#[derive(Clone, Copy, Default)]
struct Test {
    inner: u32,
    outer: u32,
    corners: [u32; 4],
    conflicts: bool,
}

/// What one thread keeps from one insertion to the next.
pub(super) struct Inserter {
    isa: Isa,
    part: Option<u32>,
    /// Where the next walk starts.
    start: Option<u32>,
    /// Slots of the part, which no other thread can take over, though they may have become vacant.
    anchors: Vec<u32>,
    random: fastrand::Rng,
    /// The slots of the cavity, and in the end those of the new tetrahedra.
    cavity: Vec<u32>,
    walls: Vec<Wall>,
    /// The facets of the cavity's last layer, and what lies behind them.
    frontier: Vec<u32>,
    tests: Vec<Test>,
    vacant: Vec<u32>,
    /// For each directed edge between two labels, the new facet on its left.
    edges: Vec<[u32; SIDE]>,
}

impl Inserter {
    pub(super) fn new(isa: Isa) -> Self {
        let (anchors, cavity, walls, frontier, tests, vacant) = Default::default();
        let (random, edges) = (fastrand::Rng::with_seed(0), zeroed(SIDE));
        Self {
            isa,
            part: None,
            start: None,
            anchors,
            random,
            cavity,
            walls,
            frontier,
            tests,
            vacant,
            edges,
        }
    }

    /// Begins an attempt in `part`, or in all of space, of which some tetrahedra are known.
    pub(super) fn begin(&mut self, part: Option<u32>, anchors: Vec<u32>) {
        (self.part, self.start, self.anchors) = (part, anchors.first().copied(), anchors);
    }

    /// Inserts `site`, or changes nothing.
    pub(super) fn insert(&mut self, mesh: &Shared<'_>, sites: &[Site3d], site: u32) -> Outcome {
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

    /// A tetrahedron of the part that is in the cavity of `point`, if a walk finds one.
    fn locate(&mut self, mesh: &Shared<'_>, sites: &[Site3d], point: [f64; 3]) -> Option<u32> {
        let slot = self.walk(mesh, sites, self.start?, point).or_else(|| {
            // The way from here may stay barred for all later points, so one from elsewhere is tried.
            let other = *self.random.choice(&self.anchors)?;
            self.walk(mesh, sites, other, point)
        })?;
        let is_own = mesh.corners_of(slot).iter().all(|&site| owns(self.part, sites, site));
        is_own.then(|| *self.start.insert(slot))
    }

    /// Walks from `slot` to a tetrahedron that holds `point`, or to an infinite one whose facet it lies
    /// beyond. In a Delaunay triangulation such a walk cannot circle (Edelsbrunner, 1990).
    fn walk(
        &self,
        mesh: &Shared<'_>,
        sites: &[Site3d],
        mut slot: u32,
        point: [f64; 3],
    ) -> Option<u32> {
        match mesh.corners_of(slot) {
            [INFINITE, ..] => return None,
            [.., INFINITE] => slot = mesh.across(4 * slot + 3) / 4,
            _ => {}
        }
        loop {
            let corners = mesh.corners_of(slot);
            let finite =
                (corners[3] != INFINITE).then(|| Tetrahedron::new(places(sites, corners), point));
            let Some(exit) = finite.and_then(|tetrahedron| tetrahedron.exit()) else {
                return Some(slot);
            };
            if !FACETS[exit].iter().any(|&corner| owns(self.part, sites, corners[corner])) {
                return None;
            }
            slot = mesh.across(4 * slot + exit as u32) / 4;
        }
    }

    /// Finds the cavity of `new`, from one `slot` in it. Returns whether it lies in the part.
    ///
    /// It grows a layer at a time. The tests of a layer are independent, and no branch depends on
    /// their results, so the processor overlaps them: each entry is written, and then kept or not.
    fn dig(&mut self, mesh: &Shared<'_>, sites: &[Site3d], slot: u32, new: &Site3d) -> bool {
        let first = &mesh.corners[slot as usize][0];
        first.store(first.load(Relaxed) | IN_CAVITY, Relaxed);
        room(&mut self.cavity, 0, 1)[0] = slot;
        room(&mut self.frontier, 0, 4)
            .copy_from_slice(&[0, 1, 2, 3].map(|corner| 4 * slot + corner));
        let (mut entered, mut walls, mut open, mut is_own) = (1, 0, 4, true);
        while open > 0 && is_own {
            let (tests, mut len) = (room(&mut self.tests, 0, open), 0);
            for &inner in &self.frontier[..open] {
                let outer = mesh.across(inner);
                let corners = mesh.corners_of(outer / 4);
                tests[len] = Test { inner, outer, corners, conflicts: false };
                len += usize::from(corners[0] & IN_CAVITY == 0);
            }
            vectorized!(self.isa, simd => decide(simd, mesh, sites, &mut tests[..len], new));
            let frontier = room(&mut self.frontier, 0, 3 * len).as_chunks_mut::<3>().0;
            let (slots, found) =
                (room(&mut self.cavity, entered, len), room(&mut self.walls, walls, len));
            let (mut inside, mut outside) = (0, 0);
            for &Test { inner, outer, ref corners, conflicts } in &tests[..len] {
                let first = &mesh.corners[outer as usize / 4][0];
                let (mark, owned) =
                    (first.load(Relaxed), owns(self.part, sites, corners[outer as usize % 4]));
                let enters = conflicts & owned & (mark & IN_CAVITY == 0);
                first.store(mark | (u32::from(enters) * IN_CAVITY), Relaxed);
                (slots[inside], frontier[inside]) = (outer / 4, [outer ^ 1, outer ^ 2, outer ^ 3]);
                found[outside] = Wall { corners: [inner; 3], outer };
                (inside, outside) =
                    (inside + usize::from(enters), outside + usize::from(!conflicts));
                is_own &= owned | !conflicts;
            }
            (entered, walls, open) = (entered + inside, walls + outside, 3 * inside);
        }
        self.cavity.truncate(entered);
        self.walls.truncate(walls);
        for Wall { corners, .. } in &mut self.walls {
            let (own, [a, b, c]) =
                (&mesh.corners[corners[0] as usize / 4], FACETS[corners[0] as usize % 4]);
            let site = |corner: usize| own[corner % 4].load(Relaxed) & !IN_CAVITY;
            *corners = [site(a), site(b), site(c)];
        }
        is_own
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
        self.start = Some(self.cavity[0]);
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

/// So many entries of `buffer` from `start` on, whatever they hold.
#[inline(always)]
fn room<T: Clone + Default>(buffer: &mut Vec<T>, start: usize, len: usize) -> &mut [T] {
    if buffer.len() < start + len {
        buffer.checked_resize(start + len + SIDE, T::default());
    }
    &mut buffer[start..start + len]
}

#[inline(always)]
fn owns(part: Option<u32>, sites: &[Site3d], site: u32) -> bool {
    part.is_none_or(|part| (sites[site as usize].part == part) | (site == INFINITE))
}

#[inline(always)]
fn places(sites: &[Site3d], [a, b, c, d]: [u32; 4]) -> [[f64; 3]; 4] {
    [sites[a as usize].at, sites[b as usize].at, sites[c as usize].at, sites[d as usize].at]
}

/// Finds which of `tests` have a sphere that holds `new`, four at a time.
#[inline(always)]
fn decide<S: Simd>(simd: S, mesh: &Shared<'_>, sites: &[Site3d], tests: &mut [Test], new: &Site3d) {
    for tests in tests.chunks_mut(4) {
        let mut tetrahedra = [[&new.at; 4]; 4];
        for (lane, places) in tetrahedra.iter_mut().enumerate() {
            let corners = tests[lane.min(tests.len() - 1)].corners;
            places
                .iter_mut()
                .zip(corners)
                .for_each(|(place, site)| *place = &sites[site as usize].at);
        }
        let (inside, certain) = in_spheres(simd, tetrahedra, new.at);
        for (lane, test) in tests.iter_mut().enumerate() {
            test.conflicts = if test.corners[3] == INFINITE {
                conflicts_outside(mesh, sites, test.outer / 4, new)
            } else if certain >> lane & 1 == 1 {
                inside >> lane & 1 == 1
            } else {
                conflicts_exactly(sites, test.corners, new)
            };
        }
    }
}

/// The sphere of an infinite tetrahedron is the space beyond its facet, and in the facet's plane the
/// circle, which the finite tetrahedron behind the facet shares.
#[inline(never)]
fn conflicts_outside(mesh: &Shared<'_>, sites: &[Site3d], slot: u32, new: &Site3d) -> bool {
    let [a, b, c, _] = places(sites, mesh.corners_of(slot));
    let side = Plane::new([a, b, c]).side(new.at);
    if side.is_ne() {
        return side.is_gt();
    }
    let inner = mesh.across(4 * slot + 3) / 4;
    conflicts_exactly(sites, mesh.corners_of(inner).map(|site| site & !IN_CAVITY), new)
}

/// Whether the sphere through finite `corners` holds `new`, where rounding leaves a doubt.
///
/// A point on the sphere is decided as if each point were lifted from the paraboloid by a vanishing
/// amount, which is vastly more for a greater id (Devillers and Teillaud, 2011). No five points are then
/// on a sphere, and no tetrahedron is flat.
#[cold]
fn conflicts_exactly(sites: &[Site3d], corners: [u32; 4], new: &Site3d) -> bool {
    let tetrahedron = Tetrahedron::new(places(sites, corners), new.at);
    let side = tetrahedron.insphere();
    if side.is_ne() {
        return side.is_gt();
    }
    let (id, mut order) = (|corner: usize| sites[corners[corner] as usize].id, [0, 1, 2, 3]);
    order.sort_unstable_by_key(|&corner| std::cmp::Reverse(id(corner)));
    // Lifting a corner lifts the sphere's plane over the point by the corner's barycentric weight.
    let above = order.into_iter().take_while(|&corner| id(corner) > new.id);
    above
        .map(|corner| tetrahedron.side(corner))
        .find(|side| side.is_ne())
        .is_some_and(|side| side.is_gt())
}
