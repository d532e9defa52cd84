//! Everything that must hold of a tree between calls, checked from the stored points upward.

use std::ops::Range;

use crate::index::Sealed;
use crate::kernel::Scalar;
use crate::points::typed;
use crate::tree::{Cell, Nodes, Shape, Tree, VACANT};
use crate::{AnyIndex, IndexKind, SpatialIndex};

/// What the points under a node really are.
#[derive(Clone, Debug, PartialEq)]
struct Summary {
    count: usize,
    min_id: u64,
    lo: Vec<f64>,
    hi: Vec<f64>,
}

fn stored<T: Scalar>(nodes: &Nodes<T>, node: usize) -> Summary {
    let (lo, hi) = nodes.corners(node);
    let wide = |corner: &[T]| corner.iter().map(|value| value.wide()).collect();
    Summary { count: nodes[node].count(), min_id: nodes[node].min_id(), lo: wide(lo), hi: wide(hi) }
}

/// Checks that splits separate their sides and, in a k-d tree, balance them; and that counts, ids
/// and boxes are tight.
fn check_nodes<T: Scalar>(
    kind: IndexKind,
    nodes: &Nodes<T>,
    node: usize,
    of_leaf: &mut dyn FnMut(usize) -> Summary,
) -> Summary {
    let summary = if nodes[node].is_leaf() {
        of_leaf(node)
    } else {
        let split = nodes[node].split();
        let [left, right] =
            nodes[node].children().map(|child| check_nodes(kind, nodes, child, of_leaf));
        assert!(left.hi[split.axis] <= split.value, "the left side crosses {split:?}");
        assert!(
            right.lo[split.axis] > split.value
                || split.tied && right.lo[split.axis] == split.value
                || nodes[node].is_join() && kind == IndexKind::Bdl
        );
        let (count, least) = (left.count + right.count, left.count.min(right.count));
        assert!(least > 0 && (5 * least >= count || kind != IndexKind::Kd), "{least} of {count}");
        Summary {
            count,
            min_id: left.min_id.min(right.min_id),
            lo: left.lo.iter().zip(&right.lo).map(|(a, b)| a.min(*b)).collect(),
            hi: left.hi.iter().zip(&right.hi).map(|(a, b)| a.max(*b)).collect(),
        }
    };
    assert_eq!(stored(nodes, node), summary);
    summary
}

/// Checks that subtrees have their own ranges of slots, which are vacant after each leaf's points.
fn check_slots<T: Scalar>(cell: &Cell<T>, node: usize, range: Range<usize>) {
    let own = cell.nodes[node];
    assert_eq!(own.start(), range.start);
    if own.is_leaf() {
        let (live, spare) = cell.slots.ids()[range].split_at(own.count());
        assert!(!live.contains(&VACANT) && spare.iter().all(|&id| id == VACANT));
        return;
    }
    let middle = cell.nodes[own.link() + 1].start();
    check_slots(cell, own.link(), range.start..middle);
    check_slots(cell, own.link() + 1, middle..range.end);
}

fn check_cell<T: Scalar>(kind: IndexKind, cell: &Cell<T>, shape: &Shape) -> Summary {
    assert!(cell.len() <= shape.cell);
    assert_eq!(cell.slots.ids().iter().filter(|&&id| id != VACANT).count(), cell.len());
    // A static tree keeps its storage until all of it is inserted again.
    if kind != IndexKind::Bdl {
        assert!(cell.slots.len() <= 2 * cell.len() + 12, "storage must follow the live points");
        assert!(
            cell.nodes.len() <= 3 * cell.nodes.leaves(0).count(),
            "dead nodes must be collected"
        );
        check_slots(cell, 0, 0..cell.slots.len());
    }
    check_nodes(kind, &cell.nodes, 0, &mut |leaf| {
        let slots = cell.nodes[leaf].slots();
        assert!(slots.len() <= shape.grown_leaf());
        let ends = |start: f64, pick: fn(f64, f64) -> f64| {
            let end = |column| {
                cell.slots.column(column)[slots.clone()].iter().map(|v| v.wide()).fold(start, pick)
            };
            (0..shape.width).map(end).collect()
        };
        let min_id = cell.slots.ids()[slots.clone()].iter().copied().min().unwrap_or(VACANT);
        Summary {
            count: slots.len(),
            min_id,
            lo: ends(f64::INFINITY, f64::min),
            hi: ends(f64::NEG_INFINITY, f64::max),
        }
    })
}

fn check_tree<T: Scalar>(index: &AnyIndex, tree: &Tree<T>) {
    let slots: usize = tree.cells_under(0).map(|cell| tree.cell(cell).slots.len()).sum();
    assert!(slots <= 2 * tree.len() + 12 * tree.cells.len() + tree.shape.cell, "{slots} slots");
    check_nodes(index.kind(), &tree.canopy, 0, &mut |leaf| {
        check_cell(index.kind(), tree.cell(tree.canopy[leaf].link()), &tree.shape)
    });
    let archived = tree.archive.iter().flat_map(|archive| archive.loaded());
    assert_eq!(
        tree.cells_under(0).count(),
        tree.cells.iter().flatten().chain(archived).count(),
        "no cell may leak"
    );
    if let Some(id_map) = index.state().built_id_map() {
        for number in tree.cells_under(0) {
            let mut ids = tree.cell(number).slots.ids().iter().filter(|&&id| id != VACANT);
            assert!(ids.all(|&id| id_map.get(id).map(|place| place.cell()) == Some(number)));
        }
    }
}

pub(super) fn check(index: &AnyIndex) {
    typed!(&index.search().grove.tree, tree => check_tree(index, tree));
}
