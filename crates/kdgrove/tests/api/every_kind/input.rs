//! Anything but a tidy array: the outcome is the right answer or an error that names the cause.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use kdgrove::prelude::*;
use kdgrove::{Error, Neighbors, Progress, Result};

use super::Tree;
use super::support::{grid, in_box, knn, within};

#[track_caller]
fn assert_names<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

#[test]
fn too_few_points_give_short_rows() {
    let tree = Tree::build(&[[0.0, 0.0], [3.0, 4.0]]).unwrap();
    assert_eq!(knn(&tree, [0.0, 0.0], 4), [(0, 0.0), (1, 5.0)]);
    let limited = tree.search().max_distance(1.0).knn(&[0.0, 0.0], 2).unwrap();
    assert_eq!(
        (limited.ids, limited.distances),
        (vec![0, Neighbors::MISSING], vec![0.0, f64::INFINITY])
    );
    assert!(tree.knn(&[[0.0; 2]; 0], 2).unwrap().is_empty());
}

#[test]
fn invalid_rows_are_refused_or_skipped() {
    let points = [[0.0, 0.0], [f64::NAN, 1.0], [2.0, 0.0], [1.0, f64::INFINITY], [5.0, 0.0]];
    assert_names(Tree::build(&points), "points: row 1, axis 0: NaN");
    let tree = Tree::builder().skip_invalid(true).build(&points).unwrap();
    assert_eq!(knn(&tree, [4.0, 0.0], 3), [(4, 1.0), (2, 2.0), (0, 4.0)]);
    assert_names(tree.knn(&points, 1), "queries: row 1");
    let found = tree.search().skip_invalid(true).knn(&points, 1).unwrap();
    assert_eq!(found.ids, [0, Neighbors::MISSING, 2, Neighbors::MISSING, 4]);

    let mut many = grid(400);
    (many[100_001][1], many[150_000][0]) = (f64::NEG_INFINITY, f64::NAN);
    assert_names(Tree::build(&many), "row 100001, axis 1: -inf is infinite");
}

#[test]
fn radii_and_boxes_may_be_infinite() {
    let tree = Tree::build(&[[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]]).unwrap();
    assert_eq!(within(&tree, [0.0, 0.0], f64::INFINITY), [0, 1, 2]);
    assert_eq!(in_box(&tree, [3.0, f64::NEG_INFINITY], [f64::INFINITY; 2]), [1, 2]);
    assert_eq!(in_box(&tree, [9.0, 0.0], [0.0, 9.0]), []);
}

#[test]
fn filters_add_up() {
    let tree = Tree::build(&grid(4)).unwrap();
    let search = tree.search().filter(|id| id % 2 == 0).filter(|id| id % 3 == 0);
    assert_eq!(search.in_box(&[0.0, 0.0], &[9.0, 9.0]).unwrap().ids, [0, 6, 12]);
}

#[test]
fn bad_arguments_are_named() {
    let (tree, origin) = (Tree::build(&grid(3)).unwrap(), &[0.0, 0.0]);
    assert_names(tree.within(origin, f64::NAN), "radius");
    assert_names(tree.count_within(origin, &[-1.0]), "radius: row 0");
    assert_names(tree.within(origin, &[1.0, 2.0]), "2 radii for 1 queries");
    assert_names(tree.knn(&[0.0, 0.0, 0.0], 1), "queries: expected 2 coordinates a point, found 3");
    assert_names(tree.nearest(&[0.0, f64::NAN]), "query: row 0, axis 1");
    assert_names(tree.in_box(origin, &[1.0, f64::NAN]), "hi: row 0, axis 1");
    assert_names(tree.search().max_distance(-1.0).knn_graph(1), "max_distance");
    assert_names(tree.search().approx(f64::NAN).knn(origin, 1), "approx");
    assert_names(tree.points(&[1, 9]), "id 9 is not in the index");
    assert_names(
        tree.search().pairs().with(&Tree::build(&[0.0]).unwrap()).count(&[1.0]),
        "other",
    );
    assert_names(tree.search().pairs().count_weighted(&[1.0], |_| f64::NAN, |_| 1.0), "weights");
    assert_names(Tree::build(&[[0.0; 1025]]), "from 1 to 1024");
    assert_names(Tree::build(&[[0.0; 0]]), "from 1 to 1024");
    assert_names(Points::from_flat(&[0.0; 5], 2), "whole rows");
    assert_names(Tree::builder().metric(Metric::Minkowski(0.5)).build(origin), "at least 1");
    assert_names(Tree::builder().period(&[1.0]).build(origin), "period");
    assert_names(
        Tree::builder().ids(&[4, 5, 4, 6]).build(&grid(2)),
        "row 2: id 4 is given twice",
    );
    assert_names(Tree::builder().ids(&[1 << 63]).build(origin), "2^63");
    assert_names(
        Tree::builder().ids(&[(1 << 63) - 1]).build(origin).unwrap().insert(origin),
        "2^63",
    );
}

#[test]
fn progress_adds_up_and_can_cancel() {
    let (points, most) = (grid(200), AtomicU64::new(0));
    let watch = |progress: Progress| {
        assert!(progress.done <= progress.total && progress.total == 40_000);
        most.fetch_max(progress.done, Relaxed);
        ControlFlow::Continue(())
    };
    let tree = Tree::builder().progress(watch).build(&points).unwrap();
    assert_eq!(most.swap(0, Relaxed), 40_000);
    tree.search().progress(watch).knn(&points, 2).unwrap();
    assert_eq!(most.load(Relaxed), 40_000);

    let stop = |_| ControlFlow::Break(());
    assert!(matches!(Tree::builder().progress(stop).build(&points), Err(Error::Cancelled)));
    assert!(matches!(tree.search().progress(stop).knn_graph(1), Err(Error::Cancelled)));
    assert!(matches!(tree.search().progress(stop).pairs().count(&[1.0]), Err(Error::Cancelled)));
}

#[cfg(feature = "ndarray")]
#[test]
fn ndarray_views_are_read_in_any_order() {
    let array = ndarray::array![[0.0, 1.0], [2.0, 3.0]];
    assert_eq!(Points::from(array.view()), Points::from(&[[0.0, 1.0], [2.0, 3.0]]));
    assert_eq!(Points::from(array.t()), Points::from(&[[0.0, 2.0], [1.0, 3.0]]));
}
