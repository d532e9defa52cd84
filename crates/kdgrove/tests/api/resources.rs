//! What the tree promises about memory and work, counted rather than timed.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kdgrove::generate::Distribution;
use kdgrove::prelude::*;

use crate::kd::support::{grid, on_threads};

#[test]
fn single_queries_do_not_allocate() {
    let tree = KdTree::builder().metric(Metric::Earth).build(&grid(90)).unwrap();
    let (mut buffer, mut found) = ([Neighbor::default(); 1000], Vec::with_capacity(1000));
    let usage = allocation_counter::measure(|| {
        for k in [1, 10, 1000] {
            assert_eq!(tree.search().knn_into(&[3.5f32, 4.5], &mut buffer[..k]).unwrap().len(), k);
        }
        tree.search().within_into(&[3.5, 4.5], 1e6, &mut found).unwrap();
    });
    assert!(usage.count_total == 0 && found.len() > 100);
}

/// Has this thread set aside the address space that it keeps for updates, and touches only if memory
/// runs out. What is counted afterwards is memory in use.
fn reserve_for_updates() {
    KdTree::build(&grid(200)).unwrap().remove(&Vec::from_iter(0..40_000)).unwrap();
}

#[test]
fn a_snapshot_allocates_nothing_and_an_update_copies_one_cell() {
    let mut tree = KdTree::build(&grid(1000)).unwrap();
    let mut frozen = None;
    assert_eq!(allocation_counter::measure(|| frozen = Some(tree.snapshot())).count_total, 0);
    reserve_for_updates();
    let usage = allocation_counter::measure(|| _ = tree.insert(&[0.5, 0.5]).unwrap());
    assert!((usage.bytes_total as usize) < tree.memory() / 50);
}

#[test]
fn a_new_tree_holds_at_most_1_3_times_its_points_and_ids() {
    for (dim, count) in [(1, 200_000), (2, 65 << 10), (3, 200_000), (7, 50_000), (100, 5000)] {
        let clustered = Distribution::Varden.generate(count, dim, 1).unwrap().into_f64();
        // Equal points halve exactly, which leaves the most nodes.
        for values in [clustered, vec![1.0; count * dim]] {
            let narrow: Vec<f32> = values.iter().map(|&value| value as f32).collect();
            for (points, bytes) in
                [(Points::from_flat(&values, dim), 8), (Points::from_flat(&narrow, dim), 4)]
            {
                let ratio = KdTree::build(points.unwrap()).unwrap().memory() as f64
                    / (count * (dim * bytes + 8)) as f64;
                assert!(ratio <= 1.3, "{ratio} in {dim} dimensions of {bytes} bytes");
            }
        }
    }
}

#[test]
fn storage_follows_the_live_points() {
    let mut tree = KdTree::build(Distribution::Uniform.generate(300_000, 3, 1).unwrap()).unwrap();
    let full = tree.memory();
    tree.remove(&(0..300_000).filter(|id| id % 100 != 0).collect::<Vec<_>>()).unwrap();
    assert!(tree.memory() < full / 40, "{} of {full} bytes", tree.memory());
}

#[test]
fn queries_far_outside_the_data_do_not_scan_it() {
    // On a slanted line, split planes point away from the nearest end.
    let line: Vec<_> = (0..200_000).map(|i| [f64::from(i), 0.9 * f64::from(i)]).collect();
    for (points, query) in
        [(line, [1e8, -1e9]), (grid(450), [-1e6, 7.5]), (vec![[1.0, 2.0]; 200_000], [9.0, 9.0])]
    {
        let (tree, seen) = (KdTree::build(&points).unwrap(), AtomicUsize::new(0));
        tree.search().filter(|_| seen.fetch_add(1, Relaxed) < usize::MAX).knn(&query, 10).unwrap();
        assert!(seen.into_inner() < 3000, "{query:?}");
    }
}

#[test]
fn columns_that_are_mostly_one_value_do_not_spoil_the_tree() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut point = |_| -> [f64; 10] {
        std::array::from_fn(|axis| {
            if axis < 2 { random.f64() } else { 5.0 * f64::from(random.u8(..100) == 0) }
        })
    };
    let points: Vec<_> = (0..100_000).map(&mut point).collect();
    let tree = KdTree::build(&points).unwrap();
    let mut query = [0.0; 10];
    query[..2].copy_from_slice(&[0.3, 0.6]);
    // An opened index loads only the cells that a search enters.
    let opened = KdTree::from_bytes(&tree.to_bytes().unwrap()).unwrap();
    opened.knn(&query, 10).unwrap();
    assert!(opened.memory() < tree.memory() / 10);
}

#[test]
fn overlapping_boxes_are_removed_in_bounded_memory() {
    let mut tree = KdTree::build(&grid(200)).unwrap();
    let (lo, hi, size) = (vec![[0.0, 0.0]; 500], vec![[99.0, 199.0]; 500], tree.memory() as u64);
    let usage = on_threads(1, || {
        reserve_for_updates();
        allocation_counter::measure(|| assert_eq!(tree.remove_in_box(&lo, &hi).unwrap(), 20_000))
    });
    assert!(usage.bytes_max < 5 * size);
}
