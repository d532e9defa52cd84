//! Packets on their own against brute force: what they settle is right, and they settle most.

use fastrand::Rng;

use super::*;
use crate::kernel::Isa;
use crate::search::plan::PACKET_MAX_K;
use crate::{KdTree, SpatialIndex};

/// Checks the lanes that are settled for the 50 `queries` nearest to each of some, and returns
/// their share.
fn settled_share<const D: usize>(
    tree: &KdTree,
    points: &[[f64; D]],
    queries: &[[f64; D]],
    k: usize,
) -> f64 {
    let key =
        |a: &[f64; D], b: &[f64; D]| (0..D).map(|i| (a[i] - b[i]) * (a[i] - b[i])).sum::<f64>();
    let (search, cell_leaves) = (tree.search(), CellLeaves::default());
    let knn = KnnQuery::new(&search).unwrap();
    let (mut packet, mut settled) = (Packet::new(&knn, &cell_leaves, k), 0);
    for center in &queries[..2] {
        let mut close = queries.to_vec();
        close.sort_by(|a, b| key(a, center).total_cmp(&key(b, center)));
        let mut check = |lane: usize, found: Option<(&[Neighbor], &[f64])>| {
            let found = found.map(|(neighbors, _)| neighbors);
            let neighbor = |(point, id)| Neighbor { id, distance: key(point, &close[lane]) };
            let mut all: Vec<_> = points.iter().zip(0..).map(neighbor).collect();
            all.select_nth_unstable_by_key(k, Neighbor::order).0.sort_by_key(Neighbor::order);
            assert_eq!(found.unwrap_or(&all[..k]), &all[..k], "k = {k}");
            settled += u32::from(found.is_some());
            Ok(())
        };
        packet.search(close[..50].as_flattened(), &mut check).unwrap();
    }
    f64::from(settled) / 100.0
}

/// The shares that are settled on points from `draw`, for each kernel and several k.
fn shares<const D: usize>(draw: impl Fn(&mut Rng) -> f64) -> Vec<f64> {
    let (mut random, mut shares) = (Rng::with_seed(5), Vec::new());
    let mut points: Vec<[f64; D]> =
        (0..1800).map(|_| [(); D].map(|()| draw(&mut random))).collect();
    let queries = points.split_off(1500);
    for (_, isa) in Isa::available().filter(|(_, isa)| isa.has_vectors()) {
        let mut builder = KdTree::builder();
        builder.options.tuning = Some((64, 400, isa));
        // Inserts grow leaves beyond what a packet sees at a time.
        let mut tree = builder.build(&points[..1150]).unwrap();
        tree.insert(&points[1150..]).unwrap();
        for k in [1, 2, 3, 11, PACKET_MAX_K] {
            shares.push(settled_share(&tree, &points, &queries, k));
        }
    }
    shares
}

#[test]
fn packets_settle_nearly_all_ordinary_queries_wherever_the_data_lies() {
    for (origin, scale) in [(0.0, 1.0), (9e6, 1e-3), (-1e15, 1e12), (0.0, 1e-12)] {
        let draw = |random: &mut Rng| origin + scale * random.f64();
        let least = shares::<2>(draw).into_iter().chain(shares::<3>(draw)).fold(1.0, f64::min);
        assert!(least >= 0.9, "{least} at {origin} + {scale}");
    }
}

#[test]
fn what_f32_cannot_tell_apart_is_settled_rightly_or_left_to_the_walk() {
    let draws: [fn(&mut Rng) -> f64; 4] = [
        |random| f64::from(random.u8(..12)),
        |random| f64::from(random.u8(..12)) + 1e-9 * random.f64(),
        |random| f64::from(random.u8(..3)) + 1e-7 * random.f64(),
        |random| random.f64() * [1.0, 1.0, 1.0, 1e39, -1e150][random.usize(..5)],
    ];
    for draw in draws {
        let shares = [shares::<2>(draw), shares::<3>(draw)].concat();
        let mean = shares.iter().sum::<f64>() / shares.len() as f64;
        // Only lanes that are settled are compared with brute force, so there must be some.
        assert!((0.1..1.0).contains(&mean), "{shares:?}");
    }
}

#[test]
fn distances_whose_squares_leave_the_range_of_f32_are_left_to_the_walk() {
    for scale in [1e-21, 1e19] {
        let draw = |random: &mut Rng| scale * random.f64();
        assert!(shares::<2>(draw).into_iter().chain(shares::<3>(draw)).all(|share| share == 0.0));
    }
}
