//! Triangulating some of the sites: the recursion, and the merge of two triangulations.

use std::cmp::Ordering;
use std::iter::successors;
use std::ops::Range;

use super::cut::{Bisection, FEW, compare, cut};
use super::{HALVES_PER_SITE, Half, Site2d};
use crate::error::Result;
use crate::geometry::predicates::{incircle, orient2d};
use crate::memory::CheckedCollect;
use crate::parallel;
use crate::progress::Meter;

/// One thread triangulates this many sites, whose edges fit in its cache.
const GRAIN: usize = 4096;

/// Ends the list of spare edges.
const END: u32 = u32::MAX;

/// A run of the sites with the edges that it owns. Both keep their numbers in the whole mesh.
///
/// A triangulation is known by any half of its boundary: one that has the outside on its left.
pub(super) struct Patch<'a> {
    sites: &'a mut [Site2d],
    halves: &'a mut [Half],
    first_site: u32,
    first_half: u32,
    /// The first edge that is not in use. Its origin is the next.
    spare: u32,
}

impl<'a> Patch<'a> {
    /// Triangulates all the sites, and returns the boundary.
    pub(super) fn triangulate(
        sites: &'a mut [Site2d],
        halves: &'a mut [Half],
        meter: &Meter<'_>,
    ) -> Result<Vec<u32>> {
        if sites.iter().all(|site| site.at == sites[0].at) {
            sites.iter_mut().for_each(|site| site.original = 0);
            return Ok(Vec::new());
        }
        let mut patch = Self::new(sites, halves, 0);
        let boundary = patch.divide(meter)?;
        Ok(patch.around(boundary).checked_collect())
    }

    fn new(sites: &'a mut [Site2d], halves: &'a mut [Half], first_site: u32) -> Self {
        let first_half = first_site * HALVES_PER_SITE as u32;
        Self { sites, halves, first_site, first_half, spare: END }
    }

    /// Triangulates the patch in parallel.
    fn divide(&mut self, meter: &Meter<'_>) -> Result<u32> {
        let all = self.sites.len();
        meter.advance(0)?;
        let cut = cut(self.sites);
        if cut.len <= GRAIN {
            let edges = (0..(cut.len * HALVES_PER_SITE) as u32).step_by(2);
            edges.rev().for_each(|edge| self.release(self.first_half + edge));
            let boundary = self.conquer(0, cut);
            return meter.advance(all).map(|()| boundary);
        }
        let sites = self.sites[..cut.len].split_at_mut(cut.middle);
        let halves = self.halves.split_at_mut(cut.middle * HALVES_PER_SITE);
        let mut left = Patch::new(sites.0, halves.0, self.first_site);
        let mut right = Patch::new(sites.1, halves.1, self.first_site + cut.middle as u32);
        let boundaries = parallel::join(|| left.divide(meter), || right.divide(meter));
        let (mut more, spare) = (right.spare, left.spare);
        self.spare = spare;
        while more != END {
            let next = self.half(more).origin;
            self.release(more);
            more = next;
        }
        let boundary = self.merge(boundaries.0?, boundaries.1?, cut.axis);
        meter.advance(all - cut.len).map(|()| boundary)
    }

    /// Triangulates the sites from `start` on that have been `cut`.
    fn conquer(&mut self, start: usize, Bisection { axis, middle, len }: Bisection) -> u32 {
        if len <= FEW {
            return self.strip(start..start + len, axis);
        }
        let mut side = |sites: Range<usize>| {
            let cut = cut(&mut self.sites[sites.clone()]);
            self.conquer(sites.start, cut)
        };
        let (left, right) = (side(start..start + middle), side(start + middle..start + len));
        self.merge(left, right, axis)
    }

    /// Triangulates two or more distinct sites that are sorted along `axis`.
    fn strip(&mut self, sites: Range<usize>, axis: usize) -> u32 {
        if sites.len() > 3 {
            let middle = sites.start.midpoint(sites.end);
            let left = self.strip(sites.start..middle, axis);
            let right = self.strip(middle..sites.end, axis);
            return self.merge(left, right, axis);
        }
        let site = self.first_site + sites.start as u32;
        let first = self.acquire();
        *self.half_mut(first) = Half { origin: site, next: first ^ 1, previous: first ^ 1 };
        *self.half_mut(first ^ 1) = Half { origin: site + 1, next: first, previous: first };
        if sites.len() == 2 {
            return first;
        }
        let second = self.acquire();
        *self.half_mut(second) = Half { origin: site + 1, next: second ^ 1, previous: first };
        *self.half_mut(second ^ 1) = Half { origin: site + 2, next: first ^ 1, previous: second };
        (self.half_mut(first).next, self.half_mut(first ^ 1).previous) = (second, second ^ 1);
        let turn = orient2d(self.site(site).at, self.site(site + 1).at, self.site(site + 2).at);
        if turn.is_ne() {
            self.connect(second, first);
        }
        first ^ u32::from(turn.is_gt())
    }

    /// Joins two triangulations, of which `left` comes first along `axis`.
    fn merge(&mut self, left: u32, right: u32, axis: usize) -> u32 {
        let boundary = self.bridge(left, right, axis);
        // The cross edge runs from left to right, and has the gap that is still open on its left.
        let mut cross_edge = boundary ^ 1;
        let (mut from, mut to) = (self.origin(cross_edge), self.origin(boundary));
        loop {
            let (left, left_top) = self.candidate::<true>(cross_edge, &from, &to);
            let (right, right_top) = self.candidate::<false>(cross_edge, &from, &to);
            match (left_top, right_top) {
                (None, None) => return boundary,
                (Some(top), other)
                    if other.is_none_or(|other| !encircles(&from, &to, &top, &other)) =>
                {
                    (cross_edge, from) = (self.connect(cross_edge, left ^ 1) ^ 1, top);
                }
                (_, top) => {
                    (cross_edge, to) = (self.connect(right, cross_edge) ^ 1, top.unwrap_or(to))
                }
            }
        }
    }

    /// Adds the lower common tangent of two triangulations, and returns its outer half.
    #[inline(always)]
    fn bridge(&mut self, left: u32, right: u32, axis: usize) -> u32 {
        let order = |&a: &u32, &b: &u32| compare(&self.origin(a), &self.origin(b), axis);
        let mut left = self.around(left).max_by(order).unwrap_or(left);
        let mut right = self.half(self.around(right).min_by(order).unwrap_or(right)).previous;
        loop {
            let (from, to) = (self.origin(left).at, self.origin(right ^ 1).at);
            if orient2d(from, self.origin(left ^ 1).at, to).is_gt() {
                left = self.half(left).next;
            } else if orient2d(self.origin(right).at, to, from).is_gt() {
                right = self.half(right).previous;
            } else {
                return self.connect(right, left);
            }
        }
    }

    /// The edge out of one end of `cross_edge` that may bound the next triangle, with its far end
    /// if that is above the cross edge. Edges before it, which cannot be Delaunay any more, are
    /// removed.
    #[inline(always)]
    fn candidate<const LEFT: bool>(
        &mut self,
        cross_edge: u32,
        from: &Site2d,
        to: &Site2d,
    ) -> (u32, Option<Site2d>) {
        let turn = |patch: &Self, half: u32| {
            if LEFT { patch.half(half).previous ^ 1 } else { patch.half(half ^ 1).next }
        };
        let base = if LEFT { cross_edge } else { cross_edge ^ 1 };
        let mut edge = turn(self, base);
        let mut top = self.origin(edge ^ 1);
        if orient2d(from.at, to.at, top.at).is_le() {
            return (edge, None);
        }
        loop {
            let next = turn(self, edge);
            let beyond = self.origin(next ^ 1);
            if next == base || !encircles(from, to, &top, &beyond) {
                return (edge, Some(top));
            }
            self.remove(edge);
            (edge, top) = (next, beyond);
        }
    }

    /// Adds an edge from the end of `before` to the start of `after`, which have the same face.
    #[inline(always)]
    fn connect(&mut self, before: u32, after: u32) -> u32 {
        let edge = self.acquire();
        let next = std::mem::replace(&mut self.half_mut(before).next, edge);
        let previous = std::mem::replace(&mut self.half_mut(after).previous, edge);
        self.half_mut(next).previous = edge ^ 1;
        self.half_mut(previous).next = edge ^ 1;
        let (start, end) = (self.half(next).origin, self.half(after).origin);
        *self.half_mut(edge) = Half { origin: start, next: after, previous: before };
        *self.half_mut(edge ^ 1) = Half { origin: end, next, previous };
        edge
    }

    #[inline(always)]
    fn remove(&mut self, edge: u32) {
        let (one, other) = (self.half(edge), self.half(edge ^ 1));
        for (before, after) in [(one.previous, other.next), (other.previous, one.next)] {
            self.half_mut(before).next = after;
            self.half_mut(after).previous = before;
        }
        self.release(edge);
    }

    #[inline(always)]
    fn acquire(&mut self) -> u32 {
        let next = self.half(self.spare).origin;
        std::mem::replace(&mut self.spare, next)
    }

    #[inline(always)]
    fn release(&mut self, edge: u32) {
        let unused = Half { origin: self.spare, next: 0, previous: 0 };
        (*self.half_mut(edge), *self.half_mut(edge ^ 1), self.spare) = (unused, unused, edge);
    }

    /// The halves around the face on the left of `start`.
    #[inline(always)]
    fn around(&self, start: u32) -> impl Iterator<Item = u32> {
        successors(Some(start), move |&half| {
            Some(self.half(half).next).filter(|&next| next != start)
        })
    }

    #[inline(always)]
    fn half(&self, half: u32) -> Half {
        self.halves[(half - self.first_half) as usize]
    }

    #[inline(always)]
    fn half_mut(&mut self, half: u32) -> &mut Half {
        &mut self.halves[(half - self.first_half) as usize]
    }

    #[inline(always)]
    fn site(&self, site: u32) -> Site2d {
        self.sites[(site - self.first_site) as usize]
    }

    #[inline(always)]
    fn origin(&self, half: u32) -> Site2d {
        self.site(self.half(half).origin)
    }
}

/// Whether `d` is inside the circle through the counter-clockwise `a`, `b`, `c`.
#[inline(always)]
fn encircles(a: &Site2d, b: &Site2d, c: &Site2d, d: &Site2d) -> bool {
    match incircle(a.at, b.at, c.at, d.at) {
        Ordering::Equal => break_tie([*a, *b, *c], *d),
        side => side.is_gt(),
    }
}

/// Decides as if the site with the smallest row lay just inside the circle of the other three. That
/// makes every polygon of cocircular sites a fan from its smallest row.
#[cold]
fn break_tie(corners: [Site2d; 3], d: Site2d) -> bool {
    let first = (0..3).filter(|&k| corners[k].row < d.row).min_by_key(|&k| corners[k].row);
    first.is_none_or(|k| orient2d(d.at, corners[(k + 1) % 3].at, corners[(k + 2) % 3].at).is_lt())
}
