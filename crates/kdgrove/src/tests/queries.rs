//! Every query against brute force, for every kernel of this processor.

use std::sync::Mutex;

use proptest::prelude::*;

use super::oracle::Oracle;
use super::samples::Sampler;
use super::{KINDS, invariants, on_threads, seeded};
use crate::kernel::Isa;
use crate::points::typed;
use crate::search::Engine;
use crate::{AnyIndex, IndexKind, Neighbor, Points, Search, SpatialIndex};

/// A search by the plan, or else by the engine that `choice` picks.
fn search(tree: &AnyIndex, choice: usize) -> Search<'_> {
    let engines: &[_] = match tree.kind() {
        IndexKind::Kd => &[Engine::Packet, Engine::LeafList],
        IndexKind::Bdl => &[Engine::DualTree, Engine::TreeByTree],
        IndexKind::Zd => &[Engine::FromRoot, Engine::FromLeaf],
    };
    engines
        .get(choice % (2 * engines.len()))
        .map_or(tree.search(), |&engine| tree.search().engine(engine))
}

fn listed(neighbors: impl IntoIterator<Item = Neighbor>) -> Vec<(u64, f64)> {
    neighbors.into_iter().map(|neighbor| (neighbor.id, neighbor.distance)).collect()
}

/// A distance that some point has exactly, or an extreme.
fn radius(sampler: &mut Sampler, ranking: &[(u64, f64)]) -> f64 {
    let rank = [0, 3, 30, 200][sampler.random.usize(..4)];
    ranking
        .get(rank)
        .map_or([0.0, f64::INFINITY][sampler.random.usize(..2)], |&(_, distance)| distance)
}

pub(super) fn check_knn(
    tree: &AnyIndex,
    oracle: &Oracle,
    sampler: &mut Sampler,
    queries: usize,
    ks: &[usize],
) {
    let (values, dim) = (sampler.queries(queries, oracle), sampler.dim);
    let modulus = [u64::MAX, u64::MAX, 2, 7][sampler.random.usize(..4)];
    let keep = |id: u64| modulus == u64::MAX || id.is_multiple_of(modulus);
    let rankings: Vec<_> = values.chunks(dim).map(|query| oracle.ranking(query, keep)).collect();
    for &k in ks {
        let limit =
            if sampler.random.bool() { f64::INFINITY } else { radius(sampler, &rankings[0]) };
        let search = search(tree, sampler.random.usize(..));
        let search = if modulus == u64::MAX { search } else { search.filter(keep) };
        let search = search.max_distance(limit);
        let found = search.knn(Points::from_flat(&values, dim).unwrap(), k).unwrap();
        let mut buffer = vec![Neighbor::default(); k.min(5000)];
        assert_eq!(found.len(), queries);
        for ((row, ranking), query) in found.iter().zip(&rankings).zip(values.chunks(dim)) {
            let expected: Vec<_> =
                ranking.iter().copied().take(k).filter(|pair| pair.1 <= limit).collect();
            assert_eq!(listed(row.iter()), expected, "k = {k}");
            assert_eq!(
                listed(search.knn_into(query, &mut buffer).unwrap().to_vec()),
                expected,
                "k = {k}"
            );
        }
    }
}

pub(super) fn check_graph(tree: &AnyIndex, oracle: &Oracle, ks: &[usize]) {
    assert!(tree.ids().unwrap().iter().eq(oracle.points.keys()));
    let graphs: Vec<_> =
        ks.iter().map(|&k| (k, search(tree, k + tree.len()).knn_graph(k).unwrap())).collect();
    for (row, (&id, point)) in
        oracle.points.iter().enumerate().step_by(1 + oracle.points.len() / 40)
    {
        let ranking = oracle.ranking(point, |other| other != id);
        for (k, graph) in &graphs {
            assert_eq!(graph.len(), oracle.points.len());
            assert_eq!(listed(graph.row(row).iter()), ranking[..ranking.len().min(*k)]);
        }
    }
}

pub(super) fn check_within(
    tree: &AnyIndex,
    oracle: &Oracle,
    sampler: &mut Sampler,
    queries: usize,
) {
    let (values, dim, filtered) =
        (sampler.queries(queries, oracle), sampler.dim, sampler.random.bool());
    let keep = |id: u64| !filtered || !id.is_multiple_of(3);
    let search = if filtered { tree.search().filter(keep) } else { tree.search() };
    let rankings: Vec<_> = values.chunks(dim).map(|query| oracle.ranking(query, keep)).collect();
    let radii: Vec<f64> = rankings.iter().map(|ranking| radius(sampler, ranking)).collect();
    let points = Points::from_flat(&values, dim).unwrap();
    let (each, same) =
        (search.within(&points, &radii).unwrap(), search.within(&points, radii[0]).unwrap());
    let (counts, streamed) =
        (search.count_within(&points, &radii).unwrap(), Mutex::new(vec![None; queries]));
    let keep_row = |row: usize, neighbors: &[Neighbor]| {
        streamed.lock().unwrap()[row] = Some(listed(neighbors.to_vec()))
    };
    search.for_each_within(&points, &radii, keep_row).unwrap();
    for (row, (ranking, query)) in rankings.iter().zip(values.chunks(dim)).enumerate() {
        let up_to = |radius: f64| {
            ranking.iter().copied().filter(|pair| pair.1 <= radius).collect::<Vec<_>>()
        };
        let (expected, mut single) = (up_to(radii[row]), vec![Neighbor::default()]);
        search.within_into(query, radii[row], &mut single).unwrap();
        assert_eq!(listed(each.row(row).iter()), expected);
        assert_eq!(listed(same.row(row).iter()), up_to(radii[0]));
        assert_eq!(listed(single), expected);
        assert_eq!(counts[row], expected.len() as u64);
        assert_eq!(streamed.lock().unwrap()[row], Some(expected));
    }
}

/// Low and high corners, which often touch points and are sometimes infinite.
pub(super) fn boxes(sampler: &mut Sampler, oracle: &Oracle, count: usize) -> (Vec<f64>, Vec<f64>) {
    let (a, b) = (sampler.queries(count, oracle), sampler.queries(count, oracle));
    let open = |random: &mut fastrand::Rng, value: f64, end: f64| {
        if random.usize(..sampler.dim + 2) > 2 { end } else { value }
    };
    let lo = a
        .iter()
        .zip(&b)
        .map(|(a, b)| open(&mut sampler.random, a.min(*b), f64::NEG_INFINITY))
        .collect();
    (
        lo,
        a.iter()
            .zip(&b)
            .map(|(a, b)| open(&mut sampler.random, a.max(*b), f64::INFINITY))
            .collect(),
    )
}

pub(super) fn check_boxes(tree: &AnyIndex, oracle: &Oracle, sampler: &mut Sampler, count: usize) {
    let ((lows, highs), dim) = (boxes(sampler, oracle, count), sampler.dim);
    let (lo, hi) =
        (Points::from_flat(&lows, dim).unwrap(), Points::from_flat(&highs, dim).unwrap());
    let (found, counts) = (tree.in_box(&lo, &hi).unwrap(), tree.count_in_box(&lo, &hi).unwrap());
    let (odd, streamed) = (tree.search().filter(|id| id % 2 == 1), Mutex::new(vec![None; count]));
    odd.for_each_in_box(&lo, &hi, |row, ids| streamed.lock().unwrap()[row] = Some(ids.to_vec()))
        .unwrap();
    let odd_counts = odd.count_in_box(&lo, &hi).unwrap();
    for (row, (lo, hi)) in lows.chunks(dim).zip(highs.chunks(dim)).enumerate() {
        let mut expected = oracle.in_box(lo, hi);
        assert_eq!((found.row(row), counts[row]), (&expected[..], expected.len() as u64));
        expected.retain(|id| id % 2 == 1);
        assert_eq!(odd_counts[row], expected.len() as u64);
        let (ids, points) = odd.points_in_box(lo, hi).unwrap();
        assert_eq!(ids, expected);
        assert!(points.to_f64().iter().eq(ids.iter().flat_map(|id| &oracle.points[id])));
        assert_eq!(streamed.lock().unwrap()[row], Some(expected));
    }
}

pub(super) fn check_pairs(
    tree: &AnyIndex,
    oracle: &Oracle,
    other: Option<(&AnyIndex, &Oracle)>,
    sampler: &mut Sampler,
) {
    let filtered = sampler.random.bool();
    let keep = |id: u64| !filtered || !id.is_multiple_of(3);
    let pairs = if filtered { tree.search().filter(keep) } else { tree.search() }.pairs();
    let pairs = if let Some((other, _)) = other { pairs.with(other) } else { pairs };
    let mut all = oracle.pairs(other.map(|other| other.1));
    all.retain(|&([a, b], _)| keep(a) && (other.is_some() || keep(b)));
    let some = |_| sampler.random.choice(&all).map_or(1.0, |pair| pair.1);
    let radii: Vec<f64> = (0..[4, 24][sampler.dim / 2 % 2])
        .map(some)
        .chain([0.0, f64::INFINITY].into_iter().take(sampler.dim % 2 * 2))
        .collect();
    let up_to = |radius: f64| all.iter().filter(move |pair| pair.1 <= radius).map(|pair| pair.0);

    let least = radii[..4].iter().copied().fold(f64::INFINITY, f64::min);
    let streamed = Mutex::new(Vec::new());
    pairs
        .for_each_within(least, |a, others| {
            streamed.lock().unwrap().extend(others.iter().map(|&b| [a, b]))
        })
        .unwrap();
    let mut streamed = streamed.into_inner().unwrap();
    streamed.sort_unstable();
    assert_eq!(streamed, up_to(least).collect::<Vec<_>>());
    assert_eq!(pairs.within(least).unwrap(), streamed);
    assert_eq!(
        pairs.count(&radii).unwrap(),
        radii.iter().map(|&r| up_to(r).count() as u64).collect::<Vec<_>>()
    );

    // Sums of these weights are exact in any order.
    let (first, second) = (|id: u64| (id % 7) as f64 / 4.0 - 0.5, |id: u64| (id % 5) as f64 * 8.0);
    let product = |[a, b]: [u64; 2]| first(a) * if other.is_some() { second(b) } else { first(b) };
    let expected: Vec<f64> = radii.iter().map(|&radius| up_to(radius).map(product).sum()).collect();
    assert_eq!(pairs.count_weighted(&radii, first, second).unwrap(), expected);
}

/// Runs `check` on the same random points in a k-d tree with every kernel, and in each other kind
/// that takes them with one.
fn for_each_kernel(
    seed: u64,
    dim: usize,
    count: usize,
    check: impl Fn(&AnyIndex, &Oracle, &mut Sampler, (IndexKind, Isa)) + Sync,
) {
    on_threads(1 + seed as usize / 2 % 3, || {
        let isas: Vec<Isa> = Isa::available().map(|(_, isa)| isa).collect();
        let others = KINDS[1..].iter().filter(|&&kind| kind != IndexKind::Zd || dim <= 8);
        let others = others.map(|&kind| (kind, isas[seed as usize / 6 % isas.len()]));
        for setting in isas.iter().map(|&isa| (IndexKind::Kd, isa)).chain(others) {
            let mut sampler = Sampler::new(seed, dim, seed.is_multiple_of(2));
            let mut oracle = sampler.space();
            let tree = sampler.tree(count, &mut oracle, setting);
            invariants::check(&tree);
            check(&tree, &oracle, &mut sampler, setting);
        }
    });
}

fn dims() -> impl Strategy<Value = usize> {
    prop::sample::select(&[1, 2, 2, 3, 3, 4, 7, 17][..])
}

fn counts(most: usize) -> impl Strategy<Value = usize> {
    prop_oneof![1 => 0..6usize, 5 => 0..most]
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn knn_equals_brute_force(seed: u64, dim in dims(), count in counts(1500)) {
        for_each_kernel(seed, dim, count, |tree, oracle, sampler, _| {
            check_knn(tree, oracle, sampler, 70, &[0, 1, 2, 10, 48, 49, 128, 129]);
            check_knn(tree, oracle, sampler, 9, &[1000, usize::MAX]);
            check_graph(tree, oracle, &[1, 10, 60][..2 + usize::from(count < 300)]);
        });
    }

    #[test]
    fn ranges_equal_brute_force(seed: u64, dim in dims(), count in counts(1500)) {
        for_each_kernel(seed, dim, count, |tree, oracle, sampler, _| {
            check_within(tree, oracle, sampler, 70);
            check_boxes(tree, oracle, sampler, 70);
        });
    }

    #[test]
    fn pairs_equal_brute_force(seed: u64, dim in dims(), count in counts(250), other_count in counts(150)) {
        for_each_kernel(seed, dim, count, |tree, oracle, sampler, (_, isa)| {
            check_pairs(tree, oracle, None, sampler);
            let mut other_oracle = oracle.clone();
            sampler.single = sampler.random.bool();
            let kind = KINDS[sampler.random.usize(..if dim <= 8 { 3 } else { 2 })];
            let other = sampler.tree(other_count, &mut other_oracle, (kind, isa));
            check_pairs(tree, oracle, Some((&other, &other_oracle)), sampler);
        });
    }

    #[test]
    fn approximate_neighbors_are_real_and_near_enough(seed: u64, dim in dims(), k in 1..70usize, approx in 0.0..3.0) {
        for_each_kernel(seed, dim, 600, |tree, oracle, sampler, _| {
            let values = sampler.queries(20, oracle);
            let found = search(tree, k).approx(approx).knn(Points::from_flat(&values, dim).unwrap(), k).unwrap();
            for (row, query) in found.iter().zip(values.chunks(dim)) {
                assert_eq!(row.len(), k);
                for (neighbor, (_, best)) in row.iter().zip(oracle.ranking(query, |_| true)) {
                    assert_eq!(neighbor.distance, oracle.measure(query, &oracle.points[&neighbor.id]).1);
                    assert!(neighbor.distance <= best * (1.0 + approx) * (1.0 + 1e-15));
                }
            }
        });
    }
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn many_dimensions_equal_brute_force(seed: u64, dim in prop::sample::select(&[100, 1024][..])) {
        for_each_kernel(seed, dim, 150, |tree, oracle, sampler, _| {
            check_knn(tree, oracle, sampler, 4, &[1, 10, 1000]);
            check_within(tree, oracle, sampler, 4);
        });
    }

    #[test]
    fn crowded_batches_equal_single_queries(seed: u64, dim in 2..8usize) {
        for_each_kernel(seed, dim, 12_000, |tree, oracle, sampler, _| {
            let (values, k) = (sampler.draw(2500), [1, 5, 30][sampler.random.usize(..3)]);
            let (found, mut buffer) = (tree.knn(Points::from_flat(&values, dim).unwrap(), k).unwrap(), vec![Neighbor::default(); k]);
            for (row, query) in found.iter().zip(values.chunks(dim)).step_by(5) {
                assert_eq!(listed(row.iter()), listed(tree.search().knn_into(query, &mut buffer).unwrap().to_vec()));
            }
            check_graph(tree, oracle, &[k]);
        });
    }

    #[test]
    fn inputs_that_need_two_sieves_equal_brute_force(seed: u64, dim in 1..4usize) {
        for_each_kernel(seed, dim, 40_000, |tree, oracle, sampler, _| check_knn(tree, oracle, sampler, 5, &[1, 10]));
    }
}

#[test]
fn trees_too_large_for_the_cache_equal_brute_force() {
    for (seed, (dim, count)) in (1..).zip([(3, 70_000), (7, 60_000), (7, 35_000), (20, 25_000)]) {
        for_each_kernel(seed, dim, count, |tree, oracle, sampler, _| {
            assert!(typed!(&tree.search().grove.tree, tree => tree.is_large()));
            check_knn(tree, oracle, sampler, 4, &[1, 2, 10, 40, 200]);
            check_within(tree, oracle, sampler, 2);
        });
    }
}
