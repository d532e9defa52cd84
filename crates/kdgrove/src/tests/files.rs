//! Index files that are whole, damaged, forged, and from other layouts.

use proptest::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::oracle::Oracle;
use super::queries::{check_graph, check_knn};
use super::samples::Sampler;
use super::{KINDS, invariants, seeded, tuned};
use crate::kernel::Isa;
use crate::{
    AnyIndex, BdlTree, Error, IndexKind, KdTree, Points, Result, SpatialIndex, SplitRule, ZdTree,
};

fn sample(seed: u64, count: usize) -> (AnyIndex, Oracle, Sampler) {
    sample_of(IndexKind::Kd, seed, count)
}

fn sample_of(kind: IndexKind, seed: u64, count: usize) -> (AnyIndex, Oracle, Sampler) {
    let mut sampler = Sampler::new(seed, 2, seed.is_multiple_of(2));
    let mut oracle = sampler.space();
    let mut tree = sampler.tree(count, &mut oracle, (kind, Isa::selected().unwrap().1));
    tree.labels_mut().set_keys([(0, "zéro")]).unwrap();
    (tree, oracle, sampler)
}

pub(super) fn word(bytes: &[u8], at: usize) -> usize {
    u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()) as usize
}

/// Where the references to sections stand: two for each cell, the canopy's, and the directory's.
pub(super) fn references(bytes: &[u8], cells: usize) -> Vec<usize> {
    let trailer = bytes.len() - 32;
    let table = trailer - 56 * cells;
    let of_cells = (0..cells).flat_map(|cell| [table + 56 * cell + 8, table + 56 * cell + 32]);
    of_cells.chain([table - 32, trailer]).collect()
}

/// Makes the checksums agree with the bytes again, as a forger would.
pub(super) fn reseal(bytes: &mut [u8], cells: usize) {
    for at in references(bytes, cells) {
        let (offset, len) = (word(bytes, at), word(bytes, at + 8));
        if let Some(section) = bytes.get(offset..offset.saturating_add(len)) {
            let checksum = xxh3_64(section);
            bytes[at + 16..at + 24].copy_from_slice(&checksum.to_le_bytes());
        }
    }
}

pub(super) fn cells(tree: &AnyIndex) -> usize {
    crate::points::typed!(&tree.search().grove.tree, tree => tree.cells_under(0).count())
}

/// Reads everything, the lazy queries first, and then updates.
fn exercise(
    bytes: &[u8],
    queries: &Points<'_>,
) -> Result<impl PartialEq + std::fmt::Debug + use<>> {
    let mut tree = KdTree::from_bytes(bytes)?;
    let near =
        (tree.knn(queries, 3)?, tree.within(queries, 1.0)?, tree.count_in_box(queries, queries)?);
    let all = (
        tree.knn_graph(2)?,
        tree.search().pairs().count(&[0.5])?,
        tree.labels().key(0)?.map(String::from),
    );
    let ids = tree.ids()?;
    let points = tree.points(&ids)?;
    tree.remove(&ids[..ids.len() / 2])?;
    tree.insert(&points)?;
    Ok((near, all, points, tree.knn(queries, 3)?))
}

#[test]
fn every_truncation_is_refused() {
    let bytes = sample(1, 60).0.to_bytes().unwrap();
    for len in 0..bytes.len() {
        let error = KdTree::from_bytes(&bytes[..len]).unwrap_err();
        assert!(matches!(error, Error::Damaged { .. }) == (len >= 8), "{len}: {error}");
    }
}

#[test]
fn a_flipped_bit_is_an_error_or_changes_no_answer() {
    let (tree, _, mut sampler) = sample(2, 60);
    let (bytes, queries) =
        (tree.to_bytes().unwrap(), Points::from_vec(sampler.draw(5), 2).unwrap());
    let (expected, mut refused) = (exercise(&bytes, &queries).unwrap(), 0);
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1 << (at % 8);
        // A lazy query alone must also be right, or fail.
        if let Ok(found) = KdTree::from_bytes(&damaged).and_then(|tree| tree.knn(&queries, 3)) {
            assert_eq!(found, tree.knn(&queries, 3).unwrap());
        }
        match exercise(&damaged, &queries) {
            Ok(answers) => {
                assert!(answers == expected && bytes[at] == 0, "byte {at} is not padding")
            }
            Err(Error::Damaged { .. } | Error::NotAnIndex { .. }) => refused += 1,
            Err(other) => panic!("byte {at}: {other}"),
        }
    }
    assert!(refused > bytes.len() / 2);
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let mut bytes = sample(3, 10).0.to_bytes().unwrap();
    bytes[8..16].copy_from_slice(&[7u32.to_le_bytes(), (!7u32).to_le_bytes()].concat());
    let message = KdTree::from_bytes(&bytes).unwrap_err().to_string();
    assert!(message.contains("newer kdgrove") && message.contains("version 7"), "{message}");
}

#[test]
fn removed_points_leave_no_trace_in_the_file() {
    let secret = 1234.56789f64;
    let mut tree = KdTree::build(&[[0.0, 1.0], [2000.0, 3.0], [secret, 2.0]]).unwrap();
    tree.labels_mut().set_keys([(1, "kept"), (2, "secret")]).unwrap();
    let holds = |tree: &KdTree, text: &[u8]| {
        tree.to_bytes().unwrap().windows(text.len()).any(|run| run == text)
    };
    assert!(holds(&tree, &secret.to_le_bytes()) && holds(&tree, b"secret"));
    tree.remove(&[2]).unwrap();
    assert!(
        !holds(&tree, &secret.to_le_bytes()) && !holds(&tree, b"secret") && holds(&tree, b"kept")
    );
}

#[test]
fn no_split_gives_away_a_removed_point() {
    let mut sampler = fastrand::Rng::with_seed(5);
    let points: Vec<[f64; 1]> = (0..2000).map(|_| [sampler.f64()]).collect();
    let mut tree = tuned(4, 16, Isa::selected().unwrap().1).build(&points).unwrap();
    tree.remove_points(&points[..500]).unwrap();
    let bytes = tree.to_bytes().unwrap();
    assert!(
        points[..500].iter().all(|[value]| !bytes.as_chunks().0.contains(&value.to_le_bytes()))
    );
}

#[test]
fn a_file_keeps_the_options_of_its_kind() {
    let points: Vec<[f64; 1]> = (0..3000).map(|i| [f64::from(i * i)]).collect();
    let bdl = BdlTree::builder().split_rule(SplitRule::SpatialMedian).build(&points).unwrap();
    let zd = ZdTree::builder().seed(77).build(&points).unwrap();
    for (bytes, variant) in [(bdl.to_bytes().unwrap(), 1), (zd.to_bytes().unwrap(), 77)] {
        let mut index = AnyIndex::from_bytes(&bytes).unwrap();
        index.insert(&[0.5]).unwrap();
        let bytes = index.to_bytes().unwrap();
        assert_eq!(word(&bytes, bytes.len() - 40), variant);
    }
}

#[test]
fn a_zd_tree_too_deep_for_a_file_is_saved_all_the_same() {
    // Each doubling of the grid puts up to eight splits above a chain of 56.
    let spike = |(power, axis): (i32, usize)| {
        std::array::from_fn::<f64, 8, _>(|at| if at == axis { 2f64.powi(power) } else { 0.0 })
    };
    let spikes = |powers: std::ops::Range<i32>| {
        powers.flat_map(|power| (0..8).map(move |axis| spike((power, axis)))).collect::<Vec<_>>()
    };
    let points = [spikes(-12..0), vec![[0.0; 8]; 20_000]].concat();
    let mut tree =
        tuned(4, 16, Isa::selected().unwrap().1).kind(IndexKind::Zd).build(&points).unwrap();
    spikes(0..4).iter().for_each(|point| _ = tree.insert(point).unwrap());
    let opened = AnyIndex::from_bytes(&tree.to_bytes().unwrap()).unwrap();
    assert_eq!(opened.knn_graph(2).unwrap(), tree.knn_graph(2).unwrap());
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn each_kind_opens_and_updates_the_file_of_any(seed: u64, kind in prop::sample::select(&KINDS[..]), count in 0..500usize) {
        fn emptied(mut index: impl SpatialIndex, kind: IndexKind) -> Vec<u8> {
            let ids = index.ids().unwrap();
            let points = index.points(&ids).unwrap();
            assert_eq!((index.remove_points(&points).unwrap(), index.kind()), (ids.len(), kind));
            index.insert_with_ids(&points, &ids).unwrap();
            index.to_bytes().unwrap()
        }
        let (tree, oracle, mut sampler) = sample_of(kind, seed, count);
        let bytes = tree.to_bytes().unwrap();
        for bytes in [
            emptied(KdTree::from_bytes(&bytes).unwrap(), IndexKind::Kd),
            emptied(BdlTree::from_bytes(&bytes).unwrap(), IndexKind::Bdl),
            emptied(ZdTree::from_bytes(&bytes).unwrap(), IndexKind::Zd),
        ] {
            check_knn(&AnyIndex::from_bytes(&bytes).unwrap(), &oracle, &mut sampler, 10, &[5]);
        }
    }

    #[test]
    fn a_file_in_an_unknown_layout_is_rebuilt_from_its_points(seed: u64, count in 0..500usize) {
        let (tree, oracle, mut sampler) = sample(seed, count);
        let (mut bytes, cells) = (tree.to_bytes().unwrap(), cells(&tree));
        let references = references(&bytes, cells);
        let canopy = references[2 * cells];
        for &at in references[..2 * cells].iter().skip(1).step_by(2).chain([&canopy]) {
            let (offset, len) = (word(&bytes, at), word(&bytes, at + 8));
            bytes[offset..offset + len].fill(0xee);
        }
        bytes[canopy - 24] = 2;
        reseal(&mut bytes, cells);

        let rebuilt = AnyIndex::from_bytes(&bytes).unwrap();
        invariants::check(&rebuilt);
        check_knn(&rebuilt, &oracle, &mut sampler, 10, &[5]);
        check_graph(&rebuilt, &oracle, &[2]);
        assert_eq!((rebuilt.next_id(), rebuilt.precision()), (tree.next_id(), tree.precision()));
    }

    #[test]
    fn a_forged_file_never_panics(seed: u64) {
        let (tree, _, mut sampler) = sample(seed, 80);
        let (bytes, queries) = (tree.to_bytes().unwrap(), Points::from_vec(sampler.draw(5), 2).unwrap());
        let mut refused = 0;
        for _ in 0..300 {
            let (mut forged, random) = (bytes.clone(), &mut sampler.random);
            let (at, from) = (8 * random.usize(2..bytes.len() / 8), 8 * random.usize(..bytes.len() / 8));
            match random.u8(..4) {
                0 => forged[at + random.usize(..8)] = random.u8(..),
                1 => forged[at] ^= 1,
                2 => forged[at..at + 8].fill([0, 0xff][random.usize(..2)]),
                _ => forged.copy_within(from..from + 8, at),
            }
            reseal(&mut forged, cells(&tree));
            refused += usize::from(exercise(&forged, &queries).is_err());
        }
        assert!((30..300).contains(&refused), "{refused} were refused, so the forgeries miss the checks");
    }
}
