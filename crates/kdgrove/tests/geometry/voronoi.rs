//! Cells are right if they are convex, each corner is nearest to its cell's point, and they fill the box.

use std::f64::consts::TAU;

use kdgrove::generate::Distribution;
use kdgrove::geometry::{Options, Voronoi, voronoi};

use crate::inputs::{awkward, drawn, grid, on_threads};
use crate::integers::{ZERO, area, integers, originals};

type Bounds = [[f64; 2]; 2];

fn cell(cells: &Voronoi, row: usize) -> &[[f64; 2]] {
    &cells.vertices[cells.offsets[row]..cells.offsets[row + 1]]
}

fn bounds_of(points: &[[f64; 2]]) -> Bounds {
    [f64::min, f64::max]
        .map(|pick| [0, 1].map(|axis| points.iter().map(|point| point[axis]).reduce(pick).unwrap()))
}

fn validate(name: &str, points: &[[f64; 2]], bounds @ [lo, hi]: Bounds) -> Voronoi {
    let cells = Options::new().voronoi(points, Some(bounds)).unwrap();
    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let originals = originals(&integers(points));
    for (row, &point) in points.iter().enumerate() {
        let (corners, exact) = (cell(&cells, row), integers(cell(&cells, row)));
        assert!(corners.is_empty() || originals.contains(&(row as u64)), "{name}: {row} is a copy");
        assert!(!corners.is_empty() || cells.areas[row] == 0.0, "{name}: {row}");
        for (k, &corner) in corners.iter().enumerate() {
            let [a, b, c] = [k, k + 1, k + 2].map(|k| &exact[k % exact.len()]);
            assert!(area(a, b, c) > ZERO && corners[0] <= corner, "{name}: {corners:?}");
            assert!((0..2).all(|axis| (lo[axis]..=hi[axis]).contains(&corner[axis])), "{name}");
            let rounding = 1e-15 * distance(corner, [0.0; 2]) + 2e-323;
            let least = distance(corner, point) * (1.0 - 1e-12) - rounding;
            assert!(
                points.iter().all(|&other| distance(corner, other) >= least),
                "{name}: {row} {corner:?}"
            );
        }
    }
    let (sum, whole) = (cells.areas.iter().sum::<f64>(), (hi[0] - lo[0]) * (hi[1] - lo[1]));
    assert!((sum - whole).abs() <= 1e-12 * whole, "{name}: {sum} for {whole}");
    cells
}

#[test]
fn cells_fill_any_box() {
    for (n, seed) in [(1, 1), (2, 2), (3, 3), (4, 4), (9, 5), (90, 6)] {
        for (name, points) in awkward::<2>(n, seed) {
            let bounds @ [lo, hi] = bounds_of(&points);
            assert_eq!(voronoi(&points).unwrap(), validate(&name, &points, bounds));
            let size = Some((hi[0] - lo[0]).max(hi[1] - lo[1])).filter(|&size| size > 0.0);
            for shares in [[-1.0, 2.0], [0.25, 0.5], [1.5, 3.0]] {
                let corner =
                    |share: f64| lo.map(|x| (x + share * size.unwrap_or(1.0)).clamp(-1e150, 1e150));
                validate(&format!("{name}, {n}, {shares:?}"), &points, shares.map(corner));
            }
        }
    }
}

#[test]
fn the_cells_of_a_grid_are_rectangles() {
    for (origin, step) in [(0.0, 1.0), (0.3, 0.1), (9_999_000.7, 0.1)] {
        let points: Vec<_> =
            grid::<2>(12).iter().map(|point| point.map(|x| origin + step * x)).collect();
        let cells = validate("grid", &points, bounds_of(&points));
        assert!((0..points.len()).all(|row| cell(&cells, row).len() == 4), "{origin}");
        let turned: Vec<_> =
            points.iter().map(|&[x, y]| [0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y]).collect();
        validate("turned grid", &turned, bounds_of(&turned));
    }
}

#[test]
fn a_far_point_costs_the_others_no_digits() {
    let mut points = drawn::<2>(Distribution::Uniform, 200, 1);
    let (bounds, near) = (bounds_of(&points), voronoi(&points).unwrap());
    for far in [1e9, 1e30, 1e150] {
        points.splice(200.., [[far, -0.7 * far]]);
        validate("outlier", &points, bounds_of(&points));
        let cells = validate("outlier outside", &points, bounds);
        assert!(cells.areas.iter().zip(&near.areas).all(|(a, b)| (a - b).abs() <= 1e-12 * b));
    }
}

#[test]
fn a_point_may_have_all_others_for_neighbors() {
    let around = (0..5000).map(|k| (TAU * f64::from(k) / 5000.0).sin_cos().into());
    let points: Vec<[f64; 2]> = [[0.0; 2]].into_iter().chain(around).collect();
    let whole = voronoi(&points).unwrap();
    let half = Options::new().voronoi(&points, Some([[0.0, -1.0], [1.0, 1.0]])).unwrap();
    assert_eq!(cell(&whole, 0).len(), 5000);
    assert!((whole.areas[0] - TAU / 8.0).abs() < 1e-6 && (half.areas[0] - TAU / 16.0).abs() < 1e-6);
}

#[test]
fn threads_change_nothing() {
    let tenths = grid::<2>(100).into_iter().map(|point| point.map(|x| x * 0.1));
    let points: Vec<_> = tenths.chain(drawn(Distribution::Uniform, 9000, 2)).collect();
    assert!(
        on_threads(1, || voronoi(&points).unwrap()) == on_threads(5, || voronoi(&points).unwrap())
    );
}

#[test]
fn skipped_rows_have_empty_cells_and_bad_bounds_are_refused() {
    let (points, options) =
        ([[f64::NAN, 0.0], [0.0, 0.0], [2.0, 2.0]], Options::new().skip_invalid(true));
    assert_eq!(options.voronoi(&points, None).unwrap().offsets, [0, 0, 3, 6]);
    assert_eq!(options.voronoi(&points[..1], None).unwrap().areas, [0.0]);
    assert_eq!(options.voronoi(&points[..0], None).unwrap().offsets, [0]);
    assert!(voronoi(&points).is_err() && voronoi(&[[0.0; 3]]).is_err());
    for hi in [-1.0, f64::NAN, f64::INFINITY] {
        let error = options.voronoi(&points, Some([[0.0; 2], [1.0, hi]])).unwrap_err();
        assert!(error.to_string().contains("bounds"), "{error}");
    }
}
