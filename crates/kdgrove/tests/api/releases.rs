//! The index files that each release wrote, by `compatibility/fixtures.py`, open whole and go on working.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use kdgrove::prelude::*;
use kdgrove::{AnyIndex, IndexKind, Precision};

type Contents = BTreeMap<u64, Vec<f64>>;

/// The formula of `compatibility/samples.py`.
fn point(id: u64, dim: usize) -> Vec<f64> {
    let value = |step: &u64| ((id * id + id * step) % 1801) as f64 / 10.0 - 90.0;
    [7919, 104_729, 1_299_709][..dim].iter().map(value).collect()
}

fn points(count: u64, dim: usize) -> Contents {
    (0..count).map(|id| (id, point(id, dim))).collect()
}

fn in_f32(mut contents: Contents) -> Contents {
    contents.values_mut().flatten().for_each(|value| *value = f64::from(*value as f32));
    contents
}

/// The file `name` of each release.
fn files(name: &str) -> Vec<AnyIndex> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").read_dir().unwrap();
    let mut releases: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    releases.retain(|path| path.is_dir());
    assert!(!releases.is_empty());
    releases
        .iter()
        .map(|path| AnyIndex::open(path.join(name).with_extension("kdg")).unwrap())
        .collect()
}

fn norm(p: f64) -> impl Fn(&[f64], &[f64]) -> f64 {
    move |a, b| a.iter().zip(b).map(|(a, b)| (a - b).abs().powf(p)).sum::<f64>().powf(p.recip())
}

/// The angle in radians between two places in degrees.
fn haversine([lat_a, lon_a]: [f64; 2], [lat_b, lon_b]: [f64; 2]) -> f64 {
    let square = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let cosines = lat_a.to_radians().cos() * lat_b.to_radians().cos();
    2.0 * (square(lat_a - lat_b) + cosines * square(lon_a - lon_b)).sqrt().asin()
}

/// Checks every point and some searches, before and after an update.
fn check(mut index: AnyIndex, mut contents: Contents, distance: impl Fn(&[f64], &[f64]) -> f64) {
    let dim = index.dim();
    let compare = |index: &AnyIndex, contents: &Contents| {
        let ids = index.ids().unwrap();
        assert!(ids.iter().eq(contents.keys()));
        assert!(index.points(&ids).unwrap().into_f64().iter().eq(contents.values().flatten()));
        for query in (5000..5010).map(|id| point(id, dim)) {
            let mut all: Vec<f64> =
                contents.values().map(|point| distance(&query, point)).collect();
            all.sort_by(f64::total_cmp);
            let found = index.knn(Points::from_flat(&query, dim).unwrap(), 20).unwrap();
            assert_eq!(found.row(0).len(), 20);
            for (neighbor, best) in found.row(0).iter().zip(all) {
                let own = distance(&query, &contents[&neighbor.id]);
                assert!(
                    [own, best].iter().all(|d| (d - neighbor.distance).abs() <= 1e-9 * (1.0 + d))
                );
            }
        }
    };
    compare(&index, &contents);

    let removed: Vec<u64> = contents.keys().copied().step_by(2).collect();
    assert_eq!(index.remove(&removed).unwrap(), removed.len());
    contents.retain(|id, _| removed.binary_search(id).is_err());
    let added = index.insert(Points::from_vec(point(5000, dim), dim).unwrap()).unwrap();
    contents.insert(added.start, point(5000, dim));
    compare(&index, &contents);
}

#[test]
fn every_kind_opens_as_it_was_built_or_updated() {
    let mut updated = points(299, 2);
    updated.retain(|id, _| *id >= 200 || id % 3 != 0);
    updated.extend([1, 2].map(|id| (id, point(1000 + id, 2))));
    for kind in [IndexKind::Kd, IndexKind::Bdl, IndexKind::Zd] {
        for (suffix, contents, next_id) in [("", &points(150, 3), 150), ("-updated", &updated, 300)]
        {
            for index in files(&format!("{kind}{suffix}")) {
                assert_eq!((index.kind(), index.next_id()), (kind, next_id));
                check(index, contents.clone(), norm(2.0));
            }
        }
    }
}

#[test]
fn f32_stays_f32_in_one_cell_or_several() {
    for (name, metric, contents) in [
        ("f32", Metric::Manhattan, points(150, 3)),
        ("cells", Metric::Chebyshev, points(16_500, 1)),
    ] {
        for index in files(name) {
            assert_eq!((index.precision(), index.metric()), (Precision::F32, metric));
            check(index, in_f32(contents.clone()), norm(1.0));
        }
    }
}

#[test]
fn a_period_an_exponent_and_the_callers_ids_are_kept() {
    for index in files("period") {
        assert_eq!(index.period(), Some(vec![100.0, 0.0]));
        check(index, points(150, 2), |a, b| {
            let gap = (a[0] - b[0]).rem_euclid(100.0);
            gap.min(100.0 - gap).hypot(a[1] - b[1])
        });
    }
    for index in files("own-ids") {
        check(index, (0..150).map(|row| (row << 40, point(row, 2))).collect(), norm(3.0));
    }
}

#[test]
fn the_sphere_and_the_labels_are_kept() {
    for index in files("sky") {
        check(index, points(150, 2), |a, b| haversine([a[1], a[0]], [b[1], b[0]]).to_degrees());
    }
    for index in files("keys") {
        let labels = index.labels();
        assert_eq!(labels.columns, ["lat", "lon"]);
        assert_eq!(labels.key_column.as_deref(), Some("name"));
        assert!((0..150).all(|id| labels.key(id).unwrap() == Some(&format!("città {id}"))));
        check(index, points(150, 2), |a, b| 6_371_008.8 * haversine([a[0], a[1]], [b[0], b[1]]));
    }
}
