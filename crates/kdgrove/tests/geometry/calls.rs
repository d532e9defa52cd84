//! What all the functions share: invalid points, precision, and cancelling.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kdgrove::generate::Distribution;
use kdgrove::geometry::{self, BallMethod, HullMethod, Options};
use kdgrove::{Error, Points, Result};

use crate::inputs::drawn;

type Call = Box<dyn Fn(Options<'_>, Points<'_>) -> Result<Vec<u64>>>;

/// Every function and method, as the ids that it finds.
fn calls() -> Vec<Call> {
    let hulls = HullMethod::ALL.iter().map(|&method| -> Call {
        Box::new(move |with, points| Ok(with.hull_method(method).convex_hull(points)?.vertices))
    });
    let balls = BallMethod::ALL.iter().map(|&method| -> Call {
        Box::new(move |with, points| Ok(with.ball_method(method).enclosing_ball(points)?.support))
    });
    let others: [Call; 2] = [
        Box::new(|with, points| Ok(with.delaunay(points)?.triangles.into_flattened())),
        Box::new(|with, points| Ok(with.closest_pair(points)?.unwrap().ids.into())),
    ];
    hulls.chain(balls).chain(others).collect()
}

#[test]
fn invalid_points_are_refused_by_row_or_skipped() {
    for (n, bad) in [(50, f64::NAN), (33_000, f64::NAN), (33_000, -2e150), (33_000, f64::INFINITY)]
    {
        let valid = drawn::<2>(Distribution::InSphere, n, 1);
        let points = [&valid[..7], &[[bad, 0.0], [0.0, bad]], &valid[7..]].concat();
        for call in calls() {
            let refusal = call(Options::new(), (&points).into());
            assert!(
                matches!(refusal, Err(Error::Coordinate { row: 7, axis: 0, .. })),
                "{refusal:?}"
            );
            let mut expected = call(Options::new(), (&valid).into()).unwrap();
            expected.iter_mut().filter(|id| **id >= 7).for_each(|id| *id += 2);
            assert!(call(Options::new().skip_invalid(true), (&points).into()).unwrap() == expected);
        }
    }
}

#[test]
fn an_invalid_point_amid_huge_ones_is_noticed() {
    let mut points = drawn::<2>(Distribution::InSphere, 40_000, 2);
    points
        .iter_mut()
        .for_each(|point| *point = [1e150 * (1.0 - point[0].abs() / 9.0), point[1] * 1e150]);
    points[9] = [1e150_f64.next_up(), 0.0];
    for call in calls() {
        assert!(matches!(
            call(Options::new(), (&points).into()),
            Err(Error::Coordinate { row: 9, .. })
        ));
    }
}

#[test]
fn single_precision_gives_what_its_wider_values_do() {
    let narrow = Vec::from_iter(
        drawn::<2>(Distribution::Plummer, 33_000, 3).iter().map(|p| p.map(|x| x as f32)),
    );
    let wide = Vec::from_iter(narrow.iter().map(|point| point.map(f64::from)));
    for call in calls() {
        assert!(
            call(Options::new(), (&narrow).into()).unwrap()
                == call(Options::new(), (&wide).into()).unwrap()
        );
    }
}

#[test]
fn the_hook_cancels_early_and_late() {
    let points = drawn::<2>(Distribution::OnSphere, 10_000, 4);
    for call in calls() {
        let stopped_after = |limit: usize| {
            let reports = AtomicUsize::new(0);
            let hook = |progress: kdgrove::Progress| {
                assert!(progress.done <= progress.total);
                if reports.fetch_add(1, Relaxed) < limit {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            let result = call(Options::new().progress(hook), (&points).into());
            (matches!(result, Err(Error::Cancelled)), reports.into_inner())
        };
        let (cancelled, reports) = stopped_after(usize::MAX);
        assert!(!cancelled && stopped_after(0).0 && stopped_after(reports / 2).0);
    }
}

#[test]
fn wrong_arguments_are_named() {
    let welzl = Options::new().ball_method(BallMethod::Welzl);
    for (error, words) in [
        (geometry::convex_hull(&[[0.0; 4]]).err(), "2 or 3 coordinates a point, not 4"),
        (geometry::delaunay(&[[0.0; 3]]).err(), "expected 2 coordinates a point, found 3"),
        (geometry::enclosing_ball(&[[0.0; 2]; 0]).err(), "at least one"),
        (welzl.enclosing_ball(&[[0.0; 25]]).err(), "up to 24 dimensions, not 25"),
        (geometry::closest_pair_between(&[[0.0; 2]], &[[0.0; 3]]).err(), "other: expected 2"),
        (geometry::closest_pair_between(&[[0.0]], &[[f64::NAN]]).err(), "other: row 0"),
        ("gift".parse::<HullMethod>().err(), "one of auto, quickhull,"),
    ] {
        assert!(error.as_ref().unwrap().to_string().contains(words), "{error:?}");
    }
}
