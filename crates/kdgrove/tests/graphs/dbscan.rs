//! DBSCAN.

use kdgrove::cluster::dbscan;
use kdgrove::generate::Distribution;

use crate::samples::{Sample, in_every_space, line, numbered, on_threads};

/// The labels and the core points, from the table of all keys.
fn by_definition(
    sample: &Sample,
    table: &[Vec<f64>],
    eps: f64,
    needed: f64,
    weights: &[f64],
) -> (Vec<i64>, Vec<bool>) {
    let n = sample.len();
    let near = |a: usize| (0..n).filter(move |&b| sample.length(table[a][b]) <= eps);
    let core: Vec<bool> =
        (0..n).map(|a| near(a).map(|b| weights[b]).sum::<f64>() >= needed).collect();
    let mut groups = vec![None; n];
    for seed in (0..n).filter(|&id| core[id]) {
        let mut pending = vec![seed];
        while let Some(a) = pending.pop() {
            if groups[a].is_none() {
                groups[a] = Some(seed);
                pending.extend(near(a).filter(|&b| core[b] && groups[b].is_none()));
            }
        }
    }
    let nearest_core =
        |a: usize| near(a).filter(|&b| core[b]).min_by_key(|&b| table[a][b].to_bits());
    (numbered((0..n).map(|a| groups[nearest_core(a)?])), core)
}

#[test]
fn labels_and_core_points_follow_the_definition() {
    let mut random = fastrand::Rng::with_seed(6);
    for sample in in_every_space(600) {
        let (n, table) = (sample.len(), sample.table());
        for (rank, min_samples) in
            [(1, 1), (2, 3), (6, 6), (40, 30), (n / 2, n / 2 + 1), (n / 2, 4)]
        {
            // A distance that occurs puts points on the boundary.
            let mut keys = if n == 0 { vec![1.0] } else { table[random.usize(..n)].clone() };
            keys.sort_by(f64::total_cmp);
            let eps = sample.length(keys[rank.min(keys.len() - 1)]);
            let (options, mut weights) = (sample.options(), vec![1.0; n]);
            let found = if random.u8(..3) == 0 {
                weights.fill_with(|| f64::from(random.u8(..9)) / 4.0);
                options.weighted_dbscan(sample.points(), &weights, eps, min_samples).unwrap()
            } else {
                options.dbscan(sample.points(), eps, min_samples).unwrap()
            };
            let expected = by_definition(&sample, &table, eps, min_samples as f64, &weights);
            assert_eq!(
                found.cluster_count as i64,
                found.labels.iter().fold(-1, |a, &b| b.max(a)) + 1
            );
            assert!(
                (found.labels, found.core) == expected,
                "{}: {eps}, {min_samples}",
                sample.name
            );
        }
    }
}

#[test]
fn threads_that_join_at_once_find_what_one_does() {
    let points = Distribution::Uniform.generate(60_000, 2, 1).unwrap();
    for eps in [0.005, 0.0058, 0.007] {
        let [alone, shared] =
            [1, 4].map(|threads| on_threads(threads, || dbscan(&points, eps, 6).unwrap()));
        assert!(alone == shared && alone.cluster_count > 1);
    }
}

#[test]
fn eps_is_closed_and_a_point_counts_itself() {
    let found = dbscan(line(&[0.0, 1.0, 2.0, 10.0]), 1.0, 3).unwrap();
    assert_eq!((found.labels, found.core), (vec![0, 0, 0, -1], vec![false, true, false, false]));
    assert_eq!(
        dbscan(line(&[0.0, 1.0, 2.0, 10.0]), 1.0_f64.next_down(), 3).unwrap().labels,
        [-1; 4]
    );
}

#[test]
fn a_border_point_goes_to_its_nearest_core_point_and_joins_no_clusters() {
    let found = dbscan(line(&[0.0, 1.0, 2.0, 4.0, 6.0, 7.0, 8.0]), 2.0, 4).unwrap();
    assert_eq!(found.labels, [0, 0, 0, 0, 1, 1, 1]);
    assert_eq!(found.core, [false, false, true, false, true, false, false]);
}

#[test]
fn copies_count_each_for_itself() {
    for (min_samples, labels) in [(3, [0, 0, 0, -1]), (1, [0, 0, 0, 1]), (5, [-1; 4])] {
        assert_eq!(dbscan(line(&[5.0, 5.0, 5.0, 9.0]), 0.5, min_samples).unwrap().labels, labels);
    }
}

#[test]
fn an_eps_that_covers_everything_takes_linear_memory() {
    let grid: Vec<_> =
        (0..160_000).map(|id| [id / 400, id % 400].map(|x| f64::from(x) / 1024.0)).collect();
    for (eps, min_samples) in [(1.0, 5), (0.3, 5), (f64::INFINITY, 160_000)] {
        let memory = on_threads(1, || {
            allocation_counter::measure(|| {
                let found = dbscan(&grid, eps, min_samples).unwrap();
                assert!(found.cluster_count == 1 && found.core.iter().all(|&core| core));
            })
        });
        assert!(memory.bytes_max < 100 * grid.len() as u64, "{memory:?}");
    }
}
