use super::Distribution::{self, *};
use super::{BLOCK, kuzmin_radius, plummer_radius};

const N: usize = 20_000;

fn draw(distribution: Distribution, dim: usize) -> Vec<Vec<f64>> {
    let points = distribution.generate(N, dim, 7).unwrap();
    points.to_f64().chunks(dim).map(<[f64]>::to_vec).collect()
}

fn length(point: &[f64]) -> f64 {
    point.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// A Kolmogorov-Smirnov test at the level of one in a million.
#[track_caller]
fn assert_follows(values: impl Iterator<Item = f64>, share_below: impl Fn(f64) -> f64) {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let n = values.len() as f64;
    for (rank, &value) in values.iter().enumerate() {
        let gap = (share_below(value) - rank as f64 / n).abs();
        assert!(gap < 2.7 / n.sqrt(), "off by {gap} at {value}");
    }
}

#[test]
fn radii_follow_their_laws() {
    for dim in [1, 2, 3, 7] {
        let radii = |distribution| draw(distribution, dim).into_iter().map(|point| length(&point));
        assert_follows(radii(InSphere), |r| r.powi(dim as i32));
        assert_follows(radii(Plummer), |r| r.powi(3) / (1.0 + r * r).powf(1.5));
        assert_follows(radii(Kuzmin), |r| 1.0 - 1.0 / (1.0 + r * r).sqrt());
        assert!(radii(OnSphere).all(|r| (r - 1.0).abs() < 1e-15));
    }
}

#[test]
fn radii_are_finite_for_every_share() {
    for radius in [plummer_radius, kuzmin_radius] {
        assert_eq!(radius(0.0), 0.0);
        assert!(radius(1.0_f64.next_down()).is_finite());
    }
}

#[test]
fn directions_are_uniform() {
    // On a sphere in three dimensions each coordinate is uniform, as Archimedes found.
    for distribution in [InSphere, OnSphere, Plummer, Kuzmin] {
        let points = draw(distribution, 3);
        for axis in 0..3 {
            let heights = points.iter().map(|point| point[axis] / length(point));
            assert_follows(heights, |height| (height + 1.0) / 2.0);
        }
    }
}

#[test]
fn shells_are_filled_evenly_to_a_tenth_of_the_diameter() {
    let share = |radius: f64| (radius.powi(3) - 0.512) / 0.488;
    assert_follows(draw(SphereShell, 3).iter().map(|point| length(point)), share);
    let most = |point: &Vec<f64>| point.iter().map(|v| (2.0 * v - 1.0).abs()).fold(0.0, f64::max);
    assert_follows(draw(CubeShell, 3).iter().map(most), share);
}

#[test]
fn the_cube_and_each_of_its_faces_are_filled_evenly() {
    let (inside, surface) = (draw(Uniform, 3), draw(OnCube, 3));
    let on_a_face = |value: &f64| *value == 0.0 || *value == 1.0;
    assert!(surface.iter().all(|point| point.iter().any(on_a_face)));
    for axis in 0..3 {
        assert_follows(inside.iter().map(|point| point[axis]), |value| value);
        for side in [0.0, 1.0] {
            let face = surface.iter().filter(|point| point[axis] == side);
            assert!(face.clone().count().abs_diff(N / 6) < N / 60);
            assert_follows(face.map(|point| point[(axis + 1) % 3]), |value| value);
        }
    }
}

#[test]
fn only_varden_varies_the_size_of_its_clusters() {
    let spread = |distribution| {
        let median_step = |block: &[Vec<f64>]| {
            let step = |pair: &[Vec<f64>]| (pair[0][0] - pair[1][0]).hypot(pair[0][1] - pair[1][1]);
            let mut steps: Vec<f64> = block.windows(2).map(step).collect();
            *steps.select_nth_unstable_by(BLOCK / 2, f64::total_cmp).1
        };
        let sizes: Vec<f64> = draw(distribution, 2).chunks(BLOCK).map(median_step).collect();
        assert!(sizes.iter().all(|&size| size < 0.02));
        sizes.iter().copied().fold(0.0, f64::max) / sizes.iter().copied().fold(1.0, f64::min)
    };
    assert!(spread(SeedSpreader) < 2.0);
    assert!(spread(Varden) > 4.0);
}

#[test]
fn a_seed_gives_the_same_points_on_any_number_of_threads() {
    for &distribution in Distribution::ALL {
        let on = |threads, seed| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| distribution.generate(N + 1, 3, seed).unwrap())
        };
        assert!(on(1, 5) == on(7, 5) && on(1, 5) != on(1, 6), "{distribution}");
    }
}

#[test]
fn a_seed_gives_the_same_points_in_every_release() {
    let checksum = |&distribution: &Distribution| {
        let mix = |sum: u64, value: &f64| sum.rotate_left(5) ^ value.to_bits();
        draw(distribution, 3).iter().flatten().fold(0, mix)
    };
    let found: Vec<u64> = Distribution::ALL.iter().map(checksum).collect();
    let released = [
        0xdc8f2a54c14daec0,
        0x36745f45dbc1d411,
        0x52fc896d61e6e569,
        0xeaed100c79b3a80e,
        0xa2d4f288e6e91388,
        0x840d24ae6214415f,
        0x46f9554747b0354c,
        0x1428b2d90ed73753,
        0x093287f3621ef8ec,
        0x75daff67a22b3c50,
    ];
    assert_eq!(found, released);
}

#[test]
fn names_parse_back() {
    for &distribution in Distribution::ALL {
        assert_eq!(distribution.to_string().parse().ok(), Some(distribution));
    }
    assert_eq!("Seed_Spreader".parse().ok(), Some(SeedSpreader));
    let error = "normal".parse::<Distribution>().unwrap_err();
    assert!(error.to_string().contains("uniform, in-sphere"));
}
