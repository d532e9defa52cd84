//! The ways that only many threads take, on enough points to take them.

use super::{KINDS, invariants, on_threads, tuned};
use crate::generate::Distribution;
use crate::kernel::Isa;
use crate::{KdTree, SpatialIndex};

fn plane(count: usize, seed: u64) -> Vec<[f64; 2]> {
    bytemuck::cast_vec(Distribution::Uniform.generate(count, 2, seed).unwrap().into_f64())
}

#[test]
fn many_threads_answer_as_one_does() {
    let (points, new) = (plane(300_000, 1), plane(40_000, 2));
    for kind in KINDS {
        let answers = || {
            let mut index =
                tuned(16, 256, Isa::selected().unwrap().1).kind(kind).build(&points).unwrap();
            index.remove(&Vec::from_iter((0..300_000).step_by(7))).unwrap();
            index.insert(&new).unwrap();
            index.remove_points(&points[..20_000]).unwrap();
            invariants::check(&index);
            let found = (index.knn(&new, 3).unwrap(), index.within(&new, 0.002).unwrap());
            (found, index.knn_graph(2).unwrap(), index.ids().unwrap())
        };
        assert!(on_threads(1, answers) == on_threads(24, answers), "{kind}");
    }
}

#[test]
fn a_large_range_is_reported_in_parallel_as_by_brute_force() {
    let points = plane(400_000, 3);
    let ids = Vec::from_iter((0..400_000).map(|row| (1 << 40) + row * 7919 % 400_000 * 3));
    let tree = KdTree::builder().ids(&ids).build(&points).unwrap();
    let side = points.iter().map(|point| point[0]).fold(0.0, f64::max);
    let wanted = |test: &dyn Fn(f64, f64) -> bool| {
        let inside = ids.iter().zip(&points).filter(|(id, [x, y])| *id % 5 > 0 && test(*x, *y));
        let mut inside = Vec::from_iter(inside.map(|(&id, _)| id));
        inside.sort_unstable();
        inside
    };
    let (lo, hi) = ([[0.1 * side; 2], [0.0, 0.5 * side]], [[side; 2], [side, 0.501 * side]]);
    let (center, radius) = (side / 2.0, 0.45 * side);
    on_threads(6, || {
        let search = tree.search().filter(|id| id % 5 > 0);
        let found = search.in_box(&lo, &hi).unwrap();
        for (row, (lo, hi)) in lo.iter().zip(hi).enumerate() {
            let inside = |x, y| (lo[0]..=hi[0]).contains(&x) && (lo[1]..=hi[1]).contains(&y);
            assert!(found.row(row) == wanted(&inside));
        }
        let near = |x: f64, y: f64| ((x - center).powi(2) + (y - center).powi(2)).sqrt() <= radius;
        assert!(search.ids_within(&[[center; 2]], radius).unwrap().ids == wanted(&near));
    });
}
