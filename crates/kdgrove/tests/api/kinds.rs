//! What only some kinds of index have, at sizes where all threads take part.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kdgrove::generate::Distribution;
use kdgrove::prelude::*;
use kdgrove::{BdlTree, Construction, IndexKind, SearchStart, SplitRule, ZdTree, morton_order};

use crate::kd::support::grid;

#[test]
fn every_kind_and_option_gives_the_answers_of_the_kd_tree() {
    fn changed<I: SpatialIndex>(index: kdgrove::Result<I>, more: &Points<'_>) -> I {
        let mut index = index.unwrap();
        index.insert(more).unwrap();
        let doomed = index.points(&(0..150_000).step_by(2).collect::<Vec<_>>()).unwrap();
        assert_eq!(index.remove_points(&doomed).unwrap(), 75_000);
        index
    }
    let [points, more] =
        [1, 2].map(|seed| Distribution::Varden.generate(150_000, 3, seed).unwrap());
    let queries = Distribution::Varden.generate(5000, 3, 1).unwrap();
    let expected = changed(KdTree::build(&points), &more).knn(&queries, 4).unwrap();
    for rule in [SplitRule::ObjectMedian, SplitRule::SpatialMedian] {
        for construction in [Construction::DepthFirst, Construction::VanEmdeBoas] {
            let builder = BdlTree::builder().construction(construction).split_rule(rule);
            let bdl = changed(builder.build(&points), &more);
            for search in [bdl.search(), bdl.dual_tree_search(), bdl.tree_by_tree_search()] {
                assert!(search.knn(&queries, 4).unwrap() == expected, "{rule:?} {construction:?}");
            }
        }
    }
    let zd = changed(ZdTree::builder().seed(3).build(&points), &more);
    for search in
        [zd.search(), zd.search_from(SearchStart::Root), zd.search_from(SearchStart::Leaf)]
    {
        assert!(search.knn(&queries, 4).unwrap() == expected);
    }
}

#[test]
fn a_large_removal_of_copies_strangers_and_repeats_leaves_what_counting_does() {
    fn check(mut index: impl SpatialIndex, batch: &[[f64; 2]], expected: &[u64]) {
        index.remove_points(batch).unwrap();
        assert!(index.search().ids().unwrap() == expected);
    }
    let mut random = fastrand::Rng::with_seed(2);
    // Half of the points are so close that they share a Morton code.
    let mut draw = |count, reach: i32| {
        let point = |_| {
            let scale = if random.bool() { 1.0 } else { 1e-13 };
            [(); 2].map(|()| f64::from(random.i32(-reach..reach)) * scale)
        };
        Vec::from_iter((0..count).map(point))
    };
    let (points, mut batch) = (draw(100_000, 100), draw(60_000, 120));
    batch.extend([[1e100, 0.0], [0.0, -1e100]]);
    let mut wanted = std::collections::HashMap::<_, i32>::new();
    batch.iter().for_each(|point| *wanted.entry(point.map(f64::to_bits)).or_default() += 1);
    let stays = |&id: &u64| {
        let count = wanted.entry(points[id as usize].map(f64::to_bits)).or_default();
        *count -= 1;
        *count < 0
    };
    let expected = Vec::from_iter((0..points.len() as u64).filter(stays));
    check(ZdTree::build(&points).unwrap(), &batch, &expected);
    for construction in [Construction::DepthFirst, Construction::VanEmdeBoas] {
        let builder = BdlTree::builder().construction(construction);
        check(builder.build(&points).unwrap(), &batch, &expected);
    }
}

#[test]
fn points_that_share_a_code_are_not_searched_one_by_one() {
    let (points, seen) = ([grid(200), vec![[1e100, 1e100]]].concat(), AtomicUsize::new(0));
    let tree = ZdTree::build(&points).unwrap();
    tree.search().filter(|_| seen.fetch_add(1, Relaxed) < usize::MAX).knn_graph(2).unwrap();
    assert!(seen.into_inner() < 100 * points.len());
}

#[test]
fn what_a_kind_lacks_is_refused_by_name() {
    let (wide, message) = ([[0.0; 9]], "points: a zd-tree takes at most 8 dimensions, not 9");
    assert_eq!(ZdTree::build(&wide).unwrap_err().to_string(), message);
    let bytes = BdlTree::build(&wide).unwrap().to_bytes().unwrap();
    assert_eq!(ZdTree::from_bytes(&bytes).unwrap_err().to_string(), message);
    assert!(morton_order(&wide).unwrap_err().to_string().contains("at most 8 dimensions"));
    assert!(morton_order(&[[0.0], [f64::NAN]]).unwrap_err().to_string().contains("row 1"));
    assert!("oct".parse::<IndexKind>().unwrap_err().to_string().contains("kd, bdl or zd"));
}

#[test]
fn morton_order_interleaves_the_bits_of_whole_coordinates() {
    let mut random = fastrand::Rng::with_seed(1);
    for dim in 1..=8 {
        let cells: Vec<u8> =
            (0..70_000 * dim).map(|at| if at < dim { 0 } else { random.u8(..64) }).collect();
        let values: Vec<f32> = cells.iter().map(|&cell| f32::from(cell) / 4.0 - 3.25).collect();
        let bits = |row: &u64| {
            let point = &cells[*row as usize * dim..][..dim];
            (0..6)
                .rev()
                .flat_map(|bit| point.iter().map(move |cell| cell >> bit & 1))
                .fold(0u64, |code, bit| 2 * code + u64::from(bit))
        };
        let mut expected: Vec<u64> = (0..70_000).collect();
        expected.sort_by_cached_key(bits);
        assert!(
            morton_order(Points::from_flat(&values, dim).unwrap()).unwrap() == expected,
            "{dim}"
        );
    }
    assert_eq!(morton_order(&[[0.0; 2]; 0]).unwrap(), []);
}
