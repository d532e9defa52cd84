//! Gridding against brute force.

use kdgrove::geometry::Interpolation::{InverseDistance, Linear, Nearest};
use kdgrove::geometry::{Options, Raster, delaunay};

/// Points on centers of cells of side 1, so that many other centers lie on edges and corners.
fn scattered(seed: u64) -> Vec<[f64; 2]> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..90).map(|_| [5e5, -4e6].map(|origin| origin + f64::from(random.u8(..20)) + 0.5)).collect()
}

fn square(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)
}

#[test]
fn a_cell_has_a_value_exactly_if_a_short_triangle_holds_its_center() {
    let plane = |[x, y]: [f64; 2]| 3.0 * (x - 5e5) - 2.0 * (y + 4e6);
    for (seed, max_edge) in (0..12).zip([3.0, 4.0, 5.0, f64::INFINITY].into_iter().cycle()) {
        let points = scattered(seed);
        let (values, raster) = (
            Vec::from_iter(points.iter().copied().map(plane)),
            Raster::covering(&points, 1.0).unwrap(),
        );
        let triangles = delaunay(&points).unwrap().triangles;
        let is_held = |p: [f64; 2]| {
            triangles.iter().any(|ids| {
                (0..3).all(|k| {
                    let [a, b] = [k, k + 1].map(|k| points[ids[k % 3] as usize]);
                    square(a, b) <= max_edge * max_edge
                        && (b[0] - a[0]) * (p[1] - a[1]) >= (b[1] - a[1]) * (p[0] - a[0])
                })
            })
        };
        for method in [Linear, Nearest, InverseDistance] {
            let cells = Options::new()
                .rasterize(&points, &values, &raster, method, Some(max_edge))
                .unwrap();
            assert_eq!(cells.len(), raster.rows * raster.columns);
            for (center, value) in (0..).map(|at| raster.center(at)).zip(cells) {
                assert_eq!(!value.is_nan(), is_held(center), "{seed} {center:?}");
                assert!(
                    method != Linear || value.is_nan() || (value - plane(center)).abs() < 1e-12
                );
            }
        }
    }
}

#[test]
fn nearest_and_inverse_distance_equal_brute_force_and_skip_missing_values() {
    let points = scattered(1);
    let values =
        Vec::from_iter((0..90).map(|id| if id % 7 == 0 { f64::NAN } else { f64::from(id) }));
    let raster = Raster::covering(&points, 0.75).unwrap();
    let [nearest, means] = [Nearest, InverseDistance]
        .map(|method| Options::new().rasterize(&points, &values, &raster, method, None).unwrap());
    for at in 0..raster.rows * raster.columns {
        let known = points.iter().zip(&values).filter(|(_, value)| !value.is_nan());
        let mut known =
            Vec::from_iter(known.map(|(&point, &value)| (square(point, raster.center(at)), value)));
        known.sort_by(|a, b| a.0.total_cmp(&b.0));
        assert_eq!(nearest[at], known[0].1);
        let sum = |term: fn(&(f64, f64)) -> f64| known[..12].iter().map(term).sum::<f64>();
        assert!(
            (means[at] - sum(|(square, value)| value / square) / sum(|(square, _)| 1.0 / square))
                .abs()
                < 1e-10
        );
    }
}

#[test]
fn grids_lie_on_multiples_of_the_cell_and_bad_ones_are_refused() {
    let points = [[-0.5, 3.0], [4.0, 6.5]];
    let raster = Raster::covering(&points, 2.0).unwrap();
    assert_eq!((raster.corner, raster.columns, raster.rows), ([-2.0, 2.0], 3, 3));
    assert_eq!([raster.center(0), raster.center(8)], [[-1.0, 7.0], [3.0, 3.0]]);
    for cell in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
        assert!(Raster::covering(&points, cell).is_err(), "{cell}");
    }
    assert!(Raster::covering(&[[f64::NAN, 0.0]], 1.0).is_err());
    let fill = |values: &[f64], raster, method| {
        Options::new().rasterize(&points, values, raster, method, None)
    };
    assert!(fill(&[1.0], &raster, Linear).is_err());
    for method in [Linear, Nearest, InverseDistance] {
        assert!(fill(&[f64::NAN; 2], &raster, method).unwrap().iter().all(|value| value.is_nan()));
    }
    let huge = Raster::covering(&points, 1e-12).unwrap();
    assert!(matches!(fill(&[1.0; 2], &huge, Linear), Err(kdgrove::Error::OutOfMemory { .. })));
}
