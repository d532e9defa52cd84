//! The dendrogram of a spanning tree: what each edge merges, when they are added in order.
//!
//! That is a sequential pass with a union-find. To share it among threads, the edges are cut into
//! blocks by length, and each block gets the tree in which all earlier blocks are contracted (as in
//! Wang, Yu, Gu and Shun, 2021, who cut in two and recurse). The blocks are then independent.
//!
//! A *node* is a point's id, or the number of points plus that of a merge.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::error::Result;
use crate::graph::Graph;
use crate::kernel::memory::{prefetch_line, shared_u32};
use crate::memory::try_zeroed;
use crate::parallel;
use crate::parallel::UnionFind;

/// The edges in one task. Each costs a few cache misses.
const GRAIN: usize = 1024;

/// The ends of edges are scattered in memory, so they are prefetched this many edges ahead.
const AHEAD: usize = 16;

/// Contracting costs more than the pass that it shares out, so it takes this many threads to gain.
const MIN_THREADS: usize = 4;

/// Two groups of points that become one.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Merge {
    /// The next merge of that group, if there is one.
    pub(super) next: u32,
    /// The points in the smaller and in the larger of the two.
    pub(super) sizes: [u32; 2],
}

/// The last merge of a group, and its points beyond the first. A lone point has zeros.
type Component = [AtomicU32; 2];

/// The merges that the edges of `tree` make, and the first merge of each point.
pub(super) fn link(tree: &Graph) -> Result<(Vec<Merge>, Vec<u32>)> {
    let threads = parallel::threads();
    let blocks = if threads < MIN_THREADS { 1 } else { threads };
    link_in_blocks(tree, tree.edges.len().div_ceil(blocks).max(GRAIN))
}

fn link_in_blocks(tree: &Graph, block: usize) -> Result<(Vec<Merge>, Vec<u32>)> {
    let (points, len) = (tree.vertex_count, tree.edges.len());
    let nodes = if len > block { points + len } else { points };
    let mut groups = try_zeroed(nodes, 2)?;
    let groups: &[Component] = shared_u32(&mut groups).as_chunks().0;
    let contracted = (len > block).then(|| contract(tree, block, groups)).transpose()?;
    let ends = |merge: usize| match &contracted {
        Some(ends) => ends[merge],
        None => tree.edges[merge].map(|id| id as u32),
    };

    let (mut merges, mut entries) = (try_zeroed::<Merge>(len, 1)?, try_zeroed(points, 1)?);
    let fields: &[[AtomicU32; 3]] = shared_u32(bytemuck::cast_slice_mut(&mut merges)).as_chunks().0;
    let (firsts, sets) = (shared_u32(&mut entries), UnionFind::new(nodes));
    // A node is merged only once, so no two blocks touch the same set.
    parallel::for_each(parallel::ranges(len, block), |block| {
        for merge in block {
            for node in ends((merge + AHEAD).min(len - 1)) {
                sets.prefetch(node);
                prefetch_line(groups, node as usize);
            }
            let roots = ends(merge).map(|node| sets.find(node));
            let [a, b] = roots.map(|root| {
                let [last, more] = read(&groups[root as usize]);
                let next =
                    if more == 0 { &firsts[root as usize] } else { &fields[last as usize][0] };
                next.store(merge as u32, Relaxed);
                more + 1
            });
            let [_, smaller, larger] = &fields[merge];
            smaller.store(a.min(b), Relaxed);
            larger.store(a.max(b), Relaxed);
            sets.join(roots[0], roots[1]);
            write(&groups[roots[0].min(roots[1]) as usize], [merge as u32, a + b - 1]);
        }
    });
    Ok((merges, entries))
}

/// For each edge, the topmost nodes above its ends when its block begins. Sets their `groups`.
fn contract(tree: &Graph, block: usize, groups: &[Component]) -> Result<Vec<[u32; 2]>> {
    let points = tree.vertex_count;
    let (mut nodes, mut by_root) = (try_zeroed(tree.edges.len(), 1)?, try_zeroed(points, 2)?);
    let by_root: &[Component] = shared_u32(&mut by_root).as_chunks().0;
    let (sets, mut absorbed) = (UnionFind::new(points), try_zeroed::<u32>(block, 1)?);
    for (number, (edges, nodes)) in
        tree.edges.chunks(block).zip(nodes.chunks_mut(block)).enumerate()
    {
        parallel::fill_chunks(nodes, GRAIN, |first, nodes: &mut [[u32; 2]]| {
            // Short loops let the processor wait for many cache misses at once.
            for (roots, ends) in nodes.iter_mut().zip(&edges[first..]) {
                *roots = ends.map(|id| sets.find(id as u32));
                roots.iter().for_each(|&root| prefetch_line(by_root, root as usize));
            }
            for node in nodes.as_flattened_mut() {
                let [last, more] = read(&by_root[*node as usize]);
                if more > 0 {
                    *node = points as u32 + last;
                    if read(&groups[*node as usize])[1] == 0 {
                        write(&groups[*node as usize], [last, more]);
                    }
                }
            }
        });
        let absorbed = &mut absorbed[..edges.len()];
        parallel::fill_chunks(absorbed, GRAIN, |first, absorbed| {
            for (root, &[a, b]) in absorbed.iter_mut().zip(&edges[first..]) {
                *root = sets.absorb(a as u32, b as u32).expect("a tree has no cycle");
            }
        });
        parallel::fill_chunks(absorbed, GRAIN, |first, absorbed| {
            add_to_roots(absorbed, number * block + first, &sets, by_root);
        });
    }
    Ok(nodes)
}

/// Adds the groups that the merges from `first` on have `absorbed` to those of their new roots.
fn add_to_roots(absorbed: &[u32], first: usize, sets: &UnionFind, by_root: &[Component]) {
    // Most merges may be into one large group, so a task sums them before it writes to that.
    let mut sums = [(0, 0, 0); 32];
    let flush = |(root, last, more): (u32, u32, u32)| {
        if more > 0 {
            by_root[root as usize][0].fetch_max(last, Relaxed);
            by_root[root as usize][1].fetch_add(more, Relaxed);
        }
    };
    for (merge, &child) in (first as u32..).zip(absorbed) {
        let root = sets.find(child);
        let sum = &mut sums[root as usize % 32];
        if sum.0 != root {
            flush(std::mem::take(sum));
        }
        *sum = (root, merge, sum.2 + read(&by_root[child as usize])[1] + 1);
    }
    sums.into_iter().for_each(flush);
}

#[inline(always)]
fn read(group: &Component) -> [u32; 2] {
    [group[0].load(Relaxed), group[1].load(Relaxed)]
}

#[inline(always)]
fn write(group: &Component, [last, more]: [u32; 2]) {
    group[0].store(last, Relaxed);
    group[1].store(more, Relaxed);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_any_size_give_the_merges_of_one_pass() {
        let mut random = fastrand::Rng::with_seed(3);
        // A path, a bushy tree and a star.
        for (nearest, farthest) in [(1, 1), (1, 9000), (9000, 9000)] {
            let edge = |id: u64| [id.saturating_sub(random.u64(nearest..=farthest)), id];
            let mut edges: Vec<_> = (1..9000).map(edge).collect();
            random.shuffle(&mut edges);
            let tree = Graph { vertex_count: 9000, edges, lengths: Vec::new(), directed: false };
            let expected = link_in_blocks(&tree, 9000).unwrap();
            for block in [1, 70, 3000] {
                assert!(link_in_blocks(&tree, block).unwrap() == expected, "{block}");
            }
        }
    }
}
