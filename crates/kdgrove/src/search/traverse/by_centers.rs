//! The zd-tree's search from the root (Blelloch and Dobson, 2022, Algorithm 2): depth first, and
//! first into the child whose box has the nearer center.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::bound::{Bound, Collector};
use super::depth_first::QueryKernel;
use crate::kernel::Scalar;
use crate::kernel::scan::Shortlist;
use crate::metric::RuntimeMetric;
use crate::metric::kernels::{DistanceKernel, measure};
use crate::points::typed;
use crate::search::Engine;
use crate::tree::{Branch, Grove, MAX_DEPTH, Tree};

/// Shows `collector` every point within `bound` of the projected `query`.
#[inline(never)]
pub(crate) fn walk_by_centers(
    grove: &Grove,
    metric: RuntimeMetric<'_>,
    query: &[f64],
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    Engine::FromRoot.has_answered();
    list.truncate(0);
    typed!(&grove.tree, tree => measure!(tree.shape.isa, metric, query.len(), |simd, kernel| {
        search_down(QueryKernel { simd, kernel, query }, tree, list, bound, collector);
    }));
    collector.absorb(list, bound);
}

#[inline(always)]
fn search_down<S: Simd, G: DistanceKernel, T: Scalar>(
    from: QueryKernel<'_, S, G>,
    tree: &Tree<T>,
    list: &mut Shortlist,
    bound: &mut Bound,
    collector: &mut dyn Collector,
) {
    let mut pending = ArrayVec::<_, { 2 * MAX_DEPTH }>::new();
    pending.push(Branch::root(tree));
    while let Some(branch) = pending.pop() {
        let (node, (lo, hi)) = (branch.node(), branch.corners());
        if node.count() == 0
            || bound.excludes(from.kernel.nearest(from.query, lo, hi), node.min_id())
        {
            continue;
        }
        if node.is_leaf() {
            let leaf = branch.home().1.leaf(node);
            from.seed(leaf, bound);
            from.scan(leaf, None, list, bound, collector);
        } else {
            let [near, far] = nearer_first(G::axes(from.query).len(), from.query, branch);
            pending.push(far);
            pending.push(near);
        }
    }
}

/// The children of `branch`, by the Euclidean distance of their centers. The order changes no
/// answer, so that serves under every metric. Among copies, the smaller ids come first.
#[inline(always)]
fn nearer_first<'a, T: Scalar>(
    axes: usize,
    query: &[f64],
    branch: Branch<'a, T>,
) -> [Branch<'a, T>; 2] {
    let order = |child: Branch<'_, T>| {
        let (lo, hi) = child.corners();
        let gap = |axis: usize| 0.5 * (lo[axis].wide() + hi[axis].wide()) - query[axis];
        ((0..axes).map(|axis| gap(axis) * gap(axis)).sum::<f64>(), child.node().min_id())
    };
    let (left, right) = (branch.child(false), branch.child(true));
    if order(right) < order(left) { [right, left] } else { [left, right] }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use crate::{SearchStart, ZdTree};

    #[test]
    fn the_nearer_center_comes_before_the_side_of_the_plane() {
        // The first plane lies between the clusters, wherever the seed puts it.
        let points = Vec::from_iter((0..128).map(|id| [f64::from(id / 64 * 10_000 + id % 64)]));
        for seed in 0..8 {
            let tree = ZdTree::builder().seed(seed).build(&points).unwrap();
            for (query, cluster) in [(5020.0, 0), (5040.0, 1)] {
                let seen = Mutex::new(Vec::new());
                let search = tree.search_from(SearchStart::Root).filter(|id| {
                    seen.lock().unwrap().push(id);
                    true
                });
                search.knn(&[[query]], 1).unwrap();
                assert_eq!(seen.lock().unwrap()[0] / 64, cluster, "seed {seed}");
            }
        }
    }
}
