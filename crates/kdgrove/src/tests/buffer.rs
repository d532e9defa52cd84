//! The buffer k-d tree against brute force: for every method, kernel, chunk and batch, in memory
//! and in files.

use std::ops::ControlFlow;

use proptest::prelude::*;

use super::oracle::Oracle;
use super::samples::Sampler;
use super::{invariants, on_threads, seeded};
use crate::buffer::{Answers, BufferSearch, KnnMethod};
use crate::generate::Distribution;
use crate::kernel::Isa;
use crate::search::Engine;
use crate::search::buffered::Shares;
use crate::{
    AnyIndex, BufferTree, Error, IndexKind, KdTree, Metric, Neighbors, Points, Row, SpatialIndex,
};

type Ranking = Vec<(u64, f64)>;

fn listed(row: Row<'_>) -> Ranking {
    row.iter().map(|neighbor| (neighbor.id, neighbor.distance)).collect()
}

fn gathered(answers: Answers<'_>) -> Vec<(u64, Ranking)> {
    let blocks: Vec<_> = answers.map(Result::unwrap).collect();
    let rows = blocks
        .iter()
        .flat_map(|block| block.queries.iter().copied().zip(block.found.iter().map(listed)));
    rows.collect()
}

/// A search by any method, whose chunks, batches, runs and blocks are from one item to all.
fn any_search<'a>(tree: &'a BufferTree, random: &mut fastrand::Rng) -> BufferSearch<'a> {
    let mut search = tree
        .search()
        .method([KnnMethod::Buffer, KnnMethod::Buffer, KnnMethod::Brute][random.usize(..3)]);
    let [chunk, batch, sorter, delivered] =
        [(); 4].map(|()| [0, 1 << 12, 1 << 16, 1 << 24][random.usize(..4)]);
    search.common.resources.shares =
        Some(Shares { chunk, batch: batch + 2000, sorter, waves: 0, delivered });
    search
}

fn check_searches(tree: &BufferTree, oracle: &Oracle, sampler: &mut Sampler) {
    let (values, dim) = (sampler.queries(60, oracle), sampler.dim);
    let rankings: Vec<_> =
        values.chunks(dim).map(|query| oracle.ranking(query, |_| true)).collect();
    let random = &mut sampler.random;
    for k in [0, 1, 7, 120] {
        let limit = rankings[0]
            .get(random.usize(..40))
            .filter(|_| random.bool())
            .map_or(f64::INFINITY, |far| far.1);
        let cut = |ranking: &Ranking| {
            ranking.iter().copied().take(k).filter(|near| near.1 <= limit).collect::<Ranking>()
        };
        let found = any_search(tree, random)
            .max_distance(limit)
            .knn(Points::from_flat(&values, dim).unwrap(), k);
        assert!(found.unwrap().iter().map(listed).eq(rankings.iter().map(cut)));

        let mut stream = any_search(tree, random).max_distance(limit).stream(k).unwrap();
        values
            .chunks(17 * dim)
            .for_each(|piece| stream.push(Points::from_flat(piece, dim).unwrap()).unwrap());
        assert_eq!(
            gathered(stream.finish().unwrap()),
            (0..).zip(rankings.iter().map(cut)).collect::<Vec<_>>()
        );
    }
    let k = random.usize(..6);
    let graph = gathered(any_search(tree, random).knn_graph(k).unwrap());
    assert!(graph.iter().map(|row| row.0).eq(oracle.points.keys().copied()));
    for (id, row) in graph.iter().step_by(23) {
        let others = oracle.ranking(&oracle.points[id], |other| other != *id);
        assert_eq!(row[..], others[..k.min(others.len())]);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn buffered_searches_equal_brute_force(seed: u64, dim in 1..=8usize, single: bool, count in 0..700usize) {
        let (mut sampler, folder) = (Sampler::new(seed, dim, single), tempfile::tempdir().unwrap());
        let (mut oracle, isas) = (sampler.space(), Isa::available().collect::<Vec<_>>());
        let (isa, kind) = (isas[sampler.random.usize(..isas.len())].1, super::KINDS[sampler.random.usize(..3)]);
        let mut index = sampler.tree(count, &mut oracle, (kind, isa));
        let leaving: Vec<u64> = oracle.points.keys().copied().take(sampler.random.usize(..=count / 2)).collect();
        index.remove(&leaving).unwrap();
        oracle.points.retain(|id, _| !leaving.contains(id));
        let path = folder.path().join("index.kdg");
        index.save(&path).unwrap();
        on_threads(1 + seed as usize % 3, || {
            check_searches(&BufferTree::new(&index), &oracle, &mut sampler);
            check_searches(&BufferTree::open(&path, 1 << 24).unwrap(), &oracle, &mut sampler);
        });
    }

    #[test]
    fn a_streamed_build_writes_an_ordinary_index(seed: u64, dim in 1..6usize, single: bool, count in 0..3000usize) {
        let (mut sampler, folder) = (Sampler::new(seed, dim, single), tempfile::tempdir().unwrap());
        let (oracle, mut values) = (sampler.space(), sampler.draw(count));
        values.iter_mut().skip(5 * dim).step_by(97 * dim).for_each(|value| *value = f64::NAN);
        let keys: Vec<String> = (0..count).map(|row| "é".repeat(row % 5) + &row.to_string()).collect();
        let mut builder = BufferTree::builder().metric(oracle.metric).period(&oracle.period).skip_invalid(true);
        builder.tuning = Some((8, 40, [60, 1100][sampler.random.usize(..2)]));
        let mut stream = builder.memory(1 << 26).key_column("name").stream(dim).unwrap();
        for (piece, keys) in values.chunks(700 * dim).zip(keys.chunks(700)) {
            let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
            stream.push_with_keys(sampler.points(piece), &keys).unwrap();
        }
        let path = folder.path().join("index.kdg");
        stream.save(&path).unwrap();
        prop_assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);

        let plain = KdTree::builder().metric(oracle.metric).period(&oracle.period).skip_invalid(true);
        let (expected, opened) = (plain.build(sampler.points(&values)).unwrap(), AnyIndex::open(&path).unwrap());
        let ids = opened.ids().unwrap();
        invariants::check(&opened);
        prop_assert_eq!((&ids, opened.next_id(), opened.kind()), (&expected.ids().unwrap(), count as u64, IndexKind::Kd));
        prop_assert!(count == 0 || opened.points(&ids).unwrap() == expected.points(&ids).unwrap());
        let wanted: Vec<u64> = (0..count as u64 + 2).rev().chain([Neighbors::MISSING, 0]).collect();
        for (id, key) in wanted.iter().zip(BufferTree::open(&path, 0).unwrap().keys(&wanted).unwrap()) {
            let expected = ids.binary_search(id).ok().map(|_| &*keys[*id as usize]);
            prop_assert_eq!((opened.labels().key(*id).unwrap(), &*key), (expected, expected.unwrap_or("")));
        }
    }
}

fn uniform(count: usize, dim: usize, seed: u64) -> Points<'static> {
    Distribution::Uniform.generate(count, dim, seed).unwrap()
}

#[test]
fn a_kd_tree_that_chooses_buffering_answers_as_it_does_single_queries() {
    // Beside ordinary values, those that the screen's f32 cannot hold or cannot tell apart.
    let changes: [fn(f64) -> f64; 7] = [
        |v| v,
        |v| 1e-22 * v,
        |v| 1e19 * v,
        |v| 1e140 * v,
        |v| 1e7 + 1e-3 * v,
        |v| 0.1 * (3.0 * v).floor() + 1e-13 * v,
        |v| if v < 0.01 { 1e6 } else { v },
    ];
    for change in changes {
        let draw =
            |count, seed| uniform(count, 12, seed).into_f64().into_iter().map(change).collect();
        let [points, queries] = [(3000, 1), (900, 2)]
            .map(|(count, seed)| Points::from_vec(draw(count, seed), 12).unwrap());
        let (index, mut room) = (KdTree::build(&points).unwrap(), [Default::default(); 6]);
        let work = super::work::work_of(|| drop(index.knn(&queries, 5).unwrap()));
        assert_eq!(work.engines, 1 << Engine::Buffered as u8);
        let (found, graph) = (index.knn(&queries, 5).unwrap(), index.knn_graph(5).unwrap());
        for row in (0..queries.len()).step_by(3) {
            let mut alone = |points: &Points<'_>| {
                index
                    .search()
                    .knn_into(&points.to_f64()[12 * row..][..12], &mut room)
                    .unwrap()
                    .to_vec()
            };
            assert!(found.row(row).iter().eq(alone(&queries)[..5].iter().copied()));
            assert!(graph.row(row).iter().eq(alone(&points)[1..].iter().copied()));
        }
    }
}

#[test]
fn the_sphere_is_streamed_and_joined_by_the_given_coordinates() {
    let degrees = |count, seed| {
        Points::from_vec(
            uniform(count, 2, seed).into_f64().iter().map(|v| 180.0 * v - 90.0).collect(),
            2,
        )
        .unwrap()
    };
    let (points, queries) = (degrees(3000, 1), degrees(200, 2));
    let expected =
        KdTree::builder().metric(Metric::Sky).build(&points).unwrap().knn(&queries, 3).unwrap();
    let other = BufferTree::new(&KdTree::builder().metric(Metric::Earth).build(&queries).unwrap());
    for builder in [BufferTree::builder(), BufferTree::builder().memory(1 << 26)] {
        let mut stream = builder.metric(Metric::Sky).stream(2).unwrap();
        stream.push(&points).unwrap();
        let tree = stream.finish().unwrap();
        assert_eq!(tree.knn(&queries, 3).unwrap(), expected);
        assert!(
            gathered(tree.search().knn_join(&other, 3).unwrap())
                .into_iter()
                .eq((0..).zip(expected.iter().map(listed)))
        );
    }
}

#[test]
fn standardizing_scales_the_queries_as_it_does_the_points() {
    let mut stream = BufferTree::builder().standardize(true).stream(3).unwrap();
    stream.push(&[[0.0, 100.0, 7.0]]).unwrap();
    stream.push(&[[2.0, 300.0, 7.0]]).unwrap();
    // The points become (-1, -1, 0) and (1, 1, 0), and the query (4, 5, 12).
    let found = stream.finish().unwrap().knn(&[[5.0, 700.0, 19.0]], 1).unwrap();
    assert_eq!((found.ids, found.distances), (vec![1], vec![13.0]));
}

#[test]
fn a_budget_that_is_too_small_is_refused_with_one_that_will_do() {
    let minimum = |error| match error {
        Error::Budget { minimum, .. } => minimum,
        other => panic!("{other}"),
    };
    let (points, folder) = (uniform(40_000, 4, 1), tempfile::tempdir().unwrap());
    let path = folder.path().join("index.kdg");
    let build = |memory| {
        let mut stream = BufferTree::builder().memory(memory).stream(4)?;
        stream.push(&points).and_then(|()| stream.save(&path))
    };
    // The canopy needs a little more once the number of points is known.
    let least = minimum(build(minimum(build(0).unwrap_err())).unwrap_err());
    assert!(build(least - 1).is_err() && !path.exists() && build(least).is_ok());

    let search = |memory| BufferTree::open(&path, memory)?.knn(uniform(9000, 4, 2), 3);
    let least = minimum(search(0).unwrap_err());
    assert!(search(least - 1).is_err());
    assert_eq!(
        search(least).unwrap(),
        KdTree::build(&points).unwrap().knn(uniform(9000, 4, 2), 3).unwrap()
    );
}

#[test]
fn damage_anywhere_in_a_file_is_an_error_or_harmless() {
    let (mut index, folder) = (
        super::tuned(4, 16, Isa::selected().unwrap().1).build(uniform(60, 2, 1)).unwrap(),
        tempfile::tempdir().unwrap(),
    );
    index.labels_mut().set_keys([(3, "three"), (9, "nine")]).unwrap();
    let (bytes, path) = (index.to_bytes().unwrap(), folder.path().join("index.kdg"));
    let answer = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        let tree = BufferTree::open(&path, 1 << 22)?;
        Ok::<_, Error>((gathered(tree.search().knn_graph(2)?), tree.keys(&[9, 4, 3])?))
    };
    let (expected, mut refused) = (answer(&bytes).unwrap(), 0);
    for at in (0..bytes.len()).step_by(29) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x10;
        match answer(&damaged) {
            Ok(found) => assert_eq!(found, expected),
            Err(_) => refused += 1,
        }
        assert!(answer(&bytes[..at]).is_err());
    }
    assert!(refused > bytes.len() / 29 * 8 / 10);
}

#[test]
fn a_hook_cancels_a_build_and_a_search_and_nothing_is_left() {
    let (points, folder) = (uniform(5000, 3, 1), tempfile::tempdir().unwrap());
    let midway = |progress: crate::Progress| {
        if progress.done > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut stream = BufferTree::builder()
        .memory(1 << 26)
        .temp_dir(folder.path())
        .progress(midway)
        .stream(3)
        .unwrap();
    stream.push(&points).unwrap();
    assert!(matches!(stream.save(folder.path().join("index.kdg")), Err(Error::Cancelled)));
    let tree = BufferTree::new(&KdTree::build(&points).unwrap()).temp_dir(folder.path());
    assert!(matches!(tree.search().progress(midway).knn_graph(3), Err(Error::Cancelled)));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}
