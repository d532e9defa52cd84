//! Each engine in turn against brute force, through each sink, and which one the plan picks.

use std::sync::Mutex;

use proptest::prelude::*;

use super::oracle::Oracle;
use super::samples::Sampler;
use super::work::work_of;
use super::{KINDS, seeded};
use crate::generate::Distribution;
use crate::kernel::Isa;
use crate::search::Engine::{self, *};
use crate::{AnyIndex, IndexKind, KdTree, Metric, Neighbor, Points, Search, SpatialIndex};

const ENGINES: [Engine; 9] =
    [DepthFirst, FromRoot, FromLeaf, LeafList, Packet, Buffered, Brute, DualTree, TreeByTree];

/// The engines that answer a query of `job`.
fn engines_of(job: impl FnOnce() + Send) -> Vec<Engine> {
    let bits = work_of(job).engines;
    ENGINES.into_iter().filter(|&engine| bits >> engine as u8 & 1 == 1).collect()
}

fn listed(neighbors: impl IntoIterator<Item = Neighbor>) -> Vec<(u64, f64)> {
    neighbors.into_iter().map(|neighbor| (neighbor.id, neighbor.distance)).collect()
}

/// Checks the table, the coordinates and the callback for `queries`.
fn check_sinks(search: &Search<'_>, oracle: &Oracle, queries: &Points<'_>, k: usize) {
    let ((table, points), called) =
        (search.knn_with_points(queries, k).unwrap(), Mutex::new(vec![]));
    let visit =
        |row, found: &[Neighbor]| called.lock().unwrap().push((row, listed(found.to_vec())));
    search.for_each_knn(queries, k, visit).unwrap();
    let mut called = called.into_inner().unwrap();
    called.sort_by_key(|&(row, _)| row);
    assert_eq!(called.len(), queries.len());
    for (row, query) in queries.to_f64().chunks(queries.dim()).enumerate() {
        let expected = &oracle.ranking(query, |_| true)[..k];
        assert_eq!(
            (listed(table.row(row)), &called[row]),
            (expected.into(), &(row, expected.into()))
        );
    }
    let given: Vec<f64> = table.ids.iter().flat_map(|id| oracle.points[id].clone()).collect();
    assert_eq!(points.into_f64(), given);
}

/// Checks the graph as a whole, in two parts and through the callback.
fn check_graphs(search: &Search<'_>, oracle: &Oracle, k: usize) {
    let (whole, called) = (search.knn_graph(k).unwrap(), Mutex::new(vec![]));
    let visit = |id, found: &[Neighbor]| called.lock().unwrap().push((id, listed(found.to_vec())));
    search.for_each_in_knn_graph(k, visit).unwrap();
    let mut called = called.into_inner().unwrap();
    called.sort_by_key(|&(id, _)| id);
    assert!(called.into_iter().eq(oracle.points.keys().copied().zip(whole.iter().map(listed))));

    let cut = *oracle.points.keys().nth(oracle.points.len() / 3).unwrap();
    let parts = [0..=cut, cut + 1..=u64::MAX].map(|ids| search.knn_graph_of(ids, k).unwrap());
    assert!(parts.iter().flat_map(|part| part.iter()).eq(whole.iter()));
    for (row, (&id, point)) in oracle.points.iter().enumerate().step_by(9) {
        assert_eq!(listed(whole.row(row)), oracle.ranking(point, |other| other != id)[..k]);
    }
}

proptest! {
    #![proptest_config(seeded(56))]

    #[test]
    fn every_engine_equals_brute_force_through_every_sink(seed: u64, dim in prop::sample::select(&[1, 2, 3, 3, 4, 5, 7][..])) {
        let mut sampler = Sampler::new(seed, dim, seed.is_multiple_of(2));
        let (_, isa) = sampler.random.choice(Isa::available().collect::<Vec<_>>()).unwrap();
        let (mut oracle, kind) = (sampler.space(), KINDS[sampler.random.usize(..3)]);
        let (tree, k) = (sampler.tree(250, &mut oracle, (kind, isa)), [1, 4, 20][sampler.random.usize(..3)]);
        let queries = Points::from_vec(sampler.queries(60, &oracle), dim).unwrap();
        // A forest has no one leaf for a query to start from.
        for engine in ENGINES.into_iter().filter(|&engine| engine != FromLeaf || kind != IndexKind::Bdl) {
            let search = tree.search().engine(engine);
            let ran = engines_of(|| {
                check_sinks(&search, &oracle, &queries, k);
                check_graphs(&search, &oracle, k);
            });
            // These two leave ties, and what they cannot measure, to the walk.
            let may_walk = matches!(engine, Packet | LeafList);
            assert!(ran == [engine] || may_walk && ran.iter().all(|&ran| ran == engine || ran == DepthFirst), "{engine:?}: {ran:?}");
        }
    }
}

#[test]
fn packets_and_leaf_lists_run_when_forced_even_where_they_do_not_pay() {
    let mut sampler = Sampler::new(1, 3, false);
    let mut oracle = Oracle { points: [].into(), metric: Metric::Euclidean, period: vec![0.0; 3] };
    for (_, isa) in Isa::available() {
        let values = Distribution::Uniform.generate(12_000, 3, 1).unwrap().into_f64();
        oracle.points = (0..).zip(values.chunks(3).map(Vec::from)).collect();
        let points = Points::from_flat(&values, 3).unwrap();
        let tree: AnyIndex = super::tuned(64, 300, isa).build(points).unwrap();
        let queries: Vec<f64> = (0..3 * 20).map(|_| sampler.random.f64()).collect();
        let queries = Points::from_flat(&queries, 3).unwrap();
        assert_eq!(engines_of(|| check_sinks(&tree.search(), &oracle, &queries, 3)), [DepthFirst]);
        for engine in [LeafList, Packet] {
            let ran =
                engines_of(|| check_sinks(&tree.search().engine(engine), &oracle, &queries, 3));
            assert_eq!(ran.contains(&engine), engine == LeafList || isa.has_vectors(), "{ran:?}");
        }
    }
}

#[test]
fn the_plan_goes_by_dimension_density_k_metric_and_filter() {
    type Options = fn(Search<'_>) -> Search<'_>;
    let (plain, general): (Options, Options) =
        (|search| search, |search| search.metric(Metric::Minkowski(3.0)));
    let dense = if Isa::selected().unwrap().1.has_vectors() { Packet } else { LeafList };
    let cases: [(usize, usize, usize, Options, Engine); 9] = [
        (3, 4000, 10, plain, dense),
        (3, 8, 10, plain, DepthFirst),
        (3, 4000, 60, plain, LeafList),
        (3, 4000, 10, |search| search.metric(Metric::Manhattan), dense),
        (3, 4000, 10, general, LeafList),
        (3, 4000, 10, |search| search.approx(0.1), DepthFirst),
        (6, 4000, 10, plain, Buffered),
        (6, 20, 10, plain, DepthFirst),
        (6, 4000, 10, |search| search.filter(|id| id > 0), LeafList),
    ];
    for (dim, count, k, options, expected) in cases {
        let uniform = |count, seed| Distribution::Uniform.generate(count, dim, seed).unwrap();
        let tree = KdTree::build(uniform(4000, 1)).unwrap();
        let ran = engines_of(|| drop(options(tree.search()).knn(uniform(count, 2), k).unwrap()));
        assert_eq!(ran.last(), Some(&expected), "{dim} axes, {count} queries, k = {k}: {ran:?}");
    }
}
