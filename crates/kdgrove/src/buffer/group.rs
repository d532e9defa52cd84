//! Queries that travel together, the nearest points that each has met, and the scan of a cell.

use std::borrow::Cow;

use fearless_simd::Simd;

use super::fan::{Fan, Pick, Ring, Span};
use super::screen::Screen;
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Scalar, vectorized};
use crate::metric::Ruler;
use crate::metric::gauge::{Gauge, gauged};
use crate::points::{Typed, typed};
use crate::search::Neighbors;
use crate::tree::Cell;

/// A key above an id, which orders as neighbors do. Once a search is over, a distance above an id.
pub(super) type Entry = u128;

#[inline(always)]
pub(super) fn entry(key: f64, id: u64) -> Entry {
    u128::from(key.to_bits()) << 64 | u128::from(id)
}

#[inline(always)]
pub(super) fn parts(entry: Entry) -> (f64, u64) {
    (f64::from_bits((entry >> 64) as u64), entry as u64)
}

/// A cell that is ready for its buffer: the paper's big leaf.
pub(super) struct BigLeaf<'a> {
    pub(super) cell: Typed<Cow<'a, Cell<f32>>, Cow<'a, Cell<f64>>>,
    fan: Fan,
}

impl<'a> BigLeaf<'a> {
    pub(super) fn new(cell: Typed<Cow<'a, Cell<f32>>, Cow<'a, Cell<f64>>>, axes: usize) -> Self {
        Self { fan: typed!(&cell, cell => Fan::new(&cell.nodes, axes)), cell }
    }
}

/// The queries that one thread takes through the tree at a time.
pub(super) struct Group<'a> {
    pub(super) ruler: Ruler<'a>,
    pub(super) isa: Isa,
    pub(super) axes: usize,
    pub(super) k: usize,
    pub(super) points: &'a [f64],
    /// For each query a max-heap of k, which is full from the start: of entries that stand for
    /// the limit of the search and that any point within it beats.
    pub(super) best: &'a mut [Entry],
    /// The key at the top of each heap, where it takes less of the cache.
    pub(super) bounds: &'a mut [f64],
}

impl<'a> Group<'a> {
    pub(super) fn len(&self) -> usize {
        self.points.len() / self.axes
    }

    #[inline(always)]
    pub(super) fn point(&self, query: usize) -> &'a [f64] {
        &self.points[query * self.axes..][..self.axes]
    }

    /// The key that a point must not be beyond.
    #[inline(always)]
    pub(super) fn bound(&self, query: usize) -> f64 {
        self.bounds[query]
    }

    /// The id that a point exactly at the bound must be below.
    #[inline(always)]
    pub(super) fn last_id(&self, query: usize) -> u64 {
        parts(self.best[query * self.k]).1
    }

    pub(super) fn start(&mut self, limit: f64) {
        self.best.fill(entry(limit, Neighbors::MISSING));
        self.bounds.fill(limit);
    }

    /// Keeps a point that `query` has not met before, if it beats the bound.
    #[inline(always)]
    pub(super) fn offer(&mut self, query: usize, key: f64, id: u64) {
        let (heap, new, mut at) = (&mut self.best[query * self.k..][..self.k], entry(key, id), 0);
        if new >= heap[0] {
            return;
        }
        while let Some(&left) = heap.get(2 * at + 1) {
            let right = (2 * at + 2).min(heap.len() - 1);
            let child = std::hint::select_unpredictable(heap[right] > left, right, 2 * at + 1);
            if heap[child] <= new {
                break;
            }
            (heap[at], at) = (heap[child], child);
        }
        heap[at] = new;
        self.bounds[query] = parts(heap[0]).0;
    }

    /// Puts each query's neighbors in order, with distances for their keys.
    pub(super) fn finish(&mut self) {
        for row in self.best.chunks_exact_mut(self.k) {
            row.sort_unstable();
            for neighbor in row {
                let (key, id) = parts(*neighbor);
                let distance =
                    if id == Neighbors::MISSING { f64::INFINITY } else { self.ruler.distance(key) };
                *neighbor = entry(distance, id);
            }
        }
    }
}

/// Scans cells on this processor, in the one arithmetic.
pub(super) struct Scanner {
    list: Shortlist,
    screen: Option<Screen>,
    /// For each query of the group, the leaves of the present cell that it has started in.
    homes: Vec<Span>,
}

impl Scanner {
    pub(super) fn new(group: &Group<'_>) -> Self {
        Self {
            list: Shortlist::new(),
            screen: Screen::new(group),
            homes: vec![NOWHERE; group.len()],
        }
    }

    /// Shows `queries` the points of a cell, which they have reached by `pick`.
    pub(super) fn scan(
        &mut self,
        group: &mut Group<'_>,
        BigLeaf { cell, fan }: &BigLeaf<'_>,
        queries: &[u32],
        pick: Pick<'_>,
    ) -> Result<()> {
        let (Self { list, screen, homes }, all) = (self, 0..fan.len());
        typed!(cell, cell => cell.warm(queries.len()));
        let mut screen = screen.as_mut().and_then(|screen| screen.ready(group, queries));
        let mut scan = |group: &mut Group<'_>, leaf: usize, buffer: &[u32], screened: bool| {
            typed!(cell, cell => {
                let node = &cell.nodes[fan.node(leaf)];
                let leaf = cell.leaf(node);
                let buffer = match screen.as_mut().filter(|_| screened) {
                    Some(screen) => screen.sift(group, (leaf, node.count()), buffer),
                    None => buffer,
                };
                gauged!(group.ruler, group.axes, gauge => {
                    vectorized!(group.isa, simd => scan_leaf(simd, gauge, leaf, group, buffer, list));
                });
            });
            Ok(())
        };
        let numbers = queries.iter().map(|&query| query as usize);
        if let Pick::Home(_) = pick {
            let nodes = typed!(cell, cell => &cell.nodes[..]);
            numbers.for_each(|query| homes[query] = fan.home(nodes, group.point(query), group.k));
            let start = (Pick::Home(homes), all.clone());
            fan.route(group, queries, start, &mut |group, leaf, buffer| {
                scan(group, leaf, buffer, false)
            })?;
        } else {
            numbers.for_each(|query| homes[query] = NOWHERE);
        }
        let pick = if let Pick::All = pick { pick } else { Pick::Away(homes, Ring::Any) };
        fan.route(group, queries, (pick, all), &mut |group, leaf, buffer| {
            scan(group, leaf, buffer, true)
        })
    }
}

/// A home beyond the leaves of any cell.
const NOWHERE: Span = [u32::MAX - 1, u32::MAX];

#[inline(always)]
fn scan_leaf<S: Simd, G: Gauge, T: Scalar>(
    simd: S,
    gauge: G,
    leaf: Leaf<'_, T>,
    group: &mut Group<'_>,
    buffer: &[u32],
    list: &mut Shortlist,
) {
    for query in buffer.iter().map(|&query| query as usize) {
        let (point, bound) = (group.point(query), group.bound(query));
        list.scan(
            simd,
            leaf,
            (bound, group.k == 1),
            #[inline(always)]
            |run| gauge.points(simd, point, run, bound),
        );
        for (&key, &id) in list.keys().iter().zip(list.ids()) {
            group.offer(query, key, id);
        }
        list.truncate(0);
    }
}
