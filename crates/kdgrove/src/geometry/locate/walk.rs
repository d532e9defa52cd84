//! The visibility walk (Devillers, Pion and Teillaud, "Walking in a triangulation", 2002): cross any
//! facet that the query lies beyond. In a Delaunay triangulation it cannot circle.

use foldhash::HashSet;

use super::simplex::SimplexView;
use crate::error::{Error, Result};
use crate::memory::{self, CheckedVec};
use crate::parallel;
use crate::progress::{Hook, Meter, Pacer};
use crate::rows::Rows;
use crate::vector::from_fn;
use crate::zd::morton::Grid;

/// The queries that one thread takes at a time.
const GRAIN: usize = 1 << 12;

/// The number of a point or of a simplex.
pub(super) trait Number: Copy + Eq + Into<u64> + Sync {
    const MISSING: Self;
}

impl Number for u32 {
    const MISSING: Self = Self::MAX;
}

impl Number for u64 {
    const MISSING: Self = Self::MAX;
}

/// Simplices of `N` corners in `D` dimensions. A caller may have changed them, so every number is
/// checked where it is used.
#[derive(Clone, Copy)]
pub(super) struct SimplexMesh<'a, const D: usize, const N: usize, I> {
    pub(super) points: &'a [[f64; D]],
    pub(super) simplices: &'a [[I; N]],
    pub(super) neighbors: &'a [[I; N]],
}

/// A simplex as seen from a query.
#[derive(Clone, Copy)]
pub(super) struct WalkPosition<const D: usize, const N: usize, I> {
    pub(super) simplex: usize,
    pub(super) corners: [I; N],
    pub(super) view: SimplexView<D, N>,
}

#[cold]
fn mismatch() -> Error {
    Error::argument("points", "are not those that were triangulated")
}

impl<const D: usize, const N: usize, I: Number> SimplexMesh<'_, D, N, I> {
    /// Calls `visit` with the id and the place of each of `queries` that lies inside.
    pub(super) fn locate_all(
        self,
        queries: &Rows<'_, f64>,
        hook: Option<&Hook<'_>>,
        visit: &(dyn Fn(usize, WalkPosition<D, N, I>) + Sync),
    ) -> Result<()> {
        if self.simplices.is_empty() {
            return Ok(());
        }
        let (bounds, meter) = (queries.bounds(D), Meter::new(hook, queries.len()));
        let needs_order = !self.is_walked_in_few_steps(queries, &bounds);
        let order = needs_order.then(|| Grid::around(&bounds, None).sort(queries));
        parallel::try_for_each(parallel::ranges(queries.len(), GRAIN), |task| {
            let own = match &order {
                Some(order) => queries.select(&order[task], |coded| coded.place as usize),
                None => queries.slice(task),
            };
            let mut pacer = Pacer::new(&meter);
            let (queries, mut star) = (own.values.as_chunks::<D>().0, Star::default());
            let mut simplex = self.simplex_near(queries[0])?;
            for (at, &query) in queries.iter().enumerate() {
                let place = self.walk(simplex, query)?;
                simplex = place.simplex;
                if place.view.sides.iter().all(|side| side.is_gt()) {
                    visit(own.ids.get(at) as usize, place);
                } else if place.view.sides.iter().all(|side| side.is_ge()) {
                    visit(own.ids.get(at) as usize, self.lowest(place, query, &mut star)?);
                }
                pacer.step()?;
            }
            pacer.report()
        })
    }

    /// Whether `queries` within `bounds` follow each other so closely, as the nodes of a fine grid do,
    /// that sorting them would cost more than it saves.
    fn is_walked_in_few_steps(self, queries: &Rows<'_, f64>, bounds: &[(f64, f64)]) -> bool {
        const SAMPLE: usize = 64;
        let extent = bounds.iter().map(|(lo, hi)| hi - lo).fold(0.0, f64::max);
        let spacing = extent / f64::from(1 << (self.simplices.len().ilog2() / D as u32));
        let is_leap = |row: usize| {
            queries
                .row(row)
                .iter()
                .zip(queries.row(row + 1))
                .any(|(a, b)| (a - b).abs() > spacing / 4.0)
        };
        let mut random = fastrand::Rng::with_seed(0);
        queries.len() < 2
            || (0..SAMPLE).filter(|_| is_leap(random.usize(..queries.len() - 1))).count() <= 2
    }

    #[inline(always)]
    fn point(self, id: I) -> Result<[f64; D]> {
        let point =
            self.points.get(id.into() as usize).filter(|point| point.iter().all(|x| x.is_finite()));
        point.copied().ok_or_else(mismatch)
    }

    #[inline(always)]
    fn place(self, simplex: usize, query: [f64; D]) -> Result<WalkPosition<D, N, I>> {
        let corners = *self.simplices.get(simplex).ok_or_else(mismatch)?;
        let mut points = [[0.0; D]; N];
        for (point, corner) in points.iter_mut().zip(corners) {
            *point = self.point(corner)?;
        }
        Ok(WalkPosition { simplex, corners, view: SimplexView::new(points, query) })
    }

    #[inline(always)]
    fn neighbor(self, simplex: usize, corner: usize) -> Result<Option<usize>> {
        let neighbor = self.neighbors.get(simplex).ok_or_else(mismatch)?[corner];
        Ok((neighbor != I::MISSING).then_some(neighbor.into() as usize))
    }

    /// The nearest of a sample of the simplices, of a size that costs about as much as the walk from
    /// there (Mücke, Saias and Zhu, 1996).
    fn simplex_near(self, query: [f64; D]) -> Result<usize> {
        let (count, mut best) = (self.simplices.len(), (f64::INFINITY, 0));
        for simplex in (0..count).step_by((count >> (2 + count.ilog2() / N as u32)).max(1)) {
            let point = self.point(self.simplices[simplex][0])?;
            let offset: [f64; D] = from_fn(|axis| point[axis] - query[axis]);
            let square = offset.iter().map(|offset| offset * offset).sum();
            best = if square < best.0 { (square, simplex) } else { best };
        }
        Ok(best.1)
    }

    /// Ends in a simplex that holds `query`, or at a facet of the hull that it lies beyond.
    #[inline(always)]
    fn walk(self, mut simplex: usize, query: [f64; D]) -> Result<WalkPosition<D, N, I>> {
        for _ in 0..self.simplices.len() {
            let place = self.place(simplex, query)?;
            let exit = place.view.sides.iter().position(|side| side.is_lt());
            match exit.map(|corner| self.neighbor(simplex, corner)).transpose()?.flatten() {
                Some(next) => simplex = next,
                None => return Ok(place),
            }
        }
        Err(mismatch())
    }

    /// The lowest of the simplices around a `query` on the boundary of the one at `place`.
    fn lowest(
        self,
        place: WalkPosition<D, N, I>,
        query: [f64; D],
        star: &mut Star,
    ) -> Result<WalkPosition<D, N, I>> {
        // All of them have the corners of positive weight, and they meet at the facets that do.
        let has_weight =
            |id: I| (0..N).any(|k| place.corners[k] == id && place.view.sides[k].is_gt());
        star.begin(place.simplex);
        let mut next = 0;
        while let Some(&simplex) = star.simplices.get(next) {
            let corners = self.simplices.get(simplex).ok_or_else(mismatch)?;
            for corner in (0..N).filter(|&corner| !has_weight(corners[corner])) {
                self.neighbor(simplex, corner)?.into_iter().for_each(|neighbor| star.add(neighbor));
            }
            next += 1;
        }
        self.place(star.simplices.iter().copied().fold(place.simplex, usize::min), query)
    }
}

/// A set of simplices, in the order of their finding.
#[derive(Default)]
struct Star {
    simplices: Vec<usize>,
    /// Those after the first [`Star::FEW`], which are faster to scan.
    later: HashSet<usize>,
}

impl Star {
    const FEW: usize = 48;

    fn begin(&mut self, simplex: usize) {
        self.simplices.clear();
        self.simplices.checked_push(simplex);
        if !self.later.is_empty() {
            self.later = HashSet::default();
        }
    }

    fn add(&mut self, simplex: usize) {
        let len = self.simplices.len();
        if self.simplices[..len.min(Self::FEW)].contains(&simplex) {
            return;
        }
        if len >= Self::FEW && self.later.len() == self.later.capacity() {
            memory::allocate(32 * len, || self.later.try_reserve(1).is_ok());
        }
        if len < Self::FEW || self.later.insert(simplex) {
            self.simplices.checked_push(simplex);
        }
    }
}
