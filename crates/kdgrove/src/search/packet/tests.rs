//! Packets on their own against brute force: what they settle is right, and they settle most.

use fastrand::Rng;

use super::*;
use crate::kernel::Isa;
use crate::{KdTree, SpatialIndex};

/// Checks the lanes that are settled for the 50 `queries` nearest to each of some, and returns their share.
fn settled_share<const D: usize>(
    tree: &KdTree,
    points: &[[f64; D]],
    queries: &[[f64; D]],
    k: usize,
) -> f64 {
    let key =
        |a: &[f64; D], b: &[f64; D]| (0..D).map(|i| (a[i] - b[i]) * (a[i] - b[i])).sum::<f64>();
    let (search, rosters) = (tree.search(), Rosters::default());
    let finder = Finder::new(&search).unwrap();
    let (mut packet, mut settled) = (Packet::new(&finder, &rosters, k), 0);
    for center in &queries[..2] {
        let mut close = queries.to_vec();
        close.sort_by(|a, b| key(a, center).total_cmp(&key(b, center)));
        let mut check = |lane: usize, found: Option<&[Neighbor]>| {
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

/// The least share that is settled on points from `draw`, for any kernel and several k.
fn least_share<const D: usize>(draw: impl Fn(&mut Rng) -> f64) -> f64 {
    let (mut random, mut least) = (Rng::with_seed(5), 1.0);
    let mut points: Vec<[f64; D]> =
        (0..1800).map(|_| [(); D].map(|()| draw(&mut random))).collect();
    let queries = points.split_off(1500);
    for (_, isa) in Isa::available() {
        let mut builder = KdTree::builder();
        builder.options.tuning = Some((64, 400, isa));
        // Inserts grow leaves beyond what a packet sees at a time.
        let mut tree = builder.build(&points[..1150]).unwrap();
        tree.insert(&points[1150..]).unwrap();
        for k in [1, 2, 3, 11, MAX_K] {
            least = settled_share(&tree, &points, &queries, k).min(least);
        }
    }
    least
}

#[test]
fn packets_settle_nearly_all_ordinary_queries_wherever_the_data_lies() {
    for (origin, scale) in [(0.0, 1.0), (9e6, 1e-3), (-1e15, 1e12), (0.0, 1e-12)] {
        let draw = |random: &mut Rng| origin + scale * random.f64();
        let least = least_share::<2>(draw).min(least_share::<3>(draw));
        assert!(least >= 0.9, "{least} at {origin} + {scale}");
    }
}

#[test]
fn what_f32_cannot_tell_apart_is_settled_rightly_or_left_to_the_walk() {
    let draws: [fn(&mut Rng) -> f64; 6] = [
        |random| f64::from(random.u8(..12)),
        |random| f64::from(random.u8(..12)) + 1e-9 * random.f64(),
        |random| f64::from(random.u8(..3)) + 1e-7 * random.f64(),
        |random| 1e-21 * random.f64(),
        |random| 1e19 * random.f64(),
        |random| random.f64() * [1.0, 1.0, 1.0, 1e39, -1e150][random.usize(..5)],
    ];
    for draw in draws {
        assert!(least_share::<2>(draw).min(least_share::<3>(draw)) < 1.0);
    }
}
