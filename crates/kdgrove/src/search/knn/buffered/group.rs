//! Queries that travel together, the nearest points that each has met, and the scan of a cell.

use std::borrow::Cow;

use fearless_simd::Simd;

use super::hierarchy::{LeafRange, Pick, Ring, WideHierarchy};
use super::prefilter::F32Prefilter;
use crate::error::Result;
use crate::kernel::leaf::Leaf;
use crate::kernel::scan::Shortlist;
use crate::kernel::{Isa, Scalar, pack, unpack};
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure};
use crate::points::{Typed, typed};
use crate::search::knn::top_k::sift_down;
use crate::search::sink::Output;
use crate::search::{Neighbor, Neighbors};
use crate::tree::Cell;

/// A cell that is ready for its buffer: the paper's big leaf.
pub(super) struct BigLeaf<'a> {
    pub(super) cell: Typed<Cow<'a, Cell<f32>>, Cow<'a, Cell<f64>>>,
    hierarchy: WideHierarchy,
}

impl<'a> BigLeaf<'a> {
    pub(super) fn new(cell: Typed<Cow<'a, Cell<f32>>, Cow<'a, Cell<f64>>>, axes: usize) -> Self {
        Self { hierarchy: typed!(&cell, cell => WideHierarchy::new(&cell.nodes, axes)), cell }
    }
}

/// The queries that one thread takes through the tree at a time.
pub(super) struct BufferedGroup<'a> {
    pub(super) metric: RuntimeMetric<'a>,
    pub(super) isa: Isa,
    pub(super) axes: usize,
    pub(super) k: usize,
    pub(super) points: &'a [f64],
    /// For each query a max-heap of k packed entries, which is full from the start: of entries that
    /// stand for the limit of the search and that any point within it beats.
    pub(super) best: &'a mut [u128],
    /// The key at the top of each heap, where it takes less of the cache.
    pub(super) bounds: &'a mut [f64],
}

impl<'a> BufferedGroup<'a> {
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
        unpack(self.best[query * self.k]).1
    }

    pub(super) fn start(&mut self, limit: f64) {
        self.best.fill(pack(limit, Neighbors::MISSING));
        self.bounds.fill(limit);
    }

    /// Keeps a point that `query` has not met before, if it beats the bound.
    #[inline(always)]
    pub(super) fn offer(&mut self, query: usize, key: f64, id: u64) {
        let (heap, new) = (&mut self.best[query * self.k..][..self.k], pack(key, id));
        if new < heap[0] {
            sift_down(heap, 0, new, |&entry| entry);
            self.bounds[query] = unpack(heap[0]).0;
        }
    }

    /// Puts each query's neighbors in order.
    pub(super) fn sort(&mut self) {
        self.best.chunks_exact_mut(self.k).for_each(<[u128]>::sort_unstable);
    }

    /// Hands the sorted neighbors of the queries, which have these `tags`, to a sink.
    pub(super) fn deliver(&self, tags: &[u64], output: Output<'_>) -> Result<()> {
        /// How many queries ahead they are announced.
        const LEAD: usize = 8;
        output.task(|outlet| {
            self.best.chunks_exact(self.k).enumerate().try_for_each(|(query, row)| {
                tags.get(query + LEAD).into_iter().for_each(|&tag| outlet.receiver.expect(tag));
                let found =
                    &row[..row.partition_point(|&entry| unpack(entry).1 != Neighbors::MISSING)];
                let found = found.iter().map(|&entry| unpack(entry));
                let found = found.map(|(distance, id)| Neighbor { id, distance });
                outlet.deliver(tags[query], self.point(query), found)
            })
        })
    }
}

/// Scans cells on this processor, in the one arithmetic.
pub(super) struct Scanner {
    list: Shortlist,
    prefilter: Option<F32Prefilter>,
    /// For each query of the group, the leaves of the present cell that it has started in.
    homes: Vec<LeafRange>,
}

impl Scanner {
    pub(super) fn new(group: &BufferedGroup<'_>) -> Self {
        Self {
            list: Shortlist::new(),
            prefilter: F32Prefilter::new(group),
            homes: vec![NOWHERE; group.len()],
        }
    }

    /// Shows `queries` the points of a cell, which they have reached by `pick`.
    pub(super) fn scan(
        &mut self,
        group: &mut BufferedGroup<'_>,
        BigLeaf { cell, hierarchy }: &BigLeaf<'_>,
        queries: &[u32],
        pick: Pick<'_>,
    ) -> Result<()> {
        let (Self { list, prefilter, homes }, all) = (self, 0..hierarchy.len());
        typed!(cell, cell => cell.warm(queries.len()));
        let mut prefilter =
            prefilter.as_mut().and_then(|prefilter| prefilter.ready(group, queries));
        let mut scan =
            |group: &mut BufferedGroup<'_>, leaf: usize, buffer: &[u32], filtered: bool| {
                typed!(cell, cell => {
                    let node = &cell.nodes[hierarchy.node(leaf)];
                    let leaf = cell.leaf(node);
                    let buffer = match prefilter.as_mut().filter(|_| filtered) {
                        Some(prefilter) => prefilter.sift(group, (leaf, node.count()), buffer),
                        None => buffer,
                    };
                    measure!(group.isa, group.metric, group.axes, |simd, kernel| {
                        scan_leaf(simd, kernel, leaf, group, buffer, list);
                    });
                });
                Ok(())
            };
        let numbers = queries.iter().map(|&query| query as usize);
        if let Pick::Home(_) = pick {
            let nodes = typed!(cell, cell => &cell.nodes[..]);
            numbers.for_each(|query| {
                homes[query] = hierarchy.home(nodes, group.point(query), group.k)
            });
            let start = (Pick::Home(homes), all.clone());
            hierarchy.route(group, queries, start, &mut |group, leaf, buffer| {
                scan(group, leaf, buffer, false)
            })?;
        } else {
            numbers.for_each(|query| homes[query] = NOWHERE);
        }
        let pick = if let Pick::All = pick { pick } else { Pick::Away(homes, Ring::Any) };
        hierarchy.route(group, queries, (pick, all), &mut |group, leaf, buffer| {
            scan(group, leaf, buffer, true)
        })
    }
}

/// A home beyond the leaves of any cell.
const NOWHERE: LeafRange = [u32::MAX - 1, u32::MAX];

#[inline(always)]
fn scan_leaf<S: Simd, G: DistanceKernel, T: Scalar>(
    simd: S,
    kernel: G,
    leaf: Leaf<'_, T>,
    group: &mut BufferedGroup<'_>,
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
            |run| kernel.points(simd, point, run, bound),
        );
        for (&key, &id) in list.keys().iter().zip(list.ids()) {
            group.offer(query, key, id);
        }
        list.truncate(0);
    }
}
