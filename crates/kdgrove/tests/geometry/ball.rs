use std::array::from_fn;

use kdgrove::generate::Distribution;
use kdgrove::geometry::{Ball, BallMethod, Options, enclosing_ball};
use num_bigint::BigInt;

use crate::inputs::{awkward, drawn, grid, on_threads, published_in};
use crate::integers::{dot, integers, minus};

/// Checks that the ball of `method` contains every point, and that no ball does whose radius is
/// less by the promised margin.
fn validate_one<const D: usize>(name: &str, points: &[[f64; D]], method: BallMethod) -> Ball {
    let ball = Options::new().ball_method(method).enclosing_ball(points).unwrap();
    let name = format!("{name}, {} points in {D}D, {method}", points.len());
    let distance =
        |p: &[f64; D]| (0..D).map(|k| p[k] - ball.center[k]).map(|x| x * x).sum::<f64>().sqrt();
    assert_eq!(points.iter().map(distance).fold(0.0, f64::max), ball.radius, "{name}");
    assert!(ball.support.len() <= D + 1 && ball.support.is_sorted_by(|a, b| a < b), "{name}");
    let mut support: Vec<_> = ball.support.iter().map(|&id| points[id as usize]).collect();
    let first_copy = |point| points.iter().position(|other| other == point).unwrap() as u64;
    assert_eq!(Vec::from_iter(support.iter().map(first_copy)), ball.support, "{name}");

    let greatest = |of: &dyn Fn(&[f64; D]) -> f64| points.iter().map(of).fold(f64::MIN, f64::max);
    let extent = (0..D).map(|k| greatest(&|p| p[k]) + greatest(&|p| -p[k])).fold(0.0, f64::max);
    let largest = greatest(&|p| p.iter().fold(0.0, |most, x| x.abs().max(most)));
    let least = ball.radius - 1e-12 * extent - 3.0 * (largest.next_up() - largest);
    if least <= 0.0 {
        return ball;
    }
    // For any weights, the variance of the points is at most the square of the least radius.
    let weights = circumcenter(&support, extent);
    let weights: Vec<BigInt> = weights.iter().map(|w| ((w * 1e18) as u64).into()).collect();
    support.push([least; D]);
    let (exact, total) = (integers(&support), weights.iter().sum::<BigInt>());
    let pairs = (0..weights.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let spread = pairs.map(|(i, j)| {
        let gap = minus(&exact[i], &exact[j]);
        &weights[i] * &weights[j] * dot(&gap, &gap)
    });
    assert!(
        spread.sum::<BigInt>() >= (total * &exact[weights.len()][0]).pow(2),
        "{name}: too large"
    );
    ball
}

/// The barycentric coordinates of the circumcenter, by Gauss-Jordan elimination.
fn circumcenter<const D: usize>(corners: &[[f64; D]], unit: f64) -> Vec<f64> {
    let sides: Vec<[f64; D]> =
        corners[1..].iter().map(|p| from_fn(|k| (p[k] - corners[0][k]) / unit)).collect();
    let product = |u: &[f64; D], v: &[f64; D]| (0..D).map(|k| u[k] * v[k]).sum::<f64>();
    let equation = |u| sides.iter().map(|v| product(u, v)).chain([product(u, u) / 2.0]).collect();
    let mut rows: Vec<Vec<f64>> = sides.iter().map(equation).collect();
    for k in 0..rows.len() {
        let pivot = rows[k].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|&(other, _)| other != k) {
            let factor = row[k] / pivot[k];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
    let weights = rows.iter().enumerate().map(|(k, row)| row[sides.len()] / row[k]);
    [1.0 - weights.clone().sum::<f64>()].into_iter().chain(weights).collect()
}

fn validate<const D: usize>(name: &str, points: &[[f64; D]]) -> Vec<Ball> {
    BallMethod::ALL.iter().map(|&method| validate_one(name, points, method)).collect()
}

fn validate_awkward<const D: usize>(sizes: &[usize]) {
    let sets = sizes.iter().flat_map(|&n| awkward::<D>(n, n as u64));
    sets.chain(published_in()).for_each(|(name, points)| drop(validate(&name, &points)));
}

#[test]
fn awkward_and_published_points_have_the_smallest_ball() {
    let sizes = [1, 2, 3, 4, 5, 6, 7, 8, 12, 20, 50, 300, 2000];
    validate_awkward::<2>(&sizes);
    validate_awkward::<3>(&sizes);
    validate_awkward::<5>(&sizes);
    validate("a line", &drawn::<1>(Distribution::Plummer, 100, 1));
}

#[test]
fn so_do_those_in_many_dimensions() {
    validate_awkward::<10>(&[5, 11, 300]);
    validate_awkward::<15>(&[]);
    validate_awkward::<20>(&[21, 100]);
    validate_one("sphere", &drawn::<100>(Distribution::OnSphere, 400, 1), BallMethod::Auto);
}

#[test]
fn so_do_points_within_rounding_of_a_sphere() {
    for (digits, seed) in (6..17).zip(0..) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut shake = |x: f64| x + (random.f64() - 0.5) * 0.1_f64.powi(digits);
        let circle = drawn(Distribution::OnSphere, 500, seed);
        let tilted = |&[x, y]: &[f64; 2]| [0.6 * x, 0.8 * x, y, 1.0].map(&mut shake);
        validate("circle", &Vec::from_iter(circle.iter().map(tilted)));
        let sphere = drawn::<6>(Distribution::OnSphere, 500, seed);
        validate("sphere", &Vec::from_iter(sphere.iter().map(|point| point.map(&mut shake))));
    }
}

#[test]
fn a_sampled_ball_is_confirmed_on_any_threads() {
    let mut hidden = drawn::<3>(Distribution::InSphere, 40_000, 5);
    hidden[31_234] = [0.0, 1.0 + 1e-9, 0.1];
    let mut alone = vec![[1.0; 3]; 40_000];
    alone[39_999] = [2.0; 3];
    let more = [("hidden".into(), hidden), ("alone".into(), alone), ("grid".into(), grid(33))];
    for (name, points) in awkward::<3>(33_000, 1).into_iter().chain(more) {
        let balls = on_threads(3, || validate(&name, &points));
        assert_eq!(balls[0], on_threads(1, || enclosing_ball(&points).unwrap()), "{name}");
    }
}

#[test]
fn the_first_copy_supports_a_ball_that_samples_have_settled() {
    let corners = [[0.0, 0.0], [4.0, 0.0], [2.0, 3.0], [2.0, 1.0], [1.0, 1.0]];
    let points = [vec![[2.0, 2.0]; 7], corners.repeat(10_000)].concat();
    validate("copies", &points).iter().for_each(|ball| assert_eq!(ball.support, [7, 8, 9]));
}

#[test]
fn hard_cases() {
    let check = |balls: Vec<Ball>, center: &[f64], radius: f64| {
        balls.iter().for_each(|ball| assert_eq!((&ball.center[..], ball.radius), (center, radius)));
    };
    check(validate("G10", &[[0.0, 0.0], [10.0, 0.0], [4.0, 1.0]]), &[5.0, 0.0], 5.0);
    check(validate("G10", &[[3.0, 3.0]; 4]), &[3.0, 3.0], 0.0);
    let square = grid(11).into_iter().map(|[x, y]| [x - 5.0, y - 5.0, 2.0]);
    let circle: Vec<_> = square.filter(|[x, y, _]| x * x + y * y == 25.0).collect();
    check(validate("G11", &circle.repeat(2)), &[0.0, 0.0, 2.0], 5.0);
}
