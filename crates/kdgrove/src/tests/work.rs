//! Shortcuts that change no answer, shown by counting the distances that are measured.

use std::cell::RefCell;

use super::{KINDS, on_threads};
use crate::generate::Distribution;
use crate::graph::{EmstMethod, Options};
use crate::{AnyIndex, KdTree, Metric, Neighbor, Points, Search, SpatialIndex};

/// Counts of distances.
#[derive(Debug, Default)]
pub(crate) struct Work {
    /// From single queries to the points of the leaves that they scan.
    pub(crate) walked: usize,
    /// The same for the lanes of packets.
    pub(crate) in_packets: usize,
    /// Between points or boxes of the flat trees that graphs are built on.
    pub(crate) in_graphs: usize,
    /// Those that took `pow`.
    pub(crate) powers: usize,
    /// The points that were built into new cells to restore the balance.
    pub(crate) rebuilt: usize,
    /// A bit for each `Engine` that has answered a query.
    pub(crate) engines: u16,
}

thread_local!(static WORK: RefCell<Work> = RefCell::default());

/// Called by the library, in test builds, where it measures distances.
pub(crate) fn record(add: impl FnOnce(&mut Work)) {
    WORK.with_borrow_mut(add);
}

/// Runs `job` on one new thread, whose counts are therefore all of its work.
pub(super) fn work_of(job: impl FnOnce() + Send) -> Work {
    on_threads(1, || {
        job();
        WORK.take()
    })
}

fn uniform(count: usize, dim: usize, seed: u64) -> Points<'static> {
    Distribution::Uniform.generate(count, dim, seed).unwrap()
}

#[test]
fn the_more_error_approx_allows_the_fewer_points_are_measured() {
    let (points, queries) = (uniform(20_000, 6, 1), uniform(60, 6, 2).into_f64());
    let calls: [fn(Search<'_>, &[f64]); 3] = [
        |search, queries| drop(search.knn(Points::from_flat(queries, 6).unwrap(), 10).unwrap()),
        |search, queries| drop(search.knn(Points::from_flat(queries, 6).unwrap(), 200).unwrap()),
        |search, queries| {
            for query in queries.chunks(6) {
                search.knn_into(query, &mut [Neighbor::default()]).unwrap();
            }
        },
    ];
    for kind in KINDS {
        let tree = AnyIndex::builder().kind(kind).build(&points).unwrap();
        for (call, metric) in calls
            .iter()
            .flat_map(|call| [Metric::Euclidean, Metric::Manhattan].map(|metric| (call, metric)))
        {
            let [exact, near, rough] = [0.0, 0.5, 3.0].map(|approx| {
                work_of(|| call(tree.search().metric(metric).approx(approx), &queries)).walked
            });
            assert!(
                4 * near < 3 * exact && 4 * rough < 3 * near,
                "{kind}, {metric:?}: {exact}, {near}, {rough}"
            );
        }
    }
}

#[test]
fn packets_leave_little_of_a_dense_batch_to_single_walks() {
    for dim in [2, 3] {
        let (tree, queries) =
            (KdTree::build(uniform(5000, dim, 1)).unwrap(), uniform(5000, dim, 2));
        let work = work_of(|| drop(tree.knn(&queries, 10).unwrap()));
        assert!(20 * work.walked < work.in_packets, "{work:?}");
    }
}

#[test]
fn crowds_of_copies_make_stars_in_linear_time() {
    for method in [EmstMethod::Boruvka, EmstMethod::Wspd] {
        let [few, many] = [5000, 200_000].map(|count: u64| {
            let points: Vec<_> = (0..count).map(|id| [(id % 2) as f64, 7.0]).collect();
            let star = |hub: u64| (hub + 2..count).step_by(2).map(move |id| [hub, id]);
            let work = work_of(|| {
                let edges = Options::new().emst_method(method).emst(&points).unwrap().edges;
                assert!(edges.into_iter().eq(star(0).chain(star(1)).chain([[0, 1]])));
            });
            work.walked + work.in_packets + work.in_graphs
        });
        // There are 40 times the points. Comparing all copies would take 1,600 times the work.
        assert!(few >= 4999 && many < 80 * few, "{method:?}: {few}, {many}");
    }
}

#[cfg(feature = "experiments")]
#[test]
fn the_tasks_of_many_threads_give_the_answers_of_few() {
    use crate::experiments::measure;
    let (points, batch) = (uniform(40_000, 2, 1), uniform(300_000, 2, 2));
    let isa = crate::kernel::Isa::selected().unwrap().1;
    let ids = Vec::from_iter((0..40_000).map(|row| row * 7919 % 40_000));
    let job = || {
        let mut tree = super::tuned(16, 100, isa).ids(&ids).build(&points).unwrap();
        let nearest = tree.knn(&batch, 1).unwrap();
        tree.remove(&ids[..30_000]).unwrap();
        super::invariants::check(&tree);
        (nearest, tree.ids().unwrap())
    };
    assert!(measure(64, job).1 == job());
}
