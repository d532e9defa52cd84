//! Which points a hull contains, and the planes of its facets.

use super::envelope::{Envelope, Query};
use super::polygon::monotone_chain;
use super::{FACETS, GRAIN, Hull};
use crate::error::{Error, Result};
use crate::geometry::Options;
use crate::geometry::exact::value;
use crate::geometry::predicates::{Plane, orient2d};
use crate::memory::{self, CheckedCollect, try_zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::{Hook, Meter};
use crate::vector::{from_fn, hypot};

/// So few queries are tested against every facet sooner than the facets are sorted out.
const FEW_QUERIES: usize = 32;

impl Hull {
    /// Whether each query is inside the hull or on its boundary. The test is exact, also for a hull of
    /// lower rank. `points` are those that the hull was found for.
    ///
    /// A call reads the whole hull, so ask for many queries at once. One that is not finite is outside.
    ///
    /// ```
    /// let points = [[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]];
    /// let hull = kdgrove::geometry::convex_hull(&points)?;
    /// assert_eq!(hull.contains(&points, &[[2.0, 2.0], [2.0, 2.1]])?, [true, false]);
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the points or the queries have another dimension, or a vertex is not among the points.
    pub fn contains<'p, 'q>(
        &self,
        points: impl Into<Points<'p>>,
        queries: impl Into<Points<'q>>,
    ) -> Result<Vec<bool>> {
        self.contains_with(&Options::new(), &points.into(), &queries.into())
    }

    /// For each facet, as in scipy, its unit outward normal and then an offset: `dim + 1` values whose
    /// product with a point and 1 is negative inside. They are rounded, unlike [`contains`](Self::contains).
    ///
    /// # Errors
    /// If the points have another dimension, or a vertex is not among them.
    pub fn equations<'p>(&self, points: impl Into<Points<'p>>) -> Result<Vec<f64>> {
        self.equations_of(&points.into())
    }

    /// A hull without its measures. For the bindings, and no stable interface.
    #[doc(hidden)]
    pub fn from_parts(vertices: Vec<u64>, facets: Vec<u64>, dim: usize, rank: usize) -> Self {
        Self { vertices, facets, dim, rank, volume: f64::NAN, area: f64::NAN }
    }

    /// [`contains`](Self::contains) with the hook of `options`. For the bindings, and no stable interface.
    #[doc(hidden)]
    pub fn contains_with(
        &self,
        options: &Options<'_>,
        points: &Points<'_>,
        queries: &Points<'_>,
    ) -> Result<Vec<bool>> {
        self.check("points", points)?;
        self.check("queries", queries)?;
        memory::catch(|| match (queries.to_f64(), options.hook.as_ref()) {
            (queries, hook) if self.dim == 2 => self.test::<2>(points, queries.as_chunks().0, hook),
            (queries, hook) => self.test::<3>(points, queries.as_chunks().0, hook),
        })
    }

    fn equations_of(&self, points: &Points<'_>) -> Result<Vec<f64>> {
        self.check("points", points)?;
        memory::catch(|| match self.dim {
            2 => equations::<2>(gather(points, &self.facets)?.as_chunks().0),
            _ => equations::<3>(gather(points, &self.facets)?.as_chunks().0),
        })
    }

    fn check(&self, argument: &'static str, points: &Points<'_>) -> Result<()> {
        match (self.dim.clamp(2, 3), points.dim()) {
            (expected, found) if expected == found && found == self.dim => Ok(()),
            (expected, found) => Err(Error::Dimension { argument, expected, found }),
        }
    }

    fn test<const D: usize>(
        &self,
        points: &Points<'_>,
        queries: &[[f64; D]],
        hook: Option<&Hook<'_>>,
    ) -> Result<Vec<bool>> {
        let (vertices, meter) =
            (gather::<D>(points, &self.vertices)?, &Meter::new(hook, queries.len()));
        let bound = |start: f64, pick: fn(f64, f64) -> f64| -> [f64; D] {
            from_fn(|axis| vertices.iter().map(|vertex| vertex[axis]).fold(start, pick))
        };
        let (lo, hi) = (bound(f64::INFINITY, f64::min), bound(f64::NEG_INFINITY, f64::max));
        // This comes first, since the predicates need finite numbers.
        let in_box =
            |query: [f64; D]| (0..D).all(|axis| lo[axis] <= query[axis] && query[axis] <= hi[axis]);
        let each = |test: &(dyn Fn([f64; D]) -> bool + Sync)| {
            answer(queries, GRAIN, meter, |queries, found| {
                queries
                    .iter()
                    .zip(found)
                    .for_each(|(&query, found)| *found = in_box(query) && test(query));
                Ok(())
            })
        };
        // The convex polygon that the hull casts along an axis.
        let shadow = |axis: usize| -> Result<Vec<[f64; 2]>> {
            let cast =
                vertices.iter().map(|&vertex| along(axis, vertex)).zip(0..).checked_collect();
            let ring = monotone_chain(cast, &Meter::uncounted(hook, queries.len()))?;
            Ok(ring.iter().map(|&k| along(axis, vertices[k as usize])).checked_collect())
        };
        match vertices[..] {
            [] | [_] => return each(&|_| true),
            [a, b] => {
                let on_line = |query, axis| {
                    orient2d(along(axis, a), along(axis, b), along(axis, query)).is_eq()
                };
                return each(&|query| (0..3).all(|axis| on_line(query, axis)));
            }
            _ if D == 2 => {
                let ring = vertices.as_flattened().as_chunks().0;
                return each(&|query| in_polygon(ring, along(2, query)));
            }
            [a, b, c, ..] if self.rank < 3 => {
                let keeps_area = |&axis: &usize| {
                    orient2d(along(axis, a), along(axis, b), along(axis, c)).is_ne()
                };
                let axis = (0..3).find(keeps_area).ok_or_else(mismatch)?;
                let (plane, ring) = (Plane::new(from_fn(|k| vertices[k])), shadow(axis)?);
                return each(&|query| {
                    plane.side(query).is_eq() && in_polygon(&ring, along(axis, query))
                });
            }
            _ => {}
        }

        let corners = gather::<D>(points, &self.facets)?;
        if queries.len() <= FEW_QUERIES {
            let facets = corners.as_chunks::<D>().0;
            return answer(
                queries,
                (GRAIN / facets.len().max(1)).max(1),
                meter,
                |queries, found| {
                    for (&query, found) in queries.iter().zip(found) {
                        *found = in_box(query)
                            && facets.iter().all(|&facet| Plane::new(facet).side(query).is_le());
                    }
                    Ok(())
                },
            );
        }
        let (facets, ring) = (corners.as_flattened().as_chunks().0.as_chunks().0, shadow(2)?);
        let envelopes = Envelope::both(facets).ok_or_else(mismatch)?;
        // A task pays for a pass over the facets, so it takes at least as many queries.
        answer(queries, facets.len().max(4 * GRAIN), meter, |queries, found| {
            let mut open = parallel::filter_map(queries.len(), 4 * GRAIN, |row| {
                let query = queries[row];
                let is_open = in_box(query) && in_polygon(&ring, along(2, query));
                is_open.then(|| Query { at: from_fn(|axis| query[axis]), row, is_inside: true })
            });
            for envelope in &envelopes {
                envelope.test(&mut open, meter)?;
                open.retain(|query| query.is_inside);
            }
            open.iter().for_each(|query| found[query.row] = true);
            Ok(())
        })
    }
}

#[cold]
fn mismatch() -> Error {
    Error::argument("points", "are not those that the hull was found for")
}

/// The points with these `ids`.
fn gather<const D: usize>(points: &Points<'_>, ids: &[u64]) -> Result<Vec<[f64; D]>> {
    let (singles, mut gathered) = (points.as_f32(), try_zeroed::<[f64; D]>(ids.len(), 1)?);
    let doubles = if singles.is_some() { (&[]).into() } else { points.to_f64() };
    let value = |at: usize| singles.map_or_else(|| doubles[at], |singles| singles[at].into());
    parallel::try_for_each(
        ids.chunks(GRAIN).zip(gathered.chunks_mut(GRAIN)),
        |(ids, gathered)| {
            for (&id, point) in ids.iter().zip(gathered) {
                let found = (id < points.len() as u64)
                    .then(|| from_fn(|axis| value(id as usize * D + axis)));
                *point = found
                    .filter(|found| found.iter().all(|x: &f64| x.is_finite()))
                    .ok_or_else(mismatch)?;
            }
            Ok(())
        },
    )?;
    Ok(gathered)
}

/// Lets `test` answer `grain` queries at a time.
fn answer<const D: usize>(
    queries: &[[f64; D]],
    grain: usize,
    meter: &Meter<'_>,
    test: impl Fn(&[[f64; D]], &mut [bool]) -> Result<()> + Sync,
) -> Result<Vec<bool>> {
    let mut found = try_zeroed(queries.len(), 1)?;
    parallel::try_for_each(
        queries.chunks(grain).zip(found.chunks_mut(grain)),
        |(queries, found)| test(queries, found).and_then(|()| meter.advance(queries.len())),
    )?;
    Ok(found)
}

/// A point as seen along one of three axes. In the plane its z is 0.
#[inline(always)]
fn along<const D: usize>(axis: usize, point: [f64; D]) -> [f64; 2] {
    from_fn(|k| point.get((axis + 1 + k) % 3).copied().unwrap_or(0.0))
}

/// Whether a convex, counter-clockwise `ring` holds `query`, by bisecting the fan from its first corner.
fn in_polygon(ring: &[[f64; 2]], query: [f64; 2]) -> bool {
    let [apex, first, ref between @ .., last] = *ring else { return false };
    let passed = between.partition_point(|&corner| orient2d(apex, corner, query).is_gt());
    [[apex, first], [last, apex], [ring[passed + 1], ring[passed + 2]]]
        .into_iter()
        .all(|[from, to]| orient2d(from, to, query).is_ge())
}

fn equations<const D: usize>(facets: &[[[f64; D]; D]]) -> Result<Vec<f64>> {
    let mut equations = try_zeroed(facets.len(), D + 1)?;
    let tasks = facets.chunks(FACETS).zip(equations.chunks_mut(FACETS * (D + 1)));
    parallel::try_for_each(tasks, |(facets, equations)| {
        for (facet, equation) in facets.iter().zip(equations.chunks_mut(D + 1)) {
            let normal = unit_normal(facet).ok_or_else(mismatch)?;
            equation[..D].copy_from_slice(&normal);
            equation[D] = (0..D).fold(0.0, |offset, axis| offset - normal[axis] * facet[0][axis]);
        }
        Ok(())
    })?;
    Ok(equations)
}

/// The outward normal of a facet, to 12 digits however thin that is.
fn unit_normal<const D: usize>(facet: &[[f64; D]; D]) -> Option<[f64; D]> {
    // The area of a tiny facet underflows unless it is scaled up.
    [0, 400, 800].into_iter().find_map(|exponent| {
        let scale = libm::scalbn(1.0, exponent);
        let normal: [f64; D] = from_fn(|x| {
            value!(|n| {
                let to = |k: usize, axis: usize| {
                    (n(facet[k][axis % D]) - n(facet[0][axis % D])) * n(scale)
                };
                match (D, x) {
                    (2, 0) => to(1, 1),
                    (2, _) => -to(1, 0),
                    _ => to(1, x + 1) * to(2, x + 2) - to(1, x + 2) * to(2, x + 1),
                }
            })
        });
        let size = hypot(normal.into_iter());
        (size > 1e-280).then(|| normal.map(|part| part / size))
    })
}
