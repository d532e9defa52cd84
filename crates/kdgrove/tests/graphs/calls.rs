//! What all graphs and clusterings do with bad arguments, and with a hook.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use kdgrove::cluster::{Selection, dbscan, hdbscan};
use kdgrove::generate::Distribution;
use kdgrove::graph::{EmstMethod, KnnMode, Options, beta_skeleton, gabriel_graph, spanner, wspd};
use kdgrove::{Error, Metric, Points, Result};

type Call = fn(Options<'_>, &Points<'_>) -> Result<()>;

const ANY_METRIC: [Call; 5] = [
    |options, points| options.emst_method(EmstMethod::Boruvka).emst(points).map(drop),
    |options, points| options.emst_method(EmstMethod::Wspd).emst(points).map(drop),
    |options, points| options.knn_graph(points, 3, KnnMode::Mutual).map(drop),
    |options, points| options.dbscan(points, 0.01, 3).map(drop),
    |options, points| options.hdbscan(points, 3).map(drop),
];

const EUCLIDEAN: [Call; 4] = [
    |options, points| options.wspd(points, 1.0).map(drop),
    |options, points| options.spanner(points, 9.0).map(drop),
    |options, points| options.delaunay_graph(points).map(drop),
    |options, points| options.beta_skeleton(points, 2.0).map(drop),
];

#[track_caller]
fn assert_refused<T>(result: Result<T>, start: &str) {
    let message = result.err().expect("it was accepted").to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn an_invalid_point_is_refused_by_its_row() {
    for call in ANY_METRIC.iter().chain(&EUCLIDEAN) {
        assert_refused(
            call(Options::new(), &(&[[0.0, 0.0], [1.0, f64::NAN]]).into()),
            "points: row 1",
        );
        assert_refused(call(Options::new(), &(&[1e151, 0.0]).into()), "points: row 0");
    }
    let found = hdbscan(&[[0.0], [1.0]], 2).unwrap();
    assert_refused(found.predict(&[[0.0], [f64::INFINITY]]), "points: row 1");
    assert_refused(found.predict(&[[0.0, 1.0]]), "points: expected 1");
}

#[test]
fn an_argument_out_of_range_is_refused_by_its_name() {
    let points = &[[0.0, 0.0], [1.0, 1.0]];
    for bad in [f64::NAN, -1.0] {
        assert_refused(dbscan(points, bad, 2), "eps");
        let selection = Selection::new(2).epsilon(bad);
        assert_refused(
            Options::new().hdbscan_with(points, 2, selection),
            "cluster_selection_epsilon",
        );
        assert_refused(
            Options::new().weighted_dbscan(points, &[1.0, bad], 1.0, 2),
            "weights: row 1",
        );
    }
    for bad in [f64::NAN, f64::INFINITY, 0.0] {
        assert_refused(wspd(points, bad), "separation");
        assert_refused(spanner(points, bad + 1.0), "stretch");
        assert_refused(beta_skeleton(points, bad + 0.99), "beta");
    }
    assert_refused(Options::new().weighted_dbscan(points, &[1.0], 1.0, 2), "weights");
    assert_refused(dbscan(points, 1.0, 0), "min_samples");
    assert_refused(Options::new().hierarchy(points, 0), "min_samples");
    assert_refused(hdbscan(points, 1), "min_cluster_size");
    assert_refused(gabriel_graph(&[[0.0; 3]]), "points: expected 2");
    for call in EUCLIDEAN {
        assert_refused(call(Options::new().metric(Metric::Earth), &points.into()), "metric");
        assert_refused(call(Options::new().metric(Metric::Manhattan), &points.into()), "metric");
        assert_refused(call(Options::new().period(&[2.0, 0.0]), &points.into()), "period");
    }
}

#[test]
fn the_hook_follows_the_work_and_can_cancel_it_early_and_late() {
    let points = Distribution::Uniform.generate(5000, 2, 1).unwrap();
    for (call, limit) in
        ANY_METRIC.iter().chain(&EUCLIDEAN).flat_map(|call| [(call, 0), (call, 60)])
    {
        let reached = AtomicU64::new(0);
        let options = Options::new().progress(|progress| {
            let percent = 100 * progress.done / progress.total;
            reached.fetch_max(percent, Relaxed);
            if percent >= limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert!(matches!(call(options, &points), Err(Error::Cancelled)));
        assert!((limit..=100).contains(&reached.load(Relaxed)));
    }
}
