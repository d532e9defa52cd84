//! Index files on disk.

use kdgrove::prelude::*;
use kdgrove::{Error, Precision};

use super::Tree;
use super::support::{grid, knn, within};

fn fixture(name: &str) -> Tree {
    Tree::open(format!("{}/tests/fixtures/{name}.kdg", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The 15 x 15 grid in f32 with period (16, open) and p = 3, less its points of x = 3, in many cells.
#[test]
fn a_grid_of_version_1_opens_whole() {
    let mut tree = fixture("grid-v1");
    let ids: Vec<u64> = (0..225).filter(|id| id / 15 != 3).collect();
    let expected: Vec<f64> = ids.iter().flat_map(|&id| grid(15)[id as usize]).collect();
    assert_eq!((tree.ids().unwrap(), tree.points(&ids).unwrap().into_f64()), (ids, expected));
    assert_eq!((tree.metric(), tree.period()), (Metric::Minkowski(3.0), Some(vec![16.0, 0.0])));
    assert_eq!(tree.precision(), Precision::F32);
    let found = knn(&tree, [15.25, 0.0], 3);
    assert_eq!((found[0], found[1].0, found[2]), ((0, 0.75), 1, (210, 1.25)));
    assert!((found[1].1.powi(3) - (0.75f64.powi(3) + 1.0)).abs() < 1e-14);
    assert_eq!(tree.insert(&[3.0, 3.0]).unwrap(), 225..226);
    assert_eq!(within(&tree, [3.0, 3.0], 1.0), [225, 33, 63]);
}

#[test]
fn towns_of_version_1_open_whole() {
    let tree = fixture("towns-v1");
    let (labels, ids) = (tree.labels(), [7, 1 << 40, 3]);
    assert_eq!((tree.metric(), tree.len(), tree.next_id()), (Metric::Earth, 3, (1 << 40) + 1));
    assert_eq!(
        tree.points(&ids).unwrap(),
        Points::from(&[[59.91, 10.75], [-36.85, 534.76], [64.15, -21.94]])
    );
    assert_eq!(
        (&labels.columns[..], labels.key_column.as_deref()),
        (&["lat".into(), "lon".into()][..], Some("town"))
    );
    assert_eq!(ids.map(|id| labels.key(id).unwrap()), [Some("007"), None, Some("Reykjavík")]);
    assert_eq!(knn(&tree, [-36.0, 174.0], 1)[0].0, 1 << 40);
}

#[test]
fn a_mapped_index_answers_is_updated_and_outlives_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, built) = (folder.path().join("grid.kdg"), Tree::build(&grid(300)).unwrap());
    built.save(&path).unwrap();
    let (mut writer, reader) = (Tree::open(&path).unwrap(), Tree::open(&path).unwrap());
    knn(&reader, [0.0, 0.0], 1);
    assert!(reader.memory() < built.memory() / 8, "one query loads one cell");

    for id in [0, 1] {
        writer.remove(&[id]).unwrap();
        writer.save(&path).unwrap();
    }
    assert_eq!(knn(&Tree::open(&path).unwrap(), [0.0, 0.0], 1), [(300, 1.0)]);
    let files = || std::fs::read_dir(&folder).unwrap().count();
    // Windows may list a replaced file, under another name, until its last reader has closed it.
    assert!(files() == 1 || cfg!(windows) && files() == 2);
    std::fs::remove_file(&path).unwrap();
    assert_eq!(reader.knn_graph(3).unwrap(), built.knn_graph(3).unwrap());
    drop((reader, writer));
    assert_eq!(files(), 0);
}

#[test]
fn writers_cannot_lose_each_others_updates() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shared.kdg");
    let first = Tree::build(&grid(10)).unwrap();
    first.save(&path).unwrap();
    let stale = Tree::open(&path).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..10)
                    .for_each(|_| _ = Tree::edit(&path, |tree| tree.insert(&[0.5, 0.5])).unwrap())
            });
        }
    });
    for stale in [first, stale] {
        assert!(matches!(stale.save(&path), Err(Error::Conflict { .. })));
    }
    assert!(
        Tree::edit(&path, |tree| tree.remove(&[0]).and_then(|_| tree.insert(&[0.0]))).is_err()
    );
    assert!(Tree::open(&path).unwrap().ids().unwrap().into_iter().eq(0..140));
}

#[test]
fn snapshots_may_save_in_turn_but_not_over_each_others_updates() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut tree) = (folder.path().join("map.kdg"), Tree::build(&grid(3)).unwrap());
    let mut early = tree.snapshot();
    for _ in 0..2 {
        tree.insert(&[9.0, 9.0]).unwrap();
        tree.snapshot().save(&path).unwrap();
    }
    for _ in 0..5 {
        assert!(matches!(early.save(&path), Err(Error::Conflict { .. })));
        early.insert(&[7.0, 7.0]).unwrap();
    }
    std::fs::write(&path, "from a later release").unwrap();
    assert!(matches!(tree.save(&path), Err(Error::Conflict { .. })));
    std::fs::remove_file(&path).unwrap();
    early.save(&path).unwrap();
}

#[test]
fn an_id_that_comes_back_does_not_inherit_a_key() {
    let mut tree = Tree::build(&grid(2)).unwrap();
    tree.labels_mut().set_keys([(1, "old"), (2, "moved"), (1, "newer")]).unwrap();
    assert_eq!(tree.labels().key(1).unwrap(), Some("newer"));
    tree.remove(&[1]).unwrap();
    tree.insert_with_ids(&[5.0, 5.0], &[1]).unwrap();
    tree.move_points(&[2], &[6.0, 6.0]).unwrap();
    assert_eq!([1, 2].map(|id| tree.labels().key(id).unwrap()), [None, Some("moved")]);
}

#[test]
fn other_files_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("points.kdg");
    assert!(matches!(Tree::open(&path), Err(Error::Io { .. })));
    assert!(matches!(Tree::open(&folder), Err(Error::Io { .. })));
    for text in ["", "x,y\n1,2\n"] {
        std::fs::write(&path, text).unwrap();
        assert!(
            Tree::open(&path)
                .unwrap_err()
                .to_string()
                .ends_with("points.kdg: not a kdgrove index file")
        );
    }
}
