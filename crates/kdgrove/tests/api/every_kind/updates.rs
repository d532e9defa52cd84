//! State that inserts and removals could leave behind.

use std::sync::mpsc;

use kdgrove::{IndexKind, Precision};
use kdgrove::prelude::*;

use super::Tree;
use super::support::{grid, in_every_setting, knn, within};

/// Runs `check` on its own copy of each setting's tree, with the id that the first insert gets and
/// the number of far points.
fn changing(points: &[[f64; 2]], check: impl Fn(Tree, u64, usize) + Sync) {
    in_every_setting(Tree::builder(), points, |tree| {
        check(tree.snapshot(), tree.next_id(), tree.len() - points.len())
    });
}

#[test]
fn removed_points_never_return() {
    changing(&[[0.0, 0.0], [4.0, 0.0], [9.0, 0.0]], |mut tree, next, _| {
        tree.remove(&[1]).unwrap();
        tree.insert(&[5.0, 0.0]).unwrap();
        assert_eq!(knn(&tree, [4.0, 0.0], 3), [(next, 1.0), (0, 4.0), (2, 5.0)]);
    });
}

#[test]
fn replacing_a_point_again_and_again_takes_no_more_room() {
    let points: Vec<_> = (0..8).map(|i| [f64::from(i), 0.0]).collect();
    changing(&points, |mut tree, next, far| {
        // A BDL-tree may fill its buffer with the point, and build filters of a byte a point.
        let before = tree.memory() + if tree.kind() == IndexKind::Bdl { 512 + far } else { 0 };
        for _ in 0..1000 {
            assert_eq!(tree.remove_points(&[3.0, 0.0]).unwrap(), 1);
            tree.insert(&[3.0, 0.0]).unwrap();
        }
        assert_eq!(within(&tree, [3.0, 0.0], 1.0), [next + 999, 2, 4]);
        assert_eq!(tree.len(), far + 8);
        assert!(tree.memory() <= before);
    });
}

#[test]
fn repeated_and_absent_ids_are_not_counted() {
    changing(&[[2.0, 2.0]; 3], |mut tree, next, far| {
        assert_eq!(
            [&[1, 1][..], &[1], &[next + 96]].map(|ids| tree.remove(ids).unwrap()),
            [1, 0, 0]
        );
        assert_eq!((within(&tree, [2.0, 2.0], 0.0), tree.len()), (vec![0, 2], far + 2));
    });
}

#[test]
fn an_emptied_tree_fills_again_with_new_ids() {
    changing(&grid(7), |mut tree, next, _| {
        tree.remove(&tree.ids().unwrap()).unwrap();
        assert_eq!(knn(&tree, [0.0, 0.0], 2), []);
        tree.insert(&[3.0, 4.0]).unwrap();
        assert_eq!(knn(&tree, [0.0, 0.0], 2), [(next, 5.0)]);
    });
}

#[test]
fn a_removed_box_leaves_a_hole() {
    changing(&grid(5), |mut tree, _, _| {
        assert_eq!(tree.remove_in_box(&[1.0, 1.0], &[3.0, 3.0]).unwrap(), 9);
        assert_eq!(knn(&tree, [2.0, 2.0], 4), [(2, 2.0), (10, 2.0), (14, 2.0), (22, 2.0)]);
    });
}

#[test]
fn a_window_slides_from_an_empty_tree() {
    let mut tree = Tree::build(&[[0.0; 2]; 0]).unwrap();
    for i in 0..5000 {
        tree.insert(&[i as f64, 0.0]).unwrap();
        tree.remove(u64::checked_sub(i, 100).as_slice()).unwrap();
    }
    assert_eq!(
        (knn(&tree, [0.0, 0.0], 2), tree.len()),
        (vec![(4900, 4900.0), (4901, 4901.0)], 100)
    );
    assert!(tree.memory() < 16 << 10, "{} bytes", tree.memory());
}

#[test]
fn boxes_grow_with_inserts() {
    changing(&grid(7), |mut tree, next, _| {
        tree.insert(&[[-1000.0, 3.0], [3.0, 3.0]]).unwrap();
        assert_eq!(knn(&tree, [-600.0, 3.0], 1), [(next, 400.0)]);
        assert_eq!(knn(&tree, [3.0, 3.0], 3), [(24, 0.0), (next + 1, 0.0), (17, 1.0)]);
    });
}

#[test]
fn a_refused_batch_changes_nothing_and_a_skipped_row_keeps_its_id() {
    changing(&[[0.0, 0.0]], |mut tree, next, _| {
        let batch = [[1.0, 1.0], [2.0, 2.0], [f64::NAN, 3.0]];
        assert!(tree.insert(&batch).unwrap_err().to_string().contains("row 2"));
        assert_eq!(knn(&tree, [1.0, 1.0], 1), [(0, std::f64::consts::SQRT_2)]);
        assert_eq!(tree.insert_valid(&batch).unwrap(), next..next + 3);
        assert_eq!(within(&tree, [0.0, 0.0], 9.0), [0, next, next + 1]);
    });
}

#[test]
fn copies_are_removed_from_the_smallest_id_up() {
    let mut tree = Tree::build(&vec![[1.0, 2.0]; 100_000]).unwrap();
    assert_eq!(tree.remove_points(&vec![[1.0, 2.0]; 60_000]).unwrap(), 60_000);
    assert!(tree.ids().unwrap().into_iter().eq(60_000..100_000));
}

#[test]
fn an_f32_tree_widens_only_for_a_point_that_needs_it() {
    let mut tree = Tree::build(&[[0.1f32, 0.0]]).unwrap();
    tree.insert(&[0.5f64, 0.25]).unwrap();
    assert_eq!(tree.precision(), Precision::F32);
    tree.insert(&[0.1f64, 1e100]).unwrap();
    assert_eq!(
        tree.points(&[0, 1, 2]).unwrap(),
        Points::from(&[[0.1f32.into(), 0.0], [0.5, 0.25], [0.1, 1e100]])
    );
}

#[test]
fn readers_keep_their_view_while_a_writer_goes_on() {
    let mut tree = Tree::build(&grid(200)).unwrap();
    let (sender, receiver) = mpsc::channel::<(f64, Tree)>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for (shift, frozen) in receiver {
                assert_eq!(
                    frozen.count_in_box(&[shift, 0.0], &[shift + 199.0, 199.0]).unwrap(),
                    [40_000]
                );
                assert_eq!(knn(&frozen, [-1.0, 0.0], 1)[0].1, shift + 1.0);
            }
        });
        for shift in (0..60).map(f64::from) {
            sender.send((shift, tree.snapshot())).unwrap();
            tree.remove_in_box(&[shift, 0.0], &[shift, 199.0]).unwrap();
            tree.insert(&(0..200).map(|y| [shift + 200.0, f64::from(y)]).collect::<Vec<_>>())
                .unwrap();
        }
        drop(sender);
    });
}
