//! Searches on the first GPU, against `KdTree`. Without one they say that they were skipped, unless
//! `KDGROVE_REQUIRE_GPU` is set.

use kdgrove::buffer::KnnMethod;
use kdgrove::buffer::device::{Device, Resident};
use kdgrove::generate::Distribution;
use kdgrove::prelude::*;
use kdgrove::{BufferTree, Error, Result};

use crate::gpu::Tally;
use crate::{Gpu, GpuChoice};

fn open() -> Option<Gpu> {
    match GpuChoice::Numbered(vec![0]).open() {
        Ok(mut gpus) => gpus.pop(),
        Err(error) => {
            assert!(std::env::var_os("KDGROVE_REQUIRE_GPU").is_none(), "{error}");
            eprintln!("skipped: {error}");
            None
        }
    }
}

/// Uniform values from 0 to 1, each changed by `change`, which also gets its row.
fn draw(
    count: usize,
    dim: usize,
    seed: u64,
    change: impl Fn(usize, f64) -> f64,
) -> Points<'static> {
    let values = Distribution::Uniform.generate(count, dim, seed).unwrap().into_f64();
    Points::from_vec(
        values.into_iter().enumerate().map(|(at, value)| change(at / dim, value)).collect(),
        dim,
    )
    .unwrap()
}

/// Checks a search on `gpu`, and returns the work that it took there.
#[track_caller]
fn check(gpu: &Gpu, index: &KdTree, queries: &Points<'_>, k: usize, method: KnnMethod) -> Tally {
    let (tree, before) = (BufferTree::new(index).devices([gpu.clone()]), gpu.tally());
    assert!(
        tree.search().method(method).knn(queries, k).unwrap() == index.knn(queries, k).unwrap()
    );
    let after = gpu.tally();
    Tally {
        chunks: after.chunks - before.chunks,
        visits: after.visits - before.visits,
        distances: after.distances - before.distances,
        candidates: after.candidates - before.candidates,
        overflows: after.overflows - before.overflows,
    }
}

#[test]
fn the_device_does_the_work_also_on_map_coordinates() {
    let Some(gpu) = open() else { return };
    for (dim, origin) in [(3, 0.0), (3, 1e7), (5, 0.0), (10, -1e7)] {
        let [points, queries] =
            [(60_000, 1), (500, 2)].map(|(n, seed)| draw(n, dim, seed, |_, v| origin + v));
        let work = check(&gpu, &KdTree::build(&points).unwrap(), &queries, 10, KnnMethod::Buffer);
        assert!(work.candidates >= 10 * 500 && work.overflows == 0, "{work:?}");
        assert!(
            work.candidates <= 2 * 10 * work.visits && work.candidates <= 2 * 10 * 500,
            "{work:?}"
        );
        assert!(100 * work.candidates < work.distances, "{work:?}");
    }
}

#[test]
fn brute_force_computes_every_distance() {
    let Some(gpu) = open() else { return };
    let index = KdTree::build(draw(20_000, 7, 1, |_, v| v)).unwrap();
    let work = check(&gpu, &index, &draw(200, 7, 2, |_, v| v), 5, KnnMethod::Brute);
    assert_eq!((work.distances, work.overflows), (20_000 * 200, 0));
}

#[test]
fn ties_and_near_ties_overflow_to_the_host() {
    let Some(gpu) = open() else { return };
    // In f32 every copy of a lattice point is the same, though the later ones are a little apart.
    let crowded = |row: usize, v: f64| (4.0 * v).floor() + (row / 10_000) as f64 * v * 1e-12;
    let index = KdTree::build(draw(30_000, 3, 1, crowded)).unwrap();
    for k in [1, 10] {
        let work = check(
            &gpu,
            &index,
            &draw(200, 3, 2, |_, v| (8.0 * v).floor() / 2.0),
            k,
            KnnMethod::Buffer,
        );
        assert!(work.overflows > 0, "{work:?}");
    }
}

#[test]
fn distances_that_differ_below_f32_keep_their_order() {
    let Some(gpu) = open() else { return };
    // Sixteen points on each of many shells around a query, with room for them all in its list.
    for (dim, centre) in [(2, 0.0), (3, 1e7), (30, 1e3)] {
        let mut values = Distribution::OnSphere.generate(3200, dim, 3).unwrap().into_f64();
        let shift = |row: usize, axis: usize| {
            centre + if axis == 0 { (row / 16) as f64 * 5.1 } else { 0.0 }
        };
        values.iter_mut().enumerate().for_each(|(at, value)| *value += shift(at / dim, at % dim));
        let queries = (0..200 * dim).map(|at| shift(at / dim * 16, at % dim)).collect();
        let index = KdTree::build(Points::from_vec(values, dim).unwrap()).unwrap();
        let work =
            check(&gpu, &index, &Points::from_vec(queries, dim).unwrap(), 8, KnnMethod::Buffer);
        assert_eq!(work.overflows, 0);
    }
}

#[test]
fn values_outside_the_range_of_f32_stay_exact() {
    let Some(gpu) = open() else { return };
    for scale in [1e-140, 1e-40, 1e-19, 1e14, 1e20, 1e140] {
        let [points, queries] =
            [(5000, 1), (100, 2)].map(|(n, seed)| draw(n, 3, seed, |_, v| scale * v));
        let work = check(&gpu, &KdTree::build(&points).unwrap(), &queries, 4, KnnMethod::Buffer);
        assert_eq!(work.distances == 0, scale > 1e15, "{scale:e}");
    }
    let far = |row: usize, v: f64| if row.is_multiple_of(20_001) { 1e100 * v } else { v };
    let index = KdTree::build(draw(60_000, 3, 1, far)).unwrap();
    assert!(check(&gpu, &index, &draw(200, 3, 2, far), 4, KnnMethod::Buffer).distances > 0);
}

#[test]
fn every_metric_and_k_gives_the_same_results() {
    let Some(gpu) = open() else { return };
    let [points, queries] =
        [(20_000, 1), (100, 2)].map(|(n, seed)| draw(n, 2, seed, |_, v| 80.0 * v));
    let build = |metric, period| {
        KdTree::builder().metric(metric).period(&[period; 2]).build(&points).unwrap()
    };
    for (metric, period, k, offloaded) in [
        (Metric::Manhattan, 0.0, 3, true),
        (Metric::Chebyshev, 0.0, 1, true),
        (Metric::Earth, 0.0, 256, true),
        (Metric::Euclidean, 0.0, 257, false),
        (Metric::Euclidean, 80.0, 3, false),
        (Metric::Minkowski(3.0), 0.0, 3, false),
    ] {
        let work = check(&gpu, &build(metric, period), &queries, k, KnnMethod::Buffer);
        assert_eq!((work.distances > 0, work.overflows), (offloaded, 0), "{metric:?}");
    }
}

#[test]
fn the_longest_loops_run_to_their_end() {
    let Some(gpu) = open() else { return };
    // Each point of a line is nearer to the query than all before it, so each is inserted in front.
    let index = KdTree::build(draw(16_000, 1, 1, |row, _| row as f64)).unwrap();
    assert_eq!(check(&gpu, &index, &Points::from(&[16_000.0]), 100, KnnMethod::Brute).overflows, 0);
    let index = KdTree::build(draw(600, 1024, 1, |_, v| v)).unwrap();
    assert_eq!(check(&gpu, &index, &draw(4, 1024, 2, |_, v| v), 3, KnnMethod::Buffer).overflows, 0);
}

/// A GPU with smaller buffers than it has, which it holds its callers to.
#[derive(Debug)]
struct Small(Gpu, usize);

impl Device for Small {
    fn max_bytes(&self) -> usize {
        self.1
    }

    fn upload(&self, points: &[f32]) -> Result<Box<dyn Resident>> {
        assert!(size_of_val(points) <= self.1);
        self.0.upload(points)
    }
}

#[test]
fn two_devices_share_the_queries_in_any_number_of_chunks() {
    let Some(first) = open() else { return };
    let (gpus, mut chunks) = ([first, open().unwrap()], Vec::new());
    let (index, queries) =
        (KdTree::build(draw(30_000, 8, 1, |_, v| v)).unwrap(), draw(600, 8, 2, |_, v| v));
    for limit in [1 << 20, 400 << 10, 120 << 10] {
        let before = gpus.each_ref().map(Gpu::tally);
        let tree = BufferTree::new(&index).devices(gpus.clone().map(|gpu| Small(gpu, limit)));
        assert!(tree.knn(&queries, 10).unwrap() == index.knn(&queries, 10).unwrap());
        let [one, two] = [0, 1].map(|at| gpus[at].tally().distances - before[at].distances);
        assert!(one < 2 * two && two < 2 * one, "{one} and {two}");
        chunks.push(gpus[0].tally().chunks - before[0].chunks);
    }
    assert!(chunks[0] == 1 && chunks.is_sorted_by(|a, b| a < b), "{chunks:?}");
}

#[test]
fn a_graph_under_a_budget_is_the_same_on_a_device() {
    let Some(gpu) = open() else { return };
    let (index, folder) = (
        KdTree::build(draw(6000, 40, 1, |row, v| v + row as f64)).unwrap(),
        tempfile::tempdir().unwrap(),
    );
    index.save(folder.path().join("index.kdg")).unwrap();
    let tree =
        BufferTree::open(folder.path().join("index.kdg"), 4 << 20).unwrap().devices([gpu.clone()]);
    let ids = tree.search().knn_graph(5).unwrap().flat_map(|block| block.unwrap().found.ids);
    assert!(ids.eq(index.knn_graph(5).unwrap().ids) && gpu.tally().chunks > 2);
}

#[test]
fn a_lost_device_is_an_error() {
    let Some(gpu) = open() else { return };
    let (index, queries) =
        (KdTree::build(draw(5000, 3, 1, |_, v| v)).unwrap(), draw(50, 3, 2, |_, v| v));
    let tree = BufferTree::new(&index).devices([gpu.clone()]);
    let destroy = |_| {
        // By now the points are on the device.
        gpu.0.device.destroy();
        std::ops::ControlFlow::Continue(())
    };
    for outcome in [tree.search().progress(destroy).knn(&queries, 3), tree.knn(&queries, 3)] {
        let error = outcome.unwrap_err();
        assert!(
            matches!(error, Error::Device { .. }) && error.to_string().contains(gpu.name()),
            "{error}"
        );
    }
}

#[test]
fn gpus_are_named_by_their_numbers() {
    assert_eq!("gpu".parse().ok(), Some(GpuChoice::Best));
    assert_eq!("gpu:2,0".parse().ok(), Some(GpuChoice::Numbered(vec![2, 0])));
    assert!(
        ["", "gpu:", "gpu0", "gpu:-1", "cuda"]
            .iter()
            .all(|text| text.parse::<GpuChoice>().is_err())
    );
    assert!(matches!(GpuChoice::Numbered(vec![999]).open(), Err(Error::Device { .. })));
}
