//! The way down to a query's leaf, for a search that starts there and climbs.

use arrayvec::ArrayVec;

use super::depth_first::Start;
use crate::kernel::Scalar;
use crate::tree::{MAX_DEPTH, Nodes, Tree};

type Path = ArrayVec<usize, MAX_DEPTH>;

/// A path through the canopy and one through a cell, each from its root down.
pub(crate) struct LeafPath {
    canopy: Path,
    cell: usize,
    nodes: Path,
}

impl LeafPath {
    pub(crate) const fn new() -> Self {
        Self { canopy: Path::new_const(), cell: 0, nodes: Path::new_const() }
    }

    /// Forgets the last tree.
    pub(crate) fn clear(&mut self) {
        self.nodes.clear();
    }

    /// Leads to the leaf of `query`. The points of a leaf, which come one after another in a graph,
    /// share one descent.
    pub(crate) fn follow<T: Scalar>(&mut self, tree: &Tree<T>, query: &[f64]) -> Start<'_> {
        let holds_query = |&leaf: &usize| {
            let (lo, hi) = tree.cell(self.cell).nodes.corners(leaf);
            query
                .iter()
                .zip(lo.iter().zip(hi))
                .all(|(v, (lo, hi))| (lo.wide()..=hi.wide()).contains(v))
        };
        if !self.nodes.last().is_some_and(holds_query) {
            self.cell = tree.canopy[descend(&tree.canopy, query, &mut self.canopy)].link();
            descend(&tree.cell(self.cell).nodes, query, &mut self.nodes);
        }
        Start { canopy: &self.canopy, cell: self.cell, nodes: &self.nodes }
    }
}

fn descend<T: Scalar>(nodes: &Nodes<T>, query: &[f64], path: &mut Path) -> usize {
    path.clear();
    let mut at = 0;
    loop {
        path.push(at);
        if nodes[at].is_leaf() {
            return at;
        }
        let split = nodes[at].split();
        at = nodes[at].link() + usize::from(query[split.axis] > split.value);
    }
}
