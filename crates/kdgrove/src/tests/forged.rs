//! Index files whose checksums and trees are right, but which break another invariant.

use std::sync::Arc;

use super::files::{cells, references, reseal, word};
use super::tuned;
use crate::index::{Permit, Sealed};
use crate::kernel::Isa;
use crate::points::Typed;
use crate::tree::{Cell, Nodes, Slots, VACANT};
use crate::{AnyIndex, BufferTree, Builder, Error, Metric, Result, SpatialIndex};

fn builder<'a>() -> Builder<'a, AnyIndex> {
    tuned(4, 16, Isa::selected().unwrap().1)
}

fn line(count: u32) -> Vec<[f64; 2]> {
    (0..count).map(|i| [f64::from(i) / 4.0, 1.0]).collect()
}

/// The file of `index` after `change` to each cell's points, with all nodes made to agree.
fn forged(mut index: AnyIndex, mut change: impl FnMut(&mut Slots<f64>)) -> Vec<u8> {
    fn refit(nodes: &mut Nodes<f64>, node: usize) {
        if !nodes[node].is_leaf() {
            nodes[node].children().into_iter().for_each(|child| refit(nodes, child));
            nodes.refit(node);
        }
    }
    let grove = Arc::make_mut(&mut index.state_mut(Permit(())).grove);
    let Typed::F64(tree) = &mut grove.tree else { unreachable!() };
    for home in tree.canopy.leaves(0).collect::<Vec<_>>() {
        let cell: &mut Cell<f64> =
            Arc::make_mut(tree.cells[tree.canopy[home].link()].as_mut().unwrap());
        change(&mut cell.slots);
        for leaf in cell.nodes.leaves(0).collect::<Vec<_>>() {
            cell.measure(tree.shape.isa, leaf);
        }
        refit(&mut cell.nodes, 0);
        tree.canopy.adopt(home, &cell.nodes, 0);
    }
    refit(&mut tree.canopy, 0);
    index.to_bytes().unwrap()
}

fn live_ids(slots: &mut Slots<f64>) -> impl Iterator<Item = &mut u64> {
    slots.ids_mut().iter_mut().filter(|id| **id != VACANT)
}

#[track_caller]
fn assert_damaged<T>(result: Result<T>, words: &str) {
    match result.map(drop) {
        Err(Error::Damaged { reason, .. }) => assert!(reason.contains(words), "{reason}"),
        other => panic!("{other:?}"),
    }
}

fn buffered(bytes: &[u8]) -> (BufferTree, tempfile::NamedTempFile) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    (BufferTree::open(&file, 64 << 20).unwrap(), file)
}

/// Each call gets the file freshly opened, so that none profits from another's finding.
fn assert_whole_reads_refuse(bytes: &[u8], words: &str) {
    let open = || AnyIndex::from_bytes(bytes).unwrap();
    assert_damaged(open().ids(), words);
    assert_damaged(open().points(&[0]), words);
    assert_damaged(open().knn_graph(2), words);
    assert_damaged(open().pairs_within(1.0), words);
    assert_damaged(open().search().points_in_box(&[-1e9; 2], &[1e9; 2]), words);
    assert_damaged(open().insert(&[0.0, 0.0]), words);
    assert_damaged(open().remove(&[0]), words);
    assert_damaged(open().to_bytes(), words);
    let (tree, _file) = buffered(bytes);
    let graph = tree.search().knn_graph(2);
    assert_damaged(graph.and_then(|blocks| blocks.collect::<Result<Vec<_>>>()), words);
}

#[test]
fn an_id_that_repeats_in_a_cell_is_found_by_the_first_query() {
    let index = builder().build(&[[1.0, 1.0]; 200]).unwrap();
    let bytes = forged(index, |slots| live_ids(slots).for_each(|id| *id = 0));
    assert_damaged(AnyIndex::from_bytes(&bytes).unwrap().nearest(&[0.0, 0.0]), "the id 0");
    assert_damaged(buffered(&bytes).0.knn(&[0.0, 0.0], 3), "the id 0");
    assert_whole_reads_refuse(&bytes, "the id 0");
}

#[test]
fn an_id_that_two_cells_share_is_found_once_all_are_read() {
    for gap in [1, 1 << 40] {
        let ids: Vec<u64> = (0..200).map(|row| row * gap).collect();
        let index = builder().ids(&ids).build(&line(200)).unwrap();
        let bytes = forged(index, |slots| {
            live_ids(slots).filter(|id| **id == 150 * gap).for_each(|id| *id = 0);
        });
        assert_whole_reads_refuse(&bytes, "the id 0");
        let index = AnyIndex::from_bytes(&bytes).unwrap();
        assert_eq!(index.nearest(&[1.0, 1.0]).unwrap().unwrap().id, 4 * gap);
        assert_damaged(index.ids(), "the id 0");
        assert_damaged(index.nearest(&[1.0, 1.0]), "the id 0");
    }
}

#[test]
fn queries_that_read_only_some_cells_survive_shared_ids() {
    let points = [vec![[1.0, 1.0]; 100], vec![[1e6, 1.0]; 100]].concat();
    let bytes = forged(builder().build(&points).unwrap(), |slots| {
        live_ids(slots).zip(0..).for_each(|(id, slot)| *id = slot);
    });
    let (queries, (tree, _file)) = (line(8).repeat(16), buffered(&bytes));
    for k in [1, 8, 40, 70] {
        let index = AnyIndex::from_bytes(&bytes).unwrap();
        for found in [index.knn(&queries, k), index.knn(&queries[..1], k), tree.knn(&queries, k)] {
            match found {
                Ok(found) => assert_eq!(found.row(0).distances, vec![1.0; k]),
                refused => assert_damaged(refused, "two points have the id"),
            }
        }
    }
    let index = AnyIndex::from_bytes(&bytes).unwrap();
    assert_eq!(index.within(&queries, 2.0).unwrap().ids.len(), 100 * queries.len());
}

#[test]
fn coordinates_must_fit_their_projections() {
    let periodic = || builder().period(&[8.0, 0.0]).build(&line(100)).unwrap();
    let earth = || builder().metric(Metric::Earth).build(&[[10.0, 20.0]]).unwrap();
    for (index, column, value) in [(periodic(), 2, 3.125), (earth(), 3, 91.0), (earth(), 0, 5.0)] {
        assert!(AnyIndex::from_bytes(&forged(index.clone(), |_| {})).unwrap().ids().is_ok());
        let bytes = forged(index, |slots| slots.column_mut(column)[0] = value);
        assert_damaged(AnyIndex::from_bytes(&bytes).unwrap().ids(), "does not match its points");
    }
}

#[test]
fn cells_that_overlap_are_refused_at_once() {
    let index = builder().build(&line(200)).unwrap();
    let (mut bytes, cells) = (index.to_bytes().unwrap(), cells(&index));
    let (first, len) = (references(&bytes, cells)[0], bytes.len() as u64);
    bytes[first + 8..first + 16].copy_from_slice(&(len - 64).to_le_bytes());
    reseal(&mut bytes, cells);
    assert_damaged(AnyIndex::from_bytes(&bytes), "larger than the file");
}

#[test]
fn keys_out_of_order_are_damage_under_a_budget_too() {
    let mut index = builder().build(&line(3)).unwrap();
    index.labels_mut().set_keys([(0, "a"), (1, "b"), (2, "c")]).unwrap();
    let mut bytes = index.to_bytes().unwrap();
    // The layout and two sizes lie between the sections of the keys and of the canopy.
    let keys = references(&bytes, 1)[2] - 48;
    let (offset, len) = (word(&bytes, keys), word(&bytes, keys + 8));
    bytes[offset + 16] = 0;
    let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[offset..offset + len]);
    bytes[keys + 16..keys + 24].copy_from_slice(&checksum.to_le_bytes());
    reseal(&mut bytes, 1);
    assert_damaged(AnyIndex::from_bytes(&bytes).unwrap().labels().key(1), "table of keys");
    assert_damaged(buffered(&bytes).0.keys(&[1]), "table of keys");
}
