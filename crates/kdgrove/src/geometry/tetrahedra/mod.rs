//! Delaunay triangulation in 3D, by parallel incremental insertion (Marot, Pellerin and Remacle, "One
//! machine, one minute, three billion tetrahedra", 2019).
//!
//! Points are inserted in rounds of growing size, and within a round along a space-filling curve.
//! Each thread owns a part of space, and gives up on a point whose cavity leaves that part. The
//! points that remain are tried again in other parts, and the last few on one thread.
//!
//! Ties are broken symbolically by id, so there is only one right result, whatever the order of
//! insertion. It is then listed in an order that depends on the points alone.

mod cavity;
mod listing;
mod mesh;
mod parts;
mod sites;

use super::hull::simplex::span;
use super::{Options, check_count};
use crate::error::{Error, Result};
use crate::kernel::Isa;
use crate::memory::{CheckedCollect, CheckedVec};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Meter, Pacer};
use cavity::{Inserter, Outcome};
use mesh::TetrahedralMesh;
use sites::Site3d;

/// A Delaunay triangulation in 3D. Its numbers have 32 bits, since there are about seven tetrahedra
/// for each point.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tetrahedralization {
    /// The ids of the corners of each tetrahedron. The smallest is first, the next smallest second, and
    /// the first three turn counter-clockwise as seen from the last.
    pub tetrahedra: Vec<[u32; 4]>,
    /// For each corner of each tetrahedron, the position of the one opposite to it, or
    /// [`MISSING`](Self::MISSING) on the hull.
    pub neighbors: Vec<[u32; 4]>,
}

impl Tetrahedralization {
    /// Stands for the neighbor across a facet of the hull. As an `i32` it is -1.
    pub const MISSING: u32 = u32::MAX;
}

/// More points would need more than the 2^30 tetrahedra that can be numbered.
const MAX_POINTS: usize = 140_000_000;

/// The points or tetrahedra in one task of a plain pass.
const GRAIN: usize = 1 << 13;

/// A round has 2 to this power times the points of the one before.
const GROWTH_BITS: u32 = 3;

/// A part with fewer new points, or fewer old ones, than this is mostly boundary.
const MIN_PART: usize = 512;

pub(super) fn triangulate(options: &Options<'_>, points: Points<'_>) -> Result<Tetrahedralization> {
    if points.dim() != 3 {
        return Err(Error::Dimension { argument: "points", expected: 3, found: points.dim() });
    }
    check_count(points.len(), MAX_POINTS, "a Delaunay triangulation in 3D")?;
    let (rows, hook) = (options.admit(points)?.into_f64(), options.hook.as_ref());
    let simplex = span(rows.values.as_chunks::<3>().0, &Meter::uncounted(hook, rows.len()))?;
    let Ok(simplex) = <[u32; 4]>::try_from(simplex) else {
        return Ok(Tetrahedralization::default());
    };
    let mut sites = sites::in_curve_order(&rows);
    let first = simplex.map(|row| sites::find(&sites, rows.row(row as usize)));
    drop(rows);

    let (mut mesh, meter) =
        (TetrahedralMesh::new(&sites, first), Meter::new(hook, sites.len() - 5));
    let (mut inserters, mut inserted) = (Vec::new(), 4);
    let rounds = (sites.len() / MIN_PART).max(1).ilog2() / GROWTH_BITS + 2;
    for round in (0..rounds).rev() {
        let is_due = |site: &u32| round_of(*site).min(rounds - 1) == round && !first.contains(site);
        let due =
            parallel::filter_map(sites.len() - 1, GRAIN, |at| Some(at as u32 + 1).filter(is_due));
        let count = due.len();
        insert_all(&mut mesh, &mut sites, (due, inserted), &mut inserters, &meter)?;
        inserted += count;
    }
    drop(inserters);
    listing::list(mesh, sites, &Meter::finished(hook, inserted))
}

/// How many rounds before the last a site is inserted. This is a biased randomized insertion order
/// (Amenta, Choi and Rote, 2003), with a hash for chance.
fn round_of(site: u32) -> u32 {
    fastrand::Rng::with_seed(site.into()).u32(..).leading_zeros() / GROWTH_BITS
}

/// Inserts the `due` sites, which are in the order of the curve, among so many that are `inserted`.
fn insert_all(
    mesh: &mut TetrahedralMesh,
    sites: &mut [Site3d],
    (mut due, mut inserted): (Vec<u32>, usize),
    inserters: &mut Vec<Inserter>,
    meter: &Meter<'_>,
) -> Result<()> {
    let (mut parts, mut attempt, mut was_full) = (parallel::threads(), 0, false);
    let mut was_poor = false;
    while !due.is_empty() {
        parts = parts.min(due.len().min(inserted) / MIN_PART).max(1);
        let (isa, missing) = (Isa::selected()?.1, parts.saturating_sub(inserters.len()));
        inserters.checked_extend((0..missing).map(|_| Inserter::new(isa)));
        let (grouped, ends) = parts::divide(sites, &due, parts, attempt);
        let (sites, count) = (&*sites, due.len());
        let outcomes = mesh.with_room(count, parts, was_full, |shared| {
            let part = |part: usize| (parts > 1).then_some(part as u32);
            let starts = parallel::map(0..parts, |at| shared.tetrahedra_of(sites, part(at)));
            parallel::try_map(
                inserters.iter_mut().zip(starts).enumerate(),
                |(at, (inserter, start))| {
                    let (own, mut pacer) = (&grouped[ends[at]..ends[at + 1]], Pacer::new(meter));
                    let (mut left, mut is_full) = (Vec::new(), false);
                    inserter.begin(part(at), start);
                    for &site in own {
                        match if is_full {
                            Outcome::Full
                        } else {
                            inserter.insert(shared, sites, site)
                        } {
                            Outcome::Inserted => pacer.step()?,
                            failure => {
                                is_full = failure == Outcome::Full;
                                left.checked_push(site);
                            }
                        }
                    }
                    pacer.report().map(|()| (left, is_full))
                },
            )
        })?;
        was_full = outcomes.iter().any(|&(_, is_full)| is_full);
        due = parallel::concat(outcomes.into_iter().map(|(left, _)| left).checked_collect());
        parallel::sort(&mut due);
        (inserted, attempt) = (inserted + count - due.len(), attempt + 1);
        // Most of what is left has cavities too large for these parts.
        // Two parts get a second chance, since what comes after them is sequential.
        let is_poor = !was_full && 3 * due.len() > 2 * count;
        if is_poor && (parts > 2 || std::mem::replace(&mut was_poor, true)) {
            parts /= 2;
        }
    }
    Ok(())
}
