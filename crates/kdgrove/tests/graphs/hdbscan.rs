//! HDBSCAN. The Python tests also compare each kind of selection with scikit-learn's.

use std::collections::HashMap;

use kdgrove::cluster::{Options, Selection, SelectionMethod, hdbscan};
use kdgrove::generate::Distribution;
use kdgrove::graph::EmstMethod;
use kdgrove::{Metric, Points};

use crate::samples::{
    Sample, ends, in_dimension, in_every_space, line, numbered, on_threads, prim,
};

#[test]
fn core_distances_and_the_spanning_tree_follow_the_definition() {
    for (sample, min_samples) in
        in_every_space(600).into_iter().zip([5, 2, 10, 40, 3, 17].repeat(99))
    {
        let (n, name, table) = (sample.len(), &sample.name, sample.table());
        let core = |keys: &Vec<f64>| {
            let mut keys = keys.clone();
            keys.sort_by(f64::total_cmp);
            keys.get(min_samples - 1).copied().unwrap_or(f64::INFINITY)
        };
        let cores: Vec<f64> = table.iter().map(core).collect();
        let mut tree = prim(n, |a, b| table[a][b].max(cores[a]).max(cores[b]));
        // The edge of a copy follows the first edge of its original.
        let (plain, originals) = (tree.clone(), sample.originals());
        tree.sort_by_cached_key(|&(_, ends)| match originals[ends[1]] {
            original if original == ends[1] => plain.iter().position(|edge| edge.1 == ends),
            original => plain.iter().position(|edge| edge.1.contains(&original)),
        });
        let (keys, edges): (Vec<_>, Vec<_>) = tree.into_iter().unzip();
        let lengths =
            |keys: Vec<f64>| Vec::from_iter(keys.into_iter().map(|key| sample.length(key)));

        let (cores, keys) = (lengths(cores), lengths(keys));
        for method in [EmstMethod::Boruvka, EmstMethod::Wspd] {
            let options = sample.options().emst_method(method);
            let hierarchy = options.hierarchy(sample.points(), min_samples).unwrap();
            assert!(hierarchy.core_distances() == cores, "{name}, {method:?}");
            assert!(ends(hierarchy.spanning_tree()) == edges, "{name}, {method:?}");
            assert!(hierarchy.spanning_tree().lengths == keys, "{name}, {method:?}");
            assert!(hierarchy.points().unwrap() == sample.points(), "{name}");
        }
    }
}

#[test]
fn the_methods_agree_among_ties_and_copies_for_any_number_of_threads() {
    let mut random = fastrand::Rng::with_seed(8);
    for (count, side, min_samples) in
        [(140_000, 500, 4), (30_000, 60, 7), (3000, 900, 150), (9000, 99, 1)]
    {
        let values = (0..2 * count).map(|_| f64::from(random.u32(..side)));
        let sample = Sample::new("lattice with holes and copies", 2, values);
        let cluster = |method, threads| {
            let options = Options::new().emst_method(method);
            on_threads(threads, || {
                options.hdbscan_with(sample.points(), min_samples, Selection::new(9))
            })
            .unwrap()
        };
        let expected = cluster(EmstMethod::Boruvka, 1);
        for found in [cluster(EmstMethod::Wspd, 2), cluster(EmstMethod::Wspd, 7)] {
            assert!(found.hierarchy().spanning_tree() == expected.hierarchy().spanning_tree());
            assert!(found.condensed_tree() == expected.condensed_tree());
            assert!(found.labels() == expected.labels());
            assert!(found.probabilities() == expected.probabilities());
        }
    }
}

type Edge = ([usize; 2], f64);

/// The stability and the clusters of the best selection among the points of `edges`, which are a
/// cluster born at the distance `birth`. Cuts the longest edge, again and again.
fn select(
    mut edges: Vec<Edge>,
    birth: f64,
    least: usize,
    method: SelectionMethod,
) -> (f64, Vec<Vec<usize>>) {
    let mut members = Vec::from_iter(edges.iter().flat_map(|edge| edge.0));
    members.sort_unstable();
    members.dedup();
    let ranks: HashMap<_, _> = edges.iter().map(|edge| edge.0).zip(0..).collect();
    let (mut own, mut below, mut chosen) = (0.0, 0.0, Vec::new());
    while let Some(([end, _], distance)) = edges.pop() {
        let (size, mut side, mut pending) = (edges.len() + 2, Vec::new(), vec![end]);
        while let Some(id) = pending.pop() {
            for edge in edges.extract_if(.., |edge| edge.0.contains(&id)) {
                pending.push(edge.0[0] + edge.0[1] - id);
                side.push(edge);
            }
        }
        side.sort_by_key(|edge| ranks[&edge.0]);
        let mut sides = vec![side, std::mem::take(&mut edges)];
        sides.retain(|side| side.len() + 1 >= least);
        if sides.len() == 1 {
            edges = sides.remove(0);
        }
        for (stability, clusters) in
            sides.into_iter().map(|side| select(side, distance, least, method))
        {
            below += stability;
            chosen.extend(clusters);
        }
        let staying = if edges.is_empty() { 0 } else { edges.len() + 1 };
        own += (1.0 / distance - 1.0 / birth) * (size - staying) as f64;
    }
    let wins = if method == SelectionMethod::Leaf { chosen.is_empty() } else { own >= below };
    if wins && birth.is_finite() { (own, vec![members]) } else { (below, chosen) }
}

#[test]
fn selections_are_those_of_cutting_the_tree_edge_by_edge() {
    let mut clusters = 0;
    for (sample, min_samples) in in_dimension(250, 2).into_iter().zip([1, 4, 7].repeat(9)) {
        let hierarchy = Options::new().hierarchy(sample.points(), min_samples).unwrap();
        let tree = hierarchy.spanning_tree();
        // Sums of squares that differ can have one root, so the cuts go by the order of the tree.
        let edges = Vec::from_iter(ends(tree).into_iter().zip(tree.lengths.iter().copied()));
        for (least, method) in [2, 5, 20].into_iter().flat_map(|least| {
            [SelectionMethod::ExcessOfMass, SelectionMethod::Leaf].map(|method| (least, method))
        }) {
            let chosen = select(edges.clone(), f64::INFINITY, least, method).1;
            let labels = numbered(
                (0..sample.len()).map(|id| chosen.iter().position(|ids| ids.contains(&id))),
            );
            let found = hierarchy.select(Selection::new(least).method(method)).unwrap();
            assert!(found.labels() == labels, "{}: {least}, {method:?}", sample.name);
            assert!(found.probabilities().iter().all(|p| (0.0..=1.0).contains(p)));
            assert_eq!(found.cluster_count(), chosen.len());
            clusters += chosen.len();
        }
    }
    assert!(clusters > 500, "{clusters}");
}

#[test]
fn the_old_points_are_predicted_as_they_were_labelled_on_any_threads() {
    let points = Distribution::Varden.generate(20_000, 3, 1).unwrap();
    let [alone, shared] =
        [1, 4].map(|threads| on_threads(threads, || hdbscan(&points, 8).unwrap()));
    let predicted = shared.predict(&points).unwrap();
    assert!(alone.cluster_count() > 3 && alone.condensed_tree() == shared.condensed_tree());
    assert!(predicted.labels == alone.labels() && predicted.probabilities == alone.probabilities());
}

#[test]
fn a_new_point_belongs_less_the_farther_out_it_is() {
    let found = hdbscan(line(&[0.0, 1.0, 2.0, 20.0, 21.0, 22.0]), 3).unwrap();
    let new = found.predict(line(&[1.5, -2.0, 28.0, 39.0])).unwrap();
    assert_eq!((new.labels, new.probabilities), (vec![0, 0, 1, -1], vec![1.0, 0.5, 0.25, 0.0]));
}

#[test]
fn a_point_is_its_own_first_sample() {
    for (min_samples, cores) in [(2, [1.0, 1.0, 2.0, 4.0]), (3, [3.0, 2.0, 3.0, 6.0])] {
        let hierarchy = Options::new().hierarchy(line(&[0.0, 1.0, 3.0, 7.0]), min_samples).unwrap();
        assert_eq!(hierarchy.core_distances(), cores);
    }
}

#[test]
fn copies_are_infinitely_dense_and_give_no_nan() {
    let values = [&[0.0; 5][..], &[10.0; 5], &[100.0]].concat();
    let found = hdbscan(line(&values), 3).unwrap();
    assert_eq!(found.labels(), [&[0; 5][..], &[1; 5], &[-1]].concat());
    assert_eq!(found.probabilities(), [&[1.0; 10][..], &[0.0]].concat());
}

#[test]
fn equal_points_share_a_label_and_a_probability() {
    let labels = |options: Options<'_>, values: &[f64], dim| {
        options.hdbscan(Points::from_flat(values, dim).unwrap(), 3).unwrap().labels().to_vec()
    };
    let mut values = [8.0, 11.0, 11.0, 2.0, 5.0, 5.0, 4.0, 8.0];
    let plain = labels(Options::new(), &values, 1);
    assert_eq!(plain[0], plain[7]);
    // Coordinates that differ can name one place.
    values[7] += 360.0;
    assert_eq!(labels(Options::new().period(&[360.0]), &values, 1), plain);
    let sky =
        labels(Options::new().metric(Metric::Sky), values.map(|ra| [ra, 0.0]).as_flattened(), 2);
    assert_eq!(sky[0], sky[7]);

    let (mut random, mut clustered) = (fastrand::Rng::with_seed(2), 0);
    for round in 0..1500 {
        let (dim, count) = (1 + round % 2, random.usize(6..40));
        let values = (0..count * dim).map(|_| f64::from(random.u8(..[16, 6][dim - 1])));
        let sample = Sample::new("small integers", dim, values);
        let method = [SelectionMethod::ExcessOfMass, SelectionMethod::Leaf][random.usize(..2)];
        let selection = Selection::new(random.usize(2..6))
            .method(method)
            .epsilon([0.0, 1.5][random.usize(..2)])
            .allow_single_cluster(random.bool());
        let found =
            Options::new().hdbscan_with(sample.points(), random.usize(1..7), selection).unwrap();
        let place = |id: usize| (found.labels()[id], found.probabilities()[id]);
        for (id, original) in sample.originals().into_iter().enumerate() {
            assert_eq!(place(id), place(original), "{:?}, {selection:?}", sample.values);
        }
        clustered += usize::from(found.cluster_count() > 1);
    }
    assert!(clustered > 500, "{clustered}");
}

#[test]
fn a_single_cluster_is_found_only_on_request() {
    for (allow, label) in [(false, -1), (true, 0)] {
        let selection = Selection::new(4).allow_single_cluster(allow);
        let found =
            Options::new().hdbscan_with(line(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]), 2, selection);
        assert_eq!(found.unwrap().labels(), [label; 6]);
    }
}

#[test]
fn of_tied_edges_the_one_with_smaller_ids_merges_first() {
    let values = [0.0, 1.0, 2.0, 6.0, 10.0, 11.0, 12.0];
    let found = Options::new().hdbscan_with(line(&values), 1, Selection::new(3)).unwrap();
    assert_eq!(found.labels(), [0, 0, 0, 0, 1, 1, 1]);
}

#[test]
fn too_few_points_are_all_noise() {
    for (n, min_samples, least) in [(0, 1, 2), (1, 1, 2), (3, 4, 2), (3, 1, 4), (3, usize::MAX, 2)]
    {
        let selection = Selection::new(least).allow_single_cluster(true);
        let found = Options::new()
            .hdbscan_with(line(&[0.0, 1.0, 2.0][..n]), min_samples, selection)
            .unwrap();
        assert_eq!((found.labels(), found.probabilities()), (&vec![-1; n][..], &vec![0.0; n][..]));
        assert_eq!(found.predict(&[0.5]).unwrap().labels, [-1]);
    }
}
