//! What only some kinds of index have, at sizes where all threads take part.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kdgrove::generate::Distribution;
use kdgrove::prelude::*;
use kdgrove::{BdlTree, IndexKind, SearchStart, SplitRule, ZdTree, morton_order};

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
        let bdl = changed(BdlTree::builder().split_rule(rule).build(&points), &more);
        for search in [bdl.search(), bdl.dual_tree_search()] {
            assert!(search.knn(&queries, 4).unwrap() == expected, "{rule:?}");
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
